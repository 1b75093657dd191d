"""Airport basins: each 15' cell goes to the nearest airport of its own country."""

import os
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.geodesy import chord_length, great_circle_km, unit_vectors
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo import grid
from contactscale.geo.airports import assign_countries, group_by_city, read_airports
from contactscale.geo.areas import Areas, make_areas
from contactscale.geo.countries import MAX_OFFSHORE_KM, country_code, country_index, region_of
from contactscale.geo.io import builtin, raster
from contactscale.geo.io.projection import to_wgs84
from contactscale.geo.io.vector import read_vector
from contactscale.geo.spatial_index import OUTSIDE, PolygonIndex, argmin_by_group
from contactscale.tables.columns import columns_like
from contactscale.tables.matching import series_as_text

DEFAULT_CUTOFF_KM = 200  # Tizzoni et al. (2015)
DEFAULT_MERGE_KM = 30

# Best first. Natural Earth gives France and Norway the code -99 in iso_a2, but not in iso_a2_eh.
_COUNTRY_COLUMNS = "country iso_a2_eh iso_a2 iso2 iso cntr_id iso_a3 iso3 adm0_a3 name admin"


def build_basins(
    *,
    population: PathLike | None = None,
    airports: PathLike | pd.DataFrame | None = None,
    countries: PathLike | gpd.GeoDataFrame | None = None,
    cutoff_km: float = DEFAULT_CUTOFF_KM,
    merge_km: float = DEFAULT_MERGE_KM,
    encoding: str | None = None,
    crs: Any = None,
    layer: str | None = None,
    sheet: str | None = None,
) -> Areas:
    """Divide the world into airport basins.

    With the defaults, the result is the built-in ``world-basins``.

    Parameters
    ----------
    population : str or path-like, optional
        A raster of people per cell, at any resolution and in any coordinate system. By default,
        the built-in approximate populations.
    airports : str, path-like or DataFrame, optional
        A table with ``iata``, ``latitude`` and ``longitude``, and optionally ``country``, ``city``
        and ``city_code``; or with ``iata`` alone, to choose among the built-in airports. By
        default, all those with scheduled flights.
    countries : str, path-like or GeoDataFrame, optional
        Polygons of countries, with ISO codes if they have them. By default, Natural Earth's.
    cutoff_km : float, default 200
        A cell further than this from every airport of its country is in no basin. At most 2,000.
    merge_km : float, default 30
        Airports of one country this close together share a basin, as do those with one city code,
        or one city name within 75 km. With 0, every airport has its own. At most 200.
    encoding : str, optional
        The text encoding of `airports`, if it is not UTF-8.
    crs : str, int or pyproj.CRS, optional
        The coordinate reference system of `countries`, if the file lacks it or has it wrong.
    layer : str, optional
        The layer of `countries`, in a file with several.
    sheet : str, optional
        The sheet of `airports` in a workbook, or its table in a database.

    Returns
    -------
    Areas
        The basins, with the extra column ``airports``. ``to_dict()["basins"]`` accounts for every
        person in the grid.

    Notes
    -----
    The basins are a Voronoi-like tessellation [1]_. Each 15' cell goes to the airport of its own
    country that is nearest to its centre by great circle, if one is within `cutoff_km`. The cells
    of one city's airports make one basin, and its population is their sum. A cell's country is the
    one that holds its centre; a coastal cell whose centre is at sea takes the nearest country.

    References
    ----------
    .. [1] Tizzoni et al. (2015), "Geographical mapping of Twitter users".

    Examples
    --------
    >>> basins = build_basins(airports=pd.DataFrame({"iata": ["NAN", "SUV"]}))
    >>> basins.frame[["area_id", "country"]].to_numpy().tolist()
    [['NAN', 'FJ'], ['SUV', 'FJ']]
    """
    cutoff_km = checks.number("cutoff_km", cutoff_km, above=0, most=2000)
    merge_km = checks.number("merge_km", merge_km, least=0, most=200)
    if airports is None and (encoding is not None or sheet is not None):
        flag = "--sheet" if encoding is None else "--encoding"
        raise InputError(f"{flag} applies only to an --airports table. Drop it.")
    if countries is None and (crs is not None or layer is not None):
        raise InputError("--area-crs and --area-layer apply only to --countries. Drop them.")
    with collect_warnings() as caught:
        sites = read_airports(airports, encoding, sheet)
        index = country_index() if countries is None else _read_countries(countries, crs, layer)
        frame, totals = tessellate(sites, index, read_population(population), cutoff_km, merge_km)
    provenance = {
        "source": f"15' cells by nearest airport of their country within {cutoff_km:g} km",
        "population_source": Path(population).name if population else builtin.APPROXIMATE_SOURCE,
        "approximate_population": population is None,
        "basins": {"cutoff_km": cutoff_km, "merge_km": merge_km, **totals},
    }
    return make_areas("basins", frame, provenance, caught, [population, airports, countries])


