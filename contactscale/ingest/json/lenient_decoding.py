"""Fill a struct from an odd record, leaving out only the fields that do not fit."""

import functools
import math
from collections.abc import Callable
from typing import Any

import msgspec
from msgspec import inspect as types

_type_info = functools.cache(types.type_info)
_MONGO = {"$numberLong": int, "$numberInt": int, "$numberDouble": float, "$numberDecimal": float}
_UNFIT = object()


def unwrap_mongo(value: Any) -> Any:
    """The value inside MongoDB's ``{"$numberLong": "1"}``, ``{"$date": ...}`` and the like."""
    if isinstance(value, dict) and len(value) == 1:
        [(key, inner)] = value.items()
        if key in ("$date", "$oid"):
            return unwrap_mongo(inner)
        if key in _MONGO and isinstance(inner, str | int | float):
            try:
                return _MONGO[key](inner)
            except (ValueError, OverflowError):
                return value
    return value


def convert(record: dict[str, Any], struct: type, on_odd_field: Callable[[], None]) -> Any:
    """`record` as a `struct`, all of whose fields have defaults."""
    try:
        return msgspec.convert(record, struct)
    except (msgspec.ValidationError, UnicodeError):
        return _fit(record, _type_info(struct), on_odd_field)


def _fit(value: Any, wanted: types.Type, on_odd_field: Callable[[], None]) -> Any:
    value = unwrap_mongo(value)
    options = wanted.types if isinstance(wanted, types.UnionType) else (wanted,)
    kinds = {type(option): option for option in options}
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None if types.NoneType in kinds else _UNFIT
    if isinstance(value, dict) and isinstance(
        shape := kinds.get(types.StructType), types.StructType
    ):
        fields = {
            field.name: _fit(value[field.encode_name], field.type, on_odd_field)
            for field in shape.fields
            if field.encode_name in value
        }
        for name in [name for name, fitted in fields.items() if fitted is _UNFIT]:
            del fields[name]
            on_odd_field()
        return shape.cls(**fields)
    if isinstance(value, list) and isinstance(listed := kinds.get(types.ListType), types.ListType):
        items = [_fit(item, listed.item_type, on_odd_field) for item in value]
        if isinstance(listed.item_type, types.StructType):
            for _ in range(sum(item is _UNFIT for item in items)):
                on_odd_field()
            return [item for item in items if item is not _UNFIT]
        # Coordinates mean nothing with one of them left out.
        return _UNFIT if any(item is _UNFIT for item in items) else items
    return _fit_scalar(value, kinds)


def _fit_scalar(value: Any, kinds: dict[type, types.Type]) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return _UNFIT
    if isinstance(value, str) and types.StrType in kinds:
        return value
    if isinstance(value, int) and types.StrType in kinds:
        return value if types.IntType in kinds else str(value)
    try:
        return float(value) if types.FloatType in kinds else _UNFIT
    except (ValueError, OverflowError):
        return _UNFIT
