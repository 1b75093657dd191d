"""A table saved in any of the ways that people save them reads as the clean one does."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from contactscale.core.compression import zstd
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.tables import read_table
from contactscale.tables.readers import excel

ROWS = [["code", "name", "population"], ["007", "São Paulo", "12325232"]]
ROWS += [["NA", "Windhoek", "431000"], ["10180", "Abilene", "172060"]]


def text(separator=",", rows=ROWS):
    return "".join(separator.join(row) + "\n" for row in rows)


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("folder/table.csv", data)
    return buffer.getvalue()


def tarred(data, mode="w"):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=mode) as archive:
        for name, content in {"README.txt": b"Cities", "./data/table.csv": data}.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def parquet():
    return pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"population": int}).to_parquet()


HEAD, BODY = text(rows=ROWS[:1]), text(rows=ROWS[1:])
TYPED = [ROWS[0], *([code, name, int(people)] for code, name, people in ROWS[1:])]
FORMS = {
    "clean": text(),
    "tabs": text("\t"),
    "semicolons": text(";"),
    "bars": text("|"),
    "spaces": text("   ").replace("São Paulo", '"São Paulo"'),
    "space after comma": text(", ").replace("São Paulo", '"São Paulo"'),
    "sep line": "sep=:\n" + text(":"),
    "all quoted": text(rows=[[f'"{cell}"' for cell in row] for row in ROWS]),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "no last line end": text().rstrip(),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-be"),
    "utf-32": text().encode("utf-32"),
    "decomposed accents": text().replace("ã", "a\u0303"),
    "header case": " CODE ,Name,Population \n" + BODY,
    "blank rows": "\n\n" + HEAD + ",,\n   \n" + BODY + "\n,,\n",
    "trailing separators": text().replace("\n", ",\n"),
    "trailing separators below": HEAD + BODY.replace("\n", ",\n"),
    "repeated header": text(rows=[*ROWS[:2], ROWS[0], *ROWS[2:]]),
    "title": "Cities of the world, 2020\n\n" + text(),
    "padded title": "Cities,,\nStatistics office,,\n" + text(),
    "comments": "# made: 2020, by us\n# source: census\n" + text(),
    "commented header": "# " + text(),
    "details": "Exported by,Ann\nRows,all\n\n" + text(),
    "groups above": "Place,,Count\n" + text(),
    "units below": HEAD + ",,(persons)\n" + BODY,
    "two header lines": "code,name,\n,,population\n" + BODY,
    "footnotes": text() + "Notes:,,\n1/ Estimates.,,\nRevised,,\n",
    "short footnotes": text() + "\n* Estimates\nRevised in May\n",
    "source with commas": text() + "Source: Census Bureau, May, 2020\n",
    "row names of R": '"code" "name" "population"\n'
    + "".join(f'"{n}" "{a}" "{b}" {c}\n' for n, (a, b, c) in enumerate(ROWS[1:], 1)),
    "gzip": gzip.compress(text().encode(), mtime=0),
    "bz2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode()),
    "bz2 at level 1": bz2.compress(text().encode(), 1),
    "zstd": zstd.compress(text().encode()),
    "two gzip members": gzip.compress(HEAD.encode()) + gzip.compress(BODY.encode()),
    "zipped gzip": zipped(gzip.compress(text().encode())),
    "tar": tarred(text().encode()),
    "tar.xz": tarred(text().encode(), "w:xz"),
    "gzip twice": gzip.compress(gzip.compress(text().encode())),
    "gzipped zip": gzip.compress(zipped(text())),
    "zipped xlsx": zipped(workbook(Data=TYPED)),
    "end mark": text() + "&\n",
    "end in words": text() + "*** END OF FILE ***,,\n",
    "ruled notes": text() + "__________\nStand 2020\n",
    "comment among the rows": text(rows=ROWS[:2]) + "# the rest, revised\n" + text(rows=ROWS[2:]),
    "column called #": "#," + HEAD + "".join(f"{n},{text(rows=[ROWS[n]])}" for n in (1, 2, 3)),
    "zip": zipped(text()),
    "parquet": parquet(),
    "gzipped parquet": gzip.compress(parquet(), mtime=0),
    "xlsx": workbook(Data=TYPED),
    "xlsx with margins": workbook(
        Cover=[["Read me"]], Data=[[None, "Cities"], [], *([None, *row] for row in TYPED)]
    ),
}


def content(table):
    code, name, people = map(table.column, ROWS[0])
    columns = table.ids(code), table.text(name), table.numbers(people)
    return [list(row) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike_with_no_warning(table_of, form):
    with collect_warnings() as warnings:
        assert content(table_of(FORMS[form])) == TYPED[1:]
    assert not warnings


def test_a_code_page_is_never_guessed_silently(table_of):
    with collect_warnings() as warnings:
        assert content(table_of(text().encode("cp1252"))) == TYPED[1:]
    assert "--encoding" in warnings[0]
    with collect_warnings() as warnings:
        table = table_of("n,city\n1,Москва".encode("cp1251"), encoding="cp1251")
    assert (table.text("city").tolist(), warnings) == (["Москва"], [])
    assert table_of("n,city\n1,Bogotá".encode("cp1252")).text("city")[0] == "Bogotá"
    with pytest.raises(InputError, match="not a known encoding"):
        table_of(text(), encoding="klingon")


def test_a_total_is_left_out_and_named(table_of):
    with collect_warnings() as warnings:
        assert content(table_of(text() + ",Total,12928292\n")) == TYPED[1:]
    assert "line 5" in warnings[0]
    towns = [f"town {n},{1000 + 37 * n}\n" for n in range(8)]
    total = sum(1000 + 37 * n for n in range(8))
    assert len(table_of("".join(["name,people\n", f"Country,{total}\n", *towns]))) == 8
    assert len(table_of("".join(["name,people\n", f"Capital,{total + 20}\n", *towns]))) == 9


def test_rows_that_only_resemble_margins_are_kept(table_of):
    table = table_of("name,a,b\nReno,n/a,n/a\nOgden,1,2\nProvo,3,4\nSalt Lake City,,\n")
    assert table.text("name").tolist() == ["Reno", "Ogden", "Provo", "Salt Lake City"]


@pytest.mark.parametrize(
    ("data", "columns", "size"),
    [
        ("29 78 95\n29 114 37483\n", ["1", "2", "3"], 2),
        ("% sym weighted\n1 2\n2\t3\n", ["1", "2"], 2),
        ("# my three edges\n1 2 5\n# more to come\n2 3 5\n", ["1", "2", "3"], 2),
        ("JFK,LAX,2015\nLAX,SFO,2016\n", ["1", "2", "3"], 2),
        ("1,5;2,5\n3,5;4,5\n", ["1", "2"], 2),
        ("# FromNodeId\tToNodeId\n1\t2\n", ["FromNodeId", "ToNodeId"], 1),
        ("city,2010,2020\nReno,225221,264165\n", ["city", "2010", "2020"], 1),
        ("name,a,b\n\nReno,n/a,(D)\nOgden,1,2\n", ["name", "a", "b"], 2),
        ("name,country\nParis,France\nLyon,France\n", ["name", "country"], 2),
        ("name\nNew York\nLos Angeles\n", ["name"], 2),
        (
            ",Men,,Women,\nid,n,age,n,age\n1,2,3,4,5\n",
            ["id", "Men n", "Men age", "Women n", "Women age"],
            1,
        ),
        ("Area,Estimate,\n,2010,2011\nReno,5,6\nOgden,7,8\n", ["Area", "2010", "2011"], 2),
    ],
)
def test_headers_are_told_from_data(table_of, data, columns, size):
    table = table_of(data)
    assert (table.columns, len(table), table.has_header) == (columns, size, columns[0] != "1")


def test_columns_are_found_by_name_or_number(table_of):
    table = table_of("Area ID,POP_2020,x,x,y,y\na,1,2,3,4,4\n")
    assert table.column("id", ["geoid", "area_id"]) == "Area ID"
    assert table.column("population", given="pop 2020") == "POP_2020"
    assert table.column("name", required=False) is None
    assert table.column("y") == "y"
    assert table.numbers(table.column("x", given="4")).tolist() == [3]
    with pytest.raises(InputError, match=r"2 columns called 'x'.*number to --x"):
        table.column("x", given="x", flag="--x")
    with pytest.raises(InputError, match=r"no population column.*'POP_2020'.*--population"):
        table.column("population", flag="--population")
    with pytest.raises(InputError, match="no column 'people'"):
        table.column("population", given="people", required=False)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        (HEAD, "has no rows"),
        (bytes(range(256)), "binary data"),
        (text() + "1,2,3,4\n5,x,6\n", "line 5: the row is cut off, or has more"),
        (text() + "4,Reno", "line 5: the row is cut off"),
        (text() + "name,code,population\n", "line 5: the header comes again"),
        (text() + "1," + "x" * 2**20 + ",3\n", "line 5: the row is longer than 1 MiB"),
        ("x" * 2**21, "more than 1 MiB"),
        (gzip.compress(text().encode(), mtime=0)[:-12], "damaged or cut off"),
        (parquet()[:-20], "Parquet file that is damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a workbook"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_what_cannot_be_read_is_named(table_of, data, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        table_of(data)


@pytest.mark.parametrize("codec", [gzip, bz2, lzma, zstd])
@pytest.mark.parametrize("data", [text().encode(), parquet()], ids=["text", "parquet"])
def test_a_compressed_table_that_is_cut_or_damaged_is_an_error(table_of, codec, data):
    packed = codec.compress(data)
    cut = [packed[:size] for size in (20, len(packed) // 2, len(packed) - 4, len(packed) - 1)]
    for damaged in (*cut, packed + packed[:20], packed[:16] + bytes(16) + packed[40:]):
        with pytest.raises(InputError, match=r"table\.csv is damaged or cut off"):
            table_of(damaged)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*nope\.csv: No such file"):
        read_table(tmp_path / "nope.csv")


def test_sheets(table_of):
    data = workbook(Old=TYPED[:2], New=TYPED)
    with collect_warnings() as warnings:
        assert len(table_of(data)) == 1
    assert "not 'New'" in warnings[0]
    assert len(table_of(data, sheet="new")) == len(table_of(data, sheet=2)) == 3
    with pytest.raises(InputError, match="'Old', 'New'"):
        table_of(data, sheet="Newer")


def test_a_workbook_past_the_limits_is_refused(table_of, monkeypatch):
    book = openpyxl.Workbook()
    for n in range(1, 1200):
        book.active.cell(n, n, 1)
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="past the limit"):
        table_of(buffer.getvalue())
    monkeypatch.setattr(excel, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="past the limit"):
        table_of(FORMS["xlsx"])


def test_tables_as_the_bureau_of_economic_analysis_saves_them(real_data):
    people, wages = (read_table(real_data / "scaling" / f) for f in ("population.csv", "wages.csv"))
    assert len(people) == len(wages) == 382
    slope = np.polyfit(np.log(people.numbers("2015")), np.log(wages.numbers("2015")), 1)[0]
    assert slope == pytest.approx(1.110, abs=5e-4)


def test_a_workbook_of_the_census_bureau(real_data):
    table = read_table(real_data / "geography" / "ua_list_all.xls")
    assert (len(table), table.ids("UACE")[0], table.numbers("POP")[0]) == (3601, "00037", 19824)
