"""Reading and checking an area table, whether it is a DataFrame or a file."""

import numpy as np
import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.scaling.sample import SCOPES, float_column

LABELS = ("area_id", "name", "country", "region")

_DEGREES = [f"degree_{scope}{part}" for scope in SCOPES for part in ("", "_without_hubs")]
# The preferred names of each column. The shared ones of `tables.columns` follow them.
_COLUMNS = {
    "id": ["area_id", "id", "geoid", "code"],
    "name": ["name", "area", "city"],
    "population": ["population", "pop", "N"],
    "users": ["users", "n_users", "S"],
    **{name: [name] for name in ("country", "region", "hubs", *_DEGREES, "longitude", "latitude")},
}


def validate_area_table(source: pd.DataFrame | PathLike, scope: str) -> pd.DataFrame:
    """Copy the columns that a fit uses, under their standard names, and check them."""
    degree = f"degree_{scope}"
    label, table = _read_columns(source, degree)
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
    _check_counts(label, table, degree)
    table.attrs["n_areas"] = len(table)  # see `is_own_table`
    return table


def has_valid_counts(table: pd.DataFrame, scope: str) -> bool:
    """Tell whether a table that was validated for one scope can be fitted in `scope` too."""
    if f"degree_{scope}" not in table:
        return False
    try:
        with collect_warnings(silent=True):
            _check_counts("", table, f"degree_{scope}")
    except InputError:
        return False
    return True


def _read_columns(source: pd.DataFrame | PathLike, degree: str) -> tuple[str, pd.DataFrame]:
    """Read the known columns in the source's order, and name the source for messages."""
    from contactscale.tables.columns import find_column, read_column
    from contactscale.tables.readers.frames import is_own_table
    from contactscale.tables.table import read_table

    label, final = None, {}
    if isinstance(source, pd.DataFrame):
        label, source = "The area table", source.drop(columns="geometry", errors="ignore")
        # Our own labels are final. Parsing them again could take the id 1.001 for a number.
        final = {c: source[c].array for c in LABELS if c in source} if is_own_table(source) else {}
    table = read_table(source)
    required = ("population", "users", degree)
    roles = {find_column(table, r, names, r in required): r for r, names in _COLUMNS.items()}
    columns = {}
    for column in filter(roles.get, table.columns):
        role = roles[column]
        values = final[column] if column in final else read_column(table, role, column)
        if role in ("country", "region") and column not in final:
            values = values.fillna("")  # as in `Areas`
        columns["area_id" if role == "id" else role] = values
    return label or table.name, pd.DataFrame(columns)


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
            f"users or {degree} is not a whole number for {names(bad)}. `counts` needs raw counts, "
            "not means or rescaled values.",
            DataWarning,
        )
    elif degree == "degree_internal" and (bad := summed % 2 > 0).any():
        warn(
            f"degree_internal is odd for {names(bad)}. It should be twice the number of internal "
            "ties: if it is their number, double it.",
            DataWarning,
        )
