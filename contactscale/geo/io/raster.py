"""Population grids: their sum within polygons, and within the basins' cells. Read in windows."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from contactscale.core.progress import track
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo import grid as cells
from contactscale.geo.geometry import repaired

_SUFFIXES = (".tif", ".tiff", ".asc", ".vrt", ".nc", ".img", ".bil")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WINDOW = 1024  # pixels a side
_CACHE_MB = 128
_MOST_PEOPLE = 2e10
_FIX = "Give a GeoTIFF of one band that holds the number of people in each cell"
_POINT_METRES = 2000


def is_raster(path: Path) -> bool:
    """Whether a file is a grid, and not a table."""
    try:
        with path.open("rb") as file:
            return file.read(4) in _TIFF or path.suffix.lower() in _SUFFIXES
    except OSError:
        return False


def zipped_grid(path: Path) -> str | None:
    """The name of a grid inside `path`, if that is a zip archive with one."""
    if path.suffix.lower() != ".zip":  # a workbook is one too, and may hold a logo
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            return next((n for n in archive.namelist() if n.lower().endswith(_SUFFIXES)), None)
    except (OSError, zipfile.BadZipFile):
        return None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio

    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_CACHE_MB << 20):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve()) as grid:
                _check(grid, path)
                yield grid
    except rasterio.errors.RasterioError as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        raise InputError(f"Cannot read the grid {path} ({cause}). {_FIX}.") from error


def _check(grid: Any, path: Path) -> None:
    if grid.count != 1:
        raise InputError(f"{path} has {grid.count} bands. {_FIX} (gdal_translate -b picks one).")
    if not grid.crs or grid.transform.is_identity:
        raise InputError(
            f"{path} has no coordinate reference system (CRS). Give it one, as in "
            "`gdal_translate -a_srs EPSG:4326 IN OUT.tif`."
        )
    if grid.crs.is_geographic and np.abs(grid.bounds).max() > 361:
        raise InputError(
            f"{path} says that it is in degrees, but its corners are not. Give it its true "
            "coordinate reference system (CRS), as in `gdal_translate -a_srs CODE IN OUT.tif`."
        )
    if grid.crs.is_geographic and grid.crs.to_dict().get("pm"):
        raise InputError(
            f"{path} does not count longitude from Greenwich. Convert it, as in "
            "`gdalwarp -t_srs EPSG:4326 -r sum IN OUT.tif`."
        )
    step = grid.transform
    if step.b or step.d or step.a <= 0 or step.e >= 0:
        raise InputError(f"{path} is rotated or upside down. Turn it north up with gdalwarp.")
    if any(word in path.name.lower() for word in ("density", "_pd_")):
        warn(
            f"{path.name} is read as people a cell, but its name suggests people a square "
            "kilometre. If so the populations are wrong: give the grid of counts.",
            DataWarning,
        )


def _people(grid: Any, column: int, row: int, width: int, height: int) -> np.ndarray:
    """A window's counts. No data, declared or as a negative value or NaN, is nobody."""
    from rasterio.windows import Window

    stored = grid.read(1, window=Window(column, row, width, height), masked=True)
    people = (stored.astype(float) * grid.scales[0] + grid.offsets[0]).filled(0)
    people[~(people > 0)] = 0
    if people.size and people.max() > _MOST_PEOPLE:
        raise InputError(
            f"A cell of {grid.name} holds {people.max():.3g} people. If that stands for no data, "
            "declare it, as in `gdal_translate -a_nodata VALUE IN OUT.tif`."
        )
    return people


