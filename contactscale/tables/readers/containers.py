"""What the readers of Parquet, SQLite and other files with typed columns share."""

import io
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import pyarrow as pa

from contactscale.core.files import cannot_write
from contactscale.core.formatting import quoted, quoted_listing, truncate
from contactscale.errors import InputError
from contactscale.tables.errors import NotATable, ReadLog, add_note
from contactscale.tables.readers.encoding import CHUNK_BYTES
from contactscale.tables.readers.header import HeaderTest

BATCH_ROWS = 65_536
SAVE_APART = "To read another, save it as a file of its own."


class StoredTable(NamedTuple):
    """A table whose file declares its columns. `read` yields at least those that it is given."""

    columns: list[str]
    read: Callable[[list[str]], Iterator[pa.Table]]


def plain_path(stream: IO[bytes], position: int) -> Path | None:
    """Give the stream's path, if it is a plain file that has been read just up to `position`."""
    raw = getattr(stream, "raw", None)
    if isinstance(raw, io.FileIO) and isinstance(raw.name, str | Path) and stream.seekable():
        return Path(raw.name).resolve() if stream.tell() == position else None
    return None


def copy_to(path: Path, head: bytes, stream: IO[bytes], name: str) -> None:
    """Write `head` and the rest of `stream`, the input called `name`, to a temporary file."""
    with path.open("wb") as file:
        while head := head or stream.read(CHUNK_BYTES):
            try:
                file.write(head)
                file.flush()
            except OSError as error:
                raise cannot_write(f"a temporary copy of {name}", error) from error
            head = b""


@contextmanager
def on_disk(head: bytes, stream: IO[bytes], name: str, suffix: str = "") -> Iterator[Path]:
    """Yield the path of a plain file that has the `suffix`, or else that of a temporary copy."""
    if (path := plain_path(stream, len(head))) and path.name.lower().endswith(suffix):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy_to(path := Path(folder, f"table{suffix}"), head, stream, name)
        yield path


@contextmanager
def report_damage(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a library's `errors` into one that names the file and its `kind`."""
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, *errors) as error:
        cause = truncate(" ".join(str(error).split()), 200)
        raise InputError(
            f"{name} is {kind} that is damaged or cut off ({cause}). Copy or export it again."
        ) from error


def find_by_name(names: list[str], sheet: str | int, source: str, noun: str) -> str:
    """Find the sheet or table with that name, in any letter case, or else that number from 1."""
    wanted = str(sheet).strip().casefold()
    by_name = [name for name in names if name.strip().casefold() == wanted]
    if found := by_name or [name for number, name in enumerate(names, 1) if str(number) == wanted]:
        return found[0]
    raise InputError(
        f"{source} has no {noun} {quoted(sheet)}. Choose one of {quoted_listing(names)}."
    )


def choose_table(
    tables: Mapping[str, list[str]], log: ReadLog, sheet: str | int | None, known: HeaderTest | None
) -> str:
    """Choose among a database's tables, each given with its columns, and the largest first."""
    if not tables:
        raise NotATable(f"{log.name} is empty. Check the export that made it.")
    if sheet is not None:
        return find_by_name(sorted(tables), sheet, log.name, "table")
    if len(tables) == 1:
        return next(iter(tables))
    several = f"{log.name} has several tables: {quoted_listing(sorted(tables))}."
    if known is None:
        raise InputError(f"{several} Choose one with --sheet, or save it as a file of its own.")
    recognised = [name for name, columns in tables.items() if known(columns)]
    if not recognised:
        raise NotATable(
            f"{several} None has columns of the usual names. Name them with --column role=name, "
            "or save the table as a file of its own."
        )
    best = max(recognised, key=lambda name: _count_known(tables[name], known))
    if others := [name for name in recognised if name != best]:
        note = f"only the table {quoted(best)} was read, not {quoted_listing(others)}"
        add_note(log, f"{log.name}: {note}. {SAVE_APART}")
    return best


def _count_known(columns: list[str], known: HeaderTest) -> int:
    """Count the columns that `known` knows: those that can complete a smallest known header."""
    needed = columns
    for column in columns:
        if known(fewer := [other for other in needed if other != column]):
            needed = fewer
    return sum(known([*needed[1:], column]) for column in columns)
