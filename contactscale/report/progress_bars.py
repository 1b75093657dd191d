"""Progress bars, for a terminal or a notebook."""

import html
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from contactscale.core.notebook import running_shell
from contactscale.core.progress import Advance, use_display

_SECONDS_BETWEEN_DRAWS = 0.2


@contextmanager
def show_progress() -> Iterator[None]:
    """Show progress bars, on standard error, for the work done in a ``with`` block.

    Nothing is shown outside a terminal or a notebook.

    Yields
    ------
    None
    """
    if hasattr(running_shell(), "kernel"):
        with use_display(_NotebookBars().bar):
            yield
        return
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)

    @contextmanager
    def bar(label: str, total: float | None) -> Iterator[Advance]:
        if not bars.tasks:
            bars.start()
        task = bars.add_task(label, total=total)
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            bars.remove_task(task)
            if not bars.tasks:
                bars.stop()

    with use_display(bar):
        yield


class _NotebookBars:
    """One display that holds the open bars, and is empty once they have ended."""

    def __init__(self) -> None:
        self._tasks: list[list[Any]] = []  # each has its label, the work done and the total
        self._handle: Any = None
        self._drawn_at = 0.0

    @contextmanager
    def bar(self, label: str, total: float | None) -> Iterator[Advance]:
        task: list[Any] = [label, 0, total]

        def advance(amount: float) -> None:
            task[1] += amount
            if time.monotonic() - self._drawn_at > _SECONDS_BETWEEN_DRAWS:
                self._draw()

        self._tasks.append(task)
        self._draw()
        try:
            yield advance
        finally:
            self._tasks = [other for other in self._tasks if other is not task]
            self._draw()

    def _draw(self) -> None:
        from IPython.display import display

        rows = []
        for label, done, total in self._tasks:
            share = f' value="{done / total:.3f}"' if total else ""
            rows.append(f"<div><progress{share}></progress> {html.escape(label)}</div>")
        bundle = {"text/plain": "", "text/html": "".join(rows)}
        self._drawn_at = time.monotonic()
        if self._handle is None:
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)
