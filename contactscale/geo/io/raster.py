"""Population rasters, read in windows: zonal sums over polygons, and resampling to 15' cells."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from contactscale.core.progress import track
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo import grid
from contactscale.geo.geometry import repair_polygons
from contactscale.geo.io.pixel_sums import sum_under_polygon

_SUFFIXES = (".tif", ".tiff", ".asc", ".vrt", ".nc", ".img", ".bil")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF, both byte orders
_WINDOW_PIXELS = 1024  # pixels per side of a window
_GDAL_CACHE_BYTES = 128 << 20
_POLYGONS_PER_BATCH = 500  # between updates of the progress bar
_MAX_PIXEL_POPULATION = 2e10  # more than live on Earth, so an undeclared no-data value
_SAMPLE_SPACING_METRES = 2000
_FORMAT_FIX = "Give a GeoTIFF of one band that holds the number of people in each cell"


def is_raster(path: Path) -> bool:
    """Test whether a file is a raster, and not a table."""
    try:
        with path.open("rb") as file:
            return file.read(4) in _TIFF_SIGNATURES or path.suffix.lower() in _SUFFIXES
    except OSError:
        return False


def find_zipped_raster(path: Path) -> str | None:
    """Return the name of a raster inside `path`, if that is a zip archive with one."""
    if path.suffix.lower() != ".zip":  # a workbook is a zip archive too, and may hold a logo
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            return next((n for n in archive.namelist() if n.lower().endswith(_SUFFIXES)), None)
    except (OSError, zipfile.BadZipFile):
        return None


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """Open and check a raster. Errors of rasterio, inside the block too, become `InputError`."""
    import rasterio

    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve()) as raster:
                _check_raster(raster, path)
                yield raster
    except rasterio.errors.RasterioError as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        raise InputError(f"Cannot read the grid {path} ({cause}). {_FORMAT_FIX}.") from error


def _check_raster(raster: Any, path: Path) -> None:
    """Require one band, georeferenced and north up. Warn if the name suggests densities."""
    if raster.count != 1:
        fix = f"{_FORMAT_FIX} (gdal_translate -b picks one)"
        raise InputError(f"{path} has {raster.count} bands. {fix}.")
    if not raster.crs or raster.transform.is_identity:
        raise InputError(
            f"{path} has no coordinate reference system (CRS). Give it one, as in "
            "`gdal_translate -a_srs EPSG:4326 IN OUT.tif`."
        )
    if raster.crs.is_geographic and np.abs(raster.bounds).max() > 361:
        raise InputError(
            f"{path} says that it is in degrees, but its corners are not. Give it its true "
            "coordinate reference system (CRS), as in `gdal_translate -a_srs CODE IN OUT.tif`."
        )
    if raster.crs.is_geographic and raster.crs.to_dict().get("pm"):
        raise InputError(
            f"{path} does not count longitude from Greenwich. Convert it, as in "
            "`gdalwarp -t_srs EPSG:4326 -r sum IN OUT.tif`."
        )
    affine = raster.transform
    if affine.b or affine.d or affine.a <= 0 or affine.e >= 0:
        raise InputError(f"{path} is rotated or upside down. Turn it north up with gdalwarp.")
    if any(word in path.name.lower() for word in ("density", "_pd_")):
        warn(
            f"{path.name} is read as people per cell, but its name suggests people per square "
            "kilometre. If so the populations are wrong: give the grid of counts.",
            DataWarning,
        )


def _read_window(raster: Any, rows: range, columns: range) -> np.ndarray:
    """Read a window's counts. No-data values, negative values and NaN become 0."""
    window = ((rows.start, rows.stop), (columns.start, columns.stop))
    stored = raster.read(1, window=window, masked=True)
    counts = (stored.astype(float) * raster.scales[0] + raster.offsets[0]).filled(0)
    counts[~(counts > 0)] = 0
    if counts.max(initial=0) > _MAX_PIXEL_POPULATION:
        raise InputError(
            f"A cell of {raster.name} holds {counts.max():.3g} people. If that stands for no data, "
            "declare it, as in `gdal_translate -a_nodata VALUE IN OUT.tif`."
        )
    return counts


