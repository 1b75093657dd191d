"""Figures that show what a gamma depends on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from contactscale.core import checks
from contactscale.report.plots import style
from contactscale.report.plots.labels import name_items, user_labels
from contactscale.report.plots.legends import add_legend
from contactscale.report.plots.style import DOT_STYLE, ESTIMATOR_STYLES, NULL_STYLE
from contactscale.scaling.results.fit import Fit, check_fit
from contactscale.scaling.verdict.diagnostics import coverage_mask
from contactscale.scaling.verdict.sensitivity_checks import MIN_AREAS_AT_CUTOFF

#: Gamma and the ends of its interval, by estimator.
ForestRow = dict[str, tuple[float, float, float]]

_GAMMA = r"Exponent $\gamma$"
_POPULATION = "Population $N$"


def plot_sensitivity(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot gamma as fitted and under each diagnostic, with 95% intervals where there are any.

    Parameters
    ----------
    fit : Fit
        From `contactscale.fit`, `scaling.fit_table` or `scaling.load_fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_fit(fit)
    diagnostics, coverage = fit.diagnostics, fit.diagnostics.coverage
    rows = {"As fitted": forest_row(fit)}
    for frame, current, unit, max_rows in (
        (diagnostics.by_users, fit.min_users, "users", 3),
        (diagnostics.by_population, fit.min_population, "people", 2),
    ):
        own = frame[(frame["estimator"] == fit.estimator) & (frame["least"] > current)]
        own = own[own["n_areas"].between(MIN_AREAS_AT_CUTOFF, fit.n_areas - 1)]
        # Every second cut-off, counted back from the strictest.
        for cutoff in own["least"].to_numpy()[::-2][:max_rows][::-1]:
            refits = frame[frame["least"] == cutoff].itertuples()
            label = f"Areas with ≥ {cutoff:,.0f} {unit}"
            rows[label] = {row.estimator: (row.gamma, row.low, row.high) for row in refits}
    rows[rf"At $\kappa$ = 1, with coverage as $N^{{{coverage.exponent:.2f}}}$"] = {
        name: (gamma, *coverage.corrected_interval[name])
        for name, gamma in coverage.corrected.items()
    }
    if diagnostics.countries is not None:
        rows["With country fixed effects"] = _without_intervals(diagnostics.countries.gamma)
    if fit.population_error and diagnostics.populations:
        rows[f"With errors of {fit.population_error:.2g} in ln $N$"] = {
            name: (found.gamma, *found.gamma_interval)
            for name, found in diagnostics.populations.items()
        }
    top = diagnostics.influence.drop_duplicates("estimator").set_index("estimator")
    rows["Without the most influential area"] = _without_intervals(top["gamma"].to_dict())
    if diagnostics.hubs is not None:
        rows["Without the top 0.1% of accounts"] = _without_intervals(diagnostics.hubs.gamma)
    ax = draw_forest(ax, list(rows), list(rows.values()))
    ax.axvspan(*fit.gamma_interval, color=ESTIMATOR_STYLES[fit.estimator]["color"], alpha=0.1, lw=0)
    return ax


def plot_cutoffs(fit: Fit, *, by: str = "users", ax: Axes | None = None) -> Axes:
    """Plot gamma against the cut-off on the size of areas.

    A single power law gives a flat line. Bands are 95% intervals, and the numbers along the top
    count the areas that remain.

    Parameters
    ----------
    fit : Fit
        From `contactscale.fit`, `scaling.fit_table` or `scaling.load_fit`.
    by : {"users", "population"}
        The cut-off to vary.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_fit(fit)
    checks.choice("by", by, ("users", "population"))
    ax = style.axes(ax)
    frame = fit.diagnostics.by_users if by == "users" else fit.diagnostics.by_population
    for name in fit.estimates:
        own, options = frame[frame["estimator"] == name], ESTIMATOR_STYLES[name]
        ax.plot(own["least"], own["gamma"], **options, markersize=4, label=name)
        band = own["least"], own["low"], own["high"]
        ax.fill_between(*band, color=options["color"], alpha=0.1, linewidth=0)
    ax.axhline(1, **NULL_STYLE, label="linear")
    what = "number of users" if by == "users" else "population"
    ax.set(xscale="log", xlabel=f"Minimum {what} of an area in the fit", ylabel=_GAMMA)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.tick_params(axis="x", which="minor", labelbottom=False)

    # The last few areas have intervals so wide that they would flatten all the rest.
    precise = frame[frame["n_areas"] >= min(MIN_AREAS_AT_CUTOFF, fit.n_areas)]
    heights = pd.concat([frame["gamma"], precise["low"], precise["high"], pd.Series([0.95, 1.05])])
    pad = 0.08 * (heights.max() - heights.min())
    ax.set_ylim(heights.min() - pad, heights.max() + pad)

    ticks = frame[frame["estimator"] == fit.estimator]
    ticks = ticks.iloc[:: 1 + len(ticks) // 13]  # as many labels as fit
    top = ax.secondary_xaxis("top")
    top.set_xticks(ticks["least"], [f"{n:,}" for n in ticks["n_areas"]], fontsize="x-small")
    top.set_xticks([], minor=True)
    top.set_xlabel(f"Areas left ({fit.estimator} estimator)", fontsize="small")
    add_legend(ax)
    return ax


def plot_coverage(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot users per head against population. Even coverage is a flat line.

    Parameters
    ----------
    fit : Fit
        From `contactscale.fit`, `scaling.fit_table` or `scaling.load_fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_fit(fit)
    ax = style.axes(ax)
    coverage = fit.diagnostics.coverage
    areas = fit.table[coverage_mask(fit.table, fit.min_users, fit.min_population)]
    population = areas["population"].to_numpy(float)
    share = 1e5 * areas["users"].to_numpy(float) / population
    dots = ax.scatter(population[share > 0], share[share > 0], **DOT_STYLE)
    name_items(dots, areas["name"][share > 0])
    style.draw_rug(ax, population[share == 0], "without users")
    ends = np.log([population.min(), population.max()])
    mean = np.log(share.mean())
    intercept = coverage.intercept + np.log(1e5)
    if np.isnan(intercept):  # fixed effects have no common intercept
        intercept = mean - coverage.exponent * np.log(population).mean()
    label = (
        rf"$S/N \propto N^{{{coverage.exponent:.2f}}}$: at $\kappa$ = 1, $\gamma$ goes from "
        f"{fit.gamma:.2f} to {coverage.corrected[fit.estimator]:.2f}"
    )
    line = style.clipped_exp(intercept + coverage.exponent * ends)
    ax.plot(np.exp(ends), line, color=style.ORANGE, linewidth=2, label=label)
    ax.plot(np.exp(ends), np.exp([mean, mean]), **NULL_STYLE, label="even coverage")
    ax.set(xscale="log", yscale="log", xlabel=_POPULATION, ylabel="Users per 100,000 people")
    style.use_plain_numbers(ax.yaxis)
    add_legend(ax)
    return ax


def plot_zeros(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot the share of areas without ties, in up to eight quantile bins of population.

    Parameters
    ----------
    fit : Fit
        From `contactscale.fit`, `scaling.fit_table` or `scaling.load_fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_fit(fit)
    ax = style.axes(ax)
    areas = fit.table[fit.chosen].sort_values("population")
    no_ties = areas[f"degree_{fit.scope}"].to_numpy() == 0
    single_user = no_ties & (areas["users"].to_numpy() == 1) & (fit.scope == "internal")
    bins = np.array_split(np.arange(len(areas)), min(8, len(areas)))
    at, base = np.arange(len(bins)), np.zeros(len(bins))
    if single_user.any():
        base = np.array([single_user[members].mean() for members in bins])
        label = "one user, so no internal tie is possible"
        ax.bar(at, base, color=style.GREY, hatch="//", edgecolor="white", label=label)
    share = np.array([no_ties[members].mean() for members in bins])
    label = "two users or more" if single_user.any() else ""
    bars = ax.bar(at, share - base, bottom=base, color=style.BLUE, edgecolor="white", label=label)
    ax.bar_label(bars, [f"{value:.0%}" for value in share], fontsize="small", padding=2)
    medians = [areas["population"].iloc[members].median() for members in bins]
    ax.set_xticks(at, [format_population(median) for median in medians], fontsize="small")
    ax.set(ylim=(0, 1.08), xlabel="Median population of the class", ylabel="Areas without ties")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    if single_user.any():
        add_legend(ax)
    return ax


def plot_influence(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot the headline gamma without each of the ten most influential areas.

    Parameters
    ----------
    fit : Fit
        From `contactscale.fit`, `scaling.fit_table` or `scaling.load_fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_fit(fit)
    ax = style.axes(ax)
    rows = fit.diagnostics.influence
    rows = rows[rows["estimator"] == fit.estimator]
    at, options = np.arange(len(rows)), ESTIMATOR_STYLES[fit.estimator]
    ax.axvspan(*fit.gamma_interval, color=options["color"], alpha=0.1, lw=0, label="95% interval")
    ax.axvline(fit.gamma, color=options["color"], label="with every area")
    ax.hlines(at, fit.gamma, rows["gamma"], color=style.GREY)
    ax.plot(rows["gamma"], at, options["marker"], color=options["color"])
    ax.set_yticks(at, user_labels(rows["name"], rows["area_id"]), fontsize="small")
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"{_GAMMA} by {fit.estimator}, without the area")
    add_legend(ax)
    return ax


def plot_residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot standardised residuals against population, with their means in bins of size.

    Parameters
    ----------
    fit : Fit
        From `contactscale.fit`, `scaling.fit_table` or `scaling.load_fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_fit(fit)
    ax = style.axes(ax)
    areas = fit.table[fit.table["in_fit"]].sort_values("population")
    population, residual = areas["population"].to_numpy(float), areas["residual"].to_numpy()
    name_items(ax.scatter(population, residual, **DOT_STYLE), areas["name"])
    ax.axhline(0, **NULL_STYLE)
    if n_bins := min(10, len(areas) // 10):
        bins = np.array_split(np.arange(len(areas)), n_bins)
        curvature = fit.diagnostics.curvature[fit.estimator]
        ax.errorbar(
            [np.exp(np.log(population[members]).mean()) for members in bins],
            [residual[members].mean() for members in bins],
            [2 * residual[members].std(ddof=1) / np.sqrt(len(members)) for members in bins],
            **ESTIMATOR_STYLES[fit.estimator],
            markersize=4,
            label=rf"class mean $\pm$ 2 se; curvature {curvature.coefficient:.3f} "
            rf"$\pm$ {curvature.coefficient_se:.3f}",
        )
        add_legend(ax)
    ax.set(xscale="log", xlabel=_POPULATION, ylabel=f"Standardised residual ({fit.estimator})")
    return ax


def draw_forest(ax: Axes | None, labels: Sequence[str], rows: Sequence[ForestRow]) -> Axes:
    """Draw a forest plot: for each label, each estimator's gamma and interval, and a line at 1."""
    ax = style.axes(ax)
    names = [name for name in ESTIMATOR_STYLES if any(name in row for row in rows)]
    for position, name in enumerate(names):
        shift, options = 0.19 * (position - (len(names) - 1) / 2), ESTIMATOR_STYLES[name]
        gamma, low, high = np.array([row.get(name, (np.nan,) * 3) for row in rows]).T
        at = np.arange(len(rows)) + shift
        ax.hlines(at, low, high, color=options["color"])
        ax.plot(gamma, at, options["marker"], color=options["color"], markersize=5, label=name)
    ax.axvline(1, **NULL_STYLE, label="linear")
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=_GAMMA)
    add_legend(ax)
    return ax


def forest_row(fit: Fit) -> ForestRow:
    """Give a fit's estimates as a row of a forest plot."""
    return {name: (e.gamma, *e.gamma_interval) for name, e in fit.estimates.items()}


def _without_intervals(gammas: dict[str, float]) -> ForestRow:
    """Give point estimates as a row of a forest plot."""
    return {name: (gamma, np.nan, np.nan) for name, gamma in gammas.items()}


def format_population(population: float) -> str:
    """Abbreviate a population for a tick label: 950, 25k, 1.2M."""
    if population >= 999_500:
        return f"{population / 1e6:,.1f}M"
    return f"{population / 1e3:.0f}k" if population >= 1e4 else f"{population:,.0f}"
