"""Parse arrays and pretty-printed JSON on all cores, without first finding every record.

A run is a stretch of records. Its end is a guess, made from what the earlier records looked like,
and decoding proves the guess: a stretch that starts at a record and is valid JSON ends at one too.
So a run counts only if all before it were valid. At the first that is not, from damage or from a
wrong guess, the bytes go back to the stream, and `framing` reads on from the last proven record.
"""

import re
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import msgspec

from contactscale.core.compression import Stream
from contactscale.core.parallel import Pool
from contactscale.errors import InputError
from contactscale.ingest.io.shared_buffers import Buffer, call_and_unmap
from contactscale.ingest.json import column_choices, framing
from contactscale.ingest.json.blocks import Block, sample_bytes
from contactscale.ingest.json.parser import Parser, has_plain_posts
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadCounts, ReadOptions

#: The size of a run, and of the chunks of it that are decoded at once.
RUN_BYTES, CHUNK_BYTES = framing.MAX_RECORD_BYTES, 1 << 19
#: An object that goes on for this long is not examined further.
_PEEK_BYTES = 1 << 14


@dataclass(frozen=True)
class Boundary:
    """What lies between two records: `pattern` finds it, and a record has most of the `keys`."""

    pattern: re.Pattern[bytes]
    keys: frozenset[str]
    has_comma: bool
    record_bytes: int

    @classmethod
    def from_example(cls, record: bytes, gap: bytes, options: ReadOptions) -> Self | None:
        """Describe records like this one, with `gap` between them, if they suit runs."""
        try:
            keys = msgspec.json.decode(record, type=dict[str, msgspec.Raw]).keys()
        except (ValueError, RecursionError):
            return None
        if not has_plain_posts(record, options):
            return None
        names = b"|".join(re.escape(key.encode()) for key in keys)
        pattern = re.compile(rb'\}%s(?=\{\s*"(?:%s)")' % (re.escape(gap), names))
        return cls(pattern, frozenset(keys), b"," in gap, len(record))

    def find(self, data: Any, start: int, stop: int) -> tuple[int, int] | None:
        """Guess the first end of a record from `start` on, and the start of the next."""
        while match := self.pattern.search(data, start, stop):
            start = match.end()
            keys = framing.object_keys(data[start : min(start + _PEEK_BYTES, stop)])
            if keys is None:
                if start + _PEEK_BYTES <= stop:
                    return match.start() + 1, start
            elif 2 * len(self.keys & keys) > len(self.keys):
                return match.start() + 1, start
        return None

    def find_late(self, data: Any, size: int) -> tuple[int, int] | None:
        """Guess a boundary close to the end of `size` bytes."""
        span = self.record_bytes
        while span < size:
            span *= 4
            if found := self.find(data, max(0, size - span), size):
                return found
        return None


@dataclass(frozen=True)
class Run:
    """A `block` that starts at a record and should end at one. The next starts at `next_start`."""

    block: Block
    boundary: Boundary
    next_start: int


@dataclass(frozen=True)
class ParsedRun:
    """The posts of the valid start of a run, which has `n_records` records in `n_bytes` bytes."""

    batch: PostBatch
    n_records: int = 0
    n_bytes: int = 0


def read_runs(
    stream: Stream, after: Block, boundary: Boundary, ring: Iterator[Buffer], pool: Pool
) -> Generator[PostBatch, None, int]:
    """Yield a batch for each valid run, and leave the stream at the record that follows them.

    `after` has the file's name and options, and the number of earlier records as its start. Returns
    the number of records with those read here. The batches do not depend on the size of `pool`.
    """
    unproven: deque[Run] = deque()
    n_records, valid_bytes = after.start, None  # of the first run that is not valid to its end

    def cut() -> Iterator[Run]:
        while valid_bytes is None:
            buffer = next(ring)
            with memoryview(buffer.data) as view:
                size = stream.readinto(view[:RUN_BYTES])
                end, next_start = boundary.find_late(buffer.data, size) or (0, 0)
                stream.unread(bytes(view[next_start:size]))
            if not end:
                return
            block = Block(buffer, end, after.name, after.options, 0, "record")
            unproven.append(Run(block, boundary, next_start))
            yield unproven[-1]
            if size < RUN_BYTES:
                return

    # Runs that are under way when one fails are awaited, since their workers read the buffers.
    for parsed in pool.map(partial(call_and_unmap, parse_run), cut()):
        if valid_bytes is not None:
            continue
        if parsed.n_bytes < unproven[0].next_start:
            valid_bytes = parsed.n_bytes
        else:
            unproven.popleft()
        if parsed.n_records:
            _renumber(parsed.batch.tally, n_records)
            n_records += parsed.n_records
            yield parsed.batch
    if unproven:
        rest = [memoryview(run.block.data)[: run.next_start] for run in unproven]
        stream.unread(b"".join([rest[0][valid_bytes:], *rest[1:]]))
    return n_records


def _renumber(tally: ReadCounts, records_before: int) -> None:
    """Count the records that messages name from the start of the file, and not of the run."""
    for reason, where in tally.first.items():
        head, _, number = where.rpartition(", record ")
        if head == tally.name:
            tally.first[reason] = (
                f"{head}, record {int(number.replace(',', '')) + records_before:,}"
            )


def parse_run(run: Run) -> ParsedRun:
    """Parse a run for as long as it is valid JSON."""
    block = run.block
    if not column_choices.may_apply(block.data, block.size, block.options):
        try:
            return _parse_chunks(run)
        except InputError:
            pass  # it is raised again, with the record's number, if this run's start is proven
    return ParsedRun(PostBatch(ReadCounts()))


def _parse_chunks(run: Run) -> ParsedRun:
    block, boundary = run.block, run.boundary
    data, parser = block.data, Parser(block.name, block.options)
    parser.builder.where = lambda: f"record {parser.n_records + 1:,}"
    start, budget = 0, sample_bytes(block.size)
    with memoryview(data) as view:
        while start < block.size:
            # The first record comes alone, to show the format and the wrapper.
            step = max(CHUNK_BYTES, 8 * boundary.record_bytes) if start else 0
            found = boundary.find(data, start + step, block.size)
            end, next_start = found or (block.size, run.next_start)
            chunk = (
                b"".join((b"[", view[start:end], b"]")) if boundary.has_comma else view[start:end]
            )
            if not parser.parse_records(chunk, boundary.has_comma):
                break
            if budget > 0:
                sample = framing.first_value(view[start:end])
                parser.report_fields(sample)
                budget -= len(sample)
            start = next_start
    return ParsedRun(parser.to_batch(), parser.n_records, start)
