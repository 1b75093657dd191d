"""What a whole text means: its names are found, joined into addresses, and reconciled."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from contactscale.geo.geocoding.gazetteer import Gazetteer, Town
from contactscale.geo.geocoding.kinds import KIND_WORDS, Kind, spell_out_endings, take_kinds
from contactscale.geo.geocoding.names import (
    CITY,
    TOWN,
    VILLAGE,
    Name,
    Reason,
    as_kind,
    distant_namesakes,
    has_us_state,
    is_near,
    look_up,
    narrow,
)
from contactscale.geo.geocoding.phrases import complete_region, join_names, split_unspaced
from contactscale.geo.geocoding.spelling import (
    COMMA,
    SEPARATORS,
    SLASH,
    UNSPACED,
    flags,
    postcode_as_country,
    split_words,
)
from contactscale.geo.geocoding.vocabulary import PARTS_OF_REGION

# Words that make a list, as a slash does.
_LIST_WORDS = frozenset("to and or via y et und".split())
_OTHER_WORD = "?"
# Twitter cuts a location at this length, even one that it suggested itself.
_CUT_AT = 30


@dataclass(slots=True)
class _Mention:
    """A name, or an address of several names, where it stands in a text."""

    name: Name
    before: str  # what parts it from the last name: "", COMMA, SLASH or _OTHER_WORD
    kind: Kind | None = None
    in_place_of_region: bool = False  # as "New York" in "Somewhere, New York"
    in_prose: bool = False  # it shares its part of the text with words that we do not know
    has_region: bool = False
    has_unknown_region: bool = False


class Parser:
    """Resolve texts, remembering what each name and each pair of names means."""

    def __init__(self, gazetteer: Gazetteer) -> None:
        self._gazetteer = gazetteer
        self._name = name = cache(lambda key: look_up(key, gazetteer))
        self._name_of_kind = cache(lambda key, kind: as_kind(name(key), kind))
        self._narrowed: dict[tuple[int, int], Name | None] = {}

    def resolve(self, text: str) -> Town | Reason:
        """Return the one town that a text names, or the reason why there is none."""
        mentions = self._read(text)
        countries = [] if text.isascii() else flags(text)
        if mentions is None:
            return Reason.UNKNOWN
        if not mentions:
            return Reason.COUNTRY if countries else Reason.UNKNOWN
        if len(countries) == 1 and len(mentions) == 1 and not mentions[0].has_region:
            self._follow_flag(mentions[0], countries[0])
        return _reconcile(mentions)

    def sure_country(self, text: str, lead: float) -> str | None:
        """Return a text's country, if what it names is `lead` times any namesake abroad."""
        mentions = self._read(text)
        if not mentions or len(mentions) > 1 or mentions[0].in_prose:
            return None
        name = mentions[0].name
        is_region = name.meaning in (Reason.REGION, Reason.COUNTRY) and len(name.key) > 2
        if not is_region and not isinstance(_place(mentions[0]), Town):
            return None
        sizes = [(town.weight, town.region[:2]) for town in name.towns]
        sizes += [(self._gazetteer.people[code], code[:2]) for code in name.regions]
        largest, country = max(sizes, default=(0, None))
        abroad = max((size for size, other in sizes if other != country), default=0)
        return country if largest >= lead * abroad else None

    def _read(self, text: str) -> list[_Mention] | None:
        """Find a text's addresses. Return None if it says that the writer is not there."""
        gazetteer = self._gazetteer
        spelt_out = spell_out_endings(text, gazetteer) if "-" in text else text
        words = split_words(postcode_as_country(spelt_out))
        if len(text) == _CUT_AT:
            words = complete_region(words, gazetteer)
        is_unspaced = not text.isascii() and UNSPACED.search(text)
        phrases = join_names(split_unspaced(words, gazetteer) if is_unspaced else words, gazetteer)
        kinds: dict[int, Kind] = {}
        if is_unspaced or "-" in text or not KIND_WORDS.isdisjoint(phrases):
            phrases, kinds = take_kinds(phrases, gazetteer)
        if not kinds and gazetteer.keys.isdisjoint(phrases):
            return self._split_off_state(words[0]) if len(words) == 1 else []
        mentions = self._find_names(phrases, kinds)
        if not gazetteer.negations.isdisjoint(words) and any(m.in_prose for m in mentions):
            return None
        return self._join_addresses(mentions) if len(mentions) > 1 else mentions

    def _find_names(self, phrases: list[str], kinds: dict[int, Kind]) -> list[_Mention]:
        """Find the phrases that are names, and note what stands around them."""
        keys, filler = self._gazetteer.keys, self._gazetteer.filler
        mentions: list[_Mention] = []
        before, in_prose, first_in_part = "", False, 0
        phrases = [*phrases, SLASH]
        for index, phrase in enumerate(phrases):
            if phrase in SEPARATORS:
                if in_prose:
                    for mention in mentions[first_in_part:]:
                        mention.in_prose = True
                before = COMMA if phrase == COMMA and before in ("", COMMA) else SLASH
                in_prose, first_in_part = False, len(mentions)
                continue

            is_name, follows = phrase in keys, phrases[index - 1]
            # "West, TX" is a town and "Gary IN" has a state, unlike "West Texas" and "in Gary".
            if is_name and phrase in filler:
                ends_part = phrases[index + 1] in SEPARATORS
                is_name = ends_part and (follows in SEPARATORS or len(phrase) == 2)

            if index in kinds:
                kind = kinds[index]
                mentions.append(_Mention(self._name_of_kind(phrase, kind), before, kind))
                before = ""
            elif is_name:
                mention = _Mention(self._name(phrase), before)
                if (follows == COMMA or follows in PARTS_OF_REGION) and mention.name.regions:
                    mention.in_place_of_region = self._is_wider_than_a_city(mention.name)
                mentions.append(mention)
                before = ""
            elif phrase in _LIST_WORDS:
                before = SLASH
            elif phrase not in filler:
                if mentions and before == COMMA:
                    mentions[-1].has_unknown_region = True
                before, in_prose = _OTHER_WORD, True
        return mentions

    def _is_wider_than_a_city(self, name: Name) -> bool:
        """Test whether a town's name is also that of a region with other towns."""
        town, cities = name.meaning, self._gazetteer.city_regions
        if isinstance(town, Town) and town.is_in(name.regions & cities):
            return False
        return any(code.count(".") == 1 for code in name.regions)

    def _split_off_state(self, word: str) -> list[_Mention]:
        """Read one word as a town and its region, as in "#AustinTX"."""
        gazetteer = self._gazetteer
        for cut in range(4, len(word) - 1):
            if word[cut:] in gazetteer.regions and word[:cut] in gazetteer.keys:
                name = self._narrow(self._name(word[:cut]), self._name(word[cut:]))
                if name and name.towns and name.towns[0].weight >= CITY:
                    return [_Mention(name, "", has_region=True)]
        return []

    def _narrow(self, name: Name, holder: Name) -> Name | None:
        if not holder.regions and not holder.abbreviates:
            return None
        pair = id(name), id(holder)  # every Name stays in a cache, so no id is used twice
        if pair not in self._narrowed:
            self._narrowed[pair] = narrow(name, holder, self._gazetteer)
        return self._narrowed[pair]

    def _join_addresses(self, mentions: list[_Mention]) -> list[_Mention]:
        """Merge each name with the regions that hold it, in either order."""
        joined = [mentions[0]]
        for mention in mentions[1:]:
            last = joined[-1]
            if mention.kind is Kind.DISTRICT and self._is_part_of(mention, last):
                continue
            name, inner = self._narrow(last.name, mention.name), last
            if name is None:
                inside = self._narrow(mention.name, last.name)
                if inside and _may_hold(last, mention, inside):
                    name, inner = inside, mention
            if name and _may_join(inner, name, mention.before):
                inner.name, inner.before, inner.has_region = name, last.before, True
                is_region = last.in_place_of_region and self._is_wider_than_a_city(name)
                inner.in_place_of_region = is_region
                joined[-1] = inner
            elif last.kind is Kind.DISTRICT and self._is_part_of(last, mention):
                mention.before, mention.in_place_of_region = last.before, False
                joined[-1] = mention
            else:
                joined.append(mention)
        return joined

    def _is_part_of(self, district: _Mention, city: _Mention) -> bool:
        """Test whether a district is in a city, and not far out in the region of the same name."""
        if not isinstance(city.name.meaning, Town) or SLASH in (district.before, city.before):
            return False
        found = self._narrow(district.name, city.name)
        return not (found and found.towns) or is_near(found.towns[0], city.name.meaning)

    def _follow_flag(self, mention: _Mention, country: str) -> None:
        """Let a flag choose among cities. It never contradicts one: it may show descent."""
        if country.lower() in self._gazetteer.regions and not mention.name.regions:
            cities = [town for town in mention.name.towns if town.weight >= CITY]
            flagged = [town for town in cities if town.region.startswith(country)]
            if len(flagged) == 1 and mention.name.meaning is not Reason.NOT_A_PLACE:
                mention.name = Name(mention.name.key, flagged, frozenset(), flagged[0])


