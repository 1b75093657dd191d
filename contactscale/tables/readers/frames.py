"""A DataFrame as an open table, so that it goes through the same code as a file."""

import numpy as np
import pandas as pd
import pyarrow as pa

from contactscale.tables.errors import ReadLog
from contactscale.tables.parsers.text import text_array
from contactscale.tables.readers.header import Header, distinct_names
from contactscale.tables.readers.stream import TableStream


def is_own_table(frame: pd.DataFrame) -> bool:
    """Whether the frame is contactscale's own table of areas, or a part of it.

    Every row of that is an area, and none may be taken for a total. It is marked by
    ``attrs["n_areas"]`` or, in a fit, by the column ``in_fit``. Adding a row undoes either mark.
    """
    return len(frame) <= frame.attrs.get("n_areas", -1) or "in_fit" in frame.select_dtypes(bool)


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn a named index into columns, as saving the frame does, and number the rows from 0."""
    is_named = any(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.reset_index(drop=not is_named, allow_duplicates=True)


def to_arrow(frame: pd.DataFrame) -> dict[str, pa.Array]:
    """Convert each column. Numbers and times keep their type, and all else becomes text."""
    frame, cells = index_as_columns(frame), []
    for _, series in frame.items():
        if series.dtype.kind in "iufM":
            cells.append(pa.chunked_array(pa.array(series, from_pandas=True)).combine_chunks())
        else:
            cells.append(text_array(series.to_numpy(object, na_value="", copy=True)))
    return dict(zip(distinct_names(map(str, frame.columns)), cells, strict=True))


def open_frame(frame: pd.DataFrame, log: ReadLog) -> TableStream:
    """Open a DataFrame. Numbers that it holds as text are read as in a comma-separated file."""
    is_filled = index_as_columns(frame).notna().any(axis=1).to_numpy()
    cells = to_arrow(frame[is_filled])
    blocks = [(pa.table(cells), np.flatnonzero(is_filled) + 1)]
    return TableStream(log, Header([*cells], 0, [*cells]), "row", ",", lambda _: iter(blocks))
