"""Run SQL over Parquet files within a memory limit, here or on a cluster.

A grouping that is too large for memory is done in two rounds of the same small task: the rows are
written out in partitions by their key, and each partition is grouped alone.
"""

from __future__ import annotations

import glob
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from contactscale.core.files import temporary_folder
from contactscale.core.parallel import open_pool, worker_count
from contactscale.core.progress import track
from contactscale.errors import InputError
from contactscale.ingest.storage.memory_budget import Running

#: Stands in a statement for a path that is new each time it runs, so that a task may run twice.
OUTPUT = "$output"

# Users are 64-bit keys. A numeric id is its own key; text gets a negative one, from 63 bits of MD5.
_MACROS = """
CREATE MACRO text_key(text) AS -1 - (md5_number_lower(text) >> 1)::BIGINT;
CREATE MACRO id_key(number, text) AS coalesce(number, text_key('id ' || text));
CREATE MACRO name_key(name) AS CASE
    WHEN try_cast(name AS BIGINT) >= 0 AND try_cast(name AS BIGINT)::VARCHAR = name
    THEN try_cast(name AS BIGINT) ELSE text_key('@' || lower(name)) END;
"""
_MEMORY_A_THREAD = 150 * 10**6


def literal(text: object) -> str:
    """Text as an SQL string."""
    return "'" + str(text).replace("'", "''") + "'"


def parquet(files: Iterable[Path], options: str = "") -> str:
    """An SQL table of Parquet files."""
    paths = ", ".join(literal(glob.escape(str(path))) for path in files)
    return f"read_parquet([{paths}], hive_partitioning = false{options})"


def copy(select: str) -> str:
    """The statement that writes a query's rows to the task's output file."""
    return f"COPY ({select}) TO {OUTPUT} (FORMAT parquet)"


@dataclass(frozen=True)
class Answer:
    """What a task wrote, and the rows of its last statement."""

    output: Path
    rows: list[tuple[Any, ...]]


@dataclass(frozen=True)
class _Task:
    statements: Sequence[str]
    folder: Path
    memory: int
    threads: int


def _execute(task: _Task) -> Answer:
    import duckdb

    output = task.folder / uuid.uuid4().hex
    settings: dict[str, Any] = {
        "memory_limit": f"{task.memory}B",
        "threads": task.threads,
        "temp_directory": f"{output}.spill",
        "preserve_insertion_order": False,
        "autoinstall_known_extensions": False,
    }
    try:
        with duckdb.connect(config=settings) as database:
            database.execute(f"SET enable_progress_bar = false; {_MACROS}")
            for statement in task.statements:
                before, marker, after = statement.rpartition(f" TO {OUTPUT} (FORMAT")
                if marker:
                    statement = f"{before} TO {literal(output)} (FORMAT{after}"
                database.execute(statement)
            return Answer(output, database.fetchall())
    except duckdb.OutOfMemoryException as error:
        raise InputError(
            "The join ran out of memory, or of room to spill to disk. Raise --memory, or point "
            "TMPDIR at a disk with more space."
        ) from error
    except (duckdb.IOException, duckdb.InvalidInputException) as error:
        raise InputError(
            f"{str(error).splitlines()[0]}. If the disk is full, point TMPDIR at one with more "
            "space; if a file of the store is lost or damaged, ingest the dump into a new store."
        ) from error
    except RuntimeError as error:
        if "interrupted" in str(error):
            raise KeyboardInterrupt from None
        raise


@dataclass(frozen=True)
class Database:
    """Where and within what limits SQL runs. Its outputs last as long as it does."""

    running: Running
    shared_folder: Path  # seen by every worker of a cluster

    @cached_property
    def _scratch(self) -> Any:
        return temporary_folder(None if self.running.scheduler is None else self.shared_folder)

    def new_file(self) -> Path:
        """A path for a scratch file."""
        return Path(self._scratch.name, uuid.uuid4().hex)

    def run(self, *statements: str) -> Answer:
        """Run some statements on one connection, in this process."""
        return _execute(self._task(statements, remote=False))

    def grouped(
        self,
        label: str,
        files: Sequence[Path],
        select: Callable[[Sequence[Path]], str],
        key: str,
        size: int,
        reduce: Callable[[str], Sequence[str]],
    ) -> list[Answer]:
        """Run `reduce(table)` on each partition by `key` of the `size` rows of `select(files)`."""
        # Locally one task at a time is enough: DuckDB spreads it over the cores.
        with open_pool("threads", 1, self.running.scheduler) as pool:
            count = max(self.running.budget.partitions(size), pool.size)
            if count == 1 and not pool.remote:
                with track(label):
                    return [self.run(*reduce(f"({select(files)})"))]
            shares = [files[start :: pool.size] for start in range(min(pool.size, len(files)))]
            scatter = [
                f"COPY (SELECT *, hash({key}) % {count} AS part FROM ({select(share)})) "
                f"TO {OUTPUT} (FORMAT parquet, PARTITION_BY part)"
                for share in shares
            ]
            with track(f"{label}: sorting"):
                tasks = [self._task([statement], pool.remote) for statement in scatter]
                folders = [answer.output for answer in pool.map(_execute, tasks)]
            partitions = [
                found
                for part in range(count)
                if (found := [file for at in folders for file in at.glob(f"part={part}/*")])
            ]
            tasks = [self._task(reduce(parquet(found)), pool.remote) for found in partitions]
            answers = []
            with track(label, len(tasks)) as advance:
                for found, answer in zip(partitions, pool.map(_execute, tasks), strict=True):
                    answers.append(answer)
                    for file in found:
                        file.unlink()
                    advance(1)
        return answers

    def _task(self, statements: Sequence[str], remote: bool) -> _Task:
        memory = self.running.budget.database
        threads = (
            1 if remote else min(worker_count(self.running.workers), memory // _MEMORY_A_THREAD)
        )
        return _Task(statements, Path(self._scratch.name), memory, threads)
