"""Finding a table's header below its titles, and looking up columns by name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.tables.parsers.numbers import is_figure
from contactscale.tables.parsers.text import MISSING
from contactscale.tables.readers.row_batch import Row

#: The header must be among this many first rows.
MAX_HEADER_ROWS = 100
#: The layout is inferred from this many rows, so that there are data below any header.
SAMPLE_ROWS = 2 * MAX_HEADER_ROWS

#: Tells whether a row holds column names that the caller knows.
HeaderTest = Callable[[Row], bool]
#: For the position of each numeric column: whether a year at its top would be its name.
NumericColumns = dict[int, bool]

#: The first column of Eurostat's bulk files: its dimensions, and the one that runs across.
EUROSTAT_KEY = re.compile(r"(\w+(?:,\w+)*)\\(?:TIME_PERIOD|time|geo)")

YEAR = re.compile(r"(1[89]|20)\d\d")
_UNIT = re.compile(r"[(\[].*[)\]]")
_HEADER_WORD = re.compile(
    r"(?i).*id|source|target|src|from|origin|weight|flow|pop(ulation)?|lat(itude)?|name|code|x"
)
_DUPLICATE_SUFFIX = re.compile(r" \(column \d+\)$")


@dataclass(frozen=True)
class Header:
    """The names of the columns, and the index of the first row of data."""

    columns: list[str]  # distinct; "1", "2"... where the table names none
    start: int
    cells: Row | None  # the header row as written, if it is one of the rows
    named: bool = True
    numeric: tuple[int, ...] = ()  # the positions of the columns that mostly hold numbers


@lru_cache(maxsize=4096)  # JSON repeats its keys in every record
def name_key(name: str) -> str:
    """Remove letter case, spacing and punctuation from a column's name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def is_comment(row: Row) -> bool:
    """Whether the row starts as the comments of edge lists do."""
    return bool(row) and row[0].startswith(("#", "%", "```")) and row[0].lower() not in MISSING


def cannot_be_data(row: Row, width: int, numeric: Collection[int]) -> bool:
    """Whether a row that starts like a comment is one. A hashtag or "% sure" may start a post."""
    if not is_comment(row):
        return False
    words = {i for i, cell in enumerate(row) if cell.lower() not in MISSING and not is_figure(cell)}
    if 0 in numeric or (width > 1 and not any(row[1:])):
        return True
    if not re.match(r"[#%]+( |$)|```", row[0]):
        return False
    fits = len(row) >= width and not any(row[width:])
    return not fits or width == 1 or (bool(numeric) and words.issuperset(numeric))


def find_header(
    rows: list[Row],
    width: int,
    known: HeaderTest | None,
    optional: bool,
    present: bool | None = None,
) -> Header:
    """Find the header among the first rows, whose cells are trimmed.

    It is the first row that `known` accepts, or else the fullest row above the numbers. With
    `optional`, a row is a header only if it is known or differs in kind from the rows below it.
    `present` says that there is no header, or that there is one even if it looks like data.
    """
    rows = rows[:SAMPLE_ROWS]
    numeric = _numeric_columns(rows, width, optional)

    # 1. Candidates are the rows that fit the table's width. Titles fill too few cells, and
    #    comments count only if there is nothing else. R writes a header that is one cell short.
    min_filled = _min_filled_cells(rows, width)
    top = [i for i, row in enumerate(rows[:MAX_HEADER_ROWS]) if not any(row[width:])]
    full = [i for i in top if _count_filled(rows[i]) >= min_filled and len(rows[i]) >= width - 1]
    candidates = [i for i in full if not is_comment(rows[i])] or full or [0]

    # 2. The header lies no lower than the first row of numbers. If there is no such row, nothing
    #    tells a header from data, and only the first candidate can be one.
    first_data = next((i for i in candidates if _is_data(rows[i], numeric)), None)
    above = candidates[:1] if first_data is None else [i for i in candidates if i < first_data]
    last = MAX_HEADER_ROWS if first_data is None else first_data

    # 3. Names that the caller knows settle it. So does "#" as the name of the first column.
    index = next((i for i in top if i <= last and known and known(rows[i])), None)
    if index is None:
        index = _header_with_number_sign(rows, full, first_data)

    # 4. Otherwise take the row with the most distinct names, since a row of groups or units
    #    repeats itself. On a tie prefer one that follows a blank row, and then the first.
    if index is None and above and (numeric or not (optional or _recurs(rows, above[0]))):
        index = max(above, key=lambda i: (_count_names(rows[i]), _follows_blank(rows, i), -i))

    # 5. With nothing above it, the first row of numbers may itself be the header: "id,1,2".
    if index is None and first_data is not None and _labels_numbers(rows, first_data, numeric):
        index = first_data

    # 6. Or the header is a comment just above the data: "# source target".
    if index is None and first_data and _is_commented_header(rows[first_data - 1], width):
        index = first_data - 1

    # 7. Failing all that, the columns are numbered, and the data start below any titles.
    if index is None and present:
        index = candidates[0]
    if index is None or present is False:
        start = next(i for i in (*top, 0) if i >= candidates[0] or _is_data(rows[i], numeric))
        while start and _is_hashtag_row(rows[start - 1], width, numeric):
            start -= 1
        return Header(distinct_names([""] * width), start, None, False, tuple(numeric))
    names, start = _read_names(rows, index, width, numeric)
    return Header(distinct_names(names), start, _pad(rows[index], width), True, tuple(numeric))


