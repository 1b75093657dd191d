"""Many fits on one axis, and a comparison's files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from contactscale.core.files import PathLike
from contactscale.report.plots import style
from contactscale.report.plots.diagnostics import forest, shortened
from contactscale.report.plots.scaling import plot_fit

if TYPE_CHECKING:
    from contactscale.scaling import Comparison

_MOST_ROWS = 40


def plot_comparison(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Both estimators' gamma and 95% interval in each fit, with the verdicts on the right.

    Of more than 40 fits, it shows the 40 with most users.
    """
    fits = comparison.fits
    largest = set(sorted(fits, key=lambda key: -fits[key].n_users)[:_MOST_ROWS])
    shown = {key: fit for key, fit in fits.items() if key in largest}
    if ax is None:
        ax = style.axes(None)
        ax.get_figure(root=True).set_size_inches(_size(comparison))  # type: ignore[union-attr]
    differs = [len(set(part)) > 1 for part in zip(*shown, strict=True)]
    labels = [
        ", ".join(
            shortened(part, 20)
            for part, tells in zip((areas, region, f"{scope} ties"), differs, strict=True)
            if tells or len(shown) == 1
        )
        for areas, region, scope in shown
    ]
    points = [
        {name: (e.gamma, *e.gamma_interval) for name, e in fit.estimates.items()}
        for fit in shown.values()
    ]
    forest(ax, labels, points)
    # A country with a handful of areas would otherwise set the scale for all.
    low, high = ax.get_xlim()
    gammas = [fit.gamma for fit in shown.values()]
    ax.set_xlim(max(low, min(1, *gammas) - 0.6), min(high, max(1, *gammas) + 0.6))
    right = ax.secondary_yaxis("right")
    right.set_yticks(range(len(shown)), [fit.verdict for fit in shown.values()], fontsize="small")
    right.set_ylabel(f"Verdict on {comparison.estimator}", fontsize="small")
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    if len(shown) < len(fits):
        ax.set_xlabel(f"{ax.get_xlabel()}: the {len(shown)} of {len(fits)} fits with most users")
    return ax


def save_comparison(comparison: Comparison, folder: PathLike) -> None:
    """Write a comparison's tables, and as PNG and PDF its figure and that of each pooled fit."""
    comparison.save(folder)
    figures = {"comparison": plot_comparison(comparison, ax=_blank(_size(comparison)))}
    pooled = [(key, fit) for key, fit in comparison.fits.items() if fit.levels]
    names = list(dict.fromkeys(areas for areas, _, _ in comparison.rows))
    for (areas, _, scope), fit in pooled:
        ax = plot_fit(fit, ax=_blank(style.SIZE))
        ax.set_title(f"{shortened(areas)}, {scope} ties", fontsize="medium")
        figures[f"pooled-{names.index(areas) + 1}-{scope}"] = ax
    for name, ax in figures.items():
        for suffix in ("png", "pdf"):
            style.save_figure(ax, Path(folder) / f"{name}.{suffix}")


def _blank(size: tuple[float, float]) -> Axes:
    return style.offscreen_figure(size).subplots()


def _size(comparison: Comparison) -> tuple[float, float]:
    return style.SIZE[0], 1.4 + 0.28 * min(len(comparison.fits), _MOST_ROWS)
