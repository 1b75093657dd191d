"""Guess the role of a field that was not read: its name proposes one, and its cells confirm it.

This serves tables and JSON alike. JSON workers run it, so it does not import pandas.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from contactscale.tables.parsers.text import MISSING

#: The cells of some rows, by field, with "" for no value.
Sample = Mapping[str, Sequence[str]]

_DEGREES = r"[-+]?\d{1,3}[.,]\d+"
_FINE_DEGREES = r"[-+]?(1[0-7]\d|\d?\d)[.,]\d{4,}"
_DATE = (
    r"(?i)(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2})([T ,].{0,30})?"
    r"|(\w{3,9},? )?(\d\d? [a-z]{3,9}|[a-z]{3,9} \d\d?)\b.{0,25}\b(19|20)\d\d\b.{0,20}"
)
_REPLY = r"\b(repl(y|ied)|replyto|parent|respon(se|ds) to)\b"
_REPOST = r"\b(re(tweet|post|blog|share)(ed)?|rt|boost(ed)?)\b"
_NO_FLAG = r"(?is)(?!(true|yes|t|y)$).+"

#: For each role, a pattern in the words of a name, and one of the cells. The first to fit wins.
_BY_NAME = {
    "retweeted": (rf"{_REPOST}.*\b(id|of|from|uri|user|author|name)\b|^is {_REPOST}", r"\S+"),
    "reply_to": (rf"{_REPLY}.*(user|author|name|account|handle)|^(in )?repl\w+ to$", _NO_FLAG),
    "reply_to_post": (rf"{_REPLY}.*\bid\b", r"\S+"),
    "time": (
        r"time|date|created|posted|published|\b(ts|epoch|utc|when|taken|sent)\b",
        rf"{_DATE}|1\d{{9}}(\d{{3}})*(\.\d+)?",
    ),
    "latitude": (r"latitud|breite|\b((geo|gps)?lat|y|ycoord)\b", _DEGREES),
    "longitude": (r"longitud|l.e?nge\b|\b((geo|gps)?(lon|lng|long)|x|xcoord)\b", _DEGREES),
    "coordinates": (
        r"coord|\b(geo|gps|point|position|loc|latl)",
        rf"[^\d]*{_DEGREES}[^\d]{{1,20}}{_DEGREES}[^\d]*",
    ),
    "mentions": (r"mention|tagged", r"(?s).*([^\W\d]|\d{4}).*"),
    "text": (r"^((full|raw|tweet) ?)?(text|content)$|^(body|message|caption|tweet|desc)$", None),
    "handle": (r"^(user |author )?((screen|user|nick) ?name|handle|login|user|author)$", r"\S+"),
    "author_id": (r"^(user|author|owner|sender|from|account) ?(id)?$", r"\S+"),
}
#: What cells show under any name.
_BY_CELLS = {
    "time": _DATE,
    "coordinates": rf"(?i)(loc: |\W*point\W*|[\[(])?{_DEGREES}[,; ]+{_DEGREES}[\])]?",
    "mentions": r"\W*@[\w.-]+(?:[^\w@]+@[\w.-]+)*+\W*",
}
_REFERENCES = ("retweeted", "reply_to", "reply_to_post")
_AT_NAME = re.compile(r"(?<!\w)@\w")
#: The share of the cells that must fit a role, and of texts that must have an @name.
_MIN_FITTING, _MIN_WITH_NAMES = 0.8, 0.1

#: Names that are never shown. One with digits may be somebody's id, and a report holds none.
_NO_ROLE = re.compile(r"\d{3}|\b(count|num|n|root|conversation)\b")
#: Names of what describes the account, the collection or another post, and not this post.
_NOT_THE_POST = re.compile(
    r"\b(user|author|account|profile)\b.*(creat|time|date|loc|desc|bio)|join|birth|collect|retriev"
    r"|harvest|scrap|crawl|updat|edit|index|quot|retweet|repost|parent"
    r"|\b(bio|url|link|query|search|poll)\b"
)
#: Objects that describe something other than the post: its author, its place, another post.
_OTHER_THING = re.compile(
    r"(?i)user|author|account|actor|owner|quot|retweet|repost|reblog|repl|place|media|card|embed"
    r"|^object$|^gnip$|^core$|\d{3}|\W"
)
_MAX_DEPTH = 3
_NO_VALUE = {*MISSING, "[]", "{}", "()", "0", "0.0", "-1", "false", "f", "no"}


def as_cells(values: Iterable[Any]) -> list[str]:
    """Convert values to the cells of a `Sample`."""
    cells = ("" if value is None else str(value).strip() for value in values)
    return ["" if len(cell) < 8 and cell.lower() in _NO_VALUE else cell for cell in cells]


def leaves(
    record: Mapping[str, Any], everywhere: bool = False, prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Yield the dotted paths and the values of a post's own fields, or else of all that it has."""
    for key, value in record.items():
        if not isinstance(value, dict):
            if value:
                yield prefix + key, value
        elif prefix.count(".") < _MAX_DEPTH and (everywhere or _is_own_object(key)):
            yield from leaves(value, everywhere, f"{prefix}{key}.")


