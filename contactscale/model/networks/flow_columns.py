"""Which columns of a list of flows hold the origin, the destination and the flow."""

import re
from collections.abc import Mapping

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import columns_like
from contactscale.tables.readers.header import columns_named
from contactscale.tables.table import Table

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
    "lat|latitude|lon|lng|longitude"
)


def find_ends(table: Table, given: Mapping[str, str]) -> dict[str, str]:
    """Find the columns of origins and destinations, as far as `given` or their names tell."""
    found = {end: _named(table, end, given) for end in ENDS}
    if not all(found.values()) and table.has_header:
        # Longer names count in pairs, such as from_id with to_id, and only if there is one pair.
        starts, ends = (columns_like(table.columns, [_word(_END_WORDS[end])]) for end in ENDS)
        pairs = [(a, b) for a in starts for b in ends if a != b and _rest(a) == _rest(b)]
        pairs = [pair for pair in pairs if not re.search("lat|lon|lng|time|date", _rest(pair[0]))]
        pairs += [(c[0], c[1]) for p in _PAIRS if len(c := columns_like(table.columns, p)) == 2]
        if len(pairs) == 1:
            found = {end: found[end] or column for end, column in zip(ENDS, pairs[0], strict=True)}
    return {end: column for end, column in found.items() if column}


def find_flow_columns(table: Table, given: Mapping[str, str]) -> dict[str, str]:
    """Map ``origin``, ``destination`` and, if the links have weights, ``flow`` to their columns."""
    columns = find_ends(table, given)
    is_unweighted = given.get("flow", "").lower() == NO_FLOW
    if not is_unweighted and (flow := _named(table, "flow", given)):
        columns["flow"] = flow
    if not table.has_header and 2 <= len(table.columns) <= 3:
        spare = [column for column in table.columns if column not in columns.values()]
        roles = [role for role in FLOW_COLUMNS if role not in columns]
        columns |= dict(zip(roles[: len(roles) - is_unweighted], spare, strict=False))
    for end in ENDS:
        if end not in columns:
            raise InputError(
                f"{table.name} has no {end} column, and is no matrix with a row and a column for "
                f"each place. Its columns are {quoted_listing(table.columns)}. Give their names or "
                "numbers: --column origin=COL --column destination=COL --column flow=COL."
            )
    if len(set(columns.values())) < len(columns):
        roles = [f"{role} {quoted(column)}" for role, column in columns.items()]
        raise InputError(
            f"One column of {table.name} has two roles ({', '.join(roles)}). Give each role its "
            "own with --column."
        )
    if "flow" not in columns and not is_unweighted:
        _check_no_flow(table, columns, is_chosen=all(end in given for end in ENDS))
    return columns


def header_is_a_link(table: Table, given: Mapping[str, str]) -> bool:
    """Whether the row taken for a header is a link: a list of names has nothing to set it apart."""
    if not table.has_header or len(table.columns) < 2 or find_ends(table, {}):
        return False
    numbers = [str(given.get(end, number)) for number, end in enumerate(ENDS, 1)]
    if not all(number.isdecimal() and 0 < int(number) <= len(table.columns) for number in numbers):
        return False
    names = [table.columns[int(number) - 1] for number in numbers]
    # The labels of a matrix recur below too, but over columns of numbers.
    if any(table.text(name).dropna().str.fullmatch(r"[\W\d]+(e.\d+)?|NA").all() for name in names):
        return False
    return any(table.text(column).isin(names).any() for column in names)


def _named(table: Table, role: str, given: Mapping[str, str]) -> str | None:
    """Find a role's column by the user's choice, or else by a usual name that is not taken."""
    names = [name for name in FLOW_COLUMNS[role] if not columns_named([*given.values()], [name])]
    column: str | None = table.column(
        role, names, given=given.get(role), flag=f"--column {role}=COL", required=False
    )
    return column


def _word(words: str) -> str:
    """Make the pattern of a name that has one of `words` as a word."""
    return rf"(.*[\W_])?({words})([\W_].*|id|node(id)?|code)?"


def _rest(name: str) -> str:
    """Remove from a column's name the word that marks it as an end."""
    words = "|".join(sorted("|".join(_END_WORDS.values()).split("|"), key=len, reverse=True))
    return re.sub(rf"(?<![a-z])({words})(?=[\W_]|id|node|code|$)", "", name.lower(), count=1)


def _check_no_flow(table: Table, columns: dict[str, str], is_chosen: bool) -> None:
    """Speak up if a list with no flow column has numbers that may be its flows."""
    ends = [table.text(columns[end]) for end in ENDS]

    def may_be_flow(column: str) -> bool:
        values = table.numbers(column, whole=True, strict=False)
        if not (values > 0).any() or values.count() < table.text(column).count() / 2:
            return False
        # Another id of the origin or the destination pairs off with it.
        return not any(
            len(values) > end.nunique() == values.nunique() == len({*zip(end, values, strict=True)})
            for end in ends
        )

    described = {*columns.values(), *columns_like(table.columns, [_word(_NOT_FLOWS)])}
    if numeric := [name for name in table.columns if name not in described and may_be_flow(name)]:
        advice = (
            f"If the flow is in {quoted_listing(numeric)}, name it with --column flow=COL. If the "
            f"links have no weights, say --column flow={NO_FLOW}."
        )
        if not is_chosen:
            raise InputError(f"{table.name} has no flow column. {advice}")
        warn(f"Each row of {table.name} counts as a flow of 1. {advice}", DataWarning)
