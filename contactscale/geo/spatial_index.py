"""Point-in-polygon and nearest-polygon queries for millions of points.

An R-tree query builds a shapely object for every point and tests it exactly. For large inputs a
look-up grid answers most points by arithmetic alone. Nearest-polygon search is our own because
shapely measures in degrees, not kilometres, and does not wrap at the antimeridian.
"""

from functools import cached_property

import numpy as np
import shapely

from contactscale.core.geodesy import KM_PER_DEGREE, great_circle_km, surface_km2

OUTSIDE = -1

# Points per chunk, which bounds the working memory.
_LOCATE_CHUNK = 1 << 17
_NEAREST_CHUNK = 1 << 11
_MIN_POINTS_FOR_GRID = 200_000  # fewer do not repay the cost of building it
_MAX_GRID_CELLS = 8_000_000
_MAX_BORDER_CELLS = 500_000
_EDGES_PER_CHAIN = 16  # consecutive edges that share one box in the nearest-edge search
_BLOCK_SIDE = 4  # cells per side of a block, which shares one list of candidate polygons


class PolygonIndex:
    """A spatial index of valid polygons in longitude and latitude.

    A polygon includes its border. A point in several polygons goes to the one with the smallest
    surface, and among equals to the lowest name, so the order of rows never matters.
    """

    def __init__(self, shapes: np.ndarray, names: np.ndarray) -> None:
        self.shapes = shapes
        self.names = names
        self._points_seen = 0

    @cached_property
    def precedence(self) -> np.ndarray:
        """The rows, from the one that wins every overlap to the one that loses them all."""
        # Single precision, so that rounding noise does not choose between equal polygons.
        return np.lexsort((self.names.astype(str), surface_km2(self.shapes).astype(np.float32)))

    @cached_property
    def _tree(self) -> "_PolygonTree":
        return _PolygonTree(self.shapes, self.precedence)

    @cached_property
    def _grid(self) -> "_LookupGrid":
        return _LookupGrid(self._tree)

    def locate(self, x: np.ndarray, y: np.ndarray, snap_km: float = 0) -> np.ndarray:
        """Return the row of the polygon that holds each point, or `OUTSIDE`. See also `snap`."""
        self._points_seen += len(x)
        locator = self._grid if self._points_seen >= _MIN_POINTS_FOR_GRID else self._tree
        rows = np.empty(len(x), np.int32)
        for start in range(0, len(rows), _LOCATE_CHUNK):
            chunk = slice(start, start + _LOCATE_CHUNK)
            rows[chunk] = locator.locate(x[chunk], y[chunk])
        if snap_km > 0:
            self.snap(rows, x, y, snap_km)
        return rows

    def snap(self, rows: np.ndarray, x: np.ndarray, y: np.ndarray, km: float) -> int:
        """Replace each `OUTSIDE` in `rows` by the polygon with the nearest edge within `km`.

        Returns the number of points that were snapped.
        """
        outside = np.flatnonzero(rows == OUTSIDE)
        outside = outside[(np.abs(x[outside]) <= 180) & (np.abs(y[outside]) <= 90)]
        for start in range(0, len(outside), _NEAREST_CHUNK):
            chunk = outside[start : start + _NEAREST_CHUNK]
            point, part = self._tree.nearest(x[chunk], y[chunk], km)
            rows[chunk[point]] = self._tree.part_row[part]
        return int((rows[outside] != OUTSIDE).sum())


