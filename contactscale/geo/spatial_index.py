"""Which polygon holds each point, and which is nearest to a point that none holds."""

from functools import cached_property

import numpy as np
import shapely

from contactscale.core.geodesy import KM_PER_DEGREE, great_circle_km, surface_km2

OUTSIDE = -1

_CHUNK = 1 << 17  # points at a time, which bounds the working memory
_NEAREST_CHUNK = 1 << 11
_GRID_PAYS_FROM = 200_000  # points
_MOST_CELLS = 8_000_000
_MOST_EDGE_CELLS = 500_000
_RUN = 16  # edges that share one box in the search for the nearest
_BLOCK = 4  # cells a side that share one list of candidate polygons


class PolygonIndex:
    """Valid polygons in longitude and latitude, ready for look-ups.

    A polygon includes its border. Where several hold a point, the one with the smallest surface
    takes it, and among equals the one with the lowest name, so the order of rows decides nothing.
    """

    def __init__(self, shapes: np.ndarray, names: np.ndarray) -> None:
        self.shapes = shapes
        self.names = names
        self._points_seen = 0

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def precedence(self) -> np.ndarray:
        """The rows, from the one that wins every overlap to the one that loses them all."""
        # Single precision, so that rounding noise does not choose between equal polygons.
        return np.lexsort((self.names.astype(str), surface_km2(self.shapes).astype(np.float32)))

    @cached_property
    def _parts(self) -> "_Parts":
        return _Parts(self.shapes, self.precedence)

    @cached_property
    def _grid(self) -> "_Grid":
        return _Grid(self._parts)

    def locate(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """The row of the polygon that holds each point, or `OUTSIDE`."""
        self._points_seen += len(longitude)
        finder = self._grid if self._points_seen >= _GRID_PAYS_FROM else self._parts
        rows = np.empty(len(longitude), np.int32)
        for start in range(0, len(rows), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            rows[chunk] = finder.locate(longitude[chunk], latitude[chunk])
        return rows

    def nearest(self, longitude: np.ndarray, latitude: np.ndarray, km: float) -> np.ndarray:
        """The row of the polygon with the nearest edge, or `OUTSIDE` if none is within `km`."""
        rows = np.full(len(longitude), OUTSIDE, np.int32)
        usable = np.flatnonzero((np.abs(longitude) <= 180) & (np.abs(latitude) <= 90))
        for start in range(0, len(usable), _NEAREST_CHUNK):
            chunk = usable[start : start + _NEAREST_CHUNK]
            point, part = self._parts.nearest(longitude[chunk], latitude[chunk], km)
            rows[chunk[point]] = self._parts.row[part]
        return rows

    def locate_or_snap(self, longitude: np.ndarray, latitude: np.ndarray, km: float) -> np.ndarray:
        """`locate`, and then `nearest` for the points that it leaves outside."""
        rows = self.locate(longitude, latitude)
        if km > 0:
            off = np.flatnonzero(rows == OUTSIDE)
            rows[off] = self.nearest(longitude[off], latitude[off], km)
        return rows


class _Parts:
    """The single polygons, in order of precedence, in an R-tree."""

    def __init__(self, shapes: np.ndarray, precedence: np.ndarray) -> None:
        self.polygons, rank = shapely.get_parts(shapes[precedence], return_index=True)
        # One more entry, for "no part".
        self.row = np.append(precedence[rank], OUTSIDE).astype(np.int32)
        self.tree = shapely.STRtree(self.polygons)

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        finite = np.isfinite(x) & np.isfinite(y)
        return self.test(x, y, *self.tree.query(np.where(finite, shapely.points(x, y), None)))

    def test(self, x: np.ndarray, y: np.ndarray, point: np.ndarray, part: np.ndarray) -> np.ndarray:
        """Each point's row, given every pair of a point and a part that might hold it."""
        shapely.prepare(self.polygons)
        holds = shapely.intersects_xy(self.polygons[part], x[point], y[point])
        first = np.full(len(x), len(self.polygons))
        np.minimum.at(first, point[holds], part[holds])
        return self.row[first]

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every edge's start, end and part."""
        rings, part = shapely.get_rings(self.polygons, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        start = np.flatnonzero(ring[1:] == ring[:-1])
        return points[start], points[start + 1], part[ring[start]]

    @cached_property
    def _runs(self) -> tuple[shapely.STRtree, np.ndarray]:
        """An R-tree of short runs of edges, and the edges at which the runs begin and end."""
        start, end, _ = self.edges
        begins = np.arange(len(start)) % _RUN == 0
        begins[1:] |= (start[1:] != end[:-1]).any(axis=1)
        first = np.flatnonzero(begins)
        low = np.minimum.reduceat(np.minimum(start, end), first)
        high = np.maximum.reduceat(np.maximum(start, end), first)
        return shapely.STRtree(shapely.box(*low.T, *high.T)), np.append(first, len(start))

    def nearest(self, x: np.ndarray, y: np.ndarray, km: float) -> tuple[np.ndarray, np.ndarray]:
        """The points that have an edge within `km`, and the part to which the nearest belongs."""
        height = km / KM_PER_DEGREE
        width = np.minimum(height / np.cos(np.radians(np.minimum(np.abs(y) + height, 90))), 180)
        # A point near the antimeridian also looks from the other side of it.
        twice = np.flatnonzero(np.abs(x) + width > 180)
        origin = np.append(np.arange(len(x)), twice)
        x, y, width = np.append(x, x[twice] - np.copysign(360, x[twice])), y[origin], width[origin]
        tree, first = self._runs
        near, run = tree.query(shapely.box(x - width, y - height, x + width, y + height))
        pair, number = _expand(first[run + 1] - first[run])
        near, edge = near[pair], first[run[pair]] + number

        start, end, part = (column[edge] for column in self.edges)
        here = np.column_stack([x[near], y[near]])
        stretch = np.column_stack([np.cos(np.radians(y[near])), np.ones(len(near))])
        along, towards = (end - start) * stretch, (here - start) * stretch
        share = (along * towards).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300)
        closest = start + np.clip(share, 0, 1)[:, None] * (end - start)
        distance = great_circle_km(*here.T, *closest.T).round(9)

        point = origin[near]
        order = np.lexsort((part, distance, point))
        best = order[np.diff(point[order], prepend=-1) > 0]
        best = best[distance[best] <= km]
        return point[best], part[best]


class _Grid:
    """Square cells over the polygons. A cell that no edge touches has one answer for all of it.

    Only points in the other cells need the exact test, so the answers are those of `_Parts`.
    """

    def __init__(self, parts: _Parts) -> None:
        self.parts = parts
        west, south, east, north = shapely.total_bounds(parts.polygons)
        self.size = max(
            np.sqrt((east - west) * (north - south) / _MOST_CELLS),
            shapely.length(parts.polygons).sum() / _MOST_EDGE_CELLS,
        )
        # The margin is outside every polygon, and takes the points beyond it.
        self.west, self.south = west - 2.3 * self.size, south - 2.3 * self.size
        self.columns = int((east - self.west) / self.size) + 3
        self.rows = int((north - self.south) / self.size) + 3
        on_edge = self._cells_on_edges()
        self.answer = self._fill(on_edge)
        self._list_candidates(np.flatnonzero(on_edge))

    def _cell(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        # fmax, unlike clip, turns NaN into the bound.
        column = np.fmin(np.fmax((x - self.west) / self.size, 0), self.columns - 1)
        row = np.fmin(np.fmax((y - self.south) / self.size, 0), self.rows - 1)
        return row.astype(np.intp) * self.columns + column.astype(np.intp)

    def _cells_on_edges(self) -> np.ndarray:
        """Cut the edges into pieces shorter than a cell, and mark the corners of each one's box."""
        start, end, _ = self.parts.edges
        pieces = (np.abs(end - start).max(axis=1) / (0.9 * self.size)).astype(np.intp) + 1
        edge, number = _expand(pieces)
        step = ((end - start) / pieces[:, None])[edge]
        first = start[edge] + number[:, None] * step
        low = np.minimum(first, first + step) - self.size / 100
        high = np.maximum(first, first + step) + self.size / 100
        marked = np.zeros(self.rows * self.columns, bool)
        for x in (low[:, 0], high[:, 0]):
            for y in (low[:, 1], high[:, 1]):
                marked[self._cell(x, y)] = True
        return marked

    def _fill(self, on_edge: np.ndarray) -> np.ndarray:
        """Give each run of untouched cells the answer at the centre of its first cell."""
        starts = np.append(0, np.flatnonzero(on_edge[:-1] & ~on_edge[1:]) + 1)
        row, column = np.divmod(starts, self.columns)
        found = self.parts.locate(
            self.west + (column + 0.5) * self.size, self.south + (row + 0.5) * self.size
        )
        return np.repeat(found, np.diff(starts, append=len(on_edge)))

    def _list_candidates(self, cells: np.ndarray) -> None:
        """Point each cell on an edge, by an answer below `OUTSIDE`, to its block's candidates."""
        row, column = np.divmod(cells, self.columns)
        blocks, block = np.unique(
            row // _BLOCK * self.columns + column // _BLOCK, return_inverse=True
        )
        self.answer[cells] = OUTSIDE - 1 - block
        row, column = np.divmod(blocks, self.columns)
        side, slack = _BLOCK * self.size, self.size / 100
        x, y = self.west + column * side, self.south + row * side
        owner, self.candidates = self.parts.tree.query(
            shapely.box(x - slack, y - slack, x + side + slack, y + side + slack)
        )
        self.first_candidate = np.searchsorted(owner, np.arange(len(blocks) + 1))

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        rows = self.answer[self._cell(x, y)]
        unsure = np.flatnonzero(rows < OUTSIDE)
        block = OUTSIDE - 1 - rows[unsure]
        first = self.first_candidate[block]
        point, number = _expand(self.first_candidate[block + 1] - first)
        part = self.candidates[first[point] + number]
        rows[unsure] = self.parts.test(x[unsure], y[unsure], point, part)
        return rows


def _expand(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes, each member's group and its number within the group."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
