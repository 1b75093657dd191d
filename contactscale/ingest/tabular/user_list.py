"""Read a list of users: ids or handles one a line, a table of them, or any iterable."""

import io
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from contactscale.core import checks
from contactscale.core.formatting import quoted_listing
from contactscale.errors import InputError
from contactscale.ingest.formats.table import DIALECT
from contactscale.ingest.io import file_splits, sources
from contactscale.ingest.io.objects import is_object
from contactscale.ingest.read_stats import warn_of_losses
from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.tabular.edgelist import parse_users
from contactscale.tables.parsers.text import text_array
from contactscale.tables.readers.encoding import detect_unicode_encoding
from contactscale.tables.readers.header import name_key
from contactscale.tables.readers.row_batch import Row, RowBatch
from contactscale.tables.readers.stream import open_table
from contactscale.tables.row_numbers import is_row_number_label

_SCHEMA = pa.schema([("first", pa.string()), ("second", pa.string())])
#: The keys of columns of users, best first. "id" is last, since in a table of posts it is theirs.
_NAMES = [*DIALECT.names("author_id"), "user", *DIALECT.names("handle"), "account", "id_str", "id"]
_KEYS = list(dict.fromkeys(map(name_key, _NAMES)))
#: A line with at most one user, perhaps in quotes, and perhaps a comment.
_PLAIN_LINE = re.compile(r"""\s*(?:["']?([^\s\0,;|"'#]+)["']?[,;]*\s*)?(?:#.*)?""")


@dataclass(frozen=True)
class UserList:
    """Users, each by a ``first`` name (an id or a handle) and perhaps a ``second``."""

    table: pa.Table
    names: list[str]  # of the files or objects, which tell nothing of their content


def read_user_list(given: Any, argument: str) -> UserList:
    """Read the `argument` that lists users. One string is a file; those in a list are users."""
    if not (isinstance(given, str | os.PathLike) or is_object(given)):
        wanted = "a file, a DataFrame, or a list of ids or handles"
        given = list(checks.instance(argument, given, Iterable, wanted))
        if not (given and all(isinstance(item, os.PathLike) for item in given)):
            return UserList(_from_values(given, argument), ["a list"])
    inputs = sources.as_list(given, argument)
    files, stores = sources.expand_inputs(inputs)
    if stores:
        raise InputError(f"{stores[0]} is a store. Give a file with one id or handle a line.")
    tables = [_SCHEMA.empty_table()]
    for file in files:
        for member in file_splits.whole_contents(file, "list of users"):
            tally = ReadCounts(member.name)
            for batch in _read_batches(member.stream.as_file().read(), tally):
                tables.append(_to_names(batch, tally))
                tally.formats["users"] += len(batch)
            warn_of_losses(tally)
    return UserList(pa.concat_tables(tables), [file.name for file in files])


def _from_values(values: list[Any], argument: str) -> pa.Table:
    if any(isinstance(value, bool | np.bool_ | tuple | list | dict) for value in values):
        raise InputError(
            f"{argument} holds true and false, or rows, and not users. Give ids or handles, as in "
            'users["user"][mask].'
        )
    batch = RowBatch({"user": text_array(values)}, np.arange(len(values)) + 1, "item")
    return _to_names(batch, ReadCounts(argument))


def _to_names(batch: RowBatch, tally: ReadCounts) -> pa.Table:
    """Parse one or two columns of users."""
    columns = [parse_users(batch, column, tally) for column in batch.cells]
    return pa.table([*columns, pa.nulls(len(batch), pa.string())][:2], schema=_SCHEMA)


def _read_batches(data: bytes, tally: ReadCounts) -> Iterator[RowBatch]:
    """Yield the columns of users in a file."""
    # The reader of tables might take a plain list's first user for a title, or its last for a note.
    if (users := _parse_plain_list(data)) is not None:
        yield RowBatch({"user": text_array(users)}, np.arange(len(users)) + 1)
        return

    def is_header(row: Row) -> bool:
        is_numbered = any(row) and is_row_number_label(row[0])  # a blank row is no header
        return is_numbered or any(name_key(cell) in _KEYS for cell in row)

    with open_table(io.BytesIO(data), tally, known=is_header, optional_header=True) as table:
        header = table.header
        labels = dict(zip(header.columns, header.cells or header.columns, strict=True))
        by_key = {name_key(column): column for column in reversed(header.columns)}
        columns = [by_key[key] for key in _KEYS if key in by_key][:2]
        if not columns:
            columns = [column for column in labels if not is_row_number_label(labels[column])]
            if len(columns) != 1:
                raise InputError(
                    f"{tally.name} has no column of users. Its columns are {quoted_listing(labels)}"
                    ". Call one user_id or screen_name, or write one id or handle a line."
                )
            if header.cells and len(labels) == 1 and name_key(header.cells[0]) not in _KEYS:
                # A handle above ids looks like a header. A true header matches nobody.
                yield RowBatch({"user": text_array(header.cells)}, np.array([1]), table.unit)
        yield from table.batches(columns)


def _parse_plain_list(data: bytes) -> list[str | None] | None:
    """Give the user on each line, if any. Return None if the file is not such a list."""
    try:
        text = data.decode(detect_unicode_encoding(data[:4096]) or "utf-8").lstrip("\ufeff")
    except UnicodeError:
        return None
    users: list[str | None] = []
    for line in text.splitlines():
        if not (match := _PLAIN_LINE.fullmatch(line)):
            return None
        users.append(match[1])
    first = next(filter(None, users), "")
    if name_key(first) in _KEYS and not first.startswith("@"):
        users[users.index(first)] = None
    return users
