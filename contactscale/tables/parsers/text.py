"""Conversion of any Arrow column to text, and the helpers that all the parsers share."""

import datetime
import json
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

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
    cells = pc.utf8_trim_whitespace(cells)
    return set_null(cells, pc.equal(cells, ""))


def to_nfc(text: pa.Array) -> pa.Array:
    """Put accents in one Unicode form (NFC), so that equal names compare equal."""
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return text
    return text_array(item and unicodedata.normalize("NFC", item) for item in text.to_pylist())


def set_null(cells: pa.Array, unwanted: Any) -> pa.Array:
    """Replace the cells that are `unwanted` with null."""
    return pc.if_else(unwanted, pa.scalar(None, cells.type), cells)


def missing_to_null(text: pa.Array, markers: Iterable[str] = MISSING) -> pa.Array:
    """Replace markers of a missing value with null."""
    return set_null(text, pc.is_in(pc.ascii_lower(text), pa.array(markers, pa.string())))


def to_mask(mask: pa.Array) -> np.ndarray:
    """Convert an Arrow mask to a NumPy one, with null as false."""
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Mark the cells that match `pattern` as a whole."""
    return to_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))
