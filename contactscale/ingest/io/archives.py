"""The files inside tar and zip archives, whole or cut off."""

from __future__ import annotations

import re
import shutil
import struct
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO

from contactscale.core.compression import Decompressed, Stream, inflater

Members = Iterator[tuple[str, Stream]]

_BLOCK = tarfile.BLOCKSIZE
_ZIP_ENTRY = b"PK\x03\x04"
_ZIP_HEADER = struct.Struct("<4s2xHH8xL4xHH")
_WORKBOOK = re.compile(rb"\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetype")


class ArchiveFault(Exception):
    """The rest of an archive cannot be read. The message completes "FILE ..."."""


def is_tar(head: bytes) -> bool:
    """Whether a file that starts with `head` is a tar archive."""
    return _tar_header(head[:_BLOCK]) is not None


def is_zip(head: bytes) -> bool:
    """Whether a file that starts with `head` is a zip archive, and not a workbook."""
    return head.startswith(_ZIP_ENTRY) and not _WORKBOOK.match(head, _ZIP_HEADER.size)


def is_hidden(name: str) -> bool:
    """Whether a file or folder is one that an operating system or a tool keeps for itself."""
    return name not in (".", "..") and name.startswith((".", "__MACOSX"))


def tar_members(stream: Stream, *, part: bool = False) -> Members:
    """The regular files of a tar archive, or of a `part` of one that starts at a header.

    `tarfile` itself ends in silence at a header that is cut off or damaged.
    """
    closed, long_name, long_size = part, None, None
    while block := stream.read(_BLOCK):
        if closed := not block.strip(b"\0"):
            continue
        if (header := _tar_header(block)) is None:
            raise ArchiveFault("is damaged" if len(block) == _BLOCK else "is cut off")
        size = header.size if long_size is None else long_size
        content = Stream(stream, size)
        if header.type == tarfile.GNUTYPE_LONGNAME:
            long_name = content.head(4096).rstrip(b"\0")
        elif header.type == tarfile.XHDTYPE:
            fields = dict(re.findall(rb"\d+ (path|size)=(.*)\n", content.head(1 << 16)))
            long_name = fields.get(b"path")
            long_size = int(fields[b"size"]) if fields.get(b"size", b"").isdigit() else None
        else:
            name = header.name if long_name is None else long_name.decode(errors="replace")
            long_name = long_size = None
            if header.isreg() and not any(map(is_hidden, name.split("/"))):
                yield name, content
        content.drain()
        stream.read(-size % _BLOCK)
        closed = part and not content.fault
    if not closed:
        raise ArchiveFault("is cut off")


def tar_offsets(file: BinaryIO) -> Iterator[int]:
    """Where the members of an uncompressed tar file start, as far as it is sound."""
    try:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            for member in archive:
                yield member.offset
    except tarfile.TarError:
        return


def _tar_header(block: bytes) -> tarfile.TarInfo | None:
    try:
        header = tarfile.TarInfo.frombuf(block, "utf-8", "replace")
    except tarfile.HeaderError:
        return None
    return header if header.size >= 0 else None


def zip_members(file: BinaryIO, start: int = 0, stop: int | None = None) -> Members:
    """The files of a zip archive, or those from number `start` up to `stop`."""
    with ExitStack() as stack:
        if not file.seekable():
            spool = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(file, spool)
            file = spool
        if not zip_index(file):
            file.seek(0)
            yield from _unindexed_members(Stream(file))
            raise ArchiveFault("is cut off")
        archive = stack.enter_context(zipfile.ZipFile(file))
        for entry in archive.infolist()[start:stop]:
            if not (entry.is_dir() or any(map(is_hidden, entry.filename.split("/")))):
                yield entry.filename, _ZipMember(archive, entry)


def zip_index(file: BinaryIO) -> list[zipfile.ZipInfo]:
    """The entries of a zip archive, or none if the index at its end is lost."""
    try:
        with zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return []
    # In a cut-off archive, the last index may be that of an archive inside it.
    return entries if any(entry.header_offset == 0 for entry in entries) else []


class _ZipMember(Stream):
    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        super().__init__(None)
        try:
            self._file = archive.open(entry)
        except zipfile.BadZipFile:
            self._fault = "is damaged"
        except RuntimeError:
            self._fault = "is encrypted or packed by a rare method"

    def _fetch(self, view: memoryview) -> int:
        try:
            data = b"" if self._fault else self._file.read1(min(len(view), 1 << 18))
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError):
            self._fault, data = "is damaged", b""
        view[: len(data)] = data
        return len(data)


def _unindexed_members(stream: Stream) -> Members:
    """Walk a zip archive that has lost the index at its end."""
    while len(fixed := stream.read(_ZIP_HEADER.size) or b"") == _ZIP_HEADER.size:
        magic, flags, method, size, name_size, extra_size = _ZIP_HEADER.unpack(fixed)
        if magic != _ZIP_ENTRY or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return
        name = (stream.read(name_size) or b"").decode(errors="replace")
        stream.read(extra_size)
        deflated = method == zipfile.ZIP_DEFLATED
        content = Decompressed(stream, inflater, single=True) if deflated else Stream(stream, size)
        if not (name.endswith("/") or any(map(is_hidden, name.split("/")))):
            yield name, content
        content.drain()
        if flags & 8:  # sizes follow the data
            stream.read(max(stream.head(32).find(_ZIP_ENTRY), 0))
