"""Decode records that strict JSON or a format's struct rejects, losing only the odd fields."""

import functools
import json
import math
import re
from collections.abc import Callable
from typing import Any

import msgspec
from msgspec import inspect as types

from contactscale.ingest.literals import parse_literal

_type_info = functools.cache(types.type_info)
_MONGO = {"$numberLong": int, "$numberInt": int, "$numberDouble": float, "$numberDecimal": float}
_INVALID = object()  # in place of a value that cannot be coerced

#: How a dict starts as Python prints it: alone, in a list, or as JSON in a printed string.
PYTHON_START = re.compile(rb"""[\s\[]*+\{\s*+[bu]?'|[bu]?'[\[{]""")
HOLDS_OBJECT = re.compile(r'(?:[\s\["]|\\n?)*+\{')

#: The most values of a record that is decoded in full. 16 MiB of real tweets have under a million.
MAX_RECORD_VALUES = 2_000_000


class OversizedRecord(ValueError):
    """A record would take too much work. The message follows the words "a record with"."""


def has_more_values(text: bytes, limit: int) -> bool:
    """Whether JSON has over `limit` values, going by its commas."""
    return len(text) > limit and text.count(b",") > limit


def decode_leniently(text: bytes) -> Any:
    """Decode JSON, allowing NaN, control characters, lone surrogates, invalid UTF-8 and Python."""
    if has_more_values(text, MAX_RECORD_VALUES):
        raise OversizedRecord(f"over {MAX_RECORD_VALUES:,} values")
    try:
        return msgspec.json.decode(text)
    except ValueError:
        if PYTHON_START.match(text):
            return parse_literal(text.decode(errors="replace"))
        return json.loads(text.decode(errors="replace"), strict=False)


def is_encoded(value: Any) -> bool:
    """Whether a value is a string that seems to hold an object, or a list of them."""
    return isinstance(value, str) and HOLDS_OBJECT.match(value) is not None


def decode_nested(value: Any) -> Any:
    """Return what a string holds as JSON or as a Python literal, and any other value as it is."""
    if is_encoded(value):
        try:
            return decode_leniently(value.encode(errors="replace"))
        except (ValueError, RecursionError):
            pass
    return value


def unbox(value: Any) -> Any:
    """Undo R's jsonlite, which by default writes each scalar as a list of one."""
    if isinstance(value, dict):
        return {key: unbox(item) for key, item in value.items()}
    if isinstance(value, list):
        return value[0] if is_boxed(value) else [unbox(item) for item in value]
    return value


def is_boxed(value: Any) -> bool:
    """Whether a value is a list of one scalar."""
    return isinstance(value, list) and len(value) == 1 and not isinstance(value[0], dict | list)


def unwrap_mongo(value: Any) -> Any:
    """Return the value inside MongoDB's ``{"$numberLong": "1"}``, ``{"$date": ...}`` and such."""
    if isinstance(value, dict) and len(value) == 1:
        [(key, inner)] = value.items()
        if key in ("$date", "$oid"):
            return unwrap_mongo(inner)
        if key in _MONGO and isinstance(inner, str | int | float):
            try:
                return _MONGO[key](inner)
            except (ValueError, OverflowError):
                pass
    return value


def to_struct(record: dict[str, Any], struct: type, on_odd_field: Callable[[], None]) -> Any:
    """Convert `record` to a `struct`. A field of the wrong type is reported and left out."""
    try:
        return msgspec.convert(record, struct)
    except (msgspec.ValidationError, UnicodeError):
        return _coerce(record, _type_info(struct), on_odd_field)


def _coerce(value: Any, target: types.Type, on_odd_field: Callable[[], None]) -> Any:
    """Coerce a decoded value to the type `target`, recursively, or return `_INVALID`."""
    value = unwrap_mongo(value)
    members = target.types if isinstance(target, types.UnionType) else (target,)
    allowed: dict[type, Any] = {type(member): member for member in members}
    if types.StructType in allowed or types.ListType in allowed:
        value = decode_nested(value)  # a table's cell, before the table became JSON
    # R writes a missing value as {}, PHP as [], and pandas as NaN.
    is_empty = value == {} or (value == [] and types.ListType not in allowed)
    if value is None or is_empty or (isinstance(value, float) and math.isnan(value)):
        return None if types.NoneType in allowed else _INVALID
    if isinstance(value, dict) and types.StructType in allowed:
        struct, fields = allowed[types.StructType], {}
        for field in struct.fields:
            if field.encode_name in value:
                item = _coerce(value[field.encode_name], field.type, on_odd_field)
                if item is _INVALID:
                    on_odd_field()
                else:
                    fields[field.name] = item
        return struct.cls(**fields)
    if isinstance(value, list) and types.ListType in allowed:
        item_type = allowed[types.ListType].item_type
        items = [_coerce(item, item_type, on_odd_field) for item in value]
        valid = [item for item in items if item is not _INVALID]
        if len(valid) < len(items) and not isinstance(item_type, types.StructType):
            return _INVALID  # coordinates mean nothing with one of them left out
        for _ in range(len(items) - len(valid)):
            on_odd_field()
        return valid
    return _coerce_scalar(value, allowed)


def _coerce_scalar(value: Any, allowed: dict[type, Any]) -> Any:
    if types.BoolType in allowed and value in (0, 1):
        return bool(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return _INVALID
    if isinstance(value, str | int) and types.StrType in allowed:
        return value if types.IntType in allowed else str(value)
    try:
        return float(value) if types.FloatType in allowed else _INVALID
    except (ValueError, OverflowError):
        return _INVALID
