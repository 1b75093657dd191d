"""Progress bars, for a terminal or a notebook."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from contactscale.core.progress import Advance, use_display


@contextmanager
def show_progress() -> Iterator[None]:
    """Show progress bars, on standard error, for the work done in a ``with`` block.

    Nothing is shown outside a terminal or a notebook.

    Yields
    ------
    None
    """
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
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
