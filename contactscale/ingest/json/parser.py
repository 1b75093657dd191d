"""Parse a block of JSON lines into posts.

A line takes the first of three paths that accepts it:

1. The fast path decodes ordinary v1.1 tweets many lines at a time (`formats.twitter_v1_bulk`).
2. The line is decoded into the struct of the format last seen.
3. The slow path decodes it in full, unwraps it, detects its format and repairs what it can.

The first two skip every field that is not needed, without building it.
"""

import contextlib
import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import msgspec

from contactscale.core.compression import Stream
from contactscale.ingest.formats import twitter_v1, twitter_v1_bulk, twitter_v2
from contactscale.ingest.formats.registry import JSON_FORMATS
from contactscale.ingest.io.shared_buffers import Buffer
from contactscale.ingest.json import framing
from contactscale.ingest.json.lenient_decoding import decode_leniently, to_struct
from contactscale.ingest.json.post_builder import JsonFormat, PostBuilder
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadCounts, ReadOptions

#: Keys under which databases and collectors keep one post.
_POST_KEYS = ("doc", "json", "tweet", "status", "_source", "value", "payload", "raw", "data")
_MAX_WRAPPER_DEPTH = 6
#: A record with one of these keys came from an API, whatever was added to it since.
_API_KEYS = {"entities", "extended_tweet", "retweeted_status", "referenced_tweets", "data"}
_API_KEYS |= {"includes", "users", "delete", "limit", "__twarc"}
#: The columns of a flat row that the tweet formats read too.
_TWEET_COLUMNS = {"created_at", "coordinates.coordinates", "geo.coordinates.coordinates"}

#: The fast path decodes this much at once, which stays in the processor's cache.
_CHUNK_BYTES = 1 << 18
#: After this many misses in a row, the fast path is tried only on one line in each interval.
_MAX_FAST_PATH_MISSES = 3
_RETRY_INTERVAL = 32

_DECODERS: dict[str, Any] = {f.name: msgspec.json.Decoder(f.struct).decode for f in JSON_FORMATS}
_DECODE_ERRORS = (ValueError, RecursionError)  # msgspec's errors and Unicode's are ValueErrors


@dataclass(frozen=True)
class Block:
    """JSON lines from the file called `name`, in the first `size` bytes of `buffer`."""

    buffer: Buffer | bytes
    size: int
    name: str
    options: ReadOptions
    start: int  # what precedes the block in its file: bytes, or records if that is the `unit`
    unit: str = "line"


def parse_block(block: Block) -> PostBatch:
    """Parse a block into posts, and count the records that are not posts."""
    data: Any = block.buffer.data if isinstance(block.buffer, Buffer) else block.buffer
    parser = _Parser(block.name, block.options)
    offset = counted_to = lines_before = 0

    def where() -> str:
        """Locate the current line for a message. Lines are counted only when one is needed."""
        nonlocal counted_to, lines_before
        if block.start and block.unit == "line":  # the lines of earlier blocks were not counted
            return f"byte {block.start + offset:,}"
        lines_before += data[counted_to:offset].count(b"\n")
        counted_to = offset
        return f"{block.unit} {block.start + lines_before + 1:,}"

    def line_end(position: int) -> int:
        return data.find(b"\n", position, block.size) + 1 or block.size

    parser.builder.where = where
    misses = 0
    with memoryview(data) as view:
        while offset < block.size:
            stop = line_end(min(offset + _CHUNK_BYTES, block.size))
            is_suited = misses < _MAX_FAST_PATH_MISSES
            tweets = parser.bulk.decode(view[offset:stop], parser.tally) if is_suited else None
            if tweets is None:  # some line of the chunk is unusual, so go line by line
                tweets = []
                while offset < stop:
                    end, decoded = line_end(offset), None
                    if misses < _MAX_FAST_PATH_MISSES or misses % _RETRY_INTERVAL == 0:
                        decoded = parser.bulk.decode(view[offset:end], parser.tally)
                    if decoded is None:
                        parser.parse_line(view[offset:end])
                    tweets += decoded or ()
                    offset, misses = end, misses + 1 if decoded is None else 0
            parser.bulk.add(tweets)
            offset = stop
    return parser.to_batch()


def is_record(text: bytes, options: ReadOptions) -> bool:
    """Whether an object found after damage is a record, and not a fragment of one."""
    try:
        value = decode_leniently(text)
    except _DECODE_ERRORS:
        return False
    # A mention names a user as a flat row does, but has its place in the text too.
    return "indices" not in value and "start" not in value and _holds_posts(value, options)


