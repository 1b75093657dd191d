"""Figures of a store and of a network of ties."""

import numpy as np
from matplotlib.axes import Axes

from contactscale.ingest.inspection import Inspection
from contactscale.ingest.storage.store import Store
from contactscale.ingest.ties import Network
from contactscale.report.plots import style
from contactscale.report.plots.legends import add_legend


def plot_records(result: Store | Inspection, *, ax: Axes | None = None) -> Axes:
    """Plot the counts of records: kept posts by format, and skipped records by reason."""
    store = result if isinstance(result, Store) else result.store
    ax = style.axes(ax)
    for counts, label, colour in (
        (store.formats, "kept", style.BLUE),
        (store.skipped, "skipped", style.VERMILION),
    ):
        if counts:
            names = [name.replace("_", " ") for name in counts]
            bars = ax.barh(names, list(counts.values()), color=colour, label=label)
            ax.bar_label(bars, fmt="{:,.0f}", padding=3)
    ax.invert_yaxis()
    ax.margins(x=0.15)
    ax.set_xlabel("Records")
    add_legend(ax)
    return ax


def plot_degrees(network: Network, *, ax: Axes | None = None) -> Axes:
    """Plot the complementary cumulative degree distribution of the users who have a tie."""
    ends = np.concatenate([np.empty(0, np.int64), *map(np.concatenate, network.batches())])
    degrees, users = np.unique(np.unique(ends, return_counts=True)[1], return_counts=True)
    ax = style.axes(ax)
    if len(degrees):
        ax.loglog(degrees, users[::-1].cumsum()[::-1] / users.sum(), "o", color=style.BLUE, ms=4)
    ax.set(xlabel="Ties", ylabel="Share of tied users with at least as many")
    return ax
