"""The blocks in which a result describes itself once, for a terminal and for a notebook.

A description is a sequence of blocks. A plain string is a sentence that a terminal shows on one
line, and the empty string is a blank line there. All text is plain, but for `code` in backticks.
"""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from contactscale.core.formatting import wrap_paragraph

if TYPE_CHECKING:
    import pandas as pd

_GAP = "  "
_CODE = re.compile(r"`([^`\n]+)`")
_NUMBER = re.compile(r"[-+<]? ?[\d.,]+(e[-+]?\d+)?%?( \([\d.]+\))?|-|\.\.\.|none|nan|inf|")

# Styles are inline, since an untrusted notebook loses its <style>. No colour of text or ground is
# set, and grey and amber at part strength show on any theme.
_TABLE = "margin: 0.3em 0 0.8em; border-collapse: collapse; table-layout: auto; font-size: inherit"
_CELL = "padding: 0.25em 0.8em; vertical-align: top; max-width: none; text-align: "
_WARNING = "border-left: 4px solid #e69f00; padding: 0.2em 0.8em; margin: 0.5em 0"
# These classes keep MathJax from reading what lies between two dollar signs as a formula.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True)
class Paragraph:
    """Prose, which a terminal wraps under `indent`."""

    text: str
    indent: str = ""

    def lines(self) -> list[str]:
        """Give the lines for a terminal."""
        return [wrap_paragraph(self.text, self.indent)]

    def html(self) -> str:
        """Give the HTML."""
        return f'<p style="margin: 0.5em 0">{_inline(self.text)}</p>'


@dataclass(frozen=True)
class Facts:
    """Labels and their values, under a title.

    In a terminal the labels take at least `width` characters, `separator` follows them, and values
    are wrapped if `wrap`. A separator with a colon follows its label at once, without alignment.
    """

    rows: Mapping[str, str] | Sequence[tuple[str, str]]
    title: str = ""
    width: int = 0
    separator: str = _GAP
    indent: str = _GAP
    wrap: bool = False

    @property
    def _pairs(self) -> list[tuple[str, str]]:
        return list(self.rows.items() if isinstance(self.rows, Mapping) else self.rows)

    def lines(self) -> list[str]:
        """Give the lines for a terminal."""
        widths = [self.width, *(len(label) for label, _ in self._pairs)]
        width = 0 if ":" in self.separator else max(widths)
        lines = [self.title] if self.title else []
        for label, value in self._pairs:
            start = f"{self.indent}{label:<{width}}{self.separator}"
            lines.append(wrap_paragraph(value, start) if self.wrap else start + value)
        return lines

    def html(self) -> str:
        """Give the HTML."""
        body = "".join(
            f"<tr>{_cell('th', label)}{_cell('td', value)}</tr>" for label, value in self._pairs
        )
        return _title(self.title) + (f'<table style="{_TABLE}">{body}</table>' if body else "")


@dataclass(frozen=True)
class Columns:
    """A table under a title, with a header unless that is empty.

    The last cell of a short row spans the remaining columns. `align` has ``<`` or ``>`` for each
    column: without it, a terminal sets all to the left, and a notebook sets numbers to the right.
    `widths` are the least that columns take in a terminal.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    align: str = ""
    widths: Sequence[int] = ()
    indent: str = ""

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, title: str = "", *, max_rows: int = 20, spec: str = ".4g"
    ) -> Columns:
        """Tabulate a DataFrame's columns, without the middle rows of a long one."""

        def cells(part: pd.DataFrame) -> list[list[str]]:
            return [
                [format(value, spec) if isinstance(value, float) else str(value) for value in row]
                for row in part.itertuples(index=False)
            ]

        header, half = [str(name) for name in frame.columns], max_rows // 2
        if len(frame) > max_rows:
            rows = [*cells(frame.head(half)), ["..."] * len(header), *cells(frame.tail(half))]
        else:
            rows = cells(frame)
        return cls(header, rows, title, align=">" * len(header))

    @property
    def _all_rows(self) -> list[Sequence[str]]:
        return [self.header, *self.rows] if self.header else list(self.rows)

    @property
    def _columns(self) -> list[tuple[str, ...]]:
        """The cells of the full rows, column by column."""
        count = max(map(len, self._all_rows), default=0)
        return list(zip(*(row for row in self._all_rows if len(row) == count), strict=True))

    def lines(self) -> list[str]:
        """Give the lines for a terminal."""
        widths = [max(map(len, column)) for column in self._columns]
        widths[: len(self.widths)] = map(max, widths, self.widths)
        align = self.align or "<" * len(widths)
        lines = [self.title] if self.title else []
        for row in self._all_rows:
            cells = [f"{cell:{align[i]}{widths[i]}}" for i, cell in enumerate(row)]
            if len(row) < len(widths):
                lines.append(wrap_paragraph(row[-1], self.indent + _GAP.join([*cells[:-1], ""])))
            else:
                lines.append((self.indent + _GAP.join(cells)).rstrip())
        return lines

    def html(self) -> str:
        """Give the HTML."""
        first = 1 if self.header else 0
        align = self.align or [
            ">" if all(map(_NUMBER.fullmatch, column[first:])) else "<" for column in self._columns
        ]

        def tr(tag: str, row: Sequence[str]) -> str:
            cells = [_cell(tag, cell, align[i]) for i, cell in enumerate(row)]
            if len(row) < len(align):
                cells[-1] = _cell(tag, row[-1], span=len(align) - len(row) + 1)
            return f"<tr>{''.join(cells)}</tr>"

        head = f"<thead>{tr('th', self.header)}</thead>" if self.header else ""
        body = "".join(tr("td", row) for row in self.rows)
        table = f'<table style="{_TABLE}">{head}<tbody>{body}</tbody></table>'
        return _title(self.title) + (table if head or body else "")


