"""Reading and checking an area table, whether it is a DataFrame or a file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.population_error import ERROR_COLUMN, check_population_error
from contactscale.scaling.estimation.sample import SCOPES, float_column

if TYPE_CHECKING:
    from contactscale.tables.table import Table

LABELS = ("area_id", "name", "country", "region", "polygon_id")
# Fewer repeats than this are namesakes, or areas that share a point, and barely change an interval.
_MAX_REPEATED_SHARE = 0.2

_DEGREES = [f"degree_{scope}{part}" for scope in SCOPES for part in ("", "_without_hubs")]
# The preferred names of each column. The shared ones of `tables.columns` follow them.
_COLUMNS = {
    "id": ["area_id", "id", "geoid", "code"],
    "name": ["name", "area", "city"],
    "population": ["population", "pop", "N"],
    "users": ["users", "n_users", "S"],
    **{name: [name] for name in ("country", "region", "hubs", *_DEGREES, "longitude", "latitude")},
    "polygon_id": ["polygon_id"],
    ERROR_COLUMN: [ERROR_COLUMN],
}
#: The roles that users can give a column of their own.
_CHOOSABLE = (
    "population users degree_internal degree_all area_id name country region longitude latitude"
).split()


def validate_area_table(source: pd.DataFrame | PathLike, scope: str) -> pd.DataFrame:
    """Copy the columns that a fit uses, under their standard names, and check them."""
    from contactscale.tables.readers.frames import is_own_table
    from contactscale.tables.table import read_table

    label, final = None, {}
    if isinstance(source, pd.DataFrame):
        label, source = "The area table", source.drop(columns="geometry", errors="ignore")
        # Our own labels are final. Parsing them again could take the id 1.001 for a number.
        final = {c: source[c].array for c in LABELS if c in source} if is_own_table(source) else {}
    table = read_table(source)
    frame, _ = read_area_columns(table, scope, final=final)
    return check_area_table(label or table.name, frame, scope)


def check_area_table(label: str, table: pd.DataFrame, scope: str) -> pd.DataFrame:
    """Complete the labels of a table with standard columns, and check its counts."""
    if "area_id" not in table:
        table.insert(0, "area_id", pd.NA)
    elif (repeated := table["area_id"].duplicated() & table["area_id"].notna()).any():
        raise InputError(
            f"{label} lists area {listing(table['area_id'][repeated].unique())} more than once. "
            "Keep one row for each area."
        )
    if "name" not in table:
        table.insert(1, "name", table["area_id"])
    for column in set(LABELS) & set(table):
        table[column] = table[column].astype("string")
    if table["area_id"].isna().any():
        rows = pd.Series([f"row {row + 1}" for row in range(len(table))])
        table["area_id"] = table["area_id"].fillna(rows)
    table["name"] = table["name"].fillna(table["area_id"])
    _check_counts(label, table, f"degree_{scope}")
    _warn_of_repeated_areas(label, table)
    table.attrs["n_areas"] = len(table)  # see `is_own_table`
    return table


def with_population_error(table: pd.DataFrame, given: float | None, areas: Any) -> pd.DataFrame:
    """Give a table the error of its populations: the user's figure, its own, or that of `areas`.

    That of the areas applies if most of the table's populations are theirs.
    """
    if given is None and ERROR_COLUMN in table:
        for error in table[ERROR_COLUMN].dropna().unique():
            check_population_error(error)
        return table
    if given is None and ERROR_COLUMN in getattr(areas, "frame", ()):
        is_theirs = table["population"].dropna().round().isin(areas.frame["population"].round())
        given = areas.population_error if is_theirs.mean() > 0.5 else None
    return table.assign(**{ERROR_COLUMN: given or 0.0})


def has_valid_counts(table: pd.DataFrame, scope: str) -> bool:
    """Tell whether a table that is valid in one scope is in `scope` too. If not, warn of why."""
    if f"degree_{scope}" not in table:
        return False
    try:
        with collect_warnings(silent=True):
            _check_counts("The table", table, f"degree_{scope}")
    except InputError as error:
        if table[f"degree_{scope}"].notna().any():
            warn(f"The scope {scope} was not fitted. {error}", DataWarning)
        return False
    return True


def read_area_columns(
    table: Table,
    scope: str,
    given: Mapping[str, str] | None = None,
    *,
    needs_population: bool = True,
    final: Mapping[str, Any] | None = None,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Read the known columns in the table's order. Also give the table's name for each.

    `given` is the user's choice of columns by role, and `final` has columns to take unparsed.
    """
    from contactscale.tables.columns import read_column

    found, columns = _find_columns(table, scope, given or {}, needs_population), {}
    for role, column in sorted(found.items(), key=lambda item: table.columns.index(item[1])):
        if final and column in final:
            columns[role] = final[column]
        else:
            values = read_column(table, "id" if role.endswith("_id") else role, column)
            columns[role] = values.fillna("") if role in ("country", "region") else values
    return pd.DataFrame(columns), found


