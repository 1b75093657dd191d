"""Turn flat JSON rows, whether dicts or structs, into the columns of a table."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from types import MappingProxyType, NoneType
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.tables.parsers.text import text_array

#: Turns the values under one key into cells.
Converter = Callable[[list[Any]], pa.Array]

_TEXT_LISTS = pa.list_(pa.string())


class LikeRows(NamedTuple):
    """Flat JSON rows with the same `keys`. ``column(rows(), key)`` gives the values under one.

    Rows whose `cells` were converted as they were decoded are not kept: `rows` decodes them again.
    """

    keys: tuple[str, ...]
    numbers: np.ndarray  # of each row among all, ascending from 0
    rows: Callable[[], Sequence[Any]]
    column: Callable[[Sequence[Any], str], list[Any]]
    cells: Mapping[str, pa.Array] = MappingProxyType({})

    @classmethod
    def from_dicts(cls, rows: list[dict[str, Any]], numbers: list[int]) -> "LikeRows":
        """Take dicts that have the same keys."""
        return cls(tuple(rows[0]), np.array(numbers), lambda: rows, _dict_column)

    def convert(self, key: str, converter: Converter) -> pa.Array:
        """Convert the values under a key."""
        return converter(self.column(self.rows(), key))


def _dict_column(rows: Sequence[dict[str, Any]], key: str) -> list[Any]:
    return [row[key] for row in rows]


def join_cells(parts: list[LikeRows], key: str, converter: Converter) -> pa.Array:
    """Give the cells under a key, part after part. If those of any part are text, all are."""
    cells = [p.cells[key] if key in p.cells else p.convert(key, converter) for p in parts]
    if len({column.type for column in cells}) > 1:
        pairs = zip(parts, cells, strict=True)
        cells = [own if own.type == pa.string() else p.convert(key, texts) for p, own in pairs]
    return pa.concat_arrays(cells)


def rows_up_to(last: int, parts: list[LikeRows]) -> list[dict[str, Any]]:
    """Return the rows up to the number `last` as dicts, in order."""
    found = {}
    for part in parts:
        if count := np.searchsorted(part.numbers, last, "right"):
            rows = part.rows()[:count]
            columns = [part.column(rows, key) for key in part.keys]
            for number, *cells in zip(part.numbers.tolist(), *columns, strict=False):
                found[number] = dict(zip(part.keys, cells, strict=True))
    return [found[number] for number in sorted(found)]


def texts(values: list[Any]) -> pa.Array:
    """Return what `text_array` does, without a Python call for each cell of the usual types."""
    with suppress(UnicodeError, pa.ArrowException):
        return pa.array(values, pa.string())
    types = set(map(type, values)) - {NoneType}
    with suppress(UnicodeError, OverflowError):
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
        types = set(map(type, chain.from_iterable(filter(None, values))))
        if types <= {str, int}:
            spelt = values if types != {str, int} else [v and list(map(str, v)) for v in values]
            kind = pa.list_(pa.int64()) if types == {int} else _TEXT_LISTS
            with suppress(UnicodeError, OverflowError):
                lists = pa.array(spelt, kind).cast(_TEXT_LISTS)
                if pc.ascii_is_decimal(lists.values).false_count == 0:
                    return lists
    return texts(values)
