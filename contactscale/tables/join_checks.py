"""What a join must pass to be believed, and the messages for one that does not."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core.formatting import listing, quoted, quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import SHARED_NAMES, columns_like
from contactscale.tables.join_side import JoinSide, is_wordy
from contactscale.tables.matching import (
    Match,
    is_mostly_distinct,
    is_serial,
)

_NAME_COLUMNS = SHARED_NAMES["name"]
_CONTAINER_COLUMNS = ("state", "country", "province", "region")


def _advice(left: JoinSide, right: JoinSide) -> str:
    flags = " and ".join(dict.fromkeys(side.flag for side in (left, right) if side.flag))
    return f"Name the columns to join with {flags}" if flags else "Give both the same ids"


def no_match_error(best: Match | None, left: JoinSide, right: JoinSide) -> InputError:
    """Say that the tables share too few keys, and show what each has."""

    def describe(side: JoinSide) -> str:
        usable = [c for c in side.labels or side.cells if c not in side.row_numbers]
        if not usable:
            return f"{side.name} has no column of ids or names"
        column = side.key or max(usable, key=lambda c: side.cells[c].nunique())
        examples = quoted_listing(side.cells[column].unique(), 3)
        columns = quoted_listing(side.cells)
        return f"{side.name} has the columns {columns}, and its {column} looks like {examples}"

    found = (
        f"at best {best.n_found:,}, by {best}" if best and best.n_found else "they share no value"
    )
    numbers = dict.fromkeys(left.row_numbers + right.row_numbers)
    note = f" Row numbers and ranks ({quoted_listing(numbers)}) are joined only if named."
    return InputError(
        f"Too few of the {len(left):,} {left.noun} of {left.name} match a row of {right.name}: "
        f"{found}. {describe(left)}; {describe(right)}.{note if numbers else ''} "
        f"{_advice(left, right)}."
    )


def refuse_repeats(
    best: Match,
    left: JoinSide,
    right: JoinSide,
    where_flag: str | None,
    allow_namesakes: bool,
) -> None:
    """Refuse a key that stands for several rows, and say what tells them apart."""
    for side, keys, groups in (
        (left, best.left, [] if allow_namesakes else best.namesakes),
        (right, best.right, best.conflicts),
    ):
        if not groups:
            continue
        first, second = groups[0][:2]
        repeats = side.explain_repeats(str(keys.name))
        fix = "Keep one row for each"
        if repeats.regions:
            fix = f"Give the other table that column too ({quoted_listing(repeats.regions)})"
        other = f", or join by another column with {side.flag}" if side.flag else ""
        raise InputError(
            f"{side.where(second)}: {quoted(keys[second])} in column {keys.name} is also at "
            f"{side.where(first).rsplit(', ', 1)[-1]}. Of the {best.n_found:,} keys that match, "
            f"the table repeats {listing([keys[rows[0]] for rows in groups], 3)}. "
            f"{repeats.advice(where_flag)} {fix}{other}."
        )


def cross_check(best: Match, matches: list[Match], left: JoinSide, right: JoinSide) -> Match | None:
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
        if not is_independent or is_serial(other.left):
            continue
        if len(crossed):
            _warn_of_clash(best, left, right, (other.left.name, other.right.name), crossed)
        else:
            confirming = confirming or other
    return confirming


def check_serial_numbers(
    best: Match, left: JoinSide, right: JoinSide, values: Sequence[Any] | None
) -> None:
    """Doubt ids that run 1, 2, 3..., since any two files that number their rows match in full."""
    shares = [agree.mean() for agree in _compare_names(best, left, right, _NAME_COLUMNS).values()]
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


def warn_of_other_names(best: Match, left: JoinSide, right: JoinSide) -> None:
    """Warn of the rows whose names or states differ.

    Where over a fifth differ, the columns may hold different things. They are then compared only
    if both name the rows, and the ids that were joined were our own choice.
    """
    by_found_ids = not (left.key or right.key or columns_like([str(best.left.name)], _NAME_COLUMNS))
    for patterns in (_NAME_COLUMNS, *([name] for name in _CONTAINER_COLUMNS)):
        agreement = _compare_names(best, left, right, patterns)
        pair = max(agreement, key=lambda pair: agreement[pair].mean(), default=None)
        if pair is None or agreement[pair].all():
            continue
        name_rows = is_mostly_distinct(left.cells[pair[0]]) and is_mostly_distinct(
            right.cells[pair[1]]
        )
        if agreement[pair].mean() >= 0.8 or (
            by_found_ids and name_rows and patterns is _NAME_COLUMNS
        ):
            _warn_of_clash(best, left, right, pair, agreement[pair].index[~agreement[pair]])


def _warn_of_clash(
    best: Match, left: JoinSide, right: JoinSide, columns: tuple[Any, Any], rows: Any
) -> None:
    """Warn that the joined `rows` of `left` differ from their matches in a pair of columns."""
    first, second = left.cells[columns[0]][rows[0]], right.cells[columns[1]][best.rows[rows[0]]]
    warn(
        f"Joining {left.name} to {right.name}, {best}: {columns[0]} disagrees in {len(rows):,} of "
        f"{best.n_matched:,} matches. {quoted(best.left[rows[0]])} has {quoted(first)} in the "
        f"first and {quoted(second)} in the second. Check that they mean the same places.",
        DataWarning,
    )


def _compare_names(
    best: Match, left: JoinSide, right: JoinSide, patterns: Sequence[str]
) -> dict[tuple[str, str], pd.Series]:
    """Tell, for each pair of columns that fit `patterns`, in which joined rows they agree."""
    matched = np.flatnonzero(best.rows >= 0)
    ours, theirs = (
        [c for c in columns_like(side.cells, patterns) if c != key and is_wordy(side.cells[c])]
        for side, key in ((left, best.left.name), (right, best.right.name))
    )
    agreement = {}
    for a, b in product(ours, theirs):
        first, second = left.keys(a).normalised, right.keys(b).normalised
        if rows := [row for row in matched if first[row] and second[best.rows[row]]]:
            alike = [_are_alike(first[row], second[best.rows[row]]) for row in rows]
            agreement[a, b] = pd.Series(alike, rows)
    return agreement


def _are_alike(first: str, second: str) -> bool:
    """Whether two names could be spellings of one, as Kent and Kent County are."""
    a, b = set(first.split()), set(second.split())
    if a <= b or b <= a:
        return True
    # Words that both have, such as "county", show nothing.
    return SequenceMatcher(None, " ".join(sorted(a - b)), " ".join(sorted(b - a))).ratio() > 0.6


def _is_rank(keys: pd.Series, values: Sequence[Any]) -> bool:
    """Whether the values fall as the keys rise, in more rows than chance would give."""
    pairs = pd.DataFrame({"key": keys, "value": list(values)})
    ordered = pairs.apply(pd.to_numeric, errors="coerce").dropna().sort_values("key")["value"]
    return ordered.nunique() >= 8 and ordered.is_monotonic_decreasing


def warn_of_garbled_names(match: Match) -> None:
    if match.garbled:
        row = match.garbled[0]
        warn(
            "Names garbled by a wrong encoding were matched by their other letters: "
            f"{len(match.garbled):,}, such as {match.left[row]!r} with "
            f"{match.right[match.rows[row]]!r}.",
            DataWarning,
        )
