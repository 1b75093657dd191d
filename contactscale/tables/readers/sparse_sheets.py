"""Sheets whose cells lie far apart, read in memory that follows the cells that are there.

calamine holds the whole rectangle up to a sheet's last cell, so one stray cell in a far corner
costs gigabytes. The gaps in such an .xlsx sheet are closed before calamine sees it. It expands all
of an .ods file on opening it, so those are read here.
"""

import re
from collections.abc import Collection, Iterator
from typing import IO, NamedTuple
from xml.etree import ElementTree

from contactscale.errors import InputError
from contactscale.tables.parsers.text import cell_text
from contactscale.tables.readers.row_batch import Row

MAX_SHEET_CELLS = 30_000_000  # blank ones included
_SMALL_SHEET_CELLS = 1_000_000  # up to this many, blanks cost little
_MAX_BLANKS_PER_CELL = 100
_KEPT_GAP = 2  # blank rows or columns, which still set a table apart from its notes

_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{0,3})(\d{1,9})["']""")
_TAG = re.compile(rb"<((?:\w+:)?(?:row|c|dimension))(?=[\s/>])([^<>]*)>")
_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}"
    for space in ("office", "table", "text")
)


class Sheet(NamedTuple):
    """Rows of equal length, and the number that each has in the workbook."""

    rows: list[Row]
    numbers: list[int]


def check_area(cells: int, name: str, limit: int = MAX_SHEET_CELLS) -> None:
    """Refuse a sheet with too many cells."""
    if cells > limit:
        raise InputError(
            f"{name} is past the limit for a sheet: {MAX_SHEET_CELLS:,} cells, of which one in "
            f"{_MAX_BLANKS_PER_CELL} must be filled. Save the table alone, as CSV."
        )


def _is_compact(height: int, width: int, filled: int) -> bool:
    return height * width <= min(max(_SMALL_SHEET_CELLS, 4 * filled), MAX_SHEET_CELLS)


def _layout(
    rows: Collection[int], columns: Collection[int], filled: int, name: str
) -> tuple[dict[int, int], dict[int, int]]:
    """Map the filled rows and columns, numbered from 1, to new numbers with no wide gaps."""
    if _is_compact(max(rows, default=0), max(columns, default=0), filled):
        return {row: row for row in rows}, {column: column for column in columns}
    new_rows, new_columns = _close_gaps(rows), _close_gaps(columns)
    limit = min(max(_SMALL_SHEET_CELLS, _MAX_BLANKS_PER_CELL * filled), MAX_SHEET_CELLS)
    check_area(max(new_rows.values()) * max(new_columns.values()), name, limit)
    return new_rows, new_columns


def _close_gaps(numbers: Collection[int]) -> dict[int, int]:
    moved, last = {0: 0}, 0
    for number in sorted(numbers):
        moved[number], last = moved[last] + min(number - last, _KEPT_GAP + 1), number
    return moved


def original_numbers(new_rows: dict[int, int], height: int) -> list[int]:
    """Give each of `height` rows the number that it had before the gaps were closed."""
    old = {new: number for number, new in new_rows.items()}
    return [old.get(row, row) for row in range(1, height + 1)]


def compact_xlsx(xml: bytes, name: str) -> tuple[bytes, dict[int, int]] | None:
    """Close the gaps in a worksheet and say where its rows went. None if there is no need."""
    # Cells need not name their position, nor rows their number, so count the tags too.
    height, letters, count = xml.count(b"row>"), set(), 0
    for found in _REFERENCE.finditer(xml):
        height, count = max(height, int(found[2])), count + 1
        letters.add(found[1])
    width = max(map(_column_number, letters), default=0)
    if width and _is_compact(height, width, count):
        return None
    cells = {tag.start(): (row, column) for tag, row, column in _filled_cells(xml)}
    rows, columns = ({cell[axis] for cell in cells.values()} for axis in (0, 1))
    new_rows, new_columns = _layout(rows, columns, len(cells), name)

    def move(tag: re.Match[bytes]) -> bytes:
        if tag.start() not in cells:
            return tag[0] if tag[1].endswith(b"row") or not tag[2].endswith(b"/") else b""
        row, column = cells[tag.start()]
        reference = b"%s%d" % (_column_letters(new_columns[column]), new_rows[row])
        return b'<%s r="%s"%s>' % (tag[1], reference, _REFERENCE.sub(b"", tag[2]))

    return _TAG.sub(move, xml), new_rows


