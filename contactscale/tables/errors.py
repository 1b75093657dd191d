"""How a reader reports what it cannot use."""

from typing import Protocol

from contactscale.errors import InputError


class NotATable(InputError):
    """The content is no table of the kind asked for: it is empty, binary, prose or unrelated."""


class Log(Protocol):
    """Takes the damaged rows of the input called `name`, and remarks on how it was read."""

    name: str
    notes: list[str]

    def skip(self, reason: str, where: str, count: int = 1) -> None: ...


def note(log: Log, sentence: str) -> None:
    """Add a remark, once."""
    if sentence not in log.notes:
        log.notes.append(sentence)


def shown(value: object, limit: int = 60) -> str:
    """A user's value, quoted and cut to fit in a message."""
    text = str(value)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def listed(names: list[str], limit: int = 12) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(shown(name, 40) for name in names[:limit]) + more
