"""One sheet of an Excel or OpenDocument workbook, as rows of text."""

import io
import zipfile
import zlib
from typing import IO
from xml.etree import ElementTree

from contactscale.core.archives import ZIP_SIGNATURE
from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.tables.errors import NotATable, ReadLog, add_note
from contactscale.tables.parsers.text import cell_text
from contactscale.tables.readers import sparse_sheets
from contactscale.tables.readers.containers import SAVE_APART, find_by_name
from contactscale.tables.readers.header import MAX_HEADER_ROWS, HeaderTest
from contactscale.tables.readers.sparse_sheets import Sheet

#: A workbook is read whole, so its size when unpacked is limited.
MAX_WORKBOOK_BYTES = 512 << 20

# zipfile raises RuntimeError for a password, or for a version that it does not know.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError)
_XML_ERRORS = (ElementTree.ParseError, ValueError, KeyError)


def read_sheet(
    file: IO[bytes], log: ReadLog, sheet: str | int | None, known: HeaderTest | None
) -> Sheet:
    """Read the sheet with that name or number (from 1), or else the first that holds a table."""
    import python_calamine

    try:
        loaded = _load_sheets(file, log.name, sheet)
    except InputError:
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        damage = (python_calamine.CalamineError, *_XML_ERRORS, *ZIP_ERRORS)
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise NotATable(
            f"{log.name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV, "
            "with no password."
        ) from error
    sheets = {name: sheet.rows for name, sheet in loaded.items()}
    filled = [name for name, rows in sheets.items() if any(map(any, rows))]
    if not filled:
        raise NotATable(f"{log.name} is empty. Check the export that made it.")
    # A cover sheet has text in its first column only.
    tables = [name for name in filled if sum(any(row[1:]) for row in sheets[name]) > 1] or filled
    recognised = (n for n in tables if known and any(map(known, sheets[n][:MAX_HEADER_ROWS])))
    best = next(recognised, tables[0])
    if others := [name for name in tables if name != best]:
        note = f"only the sheet {quoted(best)} was read, not {quoted_listing(others)}"
        add_note(log, f"{log.name}: {note}. {SAVE_APART}")
    return loaded[best]


def _load_sheets(file: IO[bytes], name: str, sheet: str | int | None) -> dict[str, Sheet]:
    """Load the sheet with that name or number, or all for None."""
    import python_calamine

    def select(names: list[str]) -> list[str]:
        return names if sheet is None else [find_by_name(names, sheet, name, "sheet")]

    _check_size(file.seek(0, io.SEEK_END), name)
    moved_rows: dict[str, dict[int, int]] = {}
    file.seek(0)
    if file.read(4) == ZIP_SIGNATURE:
        with zipfile.ZipFile(file) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), name)
            if "content.xml" in archive.namelist():
                with archive.open("content.xml") as content:
                    sheets = sparse_sheets.read_ods(content, name)
                return {title: sheets[title] for title in select(list(sheets))}
            file, moved_rows = _compact(archive, name) or (file, {})
    file.seek(0)
    book, sheets = python_calamine.CalamineWorkbook.from_filelike(file), {}
    for title in select(book.sheet_names):
        cells = book.get_sheet_by_name(title)
        sparse_sheets.check_area(cells.total_height * cells.total_width, name)
        values = cells.to_python(skip_empty_area=False)
        rows = [[(cell_text(cell) or "").strip() for cell in row] for row in values]
        numbers = sparse_sheets.original_numbers(moved_rows.get(title, {}), len(rows))
        sheets[title] = Sheet(rows, numbers)
    return sheets


def _check_size(size: int, name: str) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{name} is past the limit for a workbook: {MAX_WORKBOOK_BYTES >> 20} MiB unpacked. "
            "Save the sheet as CSV."
        )


def _compact(
    archive: zipfile.ZipFile, name: str
) -> tuple[IO[bytes], dict[str, dict[int, int]]] | None:
    """Copy an .xlsx file with the gaps in its sheets closed, and say where each one's rows went.

    None if no sheet has wide gaps.
    """
    members = _sheet_members(archive)
    compacted = {m: sparse_sheets.compact_xlsx(archive.read(m), name) for m in members.values()}
    if not any(compacted.values()):
        return None
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for member in dict.fromkeys(archive.namelist()):
            new = compacted.get(member)
            target.writestr(member, new[0] if new else archive.read(member))
    return copy, {title: new[1] for title, m in members.items() if (new := compacted[m])}


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map the title of each sheet of an .xlsx file to the member that holds its cells."""
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    if "xl/workbook.xml" not in members:
        return {}
    book, links = (
        ElementTree.fromstring(archive.read(members[part]))
        for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    paths = {link.get("Id"): link.get("Target", "").lower().lstrip("/") for link in links}
    found = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if member := members.get("xl/" + paths.get(link, "").removeprefix("xl/")):
            found[sheet.get("name", "")] = member
    return found
