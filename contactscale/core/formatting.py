"""Numbers, intervals, lists and users' values as they appear in messages and summaries."""

import math
import os
import re
import shlex
import textwrap
from collections.abc import Collection, Iterable, Sequence
from typing import Any

LINE_WIDTH = 96


def listing(items: Collection[Any], most: int = 5) -> str:
    """List the first few items: ``a, b, c and 4 more``."""
    shown = ", ".join(str(item) for item, _ in zip(items, range(most), strict=False))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def truncate(text: str, width: int, ellipsis: str = "...") -> str:
    """Cut `text` to at most `width` characters, and mark the cut."""
    return text if len(text) <= width else text[: width - len(ellipsis)] + ellipsis


def quoted(value: object, width: int = 60) -> str:
    """Quote a user's value, cut to fit in a message."""
    return repr(truncate(str(value), width))


def as_option(flag: str, value: str) -> str:
    """Write an option as a shell takes it. The `flag` may be ``--x`` or ``--column role=COL``."""
    option, _, key = flag.partition(" ")
    start = f"{shlex.quote(key.rpartition('=')[0])}=" if key else ""
    return f"{option} {start}{value and shlex.quote(value)}"


def name_listing(names: Collection[Any], most: int = 12) -> str:
    """List the first few of a file's columns or sheets, and say how to see the rest."""
    if len(names) <= most or _lists_all():
        return listing(names, len(names))
    return f"{listing(names, most)} (set CONTACTSCALE_LIST_ALL=1 to list all)"


def _lists_all() -> bool:
    # The environment reaches every command, Python callers and worker processes alike.
    return os.environ.get("CONTACTSCALE_LIST_ALL", "") not in ("", "0")


def quoted_listing(names: Iterable[object], most: int = 12) -> str:
    """List the first few names, each quoted: for the columns of a user's table."""
    return name_listing([quoted(name, 1000 if _lists_all() else 40) for name in names], most)


def redact_url(path: str) -> str:
    """Remove from a URL its credentials and its query, which may hold a signature."""
    if "://" not in path:
        return path
    return re.sub(r"://[^/]*@", "://", path).partition("?")[0]  # a chain has several hosts


def format_count(count: int, noun: str, plural: str | None = None) -> str:
    """Give a count with its noun: ``1 run``, ``1,000 runs``."""
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def format_number(value: float | None, spec: str = ".4g", missing: str = "none") -> str:
    """Format a number by `spec`, or give `missing` for None, NaN and infinity."""
    return missing if value is None or not math.isfinite(value) else format(value, spec)


def format_interval(interval: Iterable[float], spec: str = ".3f") -> str:
    """Give an interval as ``1.120 to 1.180``."""
    return " to ".join(format(end, spec) for end in interval)


def format_p_value(p: float, equals: str = "") -> str:
    """Give a p value as papers print it: ``< 0.001``, or three decimals after `equals`."""
    return "< 0.001" if p < 0.001 else f"{equals}{p:.3f}"


def fit_warnings(messages: Sequence[str], room: int, rest: str) -> list[str]:
    """Lay out warnings in `room` lines: whole if they fit, and else cut, the longest first.

    `rest` says how to see them in full.
    """
    texts = [f"Warning: {message}" for message in messages]
    wrapped = [textwrap.wrap(text, LINE_WIDTH, break_on_hyphens=False) for text in texts]
    if sum(map(len, wrapped)) <= room:
        return [line for lines in wrapped for line in lines]
    heights = [len(lines) for lines in wrapped[: max(room - 1, 0)]]
    while sum(heights) > max(room - 1, 0):
        heights[heights.index(max(heights))] -= 1
    shown = []
    for text, height in zip(texts, heights, strict=False):
        options: dict[str, Any] = {"max_lines": height, "placeholder": " ..."}
        shown += textwrap.wrap(text, LINE_WIDTH, break_on_hyphens=False, **options)
    return [*shown, f"For {format_count(len(texts), 'warning')} in full, use {rest}."]


def wrap_paragraph(text: str, prefix: str = "") -> str:
    """Wrap a paragraph for a terminal, with a hanging indent under `prefix`."""
    indent = " " * len(prefix)
    return textwrap.fill(
        text, LINE_WIDTH, initial_indent=prefix, subsequent_indent=indent, break_on_hyphens=False
    )
