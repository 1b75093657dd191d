"""Run DuckDB SQL over Parquet files within a memory limit, locally or on a cluster.

A GROUP BY that is too large for memory takes two rounds, as in MapReduce: the rows are written out
in hash partitions of their key, and then each partition is grouped alone.
"""

import glob
import math
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from contactscale.core.files import temporary_folder
from contactscale.core.parallel import open_pool, worker_count
from contactscale.core.progress import track
from contactscale.errors import InputError
from contactscale.ingest.storage.memory_budget import ExecutionOptions

#: Gives the query that selects rows from some Parquet files.
Select = Callable[[Sequence[Path]], str]

# A placeholder for a path that is new each time a statement runs, so that a task may run twice.
_OUTPUT = "$output"

# Users are 64-bit keys. A numeric id is its own key; text gets a negative one, from 63 bits of MD5.
# The prefixes keep a text id apart from a handle that is spelt the same.
_MACROS = """
CREATE MACRO text_key(text) AS -1 - (md5_number_lower(text) >> 1)::BIGINT;
CREATE MACRO id_key(number, text) AS coalesce(number, text_key('id ' || text));
CREATE MACRO name_key(name) AS CASE
    WHEN try_cast(name AS BIGINT) >= 0 AND try_cast(name AS BIGINT)::VARCHAR = name
    THEN try_cast(name AS BIGINT) ELSE text_key('@' || lower(name)) END;
"""
_BYTES_PER_THREAD = 150 * 10**6  # the least memory that a DuckDB thread is given
_BYTES_PER_ROW = 250  # what DuckDB needs for a row in a GROUP BY, with room to spare
_MAX_SPARE_SHARES = 64  # tasks for workers that may yet join. Each writes a file for every part.


def _quote(text: object) -> str:
    """Quote text as an SQL string literal."""
    return "'" + str(text).replace("'", "''") + "'"


def scan_parquet(files: Iterable[Path], options: str = "") -> str:
    """Give the SQL table of some Parquet files."""
    paths = ", ".join(_quote(glob.escape(str(path))) for path in files)
    return f"read_parquet([{paths}], hive_partitioning = false{options})"


def copy_to_output(select: str, options: str = "") -> str:
    """Give the statement that writes a query's rows to the task's output file."""
    return f"COPY ({select}) TO {_OUTPUT} (FORMAT parquet{options})"


def _execute(
    folder: Path, memory: int, threads: int, statements: Sequence[str]
) -> tuple[Path, list[Any]]:
    """Run statements on a new connection. Return the output path and the last statement's rows."""
    import duckdb

    output = folder / uuid.uuid4().hex
    settings: dict[str, Any] = {
        "memory_limit": f"{memory}B",
        "threads": threads,
        "temp_directory": f"{output}.spill",
        "preserve_insertion_order": False,
        "autoinstall_known_extensions": False,
    }
    try:
        with duckdb.connect(config=settings) as connection:
            connection.execute(f"SET enable_progress_bar = false; {_MACROS}")
            for statement in statements:
                # Only the last match is the placeholder: a path in the query may contain it too.
                before, marker, after = statement.rpartition(f" TO {_OUTPUT} (FORMAT")
                if marker:
                    statement = f"{before} TO {_quote(output)} (FORMAT{after}"
                connection.execute(statement)
            return output, connection.fetchall()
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
        if "interrupted" in str(error):  # how DuckDB reports Ctrl-C
            raise KeyboardInterrupt from None
        raise


@dataclass(frozen=True)
class SqlEngine:
    """Runs SQL within the limits of `execution`. Its output files last as long as it does."""

    execution: ExecutionOptions
    shared_folder: Path  # visible to every worker of a cluster

    @cached_property
    def _scratch(self) -> Any:
        return temporary_folder(None if self.execution.scheduler is None else self.shared_folder)

    def scratch_path(self) -> Path:
        """Give a new path for a temporary file."""
        return Path(self._scratch.name, uuid.uuid4().hex)

    def run(self, *statements: str) -> tuple[Path, list[Any]]:
        """Run statements in this process. Return the output path and the last statement's rows."""
        return self._executor(remote=False)(statements)

    def map_reduce(
        self,
        label: str,
        files: Sequence[Path],
        select: Select,
        key: str,
        n_rows: int,
        reduce: Callable[[str], Sequence[str]],
    ) -> tuple[list[Path], Counter[str]]:
        """Partition the `n_rows` rows of ``select(files)`` by `key`, and reduce each partition.

        ``reduce(table)`` gives the statements for a partition, the last of which selects one struct
        of counts. Return the partitions' output files, and the sums of their counts.
        """
        # Locally one task at a time is enough: DuckDB spreads it over the cores.
        with open_pool("threads", 1, self.execution.scheduler) as pool:
            n_parts = max(math.ceil(n_rows * _BYTES_PER_ROW / self.execution.sql_memory), pool.size)
            if n_parts == 1 and not pool.remote:
                with track(label):
                    output, [(counts,)] = self.run(*reduce(f"({select(files)})"))
                return [output], Counter(counts)

            # Map: each worker writes its share of the rows to a folder with a subfolder per part.
            execute = self._executor(pool.remote)
            n_shares = max(pool.size, min(n_parts, _MAX_SPARE_SHARES)) if pool.remote else 1
            shares = [files[start::n_shares] for start in range(min(n_shares, len(files)))]
            part_column = f"hash({key}) % {n_parts} AS part"
            keyed = [f"SELECT *, {part_column} FROM ({select(share)})" for share in shares]
            with track(f"{label}: sorting"):
                tasks = [[copy_to_output(query, ", PARTITION_BY part")] for query in keyed]
                folders = [folder for folder, _ in pool.map(execute, tasks)]
            parts = [
                paths
                for part in range(n_parts)
                if (paths := [path for folder in folders for path in folder.glob(f"part={part}/*")])
            ]

            # Reduce: a part is deleted once it is grouped, to keep the disk from filling.
            outputs, totals = [], Counter[str]()
            with track(label, len(parts)) as advance:
                results = pool.map(execute, [reduce(scan_parquet(paths)) for paths in parts])
                for paths, (output, [(counts,)]) in zip(parts, results, strict=True):
                    outputs.append(output)
                    totals.update(counts)
                    for path in paths:
                        path.unlink()
                    advance(1)
        return outputs, totals

    def _executor(self, remote: bool) -> Callable[[Sequence[str]], tuple[Path, list[Any]]]:
        """Bind `_execute` to the limits. A cluster's worker has one thread for a task."""
        memory, workers = self.execution.sql_memory, self.execution.workers
        threads = 1 if remote else min(worker_count(workers), memory // _BYTES_PER_THREAD)
        return partial(_execute, Path(self._scratch.name), memory, threads)