@lru_cache(maxsize=4096)
def _is_own_object(key: str) -> bool:
    return not _OTHER_THING.search(key)


def _words(name: str) -> str:
    """Spell a name as lower-case words between spaces: ``postedAt`` and ``posted_at`` alike."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).strip().lower()


@lru_cache(maxsize=4096)
def can_be_shown(name: str) -> bool:
    """Whether a field may be named in a report, as one that could have a role."""
    return not _NO_ROLE.search(_words(name))


@lru_cache(maxsize=4096)
def _is_about_the_post(name: str) -> bool:
    is_own = all(map(_is_own_object, name.split(".")[:-1]))
    return is_own and can_be_shown(name) and not _NOT_THE_POST.search(_words(name))


@lru_cache(maxsize=4096)
def proposed_roles(name: str) -> tuple[str, ...]:
    """List the roles of ``--column`` that a name or a dotted path suggests, likeliest first."""
    path, key = _words(name), _words(name.rpartition(".")[2])
    roles = [role for role in _REFERENCES if re.search(_BY_NAME[role][0], path)]
    if _is_about_the_post(name):
        roles += [role for role, (words, _) in _BY_NAME.items() if re.search(words, key)]
    return tuple(dict.fromkeys(roles)) if can_be_shown(name) else ()


def likely_roles(sample: Sample) -> dict[str, str]:
    """Give the role that each field looks fit for, if any."""
    found, degrees = {}, {}
    for name, column in sample.items():
        if not (cells := list(filter(None, column))):
            continue
        is_own = _is_about_the_post(name)
        patterns = [(role, _BY_NAME[role][1]) for role in proposed_roles(name)]
        patterns += _BY_CELLS.items() if is_own else ()
        if role := next((r for r, pattern in patterns if pattern and _fit(cells, pattern)), None):
            found[name] = role
        elif is_own and sum(map(_has_at_name, cells)) > _MIN_WITH_NAMES * len(cells):
            found[name] = "text"
        elif is_own and _fit(cells, _FINE_DEGREES):
            fine = [cell for cell in cells if re.fullmatch(_FINE_DEGREES, cell)]
            if (reach := max(abs(float(cell.replace(",", "."))) for cell in fine)) >= 1:  # no score
                degrees[name] = reach
    if len(degrees) == 2:  # nothing says which is which, but a longitude reaches further
        found |= zip(
            sorted(degrees, key=degrees.__getitem__), ("latitude", "longitude"), strict=True
        )
    return found


def _has_at_name(cell: str) -> bool:
    return "@" in cell and _AT_NAME.search(cell) is not None


def _fit(cells: list[str], pattern: str) -> bool:
    """Whether most cells match. It stops as soon as too many have not."""
    allowed, match = (1 - _MIN_FITTING) * len(cells), re.compile(pattern).fullmatch
    for cell in cells:
        if not match(cell):
            allowed -= 1
            if allowed <= 0:
                return False
    return True
