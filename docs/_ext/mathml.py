"""Turn formulas into MathML at build time, so that the site needs no script and no web font."""

import html
from xml.etree.ElementTree import Element, tostring
from xml.sax.saxutils import unescape

from docutils import nodes
from latex2mathml.commands import FUNCTIONS
from latex2mathml.converter import convert_to_element
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

THIN_SPACE = "0.1667em"
SCRIPTS = {"msub", "msup", "msubsup", "munder", "mover", "munderover"}


def base(element: Element) -> Element:
    """Give the symbol that carries any subscripts and superscripts, such as the log of log_10."""
    return base(element[0]) if element.tag in SCRIPTS else element


def is_function(element: Element) -> bool:
    name = element.text or ""
    if element.tag == "mo":  # max, min, lim and any \operatorname
        return name.isalpha()
    return element.tag == "mi" and f"\\{name}" in FUNCTIONS


def is_operand(element: Element, brackets: str) -> bool:
    """Whether `element` is a term or one of these brackets. A sign brings its own space."""
    symbol = base(element)
    if symbol.tag == "mo":
        return html.unescape(symbol.text or "") in set(brackets)
    return symbol.tag != "mspace"


def space_functions(formula: Element) -> None:
    """Set ln, exp, max and the like apart as TeX does. A browser would run "k ln n" together."""
    for row in formula.iter("mrow"):
        for position, item in enumerate(row):
            name = base(item)
            if not is_function(name):
                continue
            space_before = position > 0 and is_operand(row[position - 1], ")]}")
            following = row[position + 1 : position + 2]
            space_after = any(is_operand(e, "") or is_function(base(e)) for e in following)
            name.tag = "mo"
            name.set("lspace", THIN_SPACE if space_before else "0")
            name.set("rspace", THIN_SPACE if space_after else "0")


def to_mathml(node: nodes.Element, display: str) -> str:
    formula = convert_to_element(node.astext(), display=display)
    space_functions(formula)
    markup = unescape(tostring(formula, encoding="unicode"))  # its text already has entities
    if "\\" in markup:  # the converter passes on a command that it does not know
        logging.getLogger(__name__).warning("Unknown LaTeX in %s", node.astext(), location=node)
    return markup


def visit_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(to_mathml(node, "inline"))
    raise nodes.SkipNode


def visit_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{to_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
