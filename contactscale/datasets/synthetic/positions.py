"""Random points in given areas, tested by shapely alone so that they can check our own index."""

import numpy as np
import pandas as pd
import shapely

from contactscale.errors import InputError

_MAX_ROUNDS = 80


def draw_points(
    frame: pd.DataFrame, area: np.ndarray, inside: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw a (longitude, latitude) near each `area`: in it alone if `inside`, else in no area."""
    shapes = np.asarray(frame["geometry"])
    shapely.prepare(shapes)
    tree = shapely.STRtree(shapes)
    centres = frame[["longitude", "latitude"]].to_numpy(float)[area]
    # Rejection sampling from a normal distribution around the area's centre. After each miss it
    # narrows for a point that must be inside, and widens for one that must be outside.
    sigma = np.sqrt(shapely.area(shapes))[area] * np.where(inside, 0.3, 1.5)
    points, pending = np.empty((len(area), 2)), np.arange(len(area))
    for _ in range(_MAX_ROUNDS):
        drawn = centres[pending] + sigma[pending, None] * rng.standard_normal((len(pending), 2))
        points[pending] = drawn = np.clip(drawn, (-179.9, -89.9), (179.9, 89.9)).round(6)
        point, shape = tree.query(shapely.points(drawn))
        hit = shapely.intersects_xy(shapes[shape], drawn[point])
        n_hits = np.bincount(point[hit], minlength=len(pending))
        n_own = np.bincount(point[hit & (shape == area[pending][point])], minlength=len(pending))
        pending = pending[np.where(inside[pending], (n_hits != 1) | (n_own != 1), n_hits != 0)]
        if not len(pending):
            return points
        sigma[pending] *= np.where(inside[pending], 0.9, 1.2)
    where = "in no other area" if inside[pending[0]] else "outside every area"
    raise InputError(
        f"Cannot place a synthetic post near {frame['name'].iloc[area[pending[0]]]}: no point "
        f"there lies {where}. Use areas that do not overlap and leave some of the globe free."
    )