def sum_in_polygons(path: Path, shapes: np.ndarray, min_population: float = 0) -> np.ndarray:
    """Sum the people in each polygon, weighting each pixel by the share of it that is covered.

    Less than one person gives 0. A polygon that is less than half on the raster gives NaN.
    Warnings are only about polygons with at least `min_population`.
    """
    with _open(path) as raster, track("Summing the population grid", len(shapes)) as advance:
        parts, row, surface, coverage = _clip_to_raster(shapes, raster)
        totals = np.zeros(len(shapes))
        for start in range(0, len(parts), _POLYGONS_PER_BATCH):
            batch = slice(start, start + _POLYGONS_PER_BATCH)
            np.add.at(totals, row[batch], _sum_under(parts[batch], raster))
            advance(len(shapes) * len(parts[batch]) / len(parts))
        n_pixels = surface / (raster.res[0] * raster.res[1])
    totals[totals < 1] = 0
    totals[(coverage < 0.5) & (surface > 0)] = np.nan
    used = totals >= max(min_population, 1)
    _warn_of_poor_coverage(path.name, coverage[used], n_pixels[used])
    return totals


def _sum_under(parts: np.ndarray, raster: Any) -> np.ndarray:
    """Sum the counts under polygons in the raster's CRS, with exactextract if it is installed."""
    try:
        from exactextract import exact_extract
        from exactextract.raster import RasterioRasterSource
    except ImportError:
        read = partial(_read_window, raster)
        return np.array([sum_under_polygon(part, raster, read, _WINDOW_PIXELS) for part in parts])
    import geopandas as gpd

    class Counts(RasterioRasterSource):
        """Gives exactextract the counts as `_read_window` cleans them."""

        def nodata_value(self) -> None:
            return None

        def read_window(self, x0: int, y0: int, nx: int, ny: int) -> np.ndarray:
            return _read_window(self.ds, range(y0, y0 + ny), range(x0, x0 + nx))

    features = gpd.GeoDataFrame(geometry=parts, crs=raster.crs.to_wkt())
    sums = exact_extract(
        Counts(raster), features, "sum", output="pandas", max_cells_in_memory=_WINDOW_PIXELS**2
    )
    return sums["sum"].to_numpy()


def _clip_to_raster(shapes: np.ndarray, raster: Any) -> tuple[np.ndarray, ...]:
    """Project shapes onto the raster, and clip them to its extent.

    Returns the clipped parts, each part's row of `shapes`, and for each shape its surface in the
    raster's units and the share of it that the raster covers.
    """
    # Part by part, so that an area on both sides of the antimeridian reads two small windows.
    parts, row = shapely.get_parts(shapes, return_index=True)
    if not raster.crs.is_geographic:
        parts = _project(parts, raster)
    surface = np.bincount(row, shapely.area(parts), len(shapes))

    # A raster may run past 180, say from 0 to 360. That stretch covers the western longitudes.
    west, south, east, north = raster.bounds
    wraps = raster.crs.is_geographic and east > 180 + raster.res[0]
    spans = [(west, 180), (max(west, 180) - 360, east - 360)] if wraps else [(west, east)]
    boxes = [shapely.box(left, south, right, north) for left, right in spans if left < right]
    parts = shapely.intersection(parts, shapely.union_all(boxes) if wraps else boxes[0])
    coverage = np.bincount(row, shapely.area(parts), len(shapes)) / np.maximum(surface, 1e-300)

    # Clipping may split a part, or leave points and lines.
    parts, parent = shapely.get_parts(parts, return_index=True)
    has_surface = shapely.area(parts) > 0
    parts, row = parts[has_surface], row[parent[has_surface]]
    if wraps:  # pair each part with its copy 360 degrees to the east
        copies = shapely.transform(parts, lambda points: points + np.array([360, 0]))
        parts = shapely.multipolygons(np.column_stack([parts, copies]))
    return parts, row, surface, coverage


def _project(parts: np.ndarray, raster: Any) -> np.ndarray:
    """Project polygons to the raster's CRS. One that the projection cannot reach becomes empty."""
    import pyproj

    transformer = pyproj.Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True)
    parts = shapely.segmentize(parts, 0.05)  # about 5 km, since straight edges project to curves
    points, part = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack(transformer.transform(*points.T))
    points[np.isin(part, part[~np.isfinite(points).all(axis=1)])] = 0
    return repair_polygons(shapely.set_coordinates(parts, points))


