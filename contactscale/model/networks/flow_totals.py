"""Rows of flows that must not just be added up: margins, totals among kinds, and split ids."""

from itertools import combinations

import numpy as np
import pandas as pd

from contactscale.core.formatting import as_option, listing, quoted
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.networks.flow_columns import ENDS, overlap
from contactscale.tables.readers.footers import is_total_label
from contactscale.tables.repeats import explain_repeats
from contactscale.tables.table import Table, select_rows

# A margin equals so many sums of several flows, each to within this share.
_MIN_SUMS, _MAX_SUM_ERROR = 3, 1e-3
# Repeats are explained from the rows of so many pairs.
_SAMPLE_PAIRS = 2000


def without_margins(flows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Leave out the flows from or to a place that is called "Total", or that sums the others."""
    places = pd.concat([flows[end] for end in ENDS]).dropna().unique()
    # Three capitals are an airport's code, such as SUM.
    totals = [p for p in places if is_total_label([p]) and not (len(p) == 3 and p.isupper())]
    totals = totals or list({*_margin(flows, *ENDS), *_margin(flows, *ENDS[::-1])})
    is_total = flows[[*ENDS]].isin(totals).any(axis=1)
    if not is_total.any() or is_total.all():
        return flows
    warn(
        f"Rows of {name} from or to {listing(sorted(totals))} sum the others, and were left out: "
        f"{is_total.sum():,}.",
        DataWarning,
    )
    return flows[~is_total]


def _margin(flows: pd.DataFrame, end: str, other: str) -> list[str]:
    """Find the place at `end`, if any, whose flow with each `other` is the sum of the rest."""
    sums = flows.groupby(end, sort=False)["flow"].sum()
    if sums.empty or not np.isclose(2 * sums.max(), sums.sum(), _MAX_SUM_ERROR):
        return []
    is_own = flows[end] == sums.idxmax()
    own = flows[is_own].groupby(other)["flow"].sum()
    rest = flows[~is_own & (flows["flow"] > 0)].groupby(other)["flow"]
    # Small made-up flows, such as 1, 1 and 2 from each place, add up by chance.
    if rest.sum()[rest.size() > 1].nunique() < _MIN_SUMS:
        return []
    agrees = np.allclose(own.reindex(rest.sum().index), rest.sum(), _MAX_SUM_ERROR)
    return [sums.idxmax()] if agrees else []


def check_repeats(flows: pd.DataFrame, table: Table, columns: dict[str, str]) -> None:
    """Say why pairs repeat, and refuse totals beside their parts. `flows` has rows of `table`."""
    pairs = flows.groupby([*ENDS], sort=False).ngroup()
    if not (n_repeats := int(pairs.duplicated().sum())):
        return
    repeated = pairs[pairs.duplicated()].unique()
    pairs = pairs[pairs.isin(repeated[:: len(repeated) // _SAMPLE_PAIRS + 1])]
    sample = select_rows(table, np.isin(np.arange(len(table)), pairs.index))
    others = [column for column in table.columns if column not in columns.values()]
    labels = pd.DataFrame({c: sample.text(c).fillna("") for c in others}, range(len(sample)))
    problem = f"{table.name} repeats a pair in {n_repeats:,} rows"
    if prefixes := _find_prefixes(pairs.to_numpy(), labels):
        if table.columns.index(columns["origin"]) > table.columns.index(columns["destination"]):
            prefixes.reverse()
        options = [
            as_option(f"--column {end}=", f"{prefix}+{columns[end]}")
            for end, prefix in zip(ENDS, prefixes, strict=True)
        ]
        advice = (
            f"The rows differ in {quoted(prefixes[0])} and {quoted(prefixes[1])}. If those are "
            f"part of the places' ids, give {' '.join(options)}."
        )
    else:
        repeats = explain_repeats(pairs, labels, flows["flow"][pairs.index])
        # Where some pairs lack some kinds of trip, these are still no regions.
        kinds = {column: list(labels[column].unique()) for column in repeats.regions}
        advice = repeats._replace(kinds=repeats.kinds | kinds, regions=[]).advice("--where")
        if repeats.totals:
            raise InputError(f"{problem}, so people would count twice. {advice}")
    warn(f"{problem}; their flows add up. {advice}", DataWarning)


def _find_prefixes(pairs: np.ndarray, labels: pd.DataFrame) -> list[str]:
    """Find two columns of the same few values, such as states, that leave no pair repeated."""
    counts = labels.nunique().sort_values(kind="stable")
    few = counts.index[(counts > 1) & (counts <= len(labels) / 2)]
    for both in combinations(few, 2):
        first, second = (labels[column] for column in both)
        if overlap(first, second) < 0.5:
            continue
        rows = pd.DataFrame({"pair": pairs, "first": first, "second": second})
        is_one_enough = not all(rows.duplicated(["pair", one]).any() for one in ("first", "second"))
        if not (rows.duplicated().any() or is_one_enough):
            return [column for column in labels if column in both]
    return []
