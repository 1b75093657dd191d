"""A table file of any kind, recognised by its content and read as batches of Arrow columns."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import BinaryIO, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.archives import ZIP_SIGNATURE
from contactscale.core.compression import Stream
from contactscale.core.formatting import quoted
from contactscale.errors import InputError
from contactscale.tables.errors import ReadLog, add_note
from contactscale.tables.parsers.cell_bytes import SPACE_INITIALS, may_start_with, text_bytes
from contactscale.tables.parsers.text import NULL_MARKS, SPREADSHEET_ERRORS, set_null, to_mask
from contactscale.tables.readers import arrow_files, vector_files
from contactscale.tables.readers.containers import BATCH_ROWS, StoredTable, on_disk
from contactscale.tables.readers.delimited import Block, DelimitedText
from contactscale.tables.readers.encoding import (
    CHUNK_BYTES,
    can_be_cut,
    detect_unicode_encoding,
    utf8_chunks,
)
from contactscale.tables.readers.excel import read_sheet
from contactscale.tables.readers.header import Header, HeaderTest, find_header
from contactscale.tables.readers.other_formats import refuse_other_format
from contactscale.tables.readers.row_batch import Row, RowBatch
from contactscale.tables.readers.sparse_sheets import Sheet
from contactscale.tables.readers.sqlite import open_sqlite
from contactscale.tables.readers.unpacking import open_decompressed

__all__ = ["TableStream", "open_decompressed", "open_table", "open_table_part"]

_WORKBOOK_MAGIC = (ZIP_SIGNATURE, b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls
_PARQUET_MAGIC = b"PAR1\x15"
_SQLITE_MAGIC = b"SQLite format 3\0"
_ARROW_MAGIC = re.compile(rb"ARROW1\0\0|FEA1\0|\xff{4}...\0", re.S)  # file, Feather 1, stream
#: The magic of what GDAL reads, the suffix by which GDAL knows it, and its name in messages.
_GDAL_FORMATS = (
    (rb"\0\0\x27\x0a.{24}\xe8\x03\0\0", ".shp", "a shapefile"),
    (rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0.{28}\0[CDFLMN]", ".dbf", "a dBASE file"),
)
_NO_VALUE = pa.array([*NULL_MARKS, *SPREADSHEET_ERRORS])
_NO_VALUE_INITIALS = bytes(mark.encode()[0] for mark in (*NULL_MARKS, *SPREADSHEET_ERRORS))


@dataclass(frozen=True)
class TableStream:
    """An open table, which can be read once."""

    _log: ReadLog
    header: Header
    unit: str
    separator: str | None
    _read_blocks: Callable[[list[str]], Iterator[Block]]
    #: For a part of a text, whose lines are numbered from 1: how many have been read.
    count_lines: Callable[[], int] = int
    #: The tables of the same database that are to be read with this one.
    companions: tuple["TableStream", ...] = ()

    @property
    def name(self) -> str:
        return self._log.name

    def batches(self, columns: list[str], peek: bool = False) -> Iterator[RowBatch]:
        """Yield the named columns, without blank rows and repeats of the header.

        With `peek`, the first batch also has any other columns that are at hand.
        """
        header = self.header.cells or []
        for table, lines in self._read_blocks(list(dict.fromkeys(columns))):
            cells = {name: self._blank_errors(_to_array(table[name]), name) for name in columns}
            if peek:
                cells, peek = (
                    {name: _to_array(table[name]) for name in table.column_names} | cells,
                    False,
                )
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

    def _blank_errors(self, cells: pa.Array, column: str) -> pa.Array:
        """Blank the cells that stand for no value, with a note if a spreadsheet has lost one."""
        if cells.type not in (pa.string(), pa.large_string()):
            return cells
        if cells.type == pa.string() and not may_start_with(cells, _NO_VALUE_INITIALS):
            return cells
        is_blank = pc.is_in(cells, _NO_VALUE)
        if not is_blank.true_count:
            return cells
        if not set(pc.unique(cells.filter(is_blank)).to_pylist()) <= set(NULL_MARKS):
            add_note(
                self._log,
                f"{self.name}: column {quoted(column)} holds a spreadsheet's errors, such as "
                "#NAME? or #VALUE!, which were read as blanks. Export it again from its source.",
            )
        return set_null(cells, is_blank)


def _to_array(column: pa.ChunkedArray) -> pa.Array:
    """Join a column's chunks, and decode it if it is categorical or a view, as polars writes."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_dictionary(array.type):
        return _to_array(pa.chunked_array([array.dictionary])).take(array.indices)
    if pa.types.is_string_view(array.type):
        array = array.cast(pa.large_string())
    if array.type == pa.large_string():  # as pandas writes. The quick checks need 32-bit offsets.
        with suppress(pa.ArrowInvalid):  # over 2 GB
            return array.cast(pa.string())
    return array


