"""Detect the layout of a file split, and send it to the JSON parser or the table reader.

A split always gives the same sequence of batches, so that reading can resume at any of them.
"""

import itertools
import re
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO, cast

from contactscale.core.compression import Stream, TranscodedStream
from contactscale.core.parallel import Pool
from contactscale.errors import InputError
from contactscale.ingest.io.file_splits import Content, FileSplit, ReadFault, open_split
from contactscale.ingest.io.shared_buffers import Buffer, buffer_ring, call_and_unmap
from contactscale.ingest.json import framing, runs
from contactscale.ingest.json.blocks import Block, parse_block
from contactscale.ingest.json.parser import Parser, is_record
from contactscale.ingest.json.small_blocks import parse_or_defer
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.tables.errors import NotATable, OtherFormat
from contactscale.tables.readers.encoding import detect_unicode_encoding

#: The pool that parses in the calling thread.
INLINE_POOL = Pool(None, 1)

_REFRAMED_BLOCK_BYTES = 4 << 20  # the size of a block of records that did not come as lines
#: Bytes that are read record by record before runs are tried: at first, and at most after failures.
_FIRST_WAIT, _MAX_WAIT = 1 << 15, 256 << 20
_LARGE_GAP_BYTES = 1 << 20  # a malformed stretch this long probably held many records
_KEPT_SO_FAR = "Every whole record before that point was kept."
#: The coordinate system that a GeoJSON file names, unless it is one of degrees on WGS 84 or NAD 83.
_PROJECTED = re.compile(
    rb'"crs"\s*:\s*\{[^}]{0,200}?"name"\s*:\s*"(?![^"]*(?:CRS84|CRS83|:4326|:4269|:4258|:4979)")'
)

#: Blocks of JSON that are yet to be parsed, and finished batches, in the order of the file.
_Jobs = Iterator[Block | PostBatch]


def read_batches(
    split: FileSplit, file: BinaryIO, options: ReadOptions, skip: int = 0, pool: Pool = INLINE_POOL
) -> Iterator[PostBatch | Parser]:
    """Yield the batches of a split after the first `skip`. A local `pool` parses the JSON.

    A small block that is parsed here comes as its parser, for `small_blocks.finish_batches`.
    """
    # A buffer for each unfinished task, so that none is refilled while a worker reads it.
    with buffer_ring(1 if pool.executor is None else pool.backlog) as ring:
        items = open_split(split, file)
        jobs = (job for item in items for job in _dispatch(item, options, ring, pool))
        for kind, group in itertools.groupby(itertools.islice(jobs, skip, None), type):
            if kind is Block and pool.executor is None:
                yield from map(parse_or_defer, cast(Iterator[Block], group))
            elif kind is Block:
                yield from pool.map(
                    partial(call_and_unmap, parse_block), cast(Iterator[Block], group)
                )
            else:
                yield from cast(Iterator[PostBatch], group)


def _dispatch(
    item: Content | ReadFault,
    options: ReadOptions,
    ring: Iterator[Buffer],
    pool: Pool = INLINE_POOL,
) -> _Jobs:
    """Choose a reader by the first bytes: JSON lines, other JSON, or else a table."""
    name, options = item.name, options.for_input(item.name)
    if isinstance(item, ReadFault):
        yield _warning_batch(name, options, f"{name} {item.cause}.", _KEPT_SO_FAR)
        return
    if item.lines_offset is not None:
        yield from _line_blocks(item.stream, name, options, item.lines_offset, ring)
        return
    stream, head = item.stream, item.stream.head(framing.HEAD_BYTES)
    if (encoding := detect_unicode_encoding(head)) and encoding != "utf-8":
        head, stream = head.decode(encoding, "replace").encode(), TranscodedStream(stream, encoding)
    # A blank file. A full head of UTF-32 shrinks to a quarter, and content may follow it.
    if not head.removeprefix(framing.BOM).strip() and len(head) < framing.HEAD_BYTES // 4:
        return
    if not framing.is_json(head):
        yield from _table_batches(item.stream, name, options)  # it does its own decoding
    elif b'"FeatureCollection"' in head and _PROJECTED.search(head):
        problem = f"{name} is GeoJSON in a coordinate system other than longitude and latitude."
        fix = "It was skipped. Convert it: ogr2ogr -t_srs EPSG:4326 new.geojson old.geojson"
        yield _warning_batch(name, options, problem, fix)
    elif framing.is_json_lines(stream):
        yield from _line_blocks(stream, name, options, 0, ring)
    else:
        yield from _reframed_blocks(stream, name, options, ring, pool)


