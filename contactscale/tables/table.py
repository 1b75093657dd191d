"""A whole table in memory, whose columns are read as text, ids, numbers or times."""

import copy
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core import checks
from contactscale.core.display import Facts, to_html
from contactscale.core.files import PathLike
from contactscale.core.formatting import format_count, quoted, quoted_listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.parsers import numbers
from contactscale.tables.parsers.datetimes import TimeReader
from contactscale.tables.parsers.ids import join_ids, parse_ids, rounded_id_message
from contactscale.tables.parsers.text import as_text, matches, to_nfc
from contactscale.tables.readers import frames, header
from contactscale.tables.readers.containers import SAVE_APART
from contactscale.tables.readers.row_batch import RowBatch
from contactscale.tables.readers.stream import open_decompressed, open_table
from contactscale.tables.readers.whole_table import ESCAPED, StrictLog, read_all

#: What a column holds is judged from at most so many rows.
_SAMPLE_ROWS = 3000
_SCALED = re.compile(r"(.+)\*(\d+(?:\.\d+)?(?:e-?\d)?)")


class Table:
    """A table whose columns are parsed on request, as returned by `read_table`.

    Each Series that it returns is indexed from 0, with NA for blanks.

    Attributes
    ----------
    name : str
        The file's name, for messages.
    columns : list of str
        Distinct column names; ``"1"``, ``"2"``... where the table has none.
    has_header : bool
        Whether the table names its columns.
    """

    def __init__(
        self, name: str, batch: RowBatch, has_header: bool = True, separator: str | None = None
    ) -> None:
        self.name, self.columns, self.has_header = name, list(batch.cells), has_header
        self._batch, self._separator = batch, separator
        self._decimal: str | None = None
        # The rows that show the decimal mark: all of the file's, even if some are selected.
        self._all_rows = batch

    def __len__(self) -> int:
        return len(self._batch)

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self):,} rows of {quoted_listing(self.columns)}>"

    def _repr_html_(self) -> str:
        rows = {"rows": f"{len(self):,}", "columns": quoted_listing(self.columns)}
        return to_html([Facts(rows, self.name)])

    def where(self, row: int) -> str:
        """Locate a row in its file, for a message.

        Parameters
        ----------
        row : int
            The row's position, counted from 0.

        Returns
        -------
        str
            Such as ``areas.csv, line 12``.
        """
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
        """Find a column by name, ignoring letter case, spacing and punctuation.

        Parameters
        ----------
        role : str
            What the column holds, for messages. It is also the default of `names`.
        names : iterable of str, optional
            The names to try, best first.
        given : str, optional
            The user's own choice, which overrides `names`: a name, or a number from 1.
            ``state+county`` is an id that is split over columns, and ``pop*1000`` a multiple.
        flag : str, optional
            The option by which a user chooses the column, for messages.
        required : bool
            Whether it is an error if none of `names` is present.

        Returns
        -------
        str or None
            The name as it stands in `columns`, or None if there is no such column.
        """
        names = list(names) or [role]
        if given is None:
            found = header.columns_named(self.columns, names)
        elif derived := self._find_derived(str(given)):
            return derived
        else:
            found = header.resolve_column_choice(self.columns, str(given), self.name, flag)
        if not found and required:
            fix = f"Name it with {flag}, or call it" if flag else "Call it"
            raise InputError(
                f"{self.name} has no {role} column. Its columns are "
                f"{quoted_listing(self.columns)}. {fix} {quoted(names[0])}."
            )
        if any(not self._text(other).equals(self._text(found[0])) for other in found[1:]):
            raise header.duplicate_columns_error(self.name, found, flag)
        return found[0] if found else None

    def text(self, column: str) -> pd.Series:
        """Read a column as trimmed text.

        Parameters
        ----------
        column : str
            One of `columns`.

        Returns
        -------
        pandas.Series
            ``NA`` is Namibia, not a blank.
        """
        return self._text(column).to_pandas().rename(column)

    def ids(self, column: str) -> pd.Series:
        """Read a column of ids, and refuse ids that have been rounded.

        Parameters
        ----------
        column : str
            One of `columns`.

        Returns
        -------
        pandas.Series
            Text that keeps leading zeros, with ``123.0`` as ``123``.
        """
        ids, rounded = parse_ids(self._text(column))
        if rounded.any():
            row = int(rounded.argmax())
            raise InputError(
                rounded_id_message(self.name, self._batch.where(row), column, ids[row])
            )
        return ids.to_pandas().rename(column)

    def numbers(self, column: str, *, whole: bool = False, strict: bool = True) -> pd.Series:
        """Read a column of numbers with either decimal mark.

        The mark is inferred from the column, or else from the rest of the table.

        Parameters
        ----------
        column : str
            One of `columns`.
        whole : bool
            Whether the column holds counts. If nothing shows the decimal mark, ``1,234`` is
            then read as 1234; otherwise it is refused.
        strict : bool
            Whether a cell that is not a number is an error, or NaN.

        Returns
        -------
        pandas.Series
            Finite floats, with NaN for blanks and for markers such as ``NA`` and ``(D)``, and,
            with a warning, ``Suppressed``. A flag after a number, as in ``357977 p``, is ignored.
        """
        if column not in self.columns and (scaled := _SCALED.fullmatch(column)):
            return self.numbers(scaled[1], strict=strict).rename(column) * float(scaled[2])
        cells = self._cells(column)
        values, bad = numbers.parse_numbers(cells, partial(self._decimal_mark, column, whole))
        if strict and bad.any():
            withheld = bad & matches(text := self._text(column), numbers.WITHHELD)
            problem = "is not a number. Correct it, or leave the cell empty."
            self._reject(bad & ~withheld, column, problem)
            marks = quoted_listing(pc.unique(text.filter(withheld)).to_pylist(), 3)
            count = format_count(int(withheld.sum()), "cell")
            note = f"column {quoted(column)} has {marks} in {count}, which count as blank."
            warn(
                f"{self.name}: {note} If small values were withheld, fits are biased.", DataWarning
            )
        if numbers.may_be_billions(cells):
            note = f"the b after numbers in column {quoted(column)} was ignored, as the flag of a"
            fix = "If it means billions, write the numbers in full."
            warn(f"{self.name}: {note} break in a series. {fix}", DataWarning)
        return pd.Series(values, name=column)

    def degrees(self, column: str) -> pd.Series:
        """Read a column of latitudes or longitudes, in which a comma is a decimal mark.

        Parameters
        ----------
        column : str
            One of `columns`.

        Returns
        -------
        pandas.Series
            Decimal degrees, with NaN for blanks.
        """
        values, bad = numbers.parse_degrees(self._cells(column))
        self._reject(bad, column, "is not a coordinate. Write decimal degrees, such as -73.99.")
        return pd.Series(values, name=column)

    def times(self, column: str, *, date_order: str | None = None) -> pd.Series:
        """Read a column of dates and times.

        Parameters
        ----------
        column : str
            One of `columns`.
        date_order : {"dmy", "mdy"}, optional
            Whether the day or the month comes first. By default the dates must show it.

        Returns
        -------
        pandas.Series
            Times in UTC, to the second. A time with no zone is taken to be in UTC.
        """
        log = StrictLog(self.name)
        seconds, bad = TimeReader(log, column, date_order).read(self._batch.cells[column])
        self._reject(bad, column, "is not a time. Write it like 2020-01-31 14:30:00+01:00.")
        log.emit_warnings()
        return seconds.cast(pa.timestamp("s", "UTC")).to_pandas().rename(column)

    def _find_derived(self, given: str) -> str | None:
        """Spell ``a+b`` or ``a*1000`` with the table's own names, if that is what `given` is."""
        scaled = _SCALED.fullmatch(given)
        parts = [scaled[1]] if scaled else given.split("+")
        found = [header.find_columns(self.columns, part) for part in parts]
        is_own = [name for name in self.columns if name.casefold() == given.casefold()]
        if is_own or parts == [given] or not all(found):
            return None
        return "+".join(names[0] for names in found) + (f"*{scaled[2]}" if scaled else "")

    def _cells(self, column: str) -> pa.Array:
        """Give a column's cells, or those that a derived column is made of."""
        if column in self.columns:
            return self._batch.cells[column]
        if scaled := _SCALED.fullmatch(column):
            return self._cells(scaled[1])
        return join_ids([parse_ids(self._text(part))[0] for part in column.split("+")])

    def _text(self, column: str) -> pa.Array:
        """Normalise a column as text, and undo the escaping of formulas by `write_csv`."""
        text = pc.replace_substring(to_nfc(as_text(self._cells(column))), "\u00a0", " ")
        return pc.replace_substring_regex(text, ESCAPED, r"\1") if self._separator else text

    def _reject(self, bad: np.ndarray, column: str, problem: str) -> None:
        """Raise an error for the first bad cell, if there is one."""
        if bad.any():
            row = int(bad.argmax())
            value = quoted(self._text(column)[row])
            raise InputError(f"{self.where(row)}: {value} in column {quoted(column)} {problem}")

    def _decimal_mark(self, column: str, whole: bool, text: pa.Array) -> str:
        """Infer whether the column's decimal mark is a point or a comma."""
        if self._decimal:
            return self._decimal
        if self._all_rows is not self._batch:
            marks = set(numbers.decimal_evidence(numbers.number_text(self._all_rows.cells[column])))
            if len(marks) == 1:
                return marks.pop()
        # Cells such as 1.5 or 1.234,5 allow only one reading.
        if evidence := numbers.decimal_evidence(text):
            if len(evidence) > 1:
                problem = "has another decimal mark than other rows. Use one throughout."
                self._reject(min(evidence.values(), key=np.sum), column, problem)
            return next(iter(evidence))
        # 1,234 is ambiguous. So is 1.234, but only in counts and in the semicolon files of
        # countries that write 1.234,5.
        points_may_group = self._separator == ";" or (whole and self._separator is not None)
        commas = matches(text, r"[+-]?\d+,\d{3}")
        points = matches(text, r"[+-]?\d+\.\d{3}") & points_may_group
        if not (commas | points).any():
            return "."
        # The first rows of the other columns may decide.
        samples = (numbers.number_text(cells[:1000]) for cells in self._all_rows.cells.values())
        marks = {mark for sample in samples for mark in numbers.decimal_evidence(sample)}
        if len(marks) == 1:
            return marks.pop()
        # Counts have no decimals, so their mark separates thousands.
        if whole and not commas.any() and self._separator == ";":
            if points.sum() == len(text) - text.null_count:  # as a format with three decimals does
                warn(
                    f"{self.name}: the points in column {quoted(column)} were read as separating "
                    "thousands. If they are decimal marks, give --decimal . to say so.",
                    DataWarning,
                )
            return ","
        if points.any() or not whole:
            problem = (
                "could have decimals or thousands, and no other cell shows which. Give the "
                "decimal mark with --decimal . or --decimal , or save the table without thousands "
                "separators."
            )
            self._reject(commas | points, column, problem)
        if self._separator == ";":  # where a comma is usually decimal, and counts may be estimates
            warn(
                f"{self.name}: the commas in column {quoted(column)} were read as separating "
                "thousands. If they are decimal marks, give --decimal , to say so.",
                DataWarning,
            )
        return "."


