"""Each area's population: from a column of the polygons, from a table, or from a raster."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.io import raster
from contactscale.geo.io.attributes import column_listing, column_named
from contactscale.geo.io.population_join import join_population
from contactscale.tables.columns import SHARED_NAMES, columns_like, find_shared_column
from contactscale.tables.join import JoinRecord
from contactscale.tables.join_side import JoinSide
from contactscale.tables.populations import warn_of_rival, warn_of_thousands
from contactscale.tables.row_filter import Where, filter_rows
from contactscale.tables.subtotals import (
    Subtotals,
    find_subtotals,
    label_columns,
    warn_of_subtotals,
)
from contactscale.tables.table import Table, offering_sheets, read_table, select_rows, wrap_frame


class Populations(NamedTuple):
    """Each area's population (NaN where it has none), and what to record of its source."""

    values: np.ndarray
    source: str
    join: JoinRecord | None = None


@dataclass(frozen=True)
class PopulationSource:
    """What the user gave as the population, with the options that go with a table."""

    given: PathLike | pd.DataFrame | None
    column: str | None = None
    key: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    where: Where = None
    decimal: str | None = None
    drop_subtotals: bool = False
    min_population: float = 0  # the minimum population of the areas that will be kept

    def __post_init__(self) -> None:
        wanted = "the name of a column, a table (a file or a DataFrame) or a raster file"
        checks.instance("population", self.given, str | os.PathLike | pd.DataFrame | None, wanted)
        if self.given is None or self.is_raster:
            self.refuse_table_options()

    @property
    def _path(self) -> Path | None:
        """The file that `given` names, if there is one."""
        path = Path(self.given).expanduser() if isinstance(self.given, str | os.PathLike) else None
        return path if path and os.path.isfile(path) else None  # noqa: PTH113 (Path.is_file can raise)

    @property
    def is_raster(self) -> bool:
        """Whether the populations are sums over a grid."""
        return self._path is not None and raster.is_raster(self._path)

    def refuse_table_options(self) -> None:
        """Raise an error if an option is set that applies only to a table."""
        for option in ("column", "key", "sheet", "encoding", "where"):
            if getattr(self, option) not in (None, {}):
                raise InputError(
                    f"--population-{option} applies only when --population is a table. Drop it; "
                    "a column of the polygon file is named with --population COLUMN."
                )

    def polygon_column(self, attributes: pd.DataFrame, name: str) -> str | None:
        """Find the polygons' own column of populations, unless these come from another file."""
        if self.given is None:
            return _find_column(list(attributes), name, "--population", ", a table or a raster")
        return column_named(attributes, self.given) if isinstance(self.given, str) else None

    def read_column(self, attributes: pd.DataFrame, column: str, name: str) -> np.ndarray:
        """Read a column of the polygons as populations."""
        table = wrap_frame(attributes[[column]].reset_index(drop=True), name)
        table = read_table(table, decimal=self.decimal)
        return table.numbers(table.columns[0], whole=True).to_numpy(copy=True)

    def read(
        self, attributes: pd.DataFrame, ids: str | None, shapes: np.ndarray, name: str
    ) -> Populations:
        """Find each area's population."""
        given, path = self.given, self._path
        if column := self.polygon_column(attributes, name):
            self.refuse_table_options()
            people = self.read_column(attributes, column, name)
            if given is None:
                warn_of_rival(wrap_frame(attributes, name), column, "--population")
            warn_of_thousands(people, name, column, None)
            labels = label_columns(JoinSide.from_frame(name, attributes.drop(columns=column)))
            subtotals = find_subtotals(people, labels)
            self._report_subtotals(subtotals, np.arange(len(people)), labels, name)
            if self.drop_subtotals:
                people[list(subtotals)] = np.nan
            return Populations(people, f"column {column}")
        if path is None and not isinstance(given, pd.DataFrame):
            raise InputError(
                f"--population is {str(given)!r}, which is neither a file nor a column of "
                f"{name} ({column_listing(attributes)}). Give a column, a table or a raster."
            )
        if path and self.is_raster:
            return Populations(raster.sum_in_polygons(path, shapes, self.min_population), path.name)
        if path and (grid := raster.find_zipped_raster(path)):
            raise InputError(f"{path} is a zip archive. Unpack it, and give {grid}.")
        return self._join_table(path or given, attributes, ids, name)

    def _join_table(
        self, given: Any, attributes: pd.DataFrame, ids: str | None, name: str
    ) -> Populations:
        """Look up each area's population in a table."""
        [table] = filter_rows([self._read_table(given)], self.where, "--population-where")
        if self.column is not None:
            column = table.column("population", given=self.column, flag="--population-column")
        elif not table.has_header and len(table.columns) == 2:
            column = table.columns[1]
        else:
            column = _find_column(table.columns, table.name, "--population-column")
            warn_of_rival(table, column, "--population-column")
        # Words in a row that no area uses do no harm: data.census.gov adds a row of labels.
        people = table.numbers(column, whole=True, strict=False).to_numpy()
        labels = label_columns(JoinSide.from_table(table, exclude=[column]))
        subtotals = find_subtotals(people, labels)
        if self.drop_subtotals:
            self._report_subtotals(subtotals, np.arange(len(table)), labels, table.name)
            kept = ~np.isin(np.arange(len(table)), list(subtotals))
            table, people, subtotals = select_rows(table, kept), people[kept], {}
        join = join_population(attributes, ids, name, table, column, self.key)
        self._report_subtotals(subtotals, join.rows, labels, table.name)
        used = np.isin(np.arange(len(table)), join.rows)
        if np.isnan(people[used]).any():
            select_rows(table, used).numbers(column, whole=True)  # refuses words, and not blanks
        warn_of_thousands(people[used], table.name, column, "--population-column")
        source = f"{Path(table.name).name}, column {column}"
        source += "".join(f", {key}={value}" for key, value in (self.where or {}).items())
        return Populations(join.take(people), source, join.record)

    def _report_subtotals(
        self, subtotals: Subtotals, rows: np.ndarray, labels: pd.DataFrame, name: str
    ) -> None:
        """Name the subtotals that are left out, or that are in `rows` with some of their parts."""
        used = set(rows.tolist())
        twice = [row for row in subtotals if row in used and not used.isdisjoint(subtotals[row])]
        if not (named := list(subtotals) if self.drop_subtotals else twice):
            return
        columns = [*columns_like(labels, SHARED_NAMES["name"]), *labels]
        names = labels[columns[0]].iloc[named] if columns else [f"row {row + 1}" for row in named]
        warn_of_subtotals(list(names), len(labels), name, self.drop_subtotals)

    def _read_table(self, source: Path | pd.DataFrame) -> Table:
        """Read the table, with messages that name --population-encoding and --population-sheet."""

        def rename_flags(message: object) -> str:
            return re.sub(r"--(encoding|sheet)\b", r"--population-\1", str(message))

        try:
            with collect_warnings(silent=True) as notes, offering_sheets():
                table = read_table(
                    source, encoding=self.encoding, sheet=self.sheet, decimal=self.decimal
                )
        except InputError as error:
            raise InputError(rename_flags(error)) from error
        for note in notes:
            warn(rename_flags(note), DataWarning)
        return table


def _find_column(columns: list[str], source: str, flag: str, alternatives: str = "") -> str:
    """Find the one column that has a usual name for a population."""
    if column := find_shared_column(columns, "population", source, flag):
        return column
    raise InputError(
        f"{source} has no column called population; its columns are {column_listing(columns)}. "
        f"Give {flag} with the column that holds it{alternatives}."
    )
