"""Import a slow library ahead of its use, on another thread where the process is ours."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

#: For each import that was started, the sign that it has ended.
_started: ContextVar[list[threading.Event] | None] = ContextVar("preloading", default=None)


@contextmanager
def preloading_in_background() -> Iterator[None]:
    """Let `preload` use threads in this block, and wait for them at its end.

    That is for commands only: an import may change the filters of warnings, which threads share.
    """
    started: list[threading.Event] = []
    token = _started.set(started)
    try:
        yield
    finally:
        _started.reset(token)
        while not all(ended.is_set() for ended in started):
            with suppress(KeyboardInterrupt):  # the command has ended, and an import cannot stop
                for ended in started:
                    ended.wait()


def preload(module: str) -> None:
    """Start to import a module, if that is allowed here.

    First import any library that both it and the caller need: two threads that import one package
    at once can each be given it half loaded.
    """
    if (started := _started.get()) is not None:
        ended = threading.Event()
        threading.Thread(target=_try_import, args=[module, ended]).start()
        started.append(ended)


def _try_import(module: str, ended: threading.Event) -> None:
    try:
        with suppress(Exception):  # the import that needs the module raises it again
            importlib.import_module(module)
    finally:
        ended.set()
