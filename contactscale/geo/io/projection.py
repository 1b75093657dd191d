"""Reprojecting polygons to longitude and latitude, with checks for a missing or wrong CRS."""

from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.geometry import extract_polygons, repair_polygons, split_at_antimeridian
from contactscale.tables.readers.frames import index_as_columns

_CRS_FIX = "Give the system that the file was made in with --area-crs"
_CRS_EXAMPLES = "such as EPSG:3035 (Europe), or EPSG:5070 or ESRI:102005 (US)"
_POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
# A straight edge on a projected map is a curve in degrees. At this length it is off by a metre.
_MAX_EDGE_METRES = 5000
_MARGIN_DEGREES = 15  # how far beyond its official area of use a projection is still plausible


def to_wgs84(frame: gpd.GeoDataFrame, name: str, crs: Any = None) -> gpd.GeoDataFrame:
    """Return the rows that have polygons, repaired and in EPSG:4326. `crs` overrides their own."""
    if frame.active_geometry_name not in frame:
        raise InputError(f"{name} has no geometry column. Choose one with set_geometry.")
    shapes = shapely.force_2d(frame.geometry.to_numpy())
    for row in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), _POLYGON_TYPES)):
        shapes[row] = extract_polygons(shapes[row])
    if shapely.is_empty(shapes).all():
        types = listing(sorted(set(frame.geom_type.dropna()))) or "none"
        raise InputError(
            f"{name} has no polygons (its geometries: {types}). Give a file of areas; for points "
            "such as airports, see the basins command."
        )
    crs = resolve_crs(frame, name, crs)
    _check_bounds(shapes, crs, name)

    invalid = ~shapely.is_valid(shapes)
    if not crs.is_geographic:
        metres_per_unit = crs.axis_info[0].unit_conversion_factor
        shapes = shapely.segmentize(repair_polygons(shapes), _MAX_EDGE_METRES / metres_per_unit)
    shapes = repair_polygons(split_at_antimeridian(_reproject(shapes, crs, name)))
    empty = shapely.is_empty(shapes)
    if empty.all():
        raise InputError(f"No polygon of {name} encloses any surface. Check the file in a GIS.")
    if n_repaired := int((invalid & ~empty).sum()):
        warn(f"Invalid polygons in {name} were repaired: {n_repaired:,}.", DataWarning)
    if empty.any():
        warn(f"Rows of {name} with no polygon were left out: {empty.sum():,}.", DataWarning)
    attributes = index_as_columns(frame.drop(columns=frame.geometry.name))
    return gpd.GeoDataFrame(attributes, geometry=shapes, crs="EPSG:4326")[~empty]


def resolve_crs(frame: gpd.GeoDataFrame, name: str, override: Any) -> pyproj.CRS:
    """Return `override` or else the frame's CRS, which must be geographic or projected."""
    try:
        crs = frame.crs if override is None else pyproj.CRS.from_user_input(override)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"--area-crs is {override!r}, which is no known coordinate reference system. Give a "
            f"code {_CRS_EXAMPLES}; EPSG:4326 is longitude and latitude."
        ) from error
    if crs is None or not (crs.is_geographic or crs.is_projected):
        in_degrees = (np.abs(frame.total_bounds) <= [360, 90, 360, 90]).all()
        hint = "here most likely EPSG:4326, longitude and latitude" if in_degrees else _CRS_EXAMPLES
        raise InputError(
            f"{name} has no coordinate reference system (CRS) that places it on the globe; a "
            f"shapefile keeps it in a .prj file. {_CRS_FIX}, {hint}."
        )
    return crs


def _check_bounds(shapes: np.ndarray, crs: pyproj.CRS, name: str) -> None:
    """Refuse coordinates whose range contradicts the CRS: swapped axes, or the wrong unit."""
    if not (np.abs(shapely.get_coordinates(shapes)) < 1e9).all():
        raise InputError(f"{name} has coordinates that are not finite, or huge. Export it again.")
    west, south, east, north = bounds = shapely.total_bounds(shapes)
    span = f"x runs from {west:,.0f} to {east:,.0f} and y from {south:,.0f} to {north:,.0f}"
    stated = f"{name} is read in the coordinate reference system (CRS) {crs.name}"
    in_degrees = (np.abs(bounds) <= np.array([360, 90, 360, 90]) + 1e-3).all()
    if crs.is_geographic and not in_degrees:
        if (np.abs(bounds) <= [90, 180, 90, 180]).all():
            raise InputError(
                f"{stated}, but {span}: latitude seems to come first. Exchange the axes, so that x "
                "is longitude, or name another system with --area-crs."
            )
        fix = f"{_CRS_FIX}, {_CRS_EXAMPLES}"
        raise InputError(f"{stated}, in degrees, but {span}, as metres would. {fix}.")
    if crs.is_projected and in_degrees:
        fix = f"{_CRS_FIX}, here most likely EPSG:4326"
        raise InputError(f"{stated}, which is projected, but {span}, as degrees would. {fix}.")


def _reproject(shapes: np.ndarray, crs: pyproj.CRS, name: str) -> np.ndarray:
    """Transform shapes to EPSG:4326, and check that they land where `crs` applies."""
    problem = f"{name} does not fit its coordinate reference system (CRS), {crs.name}"
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{problem}: that is not on the Earth. {_CRS_FIX}.") from error
    x, y = transformer.transform(*shapely.get_coordinates(shapes).T)
    if not (np.isfinite(x) & (np.abs(y) <= 90.001)).all():
        raise InputError(f"{problem}: some of its points are off the globe. {_CRS_FIX}.")
    if (region := crs.area_of_use) and crs.is_projected:
        # Longitudes are compared modulo 360, since the region may cross the antimeridian.
        width = (region.east - region.west) % 360 or 360
        inside = (x - region.west + _MARGIN_DEGREES) % 360 <= width + 2 * _MARGIN_DEGREES
        inside &= (y >= region.south - _MARGIN_DEGREES) & (y <= region.north + _MARGIN_DEGREES)
        if inside.mean() < 0.5:
            warn(f"{problem}: most of it is far from where that is used. {_CRS_FIX}.", DataWarning)
    return shapely.set_coordinates(shapes.copy(), np.column_stack([x, np.clip(y, -90, 90)]))
