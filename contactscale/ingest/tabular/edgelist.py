"""Read an edge list: a table of ties, with one pair of users a row."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.core.formatting import quoted, quoted_listing
from contactscale.errors import InputError
from contactscale.ingest.schema import LISTS_MENTIONS, ReadCounts, ReadOptions
from contactscale.ingest.tabular.column_roles import EDGE_ROLES, parse_role_overrides
from contactscale.ingest.tabular.literal_cells import unwrap_literals
from contactscale.ingest.tabular.user_cells import NO_USER, exact_ids, strip_at_sign
from contactscale.tables import row_numbers
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.ids import split_ids
from contactscale.tables.parsers.numbers import is_number
from contactscale.tables.parsers.text import as_text, missing_to_null, text_array, to_mask
from contactscale.tables.readers.graphs import read_graph
from contactscale.tables.readers.header import (
    Header,
    duplicate_columns_error,
    name_key,
    resolve_column_choice,
)
from contactscale.tables.readers.row_batch import Row, RowBatch
from contactscale.tables.readers.stream import open_table

if TYPE_CHECKING:
    import networkx as nx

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
_NODE_NAMES = ("name", "user_id", "screen_name", "username", "handle", "label")
_WEIGHT_NAMES = {"weight", "w", "count", "n", "value", "time", "timestamp"}
_MENTIONED = re.compile(r"(?i)mention|repl(y|ied)")
_SAMPLE_ROWS = 100


def read_edgelist(stream: BinaryIO, options: ReadOptions, tally: ReadCounts) -> Iterator[pa.Table]:
    """Read a table of ties, or a graph file, as tables with the `PAIRS` schema."""
    graph = read_graph(stream, tally.name, options.encoding)
    batches = _table_ends(stream, options, tally) if graph is None else _graph_ends(graph, tally)
    for batch in batches:
        source, target = (parse_users(batch, column, tally) for column in batch.cells)
        keep = to_mask(pc.and_(source.is_valid(), target.is_valid()))
        if not keep.all():
            tally.skip("incomplete_pair", batch.where(keep.argmin()), int((~keep).sum()))
        tally.formats["ties"] += int(keep.sum())
        if batch.unit != "edge":
            for role, column in zip(EDGE_ROLES, batch.cells, strict=True):
                tally.report_field(role, column)
            if _MENTIONED.search(column):
                tally.seen[LISTS_MENTIONS] += int(keep.sum())
        arrays = [*split_ids(source.filter(keep)), *split_ids(target.filter(keep))]
        yield pa.table(arrays, schema=PAIRS)


def _graph_ends(graph: "nx.Graph", tally: ReadCounts) -> Iterator[RowBatch]:
    """Yield the two ends of a graph's edges. Nodes that are only numbered go by their names."""
    users = {node: node for node in graph}
    if graph.graph["numbered"]:
        attributes = (dict(graph.nodes(data=key)) for key in _NODE_NAMES)
        names = next((a for a in attributes if len(set(a.values()) - {None}) == len(graph)), None)
        if names is None:
            fix = "If they are not, save the graph with each user's id or handle as its label."
            add_note(tally, f"{tally.name} only numbers its nodes: these are taken as ids. {fix}")
        users = names or users
    if edges := list(graph.edges()):
        ends = (text_array(users[node] for node in nodes) for nodes in zip(*edges, strict=True))
        yield RowBatch(dict(zip(EDGE_ROLES, ends, strict=True)), np.arange(len(edges)) + 1, "edge")


def _table_ends(stream: BinaryIO, options: ReadOptions, tally: ReadCounts) -> Iterator[RowBatch]:
    """Yield the columns of the source and the target."""
    overrides = parse_role_overrides(options.columns)
    chosen = {name_key(overrides[role]) for role in EDGE_ROLES if overrides.get(role)}

    def is_header(row: Row) -> bool:
        keys = set(map(name_key, row))
        if chosen and chosen <= keys and not any(map(str.isdecimal, chosen)):
            return True
        if len(row) > 2 and row_numbers.is_row_number_label(row[0]):  # so no name is a user's
            is_usual = any(keys >= set(pair) for pair in _USUAL_HEADERS)
            return is_usual or row_numbers.is_numbered_header(row)
        return any(keys >= set(pair) for pair in _USUAL_HEADERS if pair not in _AMBIGUOUS_HEADERS)

    with open_table(
        stream, tally, encoding=options.encoding, known=is_header, optional_header=True
    ) as table:
        header = table.header
        overrides = row_numbers.prefer_header_numbers(header, overrides)
        if header.named:
            columns = _choose_columns(header, _user_columns(header), overrides, tally)
            yield from table.batches(columns)
            return
        batches = table.batches(header.columns)
        first = next(batches, None)
        skipped = 1 if first and _starts_with_row_numbers(first) else 0
        columns = _choose_columns(header, header.columns[skipped:], overrides, tally)
        for batch in itertools.chain([first] if first else [], batches):
            ends = replace(batch, cells={column: batch.cells[column] for column in columns})
            yield _drop_undetected_header(ends, tally) if batch is first else ends


