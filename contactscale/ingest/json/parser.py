"""Parse JSON records into posts.

A line takes the first of three paths that accepts it:

1. The fast path takes ordinary v1.1 tweets, or Bluesky's events, to columns many lines at a time
   (`formats.twitter_v1_bulk`, `formats.bluesky_bulk`).
2. The line is decoded into the struct of the format last seen.
3. The slow path decodes it in full, unwraps it, detects its format and repairs what it can.

The first two skip every field that is not needed, without building it. They read wrapped posts too,
once the slow path has met their wrapper (`wrappers`). Flat rows like earlier ones come before all
three (`flat_rows`).
"""

import contextlib
import io
import itertools
import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import msgspec
import pyarrow as pa

from contactscale.core.compression import Stream
from contactscale.ingest.formats import bluesky, twitter_v1, twitter_v1_bulk, twitter_v2
from contactscale.ingest.formats.bluesky_bulk import EventColumns
from contactscale.ingest.json import column_choices, field_report, framing, refusals, wrappers
from contactscale.ingest.json.flat_rows import FlatRows
from contactscale.ingest.json.lenient_decoding import (
    PYTHON_START,
    OversizedRecord,
    decode_leniently,
    has_more_values,
    is_encoded,
    to_struct,
)
from contactscale.ingest.json.lines import DECODE_ERRORS, decode_each, line_edges
from contactscale.ingest.json.paths import Record
from contactscale.ingest.json.post_builder import JsonFormat, PostBuilder
from contactscale.ingest.json.timestamps import parse_timestamps
from contactscale.ingest.json.unwrapping import NOTICE, Found, find_records, holds_posts
from contactscale.ingest.literals import MAX_LITERAL_LENGTH
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.standard_times import parse_time

#: After this many misses in a row, the fast path is tried only on one line in each interval.
_MAX_FAST_PATH_MISSES = 3
_RETRY_INTERVAL = 32
#: Fields are examined on at most so many lines of a block, and posts of a line.
SAMPLE_POSTS = 12

#: A block whose wrappers keep changing is not worth learning from.
_MAX_WRAPPER_EXAMPLES = 16
#: Nor is a record with more values than this, since each of them would be described.
_MAX_EXAMPLE_VALUES = 200_000


def is_record(text: bytes, options: ReadOptions) -> bool:
    """Whether an object found after damage is a record, and not a fragment of one."""
    try:
        value = decode_leniently(text)
    except DECODE_ERRORS:
        return False
    # A mention names a user as a flat row does, but has its place in the text too.
    is_mention = isinstance(value, dict) and ("indices" in value or "start" in value)
    return not is_mention and holds_posts(value, options)


def has_plain_posts(text: bytes, options: ReadOptions) -> bool:
    """Whether a record holds posts that are read alike, whichever others share their batch.

    That is not so for what is read as a table's cells are: the order of day and month, for one.
    """
    if column_choices.may_apply(text, len(text), options):
        return False
    parser = Parser("", ReadOptions())
    parser.parse_leniently(text)
    times = [post.time for post in parser.builder.posts]
    return bool(times) and not any(time and math.isnan(parse_time(time)) for time in times)