def _line_blocks(
    stream: Stream, name: str, options: ReadOptions, start: int, ring: Iterator[Buffer]
) -> _Jobs:
    """Cut JSON lines, which begin at byte `start` of their file, into blocks of whole lines."""
    while stream.head(1):
        offset, buffer = start + stream.position, next(ring)
        size = stream.readinto(buffer.data)
        if size < framing.MAX_RECORD_BYTES:  # the last block
            yield Block(buffer, size, name, options, offset)
        elif end := buffer.data.rfind(b"\n") + 1:
            stream.unread(bytes(buffer.data[end:]))
            yield Block(buffer, end, name, options, offset)
        else:  # one line fills the buffer: discard it without holding it
            yield _damage_batch(name, options, framing.Damage("oversized", offset))
            while (rest := stream.read(_REFRAMED_BLOCK_BYTES)) and b"\n" not in rest:
                pass
            stream.unread((rest or b"").partition(b"\n")[2])


def _reframed_blocks(
    stream: Stream, name: str, options: ReadOptions, ring: Iterator[Buffer], pool: Pool
) -> _Jobs:
    """Read JSON of any other layout in runs, or else rewrite it as blocks of one record a line."""
    lines: list[bytes] = []
    size = records_before = 0
    wait = next_try = _FIRST_WAIT
    scanner = framing.Scanner(stream)
    records = framing.split_records(scanner, lambda text: is_record(text, options))
    for record in itertools.chain(records, [None]):  # None flushes the last block
        gap = boundary = None
        if isinstance(record, bytes):
            lines.append(record)
            size += len(record) + 1
            if scanner.offset >= next_try and (gap := scanner.gap()) is not None:
                # The longest of the last few records is a post, where some are notices.
                boundary = runs.Boundary.from_example(max(lines[-8:], key=len), gap, options)
        if lines and (boundary or size > _REFRAMED_BLOCK_BYTES or not isinstance(record, bytes)):
            block = Block(b"\n".join(lines), size - 1, name, options, records_before, "record")
            # A finished batch waits for all earlier blocks, which frees the ring for runs.
            yield parse_block(block) if boundary else block
            records_before += len(lines)
            lines, size = [], 0
        if isinstance(record, framing.Damage):
            yield _damage_batch(name, options, record)
        if gap is not None:
            start = scanner.offset
            if boundary:
                scanner.release(len(gap))
                after = Block(b"", 0, name, options, records_before)
                records_before = yield from runs.read_runs(stream, after, boundary, ring, pool)
            # A run that fails wastes those behind it, so runs that end early are tried ever less.
            has_paid = scanner.offset - start > 2 * runs.RUN_BYTES
            wait = 2 * max(runs.CHUNK_BYTES, 0 if has_paid else min(wait, _MAX_WAIT // 2))
            next_try = scanner.offset + wait


def _table_batches(stream: Stream, name: str, options: ReadOptions) -> Iterator[PostBatch]:
    """Read a table of posts. The reader's counts come last, in a batch of their own."""
    from contactscale.ingest.tabular.reader import read_posts

    tally = ReadCounts(name, options.strict)
    try:
        for table in read_posts(stream.as_file(), options, tally):
            yield PostBatch.from_tables([table], ReadCounts(name, options.strict))
    except NotATable as error:
        if tally.formats:
            raise
        if isinstance(error, OtherFormat):  # the message ends in a command, to be copied
            yield _warning_batch(name, options, str(error), "(The file was skipped.)")
        else:
            outcome = "It is in no known format and was skipped."
            yield _warning_batch(name, options, str(error), outcome)
    else:
        yield PostBatch(tally)


def _damage_batch(name: str, options: ReadOptions, damage: framing.Damage) -> PostBatch:
    """Build an empty batch that reports a damaged stretch of JSON."""
    if damage.reason == framing.UNCLOSED:
        problem = f"{name} ends before its list of records is closed."
        return _warning_batch(name, options, problem, _KEPT_SO_FAR)
    tally = ReadCounts(name, options.strict)
    tally.skip(damage.reason, f"byte {damage.offset:,}")
    if damage.reason == "malformed" and damage.size > _LARGE_GAP_BYTES:
        tally.notes.append(
            f"{name} holds no whole record in the {damage.size:,} bytes from byte "
            f"{damage.offset:,}, which count as one malformed record."
        )
    if damage.reason == "oversized" and damage.offset <= len(framing.BOM):
        tally.notes.append(
            f"{name} starts with one JSON value of over {framing.MAX_RECORD_BYTES >> 20} MiB. Save "
            'it with one post a line. In pandas: to_json(path, orient="records", lines=True).'
        )
    return PostBatch(tally)


def _warning_batch(name: str, options: ReadOptions, problem: str, outcome: str) -> PostBatch:
    """Build an empty batch that carries a warning about a file, or raise in strict mode."""
    if options.strict:
        raise InputError(f"{problem} Replace the file, or leave out --strict to read what it has.")
    return PostBatch(ReadCounts(name, notes=[f"{problem} {outcome}"]))
