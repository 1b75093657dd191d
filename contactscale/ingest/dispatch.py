"""Read a piece of a file as batches of posts, whatever its format.

A piece always gives the same batches, so that reading can resume at any of them.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, cast

from contactscale.core.compression import Recoded, Stream
from contactscale.core.parallel import Pool
from contactscale.errors import InputError
from contactscale.ingest.io import shared_buffers
from contactscale.ingest.io.file_splits import Content, FileSplit, ReadFault, open_split
from contactscale.ingest.io.shared_buffers import Buffer
from contactscale.ingest.json import framing, parser
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.tables.errors import NotATable
from contactscale.tables.readers.encoding import detect_unicode_encoding

INLINE = Pool(None, 1)

_HEAD = 1 << 16
_REPACKED = 4 << 20  # bytes in a block of records that did not come as lines


@dataclass(frozen=True)
class _Block:
    """JSON lines, yet to be parsed."""

    buffer: Buffer | bytes
    size: int
    name: str
    options: ReadOptions
    start: int
    unit: str = "line"


def _parse(block: _Block) -> PostBatch:
    data = block.buffer.data if isinstance(block.buffer, Buffer) else block.buffer
    return parser.parse(data, block.size, block.name, block.options, block.start, block.unit)


def read_batches(
    piece: FileSplit, file: BinaryIO, options: ReadOptions, skip: int = 0, pool: Pool = INLINE
) -> Iterator[PostBatch]:
    """The batches of a piece after the first `skip`, parsed by a `pool` of local processes."""
    with shared_buffers.ring(1 if pool.executor is None else pool.backlog) as ring:
        jobs = (job for found in open_split(piece, file) for job in _jobs(found, options, ring))
        for kind, run in itertools.groupby(itertools.islice(jobs, skip, None), type):
            if kind is _Block:
                yield from pool.map(_parse, cast(Iterator[_Block], run))
            else:
                yield from cast(Iterator[PostBatch], run)


def _jobs(
    found: Content | ReadFault, options: ReadOptions, ring: Iterator[Buffer]
) -> Iterator[_Block | PostBatch]:
    name = found.name
    if isinstance(found, ReadFault):
        problem = f"{name} {found.cause}."
        yield _remark(name, options, problem, "Every whole record before that point was kept.")
        return
    if found.start is not None:
        yield from _lines(found.stream, name, options, found.start, ring)
        return
    stream, head = found.stream, found.stream.head(_HEAD)
    encoding = detect_unicode_encoding(head)
    if encoding := None if encoding == "utf-8" else encoding:
        head = head.decode(encoding, "replace").encode()
    if not head.removeprefix(framing.BOM).strip() and len(head) < _HEAD // 4:
        return
    if not framing.is_json(head):
        yield from _table(stream, name, options)
        return
    if encoding:
        stream = Recoded(stream, encoding)
    if framing.is_lines(stream):
        yield from _lines(stream, name, options, 0, ring)
    else:
        yield from _values(stream, name, options)


def _lines(
    stream: Stream, name: str, options: ReadOptions, start: int, ring: Iterator[Buffer]
) -> Iterator[_Block | PostBatch]:
    """Blocks of whole lines. A line that fills a buffer is past the limit."""
    while stream.head(1):
        at, buffer = start + stream.position, next(ring)
        size = stream.readinto(buffer.data)
        if size < framing.RECORD_LIMIT:
            yield _Block(buffer, size, name, options, at)
        elif whole := buffer.data.rfind(b"\n") + 1:
            stream.unread(bytes(buffer.data[whole:]))
            yield _Block(buffer, whole, name, options, at)
        else:
            yield _damage(name, options, "oversized", at)
            while (rest := stream.read(_REPACKED)) and b"\n" not in rest:
                pass
            stream.unread((rest or b"").partition(b"\n")[2])


def _values(stream: Stream, name: str, options: ReadOptions) -> Iterator[_Block | PostBatch]:
    """Blocks of the records of any other layout, as lines."""
    lines: list[bytes] = []
    size = passed = 0
    found = framing.records(stream, lambda text: parser.is_record(text, options))
    for record in itertools.chain(found, [None]):
        if isinstance(record, bytes):
            lines.append(record)
            size += len(record) + 1
        if lines and (size > _REPACKED or not isinstance(record, bytes)):
            yield _Block(b"\n".join(lines), size - 1, name, options, passed, "record")
            passed += len(lines)
            lines, size = [], 0
        if isinstance(record, framing.Damage) and record.reason == framing.UNCLOSED:
            problem = f"{name} ends before its list of records is closed."
            yield _remark(name, options, problem, "Every whole record before that point was kept.")
        elif isinstance(record, framing.Damage):
            yield _damage(name, options, record.reason, record.offset, record.size)


def _table(stream: Stream, name: str, options: ReadOptions) -> Iterator[PostBatch]:
    from contactscale.ingest.tabular.reader import read_posts

    tally = ReadCounts(name, options.strict)
    try:
        for table in read_posts(stream.as_file(), options, tally):
            yield PostBatch.of([table], ReadCounts(name, options.strict))
    except NotATable as error:
        if tally.formats:
            raise
        yield _remark(name, options, str(error), "It is in no known format and was passed over.")
    else:
        yield PostBatch(tally)


def _damage(name: str, options: ReadOptions, reason: str, at: int, size: int = 0) -> PostBatch:
    tally = ReadCounts(name, options.strict)
    tally.skip(reason, f"byte {at:,}")
    if reason == "malformed" and size > _REPACKED // 4:
        tally.notes.append(
            f"{name} holds no whole record in the {size:,} bytes from byte {at:,}, which count as "
            "one malformed record."
        )
    return PostBatch(tally)


def _remark(name: str, options: ReadOptions, problem: str, outcome: str) -> PostBatch:
    if options.strict:
        raise InputError(f"{problem} Replace the file, or leave out --strict to read what it has.")
    return PostBatch(ReadCounts(name, notes=[f"{problem} {outcome}"]))
