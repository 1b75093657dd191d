"""Rows that sum other rows: a country among its regions, a region among its towns."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from contactscale.core.formatting import quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.tables.columns import SHARED_NAMES, columns_like
from contactscale.tables.join_side import JoinSide
from contactscale.tables.matching import is_mostly_distinct
from contactscale.tables.readers.footers import TOTAL_LABEL

#: The row of each subtotal, and the rows that it sums (none, if only its label shows it).
Subtotals = dict[int, np.ndarray]

# Of the sums that are accepted, at most this share may be expected to hold by chance.
_FALSE_DISCOVERY_RATE = 3e-4
# Coarse rounding makes each sum weak evidence. So a higher rate is allowed where chance would give
# so many sums with no more than this probability.
_FALSE_DISCOVERY_RATE_IF_MANY, _MAX_CHANCE_OF_MANY = 0.02, 1e-6
# A published total may miss the sum of its parts by this share, however they are rounded.
_MAX_RELATIVE_ERROR = 1e-3
# The fewest rows that can hold a subtotal: itself and two parts.
_MIN_ROWS = 3
# Labels are sought in so many columns of text, and in so many first columns of any kind.
_MAX_LABELS, _LEADING_COLUMNS = 10, 3
# Values are rounded to a unit if over this share of them are its multiples, to within this error of
# floating point. Units are tried down to so many digits.
_MIN_ROUNDED_SHARE, _MULTIPLE_TOLERANCE, _MAX_DIGITS = 0.8, 1e-4, 12
# A level of codes is one of subtotals if at least so many of its parents, and one in so many, are.
_MIN_SUMS_IN_LEVEL, _MAX_PARENTS_PER_SUM = 2, 3
# An adjoining sum multiplies a sum's chance by its own, times this margin: the two share an edge,
# so they are not independent.
_NEIGHBOUR_MARGIN = 10
# Where this share of the names say "total", the word describes the figures and marks no subtotal.
_MAX_TOTAL_SHARE = 0.5


class _Sum(NamedTuple):
    """A row that equals the sum of `parts`, and the probability of that by chance."""

    row: int
    parts: np.ndarray
    chance: float


@dataclass(frozen=True)
class _Columns:
    """The sizes, in which a subtotal must add up, and a quantity, in which it may."""

    size: np.ndarray
    quantity: np.ndarray
    size_unit: float
    quantity_unit: float
    spread: float  # of ln(quantity / size)

    @classmethod
    def build(cls, size: np.ndarray, quantity: np.ndarray) -> "_Columns":
        both = (size > 0) & (quantity > 0)
        spread = float(np.std(np.log(quantity[both]) - np.log(size[both]))) if both.any() else 0
        return cls(size, quantity, _rounding_unit(size), _rounding_unit(quantity), min(spread, 1))

    def tolerance(self, total: np.ndarray, n_parts: np.ndarray | int) -> np.ndarray:
        """Give the most by which rounding can make a sum miss its total."""
        return np.maximum(self.size_unit * np.sqrt(n_parts + 1), _MAX_RELATIVE_ERROR * total)

    def test(self, row: int, parts: np.ndarray) -> _Sum | None:
        """Test whether a row is the sum of some others."""
        total, quantity = self.size[row], self.quantity[row]
        error = abs(total - self.size[parts].sum())
        if not len(parts) or error > self.tolerance(total, len(parts)):
            return None
        # A sum of unrelated rows would miss by up to about one row's size.
        chance = (2 * error + self.size_unit) / (total / len(parts))
        miss = 2 * abs(quantity - np.nansum(self.quantity[parts])) + self.quantity_unit
        usual_miss = abs(quantity) * self.spread / np.sqrt(len(parts))
        if miss < usual_miss:
            chance *= miss / usual_miss
        return _Sum(row, parts, min(chance, 1))


def find_subtotals(
    size: np.ndarray, labels: pd.DataFrame, quantity: np.ndarray | None = None
) -> Subtotals:
    """Find the rows whose size is the sum of other rows', at any depth.

    `labels` holds the table's other columns, as text. The parts of a subtotal are the rows under
    its code (DE1 under DE, 01001 under 01000), the rest of its group, or the rows next to it. A
    sum counts only where chance cannot explain it, given the rounding and the number of sums
    tried; a `quantity` that adds up too is further evidence. Time is about linear in the rows.
    """
    size = np.asarray(size, float)
    quantity = np.full(len(size), np.nan) if quantity is None else np.asarray(quantity, float)
    columns, rows = _Columns.build(size, quantity), np.flatnonzero(size > 0)
    found: Subtotals = {}
    if len(rows) < _MIN_ROWS:
        return found
    labels = labels.reset_index(drop=True)
    for name in labels:
        found = _by_code(columns, labels[name].iloc[rows]) | found
    # With one level left out, the next is a sum of what remains.
    rows = rows[~np.isin(rows, list(found))]
    while len(rows) >= _MIN_ROWS:
        level = (
            _by_group(columns, labels.iloc[rows], rows)
            or _with_one_part(columns, rows, found)
            or _by_position(columns, rows)
        )
        if not level:
            break
        found |= level
        rows = rows[~np.isin(rows, list(level))]
    return dict(sorted((_by_label(labels) | found).items()))


def warn_of_subtotals(names: Sequence[str], n_rows: int, table: str, dropped: bool) -> None:
    """Name a table's subtotals, if it has any, and say what became of them."""
    if len(names):
        outcome = "People are counted twice. Leave those rows out with --drop-subtotals."
        warn(
            f"{len(names):,} of {n_rows:,} rows of {table} are subtotals, which sum other rows: "
            f"{quoted_listing(names, 5)}. {'They were left out.' if dropped else outcome}",
            DataWarning,
        )


