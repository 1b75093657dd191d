"""Which columns of a list of flows hold the origin, the destination and the flow.

Names propose columns, and the cells choose among them: origins and destinations are the same
places. Where another column is about as likely, a warning names it.
"""

import re
from collections.abc import Collection, Mapping
from itertools import combinations, product

import numpy as np
import pandas as pd

from contactscale.core.formatting import as_option, quoted, quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import columns_like
from contactscale.tables.join_side import is_wordy
from contactscale.tables.matching import strip_leading_zeros
from contactscale.tables.readers.header import columns_named
from contactscale.tables.table import Table, sample_numbers, sample_rows

ENDS = ("origin", "destination")
#: As the flow's column, this says that the links have no weights.
NO_FLOW = "none"

# The usual names, best first. LODES has h_geocode for home, w_geocode for work, S000 for all jobs.
_USUAL_NAMES = {
    "origin": "origin source from orig origin_id src home residence o h_geocode ori",
    "destination": "destination target to dest destination_id dst work workplace d w_geocode des",
    "flow": "flow flows weight passengers commuters trips travellers travelers workers count "
    "volume value s000",
}
FLOW_COLUMNS = {role: names.split() for role, names in _USUAL_NAMES.items()}
# Words that mark an end within a longer name, such as from_id or "Area of workplace".
_END_WORDS = {
    "origin": "origin|orig|source|src|from|home|residence|start|o",
    "destination": "destination|dest|target|dst|to|work|workplace|end|d",
}
_PAIRS = [("node1", "node2"), ("u", "v"), ("i", "j")]
# Words in the name of a numeric column that describes a link or a place, and counts no trips.
_NOT_FLOWS = (
    "id|code|fips|geoid|index|year|quarter|month|week|day|date|time|createdate|stops|distance|"
    "lat|latitude|lon|lng|longitude|error|moe|km|miles|dist"
)
# Two columns are the same places if this share of the shorter one's are in the other, and are not
# if under that share are.
_SAME_PLACES, _OTHER_PLACES = 0.5, 0.1
# A later pair of names displaces an earlier one if its cells fit so many times better.
_CLEARLY_BETTER = 2
# Ends with no usual names are sought among so many first columns.
_MAX_COLUMNS = 30

_Pair = tuple[str, str]


def overlap(first: pd.Series, second: pd.Series) -> float:
    """Give the share of the values of two columns that both have, out of the fewer."""
    ours, theirs = (set(strip_leading_zeros(c.drop_duplicates())) - {""} for c in (first, second))
    return len(ours & theirs) / max(1, min(len(ours), len(theirs)))


def first_end_named(name: str) -> str | None:
    """Tell which end a name speaks of first: the origin in ``from/to``."""
    words = re.findall(r"[a-z]{2,}", name.lower())
    return next((end for w in words for end in ENDS if re.fullmatch(_END_WORDS[end], w)), None)


def names_its_ends(table: Table) -> bool:
    """Whether a table has columns named as ends. O and D may instead be zones of a matrix."""
    if not table.has_header:
        return False
    labels = set(sample_rows(table).text(table.columns[0]))
    return any(not labels.issuperset(pair) for pair in _proposed_ends(table, {}))


def _proposed_ends(table: Table, given: Mapping[str, str]) -> list[_Pair]:
    """List the pairs of columns that the user, or else their names, propose as ends, best first."""
    starts, ends = (_named(table, end, given) for end in ENDS)
    if not table.has_header:
        taken = [*starts, *ends, *_named(table, "flow", given), "index"]
        spare = [column for column in table.columns if column not in taken]
        if len(set(table.columns) - {"index"}) > len(FLOW_COLUMNS):
            spare = []
        starts = starts or spare[:1]
        ends = ends or [column for column in spare if column not in starts][:1]
        return list(product(starts, ends))
    # Longer names count in pairs, such as from_id with to_id.
    longer = product(*(columns_like(table.columns, [_word(_END_WORDS[end])]) for end in ENDS))
    pairs = [(a, b) for a, b in longer if a != b and _rest(a) == _rest(b)]
    pairs = [pair for pair in pairs if not re.search("lat|lon|lng|time|date", _rest(pair[0]))]
    pairs += [(c[0], c[1]) for p in _PAIRS if len(c := columns_like(table.columns, p)) == 2]
    if len(pairs) == 1:
        starts, ends = starts or [pairs[0][0]], ends or [pairs[0][1]]
    if not given.keys().isdisjoint(ENDS):
        pairs = []
    return list(dict.fromkeys([*product(starts, ends), *pairs]))


