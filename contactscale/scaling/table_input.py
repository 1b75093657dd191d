"""A user's own area table: its columns found, and its rows joined to a set of areas."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from contactscale import geo
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.scaling.table_validation import LABELS, check_area_table, read_area_columns
from contactscale.tables.join import JoinSide, join_rows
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
        if areas is not None:
            counts = [column for role, column in found.items() if role not in LABELS]
            if isinstance(areas, str | os.PathLike):
                areas = _load_areas(areas, table, found.get("population"), area_options or {})
            provenance["areas"] = areas.to_dict()
            if "population" in frame:
                own = {"population_source": table.name, "approximate_population": False}
                provenance["areas"] |= own
            side = JoinSide.from_table(table, exclude=counts, flag="--column area_id=NAME")
            frame, provenance["join"] = _join(frame, replace(side, ids=found.get("area_id")), areas)
        frame = check_area_table(table.name, frame, scope)
    return TableInput(frame, areas, provenance, tuple(caught))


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
