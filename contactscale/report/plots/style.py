"""The look that all figures share, and how they are saved."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contactscale.core.files import PathLike, atomic_path
from contactscale.errors import InputError

# The Okabe-Ito palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)
COLOUR_MAP = "viridis"
SIZE = (6.4, 4.2)

_FORMATS = (".png", ".svg", ".pdf")


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new pyplot figure, in the shared style."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=SIZE, layout="constrained")[1]
        ax.set_prop_cycle(color=SERIES)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def offscreen_figure(size: tuple[float, float] = SIZE) -> Figure:
    """A figure that is only for saving: pyplot neither shows nor keeps it."""
    return Figure(figsize=size, layout="constrained")


def literal(text: object) -> str:
    """A user's text, safe from being read as mathematics between dollar signs."""
    return str(text).replace("$", r"\$")


def check_figure_path(path: PathLike) -> None:
    """Refuse a file name that names no figure format."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot save a figure as {path}; end the name in .png, .svg or .pdf.")


def save_figure(drawing: Axes | Figure, path: PathLike) -> None:
    """Save a figure, or the figure of some axes, atomically as PNG, SVG or PDF by `path`."""
    import matplotlib

    check_figure_path(path)
    figure = drawing if isinstance(drawing, Figure) else drawing.get_figure(root=True)
    assert figure is not None
    # Journals ask for TrueType fonts in PDF files.
    with atomic_path(path) as scratch, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, dpi=200)