def label_columns(side: JoinSide) -> pd.DataFrame:
    """Choose a table's columns that may hold codes, groups or names, for `find_subtotals`."""
    # Codes and groups may be numbers under any name, but they come before the measurements.
    columns = dict.fromkeys([*side.labels[:_MAX_LABELS], *side.cells.columns[:_LEADING_COLUMNS]])
    return side.cells[list(columns)]


def _rounding_unit(values: np.ndarray) -> float:
    """Find the largest power of ten, or half of one, that divides most of the values."""
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(values):
        return 1
    top = np.ceil(np.log10(np.median(values)))
    for unit in np.outer(10 ** (top - np.arange(_MAX_DIGITS)), [1, 0.5]).ravel():
        multiples = values / unit
        remainders = np.abs(multiples - np.maximum(multiples.round(), 1))
        if np.mean(remainders < _MULTIPLE_TOLERANCE) > _MIN_ROUNDED_SHARE:
            break
    return float(unit)


def _beyond_chance(sums: list[_Sum], n_tried: int) -> Subtotals:
    """Keep the sums that pass Benjamini and Hochberg's test, or are too many for chance."""
    sums = sorted(sums, key=lambda found: found.chance)
    expected = n_tried * np.array([found.chance for found in sums])
    count = np.arange(1, len(sums) + 1)
    chance_of_as_many = special.pdtrc(count - 1, expected)  # the tail of the Poisson distribution
    is_many = chance_of_as_many < _MAX_CHANCE_OF_MANY
    is_many &= expected <= _FALSE_DISCOVERY_RATE_IF_MANY * count
    n_kept = count[(expected <= _FALSE_DISCOVERY_RATE * count) | is_many].max(initial=0)
    return {found.row: found.parts for found in sums[:n_kept]}


def _by_code(columns: _Columns, codes: pd.Series) -> Subtotals:
    """Find the subtotals in a column of nested codes, in any order of the rows."""
    codes = codes[codes.str.fullmatch(r"[\w.-]+") & ~codes.duplicated(keep=False)]
    if len(codes) < _MIN_ROWS:
        return {}
    # A spreadsheet may have dropped the leading zeros.
    padded = codes.str.zfill(int(codes.str.len().max())) if codes.str.isdigit().all() else codes
    by_prefix = _nested_sums(columns, _under_prefixes(codes), codes.str.len())
    final_zeros = padded.str.len() - padded.str.rstrip("0").str.len()
    by_zeros = _nested_sums(columns, _under_filled_codes(padded), final_zeros)
    return max(by_prefix, by_zeros, key=len)


def _under_prefixes(codes: pd.Series) -> dict[int, list[int]]:
    """List the rows directly under each code, as DE1 is under DE."""
    row_of, children = dict(zip(codes, codes.index, strict=True)), defaultdict(list)
    for code, row in row_of.items():
        prefixes = (code[:length] for length in range(len(code) - 1, 0, -1))
        if parent := next((prefix for prefix in prefixes if prefix in row_of), None):
            children[row_of[parent]].append(row)
    return children


def _under_filled_codes(codes: pd.Series) -> dict[int, list[int]]:
    """List all the rows that may be under each code that ends in zeros, as 01011 is under 01000."""
    row_of, children = dict(zip(codes, codes.index, strict=True)), defaultdict(list)
    for code, row in row_of.items():
        filled = {code[:length].ljust(len(code), "0") for length in range(1, len(code))}
        for parent in (filled - {code}) & row_of.keys():
            children[row_of[parent]].append(row)
    return children


def _nested_sums(columns: _Columns, children: dict[int, list[int]], level: pd.Series) -> Subtotals:
    """Test each parent, from the smallest up, against its children that have no other parent."""
    sums, short, covered = [], {}, np.zeros(len(columns.size), bool)
    for row in sorted(children, key=lambda parent: len(children[parent])):
        parts = np.array(children[row])
        uncovered = parts[~covered[parts]]
        if found := columns.test(row, uncovered):
            sums.append(found)
            covered[parts] = True
        elif columns.size[row] > columns.size[uncovered].sum():
            short[row] = parts
    # Neighbouring codes may have like sizes, so parents of one row show nothing by themselves.
    if not _beyond_chance([found for found in sums if len(found.parts) > 1], len(children)):
        return {}
    accepted = _beyond_chance(sums, len(children))
    # At a level where many codes are sums, a parent counts even if some of its parts are missing.
    n_accepted, n_parents = (Counter(level[list(rows)]) for rows in (accepted, children))
    levels = {
        key
        for key, n in n_accepted.items()
        if n >= max(_MIN_SUMS_IN_LEVEL, n_parents[key] / _MAX_PARENTS_PER_SUM)
    }
    return accepted | {row: parts for row, parts in short.items() if level[row] in levels}


