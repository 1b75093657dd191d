"""Parsing of ids, which must be exact: leading zeros are kept, and rounded ids are detected."""

import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted
from contactscale.tables.parsers.cell_bytes import first_bytes, mark_bytes, may_start_with
from contactscale.tables.parsers.text import MAX_EXACT, as_text, matches, set_null, to_mask, to_nfc

# What number formats make of an integer: 12.0, 1,234 or full-width digits, and 1.23E+17.
_ZERO_DECIMALS = r"-?\d{1,15}[.,]0{1,2}|-?\d{1,15}\.0{4,}"
_GROUPED = r"[1-9]\d{0,2}((,\d{3})+|(\.\d{3})+|(\pZ\d{3})+)|[\x{ff10}-\x{ff19}]+"
_FLOAT = r"-?\d{16,}[.,]0+|-?\d+(?:[.,]\d+)?[eE]\+\d{1,3}|-?\d[.,]\d+[eE]\d{1,3}"
_R_SCIENTIFIC = re.compile(r"\d(\.\d)?e\+(0[5-9]|10)")  # R writes 100000 as 1e+05
_NUMBER_START = r"(?s)[-\d\x{ff10}-\x{ff19}].*"
#: The digits that spreadsheets and JavaScript keep.
_PRECISIONS = 15, 17
#: If one of so many long ids does not end in 0, the column was not rounded.
_IDS_TRIED = 20
_MAX_ID = str(2**63 - 1)


def parse_ids(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Convert ids to text (``123.0`` is ``123``), and mark those that have lost digits."""
    text = as_text(cells)
    # Two fast paths: plain digits, and handles, of which none starts as a number does.
    if pc.all(pc.ascii_is_decimal(text), min_count=0).as_py():
        return text, _find_zero_filled(text)
    if not may_start_with(text, b"-0123456789\xef") or not matches(text, _NUMBER_START).any():
        return to_nfc(text), np.zeros(len(text), bool)
    text = _undo_number_format(text)
    rounded = _find_zero_filled(text)
    floats = matches(text, _FLOAT)
    if floats.any():
        written = text.filter(floats).to_pylist()
        exact = [_exact_integer(cell) for cell in written]
        rounded[floats] = [value is None for value in exact]
        restored = [value or cell for value, cell in zip(exact, written, strict=True)]
        text = pc.replace_with_mask(text, pa.array(floats), pa.array(restored, pa.string()))
    return to_nfc(text), rounded


def _undo_number_format(text: pa.Array) -> pa.Array:
    """Undo what a number format does to whole numbers: ``12.0``, ``1,234``, full-width digits."""
    whole, grouped = matches(text, _ZERO_DECIMALS), matches(text, _GROUPED)
    three_zeros = matches(text, r"\d+\.000")
    if not (grouped & ~three_zeros).any():  # they are decimals, unless other ids have thousands
        whole, grouped = whole | three_zeros, grouped & ~three_zeros
    if whole.any():
        text = pc.if_else(whole, pc.replace_substring_regex(text, r"[.,]0+$", ""), text)
    if grouped.any():
        digits = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), r"\D", "")
        text = pc.if_else(grouped, digits, text)
    return text


def _exact_integer(cell: str) -> str | None:
    """Convert a float to an integer's text, or give None if any digit is lost."""
    value = Decimal(cell.replace(",", "."))
    complete = int(value.as_tuple().exponent) <= 0 or _R_SCIENTIFIC.fullmatch(cell)
    if complete and abs(value) < MAX_EXACT and value == int(value):
        return str(int(value))
    return None


def _find_zero_filled(text: pa.Array) -> np.ndarray:
    """Mark long ids if all end in zeros past digit 15 (spreadsheets) or 17 (JavaScript).

    To rule out chance, ten such zeros are needed, in ids that are not otherwise round.
    """
    lengths = pc.binary_length(text)
    first = text[:_IDS_TRIED].drop_null().to_pylist()
    if any(len(id_) > 17 and id_.isascii() and id_.isdecimal() and id_[-1] != "0" for id_ in first):
        return np.zeros(len(text), bool)
    longest = pc.max(lengths).as_py() or 0
    for precision in _PRECISIONS:
        if longest <= precision:
            break
        long = to_mask(pc.and_(pc.greater(lengths, precision), pc.ascii_is_decimal(text)))
        if not long.any():
            break
        ids = text.filter(long)
        if pc.all(pc.ends_with(ids, "0")).as_py() and matches(ids, rf"\d{{{precision}}}0+").all():
            distinct = pc.unique(ids)[:1000].to_pylist()
            irregular = [id_ for id_ in distinct if id_[precision - 2 : precision] != "00"]
            if sum(len(id_) - precision for id_ in irregular) >= 10:
                return long
    return np.zeros(len(text), bool)


def join_ids(parts: list[pa.Array]) -> pa.Array:
    """Make one id of several columns: 01001 of the codes 01 and 1, and "Kent, Ohio" of names."""
    if not all(pc.all(pc.ascii_is_decimal(part)).as_py() for part in parts):
        return pc.binary_join_element_wise(*parts, ", ")
    padded = (pc.ascii_lpad(part, pc.max(pc.binary_length(part)).as_py(), "0") for part in parts)
    return pc.binary_join_element_wise(*padded, "")


def rounded_id_message(name: str, where: str, column: str, value: object) -> str:
    """Word the error for an id that has lost digits."""
    return (
        f"{name}, {where}: the id {quoted(value)} in column {quoted(column)} has been rounded, as "
        "spreadsheets and floats do to long numbers, so different ids may have become one. "
        "Export the table again from its source with ids as text."
    )


def split_ids(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Split ids into plain integers from 0 to 2^63 - 1, as int64, and all others, as text.

    The result of `sound_numeric_ids` may stand for the `text`.
    """
    if (numbers := _as_numbers(text)) is not None:
        return numbers, pa.nulls(len(text), pa.string())
    if text.type == pa.string() and not may_start_with(text, b"0123456789"):
        return pa.nulls(len(text), pa.int64()), text
    length = pc.binary_length(text)
    fits = pc.or_(pc.less(length, 19), pc.and_(pc.equal(length, 19), pc.less_equal(text, _MAX_ID)))
    padded = pc.and_(pc.starts_with(text, "0"), pc.greater(length, 1))
    plain = pc.and_not(pc.and_(pc.ascii_is_decimal(text), fits), padded)
    return set_null(text, pc.invert(plain)).cast(pa.int64()), set_null(text, plain)


def sound_numeric_ids(cells: pa.Array) -> pa.Array | None:
    """Give what `parse_ids` and `split_ids` would, if that is clearly all numbers. Else None."""
    if (numbers := _as_numbers(cells)) is None:
        return None
    values = numbers.drop_null().to_numpy()
    for precision in _PRECISIONS:
        long = values[values >= 10**precision]
        if len(long) and not (long[:_IDS_TRIED] % 10).any():  # they may have been rounded
            return None
    return numbers


def _as_numbers(cells: pa.Array) -> pa.Array | None:
    """Convert a column of nothing but plain integers to int64, as most columns of ids are."""
    if cells.type == pa.string():
        starts_well = mark_bytes(first_bytes(cells), b"123456789").all()
        if not starts_well or pc.ascii_is_decimal(cells).false_count:
            return None
    elif not pa.types.is_integer(cells.type) or (pc.min(cells).as_py() or 0) < 0:
        return None
    try:
        return cells.cast(pa.int64())
    except pa.ArrowInvalid:  # too large
        return None
