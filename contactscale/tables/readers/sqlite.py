"""One table of an SQLite database or a GeoPackage, which is opened read-only."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pyarrow as pa

from contactscale.tables.errors import ReadLog
from contactscale.tables.parsers.text import text_array
from contactscale.tables.readers import containers
from contactscale.tables.readers.containers import StoredTable, choose_table, report_damage
from contactscale.tables.readers.encoding import decode_leniently
from contactscale.tables.readers.header import HeaderTest, distinct_names
from contactscale.tables.readers.points import GEOMETRY
from contactscale.tables.readers.vector_files import open_layer

_KIND = "an SQLite database"
_FETCH_ROWS = containers.BATCH_ROWS // 8  # they are Python objects at first


@contextmanager
def open_sqlite(
    path: Path,
    log: ReadLog,
    sheet: str | int | None,
    known: HeaderTest | None,
    is_companion: HeaderTest | None = None,
) -> Iterator[list[StoredTable]]:
    """Open the table that `choose_table` picks, and then its companions.

    Their cells are text, since any may have any type.
    """
    with report_damage(log.name, _KIND, sqlite3.Error):
        database = sqlite3.connect(_read_only_uri(path), uri=True)
    with closing(database), ExitStack() as stack:
        database.text_factory = lambda data: decode_leniently(data, log)
        with report_damage(log.name, _KIND, sqlite3.Error):
            tables, geometries = _list_tables(database)
        labelled = {
            name: [GEOMETRY if column == geometries.get(name) else column for column in columns]
            for name, columns in tables.items()
        }
        companions = [name for name in tables if is_companion and is_companion(labelled[name])]
        mains = {name: labelled[name] for name in tables if name not in companions}
        if not (known and any(map(known, mains.values()))):
            mains, companions = labelled, []
        yield [
            stack.enter_context(open_layer(path, log, "a GeoPackage", layer=table))
            if table in geometries
            else _stored_table(database, table, tables[table], log)
            for table in (choose_table(mains, log, sheet, known), *companions)
        ]


def _stored_table(
    database: sqlite3.Connection, table: str, declared: list[str], log: ReadLog
) -> StoredTable:
    names = distinct_names(declared)

    def read(columns: list[str]) -> Iterator[pa.Table]:
        wanted = ", ".join(_quote(declared[names.index(column)]) for column in columns)
        with report_damage(log.name, _KIND, sqlite3.Error):
            # An index that covers the columns would give the rows in another order.
            cursor = database.execute(f"SELECT {wanted} FROM {_quote(table)} NOT INDEXED")
            while rows := cursor.fetchmany(_FETCH_ROWS):
                yield pa.table(list(map(text_array, zip(*rows, strict=True))), columns)

    return StoredTable(names, read)


def _read_only_uri(path: Path) -> str:
    """Address the file so that its write-ahead log is read if it has one, and none is made."""
    with path.open("rb") as file:
        uses_log = file.read(19)[18:] == b"\x02"
    is_complete = uses_log and not Path(f"{path}-wal").exists()
    return f"{path.resolve().as_uri()}?mode=ro{'&immutable=1' if is_complete else ''}"


def _quote(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _list_tables(database: sqlite3.Connection) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Map the user's tables, largest first, to their columns, and layers to their geometry column.

    Views and virtual tables would run the file's own SQL, and are left out.
    """
    listed = database.execute("SELECT name, rootpage FROM sqlite_master WHERE type = 'table'")
    pages = dict(listed.fetchall())
    # A virtual table, such as a search index, has no page, and keeps its data in name_data etc.
    internal = ("sqlite_", *(f"{name}_" for name, page in pages.items() if not page))
    names = [name for name, page in pages.items() if page and not name.startswith(internal)]
    geometries = {}
    if "gpkg_contents" in names:
        contents = {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
        if "gpkg_geometry_columns" in names:
            query = "SELECT table_name, column_name FROM gpkg_geometry_columns"
            geometries = dict(database.execute(query).fetchall())
        names = [name for name in names if name in contents and name != "layer_styles"]  # QGIS's
    if len(names) > 1 or geometries:  # counting also finds damage, at which GDAL might just stop
        sizes = {n: database.execute(f"SELECT count(*) FROM {_quote(n)}").fetchone() for n in names}
        names.sort(key=lambda name: -sizes[name][0])
    cursors = {name: database.execute(f"SELECT * FROM {_quote(name)} LIMIT 0") for name in names}
    return {name: [c[0] for c in cursors[name].description] for name in names}, geometries
