"""A batch of a table's rows, held as Arrow columns with the line number of each row."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from contactscale.tables.parsers.text import as_text

Row = list[str]


@dataclass(frozen=True)
class RowBatch:
    """Consecutive rows. Cells are text, except that Parquet and DataFrames keep their types."""

    cells: dict[str, pa.Array]
    lines: np.ndarray
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int | np.integer) -> str:
        """Locate a row for a message, such as ``line 12``."""
        return f"{self.unit} {self.lines[row]}"

    def filter(self, keep: np.ndarray) -> "RowBatch":
        """Select rows by a mask."""
        if keep.all():
            return self
        cells = {name: column.filter(keep) for name, column in self.cells.items()}
        return RowBatch(cells, self.lines[keep], self.unit)

    def rows(self, start: int, stop: int) -> list[Row]:
        """Convert a few rows to trimmed text."""
        columns = [as_text(cells[start:stop]).fill_null("") for cells in self.cells.values()]
        return [list(row) for row in zip(*(cells.to_pylist() for cells in columns), strict=True)]
