"""Figures of a study: gamma over time, and degrees by size of area."""

import itertools
import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contactscale.core.estimator_names import RECOMMENDED
from contactscale.report.plots import style
from contactscale.report.plots.diagnostics import format_population
from contactscale.report.plots.legends import add_legend
from contactscale.scaling.series.periods import PeriodFits
from contactscale.scaling.series.study import Study

_MAX_TICKS = 12
_SIZE_CLASSES = 3


def plot_periods(result: PeriodFits, *, ax: Axes | None = None) -> Axes:
    """Plot the headline and the recommended gamma, by period or by length of the window."""
    frame, ax = result.to_frame(), style.axes(ax)
    x = frame["days"].to_numpy() if result.cumulative else np.arange(len(frame), dtype=float)
    shift = 0.1 * (np.median(np.diff(x)) if len(x) > 1 else 1)

    # The recommended estimator may differ from one period to the next.
    if result.estimator != RECOMMENDED:
        _draw_estimates(ax, x - shift, frame, "", result.estimator, result.estimator)
    for name in sorted(set(frame["recommended"].dropna()) - {result.estimator}):
        rows = (frame["recommended"] == name).to_numpy(bool)
        label = f"{name} (recommended)"
        _draw_estimates(ax, x[rows] + shift, frame[rows], "recommended_", name, label)
    if frame[["verdict", "recommended_verdict"]].eq("unreliable").any(axis=None):
        ax.plot([], [], "o", color=style.GREY, mfc="white", label="hollow: unreliable")
    ax.axhline(1, **style.NULL_STYLE)
    style.draw_rug(ax, x[frame["gamma"].isna()], "with no fit")

    # One sparse period's interval would otherwise set the scale for all.
    gammas = frame[["gamma", "recommended_gamma"]].astype(float).stack().dropna()
    low, high = ax.get_ylim()
    ax.set_ylim(max(low, min([1, *gammas]) - 0.6), min(high, max([1, *gammas]) + 0.6))
    ax.set_ylabel(rf"Exponent $\gamma$, {result.scope} ties")
    if result.cumulative:
        ax.set_xlabel(f"Length of the window from {frame['start'][0]:%Y-%m-%d}, in days")
        ax.set_xlim(left=0)
    else:
        step = math.ceil(len(frame) / _MAX_TICKS)
        ax.set_xticks(x[::step], frame["period"][::step], rotation=45, ha="right")
        ax.set(xlabel=result.by.capitalize(), xlim=(-0.6, len(frame) - 0.4))
    add_legend(ax)
    return ax


def _draw_estimates(
    ax: Axes, x: np.ndarray, rows: pd.DataFrame, prefix: str, estimator: str, label: str
) -> None:
    """Draw the gammas and intervals in the columns with `prefix`."""
    look = {**style.ESTIMATOR_STYLES[estimator], "linestyle": ""}
    gamma, low, high = (rows[f"{prefix}gamma{end}"].astype(float) for end in ("", "_low", "_high"))
    is_unreliable = (rows[f"{prefix}verdict"] == "unreliable").to_numpy(bool)
    ax.vlines(x, low, high, color=look["color"], linewidth=1.2)
    ax.plot(x[~is_unreliable], gamma[~is_unreliable], **look, label=label)
    ax.plot(x[is_unreliable], gamma[is_unreliable], markerfacecolor="white", **look)


def plot_degrees_by_size(study: Study, *, ax: Axes | None = None) -> Axes:
    """Plot the complementary cumulative distribution of degree in small, middling and large areas.

    Each class has about a third of the users with a home, those with no tie included.
    """
    users, ax = study.users.dropna(subset="area_id"), style.axes(ax)
    population = users["population"].to_numpy(float)
    shares = np.arange(1, _SIZE_CLASSES + 1) / _SIZE_CLASSES
    tops = np.unique(np.quantile(population, shares, method="inverted_cdf"))
    for (low, high), colour, marker in zip(
        itertools.pairwise([-np.inf, *tops]), style.SERIES, "os^", strict=False
    ):
        is_in = (population > low) & (population <= high)
        degree = users["degree_all"].to_numpy()[is_in]
        values, counts = np.unique(degree, return_counts=True)
        at_least = counts[::-1].cumsum()[::-1] / len(degree)
        sizes = " to ".join(dict.fromkeys(map(format_population, (population[is_in].min(), high))))
        label = f"{sizes} people: {len(degree):,} users, mean {degree.mean():.2f}"
        tied = values > 0
        ax.plot(values[tied], at_least[tied], marker=marker, ms=4, lw=1, color=colour, label=label)
    ax.set(xscale="log", yscale="log", xlabel="Ties", ylabel="Share of users with at least as many")
    add_legend(ax, "Size of the home area")
    return ax
