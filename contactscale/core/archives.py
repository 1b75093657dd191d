"""Read the members of tar and zip archives, including truncated ones.

The standard library will not do for the truncated ones. `tarfile` ends silently at a header that is
cut off or damaged, so the loss would go unreported. `zipfile` reads nothing without the central
directory at the file's end, which is the first thing that a broken download loses.
"""

import io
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

from contactscale.core.compression import DecompressedStream, Stream, deflate_decoder

Members = Iterator[tuple[str, Stream]]  # name and content

ZIP_SIGNATURE = b"PK\x03\x04"
#: A local file header: signature, flags, method, compressed size, sizes of name and extra field.
_ZIP_HEADER = struct.Struct("<4s2xHH8xL4xHH")
_HAS_DATA_DESCRIPTOR = 8  # the flag for a member whose sizes follow its data
_PSEUDO_MEMBERS = (
    tarfile.GNUTYPE_LONGNAME,
    tarfile.GNUTYPE_LONGLINK,
    tarfile.XHDTYPE,
    tarfile.XGLTYPE,
)
_MAX_PAX_BYTES = 1 << 16
#: Anchored, since a search from each digit of a long number would take quadratic time.
_PAX_FIELD = re.compile(rb"^\d+ (path|size)=(.*)\n", re.MULTILINE)
#: .xlsx and .ods workbooks are zip files too, whose first member has one of these names.
_WORKBOOK_MEMBER = re.compile(rb"\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetype")
#: Where the whole directory is at hand, one of these anywhere in it settles that.
WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}


class ArchiveError(Exception):
    """The rest of an archive cannot be read. The message follows the file's name: "is cut off"."""


def is_tar(head: bytes) -> bool:
    """Whether a file that starts with `head` is a tar archive."""
    return _parse_tar_header(head[: tarfile.BLOCKSIZE]) is not None


def is_zip(head: bytes) -> bool:
    """Whether a file that starts with `head` is a zip archive, and not a workbook."""
    return head.startswith(ZIP_SIGNATURE) and not _WORKBOOK_MEMBER.match(head, _ZIP_HEADER.size)


def is_hidden(path: str) -> bool:
    """Whether any part of a relative path is a dotfile or the metadata folder of macOS."""
    parts = path.split("/")
    return any(part.startswith((".", "__MACOSX")) and part not in (".", "..") for part in parts)


def is_data_entry(entry: zipfile.ZipInfo) -> bool:
    """Whether an entry of a zip archive is a file that is not hidden."""
    return not (entry.is_dir() or is_hidden(entry.filename))


def tar_members(stream: Stream, *, partial: bool = False) -> Members:
    """Yield the regular files of a tar archive.

    A `partial` stream is a slice of an archive that starts at a header and has no end marker.
    """
    complete, long_name, long_size = partial, None, None
    while block := stream.read(tarfile.BLOCKSIZE):
        if complete := not block.strip(b"\0"):  # the end marker, which another archive may follow
            continue
        if (header := _parse_tar_header(block)) is None:
            raise ArchiveError("is damaged" if len(block) == tarfile.BLOCKSIZE else "is cut off")
        size = _content_size(header, long_size)
        content = Stream(stream, size)
        # GNU and pax pseudo-members give the next member a name or size too long for its header.
        if header.type == tarfile.GNUTYPE_LONGNAME:
            long_name = content.head(4096).rstrip(b"\0")
        elif header.type == tarfile.XHDTYPE:
            long_name, long_size = _parse_pax_header(content.head(_MAX_PAX_BYTES))
        elif header.type not in _PSEUDO_MEMBERS:
            name = header.name if long_name is None else long_name.decode(errors="replace")
            long_name = long_size = None
            if header.isreg() and not is_hidden(name):
                yield name, content
        content.drain()
        stream.read(-size % tarfile.BLOCKSIZE)  # padding
        complete = partial and not content.fault
    if not complete:
        raise ArchiveError("is cut off")


