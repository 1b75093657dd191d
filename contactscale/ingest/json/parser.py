"""Parse a block of JSON lines into posts.

A line is first tried as an ordinary v1.1 tweet, and then as the struct of the format last seen;
both skip every field that is not needed. Only a line that fails there is decoded in full and looked
at closely.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import msgspec

from contactscale.core.compression import Stream
from contactscale.ingest.formats import (
    bluesky,
    gnip,
    snscrape,
    twitter_v1,
    twitter_v1_bulk,
    twitter_v2,
)
from contactscale.ingest.json import framing, lenient_decoding
from contactscale.ingest.json.post_builder import JsonFormat, Rows
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadCounts, ReadOptions

#: The first that recognises a record reads it.
FORMATS = (snscrape.FORMAT, gnip.FORMAT, bluesky.FORMAT, twitter_v1.FORMAT, twitter_v2.FORMAT)

#: Keys under which databases and collectors keep one post.
_POST_KEYS = ("doc", "json", "tweet", "status", "_source", "value", "payload", "raw", "data")
#: A record with one of these is as an API wrote it, whatever was added to it since.
_API_KEYS = frozenset(
    {
        *("entities", "extended_tweet", "retweeted_status", "referenced_tweets"),
        *("data", "includes", "users", "delete", "limit", "__twarc"),
    }
)
_TWEET_COLUMNS = {"created_at", "coordinates.coordinates", "geo.coordinates.coordinates"}
_PATIENCE, _RETRY = 3, 32
_HANDFUL = 1 << 18  # bytes
_WRAPPERS = 6  # the most levels of wrapping

_DECODERS: dict[str, Any] = {
    form.name: msgspec.json.Decoder(form.record).decode for form in FORMATS
}
_UNDECODABLE = (ValueError, RecursionError)  # msgspec's errors and Unicode's are ValueErrors


def parse(
    data: Any, size: int, name: str, options: ReadOptions, start: int, unit: str = "line"
) -> PostBatch:
    """The posts in the first `size` bytes of a buffer of JSON lines.

    `start` is what precedes the buffer in its file: bytes, or records if that is the `unit`.
    """
    parser = _Parser(name, options)
    rows = parser.rows
    at = counted = lines = 0

    def where() -> str:
        nonlocal counted, lines
        if start and unit == "line":
            return f"byte {start + at:,}"
        lines += data[counted:at].count(b"\n")
        counted = at
        return f"{unit} {start + lines + 1:,}"

    rows.where = where

    def line_end(after: int) -> int:
        return data.find(b"\n", after, size) + 1 or size

    misses = 0  # lines in a row: the shortcut is tried less often in a file that it does not suit
    with memoryview(data) as view:
        while at < size:
            stop = line_end(min(at + _HANDFUL, size))
            suits = misses < _PATIENCE
            tweets = parser.ordinary.decode(view[at:stop], parser.tally) if suits else None
            if tweets is None:
                tweets = []
                while at < stop:
                    end, one = line_end(at), None
                    if misses < _PATIENCE or misses % _RETRY == 0:
                        one = parser.ordinary.decode(view[at:end], parser.tally)
                    if one is None:
                        parser.read(view[at:end])
                    tweets += one or ()
                    at, misses = end, misses + 1 if one is None else 0
            parser.ordinary.add(tweets)
            at = stop
    return parser.batch()


def is_record(text: bytes, options: ReadOptions) -> bool:
    """Whether an object found after damage is a record of its own, and no part of one."""
    try:
        value = _decode(text)
    except _UNDECODABLE:
        return False
    return "indices" not in value and "start" not in value and _holds_posts(value, options)


class _Parser:
    def __init__(self, name: str, options: ReadOptions) -> None:
        self.options = options
        self.tally = ReadCounts(name, options.strict)
        self.rows = Rows(self.tally, options.boxes)
        self.format = twitter_v1.FORMAT
        self.ordinary = twitter_v1_bulk.Columns(options.boxes)
        self._counted = 0
        self._flat: list[dict[str, Any]] = []

    def read(self, line: memoryview) -> None:
        """Read a line, which is most likely of the format last seen."""
        try:
            record = _DECODERS[self.format.name](line)
        except _UNDECODABLE:
            record = None
        if record is None or not self.format.read(record, self.rows):
            self.examine(bytes(line))

    def examine(self, line: bytes) -> None:
        """Read a line that is not a plain record of the current format."""
        if not (line := line.removeprefix(framing.BOM).strip(b" \t\r\n\0")):
            return
        try:
            value = _decode(line)
        except RecursionError:
            self.tally.skip("too_deep", self.rows.where())
        except ValueError:
            self._salvage(line)
        else:
            for record in _unwrapped(value, self.options):
                self._read(record)

    def _salvage(self, line: bytes) -> None:
        """Keep the whole records of a line that is not one JSON value."""
        stream = Stream(io.BytesIO(line))
        found = list(framing.records(stream, lambda text: is_record(text, self.options)))
        for record in found:
            if isinstance(record, bytes):
                self.examine(record)
        if line not in (b"[", b"]") and not (found and all(type(r) is bytes for r in found)):
            self.tally.skip("malformed", self.rows.where())

    def _read(self, record: Any) -> None:
        rows = self.rows
        if not isinstance(record, dict):
            self.tally.skip("not_a_post", rows.where())
        elif (form := _format_of(record)) and not _only_resembles(record, form, self.options):
            self._count_posts()
            self.format, rows.certain = form, True
            fields = lenient_decoding.convert(record, form.record, lambda: rows.drop("odd_field"))
            if not form.read(fields, rows):
                self.tally.skip("no_author", rows.where())
            rows.certain = False
        elif twitter_v1.is_notice(record):
            rows.pass_over("other_notice")
        elif row := _flat(record, self.options):
            self._flat.append(row)
        else:
            self.tally.skip("not_a_post", rows.where())

    def _count_posts(self) -> None:
        if added := len(self.rows.posts) - self._counted:
            self.tally.formats[self.format.name] += added
            self._counted += added

    def batch(self) -> PostBatch:
        self._count_posts()
        tables = [self.rows.table()]
        if self.ordinary:
            tables.append(self.ordinary.table(self.tally))
            self.tally.formats[twitter_v1.FORMAT.name] += len(self.ordinary)
        if self._flat:
            from contactscale.ingest.tabular.reader import posts_from_rows

            tables.append(posts_from_rows(self._flat, self.options, self.tally))
        return PostBatch.of(tables, self.tally, self.rows.includes())


def _decode(text: bytes) -> Any:
    try:
        return msgspec.json.decode(text)
    except ValueError:
        return framing.loose_loads(text)


def _format_of(record: dict[str, Any]) -> JsonFormat | None:
    return next((form for form in FORMATS if form.recognises(record)), None)


def _flat(record: dict[str, Any], options: ReadOptions) -> dict[str, Any] | None:
    """A record as a row of a table of posts, if it is one."""
    from contactscale.ingest.tabular.reader import as_row, looks_like_row

    row = as_row(record, options)
    return row if looks_like_row(row, options) else None


def _only_resembles(record: dict[str, Any], form: JsonFormat, options: ReadOptions) -> bool:
    """Whether a record shaped like a tweet is a row, whose columns the format would lose."""
    if form not in (twitter_v1.FORMAT, twitter_v2.FORMAT) or not _API_KEYS.isdisjoint(record):
        return False
    if form is twitter_v1.FORMAT and record["user"].get("profile_image_url") is not None:
        return False
    from contactscale.ingest.tabular.reader import columns_of

    columns = columns_of(_flat(record, options) or (), options)
    return not _TWEET_COLUMNS.issuperset(columns)


def _holds_posts(value: Any, options: ReadOptions, depth: int = _WRAPPERS) -> bool:
    return any(
        isinstance(record, dict) and (_format_of(record) or _flat(record, options))
        for record in _unwrapped(value, options, depth)
    )


def _unwrapped(value: Any, options: ReadOptions, depth: int = _WRAPPERS) -> Iterator[Any]:
    """The records in a value: itself, or what it holds in a list or under a wrapper's key."""
    if depth and isinstance(value, list):
        for item in value:
            yield from _unwrapped(item, options, depth - 1)
        return
    if depth and isinstance(value, dict) and not _format_of(value):
        for key in (*_POST_KEYS, *framing.LIST_KEYS):
            inner = value.get(key)
            if isinstance(inner, str) and inner.startswith("{"):
                with contextlib.suppress(*_UNDECODABLE):
                    inner = _decode(inner.encode(errors="replace"))
            if isinstance(inner, dict | list) and _holds_posts(inner, options, depth - 1):
                yield from _unwrapped(inner, options, depth - 1)
                return
    yield value
