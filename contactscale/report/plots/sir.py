"""Figures of simulated outbreaks in a metapopulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from contactscale.core import checks
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HELD_FIXED
from contactscale.report.plots import style

if TYPE_CHECKING:
    from contactscale.model.sir.results import Simulation

FigureName = Literal["sizes", "curves", "arrivals"]


def plot_simulation(result: Simulation, *, show: str = "sizes", ax: Axes | None = None) -> Axes:
    """Draw the ``"sizes"`` of outbreaks, their mean ``"curves"``, or a map of ``"arrivals"``."""
    draw = {"sizes": _draw_sizes, "curves": _draw_curves, "arrivals": _draw_arrivals}
    return draw[checks.choice("show", show, draw)](result, style.axes(ax))


def with_baselines(result: Any, eta: float) -> dict[str, Any]:
    """Give an SIR or travel simulation and its baselines with eta = 0, by their legend labels."""
    baselines = {rf"$\eta$ = 0 {HELD_FIXED[k]}": v for k, v in result.without_scaling.items()}
    return {rf"$\eta$ = {eta:.3g}": result, **baselines}


def _draw_sizes(result: Simulation, ax: Axes) -> Axes:
    """Draw the share of runs that reach at least so many nodes."""
    cases = with_baselines(result, result.disease.scaling.eta)
    for (label, case), colour in zip(cases.items(), style.SERIES, strict=False):
        sizes, runs = np.unique(case.runs["nodes_reached"], return_counts=True)
        at_least = runs[::-1].cumsum()[::-1] / runs.sum()
        ax.step([0, *sizes], [1, *at_least], color=colour, label=label, marker=".", markevery=[-1])
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set(xlabel="Nodes reached", ylabel="Share of runs that reach as many or more", yscale="log")
    ax.set(xlim=(0, None), ylim=(0.5 / len(result.runs), 1.5))
    ax.legend(frameon=False, title=f"Mobility {result.mobility:.3g}", loc="lower left")
    return ax


def _draw_curves(result: Simulation, ax: Axes) -> Axes:
    """Draw the mean number infectious, until it has fallen to a thousandth of its peak."""
    last_step = 1
    cases = with_baselines(result, result.disease.scaling.eta)
    for (label, case), colour in zip(cases.items(), style.SERIES, strict=False):
        curves = case.mean_curves()
        mean, margin = curves["infectious"], 1.96 * curves["infectious_se"]
        last_step = max(last_step, curves["step"][mean >= mean.max() / 1000].max() + 1)
        ax.plot(curves["step"], mean, color=colour, label=label)
        ax.fill_between(curves["step"], mean - margin, mean + margin, color=colour, alpha=0.2, lw=0)
    ax.set(xlabel="Step", ylabel="Infectious people (mean, 95% interval)")
    ax.set(xlim=(0, last_step), ylim=(0, None))
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    ax.legend(frameon=False)
    return ax


def has_map(result: Simulation) -> bool:
    """Tell whether the result has arrival times at nodes with positions."""
    return result.arrivals is not None and "longitude" in result.arrivals


def _draw_arrivals(result: Simulation, ax: Axes) -> Axes:
    """Map the mean arrival time at each node."""
    from contactscale.report.plots.maps import plot_points

    if result.arrivals is None or not has_map(result):
        raise InputError(
            "A map of arrivals needs one network with longitudes and latitudes. Give them with "
            "--node-table or --areas."
        )
    nodes = result.arrivals
    label = "Mean step of the first infection (grey: never)"
    drawn = nodes.dropna(subset=["longitude", "latitude"])
    if len(drawn) < len(nodes):
        label += f"\nNot drawn, with no coordinates: {len(nodes) - len(drawn):,} of the nodes"
    x, y = drawn["longitude"], drawn["latitude"]
    plot_points(x, y, sizes=drawn["population"], values=drawn["arrival_time"], label=label, ax=ax)
    origins = nodes[nodes["node"].isin(result.runs["seed_node"])]
    start = "several nodes" if len(origins) > 1 else origins.get("name", origins["node"]).iloc[0]
    disease = rf"$\eta$ = {result.disease.scaling.eta:.3g}, mean $R_0$ = {result.mean_r0:.3g}"
    ax.set_title(f"Outbreaks from {style.escape_math(start)}, {disease}", fontsize="medium")
    return ax