@dataclass(frozen=True)
class Bullets:
    """A list under a title. A terminal wraps each item under `marker`."""

    items: Sequence[str]
    title: str = ""
    marker: str = "  - "

    def lines(self) -> list[str]:
        """Give the lines for a terminal."""
        items = [wrap_paragraph(item, self.marker) for item in self.items]
        return [self.title, *items] if self.title else items

    def html(self) -> str:
        """Give the HTML."""
        items = "".join(f"<li>{_inline(item)}</li>" for item in self.items)
        return _title(self.title) + (f'<ul style="margin: 0.3em 0">{items}</ul>' if items else "")


@dataclass(frozen=True)
class Counts:
    """Numbers, each with what it counts: a table in a notebook, and one line in a terminal."""

    rows: Sequence[tuple[str, str]]
    separator: str = ", "

    def lines(self) -> list[str]:
        """Give the lines for a terminal."""
        return [self.separator.join(" ".join(row) for row in self.rows)]

    def html(self) -> str:
        """Give the HTML."""
        return Columns((), self.rows, align="><").html()


@dataclass(frozen=True)
class Folded:
    """Details that a notebook folds away under a title, and a terminal leaves out."""

    title: str
    blocks: Sequence[Block]

    def lines(self) -> list[str]:
        """Give the lines for a terminal."""
        return []


Block = str | Paragraph | Facts | Columns | Bullets | Counts | Folded


def to_text(blocks: Iterable[Block]) -> str:
    """Lay out a description for a terminal."""
    parts = ([block] if isinstance(block, str) else block.lines() for block in blocks)
    return "\n".join(line for lines in parts for line in lines)


def to_html(
    blocks: Iterable[Block], warnings: Iterable[str] = (), reword: Callable[[str], str] = str
) -> str:
    """Lay out a description for a notebook, with the `warnings` below it.

    `reword` is applied to prose, and not to tables and titles, which hold users' names.
    """
    parts = []
    for block in filter(None, blocks):
        if isinstance(block, Folded):
            title = f'<summary style="cursor: pointer">{_inline(block.title)}</summary>'
            parts.append(f"<details>{title}{to_html(block.blocks, (), reword)}</details>")
            continue
        if isinstance(block, str | Paragraph):
            block = Paragraph(reword(block if isinstance(block, str) else block.text))
        elif isinstance(block, Bullets):
            block = replace(block, items=[reword(item) for item in block.items])
        parts.append(block.html())
    parts += [warning_html(reword(text)) for text in warnings]
    return f'<div class="{_NO_MATH}">{"".join(parts)}</div>'


def warning_html(text: str) -> str:
    """Lay out one warning for a notebook."""
    return f'<p class="{_NO_MATH}" style="{_WARNING}"><b>Warning:</b> {_inline(text)}</p>'


def _inline(text: str) -> str:
    return _CODE.sub(r"<code>\1</code>", html.escape(text, quote=False))


def _title(text: str) -> str:
    return f'<p style="margin: 0.8em 0 0.3em"><b>{_inline(text)}</b></p>' if text else ""


def _cell(tag: str, text: str, align: str = "<", span: int = 1) -> str:
    side = "right" if align == ">" else "left"
    spans = f' colspan="{span}"' if span > 1 else ""
    return f'<{tag}{spans} style="{_CELL}{side}">{_inline(text)}</{tag}>'
