"""Figures of simulated outbreaks in a metapopulation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from contactscale.core import checks
from contactscale.core.formatting import format_count
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HELD_FIXED
from contactscale.report.plots import style
from contactscale.report.plots.labels import user_labels
from contactscale.report.plots.legends import add_legend

if TYPE_CHECKING:
    from contactscale.model.sir.results import Simulation

FigureName = Literal["sizes", "curves", "reach", "arrivals"]


def plot_simulation(result: Simulation, *, show: str = "sizes", ax: Axes | None = None) -> Axes:
    """Draw outbreaks' ``"sizes"``, ``"curves"`` or ``"reach"``, or a map of ``"arrivals"``."""
    draw: dict[str, Callable[[Simulation, Axes], Axes]] = {
        "sizes": _draw_sizes,
        "curves": partial(_draw_curves, column="infectious", label="Infectious people"),
        "reach": partial(_draw_curves, column="nodes_reached", label="Nodes reached"),
        "arrivals": _draw_arrivals,
    }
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
    ax.set(xlabel="Nodes reached", ylabel="Share of runs with as many or more", yscale="log")
    ax.set(xlim=(0, None), ylim=(0.5 / len(result.runs), 1.5))
    add_legend(ax, _describe_runs(result))
    return ax


def _draw_curves(result: Simulation, ax: Axes, column: str, label: str) -> Axes:
    """Draw the median and quantile bands of a curve in the large outbreaks, or else in all runs.

    It ends once the number infectious is down to a thousandth of its peak in nearly all of them.
    """
    last_step = 1
    cases = with_baselines(result, result.disease.scaling.eta)
    for (name, case), colour in zip(cases.items(), style.SERIES, strict=False):
        large = round(case.large_outbreak_probability * len(case.runs))
        curves = case.quantile_curves(large_only=large > 0)
        step, infectious = curves["step"], curves["infectious_q95"]
        last_step = max(last_step, step[infectious >= infectious.max() / 1000].max() + 1)
        which = format_count(large, "large outbreak") if large else "all runs, as none is large"
        ax.plot(step, curves[f"{column}_median"], color=colour, label=f"{name}: {which}")
        for low, high in ("q05", "q95"), ("q25", "q75"):
            band = curves[f"{column}_{low}"], curves[f"{column}_{high}"]
            ax.fill_between(step, *band, color=colour, alpha=0.18, lw=0)
    ax.set(xlabel="Step", ylabel=f"{label}\n(median, and middle 50% and 90%)")
    ax.set(xlim=(0, last_step), ylim=(0, None))
    if ax.get_ylim()[1] >= 10_000:
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    add_legend(ax, _describe_runs(result))
    return ax


def _describe_runs(result: Simulation) -> str:
    runs = format_count(len(result.runs), "run")
    invading = f"{100 * result.invasion_probability:.3g}% invade"
    if result.stopped_runs:
        last = result.settings["max_steps"]
        invading += f"\n{result.stopped_runs:,} stopped, unfinished, at step {last:,}"
    return f"{runs} at mobility {result.mobility:.3g}, mean $R_0$ {result.mean_r0:.3g}: {invading}"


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
    start = "several nodes"
    if len(origins) == 1:
        [start] = user_labels(origins.get("name", origins["node"]), origins["node"])
    disease = rf"$\eta$ = {result.disease.scaling.eta:.3g}, mean $R_0$ = {result.mean_r0:.3g}"
    ax.set_title(f"Outbreaks from {start}, {disease}", fontsize="medium")
    return ax
