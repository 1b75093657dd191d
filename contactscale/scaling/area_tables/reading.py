"""A user's own area table: its columns found, and its rows joined to a set of areas."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from contactscale import geo
from contactscale.core.formatting import listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.scaling.area_tables.validation import LABELS, check_area_table, read_area_columns
from contactscale.scaling.estimation.sample import float_column
from contactscale.tables.join import JoinSide, join_rows
from contactscale.tables.subtotals import find_subtotals, label_columns, warn_of_subtotals
from contactscale.tables.table import Table, read_table


@dataclass(frozen=True)
class TableInput:
    """A validated area table, the areas that it was joined to, and the record of both."""

    frame: pd.DataFrame
    areas: geo.Areas | None
    provenance: dict[str, Any]
    warnings: tuple[str, ...]


def read_area_table(
    source: Any,
    scope: str,
    columns: Mapping[str, str] | None,
    areas: Any,
    area_options: Mapping[str, Any] | None = None,
) -> TableInput:
    """Read a table by the user's `columns`, and take from `areas` what it lacks.

    That is the positions, names and countries, and the populations if it has none. `areas` are
    loaded ones, or a name or a file to load with `area_options`.
    """
    with collect_warnings() as caught:
        if isinstance(source, pd.DataFrame):
            source = source.drop(columns="geometry", errors="ignore")
        table = read_table(source)
        frame, found = read_area_columns(table, scope, columns, needs_population=areas is None)
        provenance: dict[str, Any] = {"table_columns": found}
        counts = [column for role, column in found.items() if role not in LABELS]
        side = JoinSide.from_table(table, exclude=counts, flag="--column area_id=NAME")
        if areas is not None:
            if isinstance(areas, str | os.PathLike):
                areas = _load_areas(areas, table, found.get("population"), area_options or {})
            provenance["areas"] = areas.to_dict()
            if "population" in frame:
                own = {"population_source": table.name, "approximate_population": False}
                provenance["areas"] |= own
            frame, provenance["join"] = _join(frame, replace(side, ids=found.get("area_id")), areas)
        frame = check_area_table(table.name, frame, scope)
        _warn_of_swapped_degrees(frame)
        drop = bool(area_options and area_options.get("drop_subtotals"))
        frame = _check_subtotals(frame, side, drop)
    return TableInput(frame, areas, provenance, tuple(caught))


def _check_subtotals(frame: pd.DataFrame, side: JoinSide, drop: bool) -> pd.DataFrame:
    """Warn of the rows that sum other rows, and with `drop` leave them out."""
    population, users = (float_column(frame, column) for column in ("population", "users"))
    rows = list(find_subtotals(population, label_columns(side), users))
    warn_of_subtotals(frame["name"].iloc[rows].tolist(), len(frame), side.name, drop)
    return frame.drop(frame.index[rows]) if drop else frame


def _warn_of_swapped_degrees(frame: pd.DataFrame) -> None:
    """Warn if some area has more internal ties than ties."""
    if "degree_internal" in frame and "degree_all" in frame:
        exceeds = frame["degree_internal"] > frame["degree_all"] * (1 + 1e-9)
        if exceeds.any():
            warn(
                "degree_internal exceeds degree_all, which should include it, for "
                f"{listing(frame['name'][exceeds].tolist())}. Check which column is which.",
                DataWarning,
            )


def _load_areas(
    source: Any, table: Table, population: str | None, options: Mapping[str, Any]
) -> geo.Areas:
    """Load areas. Polygons that have no populations get those of the table's column."""
    if population is None:
        return geo.load_areas(source, **options)
    with collect_warnings(silent=True):  # its warnings are about populations that go unused
        try:
            return geo.load_areas(source, **options)
        except InputError:
            if options.get("population") is not None:
                raise
        cells = pd.DataFrame({column: table.text(column) for column in table.columns})
        cells[population] = table.numbers(population, whole=True)
        own = {"population": cells, "population_column": population}
        return geo.load_areas(source, **{**options, **own})


def _join(
    frame: pd.DataFrame, side: JoinSide, areas: geo.Areas
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Add the areas' columns to the table's. A row that matches no area stays, with blanks."""
    known = pd.DataFrame(areas.frame.drop(columns="geometry")).reset_index(drop=True)
    other = JoinSide.from_frame(areas.name, known[["area_id", "name"]], noun="areas", ids="area_id")
    join = join_rows(side, other, warn_right=False)
    matched = known.reindex(join.rows).reset_index(drop=True)
    wanted = ["area_id", "name", "population", "longitude", "latitude"]
    # Beside a single country, the blanks of unmatched rows would pass for a second one.
    if (join.rows >= 0).all() or matched["country"].nunique() > 1:
        wanted += ["country", "region"]
    added = {column: matched[column] for column in wanted if column not in frame}
    return frame.assign(**added, polygon_id=matched["area_id"]), join.record.to_dict()
