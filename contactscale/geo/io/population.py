"""Each area's population: from a column of its own, from a table, or from a raster."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.io import raster
from contactscale.geo.io.attributes import column_listing, column_named, columns_like
from contactscale.geo.io.population_join import join_rows
from contactscale.tables.table import Table, read_table

_USUAL = (
    r"(tot(al)?[ _]?)?pop(ulation|estimate)?([ _]?(est(imate)?|tot(al)?))?[ _,(]*\d*\)?",
    "inhabitants",
    "obs_value",
)


@dataclass(frozen=True)
class PopulationSource:
    """What the user gave as the population, with the options that go with a table."""

    given: PathLike | pd.DataFrame | None
    column: str | None = None
    key: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    least: float = 0  # areas with fewer people are not wanted

    def __post_init__(self) -> None:
        if not isinstance(self.given, str | os.PathLike | pd.DataFrame | None):
            raise InputError(
                f"population is a {type(self.given).__name__}; give the name of a column, a table "
                "(a file or a DataFrame) or a raster file."
            )
        if self.given is None or self.is_raster:
            self.refuse_table_options()

    @property
    def _path(self) -> Path | None:
        if isinstance(self.given, str | os.PathLike):
            path = Path(self.given).expanduser()
            return path if os.path.isfile(path) else None  # noqa: PTH113 (Path.is_file can raise)
        return None

    @property
    def is_raster(self) -> bool:
        """Whether the populations are sums over a grid."""
        return self._path is not None and raster.is_raster(self._path)

    def refuse_table_options(self) -> None:
        """Refuse the options that only a table has a use for."""
        for option in ("column", "key", "sheet", "encoding"):
            if getattr(self, option) is not None:
                raise InputError(
                    f"--population-{option} applies only when --population is a table. Drop it; "
                    "a column of the polygon file is named with --population COLUMN."
                )

    def of(
        self, attributes: pd.DataFrame, ids: str | None, shapes: np.ndarray, name: str
    ) -> tuple[np.ndarray, str]:
        """The population of each area, NaN where it has none, and where they come from."""
        if self.given is None:
            column = _usual_column(attributes, name, "--population", ", a table or a raster")
            return _from_column(attributes, column, name)
        if isinstance(self.given, str) and (named := column_named(attributes, self.given)):
            self.refuse_table_options()
            return _from_column(attributes, named, name)
        if isinstance(self.given, pd.DataFrame):
            return self._from_table(self._read(self.given), attributes, ids, name)
        if self._path is None:
            raise InputError(
                f"--population is {str(self.given)!r}, which is neither a file nor a column of "
                f"{name} ({column_listing(attributes)}). Give a column, a table or a raster."
            )
        if self.is_raster:
            return raster.sum_in_polygons(self._path, shapes, self.least), self._path.name
        if grid := raster.zipped_grid(self._path):
            raise InputError(f"{self._path} is a zip archive. Unpack it, and give {grid}.")
        return self._from_table(self._read(self._path), attributes, ids, name)

    def _read(self, source: Path | pd.DataFrame) -> Table:
        def with_our_flags(message: object) -> str:
            return re.sub(r"--(encoding|sheet)\b", r"--population-\1", str(message))

        try:
            with collect_warnings(silent=True) as notes:
                table = read_table(source, encoding=self.encoding, sheet=self.sheet)
        except InputError as error:
            raise InputError(with_our_flags(error)) from error
        for note in notes:
            warn(with_our_flags(note), DataWarning)
        return table

    def _from_table(
        self, table: Table, attributes: pd.DataFrame, ids: str | None, name: str
    ) -> tuple[np.ndarray, str]:
        if self.column is not None:
            column = table.column("population", given=self.column, flag="--population-column")
        elif not table.has_header and len(table.columns) == 2:
            column = table.columns[1]
        else:
            column = _usual_column(
                pd.DataFrame(columns=table.columns), table.name, "--population-column"
            )
        # Words in a row that no area uses do no harm: data.census.gov adds a row of labels.
        people = table.numbers(column, whole=True, strict=False).to_numpy()
        rows = join_rows(attributes, ids, name, table, column, self.key)
        if np.isnan(people[rows[rows >= 0]]).any():
            people = table.numbers(column, whole=True).to_numpy()
        return np.append(people, np.nan)[rows], f"{Path(table.name).name}, column {column}"


def _usual_column(frame: pd.DataFrame, name: str, flag: str, otherwise: str = "") -> str:
    found = columns_like(frame, ("population",)) or columns_like(frame, _USUAL)
    if len(found) > 1:
        raise InputError(
            f"{name} has several columns of populations: {listing(found, most=20)}. Name "
            f"one with {flag}."
        )
    if not found:
        raise InputError(
            f"{name} has no column called population; its columns are {column_listing(frame)}. "
            f"Give {flag} with the column that holds it{otherwise}."
        )
    return found[0]


def _from_column(frame: pd.DataFrame, column: str, name: str) -> tuple[np.ndarray, str]:
    table = read_table(frame[[column]].reset_index(drop=True))
    table.name = name
    return table.numbers(table.columns[0], whole=True).to_numpy(), f"column {column}"
