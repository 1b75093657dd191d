"""Parse splits of input files, and write their posts to the store's Parquet files."""

import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from contactscale.core.files import atomic_path
from contactscale.core.parallel import Pool
from contactscale.core.progress import Advance
from contactscale.errors import InputError
from contactscale.ingest import arrow_utils
from contactscale.ingest.dispatch import INLINE_POOL, read_batches
from contactscale.ingest.io import table_splits
from contactscale.ingest.io.file_splits import FileSplit
from contactscale.ingest.json.parser import Parser
from contactscale.ingest.json.small_blocks import finish_batches
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.profile_rows import keep_latest
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.storage.journal import Commit, Progress

#: A part is written, and becomes a checkpoint to resume from, at this many rows or batches.
MAX_PART_ROWS = 500_000
MAX_PART_BATCHES = 2_000


@dataclass(frozen=True)
class PendingSplit:
    """A split that is still to be read, after its first `batches_read` batches."""

    source_id: int
    split: FileSplit
    batches_read: int = 0


def run_task(folder: Path, options: ReadOptions, task: list[PendingSplit]) -> list[Commit]:
    """Run `write_parts` in a worker, and return the commits for the journal."""
    if not folder.is_dir():
        raise InputError(
            f"A worker cannot see {folder.parent}. With --scheduler, keep the store and the "
            "dump where every worker finds them under the same path."
        )
    return list(write_parts(folder, options, task, INLINE_POOL, lambda size: None))


def write_parts(
    folder: Path, options: ReadOptions, task: Iterable[PendingSplit], pool: Pool, advance: Advance
) -> Iterator[Commit]:
    """Parse splits into `folder`, and yield each part's commit. `advance` gets the bytes read."""
    part = PartBuffer()
    for (pending, number), batch in finish_batches(_read_splits(options, task, pool, advance)):
        part.add(pending, number, batch)
        if part.is_full and number is not None:
            yield part.write(folder)
            part = PartBuffer()
    if not part.is_empty:
        yield part.write(folder)


def _read_splits(
    options: ReadOptions, task: Iterable[PendingSplit], pool: Pool, advance: Advance
) -> Iterator[tuple[tuple[PendingSplit, int | None], PostBatch | Parser]]:
    """Yield each split's batches with their numbers, as `PartBuffer.add` takes them."""
    for pending in task:
        split, n_read, reported = pending.split, pending.batches_read, 0
        with split.source.open() as file:
            batches: Iterator[PostBatch | Parser]
            if split.kind == table_splits.KIND:
                batches = table_splits.read_batches(split, file, options, n_read)
            else:
                batches = read_batches(split, file, options, n_read, pool)
            for number, batch in enumerate(batches, n_read + 1):
                yield (pending, number), batch
                offset = min(file.tell(), split.size) if split.kind == "whole" and split.size else 0
                advance(offset - reported)
                reported = offset
        yield (pending, None), PostBatch(ReadCounts())
        advance(split.size - reported)


class PartBuffer:
    """The batches that will become the next commit."""

    def __init__(self) -> None:
        self._posts: list[pa.Table] = []
        self._includes: list[pa.Table] = []
        self._profiles: list[pa.Table] = []
        # Both by source id and split label.
        self._batches_read: dict[tuple[int, str], int | None] = {}
        self._counts: dict[tuple[int, str], ReadCounts] = defaultdict(ReadCounts)
        self._n_rows = self._n_batches = 0

    @property
    def is_empty(self) -> bool:
        return not self._n_batches

    @property
    def is_full(self) -> bool:
        return self._n_rows >= MAX_PART_ROWS or self._n_batches >= MAX_PART_BATCHES

    def add(self, pending: PendingSplit, number: int | None, batch: PostBatch) -> None:
        """Add batch `number` of a split, counting from 1. None marks the split's end."""
        key = pending.source_id, pending.split.label
        self._batches_read[key] = number
        self._counts[key].add(batch.tally)
        self._posts += [_with_source_id(table, pending.source_id) for table in batch.posts]
        if batch.includes is not None:
            self._includes.append(_with_source_id(batch.includes, pending.source_id))
        self._profiles += [_with_source_id(table, pending.source_id) for table in batch.profiles]
        self._n_rows += sum(map(len, batch.posts)) + len(batch.includes or ())
        self._n_batches += 1

    def write(self, folder: Path) -> Commit:
        """Write the Parquet files, and return their line for the journal."""
        posts = _write_parquet(folder, "posts", self._posts)
        includes = _write_parquet(folder, "includes", self._includes)
        latest = [keep_latest(pa.concat_tables(self._profiles))] if self._profiles else []
        profiles = _write_parquet(folder, "profiles", latest)
        read = self._batches_read
        progress = [Progress(*key, read[key], self._counts[key].to_dict()) for key in read]
        return Commit(posts, includes, progress, profiles)


def _write_parquet(folder: Path, kind: str, tables: list[pa.Table]) -> str | None:
    """Write the tables, if there are any, as one file. Return its name."""
    if not tables:
        return None
    # A unique name, so that a task that runs twice cannot touch a part that is in use.
    name = f"{kind}-{uuid.uuid4().hex}.parquet"
    with atomic_path(folder / name) as scratch:
        pq.write_table(
            pa.concat_tables(tables),
            scratch,
            row_group_size=120_000,  # DuckDB scans the row groups of a file in parallel
            use_dictionary=["source", "place_type"],
            write_statistics=["source", "time"],  # the columns that queries filter on
            write_page_checksum=True,
        )
    return name


def _with_source_id(table: pa.Table, source_id: int) -> pa.Table:
    """Add the column that says which input file the rows came from."""
    ids = np.full(len(table), source_id, np.int64)
    return table.append_column("source", arrow_utils.numbers(ids))
