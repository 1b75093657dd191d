"""Look at the bytes of a column of text, which tells quickly that most rules cannot apply to it."""

import functools

import numpy as np
import pyarrow as pa

_SEARCH_BYTES = 1 << 18

#: The bytes with which white space starts in UTF-8.
_WIDE_SPACE_INITIALS = b"\xc2\xe1\xe2\xe3"
SPACE_INITIALS = bytes(range(33)) + _WIDE_SPACE_INITIALS


def text_bytes(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """View a string array as all its bytes, and the offsets at which its cells start and end."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return np.zeros(0, np.uint8), np.zeros(len(text) + 1, np.int32)
    edges = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    codes = np.frombuffer(data, np.uint8)[edges[0] : edges[-1]]
    return codes, edges - edges[0] if edges[0] else edges


def first_bytes(text: pa.Array, index: int = 0) -> np.ndarray:
    """Give the byte at `index` of each cell. For a cell that is shorter, it means nothing."""
    codes, edges = text_bytes(text)
    if len(codes) <= index:
        return np.zeros(len(text), np.uint8)
    return codes[index:].take(edges[:-1], mode="clip")


def find_bytes(codes: np.ndarray, wanted: bytes) -> np.ndarray:
    """Give the offsets of a few rare bytes, searching runs that stay in the processor's cache."""
    found = [np.zeros(0, np.intp)]
    for start in range(0, len(codes), _SEARCH_BYTES):
        run = codes[start : start + _SEARCH_BYTES]
        is_wanted = run == wanted[0]
        for code in wanted[1:]:
            is_wanted |= run == code
        found.append(is_wanted.nonzero()[0] + start)
    return np.concatenate(found)


def mark_bytes(codes: np.ndarray, wanted: bytes) -> np.ndarray:
    """Mark the bytes that are among the `wanted` ones, faster than `np.isin`."""
    return np.frombuffer(codes.tobytes().translate(_marks(wanted)), bool)


@functools.lru_cache(maxsize=64)
def _marks(wanted: bytes) -> bytes:
    return bytes(code in wanted for code in range(256))


def may_start_with(text: pa.Array, initials: bytes) -> bool:
    """Tell quickly whether a cell may start with one of these bytes. False means that none does."""
    return bool(mark_bytes(first_bytes(text), initials).any())


def may_have_margins(text: pa.Array) -> bool:
    """Whether any cell starts or ends with what may be white space. Trimming is much slower."""
    codes, edges = text_bytes(text)
    if not len(codes):
        return False
    if may_start_with(text, SPACE_INITIALS):
        return True
    ends = edges[1:] - 1
    last = codes.take(ends, mode="clip")
    if last.min() <= ord(" "):
        return True
    # Beyond ASCII, white space has two or three bytes.
    ends = ends[last > ord("~")]
    starts = codes.take(np.concatenate([ends - 1, ends - 2]), mode="clip")
    return bool(mark_bytes(starts, _WIDE_SPACE_INITIALS).any())
