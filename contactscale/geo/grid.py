"""The global grid of 15' cells, numbered row by row from the north-west corner."""

import numpy as np
import shapely

CELL_DEGREES = 0.25
SHAPE = N_ROWS, N_COLUMNS = (720, 1440)


def cell_at(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return the cell that holds each point."""
    row = np.clip((90 - np.asarray(latitude)) // CELL_DEGREES, 0, N_ROWS - 1)
    column = (np.asarray(longitude) + 180) // CELL_DEGREES % N_COLUMNS
    return (row * N_COLUMNS + column).astype(np.intp)


def cell_centres(cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitude and latitude of each cell's centre."""
    row, column = np.divmod(cell, N_COLUMNS)
    return (column + 0.5) * CELL_DEGREES - 180, 90 - (row + 0.5) * CELL_DEGREES


def dissolve_cells(cell: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Merge the cells of each group into one shape. Groups are numbered from 0, without gaps."""
    order = np.lexsort((cell, group))
    cell, group = cell[order], group[order]
    # Cells side by side become one strip, which leaves far fewer shapes to unite.
    starts_strip = (np.diff(cell, prepend=-2) > 1) | (np.diff(group, prepend=-1) > 0)
    first = np.flatnonzero(starts_strip | (cell % N_COLUMNS == 0))
    west, south = np.array(cell_centres(cell[first])) - CELL_DEGREES / 2
    width = np.diff(first, append=len(cell)) * CELL_DEGREES
    strips = shapely.box(west, south, west + width, south + CELL_DEGREES)
    by_group = np.split(strips, np.flatnonzero(np.diff(group[first])) + 1)
    # A tolerance of 0 only drops the vertices in the middle of straight edges.
    return shapely.simplify([shapely.union_all(group_strips) for group_strips in by_group], 0)
