"""Airport basins: each 15' cell goes to the nearest airport of its own country."""

from __future__ import annotations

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
from contactscale.core.formatting import listing
from contactscale.core.geodesy import chord_length, great_circle_km, unit_vectors
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo import grid
from contactscale.geo.airports import cities_of, read_airports, served_countries
from contactscale.geo.areas import APPROXIMATE, Areas, assemble
from contactscale.geo.countries import COAST_KM, country_code, country_index, region_of
from contactscale.geo.io import builtin, raster
from contactscale.geo.io.attributes import columns_like
from contactscale.geo.io.projection import to_degrees
from contactscale.geo.io.vector import read_vector
from contactscale.geo.spatial_index import OUTSIDE, PolygonIndex
from contactscale.tables.matching import series_as_text

CUTOFF_KM = 200
MERGE_KM = 30

_COUNTRY_COLUMNS = ("country", "iso_a2_eh", "iso_a2", "iso2", "iso", "cntr_id", "iso_a3", "iso3")
_MOST_CUTOFF_KM = 2000
_MOST_MERGE_KM = 200


def build_basins(
    *,
    population: PathLike | None = None,
    airports: PathLike | pd.DataFrame | None = None,
    countries: PathLike | gpd.GeoDataFrame | None = None,
    cutoff_km: float = CUTOFF_KM,
    merge_km: float = MERGE_KM,
    encoding: str | None = None,
) -> Areas:
    """Divide the world into airport basins, by the rule of Tizzoni et al. (2015).

    Each 15' cell goes to the airport of its own country that is nearest to its centre by great
    circle, if one is within `cutoff_km`. The cells of one city's airports make one basin, and its
    population is their sum. A cell's country is the one that holds its centre; a cell whose centre
    is at sea takes the nearest country. With the defaults the result is ``world-basins``.

    Parameters
    ----------
    population
        A raster of people a cell, at any resolution and in any coordinate system. By default the
        built-in approximate populations.
    airports
        A table with ``iata``, ``latitude`` and ``longitude``, and optionally ``country``, ``city``
        and ``city_code``; or with ``iata`` alone, to choose among the built-in airports. By
        default those with scheduled flights.
    countries
        Polygons of countries, with ISO codes if they have them. By default Natural Earth's.
    cutoff_km
        A cell further than this from every airport of its country is in no basin.
    merge_km
        Airports of one country this close together share a basin, as do those with one city code,
        or one city name within 75 km. With 0 every airport has its own.
    encoding
        The text encoding of `airports`, if it is not UTF-8.

    Returns
    -------
    Areas
        With the further column ``airports``. ``to_dict()["basins"]`` accounts for every person in
        the grid.

    Examples
    --------
    >>> basins = build_basins(airports=pd.DataFrame({"iata": ["NAN", "SUV"]}))
    >>> basins.frame[["area_id", "country"]].to_numpy().tolist()
    [['NAN', 'FJ'], ['SUV', 'FJ']]
    """
    with collect_warnings() as caught:
        frame, provenance = all_basins(
            population, airports, countries, cutoff_km, merge_km, encoding
        )
    return assemble("basins", frame, provenance, caught)


