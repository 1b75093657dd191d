"""One sheet of an Excel or OpenDocument workbook, as rows of text."""

import re
import zipfile
import zlib
from typing import IO

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.tables.errors import NotATable, ReadLog, add_note
from contactscale.tables.parsers.text import cell_text
from contactscale.tables.readers.header import MAX_HEADER_ROWS, HeaderTest
from contactscale.tables.readers.row_batch import Row

#: A workbook is read whole, so its size when unpacked is limited.
MAX_WORKBOOK_BYTES = 512 << 20
MAX_SHEET_CELLS = 30_000_000  # blank ones included

# zipfile raises RuntimeError for a password, or for a version that it does not know.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError)
_LAST_CELL = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')


def read_sheet(
    file: IO[bytes], log: ReadLog, sheet: str | int | None, known: HeaderTest | None
) -> list[Row]:
    """Read the sheet with that name or number (from 1), or else the first that holds a table."""
    import python_calamine

    try:
        _check_size(file, log.name)
        file.seek(0)
        book = python_calamine.CalamineWorkbook.from_filelike(file)
        sheets = {}
        for name in _select_sheets(book.sheet_names, sheet, log.name):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [[(cell_text(cell) or "").strip() for cell in row] for row in rows]
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        damage = (python_calamine.CalamineError, *ZIP_ERRORS)
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise NotATable(
            f"{log.name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV, "
            "with no password."
        ) from error
    filled = [name for name, rows in sheets.items() if any(map(any, rows))]
    if not filled:
        raise NotATable(f"{log.name} is empty. Check the export that made it.")
    # A cover sheet has text in its first column only.
    tables = [name for name in filled if sum(any(row[1:]) for row in sheets[name]) > 1] or filled
    recognised = (n for n in tables if known and any(map(known, sheets[n][:MAX_HEADER_ROWS])))
    best = next(recognised, tables[0])
    if others := [name for name in tables if name != best]:
        note = f"only the sheet {quoted(best)} was read, not {quoted_listing(others)}"
        add_note(log, f"{log.name}: {note}. To read another, save it as a file of its own.")
    return sheets[best]


def _select_sheets(names: list[str], sheet: str | int | None, book: str) -> list[str]:
    """List the sheets to load: the one with that name, or else that number, or all for None."""
    if sheet is None:
        return names
    wanted = str(sheet).strip().casefold()
    by_name = [name for name in names if name.strip().casefold() == wanted]
    if found := by_name or [name for number, name in enumerate(names, 1) if str(number) == wanted]:
        return found[:1]
    raise InputError(f"{book} has no sheet {quoted(sheet)}. Choose one of {quoted_listing(names)}.")


def _check_size(file: IO[bytes], name: str) -> None:
    """Refuse a workbook that would not fit in memory, before it is unpacked."""
    size, cells = file.seek(0, 2), 0
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            sheets = [member for member in archive.namelist() if "worksheets/sheet" in member]
            cells = max((_count_declared_cells(archive, member) for member in sheets), default=0)
    if size > MAX_WORKBOOK_BYTES or cells > MAX_SHEET_CELLS:
        raise InputError(
            f"{name} is past the limit for a workbook: {MAX_WORKBOOK_BYTES >> 20} MiB unpacked, "
            f"and {MAX_SHEET_CELLS:,} cells up to a sheet's last. Save the sheet as CSV."
        )


def _count_declared_cells(archive: zipfile.ZipFile, member: str) -> int:
    """Count a sheet's cells from the range that it declares, such as ``A1:XFD1048576``."""
    with archive.open(member) as sheet:
        last = _LAST_CELL.search(sheet.read(4096))
    if last is None:
        return 0
    columns = sum((letter - ord("@")) * 26**power for power, letter in enumerate(last[1][::-1]))
    return columns * int(last[2])
