"""A table file of any kind, recognised by its content and read as batches of Arrow columns."""

import io
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from lzma import LZMAError
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.compression import Stream, decompressed
from contactscale.core.files import PathLike, cannot_write
from contactscale.errors import InputError
from contactscale.tables.errors import ReadLog
from contactscale.tables.parsers.text import to_mask
from contactscale.tables.readers.delimited import Block, DelimitedText
from contactscale.tables.readers.encoding import CHUNK_BYTES, utf8_chunks
from contactscale.tables.readers.excel import ZIP_ERRORS, read_sheet
from contactscale.tables.readers.header import Header, HeaderTest, distinct_names, find_header
from contactscale.tables.readers.row_batch import Row, RowBatch

BATCH_ROWS = 65_536

_ZIP_MAGIC = b"PK\x03\x04"
_WORKBOOK_MAGIC = (_ZIP_MAGIC, b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls


@dataclass(frozen=True)
class TableStream:
    """An open table, which can be read once."""

    name: str
    header: Header
    unit: str
    separator: str | None
    _read_blocks: Callable[[list[str]], Iterator[Block]]

    def batches(self, columns: list[str]) -> Iterator[RowBatch]:
        """Yield the named columns, without blank rows and repeats of the header."""
        header = self.header.cells or []
        for table, lines in self._read_blocks(columns):
            cells = {name: _to_array(table[name]) for name in columns}
            keep = ~_rows_with_only(table, [""])
            for index in np.flatnonzero(keep & _rows_with_only(table, header)):
                row = [column[index].as_py().strip() for column in table.columns]
                keep[index] = row != header
                if keep[index] and sorted(row) == sorted(header):
                    raise InputError(
                        f"{self.name}, {self.unit} {lines[index]}: the header comes again, with "
                        "its columns in another order. Split the file there."
                    )
            if keep.any():
                yield RowBatch(cells, lines, self.unit).filter(keep)


def _to_array(column: pa.ChunkedArray) -> pa.Array:
    """Join a column's chunks, and decode it if it is categorical."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _rows_with_only(table: pa.Table, cells: Row) -> np.ndarray:
    """Mark the rows in which every cell is one of `cells`."""
    rows = np.full(len(table), all(kind == pa.string() for kind in table.schema.types))
    for column in table.columns:
        if not rows.any():
            break
        is_among = pc.is_in(pc.ascii_trim_whitespace(column), pa.array(cells, pa.string()))
        rows &= to_mask(is_among.combine_chunks())
    return rows


@contextmanager
def open_decompressed(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that may be compressed or alone in a zip. Damage anywhere in it is an error."""
    try:
        with Path(path).expanduser().open("rb") as file:
            source: Any = file
            if file.peek(4).startswith(_ZIP_MAGIC):
                archive = zipfile.ZipFile(file)
                members = [n for n in archive.namelist() if not re.search(r"^__MACOSX|/$", n)]
                file.seek(0)
                if len(members) == 1 and not archive.getinfo(members[0]).flag_bits & 1:
                    source = archive.open(members[0])  # bit 0 of the flags marks a password
            stream = Stream(source)
            stream = decompressed(stream) or stream
            try:
                yield stream.as_file()
            finally:  # a damaged stream just ends, and explains any error that its reader raised
                if stream.fault:
                    raise EOFError(f"its compressed data {stream.fault}")
    except (OSError, LZMAError, *ZIP_ERRORS) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
        raise InputError(f"{path} is damaged or cut off ({error}). Copy it again.") from error


@contextmanager
def open_table(
    stream: BinaryIO,
    log: ReadLog,
    encoding: str | None = None,
    sheet: str | int | None = None,
    known: HeaderTest | None = None,
    optional_header: bool = False,
    has_header: bool | None = None,
) -> Iterator[TableStream]:
    """Open delimited text, Parquet or a workbook. The stream need not be seekable.

    Damaged rows go to ``log.skip``. If the stream ends with a true attribute ``truncated``, a last
    line with no line end is one of them. For `known` and `optional_header` see `find_header`.
    """
    head = stream.read(CHUNK_BYTES)
    if head.startswith(_WORKBOOK_MAGIC):
        with _seekable(head, stream, log.name) as file:
            rows = read_sheet(file, log, sheet, known)
        yield _open_sheet(rows, log.name, known, optional_header, has_header)
    elif sheet is not None:
        raise InputError(f"{log.name} is not a workbook, so it has no sheets. Name none.")
    elif head.startswith(b"PAR1\x15"):
        with _seekable(head, stream, log.name) as file:
            yield _open_parquet(file, log.name)
    else:
        chunks = utf8_chunks(head, stream, encoding, log)
        text = DelimitedText(chunks, log, known, optional_header, has_header)
        yield TableStream(log.name, text.header, "line", text.separator, lambda _: text.blocks())


@contextmanager
def _seekable(head: bytes, stream: BinaryIO, name: str) -> Iterator[IO[bytes]]:
    """Yield the stream itself if it is a plain file, and otherwise a temporary copy."""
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


def _open_sheet(
    rows: list[Row], name: str, known: HeaderTest | None, optional: bool, present: bool | None
) -> TableStream:
    """Find the table in a sheet, past any empty columns at the left and empty rows at the top."""
    left = next(column for column in range(len(rows[0])) if any(row[column] for row in rows))
    rows = [row[left:] for row in rows]
    top = next(index for index, row in enumerate(rows) if any(row))
    header = find_header(rows[top:], len(rows[0]), known, optional, present)

    def read_blocks(_: list[str]) -> Iterator[Block]:
        for start in range(top + header.start, len(rows), BATCH_ROWS):
            block = rows[start : start + BATCH_ROWS]
            columns = [pa.array(cells, pa.string()) for cells in zip(*block, strict=True)]
            yield pa.table(columns, header.columns), np.arange(len(block)) + start + 1

    return TableStream(name, header, "row", None, read_blocks)


def _open_parquet(file: IO[bytes], name: str) -> TableStream:
    """Open a Parquet file. Nested fields become columns with dotted names."""
    import pyarrow.parquet

    @contextmanager
    def report_damage() -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(
                f"{name} is a Parquet file that is damaged or cut off "
                f"({' '.join(str(error).split())}). Copy or export it again."
            ) from error

    def flatten(table: pa.Table) -> pa.Table:
        while any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        return table

    with report_damage():
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=CHUNK_BYTES, pre_buffer=False)
        stored = flatten(parquet.schema_arrow.empty_table()).column_names
    names = distinct_names(stored)

    def read_blocks(columns: list[str]) -> Iterator[Block]:
        # Arrow selects columns by name, so a file that repeats a name is read whole.
        is_unique = len(set(stored)) == len(stored)
        wanted = [stored[names.index(column)] for column in columns] if is_unique else None
        start = 1
        with report_damage():
            for batch in parquet.iter_batches(BATCH_ROWS, columns=wanted):
                table = flatten(pa.table(batch))
                table = table.select(wanted) if is_unique else table
                lines = np.arange(len(table)) + start
                yield table.rename_columns(columns if is_unique else names), lines
                start += len(table)

    return TableStream(name, Header(names, 0, None), "row", None, read_blocks)
