"""Small areas, points and grids, made for the tests."""

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import box

from contactscale.geo import load_areas

# One point in each of the areas of `four_squares`, and one in none.
AT = {"A": (1.5, 46.5), "B": (2.5, 46.5), "C": (3.5, 46.5), "D": (9.5, 50.5), "-": (6.2, 46.5)}


def polygons(shapes, crs=4326, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def squares():
    """Three squares side by side in France, and one in Germany."""
    return polygons(
        [box(1, 46, 2, 47), box(2, 46, 3, 47), box(3, 46, 4, 47), box(9, 50, 10, 51)],
        area_id=["001", "002", "010", "100"],
        name=["Alès", "Brest", "Caen", "Düren"],
        population=[1000, 25000, 300000, 4000000],
    )


def four_squares(**options):
    return load_areas(squares(), **options)


def areas_of(**shapes):
    return load_areas(polygons(shapes.values(), area_id=list(shapes), population=[1] * len(shapes)))


def ids_at(areas, *points, **options):
    rows = areas.locate(*np.transpose(points), **options)
    return [areas.frame["area_id"][row] if row >= 0 else None for row in rows]


def posts(*users):
    """One user for each string, with a post at each of its letters."""
    rows = [(user, *AT[letter]) for user, letters in enumerate(users) for letter in letters]
    return pd.DataFrame(rows, columns=["user", "longitude", "latitude"])


def write_grid(path, people, west, north, size, crs="EPSG:4326", nodata=None):
    import rasterio

    bands = np.asarray(people, "float32").reshape(-1, *np.shape(people)[-2:])
    count, height, width = bands.shape
    transform = rasterio.Affine(size, 0, west, 0, -size, north)
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, "float32", nodata
    ) as file:
        file.write(bands)
    return path
