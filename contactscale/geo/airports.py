"""Airports for basins: reading them, assigning them to countries, and grouping them by city."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.geodesy import chord_length, unit_vectors
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.countries import MAX_OFFSHORE_KM, country_code
from contactscale.geo.io import builtin
from contactscale.geo.spatial_index import OUTSIDE, PolygonIndex
from contactscale.tables.columns import find_column
from contactscale.tables.matching import normalise_name
from contactscale.tables.table import read_table

_MAX_SAME_NAME_KM = 75  # further apart, two airports with one city name serve different cities
_CODE_COLUMNS = ["iata", "iata_code", "code", "airport_code", "airport", "id"]
_OPTIONAL_COLUMNS = {
    "country": ["country", "iso_country", "country_code"],
    "name": ["city", "municipality", "name"],
    "city_code": ["city_code"],
}


def read_airports(
    source: PathLike | pd.DataFrame | None, encoding: str | None, sheet: str | None = None
) -> pd.DataFrame:
    """Read ``code, name, city_code, country, longitude, latitude``, sorted by code."""
    known = builtin.read("airports")
    if source is None:
        return known
    table = read_table(source, encoding=encoding, sheet=sheet)
    is_bare_list = len(table.columns) == 1 and not table.has_header
    column = table.columns[0] if is_bare_list else table.column("airport code", _CODE_COLUMNS)
    codes = table.ids(column).fillna("").str.upper()
    if (latitude := find_column(table, "latitude", ["latitude", "lat"], required=False)) is None:
        return _select_known_airports(codes[codes != ""], known, table.name)

    x, y = table.degrees(find_column(table, "longitude", ["longitude"])), table.degrees(latitude)
    airports = pd.DataFrame({"code": codes, "longitude": x, "latitude": y})
    for role, names in _OPTIONAL_COLUMNS.items():
        column = table.column(role, names, required=False)
        airports[role] = table.text(column).fillna("") if column else ""
    airports["country"] = country_code(airports["country"])

    blank = (codes == "") | x.isna() | y.isna()
    if (off_globe := ~blank & ((x.abs() > 180) | (y.abs() > 90))).any():
        raise InputError(
            f"{table.where(int(off_globe.argmax()))}: the position is off the globe. Give latitude "
            "from -90 to 90 and longitude from -180 to 180; check that they are not swapped."
        )
    if blank.all():
        raise InputError(f"No row of {table.name} has a code and a position. Give both.")
    if blank.any():
        warn(f"Rows of {table.name} with no code or position: {blank.sum():,}.", DataWarning)
    airports = airports[~blank].drop_duplicates(["code", "longitude", "latitude"])
    if (repeated := airports["code"].duplicated()).any():
        raise InputError(
            f"{table.where(int(repeated.idxmax()))}: the airport {codes[repeated.idxmax()]!r} "
            "comes again, at another position. Give each airport one row."
        )
    if not airports["city_code"].any():
        airports["city_code"] = airports["code"].map(known.set_index("code")["city_code"])
    return airports.fillna({"city_code": ""}).sort_values("code", ignore_index=True)


def _select_known_airports(codes: pd.Series, known: pd.DataFrame, name: str) -> pd.DataFrame:
    """Select the built-in airports that a list of codes names."""
    unknown = codes[~codes.isin(known["code"])].unique()
    problem = f"{name} gives no latitude and longitude, and the built-in airports lack"
    if len(unknown) == codes.nunique():
        raise InputError(f"{problem} all its codes. Add those columns, or give IATA codes.")
    if len(unknown):
        warn(f"{problem} {listing(unknown)}: they are left out.", DataWarning)
    return known[known["code"].isin(codes)].reset_index(drop=True)


def assign_countries(airports: pd.DataFrame, countries: PolygonIndex) -> pd.DataFrame:
    """Add ``country_row``: the country whose cells each airport competes for. Drop any in none."""
    country_row = _find_country_rows(airports, countries)
    unplaced = airports["code"][country_row == OUTSIDE]
    if len(unplaced) == len(airports):
        raise InputError(
            "No airport is in any of the countries. Check that latitude and longitude are not "
            "swapped, and that --countries covers the airports."
        )
    if len(unplaced):
        warn(f"Airports in no country are left out: {listing(unplaced)}.", DataWarning)
    airports = airports.assign(country_row=country_row).drop(unplaced.index).reset_index(drop=True)

    # The map overrules a stated country only if it has that country, so Reunion keeps its code.
    stated = airports["country"]
    on_map = country_code(pd.Series(countries.names[airports["country_row"]]))
    overruled = stated.isin(countries.names) & (on_map != "") & (on_map != stated)
    if overruled.mean() > 0.1:  # a few are disputed borders; more suggest a wrong input
        warn(
            f"{overruled.sum():,} of {len(overruled):,} airports stand in another country than the "
            f"one stated, and serve that one: {listing(airports['code'][overruled])}. Check that "
            "latitude and longitude are not swapped.",
            DataWarning,
        )
    return airports.assign(country=stated.mask(overruled | (stated == ""), on_map))


def _find_country_rows(airports: pd.DataFrame, countries: PolygonIndex) -> np.ndarray:
    """Return each airport's row of `countries`, or `OUTSIDE`.

    The stated country wins, unless the map has the airport in another and far from the stated one.
    A map may also lack the stated one: it may draw Reunion as part of France, or give no codes.
    """
    x, y = airports["longitude"].to_numpy(), airports["latitude"].to_numpy()
    stated = pd.Index(countries.names).get_indexer(airports["country"])
    # Take the country that holds the airport, else the stated one, else the nearest.
    on_map = countries.locate(x, y)
    rows = np.where(on_map == OUTSIDE, stated, on_map)
    countries.snap(rows, x, y, MAX_OFFSHORE_KM)
    # An airport just across a simplified border goes back to its stated country.
    for row in np.unique(stated[(stated != OUTSIDE) & (stated != rows)]):
        disputed = np.flatnonzero((stated == row) & (rows != row))
        country = PolygonIndex(countries.shapes[[row]], countries.names[[row]])
        snapped = np.full(len(disputed), OUTSIDE)
        country.snap(snapped, x[disputed], y[disputed], MAX_OFFSHORE_KM)
        rows[disputed[snapped != OUTSIDE]] = row
    return rows


def group_by_city(airports: pd.DataFrame, merge_km: float) -> np.ndarray:
    """Return a city number for each airport. With `merge_km` 0, each has its own.

    Cities are the connected components of a graph that links two airports of one country if they
    are within `merge_km`, share a city name and are within 75 km, or share a city code.
    """
    if merge_km == 0:
        return np.arange(len(airports))
    country = airports["country_row"].to_numpy()
    tree = KDTree(unit_vectors(airports["longitude"], airports["latitude"]))
    close = tree.query_pairs(chord_length(merge_km), output_type="ndarray")

    nearby = tree.query_pairs(chord_length(_MAX_SAME_NAME_KM), output_type="ndarray")
    name, other_name = airports["name"].map(normalise_name).to_numpy()[nearby.T]
    same_name = nearby[(name == other_name) & (name != "")]

    # Link each airport that has a city code to the first one with that code in its country.
    coded = airports[airports["city_code"] != ""].index.to_series()
    first = coded.groupby([airports["city_code"][coded], country[coded]]).transform("first")

    pairs = np.vstack([close, same_name, np.column_stack([coded, first])])
    source, target = pairs[country[pairs[:, 0]] == country[pairs[:, 1]]].T
    graph = coo_array((np.ones(len(source)), (source, target)), shape=(len(airports),) * 2)
    return connected_components(graph, directed=False)[1]
