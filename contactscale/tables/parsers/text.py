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
    if _may_have_margins(cells):
        cells = pc.utf8_trim_whitespace(cells)
    return set_null(cells, pc.equal(cells, ""))


def text_bytes(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """View a string array as all its bytes, and the offsets at which its cells start and end."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return np.zeros(0, np.uint8), np.zeros(len(text) + 1, np.int32)
    edges = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    return np.frombuffer(data, np.uint8)[edges[0] : edges[-1]], edges - edges[0]


def may_start_with(text: pa.Array, initials: bytes) -> bool:
    """Tell quickly whether a cell may start with one of these bytes. False means that none does."""
    codes, edges = text_bytes(text)
    table = np.zeros(256, bool)
    table[list(initials)] = True
    return bool(len(codes) and table.take(codes.take(edges[:-1], mode="clip")).any())


def _may_have_margins(text: pa.Array) -> bool:
    """Whether any cell starts or ends with other than visible ASCII. Trimming is much slower."""
    codes, edges = text_bytes(text)
    if not len(codes):
        return False
    ends = codes.take(np.concatenate([edges, edges - 1], dtype=np.intp), mode="clip")
    return bool(ends.min() <= ord(" ") or ends.max() > ord("~"))


def to_nfc(text: pa.Array) -> pa.Array:
    """Put accents in one Unicode form (NFC), so that equal names compare equal."""
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return text
    return text_array(item and unicodedata.normalize("NFC", item) for item in text.to_pylist())


def set_null(cells: pa.Array, unwanted: Any) -> pa.Array:
    """Replace the cells that are `unwanted` with null."""
    unwanted = pa.array(unwanted) if isinstance(unwanted, np.ndarray) else unwanted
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
        return set_null(text, pc.equal(text, "")) if "" in markers else text
    return set_null(text, pc.is_in(pc.ascii_lower(text), pa.array(markers, pa.string())))


def to_mask(mask: pa.Array) -> np.ndarray:
    """Convert an Arrow mask to a NumPy one, with null as false."""
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Mark the cells that match `pattern` as a whole."""
    return to_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))
