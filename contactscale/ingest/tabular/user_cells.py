"""The users named in the cells of a table: exact ids, and lists of ids or handles."""

import ast
import json
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.errors import InputError
from contactscale.ingest import arrow_utils
from contactscale.ingest.schema import ReadCounts
from contactscale.tables.parsers.ids import parse_ids, rounded_message
from contactscale.tables.parsers.text import as_text, missing_to_null, set_null, text_array, to_mask
from contactscale.tables.readers.stream import RowBatch

#: What programs write for "nobody". In a column of authors' handles, these are handles.
NOBODY = ("na", "n/a", "#n/a", "nan", "<na>", "null", "none", "\\n", "-", "-1", "false")

Tokens = tuple[np.ndarray, pa.Array]  # the row of each user named, and their id or handle

_ID_KEYS = ("id_str", "id", "user_id", "did")
_HANDLE_KEYS = ("screen_name", "username", "handle")


def exact_ids(
    cells: pa.Array,
    column: str,
    batch: RowBatch,
    tally: ReadCounts,
    rows: np.ndarray | None = None,
    role: str = "",
) -> pa.Array:
    """Ids as text. `rows` says where each comes from, if not one from each row of `batch`.

    A rounded id among many long and whole ones is one odd field. Otherwise the file is refused.
    """
    ids, rounded = parse_ids(cells)
    if rounded.any():
        first = int(rounded.argmax())
        where = batch.where(first if rows is None else rows[first])
        intact = to_mask(pc.greater(pc.binary_length(ids), 15)) & ~rounded
        if intact.sum() <= rounded.sum():
            way_out = f" Or do without the column: --column {role}= (no name)." if role else ""
            raise InputError(rounded_message(tally.name, where, column, ids[first]) + way_out)
        tally.drop("rounded_id", where, int(rounded.sum()))
        ids = set_null(ids, rounded)
    return ids


def without_at(names: pa.Array) -> pa.Array:
    """Handles with no "@" before them."""
    return as_text(pc.ascii_ltrim(names, "@"))


def listed_users(cells: pa.Array, prefer_ids: bool) -> tuple[Tokens, np.ndarray]:
    """The users in each cell, and which cells were unreadable.

    A cell is a list as JSON, Python or R writes it, of ids, handles or objects; or ids or handles
    between spaces, commas, semicolons or bars. A handle taken from an object starts with "@".
    """
    if pa.types.is_integer(cells.type):
        return _present(np.arange(len(cells)), as_text(cells)), np.zeros(len(cells), bool)
    is_list = pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type)
    if is_list and not pa.types.is_nested(cells.type.value_type):
        return flattened(cells), np.zeros(len(cells), bool)
    text = as_text(cells)
    bad = np.zeros(len(text), bool)
    objects = to_mask(pc.match_substring_regex(text, r"\{\s*['\"]"))
    if objects.any():
        spelled = [_from_objects(cell, prefer_ids) for cell in text.filter(objects).to_pylist()]
        bad[objects] = [cell is None for cell in spelled]
        text = pc.replace_with_mask(text, pa.array(objects), text_array(spelled))
    punctuation = r"""^c\(|^character\(0\)$|\bu'|[\[\]{}()'",;|]"""
    return flattened(
        pc.ascii_split_whitespace(pc.replace_substring_regex(text, punctuation, " "))
    ), bad


def flattened(lists: pa.Array) -> Tokens:
    """The items of an array of lists, each with its row."""
    sizes = pc.list_value_length(lists).fill_null(0).to_numpy()
    return _present(np.repeat(np.arange(len(lists)), sizes), as_text(lists.flatten()))


def _present(rows: np.ndarray, text: pa.Array) -> Tokens:
    keep = to_mask(missing_to_null(text, NOBODY).is_valid())
    return rows[keep], text.filter(keep)


def _from_objects(cell: str, prefer_ids: bool) -> str | None:
    try:
        try:
            items: Any = json.loads(cell)
        except ValueError:
            with warnings.catch_warnings(action="ignore"):
                items = ast.literal_eval(cell) if len(cell) < 100_000 else None
        users = []
        for item in [items] if isinstance(items, dict) else items:
            ids = [str(item[key]) for key in _ID_KEYS if item.get(key) is not None]
            handles = [f"@{item[key]}" for key in _HANDLE_KEYS if item.get(key)]
            users.append((ids + handles if prefer_ids else handles + ids)[0])
    except (
        ValueError,
        SyntaxError,
        TypeError,
        AttributeError,
        IndexError,
        RecursionError,
        MemoryError,
    ):
        return None
    return " ".join(users)


def gathered(parts: list[Tokens], size: int, kind: pa.DataType) -> pa.Array:
    """One list a row, of the values that are not null."""
    rows = np.concatenate([np.zeros(0, np.int64), *(rows for rows, _ in parts)])
    values = pa.concat_arrays([pa.array([], kind), *(values for _, values in parts)])
    kept = np.flatnonzero(to_mask(values.is_valid()))
    kept = kept[np.argsort(rows[kept], kind="stable")]
    return arrow_utils.lists(values.take(kept), rows[kept], size)
