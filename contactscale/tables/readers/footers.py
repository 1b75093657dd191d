"""Detection of rows that are not data: labels, footnotes and totals."""

import re

import numpy as np

from contactscale.core.formatting import quoted
from contactscale.tables.errors import ReadLog, add_note
from contactscale.tables.parsers.numbers import is_figure, is_number, likely_mark, parse_numbers
from contactscale.tables.parsers.text import MISSING
from contactscale.tables.readers.header import YEAR
from contactscale.tables.readers.row_batch import Row, RowBatch

_MAX_FOOTNOTE_ROWS = 100
_MAX_ROWS_TO_SUM = 100_000  # in a longer table, only a label marks a total
# Small sums match by chance, and so do made-up ones: a city of five equal towns.
_MIN_SUM, _MIN_DISTINCT_PARTS = 1000, 5
# One column must match almost exactly, or several to within the rounding of published figures.
_EXACT_ERROR, _ROUNDED_ERROR, _MIN_ROUNDED_COLUMNS = 1e-5, 1e-3, 3

# A footnote starts with a mark, a number such as "1/", a label with a colon, or five words.
# An end mark is all punctuation, or says "end".
_FOOTNOTE = re.compile(
    r"[*#(\[\u2020\u00a9]|```|\d+[/).] |[^:]*\w:( |$)|(\S+ ){5}|(foot)?notes?$"
    r"|[\W_]+$|[\W_]*(eof|end( of \w+)?)[\W_]*$",
    re.I,
)
_SOURCE_LABEL = re.compile(r"(sources?|notes?|quelle|fuente|fonte|last updated) ?:", re.I)
_LABEL = re.compile(r"(?i)^#|!!|\b(total|estimate|population|number|persons|dollars|percent)\b")
_YEAR_LABEL = re.compile(r"(?i)|(\w+ )?(year|date|period|jahr|année|año|ano):?")
#: What a total is called, alone or within a name. "Sum" must be alone: it is also part of the
#: names of places, such as Mongolia's districts.
TOTAL_LABEL = re.compile(
    r"\b((grand|sub)[ -]?)?(totals?|totale|totaal|summe|(ins)?gesamt|zusammen)\b:?"
    r"|^((grand|sub)[ -]?)?sum:?$",
    re.I,
)


def is_footnote(row: Row) -> bool:
    """Whether the row starts with "Source:" or the like, or as a footnote and has no number."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if not cells or _SOURCE_LABEL.match(cells[0]):
        return bool(cells)
    return bool(_FOOTNOTE.match(cells[0])) and not any(map(is_number, cells))


def is_total_label(row: Row) -> bool:
    """Whether the row's only words are "Total" or the like."""
    words = [cell for cell in row if cell and not is_number(cell)]
    return bool(words) and all(map(TOTAL_LABEL.fullmatch, words))


def drop_label_row(batch: RowBatch, log: ReadLog) -> RowBatch:
    """Drop a first row that describes the columns, as the Census Bureau puts below its header."""
    first, *others = batch.rows(0, 40)
    below = [
        [cell for cell in cells if cell.lower() not in MISSING]
        for cells in zip(*others, strict=True)
    ]
    numeric = [i for i, cells in enumerate(below) if len(cells) > 1 and all(map(is_figure, cells))]
    labels = [first[i] for i in numeric if first[i].lower() not in MISSING]
    are_words = all(re.match(r"\W*[^\W\d]", label) for label in labels)
    # One odd word may be a mistake in a row of data, which must stay an error.
    if are_words and (len(set(labels)) > 1 or any(map(_LABEL.search, labels))):
        log.skip("label_row", batch.where(0))
        return batch.filter(np.arange(len(batch)) > 0)
    # Or it gives each column's year, and names no place where the other rows do.
    dated = [i for i in numeric if YEAR.fullmatch(first[i])]
    rest = [i for i, cells in enumerate(below) if i not in dated and len(cells) == len(others)]
    is_unnamed = bool(rest) and all(_YEAR_LABEL.fullmatch(first[i]) for i in rest)
    if is_unnamed and any(not all(map(YEAR.fullmatch, below[i])) for i in dated):
        add_note(log, f"{log.name}, {batch.where(0)}: the row holds only years, and was left out.")
        return batch.filter(np.arange(len(batch)) > 0)
    return batch


def drop_footers(batch: RowBatch, log: ReadLog) -> RowBatch:
    """Drop a whole table's footnotes, and its first or last row if that is its total."""
    size = len(batch)
    # Among the last rows that hold a single cell, the footnotes start at the first that looks
    # like one. The first row of the table always stays.
    for index in reversed(range(1, size)[-_MAX_FOOTNOTE_ROWS:]):
        row = batch.rows(index, index + 1)[0]
        if len(row) < 2 or (any(row[1:]) and not _SOURCE_LABEL.match(row[0])):
            break
        if is_footnote(row):
            size = index
    batch = batch.filter(np.arange(len(batch)) < size)
    for index in (size - 1, 0) if size > 2 else ():
        row = batch.rows(index, index + 1)[0]
        if is_total_label(row) or _is_sum_of_others(batch, index, row):
            label = next((cell for cell in row if cell and not is_number(cell)), row[0])
            note = f"the row {quoted(label)} is a total of the others, and was left out."
            add_note(log, f"{log.name}, {batch.where(index)}: {note}")
            return batch.filter(np.arange(size) != index)
    return batch


def _is_sum_of_others(batch: RowBatch, index: int, row: Row) -> bool:
    """Whether a row with a label or a blank holds the sums of the other rows, beyond chance."""
    if all(map(is_number, row)) or len(batch) > _MAX_ROWS_TO_SUM:
        return False
    errors = []
    for cell, cells in zip(row, batch.cells.values(), strict=True):
        if is_number(cell):
            values, _ = parse_numbers(cells, likely_mark)
            others = np.delete(values, index)
            with np.errstate(all="ignore"):
                n_distinct = len(np.unique(others[others > 0]))
                if np.nansum(others) >= _MIN_SUM and n_distinct >= _MIN_DISTINCT_PARTS:
                    errors.append(abs(values[index] / np.nansum(others) - 1))
    n_close = sum(error < _ROUNDED_ERROR for error in errors)
    return any(error < _EXACT_ERROR for error in errors) or n_close >= _MIN_ROUNDED_COLUMNS
