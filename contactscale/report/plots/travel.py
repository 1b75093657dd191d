"""Figures of the travel model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from contactscale.core import checks
from contactscale.report.plots import style
from contactscale.report.plots.legends import add_legend
from contactscale.report.plots.sir import with_baselines

if TYPE_CHECKING:
    from contactscale.model.travel.results import Simulation

FigureName = Literal["sizes", "incidence", "cumulative", "survival"]

_CURVES = {
    "incidence": ("new_infections", "New cases per step"),
    "cumulative": ("people_infected", "Cases so far"),
}
SURVIVAL = "Survival probability"


def plot_travel(result: Simulation, *, show: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the outbreaks of the travel model, with their eta = 0 baseline if there is one.

    `show` is ``"sizes"``, the mean ``"incidence"`` or ``"cumulative"`` cases of the large
    outbreaks (of all, if none is large), or ``"survival"``. The default is the sizes, or survival
    if runs were stopped early.
    """
    if show is None:
        show = "survival" if result.survival_only else "sizes"
    checks.choice("show", show, get_args(FigureName))
    ax, cases = style.axes(ax), with_baselines(result, result.scaling.eta)
    if show == "survival":
        ends = result.at_eta_interval
        cases |= {rf"$\eta$ = {end.scaling.eta:.3g}, end of interval": end for end in ends}
        _draw_survival(ax, cases)
    elif show == "sizes":
        _draw_sizes(ax, cases, result.large_share)
    else:
        _draw_curves(ax, cases, show)
    return ax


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
    """Draw histograms of the share of people infected."""
    edges = np.linspace(0, max(case.sizes.max() for case in cases.values()), 51)
    for (label, case), colour in zip(cases.items(), style.SERIES, strict=False):
        share = np.histogram(case.sizes, edges)[0] / len(case.runs)
        ax.stairs(share, edges, fill=True, color=colour, alpha=0.6, label=label)
    if large_share <= edges[-1]:
        label = f"Large: above {100 * large_share:g}%"
        ax.axvline(large_share, color=style.GREY, linestyle="--", linewidth=1, label=label)
    label_sizes(ax, len(case.runs))
    add_legend(ax)


def _draw_curves(ax: Axes, cases: dict[str, Simulation], show: str) -> None:
    """Draw the mean incidence or cumulative cases."""
    for (label, case), colour in zip(cases.items(), style.SERIES, strict=False):
        large = case.runs["large"].sum()
        curves = case.mean_curves(large_only=large > 0)
        among = f"mean of {large:,} large outbreaks" if large else "mean of all runs, none large"
        ax.plot(curves["step"], curves[_CURVES[show][0]], color=colour, label=f"{label}: {among}")
    label_cases(ax, show)
    add_legend(ax)


def _draw_survival(ax: Axes, cases: dict[str, Simulation]) -> None:
    """Draw each survival probability with its interval."""
    for row, case in enumerate(cases.values()):
        ax.plot(case.survival_probability_interval, [row, row], color=style.BLUE)
        ax.plot(case.survival_probability, row, "o", color=style.BLUE, clip_on=False)
    ax.set_yticks(range(len(cases)), list(cases))
    ax.set(xlabel=f"{SURVIVAL}, with 95% interval", xlim=(0, None), ylim=(len(cases) - 0.5, -0.5))
