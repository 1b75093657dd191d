"""Arrow arrays from Python and NumPy values.

These build on buffers because `pyarrow.array` imports pandas, which would cost each worker process
more time than parsing 200 MB.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def numbers(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    """A numeric or boolean array, null where not `valid`."""
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    mask = None if valid is None else _bits(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, data])


def floats(array: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The values of a float64 array, 0 where they are null, and which are valid."""
    valid = flags(array.is_valid())
    if not valid.any():
        return np.zeros(len(array)), valid
    values = np.frombuffer(array.buffers()[1], float, len(array), 8 * array.offset)
    return np.where(valid, values, 0), valid


def strings(values: Sequence[str]) -> pa.Array:
    """A text array, null where a value is empty."""
    joined = "\0".join([*values, ""]).encode(errors="replace")
    data = np.frombuffer(joined, np.uint8)
    ends = np.flatnonzero(data == 0)
    if len(ends) != len(values):
        return strings([value.replace("\0", "\ufffd") for value in values])
    offsets = np.append(0, ends - np.arange(len(ends))).astype(np.int32)
    buffers = [
        np.diff(offsets) > 0,
        pa.py_buffer(offsets),
        pa.py_buffer(joined.replace(b"\0", b"")),
    ]
    return pa.Array.from_buffers(pa.string(), len(values), [_bits(buffers[0]), *buffers[1:]])


def lists(values: pa.Array, rows: np.ndarray, size: int) -> pa.Array:
    """`size` lists, from values and the ascending numbers of the rows that they belong to."""
    offsets = np.searchsorted(rows, np.arange(size + 1)).astype(np.int32)
    return pa.ListArray.from_arrays(numbers(offsets), values)


def flags(array: pa.Array) -> np.ndarray:
    """A boolean array without nulls, in NumPy."""
    as_bytes = pc.cast(array, pa.uint8())
    return np.frombuffer(as_bytes.buffers()[1], bool, len(as_bytes), as_bytes.offset)


def _bits(values: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(values, bitorder="little"))