def _choose_ends(table: Table, given: Mapping[str, str], places: Collection[str]) -> _Pair:
    """Choose among the proposed ends by their cells, and warn of a rival."""
    proposed = _proposed_ends(table, given)
    if proposed and all(end in given for end in ENDS):
        return proposed[0]
    sample = sample_rows(table)
    names = dict.fromkeys([*table.columns[:_MAX_COLUMNS], *(c for p in proposed for c in p)])
    cells = {name: sample.text(name).fillna("") for name in names}
    known = set(strip_leading_zeros(pd.Series(list(places), dtype=object).dropna().astype(str)))
    placed = {name: strip_leading_zeros(cells[name]).isin(known).mean() for name in names}

    def count_links(*columns: str) -> int:
        return len(set(zip(*(cells[column] for column in columns), strict=True)))

    def fit(pair: _Pair) -> float:
        """Score two columns: they have the same values, or those of places, in many links."""
        same = overlap(*(cells[column] for column in pair))
        return (same + min(placed[column] for column in pair)) * count_links(*pair)

    def follows(column: str, end: str) -> bool:
        return count_links(column, end) == count_links(end)

    def offer(pair: _Pair) -> str:
        return " ".join(as_option(f"--column {e}=", c) for e, c in zip(ENDS, pair, strict=True))

    def best_unnamed(suspect: Collection[str]) -> list[_Pair]:
        # Counts overlap by chance, so numbers must be places, or stand beside a suspected end.
        likely = {c for c in names if is_wordy(cells[c]) or placed[c] > _SAME_PLACES}
        pairs = [p for p in combinations(names, 2) if likely >= set(p) or set(p) & set(suspect)]
        pairs = [p for p in pairs if overlap(cells[p[0]], cells[p[1]]) >= _SAME_PLACES]
        return sorted((p for p in pairs if count_links(*p) > 2), key=fit, reverse=True)[:1]

    if not proposed:
        lacking = "destination" if _named(table, "origin", given) else "origin"
        likely = "".join(f" Its cells suggest {offer(pair)}." for pair in best_unnamed(()))
        raise InputError(
            f"{table.name} has no {lacking} column, and is no matrix with a row and a column for "
            f"each place. Its columns are {quoted_listing(table.columns)}. Give their names or "
            f"numbers: --column origin=COL --column destination=COL --column flow=COL.{likely}"
        )
    fits = {pair: fit(pair) for pair in proposed}
    likely_pairs = [p for p in proposed if _CLEARLY_BETTER * fits[p] >= max(fits.values())]
    chosen = likely_pairs[0]
    # The places' names or states follow from their ids, and so are no rivals.
    rivals = [p for p in likely_pairs if fits[p] and not all(map(follows, p, chosen))]
    if fits[chosen] < _OTHER_PLACES * count_links(*chosen):
        rivals = best_unnamed(chosen)
    if rivals:
        warn(
            f"The links of {table.name} were read from {quoted(chosen[0])} to {quoted(chosen[1])}, "
            f"but may run between {quoted(rivals[0][0])} and {quoted(rivals[0][1])}. If so, give "
            f"{offer(rivals[0])}. Naming either pair ends this warning.",
            DataWarning,
        )
    return chosen


def find_flow_columns(
    table: Table, given: Mapping[str, str], places: Collection[str] = ()
) -> dict[str, str]:
    """Map ``origin``, ``destination`` and, if the links have weights, ``flow`` to their columns.

    `places` are the ids, codes and names of the places, if there are any.
    """
    columns = dict(zip(ENDS, _choose_ends(table, given, places), strict=True))
    is_unweighted = given.get("flow", "").lower() == NO_FLOW
    named = _named(table, "flow", given)
    spare = [column for column in table.columns if column not in (*columns.values(), "index")]
    if not table.has_header and len(spare) == 1 and not is_unweighted:
        named = named or spare
    if named:
        columns["flow"] = named[0]
    if len(set(columns.values())) < len(columns):
        roles = [f"{role} {quoted(column)}" for role, column in columns.items()]
        raise InputError(
            f"One column of {table.name} has two roles ({', '.join(roles)}). Give each role its "
            "own with --column."
        )
    if "flow" not in given:
        _check_flow(table, columns, named, is_chosen=all(end in given for end in ENDS))
    return columns


