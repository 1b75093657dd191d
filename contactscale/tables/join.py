"""The one way to join two tables of places, by id or by name, with a record of what was joined."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import POLYGON_IDS, SHARED_NAMES, columns_like
from contactscale.tables.matching import (
    Keys,
    Match,
    is_row_number,
    is_serial,
    match_keys,
    normalise_name,
    series_as_text,
)
from contactscale.tables.table import Table

_CODE_COLUMNS = (*POLYGON_IDS, *SHARED_NAMES["id"], r".*(code|fips|geo_?id).*", r".*[ _]id", "cbsa")
_MAX_EXAMPLES = 5


@dataclass(frozen=True, eq=False)
class JoinSide:
    """One of the two tables of a join. Build it with `from_table`, `from_frame` or `from_ids`."""

    name: str  # the user's file, for messages
    cells: pd.DataFrame  # the columns that may identify a row, as text, likeliest first
    key: str | None = None  # the column to join on, if that is settled
    flag: str | None = None  # the option that names that column, if the command has one
    noun: str = "rows"
    ids: str | None = None  # a column that the user named as ids, so never taken for row numbers
    locate: Callable[[int], str] | None = None
    _keys: dict[str, Keys] = field(default_factory=dict)

    @classmethod
    def from_table(
        cls,
        table: Table,
        *,
        key: str | None = None,
        flag: str | None = None,
        exclude: Iterable[str] = (),
        noun: str = "rows",
    ) -> "JoinSide":
        """Offer every column of a table but `exclude`. `key` is the user's choice, by `flag`."""
        if key is not None:
            key = table.column("key", given=key, flag=flag)
            table.ids(key)  # refuses ids that a spreadsheet has rounded
        skipped = set(exclude) - {key}
        cells = {c: table.text(c).fillna("") for c in table.columns if c not in skipped}
        # With no header, every column is known by its number, which then shows nothing.
        ids = None if table.has_header else next(iter(cells), None)
        frame = pd.DataFrame(cells, index=range(len(table)))
        return cls(table.name, frame, key, flag, noun, ids, table.where)

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame, **options: Any) -> "JoinSide":
        """Offer every column of a frame. Leave out any that you made from its row numbers."""
        cells = {column: series_as_text(frame[column]).to_numpy() for column in frame}
        return cls(name, pd.DataFrame(cells, index=range(len(frame))), **options)

    @classmethod
    def from_ids(cls, name: str, column: str, ids: Iterable[Any], noun: str = "ids") -> "JoinSide":
        """Offer one list of distinct ids or names, such as the ends of flows."""
        return cls.from_frame(name, pd.DataFrame({column: list(ids)}), noun=noun, ids=column)

    def __len__(self) -> int:
        return len(self.cells)

    def keys(self, column: str) -> Keys:
        """Give a column's keys, which are normalised only once."""
        if column not in self._keys:
            self._keys[column] = Keys(self.cells[column])
        return self._keys[column]

    @cached_property
    def row_numbers(self) -> list[str]:
        """The columns that only number or rank the rows."""
        others = (column for column in self.cells if column not in (self.key, self.ids))
        return [column for column in others if is_row_number(self.cells[column])]

    @cached_property
    def labels(self) -> list[str]:
        """The columns of words or codes. Other numbers would match by chance."""
        codes = {self.key, self.ids, *columns_like(self.cells, _CODE_COLUMNS)}
        return [c for c in self.cells if c in codes or _is_wordy(self.cells[c])]

    def where(self, row: int) -> str:
        """Locate a row, for a message."""
        return self.locate(row) if self.locate else f"{self.name}, row {row + 1}"


@dataclass(frozen=True)
class JoinedTable:
    """What a join did with one table. `left_over` has the first few keys that found no match."""

    table: str
    column: str
    n_rows: int
    n_left_over: int
    left_over: tuple[str, ...]


