"""Convert between Arrow arrays and Python or NumPy values without importing pandas.

`pyarrow.array`, `Array.to_numpy` and any Python scalar passed to `pyarrow.compute` import pandas,
which would cost each worker process more time than parsing 200 MB. These work on raw buffers.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa


def numbers(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    """Build a numeric or boolean array, null where not `valid`."""
    data = _bitmap(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    mask = None if valid is None else _bitmap(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, data])


def strings(values: Sequence[str]) -> pa.Array:
    """Build a string array, null where a value is empty."""
    # Encode all at once, and find the offsets from NUL separators.
    joined = "\0".join([*values, ""]).encode(errors="replace")
    ends = np.flatnonzero(np.frombuffer(joined, np.uint8) == 0)
    if len(ends) != len(values):  # a value holds a NUL of its own
        return strings([value.replace("\0", "\ufffd") for value in values])
    offsets = np.append(0, ends - np.arange(len(ends))).astype(np.int32)
    valid, data = _bitmap(np.diff(offsets) > 0), pa.py_buffer(joined.replace(b"\0", b""))
    return pa.Array.from_buffers(pa.string(), len(values), [valid, pa.py_buffer(offsets), data])


def lists(values: pa.Array, rows: np.ndarray, size: int) -> pa.Array:
    """Build an array of `size` lists from the non-null `values` and their ascending `rows`."""
    if values.null_count:
        values, rows = values.drop_null(), rows[_valid_mask(values)]
    offsets = np.searchsorted(rows, np.arange(size + 1)).astype(np.int32)
    return pa.ListArray.from_arrays(numbers(offsets), values)


def to_floats(column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of a float64 column, with 0 for null, and the mask of non-null ones."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    valid = _valid_mask(array)
    if not valid.any():
        return np.zeros(len(array)), valid
    values = np.frombuffer(array.buffers()[1], float, len(array), 8 * array.offset)
    return np.where(valid, values, 0), valid


def _valid_mask(array: pa.Array) -> np.ndarray:
    """Return the mask of non-null values. The tables' `to_mask` would import pandas."""
    if array.null_count in (0, len(array)):  # there may be no bitmap
        return np.full(len(array), not array.null_count)
    first, skipped = divmod(array.offset, 8)
    bitmap = np.frombuffer(array.buffers()[0], np.uint8)[first:]
    return np.unpackbits(bitmap, count=skipped + len(array), bitorder="little")[skipped:].view(bool)


def _bitmap(values: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(values, bitorder="little"))
