"""Read posts from tables: delimited text, Parquet, workbooks, and flat JSON objects."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from contactscale.ingest.formats.registry import csv_dialects
from contactscale.ingest.formats.table import DIALECT as PLAIN_TABLE
from contactscale.ingest.json.lenient_decoding import unwrap_mongo
from contactscale.ingest.schema import POSTS, ReadCounts, ReadOptions
from contactscale.ingest.tabular import column_roles
from contactscale.ingest.tabular.column_roles import ColumnMap, find_columns, parse_role_overrides
from contactscale.ingest.tabular.to_posts import FLAT_JSON, PostConverter
from contactscale.tables.parsers.text import text_array
from contactscale.tables.readers.footers import is_total_label
from contactscale.tables.readers.header import name_key
from contactscale.tables.readers.row_batch import Row, RowBatch
from contactscale.tables.readers.stream import open_table

_USUAL_KEYS = {name_key(name) for role in PLAIN_TABLE.columns for name in PLAIN_TABLE.names(role)}
_cached_key = lru_cache(maxsize=4096)(name_key)  # JSON repeats its keys in every record


def read_posts(stream: BinaryIO, options: ReadOptions, tally: ReadCounts) -> Iterator[pa.Table]:
    """Read a decompressed table of posts as tables with the `POSTS` schema.

    Raises `NotATable` if the content is something else, and `InputError` if it is a table of
    posts that cannot be used as it stands.
    """
    overrides = parse_role_overrides(options.columns)
    names = [name for name in overrides.values() if name and not name.isdecimal()]
    keys = _USUAL_KEYS.union(map(name_key, names))

    def is_header(row: Row) -> bool:
        return len(keys.intersection(map(name_key, row))) >= 2

    by_number = any(map(str.isdecimal, overrides.values()))
    with open_table(
        stream, tally, encoding=options.encoding, known=is_header, optional_header=by_number
    ) as table:
        roles = _map_columns(table.header.columns, overrides)
        column_roles.check_roles(roles, table.header, overrides, tally)
        # An override that no file of the run has used gets a warning at the end.
        tally.seen.update(f"column {role}" for role in overrides if role in roles.columns)
        converter = PostConverter(roles, options, tally, roles.dialect.name)
        for batch in table.batches(roles.used_columns()):
            last = batch.rows(len(batch) - 1, len(batch))[0]
            if "" in last and is_total_label(last):
                tally.skip("total_row", batch.where(-1))
                batch = batch.filter(np.arange(len(batch)) < len(batch) - 1)
            if len(batch) and len(posts := converter.convert(batch)):
                yield posts


def _map_columns(columns: list[str], overrides: dict[str, str]) -> ColumnMap:
    """Detect the dialect of a table with these columns, and assign their roles."""
    keys = set(map(name_key, columns))
    dialect = next(d for d in csv_dialects() if keys.issuperset(map(name_key, d.signature.split())))
    return column_roles.assign_roles(columns, dialect, overrides)


@lru_cache(maxsize=1024)
def _map_keys(keys: tuple[str, ...], overrides: tuple[tuple[str, str], ...]) -> ColumnMap:
    """`_map_columns` for the keys of a JSON object, cached since most objects share them."""
    return _map_columns(list(keys), parse_role_overrides(dict(overrides)))


def flatten_record(record: dict[str, Any], options: ReadOptions) -> dict[str, Any]:
    """Add to a JSON object those nested fields that name a column, such as ``location.lat``."""
    if {dict, list}.isdisjoint(map(type, record.values())):
        return record
    row = {key: _unwrap_cell(cell) for key, cell in record.items()}
    if isinstance(record.get("_id"), dict) and "$oid" in record["_id"]:
        del row["_id"]  # MongoDB's own, which is new for each copy of a post
    if nested := [field for key, cell in row.items() for field in _nested_fields(key, cell)]:
        wanted = _USUAL_KEYS.union(map(_cached_key, options.columns.values()))
        wanted = wanted.difference(map(_cached_key, row))
        # "user.name" is the display name, although its key equals that of "username".
        row |= {k: cell for k, cell in nested if _cached_key(k) in wanted and k != "user.name"}
    return row


def _unwrap_cell(cell: Any) -> Any:
    return list(map(unwrap_mongo, cell)) if isinstance(cell, list) else unwrap_mongo(cell)


def _nested_fields(name: str, cell: Any, depth: int = 2) -> Iterator[tuple[str, Any]]:
    """Yield the fields inside a cell, with dotted names."""
    if depth and isinstance(cell, dict):
        for key, inner in cell.items():
            yield f"{name}.{key}", _unwrap_cell(inner)
            yield from _nested_fields(f"{name}.{key}", inner, depth - 1)


def data_columns(keys: Iterable[str], options: ReadOptions) -> list[str]:
    """Return the keys of a JSON object from which a row's time, mentions and point are read."""
    roles = _map_keys(tuple(keys), tuple(options.columns.items()))
    wanted = ("time", "date", "mentions", "latitude", "longitude", "lat_lon", "lon_lat")
    return [roles.column(role) for role in wanted if role in roles.columns]


def looks_like_row(keys: Iterable[str], options: ReadOptions) -> bool:
    """Whether a JSON object with these keys is a row of a table of posts."""
    return _map_keys(tuple(keys), tuple(options.columns.items())).holds_posts()


def posts_from_rows(
    rows: list[dict[str, Any]], options: ReadOptions, tally: ReadCounts
) -> pa.Table:
    """Convert flat JSON objects to posts. Each is read by its own keys; the order is not kept."""
    overrides = tuple(options.columns.items())
    by_keys = defaultdict(list)
    for index, row in enumerate(rows):
        by_keys[tuple(row)].append(index)
    # Objects that differ only in keys with no role are converted as one table.
    groups: dict[str, tuple[ColumnMap, list[int]]] = {}
    for keys, indices in by_keys.items():
        roles = _map_keys(keys, overrides)
        used = [role for role, name in overrides if find_columns(list(keys), name)]
        tally.seen.update(f"column {role}" for role in used)
        groups.setdefault(f"{roles.dialect.name} {roles.columns}", (roles, []))[1].extend(indices)
    tables, records_before = [POSTS.empty_table()], tally.formats.total() + tally.skipped.total()
    for roles, indices in groups.values():
        indices.sort()
        cells = {key: text_array(rows[i][key] for i in indices) for key in roles.used_columns()}
        batch = RowBatch(cells, np.array(indices) + records_before + 1, "record")
        if roles.columns.keys() & column_roles.AUTHOR_ROLES:
            tables.append(PostConverter(roles, options, tally, FLAT_JSON).convert(batch))
        else:
            tally.skip("no_author", batch.where(0), len(batch))
    return pa.concat_tables(tables)
