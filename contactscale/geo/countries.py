"""Countries and regions: their codes, their names, and which one a point is in."""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.geo.io import builtin
from contactscale.geo.spatial_index import PolygonIndex
from contactscale.tables.matching import normalise_name

Within = str | Iterable[str] | None

#: How far off a simplified coast a point may lie. A 15' cell reaches 20 km from its centre.
COAST_KM = 25.0

_OTHER_NAMES = {
    "GB": ("UK", "Great Britain"),
    "GR": ("EL",),
    "US": ("United States of America",),
    "CZ": ("Czech Republic",),
    "MK": ("Macedonia",),
    "NL": ("Netherlands",),
    "BA": ("Bosnia Herzegovina",),
    "TR": ("Türkiye",),
}


@cache
def _table() -> pd.DataFrame:
    return builtin.read("countries", ["country", "iso3", "name", "region"])


@cache
def _codes() -> dict[str, str]:
    table = _table()
    codes = {normalise_name(name): code for code, names in _OTHER_NAMES.items() for name in names}
    for column in ("name", "iso3", "country"):
        codes.update(zip(map(normalise_name, table[column]), table["country"], strict=True))
    return codes


@cache
def country_index() -> PolygonIndex:
    """The built-in countries' polygons, named by their two-letter codes."""
    frame = builtin.read("countries", ["country", "geometry"]).dropna()
    return PolygonIndex(frame["geometry"].to_numpy(), frame["country"].to_numpy())


def country_code(names: pd.Series) -> pd.Series:
    """The two-letter ISO code for each name or code, and "" for one that is not known."""
    codes = _codes()
    return names.astype(object).map(lambda name: codes.get(normalise_name(name), "")).astype(str)


def country_at(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The code of the country that each point is in or just off, and "" out at sea."""
    index = country_index()
    return np.append(index.names, "")[index.locate_or_snap(longitude, latitude, COAST_KM)]


def region_of(countries: pd.Series) -> pd.Series:
    """The region of each two-letter code, and "" for one that is not known."""
    return countries.map(_table().set_index("country")["region"]).fillna("").astype(str)


def parse_within(within: Within) -> list[str]:
    """The items of a ``within`` argument, in which commas separate too."""
    items = [within] if isinstance(within, str) else list(within or ())
    return [word.strip() for item in items for word in str(item).split(",") if word.strip()]


def countries_within(places: list[str]) -> set[str]:
    """The codes of all the countries that these countries and regions stand for."""
    table = _table()
    regions = {
        normalise_name(name): set(group) for name, group in table.groupby("region")["country"]
    }
    known = {**{name: {code} for name, code in _codes().items()}, **regions}
    for place in places:
        if normalise_name(place) not in known:
            names = [name for name in known if len(name) > 3]
            close = get_close_matches(normalise_name(place), names, n=1, cutoff=0.8)
            raise InputError(
                f"{place!r} is no country or region. "
                + (f"Did you mean {close[0]!r}? " if close else "")
                + "Give ISO codes or English names of countries, as in US,CA,Mexico, or regions: "
                f"{', '.join(sorted(set(table['region'])))}."
            )
    return set().union(*(known[normalise_name(place)] for place in places))


def rows_within(country: pd.Series, within: Within, name: str) -> np.ndarray:
    """Which of the areas of `name`, with these countries, are `within`. At least one must be."""
    if within is None:
        return np.ones(len(country), bool)
    places = parse_within(within)
    rows = country.isin(countries_within(places)).to_numpy()
    if not rows.any():
        found = [code for code in country.value_counts().index if code]
        raise InputError(
            f"No area of {name} is within {', '.join(places) or 'an empty list'}: they are in "
            f"{listing(found) or 'no known country'}. Change --within, or choose other "
            "areas, such as world-basins."
        )
    return rows
