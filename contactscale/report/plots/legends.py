"""Where legends go: below the axes, so that no line can cross them, whatever the data."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

_STYLE: dict[str, Any] = {
    "frameon": False,
    "fontsize": "small",
    "title_fontsize": "small",
    "columnspacing": 1.2,
}


def add_legend(ax: Axes, title: str | None = None) -> None:
    """Put the legend under the x label, in as many columns as fit."""
    figure, is_first = ax.get_figure(root=True), ax.get_legend() is None
    assert figure is not None
    handles, labels = ax.get_legend_handles_labels()
    if not handles and not title:
        return
    # In inches: the ticks and their padding, a line of tick labels, and the x label.
    tick_size = float(ax.xaxis.get_major_ticks(1)[0].label1.get_fontsize())
    drop = (14 + 1.25 * (tick_size + float(ax.xaxis.label.get_fontsize()))) / 72
    if slanted := [label for label in ax.get_xticklabels() if label.get_rotation()]:
        height = max(label.get_window_extent().height for label in slanted) / figure.dpi
        drop += height - tick_size / 72
    options: dict[str, Any] = _STYLE | {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans),
        "borderaxespad": 0,
    }
    widest = ax.legend(handles, labels, **options).get_window_extent().width
    # The layout widens the axes a little, and the legend may reach under the y label.
    rows = math.ceil(len(labels) / max(1.2 * ax.bbox.width // widest, 1)) or 1
    columns = math.ceil(len(labels) / rows) or 1
    legend = ax.legend(handles, labels, title=title, ncols=columns, **options)
    while columns > 1 and legend.get_window_extent().x1 > figure.bbox.x1:
        columns -= 1
        legend = ax.legend(handles, labels, title=title, ncols=columns, **options)
    if is_first and figure.get_layout_engine() is None:
        _give_up_height(ax, legend.get_window_extent().height / ax.bbox.height)


def add_shared_legend(panels: Sequence[Axes], title: str | None = None, columns: int = 4) -> None:
    """Put one legend under all the panels of a figure, with each of their labels once."""
    entries = {
        label: handle
        for ax in panels
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    options: dict[str, Any] = _STYLE | {
        "loc": "outside lower center",
        "title": title,
        "ncols": columns,
    }
    panels[0].figure.legend(entries.values(), entries.keys(), **options)


def _give_up_height(ax: Axes, share: float) -> None:
    """Make room under axes that no layout engine will move, as a colour bar does beside them."""
    left, bottom, width, height = ax.get_position().bounds
    room = height * min(share + 0.02, 0.6)
    ax.set_position((left, bottom + room, width, height - room))
    ax.set_in_layout(True)  # which set_position turns off
