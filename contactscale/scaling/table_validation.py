"""An area table from outside, checked and given the usual column names."""

from __future__ import annotations

import numpy as np
import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.scaling.sample import SCOPES, float_column

LABELS = {
    "area_id": ["area_id", "id", "geoid", "code"],
    "name": ["name", "area", "city"],
    "country": ["country"],
    "region": ["region"],
}
_SIZES = {"population": ["population", "pop", "N"], "users": ["users", "n_users", "S"]}
_COUNTS = ["hubs", *(f"degree_{scope}{part}" for scope in SCOPES for part in ("", "_without_hubs"))]
_POSITION = ["longitude", "latitude"]


def validate_area_table(source: pd.DataFrame | PathLike, scope: str) -> pd.DataFrame:
    """A copy of the table with the columns that a fit uses, and no others."""
    degree = f"degree_{scope}"
    if isinstance(source, pd.DataFrame) and _is_ready(source, degree):
        label = "The area table"
        known = {*LABELS, *_SIZES, *_COUNTS, *_POSITION}
        table = pd.DataFrame(source[[c for c in source if c in known]]).reset_index(drop=True)
    else:
        label, table = _read(source, degree)
    if "area_id" not in table:
        table.insert(0, "area_id", pd.NA)
    elif (repeated := table["area_id"].duplicated() & table["area_id"].notna()).any():
        raise InputError(
            f"{label} lists area {listing(table['area_id'][repeated].unique())} more than once. "
            "Keep one row for each area."
        )
    if "name" not in table:
        table.insert(1, "name", table["area_id"])
    for column in LABELS.keys() & set(table):
        table[column] = table[column].astype("string")
    if table["area_id"].isna().any():
        rows = pd.Series([f"row {row + 1}" for row in range(len(table))])
        table["area_id"] = table["area_id"].fillna(rows)
    table["name"] = table["name"].fillna(table["area_id"])
    _check_counts(label, table, degree)
    return table


def _is_ready(frame: pd.DataFrame, degree: str) -> bool:
    return (
        frame.columns.is_unique
        and {"area_id", *_SIZES, degree} <= set(frame)
        and all(frame[c].dtype.kind in "iuf" for c in (*_SIZES, *_COUNTS, *_POSITION) if c in frame)
    )


def _read(source: pd.DataFrame | PathLike, degree: str) -> tuple[str, pd.DataFrame]:
    from contactscale.tables.table import read_table

    table = read_table(source)
    wanted = {**LABELS, **_SIZES, **{name: [name] for name in (*_COUNTS, *_POSITION)}}
    found = {}
    for role, names in wanted.items():
        column = table.column(role, names, required=role in (*_SIZES, degree))
        if column is None:
            continue
        if role in LABELS:
            found[role] = table.ids(column) if role == "area_id" else table.text(column)
        elif role in _POSITION:
            found[role] = table.degrees(column)
        else:
            found[role] = table.numbers(column, whole=True)
    return table.name, pd.DataFrame(found).reset_index(drop=True)


def _check_counts(label: str, table: pd.DataFrame, degree: str) -> None:
    def names(rows: np.ndarray) -> str:
        return listing(table["name"][rows].tolist())

    population, users, summed = (float_column(table, c) for c in ("population", "users", degree))
    for column in ("users", degree, "hubs", f"{degree}_without_hubs"):
        if column in table:
            values = float_column(table, column)
            if (bad := ~(np.isfinite(values) & (values >= 0))).any():
                raise InputError(
                    f"{label} has a blank, negative or infinite {column} for {names(bad)}. Give "
                    "a count, 0 where there is none, or remove those rows."
                )
    if (bad := np.isinf(population) | (population < 0)).any():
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
