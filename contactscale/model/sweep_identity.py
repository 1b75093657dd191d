"""Hashes by which a stored sweep recognises its function, its arguments and its points.

A hash must be the same in every process and in every later release, or users' sweeps stop
resuming. So contactscale's own functions and classes are known by a *stable name*, their public
package and their name (``model.commuting.simulate``), whichever file defines them. A field added
to one of our dataclasses counts only where it differs from its default.

The first release hashed the defining file and every field. ``sweep_identity.json`` freezes those
under each stable name. When you rename something that it lists, change its key or its entry in
``fields``, and never ``was`` or the order of the fields.
"""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import inspect
import json
import numbers
import sys
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contactscale.errors import InputError

_PREFIX = "contactscale."
FIRST_RELEASE: dict[str, Any] = json.loads(Path(__file__).with_suffix(".json").read_bytes())


def fingerprint(value: Any) -> str:
    """Hash the content of `value`."""
    content = _content(value)
    if not isinstance(content, bytes):
        content = " ".join(fingerprint(part) for part in content).join("[]").encode()
    return hashlib.sha256(content).hexdigest()[:20]


def stable_name(definition: Any) -> str:
    """Name one of our functions or classes by its nearest public package, not by its file."""
    package = definition.__module__
    while not {"__all__", "__path__"} <= vars(sys.modules[package]).keys():
        package = package.rpartition(".")[0]
    return f"{package}.{definition.__qualname__}".removeprefix(_PREFIX)


def _content(value: Any) -> bytes | Iterable[Any]:
    """The bytes of a simple value, or the parts of a compound one."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, numbers.Real):
        return repr(int(value) if float(value).is_integer() else float(value)).encode()  # type: ignore[call-overload]
    if value is None or value is ... or isinstance(value, str | Path | range):
        return repr(value).encode()
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.dtype.str, value.shape, value.tobytes()]
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv().encode()
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    if isinstance(value, list | tuple | np.ndarray):
        return value
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, type) and _is_ours(value):
        return [_hashed_name(value)[1]]
    if isinstance(value, types.ModuleType | type):
        return [value.__name__]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if dataclasses.is_dataclass(value):
        return [type(value), *_field_values(value)]
    if isinstance(value, types.SimpleNamespace):
        return [vars(value)]
    raise InputError(
        f"A stored sweep cannot tell whether a {type(value).__name__} has changed. Pass numbers, "
        "text, arrays, tables or contactscale's own objects."
    )


def _is_ours(definition: Any) -> bool:
    return str(definition.__module__).startswith(_PREFIX)


def _hashed_name(definition: Any) -> tuple[str, str]:
    """The module and qualified name that stand for one of our functions, methods or classes."""
    name = stable_name(definition)
    _, dot, member = definition.__qualname__.partition(".")
    owner = name.removesuffix(dot + member)
    module, _, short = FIRST_RELEASE.get(owner, {}).get("was", owner).rpartition(".")
    return _PREFIX + module, short + dot + member


def _function_parts(function: types.FunctionType) -> list[Any]:
    if _is_ours(function):
        function = inspect.unwrap(function)  # our decorators only check arguments
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    captured = [cell for cell in cells if cell is not function]
    if _is_ours(function):
        # Not its code: every release promises the same seeded results.
        return [_hashed_name(function), captured]
    name = [function.__module__, function.__qualname__]
    return [name, captured, function.__code__, function.__defaults__, function.__kwdefaults__]


def _field_values(record: Any) -> list[Any]:
    fields = [field for field in dataclasses.fields(record) if field.compare]
    if not _is_ours(type(record)):
        return [getattr(record, field.name) for field in fields]
    original = FIRST_RELEASE.get(stable_name(type(record)), {}).get("fields", [])
    added = {
        field.name: getattr(record, field.name)
        for field in fields
        if field.name not in original and not _is_default(field, getattr(record, field.name))
    }
    values = [getattr(record, name) for name in original]
    return [*values, added] if added else values


def _is_default(field: dataclasses.Field[Any], value: Any) -> bool:
    default = field.default_factory() if callable(field.default_factory) else field.default
    return default is not dataclasses.MISSING and fingerprint(default) == fingerprint(value)