def _rows_with_only(table: pa.Table, cells: Row) -> np.ndarray:
    """Mark the rows in which every cell is one of `cells`."""
    rows = np.full(len(table), all(kind == pa.string() for kind in table.schema.types))
    for column in table.columns:
        if not rows.any():
            break
        if not _may_hold(_to_array(column), cells):
            return np.zeros(len(table), bool)
        is_among = pc.is_in(pc.ascii_trim_whitespace(column), pa.array(cells, pa.string()))
        rows &= to_mask(is_among.combine_chunks())
    return rows


def _may_hold(text: pa.Array, cells: Row) -> bool:
    """Tell quickly whether a column may hold one of `cells`, with or without margins."""
    initials = b"".join(cell.encode()[:1] for cell in cells)
    has_empty = "" in cells and not np.diff(text_bytes(text)[1]).all()
    return has_empty or may_start_with(text, initials + SPACE_INITIALS)


@contextmanager
def open_table(
    stream: BinaryIO,
    log: ReadLog,
    encoding: str | None = None,
    sheet: str | int | None = None,
    known: HeaderTest | None = None,
    optional_header: bool = False,
    has_header: bool | None = None,
    is_companion: HeaderTest | None = None,
) -> Iterator[TableStream]:
    """Open a table in any format. The stream need not be seekable.

    A shapefile must be a plain file, with its other parts beside it. Damaged rows go to
    ``log.skip``. If the stream ends with a true attribute ``truncated``, a last line with no line
    end is one of them. For `known`, `optional_header` and `has_header` see `find_header`.
    `is_companion` tells by their columns which further tables of a database are wanted.
    """
    head = stream.read(CHUNK_BYTES)
    with ExitStack() as stack:
        if head.startswith(_WORKBOOK_MAGIC):
            with on_disk(head, stream, log.name) as path, path.open("rb") as file:
                rows = read_sheet(file, log, sheet, known)
            yield _open_sheet(rows, log, known, optional_header, has_header)
        elif head.startswith(_SQLITE_MAGIC):
            path = stack.enter_context(on_disk(head, stream, log.name))
            tables = stack.enter_context(open_sqlite(path, log, sheet, known, is_companion))
            main, *others = (_open_stored(table, log) for table in tables)
            yield replace(main, companions=tuple(others))
        elif sheet is not None:
            raise InputError(f"{log.name} is not a workbook, so it has no sheets. Name none.")
        elif stored := _open_single_table(head, stream, log, encoding, stack):
            yield _open_stored(stored, log)
        else:
            refuse_other_format(head, log.name)
            chunks = utf8_chunks(head, stream, encoding, log)
            text = DelimitedText(chunks, log, known, optional_header, has_header)
            yield TableStream(log, text.header, "line", text.separator, lambda _: text.blocks())