def _filled_cells(xml: bytes) -> Iterator[tuple[re.Match[bytes], int, int]]:
    """Yield the tag, row and column of each cell that has content."""
    row = column = 0
    for tag in _TAG.finditer(xml):
        given = _REFERENCE.search(tag[2])
        if tag[1].endswith(b"row"):
            row, column = int(given[2]) if given else row + 1, 0
        elif tag[1].endswith(b"c"):
            row, column = (int(given[2]), _column_number(given[1])) if given else (row, column + 1)
            if not tag[2].endswith(b"/"):
                yield tag, row, column


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1]))


def _column_letters(number: int) -> bytes:
    rest, last = divmod(number - 1, 26)
    return _column_letters(rest) + bytes([ord("A") + last]) if number else b""


def read_ods(content: IO[bytes], name: str) -> dict[str, Sheet]:
    """Read the sheets in the ``content.xml`` of an OpenDocument workbook."""
    sheets, rows, number, filled = {}, {}, 1, 0
    for _, element in ElementTree.iterparse(content):
        if element.tag == f"{_TABLE}table-row":
            repeats = _count(element, f"{_TABLE}number-rows-repeated")
            if cells := _ods_cells(element, name):
                check_area(filled := filled + repeats * len(cells), name)
                rows.update(dict.fromkeys(range(number, number + repeats), cells))
            number += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            sheets[element.get(f"{_TABLE}name", "")] = _fill_sheet(rows, name)
            rows, number = {}, 1
    return sheets


def _fill_sheet(cells: dict[int, dict[int, str]], name: str) -> Sheet:
    """Lay out text that is given by row and column."""
    columns = {column for row in cells.values() for column in row}
    new_rows, new_columns = _layout(cells, columns, sum(map(len, cells.values())), name)
    height, width = (max(new.values(), default=0) for new in (new_rows, new_columns))
    rows = [[""] * width for _ in range(height)]
    for number, row in cells.items():
        for column, text in row.items():
            rows[new_rows[number] - 1][new_columns[column] - 1] = text
    return Sheet(rows, original_numbers(new_rows, height))


def _count(element: ElementTree.Element, attribute: str) -> int:
    return max(int(element.get(attribute, 1)), 1)


def _ods_cells(row: ElementTree.Element, name: str) -> dict[int, str]:
    """Map the filled columns of a row to their values, which may have more digits than is shown."""
    cells: dict[int, str] = {}
    column = 1
    for cell in row:
        repeats = _count(cell, f"{_TABLE}number-columns-repeated")
        if text := _ods_value(cell).strip():
            check_area(len(cells) + repeats, name, _SMALL_SHEET_CELLS)
            cells.update(dict.fromkeys(range(column, column + repeats), text))
        column += repeats
    return cells


def _ods_value(cell: ElementTree.Element) -> str:
    shown = "\n".join(map(_ods_text, cell.findall(f"{_TEXT}p")))
    if shown.startswith("#") and cell.get(f"{_TABLE}formula"):  # an error, whose value may be 0
        return shown
    if (number := cell.get(f"{_OFFICE}value")) is not None:
        return cell_text(float(number)) or ""
    if time := re.fullmatch(r"PT(\d+)H(\d\d)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", "")):
        return ":".join(time.groups())
    if truth := cell.get(f"{_OFFICE}boolean-value"):
        return truth.title()
    return cell.get(f"{_OFFICE}date-value") or cell.get(f"{_OFFICE}string-value") or shown


def _ods_text(element: ElementTree.Element) -> str:
    """Join the text of a paragraph, in which white space may be written as elements."""
    spaces = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
    inner = (spaces.get(child.tag, "") + _ods_text(child) + (child.tail or "") for child in element)
    return (element.text or "") + "".join(inner)