def _header_with_number_sign(
    rows: list[Row], full: list[int], first_data: int | None
) -> int | None:
    """Find a row such as ``#,name,city``, unless it is a comment above another header."""
    below = next((i for i in full if not is_comment(rows[i])), len(rows))
    index = max(
        (i for i in full if i < below and rows[i][:1] == ["#"] and rows[i][1:]), default=None
    )
    if below == len(rows) or below == first_data or not any(rows[below][:1]):
        return index
    has_names = any(len(cell) > 1 and _HEADER_WORD.fullmatch(cell) for cell in rows[below])
    return index if first_data is None and not has_names else None


def _is_hashtag_row(row: Row, width: int, numeric: NumericColumns) -> bool:
    """Whether a row above the others starts like a comment, but is shaped like data."""
    is_tag = (
        len(row) == width
        and re.match(r"[#%]\w", row[0])
        and not cannot_be_data(row, width, numeric)
    )
    return bool(is_tag) and all(is_figure(row[column]) for column in numeric)


def _recurs(rows: list[Row], index: int) -> bool:
    """Whether the row's cells come again as values, as the places in a list of pairs do."""
    names = set(rows[index]) - {""}
    others = [set(row) - {""} for row in rows[index + 1 :] if row != rows[index]]
    if any(map(_HEADER_WORD.fullmatch, names)):  # then the same names in another order are a header
        return names <= {cell for row in others if row != names for cell in row}
    return 2 * len(names & set().union(*others)) >= len(names) > 1


def _is_commented_header(row: Row, width: int) -> bool:
    """Whether a comment holds the names of the columns, as NumPy and SNAP write them."""
    words = [cell.lstrip("#% ") for cell in row]
    if row and row[0] in ("#", "%") and len(row) == width > 1:  # the name of a column
        return all(words[1:]) and not any(map(is_figure, words))
    are_names = all(re.fullmatch(r"[\w.-]+( [\w.()-]+){0,3}", word) for word in words)
    return len(row) == width and are_names and any(map(_HEADER_WORD.fullmatch, words))


def _count_filled(row: Row) -> int:
    return sum(map(bool, row))


def _count_names(row: Row) -> int:
    return len({cell.lower() for cell in row} - MISSING)


def _pad(row: Row, width: int) -> Row:
    return [*row[:width], *[""] * (width - len(row))]


def _follows_blank(rows: list[Row], index: int) -> bool:
    """Whether the row starts a block: it has a blank row above it, and a filled one below."""
    return index > 0 and not any(rows[index - 1]) and any(map(any, rows[index + 1 : index + 2]))


