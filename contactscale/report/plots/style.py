"""The style and the helpers that all figures share, and how they are saved."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from numpy.typing import ArrayLike

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.saving.names import FIGURE_FORMATS
from contactscale.core.saving.staging import saving_file
from contactscale.errors import InputError

# The Okabe-Ito palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)
COLOUR_MAP = "viridis"
SIZE = (6.4, 4.2)

#: Each estimator differs in marker and dash as well as in colour.
ESTIMATOR_STYLES: dict[str, dict[str, Any]] = {
    "paper": {"color": BLUE, "marker": "o", "linestyle": "-"},
    "counts": {"color": VERMILION, "marker": "s", "linestyle": "--"},
    "adjusted": {"color": GREEN, "marker": "^", "linestyle": "-."},
    "weighted": {"color": PURPLE, "marker": "D", "linestyle": (0, (4, 1))},
}
NULL_STYLE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.2}
DOT_STYLE: dict[str, Any] = {"s": 14, "color": GREY, "alpha": 0.5, "linewidths": 0}


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """Apply the shared style to `ax`, or to the axes of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
        ax.set_prop_cycle(color=SERIES)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def offscreen_figure(size: tuple[float, float] = SIZE) -> Figure:
    """Make a figure that is only for saving: pyplot neither shows nor keeps it."""
    return Figure(figsize=size, layout="constrained")


def offscreen_axes(size: tuple[float, float] = SIZE) -> Axes:
    """Make the axes of a figure that is only for saving."""
    return offscreen_figure(size).add_subplot()


def lettered_panels(figure: Figure, rows: int = 1, titles: Sequence[str] = ("", "")) -> list[Axes]:
    """Add a panel for each title, lettered (a), (b)... By default, two with only their letters."""
    panels = [axes(ax) for ax in figure.subplots(rows, len(titles) // rows, squeeze=False).flat]
    for ax, letter, title in zip(panels, "abcdefgh", titles, strict=False):
        ax.set_title(f"({letter}) {title}".rstrip(), loc="left", fontsize="medium")
    return panels


def draw_rug(ax: Axes, x: ArrayLike, what: str) -> None:
    """Mark, along the bottom of the axes, the values of x whose y cannot be drawn."""
    if count := np.size(x):
        foot, label = np.full(count, 0.02), f"{count:,} {what}"
        along = ax.get_xaxis_transform()
        ax.plot(x, foot, "|", color="black", alpha=0.5, transform=along, label=label)
        ax.margins(y=0.09)


class _PlainLogFormatter(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and f"{x:,.10g}"


def use_plain_numbers(axis: Axis) -> None:
    """Write 9 and 1,000 on a logarithmic axis, at the ticks where it would write powers of ten."""
    axis.set_major_formatter(_PlainLogFormatter())
    axis.set_minor_formatter(_PlainLogFormatter(labelOnlyBase=False))


def clipped_exp(values: np.ndarray) -> np.ndarray:
    """Exponentiate, within the range that a logarithmic axis can draw."""
    return np.exp(np.clip(values, -200, 200))


def save_figure(drawing: Axes | Figure, path: PathLike) -> None:
    """Save a figure atomically, as PNG, SVG or PDF.

    Parameters
    ----------
    drawing : matplotlib.axes.Axes or matplotlib.figure.Figure
        The figure, or axes on it, such as a result's ``plot()`` returns.
    path : path
        The file to write. Its suffix chooses the format.
    """
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot save a figure as {path}; end the name in .png, .svg or .pdf.")
    checks.instance("drawing", drawing, Artist, "a matplotlib figure, or the axes from a plot()")
    figure = drawing.get_figure(root=True)
    assert figure is not None
    # Journals ask for TrueType fonts in PDF files.
    with saving_file(path) as scratch, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, dpi=200)


def save_in_all_formats(drawing: Axes | Figure, folder: Path, name: str) -> None:
    """Save a figure as NAME.png and NAME.pdf."""
    for suffix in FIGURE_FORMATS:
        save_figure(drawing, folder / f"{name}.{suffix}")
