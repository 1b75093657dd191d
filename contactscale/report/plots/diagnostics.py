"""Figures that show what a gamma depends on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from contactscale.core import checks
from contactscale.report.plots import style
from contactscale.report.plots.scaling import DOTS, LOOKS, NULL, exp, legend, rug
from contactscale.scaling.diagnostics import coverage_areas
from contactscale.scaling.verdicts import LEAST_AREAS_AT_CUTOFF

if TYPE_CHECKING:
    from contactscale.scaling import Fit

#: Gamma, and the ends of its interval.
Point = tuple[float, float, float]

_GAMMA = r"Exponent $\gamma$"
_POPULATION = "Population $N$"


def plot_sensitivity(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Gamma as fitted and under each check, on one axis, with 95% intervals where there are any."""
    found = fit.diagnostics
    rows: dict[str, dict[str, Point]] = {
        "As fitted": {n: (e.gamma, *e.gamma_interval) for n, e in fit.estimates.items()}
    }
    for frame, current, unit, most in (
        (found.by_users, fit.min_users, "users", 3),
        (found.by_population, fit.min_population, "people", 2),
    ):
        own = frame[(frame["estimator"] == fit.estimator) & (frame["least"] > current)]
        own = own[own["n_areas"].between(LEAST_AREAS_AT_CUTOFF, fit.n_areas - 1)]
        for least in own["least"].to_numpy()[::-2][:most][::-1]:
            at = frame[frame["least"] == least].itertuples()
            label = f"Areas with ≥ {least:,.0f} {unit}"
            rows[label] = {row.estimator: (row.gamma, row.low, row.high) for row in at}
    coverage = found.coverage
    rows[f"Less the coverage exponent, {coverage.exponent:.2f}"] = {
        name: (coverage.corrected[name], *coverage.corrected_interval[name]) for name in LOOKS
    }
    if found.countries is not None:
        rows["With a level for each country"] = {
            name: _bare(gamma) for name, gamma in found.countries.gamma.items()
        }
    top = found.influence.drop_duplicates("estimator").itertuples()
    rows["Without the most influential area"] = {r.estimator: _bare(r.gamma) for r in top}
    if found.hubs is not None:
        rows["Without the top 0.1% of accounts"] = {
            name: _bare(gamma) for name, gamma in found.hubs.gamma.items()
        }
    ax = forest(ax, list(rows), list(rows.values()))
    ax.axvspan(*fit.gamma_interval, color=LOOKS[fit.estimator]["color"], alpha=0.1, linewidth=0)
    return ax


