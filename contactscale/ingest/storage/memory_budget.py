"""How the memory that the user allows is shared out."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from contactscale.core.parallel import worker_count
from contactscale.errors import InputError

Memory = int | str | None

DEFAULT = 2 * 10**9
LEAST = 10**9

_INTERPRETER = 400 * 10**6  # this process, with its libraries, areas and buffers
_WORKER = 300 * 10**6  # a worker, with a block and a part
_ROW = 250  # what DuckDB needs for a row in a grouping, with room to spare
_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


@dataclass(frozen=True)
class Budget:
    """A limit in bytes on all local processes together, or on each worker of a cluster."""

    total: int

    @classmethod
    def of(cls, memory: Memory) -> Budget:
        """The budget for a number of bytes, or for text such as ``"4GB"``."""
        size = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt]?)i?b?", str(memory or DEFAULT).strip().lower())
        if size is None or (total := int(float(size[1]) * _UNITS[size[2]])) < LEAST:
            raise InputError(f"memory is {memory!r}; give a size of 1GB or more, such as 4GB.")
        return cls(total)

    @property
    def database(self) -> int:
        """DuckDB's limit. The rest is for what it does not count, and for the users' homes."""
        return (self.total - _INTERPRETER) // 2

    def partitions(self, rows: int) -> int:
        """Into how many parts to split `rows`, so that each can be grouped in memory."""
        return max(1, math.ceil(rows * _ROW / self.database))


@dataclass(frozen=True)
class Running:
    """Where work runs, and within what memory."""

    budget: Budget
    workers: int | None = None
    scheduler: Any = None

    @property
    def parsers(self) -> int:
        """How many processes parse: as many as asked for, or else as cores and memory allow."""
        count = worker_count(self.workers)
        return count if self.workers else min(count, (self.budget.total - _INTERPRETER) // _WORKER)
