"""Distances and surfaces on the globe, from degrees of longitude and latitude."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0088
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def great_circle_km(
    longitude: ArrayLike, latitude: ArrayLike, to_longitude: ArrayLike, to_latitude: ArrayLike
) -> np.ndarray:
    """Compute the great-circle distance between points, by the haversine formula."""
    x, y, to_x, to_y = map(np.radians, (longitude, latitude, to_longitude, to_latitude))
    hav = np.sin((to_y - y) / 2) ** 2 + np.cos(y) * np.cos(to_y) * np.sin((to_x - x) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(hav, 1)))


def unit_vectors(longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """Place points on the unit sphere, where a k-d tree finds the nearest by great circle."""
    x, y = np.radians(longitude), np.radians(latitude)
    return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])


def chord_length(km: float) -> float:
    """Convert a great-circle distance to the straight distance between unit vectors."""
    return float(2 * np.sin(min(km / EARTH_RADIUS_KM, np.pi) / 2))


def wrap_longitude(longitude: np.ndarray) -> np.ndarray:
    """Bring longitudes into [-180, 180)."""
    return (longitude + 180) % 360 - 180


def surface_km2(shapes: np.ndarray) -> np.ndarray:
    """Compute the surface of each shape, through the cylindrical equal-area projection."""
    import shapely  # not at the top: the models need distances only

    def project(points: np.ndarray) -> np.ndarray:
        x, y = np.radians(points).T
        return EARTH_RADIUS_KM * np.column_stack([x, np.sin(y)])

    return shapely.area(shapely.transform(shapes, project))
