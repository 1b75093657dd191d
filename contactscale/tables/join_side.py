"""One of the two tables of a join: its columns that may identify a row."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from contactscale.tables.columns import POLYGON_IDS, SHARED_NAMES, columns_like
from contactscale.tables.matching import (
    Keys,
    series_as_text,
)
from contactscale.tables.parsers.ids import join_ids
from contactscale.tables.parsers.text import text_array
from contactscale.tables.repeats import Repeats, explain_repeats
from contactscale.tables.row_numbers import is_row_number
from contactscale.tables.table import Table, sample_numbers

_CODE_COLUMNS = (*POLYGON_IDS, *SHARED_NAMES["id"], r".*(code|fips|geo_?id).*", r".*[ _]id", "cbsa")


@dataclass(frozen=True, eq=False)
class JoinSide:
    """One of the two tables of a join. Build it with `from_table`, `from_frame` or `from_ids`."""

    name: str  # the user's file, for messages
    cells: pd.DataFrame  # the columns that may identify a row, as text, likeliest first
    key: str | None = None  # the column to join on, if that is settled
    flag: str | None = None  # the option that names that column, if the command has one
    noun: str = "rows"
    ids: str | None = None  # a column that the user named as ids, so never taken for row numbers
    locate: Callable[[int], str] | None = None
    values: Any = None  # each row's people or quantity, which show the rows that are totals
    _keys: dict[str, Keys] = field(default_factory=dict)

    @classmethod
    def from_table(
        cls,
        table: Table,
        *,
        key: str | None = None,
        flag: str | None = None,
        exclude: Sequence[str] = (),
        noun: str = "rows",
    ) -> "JoinSide":
        """Offer every column of a table but `exclude`. `key` is the user's choice, by `flag`."""
        if key is not None:
            key = table.column("key", given=key, flag=flag)
            table.ids(key)  # refuses ids that a spreadsheet has rounded
        skipped = set(exclude) - {key}
        columns = dict.fromkeys([*table.columns, *([key] if key else [])])  # it may be derived
        cells = {c: table.text(c).fillna("") for c in columns if c not in skipped}
        # With no header, every column is known by its number, which then shows nothing.
        ids = None if table.has_header else next(iter(cells), None)
        frame = pd.DataFrame(cells, index=range(len(table)))
        values = next((sample_numbers(table, column) for column in exclude), None)
        return cls(table.name, frame, key, flag, noun, ids, table.where, values)

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame, **options: Any) -> "JoinSide":
        """Offer every column of a frame. Leave out any that you made from its row numbers."""
        cells = {column: series_as_text(frame[column]).to_numpy() for column in frame}
        return cls(name, pd.DataFrame(cells, index=range(len(frame))), **options)

    @classmethod
    def from_ids(cls, name: str, column: str, ids: Iterable[Any], noun: str = "ids") -> "JoinSide":
        """Offer one list of distinct ids or names, such as the ends of flows."""
        return cls.from_frame(name, pd.DataFrame({column: list(ids)}), noun=noun, ids=column)

    def __len__(self) -> int:
        return len(self.cells)

    def keys(self, column: str) -> Keys:
        """Give a column's keys, which are normalised only once."""
        if column not in self._keys:
            self._keys[column] = Keys(self.cells[column])
        return self._keys[column]

    def with_joined(self, *columns: str) -> "JoinSide":
        """Offer one more column, ``state+county``, and join on that."""
        name = "+".join(columns)
        parts = [text_array(cell or None for cell in self.cells[c]) for c in columns]
        cells = self.cells.assign(**{name: join_ids(parts).fill_null("").to_pylist()})
        return replace(self, cells=cells, key=name)

    def explain_repeats(self, column: str) -> Repeats:
        """Find what tells apart the rows that have one key in `column`."""
        return explain_repeats(self.keys(column).normalised, self.cells, self.values)

    @cached_property
    def row_numbers(self) -> list[str]:
        """The columns that only number or rank the rows."""
        others = (column for column in self.cells if column not in (self.key, self.ids))
        return [column for column in others if is_row_number(self.cells[column])]

    @cached_property
    def labels(self) -> list[str]:
        """The columns of words or codes. Other numbers would match by chance."""
        codes = {self.key, self.ids, *columns_like(self.cells, _CODE_COLUMNS)}
        return [c for c in self.cells if c in codes or is_wordy(self.cells[c])]

    def where(self, row: int) -> str:
        """Locate a row, for a message."""
        return self.locate(row) if self.locate else f"{self.name}, row {row + 1}"


def is_wordy(cells: pd.Series) -> bool:
    """Whether most cells hold more than a number, or a number with a statistical flag."""
    filled = cells[cells != ""]
    return bool(len(filled)) and filled.str.fullmatch(r"[\d\s.,+%:-]+( [a-z]+)?").mean() < 0.5
