"""Numbers with a decimal point or a decimal comma, and with or without thousands separators."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.tables.parsers.text import as_text, matches, missing_to_null, set_null, to_mask


def _spelling(decimal: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"


#: Decimal mark: the numbers that can be written with it.
SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_NUMBER = re.compile("|".join(SPELLINGS.values()))
_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")


def is_number(cell: str) -> bool:
    """Whether one cell is a number in any spelling."""
    return len(cell) < 64 and _NUMBER.fullmatch(cell.translate(_SIGNS)) is not None


def is_numeric(cells: pa.Array) -> bool:
    """Whether the column is stored as numbers, so that no spelling is in question."""
    kind = cells.type
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def number_text(cells: pa.Array) -> pa.Array:
    """Text with ASCII digits, signs and spaces; null where there is no value."""
    text = missing_to_null(as_text(cells))
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return text
    text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[\u2212\u2013]", "-")
    return pc.replace_substring(text, "\u2019", "'")


def decimal_evidence(text: pa.Array) -> dict[str, np.ndarray]:
    """For each decimal mark, the cells that can be read with that mark alone."""
    point, comma = matches(text, SPELLINGS["."]), matches(text, SPELLINGS[","])
    return {".": point & ~comma, ",": comma & ~point}


def parse_numbers(text: pa.Array, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The values of `number_text` (NaN where none), and which cells were unreadable."""
    digits = set_null(text, ~matches(text, SPELLINGS[decimal]))
    digits = pc.replace_substring_regex(digits, "[, ']" if decimal == "." else "[. ']", "")
    return _finite(pc.replace_substring(digits, ",", ".").cast(pa.float64()), text)


def parse_degrees(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """As `parse_numbers`, for coordinates: they have no thousands, so either mark is decimal."""
    if not is_numeric(cells):
        cells = as_text(cells)
    try:
        values = cells.cast(pa.float64(), safe=False)
        return _finite(values, set_null(values, pc.is_nan(values)))
    except pa.ArrowInvalid:
        text = pc.replace_substring(number_text(cells), ",", ".")
        plain = set_null(text, ~matches(text, r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"))
        return _finite(plain.cast(pa.float64()), text)


def _finite(values: pa.Array, source: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    numbers = values.to_numpy(zero_copy_only=False)
    usable = np.isfinite(numbers)
    return np.where(usable, numbers, np.nan), to_mask(source.is_valid()) & ~usable
