"""Collect the flat rows of one block of JSON, and give them by column."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.ingest.json import row_layouts
from contactscale.ingest.json.lines import decode_all, line_edges
from contactscale.ingest.json.unwrapping import Found, PlainRows
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.tabular.json_rows import LikeRows

#: A line is tried in so many layouts. A block whose rows keep changing is not worth learning from.
_MAX_LAYOUTS, _MAX_EXAMPLES = 4, 64
#: After this many lines in a row that fit no layout, only one in each interval is tried.
_MAX_MISSES, _RETRY_INTERVAL = 8, 32


class FlatRows:
    """The rows of a block in their order. Those like earlier ones are told without a search."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._count = 0
        self._chunks: list[LikeRows] = []  # these refer to the block's buffer
        self._single: dict[int, Any] = {}  # the other rows, as dicts or structs, by their numbers
        self._plain = PlainRows()
        self.layouts: list[row_layouts.RowLayout] = []
        self._by_struct: dict[Any, row_layouts.RowLayout] = {}
        self._examples = self._misses = 0

    @property
    def is_empty(self) -> bool:
        return not self._count

    def add(self, row: Any) -> None:
        """Add one row: a dict that the slow path has found, or the struct of a layout."""
        self._single[self._count] = row
        self._count += 1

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
        # The table reader is imported only on need, here and below: it imports pandas.
        from contactscale.ingest.tabular.flat_json import cell_converters

        layout = self.layouts[0]
        rows = decode_all(text, line_edges(text), layout.decoder)
        if rows is None:
            return False
        # Rows become columns while they are in the processor's cache, and are then freed.
        converters = cell_converters(layout.keys, self._options)
        numbers = np.arange(self._count, self._count + len(rows))
        chunk = LikeRows(layout.keys, numbers, lambda: rows, layout.columns, layout.types)
        decode_again = partial(layout.decoder.decode_lines, text)
        self._chunks.append(chunk._replace(rows=decode_again, cells=chunk.converted(converters)))
        self._count += len(rows)
        return True

    def add_line(self, line: memoryview) -> bool:
        """Add a line if it has a known layout."""
        if self._misses < _MAX_MISSES or self._misses % _RETRY_INTERVAL == 0:
            for layout in self.layouts:
                try:
                    self.add(layout.decoder.decode(line))
                except ValueError:
                    continue
                self._misses = 0
                return True
        self._misses += 1
        return False

    def add_value(self, value: Any) -> bool:
        """Add a decoded value if it has the keys and types of an earlier row."""
        if is_row := value in self._plain:
            self.add(value)
        return is_row

    def to_table(self, tally: ReadCounts) -> pa.Table | None:
        """Convert the rows to posts."""
        if not self._count:
            return None
        from contactscale.ingest.tabular.flat_json import posts_from_parts

        by_kind = defaultdict(list)  # a struct, or the keys of a dict
        for number, row in self._single.items():
            by_kind[tuple(row) if type(row) is dict else type(row)].append(number)
        parts = list(self._chunks)
        for kind, numbers in by_kind.items():
            rows = [self._single[number] for number in numbers]
            if layout := self._by_struct.get(kind):
                parts.append(LikeRows(layout.keys, np.array(numbers), rows.copy, layout.columns))
            else:
                parts.append(LikeRows.from_dicts(rows, numbers))
        parts.sort(key=lambda part: part.numbers[0])
        return posts_from_parts(parts, self._options, tally)
