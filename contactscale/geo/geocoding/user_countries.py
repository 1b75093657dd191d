"""The countries in which a dump's users live, and how far they decide among namesakes."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias
from zlib import crc32

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.errors import InputError
from contactscale.geo.countries import countries_within, parse_within
from contactscale.geo.geocoding.gazetteer import Gazetteer
from contactscale.geo.geocoding.parser import Parser

Countries: TypeAlias = str | Iterable[str] | Mapping[str, float] | pd.Series

#: The odds of a country that has no known user. They are not 0, or Moscow would be in Idaho.
LEAST_ODDS = 0.01
#: Fewer users than this say nothing of where the others live.
MIN_USERS = 10
#: The commonest texts stand for all, so that a large dump is not parsed twice.
MAX_TEXTS = 10_000


def count_users(texts: list[str], n_users: np.ndarray, parser: Parser) -> dict[str, int]:
    """Count the users of each country, the most first, by the texts that no odds could move."""
    # The checksum breaks ties whatever the order of the texts, and favours no script.
    checksums = np.array([crc32(text.encode(errors="replace")) for text in texts])
    users = Counter[str]()
    for row in np.lexsort([checksums, -n_users])[:MAX_TEXTS].tolist():
        country = parser.sure_country(texts[row], lead=1 / LEAST_ODDS)
        if country:
            users[country] += int(n_users[row])
    if users.total() < MIN_USERS:
        return {}
    return dict(sorted(users.items(), key=lambda item: (-item[1], item[0])))


def country_odds(countries: Countries, gazetteer: Gazetteer) -> dict[str, float]:
    """Give each country's users per inhabitant, relative to the median user's and at most 1."""
    people = pd.Series({code: n for code, n in gazetteer.people.items() if len(code) == 2})
    users = _users_by_code(countries, people)
    if not users.any():
        return {}
    rates = (users / people.clip(lower=1)).sort_values()
    median = rates.iloc[np.searchsorted(users[rates.index].cumsum(), users.sum() / 2)]
    return dict((rates / median).clip(LEAST_ODDS, 1).items())


def _users_by_code(countries: Countries, people: pd.Series) -> pd.Series:
    """Read the argument ``countries``. Users are spread evenly over countries that are listed."""
    if not isinstance(countries, Mapping | pd.Series):
        checks.instance("countries", countries, Iterable, 'countries, such as "US,CA", or "auto"')
        return people.where(people.index.isin(countries_within(parse_within(countries))), 0)
    users = pd.Series(0.0, people.index)
    for name, count in countries.items():
        if not isinstance(name, str):
            raise InputError(
                f"countries has the key {name!r}; give the number of users in each country, as "
                'users["country"].value_counts() does, or a list of countries.'
            )
        count = checks.number(f"countries[{name!r}]", count, least=0)
        if name in users.index:
            users[name] += count
        else:  # a name, perhaps of a continent
            inside = people[people.index.isin(countries_within([name]))].clip(lower=1)
            users[inside.index] += count * inside / inside.sum()
    return users