def all_basins(
    population: PathLike | None = None,
    airports: PathLike | pd.DataFrame | None = None,
    countries: PathLike | gpd.GeoDataFrame | None = None,
    cutoff_km: float = CUTOFF_KM,
    merge_km: float = MERGE_KM,
    encoding: str | None = None,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The basins, those with no people included, and their provenance."""
    cutoff_km = checks.number("cutoff_km", cutoff_km, above=0, most=_MOST_CUTOFF_KM)
    merge_km = checks.number("merge_km", merge_km, least=0, most=_MOST_MERGE_KM)
    if encoding is not None and airports is None:
        raise InputError("--encoding applies only to an --airports table. Drop it.")
    hubs = read_airports(airports, encoding)
    index = country_index() if countries is None else _read_countries(countries)
    people = _grid(population)
    hubs = _placed(hubs, index)
    hubs["city"] = cities_of(hubs, hubs["serves"].to_numpy(), merge_km)
    cell, airport = assign_cells(hubs, index, people, cutoff_km)
    if not len(cell):
        raise InputError(
            f"No cell's centre is within {cutoff_km:g} km of an airport of its country. Raise "
            "--cutoff-km: cells are up to 28 km wide."
        )
    cities, basin = np.unique(hubs["city"].to_numpy()[airport], return_inverse=True)
    frame = _basins(hubs, cities, cell, basin, people)
    peopled = cell[np.bincount(basin, people[cell])[basin] >= 1]
    frame["population"] *= frame["population"] >= 1
    assigned = frame["population"].sum()
    provenance = {
        "source": f"15' cells by nearest airport of their country within {cutoff_km:g} km",
        "population_source": Path(population).name if population else builtin.APPROXIMATE_SOURCE,
        "approximate_population": population is None,
        "basins": {
            "cutoff_km": cutoff_km,
            "merge_km": merge_km,
            "airports": len(hubs),
            "cities": hubs["city"].nunique(),
            "cities_without_cells": hubs["city"].nunique() - len(frame),
            "grid_population": people.sum(),
            "assigned_population": assigned,
            "unassigned_population": np.delete(people, peopled).sum(),
            "assigned_share": assigned / max(people.sum(), 1e-300),
        },
    }
    return frame, provenance


def _grid(population: PathLike | None) -> np.ndarray:
    """The people in each cell, by its number."""
    if population is None:
        warn(APPROXIMATE, DataWarning)
        stored = builtin.read("population")
        return np.bincount(stored["cell"], stored["population"], np.prod(grid.SHAPE))
    if not os.path.isfile(path := Path(population).expanduser()):  # noqa: PTH113
        raise InputError(f"There is no file {population}. Give --population a GeoTIFF of people.")
    return raster.sum_in_cells(path).reshape(-1)


def _read_countries(source: PathLike | gpd.GeoDataFrame) -> PolygonIndex:
    """One shape a country. A row without a usable code is a country of its own."""
    if isinstance(source, gpd.GeoDataFrame):
        frame = to_degrees(source, "the countries")
    else:
        frame = to_degrees(read_vector(Path(source).expanduser(), None), Path(source).name)
    code = pd.Series("", frame.index, dtype=str)
    for column in columns_like(frame, (*_COUNTRY_COLUMNS, "adm0_a3", "name", "admin")):
        code = code.mask(code == "", country_code(series_as_text(frame[column])))
    code = code.mask(code == "", "row " + series_as_text(frame.index.to_series() + 1))
    merged = frame.geometry.groupby(code).agg(shapely.union_all)
    return PolygonIndex(merged.to_numpy(), merged.index.to_numpy())


def _placed(airports: pd.DataFrame, countries: PolygonIndex) -> pd.DataFrame:
    """The airports that are in a country, with the row of `countries` that each one `serves`."""
    serves = served_countries(airports, countries)
    lost = airports["code"][serves == OUTSIDE]
    if len(lost) == len(airports):
        raise InputError(
            "No airport is in any of the countries. Check that latitude and longitude are not "
            "swapped, and that --countries covers the airports."
        )
    if len(lost):
        warn(f"Airports in no country are left out: {listing(lost)}.", DataWarning)
    airports = airports.assign(serves=serves)[serves != OUTSIDE].reset_index(drop=True)
    on_map = country_code(pd.Series(countries.names[airports["serves"]]))
    stated = airports["country"]
    moved = stated.isin(countries.names) & (on_map != "") & (on_map != stated)
    if moved.mean() > 0.1:
        warn(
            f"{moved.sum():,} of {len(moved):,} airports stand in another country than the one "
            f"stated, and serve that one: {listing(airports['code'][moved])}. Check that "
            "latitude and longitude are not swapped.",
            DataWarning,
        )
    return airports.assign(country=stated.mask(moved | (stated == ""), on_map))


def cell_countries(
    cell: np.ndarray, airports: pd.DataFrame, countries: PolygonIndex, people: np.ndarray
) -> np.ndarray:
    """Each cell's row of `countries`, or `OUTSIDE` for open sea.

    In order: the country that holds its centre; the nearest one within `COAST_KM`; and, for an
    island that the map lacks (the cell has people, or an airport that near), the nearest airport's.
    """
    x, y = grid.centres(cell)
    country = countries.locate_or_snap(x, y, COAST_KM)
    off = np.flatnonzero(country == OUTSIDE)
    tree = KDTree(unit_vectors(airports["longitude"], airports["latitude"]))
    distance, nearest = tree.query(unit_vectors(x[off], y[off]))
    island = (people[cell[off]] > 0) | (distance <= chord_length(COAST_KM))
    country[off[island]] = airports["serves"].to_numpy()[nearest[island]]
    return country


def assign_cells(
    airports: pd.DataFrame, countries: PolygonIndex, people: np.ndarray, cutoff_km: float
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are in a basin, and each one's row of `airports`."""
    sites = unit_vectors(airports["longitude"], airports["latitude"])
    centres = unit_vectors(*grid.centres(np.arange(len(people))))
    reach = chord_length(cutoff_km)
    cell = np.flatnonzero(np.isfinite(KDTree(sites).query(centres, distance_upper_bound=reach)[0]))
    country = cell_countries(cell, airports, countries, people)
    airport = np.full(len(cell), OUTSIDE)
    for served, own in airports.groupby("serves").indices.items():
        here = np.flatnonzero(country == served)
        distance, nearest = KDTree(sites[own]).query(centres[cell[here]])
        airport[here] = np.where(distance <= reach, own[nearest], OUTSIDE)
    return cell[airport != OUTSIDE], airport[airport != OUTSIDE]


def _basins(
    airports: pd.DataFrame,
    cities: np.ndarray,
    cell: np.ndarray,
    basin: np.ndarray,
    people: np.ndarray,
) -> pd.DataFrame:
    """One row for each of `cities`, in order of id. `basin` is each cell's place among them."""
    # A city goes by the airport that has a city code, then the largest, then the first code.
    ranked = airports.assign(coded=airports["city_code"] != "", size=airports.get("size", 0))
    ranked = ranked.sort_values(["coded", "size", "code"], ascending=[False, False, True])
    main = ranked.drop_duplicates("city").set_index("city").loc[cities]
    area_id = main["city_code"].where(main["coded"], main["code"])
    area_id = area_id.mask(area_id.duplicated(keep=False), main["code"])

    # The basin's point is the centre of its most populous cell, or of the nearest to the airport.
    x, y = grid.centres(cell)
    site = main.iloc[basin]
    distance = great_circle_km(x, y, site["longitude"].to_numpy(), site["latitude"].to_numpy())
    order = np.lexsort((distance, -people[cell], basin))
    heart = order[np.diff(basin[order], prepend=-1) > 0]
    columns = {
        "area_id": area_id,
        "name": main["name"].mask(main["name"] == "", area_id),
        "population": np.bincount(basin, people[cell]),
        "country": main["country"],
        "region": region_of(main["country"]),
        "longitude": x[heart],
        "latitude": y[heart],
        "airports": airports.groupby("city")["code"].agg(" ".join)[cities],
        "geometry": grid.outlines(cell, basin),
    }
    return pd.DataFrame(columns).sort_values("area_id", ignore_index=True)
