"""Any quantity against size on logarithmic axes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from contactscale import scaling
from contactscale.report.plots import style
from contactscale.report.plots.labels import user_labels
from contactscale.report.plots.legends import add_legend
from contactscale.report.plots.style import DOT_STYLE, NULL_STYLE


def plot_scaling_law(law: scaling.ScalingLaw, *, ax: Axes | None = None) -> Axes:
    """Plot a quantity or a rate against size, with the fitted mean and that of the null."""
    ax = style.axes(ax)
    rows = law.table[(law.table["x"] > 0) & law.table["y"].notna()]
    rows = rows[~rows["left_out"].isin(["subtotal"])]
    drawn = rows[rows["y"] > 0]
    ax.scatter(drawn["x"], drawn["y"], **DOT_STYLE, label=f"{len(drawn):,} places")
    style.draw_rug(ax, rows["x"][rows["y"] <= 0], "at or below zero")
    ends = rows.dropna(subset="fitted").sort_values("x").iloc[[0, -1]]
    error = rf" $\pm$ {law.gamma_se:.3f}" if np.isfinite(law.gamma_se) else ""
    if law.per_head:
        symbol, slope, null = r"$\eta$", law.eta, r"no change with size: $\eta$ = 0"
        ax.set_title(f"Rate per head: {law.conclusion}")
    else:
        symbol, slope, null = r"$\gamma$", law.gamma, r"linear null: $\gamma$ = 1"
    label = f"{law.model}: {symbol} = {slope:.3f}{error}"
    ax.plot(ends["x"], ends["fitted"], color=style.BLUE, linewidth=2, label=label)
    ax.plot(ends["x"], ends["fitted_linear"], **NULL_STYLE, label=null)
    xlabel, ylabel = user_labels([law.x, law.y], ["Size", "Quantity"], 60)
    ax.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    add_legend(ax)
    return ax
