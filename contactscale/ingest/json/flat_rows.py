"""Collect the flat rows of one block of JSON, as dicts or structs, and give them by column."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.ingest.json import row_layouts
from contactscale.ingest.json.unwrapping import Found, PlainRows
from contactscale.ingest.schema import ReadCounts, ReadOptions

#: A line is tried in so many layouts. A block whose rows keep changing is not worth learning from.
_MAX_LAYOUTS, _MAX_EXAMPLES = 4, 64
#: After this many lines in a row that fit no layout, only one in each interval is tried.
_MAX_MISSES, _RETRY_INTERVAL = 8, 32


class FlatRows:
    """The rows of a block in their order. Those like earlier ones are told without a search."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._rows: list[Any] = []
        self._plain = PlainRows()
        self.layouts: list[row_layouts.RowLayout] = []
        self._by_struct: dict[type, row_layouts.RowLayout] = {}
        self._examples = self._misses = 0

    @property
    def is_empty(self) -> bool:
        return not self._rows

    def add(self, row: dict[str, Any]) -> None:
        """Add a row that the slow path has found."""
        self._rows.append(row)

    def learn(self, found: Found) -> None:
        """Prepare for more rows like this one, which nothing wraps."""
        if not self._options.columns:
            self._plain.learn(found)
        if self._examples < _MAX_EXAMPLES:
            self._examples += 1
            choices = tuple(self._options.columns.items())
            self.layouts = row_layouts.learn(found, choices, self.layouts)[:_MAX_LAYOUTS]
            self._by_struct |= {layout.struct: layout for layout in self.layouts}
            self._misses = 0

    def add_lines(self, text: memoryview) -> bool:
        """Add lines that all have the latest layout, or else none of them."""
        if not self.layouts or self._misses >= _MAX_MISSES:
            return False
        try:
            rows = self.layouts[0].decoder.decode_lines(text)
        except ValueError:
            return False
        # msgspec also takes a record that a line break has cut in two, which counts as damage.
        if len(rows) != 1 + np.count_nonzero(np.frombuffer(text[:-1], np.uint8) == ord("\n")):
            return False
        self._rows += rows
        return True

    def add_line(self, line: memoryview) -> bool:
        """Add a line if it has a known layout."""
        if self._misses < _MAX_MISSES or self._misses % _RETRY_INTERVAL == 0:
            for layout in self.layouts:
                try:
                    self._rows.append(layout.decoder.decode(line))
                except ValueError:
                    continue
                self._misses = 0
                return True
        self._misses += 1
        return False

    def add_value(self, value: Any) -> bool:
        """Add a decoded value if it has the keys and types of an earlier row."""
        if is_row := value in self._plain:
            self._rows.append(value)
        return is_row

    def to_table(self, tally: ReadCounts) -> pa.Table | None:
        """Convert the rows to posts."""
        if not self._rows:
            return None
        # The table reader is imported only on need: using it imports pandas.
        from contactscale.ingest.tabular.json_rows import LikeRows, dict_column
        from contactscale.ingest.tabular.reader import posts_from_parts

        parts = [
            LikeRows(layout.keys, numbers, rows, layout.column)
            if (layout := self._by_struct.get(kind))
            else LikeRows(kind, numbers, rows, dict_column)
            for kind, numbers, rows in self._by_kind()
        ]
        return posts_from_parts(parts, self._options, tally)

    def _by_kind(self) -> Iterator[tuple[Any, list[int], list[Any]]]:
        """Yield each struct or tuple of keys, with the numbers of its rows and those rows."""
        numbers = defaultdict(list)
        for number, row in enumerate(self._rows):
            numbers[tuple(row) if type(row) is dict else type(row)].append(number)
        for kind, own in numbers.items():
            yield kind, own, list(map(self._rows.__getitem__, own))
