"""What is kept of an output, and how a later output is compared with it.

A snapshot is a tree with the output's keys. A table, or a list of objects, is kept by column,
under ``[]``. Of prose, paths and versions only the type is kept. A long list is kept as a digest,
under ``#``: a hash if its values are exact, and two sums if they are floats.
"""

import hashlib
import json
import math
import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

#: Keys whose text is free to change, as is all the text under them.
UNPINNED = {
    *("warnings", "input_warnings", "reasons", "advice", "sentence", "notes", "obstacles"),
    *("failure", "title", "reduced", "source", "population_source", "basis", "case", "held"),
    *("command", "path", "paths", "inputs", "file", "files", "store", "package_version"),
    *("reason", "caveat", "folder"),
}
#: The one number that is free to change.
VERSION = "format_version"
GONE = "<gone>"
LONGEST = 6
DIGITS = 9
RELATIVE = 1e-6
#: For figures that are zero but for rounding.
ABSOLUTE = 1e-12


def without_estimators(value, names):
    """The output without these estimators' rows, in its tables and its lists of objects."""
    if isinstance(value, pd.DataFrame):
        return value[~value["estimator"].isin(names)] if "estimator" in value else value
    if isinstance(value, Mapping):
        return {key: without_estimators(item, names) for key, item in value.items()}
    if isinstance(value, list | tuple) and all(isinstance(item, Mapping) for item in value):
        kept = [item for item in value if item.get("estimator") not in names]
        return [without_estimators(item, names) for item in kept]
    return value


def snapshot(value, pinned=True):
    if isinstance(value, pd.DataFrame):
        columns = {name: value[name].tolist() for name in value if name != "geometry"}
        return {"[]": snapshot(columns | {name: [] for name in value if name not in columns})}
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        value = {k: f"<{_kind(v)}>" if k == VERSION else v for k, v in value.items()}
        return {str(k): snapshot(v, pinned and k not in UNPINNED) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return _of_list(value, pinned)
    if isinstance(value, os.PathLike):
        return "<path>"
    value = _scalar(value)
    return "<text>" if isinstance(value, str) and not pinned else _rounded(value)


def _of_list(values, pinned):
    if values and all(isinstance(item, Mapping) for item in values):
        keys = dict.fromkeys(key for item in values for key in item)
        return {"[]": snapshot({key: [item.get(key) for item in values] for key in keys}, pinned)}
    flat = list(_flattened(values))
    if not pinned and not any(_kind(item) == "integer" for item in flat):
        return "<list>"
    if len(flat) <= LONGEST or any(isinstance(item, Mapping) for item in flat):
        return [snapshot(item) for item in values]
    flat = [_scalar(item) for item in flat]
    numbers = [item for item in flat if item is not None]
    kinds = set(map(_kind, numbers))
    if "float" in kinds and kinds <= {"float", "integer"}:
        # The second sum sees order and sign. Its weights keep its terms from cancelling.
        terms = [(at, x) for at, x in enumerate(flat) if x is not None]
        mixed = sum(abs(x) * (1 + (at * 0.618034) % 1 + (x < 0)) for at, x in terms)
        sums = [_rounded(float(total)) for total in (sum(map(abs, numbers)), mixed)]
        return {"#": [len(values), len(numbers), *sums]}
    return {"#": [len(values), digest(json.dumps(flat).encode())]}


def digest(data):
    return hashlib.sha256(data).hexdigest()[:12]


def _flattened(values):
    for item in values:
        if isinstance(item, list | tuple | np.ndarray):
            yield from _flattened(item)
        else:
            yield item


def _scalar(value):
    value = value.item() if isinstance(value, np.generic) else value
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    assert value is None or isinstance(value, str | int | float), f"cannot record {value!r}"
    return value


def _kind(value):
    kinds = {bool: "boolean", int: "integer", float: "float", str: "text"}
    return next((name for kind, name in kinds.items() if isinstance(value, kind)), None)


def _rounded(value):
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value


def differences(was, now, path=""):
    """The path, old value and new value of each key of `was` that `now` lacks or has changed."""
    if isinstance(was, dict) and isinstance(now, dict):
        if "#" in was and "#" in now:
            if any(differences(was["#"], now["#"])):
                yield path, was, now
            return
        for key, old in was.items():
            inner = path + key if key == "[]" or not path else f"{path}.{key}"
            yield from differences(old, now.get(key, GONE), inner)
    elif isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        for at, (old, new) in enumerate(zip(was, now, strict=True)):
            yield from differences(old, new, f"{path}[{at}]")
    elif not _same(was, now):
        yield path, was, now


def _same(was, now):
    if _kind(was) == "float" and _kind(now) in ("float", "integer"):
        return math.isclose(was, now, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
    return _kind(was) == _kind(now) and was == now