def tar_offsets(file: BinaryIO) -> Iterator[int]:
    """Yield the offsets of the members of an uncompressed tar file, up to any damage."""
    start, offset, long_size = 0, 0, None
    end = file.seek(0, io.SEEK_END)
    while offset < end:
        file.seek(offset)
        if (header := _parse_tar_header(file.read(tarfile.BLOCKSIZE))) is None:
            return
        size = _content_size(header, long_size)
        offset += tarfile.BLOCKSIZE + size + -size % tarfile.BLOCKSIZE
        if header.type == tarfile.XHDTYPE:
            _, long_size = _parse_pax_header(file.read(min(size, _MAX_PAX_BYTES)))
        elif header.type not in _PSEUDO_MEMBERS:
            yield start  # that of its first pseudo-member, if it has any
            start, long_size = offset, None


def _content_size(header: tarfile.TarInfo, long_size: int | None) -> int:
    """Give the number of bytes that follow a header. A folder may state a size, but has none."""
    if header.isdir():
        return 0
    return header.size if long_size is None or header.type in _PSEUDO_MEMBERS else long_size


def _parse_pax_header(content: bytes) -> tuple[bytes | None, int | None]:
    """Give the name and the size that a pax pseudo-member sets, or None for either."""
    fields = dict(_PAX_FIELD.findall(content))
    digits = fields.get(b"size", b"")
    return fields.get(b"path"), int(digits) if digits.isdigit() and len(digits) < 20 else None


def _parse_tar_header(block: bytes) -> tarfile.TarInfo | None:
    try:
        header = tarfile.TarInfo.frombuf(block, "utf-8", "replace")
    except tarfile.HeaderError:
        return None
    return header if header.size >= 0 else None


def zip_members(file: BinaryIO, start: int = 0, stop: int | None = None) -> Members:
    """Yield the files of a zip archive, or its entries from index `start` up to `stop`."""
    with ExitStack() as stack:
        if not file.seekable():
            spool = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(file, spool)
            file = spool
        if not zip_directory(file):
            file.seek(0)
            yield from _scan_local_headers(Stream(file))
            raise ArchiveError("is cut off")
        archive = stack.enter_context(zipfile.ZipFile(file))
        for entry in archive.infolist()[start:stop]:
            if is_data_entry(entry):
                yield entry.filename, _ZipMember(archive, entry)


def zip_directory(file: BinaryIO) -> list[zipfile.ZipInfo]:
    """Return the entries of a zip archive's central directory, or [] if that is lost."""
    try:
        with zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return []
    # In a truncated archive, the last directory may be that of a nested archive.
    return entries if any(entry.header_offset == 0 for entry in entries) else []


class _ZipMember(Stream):
    """A member read by `zipfile`, whose errors become the stream's `fault`."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        super().__init__(None)
        try:
            self._file = archive.open(entry)
        except zipfile.BadZipFile:
            self.fault = "is damaged"
        except RuntimeError:
            self.fault = "is encrypted or compressed by an unsupported method"

    def _read_source(self, view: memoryview) -> int:
        try:
            data = b"" if self.fault else self._file.read1(min(len(view), 1 << 18))
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError):
            self.fault, data = "is damaged", b""
        view[: len(data)] = data
        return len(data)


def _scan_local_headers(stream: Stream) -> Members:
    """Yield the files of a zip archive that has lost its central directory."""
    while len(header := stream.read(_ZIP_HEADER.size) or b"") == _ZIP_HEADER.size:
        signature, flags, method, size, name_size, extra_size = _ZIP_HEADER.unpack(header)
        if signature != ZIP_SIGNATURE or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return
        name = (stream.read(name_size) or b"").decode(errors="replace")
        stream.read(extra_size)
        content = Stream(stream, size)
        if method == zipfile.ZIP_DEFLATED:  # it marks its own end, and `size` may be unset
            content = DecompressedStream(stream, deflate_decoder, single=True)
        if not (name.endswith("/") or is_hidden(name)):
            yield name, content
        content.drain()
        if flags & _HAS_DATA_DESCRIPTOR:  # of 12 to 24 bytes, so look for the next header
            stream.read(max(stream.head(32).find(ZIP_SIGNATURE), 0))
