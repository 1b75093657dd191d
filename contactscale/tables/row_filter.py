"""The one filter of rows, behind ``--where`` and ``--population-where``."""

from collections.abc import Mapping, Sequence

import numpy as np

from contactscale.core import checks
from contactscale.core.formatting import listing, quoted, quoted_listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.matching import plain_number
from contactscale.tables.readers.header import columns_named
from contactscale.tables.table import Table, select_rows

Where = Mapping[str, object] | None


def filter_rows(tables: Sequence[Table], where: Where, flag: str = "--where") -> list[Table]:
    """Keep the rows that meet every condition, in each table that has the condition's column.

    Letter case, leading zeros and a final ``.0`` do not count. Some table must meet a condition.
    One that has the column and never the value, as when two tables have different units, is kept
    whole with a warning.
    """
    keyword = flag.removeprefix("--").replace("-", "_")
    checks.instance(keyword, where, Mapping | None, "a dict of columns and values")
    kept = [np.ones(len(table), bool) for table in tables]
    for name, value in (where or {}).items():
        unmet = []
        columns = _find_columns(tables, str(name), flag)
        for index, column in columns.items():
            cells = tables[index].text(column).fillna("")
            wanted = [cell for cell in cells.unique() if _plain(cell) == _plain(value)]
            matching = cells.isin(wanted).to_numpy()
            if (kept[index] & matching).any():
                kept[index] &= matching
                continue
            problem = f"No row of {tables[index].name} has {name}={value}"
            choices = listing(cells[kept[index]].unique(), most=10)
            unmet.append((problem, choices))
            if wanted:
                problem += " and meets the other conditions"
            if wanted or len(unmet) == len(columns):
                raise InputError(f"{problem}. Give {flag} one of {choices}.")
        for problem, choices in unmet:
            warn(f"{problem}, so that does not filter it. It has {choices}.", DataWarning)
    pairs = zip(tables, kept, strict=True)
    return [table if rows.all() else select_rows(table, rows) for table, rows in pairs]


def _plain(value: object) -> str:
    return plain_number(str(value).strip().casefold())


def _find_columns(tables: Sequence[Table], name: str, flag: str) -> dict[int, str]:
    """Find a condition's column in each table that has it. A number counts in the first only."""
    having = [i for i, table in enumerate(tables) if columns_named(table.columns, [name])]
    if not having and len(tables) > 1 and not name.isdigit():
        columns = "; ".join(f"{t.name} has {quoted_listing(t.columns)}" for t in tables)
        raise InputError(f"No table has a column {quoted(name)}: {columns}. Give one to {flag}.")
    return {i: tables[i].column(name, given=name, flag=flag) for i in having or [0]}
