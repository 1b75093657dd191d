"""The built-in towns and regions, by name."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from copy import copy
from functools import cache
from itertools import product
from typing import NamedTuple, Self

import pandas as pd

from contactscale.geo.geocoding import vocabulary
from contactscale.geo.geocoding.spelling import keys_of, name_key
from contactscale.geo.io import builtin

#: Positions are stored as whole steps of about 200 m.
STEPS_PER_DEGREE = 500

#: The share of a town's people that counts for an alternate name, which may be long out of use.
ALIAS_WEIGHT = 0.1
#: A listed nickname counts for more than its city's people.
NICKNAME_WEIGHT = 5
_MIN_PEOPLE_FOR_HASHTAG = 50_000
_PEOPLE_IF_UNKNOWN = 500  # GeoNames also lists seats of government that have no figure


class Town(NamedTuple):
    """A town, as one of its names refers to it."""

    odds: float  # its weight against its namesakes, given where the users live
    weight: float  # its population, scaled under an alternate name or a nickname
    population: int
    name: str
    region: str  # GeoNames' codes of its country, region and county: "US.TX.113"
    longitude: float
    latitude: float
    is_word: bool  # the name more often means something else

    @property
    def is_alias(self) -> bool:
        """Whether the name is only an alternate one, such as a foreign or a former name."""
        return self.weight < self.population

    def is_in(self, regions: frozenset[str]) -> bool:
        """Test whether any of these countries, regions and counties holds the town."""
        return not regions.isdisjoint(_holders(self.region))


@cache
def _holders(code: str) -> frozenset[str]:
    """Return a code and those that hold it: "US.TX.113", "US.TX" and "US"."""
    return frozenset([code, code.rpartition(".")[0], code[:2]])


class Gazetteer:
    """Towns and regions under the keys of `name_key`."""

    def __init__(self) -> None:
        #: How likely a user is to live in each country, for its size. Empty if nothing is known.
        self.country_odds: Mapping[str, float] = {}
        table = builtin.read("towns")
        self._names, self._regions, self._people, self._is_word, self._x, self._y = (
            table[column].tolist()
            for column in ("name", "region", "population", "is_word", "longitude", "latitude")
        )
        # Rows of `table` by key; ~row marks an alternate name. Most towns are never looked up,
        # so `towns` builds them on demand.
        self._rows: dict[str, tuple[int, ...]] = {}
        self._words: set[tuple[str, int]] = set()  # the other names that are ordinary words
        self._index_towns(table)
        self._nicknames = self._find_nicknames()

        #: The codes of the countries, regions and counties that have each name.
        names = builtin.read("region-names")
        self.regions = _codes_by_key(names[~names["is_short"]], vocabulary.REGION_NAMES)
        #: Those of the short names, such as "Jal.", that mean a region only beside its towns.
        self.abbreviations = _codes_by_key(names[names["is_short"]], {})
        #: The regions that are one city, such as Moscow and the Capital Federal.
        self.city_regions = frozenset(names["region"][names["is_city"]])
        self.sorted_regions = sorted(self.regions)
        for key, codes in list(self.regions.items()):  # "Tamilnadu", "#NorthCarolina"
            joined = key.replace(" ", "")
            if len(joined) > 7 and joined not in self._rows and joined not in self._nicknames:
                self.regions.setdefault(joined, codes)
        #: The word in brackets that tells a town from its namesakes: "Frankfurt (Oder)".
        self.bracketed: dict[str | None, set[str]] = defaultdict(set)
        for name in self._names:
            if name.endswith(")") and name_key(name) in self._rows:
                first, _, rest = name.partition("(")
                self.bracketed[name_key(first)].add(name_key(rest))
        #: The people in the towns of each of those codes.
        self.people: Counter[str] = Counter()
        #: The people in the largest of those towns.
        self.largest_town: Counter[str] = Counter()
        sizes = table.groupby("region")["population"].agg(["sum", "max"])
        for code, people, largest in sizes.itertuples():
            for holder in _holders(code):
                self.people[holder] += people
                self.largest_town[holder] = max(self.largest_town[holder], largest)

        self.filler = keys_of(vocabulary.FILLER) | keys_of(vocabulary.TOWN_WORDS[0])
        self.negations = keys_of(vocabulary.NEGATIONS)
        self.non_places = keys_of(vocabulary.NON_PLACES)
        self.wide_areas = keys_of(vocabulary.WIDE_AREAS)
        #: Every name that means something.
        self.keys = {*self._rows, *self._nicknames, *self.regions, *self.abbreviations}
        self.keys |= self.non_places | self.wide_areas
        #: The starts of the names of several words: "new" and "new york" for "new york city".
        self.prefixes: set[str] = set()
        for key in self.keys:
            while " " in key:
                key = key.rpartition(" ")[0]
                self.prefixes.add(key)

    def with_odds(self, country_odds: Mapping[str, float]) -> Self:
        """Return the gazetteer as it stands for users who favour some countries."""
        favouring = copy(self)
        favouring.country_odds = country_odds
        return favouring

    def odds_of(self, region: str) -> float:
        """Return the odds of a region's country, which are 1 if nothing is known of the users."""
        return self.country_odds.get(region[:2], 1)

    def towns(self, key: str) -> list[Town]:
        """Return the towns of a name, the likeliest first."""
        towns = []
        for row in self._rows.get(key, ()):
            is_word = (key, row) in self._words
            if row < 0:
                towns.append(self._town(~row, ALIAS_WEIGHT, is_word))
            else:  # the column is_word is about the Latin name
                towns.append(self._town(row, 1, self._is_word[row] if key.isascii() else is_word))
        for town in self._nicknames.get(key, ()):
            towns.append(town._replace(odds=town.weight * self.odds_of(town.region)))
        return sorted(towns, reverse=True)

    def _town(self, row: int, weight: float, is_word: bool) -> Town:
        people = self._people[row]
        x, y = self._x[row] / STEPS_PER_DEGREE, self._y[row] / STEPS_PER_DEGREE
        name, region = self._names[row], self._regions[row]
        odds = weight * (people or _PEOPLE_IF_UNKNOWN) * self.odds_of(region)
        return Town(odds, weight * people, people, name, region, x, y, is_word)

    def _index_towns(self, table: pd.DataFrame) -> None:
        rows = self._rows
        columns = (table[name].tolist() for name in ("key", "own_names", "word_names", "aliases"))
        records = zip(self._names, *columns, strict=True)
        for row, (name, key, own, words, others) in enumerate(records):
            key = key or name.lower()
            rows[key] = (*rows.get(key, ()), row)
            if " " in key and self._people[row] >= _MIN_PEOPLE_FOR_HASHTAG:
                joined = key.replace(" ", "")
                rows[joined] = (*rows.get(joined, ()), row)
            if own:
                for local in own.split("|"):
                    rows[local] = (*rows.get(local, ()), row)
            if others:
                for alias in others.split("|"):
                    rows[alias] = (*rows.get(alias, ()), ~row)
            if words:
                self._words.update(product(words.split("|"), (row, ~row)))

    def _find_nicknames(self) -> dict[str, list[Town]]:
        found = defaultdict(list)
        lists = (vocabulary.NICKNAMES, NICKNAME_WEIGHT, False), (vocabulary.INITIALS, 1, True)
        for listed, weight, is_word in lists:
            for city, nicknames in listed.items():
                region, name = city.split(" ", 1)
                rows = self._rows[name_key(name)]
                towns = (self._town(row, weight, is_word) for row in rows if row >= 0)
                town = max(town for town in towns if town.region.startswith(region))
                keys = keys_of(nicknames)
                for key in keys | {key.replace(" ", "") for key in keys if len(key) > 7}:
                    found[key].append(town)
        return dict(found)


def _codes_by_key(table: pd.DataFrame, listed: Mapping[str, str]) -> dict[str, frozenset[str]]:
    codes = defaultdict(set)
    for code, key in zip(table["region"].tolist(), table["key"].tolist(), strict=True):
        codes[key].add(code)
    for code, names in listed.items():
        for key in keys_of(names):
            codes[key].add(code)
    return {key: frozenset(regions) for key, regions in codes.items()}


@cache
def load_gazetteer() -> Gazetteer:
    """Read the built-in gazetteer, once."""
    return Gazetteer()
