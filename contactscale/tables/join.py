"""The one way to join two tables of places, by id or by name, with a record of what was joined."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise, product
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core.formatting import quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.tables.join_checks import (
    check_serial_numbers,
    cross_check,
    no_match_error,
    refuse_repeats,
    warn_of_garbled_names,
    warn_of_other_names,
)
from contactscale.tables.join_side import JoinSide
from contactscale.tables.matching import (
    Match,
    is_serial,
    match_keys,
    normalise_name,
)

_MAX_EXAMPLES = 5
_Sides = tuple[JoinSide, JoinSide]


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

    def describe_counts(self) -> str:
        """Say in a sentence how many places matched how many, and how many found no match."""
        left, right = self.left, self.right
        n_used = right.n_rows - right.n_left_over
        text = (
            f"Matched {self.n_matched:,} of the {left.n_rows:,} places in {left.table} "
            f"to {n_used:,} of the {right.n_rows:,} in {right.table}, by {right.column}."
        )
        if left.n_left_over:
            text += f" The other {left.n_left_over:,} in {left.table} had no match."
        return text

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
    sizes: Any = None,
    where_flag: str | None = None,
    allow_namesakes: bool = False,
    prefer_first: bool = False,
    warn_left: bool = True,
    warn_right: bool = True,
) -> Join:
    """Find the row of `right` for each row of `left`, by the pair of columns that matches most.

    Row numbers and ranks are joined only if a side's `key` names them. Other pairs of columns,
    such as names beside ids, must agree with the one that is chosen. Where one column is not
    enough, two are tried: a name with its state, or the parts of an id. The order of the rows
    never matters.

    Parameters
    ----------
    left, right : JoinSide
        The rows that need a match, and the table in which to look them up.
    values : sequence, optional
        What is wanted of each row of `right`. Rows with one key and one value count as one row.
        By default, a repeated key that `left` uses is an error.
    sizes : array_like, optional
        The population of each row of `right`, which shows whether ids are ranks.
    where_flag : str, optional
        The option that filters rows, which the error on repeated keys recommends.
    allow_namesakes : bool
        Leave rows of `left` that have one key unmatched, instead of refusing them.
    prefer_first : bool
        Join on the first column of `left` if `right` has it too, even where another matches more.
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
        if not (by_two := _best_of(_split_ids(left, right), wanted, None)):
            raise no_match_error(best, left, right)
    else:
        if prefer_first and _is_first_column(first := eligible[0], left):
            best = first if first.n_matched >= max(1, best.n_found / 2) else best
        by_two = _best_of(_within_regions(best, left, right), wanted, best)
    if by_two:
        (best, left, right), matches = by_two, []
    assert best is not None
    refuse_repeats(best, left, right, where_flag, allow_namesakes)
    second = cross_check(best, matches, left, right)
    if second is None and not (left.key or right.key) and is_serial(best.left):
        check_serial_numbers(best, left, right, values if sizes is None else sizes)
    used = best.rows[best.rows >= 0]
    unmatched = best.left[best.rows < 0]
    unused = best.right[~best.right.isin(best.right.iloc[used])]
    record = JoinRecord(
        _summarise(left, unmatched),
        _summarise(right, unused),
        best.n_matched,
        (str(second.left.name), str(second.right.name)) if second else None,
    )
    warn_of_garbled_names(best)
    warn_of_other_names(best, left, right)
    notes = [
        f"{len(keys):,} of {len(side):,} {side.noun} match no single "
        f"{other.noun.removesuffix('s')} ({quoted_listing(keys, 3)})"
        for side, other, keys, is_wanted in (
            (left, right, unmatched, warn_left),
            (right, left, unused, warn_right),
        )
        if is_wanted and len(keys)
    ]
    if notes:
        warn(f"Joining {left.name} to {right.name}, {best}: {'; '.join(notes)}.", DataWarning)
    return Join(best.rows, record)


def _within_regions(best: Match, left: JoinSide, right: JoinSide) -> Iterator[_Sides]:
    """Where keys repeat between regions, pair them with the region, if both sides have it."""
    if not (best.conflicts or best.namesakes):
        return
    ours, theirs = str(best.left.name), str(best.right.name)
    regions = left.explain_repeats(ours).regions, right.explain_repeats(theirs).regions
    for a, b in product(left.cells.columns.drop(ours), right.cells.columns.drop(theirs)):
        is_region = a in regions[0] or b in regions[1]
        if is_region and len(set(left.keys(a).normalised) & set(right.keys(b).normalised)) > 1:
            yield left.with_joined(a, ours), right.with_joined(b, theirs)


def _split_ids(left: JoinSide, right: JoinSide) -> Iterator[_Sides]:
    """Pair each side's codes with those that the other splits over neighbouring columns."""
    for whole, split in (left, right), (right, left):
        digits = [c for c in split.cells if split.cells[c].str.isdecimal().all()]
        for first, second in pairwise(digits if split.key is None else ()):
            if 2 * split.cells[first].nunique() > len(split):  # it is no larger region
                continue
            joined = split.with_joined(first, second)
            for column in [whole.key] if whole.key else whole.labels:
                if not is_serial(whole.cells[column]):
                    keyed = replace(whole, key=column)
                    yield (keyed, joined) if whole is left else (joined, keyed)


def _best_of(
    sides: Iterable[_Sides], values: Sequence[Any], rival: Match | None
) -> tuple[Match, JoinSide, JoinSide] | None:
    """Choose the sides whose keys match most rows, if that is most of them and beats `rival`."""
    found = [(match_keys(a.keys(str(a.key)), b.keys(str(b.key)), values), a, b) for a, b in sides]
    if not found:
        return None
    match, left, right = max(found, key=lambda item: (item[0].n_found, item[0].n_matched))
    if rival is None:
        is_better = 2 * match.n_found > min(match.left.nunique(), match.right.nunique())
    else:
        is_better = match.n_found >= rival.n_found and match.n_matched >= rival.n_matched
    return (match, left, right) if is_better else None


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


def _is_first_column(match: Match, left: JoinSide) -> bool:
    """Whether the match is of the left table's first column, by name, and not of serial numbers."""
    is_first = match.left.name == left.cells.columns[0]
    return is_first and _same_name(match.left.name, match.right.name) and not is_serial(match.left)


def _min_found(best: Match, left: JoinSide, right: JoinSide) -> float:
    """Give the number of keys that must match for a pair of columns to be believed."""
    if left.key or right.key or _is_first_column(best, left):
        return 1
    # A long table has several rows for each place.
    n_places = (
        max(side.cells[c].nunique() for c in side.labels or side.cells) for side in (left, right)
    )
    return max(1, min(n_places) / 2)


def _summarise(side: JoinSide, left_over: pd.Series) -> JoinedTable:
    file = PureWindowsPath(side.name).name  # takes either kind of slash
    examples = tuple(sorted(left_over)[:_MAX_EXAMPLES])
    return JoinedTable(file, str(left_over.name), len(side), len(left_over), examples)
