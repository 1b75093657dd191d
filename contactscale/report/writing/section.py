"""One result's part of methods.md."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from contactscale import __version__


class Section(NamedTuple):
    """Paragraphs of plain text. `record` has the ``command`` and the ``input_files``."""

    title: str
    methods: list[str]
    results: list[str]
    caveats: list[str]
    record: Mapping[str, Any]

    def to_markdown(self) -> str:
        """Lay the section out, with users' text as text."""
        caveats = "\n".join(f"- {_escape(caveat)}" for caveat in self.caveats)
        parts = [f"## {self.title}", "### Methods", *map(_escape, filter(None, self.methods))]
        parts += ["### Results", *map(_escape, self.results)]
        parts += ["### Caveats", caveats] if caveats else []
        parts += ["### Record", *_describe_record(self.record)]
        return "\n\n".join(parts) + "\n"


def sentences(*parts: object) -> str:
    """Join the sentences that apply. One that does not is given as anything false."""
    return " ".join(str(part) for part in parts if part)


def _describe_record(record: Mapping[str, Any]) -> list[str]:
    lines = [f"Saved by contactscale {__version__}.", *_describe_run(record, "The command was:")]
    if fit := _describe_run(record.get("fit") or {}, "Its command was:"):
        lines += ["Eta is from an earlier fit.", *fit]
    return lines


def _describe_run(record: Mapping[str, Any], opening: str) -> list[str]:
    lines = []
    if command := record.get("command") or record.get("refit_of"):
        lines.append(opening if record.get("command") else "It is a refit of:")
        lines.append("    " + command.replace("\n", "\n    "))
    files = [
        f"- {_escape(file['name'])}: "
        + (f"{file['bytes']:,} bytes, " if "bytes" in file else "")
        + f"fingerprint {file['digest']}"
        for file in record.get("input_files") or ()
    ]
    return [*lines, "\n".join(files)] if files else lines


def _escape(text: str) -> str:
    """Put text on one line, and keep Markdown from reading emphasis, links or HTML in it."""
    return re.sub(r"([\\*<\[]|(?<!\w)_|_(?!\w)|^#)", r"\\\1", " ".join(text.split()))
