"""Figures of simulated outbreaks in a metapopulation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HELD_FIXED
from contactscale.model.sir.results import Simulation
from contactscale.report.export import blank, save_files
from contactscale.report.plots import style

Shown = Literal["sizes", "curves", "arrivals"]


def plot_simulation(result: Simulation, *, show: Shown = "sizes", ax: Axes | None = None) -> Axes:
    """Draw the ``"sizes"`` of outbreaks, their mean ``"curves"``, or a map of ``"arrivals"``."""
    draw = {"sizes": _sizes, "curves": _curves, "arrivals": _arrivals}
    return draw[checks.choice("show", show, draw)](result, style.axes(ax))


def save_simulation(folder: PathLike, data: Mapping[str, Any], result: Simulation) -> None:
    """Save `data` as JSON, the tables as CSV, and each figure that the result allows."""
    curves = None if result.curves is None else result.mean_curves()
    tables = {"runs": result.runs, "arrivals": result.arrivals, "curves": curves}
    possible: dict[Shown, bool] = {
        "sizes": True,
        "curves": curves is not None,
        "arrivals": _has_map(result),
    }
    figures = {
        str(show): plot_simulation(result, show=show, ax=blank()) if can else None
        for show, can in possible.items()
    }
    save_files(folder, "sir", data, tables, figures)


def _cases(result: Simulation) -> dict[str, Simulation]:
    twins = {
        rf"$\eta$ = 0 {HELD_FIXED[held]}": twin for held, twin in result.without_scaling.items()
    }
    return {rf"$\eta$ = {result.disease.scaling.eta:.3g}": result, **twins}


def _sizes(result: Simulation, ax: Axes) -> Axes:
    """The share of runs that reach at least so many nodes."""
    for (label, case), colour in zip(_cases(result).items(), style.SERIES, strict=False):
        sizes, runs = np.unique(case.runs["nodes_reached"], return_counts=True)
        at_least = runs[::-1].cumsum()[::-1] / runs.sum()
        ax.step([0, *sizes], [1, *at_least], color=colour, label=label, marker=".", markevery=[-1])
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set(xlabel="Nodes reached", ylabel="Share of runs that reach as many or more", yscale="log")
    ax.set(xlim=(0, None), ylim=(0.5 / len(result.runs), 1.5))
    ax.legend(frameon=False, title=f"Mobility {result.mobility:.3g}", loc="lower left")
    return ax


def _curves(result: Simulation, ax: Axes) -> Axes:
    """The mean number infectious, until it has fallen to a thousandth of its peak."""
    last = 1
    for (label, case), colour in zip(_cases(result).items(), style.SERIES, strict=False):
        curves = case.mean_curves()
        mean, margin = curves["infectious"], 1.96 * curves["infectious_se"]
        last = max(last, curves["step"][mean >= mean.max() / 1000].max() + 1)
        ax.plot(curves["step"], mean, color=colour, label=label)
        ax.fill_between(curves["step"], mean - margin, mean + margin, color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="Step", ylabel="Infectious people (mean, 95% interval)")
    ax.set(xlim=(0, last), ylim=(0, None))
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    ax.legend(frameon=False)
    return ax


def _has_map(result: Simulation) -> bool:
    return result.arrivals is not None and "longitude" in result.arrivals


def _arrivals(result: Simulation, ax: Axes) -> Axes:
    from contactscale.report.plots.maps import plot_points

    if result.arrivals is None or not _has_map(result):
        raise InputError(
            "A map of arrivals needs one network with longitudes and latitudes. Give them with "
            "--node-table or --areas."
        )
    nodes = result.arrivals
    plot_points(
        nodes["longitude"],
        nodes["latitude"],
        sizes=nodes["population"],
        values=nodes["arrival_time"],
        label="Mean step of the first infection (grey: never)",
        ax=ax,
    )
    origins = nodes[nodes["node"].isin(result.runs["seed_node"])]
    start = "several nodes" if len(origins) > 1 else origins.get("name", origins["node"]).iloc[0]
    title = rf"Outbreaks from {style.literal(start)}, $\eta$ = {result.disease.scaling.eta:.3g}"
    ax.set_title(f"{title}, mean $R_0$ = {result.mean_r0:.3g}", fontsize="medium")
    return ax
