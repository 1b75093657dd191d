"""The airports around which basins form: reading them, their countries, and their cities."""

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
from contactscale.geo.countries import COAST_KM, country_code
from contactscale.geo.io import builtin
from contactscale.geo.spatial_index import OUTSIDE, PolygonIndex
from contactscale.tables.matching import normalise_name
from contactscale.tables.table import Table, read_table

_NAMESAKE_KM = 75
_CODES = ["iata", "iata_code", "code", "airport_code", "airport", "id"]
_LATITUDES = ["latitude", "lat", "latitude_deg"]
_LONGITUDES = ["longitude", "lon", "lng", "long", "longitude_deg"]
_OPTIONAL = {
    "country": ["country", "iso_country", "country_code"],
    "name": ["city", "municipality", "name"],
    "city_code": ["city_code"],
}


def read_airports(source: PathLike | pd.DataFrame | None, encoding: str | None) -> pd.DataFrame:
    """Airports with ``code, name, city_code, country, longitude, latitude``, in order of code."""
    known = builtin.read("airports")
    if source is None:
        return known
    table = read_table(source, encoding=encoding)
    if len(table.columns) == 1 and not table.has_header:
        column = table.columns[0]
    else:
        column = table.column("airport code", _CODES)
    codes = table.ids(column).fillna("").str.upper()
    if table.column("latitude", _LATITUDES, required=False) is None:
        return _looked_up(codes[codes != ""], known, table.name)

    airports = pd.DataFrame({"code": codes, **_details(table)})
    blank = (codes == "") | airports[["longitude", "latitude"]].isna().any(axis=1)
    wrong = ~blank & ((airports["longitude"].abs() > 180) | (airports["latitude"].abs() > 90))
    if wrong.any():
        raise InputError(
            f"{table.where(int(wrong.argmax()))}: the position is off the globe. Give latitude "
            "from -90 to 90 and longitude from -180 to 180; check that they are not swapped."
        )
    if blank.all():
        raise InputError(f"No row of {table.name} has a code and a position. Give both.")
    if blank.any():
        warn(f"Rows of {table.name} with no code or position: {blank.sum():,}.", DataWarning)
    airports = airports[~blank].drop_duplicates(["code", "longitude", "latitude"])
    if (again := airports["code"].duplicated()).any():
        raise InputError(
            f"{table.where(int(again.idxmax()))}: the airport {codes[again.idxmax()]!r} comes "
            "again, at another position. Give each airport one row."
        )
    if not airports["city_code"].any():
        airports["city_code"] = airports["code"].map(known.set_index("code")["city_code"])
    return airports.fillna({"city_code": ""}).sort_values("code", ignore_index=True)


def _details(table: Table) -> dict[str, pd.Series]:
    details = {
        "longitude": table.degrees(table.column("longitude", _LONGITUDES)),
        "latitude": table.degrees(table.column("latitude", _LATITUDES)),
    }
    for role, names in _OPTIONAL.items():
        column = table.column(role, names, required=False)
        details[role] = table.text(column).fillna("") if column else pd.Series([""] * len(table))
    details["country"] = country_code(details["country"])
    return details


def _looked_up(codes: pd.Series, known: pd.DataFrame, name: str) -> pd.DataFrame:
    """The built-in airports that a list of bare codes names."""
    unknown = codes[~codes.isin(known["code"])].unique()
    problem = f"{name} gives no latitude and longitude, and the built-in airports lack"
    if len(unknown) == codes.nunique():
        raise InputError(f"{problem} all its codes. Add those columns, or give IATA codes.")
    if len(unknown):
        warn(f"{problem} {listing(unknown)}: they are left out.", DataWarning)
    return known[known["code"].isin(codes)].reset_index(drop=True)


def served_countries(airports: pd.DataFrame, countries: PolygonIndex) -> np.ndarray:
    """The row of `countries` whose cells each airport competes for, or `OUTSIDE`.

    That is its stated country, unless the map has it in another and nowhere near that one: a map
    may draw Reunion as part of France, or give France no code.
    """
    x, y = airports["longitude"].to_numpy(), airports["latitude"].to_numpy()
    stated = pd.Index(countries.names).get_indexer(airports["country"])
    stands_in = countries.locate(x, y)
    adrift = (stands_in == OUTSIDE) & (stated == OUTSIDE)
    stands_in[adrift] = countries.nearest(x[adrift], y[adrift], COAST_KM)
    served = np.where(stands_in == OUTSIDE, stated, stands_in)
    for row in np.unique(stated[(stated != OUTSIDE) & (stated != served)]):
        doubtful = np.flatnonzero((stated == row) & (served != row))
        alone = PolygonIndex(countries.shapes[[row]], countries.names[[row]])
        near = alone.nearest(x[doubtful], y[doubtful], COAST_KM) != OUTSIDE
        served[doubtful[near]] = row
    return served


def cities_of(airports: pd.DataFrame, country: np.ndarray, merge_km: float) -> np.ndarray:
    """A number for each airport's city.

    Airports of one country are in one city if they share a city code, are within `merge_km` of
    each other, or share a name and are within 75 km; directly or through others. With `merge_km`
    0 none is merged.
    """
    if merge_km == 0:
        return np.arange(len(airports))
    tree = KDTree(unit_vectors(airports["longitude"], airports["latitude"]))
    coded = airports[airports["city_code"] != ""].index.to_series()
    first = coded.groupby([airports["city_code"][coded], country[coded]]).transform("first")
    close, nearby = (
        tree.query_pairs(chord_length(km), output_type="ndarray") for km in (merge_km, _NAMESAKE_KM)
    )
    name = airports["name"].map(normalise_name).to_numpy()
    namesakes = nearby[(name[nearby[:, 0]] == name[nearby[:, 1]]) & (name[nearby[:, 0]] != "")]
    pairs = np.vstack([close, namesakes, np.column_stack([coded, first])])
    one, other = pairs[country[pairs[:, 0]] == country[pairs[:, 1]]].T
    links = coo_array((np.ones(len(one)), (one, other)), shape=(len(airports),) * 2)
    return connected_components(links, directed=False)[1]