def header_is_a_link(table: Table, given: Mapping[str, str]) -> bool:
    """Whether the row taken for a header is a link: a list of names has nothing to set it apart."""
    if not table.has_header or len(table.columns) < 2 or _proposed_ends(table, {}):
        return False
    if any(_named(table, end, {}) for end in ENDS):
        return False
    numbers = [str(given.get(end, number)) for number, end in enumerate(ENDS, 1)]
    if not all(number.isdecimal() and 0 < int(number) <= len(table.columns) for number in numbers):
        return False
    names = [table.columns[int(number) - 1] for number in numbers]
    # The labels of a matrix recur below too, but over columns of numbers.
    if any(table.text(name).dropna().str.fullmatch(r"[\W\d]+(e.\d+)?|NA").all() for name in names):
        return False
    return any(table.text(column).isin(names).any() for column in names)


def _named(table: Table, role: str, given: Mapping[str, str]) -> list[str]:
    """List a role's columns: the user's choice, or else those with a usual name that is free."""
    flag = f"--column {role}=COL"
    if role in given:
        is_off = role == "flow" and given[role].lower() == NO_FLOW
        return [] if is_off else [table.column(role, given=given[role], flag=flag)]
    names = [name for name in FLOW_COLUMNS[role] if not columns_named([*given.values()], [name])]
    found = (table.column(role, [name], flag=flag, required=False) for name in names)
    return list(dict.fromkeys(filter(None, found)))


def _word(words: str) -> str:
    """Make the pattern of a name that has one of `words` as a word."""
    return rf"(.*[\W_])?({words})([\W_].*|id|node(id)?|code)?"


def _rest(name: str) -> str:
    """Remove from a column's name the word that marks it as an end."""
    words = "|".join(sorted("|".join(_END_WORDS.values()).split("|"), key=len, reverse=True))
    return re.sub(rf"(?<![a-z])({words})(?=[\W_]|id|node|code|$)", "", name.lower(), count=1)


def _check_flow(table: Table, columns: dict[str, str], named: list[str], is_chosen: bool) -> None:
    """Speak up if other numbers may be the flows. The columns in `named` have a flow's name."""
    sample = sample_rows(table)
    ends = [sample.text(columns[end]) for end in ENDS]
    flows = sample_numbers(sample, columns["flow"]) if named else None

    def may_be_flow(column: str) -> bool:
        values = pd.Series(sample_numbers(sample, column))
        if not (values > 0).any() or values.count() < sample.text(column).count() / 2:
            return False
        # Another id of an end, or its population, is the same in all of its rows.
        for end in ends:
            is_fixed = len(values) > end.nunique() == len({*zip(end, values, strict=True)})
            if is_fixed and values.nunique() > end.nunique() / 2:
                return False
        if flows is None or np.isnan(flows).all():
            return True
        if column in named:
            return not np.array_equal(values, flows, equal_nan=True)
        # Beside counts, fractions measure something else. Smaller counts are kinds of trip.
        is_measure = (values % 1 > 0).any() and not (flows % 1 > 0).any()
        return not is_measure and bool((values > flows).any())

    described = {*columns.values(), *columns_like(table.columns, [_word(_NOT_FLOWS)])}
    others = [name for name in dict.fromkeys([*named, *table.columns]) if name not in described]
    if not (numeric := list(filter(may_be_flow, others))):
        return
    option = as_option("--column flow=", numeric[0] if len(numeric) == 1 else "COL")
    advice = f"If the flow is in {quoted_listing(numeric)}, name it with {option}."
    if named:
        found = f"The flows of {table.name} were read from {quoted(named[0])}"
        warn(f"{found}. {advice} Naming either column ends this warning.", DataWarning)
        return
    advice += f" If the links have no weights, say --column flow={NO_FLOW}."
    if not is_chosen:
        raise InputError(f"{table.name} has no flow column. {advice}")
    warn(f"Each row of {table.name} counts as a flow of 1. {advice}", DataWarning)
