"""The reproduced figures of a paper, drawn with pyplot."""

from typing import Any

from matplotlib.axes import Axes

from contactscale.errors import InputError


def plot_reproduction(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each figure of a `Reproduction` on a new pyplot figure, and return the first axes."""
    import matplotlib.pyplot as plt

    if ax is not None:
        raise InputError("A paper's figures lay out their own panels; call plot() by itself.")
    figures = [
        result._draw_named(name, plt.figure(figsize=spec.size, layout="constrained"))
        for name, spec in result.figures.items()
    ]
    return figures[0].axes[0]