class _PolygonTree:
    """An R-tree of the shapes' parts (single polygons), numbered in order of precedence."""

    def __init__(self, shapes: np.ndarray, precedence: np.ndarray) -> None:
        self.parts, rank = shapely.get_parts(shapes[precedence], return_index=True)
        # The extra entry at the end stands for "no part".
        self.part_row = np.append(precedence[rank], OUTSIDE).astype(np.int32)
        self.rtree = shapely.STRtree(self.parts)

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return each point's row: filter by bounding box, then test exactly."""
        finite = np.isfinite(x) & np.isfinite(y)
        return self.refine(x, y, *self.rtree.query(np.where(finite, shapely.points(x, y), None)))

    def refine(
        self, x: np.ndarray, y: np.ndarray, point: np.ndarray, part: np.ndarray
    ) -> np.ndarray:
        """Return each point's row, by an exact test of the candidate (point, part) pairs."""
        shapely.prepare(self.parts)
        inside = shapely.intersects_xy(self.parts[part], x[point], y[point])
        first_part = np.full(len(x), len(self.parts))
        np.minimum.at(first_part, point[inside], part[inside])
        return self.part_row[first_part]

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every edge's start, end and part."""
        rings, part = shapely.get_rings(self.parts, return_index=True)
        vertices, ring = shapely.get_coordinates(rings, return_index=True)
        start = np.flatnonzero(ring[1:] == ring[:-1])
        return vertices[start], vertices[start + 1], part[ring[start]]

    @cached_property
    def _edge_chains(self) -> tuple[shapely.STRtree, np.ndarray]:
        """An R-tree of short chains of consecutive edges, and each chain's offset in `edges`."""
        start, end, _ = self.edges
        starts_chain = np.arange(len(start)) % _EDGES_PER_CHAIN == 0
        starts_chain[1:] |= (start[1:] != end[:-1]).any(axis=1)
        offsets = np.flatnonzero(starts_chain)
        low = np.minimum.reduceat(np.minimum(start, end), offsets)
        high = np.maximum.reduceat(np.maximum(start, end), offsets)
        return shapely.STRtree(shapely.box(*low.T, *high.T)), np.append(offsets, len(start))

    def nearest(self, x: np.ndarray, y: np.ndarray, km: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the points that have an edge within `km`, and the nearest edge's part."""
        # A search box around each point. One that crosses the antimeridian is repeated beyond it.
        dy = km / KM_PER_DEGREE
        dx = np.minimum(dy / np.cos(np.radians(np.minimum(np.abs(y) + dy, 90))), 180)
        wraps = np.flatnonzero(np.abs(x) + dx > 180)
        box_point = np.append(np.arange(len(x)), wraps)
        x, y, dx = np.append(x, x[wraps] - np.copysign(360, x[wraps])), y[box_point], dx[box_point]

        # The candidate (box, edge) pairs: every edge of every chain that a box meets.
        rtree, offsets = self._edge_chains
        box, chain = rtree.query(shapely.box(x - dx, y - dy, x + dx, y + dy))
        pair, position = _expand_groups(offsets[chain + 1] - offsets[chain])
        box, edge = box[pair], offsets[chain[pair]] + position

        # Project the point onto the edge in a local plane, with longitude scaled by cos(latitude).
        start, end, part = (column[edge] for column in self.edges)
        centre = np.column_stack([x[box], y[box]])
        scale = np.column_stack([np.cos(np.radians(y[box])), np.ones(len(box))])
        along, to_centre = (end - start) * scale, (centre - start) * scale
        fraction = (along * to_centre).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300)
        closest = start + np.clip(fraction, 0, 1)[:, None] * (end - start)
        # Rounded, so that a border that two polygons share ties, and precedence decides.
        distance = great_circle_km(*centre.T, *closest.T).round(9)

        best = argmin_by_group(box_point[box], distance, part)
        best = best[distance[best] <= km]
        return box_point[box[best]], part[best]


