"""Find the posts in a decoded value, whatever wraps them, and tell the format of each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from contactscale.ingest.formats import twitter_v1, twitter_v2
from contactscale.ingest.formats.registry import JSON_FORMATS, PAGE_READERS
from contactscale.ingest.json import field_report, framing, refusals
from contactscale.ingest.json.column_choices import as_cell
from contactscale.ingest.json.lenient_decoding import decode_nested, is_boxed, is_encoded, unbox
from contactscale.ingest.json.paths import MISSING, UNDER_NULL, Record
from contactscale.ingest.json.post_builder import JsonFormat
from contactscale.ingest.schema import ReadOptions

#: Stands for a response that is sound but has no posts.
NOTICE: Any = object()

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
_NO_TIME = (0, "0")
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
        is_boxed_or_frame = "id" in lists or "id_str" in lists or len(lists) == len(row)
        if not is_boxed_or_frame and dict not in map(type, row.values()):
            self._known[*row, *map(type, row.values())] = list(filter(_is_time, row)), lists

    def __contains__(self, value: Any) -> bool:
        if not (self._known and isinstance(value, dict)):
            return False
        if (kind := self._known.get((*value, *map(type, value.values())))) is None:
            return False
        times, lists = kind
        for key in times:
            if value[key] in _NO_TIME:
                return False
        return not any(dict in map(type, value[key]) for key in lists)


def find_records(value: Any, options: ReadOptions) -> Iterator[Found]:
    """Yield the records in a value: itself, or what it holds in lists and under wrappers' keys."""
    return _find(Record(value), options, _MAX_WRAPPER_DEPTH)


def holds_posts(value: Any, options: ReadOptions) -> bool:
    """Whether a value is, or wraps, at least one record of a known format or a flat row."""
    try:
        return any(found.format or found.row for found in find_records(value, options))
    except RecursionError:
        return False


def _find(record: Record, options: ReadOptions, depth: int) -> Iterator[Found]:
    value = decode_nested(record.value)
    if isinstance(value, dict) and is_boxed(value.get("id_str", value.get("id"))):
        value = unbox(value)
    record = Record(value, record.trail)
    if isinstance(value, dict):
        yield from _find_in_object(record, options, depth)
    elif not (isinstance(value, list) and depth):
        yield Found(record)
    elif _is_row_of_values(value, options):
        # As in a table with no header, the columns are known by their numbers.
        cells = {str(number): cell for number, cell in enumerate(value, 1)}
        yield Found(record, row=_as_flat_row(Record(cells), options) if options.columns else None)
    else:
        for item in value:
            yield from _find(Record(item, record.trail), options, depth - 1)


def _find_in_object(record: Record, options: ReadOptions, depth: int) -> Iterator[Found]:
    value = record.value

    def search(key: str, inner: Any) -> list[Found]:
        """Return the records in `inner`, if any of them is known."""
        found = list(_find(record.inner(key, inner), options, depth - 1)) if depth else []
        return found if any(item.is_known for item in found) else []

    # 1. A DataFrame saved whole. Its columns have the names of a post's fields, so it comes first.
    if (rows := _frame_rows(value)) and (found := search("", rows)):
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
            yield from _find(Record(posts or NOTICE), options, depth - 1)
            return
    if value.get("type") == "Feature" and (found := search("properties", value.get("properties"))):
        yield from found
        return
    # 4. A wrapper with one of the usual keys.
    for key in _WRAPPER_KEYS:
        inner = value.get(key)
        if (isinstance(inner, dict | list) or is_encoded(inner)) and (found := search(key, inner)):
            yield from found
            return
    # 5. A flat row. A layout that it would misread is one only if the user names its author.
    is_named = any(record.look_up(path) is not MISSING for path in _author_paths(options))
    is_refused = refusals.find_cause(value) and not is_named
    row = None if is_refused else _as_flat_row(record, options)
    # 6. Posts under any other keys. What lies in a post of its own, such as comments, is not read.
    is_post = row or is_refused or any(_is_own_text(*item) for item in value.items())
    if not is_post or _names_a_list(record, options):
        is_keyed = all(isinstance(v, dict | None) or is_encoded(v) for v in value.values())
        by_key = {k: search(k, v) for k, v in value.items() if is_keyed or _is_list_of_objects(v)}
        # Where posts are kept by their ids or labels, the values that are none are counted too.
        is_index = is_keyed and (len(by_key) > 2 or all(map(str.isdigit, by_key)))
        is_index = is_index and 2 * sum(map(bool, by_key.values())) >= len(by_key)
        if any(by_key.values()):
            for key, found in by_key.items():
                yield from found or ([Found(Record(value[key]))] if is_index else [])
            return
    yield Found(record, row=row)


def _is_own_text(key: str, cell: Any) -> bool:
    return (
        isinstance(cell, str) and not is_encoded(cell) and field_report.likely_role(key) == "text"
    )


def _author_paths(options: ReadOptions) -> list[str]:
    return [path for role in ("author_id", "handle") if (path := options.columns.get(role))]


def _names_a_list(record: Record, options: ReadOptions) -> bool:
    """Whether the user's path to the author leads through a list, which is then one of posts."""
    return any(isinstance(record.look_up(path), list) for path in _author_paths(options))


def _is_list_of_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _is_row_of_values(items: list[Any], options: ReadOptions) -> bool:
    """Whether a list is one row of a table, and not a list of records with some odd item."""
    if all(item is None or isinstance(item, dict | list) or is_encoded(item) for item in items):
        return False
    return not any(isinstance(item, dict) and holds_posts(item, options) for item in items[:100])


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
    is_by_column = any(map(field_report.likely_role, value)) or all(map(str.isdigit, first))
    if not is_by_column or any(column.keys() != first.keys() for column in columns):
        return None
    return [{name: column[label] for name, column in value.items()} for label in first]


def _as_flat_row(record: Record, options: ReadOptions) -> dict[str, Any] | None:
    """Return a record as a row of a table of posts, or None if it is not one."""
    # The table reader is imported only on need, here and below: using it imports pandas.
    from contactscale.ingest.tabular.reader import flatten_record, looks_like_row

    row = {
        key: None if cell == {} or (cell in _NO_TIME and _is_time(key)) else cell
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
    return row if looks_like_row(row, options) else None


def _is_time(key: str) -> bool:
    return field_report.likely_role(key) == "time"


def _is_lookalike(record: Record, found: JsonFormat, options: ReadOptions) -> bool:
    """Whether a record shaped like a tweet is a flat row, with columns that the format ignores."""
    value = record.value
    if found not in (twitter_v1.FORMAT, twitter_v2.FORMAT) or not _API_KEYS.isdisjoint(value):
        return False
    if found is twitter_v1.FORMAT and value["user"].get("profile_image_url") is not None:
        return False  # a real tweet, from before the API had entities
    if twitter_v2.has_only_own_fields(value) or not (row := _as_flat_row(record, options)):
        return False
    from contactscale.ingest.tabular.reader import data_columns

    has_own_text = "text" in value or "full_text" in value
    if not has_own_text and any(field_report.likely_role(key) == "text" for key in row):
        return True
    return not _TWEET_COLUMNS.issuperset(data_columns(row, options))