@dataclass(frozen=True)
class JoinRecord:
    """The record of a join, for a result's summary (`str`) and its JSON (`to_dict`)."""

    left: JoinedTable
    right: JoinedTable
    n_matched: int
    checked_against: tuple[str, str] | None = None  # a second pair of columns that agrees

    def to_dict(self) -> dict[str, Any]:
        """Convert the record to a dict, which `from_dict` reads back."""
        return asdict(self)

    @classmethod
    def from_dict(cls, content: Any) -> "JoinRecord":
        """Read what `to_dict` gave."""
        sides = {side: JoinedTable(**content[side]) for side in ("left", "right")}
        return cls(**{**content, **sides})

    def __str__(self) -> str:
        left, right = self.left, self.right
        text = f"{left.column} of {left.table} with {right.column} of {right.table}"
        if self.checked_against:
            text += f", checked against {self.checked_against[0]}"
        over = [f"{s.n_left_over:,} of {s.table}" for s in (left, right) if s.n_left_over]
        rest = f"{' and '.join(over)} left over" if over else "none left over"
        return f"{text}: {self.n_matched:,} matched, {rest}"


@dataclass(frozen=True, eq=False)
class Join:
    """The outcome of `join_rows`: for each left row, its row on the right, or -1."""

    rows: np.ndarray
    record: JoinRecord

    def take(self, values: Any) -> np.ndarray:
        """Put numbers of the right table in the order of the left, with NaN for no match."""
        return np.append(np.asarray(values, float), np.nan)[self.rows]


def join_rows(
    left: JoinSide,
    right: JoinSide,
    *,
    values: Sequence[Any] | None = None,
    where_flag: str | None = None,
    allow_namesakes: bool = False,
    warn_left: bool = True,
    warn_right: bool = True,
) -> Join:
    """Find the row of `right` for each row of `left`, by the pair of columns that matches most.

    Row numbers and ranks are joined only if a side's `key` names them. Other pairs of columns,
    such as names beside ids, must agree with the one that is chosen. The order of the rows never
    matters.

    Parameters
    ----------
    left, right : JoinSide
        The rows that need a match, and the table in which to look them up.
    values : sequence, optional
        What is wanted of each row of `right`. Rows with one key and one value count as one row.
        By default, a repeated key that `left` uses is an error.
    where_flag : str, optional
        The option that filters rows, which the error on repeated keys recommends.
    allow_namesakes : bool
        Leave rows of `left` that have one key unmatched, instead of refusing them.
    warn_left, warn_right : bool
        Whether to warn of that side's rows that are left over. The record has them regardless.
    """
    wanted = list(range(len(right)) if values is None else values)
    matches = [match_keys(left.keys(a), right.keys(b), wanted) for a, b in _pairs(left, right)]
    # Repeated keys count as found, so that the repeat is what gets reported.
    eligible = [m for m in matches if left.key in (None, m.left.name)]
    eligible = [m for m in eligible if right.key in (None, m.right.name)]
    best = max(eligible, key=lambda match: (match.n_found, match.n_matched), default=None)
    if best is None or best.n_found < _min_found(best, left, right):
        raise _no_match_error(best, left, right)
    _refuse_repeats(best, left, right, where_flag, allow_namesakes)
    second = _cross_check(best, matches, left, right)
    if second is None and not (left.key or right.key) and is_serial(best.left):
        _check_serial_numbers(best, left, right, values)
    used = best.rows[best.rows >= 0]
    unmatched = best.left[best.rows < 0]
    unused = best.right[~best.right.isin(best.right.iloc[used])]
    record = JoinRecord(
        _summarise(left, unmatched),
        _summarise(right, unused),
        best.n_matched,
        (str(second.left.name), str(second.right.name)) if second else None,
    )
    _warn_of_garbled_names(best)
    notes = [
        f"{len(keys):,} of {len(side):,} {side.noun} match no one {other.noun.removesuffix('s')} "
        f"({quoted_listing(keys, 3)})"
        for side, other, keys, is_wanted in (
            (left, right, unmatched, warn_left),
            (right, left, unused, warn_right),
        )
        if is_wanted and len(keys)
    ]
    if notes:
        warn(f"Joining {left.name} to {right.name}, {best}: {'; '.join(notes)}.", DataWarning)
    return Join(best.rows, record)


def _is_wordy(cells: pd.Series) -> bool:
    """Whether most cells hold more than a number, or a number with a statistical flag."""
    filled = cells[cells != ""]
    return bool(len(filled)) and filled.str.fullmatch(r"[\d\s.,+%:-]+( [a-z]+)?").mean() < 0.5


