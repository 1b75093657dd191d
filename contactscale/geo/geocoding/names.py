"""What one name means: alone, or beside the names of regions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache
from itertools import islice

from contactscale.core.geodesy import great_circle_km
from contactscale.geo.geocoding.gazetteer import Gazetteer, Town
from contactscale.geo.geocoding.kinds import Kind
from contactscale.geo.geocoding.vocabulary import CITY_STATES

#: Sizes, in people, from which a place is trusted on less and less evidence.
VILLAGE, TOWN, CITY, METROPOLIS = 5_000, 15_000, 100_000, 1_000_000
#: Towns this close are one place: Dallas and Fort Worth, or a city and its borough.
SAME_PLACE_KM = 55.0
#: A town takes a name if it is this many times as large as its next two namesakes together.
DOMINANCE = 5
#: A town takes the name of its region if it has this share of the region's people.
MIN_SHARE_OF_REGION = 0.15
#: A village's name alone is trusted in a country with at least these odds, where users are common.
MIN_ODDS_FOR_VILLAGES = 0.25


class Reason(StrEnum):
    """Why a text places nobody."""

    BLANK = "blank"
    COUNTRY = "country"
    REGION = "state or region"
    SEVERAL = "several places"
    AMBIGUOUS = "ambiguous"
    CONFLICT = "town not in region"
    NOT_A_PLACE = "not a place"
    UNKNOWN = "unknown"


@dataclass(slots=True)
class Name:
    """A name, perhaps narrowed by the regions written beside it."""

    key: str
    towns: list[Town]  # the likeliest first
    regions: frozenset[str]
    meaning: Town | Reason
    abbreviates: frozenset[str] = frozenset()  # the regions that it means only beside their towns


def is_near(town: Town, other: Town) -> bool:
    """Test whether two towns are within `SAME_PLACE_KM`."""
    # Most pairs are spared the slow test. A degree of latitude is 111 km.
    north, east = abs(town.latitude - other.latitude), abs(town.longitude - other.longitude)
    if north > SAME_PLACE_KM / 111 or 3 < east < 357:
        return False
    if north + east < SAME_PLACE_KM / 112:
        return True
    km = great_circle_km(town.longitude, town.latitude, other.longitude, other.latitude)
    return bool(km <= SAME_PLACE_KM)


def distant_namesakes(towns: list[Town]) -> Iterator[Town]:
    """Return the towns that are not at the place of the first."""
    return (town for town in towns[1:] if not is_near(towns[0], town))


@cache
def has_us_state(regions: frozenset[str]) -> bool:
    """Test whether one of these codes is a US state's."""
    return any(code.startswith("US.") and code.count(".") == 1 for code in regions)


def _dominant(towns: list[Town]) -> Town | Reason:
    if len(towns) == 1:
        return towns[0]
    rivals = sum(town.odds for town in islice(distant_namesakes(towns), 2))
    return towns[0] if towns[0].odds >= DOMINANCE * rivals else Reason.AMBIGUOUS


def _region_reason(regions: frozenset[str], key: str) -> Reason:
    """Tell a country from a region. Two letters that may be either, as in "CA", are a region."""
    if not any(len(code) == 2 for code in regions):
        return Reason.REGION
    if has_us_state(regions):
        return Reason.AMBIGUOUS if len(key) > 2 else Reason.REGION  # Georgia
    return Reason.COUNTRY


def _outweighs(town: Town, region: str, gazetteer: Gazetteer) -> bool:
    """Test whether a name that a town and a region share means the town."""
    people = gazetteer.people[region]
    if not town.is_in(frozenset([region])):
        # Buenos Aires is no part of the province that is named after it.
        is_namesake = len(region) > 2 and region[:2] == town.region[:2]
        if is_namesake and town.weight >= METROPOLIS:
            return True
        favour = gazetteer.odds_of(town.region) / gazetteer.odds_of(region)
        if favour > 1:  # to overrule a larger region takes a clear lead, and a country stands
            favour = max(1, favour / DOMINANCE) if len(region) > 2 else 1
        return town.population * favour > people
    if len(region) == 2:
        return region in CITY_STATES
    if region.count(".") == 2:
        return True
    # The province of Jilin is not its second city, when its first is Changchun.
    is_overshadowed = gazetteer.largest_town[region] > max(2 * town.population, METROPOLIS)
    return town.population >= MIN_SHARE_OF_REGION * people and not is_overshadowed


def _takes_own_name(towns: list[Town], regions: frozenset[str]) -> bool:
    """Test whether the first town's alias is a far town's own name: Alexandria's "Alessandria"."""
    # GeoNames has "Genova" as an alias, but the name of its province shows it to be more.
    if not towns[0].is_alias or towns[0].is_in(regions):
        return False
    return any(
        town.population >= VILLAGE and not (town.is_alias or town.is_word)
        for town in distant_namesakes(towns)
    )


