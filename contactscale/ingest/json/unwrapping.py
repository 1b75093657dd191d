"""Find the posts in a decoded value, whatever wraps them, and tell the format of each."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from contactscale.ingest.formats import twitter_v1, twitter_v2
from contactscale.ingest.formats.registry import JSON_FORMATS, PAGE_READERS
from contactscale.ingest.json import framing, refusals
from contactscale.ingest.json.column_choices import as_cell
from contactscale.ingest.json.lenient_decoding import (
    OversizedRecord,
    decode_nested,
    is_boxed,
    is_encoded,
    unbox,
)
from contactscale.ingest.json.paths import MISSING, UNDER_NULL, Record
from contactscale.ingest.json.post_builder import JsonFormat
from contactscale.ingest.likely_roles import proposed_roles
from contactscale.ingest.schema import ReadOptions
from contactscale.tables.readers.limits import MAX_COLUMNS

#: Stands for a response that is sound but has no posts.
NOTICE: Any = object()
#: The search of one record gives up after this many values that are not posts.
MAX_MISSES = 100_000

#: Keys under which databases and collectors keep one post.
_POST_KEYS = "doc json tweet status _source value payload raw data mblog".split()
_WRAPPER_KEYS = tuple(dict.fromkeys((*_POST_KEYS, *framing.LIST_KEYS)))
_MAX_WRAPPER_DEPTH = 6
#: A record with one of these keys came from an API, whatever was added to it since.
_API_KEYS = {"entities", "extended_tweet", "retweeted_status", "referenced_tweets", "data"}
_API_KEYS |= {"includes", "users", "delete", "limit", "__twarc"}
#: The keys whose text or items can make a record of something that looks like a flat row.
_TELLING_KEYS = {*_WRAPPER_KEYS, "type", "$type", "__typename", "noResults", "columns"}
_MAX_ROW_KINDS = 256
#: What collectors write for a time that they do not have.
NO_TIME = (0, "0")
#: The columns of a flat row that the tweet formats read too.
_TWEET_COLUMNS = {"created_at", "coordinates.coordinates", "geo.coordinates.coordinates"}


class Found(NamedTuple):
    """A record: of a known format, or a `row` of a table of posts, or neither."""

    record: Record
    format: JsonFormat | None = None
    row: dict[str, Any] | None = None

    @property
    def is_known(self) -> bool:
        """Whether it holds posts, or is something that can be named."""
        value = self.record.value
        return bool(self.format or self.row or value is NOTICE or refusals.find_cause(value))


@dataclass
class _Search:
    """The search of one record for posts, which counts the values that it tries in vain."""

    options: ReadOptions
    misses: int = 0

    def outcome(self, record: Record, row: dict[str, Any] | None = None) -> Found:
        """Give what a value of no known format is: a flat `row`, or else a miss."""
        if not row:
            self.misses += 1
            if self.misses > MAX_MISSES:
                raise OversizedRecord(f"over {MAX_MISSES:,} items that are not posts")
        return Found(record, row=row)


class PlainRows:
    """Tells flat rows by the keys and types of earlier ones, far faster than `find_records`."""

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], tuple[list[str], list[str]]] = {}  # times, lists

    def learn(self, found: Found) -> None:
        """Remember a record that is a row as it stands, whatever its cells hold."""
        row = found.record.value
        if (
            found.row != row
            or not _TELLING_KEYS.isdisjoint(row)
            or len(self._known) > _MAX_ROW_KINDS
        ):
            return
        lists = [key for key, cell in row.items() if isinstance(cell, list)]
        if not may_be_boxed_or_frame(lists, row) and dict not in map(type, row.values()):
            self._known[*row, *map(type, row.values())] = list(filter(is_time, row)), lists

    def __contains__(self, value: Any) -> bool:
        if not (self._known and isinstance(value, dict)):
            return False
        if (kind := self._known.get((*value, *map(type, value.values())))) is None:
            return False
        times, lists = kind
        for key in times:
            if value[key] in NO_TIME:
                return False
        return not any(dict in map(type, value[key]) for key in lists)


def is_told_by_shape(row: dict[str, Any]) -> bool:
    """Whether any record with the keys and types of this row is one, whatever its text."""
    # Bluesky's posts are told by the text of their URI.
    has_post = any(isinstance(row.get(key), dict) for key in ("post", "record", "thread"))
    return _TELLING_KEYS.isdisjoint(row) and not has_post and _frame_rows(row) is None


def may_be_boxed_or_frame(lists: Collection[str], keys: Collection[str]) -> bool:
    """Whether a record with `lists` among its `keys` may be R's boxed one, or a whole table."""
    return "id" in lists or "id_str" in lists or len(lists) == len(keys)


