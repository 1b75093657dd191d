"""Pairs of size and quantity, read from one table or joined from two."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import NamedTuple, TypeAlias

import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import find_column
from contactscale.tables.matching import strip_leading_zeros
from contactscale.tables.table import Table, read_table

Source: TypeAlias = pd.DataFrame | PathLike

# The preferred names of each column. The shared ones of `tables.columns` follow them.
_SIZE_COLUMNS = ["population", "pop", "size", "x"]
_NAME_COLUMNS = (
    "name city geoname town municipality county area place metro msa area_id id geoid geofips "
    "fips code cities geo"
).split()
# Namesakes are common (half of the US counties have one), but they do not reach this share.
_MAX_NAMESAKE_SHARE = 0.8


class ScalingData(NamedTuple):
    """The columns `name`, `x` and `y`, with NaN for blanks, and the labels of x and y."""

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
    x_column = find_column(sizes, "population", _SIZE_COLUMNS, given=x, flag="--x")
    y_column = table.column("quantity", ["y"], given=y, flag="--y")
    frame = pd.DataFrame({"name": _row_names(table), "y": table.numbers(y_column)})
    kept = _filter_rows(table, where)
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
        frame["x"] = _join_sizes(table, kept, sizes, x_column, key, warn_unused=not where)
        if x_column == y_column:
            x_column += f" in {PureWindowsPath(sizes.name).name}"  # takes either kind of slash
            y_column += f" in {PureWindowsPath(table.name).name}"
    frame = frame.loc[kept, ["name", "x", "y"]].reset_index(drop=True)
    return ScalingData(frame, x_column, y_column)


def warn_of_suspect_rows(rows: pd.DataFrame, x_name: str) -> None:
    """Warn where the rows of a fit seem not to be one for each place, with its size."""
    names, x = rows["name"], rows["x"]
    if names.duplicated(keep=False).mean() > _MAX_NAMESAKE_SHARE:
        warn(
            f"The {len(rows):,} rows name only {names.nunique():,} places. Rows count as "
            "independent, so repeats make the error too small and BIC too sure. Keep one row a "
            "place, as with --where year=2020.",
            DataWarning,
        )
    # A total is half of its column's sum, give or take rounding.
    if len(rows) >= 10 and x.max() >= 0.499 * x.sum():
        warn(
            f"The row {names[x.idxmax()]!r} has as much {x_name} as all the others together. If "
            "it is a total and not a place, remove it.",
            DataWarning,
        )
    # No population has a natural logarithm above 25.
    if x.max() < min(25, 5 * x.min()) and (x % 1 > 0).any():
        warn(
            f"{x_name} runs only from {x.min():.3g} to {x.max():.3g}, as logarithms would. If it "
            "holds those, gamma is wrong: give both columns as they were before.",
            DataWarning,
        )


def _row_names(table: Table) -> pd.Series:
    """Name each row by its name or id, or else by its line in the file."""
    lines = pd.Series([table.where(row).rsplit(", ", 1)[-1] for row in range(len(table))])
    column = find_column(table, "name", _NAME_COLUMNS, required=False)
    column = column or find_column(table, "id", ["id"], required=False)
    return table.text(column).fillna(lines) if column else lines


def _filter_rows(table: Table, where: Mapping[str, object]) -> pd.Series:
    """Mark the rows that meet every condition of `where`."""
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


def _join_sizes(
    table: Table, kept: pd.Series, sizes: Table, column: str, key: str | None, warn_unused: bool
) -> pd.Series:
    """Look up the size for each row of `table`, by `key` or else by its first column."""
    key_column = table.column("key", given=key or "1", flag="--key")
    ids = table.ids(key_column)
    size_ids = sizes.ids(sizes.column("key", [key_column], given=key, flag="--key"))
    stripped = strip_leading_zeros(ids), strip_leading_zeros(size_ids)
    if stripped[0].isin(stripped[1]).sum() > ids.isin(size_ids).sum():  # one table lost its zeros
        ids, size_ids = stripped
    for source, keys in ((table, ids[kept].dropna()), (sizes, size_ids.dropna())):
        if len(repeated := keys[keys.duplicated()].unique()):
            raise InputError(
                f"{source.name} repeats {listing(repeated)} in column {key_column!r}, so the "
                "tables cannot be joined on it. Name a column of distinct ids with --key, or keep "
                "one row for each."
            )
    if not ids[kept].dropna().isin(size_ids).any():
        raise InputError(
            f"{table.name} and {sizes.name} share no value of {key_column!r}: one has "
            f"{listing(ids[kept], 3)}, the other {listing(size_ids, 3)}. Name a column that they "
            "share with --key."
        )
    if warn_unused and len(unused := size_ids[~size_ids.isin(ids.dropna())]):
        rows = f"Rows of {sizes.name} with no match in {table.name}"
        warn(f"{rows}, left out: {listing(unused)}.", DataWarning)
    values = sizes.numbers(column)[size_ids.notna()]
    return ids.map(values.set_axis(size_ids.dropna())).astype(float)
