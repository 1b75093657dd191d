"""Reading a table of places or flows to its end, without the rows and columns that are not data."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.text import as_text, matches, to_mask
from contactscale.tables.readers import footers
from contactscale.tables.readers.header import EUROSTAT_KEY, distinct_names
from contactscale.tables.readers.limits import MAX_ROW_BYTES
from contactscale.tables.readers.row_batch import RowBatch
from contactscale.tables.readers.stream import TableStream
from contactscale.tables.row_numbers import counts_up
from contactscale.tables.writing import FORMULA

#: `read_table` holds every cell of a file. Dumps are streamed, and have no such limit.
MAX_TABLE_BYTES = 1 << 30

#: Text that `write_csv` has kept from being run as a formula.
ESCAPED = f"^'({FORMULA})"


@dataclass
class StrictLog:
    """A `ReadLog` for tables of areas or flows: every row matters, so a damaged one is an error."""

    name: str
    notes: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)

    def skip(self, reason: str, where: str, count: int = 1) -> None:
        if reason == "oversized":
            raise InputError(
                f"{self.name}, {where}: the row is longer than {MAX_ROW_BYTES >> 20} MiB, the "
                "limit. Remove the column that holds such long cells."
            )
        if reason == "label_row":
            add_note(self, f"{self.name}, {where}: the row holds only labels, and was left out.")
        elif reason != "footnote":
            raise InputError(
                f"{self.name}, {where}: the row is cut off, or has more or fewer cells than the "
                "others. Correct or delete it; a cell that holds the separator needs quotes."
            )

    def emit_warnings(self) -> None:
        for note in self.notes:
            warn(note, DataWarning)


def read_all(rows: TableStream, log: StrictLog, max_bytes: float = MAX_TABLE_BYTES) -> RowBatch:
    """Read an open table into one batch, and warn of what was left out."""
    columns, batches, size = rows.header.columns, [], 0
    for batch in rows.batches(columns):
        batches.append(batch)
        size += sum(cells.nbytes for cells in batch.cells.values())
        if size > max_bytes:
            raise InputError(
                f"{log.name} holds more than {MAX_TABLE_BYTES >> 30} GiB, the limit for a table "
                "that is read whole. Keep only the rows and columns that are needed."
            )
    if not batches:
        raise InputError(
            f"{log.name} has no rows below {quoted_listing(columns)}. Check its export."
        )
    names = {re.sub(ESCAPED, r"\1", column): column for column in columns}
    cells = {name: pa.concat_arrays([b.cells[names[name]] for b in batches]) for name in names}
    # Separators at the end of each line leave columns with no name and no cells.
    while len(cells) > 1 and (last := next(reversed(cells))) == str(len(cells)):
        if len(as_text(cells[last]).drop_null()):
            break
        del cells[last]
    batch = RowBatch(cells, np.concatenate([batch.lines for batch in batches]), rows.unit)
    if rows.header.named:
        batch = footers.drop_label_row(batch, log)
    else:
        batch = _drop_numbered_header(batch, log)
    batch = _split_eurostat_key(footers.drop_footers(batch, log), log)
    log.emit_warnings()
    return batch


def _drop_numbered_header(batch: RowBatch, log: StrictLog) -> RowBatch:
    """Drop pandas' header 0,1,2 above a list. The columns still go by their positions."""
    [first], names = batch.rows(0, 1), list(batch.cells)
    has_index = not first[0]
    numbers = first[has_index:]
    is_square = len(batch) <= len(first) + 1  # the labels of a matrix, perhaps
    if is_square or len(numbers) < 2 or not counts_up(numbers):
        return batch
    # It may as well be a link from 0 to 1, if other links have those ends and none has both.
    sources, targets = (as_text(batch.cells[name][1:]) for name in names[:2])
    recurs = any(matches(ends, "0|1").any() for ends in (sources, targets))
    is_link = not has_index and recurs and not (matches(sources, "0") & matches(targets, "1")).any()
    start = f"{log.name}, {batch.where(0)}: the row {','.join(first)}"
    if is_link:
        if len(numbers) > 2:
            add_note(log, f"{start} was read as data. If it numbers the columns, delete it.")
        return batch
    add_note(log, f"{start} only numbers the columns, and was left out.")
    names[0] = "index" if has_index else names[0]
    cells = dict(zip(names, batch.cells.values(), strict=True))
    return RowBatch(cells, batch.lines, batch.unit).filter(np.arange(len(batch)) > 0)


def _split_eurostat_key(batch: RowBatch, log: StrictLog) -> RowBatch:
    r"""Make the columns ``unit`` and ``geo`` of one that is called ``unit,geo\TIME_PERIOD``."""
    names: list[str] = []
    columns = []
    for name, cells in batch.cells.items():
        key = EUROSTAT_KEY.fullmatch(name)
        dimensions = key[1].split(",") if key else [name]
        names += dimensions
        if len(dimensions) == 1:
            columns.append(cells)
            continue
        codes = pc.split_pattern(as_text(cells), ",")
        fits = to_mask(pc.equal(pc.list_value_length(codes), len(dimensions)))
        if not fits.all():
            log.skip("malformed", batch.where(fits.argmin()))
        columns += [pc.list_element(codes, index) for index in range(len(dimensions))]
    return RowBatch(dict(zip(distinct_names(names), columns, strict=True)), batch.lines, batch.unit)
