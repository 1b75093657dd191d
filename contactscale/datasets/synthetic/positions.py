"""Random points in given areas, tested by shapely alone so that they can check our own index."""

import numpy as np
import pandas as pd
import shapely

from contactscale.errors import InputError

_ROUNDS = 80


def draw_points(
    frame: pd.DataFrame, near: np.ndarray, inside: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Rows (longitude, latitude) about the areas `near`: in that area alone, or else in none."""
    shapes = np.asarray(frame["geometry"])
    shapely.prepare(shapes)
    tree = shapely.STRtree(shapes)
    centres = frame[["longitude", "latitude"]].to_numpy(float)
    spread = np.sqrt(shapely.area(shapes))[near] * np.where(inside, 0.3, 1.5)
    points = np.empty((len(near), 2))
    left = np.arange(len(near))
    for _ in range(_ROUNDS):
        drawn = centres[near[left]] + spread[left, None] * rng.standard_normal((len(left), 2))
        points[left] = drawn = np.clip(drawn, (-179.9, -89.9), (179.9, 89.9)).round(6)
        point, area = tree.query(shapely.points(drawn))
        hit = shapely.intersects_xy(shapes[area], drawn[point])
        point, area = point[hit], area[hit]
        holders = np.bincount(point, minlength=len(left))
        own = np.bincount(point[area == near[left][point]], minlength=len(left))
        left = left[np.where(inside[left], (holders != 1) | (own != 1), holders != 0)]
        if not len(left):
            return points
        spread[left] *= np.where(inside[left], 0.9, 1.2)
    where = "in no other area" if inside[left[0]] else "outside every area"
    raise InputError(
        f"Cannot place a synthetic post about {frame['name'].iloc[near[left[0]]]}: no point there "
        f"lies {where}. Use areas that do not overlap and leave some of the globe free."
    )