def _user_columns(header: Header) -> list[str]:
    """Return the columns but those of row numbers, if two that may hold users are left."""
    names = zip(header.columns, header.cells or header.columns, strict=True)
    columns = [column for column, name in names if not row_numbers.is_row_number_label(name)]
    has_pair = len(columns) >= 2 and _WEIGHT_NAMES.isdisjoint(map(name_key, columns))
    return columns if has_pair else header.columns


def _starts_with_row_numbers(batch: RowBatch) -> bool:
    """Whether the first of three or more columns counts the rows, and no such user is tied."""
    if len(batch.cells) < 3 or len(batch) < 3:
        return False
    first, second, *_ = map(list, zip(*batch.rows(0, _SAMPLE_ROWS), strict=True))
    counts = row_numbers.counts_up(first) or row_numbers.counts_up(first, 1)
    return counts and set(first).isdisjoint(second)


def parse_users(batch: RowBatch, column: str, tally: ReadCounts) -> pa.Array:
    """Return a column's ids or handles as text, null where a user is missing."""
    users = exact_ids(unwrap_literals(batch.cells[column]), column, batch, tally)
    is_numeric = to_mask(pc.ascii_is_decimal(users))
    if is_numeric.all():
        return users
    mostly_ids = 2 * is_numeric.sum() >= len(users)  # then NA is a blank, and otherwise a handle
    return strip_at_sign(missing_to_null(users, NO_USER) if mostly_ids else users)


def _choose_columns(
    header: Header, candidates: list[str], overrides: dict[str, str], tally: ReadCounts
) -> list[str]:
    """Choose the source and target: the user's, those of usual names, or the first candidates."""
    columns, name = header.columns, tally.name
    if len(columns) < 2:
        raise InputError(
            f"{name} has one column, and ties need two. Write one pair of users a line, such as "
            "source,target."
        )
    keys = [name_key(column) for column in columns]
    defaults = ["", ""]
    is_numbered = header.named and row_numbers.is_numbered_header(header.cells or columns)
    if usual := next((pair for pair in _USUAL_HEADERS if set(pair) <= set(keys)), None):
        defaults = [columns[keys.index(key)] for key in usual]
    elif is_numbered or not header.named or len(candidates) == 2:
        defaults = candidates[:2]
        is_guess = len(candidates) > 2 if is_numbered else header.named or len(columns) > 2
        if header.named and header.cells is None and len(candidates) == 2:
            # Parquet and DataFrames declare their names, but numbers there were likely a first tie.
            is_guess = any(map(is_number, candidates)) and not row_numbers.counts_up(candidates)
        if is_guess and overrides.keys().isdisjoint(EDGE_ROLES):
            _warn_of_guess(header, candidates, tally)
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


def _warn_of_guess(header: Header, candidates: list[str], tally: ReadCounts) -> None:
    """Say how the columns were chosen, where neither their names nor the user decided it."""
    guess = "the first row was read as a header"
    if not header.named or len(candidates) > 2:
        which = "the first two" if candidates == header.columns else "two after the row numbers"
        guess = f"of {len(header.columns)} columns with no header, {which} were read"
    add_note(
        tally,
        f"{tally.name}: {guess}. To be sure, name the two ends of a tie source and target in a "
        f"first line, or give {_COLUMN_FLAGS} (or their numbers).",
    )


def _drop_undetected_header(batch: RowBatch, tally: ReadCounts) -> RowBatch:
    """Decide whether a first row of words is a header, which types alone cannot tell."""
    first, *others = batch.rows(0, _SAMPLE_ROWS)
    columns = [as_text(cells[1:]) for cells in batch.cells.values()]
    # pandas calls unnamed columns 0 and 1, which no user is among handles or long ids.
    is_small = (cell.isdecimal() and len(cell) < 4 for row in others for cell in row)
    if row_numbers.counts_up(first) and others and not any(is_small):
        return batch.filter(np.arange(len(batch)) > 0)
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
