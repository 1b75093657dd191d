"""A whole table in memory, whose columns are read as text, ids, numbers or times."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.files import PathLike
from contactscale.core.formatting import quoted, quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.parsers import numbers
from contactscale.tables.parsers.datetimes import TimeReader
from contactscale.tables.parsers.ids import parse_ids, rounded_message
from contactscale.tables.parsers.text import as_text, composed, matches, text_array, to_mask
from contactscale.tables.readers import footers, header
from contactscale.tables.readers.stream import RowBatch, open_table
from contactscale.tables.readers.tokenizer import MAX_ROW_BYTES
from contactscale.tables.writing import FORMULA

#: `read_table` holds every cell. Dumps are streamed, and have no such limit.
MAX_TABLE_BYTES = 1 << 30

_DAMAGE = (OSError, EOFError, NotImplementedError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_GUARD = f"^'({FORMULA})"


@dataclass
class _StrictLog:
    """In a table of areas or flows every row matters, so a damaged one is an error."""

    name: str
    notes: list[str] = field(default_factory=list)

    def skip(self, reason: str, where: str, count: int = 1) -> None:
        if reason == "oversized":
            raise InputError(
                f"{self.name}, {where}: the row is longer than {MAX_ROW_BYTES >> 20} MiB, the "
                "limit. Remove the column that holds such long cells."
            )
        if reason != "footnote":
            raise InputError(
                f"{self.name}, {where}: the row is cut off, or has more or fewer cells than the "
                "others. Mend or delete it; a cell that holds the separator needs quotes."
            )

    def warn(self) -> None:
        for sentence in self.notes:
            warn(sentence, DataWarning)


class Table:
    """What `read_table` returns. Each Series that it gives is indexed from 0, with NA for blanks.

    Attributes
    ----------
    name : str
        The file, for messages.
    columns : list of str
        Distinct names; ``"1"``, ``"2"``... where the table has none.
    has_header : bool
        Whether the table names its columns.
    """

    def __init__(
        self, name: str, batch: RowBatch, has_header: bool = True, separator: str | None = None
    ) -> None:
        self.name, self.columns, self.has_header = name, list(batch.cells), has_header
        self._batch, self._separator = batch, separator

    def __len__(self) -> int:
        return len(self._batch)

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self):,} rows of {quoted_listing(self.columns)}>"

    def where(self, row: int) -> str:
        """Where a user finds a row (counted from 0), such as ``areas.csv, line 12``."""
        return f"{self.name}, {self._batch.where(row)}"

    def column(
        self,
        role: str,
        names: Iterable[str] = (),
        *,
        given: str | None = None,
        flag: str | None = None,
        required: bool = True,
    ) -> Any:
        """The column that the user has `given` (a name, or a number from 1), or else the first
        of `names`, whatever its letter case and spacing.

        `role` and `flag` are for messages. None if there is none and it is not `required`.
        """
        names = list(names) or [role]
        if given is None:
            found = header.columns_named(self.columns, names)
        else:
            found = header.chosen_columns(self.columns, str(given), self.name, flag)
        if not found and required:
            fix = f"Name it with {flag}, or call it" if flag else "Call it"
            raise InputError(
                f"{self.name} has no {role} column. Its columns are {quoted_listing(self.columns)}. "
                f"{fix} {quoted(names[0])}."
            )
        if any(not self._text(twin).equals(self._text(found[0])) for twin in found[1:]):
            raise header.twins_error(self.name, found, flag)
        return found[0] if found else None

    def text(self, column: str) -> pd.Series:
        """Trimmed text. Only an empty cell is blank: ``NA`` is Namibia."""
        return self._text(column).to_pandas().rename(column)

    def ids(self, column: str) -> pd.Series:
        """Text that keeps leading zeros, with ``123.0`` as ``123``. Rounded ids are refused."""
        ids, rounded = parse_ids(self._text(column))
        if rounded.any():
            row = int(rounded.argmax())
            raise InputError(rounded_message(self.name, self._batch.where(row), column, ids[row]))
        return ids.to_pandas().rename(column)

    def numbers(self, column: str, *, whole: bool = False, strict: bool = True) -> pd.Series:
        """Finite floats, with NaN for blanks and for markers such as ``NA`` and ``(D)``.

        The column shows its decimal mark, or else the rest of the table does. Failing that,
        ``1,234`` is refused, unless the column counts things (`whole`). Without `strict`, a cell
        that is no number is NaN.
        """
        cells = self._batch.cells[column]
        if numbers.is_numeric(cells):
            values, bad = numbers.parse_degrees(cells)
        else:
            text = numbers.number_text(cells)
            values, bad = numbers.parse_numbers(text, self._decimal_mark(column, text, whole))
        if strict:
            self._refuse(bad, column, "is not a number. Correct it, or leave the cell empty.")
        return pd.Series(values, name=column)

    def degrees(self, column: str) -> pd.Series:
        """Latitudes or longitudes, in which a comma can only be a decimal mark."""
        values, bad = numbers.parse_degrees(self._batch.cells[column])
        self._refuse(bad, column, "is not a coordinate. Write decimal degrees, such as -73.99.")
        return pd.Series(values, name=column)

    def times(self, column: str, *, date_order: str | None = None) -> pd.Series:
        """Times in UTC, to the second. `date_order` is ``"dmy"`` or ``"mdy"``."""
        log = _StrictLog(self.name)
        seconds, bad = TimeReader(log, column, date_order).read(self._batch.cells[column])
        self._refuse(bad, column, "is not a time. Write it like 2020-01-31 14:30:00+01:00.")
        log.warn()
        return seconds.cast(pa.timestamp("s", "UTC")).to_pandas().rename(column)

    def _text(self, column: str) -> pa.Array:
        text = pc.replace_substring(composed(as_text(self._batch.cells[column])), "\u00a0", " ")
        return pc.replace_substring_regex(text, _GUARD, r"\1") if self._separator else text

    def _refuse(self, bad: np.ndarray, column: str, complaint: str) -> None:
        if bad.any():
            raise self._error(bad, column, complaint)

    def _error(self, bad: np.ndarray, column: str, complaint: str) -> InputError:
        row = int(bad.argmax())
        value = quoted(self._text(column)[row])
        return InputError(f"{self.where(row)}: {value} in column {quoted(column)} {complaint}")

    def _decimal_mark(self, column: str, text: pa.Array, whole: bool) -> str:
        own = numbers.decimal_evidence(text)
        if own["."].any() and own[","].any():
            self._refuse(
                min(own.values(), key=np.sum),
                column,
                "has another decimal mark than other rows. Use one throughout.",
            )
        if own["."].any() or own[","].any():
            return "." if own["."].any() else ","
        # A point is decimal, except perhaps in counts and in the semicolon files of countries
        # that write 1.234,5.
        foreign = self._separator == ";" or (whole and self._separator is not None)
        commas = matches(text, r"[+-]?\d+,\d{3}")
        points = matches(text, r"[+-]?\d+\.\d{3}") & foreign
        if not (commas | points).any():
            return "."
        marks = {
            mark
            for cells in self._batch.cells.values()
            for mark, rows in numbers.decimal_evidence(numbers.number_text(cells[:1000])).items()
            if rows.any()
        }
        if len(marks) == 1:
            return marks.pop()
        if whole and not points.any():
            return "."
        if whole and not commas.any() and self._separator == ";":
            return ","
        raise self._error(
            commas | points,
            column,
            "could have decimals or thousands, and no other cell shows which. Save the table "
            "without thousands separators, with commas between cells and a decimal point.",
        )


def read_table(
    source: PathLike | pd.DataFrame | Table,
    *,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read a table as people and agencies save them.

    Titles, blank rows and footnotes are left out, and so, with a warning, is a total.

    Parameters
    ----------
    source : path or DataFrame
        Delimited text, Parquet, or an Excel or OpenDocument workbook, told by its content. It may
        be compressed (gzip, bz2, xz, or alone in a zip). A DataFrame is taken as it is.
    encoding : str, optional
        For text that is neither UTF-8 nor UTF-16.
    sheet : str or int, optional
        A sheet's name, or its number from 1. By default the first that holds a table.

    Examples
    --------
    >>> table = read_table(pd.DataFrame({"Code": ["NA", "007"], "POP ": ["2,540,905", "n/a"]}))
    >>> table.ids(table.column("id", ["id", "code"])).tolist()
    ['NA', '007']
    >>> table.numbers(table.column("population", ["population", "pop"])).tolist()
    [2540905.0, nan]
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A table is a path or a DataFrame, not {type(source).__name__}.")
    log = _StrictLog(os.fspath(source))
    with _opened(source) as stream, open_table(stream, log, encoding=encoding, sheet=sheet) as rows:
        columns, batches, size = rows.header.columns, [], 0
        for batch in rows.batches(columns):
            batches.append(batch)
            size += sum(cells.nbytes for cells in batch.cells.values())
            if size > MAX_TABLE_BYTES:
                raise InputError(
                    f"{log.name} holds more than {MAX_TABLE_BYTES >> 30} GiB, the limit for a "
                    "table that is read whole. Keep only the rows and columns that are needed."
                )
    if not batches:
        raise InputError(
            f"{log.name} has no rows below {quoted_listing(columns)}. Check its export."
        )
    cells = {
        re.sub(_GUARD, r"\1", name): pa.concat_arrays([batch.cells[name] for batch in batches])
        for name in columns
    }
    for number, name in reversed(list(enumerate(columns, 1))):  # left by trailing separators
        if name != str(number) or to_mask(as_text(cells[name]).is_valid()).any() or number == 1:
            break
        del cells[name]
    batch = RowBatch(cells, np.concatenate([batch.lines for batch in batches]), rows.unit)
    batch = footers.drop_footers(batch, log)
    log.warn()
    return Table(log.name, batch, rows.header.named, rows.separator)


def _from_frame(frame: pd.DataFrame) -> Table:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = header.distinct_names(map(str, frame.columns))
    cells = {}
    for name, (_, series) in zip(names, frame.items(), strict=True):
        if series.dtype.kind in "iufM":
            cells[name] = pa.chunked_array(pa.array(series, from_pandas=True)).combine_chunks()
        else:
            blanks = series.isna().tolist()
            cells[name] = text_array(
                None if no else v for v, no in zip(series, blanks, strict=True)
            )
    return Table("the DataFrame", RowBatch(cells, np.arange(len(frame)) + 1, "row"))


@contextmanager
def _opened(path: PathLike) -> Iterator[BinaryIO]:
    """The file's bytes, decompressed."""
    openers: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zX": lzma.open}
    try:
        with Path(path).expanduser().open("rb") as file:
            head = file.peek(4)
            stream = next((op(file) for mark, op in openers.items() if head.startswith(mark)), file)
            if head.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(file)
                members = [n for n in archive.namelist() if not re.search(r"^__MACOSX|/$", n)]
                file.seek(0)
                if len(members) == 1 and not archive.getinfo(members[0]).flag_bits & 1:
                    stream = archive.open(members[0])  # a table zipped alone, with no password
            yield stream
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
        raise InputError(f"{path} is damaged or cut off ({error}). Copy it again.") from error