def _min_filled_cells(rows: list[Row], width: int) -> int:
    """Count the cells that make a row more than a title: over half those of the median row."""
    counts = sorted(_count_filled(row[:width]) for row in rows if any(row)) or [0]
    return min(counts[-1], max(2, counts[len(counts) // 2] // 2 + 1))


def _numeric_columns(rows: list[Row], width: int, optional: bool) -> NumericColumns:
    """Find the columns that mostly hold numbers, in the sample's lower half, far from titles."""
    body = [row for row in rows if len(row) >= width and _count_filled(row) >= min(2, width)]
    body = [row for row in body if not is_comment(row)]
    body = body[len(body) // 2 :][:40]
    numeric = {}
    for column in range(width):
        cells = [row[column] for row in body if row[column].lower() not in MISSING]
        if 2 * sum(map(is_figure, cells)) > len(cells):
            years = [cell for cell in cells if YEAR.fullmatch(cell)]
            numeric[column] = not optional and 2 * len(years) <= len(cells)
    return numeric


def _is_data(row: Row, numeric: NumericColumns) -> bool:
    """Whether the row has numbers in numeric columns, other than a header of years in order."""
    columns = [column for column in numeric if column < len(row) and is_figure(row[column])]
    if not columns or is_comment(row):
        return False
    numbers = [row[column] for column in columns]
    are_years = all(map(YEAR.fullmatch, numbers)) and len(numbers) < len(row)
    in_order = sorted(set(numbers)) in (numbers, numbers[::-1])
    return not (are_years and in_order and any(numeric[column] for column in columns))


def _labels_numbers(rows: list[Row], index: int, numeric: NumericColumns) -> bool:
    """Whether the row has a word at the top of a column that otherwise holds only numbers."""

    def is_word(row: Row, column: int) -> bool:
        cell = row[column] if column < len(row) else ""
        return cell.lower() not in MISSING and not is_figure(cell)

    below = [row for row in rows[index + 1 :] if _count_filled(row) > 1]
    labelled = [column for column in numeric if is_word(rows[index], column)]
    return any(not any(is_word(row, column) for row in below) for column in labelled)


def _read_names(
    rows: list[Row], index: int, width: int, numeric: NumericColumns
) -> tuple[Row, int]:
    """Read the names, from two rows where one is not enough, and find the first row of data."""
    names = _pad(rows[index], width)
    names[0] = names[0].lstrip("#% ") or names[0]
    if len(rows[index]) == width - 1 and any(any(row[width - 1 :]) for row in rows[index + 1 :]):
        names = ["", *names[:-1]]  # R writes no name above its row names
    upper = _pad(rows[index - 1] if index else [], width)
    lower = _pad(rows[index + 1] if index + 1 < len(rows) else [], width)
    # The row below may be a ruled line, or units of "-".
    if any(lower) and not "".join(lower).strip("-=+:"):
        return names, index + 2
    # If it has text over the numbers, it may hold units, or the names that this row lacks.
    over_numbers = [lower[column] for column in numeric if lower[column].lower() not in MISSING]
    if over_numbers and not _is_data(lower, numeric):
        has_labels = any(cell for column, cell in enumerate(lower) if column not in numeric)
        are_words = not (has_labels or lower[0] or any(map(is_figure, over_numbers)))
        are_units = all(map(_UNIT.fullmatch, over_numbers)) or (are_words and len(over_numbers) > 1)
        if are_units and all(names[column] for column in numeric):
            return names, index + 2
        if not has_labels and any(low and not name for name, low in zip(names, lower, strict=True)):
            return _merge_names(names, lower), index + 2
    # Blank or repeated names are completed by the groups in the row above.
    if _count_filled(upper) > 1 and len(set(names) - {""}) < width and not is_comment(upper):
        return _merge_names(upper, names), index + 1
    return names, index + 1


def _merge_names(upper: Row, lower: Row) -> Row:
    """Take the lower name where it is unique, and otherwise prefix the group that spans it."""
    names, group, counts = [], "", Counter(lower)
    for high, low in zip(upper, lower, strict=True):
        group = high or group
        name = low if counts[low] == 1 else f"{group} {low}".strip()
        names.append(name if low else high)
    return names


def distinct_names(names: Iterable[str]) -> list[str]:
    """Put each name on one line, and give a blank or repeated name its column's number."""
    result: dict[str, None] = {}
    for number, written in enumerate(names, 1):
        name = " ".join(unicodedata.normalize("NFC", written).split()) or str(number)
        while name in result:
            name = f"{name} (column {number})"
        result[name] = None
    return list(result)


def columns_named(columns: Sequence[str], names: Iterable[str]) -> list[str]:
    """Find the columns with the first of `names` that is present: several, if it is repeated."""
    by_key = _columns_by_key(tuple(columns))
    for key in map(name_key, names):
        if key and key in by_key:
            return list(by_key[key])
    return []


@lru_cache(maxsize=4)  # each role is looked for among the same columns, which may be thousands
def _columns_by_key(columns: tuple[str, ...]) -> dict[str, list[str]]:
    by_key: dict[str, list[str]] = {}
    for column in columns:
        by_key.setdefault(name_key(_DUPLICATE_SUFFIX.sub("", column)), []).append(column)
    return by_key


def find_columns(columns: list[str], given: str) -> list[str]:
    """Find the columns that a user means by a name, or by a number counted from 1, if any."""
    key = EUROSTAT_KEY.fullmatch(given)
    found = columns_named(columns, [given, key[1].rpartition(",")[2]] if key else [given])
    if given in columns and not any(map(_DUPLICATE_SUFFIX.search, found)):
        return [given]
    if not found and given.isdecimal() and len(given) < 6 and 1 <= int(given) <= len(columns):
        return [columns[int(given) - 1]]
    return found


def resolve_column_choice(
    columns: list[str], given: str, source: str, flag: str | None
) -> list[str]:
    """Do as `find_columns`, and refuse a choice that means no column."""
    if found := find_columns(columns, given):
        return found
    raise InputError(
        f"{source} has no column {quoted(given)}. Its columns are {quoted_listing(columns)}. "
        + (f"Give one of them to {flag}." if flag else "Choose one of them.")
    )


def duplicate_columns_error(source: str, duplicates: list[str], flag: str | None) -> InputError:
    """Make the error for columns of one name that hold different values."""
    return InputError(
        f"{source} has {len(duplicates)} columns called {quoted(duplicates[0])}, and they differ. "
        f"Rename all but the one that you mean{f', or give its number to {flag}' if flag else ''}."
    )