@contextmanager
def open_table_part(
    file: BinaryIO,
    log: ReadLog,
    part: slice,
    encoding: str | None,
    known: HeaderTest | None,
    optional_header: bool,
) -> Iterator[TableStream]:
    """Open some rows of a Parquet file, or some bytes of delimited text, under the file's header.

    The bytes must be whole records. Raises `InputError` if the file cannot be read in parts.
    """
    head = file.read(CHUNK_BYTES)
    if head.startswith(_PARQUET_MAGIC):
        with (
            on_disk(head, file, log.name) as path,
            arrow_files.open_parquet(path, log.name, part) as stored,
        ):
            yield _open_stored(stored, log, part.start + 1)
        return
    encoding = detect_unicode_encoding(head) or encoding
    if vector_files.is_geojson(head) or not can_be_cut(encoding or "utf-8"):
        raise InputError(f"{log.name} cannot be read in parts.")
    text = DelimitedText(utf8_chunks(head, file, encoding, log), log, known, optional_header)
    file.seek(part.start)
    span = Stream(file, part.stop and part.stop - part.start)
    chunks = utf8_chunks(span.read(CHUNK_BYTES), cast(BinaryIO, span), encoding, log, head)
    text.restrict(chunks, has_start=part.start == 0, has_end=part.stop is None)
    yield TableStream(
        log, text.header, "line", text.separator, lambda _: text.blocks(), text.count_lines
    )
    if span.fault:
        raise InputError(f"{log.name} became shorter while it was read.")


def _open_single_table(
    head: bytes, stream: BinaryIO, log: ReadLog, encoding: str | None, stack: ExitStack
) -> StoredTable | None:
    """Open a file that holds one table and declares its columns. None if it is no such file."""
    if (is_parquet := head.startswith(_PARQUET_MAGIC)) or _ARROW_MAGIC.match(head):
        path = stack.enter_context(on_disk(head, stream, log.name))
        open_file = arrow_files.open_parquet if is_parquet else arrow_files.open_ipc
        return stack.enter_context(open_file(path, log.name))
    for magic, suffix, kind in _GDAL_FORMATS:
        if re.match(magic, head, re.S):
            path = stack.enter_context(on_disk(head, stream, log.name, suffix))
            vector_files.check_parts(path, log.name)
            # Without ADJUST_TYPE, GDAL reads integers of 19 digits, such as ids, as floats.
            layer = vector_files.open_layer(path, log, kind, encoding=encoding, ADJUST_TYPE="YES")
            return stack.enter_context(layer)
    if vector_files.is_geojson(head):
        return vector_files.read_geojson(utf8_chunks(head, stream, encoding, log), log.name)
    return None


def _open_stored(stored: StoredTable, log: ReadLog, first_row: int = 1) -> TableStream:
    """Number the rows of a table whose file declares its columns."""

    def read_blocks(columns: list[str]) -> Iterator[Block]:
        start = first_row
        for table in stored.read(columns):
            yield table, np.arange(len(table)) + start
            start += len(table)

    return TableStream(log, Header(stored.columns, 0, None), "row", None, read_blocks)


def _open_sheet(
    sheet: Sheet, log: ReadLog, known: HeaderTest | None, optional: bool, present: bool | None
) -> TableStream:
    """Find the table in a sheet, past any empty columns at the left and empty rows at the top."""
    rows = sheet.rows
    left = next(column for column in range(len(rows[0])) if any(row[column] for row in rows))
    rows = [row[left:] for row in rows]
    top = next(index for index, row in enumerate(rows) if any(row))
    header = find_header(rows[top:], len(rows[0]), known, optional, present)
    # Stray cells that lie both below the table and to the right of it are no rows of it.
    width = max((i for i, name in enumerate(header.columns, 1) if name != str(i)), default=None)
    stop = max((i for i, row in enumerate(rows, 1) if any(row[:width])), default=len(rows))

    def read_blocks(_: list[str]) -> Iterator[Block]:
        for start in range(top + header.start, stop, BATCH_ROWS):
            span = slice(start, min(start + BATCH_ROWS, stop))
            columns = [pa.array(cells, pa.string()) for cells in zip(*rows[span], strict=True)]
            yield pa.table(columns, header.columns), np.array(sheet.numbers[span])
        for row, number in zip(rows[stop:], sheet.numbers[stop:], strict=True):
            if any(row):
                log.skip("footnote", f"row {number}")

    return TableStream(log, header, "row", None, read_blocks)