def find_records(value: Any, options: ReadOptions) -> Iterator[Found]:
    """Yield the records in a value: itself, or what it holds in lists and under wrappers' keys."""
    return _find(Record(value), _Search(options), _MAX_WRAPPER_DEPTH)


def holds_posts(value: Any, options: ReadOptions) -> bool:
    """Whether a value is, or wraps, at least one record of a known format or a flat row."""
    try:
        return _has_posts(find_records(value, options))
    except (RecursionError, OversizedRecord):
        return False


def _has_posts(records: Iterator[Found]) -> bool:
    return any(found.format or found.row for found in records)


def _find(record: Record, search: _Search, depth: int) -> Iterator[Found]:
    value = decode_nested(record.value)
    if isinstance(value, dict) and is_boxed(value.get("id_str", value.get("id"))):
        value = unbox(value)
    record = Record(value, record.trail)
    if isinstance(value, dict):
        yield from _find_in_object(record, search, depth)
    elif not (isinstance(value, list) and depth):
        yield search.outcome(record)
    elif _is_row_of_values(value, search, depth):
        # As in a table with no header, the columns are known by their numbers.
        cells = {str(number): cell for number, cell in enumerate(value, 1)}
        row = _as_flat_row(Record(cells), search.options) if search.options.columns else None
        yield search.outcome(record, row)
    else:
        for item in value:
            yield from _find(Record(item, record.trail), search, depth - 1)


def _find_in_object(record: Record, search: _Search, depth: int) -> Iterator[Found]:
    value, options = record.value, search.options

    def look_in(key: str, inner: Any) -> list[Found]:
        """Return the records in `inner`, if any of them is known."""
        found = list(_find(record.inner(key, inner), search, depth - 1)) if depth else []
        return found if any(item.is_known for item in found) else []

    # 1. A DataFrame saved whole. Its columns have the names of a post's fields, so it comes first.
    if (rows := _frame_rows(value)) and (found := look_in("", rows)):
        yield from found
        return
    # 2. A known format.
    json_format = next((each for each in JSON_FORMATS if each.recognises(value)), None)
    if json_format and not _is_lookalike(record, json_format, options):
        yield Found(record, json_format)
        return
    # 3. A response with its posts deep inside, or a GeoJSON feature.
    for read_page in PAGE_READERS if depth else ():
        if (posts := read_page(value)) is not None:
            yield from _find(Record(posts or NOTICE), search, depth - 1)
            return
    if value.get("type") == "Feature" and (found := look_in("properties", value.get("properties"))):
        yield from found
        return
    # 4. A wrapper with one of the usual keys.
    for key in _WRAPPER_KEYS:
        inner = value.get(key)
        if (isinstance(inner, dict | list) or is_encoded(inner)) and (found := look_in(key, inner)):
            yield from found
            return
    # 5. A flat row. A layout that it would misread is one only if the user names its author.
    is_named = any(record.look_up(path) is not MISSING for path in _author_paths(options))
    is_refused = refusals.find_cause(value) and not is_named
    # Only an object that keeps posts by their ids has more keys than a table has columns.
    is_wide = len(value) > MAX_COLUMNS
    if is_wide and not _is_keyed(value):
        raise OversizedRecord(f"an object of over {MAX_COLUMNS:,} keys")
    row = None if is_refused or is_wide else _as_flat_row(record, options)
    # 6. Posts under any other keys. What lies in a post of its own, such as comments, is not read.
    is_post = row or is_refused or any(_is_own_text(*item) for item in value.items())
    if not is_post or _names_a_list(record, options):
        is_keyed = _is_keyed(value)
        by_key = {
            key: [] if key in _WRAPPER_KEYS else look_in(key, inner)  # step 4 has tried those
            for key, inner in value.items()
            if is_keyed or _is_list_of_objects(inner)
        }
        # Where posts are kept by their ids or labels, the values that are none are counted too.
        is_index = is_keyed and (len(by_key) > 2 or all(map(str.isdigit, by_key)))
        is_index = is_index and 2 * sum(map(bool, by_key.values())) >= len(by_key)
        if any(by_key.values()):
            for key, found in by_key.items():
                yield from found or ([Found(Record(value[key]))] if is_index else [])
            return
    # 7. A row of a table of users. Many objects inside other records describe an account too.
    if not (is_post or is_wide or record.trail):
        row = _as_flat_row(record, options, of_users=True)
    yield search.outcome(record, row)


