"""Countries and regions: ISO codes, names, look-up by position, and the ``within`` filter."""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.geo.io import builtin
from contactscale.geo.spatial_index import PolygonIndex
from contactscale.tables.matching import normalise_name

Within = str | Iterable[str] | None

#: How far off a simplified coast a point may lie. A 15' cell reaches 20 km from its centre.
MAX_OFFSHORE_KM = 25.0

# Common names and codes that the built-in table lacks. EL is Eurostat's code for Greece.
_ALIASES = {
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
def _country_table() -> pd.DataFrame:
    return builtin.read("countries", ["country", "iso3", "name", "region"])


@cache
def _code_by_name() -> dict[str, str]:
    """Map every normalised name, alias and code to the country's two-letter code."""
    table = _country_table()
    codes = {normalise_name(name): code for code, names in _ALIASES.items() for name in names}
    for column in ("name", "iso3", "country"):
        codes.update(zip(map(normalise_name, table[column]), table["country"], strict=True))
    return codes


@cache
def country_index() -> PolygonIndex:
    """Return an index of the built-in countries' polygons, named by their two-letter codes."""
    frame = builtin.read("countries", ["country", "geometry"]).dropna()
    return PolygonIndex(frame["geometry"].to_numpy(), frame["country"].to_numpy())


def country_code(names: pd.Series) -> pd.Series:
    """Return the two-letter ISO code for each name or code, or "" if it is unknown."""
    codes = _code_by_name()
    return names.astype(object).map(lambda name: codes.get(normalise_name(name), "")).astype(str)


def country_at(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return the code of the country that each point is in or just off, or "" on the open sea."""
    index = country_index()
    return np.append(index.names, "")[index.locate(longitude, latitude, MAX_OFFSHORE_KM)]


def region_of(countries: pd.Series) -> pd.Series:
    """Return the region of each two-letter code, or "" if it is unknown."""
    return countries.map(_country_table().set_index("country")["region"]).fillna("").astype(str)


def parse_within(within: Within) -> list[str]:
    """Split a ``within`` argument into names. Commas separate names inside a list's items too."""
    items = [within] if isinstance(within, str) else within or ()
    checks.instance("within", items, Iterable, 'countries or regions, such as "US,CA" or "europe"')
    return [name.strip() for item in items for name in str(item).split(",") if name.strip()]


def countries_within(places: list[str]) -> set[str]:
    """Expand names of countries and regions into a set of two-letter codes."""
    regions = _country_table().groupby("region")["country"]
    members = {name: {code} for name, code in _code_by_name().items()}
    members |= {normalise_name(region): set(codes) for region, codes in regions}
    for place in places:
        if normalise_name(place) not in members:
            names = [name for name in members if len(name) > 3]  # suggest names, never codes
            nearest = get_close_matches(normalise_name(place), names, n=1, cutoff=0.8)
            hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
            raise InputError(
                f"{place!r} is no country or region. {hint}Give ISO codes or English names of "
                f"countries, as in US,CA,Mexico, or regions: {', '.join(regions.groups)}."
            )
    return set().union(*(members[normalise_name(place)] for place in places))


def mask_within(country: pd.Series, places: list[str] | None, name: str) -> np.ndarray:
    """Mask the areas of `name` whose `country` is within `places`. Refuse an empty result."""
    if places is None:
        return np.ones(len(country), bool)
    mask = country.isin(countries_within(places)).to_numpy()
    if not mask.any():
        present = [code for code in country.value_counts().index if code]
        raise InputError(
            f"No area of {name} is within {', '.join(places) or 'an empty list'}: they are in "
            f"{listing(present) or 'no known country'}. Change --within, or choose other "
            "areas, such as world-basins."
        )
    return mask
