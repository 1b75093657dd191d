"""One spelling for place names, whatever their case, accents, typeface and decoration."""

import re
import unicodedata

#: What stands between two parts of an address, and between two items of a list.
COMMA, SLASH = ",", "/"
SEPARATORS = frozenset([COMMA, SLASH])

_SHORT_FORMS = {
    "saint": "st",
    "sankt": "st",
    "sainte": "ste",
    "fort": "ft",
    "mount": "mt",
    "heights": "hts",
    "santa": "sta",
    "ciudad": "cd",
}
_LATIN_LETTER = re.compile(r"LATIN (?:\w+ )?LETTER (?:SMALL CAPITAL |DOTLESS )?([A-Z])(?: WITH|$)")
_INITIALS = re.compile(r"(?<!\S)\w(?: +\w(?!\S))+")
# Letters that are written for one another, in Arabic and Persian, and in Chinese and Japanese.
_VARIANTS = {"æ": "ae", "œ": "oe"} | dict(zip("ةىیکヶ臺", "هييكケ台", strict=True))
#: Postcodes whose letters would pass for a region, by the country that they show: "LS6 2AB" or
#: "Leeds LS6", "M5V 2T6" and "D-80331".
_POSTCODE = re.compile(
    r"\b(?:(?P<UK>[A-Z]{1,2}\d[A-Z\d]? ?\d[A-Z]{2}|(?<=[a-z] )[A-Z]{1,2}\d[A-Z\d]?(?=,|$))"
    r"|(?P<Canada>[A-Z]\d[A-Z] ?\d[A-Z]\d)|(?P<Germany>D-\d{5}))\b"
)
#: A letter of Thai, Korean, Japanese or Chinese, in which names may run together.
UNSPACED = re.compile("[\u0e00-\u0e7f\u1100-\u11ff\u3040-\u9fff\uac00-\ud7a3\uff66-\uff9f]")
_DIGIT = re.compile(r"\d")
_FLAG = re.compile("[\U0001f1e6-\U0001f1ff]{2}")


class _Characters(dict[int, str]):
    """A table for `str.translate` that fills as it is used.

    `tables.matching.normalise_name` would not do: it drops the separators, cuts Indic words at
    their vowels, and takes longer for a text than all the rest of geocoding.
    """

    def __missing__(self, code: int) -> str:
        character = chr(code)
        letters = unicodedata.normalize("NFKD", character).casefold()
        self[code] = SLASH if character in "™®" else "".join(map(_fold, letters))
        self[code] = self[code].replace(COMMA, " , ").replace(SLASH, " / ")
        return self[code]


def _fold(character: str) -> str:
    """Return the plain letter, space or separator that a decomposed character stands for."""
    category, name = unicodedata.category(character), unicodedata.name(character, "")
    if character in "'`\u2018\u2019\u02bb\u02bc\u0640" or category in ("Cf", "Me"):
        return ""
    if unicodedata.combining(character) or "VARIATION SELECTOR" in name:
        return ""
    if category[0] in "LM":
        latin = _LATIN_LETTER.match(name)
        return latin[1].lower() if latin else _VARIANTS.get(character, character)
    if character in ",()[]\u2013\u2014\u3001\u060c":
        return COMMA
    if category[0] in "NZ" or character in '.-_#@!?"\t\u2010':
        return " "
    return SLASH


_CHARACTERS = _Characters()


def split_words(text: str) -> list[str]:
    """Split a text into plain words and separators. Digits go, and "N.Y.C." is one word."""
    plain = text.replace(" - ", COMMA).translate(_CHARACTERS)
    words = plain.split()
    if 1 in map(len, words):
        words = _INITIALS.sub(lambda run: run[0].replace(" ", ""), plain).split()
    return list(map(_SHORT_FORMS.get, words, words))


def postcode_as_country(text: str) -> str:
    """Put its country, last, for a postcode with letters. `split_words` drops the others."""
    found = _DIGIT.search(text) and _POSTCODE.search(text)  # the first is far quicker
    return f"{text.replace(found[0], ' ')}, {found.lastgroup}" if found else text


def name_key(name: str) -> str:
    """Return the spelling under which the gazetteer knows a name."""
    return " ".join([word for word in split_words(name) if word not in SEPARATORS])


def keys_of(names: str) -> frozenset[str]:
    """Return the keys of a list in `vocabulary`."""
    return frozenset(map(name_key, names.split(",")))


def flags(text: str) -> list[str]:
    """Return the two-letter codes of the flag emoji in a text."""
    offset = 0x1F1E6 - ord("A")
    return ["".join(chr(ord(half) - offset) for half in flag) for flag in _FLAG.findall(text)]
