"""Warnings, which are raised as Python warnings and kept inside the result."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from contactscale.core.notebook import is_ours, tidy_display
from contactscale.errors import ContactScaleWarning

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_muted: ContextVar[bool] = ContextVar("muted", default=False)


def warn(message: str, category: type[ContactScaleWarning]) -> None:
    """Raise a warning, and add it to every open `collect_warnings` block."""
    collectors = _collectors.get()
    is_new = not any(message in caught for caught in collectors)
    for caught in collectors:
        if message not in caught:
            caught.append(message)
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
def collect_warnings(*, silent: bool = False) -> Iterator[list[str]]:
    """Collect the block's warnings, each once and in order, for a result to keep.

    With `silent` they go no further: not to an enclosing block, nor to Python's warnings.
    """
    caught: list[str] = []
    collectors = _collectors.set((caught,) if silent else (*_collectors.get(), caught))
    muted = _muted.set(silent or _muted.get())
    try:
        yield caught
    finally:
        _muted.reset(muted)
        _collectors.reset(collectors)
