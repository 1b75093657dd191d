"""Read flat JSON objects as the rows of a table of posts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.ingest.formats.table import DIALECT as PLAIN_TABLE
from contactscale.ingest.json.lenient_decoding import unwrap_mongo
from contactscale.ingest.likely_roles import as_cells, leaves
from contactscale.ingest.schema import (
    POSTS,
    PROFILE,
    ReadCounts,
    ReadOptions,
)
from contactscale.ingest.tabular import column_roles, json_rows, rivals
from contactscale.ingest.tabular.column_roles import ColumnMap, parse_role_overrides
from contactscale.ingest.tabular.json_rows import LikeRows
from contactscale.ingest.tabular.reader import USUAL_KEYS, map_columns
from contactscale.ingest.tabular.to_posts import FLAT_JSON, PostConverter
from contactscale.tables.readers.header import find_columns, name_key
from contactscale.tables.readers.row_batch import RowBatch


@lru_cache(maxsize=1024)
def _map_keys(keys: tuple[str, ...], overrides: tuple[tuple[str, str], ...]) -> ColumnMap:
    """`map_columns` for the keys of a JSON object, cached since most objects share them."""
    return map_columns(list(keys), parse_role_overrides(dict(overrides)))


def flatten_record(record: dict[str, Any], options: ReadOptions) -> dict[str, Any]:
    """Add to a JSON object those nested fields that name a column, such as ``location.lat``."""
    if {dict, list}.isdisjoint(map(type, record.values())):
        return record
    row = {key: _unwrap_cell(cell) for key, cell in record.items()}
    if isinstance(record.get("_id"), dict) and "$oid" in record["_id"]:
        del row["_id"]  # MongoDB's own, which is new for each copy of a post
    if nested := [field for key, cell in row.items() for field in _nested_fields(key, cell)]:
        wanted = USUAL_KEYS.union(map(name_key, options.columns.values()))
        wanted = wanted.difference(map(name_key, row))
        # "user.name" is the display name, although its key equals that of "username".
        row |= {k: cell for k, cell in nested if name_key(k) in wanted and k != "user.name"}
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


def looks_like_row(keys: Iterable[str], options: ReadOptions, of_users: bool = False) -> bool:
    """Whether a JSON object with these keys is a row of a table of posts, or else `of_users`."""
    roles = _map_keys(tuple(keys), tuple(options.columns.items()))
    return roles.holds_posts() or ((of_users or PROFILE in options.columns) and roles.lists_users())


def posts_from_rows(
    rows: list[dict[str, Any]], options: ReadOptions, tally: ReadCounts
) -> pa.Table:
    """Convert flat JSON objects to posts. Each is read by its own keys; the order is not kept."""
    by_keys = defaultdict(list)
    for index, row in enumerate(rows):
        by_keys[tuple(row)].append(index)
    parts = [LikeRows.from_dicts([rows[i] for i in own], own) for own in by_keys.values()]
    return posts_from_parts(parts, options, tally)


def posts_from_parts(parts: list[LikeRows], options: ReadOptions, tally: ReadCounts) -> pa.Table:
    """Convert flat JSON objects that are sorted by their keys, as `posts_from_rows` does."""
    overrides = tuple(options.columns.items())
    # Objects that differ only in keys with no role are converted as one table.
    groups: dict[str, tuple[ColumnMap, list[LikeRows]]] = {}
    by_keys = defaultdict(list)
    for part in parts:
        by_keys[part.keys].append(part)
    for keys, alike in by_keys.items():
        roles = _map_keys(keys, overrides)
        used = [role for role, name in overrides if find_columns(list(keys), name)]
        tally.seen.update(f"column {role}" for role in used)
        groups.setdefault(f"{roles.dialect.name} {roles.columns}", (roles, []))[1].extend(alike)
    tables, records_before = [POSTS.empty_table()], tally.formats.total() + tally.skipped.total()
    for roles, group in groups.values():
        numbers = np.concatenate([part.numbers for part in group])
        order = np.argsort(numbers, kind="stable")
        cells = json_rows.join_cells(group, cell_converters(group[0].keys, options))
        if (np.diff(numbers) < 0).any():
            cells = {key: column.take(order) for key, column in cells.items()}
        batch = RowBatch(cells, numbers[order] + records_before + 1, "record")
        if roles.columns.keys() & column_roles.AUTHOR_ROLES:
            converter = PostConverter(roles, options, tally, FLAT_JSON)
            tables.append(posts := converter.convert(batch))
            if len(kept := np.flatnonzero(converter.kept)[: rivals.SAMPLE_ROWS]):
                rows = json_rows.rows_up_to(numbers[order[kept[-1]]], group)
                flat = [dict(leaves(rows[row], everywhere=True)) for row in kept]
                names = islice(dict.fromkeys(chain(*flat)), rivals.SAMPLE_COLUMNS)
                sample = {name: as_cells(row.get(name) for row in flat) for name in names}
                rivals.examine(sample, posts[: len(kept)], roles, options.columns, tally)
        else:
            tally.skip("no_author", batch.where(0), len(batch))
    return pa.concat_tables(tables, promote_options="default")  # only some may have profiles


def cell_converters(keys: tuple[str, ...], options: ReadOptions) -> dict[str, json_rows.Converter]:
    """Give the converter of each key that is read, in JSON objects that have these `keys`."""
    return _cell_converters(keys, tuple(options.columns.items()))


@lru_cache(maxsize=1024)
def _cell_converters(
    keys: tuple[str, ...], overrides: tuple[tuple[str, str], ...]
) -> dict[str, json_rows.Converter]:
    roles = _map_keys(keys, overrides)
    return {key: _cell_converter(key, roles) for key in roles.used_columns()}


def _cell_converter(key: str, roles: ColumnMap) -> json_rows.Converter:
    """Choose how a JSON key's values become cells: as text, unless it has one plain role."""
    match [(role, len(names)) for role, names in roles.columns.items() if key in names]:
        case [("mentions", 1)] if roles.dialect is PLAIN_TABLE:
            return json_rows.id_lists
        case [("post_id" | "author_id", 1)] if roles.dialect is PLAIN_TABLE:
            return json_rows.ids
        case [("latitude" | "longitude", 1)] if roles.dialect is PLAIN_TABLE:
            return json_rows.degrees
    return json_rows.texts
