"""Reused buffers for blocks of JSON, which local worker processes can read without a copy."""

from __future__ import annotations

import itertools
import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from contactscale.core.files import temporary_folder
from contactscale.ingest.json.framing import RECORD_LIMIT


class Buffer:
    """Room for one block. One that lives in a file goes to a worker as the file's name."""

    def __init__(self, path: str | None = None) -> None:
        self.path = path
        if path is None:
            self.data: bytearray | mmap.mmap = bytearray(RECORD_LIMIT)
        else:
            with Path(path).open("r+b") as file:
                self.data = mmap.mmap(file.fileno(), RECORD_LIMIT)

    def __reduce__(self) -> tuple[Any, ...]:
        return _attached, (self.path,)


_known: dict[str, Buffer] = {}
_own = threading.local()  # kept, since fresh memory costs a page fault for every 4 kB


def _attached(path: str) -> Buffer:
    if path not in _known:
        _known[path] = Buffer(path)
    return _known[path]


@contextmanager
def ring(size: int) -> Iterator[Iterator[Buffer]]:
    """An endless round of `size` buffers, shared with workers if there are several."""
    if size == 1:
        if not hasattr(_own, "buffer"):
            _own.buffer = Buffer()
        yield itertools.repeat(_own.buffer)
        return
    with temporary_folder() as folder:

        def shared(number: int) -> Buffer:
            path = Path(folder, str(number))
            # Written out, since a full disk under a sparse mapping would kill the process.
            path.write_bytes(bytes(RECORD_LIMIT))
            return Buffer(str(path))

        yield itertools.cycle(map(shared, range(size)))
