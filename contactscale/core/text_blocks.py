"""Recover paragraphs, lists and tables from terminal text, for a result that gives only text."""

import re
from collections.abc import Iterator
from itertools import groupby

from contactscale.core.display import Block, Bullets, Columns, Facts
from contactscale.core.formatting import LINE_WIDTH

_GAP = re.compile(r" {2,}")
_LABELLED = re.compile(r"[^:;]{1,70}: .+")


def parse_blocks(text: str) -> Iterator[Block]:
    """Yield the blocks that `text` lays out."""
    for part in text.split("\n\n"):
        lines = part.splitlines()
        start = next((i for i in range(len(lines) - 1) if _is_frame(lines[i:])), len(lines))
        for kind, group in groupby(_unwrap(lines[:start]), _kind):
            yield from _blocks(kind, list(group))
        if frame := lines[start:]:
            yield _split_columns(frame)


def _is_frame(lines: list[str]) -> bool:
    """Tell whether lines are as pandas prints a table: of one length, with shared gaps."""
    return len(set(map(len, lines))) == 1 and len(lines) > 2 and len(_spans(lines)) > 1


def _spans(lines: list[str], gap: int = 1) -> list[tuple[int, int]]:
    """Find the columns: what lies between `gap` or more places that are blank in every line."""
    width = max(map(len, lines))
    places = zip(*(line.ljust(width) for line in lines), strict=True)
    ink = "".join("x" if "".join(place).strip() else " " for place in places)
    return [match.span() for match in re.finditer(rf"x+(?: {{0,{gap - 1}}}x+)*", ink)]


def _split_columns(lines: list[str], gap: int = 1) -> Block:
    spans = _spans(lines, gap)
    rows = [[line[start:end].strip() for start, end in spans] for line in lines]
    if len(spans) > 2 or gap == 1:
        return Columns(rows[0], rows[1:])
    return Facts([(label, value) for label, _, value in map(_first_gap, lines)])


def _first_gap(line: str) -> tuple[str, str, str]:
    return _GAP.sub("\t", line.strip(), count=1).partition("\t")


def _unwrap(lines: list[str]) -> list[str]:
    """Join each line to the one before, where that was full or stopped in mid-sentence."""
    joined: list[str] = []
    for before, line in zip(["", *lines], lines, strict=False):
        word = line.strip().partition(" ")[0]
        was_full = len(before) <= LINE_WIDTH < len(before) + 1 + len(word)
        runs_on = before.endswith(",") or (was_full and not before.endswith("."))
        hangs = joined and _kind(joined[-1]) == "item" and line.startswith("  ")
        if joined and (runs_on or hangs) and _kind(line) not in ("item", "row"):
            joined[-1] += f" {line.strip()}"
        elif word:
            joined.append(line)
    return joined


def _kind(line: str) -> str:
    text = line.strip()
    if text.startswith("- "):
        return "item"
    if _GAP.search(text):
        return "row"
    return "fact" if _LABELLED.fullmatch(text) else "sentence"


def _blocks(kind: str, lines: list[str]) -> list[Block]:
    texts = [line.strip() for line in lines]
    if kind == "item":
        return [Bullets([text.removeprefix("- ") for text in texts])]
    if kind == "row":
        return [_split_columns(lines, gap=2)]
    if kind == "fact":
        return [Facts([(label, value) for label, _, value in (t.partition(": ") for t in texts)])]
    return list(texts)
