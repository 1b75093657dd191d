"""Warnings, which are raised as Python warnings and kept inside the result."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from contactscale.core.notebook import is_ours, tidy_display
from contactscale.errors import ContactScaleWarning

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_muted: ContextVar[bool] = ContextVar("muted", default=False)
_announce: ContextVar[Callable[[str], None] | None] = ContextVar("announce", default=None)


def warn(message: str, category: type[ContactScaleWarning], *, at_once: bool = False) -> None:
    """Raise a warning, and add it to every open `collect_warnings` block.

    A command prints its warnings when it ends, or `at_once` if long work may not be worth the wait.
    """
    collectors = _collectors.get()
    is_new = not any(message in caught for caught in collectors)
    for caught in collectors:
        if message not in caught:
            caught.append(message)
    if is_new and at_once and (announce := _announce.get()):
        announce(message)
    if is_new and not _muted.get():
        with tidy_display(message):
            warnings.warn(message, category, stacklevel=_stack_depth() + 1)


def _stack_depth() -> int:
    """Count the frames between `warn` and the user's own code, which the warning points to."""
    depth, frame = 0, sys._getframe(1)
    while frame.f_back and is_ours(frame):
        depth, frame = depth + 1, frame.f_back
    return depth


@contextmanager
def collect_warnings(
    *, silent: bool = False, announce: Callable[[str], None] | None = None
) -> Iterator[list[str]]:
    """Collect the block's warnings, each once and in order, for a result to keep.

    With `silent` they go no further: not to an enclosing block, nor to Python's warnings. A silent
    block calls `announce` with each warning that is to be shown at once.
    """
    caught: list[str] = []
    collectors = _collectors.set((caught,) if silent else (*_collectors.get(), caught))
    muted = _muted.set(silent or _muted.get())
    announcer = _announce.set(announce if silent else _announce.get())
    try:
        yield caught
    finally:
        _announce.reset(announcer)
        _muted.reset(muted)
        _collectors.reset(collectors)
