"""From a file's own coordinates to valid polygons in longitude and latitude."""

from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.geometry import cut_at_antimeridian, polygons_of, repaired

_FIX = "Give the system that the file was made in with --area-crs"
_EXAMPLES = "such as EPSG:3035 (Europe), or EPSG:5070 or ESRI:102005 (US)"
_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
# A straight edge on a projected map is a curve in degrees. At this length it is off by a metre.
_EDGE_METRES = 5000
_MARGIN_DEGREES = 15


def to_degrees(frame: gpd.GeoDataFrame, name: str, crs: Any = None) -> gpd.GeoDataFrame:
    """The rows that have polygons, repaired and in EPSG:4326. `crs` overrides the frame's own."""
    if frame.active_geometry_name not in frame:
        raise InputError(f"{name} has no geometry column. Choose one with set_geometry.")
    shapes = shapely.force_2d(frame.geometry.to_numpy())
    other = np.flatnonzero(~np.isin(shapely.get_type_id(shapes), _POLYGONAL))
    for row in other:
        shapes[row] = polygons_of(shapes[row])
    if shapely.is_empty(shapes).all():
        kinds = listing(sorted(set(frame.geom_type.dropna()))) or "none"
        raise InputError(
            f"{name} has no polygons (its geometries: {kinds}). Give a file of areas; for points "
            "such as airports, see the basins command."
        )
    system = _system(frame, name, crs)
    _check_range(shapes, system, name)

    invalid = ~shapely.is_valid(shapes)
    if not system.is_geographic:
        metres = system.axis_info[0].unit_conversion_factor
        shapes = shapely.segmentize(repaired(shapes), _EDGE_METRES / metres)
    shapes = _transformed(shapes, system, name)
    cut = cut_at_antimeridian(shapes)
    shapes = repaired(cut)
    empty = shapely.is_empty(shapes)
    if empty.all():
        raise InputError(f"No polygon of {name} encloses any surface. Check the file in a GIS.")
    if mended := int((invalid & ~empty).sum()):
        warn(f"Invalid polygons in {name} were repaired: {mended:,}.", DataWarning)
    if empty.any():
        warn(f"Rows of {name} with no polygon were left out: {empty.sum():,}.", DataWarning)
    columns = frame.drop(columns=frame.geometry.name).reset_index(drop=True)
    return gpd.GeoDataFrame(columns, geometry=shapes, crs="EPSG:4326")[~empty]


def _system(frame: gpd.GeoDataFrame, name: str, crs: Any) -> pyproj.CRS:
    try:
        system = frame.crs if crs is None else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"--area-crs is {crs!r}, which is no known coordinate reference system. Give a code "
            f"{_EXAMPLES}; EPSG:4326 is longitude and latitude."
        ) from error
    if system is None or not (system.is_geographic or system.is_projected):
        in_degrees = (np.abs(frame.total_bounds) <= [360, 90, 360, 90]).all()
        hint = "here most likely EPSG:4326, longitude and latitude" if in_degrees else _EXAMPLES
        raise InputError(
            f"{name} has no coordinate reference system (CRS) that places it on the globe; a "
            f"shapefile keeps it in a .prj file. {_FIX}, {hint}."
        )
    return system


def _check_range(shapes: np.ndarray, system: pyproj.CRS, name: str) -> None:
    west, south, east, north = bounds = shapely.total_bounds(shapes)
    span = f"x runs from {west:,.0f} to {east:,.0f} and y from {south:,.0f} to {north:,.0f}"
    said = f"{name} is read in the coordinate reference system (CRS) {system.name}"
    in_degrees = (np.abs(bounds) <= np.array([360, 90, 360, 90]) + 1e-3).all()
    if not (np.abs(shapely.get_coordinates(shapes)) < 1e9).all():
        raise InputError(f"{name} has coordinates that are not finite, or huge. Export it again.")
    if system.is_geographic and not in_degrees:
        if (np.abs(bounds) <= [90, 180, 90, 180]).all():
            raise InputError(
                f"{said}, but {span}: latitude seems to come first. Exchange the axes, so that x "
                "is longitude, or name another system with --area-crs."
            )
        raise InputError(f"{said}, in degrees, but {span}, as metres would. {_FIX}, {_EXAMPLES}.")
    if system.is_projected and in_degrees:
        raise InputError(
            f"{said}, which is projected, but {span}, as degrees would. {_FIX}, here most likely "
            "EPSG:4326."
        )


def _transformed(shapes: np.ndarray, system: pyproj.CRS, name: str) -> np.ndarray:
    wrong = f"{name} does not fit its coordinate reference system (CRS), {system.name}"
    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{wrong}: that is not on the Earth. {_FIX}.") from error
    x, y = transformer.transform(*shapely.get_coordinates(shapes).T)
    if not (np.isfinite(x) & (np.abs(y) <= 90.001)).all():
        raise InputError(f"{wrong}: some of its points are off the globe. {_FIX}.")
    if (use := system.area_of_use) and system.is_projected:
        width = (use.east - use.west) % 360 or 360
        within = (x - use.west + _MARGIN_DEGREES) % 360 <= width + 2 * _MARGIN_DEGREES
        within &= (y >= use.south - _MARGIN_DEGREES) & (y <= use.north + _MARGIN_DEGREES)
        if within.mean() < 0.5:
            warn(f"{wrong}: most of it is far from where that is used. {_FIX}.", DataWarning)
    return shapely.set_coordinates(shapes.copy(), np.column_stack([x, np.clip(y, -90, 90)]))
