"""Where ingest work runs, and how the user's memory limit is divided among its parts."""

import re
from dataclasses import dataclass
from typing import Any

from contactscale.core.parallel import worker_count
from contactscale.errors import InputError

Memory = int | str | None

_MIN_MEMORY = 10**9
_MAIN_PROCESS_BYTES = 400 * 10**6  # the interpreter, with its libraries, areas and buffers
_PARSER_BYTES = 300 * 10**6  # a worker process, with a block of input and an unwritten part
_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


@dataclass(frozen=True)
class ExecutionOptions:
    """The `workers`, `scheduler` and `memory` arguments of `read`.

    `memory` limits all local processes together, or each worker of a cluster.
    """

    workers: int | None = None
    scheduler: Any = None
    memory: Memory = None

    def __post_init__(self) -> None:
        _parse_memory(self.memory)

    @property
    def sql_memory(self) -> int:
        """DuckDB's limit in bytes. The other half is for what it does not count, and for homes."""
        return (_parse_memory(self.memory) - _MAIN_PROCESS_BYTES) // 2

    @property
    def n_parsers(self) -> int:
        """The number of parser processes: as asked for, or else as cores and memory allow."""
        count = worker_count(self.workers)
        affordable = (_parse_memory(self.memory) - _MAIN_PROCESS_BYTES) // _PARSER_BYTES
        return count if self.workers else min(count, affordable)


def _parse_memory(memory: Memory) -> int:
    """Convert a number of bytes, or text such as ``"4GB"``, to bytes."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt]?)i?b?", str(memory or "2GB").strip().lower())
    if match is None or (size := int(float(match[1]) * _UNITS[match[2]])) < _MIN_MEMORY:
        raise InputError(f"memory is {memory!r}; give a size of 1GB or more, such as 4GB.")
    return size
