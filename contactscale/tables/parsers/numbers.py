"""Numbers with a decimal point or a decimal comma, and with or without thousands separators."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.tables.parsers.text import as_text, matches, missing_to_null, set_null, to_mask

Parsed = tuple[np.ndarray, np.ndarray]  # floats with NaN for no value, and the unreadable cells


def _number_pattern(decimal: str, group: str) -> str:
    """Build the pattern of a number, with digits grouped in threes or as in India: 12,34,567."""
    # A number has one kind of separator, so the comma of "4 408,123" can only be decimal.
    threes = "|".join(rf"(?:[{separator}]\d{{3}})+" for separator in (group, " ", "'"))
    grouped = rf"[1-9]\d{{0,2}}(?:{threes})|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"


#: The pattern of the numbers that can be written with each decimal mark.
_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_NUMBER = re.compile("|".join(_PATTERNS.values()))
# Typographic minus signs, spaces and apostrophes.
_TO_ASCII = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_SUPERSCRIPT = "[\u00b9\u00b2\u00b3\u2070-\u2079]+"
# A figure, or Eurostat's colon for none, and then a flag: Eurostat's letters after a space, or the
# mark of a footnote. "5 m", "5 k" and "5 bn" are multiples, so they stay unreadable.
_FLAG = (
    r" +(?:[cdefinprsuz]{1,4}|b(?:[cdefiprsuz][a-z]{0,2})?|[EPR]|[a-z]{0,3}@[A-Z])"
    r"| ?(?:\*{1,3}|†|\([a-jprEPR]\)|\(\d\d?\)|\[\w{1,2}\]|\[note \d+\])| \d\)"
)
_FLAGGED = rf"^(?:([-+\d.,' ]*\d)(?:{_FLAG})|: +[a-zA-Z@]{{1,5}})$"
#: Words and marks in place of a figure that exists, but is not published.
WITHHELD = (
    r"(?i)[(\[]?(suppressed|withheld|confidential|unreliable|masked|redacted|censored|missing|"
    r"unavailable|no data|not (available|applicable|reported|published|disclosed)|"
    r"n\.?[dr]\.?|k\.? ?a\.|[cdsx]|\*+|(<|<=|\x{2264}) ?\d\d?)[)\]]?"
)


def is_number(cell: str) -> bool:
    """Whether one cell is a number in any format."""
    return len(cell) < 64 and _NUMBER.fullmatch(cell.translate(_TO_ASCII)) is not None


def is_figure(cell: str) -> bool:
    """Whether one cell is a number, with or without a flag, or is a flag in place of one."""
    return is_number(cell) or (len(cell) < 64 and re.match(_FLAGGED, cell) is not None)


def may_be_billions(cells: pa.Array) -> bool:
    """Whether the only flag in a column is b, which may as well be a multiple."""
    if _is_numeric(cells.type) or not pc.ends_with(text := as_text(cells), " b").true_count:
        return False
    return bool((matches(text, _FLAGGED) == matches(text, r".*\d +b")).all())


def number_text(cells: pa.Array) -> pa.Array:
    """Convert a column to text with ASCII digits, signs and spaces, no flags, and null for none."""
    text = missing_to_null(as_text(cells))
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        # Normalising would make a superscript one more digit. After a long number it marks a
        # footnote. After a short one it may be a power, so the cell stays unreadable.
        text = pc.replace_substring_regex(
            text, f"(\\d[,. ]?\\d{{3}}) ?{_SUPERSCRIPT}\u207e?$", r"\1"
        )
        text = pc.replace_substring_regex(text, f"(\\d) ?{_SUPERSCRIPT}$", r"\1^")
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[\u2212\u2013]", "-")
        text = pc.replace_substring(text, "\u2019", "'")
    if matches(text, _FLAGGED).any():
        text = missing_to_null(pc.replace_substring_regex(text, _FLAGGED, r"\1"))
    return text


def decimal_evidence(text: pa.Array) -> dict[str, np.ndarray]:
    """Map each decimal mark to the cells that allow only that mark, if there are any."""
    point, comma = matches(text, _PATTERNS["."]), matches(text, _PATTERNS[","])
    evidence = {".": point & ~comma, ",": comma & ~point}
    return {mark: cells for mark, cells in evidence.items() if cells.any()}


def likely_mark(text: pa.Array) -> str:
    """Guess a column's decimal mark, where a wrong guess does no harm."""
    return "," if "," in decimal_evidence(text) else "."


def parse_numbers(cells: pa.Array, choose_mark: Callable[[pa.Array], str]) -> Parsed:
    """Parse a column of numbers. If it is text, `choose_mark` gives its decimal mark."""
    if _is_numeric(cells.type):
        return parse_degrees(cells)
    text = number_text(cells)
    decimal = choose_mark(text)
    digits = set_null(text, ~matches(text, _PATTERNS[decimal]))
    digits = pc.replace_substring_regex(digits, "[, ']" if decimal == "." else "[. ']", "")
    return _keep_finite(pc.replace_substring(digits, ",", ".").cast(pa.float64()), text)


def parse_degrees(cells: pa.Array) -> Parsed:
    """Parse a column of coordinates. They have no thousands, so either mark is decimal."""
    if not _is_numeric(cells.type):
        cells = as_text(cells)
    try:
        values = cells.cast(pa.float64(), safe=False)
        return _keep_finite(values, set_null(values, pc.is_nan(values)))
    except pa.ArrowInvalid:
        text = pc.replace_substring(number_text(cells), ",", ".")
        plain = set_null(text, ~matches(text, r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"))
        return _keep_finite(plain.cast(pa.float64()), text)


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _keep_finite(values: pa.Array, source: pa.Array) -> Parsed:
    """Keep the finite values, and mark the filled cells of `source` that gave none."""
    numbers = values.to_numpy(zero_copy_only=False)
    usable = np.isfinite(numbers)
    return np.where(usable, numbers, np.nan), to_mask(source.is_valid()) & ~usable
