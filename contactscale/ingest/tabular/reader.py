"""Read posts from tables: delimited text, Parquet, workbooks and databases."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.errors import InputError
from contactscale.ingest.formats.registry import csv_dialects
from contactscale.ingest.formats.table import DIALECT as PLAIN_TABLE
from contactscale.ingest.io.file_splits import FileSplit
from contactscale.ingest.likely_roles import as_cells, proposed_roles
from contactscale.ingest.schema import (
    NAME_OVERRULED,
    NO_HEADER,
    PROFILE,
    SPLIT_LINES,
    ReadCounts,
    ReadOptions,
)
from contactscale.ingest.tabular import column_roles, rivals
from contactscale.ingest.tabular.column_roles import ColumnMap, parse_role_overrides
from contactscale.ingest.tabular.decisions import Decisions
from contactscale.ingest.tabular.literal_cells import ObjectColumns
from contactscale.ingest.tabular.text_cells import HandleSample
from contactscale.ingest.tabular.to_posts import PostConverter
from contactscale.ingest.tabular.user_cells import HANDLE_KEYS, ID_KEYS
from contactscale.tables import row_numbers
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.text import as_text, to_mask
from contactscale.tables.readers.footers import is_total_label
from contactscale.tables.readers.header import find_columns, name_key
from contactscale.tables.readers.row_batch import Row, RowBatch
from contactscale.tables.readers.stream import TableStream, open_table, open_table_part

USUAL_KEYS = {name_key(name) for role in PLAIN_TABLE.columns for name in PLAIN_TABLE.names(role)}
_DIALECT_KEYS = {name_key(n) for d in csv_dialects() for role in d.columns for n in d.names(role)}
#: What the heads of the latest files decided, so that a worker reads each head once.
_heads: dict[str, Decisions] = {}
_MAX_HEADS = 8
_SPARSE_ROWS = 20
_BLANKS = pa.array([None, "", "0", "0.0", "[]", "NA", "None", "null", "False", "false", "FALSE"])


def read_posts(stream: BinaryIO, options: ReadOptions, tally: ReadCounts) -> Iterator[pa.Table]:
    """Read a decompressed table of posts as tables with the `POSTS` schema.

    Raises `NotATable` if the content is something else, and `InputError` if it is a table of
    posts that cannot be used as it stands.
    """
    with _open_reader(stream, options, tally) as reader:
        yield from reader.posts()
        for users in reader.table.companions:
            yield from _TableReader(users, _own_id(users.header.columns), options, tally).posts()


def read_split(
    split: FileSplit, file: BinaryIO, options: ReadOptions, tally: ReadCounts
) -> Iterator[pa.Table]:
    """Read one split of a table, going on from what the file's first batch decides.

    Raises `InputError` also if the split decides more, which the splits after it cannot know.
    """
    head = _read_head(split, file, options)
    file.seek(0)
    with _open_reader(file, options, tally, slice(split.start, split.stop)) as reader:
        if split.start:
            reader.decided = copy.deepcopy(head)
        yield from reader.posts()
        if not reader.decided.follows_from(head):
            raise InputError(f"{tally.name} cannot be read in parts.")
        tally.seen[SPLIT_LINES] = reader.table.count_lines()


def _read_head(split: FileSplit, file: BinaryIO, options: ReadOptions) -> Decisions:
    key = repr((split.source, split.source.digest(), options))
    if (head := _heads.get(key)) is None:
        with _open_reader(file, options, ReadCounts(split.source.name)) as reader:
            next(reader.posts(), None)
        if len(_heads) >= _MAX_HEADS:
            _heads.clear()
        head = _heads[key] = reader.decided
    return head


@contextmanager
def _open_reader(
    stream: BinaryIO, options: ReadOptions, tally: ReadCounts, part: slice | None = None
) -> Iterator["_TableReader"]:
    overrides = parse_role_overrides(options.columns)
    names = [name for name in overrides.values() if name and not name.isdecimal()]
    keys = USUAL_KEYS.union(map(name_key, names))

    def is_header(row: Row) -> bool:
        known = len(keys.intersection(map(name_key, row))) >= 2
        return known or row_numbers.is_numbered_header(row)

    def is_users(row: Row) -> bool:
        has_posts = not map_columns(row, overrides | _own_id(row)).lists_users()
        return map_columns(row, _own_id(row)).lists_users() and not has_posts

    by_number = any(map(str.isdecimal, overrides.values()))
    with (
        open_table_part(stream, tally, part, options.encoding, is_header, by_number)
        if part
        else open_table(stream, tally, options.encoding, None, is_header, by_number, None, is_users)
    ) as table:
        if by_number and row_numbers.is_numbered_header(table.header.cells or []):
            meaning = "so a number in --column means the column with that heading, if there is one"
            add_note(tally, f"{tally.name}: its header numbers the columns from 0, {meaning}.")
            overrides = row_numbers.prefer_header_numbers(table.header, overrides)
        elif by_number:
            tally.seen[NO_HEADER] += not table.header.named
            tally.seen[NAME_OVERRULED] += _overrules_names(table.header.columns, overrides)
        yield _TableReader(table, overrides, options, tally)


def _own_id(columns: list[str]) -> dict[str, str]:
    """Choose the bare "id" of a database's table of users, if it has handles and no other id."""
    roles = map_columns(columns, {}).columns
    needs_id = "handle" in roles and "author_id" not in roles
    return {"author_id": "id"} if needs_id and find_columns(columns, "id") else {}


def _overrules_names(columns: list[str], overrides: dict[str, str]) -> bool:
    """Whether a column that is chosen by its number has the usual name of another role."""
    usual = map_columns(columns, {})
    numbered = {role: find_columns(columns, n) for role, n in overrides.items() if n.isdecimal()}
    others = (set(found) - {usual.column(role)} for role, found in numbered.items())
    return any(found.intersection(usual.used_columns()) for found in others)


