"""Recognise row numbers and ranks, and the header 0,1,2 of a table with no names."""

import re
from collections.abc import Mapping

import pandas as pd

from contactscale.tables.matching import normalise_name
from contactscale.tables.readers.header import Header
from contactscale.tables.readers.row_batch import Row

#: What pandas and R write above row numbers, also after the table was read and saved again.
_LABEL = re.compile(r"(?i)|unnamed: ?\d+(\.\d+)?|index|level_0|__index_level_0__|\.\.\.1")
# What GIS programs and people call a column that numbers or ranks the rows, after `normalise_name`.
# These names have other uses too, so the cells must bear them out.
_POSSIBLE_LABEL = re.compile(
    r"(unnamed|level|field|column|col|var|v|x)? ?\d{0,2}|(row|line|serial|s|sl|sr|lfd)? ?"
    r"(n|no|nr|num|number)|(df )?(index|idx)( level)?( \d)?|i|row ?(id|names?|index)?|obs|seq|"
    r"serial|order|pos|position|(ogc |ogr )?fid|o(bject)?id( \d)?|(.* )?(rank|ranking|rang|rango)"
    r"( ?\d+| .*)?|platz"
)
_MIN_NUMBER_SHARE = 0.9
# Row numbers start below this, even in a table that was cut from a longer one.
_MAX_FIRST_NUMBER = 1000


def is_row_number_label(name: str) -> bool:
    """Whether the name alone shows that a column is a saved index."""
    return _LABEL.fullmatch(name) is not None


def is_row_number(cells: pd.Series) -> bool:
    """Whether a column of text holds row numbers or ranks, going by its name and its cells."""
    name = normalise_name(cells.name)
    if not (is_row_number_label(str(cells.name)) or _POSSIBLE_LABEL.fullmatch(name)):
        return False
    numbers = cells[cells != ""].str.extract(r"^[#=]?(0|[1-9]\d*)(?:\.[05]?|=|st|nd|rd|th)?$")[0]
    if numbers.notna().mean() < _MIN_NUMBER_SHARE:
        return False
    # A column with no name, which is known by its position, may be a saved index of real codes.
    is_unnamed = re.fullmatch(r"(unnamed )?[\d ]*", name) is not None
    return not is_unnamed or bool(numbers.astype(float).min() < _MAX_FIRST_NUMBER)


def counts_up(cells: list[str], start: int = 0) -> bool:
    """Whether the cells are the whole numbers from `start`, in order."""
    return cells == [str(start + number) for number in range(len(cells))]


def is_numbered_header(row: Row) -> bool:
    """Whether a row is the header of a DataFrame with no names. ``0,1`` alone may be data."""
    names = [cell for cell in row if not is_row_number_label(cell)]
    return len(row) > 2 and len(names) > 1 and counts_up(names)


def prefer_header_numbers(header: Header, overrides: Mapping[str, str]) -> dict[str, str]:
    """Under a header 0,1,2, take a chosen number as that name, and not as a position."""
    written = header.cells or []
    columns = dict(zip(written, header.columns, strict=True)) if is_numbered_header(written) else {}
    return {role: name and columns.get(name, name) for role, name in overrides.items()}
