"""Opening a file that is compressed, or is the one table in a zip or tar archive."""

import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from contactscale.core import archives
from contactscale.core.compression import MAX_LAYERS, Stream, decompressed
from contactscale.core.files import PathLike
from contactscale.core.formatting import quoted_listing
from contactscale.errors import InputError
from contactscale.tables.readers import sidecars
from contactscale.tables.readers.containers import copy_to, on_disk
from contactscale.tables.readers.excel import ZIP_ERRORS

_DOCUMENTATION = re.compile(r"(?i)read_?me|licen[cs]e|meta_?data|\.(pdf|html?|md|xml)$")


@contextmanager
def open_decompressed(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file through any layers of packing. Damage anywhere in it is an error."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(Path(path).expanduser().open("rb"))
            for _ in range(MAX_LAYERS + 1):
                stream = Stream(file)
                head = stream.head(512)
                if inner := decompressed(stream):
                    stack.callback(_check_complete, inner)
                    file = inner.as_file()
                elif head.startswith(archives.ZIP_SIGNATURE) or archives.is_tar(head):
                    archive = stack.enter_context(on_disk(b"", stream.as_file(), str(path)))
                    if (file := _open_only_table(archive, str(path), stack)) is None:
                        yield stack.enter_context(archive.open("rb"))
                        return
                else:
                    yield stream.as_file()
                    return
            raise InputError(f"{path} is packed more than {MAX_LAYERS} layers deep. Unpack it.")
    except archives.ArchiveError as error:
        raise InputError(
            f"{path} is damaged or cut off (the archive {error}). Copy it again."
        ) from error
    except (OSError, LZMAError, *ZIP_ERRORS) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
        raise InputError(f"{path} is damaged or cut off ({error}). Copy it again.") from error


def _check_complete(stream: Stream) -> None:
    """A damaged stream just ends, and explains any error that its reader raised."""
    if stream.fault:
        raise EOFError(f"its compressed data {stream.fault}")


def _open_tar_member(file: BinaryIO, name: str) -> BinaryIO:
    """Open a member of a tar archive, which is valid until the next is opened."""
    file.seek(0)
    members = archives.tar_members(Stream(file))
    return next(content for member, content in members if member == name).as_file()


def _open_only_table(path: Path, name: str, stack: ExitStack) -> Any:
    """Open the one table in an archive, or return None if the archive is a workbook."""
    open_member: Any
    file = stack.enter_context(path.open("rb"))
    if file.peek(4).startswith(archives.ZIP_SIGNATURE):
        zipped = stack.enter_context(zipfile.ZipFile(file))
        entries = filter(archives.is_data_entry, zipped.infolist())
        members, open_member = [entry.filename for entry in entries], zipped.open
        if archives.WORKBOOK_PARTS.intersection(members):
            return None
        if any(member.flag_bits & 1 for member in zipped.infolist()):
            raise InputError(f"{name} is a zip archive with a password. Unpack it.")
    else:
        members = [member for member, _ in archives.tar_members(Stream(file))]
        open_member = partial(_open_tar_member, file)
    files = sidecars.without_sidecars(members)
    tables = [m for m in files if not _DOCUMENTATION.search(PurePosixPath(m).name)] or files
    if len(tables) != 1:
        raise InputError(
            f"{name} is an archive of {quoted_listing(tables) or 'no files'}, not of one table. "
            "Unpack it, and give the file that you mean."
        )
    parts = [m for m in members if sidecars.main_file(m) == tables[0].lower()]
    if not tables[0].lower().endswith(".shp"):
        if any(part.endswith("-wal") for part in parts if part != tables[0]):
            raise InputError(f"{name} holds a database with its latest rows in a log. Unpack it.")
        return stack.enter_context(open_member(tables[0]))
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for part in parts:
        if (suffix := part[-4:].lower()) in sidecars.SHAPEFILE_PARTS:
            copy_to(folder / f"table{suffix}", b"", stack.enter_context(open_member(part)), name)
    return stack.enter_context((folder / "table.shp").open("rb"))