class _Parser:
    """Collects the posts of one block, from all three paths."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self.options = options
        self.tally = ReadCounts(name, options.strict)
        self.builder = PostBuilder(self.tally, options.boxes)
        self.bulk = twitter_v1_bulk.BulkBuilder(options.boxes)
        self.format = twitter_v1.FORMAT  # the one last seen
        self._posts_counted = 0
        self._flat_rows: list[dict[str, Any]] = []

    def parse_line(self, line: memoryview) -> None:
        """Parse a line as the format last seen, or failing that by the slow path."""
        try:
            record = _DECODERS[self.format.name](line)
        except _DECODE_ERRORS:
            record = None
        if record is None or not self.format.read(record, self.builder):
            self._parse_leniently(bytes(line))

    def _parse_leniently(self, line: bytes) -> None:
        """Decode a line in full, and add each record that it holds."""
        if not (line := line.removeprefix(framing.BOM).strip(b" \t\r\n\0")):
            return
        try:
            value = decode_leniently(line)
        except RecursionError:
            self.tally.skip("too_deep", self.builder.where())
        except ValueError:
            self._salvage(line)
        else:
            for record in _unwrap(value, self.options):
                self._add_record(record)

    def _salvage(self, line: bytes) -> None:
        """Keep the whole records of a line that is not one JSON value."""
        stream = Stream(io.BytesIO(line))
        parts = list(framing.split_records(stream, lambda text: is_record(text, self.options)))
        records = [part for part in parts if isinstance(part, bytes)]
        for record in records:
            self._parse_leniently(record)
        # Concatenated records are no damage, and nor are the brackets around an array of lines.
        if line not in (b"[", b"]") and (not records or len(records) < len(parts)):
            self.tally.skip("malformed", self.builder.where())

    def _add_record(self, record: Any) -> None:
        """Add a decoded value as a post of a known format, a notice or a flat row; or skip it."""
        builder = self.builder
        if not isinstance(record, dict):
            self.tally.skip("not_a_post", builder.where())
        elif (found := _detect_format(record)) and not _is_lookalike(record, found, self.options):
            self._count_posts()
            self.format, builder.recognised = found, True
            struct = to_struct(record, found.struct, lambda: builder.drop("odd_field"))
            if not found.read(struct, builder):
                self.tally.skip("no_author", builder.where())
            builder.recognised = False
        elif twitter_v1.is_notice(record):
            builder.ignore("other_notice")
        elif row := _as_flat_row(record, self.options):
            self._flat_rows.append(row)
        else:
            self.tally.skip("not_a_post", builder.where())

    def _count_posts(self) -> None:
        """Credit the posts added since the last call to the current format."""
        if added := len(self.builder.posts) - self._posts_counted:
            self.tally.formats[self.format.name] += added
            self._posts_counted += added

    def to_batch(self) -> PostBatch:
        """Convert all that was collected to tables."""
        self._count_posts()
        tables = [self.builder.to_table()]
        if self.bulk.post_ids:
            tables.append(self.bulk.to_table(self.tally))
            self.tally.formats[twitter_v1.FORMAT.name] += len(self.bulk.post_ids)
        if self._flat_rows:
            # The table reader is imported only on need, here and below: using it imports pandas.
            from contactscale.ingest.tabular.reader import posts_from_rows

            tables.append(posts_from_rows(self._flat_rows, self.options, self.tally))
        return PostBatch.from_tables(tables, self.tally, self.builder.to_includes())


def _detect_format(record: dict[str, Any]) -> JsonFormat | None:
    return next((candidate for candidate in JSON_FORMATS if candidate.recognises(record)), None)


def _as_flat_row(record: dict[str, Any], options: ReadOptions) -> dict[str, Any] | None:
    """Return a record as a row of a table of posts, or None if it is not one."""
    from contactscale.ingest.tabular.reader import flatten_record, looks_like_row

    row = flatten_record(record, options)
    return row if looks_like_row(row, options) else None


def _is_lookalike(record: dict[str, Any], found: JsonFormat, options: ReadOptions) -> bool:
    """Whether a record shaped like a tweet is a flat row, with columns that the format ignores."""
    if found not in (twitter_v1.FORMAT, twitter_v2.FORMAT) or not _API_KEYS.isdisjoint(record):
        return False
    if found is twitter_v1.FORMAT and record["user"].get("profile_image_url") is not None:
        return False  # a real tweet, from before the API had entities
    from contactscale.ingest.tabular.reader import data_columns

    return not _TWEET_COLUMNS.issuperset(data_columns(_as_flat_row(record, options) or (), options))


def _holds_posts(value: Any, options: ReadOptions, depth: int = _MAX_WRAPPER_DEPTH) -> bool:
    """Whether a value is, or wraps, at least one record of a known format or a flat row."""
    return any(
        isinstance(record, dict) and (_detect_format(record) or _as_flat_row(record, options))
        for record in _unwrap(value, options, depth)
    )


def _unwrap(value: Any, options: ReadOptions, depth: int = _MAX_WRAPPER_DEPTH) -> Iterator[Any]:
    """Yield the records in a value: itself, or what it holds in a list or under a wrapper's key."""
    if depth and isinstance(value, list):
        for item in value:
            yield from _unwrap(item, options, depth - 1)
        return
    if depth and isinstance(value, dict) and not _detect_format(value):
        for key in (*_POST_KEYS, *framing.LIST_KEYS):
            inner = value.get(key)
            if isinstance(inner, str) and inner.startswith("{"):  # JSON stored as a string
                with contextlib.suppress(*_DECODE_ERRORS):
                    inner = decode_leniently(inner.encode(errors="replace"))
            if isinstance(inner, dict | list) and _holds_posts(inner, options, depth - 1):
                yield from _unwrap(inner, options, depth - 1)
                return
    yield value
