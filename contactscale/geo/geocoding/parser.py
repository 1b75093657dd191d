"""What a whole text means: its names are found, joined into addresses, and reconciled."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from contactscale.geo.geocoding.gazetteer import Gazetteer, Town
from contactscale.geo.geocoding.names import (
    CITY,
    TOWN,
    VILLAGE,
    Name,
    Reason,
    distant_namesakes,
    has_us_state,
    is_near,
    look_up,
    narrow,
)
from contactscale.geo.geocoding.spelling import (
    COMMA,
    SLASH,
    flags,
    postcode_as_country,
    split_words,
)
from contactscale.geo.geocoding.vocabulary import PARTS_OF_REGION

# Words that make a list, as a slash does.
_LIST_WORDS = frozenset("to and or via y et und".split())
_OTHER_WORD = "?"


@dataclass(slots=True)
class _Mention:
    """A name, or an address of several names, where it stands in a text."""

    name: Name
    before: str  # what parts it from the last name: "", COMMA, SLASH or _OTHER_WORD
    in_place_of_region: bool = False  # as "New York" in "Somewhere, New York"
    in_prose: bool = False  # it shares its part of the text with words that we do not know
    has_region: bool = False
    has_unknown_region: bool = False


class Parser:
    """Resolve texts, remembering what each name and each pair of names means."""

    def __init__(self, gazetteer: Gazetteer) -> None:
        self._gazetteer = gazetteer
        self._name = cache(lambda key: look_up(key, gazetteer))
        self._narrowed: dict[tuple[int, str], Name | None] = {}

    def resolve(self, text: str) -> Town | Reason:
        """Return the one town that a text names, or the reason why there is none."""
        words = split_words(postcode_as_country(text))
        mentions = self._find_names(words)
        if not mentions and len(words) == 1:
            mentions = self._split_off_state(words[0])
        countries = [] if text.isascii() else flags(text)
        if not mentions:
            return Reason.COUNTRY if countries else Reason.UNKNOWN
        if not self._gazetteer.negations.isdisjoint(words) and any(m.in_prose for m in mentions):
            return Reason.UNKNOWN
        if len(mentions) > 1:
            mentions = self._join_addresses(mentions)
        if len(countries) == 1 and len(mentions) == 1 and not mentions[0].has_region:
            self._follow_flag(mentions[0], countries[0])
        return _reconcile(mentions)

    def _find_names(self, words: list[str]) -> list[_Mention]:
        """Find the longest names from left to right, and note what stands around them."""
        gazetteer = self._gazetteer
        keys, prefixes, filler = gazetteer.keys, gazetteer.prefixes, gazetteer.filler
        mentions: list[_Mention] = []
        before, in_prose, first_in_part, start = "", False, 0, 0
        words = [*words, SLASH]
        while start < len(words):
            word, end = words[start], start + 1
            if word in (COMMA, SLASH):
                if in_prose:
                    for mention in mentions[first_in_part:]:
                        mention.in_prose = True
                before = COMMA if word == COMMA and before in ("", COMMA) else SLASH
                in_prose, first_in_part, start = False, len(mentions), end
                continue

            key, phrase, stop = word if word in keys else None, word, end
            while phrase in prefixes and stop < len(words):
                phrase, stop = f"{phrase} {words[stop]}", stop + 1
                if phrase in keys:
                    key, end = phrase, stop
            if key in gazetteer.bracketed and words[end] in (COMMA, SLASH):
                rest = "".join(words[end + 1 : end + 2])
                if rest in gazetteer.bracketed[key]:
                    key, end = f"{key} {rest}", end + 2
            # "West, TX" is a town and "Gary IN" has a state, unlike "West Texas" and "in Gary".
            if key in filler:
                ends_part = words[end] in (COMMA, SLASH)
                is_whole_part = ends_part and words[start - 1] in (COMMA, SLASH)
                if not (is_whole_part or (ends_part and len(word) == 2)):
                    key = None

            if key:
                follows = words[start - 1]
                in_place_of_region = follows == COMMA or follows in PARTS_OF_REGION
                mentions.append(_Mention(self._name(key), before, in_place_of_region))
                before = ""
            elif word in _LIST_WORDS:
                before = SLASH
            elif word not in filler:
                if mentions and before == COMMA:
                    mentions[-1].has_unknown_region = True
                before, in_prose = _OTHER_WORD, True
            start = end
        return mentions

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
        if not holder.regions:
            return None
        pair = id(name), holder.key  # every Name stays in a cache, so no id is used twice
        if pair not in self._narrowed:
            self._narrowed[pair] = narrow(name, holder, self._gazetteer)
        return self._narrowed[pair]

    def _join_addresses(self, mentions: list[_Mention]) -> list[_Mention]:
        """Merge each name with the regions that hold it, in either order."""
        joined = [mentions[0]]
        for mention in mentions[1:]:
            last = joined[-1]
            name = self._narrow(last.name, mention.name)
            inner = last
            may_be_region = not last.has_region and not isinstance(last.name.meaning, Town)
            if (
                name is None
                and may_be_region
                and last.name.regions.isdisjoint(mention.name.regions)
            ):
                name, inner = self._narrow(mention.name, self._name(last.name.key)), mention
            if name and _may_join(inner, name, mention.before):
                inner.name, inner.before, inner.has_region = name, last.before, True
                inner.in_place_of_region = last.in_place_of_region
                joined[-1] = inner
            else:
                joined.append(mention)
        return joined

    def _follow_flag(self, mention: _Mention, country: str) -> None:
        """Let a flag choose among cities. It never contradicts one: it may show descent."""
        if country.lower() in self._gazetteer.regions and not mention.name.regions:
            cities = [town for town in mention.name.towns if town.weight >= CITY]
            flagged = [town for town in cities if town.region.startswith(country)]
            if len(flagged) == 1 and mention.name.meaning is not Reason.NOT_A_PLACE:
                mention.name = Name(mention.name.key, flagged, frozenset(), flagged[0])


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
    if mention.in_place_of_region and any(code.count(".") == 1 for code in mention.name.regions):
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
