"""Cut a text's words into the gazetteer's names and whatever stands between them."""

from bisect import bisect_left
from collections.abc import Iterator

from contactscale.geo.geocoding.gazetteer import Gazetteer
from contactscale.geo.geocoding.kinds import ENDINGS, KIND_WORDS
from contactscale.geo.geocoding.spelling import SEPARATORS, UNSPACED

# In letters, of which a Korean syllable has two or three.
_LONGEST_UNSPACED_NAME = 24
# Fewer letters of a name that was cut short could be the start of any word.
_MIN_LETTERS_TO_COMPLETE = 6


def join_names(words: list[str], gazetteer: Gazetteer) -> list[str]:
    """Join the words of each name, taking the longest names from left to right."""
    prefixes = gazetteer.prefixes
    if prefixes.isdisjoint(words):
        return words
    phrases, end = [], 0
    for start, longest in enumerate(words):
        if start < end:
            continue
        if longest in prefixes:
            longest, end = _longest_name(words, start, gazetteer)
        phrases.append(longest)
    return phrases


def _longest_name(words: list[str], start: int, gazetteer: Gazetteer) -> tuple[str, int]:
    """Return the longest name that starts at a word, or else that word, and where it ends."""
    longest = phrase = words[start]
    end = stop = start + 1
    while phrase in gazetteer.prefixes and stop < len(words):
        phrase, stop = f"{phrase} {words[stop]}", stop + 1
        if phrase in gazetteer.keys:
            longest, end = phrase, stop
    if longest in gazetteer.bracketed:
        separator, word = [*words[end : end + 2], "", ""][:2]
        if separator in SEPARATORS and word in gazetteer.bracketed[longest]:
            return f"{longest} {word}", end + 2
    return longest, end


def split_unspaced(words: list[str], gazetteer: Gazetteer) -> list[str]:
    """Part the names that run together, as in "广东省广州市"."""
    parts: list[str] = []
    for word in words:
        if UNSPACED.match(word):
            parts += _parts(word, gazetteer)
        else:
            parts.append(word)
    return parts


def _parts(word: str, gazetteer: Gazetteer) -> Iterator[str]:
    """Yield the longest known start of a word, again and again."""
    while word:
        for end in range(min(len(word), _LONGEST_UNSPACED_NAME), 0, -1):
            part = word[:end]
            if part in gazetteer.keys or part in KIND_WORDS or part in gazetteer.filler:
                break
        else:
            # An unknown name runs to its ending, such as "district", or else to the word's end.
            ends = [word.index(ending) + len(ending) for ending in ENDINGS if ending in word]
            part = word[: min(ends, default=len(word))]
        yield part
        word = word[len(part) :]


def complete_region(words: list[str], gazetteer: Gazetteer) -> list[str]:
    """Finish the name of a region or country that a text's last part is the start of."""
    start = len(words)
    while start and words[start - 1] not in SEPARATORS:
        start -= 1
    part, names = " ".join(words[start:]), gazetteer.sorted_regions
    if len(part) < _MIN_LETTERS_TO_COMPLETE or part in gazetteer.keys:
        return words
    # The names that start with `part` sort from it to just before this.
    after = part[:-1] + chr(ord(part[-1]) + 1)
    matches = names[bisect_left(names, part) : bisect_left(names, after)]
    if matches and frozenset.intersection(*(gazetteer.regions[name] for name in matches)):
        return [*words[:start], min(matches, key=len)]
    return words
