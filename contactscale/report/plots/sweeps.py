"""The figure of a sweep."""

from matplotlib.axes import Axes

from contactscale.core import checks
from contactscale.errors import InputError
from contactscale.model.sweeps import Sweep
from contactscale.report.plots import style
from contactscale.report.plots.labels import user_label, user_labels
from contactscale.report.plots.legends import add_legend

#: The main output of each model, which is the default y.
_MAIN_OUTPUTS = ("attack_rate", "survival_probability", "critical_mobility", "r0")


def plot_sweep(
    result: Sweep, *, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the output `y` against the parameter `x`, with a line for each value of the others.

    By default `x` is the parameter with the most values, and `y` the model's main output. The bars
    are standard errors, where there are any.
    """
    if not result.points:
        raise InputError("The sweep has no finished points to draw. Run it first.")
    ax, table, swept = style.axes(ax), result.to_frame(), list(result.points[0])
    table[swept] = table[swept].map(lambda value: str(value) if isinstance(value, list) else value)
    outputs = [name for name in table.select_dtypes("number") if name not in swept]
    x = checks.choice("x", x or max(swept, key=lambda name: table[name].nunique()), swept)
    default_y = next((name for name in (*_MAIN_OUTPUTS, *outputs) if name in outputs), "")
    y = checks.choice("y", y or default_y, outputs)
    others = [name for name in swept if name != x and table[name].nunique() > 1]
    table = table.sort_values(x)
    for values, line in table.groupby(others, dropna=False) if others else [((), table)]:
        label = user_label(", ".join(map("{} = {}".format, others, values)), width=None)
        ax.errorbar(line[x], line[y], line.get(f"{y}_se"), marker="o", markersize=4, label=label)
    if table[x].dtype.kind in "if" and 0 < 50 * table[x].min() <= table[x].max():
        ax.set_xscale("log")
    elif table[x].dtype.kind == "f":
        ax.ticklabel_format(axis="x", scilimits=(-2, 5))
    xlabel, ylabel = user_labels([name.replace("_", " ").capitalize() for name in (x, y)], width=60)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if others:
        add_legend(ax)
    return ax
