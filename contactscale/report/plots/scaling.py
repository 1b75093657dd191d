"""Contacts, or any quantity, against size on logarithmic axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from contactscale.report.plots import style

if TYPE_CHECKING:
    from contactscale.scaling import Fit, ScalingLaw

#: Each estimator differs in marker and dash as well as in colour.
LOOKS: dict[str, dict[str, Any]] = {
    "paper": {"color": style.BLUE, "marker": "o", "linestyle": "-"},
    "counts": {"color": style.VERMILION, "marker": "s", "linestyle": "--"},
}
NULL: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2}
DOTS: dict[str, Any] = {"s": 14, "color": style.GREY, "alpha": 0.5, "linewidths": 0}

_NAMED_LEVELS = {"o": style.GREEN, "^": style.ORANGE, "s": style.PURPLE, "D": style.SKY}


def plot_fit(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Rescaled degree against population, with both estimators' lines and the linear null.

    Areas without ties have no place on a logarithmic axis, and are marked along its foot. In a
    fit with levels, as in Figure 1 of Tizzoni et al. (2015), each country is brought to a common
    scale: population by its geometric mean, and rescaled degree by the fitted value there.
    """
    ax = style.axes(ax)
    areas = fit.table[fit.chosen]
    x, y = np.log(areas["population"].astype(float)), areas["rescaled_degree"]
    if fit.levels:
        level = areas[fit.levels].fillna("").replace("", "unknown")
        centre = x.groupby(level).transform("mean")
        x = x - centre
        height = np.log(areas[f"fitted_{fit.estimator}"]) - fit.gamma * x
        y = y / np.exp(height.groupby(level).transform("mean"))
        rest = y > 0
        largest = level[rest].value_counts().index
        for name, (marker, colour) in zip(largest, _NAMED_LEVELS.items(), strict=False):
            own = rest & (level == name)
            look = {**DOTS, "color": colour, "marker": marker, "alpha": 0.7, "zorder": 1.5}
            ax.scatter(np.exp(x[own]), y[own], **look, label=style.literal(name))
            rest &= ~own
        if rest.any():
            ax.scatter(np.exp(x[rest]), y[rest], **DOTS, label="others")
    else:
        ax.scatter(np.exp(x[y > 0]), y[y > 0], **DOTS, label=f"{(y > 0).sum():,} areas")
    rug(ax, np.exp(x[areas["rescaled_degree"] == 0]), "without ties")

    shown = [name for name, estimate in fit.estimates.items() if not estimate.failure]
    for name in [fit.estimator] if fit.levels else shown:
        estimate = fit.estimates[name]
        ends = x[areas[f"fitted_{name}"].notna()].agg(["min", "max"]).to_numpy()
        intercept = 0 if fit.levels else estimate.intercept
        label = rf"{name}: $\gamma$ = {estimate.gamma:.3f} $\pm$ {estimate.gamma_se:.3f}"
        look = {**LOOKS[name], "marker": "", "linewidth": 2 if name == fit.estimator else 1.4}
        ax.plot(np.exp(ends), exp(intercept + estimate.gamma * ends), **look, label=label)
    ends = x[y > 0].agg(["min", "max"]).to_numpy()
    null = np.mean(np.log(y[y > 0]) - x[y > 0])
    ax.plot(np.exp(ends), np.exp(null + ends), **NULL, label=r"linear null: $\gamma$ = 1")

    relative = f", relative to its {fit.levels}" if fit.levels else ""
    ax.set(xscale="log", yscale="log", xlabel=f"Population $N${relative}")
    ax.set_ylabel(f"Rescaled degree $C_r${relative}" if relative else "Rescaled degree $C N / S$")
    legend(ax, loc="upper left")
    return ax


def plot_scaling_law(law: ScalingLaw, *, ax: Axes | None = None) -> Axes:
    """A quantity against size, with the model's mean and that of its linear twin."""
    ax = style.axes(ax)
    rows = law.table[(law.table["x"] > 0) & law.table["y"].notna()]
    drawn = rows[rows["y"] > 0]
    ax.scatter(drawn["x"], drawn["y"], **DOTS, label=f"{len(drawn):,} places")
    rug(ax, rows["x"][rows["y"] <= 0], "at or below zero")
    ends = rows.dropna(subset="fitted").sort_values("x").iloc[[0, -1]]
    error = rf" $\pm$ {law.gamma_se:.3f}" if np.isfinite(law.gamma_se) else ""
    label = rf"{law.model}: $\gamma$ = {law.gamma:.3f}{error}"
    ax.plot(ends["x"], ends["fitted"], color=style.BLUE, linewidth=2, label=label)
    ax.plot(ends["x"], ends["fitted_linear"], **NULL, label=r"linear twin: $\gamma$ = 1")
    ax.set(xscale="log", yscale="log", xlabel=style.literal(law.x), ylabel=style.literal(law.y))
    legend(ax, loc="upper left" if law.gamma > 0 else "upper right")
    return ax


def rug(ax: Axes, x: ArrayLike, what: str) -> None:
    """Mark, along the foot of the axes, the values of x whose y cannot be drawn."""
    if count := np.size(x):
        foot, label = np.full(count, 0.02), f"{count:,} {what}"
        along = ax.get_xaxis_transform()
        ax.plot(x, foot, "|", color="black", alpha=0.5, transform=along, label=label)
        ax.margins(y=0.09)


def legend(ax: Axes, **options: Any) -> None:
    """A quiet legend."""
    ax.legend(frameon=False, fontsize="small", **options)


def exp(values: np.ndarray) -> np.ndarray:
    """Heights of a fitted line, kept within what a logarithmic axis can draw."""
    return np.exp(np.clip(values, -200, 200))
