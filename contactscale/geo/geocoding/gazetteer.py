"""The built-in towns and regions, by name."""

from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

from contactscale.geo.geocoding import vocabulary
from contactscale.geo.geocoding.spelling import name_key
from contactscale.geo.io import builtin

#: Positions are stored as whole steps of about 200 m.
STEPS_PER_DEGREE = 500

#: The share of a town's people that counts for an alternate name, which may be long out of use.
ALIAS_WEIGHT = 0.1
#: A listed nickname counts for more than its city's people.
NICKNAME_WEIGHT = 5
_MIN_PEOPLE_FOR_HASHTAG = 50_000


class Town(NamedTuple):
    """A town, as one of its names refers to it."""

    weight: float  # its population, scaled under an alternate name or a nickname
    population: int
    name: str
    region: str  # GeoNames' codes of its country, region and county: "US.TX.113"
    longitude: float
    latitude: float
    is_word: bool  # the name more often means something else

    def is_in(self, regions: frozenset[str]) -> bool:
        """Test whether any of these countries, regions and counties holds the town."""
        return not regions.isdisjoint(_holders(self.region))


@cache
def _holders(code: str) -> frozenset[str]:
    """Return a code and those that hold it: "US.TX.113", "US.TX" and "US"."""
    return frozenset([code, code.rpartition(".")[0], code[:2]])


def keys_of(names: str) -> frozenset[str]:
    """Return the keys of a list in `vocabulary`."""
    return frozenset(map(name_key, names.split(",")))


class Gazetteer:
    """Towns and regions under the keys of `name_key`."""

    def __init__(self) -> None:
        table = builtin.read("towns")
        self._names, self._regions, self._people, self._is_word, self._x, self._y = (
            table[column].tolist()
            for column in ("name", "region", "population", "is_word", "longitude", "latitude")
        )
        # Rows of `table` by key; ~row marks an alternate name. Most towns are never looked up,
        # so `towns` builds them on demand.
        self._rows: dict[str, tuple[int, ...]] = {}
        self._index_towns(table["key"].tolist(), table["aliases"].tolist())
        self._nicknames = self._find_nicknames()

        #: The codes of the countries, regions and counties that have each name.
        self.regions = _read_regions()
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
        for code, people in table.groupby("region")["population"].sum().items():
            for holder in _holders(code):
                self.people[holder] += people

        self.filler = keys_of(vocabulary.FILLER)
        self.negations = keys_of(vocabulary.NEGATIONS)
        self.non_places = keys_of(vocabulary.NON_PLACES)
        self.wide_areas = keys_of(vocabulary.WIDE_AREAS)
        #: Every name that means something.
        self.keys = {*self._rows, *self._nicknames, *self.regions}
        self.keys |= self.non_places | self.wide_areas
        #: The starts of the names of several words: "new" and "new york" for "new york city".
        self.prefixes: set[str] = set()
        for key in self.keys:
            while " " in key:
                key = key.rpartition(" ")[0]
                self.prefixes.add(key)

    def towns(self, key: str) -> list[Town]:
        """Return the towns of a name, the likeliest first."""
        towns = [
            self._town(row, 1, self._is_word[row])
            if row >= 0
            else self._town(~row, ALIAS_WEIGHT, False)
            for row in self._rows.get(key, ())
        ]
        return sorted(towns + self._nicknames.get(key, []), reverse=True)

    def _town(self, row: int, weight: float, is_word: bool) -> Town:
        people = self._people[row]
        x, y = self._x[row] / STEPS_PER_DEGREE, self._y[row] / STEPS_PER_DEGREE
        return Town(weight * people, people, self._names[row], self._regions[row], x, y, is_word)

    def _index_towns(self, keys: list[str], aliases: list[str]) -> None:
        rows = self._rows
        for row, (name, key, others) in enumerate(zip(self._names, keys, aliases, strict=True)):
            key = key or name.lower()
            rows[key] = (*rows.get(key, ()), row)
            if " " in key and self._people[row] >= _MIN_PEOPLE_FOR_HASHTAG:
                joined = key.replace(" ", "")
                rows[joined] = (*rows.get(joined, ()), row)
            if others:
                for alias in others.split("|"):
                    rows[alias] = (*rows.get(alias, ()), ~row)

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


def _read_regions() -> dict[str, frozenset[str]]:
    table, codes = builtin.read("region-names"), defaultdict(set)
    for code, key in zip(table["region"].tolist(), table["key"].tolist(), strict=True):
        codes[key].add(code)
    for code, names in vocabulary.REGION_NAMES.items():
        for key in keys_of(names):
            codes[key].add(code)
    return {key: frozenset(regions) for key, regions in codes.items()}


@cache
def load_gazetteer() -> Gazetteer:
    """Read the built-in gazetteer, once."""
    return Gazetteer()