def _may_hold(first: _Mention, second: _Mention, narrowed: Name) -> bool:
    """Test whether a name is the region of the name after it, as in "Россия, Москва"."""
    outer, inner = first.name, second.name
    is_same = not outer.regions.isdisjoint(inner.regions)
    if not is_same and not isinstance(outer.meaning, Town):
        return not first.has_region or outer.meaning is Reason.REGION
    # In other scripts an address often starts with a region that is named after a city, as in
    # "大阪 堺市" and "栃木県栃木". In Latin script, that is as often a list.
    if outer.key.isascii() or second.before == SLASH:
        return False
    is_town = bool(narrowed.towns) and narrowed.towns[0].population >= TOWN
    if is_same:
        return is_town and not outer.towns
    return is_town or inner.meaning in (narrowed.meaning, Reason.AMBIGUOUS, Reason.UNKNOWN)


def _may_join(inner: _Mention, narrowed: Name, between: str) -> bool:
    """Test whether a name and a region that could hold it are written as one address."""
    alone = inner.name.meaning
    if narrowed.meaning == alone:
        return between != _OTHER_WORD or inner.has_region or not inner.in_prose
    if between == SLASH:  # "Springfield / IL", but not "Paris / Texas" or "Florida / New York"
        return alone is Reason.AMBIGUOUS and not inner.name.regions
    if between == "" and alone in (Reason.UNKNOWN, Reason.NOT_A_PLACE):
        # A hamlet's name and two letters at the end of a sentence are just its last words.
        return not (narrowed.towns and narrowed.towns[0].population < VILLAGE and inner.in_prose)
    return between != _OTHER_WORD