class Parser:
    """Collects the posts of one block, from all three paths."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self.options = options
        self.tally = ReadCounts(name, options.strict)
        self.builder = PostBuilder(self.tally, options.boxes, options.profiles)
        self.bulk = twitter_v1_bulk.BulkBuilder(options.boxes, options.profiles)
        self.events = EventColumns()
        self.flat_rows = FlatRows(options)
        self.format = twitter_v1.FORMAT  # the one last seen
        self.wrapper = wrappers.BARE  # likewise
        self.offset = 0  # of the current line in its block
        self.n_records = 0  # that `parse_records` has finished
        self._posts_counted = self._misses = self._wrapper_examples = 0
        self._tweets: list[Any] = []  # decoded for `bulk`, and yet to be added to it
        self._first_unknown: Any = None
        self._first_decoded: tuple[bytes, list[Found]] | None = None  # by the slow path

    def parse_in_bulk(self, text: Any, as_list: bool = False) -> int:
        """Add records by the fast path, and return their number: all of them, or else none."""
        if self.format is not twitter_v1.FORMAT or self._misses >= _MAX_FAST_PATH_MISSES:
            return 0
        count = self._decode_tweets(text, as_list)
        self._add_tweets()
        return count

    def _decode_tweets(self, text: Any, as_list: bool = False) -> int:
        try:
            records = self.wrapper.decode(text, self.bulk.struct, as_list)
            posts = self.wrapper.posts(records, self.bulk.struct)
        except DECODE_ERRORS:
            return 0
        if (tweets := self.bulk.select(posts, self.tally)) is None:
            return 0
        self._tweets += tweets
        return len(records)

    def _add_tweets(self) -> None:
        if self._tweets:
            self.bulk.add(self._tweets)
            self._tweets = []

    def parse_line(self, line: memoryview) -> None:
        """Parse one record by the first path that accepts it."""
        if self.format is twitter_v1.FORMAT:
            is_due = self._misses < _MAX_FAST_PATH_MISSES or self._misses % _RETRY_INTERVAL == 0
            if is_due and self._decode_tweets(line):
                self._misses = 0
                return
            self._misses += 1
        try:
            posts = self.wrapper.decode_one(line, self.format.struct)
        except DECODE_ERRORS:
            posts = []
        if not posts and self.wrapper is not wrappers.BARE and self._parse_bare(line):
            return
        if (count := self._read_posts(posts)) < len(posts) or not posts:
            self.parse_leniently(bytes(line), skip=count)

    def parse_alike(self, data: Any, view: memoryview, stop: int) -> None:
        """Go from `offset` towards `stop` while the lines are bare posts of the last format.

        This is the second path of `parse_line`, without its several calls for each line.
        """
        if self.format is twitter_v1.FORMAT or self.wrapper is not wrappers.BARE:
            return
        if self.format is bluesky.FORMAT:
            self._parse_events(view[self.offset : stop])
            return
        decode, read = wrappers.decoder_of(self.format.struct).decode, self.format.read
        start, builder, is_read = self.offset, self.builder, True
        while is_read and start < stop:
            end = data.find(b"\n", start, stop) + 1 or stop
            try:
                post = decode(view[start:end])
            except DECODE_ERRORS:
                return
            if not (is_read := read(post, builder)):
                self.parse_leniently(view[start:end])
            self.offset = start = end

    def _parse_events(self, text: memoryview) -> None:
        """Add the lines from `offset` as Bluesky's events, and those in doubt one by one."""
        start, edges = self.offset, line_edges(text)
        events = decode_each(text, edges, wrappers.decoder_of(bluesky.Event))
        unusual = self.events.add(events, self.tally)
        for row, following in itertools.zip_longest(unusual, unusual[1:], fillvalue=len(events)):
            self.offset = start + int(edges[row])
            self.parse_line(text[edges[row] : edges[row + 1]])
            if following > row + 1:  # an event comes next, whatever this line was
                self._count_posts()
                self.format, self.wrapper = bluesky.FORMAT, wrappers.BARE
        self.offset = start + len(text)

    def parse_page(self, line: memoryview) -> bool:
        """Add a first record by the second path if it is a v2 page: many files hold just one."""
        if not twitter_v2.PAGE_START.match(line):
            return False
        try:
            page = wrappers.decoder_of(twitter_v2.Record).decode(line)
            first = wrappers.decoder_of(twitter_v2.RawPage).decode(line).data[:SAMPLE_POSTS]
            sample = Record({"data": list(map(msgspec.json.decode, first))})
        except DECODE_ERRORS:
            return False
        if not (page.data and twitter_v2.read(page, self.builder)):
            return False
        self.format = twitter_v2.FORMAT
        self._first_decoded = bytes(line).strip(), [Found(sample, self.format)]
        return True

    def _parse_bare(self, line: memoryview) -> bool:
        """Try a record that does not fit the wrapper as a bare one. After a post, expect more."""
        try:
            record = wrappers.decoder_of(self.format.struct).decode(line)
        except DECODE_ERRORS:
            return False
        before = len(self.builder.posts)
        is_read = self.format.read(record, self.builder)
        if len(self.builder.posts) > before:
            self.wrapper = wrappers.BARE
        return is_read

    def _read_posts(self, posts: list[Any]) -> int:
        """Add structs of the current format, up to the first doubtful one. Return their number."""
        read, builder = self.format.read, self.builder
        for count, post in enumerate(posts):
            if not read(post, builder):
                return count
        return len(posts)

    def parse_records(self, text: Any, as_list: bool) -> bool:
        """Parse objects in a list or one after another, or return False if `text` is not that."""
        if count := self.parse_in_bulk(text, as_list):
            self.n_records += count
            return True
        done, count = self._parse_as_structs(text, as_list)
        if done is None:
            return True
        try:
            records = [memoryview(raw) for raw in wrappers.BARE.decode(text, msgspec.Raw, as_list)]
        except DECODE_ERRORS:
            return False
        if any(record[0] != ord("{") for record in records):
            return False
        for record in records[done:]:
            if count:
                self.parse_leniently(bytes(record), skip=count)
            else:
                self.parse_line(record)
            self.n_records, count = self.n_records + 1, 0
        return True

    def _parse_as_structs(self, text: Any, as_list: bool) -> tuple[int | None, int]:
        """Add records by the second path, up to the first doubtful post.

        Return the number of its record, or None if there is none, and of the posts before it there.
        """
        if self.format is twitter_v1.FORMAT:  # most of its records suit the fast path one by one
            return 0, 0
        struct, wrapper = self.format.struct, self.wrapper
        try:
            records = [
                wrapper.posts([each], struct) for each in wrapper.decode(text, struct, as_list)
            ]
        except DECODE_ERRORS:
            return 0, 0
        for done, posts in enumerate(records):
            if (count := self._read_posts(posts)) < len(posts) or not posts:
                return done, count
            self.n_records += 1
        return None, 0

    def parse_leniently(
        self, line: bytes | memoryview, salvage: bool = True, skip: int = 0
    ) -> None:
        """Decode a line in full, and add each record that it holds after the first `skip`."""
        if not (line := bytes(line).removeprefix(framing.BOM).strip(b" \t\r\n\0")):
            return
        try:
            value = decode_leniently(line)
            if self.flat_rows.add_value(value):
                return
            records = [] if is_encoded(value) else list(find_records(value, self.options))
        except RecursionError:
            self.tally.skip("too_deep", self.builder.where())
        except OversizedRecord as error:
            self.tally.skip("oversized", self.builder.where())
            add_note(self.tally, refusals.explain_oversized(self.tally.name, str(error)))
            self._first_decoded = line, []  # or `report_fields` would search it again
        except ValueError:
            if salvage:
                self._salvage(line)
            else:
                is_long = len(line) > MAX_LITERAL_LENGTH and PYTHON_START.match(line)
                self.tally.skip("oversized" if is_long else "malformed", self.builder.where())
        else:
            if is_encoded(value):
                self.parse_leniently(value.encode(errors="replace"), salvage, skip)
                if self.wrapper is wrappers.BARE:
                    self.wrapper = wrappers.ENCODED
            elif self._first_decoded is None:
                self._first_decoded = line, records
            for found in records[skip:]:
                self._add_record(found)
            if has_more_values(line, _MAX_EXAMPLE_VALUES):
                return
            self._learn_wrapper(value, records)
            if records and records[0].row and records[0].record.value is value:
                self.flat_rows.learn(records[0])

    def _learn_wrapper(self, value: Any, records: list[Found]) -> None:
        """Prepare the first two paths for more records like `value`, if it wraps only posts."""
        if not records or any(found.format is not self.format for found in records):
            return
        if records[0].record.value is value:
            self.wrapper = wrappers.BARE
        elif self._wrapper_examples < _MAX_WRAPPER_EXAMPLES:
            self._wrapper_examples += 1
            posts = [found.record.value for found in records]
            self.wrapper, self._misses = wrappers.learn(value, posts, self.wrapper), 0

    def _salvage(self, line: bytes) -> None:
        """Keep the whole records of a line that is not one JSON value."""
        scanner = framing.Scanner(Stream(io.BytesIO(line)))
        parts = list(framing.split_records(scanner, lambda text: is_record(text, self.options)))
        records = [part for part in parts if isinstance(part, bytes)]
        for record in records:
            self.parse_leniently(record, salvage=False)
        # Concatenated records are no damage, and nor are the brackets around an array of lines.
        if line not in (b"[", b"]") and (not records or len(records) < len(parts)):
            self.tally.skip("malformed", self.builder.where())

    def _add_record(self, found: Found) -> None:
        """Add a record as posts of a known format, a flat row or a notice; or skip it."""
        record, value = found.record, found.record.value
        if found.format:
            self._add_posts(record, found.format)
        elif found.row:
            self.flat_rows.add(found.row)
        elif value is NOTICE or (isinstance(value, dict) and twitter_v1.is_notice(value)):
            self.builder.ignore("other_notice")
        else:
            self.tally.skip("not_a_post", self.builder.where())
            if cause := refusals.find_cause(value):
                add_note(self.tally, f"{self.tally.name} holds {cause}")
            elif self._first_unknown is None:
                self._first_unknown = value

    def _add_posts(self, record: Record, json_format: JsonFormat) -> None:
        builder = self.builder
        self._count_posts()
        self.format, builder.recognised, row = json_format, True, len(builder.posts)
        if self.options.columns:
            builder.next_choices = [
                column_choices.choose(post, json_format, self.options, self.tally)
                for post in record.posts(json_format.posts_key)
            ]
        value = json_format.prepare(record.value) if json_format.prepare else record.value
        try:
            struct = to_struct(value, json_format.struct, lambda: builder.drop("odd_field"))
        except RecursionError:
            self.tally.skip("too_deep", builder.where())
        else:
            if not json_format.read(struct, builder):
                self.tally.skip("no_author", builder.where())
        if len(builder.posts) > row and row not in builder.points and (point := record.point()):
            builder.add_point(point)
        builder.recognised, builder.next_choices = False, []

    def report_fields(self, line: bytes) -> None:
        """Report the fields that served each role in a line, and the likely ones that did not."""
        with contextlib.suppress(*DECODE_ERRORS):
            line = line.removeprefix(framing.BOM).strip()
            records: Iterable[Found]
            if self._first_decoded and self._first_decoded[0] == line:  # a page is slow to decode
                records = self._first_decoded[1]
            else:
                records = find_records(decode_leniently(line), self.options)
            for found in itertools.islice(records, SAMPLE_POSTS):
                if found.format:
                    for post in found.record.posts(found.format.posts_key)[:SAMPLE_POSTS]:
                        field_report.report_post(post, found.format, self.options, self.tally)

    def _count_posts(self) -> None:
        """Credit the posts added since the last call to the current format."""
        if added := len(self.builder.posts) - self._posts_counted:
            self.tally.formats[self.format.name] += added
            self._posts_counted += added

    @property
    def builders(self) -> tuple[PostBuilder, twitter_v1_bulk.BulkBuilder, EventColumns]:
        """What holds the posts. Each has a length, `extend` and `to_table`."""
        return self.builder, self.bulk, self.events

    @property
    def n_posts(self) -> int:
        """The number of posts so far, without flat rows."""
        return len(self.builder) + len(self.bulk) + len(self.events) + len(self._tweets)

    def close(self) -> None:
        """Put all that was collected in the builders."""
        self._count_posts()
        self._add_tweets()
        column_choices.apply(self.builder, self.options)
        self.builder.choices = {}

    def to_batch(self) -> PostBatch:
        """Convert all that was collected to tables."""
        self.close()
        times = partial(parse_timestamps, tally=self.tally, date_order=self.options.date_order)
        return self.batch_of([builder.to_table(times) for builder in self.builders])

    def batch_of(self, tables: list[pa.Table | None]) -> PostBatch:
        """Make the batch of a closed parser, given the tables of its `builders`."""
        for json_format, bulk in (twitter_v1.FORMAT, self.bulk), (bluesky.FORMAT, self.events):
            if len(bulk):
                bulk.report(self.tally)
                self.tally.formats[json_format.name] += len(bulk)
        tables = [*tables, self.flat_rows.to_table(self.tally)]
        if self._first_unknown is not None and not self.tally.formats:
            add_note(self.tally, refusals.explain_unknown(self.tally.name, self._first_unknown))
        batch = PostBatch.from_tables(tables, self.tally, self.builder.to_includes())
        field_report.report_rare_fields(self.tally)
        return batch