def read_table(
    source: PathLike | pd.DataFrame | Table,
    *,
    encoding: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    header: bool | None = None,
) -> Table:
    """Read a table as people and statistical agencies save them.

    Titles, blank rows and footnotes are left out, and so, with a warning, is a total row.

    Parameters
    ----------
    source : path, DataFrame or Table
        Delimited text, a workbook, Parquet, Feather, SQLite, or the attributes of a shapefile,
        GeoPackage or GeoJSON file, recognised by its content. It may be compressed (gzip, bzip2,
        xz, zstd), or alone in a zip or tar archive. A DataFrame is read by the same rules as its
        CSV file, and a named index counts as a column.
    encoding : str, optional
        For text that is neither UTF-8 nor UTF-16.
    sheet : str or int, optional
        A sheet's name, or its number from 1. By default the first that holds a table. Also
        a table of a database, or a layer of a GeoPackage.
    decimal : {".", ","}, optional
        The decimal mark, which settles numbers such as ``76,500``. By default it is inferred.
    header : bool, optional
        Whether a row of the text or sheet names the columns. By default it is inferred.

    Returns
    -------
    Table

    Raises
    ------
    InputError
        If the file cannot be read, has no rows, or has a damaged row.

    Examples
    --------
    >>> table = read_table(pd.DataFrame({"Code": ["NA", "007"], "POP ": ["2,540,905", "n/a"]}))
    >>> table.ids(table.column("id", ["id", "code"])).tolist()
    ['NA', '007']
    >>> table.numbers(table.column("population", ["population", "pop"])).tolist()
    [2540905.0, nan]
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is a point (.) or a comma (,), not {quoted(decimal)}.")
    table = _load(source, encoding, sheet, header)
    if decimal:
        table = copy.copy(table)
        table._decimal = decimal
    return table


def select_rows(table: Table, mask: np.ndarray | pd.Series) -> Table:
    """Make a table of the rows that `mask` marks. Each keeps its place in the file."""
    selected = copy.copy(table)
    selected._batch = table._batch.filter(np.asarray(mask, bool))
    return selected


def sample_rows(table: Table) -> Table:
    """Select evenly spaced rows, from which to judge what the columns hold."""
    return select_rows(table, np.arange(len(table)) % (len(table) // _SAMPLE_ROWS + 1) == 0)


def sample_numbers(table: Table, column: str) -> np.ndarray:
    """Read whatever numbers a column has, as evidence: with no error and no warning."""
    return numbers.parse_numbers(table._cells(column), numbers.likely_mark)[0]


@contextmanager
def offering_sheets() -> Iterator[None]:
    """Read a table for which there is ``--sheet``, and let a warning of other sheets say so."""
    with collect_warnings(silent=True) as notes:
        yield
    for note in notes:
        warn(note.replace(SAVE_APART, "To read another, name it with --sheet."), DataWarning)


def _load(
    source: PathLike | pd.DataFrame | Table,
    encoding: str | None,
    sheet: str | int | None,
    has_header: bool | None,
) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame) and frames.is_own_table(source):
        return wrap_frame(source)
    if isinstance(source, pd.DataFrame):
        log = StrictLog("the DataFrame")
        batch = read_all(frames.open_frame(source, log), log, max_bytes=np.inf)
        return Table(log.name, batch, separator=",")
    checks.instance("The table", source, str | os.PathLike, "a path or a DataFrame")
    log = StrictLog(os.fspath(source))
    with (
        open_decompressed(source) as file,
        open_table(file, log, encoding, sheet, has_header=has_header) as rows,
    ):
        return Table(log.name, read_all(rows, log), rows.header.named, rows.separator)


def wrap_frame(frame: pd.DataFrame, name: str = "the DataFrame") -> Table:
    """Wrap a frame that is known to hold one area a row, so that no row is left out."""
    return Table(name, RowBatch(frames.to_arrow(frame), np.arange(len(frame)) + 1, "row"))
