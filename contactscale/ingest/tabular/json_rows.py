"""Turn flat JSON rows, whether dicts or structs, into the columns of a table."""

import bisect
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import accumulate, chain
from types import NoneType
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.tables.parsers.text import text_array


class LikeRows(NamedTuple):
    """Flat JSON rows with the same `keys`. ``column(rows, key)`` gives the cells under one."""

    keys: tuple[str, ...]
    numbers: list[int]  # of each row among all, ascending from 0
    rows: list[Any]
    column: Callable[[Sequence[Any], str], list[Any]]


def dict_column(rows: Sequence[dict[str, Any]], key: str) -> list[Any]:
    """Return the cells of rows that are dicts."""
    return [row[key] for row in rows]


def rows_up_to(last: int, parts: list[LikeRows]) -> list[dict[str, Any]]:
    """Return the rows up to the number `last` as dicts, in order."""
    found = {}
    for part in parts:
        rows = part.rows[: bisect.bisect_right(part.numbers, last)]
        columns = [part.column(rows, key) for key in part.keys]
        for number, *cells in zip(part.numbers, *columns, strict=False):
            found[number] = dict(zip(part.keys, cells, strict=True))
    return [found[number] for number in sorted(found)]


def texts(values: list[Any]) -> pa.Array:
    """Return what `text_array` does, without a Python call for each cell of the usual types."""
    types = set(map(type, values)) - {NoneType}
    with suppress(UnicodeError, OverflowError):
        if types <= {str}:
            return pa.array(values, pa.string())
        if types == {int}:
            return pa.array(values, pa.int64()).cast(pa.string())
        if types == {list} and set(map(type, chain(*filter(None, values)))) <= {str, int}:
            encode, space = msgspec.json.encode, msgspec.json.format
            cells = [None if v is None else space(encode(v), indent=0) for v in values]
            return pa.array(cells, pa.string())
    return text_array(values)


def degrees(values: list[Any]) -> pa.Array:
    """Keep coordinates that are all floats as numbers, which spares parsing them."""
    if set(map(type, values)) <= {float, NoneType}:
        return pa.array(values, pa.float64(), from_pandas=True)  # NaN is missing
    return texts(values)


def id_lists(values: list[Any]) -> pa.Array:
    """Keep lists of nothing but ids as lists, which spares parsing them. Give others as text."""
    if set(map(type, values)) <= {list, NoneType}:
        items = list(chain.from_iterable(filter(None, values)))
        is_plain = set(map(type, items)) <= {str, int}
        if is_plain and pc.all(pc.ascii_is_decimal(ids := texts(items)), min_count=0).as_py():
            offsets = accumulate((len(value or ()) for value in values), initial=0)
            return pa.ListArray.from_arrays(pa.array(list(offsets), pa.int32()), ids)
    return texts(values)
