"""Distances and surfaces on the globe, from degrees of longitude and latitude."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0088
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def great_circle_km(
    longitude: ArrayLike, latitude: ArrayLike, to_longitude: ArrayLike, to_latitude: ArrayLike
) -> np.ndarray:
    """The haversine distance between points."""
    x, y, to_x, to_y = map(np.radians, (longitude, latitude, to_longitude, to_latitude))
    half = np.sin((to_y - y) / 2) ** 2 + np.cos(y) * np.cos(to_y) * np.sin((to_x - x) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half, 1)))


def unit_vectors(longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """Points in three dimensions, where straight distance grows with great-circle distance."""
    x, y = np.radians(longitude), np.radians(latitude)
    return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])


def chord_length(km: float) -> float:
    """The straight distance between two unit vectors that are `km` apart on the ground."""
    return float(2 * np.sin(min(km / EARTH_RADIUS_KM, np.pi) / 2))


def wrap_longitude(longitude: np.ndarray) -> np.ndarray:
    """Longitudes brought into [-180, 180)."""
    return (longitude + 180) % 360 - 180


def surface_km2(shapes: np.ndarray) -> np.ndarray:
    """The surface of each shape, through the cylindrical equal-area projection."""
    import shapely  # not at the top: the models need distances only

    def project(points: np.ndarray) -> np.ndarray:
        x, y = np.radians(points).T
        return EARTH_RADIUS_KM * np.column_stack([x, np.sin(y)])

    return shapely.area(shapely.transform(shapes, project))
