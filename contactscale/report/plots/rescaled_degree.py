"""Rescaled degree against population: the axes of Figure 1 of Tizzoni et al. (2015)."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from contactscale.core.warning_log import collect_warnings
from contactscale.report.plots import style
from contactscale.report.plots.labels import user_label, user_labels
from contactscale.report.plots.legends import add_legend
from contactscale.report.plots.style import DOT_STYLE, ESTIMATOR_STYLES, NULL_STYLE
from contactscale.scaling.results.fit import Fit

#: With fixed effects, the groups with most areas get these markers and a place in the legend.
_GROUP_MARKERS = {"o": style.GREEN, "^": style.ORANGE, "s": style.PURPLE, "D": style.SKY}


def plot_rescaled_degree(fit: Fit, ax: Axes | None, scope: str, estimator: str | None) -> Axes:
    """Draw the areas with the linear null, and the line of `estimator` or else of each.

    Areas without ties are marked along the bottom. With fixed effects, each country is brought to
    a common scale: population by its geometric mean, and rescaled degree by the fitted value there.
    A line that allows for coverage is that of areas which all had the mean coverage.
    """
    if (scope, estimator or fit.estimator) != (fit.scope, fit.estimator):
        with collect_warnings(silent=True):
            fit = fit.refit(scope=scope, estimator=estimator or fit.estimator, bootstrap=0)
    ax = style.axes(ax)
    areas = fit.table[fit.chosen]
    x, y = np.log(areas["population"].astype(float)), areas["rescaled_degree"]
    if fit.levels:
        group = areas[fit.levels].fillna("").replace("", "unknown")
        x = x - x.groupby(group).transform("mean")
        fixed_effect = np.log(areas[f"fitted_{fit.estimator}"]) - fit.gamma * x
        y = y / np.exp(fixed_effect.groupby(group).transform("mean"))
        rest = y > 0
        largest = group[rest].value_counts().index[: len(_GROUP_MARKERS)]
        groups = zip(largest, user_labels(largest), _GROUP_MARKERS.items(), strict=False)
        for name, label, (marker, colour) in groups:
            own = rest & (group == name)
            options = {**DOT_STYLE, "color": colour, "marker": marker, "alpha": 0.7, "zorder": 1.5}
            ax.scatter(np.exp(x[own]), y[own], **options, label=label)
            rest &= ~own
        if rest.any():
            ax.scatter(np.exp(x[rest]), y[rest], **DOT_STYLE, label="others")
    else:
        ax.scatter(np.exp(x[y > 0]), y[y > 0], **DOT_STYLE, label=f"{(y > 0).sum():,} areas")
    style.draw_rug(ax, np.exp(x[areas["rescaled_degree"] == 0]), "without ties")

    shown = [name for name, estimate in fit.estimates.items() if not estimate.failure]
    for name in [fit.estimator] if fit.levels or estimator else shown:
        estimate = fit.estimates[name]
        ends = x[areas[f"fitted_{name}"].notna()].agg(["min", "max"]).to_numpy()
        intercept = 0 if fit.levels else estimate.intercept
        label = rf"{name}: $\gamma$ = {estimate.gamma:.3f} $\pm$ {estimate.gamma_se:.3f}"
        options = dict(ESTIMATOR_STYLES[name], marker="", lw=2 if name == fit.estimator else 1.4)
        line = style.clipped_exp(intercept + estimate.gamma * ends)
        ax.plot(np.exp(ends), line, **options, label=label)
    ends = x[y > 0].agg(["min", "max"]).to_numpy()
    null = np.mean(np.log(y[y > 0]) - x[y > 0])
    ax.plot(np.exp(ends), np.exp(null + ends), **NULL_STYLE, label=r"linear null: $\gamma$ = 1")

    relative = f", relative to its {user_label(fit.levels, 'group')}" if fit.levels else ""
    ax.set(xscale="log", yscale="log", xlabel=f"Population $N${relative}")
    ax.set_ylabel(f"Rescaled degree $C_r${relative}" if relative else "Rescaled degree $C N / S$")
    add_legend(ax)
    return ax
