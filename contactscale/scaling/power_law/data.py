"""Pairs of size and quantity, read from one table or joined from two."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.table import Table, read_table

Source: TypeAlias = pd.DataFrame | PathLike

_SIZES = ["population", "pop", "size", "x"]
_NAMES = [
    *("name", "city", "geoname", "town", "municipality", "county", "area", "place", "metro", "msa"),
    *("area_id", "id", "geoid", "geofips", "fips", "code", "cities", "geo"),
]
# Namesakes are common (half of the US counties have one), but they do not reach this share.
_MOST_NAMESAKES = 0.8


@dataclass(frozen=True, eq=False)
class ScalingData:
    """The columns `name`, `x` and `y`, with NaN for blanks, and what to call x and y."""

    frame: pd.DataFrame
    x: str
    y: str


def read_scaling_data(
    source: Source,
    *,
    x: str | None,
    y: str | None,
    x_table: Source | None,
    key: str | None,
    where: Mapping[str, object],
    encoding: str | None,
    sheet: str | int | None,
) -> ScalingData:
    """Read y from `source`, and x from there too or from `x_table`."""
    table = read_table(source, encoding=encoding, sheet=sheet)
    sizes = table if x_table is None else read_table(x_table, encoding=encoding)
    x_column = sizes.column("size", _SIZES, given=x, flag="--x")
    y_column = table.column("quantity", ["y"], given=y, flag="--y")
    frame = pd.DataFrame({"name": _names(table), "y": table.numbers(y_column)})
    kept = _selected(table, where)
    if x_table is None:
        if key is not None:
            raise InputError("--key joins two tables. Give --x-table too, or drop --key.")
        if x_column == y_column:
            raise InputError(
                f"--x and --y both name column {x_column!r} of {table.name}. Name two columns, or "
                "give the table that holds the sizes with --x-table."
            )
        frame["x"] = table.numbers(x_column)
    else:
        frame["x"] = _joined(table, kept, sizes, x_column, key, complete=not where)
        if x_column == y_column:
            x_column, y_column = f"{x_column} in {_file(sizes)}", f"{y_column} in {_file(table)}"
    return ScalingData(
        frame.loc[kept, ["name", "x", "y"]].reset_index(drop=True), x_column, y_column
    )


def warn_of_suspect_rows(rows: pd.DataFrame, x_name: str) -> None:
    """Warn where the rows of a fit seem not to be one for each place, with its size."""
    names, x = rows["name"], rows["x"]
    if names.duplicated(keep=False).mean() > _MOST_NAMESAKES:
        warn(
            f"The {len(rows):,} rows name only {names.nunique():,} places. Rows count as "
            "independent, so repeats make the error too small and BIC too sure. Keep one row a "
            "place, as with --where year=2020.",
            DataWarning,
        )
    if len(rows) >= 10 and x.max() >= 0.499 * x.sum():
        warn(
            f"The row {names[x.idxmax()]!r} has as much {x_name} as all the others together. If "
            "it is a total and not a place, remove it.",
            DataWarning,
        )
    if x.max() < min(25, 5 * x.min()) and (x % 1 > 0).any():
        warn(
            f"{x_name} runs only from {x.min():.3g} to {x.max():.3g}, as logarithms would. If it "
            "holds those, gamma is wrong: give both columns as they were before.",
            DataWarning,
        )


def _file(table: Table) -> str:
    return table.name.replace("\\", "/").rsplit("/", 1)[-1]


def _names(table: Table) -> pd.Series:
    places = pd.Series([table.where(row).rsplit(", ", 1)[-1] for row in range(len(table))])
    column = table.column("name", _NAMES, required=False)
    return places if column is None else table.text(column).fillna(places)


def _selected(table: Table, where: Mapping[str, object]) -> pd.Series:
    kept = pd.Series(True, range(len(table)))
    for name, value in where.items():
        cells = table.text(table.column(name, given=name, flag="--where")).fillna("")
        matching = cells.str.casefold() == str(value).strip().casefold()
        if not (kept & matching).any():
            raise InputError(
                f"No row of {table.name} has {name}={value}. Give --where one of "
                f"{listing(cells[kept].unique(), most=10)}."
            )
        kept &= matching
    return kept


def _joined(
    table: Table, kept: pd.Series, sizes: Table, column: str, key: str | None, complete: bool
) -> pd.Series:
    """The size for each row of `table`, matched by `key` or else by the first column."""
    first = table.column("key", given=key or "1", flag="--key")
    own = table.ids(first)
    other = sizes.ids(sizes.column("key", [first], given=key, flag="--key"))
    bare_own, bare_other = (
        ids.str.replace(r"^0+(\d+)$", r"\1", regex=True) for ids in (own, other)
    )
    if bare_own.isin(bare_other).sum() > own.isin(other).sum():  # one table lost its leading zeros
        own, other = bare_own, bare_other
    for holder, ids in ((table, own[kept].dropna()), (sizes, other.dropna())):
        if ids.duplicated().any():
            raise InputError(
                f"{holder.name} repeats {listing(ids[ids.duplicated()].unique())} in column "
                f"{first!r}, so the tables cannot be joined on it. Name a column of distinct ids "
                "with --key, or keep one row for each."
            )
    if not own[kept].dropna().isin(other).any():
        raise InputError(
            f"{table.name} and {sizes.name} share no value of {first!r}: one has "
            f"{listing(own[kept].tolist(), most=3)}, the other {listing(other.tolist(), most=3)}. "
            "Name a column that they share with --key."
        )
    if complete and len(unused := other[~other.isin(own.dropna())]):
        warn(
            f"Rows of {sizes.name} with no match in {table.name}, left out: "
            f"{listing(unused.tolist())}.",
            DataWarning,
        )
    return own.map(sizes.numbers(column)[other.notna()].set_axis(other.dropna())).astype(float)
