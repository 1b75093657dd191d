"""The one rule for finding the id, name, population and coordinate columns of a table of places.

A reader first tries its own preferred names, and then `SHARED_NAMES`. So every reader finds a
column that any of them finds, and a new shared name never displaces a reader's own choice.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.tables.matching import is_mostly_distinct
from contactscale.tables.populations import warn_of_rival
from contactscale.tables.readers.header import columns_named
from contactscale.tables.table import Table

# Regular expressions, best first: our own, then those of the Census Bureau, Eurostat and GHSL.
POLYGON_IDS = (
    r"area_id geoid\d* uace\d* cbsafp urau_code fua_code nuts_id gisco_id id_hdc_g0 id_uc_g0 "
    r"efua_id id code fips \w+_id"
).split()
POLYGON_NAMES = r"name name\d+ uc_nm_mn gc_ucn_mai_\d+ \w+_name name_latn city".split()
# pop, POP2020, TOT_POP, POPESTIMATE2020, "Population (2020)"...
_POPULATION = r"(tot(al)?[ _]?)?pop(ulation|estimate)?([ _]?(est(imate)?|tot(al)?))?[ _,(]*\d*\)?"
_OTHER_NAMES = "area.?name geo.?name town municipality county place metro msa cities label".split()

#: The patterns of each role, best first. Columns that match one pattern have equal rank.
SHARED_NAMES = {
    "id": POLYGON_IDS + "(area|geo|node|tile).?id node geofips iata(.?code)? geo".split(),
    "name": POLYGON_NAMES + _OTHER_NAMES,
    "population": ["population", f"{_POPULATION}|inhabitants|obs_value", "residents"],
    "longitude": ["longitude", "lon", "lng", "long", "longitude.?deg"],
    "latitude": ["latitude", "lat", "latitude.?deg"],
}
# Last resorts, for a reader that cannot do without the column: a bare N may count anything.
_IF_REQUIRED = {"population": ["n"], "id": SHARED_NAMES["name"]}


def columns_like(columns: Iterable[str], patterns: Iterable[str]) -> list[str]:
    """List the columns that match the patterns in any letter case, in the patterns' order."""
    names = {column: str(column).strip() for column in columns}
    found = (c for pattern in patterns for c in names if re.fullmatch(pattern, names[c], re.I))
    return list(dict.fromkeys(found))


def find_shared_column(
    columns: Sequence[str], role: str, name: str, flag: str | None, required: bool = True
) -> str | None:
    """Find the column with the best of a role's shared names, or None.

    Several of equal rank are an error, unless the reader can do without them and they would only
    label the rows.
    """
    for pattern in SHARED_NAMES[role] + (_IF_REQUIRED.get(role, []) if required else []):
        found = columns_like(columns, [pattern])
        if len(found) == 1:
            return found[0]
        if found and (required or role not in ("id", "name")):
            fix = f"Name one with {flag}" if flag else f"Rename the right one to {role}"
            raise InputError(f"{name} has several columns of {role}s: {listing(found, 20)}. {fix}.")
    return None


def find_column(
    table: Table,
    role: str,
    preferred: Sequence[str],
    required: bool = True,
    exclude: Sequence[str] = (),
    **choice: Any,
) -> Any:
    """Do as `Table.column`, and try the shared names where no preferred name is present.

    `choice` holds the `given` and `flag` of `Table.column`, if users can choose the column.
    The columns in `exclude` have other roles, and so are no rivals.
    """
    is_given = choice.get("given") is not None
    is_settled = is_given or columns_named(table.columns, preferred)
    if role in SHARED_NAMES and not is_settled:
        shared = find_shared_column(table.columns, role, table.name, choice.get("flag"), required)
        if shared and (required or _is_usable(table, role, shared)):
            choice["given"] = shared
    column = table.column(role, preferred, required=required, **choice)
    if role == "population" and column and not is_given and choice.get("flag"):
        warn_of_rival(table, column, choice["flag"], exclude)
    return column


def read_column(table: Table, role: str, column: str) -> pd.Series:
    """Parse a column as its role needs: as coordinates, ids, text or counts."""
    if role in ("longitude", "latitude"):
        return table.degrees(column)
    if role in ("name", "code", "airports", "country", "region"):
        return table.text(column)
    return table.ids(column) if role == "id" else table.numbers(column, whole=True)


def _is_usable(table: Table, role: str, column: str) -> bool:
    """Whether the cells suit the role. A guess at an optional column must not cause an error."""
    try:
        values = read_column(table, role, column)
    except InputError:
        return False
    return values.is_unique if role == "id" else role != "name" or is_mostly_distinct(values)
