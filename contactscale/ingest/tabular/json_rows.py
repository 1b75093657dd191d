"""Turn flat JSON rows, whether dicts or structs, into the columns of a table."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from itertools import chain
from types import MappingProxyType, NoneType
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.tables.parsers.text import text_array

#: Turns the values under one key into cells. It gets their types too, other than that of null.
Converter = Callable[[Sequence[Any], Set[type]], pa.Array]

_TEXT_LISTS = pa.list_(pa.string())


class LikeRows(NamedTuple):
    """Flat JSON rows with the same `keys`. ``columns(rows(), keys)`` gives the values under some.

    Rows whose `cells` were converted as they were decoded are not kept: `rows` decodes them again.
    """

    keys: tuple[str, ...]
    numbers: np.ndarray  # of each row among all, ascending from 0
    rows: Callable[[], Sequence[Any]]
    columns: Callable[[Sequence[Any], Iterable[str]], dict[str, Sequence[Any]]]
    #: The types that some keys can have, which spares a look at each value.
    types: Mapping[str, Set[type]] = MappingProxyType({})
    cells: Mapping[str, pa.Array] = MappingProxyType({})

    @classmethod
    def from_dicts(cls, rows: list[dict[str, Any]], numbers: list[int]) -> "LikeRows":
        """Take dicts that have the same keys."""
        return cls(tuple(rows[0]), np.array(numbers), lambda: rows, _dict_columns)

    def converted(self, converters: Mapping[str, Converter]) -> Mapping[str, pa.Array]:
        """Give the cells under the keys of the `converters`."""
        values = self.columns(self.rows(), converters)
        cells = {}
        for key, convert in converters.items():
            types = self.types.get(key) or set(map(type, values[key]))
            cells[key] = convert(values[key], types - {NoneType})
        return cells


def _dict_columns(rows: Sequence[Any], keys: Iterable[str]) -> dict[str, Sequence[Any]]:
    return {key: [row[key] for row in rows] for key in keys}


def join_cells(parts: list[LikeRows], converters: Mapping[str, Converter]) -> dict[str, pa.Array]:
    """Give the cells under each key, part after part. If those of any part are text, all are."""
    by_part = [part.cells or part.converted(converters) for part in parts]
    joined = {}
    for key in converters:
        cells = [own[key] for own in by_part]
        if len({column.type for column in cells}) > 1:
            cells = [
                column if column.type == pa.string() else part.converted({key: texts})[key]
                for part, column in zip(parts, cells, strict=True)
            ]
        joined[key] = pa.concat_arrays(cells)
    return joined


def rows_up_to(last: int, parts: list[LikeRows]) -> list[dict[str, Any]]:
    """Return the rows up to the number `last` as dicts, in order."""
    found = {}
    for part in parts:
        if count := int(np.searchsorted(part.numbers, last, "right")):
            rows = part.rows()[:count]
            columns = part.columns(rows, part.keys).values()
            for number, *cells in zip(part.numbers.tolist(), *columns, strict=False):
                found[number] = dict(zip(part.keys, cells, strict=True))
    return [found[number] for number in sorted(found)]


def texts(values: Sequence[Any], types: Set[type]) -> pa.Array:
    """Return what `text_array` does, without a Python call for each cell of the usual types."""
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


def ids(values: Sequence[Any], types: Set[type]) -> pa.Array:
    """Keep ids that are all integers as numbers, which spares parsing them."""
    if types == {int}:
        with suppress(OverflowError):
            return pa.array(values, pa.int64())
    return texts(values, types)


def degrees(values: Sequence[Any], types: Set[type]) -> pa.Array:
    """Keep coordinates that are all numbers as such, which spares parsing them."""
    if types <= {float, int}:
        with suppress(pa.ArrowInvalid, OverflowError):  # an integer that no float holds
            return pa.array(values, pa.float64(), from_pandas=True)  # NaN is missing
    return texts(values, types)


def id_lists(values: Sequence[Any], types: Set[type]) -> pa.Array:
    """Keep lists of nothing but ids as lists, which spares parsing them. Give others as text."""
    if types <= {list}:
        inner = set(map(type, chain.from_iterable(filter(None, values))))
        if inner <= {str, int}:
            spelt = values if inner != {str, int} else [v and list(map(str, v)) for v in values]
            with suppress(UnicodeError, OverflowError):
                if inner == {int}:
                    lists = pa.array(spelt, pa.list_(pa.int64())).cast(_TEXT_LISTS)
                else:
                    lists = pa.array(spelt, _TEXT_LISTS)
                if not pc.ascii_is_decimal(lists.values).false_count:
                    return lists
    return texts(values, types)
