"""Read an edge list: a table of ties, with one pair of users a row."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.tabular.column_roles import EDGE_ROLES, parse_role_overrides
from contactscale.ingest.tabular.user_cells import NO_USER, exact_ids, strip_at_sign
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.ids import split_ids
from contactscale.tables.parsers.numbers import is_number
from contactscale.tables.parsers.text import as_text, missing_to_null, to_mask
from contactscale.tables.readers.header import (
    Header,
    duplicate_columns_error,
    name_key,
    resolve_column_choice,
)
from contactscale.tables.readers.row_batch import Row, RowBatch
from contactscale.tables.readers.stream import open_table

PAIRS = pa.schema(
    [
        ("source_id", pa.int64()),  # exactly one of id and name is set
        ("source_name", pa.string()),
        ("target_id", pa.int64()),
        ("target_name", pa.string()),
    ]
)

_END_NAMES = (
    "source/target from/to src/dst src/dest src/tgt source/destination origin/destination "
    "sender/receiver sender/recipient ego/alter user/friend follower/followee follower/followed "
    "user/follower author/mentioned user/mentioned u/v i/j a/b 1/2"
).split()
_NOUNS = ["", *"id user userid node nodeid name handle screenname v vertex".split()]
#: The keys of the usual column pairs, best first: the names alone, or before or after a noun, as in
#: ``FromNodeId`` and ``user1``.
_USUAL_HEADERS = [
    (pattern.format(noun=noun, end=source), pattern.format(noun=noun, end=target))
    for noun in _NOUNS
    for pattern in ("{end}{noun}", "{noun}{end}")
    for source, target in (names.split("/") for names in _END_NAMES)
    if noun or not source.isdigit()
]
#: Headers that are also what people call users in small examples, so such a row may be a tie.
_AMBIGUOUS_HEADERS = {(f"{noun}1", f"{noun}2") for noun in ("user", "node", "v", "id", "name")}
_AMBIGUOUS_HEADERS |= {("u", "v"), ("i", "j"), ("a", "b")}
_COLUMN_FLAGS = "--column source=NAME --column target=NAME"


def read_edgelist(stream: BinaryIO, options: ReadOptions, tally: ReadCounts) -> Iterator[pa.Table]:
    """Read a table of ties as tables with the `PAIRS` schema."""
    overrides = parse_role_overrides(options.columns)
    chosen = {name_key(overrides[role]) for role in EDGE_ROLES if overrides.get(role)}

    def is_header(row: Row) -> bool:
        keys = set(map(name_key, row))
        if chosen and chosen <= keys and not any(map(str.isdecimal, chosen)):
            return True
        return any(keys >= set(pair) for pair in _USUAL_HEADERS if pair not in _AMBIGUOUS_HEADERS)

    with open_table(
        stream, tally, encoding=options.encoding, known=is_header, optional_header=True
    ) as table:
        columns = _choose_columns(table.header, overrides, tally)
        for index, batch in enumerate(table.batches(columns)):
            if index == 0 and not table.header.named:
                batch = _drop_undetected_header(batch, tally)
            source, target = (_parse_users(batch, column, tally) for column in columns)
            keep = to_mask(pc.and_(source.is_valid(), target.is_valid()))
            if not keep.all():
                tally.skip("incomplete_pair", batch.where(keep.argmin()), int((~keep).sum()))
            tally.formats["ties"] += int(keep.sum())
            arrays = [*split_ids(source.filter(keep)), *split_ids(target.filter(keep))]
            yield pa.table(arrays, schema=PAIRS)


def _parse_users(batch: RowBatch, column: str, tally: ReadCounts) -> pa.Array:
    """Return a column's ids or handles as text, null where a user is missing."""
    users = exact_ids(batch.cells[column], column, batch, tally)
    is_numeric = to_mask(pc.ascii_is_decimal(users))
    if is_numeric.all():
        return users
    mostly_ids = 2 * is_numeric.sum() >= len(users)  # then NA is a blank, and otherwise a handle
    return strip_at_sign(missing_to_null(users, NO_USER) if mostly_ids else users)


def _choose_columns(header: Header, overrides: dict[str, str], tally: ReadCounts) -> list[str]:
    """Choose the source and target columns: the user's, those of usual names, or the first two."""
    columns, name = header.columns, tally.name
    if len(columns) < 2:
        raise InputError(
            f"{name} has one column, and ties need two. Write one pair of users a line, such as "
            "source,target."
        )
    keys = [name_key(column) for column in columns]
    defaults = ["", ""]
    if usual := next((pair for pair in _USUAL_HEADERS if set(pair) <= set(keys)), None):
        defaults = [columns[keys.index(key)] for key in usual]
    elif not header.named or len(columns) == 2:
        defaults = columns[:2]
        if overrides.keys().isdisjoint(EDGE_ROLES) and (header.named or len(columns) > 2):
            _warn_of_guess(header, tally)
    ends = []
    for role, default in zip(EDGE_ROLES, defaults, strict=True):
        if not (wanted := overrides.get(role) or default):
            raise InputError(
                f"{name} has no {role} column. Its columns are {quoted_listing(columns)}. Name the "
                f"two ends of a tie with {_COLUMN_FLAGS}."
            )
        found = resolve_column_choice(columns, wanted, name, f"--column {role}=NAME")
        if len(found) > 1 and len(columns) > 2:
            raise duplicate_columns_error(name, found, f"--column {role}=NUMBER")
        ends.append(wanted if wanted in columns else found[0])
    if ends[0] == ends[1]:
        problem = f"source and target are both the column {quoted(ends[0])}"
        raise InputError(f"{name}: {problem}. Give {_COLUMN_FLAGS}.")
    return ends


def _warn_of_guess(header: Header, tally: ReadCounts) -> None:
    """Say how the columns were chosen, where neither their names nor the user decided it."""
    guess = "the first row was read as a header"
    if not header.named:
        guess = f"of {len(header.columns)} columns with no header, the first two were read"
    add_note(
        tally,
        f"{tally.name}: {guess}. To be sure, name the two ends of a tie source and target in a "
        f"first line, or give {_COLUMN_FLAGS} (or their numbers).",
    )


def _drop_undetected_header(batch: RowBatch, tally: ReadCounts) -> RowBatch:
    """Decide whether a first row of words is a header, which types alone cannot tell."""
    first, *others = batch.rows(0, 100)
    columns = [as_text(cells[1:]) for cells in batch.cells.values()]
    # It is a tie if it has a number, or a name that comes again.
    if any(map(is_number, first)) or any(pc.is_in(c, pa.array(first)).true_count for c in columns):
        return batch
    # So too if all other names follow one pattern, and it does: user1,user2 above user3,user4.
    patterns = {_name_pattern(cell) for row in others for cell in row}
    if len(patterns) <= 1 and patterns <= set(map(_name_pattern, first)):
        return batch
    # Otherwise the names of a header make it one, and any others leave it a tie, with a warning.
    if tuple(map(name_key, first)) in _AMBIGUOUS_HEADERS:
        return batch.filter(np.arange(len(batch)) > 0)
    fix = f"If it is a header, name its columns with {_COLUMN_FLAGS}."
    add_note(tally, f"{tally.name}: the first row was read as a tie. {fix}")
    return batch


def _name_pattern(name: str) -> str:
    """Reduce names that differ only in their numbers, and all single letters, to one pattern."""
    return "a" if len(name) == 1 else re.sub(r"\d+", "0", name)