def _is_keyed(value: dict[str, Any]) -> bool:
    """Whether each of an object's values could be a record."""
    return all(isinstance(inner, dict | None) or is_encoded(inner) for inner in value.values())


def _is_own_text(key: str, cell: Any) -> bool:
    return isinstance(cell, str) and not is_encoded(cell) and "text" in proposed_roles(key)


def _author_paths(options: ReadOptions) -> list[str]:
    return [path for role in ("author_id", "handle") if (path := options.columns.get(role))]


def _names_a_list(record: Record, options: ReadOptions) -> bool:
    """Whether the user's path to the author leads through a list, which is then one of posts."""
    return any(isinstance(record.look_up(path), list) for path in _author_paths(options))


def _is_list_of_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _is_row_of_values(items: list[Any], search: _Search, depth: int) -> bool:
    """Whether a list is one row of a table, and not a list of records with some odd item."""
    if all(item is None or isinstance(item, dict | list) or is_encoded(item) for item in items):
        return False
    objects = [item for item in items[:100] if isinstance(item, dict)]
    return not any(_has_posts(_find(Record(item), search, depth - 1)) for item in objects)


def _frame_rows(value: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Return the rows of a table that is stored by column, or as pandas' ``orient="split"``."""
    match value:
        case {"columns": list(names), "data": [list(), *_] as rows}:
            if all(isinstance(row, list) for row in rows):
                return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    if len(value) < 2 or not isinstance(first := next(iter(value.values())), dict | list):
        return None
    columns = value.values()
    if not all(type(column) is type(first) and len(column) == len(first) for column in columns):
        return None
    if isinstance(first, list):
        if all(map(_is_list_of_objects, columns)):  # several lists of posts
            return None
        return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]
    # Posts by their labels have equal keys too. But there the inner keys are the fields' names.
    is_by_column = any(map(proposed_roles, value)) or all(map(str.isdigit, first))
    if not is_by_column or any(column.keys() != first.keys() for column in columns):
        return None
    return [{name: column[label] for name, column in value.items()} for label in first]


def _as_flat_row(
    record: Record, options: ReadOptions, of_users: bool = False
) -> dict[str, Any] | None:
    """Return a record as a row of a table of posts, or else of users, or None if it is not one."""
    # The table reader is imported only on need, here and below: using it imports pandas.
    from contactscale.ingest.tabular.flat_json import flatten_record, looks_like_row

    row = {
        key: None if cell == {} or (cell in NO_TIME and is_time(key)) else cell
        for key, cell in record.value.items()
    }
    for role, path in options.columns.items():
        if path and path not in row and (cell := record.look_up(path)) is not MISSING:
            row[path] = None if cell is UNDER_NULL else as_cell(cell, role)
    row = flatten_record(row, options)
    if record.trail and record.trail[-1][0].get("type") == "Feature":
        row.setdefault("lon_lat", record.geometry("Point"))
        if box := record.geometry("Polygon"):
            row.setdefault("place_box", box)
    return row if looks_like_row(row, options, of_users) else None


def is_time(key: str) -> bool:
    """Whether a key's name suggests a time."""
    return "time" in proposed_roles(key)


def _is_lookalike(record: Record, found: JsonFormat, options: ReadOptions) -> bool:
    """Whether a record shaped like a tweet is a flat row, with columns that the format ignores."""
    value = record.value
    if found not in (twitter_v1.FORMAT, twitter_v2.FORMAT) or not _API_KEYS.isdisjoint(value):
        return False
    if found is twitter_v1.FORMAT and value["user"].get("profile_image_url") is not None:
        return False  # a real tweet, from before the API had entities
    if twitter_v2.has_only_own_fields(value) or not (row := _as_flat_row(record, options)):
        return False
    from contactscale.ingest.tabular.flat_json import data_columns

    has_own_text = "text" in value or "full_text" in value
    if not has_own_text and any("text" in proposed_roles(key) for key in row):
        return True
    return not _TWEET_COLUMNS.issuperset(data_columns(row, options))
