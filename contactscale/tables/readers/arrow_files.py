"""Parquet, Feather and Arrow IPC files, with the geometries of GeoParquet and GeoArrow."""

import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.tables.readers.containers import BATCH_ROWS, StoredTable, report_damage
from contactscale.tables.readers.encoding import CHUNK_BYTES
from contactscale.tables.readers.header import distinct_names
from contactscale.tables.readers.points import GEOMETRY, points_to_text, wkb_to_text

#: Given the stored columns that are wanted, or None for all, yields batches with at least those.
_Batches = Callable[[list[str] | None], Iterable[pa.RecordBatch | pa.Table]]


@contextmanager
def open_parquet(path: Path, name: str, rows: slice | None = None) -> Iterator[StoredTable]:
    """Open a Parquet file, or a run of its `rows`."""
    import pyarrow.parquet

    with path.open("rb") as file:
        with report_damage(name, "a Parquet file"):
            parquet = pyarrow.parquet.ParquetFile(file, buffer_size=CHUNK_BYTES, pre_buffer=False)
            schema = parquet.schema_arrow.with_metadata(parquet.metadata.metadata or {})
        yield _stored_table(
            schema,
            lambda wanted: _parquet_batches(parquet, wanted, rows),
            name,
            "a Parquet",
        )


def _parquet_batches(
    parquet: Any, columns: list[str] | None, rows: slice | None
) -> Iterator[pa.RecordBatch | pa.Table]:
    """Yield the `rows` in batches, from the row groups that hold any of them."""
    if rows is None:
        yield from parquet.iter_batches(BATCH_ROWS, columns=columns)
        return
    sizes = [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]
    edges = np.cumsum([0, *sizes])
    start, stop, _ = rows.indices(int(edges[-1]))
    groups = np.flatnonzero((edges[:-1] < stop) & (edges[1:] > start)).tolist()
    row, held = int(edges[groups[0]]), []
    for batch in parquet.iter_batches(BATCH_ROWS, groups, columns, use_threads=False):
        if row + len(batch) > start:
            held.append(batch[max(start - row, 0) : stop - row])
        row += len(batch)
        # A few rows alone are judged badly, so those at either end join their neighbours.
        if row >= stop or 4 * min(sum(map(len, held)), stop - row) >= BATCH_ROWS:
            yield pa.Table.from_batches(held, batch.schema)
            held = []
        if row >= stop:
            return


@contextmanager
def open_ipc(path: Path, name: str) -> Iterator[StoredTable]:
    """Open an Arrow file (Feather 2), an Arrow stream, or Feather 1, which is read whole."""
    import pyarrow.feather

    with path.open("rb") as file:
        magic = file.peek(6)
        with report_damage(name, "an Arrow file"), warnings.catch_warnings(action="ignore"):
            if magic.startswith(b"ARROW1"):
                reader = pa.ipc.open_file(file)
                batches = map(reader.get_batch, range(reader.num_record_batches))
            elif magic.startswith(b"FEA1"):
                batches = reader = pyarrow.feather.read_table(file).to_reader()
            else:
                batches = reader = pa.ipc.open_stream(file)
        yield _stored_table(reader.schema, lambda _: _validated(batches), name, "an Arrow")


def _validated(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Check and cut up batches. Arrow trusts the offsets in a file, and damaged ones crash it."""
    for batch in batches:
        batch.validate(full=True)
        yield from (batch[start : start + BATCH_ROWS] for start in range(0, len(batch), BATCH_ROWS))


def _stored_table(schema: pa.Schema, batches: _Batches, name: str, kind: str) -> StoredTable:
    """Give nested fields dotted names, and geometries as text, the main one as ``geometry``."""
    with report_damage(name, f"{kind} file", KeyError, TypeError, AttributeError, RecursionError):
        systems = _geometry_systems(schema)

    def convert(table: pa.Table) -> pa.Table:
        for index, column in enumerate(table.column_names):
            if column in systems:
                text = _geometry_text(table[index].combine_chunks(), systems[column], name)
                table = table.set_column(index, column, text)
        while any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        return table

    with report_damage(name, f"{kind} file"):
        stored = convert(schema.empty_table()).column_names
    main = None if GEOMETRY in stored else next(iter(systems), None)
    names = distinct_names(GEOMETRY if column == main else column for column in stored)

    def read(columns: list[str]) -> Iterator[pa.Table]:
        # Arrow selects columns by name, so a file that repeats a name is read whole.
        is_unique = len(set(stored)) == len(stored)
        wanted = [stored[names.index(column)] for column in columns] if is_unique else None
        with report_damage(name, f"{kind} file"):
            for batch in batches(wanted):
                table = convert(pa.table(batch))
                table = table.select(wanted) if is_unique else table
                yield table.rename_columns(columns if is_unique else names)

    return StoredTable(names, read)


def _geometry_systems(schema: pa.Schema) -> dict[str, Any]:
    """Map each column of WKB or of points to its coordinate system, the main column first."""
    systems = {}
    geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
    for column, details in geo.get("columns", {}).items():
        if column in schema.names and details["encoding"].lower() in ("wkb", "point"):
            systems[column] = details.get("crs", "OGC:CRS84")  # whereas null means unknown
    for field in schema:
        tags = field.metadata or {}
        if tags.get(b"ARROW:extension:name") in (b"geoarrow.wkb", b"geoarrow.point"):
            details = json.loads(tags.get(b"ARROW:extension:metadata") or "{}")
            systems.setdefault(field.name, details.get("crs"))
    return dict(sorted(systems.items(), key=lambda item: item[0] != geo.get("primary_column")))


def _geometry_text(cells: pa.Array, crs: Any, name: str) -> pa.Array:
    """Convert WKB, or GeoArrow's points: a struct or a list of x and y."""
    if isinstance(cells, pa.ExtensionArray):
        cells = cells.storage
    if not pa.types.is_nested(cells.type):
        return wkb_to_text(cells, crs, name)
    points = (list(p.values()) if isinstance(p, dict) else p for p in cells.to_pylist())
    xy = np.array([point[:2] if point else [None, None] for point in points], float)
    return pa.array(points_to_text(xy.reshape(-1, 2), crs, name), pa.string())
