"""Where a table starts under its titles, what its columns are called, and which one is meant."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.tables.parsers.numbers import is_number
from contactscale.tables.parsers.text import MISSING

#: The header must be among this many first rows.
TOP_ROWS = 100

Row = list[str]
Recogniser = Callable[[Row], bool]
Numeric = dict[int, bool]  # column of numbers: whether a year above it would be its name

_YEAR = re.compile(r"(1[89]|20)\d\d")
_UNIT = re.compile(r"[(\[].*[)\]]")
_HEADER_WORD = re.compile(
    r"(?i).*id|source|target|src|from|origin|weight|flow|pop(ulation)?|lat(itude)?|name|code|x"
)
_TWIN = re.compile(r" \(column \d+\)$")


@dataclass(frozen=True)
class Header:
    """The names of the columns, and the first row of data."""

    columns: list[str]  # distinct; "1", "2"... where the table names none
    start: int
    cells: Row | None  # the header row as written, if it is one of the rows
    named: bool = True


def name_key(name: str) -> str:
    """A column's name without letter case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def is_comment(row: Row) -> bool:
    """Whether the row starts as the comments of edge lists do."""
    return bool(row) and row[0].startswith(("#", "%", "```"))


def find_header(
    rows: Sequence[Row], width: int, known: Recogniser | None = None, optional: bool = False
) -> Header:
    """Find the header among the first rows, whose cells are trimmed.

    It is the first row that `known` accepts, or else the fullest row above the numbers. With
    `optional`, a row is a header only if it is known or stands out from the rows below it.
    """
    numeric = _numeric_columns(rows, width, optional)
    least = _least_filled(rows, width)
    top = [at for at, row in enumerate(rows[:TOP_ROWS]) if _filled(row[width:]) == 0]
    full = [at for at in top if _filled(rows[at]) >= least and len(rows[at]) >= width - 1]
    plain = [at for at in full if not is_comment(rows[at])] or full or [0]
    data = next((at for at in plain if _is_data(rows[at], numeric)), None)
    above = [at for at in plain if at < data] if data is not None else plain[:1]
    last = TOP_ROWS if data is None else data
    at = next((at for at in top if at <= last and known and known(rows[at])), None)
    if at is None and above and (numeric or not optional):
        at = max(above, key=lambda at: (_distinct(rows[at]), _follows_gap(rows, at), -at))
    if at is None and data is not None and _stands_out(rows, data, numeric):
        at = data
    if at is None and data and _is_commented_header(rows[data - 1], width):
        at = data - 1
    if at is None:
        start = next(at for at in (*top, 0) if at >= plain[0] or _is_data(rows[at], numeric))
        return Header(distinct_names([""] * width), start, None, named=False)
    names, start = _join_lines(rows, at, width, numeric)
    return Header(distinct_names(names), start, _padded(rows[at], width))


def _is_commented_header(row: Row, width: int) -> bool:
    """Whether a comment, as NumPy and SNAP write them, is the names of the columns."""
    words = [cell.lstrip("#% ") for cell in row]
    single = all(re.fullmatch(r"[\w.-]+", word) for word in words)
    return len(row) == width and single and any(map(_HEADER_WORD.fullmatch, words))


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _distinct(row: Row) -> int:
    return len({cell.lower() for cell in row} - MISSING)


def _padded(row: Row, width: int) -> Row:
    return [*row[:width], *[""] * (width - len(row))]


def _follows_gap(rows: Sequence[Row], at: int) -> bool:
    return at > 0 and not any(rows[at - 1]) and any(map(any, rows[at + 1 : at + 2]))