class _TableReader:
    """Reads one table. Roles are assigned again when its objects show a further field."""

    def __init__(
        self, table: TableStream, overrides: dict[str, str], options: ReadOptions, tally: ReadCounts
    ) -> None:
        self.table, self.overrides, self.options, self.tally = table, overrides, options, tally
        # An author's column of objects stands for the id or the handle in them.
        self.author_fields = {
            role: [f"{column}.{key}" for key in keys]
            for role, keys in (("author_id", ID_KEYS), ("handle", HANDLE_KEYS))
            for column in find_columns(table.header.columns, overrides.get(role, ""))[:1]
        }
        chosen = [*overrides.values(), *(n for names in self.author_fields.values() for n in names)]
        self.objects = ObjectColumns(table.header.columns, _DIALECT_KEYS, chosen, tally)
        self.decided = Decisions(date_order=options.date_order)

    def posts(self) -> Iterator[pa.Table]:
        """Yield the posts of each batch."""
        columns, converter = self.table.header.columns, None
        self.objects.opened = self.decided.object_fields
        if not self.objects.candidates:  # the header alone decides, so refuse before reading on
            converter = self._converter(columns, None)
        for stored in self.table.batches(self._columns_to_read(), peek=True):
            batch = self.objects.expand(stored)
            fields = [name for names in self.objects.opened.values() for name in names]
            if converter is None or len(self.table.header.columns) + len(fields) > len(columns):
                columns = [*self.table.header.columns, *fields]
                converter = self._converter(columns, converter)
            own = replace(batch, cells={c: batch.cells[c] for c in converter.roles.used_columns()})
            last = own.rows(len(own) - 1, len(own))[0]
            if "" in last and is_total_label(last):
                self.tally.skip("total_row", own.where(-1))
                own = own.filter(np.arange(len(own)) < len(own) - 1)
            if len(own) and len(posts := converter.convert(own)):
                self._examine(batch, posts, converter)
                if converter.time_reader:
                    self.decided.date_order = converter.time_reader.order
                self.decided.reads_text = converter.reads_text
                yield posts
        if converter is None:
            self._converter(columns, None)  # a table with no rows is checked too

    def _columns_to_read(self) -> list[str]:
        """Choose all columns, unless the usual names leave nothing to look for in the others."""
        columns = self.table.header.columns
        roles = map_columns(columns, self.overrides)
        needs = ({"time", "date"}, {"text", "mentions"}, {"latitude", *column_roles.PAIR_ROLES})
        if self.objects.candidates or any(map(roles.columns.keys().isdisjoint, needs)):
            return columns
        used = (roles if self.options.profiles else roles.without(PROFILE)).used_columns()
        return [c for c in columns if c in used or proposed_roles(c)]

    def _converter(self, columns: list[str], previous: PostConverter | None) -> PostConverter:
        overrides = dict(self.overrides)
        for role, fields in self.author_fields.items():
            overrides[role] = next((name for name in fields if name in columns), overrides[role])
        roles = map_columns(columns, overrides)
        if previous is None:
            header = replace(self.table.header, columns=columns)
            column_roles.check_roles(roles, header, overrides, self.tally)
        # An override that no file of the run has used gets a warning at the end.
        self.tally.seen.update(f"column {role}" for role in overrides if role in roles.columns)
        if previous:  # the authors may be in another column
            self.decided.handles = HandleSample()
        options = replace(self.options, date_order=self.decided.date_order)
        return PostConverter(roles, options, self.tally, roles.dialect.name, self.decided.handles)

    def _examine(self, batch: RowBatch, posts: pa.Table, converter: PostConverter) -> None:
        """Weigh the first rows. Later, weigh only likely columns that have been blank so far."""
        roles, rows = converter.all_roles, np.flatnonzero(converter.kept)
        used, examined = roles.used_columns(), self.decided.examined
        names = [c for c in batch.cells if c not in used and not self.objects.opened.get(c)]
        chosen = np.arange(min(len(rows), rivals.SAMPLE_ROWS))
        if examined is not None:
            names = [name for name in names if name not in examined and proposed_roles(name)]
            chosen = chosen[:0]
        samples = {name: batch.cells[name] for name in names[: rivals.SAMPLE_COLUMNS]}
        # A sparse column, such as that of points or replies, adds some rows in which it is filled.
        self.decided.examined = examined = set(examined or ())
        for name in filter(proposed_roles, samples):
            filled = np.flatnonzero(_is_filled(samples[name])[rows])[:_SPARSE_ROWS]
            chosen = np.union1d(chosen, filled)
            examined.update([name] if len(filled) else [])
        if len(chosen):
            samples |= {name: batch.cells[name] for name in used if name in batch.cells}
            texts = {name: as_text(cells.take(rows[chosen])) for name, cells in samples.items()}
            sample = {name: as_cells(cells.to_pylist()) for name, cells in texts.items()}
            rivals.examine(sample, posts.take(chosen), roles, self.overrides, self.tally)


def _is_filled(cells: pa.Array) -> np.ndarray:
    if cells.type != pa.string():
        return to_mask(cells.is_valid())
    return to_mask(pc.invert(pc.is_in(cells, _BLANKS)))


def map_columns(columns: list[str], overrides: dict[str, str]) -> ColumnMap:
    """Detect the dialect of a table with these columns, and assign their roles."""
    keys = set(map(name_key, columns))
    dialect = next(dialect for dialect in csv_dialects() if dialect.fits(keys))
    return column_roles.assign_roles(columns, dialect, overrides)
