"""Convert between Arrow arrays and Python or NumPy values without importing pandas.

`pyarrow.array`, `Array.to_numpy` and any Python scalar passed to `pyarrow.compute` import pandas,
which would cost each worker process more time than parsing 200 MB. These work on raw buffers.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pyarrow as pa

from contactscale.tables.parsers.text import valid_mask


def numbers(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    """Build a numeric or boolean array, null where not `valid`."""
    data = _bitmap(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    mask = None if valid is None else _bitmap(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, data])


class Texts:
    """A growing column of strings. Joining each run as it comes frees its objects for reuse."""

    def __init__(self) -> None:
        self._runs: list[bytes] = []  # each value is followed by a NUL

    def extend(self, values: Sequence[str]) -> None:
        """Append strings."""
        joined = "\0".join([*values, ""]).encode(errors="replace")
        if len(joined) - np.count_nonzero(np.frombuffer(joined, np.uint8)) == len(values):
            self._runs.append(joined)
        else:  # a value holds a NUL of its own
            self.extend([value.replace("\0", "\ufffd") for value in values])

    def __iadd__(self, other: Self) -> Self:
        self._runs += other._runs
        return self

    def to_array(self) -> pa.Array:
        """Build a string array, null where a value is empty."""
        joined = b"".join(self._runs)
        ends = np.flatnonzero(np.frombuffer(joined, np.uint8) == 0)
        offsets = np.append(0, ends - np.arange(len(ends))).astype(np.int32)
        valid, data = _bitmap(np.diff(offsets) > 0), pa.py_buffer(joined.replace(b"\0", b""))
        return pa.Array.from_buffers(pa.string(), len(ends), [valid, pa.py_buffer(offsets), data])


def strings(values: Sequence[str]) -> pa.Array:
    """Build a string array, null where a value is empty."""
    texts = Texts()
    texts.extend(values)
    return texts.to_array()


def lists(values: pa.Array, rows: np.ndarray, size: int) -> pa.Array:
    """Build an array of `size` lists from the non-null `values` and their ascending `rows`."""
    if values.null_count:
        values, rows = values.drop_null(), rows[valid_mask(values)]
    offsets = np.zeros(size + 1, np.int32)
    np.cumsum(np.bincount(rows.astype(np.intp, copy=False), minlength=size), out=offsets[1:])
    return pa.ListArray.from_arrays(numbers(offsets), values)


def to_floats(column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of a float64 column, with 0 for null, and the mask of non-null ones."""
    cells = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    valid = valid_mask(cells)
    if not valid.any():
        return np.zeros(len(cells)), valid
    values = np.frombuffer(cells.buffers()[1], float, len(cells), 8 * cells.offset)
    return np.where(valid, values, 0), valid


def _bitmap(values: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(values, bitorder="little"))