def sum_in_polygons(path: Path, shapes: np.ndarray, least: float = 0) -> np.ndarray:
    """The people in each polygon, a cell counting by the share of it that the polygon covers.

    Less than one person is nobody. NaN for a polygon that the grid covers less than half of.
    Warnings are about the polygons that have `least` people or more.
    """
    import geopandas as gpd
    from exactextract import exact_extract
    from exactextract.raster import RasterioRasterSource

    class Counts(RasterioRasterSource):
        def nodata_value(self) -> None:
            return None

        def read_window(self, x0: int, y0: int, nx: int, ny: int) -> np.ndarray:
            return _people(self.ds, x0, y0, nx, ny)

    with _opened(path) as grid, track("Summing the population grid", len(shapes)) as advance:
        # Part by part, so that an area on both sides of the antimeridian reads two small windows.
        parts, row = shapely.get_parts(shapes, return_index=True)
        parts = _on_grid(parts, grid)
        surface = np.bincount(row, shapely.area(parts), len(shapes))
        parts = shapely.intersection(parts, _extent(grid))
        covered = np.bincount(row, shapely.area(parts), len(shapes)) / np.maximum(surface, 1e-300)
        parts, piece = shapely.get_parts(parts, return_index=True)
        real = shapely.area(parts) > 0
        parts, row = _turned(parts[real], grid), row[piece[real]]
        people = np.zeros(len(shapes))
        for batch in np.array_split(np.arange(len(parts)), len(parts) // 500 + 1):
            if len(batch):
                features = gpd.GeoDataFrame(geometry=parts[batch], crs=grid.crs.to_wkt())
                sums = exact_extract(
                    Counts(grid), features, "sum", output="pandas", max_cells_in_memory=_WINDOW**2
                )
                np.add.at(people, row[batch], sums["sum"].to_numpy())
            advance(len(shapes) * len(batch) / max(len(parts), 1))
        pixels = surface / (grid.res[0] * grid.res[1])
    people[people < 1] = 0
    people[(covered < 0.5) & (surface > 0)] = np.nan
    used = people >= max(least, 1)
    _warn_of_fit(path.name, covered[used], pixels[used])
    return people


def _on_grid(parts: np.ndarray, grid: Any) -> np.ndarray:
    """The polygons in the grid's coordinates, empty where the projection does not reach."""
    import pyproj

    if grid.crs.is_geographic:
        return parts
    transformer = pyproj.Transformer.from_crs("EPSG:4326", grid.crs.to_wkt(), always_xy=True)
    parts = shapely.segmentize(parts, 0.05)
    points, part = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack(transformer.transform(*points.T))
    lost = np.isin(part, part[~np.isfinite(points).all(axis=1)])
    points[lost] = 0
    return repaired(shapely.set_coordinates(parts, points))


def _extent(grid: Any) -> shapely.Geometry:
    """What the grid covers. Longitudes past 180 are taken round to the west."""
    west, south, east, north = grid.bounds
    if not (grid.crs.is_geographic and east > 180 + grid.res[0]):
        return shapely.box(west, south, east, north)
    sides = [(west, 180), (max(west, 180) - 360, east - 360)]
    boxes = [shapely.box(left, south, right, north) for left, right in sides if left < right]
    return shapely.union_all(boxes)


def _turned(parts: np.ndarray, grid: Any) -> np.ndarray:
    """For a grid that runs past 180, each polygon with its copy one turn to the east."""
    if not (grid.crs.is_geographic and grid.bounds.right > 180 + grid.res[0]):
        return parts
    copies = shapely.transform(parts, lambda points: points + np.array([360, 0]))
    return shapely.multipolygons(np.column_stack([parts, copies]))


def _warn_of_fit(name: str, covered: np.ndarray, pixels: np.ndarray) -> None:
    if cut := int((covered < 0.99).sum()):
        warn(
            f"Areas that reach past the edge of {name} count only the people within it: {cut:,}. "
            "If the rest is inhabited, give a grid that covers it.",
            DataWarning,
        )
    if len(pixels) and (small := (pixels < 0.999).mean()) > 0.25:
        warn(
            f"{small:.0%} of the areas are smaller than one cell of {name}. People are taken as "
            "spread evenly over a cell, so small towns get too few, and that biases gamma. Give a "
            "finer grid, or keep the large areas with --min-population.",
            DataWarning,
        )


def sum_in_cells(path: Path) -> np.ndarray:
    """The people in each 15' cell of the globe. Their total is the grid's."""
    people = np.zeros(cells.SHAPE)
    with _opened(path) as grid, track("Reading the population grid", grid.height) as advance:
        add = _add_by_overlap if grid.crs.is_geographic else _add_by_points
        # In a file stored row by row, the rows of one band of windows must fit in the cache.
        striped = grid.block_shapes[0][1] == grid.width
        band = (
            int(np.clip((_CACHE_MB << 20) // (16 * grid.width), 1, _WINDOW)) if striped else _WINDOW
        )
        for row in range(0, grid.height, band):
            height = min(band, grid.height - row)
            for column in range(0, grid.width, _WINDOW):
                window = _people(grid, column, row, min(_WINDOW, grid.width - column), height)
                if window.any():
                    add(people, window, grid, column, row)
            advance(height)
    return people


def _add_by_overlap(
    people: np.ndarray, window: np.ndarray, grid: Any, column: int, row: int
) -> None:
    """Share each pixel among the cells that it overlaps, first by row and then by column."""
    height, width = window.shape
    x = grid.bounds.left + grid.res[0] * np.arange(column, column + width + 1)
    y = grid.bounds.top - grid.res[1] * np.arange(row, row + height + 1)
    rows, down = _shares((90 - y) / cells.SIZE)
    columns, across = _shares((x + 180) / cells.SIZE)
    where = np.ix_(rows.clip(0, cells.SHAPE[0] - 1), columns % cells.SHAPE[1])
    np.add.at(people, where, down @ window @ across.T)


def _shares(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells under pixels with these edges, and each pixel's share in each cell."""
    # A pixel size such as 0.2499999999999999 must not leave crumbs in the next cell.
    edges = np.where(np.abs(edges - edges.round()) < 1e-6, edges.round(), edges)
    cell = np.arange(np.floor(edges[0]), np.ceil(edges[-1]))[:, None]
    overlap = (np.minimum(edges[1:], cell + 1) - np.maximum(edges[:-1], cell)).clip(0)
    return cell[:, 0].astype(int), overlap / np.diff(edges)


def _add_by_points(
    people: np.ndarray, window: np.ndarray, grid: Any, column: int, row: int
) -> None:
    """Spread each projected pixel over points at most 2 km apart, and give each to its cell."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(grid.crs.to_wkt(), "EPSG:4326", always_xy=True)
    down, across = np.nonzero(window)
    steps = int(min(np.ceil(max(grid.res) * grid.crs.linear_units_factor[1] / _POINT_METRES), 16))
    offsets = (np.arange(steps) + 0.5) / steps
    lost = 0.0
    for right in offsets:
        for below in offsets:
            x, y = transformer.transform(
                grid.bounds.left + grid.res[0] * (column + across + right),
                grid.bounds.top - grid.res[1] * (row + down + below),
            )
            share, on_globe = window[down, across] / steps**2, np.isfinite(x) & np.isfinite(y)
            np.add.at(people.reshape(-1), cells.at(x[on_globe], y[on_globe]), share[on_globe])
            lost += share[~on_globe].sum()
    if lost >= 1:
        warn(f"Some people in {Path(grid.name).name} lie off the globe, uncounted.", DataWarning)
