"""LaTeX tables that need no package, and in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence

_ESCAPES = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # which a line break would take as its argument
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
}


def escape(text: str) -> str:
    """Put a user's text on one line, with LaTeX's special characters escaped."""
    return re.sub(r"[\s\x00-\x1f]+", " ", text).translate(str.maketrans(_ESCAPES))


def number(value: float | None, spec: str = ".3g") -> str:
    """Set a number as mathematics, with any power of ten written out. None gives a dash."""
    if value is None or value != value:
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", format(value, spec))
    return f"${text.replace(',', '{,}')}$"


def tabular(
    align: str, header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> str:
    """Lay out cells that are LaTeX already. `notes` are plain text, one to a line under them."""
    lines = [rf"\begin{{tabular}}{{{align}}}", r"\hline", " & ".join(header) + r" \\", r"\hline"]
    lines += [" & ".join(row) + r" \\" for row in rows]
    lines.append(r"\hline")
    span = rf"\multicolumn{{{len(align)}}}{{l}}"
    lines += [rf"{span}{{\footnotesize {escape(note)}}} \\" for note in notes if note]
    return "\n".join([*lines, r"\end{tabular}", ""])