def _same_name(first: object, second: object) -> bool:
    return normalise_name(first) == normalise_name(second)


def _pairs(left: JoinSide, right: JoinSide) -> list[tuple[str, str]]:
    """List the pairs of columns that are worth matching, likeliest first."""
    pairs = []
    first = next((column for column in left.cells if column not in left.row_numbers), None)
    for a in left.cells:
        for b in right.cells:
            if (a == left.key or b == right.key) and _same_name(a, b):
                pairs.append((a, b))
            elif a in left.row_numbers or b in right.row_numbers:
                continue
            elif (a == first or a in left.labels) and (
                b in right.labels or _same_name(a, b) or _share_codes(left.cells[a], right.cells[b])
            ):
                pairs.append((a, b))
    return pairs


def _share_codes(left: pd.Series, right: pd.Series) -> bool:
    """Whether two columns share more long values than chance would give."""
    shared = left[left.isin(right) & (left.str.len() >= 4)]
    return shared.nunique() >= len(left) / 2


def _min_found(best: Match, left: JoinSide, right: JoinSide) -> float:
    """Give the number of keys that must match for a pair of columns to be believed."""
    is_obvious = best.left.name == left.cells.columns[0] and _same_name(
        best.left.name, best.right.name
    )
    if left.key or right.key or (is_obvious and not is_serial(best.left)):
        return 1
    # A long table has several rows for each place.
    n_places = (
        max(side.cells[c].nunique() for c in side.labels or side.cells) for side in (left, right)
    )
    return max(1, min(n_places) / 2)


def _advice(left: JoinSide, right: JoinSide) -> str:
    flags = " and ".join(dict.fromkeys(side.flag for side in (left, right) if side.flag))
    return f"Name the columns to join with {flags}" if flags else "Give both the same ids"


def _no_match_error(best: Match | None, left: JoinSide, right: JoinSide) -> InputError:
    """Say that the tables share too few keys, and show what each has."""

    def describe(side: JoinSide) -> str:
        usable = [c for c in side.labels or side.cells if c not in side.row_numbers]
        if not usable:
            return f"{side.name} has no column of ids or names"
        column = side.key or max(usable, key=lambda c: side.cells[c].nunique())
        examples = quoted_listing(side.cells[column].unique(), 3)
        columns = quoted_listing(side.cells)
        return f"{side.name} has the columns {columns}, and its {column} looks like {examples}"

    found = f"at best {best.n_found:,}, by {best}" if best and best.n_found else "none"
    numbers = dict.fromkeys(left.row_numbers + right.row_numbers)
    note = f" Row numbers and ranks ({quoted_listing(numbers)}) are joined only if named."
    return InputError(
        f"Too few of the {len(left):,} {left.noun} of {left.name} match a row of {right.name}: "
        f"{found}. {describe(left)}; {describe(right)}.{note if numbers else ''} "
        f"{_advice(left, right)}."
    )


def _refuse_repeats(
    best: Match, left: JoinSide, right: JoinSide, where_flag: str | None, allow_namesakes: bool
) -> None:
    """Refuse a key that stands for several rows, and show the filter that would keep one."""
    for side, keys, groups in (
        (left, best.left, [] if allow_namesakes else best.namesakes),
        (right, best.right, best.conflicts),
    ):
        if not groups:
            continue
        first, second = groups[0][:2]
        fix = "Keep one row for each"
        if where_flag:
            # What tells the rows apart, such as the year, has few values in the whole table.
            differing = [c for c in side.cells if side.cells[c].iloc[groups[0]].nunique() > 1]
            column = min(
                differing,
                key=lambda c: (-side.cells[c].iloc[groups[0]].nunique(), side.cells[c].nunique()),
                default=None,
            )
            is_long = column is not None and side.cells[column].nunique() <= len(side) / 2
            example = (
                f"{column}={side.cells[column].iloc[groups[0]].max()}" if is_long else "COL=VALUE"
            )
            fix += f", as with {where_flag} {quoted(example) if ' ' in example else example}"
        other = f", or join by another column with {side.flag}" if side.flag else ""
        raise InputError(
            f"{side.where(second)}: {quoted(keys[second])} in column {keys.name} is also at "
            f"{side.where(first).rsplit(', ', 1)[-1]}. The table repeats {len(groups):,} of the "
            f"{best.n_found:,} keys that match, in rows that differ. {fix}{other}."
        )


