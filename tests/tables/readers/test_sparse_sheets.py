"""A workbook costs memory for the cells that it has, wherever they lie."""

import io
import re
import tracemalloc
import zipfile

import openpyxl
import pytest
import python_calamine

from contactscale.errors import InputError
from contactscale.tables.parsers.text import cell_text
from contactscale.tables.readers.excel import read_sheet
from contactscale.tables.readers.whole_table import StrictLog


def xlsx(top, far, dimension=True):
    book = openpyxl.Workbook()
    for row, cells in enumerate([["city", "people"], ["Reno", 5], ["Ogden", "many"]], top):
        for column, value in enumerate(cells, 1):
            book.active.cell(row, column, value)
    book.active[far] = "x"
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in source.namelist():
            data = source.read(name)
            target.writestr(name, data if dimension else re.sub(b"<dimension[^>]*>", b"", data))
    return copy.getvalue()


def cell(text, kind="string", attributes=""):
    return f'<table:table-cell office:value-type="{kind}" {attributes}><text:p>{text}</text:p></table:table-cell>'  # noqa: E501


def row(*cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{"".join(cells)}</table:table-row>'  # noqa: E501


def blanks(count):
    return f'<table:table-cell table:number-columns-repeated="{count}"/>'


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{space}="urn:oasis:names:tc:opendocument:xmlns:{space}:1.0"'
        for space in ("office", "table", "text")
    )
    table = f'<table:table table:name="Data">{"".join(rows)}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:document-content>"
        )
    return buffer.getvalue()


FAR_ODS = ods(
    row(cell("city"), cell("people"), blanks(16382)),
    row(cell("Reno"), cell("5.00", "float", 'office:value="5"')),
    row(cell("Ogden"), cell("many")),
    row(blanks(16384), repeats=1_048_572),
    row(blanks(16383), cell("x")),
)


@pytest.mark.parametrize(
    ("data", "last_row"),
    [
        (xlsx(1, "AB1048576"), 3),
        (xlsx(1, "XFD1048576", dimension=False), 3),
        (xlsx(900_000, "XFD1000000"), 900_002),
        (FAR_ODS, 3),
    ],
    ids=["xlsx", "no dimension", "far table", "ods"],
)
def test_a_far_cell_costs_nothing_and_rows_keep_their_numbers(table_of, data, last_row):
    tracemalloc.start()
    table = table_of(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert (table.columns, table.text("people").tolist()) == (["city", "people"], ["5", "many"])
    assert table.where(1).endswith(f"row {last_row}")


def test_ods_values_equal_those_of_calamine():
    data = ods(
        row(cell("a<text:s/>b <text:span>c</text:span></text:p><text:p>d"), blanks(2), cell("e")),
        row(
            cell("12%", "percentage", 'office:value="0.1234"'),
            cell("1/2/20", "date", 'office:date-value="2020-01-02T03:04:05"'),
            cell("7", "float", 'office:value="7" table:number-columns-repeated="2"'),
            repeats=2,
        ),
        row(cell("TRUE", "boolean", 'office:boolean-value="true"')),
    )
    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    expected = [list(map(cell_text, cells)) for cells in book.get_sheet_by_index(0).to_python()]
    assert read_sheet(io.BytesIO(data), StrictLog("a"), None, None).rows == expected


def test_an_ods_cell_repeated_past_the_limit_is_refused(table_of):
    wide = cell("x", attributes='table:number-columns-repeated="16384"')
    with pytest.raises(InputError, match="past the limit"):
        table_of(ods(row(wide, repeats=1_048_576)))
