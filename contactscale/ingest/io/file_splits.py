"""Cut files into pieces that can be read apart, and open a piece down to its plain contents."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, Literal

from contactscale.core.compression import Stream, decompressed
from contactscale.ingest.io import archives
from contactscale.ingest.io.sources import Source
from contactscale.ingest.json import framing

#: Bytes of JSON lines in a piece, and bytes of an archive, whose members are mostly compressed.
LINES_PIECE = 96 << 20
ARCHIVE_PIECE = 8 << 20
#: The most layers of compression and archives within one another.
LAYER_LIMIT = 6


@dataclass(frozen=True)
class FileSplit:
    """A whole file, or its bytes (`lines`, `tar`) or members (`zip`) from `start` up to `stop`."""

    source: Source
    size: int
    kind: Literal["whole", "lines", "tar", "zip"] = "whole"
    start: int = 0
    stop: int | None = None

    @property
    def label(self) -> str:
        return f"{self.kind} {self.start} {self.stop}"


@dataclass(frozen=True)
class Content:
    """Bytes that are neither compressed nor an archive."""

    name: str
    stream: Stream
    start: int | None = None  # set where it is known to be JSON lines from this byte on


@dataclass(frozen=True)
class ReadFault:
    """A file that ended early. `cause` completes "NAME ..."."""

    name: str
    cause: str


def split_file(source: Source) -> list[FileSplit]:
    """The pieces of a file. The same file always gives the same pieces."""
    size = source.size or 0
    if not source.is_local_file or size <= ARCHIVE_PIECE:
        return [FileSplit(source, size)]
    with source.open() as file:
        stream = Stream(file)
        head = stream.head(1 << 16)
        if archives.is_tar(head):
            file.seek(0)
            return _pieces(source, "tar", ((at, at) for at in archives.tar_offsets(file)))
        if archives.is_zip(head) and (entries := archives.zip_index(file)):
            sizes = itertools.accumulate((entry.compress_size for entry in entries[:-1]), initial=0)
            return _pieces(source, "zip", enumerate(sizes))
        if b"\0" not in head and framing.is_json(head) and framing.is_lines(stream):
            return _pieces(source, "lines", ((at, at) for at in _line_starts(file, size)))
    return [FileSplit(source, size)]


def _pieces(
    source: Source, kind: Literal["lines", "tar", "zip"], places: Iterable[tuple[int, int]]
) -> list[FileSplit]:
    """Pieces that start at some of the `places`, each a position and the bytes before it."""
    starts = [(0, 0)]
    for position, before in places:
        if before - starts[-1][1] >= (1 if kind == "lines" else ARCHIVE_PIECE):
            starts.append((position, before))
    ends = [*starts[1:], (None, source.size or 0)]
    return [
        FileSplit(source, after - before, kind, start, stop)
        for (start, before), (stop, after) in zip(starts, ends, strict=True)
    ]


def _line_starts(file: BinaryIO, size: int) -> Iterator[int]:
    for at in range(LINES_PIECE, size, LINES_PIECE):
        file.seek(at)
        if file.readline(framing.RECORD_LIMIT).endswith(b"\n"):
            yield file.tell()


def open_split(piece: FileSplit, file: BinaryIO) -> Iterator[Content | ReadFault]:
    """What a piece of the open `file` holds. Read each content before asking for the next."""
    name = piece.source.name
    if piece.kind == "whole":
        yield from _unpacked(name, Stream(file), 0)
    elif piece.kind == "zip":
        yield from _members(name, archives.zip_members(file, piece.start, piece.stop), 0)
    else:
        file.seek(piece.start)
        stream = Stream(file, piece.size)
        if piece.kind == "lines":
            yield Content(name, stream, piece.start)
        else:
            yield from _members(name, archives.tar_members(stream, part=piece.stop is not None), 0)
        if stream.fault:
            yield ReadFault(name, "became shorter while it was read")


def _unpacked(name: str, stream: Stream, depth: int) -> Iterator[Content | ReadFault]:
    head = stream.head(512)
    if depth > LAYER_LIMIT:
        yield ReadFault(name, f"is packed more than {LAYER_LIMIT} layers deep")
    elif (inner := decompressed(stream)) is not None:
        yield from _unpacked(name, inner, depth + 1)
    elif archives.is_tar(head):
        yield from _members(name, archives.tar_members(stream), depth)
    elif archives.is_zip(head):
        yield from _members(name, archives.zip_members(stream.as_file()), depth)
    elif head:
        yield Content(name, stream)
    if stream.fault:
        yield ReadFault(name, stream.fault)


def _members(name: str, members: archives.Members, depth: int) -> Iterator[Content | ReadFault]:
    try:
        for member, stream in members:
            yield from _unpacked(f"{name}/{member}", stream, depth + 1)
    except archives.ArchiveFault as fault:
        yield ReadFault(name, str(fault))
