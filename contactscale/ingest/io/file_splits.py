"""Divide files into splits that workers read independently, and unpack a split's contents."""

import itertools
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

from contactscale.core import archives
from contactscale.core.compression import MAX_LAYERS, Stream, decompressed
from contactscale.errors import InputError
from contactscale.ingest.io.sources import Source
from contactscale.ingest.json import framing
from contactscale.tables.readers import sidecars

#: The size of a split. Those of archives are smaller, since the members are usually compressed.
LINES_SPLIT_BYTES = 96 << 20
ARCHIVE_SPLIT_BYTES = 8 << 20

SplitKind = Literal["whole", "lines", "tar", "zip", "table"]  # for the last, see `table_splits`


@dataclass(frozen=True)
class FileSplit:
    """A whole file, or its bytes (`lines`, `tar`) or members (`zip`) from `start` up to `stop`."""

    source: Source
    size: int  # in bytes
    kind: SplitKind = "whole"
    start: int = 0
    stop: int | None = None

    @property
    def label(self) -> str:
        """The split's key in the store's journal."""
        return f"{self.kind} {self.start} {self.stop}"


@dataclass(frozen=True)
class Content:
    """An unpacked file: bytes that are neither compressed nor an archive."""

    name: str
    stream: Stream
    lines_offset: int | None = None  # for a split of JSON lines, its offset in the file


@dataclass(frozen=True)
class ReadFault:
    """A file that ended early. `cause` follows `name` in a message: "is cut off"."""

    name: str
    cause: str


def split_file(source: Source) -> list[FileSplit]:
    """Divide a file into splits. The result is deterministic, which resuming depends on."""
    size = source.size or 0
    if source.is_local_file and size > ARCHIVE_SPLIT_BYTES:
        with source.open() as file:
            stream = Stream(file)
            head = stream.head(framing.HEAD_BYTES)
            if archives.is_tar(head):
                return _split_at(source, "tar", ((at, at) for at in archives.tar_offsets(file)))
            if archives.is_zip(head) and (entries := archives.zip_directory(file)):
                if any(entry.filename.lower().endswith(".shp") for entry in entries):
                    return [FileSplit(source, size)]  # a shapefile's parts must stay together
                sizes = (entry.compress_size for entry in entries[:-1])
                return _split_at(source, "zip", enumerate(itertools.accumulate(sizes, initial=0)))
            # Zero bytes mean UTF-16 or UTF-32, which cannot be cut at just any newline byte.
            if b"\0" not in head and framing.is_json(head) and framing.is_json_lines(stream):
                return _split_at(source, "lines", ((at, at) for at in _line_offsets(file, size)))
    return [FileSplit(source, size)]


def _split_at(source: Source, kind: SplitKind, cuts: Iterable[tuple[int, int]]) -> list[FileSplit]:
    """Split at those `cuts` that are far enough apart. Each is a `start` and its byte offset."""
    min_size = 1 if kind == "lines" else ARCHIVE_SPLIT_BYTES  # cuts of lines come spaced already
    starts = [(0, 0)]
    for start, offset in cuts:
        if offset - starts[-1][1] >= min_size:
            starts.append((start, offset))
    stops = [*starts[1:], (None, source.size or 0)]
    return [
        FileSplit(source, end - offset, kind, start, stop)
        for (start, offset), (stop, end) in zip(starts, stops, strict=True)
    ]


def _line_offsets(file: BinaryIO, size: int) -> Iterator[int]:
    """Yield the start of the first line after each multiple of `LINES_SPLIT_BYTES`."""
    for offset in range(LINES_SPLIT_BYTES, size, LINES_SPLIT_BYTES):
        file.seek(offset)
        if file.readline(framing.MAX_RECORD_BYTES).endswith(b"\n"):
            yield file.tell()


def open_split(split: FileSplit, file: BinaryIO) -> Iterator[Content | ReadFault]:
    """Yield the contents of a split of the open `file`. Read each before asking for the next."""
    name = split.source.name
    if split.kind == "whole":
        yield from _unpack(name, Stream(file), 0)
    elif split.kind == "zip":
        yield from _unpack_all(name, archives.zip_members(file, split.start, split.stop), 0)
    else:
        file.seek(split.start)
        stream = Stream(file, split.size)
        if split.kind == "lines":
            yield Content(name, stream, split.start)
        else:
            members = archives.tar_members(stream, partial=split.stop is not None)
            yield from _unpack_all(name, members, 0)
        if stream.fault:
            yield ReadFault(name, "became shorter while it was read")


def whole_contents(source: Source, what: str) -> Iterator[Content]:
    """Yield the contents of a file that holds a `what`, and is of no use if it ends early."""
    with source.open() as stream:
        for member in open_split(FileSplit(source, 0), stream):
            if isinstance(member, ReadFault):
                raise InputError(f"{member.name} {member.cause}. Give the whole {what}.")
            yield member


def _unpack(name: str, stream: Stream, depth: int) -> Iterator[Content | ReadFault]:
    """Remove layers of compression and archives, each recognised by its first bytes."""
    head = stream.head(512)  # a tar header
    if depth > MAX_LAYERS:
        yield ReadFault(name, f"is packed more than {MAX_LAYERS} layers deep")
    elif (inner := decompressed(stream)) is not None:
        yield from _unpack(name, inner, depth + 1)
    elif archives.is_tar(head):
        yield from _unpack_all(name, archives.tar_members(stream), depth)
    elif archives.is_zip(head):
        yield from _unpack_all(name, archives.zip_members(stream.as_file()), depth)
    elif head:
        yield Content(name, stream)
    if stream.fault:
        yield ReadFault(name, stream.fault)


def _unpack_all(name: str, members: archives.Members, depth: int) -> Iterator[Content | ReadFault]:
    """Unpack each member of the archive called `name`."""
    try:
        for member, stream in _gather_shapefiles(name, members):
            yield from _unpack(f"{name}/{member}", stream, depth + 1)
    except archives.ArchiveError as error:
        yield ReadFault(name, str(error))


def _gather_shapefiles(name: str, members: archives.Members) -> archives.Members:
    """Hold back the parts of shapefiles, and yield each last, as a plain file beside its parts."""
    with ExitStack() as stack:
        folders: dict[str, Path] = {}
        held: dict[str, Path] = {}
        for member, stream in members:
            if not (main := sidecars.main_file(member)).endswith(".shp"):
                yield member, stream
            elif (suffix := member[-4:].lower()) in sidecars.SHAPEFILE_PARTS:
                from contactscale.tables.readers.containers import copy_to

                if main not in folders:
                    folders[main] = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                held[member] = folders[main] / f"table{suffix}"
                copy_to(held[member], b"", stream.as_file(), f"{name}/{member}")
                if stream.fault:
                    raise archives.ArchiveError(stream.fault)
        for member in sidecars.without_sidecars(list(held)):
            with held[member].open("rb") as file:
                yield member, Stream(file)
