"""Formats that are recognised but not read, each with the line that converts it."""

import re

from contactscale.tables.errors import OtherFormat


def _pandas(call: str) -> str:
    return f"Convert it: python -c \"import pandas as pd; pd.{call}.to_csv('table.csv')\""


def _r(call: str) -> str:
    return f"Convert it: Rscript -e \"write.csv({call}, 'table.csv', row.names = FALSE)\""


_EXPORT = "Restore it to a database, and export the table as CSV."
#: The pattern of a file's first bytes, what the file is, and what to do with it.
_FORMATS = (
    (rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0", "a Stata file", _pandas("read_stata('FILE')")),
    (rb"\$FL[23]@\(#\)", "an SPSS file", _r("haven::read_sav('FILE')")),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS file", _r("haven::read_sas('FILE')")),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file", _r("haven::read_xpt('FILE')")),
    (rb"X\n\0\0\0[\x02\x03]", "an RDS file of R", _r("readRDS('FILE')")),
    (rb"RD[XA][23]\n[XA]\n", "an RData file of R", _r("get(load('FILE'))")),
    (
        rb"\x80(?:[\x04\x05]\x95.{4}\0{4}|[\x02\x03](?:c\w+[.\n]|[\]}]q\0))",
        "a Python pickle, which can run code when it is opened, so go on only if you trust it",
        _pandas("DataFrame(pd.read_pickle('FILE'))"),
    ),
    (rb"\x89HDF\r\n", "an HDF5 file", _pandas("read_hdf('FILE')")),
    (rb"\x93NUMPY", "a NumPy array", _pandas("DataFrame(__import__('numpy').load('FILE'))")),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Save the table from MATLAB with writetable."),
    (rb"Obj\x01.{1,3}avro\.", "an Avro file", "Convert it: fastavro FILE > table.jsonl"),
    (
        rb"ORC[\0-\x08\x0b-\x1f]|ORC\n[\0-\x1f]|ORC.{,8}\0",
        "an ORC file",
        _pandas("read_orc('FILE')"),
    ),
    (
        rb".{8}DUCK.\0\0\0",
        "a DuckDB database",
        "Convert it: duckdb -readonly FILE \"COPY table_name TO 'table.parquet'\"",
    ),
    (
        rb"\0\x01\0\0Standard (?:Jet|ACE) DB",
        "an Access database",
        "Convert it: mdb-export FILE table_name > table.csv",
    ),
    (rb"PGDMP|(?:--\s+)+PostgreSQL database dump", "a dump of PostgreSQL", _EXPORT),
    (rb"(?:/\*M![^\n]*\n)?-- (?:MySQL|MariaDB) dump", "a dump of MySQL", _EXPORT),
    (
        rb"\x37\x7f\x06[\x82\x83]",
        "the log of an SQLite database, and may hold its latest rows",
        "Give the database as a plain file, with this one beside it.",
    ),
    (
        rb"\x6d\xe2\x99\x81",
        "an archive of mongodump",
        "Load it with mongorestore --archive=FILE, and save the collection with mongoexport.",
    ),
    (rb"fgb\x03fgb", "a FlatGeobuf file", "Convert it: ogr2ogr table.gpkg FILE"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", "Unpack it: 7z x FILE"),
    (rb"Rar!\x1a\x07", "a RAR archive", "Unpack it: unrar x FILE"),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", "Unpack it: lz4 -d FILE table"),
    (rb"\x89LZO\0", "compressed with lzop", "Unpack it: lzop -d FILE"),
    (rb"\x1f\x9d[\x89-\x90]", "compressed with compress", "Unpack it: gzip -dc FILE > table"),
    (rb"%PDF-\d", "a PDF document", "Ask its publisher for the table as CSV or a workbook."),
    (
        rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html[\s>])",
        "a web page, such as a failed download leaves",
        "Download it again, or open it in a spreadsheet program and save it as CSV.",
    ),
    (
        rb"version https://git-lfs",
        "a pointer of Git LFS, not the data",
        "Fetch the data: git lfs pull",
    ),
    (
        rb"(?:\xef\xbb\xbf)?\s*(?:window\.YTD\.|Grailbird\.data\.)",
        "part of one account's Twitter archive, which cannot show who mentioned it in return",
        "Give a collection of many users' posts.",
    ),
)
_BSON = "MongoDB's BSON", "Convert it: bsondump FILE > posts.jsonl"


def refuse_other_format(head: bytes, name: str) -> None:
    """Raise `OtherFormat` if a file that starts with `head` is in a format to be converted."""
    found = (advice for magic, *advice in _FORMATS if re.match(magic, head[:512], re.S))
    if advice := next(found, _BSON if _is_bson(head) else None):
        raise OtherFormat(f"{name} is {advice[0]}. {advice[1]}")


def _is_bson(head: bytes) -> bool:
    """BSON has no magic: a document is its size, typed fields with names, and a zero byte."""
    size = int.from_bytes(head[:4], "little")
    starts_well = re.match(rb"...\0[\x01-\x13][!-~]{1,64}\0", head, re.S)
    return bool(starts_well) and 8 <= size <= len(head) and head[size - 1] == 0
