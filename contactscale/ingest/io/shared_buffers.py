"""Reusable buffers for blocks of JSON, which local worker processes read without a copy."""

import functools
import itertools
import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from contactscale.core.files import temporary_folder
from contactscale.ingest.json.framing import MAX_RECORD_BYTES

#: Holds each thread's private buffer, since fresh memory costs a page fault for every 4 kB.
_thread_local = threading.local()


class Buffer:
    """Memory for one block. With a `path` it is a memory-mapped file, and pickles as that path."""

    def __init__(self, path: str | None = None) -> None:
        self.path = path
        if path is None:
            self.data: bytearray | mmap.mmap = bytearray(MAX_RECORD_BYTES)
        else:
            with Path(path).open("r+b") as file:
                self.data = mmap.mmap(file.fileno(), MAX_RECORD_BYTES)

    def __reduce__(self) -> tuple[Any, ...]:
        return _attach, (self.path,)


@functools.cache
def _attach(path: str) -> Buffer:
    """Map a shared buffer into this worker, once."""
    return Buffer(path)


@contextmanager
def buffer_ring(size: int) -> Iterator[Iterator[Buffer]]:
    """Cycle endlessly through `size` buffers: shared ones, or one private one if `size` is 1."""
    if size == 1:
        if not hasattr(_thread_local, "buffer"):
            _thread_local.buffer = Buffer()
        yield itertools.repeat(_thread_local.buffer)
        return
    with temporary_folder() as folder:
        yield itertools.cycle(_create_shared(Path(folder, str(index))) for index in range(size))


def _create_shared(path: Path) -> Buffer:
    # Written out in full, since a full disk under a sparse mapping would kill the process.
    path.write_bytes(bytes(MAX_RECORD_BYTES))
    return Buffer(str(path))