def _warn_of_poor_coverage(name: str, coverage: np.ndarray, n_pixels: np.ndarray) -> None:
    """Warn if the raster cuts some areas off, or is too coarse for over a quarter of them."""
    if n_cut := int((coverage < 0.99).sum()):
        warn(
            f"Areas that reach past the edge of {name} count only the people within it: {n_cut:,}. "
            "If the rest is inhabited, give a grid that covers it.",
            DataWarning,
        )
    if len(n_pixels) and (share := (n_pixels < 0.999).mean()) > 0.25:
        warn(
            f"{share:.0%} of the areas are smaller than one cell of {name}. People are taken as "
            "spread evenly over a cell, so small towns get too few, and that biases gamma. Give a "
            "finer grid, or keep the large areas with --min-population.",
            DataWarning,
        )


def sum_in_cells(path: Path) -> np.ndarray:
    """Resample a raster to the global grid of 15' cells, conserving its total."""
    totals = np.zeros(grid.SHAPE)
    with _open(path) as raster, track("Reading the population grid", raster.height) as advance:
        resample = _add_by_overlap if raster.crs.is_geographic else _add_by_sampling
        height = _WINDOW_PIXELS
        if raster.block_shapes[0][1] == raster.width:
            # The file is stored in full-width strips. A row of windows must fit in GDAL's cache,
            # or every window would decode the same strips again.
            height = int(np.clip(_GDAL_CACHE_BYTES // (16 * raster.width), 1, _WINDOW_PIXELS))
        for top in range(0, raster.height, height):
            rows = range(top, min(top + height, raster.height))
            for left in range(0, raster.width, _WINDOW_PIXELS):
                counts = _read_window(
                    raster, rows, range(left, min(left + _WINDOW_PIXELS, raster.width))
                )
                if counts.any():
                    resample(totals, counts, raster, left, top)
            advance(len(rows))
    return totals


def _add_by_overlap(
    totals: np.ndarray, counts: np.ndarray, raster: Any, left: int, top: int
) -> None:
    """Share each pixel among the cells that it overlaps. The weights separate by axis."""
    height, width = counts.shape
    x = raster.bounds.left + raster.res[0] * np.arange(left, left + width + 1)
    y = raster.bounds.top - raster.res[1] * np.arange(top, top + height + 1)
    rows, row_weights = _overlap_weights((90 - y) / grid.CELL_DEGREES)
    columns, column_weights = _overlap_weights((x + 180) / grid.CELL_DEGREES)
    cells = np.ix_(rows.clip(0, grid.N_ROWS - 1), columns % grid.N_COLUMNS)
    np.add.at(totals, cells, row_weights @ counts @ column_weights.T)


def _overlap_weights(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, return the cells under pixels with these edges, and each pixel's shares."""
    # A pixel size such as 0.2499999999999999 must not leak people into the next cell.
    edges = np.where(np.abs(edges - edges.round()) < 1e-6, edges.round(), edges)
    cell = np.arange(np.floor(edges[0]), np.ceil(edges[-1]))[:, None]
    overlap = (np.minimum(edges[1:], cell + 1) - np.maximum(edges[:-1], cell)).clip(0)
    return cell[:, 0].astype(int), overlap / np.diff(edges)


def _add_by_sampling(
    totals: np.ndarray, counts: np.ndarray, raster: Any, left: int, top: int
) -> None:
    """Spread each projected pixel over up to 16 x 16 points, and add each point to its cell."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(raster.crs.to_wkt(), "EPSG:4326", always_xy=True)
    pixel_metres = max(raster.res) * raster.crs.linear_units_factor[1]
    n_steps = int(min(np.ceil(pixel_metres / _SAMPLE_SPACING_METRES), 16))
    row, column = np.nonzero(counts)
    share, uncounted = counts[row, column] / n_steps**2, 0.0
    for dx, dy in np.ndindex(n_steps, n_steps):
        x = raster.bounds.left + raster.res[0] * (left + column + (dx + 0.5) / n_steps)
        y = raster.bounds.top - raster.res[1] * (top + row + (dy + 0.5) / n_steps)
        x, y = transformer.transform(x, y)
        on_globe = np.isfinite(x) & np.isfinite(y)
        np.add.at(totals.reshape(-1), grid.cell_at(x[on_globe], y[on_globe]), share[on_globe])
        uncounted += share[~on_globe].sum()
    if uncounted >= 1:
        warn(f"Some people in {Path(raster.name).name} lie off the globe, uncounted.", DataWarning)
