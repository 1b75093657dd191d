"""Exact sums of pixels under polygons in NumPy, for platforms that exactextract has no wheel for.

By Green's theorem, the sum under a polygon is the integral of F dy around its boundary, where
F(x, y) is the sum of the pixels of row y up to x. F is linear within a pixel, so the midpoint rule
is exact once the boundary is cut at the pixels' edges.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

#: Gives the counts in some rows and columns.
ReadWindow = Callable[[range, range], np.ndarray]


def sum_under_polygon(shape: Any, raster: Any, read: ReadWindow, window_pixels: int) -> float:
    """Sum a north-up raster's pixels, each weighted by the share of it that `shape` covers."""
    affine = raster.transform
    in_pixels = shapely.transform(
        shape, lambda points: (points - (affine.c, affine.f)) / (affine.a, affine.e)
    )
    total = 0.0
    for part in shapely.get_parts(in_pixels):
        left, top, right, bottom = part.bounds
        for rows, columns in itertools.product(
            _windows(top, bottom, raster.height, window_pixels),
            _windows(left, right, raster.width, window_pixels),
        ):
            total += _integrate(part, read(rows, columns), (columns.start, rows.start))
    return total


def _windows(low: float, high: float, size: int, step: int) -> list[range]:
    """Cover the stretch from `low` to `high`, as far as it is on the raster."""
    pixels = range(max(math.floor(low), 0), min(math.ceil(high), size))
    return [pixels[start : start + step] for start in range(0, len(pixels), step)]


def _integrate(polygon: Any, counts: np.ndarray, origin: tuple[int, int]) -> float:
    """Sum one window under a polygon, taking the counts around the window as 0."""
    height, width = counts.shape
    before = np.cumsum(counts, axis=1) - counts
    rings = shapely.get_rings(shapely.orient_polygons(polygon))  # holes run the other way round
    points, ring = shapely.get_coordinates(rings, return_index=True)
    points, is_edge = points - origin, ring[1:] == ring[:-1]
    (x, y), dy = _cut_at_pixel_edges(points[:-1][is_edge], points[1:][is_edge], (width, height))
    row, column = y.clip(0, height - 1).astype(int), x.clip(0, width - 1).astype(int)
    up_to_x = before[row, column] + counts[row, column] * (x - column).clip(0, 1)
    return float(np.sum(up_to_x * dy, where=(y >= 0) & (y < height)))


def _cut_at_pixel_edges(
    start: np.ndarray, end: np.ndarray, size: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Cut segments at the grid lines of a window. Give the pieces' midpoints, and steps in y."""
    step, every = end - start, np.arange(len(start))
    segments, fractions = [every, every], [np.zeros(len(start)), np.ones(len(start))]
    for axis in (0, 1):
        low, high = np.sort([start[:, axis], end[:, axis]], axis=0)
        first = np.maximum(np.floor(low) + 1, 0)
        n_cuts = (np.minimum(np.ceil(high), size[axis] + 1) - first).clip(0).astype(int)
        cut = np.repeat(every, n_cuts)
        line = first[cut] + np.arange(len(cut)) - (np.cumsum(n_cuts) - n_cuts)[cut]
        segments.append(cut)
        fractions.append((line - start[cut, axis]) / step[cut, axis])
    segment, fraction = np.concatenate(segments), np.concatenate(fractions)
    order = np.lexsort((fraction, segment))
    segment, fraction = segment[order], fraction[order]
    is_piece = segment[1:] == segment[:-1]
    segment, since, until = segment[1:][is_piece], fraction[:-1][is_piece], fraction[1:][is_piece]
    middle = start[segment] + step[segment] * ((since + until) / 2)[:, None]
    return middle.T, step[segment, 1] * (until - since)