def tessellate(
    airports: pd.DataFrame,
    countries: PolygonIndex,
    population: np.ndarray,
    cutoff_km: float = DEFAULT_CUTOFF_KM,
    merge_km: float = DEFAULT_MERGE_KM,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return every basin, unpopulated ones included, and the totals of airports and people."""
    airports = assign_countries(airports, countries)
    airports["city"] = group_by_city(airports, merge_km)
    cells = _assign_cells(airports, countries, population, cutoff_km)
    frame = _dissolve_basins(airports, cells)
    # Less than one person is a remainder from resampling a raster, and counts as nobody.
    frame.loc[frame["population"] < 1, "population"] = 0
    is_populated = np.bincount(cells["city"], cells["population"])[cells["city"]] >= 1
    return frame, {
        "airports": len(airports),
        "cities": airports["city"].nunique(),
        "cities_without_cells": airports["city"].nunique() - len(frame),
        "grid_population": population.sum(),
        "assigned_population": frame["population"].sum(),
        "unassigned_population": np.delete(population, cells.index[is_populated]).sum(),
        "assigned_share": frame["population"].sum() / max(population.sum(), 1e-300),
    }


def read_population(source: PathLike | None) -> np.ndarray:
    """Return the population of every grid cell, from a raster or the built-in approximation."""
    if source is None:
        warn(builtin.APPROXIMATE_WARNING, DataWarning)
        stored = builtin.read("population")
        return np.bincount(stored["cell"], stored["population"], np.prod(grid.SHAPE))
    checks.instance("population", source, str | os.PathLike, "the path of a GeoTIFF of people")
    if not os.path.isfile(path := Path(source).expanduser()):  # noqa: PTH113 (is_file can raise)
        raise InputError(f"There is no file {source}. Give --population a GeoTIFF of people.")
    return raster.sum_in_cells(path).reshape(-1)


def _read_countries(
    source: PathLike | gpd.GeoDataFrame, crs: Any, layer: str | None
) -> PolygonIndex:
    """Read one shape per country. A row without a usable code is a country of its own."""
    if isinstance(source, gpd.GeoDataFrame):
        frame = to_wgs84(source, "the countries", crs)
    else:
        checks.instance("countries", source, str | os.PathLike, "a polygon file or a GeoDataFrame")
        frame = to_wgs84(read_vector(Path(source).expanduser(), layer), Path(source).name, crs)
    code = pd.Series("", frame.index, dtype=str)
    for column in columns_like(frame, tuple(_COUNTRY_COLUMNS.split())):
        code = code.mask(code == "", country_code(series_as_text(frame[column])))
    code = code.mask(code == "", "row " + series_as_text(frame.index.to_series() + 1))
    merged = frame.geometry.groupby(code).agg(shapely.union_all)
    return PolygonIndex(merged.to_numpy(), merged.index.to_numpy())


def _assign_cells(
    airports: pd.DataFrame, countries: PolygonIndex, population: np.ndarray, cutoff_km: float
) -> pd.DataFrame:
    """Return the ``city`` and ``population`` of each cell that is in a basin, indexed by cell."""
    # Only cells within the cut-off of some airport need a country.
    sites = unit_vectors(airports["longitude"], airports["latitude"])
    centres = unit_vectors(*grid.cell_centres(np.arange(len(population))))
    cutoff = chord_length(cutoff_km)
    distance, nearest = KDTree(sites).query(centres, distance_upper_bound=cutoff)
    cell = np.flatnonzero(np.isfinite(distance))

    # A cell's country holds its centre or lies just off it. A cell at sea that has people, or an
    # airport close by, is an island that the map lacks, and takes the nearest airport's country.
    country = countries.locate(*grid.cell_centres(cell), snap_km=MAX_OFFSHORE_KM)
    is_land = (population[cell] > 0) | (distance[cell] <= chord_length(MAX_OFFSHORE_KM))
    is_island = (country == OUTSIDE) & is_land
    country[is_island] = airports["country_row"].to_numpy()[nearest[cell[is_island]]]

    # Within each country, a cell goes to the nearest airport's city.
    city = np.full(len(population), OUTSIDE)
    for country_row, domestic in airports.groupby("country_row"):
        own_cells = cell[country == country_row]
        distance, nearest = KDTree(sites[domestic.index]).query(centres[own_cells])
        city[own_cells] = np.where(distance <= cutoff, domestic["city"].iloc[nearest], OUTSIDE)
    if (city == OUTSIDE).all():
        raise InputError(
            f"No cell's centre is within {cutoff_km:g} km of an airport of its country. Raise "
            "--cutoff-km: cells are up to 28 km wide."
        )
    return pd.DataFrame({"city": city, "population": population})[city != OUTSIDE]


def _dissolve_basins(airports: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Merge the cells of each city into a row with the columns of `Areas.frame`, sorted by id."""
    cities, basin = np.unique(cells["city"], return_inverse=True)
    cell, population = cells.index.to_numpy(), cells["population"].to_numpy()

    # A city's main airport is one with a city code, then the largest, then the first by code.
    ranked = airports.assign(coded=airports["city_code"] != "", size=airports.get("size", 0))
    ranked = ranked.sort_values(["coded", "size", "code"], ascending=[False, False, True])
    main = ranked.drop_duplicates("city").set_index("city").loc[cities]
    area_id = main["city_code"].where(main["coded"], main["code"])
    area_id = area_id.mask(area_id.duplicated(keep=False), main["code"])

    # A basin's point is the centre of its most populous cell; ties go to the nearest the airport.
    x, y = grid.cell_centres(cell)
    distance = great_circle_km(x, y, *main[["longitude", "latitude"]].to_numpy()[basin].T)
    central = argmin_by_group(basin, -population, distance)
    columns = {
        "area_id": area_id,
        "name": main["name"].mask(main["name"] == "", area_id),
        "population": np.bincount(basin, population),
        "country": main["country"],
        "region": region_of(main["country"]),
        "longitude": x[central],
        "latitude": y[central],
        "airports": airports.groupby("city")["code"].agg(" ".join)[cities],
        "geometry": grid.dissolve_cells(cell, basin),
    }
    return pd.DataFrame(columns).sort_values("area_id", ignore_index=True)
