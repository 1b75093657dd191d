"""How a reader reports input that it cannot use."""

from collections import Counter
from typing import Protocol

from contactscale.errors import InputError


class NotATable(InputError):
    """The content is not a table of the expected kind: it is empty, binary, prose or unrelated."""


class OtherFormat(NotATable):
    """The content is in a format that is known, but not read. The message says what to do."""


class ReadLog(Protocol):
    """Collects the skipped rows of the input called `name`, and notes on how it was read.

    `skip` is for damage. Rows that are skipped by design are counted in `skipped` directly.
    """

    name: str
    notes: list[str]
    skipped: Counter[str]

    def skip(self, reason: str, where: str, count: int = 1) -> None: ...


def add_note(log: ReadLog, note: str) -> None:
    """Add a note to the log, unless it is already there."""
    if note not in log.notes:
        log.notes.append(note)
