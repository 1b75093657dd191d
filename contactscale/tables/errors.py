"""How a reader reports what it cannot use."""

from typing import Protocol

from contactscale.errors import InputError


class NotATable(InputError):
    """The content is no table of the kind asked for: it is empty, binary, prose or unrelated."""


class ReadLog(Protocol):
    """Takes the damaged rows of the input called `name`, and remarks on how it was read."""

    name: str
    notes: list[str]

    def skip(self, reason: str, where: str, count: int = 1) -> None: ...


def add_note(log: ReadLog, sentence: str) -> None:
    """Add a remark, once."""
    if sentence not in log.notes:
        log.notes.append(sentence)
