"""CSV that a spreadsheet opens as data, never as formulas."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from contactscale.core.files import PathLike
from contactscale.core.saving.staging import saving_file

if TYPE_CHECKING:
    import pandas as pd

#: Text that a spreadsheet would run, also where apostrophes already precede it.
FORMULA = r"'*\s*[=+\-@]"
_NEEDS_ESCAPE = re.compile(rf"(?!-\d+(\.\d+)?\Z){FORMULA}")  # a negative number is harmless


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a DataFrame as UTF-8 CSV, atomically and without its index.

    Text that starts with ``=``, ``+``, ``-`` or ``@`` gets an apostrophe before it, so that a
    spreadsheet shows it and does not run it. `read_table` removes the apostrophe.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table to write.
    path : str or path-like
        The file to write. One there that contactscale did not write is kept under another name.
    """
    import pandas as pd

    safe = pd.DataFrame(frame).rename(columns=_escape_formula)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind in "OU":
            cells = [_escape_formula(cell) for cell in safe.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, safe.index, dtype=object))
    with saving_file(path) as scratch:
        safe.to_csv(scratch, index=False, lineterminator="\n", errors="replace")


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    if not isinstance(cell, str):
        return cell
    text = re.sub(r"\r\n?", "\n", cell)  # a bare CR is left unquoted, and would end the row
    return f"'{text}" if _NEEDS_ESCAPE.match(text) else text
