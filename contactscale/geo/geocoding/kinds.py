"""Words that say what kind of place a name is: "Provincia de Córdoba", "Kota Jambi", "大阪府"."""

import re
from collections.abc import Iterator
from enum import Enum

from contactscale.geo.geocoding import vocabulary
from contactscale.geo.geocoding.gazetteer import Gazetteer
from contactscale.geo.geocoding.spelling import SEPARATORS, SLASH, UNSPACED, keys_of, name_key


class Kind(Enum):
    """A kind of place, with the words that say it before a name and after one."""

    TOWN = vocabulary.TOWN_WORDS
    REGION = vocabulary.REGION_WORDS
    COUNTY = vocabulary.COUNTY_WORDS
    DISTRICT = vocabulary.DISTRICT_WORDS


BEFORE = {word: kind for kind in Kind for word in keys_of(kind.value[0])}
AFTER = {word: kind for kind in Kind for word in keys_of(kind.value[1])}
KIND_WORDS = frozenset(BEFORE | AFTER)
#: The words that are joined to the end of a name, the longest first.
ENDINGS = tuple(sorted(filter(UNSPACED.match, AFTER), key=lambda word: (-len(word), word)))
_DISTRICT_ENDINGS = (*(word for word in ENDINGS if AFTER[word] is Kind.DISTRICT), " ku", " gu")
# Without their hyphen, these endings are the codes of Slovenia and Guam.
_HYPHENATED = re.compile(r"\b(\w+)-(si|gu)(?![\w-])")


def spell_out_endings(text: str, gazetteer: Gazetteer) -> str:
    """Write "Busan-si" as "Busan shi" and "Jung-gu" as "Jung ku", unless a town is so named."""

    def spell_out(found: re.Match[str]) -> str:
        if gazetteer.towns(name_key(found[0])):
            return found[0]
        return f"{found[1]} {'ku' if found[2] == 'gu' else 'shi'}"

    return _HYPHENATED.sub(spell_out, text)


def take_kinds(phrases: list[str], gazetteer: Gazetteer) -> tuple[list[str], dict[int, Kind]]:
    """Drop the words that give a name's kind. Return the rest, and the kinds by position."""
    kept: list[str] = []
    kinds, start = {}, 0
    while start < len(phrases):
        readings = _readings(phrases, start, gazetteer)
        fitting = (reading for reading in readings if _fits(*reading[:2], gazetteer))
        phrase, kind, start = next(fitting, (phrases[start], None, start + 1))
        if kind:
            kinds[len(kept)] = kind
        kept.append(phrase)
    return kept, kinds


def _readings(
    phrases: list[str], start: int, gazetteer: Gazetteer
) -> Iterator[tuple[str, Kind, int]]:
    """Yield the ways to read on from `start`, the best first: a name, its kind, and their end."""
    first, second, third = [*phrases[start : start + 3], SLASH, SLASH][:3]
    if first in BEFORE:
        if second in vocabulary.LINKS:
            yield third, BEFORE[first], start + 3
        else:
            yield second, BEFORE[first], start + 2
    # In "Rosario provincia de Santa Fe", the word belongs to the next name.
    if second in AFTER and not (second in BEFORE and third in vocabulary.LINKS):
        yield first, AFTER[second], start + 2
    if first.endswith(_DISTRICT_ENDINGS) and first not in gazetteer.regions:
        yield first, Kind.DISTRICT, start + 1


def _fits(phrase: str, kind: Kind, gazetteer: Gazetteer) -> bool:
    """Test whether a phrase can name a place of this kind."""
    if phrase in SEPARATORS or phrase in KIND_WORDS:
        return False
    if kind is Kind.DISTRICT:  # the gazetteer has few of them
        return True
    if kind is Kind.REGION:
        return any(code.count(".") == 1 for code in gazetteer.regions.get(phrase, ()))
    return phrase in gazetteer.keys and phrase not in gazetteer.filler
