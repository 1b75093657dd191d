"""Undo what Python and pandas leave in cells: string literals, and whole objects."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.json.paths import MISSING, normalise, resolve
from contactscale.ingest.literals import parse_literal, unwrap_string_literal
from contactscale.ingest.schema import ReadCounts
from contactscale.tables.parsers.cell_bytes import (
    SPACE_INITIALS,
    first_bytes,
    mark_bytes,
    may_start_with,
)
from contactscale.tables.parsers.text import (
    as_text,
    matches,
    missing_to_null,
    set_null,
    text_array,
    to_mask,
)
from contactscale.tables.readers.header import name_key
from contactscale.tables.readers.row_batch import RowBatch

#: How a dict, a JSON object, ``User(id=1)`` or ``<User id=1>`` starts.
OBJECT_START = r"""^(\{\s*[bu]?['"]|[\w.]+\(\w+=|<\w+ \w+=)"""

#: The columns whose objects are opened with no ``--column`` that leads into them.
_USUAL_OBJECTS = (
    "user author account entities extendedtweet place geo location record reply".split()
)
#: A database may keep each whole post in one such column, with only its key and time beside it.
_WHOLE_POSTS = "json raw rawjson tweetjson jsondata data doc payload".split()
_BESIDE_WHOLE_POSTS = "id idstr tweetid postid statusid createdat timestamp".split()
_MAX_DEPTH = 3
_FIRST_CELLS = 100
_QUOTED = r"""(?s)'.*'|".*\""""


def unwrap_literals(cells: pa.Array) -> pa.Array:
    """Give the text inside ``b'...'`` and ``u'...'``, and inside quotes if every cell has them."""
    if cells.type not in (pa.string(), pa.large_string()):
        return cells
    if cells.type == pa.string() and not _may_hold_literals(cells):
        return cells
    closed = pc.or_(pc.ends_with(cells, "'"), pc.ends_with(cells, '"'))
    if not closed.true_count:
        return cells
    text = as_text(cells)
    prefixed = matches(text, f"[bu](?:{_QUOTED})")
    if prefixed.any():
        plain = matches(text, r"""[bu](?:'[^'\\]*'|"[^"\\]*")""")  # nothing to unescape
        text = pc.if_else(plain, pc.utf8_slice_codeunits(text, 2, -1), text)
        escaped = prefixed & ~plain
        unwrapped = map(unwrap_string_literal, text.filter(escaped).to_pylist())
        return pc.replace_with_mask(text, pa.array(escaped), text_array(unwrapped))
    filled = missing_to_null(text)
    if matches(filled, _QUOTED).sum() < len(filled) - filled.null_count:
        return cells
    return text_array(cell and _unquote(cell) for cell in filled.to_pylist())


def _may_hold_literals(cells: pa.Array) -> bool:
    """Rule out most columns quickly, by their first cells and by the first bytes of the others."""
    if not may_start_with(cells, b"bu'\"" + SPACE_INITIALS):
        return False
    if matches(missing_to_null(as_text(cells[:_FIRST_CELLS])).drop_null(), _QUOTED).all():
        return True
    is_quoted = mark_bytes(first_bytes(cells, 1), b"'\"")
    rows = np.flatnonzero(is_quoted | mark_bytes(first_bytes(cells), SPACE_INITIALS))
    return bool(matches(as_text(cells.take(rows)), f"[bu](?:{_QUOTED})").any())


def _unquote(cell: str) -> str:
    value = _parse(cell)
    return value if isinstance(value, str) else cell


def _parse(cell: str) -> Any:
    try:
        return parse_literal(cell)
    except ValueError:
        return None


class ObjectColumns:
    """Gives the fields of objects in cells as columns with dotted names, such as ``user.id``.

    Fields are added if their names are among the `known` keys, or are `chosen` by the user.
    """

    def __init__(
        self, columns: list[str], known: set[str], chosen: Iterable[str], tally: ReadCounts
    ) -> None:
        self._tally = tally
        self._known = known.difference(map(name_key, columns))
        #: For each column that may hold objects, the chosen names that lead into it.
        self.candidates: dict[str, list[str]] = {}
        is_bare = known.difference(_BESIDE_WHOLE_POSTS).isdisjoint(map(name_key, columns))
        whole = [column for column in columns if is_bare and name_key(column) in _WHOLE_POSTS]
        self._whole = whole[0] if whole else None  # its fields go by their own names
        for column in columns:
            start = f"{column}.".casefold()
            paths = [n for n in chosen if n not in columns and n.casefold().startswith(start)]
            if paths or column == self._whole or name_key(column) in _USUAL_OBJECTS:
                self.candidates[column] = paths
        #: For each column that does hold objects, the names of the fields that have been seen.
        self.opened: dict[str, dict[str, None]] = {}

    def expand(self, batch: RowBatch) -> RowBatch:
        """Add the fields to a batch. A field that one batch had is in all that follow."""
        cells = dict(batch.cells)
        for column, paths in self.candidates.items():
            text = as_text(unwrap_literals(cells[column]))
            start = rf"{OBJECT_START}|^[\[(]" if paths else OBJECT_START  # a path may enter a list
            is_object = to_mask(pc.match_substring_regex(text, start))
            if column in self.opened or is_object.any():
                cells |= self._open(column, missing_to_null(text), is_object, batch)
            elif paths and missing_to_null(text).null_count == len(text):  # objects may follow
                cells |= dict.fromkeys(paths, pa.nulls(len(text), pa.string()))
                self.opened[column] = dict.fromkeys(paths)
        return RowBatch(cells, batch.lines, batch.unit)

    def _open(
        self, column: str, text: pa.Array, is_object: np.ndarray, batch: RowBatch
    ) -> dict[str, pa.Array]:
        if column not in self.opened and 2 * is_object.sum() <= len(text) - text.null_count:
            return {}
        encoded = set_null(text, ~is_object).dictionary_encode()
        values = list(map(_parse, encoded.dictionary.to_pylist()))
        bad = to_mask(pa.array([v is None for v in values], pa.bool_()).take(encoded.indices))
        self._tally.drop("bad_object", batch.where(bad.argmax()), int(bad.sum()))
        prefix = "" if column == self._whole else f"{column}."
        rows = [dict(_fields(prefix, value)) for value in values]
        names = self.opened.setdefault(column, {})
        for name in dict.fromkeys(name for row in rows for name in row):
            # "user.name" is the display name, although its key equals that of "username".
            if name_key(name) in self._known and name_key(name) != "username":
                names[name] = None
        for path in self.candidates[column]:
            inner = normalise(path[len(column) :])
            for row, value in zip(rows, values, strict=True):
                if value is not None and (found := resolve(value, inner)) is not MISSING:
                    row[path], names[path] = found, None
        return {n: text_array(row.get(n) for row in rows).take(encoded.indices) for n in names}


def _fields(prefix: str, value: Any, depth: int = _MAX_DEPTH) -> Iterator[tuple[str, Any]]:
    if depth and isinstance(value, Mapping):
        for key, inner in value.items():
            yield f"{prefix}{key}", inner
            yield from _fields(f"{prefix}{key}.", inner, depth - 1)
