"""A stream of any kind of table, told by its content, as batches of Arrow columns."""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.files import cannot_write
from contactscale.errors import InputError
from contactscale.tables.errors import ReadLog
from contactscale.tables.parsers.text import as_text, to_mask
from contactscale.tables.readers.delimited import DelimitedText, Part
from contactscale.tables.readers.encoding import CHUNK_BYTES
from contactscale.tables.readers.excel import read_sheet
from contactscale.tables.readers.header import (
    TOP_ROWS,
    Header,
    Recogniser,
    Row,
    distinct_names,
    find_header,
)

BATCH_ROWS = 65_536

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class RowBatch:
    """Some rows. Cells are text, except that Parquet and DataFrames keep their own types."""

    cells: dict[str, pa.Array]
    lines: np.ndarray
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int | np.integer) -> str:
        """Where a user finds a row, such as ``line 12``."""
        return f"{self.unit} {self.lines[row]}"

    def filter(self, keep: np.ndarray) -> "RowBatch":
        """The rows of a mask."""
        if keep.all():
            return self
        cells = {name: column.filter(keep) for name, column in self.cells.items()}
        return RowBatch(cells, self.lines[keep], self.unit)

    def rows(self, start: int, stop: int) -> list[Row]:
        """A few rows as trimmed text."""
        columns = [as_text(cells[start:stop]).fill_null("") for cells in self.cells.values()]
        return [list(row) for row in zip(*(cells.to_pylist() for cells in columns), strict=True)]


@dataclass(frozen=True)
class TableStream:
    """An open table, to be read once."""

    name: str
    header: Header
    unit: str
    separator: str | None
    _parts: Callable[[list[str]], Iterator[Part]]

    def batches(self, columns: list[str]) -> Iterator[RowBatch]:
        """The named columns, without blank rows and repeats of the header."""
        for table, lines in self._parts(columns):
            cells = {name: _one_array(table[name]) for name in columns}
            keep = ~_made_of(table, [""])
            header = self.header.cells or []
            for at in np.flatnonzero(keep & _made_of(table, header)):
                row = [column[at].as_py().strip() for column in table.columns]
                keep[at] = row != header
                if keep[at] and sorted(row) == sorted(header):
                    raise InputError(
                        f"{self.name}, {self.unit} {lines[at]}: the header comes again, with its "
                        "columns in another order. Split the file there."
                    )
            if keep.any():
                yield RowBatch(cells, lines, self.unit).filter(keep)


def _one_array(column: pa.ChunkedArray) -> pa.Array:
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _made_of(table: pa.Table, cells: Row) -> np.ndarray:
    """Which rows hold nothing but `cells`."""
    same = np.ones(len(table), bool)
    for column in table.columns:
        if column.type != pa.string():
            return np.zeros(len(table), bool)
        among = pc.is_in(pc.ascii_trim_whitespace(column), pa.array(cells, pa.string()))
        same &= to_mask(among.combine_chunks())
        if not same.any():
            break
    return same


@contextmanager
def open_table(
    stream: BinaryIO,
    log: ReadLog,
    *,
    encoding: str | None = None,
    sheet: str | int | None = None,
    known: Recogniser | None = None,
    optional_header: bool = False,
) -> Iterator[TableStream]:
    """Open delimited text, Parquet or a workbook. The stream need not be seekable.

    Damaged rows go to ``log.skip``. If the stream ends with a true attribute ``truncated``, a last
    line with no line end is one of them. For `known` and `optional_header` see `find_header`.
    """
    head = stream.read(CHUNK_BYTES)
    if sheet is not None and not head.startswith(_WORKBOOK):
        raise InputError(f"{log.name} is not a workbook, so it has no sheets. Name none.")
    if head.startswith(b"PAR1\x15") or head.startswith(_WORKBOOK):
        with _seekable(head, stream, log.name) as file:
            if head.startswith(_WORKBOOK):
                rows = read_sheet(file, log, sheet, known)
                yield _sheet_rows(rows, log.name, known, optional_header)
            else:
                yield _parquet_rows(file, log.name)
    else:
        text = DelimitedText(head, stream, log, encoding, known, optional_header)
        yield TableStream(log.name, text.header, "line", text.separator, lambda _: text.parts())


@contextmanager
def _seekable(head: bytes, stream: BinaryIO, name: str) -> Iterator[IO[bytes]]:
    """The stream itself if it is a plain file, and otherwise a temporary copy."""
    is_file = isinstance(getattr(stream, "raw", None), io.FileIO) and stream.seekable()
    if is_file and stream.tell() == len(head):
        yield stream
        return
    with tempfile.SpooledTemporaryFile(16 * CHUNK_BYTES) as spool:
        while head:
            try:
                spool.write(head)
            except OSError as error:
                raise cannot_write(f"a temporary copy of {name}", error) from error
            head = stream.read(CHUNK_BYTES)
        yield spool


def _sheet_rows(
    rows: list[Row], name: str, known: Recogniser | None, optional_header: bool
) -> TableStream:
    margin = next(at for at in range(len(rows[0])) if any(row[at] for row in rows))
    rows = [row[margin:] for row in rows]
    blank = next(at for at, row in enumerate(rows) if any(row))
    header = find_header(rows[blank : blank + 2 * TOP_ROWS], len(rows[0]), known, optional_header)

    def parts(_: list[str]) -> Iterator[Part]:
        for start in range(blank + header.start, len(rows), BATCH_ROWS):
            some = rows[start : start + BATCH_ROWS]
            columns = [pa.array(cells, pa.string()) for cells in zip(*some, strict=True)]
            yield pa.table(columns, header.columns), np.arange(len(some)) + start + 1

    return TableStream(name, header, "row", None, parts)


def _parquet_rows(file: IO[bytes], name: str) -> TableStream:
    import pyarrow.parquet

    @contextmanager
    def explained() -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(
                f"{name} is a Parquet file that is damaged or cut off "
                f"({' '.join(str(error).split())}). Copy or export it again."
            ) from error

    def flat(table: pa.Table) -> pa.Table:
        while any(pa.types.is_struct(field.type) for field in table.schema):
            table = table.flatten()
        return table

    with explained():
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=CHUNK_BYTES, pre_buffer=False)
        stored = flat(parquet.schema_arrow.empty_table()).column_names
    names = distinct_names(stored)

    def parts(columns: list[str]) -> Iterator[Part]:
        wanted = [stored[names.index(column)] for column in columns]
        repeats = len(set(stored)) < len(stored)
        start = 1
        with explained():
            for batch in parquet.iter_batches(BATCH_ROWS, columns=None if repeats else wanted):
                table = flat(pa.table(batch))
                table = table if repeats else table.select(wanted)
                yield (
                    table.rename_columns(names if repeats else columns),
                    np.arange(len(table)) + start,
                )
                start += len(table)

    return TableStream(name, Header(names, 0, None), "row", None, parts)
