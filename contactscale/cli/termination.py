"""End on SIGTERM and SIGHUP as on Ctrl-C, so that workers and temporary files go too."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from contactscale.core.parallel import TERMINATION_SIGNALS

# Batch systems and shells often send a signal twice, and the second must not cut the clean-up
# short. A later one interrupts again, in case some library swallowed the first.
_GRACE_SECONDS = 10


@contextmanager
def interrupt_on_termination() -> Iterator[None]:
    """Turn those signals into KeyboardInterrupt, and then exit with 128 plus the signal's number.

    A signal that already has a handler, or is ignored as under ``nohup``, is left alone.
    """
    received: list[tuple[int, float]] = []

    def interrupt(number: int, frame: object) -> None:
        if not received or time.monotonic() - received[-1][1] > _GRACE_SECONDS:
            received.append((number, time.monotonic()))
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    taken = [n for n in TERMINATION_SIGNALS if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        # Temporary folders that are still in use are deleted as Python exits.
        for number in taken:
            signal.signal(number, signal.SIG_IGN if received else signal.SIG_DFL)
        if received:
            raise SystemExit(128 + received[0][0])