def _place(mention: _Mention) -> Town | Reason:
    """Return what a mention means, given the words around it."""
    town = mention.name.meaning
    if not isinstance(town, Town):
        return Reason.UNKNOWN if mention.in_prose and not _is_rival(mention) else town
    if mention.in_place_of_region:
        return Reason.REGION
    if mention.in_prose and not (mention.has_region and town.population >= TOWN):
        return Reason.UNKNOWN  # "Paris Hilton's closet"
    if mention.has_unknown_region and not mention.has_region:
        namesakes = distant_namesakes(mention.name.towns)
        if town.population < TOWN or any(other.weight >= VILLAGE for other in namesakes):
            return Reason.AMBIGUOUS  # "Paris, Texs"
    return town


def _is_rival(mention: _Mention) -> bool:
    """Test whether a mention surely names some place, so that no other may stand for the text."""
    name = mention.name
    if name.meaning in (Reason.UNKNOWN, Reason.NOT_A_PLACE):
        return False
    if mention.has_region:
        return True
    if len(name.key) == 2 and mention.before != COMMA and name.meaning is Reason.REGION:
        return has_us_state(name.regions) and not mention.in_prose  # "he" is hardly Hesse
    if not mention.in_prose:
        return bool(name.regions or name.towns)
    if name.regions:
        return len(name.key) > 3
    return bool(name.towns) and not name.towns[0].is_word and name.towns[0].weight >= CITY


def _is_at(mention: _Mention, town: Town) -> bool:
    """Test whether a mention may name the same place as `town`."""
    name = mention.name
    if isinstance(name.meaning, Town) and name.meaning.population >= CITY:
        return is_near(name.meaning, town)  # beside Atlanta, Dallas is still the one in Texas
    if name.meaning in (Reason.REGION, Reason.COUNTRY):
        return town.is_in(name.regions)
    return town.is_in(name.regions) or any(is_near(other, town) for other in name.towns)


def _reconcile(mentions: list[_Mention]) -> Town | Reason:
    """Return the town that all of a text's addresses agree on, or why there is none."""
    if len(mentions) == 1:
        return _place(mentions[0])
    rivals = [mention for mention in mentions if _is_rival(mention)]
    # Two names with only a space between them, one of them a mere word, are a phrase.
    for first, second in pairwise(mentions):
        if second.before == "" and _is_rival(first) != _is_rival(second):
            if Reason.UNKNOWN in (first.name.meaning, second.name.meaning):
                first.in_prose = second.in_prose = True
        elif second.before == COMMA and second.name.meaning is Reason.UNKNOWN:
            first.has_unknown_region = True
    places = [_place(mention) for mention in rivals or mentions]
    if len(rivals) < 2:
        return places[0]
    for place in places:
        if isinstance(place, Town) and all(_is_at(rival, place) for rival in rivals):
            return place
    if frozenset.intersection(*(rival.name.regions for rival in rivals)):
        return Reason.REGION
    first, second = rivals[:2]
    if len(rivals) == 2 and second.before in ("", COMMA) and second.name.regions:
        is_town = first.name.towns and places[0] not in (Reason.REGION, Reason.COUNTRY)
        if is_town and not first.has_region and not isinstance(places[1], Town):
            return Reason.CONFLICT
    return Reason.SEVERAL
