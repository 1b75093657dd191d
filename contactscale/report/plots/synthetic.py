"""The figure of the scaling planted in a synthetic dump."""

import numpy as np
from matplotlib.axes import Axes

from contactscale.datasets.synthetic.dump import SyntheticDump
from contactscale.report.plots import style
from contactscale.report.plots.legends import add_legend


def plot_planted(dump: SyntheticDump, *, ax: Axes | None = None) -> Axes:
    """Draw each area's true internal ties per user against population, and the planted law."""
    ax = style.axes(ax)
    table = dump.table[dump.table["users"] > 0].sort_values("population")
    law = table["population"].to_numpy(float) ** (dump.planted_gamma - 1)
    law *= table["degree_internal"].sum() / np.dot(table["users"], law)
    degree = table["degree_internal"] / table["users"]
    ax.scatter(table["population"], degree, s=12, color=style.BLUE, alpha=0.5, linewidths=0)
    label = rf"planted, $\gamma$ = {dump.planted_gamma:g}"
    ax.plot(table["population"], law, color=style.VERMILION, label=label)
    ax.set(xscale="log", xlabel="Population", ylabel="Internal ties per synthetic user")
    add_legend(ax)
    return ax
