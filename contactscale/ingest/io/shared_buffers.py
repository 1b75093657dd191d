"""Reusable buffers for blocks of JSON, which local worker processes read without a copy."""

import atexit
import itertools
import mmap
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from contactscale.core.files import temporary_folder
from contactscale.ingest.json.framing import MAX_RECORD_BYTES

T = TypeVar("T")
R = TypeVar("R")

#: Holds each thread's private buffer, since fresh memory costs a page fault for every 4 kB.
_thread_local = threading.local()
#: The shared buffers that this worker has mapped for its task.
_attached: list["Buffer"] = []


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


def _attach(path: str) -> Buffer:
    """Map a shared buffer into this worker."""
    _attached.append(Buffer(path))
    return _attached[-1]


def call_and_unmap(function: Callable[[T], R], task: T) -> R:
    """Run a worker's task, and unmap the buffer that came with it before the result goes back."""
    try:
        return function(task)
    finally:
        _unmap(_attached)


def _unmap(buffers: list[Buffer]) -> None:
    """Empty a list of shared buffers. Windows cannot delete a file that any process has mapped."""
    while buffers:
        if isinstance(data := buffers.pop().data, mmap.mmap):
            with suppress(BufferError):  # a traceback holds a view; the mapping ends with that
                data.close()


@contextmanager
def buffer_ring(size: int) -> Iterator[Iterator[Buffer]]:
    """Cycle endlessly through `size` buffers: shared ones, or one private one if `size` is 1."""
    if size == 1:
        if not hasattr(_thread_local, "buffer"):
            _thread_local.buffer = Buffer()
        yield itertools.repeat(_thread_local.buffer)
        return
    folder, buffers = temporary_folder(), list[Buffer]()

    def create(index: int) -> Buffer:
        buffers.append(_create_shared(Path(folder.name, str(index))))
        return buffers[-1]

    try:
        yield itertools.cycle(map(create, range(size)))
    finally:
        _unmap(buffers)
        folder.cleanup()
        if Path(folder.name).exists():  # after an error, a worker may still have been reading
            atexit.register(shutil.rmtree, folder.name, ignore_errors=True)


def _create_shared(path: Path) -> Buffer:
    # Written out in full, since a full disk under a sparse mapping would kill the process.
    path.write_bytes(bytes(MAX_RECORD_BYTES))
    return Buffer(str(path))