class _LookupGrid:
    """A grid of square cells over the polygons, with the same answers as `_PolygonTree`.

    A cell that no edge touches stores one row for all its points. A border cell stores
    ``OUTSIDE - 1 - block``, and its points are tested exactly against that block's candidates.
    """

    def __init__(self, tree: _PolygonTree) -> None:
        self.tree = tree
        west, south, east, north = shapely.total_bounds(tree.parts)
        self.cell_size = size = max(
            np.sqrt((east - west) * (north - south) / _MAX_GRID_CELLS),
            shapely.length(tree.parts).sum() / _MAX_BORDER_CELLS,
        )
        # A margin of two empty cells takes the points beyond the grid. The extra 0.3 keeps the
        # polygons' outermost edges off the grid's lines.
        self.west, self.south = west - 2.3 * size, south - 2.3 * size
        self.n_columns = int((east - self.west) / size) + 3
        self.n_rows = int((north - self.south) / size) + 3
        is_border = self._mark_border_cells()
        self.cell_value = self._scanline_fill(is_border)
        self._index_border_cells(np.flatnonzero(is_border))

    def _cell_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return each point's cell, clamped to the grid."""
        # fmax, unlike clip, turns NaN into the bound.
        column = np.fmin(np.fmax((x - self.west) / self.cell_size, 0), self.n_columns - 1)
        row = np.fmin(np.fmax((y - self.south) / self.cell_size, 0), self.n_rows - 1)
        return row.astype(np.intp) * self.n_columns + column.astype(np.intp)

    def _mark_border_cells(self) -> np.ndarray:
        """Return a mask of the cells that an edge may touch."""
        # Cut the edges into segments of under 0.9 cells. A segment's box, padded against rounding,
        # then spans at most 2 x 2 cells, so its four corners find them all.
        start, end, _ = self.tree.edges
        n_segments = (np.abs(end - start).max(axis=1) / (0.9 * self.cell_size)).astype(np.intp) + 1
        edge, position = _expand_groups(n_segments)
        step = ((end - start) / n_segments[:, None])[edge]
        origin = start[edge] + position[:, None] * step
        low = np.minimum(origin, origin + step) - self.cell_size / 100
        high = np.maximum(origin, origin + step) + self.cell_size / 100
        is_border = np.zeros(self.n_rows * self.n_columns, bool)
        for x in (low[:, 0], high[:, 0]):
            for y in (low[:, 1], high[:, 1]):
                is_border[self._cell_at(x, y)] = True
        return is_border

    def _scanline_fill(self, is_border: np.ndarray) -> np.ndarray:
        """Give each run of cells between borders the row found at the centre of its first cell."""
        starts = np.append(0, np.flatnonzero(is_border[:-1] & ~is_border[1:]) + 1)
        dy, dx = (np.array(np.divmod(starts, self.n_columns)) + 0.5) * self.cell_size
        rows = self.tree.locate(self.west + dx, self.south + dy)
        return np.repeat(rows, np.diff(starts, append=len(is_border)))

    def _index_border_cells(self, cells: np.ndarray) -> None:
        """Group the border cells into blocks, and list the parts whose boxes meet each block."""
        row, column = np.array(np.divmod(cells, self.n_columns)) // _BLOCK_SIDE
        blocks, block = np.unique(row * self.n_columns + column, return_inverse=True)
        self.cell_value[cells] = OUTSIDE - 1 - block
        row, column = np.divmod(blocks, self.n_columns)
        side, pad = _BLOCK_SIDE * self.cell_size, self.cell_size / 100
        x, y = self.west + column * side, self.south + row * side
        boxes = shapely.box(x - pad, y - pad, x + side + pad, y + side + pad)
        candidate_block, self.candidates = self.tree.rtree.query(boxes)
        self.block_offsets = np.searchsorted(candidate_block, np.arange(len(blocks) + 1))

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return each point's row: by look-up, and by an exact test in border cells."""
        rows = self.cell_value[self._cell_at(x, y)]
        on_border = np.flatnonzero(rows < OUTSIDE)
        block = OUTSIDE - 1 - rows[on_border]
        offset = self.block_offsets[block]
        point, position = _expand_groups(self.block_offsets[block + 1] - offset)
        part = self.candidates[offset[point] + position]
        rows[on_border] = self.tree.refine(x[on_border], y[on_border], point, part)
        return rows


def argmin_by_group(group: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """Return the index of each group's smallest member by `keys`. Later keys break ties."""
    order = np.lexsort((*reversed(keys), group))
    return order[np.diff(group[order], prepend=-1) > 0]


def _expand_groups(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes, return each member's group and its position in the group."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