def _cross_check(
    best: Match, matches: list[Match], left: JoinSide, right: JoinSide
) -> Match | None:
    """Hold the join to the other pairs of columns, and return one that confirms it, if any."""
    confirming = None
    for other in matches:
        both = (best.rows >= 0) & (other.rows >= 0)
        # A pair counts if it matches half as many rows.
        if other is best or both.sum() < max(1, best.n_matched / 2):
            continue
        crossed = np.flatnonzero(both & (best.rows != other.rows))
        is_independent = other.left.name != best.left.name and other.right.name != best.right.name
        is_told = bool(left.key or right.key)
        if len(crossed) > 0.1 * both.sum() and not is_told:
            raise InputError(
                f"{left.name} and {right.name} can be joined in two ways that disagree: {best}, "
                f"and {other}. {_advice(left, right)}, or remove the wrong one."
            )
        if is_serial(other.left) or not is_independent:
            continue
        if len(crossed):
            row = crossed[0]
            warn(
                f"Joining {left.name} to {right.name}, {best}: {other.left.name} points to "
                f"another row for {len(crossed):,} of {best.n_matched:,} {left.noun}. "
                f"{quoted(best.left[row])} is {quoted(other.left[row])} in the first and "
                f"{quoted(other.right[best.rows[row]])} in the second. Check that both use one "
                "edition of the ids.",
                DataWarning,
            )
        else:
            confirming = confirming or other
    return confirming


def _check_serial_numbers(
    best: Match, left: JoinSide, right: JoinSide, values: Sequence[Any] | None
) -> None:
    """Doubt ids that run 1, 2, 3..., since any two files that number their rows match in full."""
    matched = np.flatnonzero(best.rows >= 0)
    names = [columns_like(side.cells, SHARED_NAMES["name"]) for side in (left, right)]
    # Names that are spelt differently, as Kent and Kent County are, still bear the ids out.
    shares = [
        np.mean(list(map(_overlap, left.cells[a][matched], right.cells[b][best.rows[matched]])))
        for a in names[0]
        for b in names[1]
        if _is_wordy(left.cells[a]) and _is_wordy(right.cells[b])
    ]
    if max(shares, default=0) > 0.5:
        return
    start = f"{left.name} matches {right.name} by serial numbers ({best})"
    if shares or (values is not None and _is_rank(best.right, values)):
        problem = "the names beside them differ" if shares else "these are ranks"
        raise InputError(f"{start}, but {problem}. {_advice(left, right)}.")
    warn(
        f"{start}, and no names confirm the match. If the two files number their rows "
        f"differently, every match is wrong: check some. {_advice(left, right)}.",
        DataWarning,
    )


def _overlap(first: str, second: str) -> bool:
    """Whether all the words of one name are in the other."""
    a, b = (set(normalise_name(name).split()) for name in (first, second))
    return bool(a and b) and (a <= b or b <= a)


def _is_rank(keys: pd.Series, values: Sequence[Any]) -> bool:
    """Whether the values fall as the keys rise, in more rows than chance would give."""
    pairs = pd.DataFrame({"key": keys, "value": list(values)})
    ordered = pairs.apply(pd.to_numeric, errors="coerce").dropna().sort_values("key")["value"]
    return ordered.nunique() >= 8 and ordered.is_monotonic_decreasing


def _summarise(side: JoinSide, left_over: pd.Series) -> JoinedTable:
    file = PureWindowsPath(side.name).name  # takes either kind of slash
    examples = tuple(sorted(left_over)[:_MAX_EXAMPLES])
    return JoinedTable(file, str(left_over.name), len(side), len(left_over), examples)


def _warn_of_garbled_names(match: Match) -> None:
    if match.garbled:
        row = match.garbled[0]
        warn(
            "Names garbled by a wrong encoding were matched by their other letters: "
            f"{len(match.garbled):,}, such as {match.left[row]!r} with "
            f"{match.right[match.rows[row]]!r}.",
            DataWarning,
        )
