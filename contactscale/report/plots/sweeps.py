"""The figure of a sweep."""

from __future__ import annotations

from matplotlib.axes import Axes

from contactscale.core import checks
from contactscale.errors import InputError
from contactscale.model.sweeps import Sweep
from contactscale.report.plots import style

_USUAL = ("attack_rate", "survival_probability", "critical_mobility", "r0")


def plot_sweep(
    result: Sweep, *, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the figure `y` against the parameter `x`, with a line for each value of the others.

    By default `x` is the parameter with the most values, and `y` the model's main figure. The bars
    are standard errors, where there are any.
    """
    if not result.points:
        raise InputError("The sweep has no finished points to draw. Run it first.")
    ax, table, swept = style.axes(ax), result.to_frame(), list(result.points[0])
    table[swept] = table[swept].map(lambda value: str(value) if isinstance(value, list) else value)
    figures = [name for name in table.select_dtypes("number") if name not in swept]
    x = checks.choice("x", x or max(swept, key=lambda name: table[name].nunique()), swept)
    y = checks.choice("y", y or next((n for n in (*_USUAL, *figures) if n in figures), ""), figures)
    others = [name for name in swept if name != x and table[name].nunique() > 1]
    table = table.sort_values(x)
    for values, line in table.groupby(others, dropna=False) if others else [((), table)]:
        label = style.literal(", ".join(f"{n} = {v}" for n, v in zip(others, values, strict=True)))
        ax.errorbar(line[x], line[y], line.get(f"{y}_se"), marker="o", markersize=4, label=label)
    if table[x].dtype.kind in "if" and 0 < 50 * table[x].min() <= table[x].max():
        ax.set_xscale("log")
    elif table[x].dtype.kind == "f":
        ax.ticklabel_format(axis="x", scilimits=(-2, 5))
    across, up = (style.literal(name.replace("_", " ").capitalize()) for name in (x, y))
    ax.set(xlabel=across, ylabel=up)
    if others:
        ax.legend(frameon=False)
    return ax