def _town_or_region(
    key: str, towns: list[Town], regions: frozenset[str], gazetteer: Gazetteer
) -> Town | Reason:
    """Choose among the towns and the regions that share a name."""
    if not towns:
        return _region_reason(regions, key)
    if all(_outweighs(towns[0], region, gazetteer) for region in regions):
        return Reason.AMBIGUOUS if _takes_own_name(towns, regions) else _dominant(towns)
    # Washington may well mean the city, and Florida hardly the town in Cuba.
    largest = max(gazetteer.people[region] for region in regions)
    is_country = any(len(region) == 2 for region in regions)
    heaviest = max(town.weight for town in towns)
    may_be_town = not is_country and heaviest >= max(CITY, largest / 20)
    return Reason.AMBIGUOUS if may_be_town else _region_reason(regions, key)


def _is_too_small(town: Town, gazetteer: Gazetteer) -> bool:
    """Test whether a town is too small to be meant by its name alone."""
    is_at_home = gazetteer.country_odds.get(town.region[:2], 0) >= MIN_ODDS_FOR_VILLAGES
    return town.population < VILLAGE and not is_at_home


def look_up(key: str, gazetteer: Gazetteer) -> Name:
    """Find what one of the gazetteer's keys means alone."""
    if key in gazetteer.wide_areas:
        return Name(key, [], frozenset(), Reason.REGION)
    towns, regions = gazetteer.towns(key), gazetteer.regions.get(key, frozenset())
    if key in gazetteer.non_places:
        return Name(key, towns, frozenset(), Reason.NOT_A_PLACE)
    is_filler = key in gazetteer.filler and len(key) > 2
    is_mere_word = not towns or (towns[0].is_word and towns[0].population < TOWN)
    meaning: Town | Reason = Reason.UNKNOWN
    if not is_filler and (regions or not is_mere_word):
        meaning = _town_or_region(key, towns, regions, gazetteer)
    if isinstance(meaning, Town) and (meaning.is_word or _is_too_small(meaning, gazetteer)):
        meaning = Reason.AMBIGUOUS
    return Name(key, towns, regions, meaning, gazetteer.abbreviations.get(key, frozenset()))


def as_kind(name: Name, kind: Kind) -> Name:
    """Read a name as the kind of place that the text says it is."""
    if kind in (Kind.REGION, Kind.COUNTY):
        # A county that the gazetteer lacks is in the region of the town that it is named after.
        regions = name.regions or frozenset(town.region for town in name.towns)
        return Name(name.key, [], regions, Reason.REGION)
    if kind is Kind.TOWN and name.meaning in (Reason.REGION, Reason.AMBIGUOUS):
        seats = [town for town in name.towns if town.is_in(name.regions)]
        if seats and seats[0].population >= TOWN and seats[0] == name.towns[0]:
            return replace(name, meaning=_dominant(name.towns))
    return name


@cache
def _countries_and_parts(regions: frozenset[str]) -> tuple[frozenset[str], frozenset[str]]:
    countries = frozenset(code for code in regions if len(code) == 2)
    return countries, regions - countries


def _towns_in(name: Name, holder: Name) -> tuple[list[Town], bool]:
    """Return the towns of a name that `holder` holds, and whether it does so as a country."""
    countries, parts = _countries_and_parts(holder.regions)
    in_part = [town for town in name.towns if town.is_in(parts)] if parts else []
    in_country = [town for town in name.towns if town.is_in(countries)] if countries else []
    if has_us_state(parts):
        # A US state comes first: "Salem, IN" is not in India, nor "Milan, MI" in Italy.
        american = [town for town in in_part if town.region.startswith("US.")]
        if american and american[0].odds >= VILLAGE:
            return american, False
    if in_country and (in_part or has_us_state(parts)):
        # Only a city overrules that, as in "Toronto, CA".
        least = max(CITY, 20 * in_part[0].weight) if in_part else CITY
        in_country = [town for town in in_country if town.population >= least]
    if holder.abbreviates and not in_country and not in_part:
        in_part = [town for town in name.towns if town.is_in(holder.abbreviates)]
    return in_country or in_part, bool(in_country)


def narrow(name: Name, holder: Name, gazetteer: Gazetteer) -> Name | None:
    """Read `name` as lying in the region or country `holder`. Return None if it cannot."""
    towns, in_country = _towns_in(name, holder)
    countries, parts = _countries_and_parts(holder.regions)
    regions = frozenset(
        code for code in name.regions if code[:2] in countries or code.rpartition(".")[0] in parts
    )
    if not towns:
        return Name(name.key, [], regions, _region_reason(regions, name.key)) if regions else None

    meaning: Town | Reason
    if towns[0] == name.meaning:
        meaning = towns[0]
    elif in_country:
        # A country says little: "Earth, USA" and "Texas, USA" are no villages.
        meaning = _town_or_region(name.key, towns, regions, gazetteer)
        is_doubtful = towns[0].is_word and towns[0].population < TOWN
        if name.meaning is Reason.NOT_A_PLACE or (is_doubtful and not regions):
            meaning = Reason.COUNTRY
    elif towns[0].population < VILLAGE and len(holder.key) > 2 and _is_state_or_country(name):
        meaning = Reason.AMBIGUOUS  # "Florida, New York"
    else:
        # A town's own name beats another's former one: Hartford was once Newtown.
        own = [town for town in towns if town.weight >= min(town.population, CITY / 2)]
        meaning = _dominant(own or towns)
    return Name(name.key, towns, regions, meaning)


def _is_state_or_country(name: Name) -> bool:
    return has_us_state(name.regions) or name.meaning is Reason.COUNTRY
