"""Parse the users in a table's cells: exact ids, and lists of ids or handles."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.errors import InputError
from contactscale.ingest import arrow_utils
from contactscale.ingest.literals import parse_literal
from contactscale.ingest.schema import ReadCounts
from contactscale.tables.parsers.cell_bytes import may_start_with
from contactscale.tables.parsers.ids import parse_ids, rounded_id_message
from contactscale.tables.parsers.text import (
    as_text,
    matches,
    missing_to_null,
    set_null,
    text_array,
    to_mask,
    valid_mask,
)
from contactscale.tables.readers.row_batch import RowBatch

#: What programs write for "no user". In a column of authors' handles, these are real handles.
NO_USER = ("na", "n/a", "#n/a", "nan", "<na>", "null", "none", "\\n", "-", "-1", "false")

#: Lists of users in long form: the row of each, and their id or handle.
UserList = tuple[np.ndarray, pa.Array]

ID_KEYS = ("id_str", "id", "user_id", "did")
HANDLE_KEYS = ("screen_name", "screenName", "acct", "username", "userName", "handle")
#: Where Twitter's entities and Bluesky's facets keep their users, and what else they may hold.
_LIST_KEYS = ("user_mentions", "mentions", "features")
_OTHER_KEYS = {"hashtags", "urls", "symbols", "cashtags", "media", "annotations", "tag", "uri"}
#: The syntax of lists in R (``c(``, ``character(0)``), Python (``u'``) and JSON, and separators.
_LIST_SYNTAX = r"""^c\(|^character\(0\)$|(^|[\[({\s,])[bu]['"]|[\[\]{}()'",;|]"""
#: A dict, a call such as ``User(`` but not R's ``c(``, or ``<User id``, anywhere in a cell.
_OBJECT = r"""\{[^}]*(=|: |['"]:)|\w\w\(|<[\w.]+ """
#: Bluesky names the post that is replied to, in a URI that starts with its author.
_AT_URI = r"at://([^/]+)/\S*"
_LINKS_TRIED = 100
#: The address of a post on Bluesky, Twitter and the like: its author, and then its own id.
POST_LINK = (
    r"(?:at://|https?://[^/]+/(?:#!/|profile/|users/|@)?)([^/]{2,})/"
    r"(?:app\.bsky\.feed\.|status(?:es)?/|post/)((?:post/|repost/)?\w+)\S*"
)


def exact_ids(
    cells: pa.Array,
    column: str,
    batch: RowBatch,
    tally: ReadCounts,
    rows: np.ndarray | None = None,
    optional_role: str = "",
) -> pa.Array:
    """Return ids as text. Drop rounded ones if most long ids are intact, and otherwise raise.

    `rows` gives the row in `batch` of each cell, if they are not one to one. The error offers to
    turn off the `optional_role`.
    """
    ids, rounded = parse_ids(cells)
    if rounded.any():
        first = int(rounded.argmax())
        where = batch.where(first if rows is None else rows[first])
        # Spreadsheets keep 15 digits, so only longer ids show that the column was not rounded.
        intact = to_mask(pc.greater(pc.binary_length(ids), 15)) & ~rounded
        if intact.sum() <= rounded.sum():
            fix = optional_role and f" Or ignore the column: --column {optional_role}= (no name)."
            raise InputError(rounded_id_message(tally.name, where, column, ids[first]) + fix)
        tally.drop("rounded_id", where, int(rounded.sum()))
        ids = set_null(ids, rounded)
    return ids


def strip_at_sign(handles: pa.Array) -> pa.Array:
    """Remove the leading "@" from handles."""
    if handles.type == pa.string() and not may_start_with(handles, b"@"):
        return as_text(handles)
    return as_text(pc.ascii_ltrim(handles, "@"))


def from_links(cells: pa.Array, part: int) -> pa.Array | None:
    """Give the author (1) or the id (2) in each link to a post. None if most cells are no such."""
    if cells.type != pa.string():
        return None
    first = as_text(cells[:_LINKS_TRIED]).drop_null()
    if not may_start_with(first, b"ah") or 2 * matches(first, POST_LINK).sum() <= len(first):
        return None
    links = set_null(text := as_text(cells), ~matches(text, POST_LINK))
    return pc.replace_substring_regex(links, POST_LINK, rf"\{part}")


def ungroup_ids(cells: pa.Array) -> pa.Array:
    """In a column with one user a cell, read ``1,234,567`` as one id and not as a list."""
    if cells.type != pa.string():
        return cells
    grouped = matches(cells, r"[1-9]\d{0,2}([,\pZ]\d{3})+")
    if not grouped.any():
        return cells
    return pc.if_else(grouped, pc.replace_substring_regex(cells, r"\D", ""), cells)


def parse_user_lists(cells: pa.Array, keys: Sequence[str]) -> tuple[UserList, np.ndarray]:
    """Return the users in each cell, and the mask of unreadable cells.

    A cell is a list as JSON, Python or R writes it, of ids, handles or objects; or ids or handles
    between spaces, commas, semicolons or bars. A handle taken from an object starts with "@".
    An object's user is under the first of `keys` that it has.
    """
    bad = np.zeros(len(cells), bool)
    if pa.types.is_integer(cells.type):
        return _drop_missing(np.arange(len(cells)), as_text(cells)), bad
    is_list = pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type)
    if not is_list or pa.types.is_nested(cells.type.value_type):
        text = as_text(cells)
        has_objects = to_mask(pc.match_substring_regex(text, _OBJECT))
        has_objects = has_objects & ~to_mask(pc.equal(text, "character(0)"))
        if has_objects.any():
            users = [_parse_objects(c, keys) for c in text.filter(has_objects).to_pylist()]
            bad[has_objects] = [cell is None for cell in users]
            text = pc.replace_with_mask(text, pa.array(has_objects), text_array(users))
        text = pc.replace_substring_regex(text, _LIST_SYNTAX, " ")
        if pc.match_substring(text, "at://").true_count:
            text = pc.replace_substring_regex(text, _AT_URI, r"\1")
        cells = pc.ascii_split_whitespace(text)
    sizes = pc.list_value_length(cells).fill_null(0).to_numpy()
    return _drop_missing(np.repeat(np.arange(len(cells)), sizes), as_text(cells.flatten())), bad


def _drop_missing(rows: np.ndarray, users: pa.Array) -> UserList:
    keep = valid_mask(missing_to_null(users, NO_USER))
    return (rows, users) if keep.all() else (rows[keep], users.filter(keep))


def _parse_objects(cell: str, keys: Sequence[str]) -> str | None:
    """Rewrite JSON or Python user objects as ids or handles between spaces. None if unreadable."""
    try:
        return " ".join(_find_users(parse_literal(cell), keys))
    except ValueError:
        return None


def _find_users(value: Any, keys: Sequence[str]) -> Iterator[str]:
    """Yield the users in a parsed cell, or raise `ValueError` if it holds something else."""
    if isinstance(value, list):
        for item in value:
            yield from _find_users(item, keys)
    elif isinstance(value, dict):
        own = [key for key in keys if value.get(key) not in (None, "")]
        users = [value[key] if key in ID_KEYS else f"@{value[key]}" for key in own]
        inner = [value[key] for key in _LIST_KEYS if key in value]
        if found := users or inner:
            yield from _find_users(found[0], keys)
        elif value and _OTHER_KEYS.isdisjoint(value):
            raise ValueError("an object that is no user")
    elif value is not None:
        if len(str(value).split()) > 1:
            raise ValueError("words, where one user was expected")
        yield str(value)


def group_by_row(parts: list[UserList], size: int, kind: pa.DataType) -> pa.Array:
    """Merge `parts` into one list of non-null users for each of `size` rows."""
    rows = np.concatenate([np.zeros(0, np.int64), *(rows for rows, _ in parts)])
    users = pa.concat_arrays([pa.array([], kind), *(users for _, users in parts)])
    if (rows[1:] < rows[:-1]).any():
        order = np.argsort(rows, kind="stable")
        rows, users = rows[order], users.take(order)
    return arrow_utils.lists(users, rows, size)
