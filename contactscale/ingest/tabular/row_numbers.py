"""Recognise the row numbers and the header 0,1,2 that pandas and R add to a table."""

import re
from collections.abc import Mapping

from contactscale.tables.readers.header import Header
from contactscale.tables.readers.row_batch import Row

#: What stands above row numbers, also after the table was read and saved again.
_LABEL = re.compile(r"(?i)|unnamed: ?\d+(\.\d+)?|index|level_0|__index_level_0__|\.\.\.1")


def is_row_number_label(name: str) -> bool:
    """Whether a column of this name holds row numbers."""
    return _LABEL.fullmatch(name) is not None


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