def _by_group(columns: _Columns, labels: pd.DataFrame, rows: np.ndarray) -> Subtotals:
    """Find the rows that sum the rest of their group, the group that they name, or all the rest."""
    names = [labels[column] for column in labels if is_mostly_distinct(labels[column])]
    trials = list(_largest_and_rest(columns, [rows]))
    for column in labels:
        cells = labels[column]
        if not 1 < cells.nunique() <= len(rows) / 2:
            continue
        groups = {label: rows[at] for label, at in cells.groupby(cells).indices.items()}
        for name in names:
            named = name[name.isin(groups) & (name != "")]
            trials += [(row, groups[key][groups[key] != row]) for row, key in named.items()]
        trials += _largest_and_rest(columns, list(groups.values()))
    sums = (columns.test(row, parts) for row, parts in trials)
    accepted = _beyond_chance([found for found in sums if found], len(trials))
    # Two equal rows are a subtotal and its one part only where other groups have subtotals too.
    found = {row: parts for row, parts in accepted.items() if len(parts) > 1}
    for row, parts in trials if found else ():
        if row in accepted and len(parts) == 1 and parts[0] not in found:
            found.setdefault(row, parts)
    return found


def _largest_and_rest(
    columns: _Columns, groups: list[np.ndarray]
) -> Iterator[tuple[int, np.ndarray]]:
    for rows in groups:
        largest = int(rows[columns.size[rows].argmax()])
        yield largest, rows[rows != largest]


def _by_position(columns: _Columns, rows: np.ndarray) -> Subtotals:
    """Find the rows that sum a run of the rows below them, or else above them."""
    found = max((_heads_of_runs(columns, order) for order in (rows, rows[::-1])), key=len)
    # A run that holds another subtotal counts people twice. In a geometric series, all of them do.
    is_head = np.isin(np.arange(len(columns.size)), list(found))
    plain = {row: parts for row, parts in found.items() if not is_head[parts].any()}
    return plain if len(plain) > len(found) / 2 else {}


def _heads_of_runs(columns: _Columns, rows: np.ndarray) -> Subtotals:
    """Find the rows that sum the two or more rows that follow them in `rows`."""
    size, start = columns.size[rows], np.arange(len(rows))
    running = np.cumsum(size)
    after = np.searchsorted(running, running + size).clip(1, len(rows) - 1)
    misses = [np.abs(running[end] - running - size) for end in (after - 1, after)]
    end = np.where(misses[0] < misses[1], after - 1, after)
    is_close = np.minimum(*misses) <= columns.tolerance(size, np.abs(end - start))
    heads = start[is_close & (end - start >= 2)].tolist()
    tested = {head: columns.test(int(rows[head]), rows[head + 1 : end[head] + 1]) for head in heads}
    sums = {head: found for head, found in tested.items() if found}
    # True subtotals tile the table. That one starts just where another's run ends speaks for both.
    support = dict.fromkeys(sums, 1.0)
    for head, found in sums.items():
        following = end[head] + 1
        if following in sums:
            support[head] = min(support[head], _NEIGHBOUR_MARGIN * sums[following].chance)
            support[following] = min(support[following], _NEIGHBOUR_MARGIN * found.chance)
    weighed = [found._replace(chance=found.chance * support[head]) for head, found in sums.items()]
    return _beyond_chance(weighed, 2 * len(rows))


def _with_one_part(columns: _Columns, rows: np.ndarray, found: Subtotals) -> Subtotals:
    """Find, in a table that has subtotals, those that only repeat the row next to them."""
    if not found:
        return {}
    is_above = np.mean([row < parts.min() for row, parts in found.items()]) >= 0.5
    order = rows if is_above else rows[::-1]
    same = np.flatnonzero(np.diff(columns.size[order]) == 0)
    is_part = np.isin(order, np.concatenate(list(found.values())))
    sums = [columns.test(int(order[i]), order[i + 1 : i + 2]) for i in same if not is_part[i]]
    return _beyond_chance([one for one in sums if one], int((~is_part).sum()))


def _by_label(labels: pd.DataFrame) -> Subtotals:
    """Find the rows that are named as totals, in a column that names the places."""
    found: Subtotals = {}
    for column in columns_like(labels, SHARED_NAMES["name"]):
        is_total = labels[column].map(lambda name: bool(TOTAL_LABEL.search(name)))
        if is_total.mean() < _MAX_TOTAL_SHARE:
            found |= {int(row): np.array([], int) for row in np.flatnonzero(is_total)}
    return found
