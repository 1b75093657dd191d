"""Tables and graphs in memory as inputs.

Each is saved as a temporary Parquet file, so that it goes through the same code as a user's file.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core.files import cannot_write, temporary_folder
from contactscale.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_ROWS_PER_GROUP = 100_000


@dataclass(frozen=True)
class SavedObject:
    """The file of an object, which lasts as long as this does."""

    name: str  # for messages and provenance, so it tells nothing of the content
    path: Path
    content_hash: str
    _folder: Any

    def __str__(self) -> str:
        return self.name


def is_object(value: Any) -> bool:
    """Whether `value` is a table (of pandas, Arrow or polars), a networkx graph or a `Network`."""
    return any(hasattr(type(value), name) for name in ("columns", "adjacency", "to_networkx"))


def save_object(value: Any, number: int | None = None) -> SavedObject:
    """Save a table, or the edge list of a graph. `number` tells it from others in a list."""
    import pyarrow.parquet as pq

    kind = type(value).__name__
    name = f"the {kind}" if number is None else f"{kind} {number}"
    folder = temporary_folder()
    path = Path(folder.name, "table.parquet")
    tables = _to_tables(value, name)
    first = next(tables)
    try:
        with pq.ParquetWriter(path, first.schema) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
    except OSError as error:
        raise cannot_write(f"a temporary copy of {name}", error) from error
    with path.open("rb") as file:
        return SavedObject(name, path, hashlib.file_digest(file, "sha256").hexdigest()[:24], folder)


def _to_tables(value: Any, name: str) -> Iterator[pa.Table]:
    """Convert an object to one or more Arrow tables with the same schema."""
    import pandas as pd
    import pyarrow as pa

    from contactscale.tables.readers.frames import index_as_columns
    from contactscale.tables.readers.header import distinct_names

    if hasattr(type(value), "adjacency"):
        value = pd.DataFrame(list(value.edges()), columns=["source", "target"], dtype=object)
    elif hasattr(type(value), "to_networkx"):
        value = value.to_frame()
    if not isinstance(value, pd.DataFrame):
        if not hasattr(value, "__arrow_c_stream__"):
            raise InputError(f"Cannot read {name}. Convert it to a pandas DataFrame.")
        yield pa.table(value)
        return
    names = distinct_names(map(str, index_as_columns(value.iloc[:0]).columns))
    if not names:
        raise InputError(f"{name} has no columns. Give a table with a column of users.")
    # As in GeoParquet, the active geometry is read as the column "geometry".
    active = getattr(value, "active_geometry_name", None)
    if isinstance(active, str) and active in names and "geometry" not in names:
        names[names.index(active)] = "geometry"
    for start in range(0, max(len(value), 1), _ROWS_PER_GROUP):
        rows = index_as_columns(value.iloc[start : start + _ROWS_PER_GROUP])
        yield pa.table([_to_array(column, name) for _, column in rows.items()], names)


def _to_array(column: pd.Series, name: str) -> pa.Array:
    """Convert a column. Numbers and times keep their type, and all else becomes text."""
    import pandas as pd
    import pyarrow as pa

    from contactscale.tables.parsers.text import text_array
    from contactscale.tables.readers.points import wkb_to_text

    cells: Any = column.array
    if column.dtype.name == "geometry":
        import shapely

        return wkb_to_text(pa.array(shapely.to_wkb(cells.to_numpy()), pa.binary()), cells.crs, name)
    if isinstance(cells, pd.Categorical):
        categories = _to_array(pd.Series(cells.categories), name)
        return categories.take(pa.array(cells.codes, mask=cells.codes < 0))
    if isinstance(cells, pd.arrays.SparseArray):
        column = pd.Series(cells.to_dense())
    if column.dtype.kind in "iufM":
        return pa.chunked_array(pa.array(column, from_pandas=True)).combine_chunks()
    if pd.api.types.infer_dtype(column) == "string":
        try:
            return pa.chunked_array(pa.array(column, pa.string())).combine_chunks()
        except (UnicodeError, pa.ArrowException):
            pass  # half of an emoji, or a blank that Arrow does not know
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return text_array(None if is_blank else _to_builtin(cell) for cell, is_blank in pairs)


def _to_builtin(cell: Any) -> Any:
    """Turn arrays and sets into lists, at any depth: NumPy's text rounds floats and omits items."""
    if isinstance(cell, dict):
        return {str(key): _to_builtin(item) for key, item in cell.items()}
    if getattr(cell, "ndim", 0):
        cell = cell.tolist()
    if isinstance(cell, set | frozenset):
        cell = sorted(cell, key=str)
    return list(map(_to_builtin, cell)) if isinstance(cell, list | tuple) else cell
