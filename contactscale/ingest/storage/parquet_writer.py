"""Write batches of posts to the store's Parquet files."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from contactscale.core.files import atomic_path
from contactscale.core.parallel import Pool
from contactscale.errors import InputError
from contactscale.ingest import arrow_utils
from contactscale.ingest.dispatch import INLINE, read_batches
from contactscale.ingest.post_batch import PostBatch
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.storage.journal import Commit, Progress, Work

#: A part is closed, and becomes a place to resume from, at this many posts or batches.
PART_POSTS = 500_000
PART_BATCHES = 2_000


@dataclass(frozen=True)
class Task:
    """Pieces to read into the folder of a store's parts."""

    work: Sequence[Work]
    folder: Path
    options: ReadOptions


def run(task: Task) -> list[Commit]:
    """Do a task in a worker."""
    if not task.folder.is_dir():
        raise InputError(
            f"A worker cannot see {task.folder.parent}. With --scheduler, keep the store and the "
            "dump where every worker finds them under the same path."
        )
    return [commit for commit, _ in commits(task) if commit is not None]


def commits(task: Task, pool: Pool = INLINE) -> Iterator[tuple[Commit | None, int]]:
    """Do a task step by step. Yields each part once it is on disk, and the bytes read meanwhile."""
    part = Part(task.folder)
    for work in task.work:
        piece, done, reported = work.piece, work.batches, 0
        with piece.source.open() as file:
            for batch in read_batches(piece, file, task.options, done, pool):
                done += 1
                part.add(work, done, batch)
                read = min(file.tell(), piece.size) if piece.kind == "whole" and piece.size else 0
                yield (part.close() if part.is_full else None), read - reported
                reported = read
        part.add(work, None, PostBatch(ReadCounts()))
        yield None, piece.size - reported
    yield part.close(), 0


class Part:
    """The batches that will become the next commit."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._clear()

    def _clear(self) -> None:
        self._posts: list[pa.Table] = []
        self._includes: list[pa.Table] = []
        self._done: dict[tuple[int, str], int | None] = {}
        self._tallies: dict[tuple[int, str], ReadCounts] = {}
        self._rows = self._batches = 0

    @property
    def is_full(self) -> bool:
        return self._rows >= PART_POSTS or self._batches >= PART_BATCHES

    def add(self, work: Work, done: int | None, batch: PostBatch) -> None:
        """Take a piece's batch number `done`, or its end."""
        tally, posts, includes = batch.tally, batch.posts, batch.includes
        key = work.source_id, work.piece.label
        self._done[key] = done
        self._tallies.setdefault(key, ReadCounts()).add(tally)
        self._posts += [_stamped(table, work.source_id) for table in posts]
        if includes is not None:
            self._includes.append(_stamped(includes, work.source_id))
        self._rows += sum(map(len, posts)) + len(includes or ())
        self._batches += 1

    def close(self) -> Commit:
        commit = Commit(
            self._write("posts", self._posts),
            self._write("includes", self._includes),
            [
                Progress(*key, done, self._tallies[key].to_dict())
                for key, done in self._done.items()
            ],
        )
        self._clear()
        return commit

    def _write(self, kind: str, tables: list[pa.Table]) -> str | None:
        if not tables:
            return None
        # A name of its own, so that a task that runs twice cannot touch a part that is in use.
        name = f"{kind}-{uuid.uuid4().hex}.parquet"
        with atomic_path(self._folder / name) as scratch:
            pq.write_table(
                pa.concat_tables(tables),
                scratch,
                row_group_size=120_000,
                use_dictionary=["source", "place_type"],
                write_statistics=["source", "time"],
                write_page_checksum=True,
            )
        return name


def _stamped(table: pa.Table, source: int) -> pa.Table:
    return table.append_column("source", arrow_utils.numbers(np.full(len(table), source, np.int64)))
