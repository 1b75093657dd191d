"""Import a slow library ahead of its use, on another thread where the process is ours."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_threads: ContextVar[list[threading.Thread] | None] = ContextVar("preloading", default=None)


@contextmanager
def preloading_in_background() -> Iterator[None]:
    """Let `preload` use threads in this block.

    That is for commands only: an import may change the filters of warnings, which threads share.
    """
    threads: list[threading.Thread] = []
    token = _threads.set(threads)
    try:
        yield
    finally:
        _threads.reset(token)
        for thread in threads:
            thread.join()


def preload(module: str) -> None:
    """Start to import a module, if that is allowed. What it shares with the work must be loaded."""
    if (threads := _threads.get()) is not None:
        threads.append(threading.Thread(target=_try_import, args=[module]))
        threads[-1].start()


def _try_import(module: str) -> None:
    with suppress(Exception):  # the import that needs the module raises it again
        importlib.import_module(module)
