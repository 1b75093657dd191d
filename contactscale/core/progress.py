"""Progress of long work. The stages report it; nothing shows unless a display is listening."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def track(label: str, total: float | None = None) -> Iterator[Advance]:
    """Yield a function to call with each amount of work done, out of `total` if that is known."""
    display = _display.get()
    if display is None:
        yield lambda amount: None
    else:
        with display(label, total) as advance:
            yield advance


@contextmanager
def use_display(display: Display) -> Iterator[None]:
    """Send the block's progress to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def report_finding(text: str) -> None:
    """Tell a listener, if there is one, of a result that is known long before the work ends."""
    if listener := _listener.get():
        listener(text)


@contextmanager
def use_listener(listener: Callable[[str], None]) -> Iterator[None]:
    """Send the block's early findings to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
