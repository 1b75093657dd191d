"""Decode flat rows straight into structs, once the slow path has shown what they look like.

`unwrapping` tells a row, and names its columns, by its keys and the types of its values. Here its
rows serve as examples for a msgspec type with the same keys and no others, and only the types that
were seen. A record that fits the type has the same columns. Any other is left to the slow path.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import NoneType
from typing import Annotated, Any, NamedTuple, cast

import msgspec

from contactscale.ingest.json import unwrapping
from contactscale.ingest.json.column_choices import as_cell
from contactscale.ingest.json.paths import normalise
from contactscale.ingest.json.wrappers import attribute_name, is_field_name

_MAX_KEYS, _MAX_DEPTH = 256, 6
_SCALARS = {str, int, float, bool, NoneType}

#: Takes the cells of one column from the values of decoded structs, by their top-level key.
_Getter = Callable[[Mapping[str, Sequence[Any]]], Sequence[Any]]


class _Shape(NamedTuple):
    """The types that were seen at one place in the examples. Objects there have all `fields`."""

    types: frozenset[type] = frozenset()
    fields: tuple[tuple[str, "_Shape"], ...] = ()
    items: "_Shape | None" = None


class _Irregular(Exception):
    """The columns of such records depend on more than their keys and types."""


class RowLayout:
    """Decodes the records that give rows with these `keys`, where ``--column`` has `choices`."""

    def __init__(
        self, shape: _Shape, keys: tuple[str, ...], choices: tuple[tuple[str, str], ...]
    ) -> None:
        self.shape, self.keys = shape, keys
        fields = dict(shape.fields)
        lists = [key for key, field in fields.items() if list in field.types]
        if unwrapping.may_be_boxed_or_frame(lists, fields):
            raise _Irregular
        has_paths = any(path and path not in fields for _, path in choices)
        has_paths = has_paths or any(field.fields for field in fields.values())
        if has_paths and "." in "".join(fields):  # a path could be read in two ways
            raise _Irregular
        self._getters: dict[str, _Getter | None] = {
            key: _own_cells(key, field) for key, field in fields.items()
        }
        for role, path in choices:
            if path.isdecimal():  # a struct does not keep the order of the keys
                raise _Irregular
            if path:
                steps = [path] if path in fields else normalise(path).split(".")
                self._getters.setdefault(path, _cells_at(shape, steps, role))
        for key in keys:
            if key not in self._getters:  # a nested field with a usual name
                self._getters[key] = _cells_at(shape, key.split("."), None)
            if self._getters[key] is None:
                raise _Irregular
        self.struct = _to_type(shape)
        #: The types of the top-level keys whose values are the cells.
        self.types = {key: _types(field) for key, field in fields.items() if not field.fields}
        self.decoder = msgspec.json.Decoder(self.struct)

    def columns(self, records: Sequence[Any], keys: Iterable[str]) -> dict[str, Sequence[Any]]:
        """Return the cells of decoded records under some of the `keys`."""
        transposed = zip(*map(msgspec.structs.astuple, records), strict=False)
        values = dict(zip((key for key, _ in self.shape.fields), transposed, strict=True))
        return {key: cast(_Getter, self._getters[key])(values) for key in keys}


_layout = functools.lru_cache(maxsize=64)(RowLayout)


def learn(
    found: unwrapping.Found, choices: tuple[tuple[str, str], ...], known: list[RowLayout]
) -> list[RowLayout]:
    """Return the `known` layouts after one for this row, which replaces any that it widens."""
    record, keys = found.record.value, tuple(found.row or ())
    if not isinstance(record, dict) or not unwrapping.is_told_by_shape(record):
        return known
    try:
        shape, others = _describe(record, _MAX_DEPTH), []
        for layout in known:
            try:
                shape = _merge(shape, layout.shape if layout.keys == keys else None)
            except _Irregular:
                others.append(layout)
        return [_layout(shape, keys, choices), *others]
    except _Irregular:
        return known


def _describe(value: Any, depth: int) -> _Shape:
    types = frozenset({type(value)})
    if types <= _SCALARS:
        return _Shape(types)
    if depth and isinstance(value, list):
        items = {_describe(item, depth - 1) for item in value}
        return _Shape(types, items=functools.reduce(_merge, items) if items else None)
    if not (depth and isinstance(value, dict) and 0 < len(value) <= _MAX_KEYS):
        raise _Irregular
    if not all(is_field_name(key) and key[0] != "$" for key in value):  # MongoDB's wrap a value
        raise _Irregular
    if depth < _MAX_DEPTH and "." in "".join(value):
        raise _Irregular
    return _Shape(types, tuple((key, _describe(item, depth - 1)) for key, item in value.items()))


def _merge(first: _Shape, second: _Shape | None) -> _Shape:
    """Return the shape that fits all that either does, if they have the same objects."""
    if second is None or [key for key, _ in first.fields] != [key for key, _ in second.fields]:
        raise _Irregular
    pairs = zip(first.fields, second.fields, strict=True)
    fields = tuple((key, _merge(one, other)) for (key, one), (_, other) in pairs)
    items = [shape.items for shape in (first, second) if shape.items]
    merged = functools.reduce(_merge, items) if items else None
    return _Shape(first.types | second.types, fields, merged)


def _types(shape: _Shape) -> frozenset[type]:
    """Allow integers where there were floats, or else a long id would be rounded to one."""
    return shape.types | {int} if float in shape.types else shape.types


def _to_type(shape: _Shape) -> Any:
    if shape.fields:
        fields = [(attribute_name(key), _to_type(field)) for key, field in shape.fields]
        names = {attribute_name(key): key for key, _ in shape.fields}
        return msgspec.defstruct("Row", fields, rename=names, forbid_unknown_fields=True, gc=False)
    members: list[Any] = list(_types(shape) - {list})
    if shape.items:
        members.append(list[_to_type(shape.items)])  # type: ignore[misc]
    elif list in shape.types:
        members.append(Annotated[list[None], msgspec.Meta(max_length=0)])
    return functools.reduce(operator.or_, members)


def _under(keys: list[str]) -> _Getter:
    """Get what lies under a chain of keys."""
    first, *inner = keys
    if not inner:
        return operator.itemgetter(first)
    get = operator.attrgetter(".".join(map(attribute_name, inner)))
    return lambda values: list(map(get, values[first]))


def _values(keys: list[str], shape: _Shape) -> _Getter:
    """Get what lies under a chain of keys, where it has this `shape`, as plain values."""
    get, inner = _under(keys), shape
    while inner.items:
        inner = inner.items
    if inner.fields:
        return lambda records: msgspec.to_builtins(list(get(records)))
    return get


def _own_cells(key: str, shape: _Shape) -> _Getter:
    values = _values([key], shape)
    if not unwrapping.is_time(key):
        return values
    has_only_text = shape.types <= {str, NoneType}
    blanks = [blank for blank in unwrapping.NO_TIME if isinstance(blank, str) or not has_only_text]

    def times(records: Mapping[str, Sequence[Any]]) -> Sequence[Any]:
        found = values(records)
        if any(blank in found for blank in blanks):  # far quicker than the rewriting
            return [None if time in unwrapping.NO_TIME else time for time in found]
        return found

    return times


def _cells_at(shape: _Shape, steps: list[str], role: str | None) -> _Getter | None:
    """Get what `paths.resolve` finds, as a cell for `role`. None if no record has the path."""
    depth = 0
    while depth < len(steps) and shape.fields:
        if (field := dict(shape.fields).get(steps[depth])) is None:
            return None
        shape, depth = field, depth + 1
    keys, rest = steps[:depth], steps[depth:]
    if role in ("author_id", "handle") and list in shape.types:  # it may be a list of posts
        raise _Irregular
    if not rest:
        values = _values(keys, shape)
    elif shape.types == {NoneType}:
        return lambda records: [None] * len(records[keys[0]])
    else:
        values = _items(keys, shape, rest)
    if role is None or list not in shape.types:
        return values
    return lambda records: [as_cell(value, role) for value in values(records)]


def _items(keys: list[str], shape: _Shape, rest: list[str]) -> _Getter:
    """Get one item of the lists under `keys` by its number, or one field of all their items."""
    step, items = rest[0], shape.items or _Shape()
    if len(rest) > 1 or not shape.types <= {list, NoneType}:  # text may hold JSON
        raise _Irregular
    lists = _under(keys)
    if step.isdecimal() and len(step) < 10 and items.types <= _SCALARS:
        at = int(step)
        return lambda records: [v[at] if v and at < len(v) else None for v in lists(records)]
    field = dict(items.fields).get(step) if shape.items else items
    if field is None or not field.types <= _SCALARS:
        raise _Irregular
    get = operator.attrgetter(attribute_name(step))
    return lambda records: [
        v and [item for item in map(get, v) if item is not None] for v in lists(records)
    ]
