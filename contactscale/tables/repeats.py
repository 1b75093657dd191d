"""Why a key comes in several rows, and which rows to keep: for joins, places and flows alike."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from contactscale.core.formatting import as_option, quoted, quoted_listing
from contactscale.tables.readers.footers import TOTAL_LABEL

#: The names of columns that say which larger region a place is in.
REGION_COLUMN = r"(state|country|province|region|uf)([ _]?(code|name|fips|fp|id|abbr))?\d*"
_PERIOD = r"(1[89]|20)\d\d(\D.*|\d{2,4})?"
# What statistical offices call a total in code lists. The numbers must bear it out.
_TOTAL_CODE = re.compile(r"(?i)_?t|tot|(all|both)\b.*|persons|ensemble|ambos.*|ambas.*")
# A published total may miss the sum of its parts by this share, and a few totals by more.
_MAX_SUM_ERROR, _MIN_AGREEING_SHARE = 0.02, 0.9
# A column of kinds has most of its values for each place. A column of states has few.
_MIN_KINDS_SHARE = 2 / 3


class Repeats(NamedTuple):
    """The columns that tell the rows of one key apart, by what they are."""

    totals: dict[str, str]  # the value that sums the others
    periods: dict[str, str]  # the latest
    kinds: dict[str, list[str]]  # all the values, of which none sums the others
    regions: list[str]  # these divide the places, so that one key stands for several

    def advice(self, flag: str | None) -> str:
        """Say what tells the rows apart, and how the filter `flag` would keep the right ones."""

        def keep(rows: dict[str, str]) -> str:
            if flag is None:
                return "keep only " + " and ".join(f"{c}={value}" for c, value in rows.items())
            return "give " + " ".join(as_option(flag, f"{c}={value}") for c, value in rows.items())

        said = [
            f"The rows differ in {quoted(column)}, so they are different places of one name or id."
            for column in self.regions
        ]
        if self.totals:
            said += [f"Some rows are totals of the others: {keep(self.totals)}."]
        if self.periods:
            said += [f"The rows are of several dates. For the latest, {keep(self.periods)}."]
        said += [
            f"The rows differ in {quoted(column)} ({quoted_listing(values, 6)}), and none is "
            f"their total. For one kind alone, {keep({column: 'VALUE'})}."
            for column, values in self.kinds.items()
        ]
        return " ".join(said) or "No other column tells the rows apart."


def explain_repeats(keys: Any, labels: pd.DataFrame, values: Any = None) -> Repeats:
    """Find what tells apart the rows with equal `keys`, among the `labels`, which are text.

    `values` are the rows' people or flows, which show whether one kind of row sums the others.
    """
    keys = pd.Series(pd.factorize(np.asarray(keys))[0], labels.index)
    values = pd.Series(np.nan if values is None else np.asarray(values, float), labels.index)
    columns, found = _telling_columns(keys, labels), Repeats({}, {}, {}, [])
    for column in columns:
        cells = labels[column]
        others = [labels[other] for other in columns if other != column]
        groups = keys.groupby([keys, *others]).ngroup()
        is_sparse = cells.groupby(keys).nunique().mean() <= _MIN_KINDS_SHARE * cells.nunique()
        if cells.str.fullmatch(_PERIOD).all():
            found.periods[column] = cells.max()
        elif (total := _find_total(groups, cells, values)) is not None:
            found.totals[column] = total
        elif is_sparse or re.fullmatch(REGION_COLUMN, str(column), re.IGNORECASE):
            found.regions.append(column)
        else:
            found.kinds[column] = list(cells.unique())
    return found


def _telling_columns(keys: pd.Series, labels: pd.DataFrame) -> list[str]:
    """Choose columns that split the keys' rows further, regions and those of few values first."""
    counts = labels.nunique().sort_values(kind="stable")
    # A measurement or a row number tells any rows apart, and explains nothing.
    few = counts.index[(counts > 1) & (counts <= max(2, len(labels) / 2))]
    # A class of size may happen to part two namesakes, so regions come before it.
    candidates = sorted(few, key=lambda c: not re.fullmatch(REGION_COLUMN, str(c), re.IGNORECASE))

    def count_groups(columns: list[str]) -> int:
        return int(keys.groupby([keys, *(labels[column] for column in columns)]).ngroups)

    chosen: list[str] = []
    n_groups = keys.nunique()
    for column in candidates:
        if n_groups < len(keys) and (count := count_groups([*chosen, column])) > n_groups:
            chosen, n_groups = [*chosen, column], count
    # A flag that goes with some years is needless once the year is chosen.
    for column in list(chosen):
        fewer = [other for other in chosen if other != column]
        if count_groups(fewer) == n_groups:
            chosen = fewer
    return chosen


def _find_total(groups: pd.Series, kinds: pd.Series, values: pd.Series) -> str | None:
    """Find the kind of row that sums the rest of its group, or is called a total and is largest."""
    kind = str(values.groupby(kinds).sum().idxmax())
    by_group = values.groupby(groups)
    is_own = (kinds == kind) & (by_group.transform("count") > 1)
    own, sums = values[is_own], by_group.transform("sum")[is_own]
    # Age groups may overlap, so that the others add up to more than the total.
    if TOTAL_LABEL.search(kind) or _TOTAL_CODE.fullmatch(kind):
        agrees = own >= by_group.transform("max")[is_own]
    else:  # one of two equal rows is no total: men and women, or two years
        agrees = (sums - 2 * own).abs() <= _MAX_SUM_ERROR * own
        agrees &= kinds.nunique() > 2
    return kind if agrees.mean() >= _MIN_AGREEING_SHARE else None
