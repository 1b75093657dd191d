"""Geometries as cells: a point becomes WKT in longitude and latitude."""

from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.errors import InputError

GEOMETRY = "geometry"


def wkb_to_text(cells: pa.Array, crs: Any, name: str) -> pa.Array:
    """Convert WKB in the system `crs`. Any shape but a point gives just the name of its kind."""
    import shapely

    shapes = shapely.from_wkb(cells.to_numpy(zero_copy_only=False), on_invalid="ignore")
    kinds = shapely.get_type_id(shapes)
    is_lone = (kinds == shapely.GeometryType.MULTIPOINT) & (shapely.get_num_geometries(shapes) == 1)
    shapes[is_lone] = shapely.get_geometry(shapes[is_lone], 0)
    is_point = (is_lone | (kinds == shapely.GeometryType.POINT)) & ~shapely.is_empty(shapes)
    xy = np.full((len(shapes), 2), np.nan)
    xy[is_point] = shapely.get_coordinates(shapes[is_point])
    text = points_to_text(xy, crs, name)
    is_filled = cells.is_valid().to_numpy(zero_copy_only=False) & ~shapely.is_empty(shapes)
    for row in np.flatnonzero(is_filled & ~is_point):
        text[row] = "damaged" if shapes[row] is None else shapes[row].geom_type
    return pa.array(text, pa.string())


def points_to_text(xy: np.ndarray, crs: Any, name: str) -> list[str | None]:
    """Write rows of x and y as WKT, and NaN as None. With no `crs` they must be degrees."""
    import pyproj

    is_filled = ~np.isnan(xy).any(axis=1)
    x, y = xy.T
    if crs is None:
        if 2 * ((np.abs(x) > 180) | (np.abs(y) > 90)).sum() > is_filled.sum():
            raise InputError(
                f"{name} names no coordinate system, and its points are not longitudes and "
                "latitudes. Save it with its system, which a shapefile keeps in its .prj file."
            )
    else:
        try:
            transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise InputError(
                f"{name} has a coordinate system that cannot be converted to longitude and "
                "latitude. Save it in WGS 84 (EPSG:4326)."
            ) from error
        x, y = np.array(transformer.transform(x.tolist(), y.tolist()))
    rows = zip(x.tolist(), y.tolist(), is_filled, strict=True)
    return [f"POINT ({lon!r} {lat!r})" if filled else None for lon, lat, filled in rows]
