"""Pairs of size and quantity, read from one table or joined from two."""

from pathlib import PureWindowsPath
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import find_column
from contactscale.tables.join import JoinRecord, join_rows
from contactscale.tables.join_side import JoinSide
from contactscale.tables.readers.header import find_columns
from contactscale.tables.repeats import explain_repeats
from contactscale.tables.row_filter import Where, filter_rows
from contactscale.tables.subtotals import find_subtotals, label_columns
from contactscale.tables.table import Table, offering_sheets, read_table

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
    subtotals: list[int]  # the rows that sum other rows
    join: JoinRecord | None


def read_scaling_data(
    source: Source,
    *,
    x: str | None,
    y: str | None,
    x_table: Source | None,
    key: str | None,
    x_key: str | None,
    where: Where,
    decimal: str | None,
    encoding: str | None,
    sheet: str | int | None,
) -> ScalingData:
    """Read y from `source`, and x from there too or from `x_table`."""
    with offering_sheets():
        tables = [read_table(source, encoding=encoding, sheet=sheet, decimal=decimal)]
    if x_table is not None:
        tables.append(read_table(x_table, encoding=encoding, decimal=decimal))
    elif key is not None or x_key is not None:
        flag = "--x-key" if key is None else "--key"
        raise InputError(f"{flag} joins two tables. Give --x-table too, or drop {flag}.")
    tables = filter_rows(tables, where)
    table, sizes = tables[0], tables[-1]
    taken = find_columns(table.columns, str(y or "y")) if x_table is None else []
    x_column = find_column(sizes, "population", _SIZE_COLUMNS, True, taken, given=x, flag="--x")
    y_column = table.column("quantity", ["y"], given=y, flag="--y")
    if x_table is None and x_column == y_column:
        raise InputError(
            f"--x and --y both name column {x_column!r} of {table.name}. Name two columns, or "
            "give the table that holds the sizes with --x-table."
        )
    frame = pd.DataFrame({"name": _row_names(table), "y": table.numbers(y_column)})
    record, subtotals = None, set()
    if x_table is None:
        left = JoinSide.from_table(table, exclude=[x_column, y_column])
        frame.insert(1, "x", table.numbers(x_column))
    else:
        left = JoinSide.from_table(table, key=key, flag="--key", exclude=[y_column])
        right = JoinSide.from_table(sizes, key=x_key or key, flag="--x-key", exclude=[x_column])
        size = sizes.numbers(x_column)
        join = join_rows(
            left,
            right,
            sizes=size,
            where_flag="--where",
            prefer_first=True,
            warn_left=False,  # they are named among the rows that the fit leaves out
            warn_right=not where,
        )
        frame.insert(1, "x", join.take(size))
        record, subtotals = join.record, _subtotal_rows(frame, right, join.rows)
    _warn_of_repeats(frame, left)
    subtotals |= _subtotal_rows(frame, left, np.arange(len(table)))
    if x_column == y_column:
        x_column += f" in {PureWindowsPath(sizes.name).name}"  # takes either kind of slash
        y_column += f" in {PureWindowsPath(table.name).name}"
    return ScalingData(frame, x_column, y_column, sorted(subtotals), record)


def warn_of_suspect_rows(rows: pd.DataFrame, x_name: str) -> None:
    """Warn where the rows of a fit seem not to be one for each place, with its size."""
    names, x = rows["name"], rows["x"]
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


def _warn_of_repeats(rows: pd.DataFrame, side: JoinSide) -> None:
    """Warn where most places have several rows, and say what tells those apart."""
    names = rows["name"]
    if names.duplicated(keep=False).mean() <= _MAX_NAMESAKE_SHARE:
        return
    # A total shows in the sizes, or else in the quantities, where each row has the whole size.
    varies = rows["x"].groupby(names).nunique().max() > 1
    repeats = explain_repeats(names, side.cells, rows["x" if varies else "y"])
    warn(
        f"The {len(rows):,} rows name only {names.nunique():,} places. Rows count as independent, "
        f"so repeats make the error too small and BIC too sure. {repeats.advice('--where')}",
        DataWarning,
    )


def _row_names(table: Table) -> pd.Series:
    """Name each row by its name or id, or else by its line in the file."""
    lines = pd.Series([table.where(row).rsplit(", ", 1)[-1] for row in range(len(table))])
    column = find_column(table, "name", _NAME_COLUMNS, required=False)
    column = column or find_column(table, "id", ["id"], required=False)
    return table.text(column).fillna(lines) if column else lines


def _subtotal_rows(frame: pd.DataFrame, side: JoinSide, rows: np.ndarray) -> set[int]:
    """Find the subtotals of `frame` by the order and labels of a table, where it has `rows`."""
    order = np.flatnonzero(rows >= 0)
    order = order[np.argsort(rows[order])]
    x, y = (frame[column].to_numpy()[order] for column in "xy")
    labels = label_columns(side).iloc[rows[order]]
    return set(order[list(find_subtotals(x, labels, y))].tolist())
