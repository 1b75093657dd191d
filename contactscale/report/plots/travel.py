"""Figures of the travel model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.model.contact_scaling import HELD_FIXED
from contactscale.report.export import blank, save_files
from contactscale.report.plots import style

if TYPE_CHECKING:
    from contactscale.model.travel.results import Simulation

Shown = Literal["sizes", "incidence", "cumulative", "survival"]

_CURVES = {
    "incidence": ("new_infections", "New cases a step"),
    "cumulative": ("people_infected", "Cases so far"),
}
SURVIVAL = "Survival probability"


def plot_travel(result: Simulation, *, show: Shown | None = None, ax: Axes | None = None) -> Axes:
    """Draw the outbreaks of the travel model, with their eta = 0 twin if there is one.

    `show` is ``"sizes"``, the mean ``"incidence"`` or ``"cumulative"`` cases of the large
    outbreaks (of all, if none is large), or ``"survival"``. The default is the sizes, or survival
    if runs were stopped early.
    """
    if show is None:
        show = "survival" if result.survival_only else "sizes"
    checks.choice("show", show, ("sizes", *_CURVES, "survival"))
    ax = style.axes(ax)
    cases = {rf"$\eta$ = {result.scaling.eta:.3g}": result}
    cases |= {
        rf"$\eta$ = 0 {HELD_FIXED[held]}": twin for held, twin in result.without_scaling.items()
    }
    if show == "survival":
        ends = result.at_eta_interval
        cases |= {rf"$\eta$ = {end.scaling.eta:.3g}, end of interval": end for end in ends}
        _draw_survival(ax, cases)
    elif show == "sizes":
        _draw_sizes(ax, cases, result.large_share)
    else:
        _draw_curves(ax, cases, show)
    return ax


def save_travel(folder: PathLike, data: Mapping[str, Any], result: Simulation) -> None:
    """Save `data` as JSON, the runs, sizes and curves as CSV, and each figure."""
    tables = {"runs": result.to_frame(), "curves": None, "sizes": None}
    figures: dict[str, Axes | None] = dict.fromkeys(get_args(Shown))
    if not result.survival_only:
        large = result.mean_curves(large_only=True).set_index("step").add_prefix("large_")
        curves = (
            result.mean_curves()
            .join(large)
            .fillna({"large_new_infections": 0} if len(large) else {})
        )
        tables |= {"curves": curves.ffill(), "sizes": result.size_distribution()}
    for show in get_args(Shown):
        if show == "survival" or not result.survival_only:
            figures[show] = plot_travel(result, show=show, ax=blank())
    save_files(folder, "travel", data, tables, figures)


def label_sizes(ax: Axes, runs: float) -> None:
    """Set up the axes of a distribution of outbreak sizes."""
    ax.set(yscale="log", xlabel="Share of people infected", ylabel="Share of runs")
    ax.set_ylim(0.5 / runs, 1)
    ax.xaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 8):g}%")


def label_cases(ax: Axes, show: str) -> None:
    """Set up the axes of a curve of ``"incidence"`` or of ``"cumulative"`` cases."""
    ax.set(xlabel="Step", ylabel=_CURVES[show][1], xlim=(0, None), ylim=(0, None))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def _draw_sizes(ax: Axes, cases: dict[str, Simulation], large_share: float) -> None:
    edges = np.linspace(0, max(each.sizes.max() for each in cases.values()), 51)
    for (label, each), colour in zip(cases.items(), style.SERIES, strict=False):
        share = np.histogram(each.sizes, edges)[0] / len(each.runs)
        ax.stairs(share, edges, fill=True, color=colour, alpha=0.6, label=label)
    if large_share <= edges[-1]:
        label = f"Large: above {100 * large_share:g}%"
        ax.axvline(large_share, color=style.GREY, linestyle="--", linewidth=1, label=label)
    label_sizes(ax, len(each.runs))
    ax.legend(frameon=False, loc="upper center")


def _draw_curves(ax: Axes, cases: dict[str, Simulation], show: str) -> None:
    for (label, each), colour in zip(cases.items(), style.SERIES, strict=False):
        large = each.runs["large"].sum()
        curves = each.mean_curves(large_only=large > 0)
        among = f"mean of {large:,} large outbreaks" if large else "mean of all runs, none large"
        ax.plot(curves["step"], curves[_CURVES[show][0]], color=colour, label=f"{label}: {among}")
    label_cases(ax, show)
    ax.legend(frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1))


def _draw_survival(ax: Axes, cases: dict[str, Simulation]) -> None:
    for row, each in enumerate(cases.values()):
        ax.plot(each.survival_probability_interval, [row, row], color=style.BLUE)
        ax.plot(each.survival_probability, row, "o", color=style.BLUE, clip_on=False)
    ax.set_yticks(range(len(cases)), list(cases))
    ax.set(xlabel=f"{SURVIVAL}, with 95% interval", xlim=(0, None), ylim=(len(cases) - 0.5, -0.5))
