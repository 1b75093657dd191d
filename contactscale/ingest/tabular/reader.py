"""Posts from tables: delimited text, Parquet, workbooks, and flat JSON objects."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from contactscale.ingest.formats.rtweet import RTWEET
from contactscale.ingest.formats.table import TABLE
from contactscale.ingest.formats.twarc_csv import TWARC_CSV
from contactscale.ingest.formats.twint import TWINT
from contactscale.ingest.json.lenient_decoding import unwrap_mongo
from contactscale.ingest.schema import POSTS, ReadCounts, ReadOptions
from contactscale.ingest.tabular.column_roles import (
    Plan,
    check_plan,
    find_roles,
    given_roles,
    has_column,
    holds_posts,
)
from contactscale.ingest.tabular.to_posts import FLAT_JSON, PostReader
from contactscale.tables.parsers.text import text_array
from contactscale.tables.readers.footers import is_total_label
from contactscale.tables.readers.header import Row, name_key
from contactscale.tables.readers.stream import RowBatch, open_table

#: A table is of the first dialect whose marks it bears.
DIALECTS = (TWARC_CSV, TWINT, RTWEET, TABLE)

_USUAL_KEYS = {name_key(name) for role in TABLE.columns for name in TABLE.names(role)}
_key = lru_cache(maxsize=4096)(name_key)


def read_posts(stream: BinaryIO, options: ReadOptions, tally: ReadCounts) -> Iterator[pa.Table]:
    """Read a decompressed table of posts as tables with the `POSTS` schema.

    Raises `NotATable` if the content is something else, and `InputError` if it is a table of
    posts that cannot be used as it stands.
    """
    given = given_roles(options.columns)
    keys = _USUAL_KEYS | {
        name_key(name) for name in given.values() if name and not name.isdecimal()
    }

    def known(row: Row) -> bool:
        return len(keys.intersection(map(name_key, row))) >= 2

    by_number = any(map(str.isdecimal, given.values()))
    with open_table(
        stream, tally, encoding=options.encoding, known=known, optional_header=by_number
    ) as rows:
        plan = _plan(rows.header.columns, given, tally)
        check_plan(plan, rows.header, given, tally)
        tally.seen.update(f"column {role}" for role in given if role in plan.columns)
        reader = PostReader(plan, options, tally, plan.dialect.name)
        for batch in rows.batches(_needed(plan)):
            last = batch.rows(len(batch) - 1, len(batch))[0]
            if "" in last and is_total_label(last):
                tally.skip("total_row", batch.where(-1))
                batch = batch.filter(np.arange(len(batch)) < len(batch) - 1)
            if len(batch) and len(posts := reader.read(batch)):
                yield posts


def as_row(record: dict[str, Any], options: ReadOptions) -> dict[str, Any]:
    """A JSON object with its nested fields that are columns too, such as ``location.lat``."""
    if {dict, list}.isdisjoint(map(type, record.values())):
        return record
    row = {key: _plain(cell) for key, cell in record.items()}
    if isinstance(record.get("_id"), dict) and "$oid" in record["_id"]:
        del row["_id"]  # MongoDB's own, which is new for each copy of a post
    nested = [field for key, cell in row.items() for field in _fields(key, cell)]
    if nested:
        wanted = _USUAL_KEYS.union(map(_key, options.columns.values())).difference(map(_key, row))
        # A nested "name" is the one on display, though "user.name" is spelled like "username".
        row |= {key: cell for key, cell in nested if _key(key) in wanted and key != "user.name"}
    return row


def _plain(cell: Any) -> Any:
    return list(map(unwrap_mongo, cell)) if isinstance(cell, list) else unwrap_mongo(cell)


def _fields(name: str, cell: Any, depth: int = 2) -> Iterator[tuple[str, Any]]:
    if depth and isinstance(cell, dict):
        for key, inner in cell.items():
            yield f"{name}.{key}", _plain(inner)
            yield from _fields(f"{name}.{key}", inner, depth - 1)


def columns_of(keys: Iterable[str], options: ReadOptions) -> list[str]:
    """The keys of a JSON object from which a row's time, mentions and point would be read."""
    plan = _plan_for_keys(tuple(keys), tuple(options.columns.items()))
    roles = ("time", "date", "mentions", "latitude", "longitude", "lat_lon", "lon_lat")
    return [plan.column(role) for role in roles if role in plan.columns]


def looks_like_row(keys: Iterable[str], options: ReadOptions) -> bool:
    """Whether a JSON object with these keys is a row of a table of posts."""
    return holds_posts(_plan_for_keys(tuple(keys), tuple(options.columns.items())))


def posts_from_rows(
    rows: list[dict[str, Any]], options: ReadOptions, tally: ReadCounts
) -> pa.Table:
    """Flat JSON objects as posts. Each is read by its own keys, and the order is not kept."""
    choices = tuple(options.columns.items())
    by_keys = defaultdict(list)
    for number, row in enumerate(rows):
        by_keys[tuple(row)].append(number)
    groups: dict[str, tuple[Plan, list[int]]] = {}
    for keys, numbers in by_keys.items():
        plan = _plan_for_keys(keys, choices)
        tally.seen.update(f"column {role}" for role, name in choices if has_column([*keys], name))
        groups.setdefault(f"{plan.dialect.name} {plan.columns}", (plan, []))[1].extend(numbers)
    tables, before = [POSTS.empty_table()], tally.formats.total() + tally.skipped.total()
    for plan, numbers in groups.values():
        numbers.sort()
        cells = {key: text_array(rows[at][key] for at in numbers) for key in _needed(plan)}
        batch = RowBatch(cells, np.array(numbers) + before + 1, "record")
        if plan.columns.keys() & {"author_id", "handle"}:
            tables.append(PostReader(plan, options, tally, FLAT_JSON).read(batch))
        else:
            tally.skip("no_author", batch.where(0), len(batch))
    return pa.concat_tables(tables)


def _plan(columns: list[str], given: dict[str, str], tally: ReadCounts) -> Plan:
    keys = set(map(name_key, columns))
    dialect = next(one for one in DIALECTS if keys.issuperset(map(name_key, one.marks.split())))
    return find_roles(columns, dialect, given, tally)


@lru_cache(maxsize=1024)
def _plan_for_keys(keys: tuple[str, ...], choices: tuple[tuple[str, str], ...]) -> Plan:
    return _plan(list(keys), given_roles(dict(choices)), ReadCounts())


def _needed(plan: Plan) -> list[str]:
    return list(dict.fromkeys(column for twins in plan.columns.values() for column in twins))
