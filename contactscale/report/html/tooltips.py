"""Invisible shapes over a figure's points and areas, which name them under the pointer.

They are plain SVG with a ``<title>`` each, so the page still runs no script.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.path import Path

from contactscale.report.plots.labels import item_names

_POINT_RADIUS = 4
_SMALLEST_OUTLINE = 2
#: Beyond this many, the shapes would make the page too heavy to scroll.
_MAX_SHAPES = 10_000


class Tooltip(NamedTuple):
    """An SVG `path` in the image's pixels, and the `name` to show over it."""

    path: str
    name: str


def find_tooltips(figure: Figure, width: int, height: int) -> list[Tooltip]:
    """Outline the named items of a figure that has been drawn, for an image of this size."""
    to_shares = figure.transFigure.inverted()

    def to_pixels(points: np.ndarray) -> np.ndarray:
        return (to_shares.transform(points) * [1, -1] + [0, 1]) * [width, height]

    found: list[tuple[float, Tooltip]] = []
    for ax in figure.axes:
        (left, bottom), (right, top) = to_pixels(ax.bbox.get_points())
        for collection in ax.collections:
            for outline, name in _outlines(collection):
                points = to_pixels(outline)
                x, y = points.mean(axis=0)
                if left <= x <= right and top <= y <= bottom:
                    found.append((np.ptp(points, axis=0).max(), Tooltip(_svg_path(points), name)))
    # An area's islets and enclaves get no dot, which would lie over its neighbours.
    outlined = {tooltip.name for size, tooltip in found if size > _SMALLEST_OUTLINE}
    tooltips = [
        tooltip
        for size, tooltip in found
        if not (0 < size <= _SMALLEST_OUTLINE and tooltip.name in outlined)
    ]
    return tooltips[-_MAX_SHAPES:]


def _outlines(collection: Any) -> Iterator[tuple[np.ndarray, str]]:
    """Yield each named item's point, or the vertices of its polygon, in display coordinates."""
    names = item_names(collection)
    if not names:
        return
    if np.size(collection.get_sizes()):  # only a scatter's markers have sizes
        offsets = np.asarray(collection.get_offsets())
        outlines = list(collection.get_offset_transform().transform(offsets)[:, None])
    else:
        transform = collection.get_transform()
        outlines = [transform.transform(_outer_ring(path)) for path in collection.get_paths()]
    yield from zip(outlines, names, strict=True)


def _outer_ring(path: Path) -> np.ndarray:
    starts = np.flatnonzero(np.asarray(path.codes) == Path.MOVETO)
    return np.asarray(path.vertices)[: starts[1] if len(starts) > 1 else None]


def _svg_path(points: np.ndarray) -> str:
    """Trace a polygon. A point gets a dot, and so does a polygon that is too small to point at."""
    if np.ptp(points, axis=0).max() > _SMALLEST_OUTLINE:
        corners = shapely.get_coordinates(shapely.simplify(shapely.linestrings(points), 0.4))
        return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in corners) + "z"
    x, y = points.mean(axis=0)
    radius = _POINT_RADIUS if len(points) == 1 else _POINT_RADIUS / 2
    return f"M{x - radius:.1f},{y:.1f}a{radius:g},{radius:g} 0 1,1 0,.1z"
