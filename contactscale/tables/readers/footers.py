"""Rows that are not data: footnotes and totals."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from contactscale.core.formatting import quoted
from contactscale.tables.errors import ReadLog, add_note
from contactscale.tables.parsers.numbers import (
    decimal_evidence,
    is_number,
    number_text,
    parse_numbers,
)
from contactscale.tables.readers.header import TOP_ROWS, Row

if TYPE_CHECKING:
    from contactscale.tables.readers.stream import RowBatch

_FOOTNOTE = re.compile(
    r"[*#(\[\u2020\u00a9]|```|\d+[/).] |[^:]*\w:( |$)|(\S+ ){5}|(foot)?notes?$", re.I
)
_LABELLED = re.compile(r"(sources?|notes?|quelle|fuente|fonte|last updated) ?:", re.I)
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt|insgesamt):?", re.I
)


def is_footnote(row: Row) -> bool:
    """Whether the row starts "Source:" or the like, or as a remark and holds no number."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if not cells or _LABELLED.match(cells[0]):
        return bool(cells)
    return bool(_FOOTNOTE.match(cells[0])) and not any(map(is_number, cells))


def count_footnotes(last_rows: list[Row]) -> int:
    """How many rows at the end are remarks: lone cells, from the first that reads as one."""
    count = 0
    for back, row in enumerate(reversed(last_rows), 1):
        if len(row) < 2 or (any(row[1:]) and not _LABELLED.match(row[0])):
            break
        if is_footnote(row):
            count = back
    return count


def is_total_label(row: Row) -> bool:
    """Whether the row's only words are "Total" or the like."""
    words = [cell for cell in row if cell and not is_number(cell)]
    return bool(words) and all(map(_TOTAL.fullmatch, words))


def drop_footers(batch: RowBatch, log: ReadLog) -> RowBatch:
    """A whole table without its footnotes, nor a first or last row that is its total."""
    size = len(batch)
    size -= count_footnotes(batch.rows(max(1, size - TOP_ROWS), size))
    batch = batch.filter(np.arange(len(batch)) < size)
    for at in (size - 1, 0) if size > 2 else ():
        row = batch.rows(at, at + 1)[0]
        if is_total_label(row) or _sums_the_rest(batch, at, row):
            label = next((cell for cell in row if cell and not is_number(cell)), row[0])
            add_note(
                log,
                f"{log.name}, {batch.where(at)}: the row {quoted(label)} is a total of the "
                "others, and was left out.",
            )
            return batch.filter(np.arange(size) != at)
    return batch


def _sums_the_rest(batch: RowBatch, at: int, row: Row) -> bool:
    """Whether, beyond chance, a row with a label or a gap holds the sums of the others."""
    if all(map(is_number, row)) or len(batch) > 100_000:
        return False
    gaps = []
    for cell, cells in zip(row, batch.cells.values(), strict=True):
        if is_number(cell):
            text = number_text(cells)
            values, _ = parse_numbers(text, "," if decimal_evidence(text)[","].any() else ".")
            others = np.delete(values, at)
            with np.errstate(all="ignore"):
                if np.nansum(others) >= 1000 and (others > 0).sum() >= 5:
                    gaps.append(abs(values[at] / np.nansum(others) - 1))
    return any(gap < 1e-5 for gap in gaps) or sum(gap < 1e-3 for gap in gaps) >= 3
