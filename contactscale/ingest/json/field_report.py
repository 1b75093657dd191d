"""Report which fields of a JSON post served each role, and which likely ones were left."""

import functools
import re
from collections.abc import Iterator
from typing import Any

from contactscale.ingest.formats.registry import JSON_FORMATS
from contactscale.ingest.json.column_choices import POINT_ROLES
from contactscale.ingest.json.paths import MISSING, UNDER_NULL, Record, resolve
from contactscale.ingest.json.post_builder import JsonFormat
from contactscale.ingest.schema import ReadCounts, ReadOptions

#: What a key's name suggests, in lower case and without punctuation. These are looser than the
#: names by which a table's columns are read, since they lead only to a hint.
_LIKELY_KEY = re.compile(
    r"(?P<time>(tweet|post)?((created?|posted|published|taken|sent)(at|on|time|date|utc)?"
    r"|(date|time|datetime|timestamp)(ms|utc)?))"
    r"|(?P<latitude>(geo|gps|tweet|post)?lat(itude)?)"
    r"|(?P<longitude>(geo|gps|tweet|post)?(lon|lng|long|longitude))"
    r"|(?P<coordinates>(geo|gps)?(coord(inate)?s|point|latlo?ng?|position)|gps|geo)"
    r"|(?P<mentions>(user)?mention(s|ed)(user)?(s|ids|names)?)"
    r"|(?P<text>(full|raw|tweet)?(text|content)|body|message|caption|tweet|desc)"
    r"|(?P<author_id>(user|author|owner|sender|from|account)(id|name)?)"
)
#: Objects that describe something other than the post: its author, its place, another post.
_OTHER_THING = re.compile(
    r"user|author|account|actor|owner|quot|retweet|repost|reblog|repl|place|media|card|embed"
    r"|^object$|^gnip$|^core$",
    re.IGNORECASE,
)
_WARNED_ROLES = {"time", "latitude", "longitude", "coordinates", "mentions"}
_MAX_DEPTH = 3
_NO_VALUE: tuple[object, ...] = (MISSING, UNDER_NULL, None, "", [], {}, False)


@functools.lru_cache(maxsize=4096)
def likely_role(key: str) -> str | None:
    """Return the role of ``--column`` that a key's name suggests."""
    match = _LIKELY_KEY.fullmatch(re.sub(r"[\W_]", "", key.lower()))
    return match.lastgroup if match else None


@functools.lru_cache(maxsize=4096)
def _is_about_the_post(key: str) -> bool:
    # A key with digits may be somebody's id, and a report holds none.
    return key.isidentifier() and not re.search(r"\d{3}", key) and not _OTHER_THING.search(key)


def likely_fields(post: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield the role and the path of each field that has a value and a suggestive name."""
    for key, value in post.items():
        if not value:
            continue
        inner = []
        if isinstance(value, dict) and prefix.count(".") < _MAX_DEPTH and _is_about_the_post(key):
            inner = list(likely_fields(value, f"{prefix}{key}."))
        if inner:
            yield from inner
        elif role := likely_role(key):
            yield role, prefix + key


def report_post(
    post: Record, json_format: JsonFormat, options: ReadOptions, tally: ReadCounts
) -> None:
    """Report the fields of a post of a known format."""
    chosen = {
        role for role, path in options.columns.items() if not path or tally.seen[f"column {role}"]
    }
    if chosen & POINT_ROLES:
        chosen |= POINT_ROLES
    for role, paths in json_format.fields.items():
        for path in () if role in chosen else paths.split():
            if (
                post.value.get(path.partition(".")[0])
                and resolve(post.value, path) not in _NO_VALUE
            ):
                tally.report_field(role, path)
                break
    for role, path in likely_fields(post.value):
        if role in _WARNED_ROLES and role not in chosen and path not in _own_paths(json_format):
            tally.report_unused_field(role, path)


@functools.cache
def _own_paths(json_format: JsonFormat) -> set[str]:
    """Return the paths that a format reads, and those of the objects on the way to them."""
    paths = [path.split(".") for paths in json_format.fields.values() for path in paths.split()]
    return {".".join(keys[: end + 1]) for keys in paths for end in range(len(keys))}


def report_row(row: Any, tally: ReadCounts) -> None:
    """Report the likely nested fields of a flat row. The table reader reports its columns."""
    for role, path in likely_fields(row) if isinstance(row, dict) else ():
        if role in _WARNED_ROLES and "." in path:
            tally.report_unused_field(role, path)


def report_rare_fields(tally: ReadCounts) -> None:
    """Name the field of the points, which may be too rare to be in a sample of the posts."""
    if tally.seen["points"] and POINT_ROLES.isdisjoint(tally.fields):
        for json_format in JSON_FORMATS:
            roles = [role for role in json_format.fields if role in POINT_ROLES]
            for role in roles if json_format.name in tally.formats else ():
                tally.report_field(role, json_format.fields[role].split()[0])
