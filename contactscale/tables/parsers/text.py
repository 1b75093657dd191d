"""Conversion of any Arrow column to text, and the helpers that all the parsers share."""

import datetime
import functools
import json
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

#: Past this, a float no longer holds every integer.
MAX_EXACT = 2**53

_SEARCH_BYTES = 1 << 18

#: The bytes with which white space starts in UTF-8.
_WIDE_SPACE_INITIALS = b"\xc2\xe1\xe2\xe3"
SPACE_INITIALS = bytes(range(33)) + _WIDE_SPACE_INITIALS

#: How R, pandas, databases, spreadsheets and statistical agencies write "no value".
MISSING = {"", *"na n/a n.a. nan nat <na> null none \\n #n/a (na) (d) (x) (s) (l)".split()}
MISSING |= {"-", "--", "\u2013", "\u2014", ".", "..", "...", ":", "\u2026", "[x]", "[c]", "[z]"}

#: No value in any column, even one of text: a database's null, and a spreadsheet's failed look-up.
NULL_MARKS = ("\\N", "#N/A", "#NV", "#N/D")
#: What spreadsheets put in place of a value: in English, German, French, Spanish and others.
SPREADSHEET_ERRORS = (
    "#NAME? #VALUE! #REF! #DIV/0! #NUM! #NULL! #SPILL! #CALC! #FIELD! #ERROR! #WERT! #BEZUG! "
    "#ZAHL! #NOM? #VALEUR! #NOMBRE! #¿NOMBRE? #¡VALOR! #¡REF! #¡DIV/0! #¡NUM! #NOME? #VALOR! "
    "#VALORE! #RIF! #NAAM? #WAARDE! #ИМЯ? #ЗНАЧ!"
).split() + [f"Err:{code}" for code in range(501, 541)]
MISSING |= {error.lower() for error in SPREADSHEET_ERRORS}


def cell_text(value: Any) -> str | None:
    """Format one Python value as a table would hold it."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float):
        if value != value:  # NaN
            return None
        whole = value.is_integer() and abs(value) < MAX_EXACT
        return str(int(value)) if whole else repr(float(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    return str(value)


def text_array(values: Iterable[Any]) -> pa.Array:
    """Convert Python values to an array of text."""
    texts = [cell_text(value) for value in values]
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:  # half of a surrogate pair, where a post was cut inside an emoji
        return pa.array([text and text.encode(errors="replace") for text in texts], pa.string())


def as_text(cells: pa.Array) -> pa.Array:
    """Convert a column to trimmed text, with null for blanks."""
    kind = cells.type
    if pa.types.is_integer(kind):
        return cells.cast(pa.string())
    if kind == pa.float32():  # exact only to 2^24: larger values stay visibly rounded
        cells = text_array(f"{v:.6E}" if v and abs(v) > 2**24 else v for v in cells.to_pylist())
    elif pa.types.is_floating(kind):
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        whole = (values == np.trunc(values)) & (np.abs(values) < MAX_EXACT)
        if (whole | np.isnan(values)).all():  # ids, which pandas makes floats for one blank
            return as_text(pa.array(np.where(whole, values, 0).astype(np.int64), mask=~whole))
        cells = text_array(values.tolist())
    elif kind != pa.string():
        try:
            cells = cells.cast(pa.string())
        except pa.ArrowException:
            cells = text_array(cells.to_pylist())
    if _may_have_margins(cells):
        cells = pc.utf8_trim_whitespace(cells)
    return _empty_to_null(cells)


def _empty_to_null(text: pa.Array) -> pa.Array:
    _, edges = text_bytes(text)
    is_empty = edges[1:] == edges[:-1]
    if text.null_count:
        is_empty &= valid_mask(text)
    return set_null(text, is_empty)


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


def is_among(codes: np.ndarray, wanted: bytes) -> np.ndarray:
    """Mark the bytes that are among the `wanted` ones, in a fraction of the time of `np.isin`."""
    return np.frombuffer(codes.tobytes().translate(_marks(wanted)), bool)


@functools.lru_cache(maxsize=64)
def _marks(wanted: bytes) -> bytes:
    return bytes(code in wanted for code in range(256))


def may_start_with(text: pa.Array, initials: bytes) -> bool:
    """Tell quickly whether a cell may start with one of these bytes. False means that none does."""
    return bool(is_among(first_bytes(text), initials).any())


def _may_have_margins(text: pa.Array) -> bool:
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
    return bool(is_among(starts, _WIDE_SPACE_INITIALS).any())


def to_nfc(text: pa.Array) -> pa.Array:
    """Put accents in one Unicode form (NFC), so that equal names compare equal."""
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return text
    return text_array(item and unicodedata.normalize("NFC", item) for item in text.to_pylist())


def set_null(cells: pa.Array, unwanted: Any) -> pa.Array:
    """Replace the cells that are `unwanted` with null."""
    if isinstance(unwanted, np.ndarray):
        if not unwanted.any():
            return cells
        unwanted = pa.array(unwanted)
    if not unwanted.true_count and (not unwanted.null_count or _same_nulls(cells, unwanted)):
        return cells
    if cells.offset:  # older releases of Arrow garble the text of a slice here
        cells = pa.concat_arrays([cells])
    return pc.if_else(unwanted, pa.scalar(None, cells.type), cells)


def _same_nulls(one: pa.Array, other: pa.Array) -> bool:
    return one.is_null().equals(other.is_null())


def missing_to_null(text: pa.Array, markers: Iterable[str] = MISSING) -> pa.Array:
    """Replace markers of a missing value with null."""
    markers = list(markers)
    initials = b"".join(marker.encode()[:1] for marker in markers)
    if text.type == pa.string() and not may_start_with(text, initials + initials.upper()):
        return _empty_to_null(text) if "" in markers else text
    return set_null(text, pc.is_in(pc.ascii_lower(text), pa.array(markers, pa.string())))


def to_mask(mask: pa.Array) -> np.ndarray:
    """Convert an Arrow mask to a NumPy one, with null as false."""
    if isinstance(mask, pa.ChunkedArray):
        mask = mask.combine_chunks()
    if not mask.true_count:
        return np.zeros(len(mask), bool)
    return _bits(mask, 1) & valid_mask(mask) if mask.null_count else _bits(mask, 1)


def valid_mask(cells: pa.Array) -> np.ndarray:
    """Mark the cells that are not null."""
    if cells.null_count in (0, len(cells)):  # there may be no bitmap
        return np.full(len(cells), not cells.null_count)
    return _bits(cells, 0)


def _bits(cells: pa.Array, buffer: int) -> np.ndarray:
    """Unpack one of an array's bitmaps. Arrow's own conversion is slower, and imports pandas."""
    first, skipped = divmod(cells.offset, 8)
    bitmap = np.frombuffer(cells.buffers()[buffer], np.uint8)[first:]
    return np.unpackbits(bitmap, count=skipped + len(cells), bitorder="little")[skipped:].view(bool)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Mark the cells that match `pattern` as a whole."""
    return to_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))
