"""Ids, which are exact or useless: leading zeros are kept, and rounded ones are found."""

import re
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted
from contactscale.tables.parsers.text import (
    EXACT_FLOATS,
    as_text,
    composed,
    matches,
    set_null,
    to_mask,
)

_WHOLE = r"-?\d{1,15}[.,]0{1,2}|-?\d{1,15}\.0{4,}"
_GROUPED = r"[1-9]\d{0,2}((,\d{3})+|(\.\d{3})+|(\pZ\d{3})+)|[\x{ff10}-\x{ff19}]+"
_FLOAT = r"-?\d{16,}[.,]0+|-?\d+(?:[.,]\d+)?[eE]\+\d{1,3}|-?\d[.,]\d+[eE]\d{1,3}"
_AS_R_WRITES = re.compile(r"\d(\.\d)?e\+(0[5-9]|10)")  # R writes 100000 as 1e+05
_LARGEST = str(2**63 - 1)


def parse_ids(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Ids as text (``123.0`` is ``123``), and which of them have lost digits."""
    text = as_text(cells)
    rounded = _ends_in_zeros(text)
    if pc.all(pc.ascii_is_decimal(text), min_count=0).as_py():
        return text, rounded
    if not pc.any(pc.match_substring_regex(text, r"^[-\d\x{ff10}-\x{ff19}]"), min_count=0).as_py():
        return composed(text), rounded
    text = _as_integers(text)
    rounded = _ends_in_zeros(text)
    floats = matches(text, _FLOAT)
    if floats.any():
        spelled = text.filter(floats).to_pylist()
        exact = [_exact(cell) for cell in spelled]
        rounded[floats] = [value is None for value in exact]
        mended = [value or cell for value, cell in zip(exact, spelled, strict=True)]
        text = pc.replace_with_mask(text, pa.array(floats), pa.array(mended, pa.string()))
    return composed(text), rounded


def _as_integers(text: pa.Array) -> pa.Array:
    """Undo what a number format does to whole numbers: ``12.0``, ``1,234``, full-width digits."""
    whole, grouped = matches(text, _WHOLE), matches(text, _GROUPED)
    three_zeros = matches(text, r"\d+\.000")
    if not (grouped & ~three_zeros).any():  # they are decimals, unless other ids have thousands
        whole, grouped = whole | three_zeros, grouped & ~three_zeros
    if whole.any():
        text = pc.if_else(whole, pc.replace_substring_regex(text, r"[.,]0+$", ""), text)
    if grouped.any():
        digits = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), r"\D", "")
        text = pc.if_else(grouped, digits, text)
    return text


def _exact(cell: str) -> str | None:
    """The integer that a float spells, if it spells every digit."""
    value = Decimal(cell.replace(",", "."))
    complete = int(value.as_tuple().exponent) <= 0 or _AS_R_WRITES.fullmatch(cell)
    if complete and abs(value) < EXACT_FLOATS and value == int(value):
        return str(int(value))
    return None


def _ends_in_zeros(text: pa.Array) -> np.ndarray:
    """Long ids that all end in zeros past digit 15 (spreadsheets) or 17 (JavaScript).

    Chance must be no explanation: ten such zeros are needed, in ids not otherwise round.
    """
    lengths = pc.binary_length(text)
    for kept in (15, 17):
        long = to_mask(pc.and_(pc.greater(lengths, kept), pc.ascii_is_decimal(text)))
        if not long.any():
            break
        ids = text.filter(long)
        if pc.all(pc.ends_with(ids, "0")).as_py() and matches(ids, rf"\d{{{kept}}}0+").all():
            distinct = pc.unique(ids)[:1000].to_pylist()
            if sum(len(id_) - kept for id_ in distinct if id_[kept - 2 : kept] != "00") >= 10:
                return long
    return np.zeros(len(text), bool)


def rounded_message(name: str, where: str, column: str, value: object) -> str:
    """What to tell a user whose ids have lost digits."""
    return (
        f"{name}, {where}: the id {quoted(value)} in column {quoted(column)} has been rounded, as "
        "spreadsheets and floats do to long numbers, so different ids may have become one. "
        "Export the table again from its source with ids as text."
    )


def split_ids(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Plain integers from 0 to 2^63 - 1 as int64, and all other ids as text."""
    length = pc.binary_length(text)
    fits = pc.or_(pc.less(length, 19), pc.and_(pc.equal(length, 19), pc.less_equal(text, _LARGEST)))
    padded = pc.and_(pc.starts_with(text, "0"), pc.greater(length, 1))
    plain = pc.and_not(pc.and_(pc.ascii_is_decimal(text), fits), padded)
    return set_null(text, pc.invert(plain)).cast(pa.int64()), set_null(text, plain)
