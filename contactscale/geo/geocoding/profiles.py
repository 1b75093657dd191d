"""Geocode a column of profile locations."""

import gc
import html
import re
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from math import nan

import numpy as np
import pandas as pd

from contactscale.errors import InputError
from contactscale.geo.countries import country_at
from contactscale.geo.geocoding.coordinates import written_points
from contactscale.geo.geocoding.gazetteer import Town, load_gazetteer
from contactscale.geo.geocoding.names import Reason
from contactscale.geo.geocoding.parser import Parser
from contactscale.geo.geocoding.user_countries import Countries, count_users, country_odds

#: The ``place`` of a text that gives its own coordinates.
COORDINATES = "coordinates"
#: Anything longer is no profile location. Twitter's form takes 30 characters.
MAX_CHARACTERS = 200

_Row = tuple[float, float, str, str, str]
_COLUMNS = ["longitude", "latitude", "place", "country", "reason"]
_UNPLACED: dict[Reason, _Row] = {reason: (nan, nan, "", "", reason.value) for reason in Reason}
_MAY_HAVE_POINT = re.compile(r"\d(?:\.\d|\s*[°º])")
_LINK = re.compile(r"(?:https?://|www\.)\S+|\S+\.(?:com|net|org)\b\S*", re.I)


def geocode(texts: Iterable[object] | str, *, countries: Countries | None = None) -> pd.DataFrame:
    """Place free-text profile locations, offline.

    Only a town or smaller, or a pair of coordinates, places anyone.

    Parameters
    ----------
    texts : iterable of str, or str
        The locations, in any script. Anything but text, such as None or NaN, counts as blank.
    countries : "auto", str, list of str, or mapping of str to float, optional
        Where the users live, which decides among namesakes: countries or continents, as in
        ``"US,CA"``, or the number of users in each. "auto" counts the users whose text leaves no
        doubt of the country, as a fit does, and so needs a text for each user.

    Returns
    -------
    pandas.DataFrame
        A row for each text, with the index of a Series.

        - ``longitude``, ``latitude``: degrees, or NaN if the text is unresolved.
        - ``place``: the town's name in GeoNames, "coordinates", or "" if unresolved.
        - ``country``: the place's two-letter code, or "".
        - ``reason``: "" if resolved, or else "blank", "country", "state or region",
          "several places", "ambiguous", "town not in region", "not a place" or "unknown".

    Notes
    -----
    Each distinct text is resolved once. No other row changes its answer, unless `countries` is
    "auto". The towns are those of GeoNames (CC BY 4.0) with 500 or more people.

    With `countries`, a town's people count in proportion to its country's users per inhabitant,
    from 1 for the median user's country down to 0.01. Where that is 0.25 or more, a village's
    name alone may place a user.

    Examples
    --------
    >>> from contactscale.geo import geocode
    >>> geocode(["Paris, TX", "paris ✨", "Texas", "NYC / LA"])[["place", "country", "reason"]]
       place country           reason
    0  Paris      US
    1  Paris      FR
    2                 state or region
    3                  several places
    >>> geocode(["Birmingham", "Birmingham, UK", "Tokyo"], countries="US")["country"].tolist()
    ['US', 'GB', 'JP']
    """
    if isinstance(texts, str):
        texts = [texts]
    is_unordered = isinstance(texts, pd.DataFrame | Mapping | Set | bytes)
    if is_unordered or not isinstance(texts, Iterable) or getattr(texts, "ndim", 1) != 1:
        raise InputError(
            f"texts is of type {type(texts).__name__}; give one list or column of locations, "
            'such as users["location"].'
        )
    # Arrow arrays and Series hand over Python's strings fastest as a list.
    values = getattr(texts, "to_pylist", getattr(texts, "tolist", lambda: texts))()
    distinct: dict[str, int] = {}
    codes = [distinct.setdefault(v if isinstance(v, str) else "", len(distinct)) for v in values]

    if isinstance(countries, str) and countries == "auto":
        countries = users_by_country(distinct, np.bincount(np.array(codes, int)))
    with _collector_paused():
        gazetteer = load_gazetteer()
        if countries is not None:
            gazetteer = gazetteer.with_odds(country_odds(countries, gazetteer))
        parser = Parser(gazetteer)
        table = pd.DataFrame([_resolve(text, parser) for text in distinct], columns=_COLUMNS)
        del parser  # or the collector would scan all that it remembers
    table = table.astype(dict(zip(_COLUMNS, (float, float, str, str, str), strict=True)))
    _check_written_points(table)
    result = table.take(np.array(codes, int))
    return result.set_axis(texts.index if isinstance(texts, pd.Series) else range(len(codes)))


def users_by_country(texts: Iterable[str], n_users: np.ndarray) -> dict[str, int]:
    """Count the users whose text leaves no doubt of the country. Give nothing if they are few."""
    short = [text if len(text) <= MAX_CHARACTERS else "" for text in texts]
    with _collector_paused():
        return count_users(short, n_users, Parser(load_gazetteer()))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the cycle collector, which would spend a fifth of the time scanning the gazetteer."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _resolve(text: str, parser: Parser) -> _Row:
    if not text or text.isspace():
        return _UNPLACED[Reason.BLANK]
    if len(text) > MAX_CHARACTERS:
        return _UNPLACED[Reason.UNKNOWN]
    if "." in text:
        text = _LINK.sub("/", text)
    if _MAY_HAVE_POINT.search(text) and (points := written_points(text)):
        return (*points[0], COORDINATES, "", "") if len(points) == 1 else _UNPLACED[Reason.SEVERAL]
    town = parser.resolve(html.unescape(text))
    if isinstance(town, Town):
        return town.longitude, town.latitude, town.name, town.region[:2], ""
    return _UNPLACED[town]


def _check_written_points(table: pd.DataFrame) -> None:
    """Give written coordinates their country, and refuse those off the globe or at sea."""
    points = table[table["place"] == COORDINATES]
    if points.empty:
        return
    table.loc[points.index, "country"] = country_at(*points[["longitude", "latitude"]].to_numpy().T)
    # Antarctica is a joke, or an American point with its longitude first.
    nowhere = points.index[table.loc[points.index, "country"].isin(["", "AQ"])]
    table.loc[nowhere, _COLUMNS] = _UNPLACED[Reason.NOT_A_PLACE]
