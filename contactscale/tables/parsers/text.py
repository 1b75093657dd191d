"""Conversion of any Arrow column to text, and the helpers that all the parsers share."""

import datetime
import json
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.tables.parsers.cell_bytes import may_have_margins, may_start_with, text_bytes

#: Past this, a float no longer holds every integer.
MAX_EXACT = 2**53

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
    if may_have_margins(cells):
        cells = pc.utf8_trim_whitespace(cells)
    return _empty_to_null(cells)


def _empty_to_null(text: pa.Array) -> pa.Array:
    _, edges = text_bytes(text)
    is_empty = edges[1:] == edges[:-1]
    if text.null_count:
        is_empty &= valid_mask(text)
    return set_null(text, is_empty)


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
