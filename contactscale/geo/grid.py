"""The 15' cells of the globe, numbered row by row from the north-west corner."""

import numpy as np
import shapely

SIZE = 0.25
SHAPE = (720, 1440)


def at(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The cell that holds each point."""
    row = np.clip((90 - np.asarray(latitude)) // SIZE, 0, SHAPE[0] - 1)
    column = (np.asarray(longitude) + 180) // SIZE % SHAPE[1]
    return (row * SHAPE[1] + column).astype(np.intp)


def centres(cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude of each cell's centre."""
    row, column = np.divmod(cell, SHAPE[1])
    return (column + 0.5) * SIZE - 180, 90 - (row + 0.5) * SIZE


def outlines(cell: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The polygon that the cells of each group make, for groups numbered from 0 without gaps."""
    order = np.lexsort((cell, group))
    cell, group = cell[order], group[order]
    # Cells side by side become one strip, which leaves far fewer shapes to unite.
    starts = (np.diff(cell, prepend=-2) > 1) | (np.diff(group, prepend=-1) > 0)
    first = np.flatnonzero(starts | (cell % SHAPE[1] == 0))
    x, y = centres(cell[first])
    west, length = x - SIZE / 2, np.diff(first, append=len(cell))
    strips = shapely.box(west, y - SIZE / 2, west + length * SIZE, y + SIZE / 2)
    by_group = np.split(strips, np.flatnonzero(np.diff(group[first])) + 1)
    return shapely.simplify([shapely.union_all(some) for some in by_group], 0)