def plot_cutoffs(fit: Fit, *, by: str = "users", ax: Axes | None = None) -> Axes:
    """Gamma against the least number of ``users``, or the least ``population``, of an area.

    A single power law gives a flat line. Bands are 95% intervals, and the figures along the top
    count the areas that are left.
    """
    checks.choice("by", by, ("users", "population"))
    ax = style.axes(ax)
    frame = fit.diagnostics.by_users if by == "users" else fit.diagnostics.by_population
    for name, look in LOOKS.items():
        own = frame[frame["estimator"] == name]
        ax.plot(own["least"], own["gamma"], **look, markersize=4, label=name)
        band = own["least"], own["low"], own["high"]
        ax.fill_between(*band, color=look["color"], alpha=0.13, linewidth=0)
    ax.axhline(1, **NULL, label="linear")
    what = "number of users" if by == "users" else "population"
    ax.set(xscale="log", xlabel=f"Least {what} of an area in the fit", ylabel=_GAMMA)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.tick_params(axis="x", which="minor", labelbottom=False)

    # The last few areas have intervals so wide that they would flatten all the rest.
    firm = frame[frame["n_areas"] >= min(LEAST_AREAS_AT_CUTOFF, fit.n_areas)]
    heights = pd.concat([frame["gamma"], firm["low"], firm["high"], pd.Series([0.95, 1.05])])
    pad = 0.08 * (heights.max() - heights.min())
    ax.set_ylim(heights.min() - pad, heights.max() + pad)

    left = frame[frame["estimator"] == fit.estimator]
    left = left.iloc[:: 1 + len(left) // 13]
    top = ax.secondary_xaxis("top")
    top.set_xticks(left["least"], [f"{n:,}" for n in left["n_areas"]], fontsize="x-small")
    top.set_xticks([], minor=True)
    top.set_xlabel(f"Areas left for {fit.estimator}", fontsize="small")
    legend(ax)
    return ax


def plot_coverage(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Users per head against population. Even coverage is a flat line."""
    ax = style.axes(ax)
    coverage = fit.diagnostics.coverage
    areas = fit.table[coverage_areas(fit.table, fit.min_users, fit.min_population)]
    population = areas["population"].to_numpy(float)
    share = 1e5 * areas["users"].to_numpy(float) / population
    ax.scatter(population[share > 0], share[share > 0], **DOTS)
    rug(ax, population[share == 0], "without users")
    ends = np.log([population.min(), population.max()])
    mean = np.log(share.mean())
    height = coverage.intercept + np.log(1e5)
    if np.isnan(height):
        height = mean - coverage.exponent * np.log(population).mean()
    label = (
        rf"$S/N \propto N^{{{coverage.exponent:.2f}}}$: allowing for it takes $\gamma$ from "
        f"{fit.gamma:.2f} to {coverage.corrected[fit.estimator]:.2f}"
    )
    line = exp(height + coverage.exponent * ends)
    ax.plot(np.exp(ends), line, color=style.GREEN, linewidth=2, label=label)
    ax.plot(np.exp(ends), np.exp([mean, mean]), **NULL, label="even coverage")
    ax.set(xscale="log", yscale="log", xlabel=_POPULATION, ylabel="Users per 100,000 people")
    _legend_above(ax, 1)
    return ax


def plot_zeros(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The share of areas without ties, in up to eight equally large classes of population."""
    ax = style.axes(ax)
    areas = fit.table[fit.chosen].sort_values("population")
    empty = areas[f"degree_{fit.scope}"].to_numpy() == 0
    lone = empty & (areas["users"].to_numpy() == 1) & (fit.scope == "internal")
    classes = np.array_split(np.arange(len(areas)), min(8, len(areas)))
    at, base = np.arange(len(classes)), np.zeros(len(classes))
    if lone.any():
        base = np.array([lone[members].mean() for members in classes])
        label = "one user, so no internal tie is possible"
        ax.bar(at, base, color=style.GREY, hatch="//", edgecolor="white", label=label)
    share = np.array([empty[members].mean() for members in classes])
    label = "two users or more" if lone.any() else ""
    bars = ax.bar(at, share - base, bottom=base, color=style.BLUE, edgecolor="white", label=label)
    ax.bar_label(bars, [f"{value:.0%}" for value in share], fontsize="small", padding=2)
    medians = [areas["population"].iloc[members].median() for members in classes]
    ax.set_xticks(at, [_rounded(median) for median in medians], fontsize="small")
    ax.set(ylim=(0, 1.08), xlabel="Median population of the class", ylabel="Areas without ties")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    if lone.any():
        _legend_above(ax, 1)
    return ax


def plot_influence(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The headline gamma without each of the ten areas that move it most."""
    ax = style.axes(ax)
    rows = fit.diagnostics.influence
    rows = rows[rows["estimator"] == fit.estimator]
    at, look = np.arange(len(rows)), LOOKS[fit.estimator]
    ax.axvspan(*fit.gamma_interval, color=look["color"], alpha=0.1, lw=0, label="95% interval")
    ax.axvline(fit.gamma, color=look["color"], label="with every area")
    ax.hlines(at, fit.gamma, rows["gamma"], color=style.GREY)
    ax.plot(rows["gamma"], at, look["marker"], color=look["color"])
    ax.set_yticks(at, [shortened(name) for name in rows["name"]], fontsize="small")
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"{_GAMMA} by {fit.estimator}, without the area")
    _legend_above(ax, 2)
    return ax


def plot_residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Standardised residuals against population, with their means in classes of size."""
    ax = style.axes(ax)
    areas = fit.table[fit.table["in_fit"]].sort_values("population")
    population, residual = areas["population"].to_numpy(float), areas["residual"].to_numpy()
    ax.scatter(population, residual, **DOTS)
    ax.axhline(0, **NULL)
    if n_classes := min(10, len(areas) // 10):
        classes = np.array_split(np.arange(len(areas)), n_classes)
        curvature = fit.diagnostics.curvature[fit.estimator]
        ax.errorbar(
            [np.exp(np.log(population[members]).mean()) for members in classes],
            [residual[members].mean() for members in classes],
            [2 * residual[members].std(ddof=1) / np.sqrt(len(members)) for members in classes],
            **LOOKS[fit.estimator],
            markersize=4,
            label=rf"class mean $\pm$ 2 se; curvature {curvature.coefficient:.3f} "
            rf"$\pm$ {curvature.coefficient_se:.3f}",
        )
        _legend_above(ax, 1)
    ax.set(xscale="log", xlabel=_POPULATION, ylabel=f"Standardised residual of {fit.estimator}")
    return ax


def forest(ax: Axes | None, labels: Sequence[str], rows: Sequence[dict[str, Point]]) -> Axes:
    """A row for each label, with each estimator's gamma and interval, and a line at 1."""
    ax = style.axes(ax)
    for shift, (name, look) in zip((-0.14, 0.14), LOOKS.items(), strict=True):
        gamma, low, high = np.array([row.get(name, _bare(np.nan)) for row in rows]).T
        at = np.arange(len(rows)) + shift
        ax.hlines(at, low, high, color=look["color"])
        ax.plot(gamma, at, look["marker"], color=look["color"], markersize=5, label=name)
    ax.axvline(1, **NULL, label="linear")
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=_GAMMA)
    _legend_above(ax, 3)
    return ax


def shortened(name: object, most: int = 34) -> str:
    """A user's name for something, on one line and short enough for a tick label."""
    text = " ".join(str(name).split())
    return style.literal(text if len(text) <= most else f"{text[: most - 1]}…")


def _legend_above(ax: Axes, columns: int) -> None:
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0)


def _bare(gamma: float) -> Point:
    return gamma, np.nan, np.nan


def _rounded(population: float) -> str:
    if population >= 999_500:
        return f"{population / 1e6:,.1f}M"
    return f"{population / 1e3:.0f}k" if population >= 1e4 else f"{population:,.0f}"