def _find_columns(
    table: Table, scope: str, given: Mapping[str, str], needs_population: bool
) -> dict[str, str]:
    """Find each role's column. One that the user chose for a role is not guessed for another."""
    from contactscale.tables.columns import find_column

    checks.instance("columns", given, Mapping, 'a dict such as {"population": "pop_2020"}')
    chosen = {}
    for role, name in given.items():
        checks.choice("The role of a table's column", role, _CHOOSABLE)
        chosen[role] = table.column(role, given=name, flag=f"--column {role}=NAME")
    numeric = [column for role, column in chosen.items() if role not in LABELS]
    if len(set(numeric)) < len(numeric) and chosen.get("population") != chosen.get("users", ""):
        raise InputError(f"One column of {table.name} is given two roles. Give each its own.")
    required = {"users", *(["population"] if needs_population else [])}
    by_column = {}
    for key, names in _COLUMNS.items():
        if (role := "area_id" if key == "id" else key) not in chosen:
            flag = f"--column {role}=NAME" if role in _CHOOSABLE else None
            column = find_column(table, key, names, role in required, flag=flag)
            if column is not None and (column not in chosen.values() or role in required):
                by_column[column] = role
    found = {role: column for column, role in by_column.items()} | chosen
    if (degree := f"degree_{scope}") not in found:
        try:
            table.column(degree, flag=f"--column {degree}=NAME")
        except InputError as error:
            others = [other for other in SCOPES if f"degree_{other}" in found]
            fix = f" To fit its degree_{others[0]}, give --scope {others[0]}." if others else ""
            raise InputError(f"{error}{fix}") from None
        raise InputError(f"{table.name}'s {degree} is given another role. Name one for {degree}.")
    return found


def _warn_of_repeated_areas(label: str, table: pd.DataFrame) -> None:
    """Warn of rows that share a name and a population, or a position: one area, counted again."""
    repeated = np.zeros(len(table), bool)
    for columns in ["name", "population"], ["longitude", "latitude"]:
        if set(columns) <= set(table):
            keys = table[columns]
            repeated |= keys.duplicated().to_numpy() & keys.notna().all(axis=1).to_numpy()
    if repeated.sum() > _MAX_REPEATED_SHARE * len(table):
        warn(
            f"{label} repeats an earlier area in {repeated.sum():,} of {len(table):,} rows, as for "
            f"{listing(table['name'][repeated].unique())}. Each counts as an independent area, so "
            "the intervals are too narrow. Keep one row for each area.",
            DataWarning,
        )


def _check_counts(label: str, table: pd.DataFrame, degree: str) -> None:
    """Refuse impossible counts, and warn of doubtful ones."""

    def names(rows: np.ndarray) -> str:
        return listing(table["name"][rows].tolist())

    # The reader has refused infinite values.
    population, users, summed = (float_column(table, c) for c in ("population", "users", degree))
    for column in ("users", degree, "hubs", f"{degree}_without_hubs"):
        if column in table and (bad := ~(float_column(table, column) >= 0)).any():
            raise InputError(
                f"{label} has a blank, negative or infinite {column} for {names(bad)}. Give a "
                "count, 0 where there is none, or remove those rows."
            )
    if (bad := population < 0).any():
        raise InputError(
            f"{label} has a negative or infinite population for {names(bad)}. Correct it, or "
            "leave it blank."
        )
    if (bad := (users == 0) & (summed > 0)).any():
        raise InputError(
            f"{label} gives {degree} but no users for {names(bad)}. Count in users everyone whose "
            "degree is summed."
        )
    if (bad := (users > 0) & ~(population > 0)).any():
        warn(
            f"Left out of the fit for lack of a population, with {users[bad].sum():,.0f} users: "
            f"{names(bad)}.",
            DataWarning,
        )
    if (bad := (users % 1 > 0) | (summed % 1 > 0)).any():
        warn(
            f"users or {degree} is not a whole number for {names(bad)}. Estimates of raw counts "
            f"will do, but {degree} must be a sum over the users, not a mean or a rescaled value.",
            DataWarning,
        )
    elif degree == "degree_internal" and (bad := summed % 2 > 0).any():
        warn(
            f"degree_internal is odd for {names(bad)}. It should be twice the number of internal "
            "ties: if it is their number, double it.",
            DataWarning,
        )
