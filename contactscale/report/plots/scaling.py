"""The main figure of a fit: contacts per person against population."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from contactscale.core import checks
from contactscale.core.estimator_names import ESTIMATOR_CHOICES, RECOMMENDED
from contactscale.core.formatting import format_interval, quoted
from contactscale.errors import InputError
from contactscale.report.plots import style
from contactscale.report.plots.diagnostics import format_population
from contactscale.report.plots.labels import name_items, user_labels
from contactscale.report.plots.legends import add_legend, add_shared_legend
from contactscale.report.plots.rescaled_degree import plot_rescaled_degree
from contactscale.scaling.estimation.sample import SCOPES, WITH_KAPPA
from contactscale.scaling.results.answer import SCOPE_LABELS, TRENDS, ScopeAnswer, answers
from contactscale.scaling.results.fit import Fit, check_fit
from contactscale.scaling.results.per_person import PerPerson, per_person

_TWO_PANELS = (9.0, 4.2)
#: Named areas lie at least this share of the axis apart.
_LABEL_SPACING = 0.17


def plot_fit(
    fit: Fit,
    *,
    ax: Axes | None = None,
    estimator: str | None = None,
    scope: str | None = None,
    labels: int | Sequence[str] = 4,
    axes: str = "per-person",
) -> Axes:
    """Plot contacts per person against population, with the fitted line and the flat null.

    The areas are brought to equal coverage, and to one level where there are fixed effects. The
    means in bins of size include the areas without ties, which a logarithmic axis cannot show, so
    judge the line by the means and not by the dots. A dot is as large as its weight in the fit.
    Bars and the band are 95% intervals.

    Parameters
    ----------
    fit : Fit
        From `contactscale.fit`, `scaling.fit_table` or `scaling.load_fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw one scope. By default, a new figure has both side by side.
    estimator : {"recommended", "paper", "counts", "adjusted", "weighted"}, optional
        Whose line to draw. By default the recommended one, unless the fit was made with another.
    scope : {"internal", "all"}, optional
        Draw this scope alone. On `ax`, the default is the fit's own.
    labels : int or sequence of str, default 4
        How many of the weightiest areas to name, or their names or ids.
    axes : {"per-person", "paper"}, default "per-person"
        ``"paper"`` gives the axes of Tizzoni et al. (2015): rescaled degree against population,
        with the line of `estimator`, or else of each.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the fit's own scope, or of `scope`.
    """
    check_fit(fit)
    shown = _choose_answers(fit, estimator, scope)
    main = scope or fit.scope
    if checks.choice("axes", axes, ("per-person", "paper")) == "paper":
        return plot_rescaled_degree(fit, ax, main, estimator and shown[main].estimator)
    if ax is None and len(shown) > 1:
        import matplotlib.pyplot as plt

        return _draw_panels(
            plt.figure(figsize=_TWO_PANELS, layout="constrained"), fit, shown, labels
        )
    ax = style.axes(ax)
    _draw_scope(ax, fit, shown[main], labels)
    add_legend(ax)
    return ax


def save_fit_figure(fit: Fit, folder: Path) -> None:
    """Save the main figure as fit.pdf and fit.png. It gets shared alone, so it has its caveats."""
    shown = answers(fit)
    figure = style.offscreen_figure(_TWO_PANELS if len(shown) > 1 else style.SIZE)
    _draw_panels(figure, fit, shown, labels=4)
    if fit.provenance.get("synthetic"):
        figure.suptitle("Synthetic data", size="small", color=style.VERMILION)
    style.save_in_all_formats(figure, folder, "fit")


def _choose_answers(fit: Fit, estimator: str | None, scope: str | None) -> dict[str, ScopeAnswer]:
    """Give the estimate to draw in each scope that is asked for and has one."""
    checks.choice("scope", scope, (None, *SCOPES))
    chosen = answers(fit, checks.choice("estimator", estimator, (None, *ESTIMATOR_CHOICES)))
    if (scope or fit.scope) not in chosen:
        raise InputError(
            f"This fit has no estimate by `{estimator or RECOMMENDED}` in the scope "
            f"{scope or fit.scope}. Choose another estimator or scope."
        )
    return {scope: chosen[scope]} if scope else chosen


def _draw_panels(
    figure: Figure, fit: Fit, shown: dict[str, ScopeAnswer], labels: int | Sequence[str]
) -> Axes:
    """Draw the scopes side by side, on equal scales, so that their slopes compare by eye."""
    panels = dict(
        zip(shown, figure.subplots(1, len(shown), sharex=True, squeeze=False)[0], strict=True)
    )
    for scope, ax in panels.items():
        _draw_scope(style.axes(ax), fit, shown[scope], labels)
    spans = [np.log(ax.get_ylim()) for ax in panels.values()]
    widest = max(map(np.ptp, spans))
    for ax, span in zip(panels.values(), spans, strict=True):
        ax.set_ylim(np.exp(span.mean() + widest * np.array([-0.5, 0.5])))
    add_shared_legend(list(panels.values()), columns=5 if len(panels) > 1 else 2)
    return panels[fit.scope]


def _draw_scope(ax: Axes, fit: Fit, answer: ScopeAnswer, labels: int | Sequence[str]) -> None:
    found, estimate = per_person(fit._sample(answer.scope), answer.estimator), answer.estimate
    population, values, bins = np.exp(found.log_population), found.values, found.bins()
    names = fit.table["name"].iloc[found.rows].to_numpy()
    has_ties = values > 0
    sizes = 3 + 25 * found.weight / found.weight.max()
    look: dict[str, Any] = {**style.DOT_STYLE, "s": sizes[has_ties], "alpha": 0.25}
    look["label"] = "areas"
    name_items(ax.scatter(population[has_ties], values[has_ties], **look), names[has_ties])
    if not has_ties.all():
        foot = np.full(int(np.sum(~has_ties)), 0.02)
        marks: dict[str, Any] = {"marker": "|", "color": style.GREY, "alpha": 0.5}
        marks["label"] = "areas without ties"
        rug = ax.scatter(population[~has_ties], foot, transform=ax.get_xaxis_transform(), **marks)
        name_items(rug, names[~has_ties])

    x = np.linspace(found.log_population.min(), found.log_population.max(), 50)
    slope_margin = np.ptp(estimate.interval_to_quote) / 2
    margin = style.clipped_exp(np.hypot(1.96 * found.level_se, slope_margin * (x - found.centre)))
    line = found.line(x)
    ax.fill_between(np.exp(x), line / margin, line * margin, color=style.BLUE, alpha=0.18, lw=0)
    ax.plot(np.exp(x), line, color=style.BLUE, lw=2, label="fit, 95% band")
    ax.axhline(np.exp(found.level), **style.NULL_STYLE, label="no scaling")
    errors = bins["mean"] - bins["low"], bins["high"] - bins["mean"]
    means: dict[str, Any] = {"fmt": "o", "color": "black", "ms": 5, "lw": 1.2, "zorder": 3}
    ax.errorbar(bins["population"], bins["mean"], errors, **means, label="means by size")

    # A few small areas are far off any line, and would flatten it.
    dots = np.quantile(values[has_ties], [0.03, 0.97])
    heights = np.r_[dots, line, bins["high"], bins["low"][bins["low"] > 0]]
    ax.set(xscale="log", yscale="log", ylim=(heights.min() / 1.5, heights.max() * 1.3))
    _label_axes(ax, fit, answer)
    _name_areas(ax, fit, found, labels)


def _label_axes(ax: Axes, fit: Fit, answer: ScopeAnswer) -> None:
    estimate = answer.estimate
    equal = ["coverage"] if answer.estimator in WITH_KAPPA else []
    equal += [f"{fit.levels} level"] if fit.levels else []
    where = f", at equal {' and '.join(equal)}" if equal else ""
    ax.set(xlabel="Population", ylabel=f"Contacts per person{where}")
    ax.set_title(
        f"Contacts {SCOPE_LABELS[answer.scope]}: {TRENDS[estimate.verdict]}\n"
        rf"$\gamma$ = {estimate.gamma:.3f} (95%: {format_interval(estimate.interval_to_quote)}), "
        f"by {answer.estimator}",
        loc="left",
        fontsize="medium",
    )
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: format_population(value).replace(".0M", "M"))
    )
    ax.xaxis.set_minor_formatter(NullFormatter())
    if np.ptp(np.log10(ax.get_xlim())) < 2:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if 0.7 < np.ptp(np.log10(ax.get_ylim())) < 3:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:,g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        style.use_plain_numbers(ax.yaxis)


def _name_areas(ax: Axes, fit: Fit, found: PerPerson, labels: int | Sequence[str]) -> None:
    """Write the names of some areas beside their dots."""
    areas, x, values = fit.table.iloc[found.rows], found.log_population, found.values
    if isinstance(labels, int | np.integer):
        low, high = ax.get_ylim()
        is_visible = (values > low) & (values < high) & (areas["name"] != areas["area_id"])
        chosen: list[int] = []
        for index in np.argsort(-found.weight * areas["users"].to_numpy(float), kind="stable"):
            is_apart = all(
                abs(x[index] - x[other]) > _LABEL_SPACING * np.ptp(x) for other in chosen
            )
            if len(chosen) < labels and is_visible.iloc[index] and is_apart:
                chosen.append(index)
    else:
        wanted = [labels] if isinstance(labels, str) else labels
        rows = [_find_area(fit, str(name)) for name in wanted]
        chosen = np.flatnonzero(np.isin(found.rows, rows) & (values > 0)).tolist()
    names = map(_short_name, areas["name"].iloc[chosen])
    for index, text in zip(
        chosen, user_labels(names, areas["area_id"].iloc[chosen], 20), strict=True
    ):
        place = np.exp(x[index]), values[index]
        ax.plot(*place, "o", color=style.VERMILION, ms=3.5, zorder=4)
        is_above = found.ratio[index] > 1
        ax.annotate(
            text,
            place,
            (0, 6 if is_above else -6),
            textcoords="offset points",
            ha="right" if x[index] > x.max() - 0.1 * np.ptp(x) else "center",
            va="bottom" if is_above else "top",
            fontsize="small",
            color=style.VERMILION,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=5,
        )


def _find_area(fit: Fit, name: str) -> int:
    """Give the row of the area with this id or name. Of namesakes it takes the largest."""
    table = fit.table.reset_index(drop=True)
    spellings = table["area_id"], table["name"], table["name"].map(_short_name)
    matches = table[np.any([each.str.casefold() == name.casefold() for each in spellings], axis=0)]
    if matches.empty:
        raise InputError(f"No area is called {quoted(name)}. Give a name or an id from fit.table.")
    return int(matches["population"].fillna(0).idxmax())


def _short_name(name: str) -> str:
    """Cut the name of a US metro area, such as ``Dallas-Fort Worth, TX``, to its first city."""
    return re.sub(r"[-/,].*\b[A-Z]{2}$", "", name) if re.search(r", [A-Z-]+$", name) else name
