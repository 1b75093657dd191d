"""A ready list of ties, as pairs of users."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.tabular.column_roles import given_roles
from contactscale.ingest.tabular.user_cells import NOBODY, exact_ids, without_at
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.ids import split_ids
from contactscale.tables.parsers.numbers import is_number
from contactscale.tables.parsers.text import as_text, missing_to_null, to_mask
from contactscale.tables.readers.header import Header, Row, chosen_columns, name_key, twins_error
from contactscale.tables.readers.stream import RowBatch, open_table

PAIRS = pa.schema(
    [
        ("source_id", pa.int64()),  # exactly one of id and name is set
        ("source_name", pa.string()),
        ("target_id", pa.int64()),
        ("target_name", pa.string()),
    ]
)

_ENDS = [
    *["source target", "from to", "src dst", "src dest", "src tgt", "source destination"],
    *["origin destination", "sender receiver", "sender recipient", "ego alter", "user friend"],
    *["follower followee", "follower followed", "user follower", "author mentioned"],
    *["user mentioned", "u v", "i j", "a b", "1 2"],
]
_NOUNS = [
    "",
    "id",
    "user",
    "userid",
    "node",
    "nodeid",
    "name",
    "handle",
    "screenname",
    "v",
    "vertex",
]
_USUAL = [
    (spelling.format(noun=noun, end=one), spelling.format(noun=noun, end=other))
    for noun in _NOUNS
    for spelling in ("{end}{noun}", "{noun}{end}")
    for one, other in map(str.split, _ENDS)
    if noun or not one.isdigit()
]
#: Also what people call users in small examples, so such a row may be a pair.
_DOUBTFUL = {("u", "v"), ("i", "j"), ("a", "b")} | {
    (f"{noun}1", f"{noun}2") for noun in ("user", "node", "v", "id", "name")
}


def read_edgelist(stream: BinaryIO, options: ReadOptions, tally: ReadCounts) -> Iterator[pa.Table]:
    """Read a table of ties as tables with the `PAIRS` schema."""
    given = given_roles(options.columns)
    chosen = {name_key(given[role]) for role in ("source", "target") if given.get(role)}

    def known(row: Row) -> bool:
        keys = set(map(name_key, row))
        if chosen and chosen <= keys and not any(map(str.isdecimal, chosen)):
            return True
        return any(keys >= set(ends) for ends in _USUAL if ends not in _DOUBTFUL)

    with open_table(
        stream, tally, encoding=options.encoding, known=known, optional_header=True
    ) as rows:
        source, target = _ends(rows.header, given, tally)
        for number, batch in enumerate(rows.batches([source, target])):
            if number == 0 and not rows.header.named:
                batch = _without_header(batch, tally)
            ends = [_users(batch, column, tally) for column in (source, target)]
            whole = to_mask(pc.and_(ends[0].is_valid(), ends[1].is_valid()))
            if not whole.all():
                tally.skip("incomplete_pair", batch.where(whole.argmin()), int((~whole).sum()))
            tally.formats["ties"] += int(whole.sum())
            yield pa.table(
                [part for end in ends for part in split_ids(end.filter(whole))], schema=PAIRS
            )


def _users(batch: RowBatch, column: str, tally: ReadCounts) -> pa.Array:
    users = exact_ids(batch.cells[column], column, batch, tally)
    digits = to_mask(pc.ascii_is_decimal(users))
    if digits.all():
        return users
    # Among numbers NA is a blank; among handles it is a handle.
    return without_at(missing_to_null(users, NOBODY) if 2 * digits.sum() >= len(users) else users)


def _ends(header: Header, given: dict[str, str], tally: ReadCounts) -> tuple[str, str]:
    columns, name = header.columns, tally.name
    if len(columns) < 2:
        raise InputError(
            f"{name} has one column, and ties need two. Write one pair of users a line, such as "
            "source,target."
        )
    keys = [name_key(column) for column in columns]
    usual = next((ends for ends in _USUAL if set(ends) <= set(keys)), None)
    if usual:
        defaults: list[str | None] = [columns[keys.index(end)] for end in usual]
    else:
        by_place = not header.named or len(columns) == 2
        defaults = [*columns[:2]] if by_place else [None, None]
        if by_place and not given.keys() & {"source", "target"}:
            _remark_on_choice(header, tally)
    ends = []
    for role, default in zip(("source", "target"), defaults, strict=True):
        wanted = given.get(role) or default
        if wanted is None:
            raise InputError(
                f"{name} has no {role} column. Its columns are {quoted_listing(columns)}. Name the two "
                "ends of a tie with --column source=NAME --column target=NAME."
            )
        found = chosen_columns(columns, wanted, name, f"--column {role}=NAME")
        if len(found) > 1 and len(columns) > 2:
            raise twins_error(name, found, f"--column {role}=NUMBER")
        ends.append(wanted if wanted in columns else found[0])
    if ends[0] == ends[1]:
        raise InputError(
            f"{name}: source and target are both the column {quoted(ends[0])}. Give --column "
            "source=NAME --column target=NAME."
        )
    return ends[0], ends[1]


def _remark_on_choice(header: Header, tally: ReadCounts) -> None:
    """Say which columns were taken, where neither their names nor the user said."""
    if header.named:
        choice = "the first row was read as a header"
    elif len(header.columns) > 2:
        choice = f"of {len(header.columns)} columns with no header, the first two were read"
    else:
        return
    add_note(
        tally,
        f"{tally.name}: {choice}. To be sure, name the two ends of a tie source and target in a "
        "first line, or give --column source=NAME --column target=NAME (or their numbers).",
    )


def _without_header(batch: RowBatch, tally: ReadCounts) -> RowBatch:
    """Settle a first row of words, which types alone cannot tell from a header.

    It is a pair if its names come again or look like the others, a header if it has the names of
    one, and otherwise a pair with a remark.
    """
    first, *others = batch.rows(0, 100)
    columns = [as_text(cells[1:]) for cells in batch.cells.values()]
    if any(map(is_number, first)) or any(pc.is_in(c, pa.array(first)).true_count for c in columns):
        return batch
    shapes = {_shape(cell) for row in others for cell in row}
    if len(shapes) <= 1 and shapes <= set(map(_shape, first)):
        return batch
    if tuple(map(name_key, first)) in _DOUBTFUL:
        return batch.filter(np.arange(len(batch)) > 0)
    add_note(
        tally,
        f"{tally.name}: the first row was read as a tie. If it is a header, "
        "name its columns with --column source=NAME --column target=NAME.",
    )
    return batch


def _shape(name: str) -> str:
    return "a" if len(name) == 1 else re.sub(r"\d+", "0", name)