def _least_filled(rows: Sequence[Row], width: int) -> int:
    """How many cells make a row more than a title."""
    counts = sorted(_filled(row[:width]) for row in rows if any(row)) or [0]
    return min(counts[-1], max(2, counts[len(counts) // 2] // 2 + 1))


def _numeric_columns(rows: Sequence[Row], width: int, optional: bool) -> Numeric:
    body = [row for row in rows if len(row) >= width and _filled(row) >= min(2, width)]
    body = [row for row in body if not is_comment(row)]
    body = body[len(body) // 2 :][:40]
    numeric = {}
    for at in range(width):
        cells = [row[at] for row in body if row[at].lower() not in MISSING]
        if 2 * sum(map(is_number, cells)) > len(cells):
            years = sum(bool(_YEAR.fullmatch(cell)) for cell in cells)
            numeric[at] = not optional and 2 * years <= len(cells)
    return numeric


def _is_data(row: Row, numeric: Numeric) -> bool:
    """Whether the row has numbers where the table has them, other than a run of years."""
    columns = [at for at in numeric if at < len(row) and is_number(row[at])]
    if not columns or is_comment(row):
        return False
    numbers = [row[at] for at in columns]
    years = all(map(_YEAR.fullmatch, numbers)) and len(numbers) < len(row)
    in_order = sorted(set(numbers)) in (numbers, numbers[::-1])
    return not (years and in_order and any(numeric[at] for at in columns))


def _stands_out(rows: Sequence[Row], at: int, numeric: Numeric) -> bool:
    """Whether a row with numbers also has a word atop a column that holds nothing but numbers."""

    def is_word(row: Row, column: int) -> bool:
        cell = row[column] if column < len(row) else ""
        return cell.lower() not in MISSING and not is_number(cell)

    below = [row for row in rows[at + 1 :] if _filled(row) > 1]
    return any(
        is_word(rows[at], column) and not any(is_word(row, column) for row in below)
        for column in numeric
    )


def _join_lines(rows: Sequence[Row], at: int, width: int, numeric: Numeric) -> tuple[Row, int]:
    """The names, from two lines where one is not enough, and the first row below them."""
    names = _padded(rows[at], width)
    names[0] = names[0].lstrip("#% ") or names[0]
    if len(rows[at]) == width - 1 and any(_filled(row[width - 1 :]) for row in rows[at + 1 :]):
        names = ["", *names[:-1]]  # R writes no name above its row names
    upper = _padded(rows[at - 1] if at else [], width)
    lower = _padded(rows[at + 1] if at + 1 < len(rows) else [], width)
    measures = [lower[column] for column in numeric if lower[column].lower() not in MISSING]
    if any(lower) and not "".join(lower).strip("-=+:"):  # a rule, or units of "-"
        return names, at + 2
    if measures and not _is_data(lower, numeric):
        labels = [cell for column, cell in enumerate(lower) if cell and column not in numeric]
        worded = not lower[0] and not any(map(is_number, measures))
        units = all(map(_UNIT.fullmatch, measures)) or (worded and not labels and len(measures) > 1)
        if units and all(names[column] for column in numeric):
            return names, at + 2
        if not labels and any(low and not name for name, low in zip(names, lower, strict=True)):
            return _stacked(names, lower), at + 2
    if _filled(upper) > 1 and len(set(names) - {""}) < width and not is_comment(upper):
        return _stacked(upper, names), at + 1
    return names, at + 1


def _stacked(upper: Row, lower: Row) -> Row:
    """The lower name where it is enough, and otherwise with the group that spans it."""
    names, group, uses = [], "", Counter(lower)
    for high, low in zip(upper, lower, strict=True):
        group = high or group
        names.append(high if not low else low if uses[low] == 1 else f"{group} {low}".strip())
    return names


def distinct_names(names: Iterable[str]) -> list[str]:
    """Names on one line each. A nameless column gets its number, and a repeated name too."""
    result: dict[str, None] = {}
    for number, written in enumerate(names, 1):
        name = " ".join(unicodedata.normalize("NFC", written).split()) or str(number)
        while name in result:
            name = f"{name} (column {number})"
        result[name] = None
    return list(result)


def columns_named(columns: Sequence[str], names: Iterable[str]) -> list[str]:
    """The columns that bear the first of `names` that any bears: several, if it is repeated."""
    keys = [name_key(_TWIN.sub("", column)) for column in columns]
    for key in filter(None, map(name_key, names)):
        if key in keys:
            return [column for column, own in zip(columns, keys, strict=True) if own == key]
    return []


def chosen_columns(columns: list[str], given: str, name: str, flag: str | None) -> list[str]:
    """The columns that a user means by a name, or by a number counted from 1."""
    found = columns_named(columns, [given])
    if given in columns and not any(map(_TWIN.search, found)):
        return [given]
    if not found and given.isdecimal() and len(given) < 6 and 1 <= int(given) <= len(columns):
        return [columns[int(given) - 1]]
    if not found:
        raise InputError(
            f"{name} has no column {quoted(given)}. Its columns are {quoted_listing(columns)}. "
            + (f"Give one of them to {flag}." if flag else "Choose one of them.")
        )
    return found


def twins_error(name: str, twins: list[str], flag: str | None) -> InputError:
    """The error for columns of one name that hold different values."""
    choose = f", or give its number to {flag}" if flag else ""
    return InputError(
        f"{name} has {len(twins)} columns called {quoted(twins[0])}, and they differ. Rename all "
        f"but the one that you mean{choose}."
    )
