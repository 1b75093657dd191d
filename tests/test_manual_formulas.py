"""The formulas of the manual's site."""

import re
import runpy
from pathlib import Path

import pytest

EXTENSION = Path(__file__).resolve().parents[1] / "docs" / "_ext" / "mathml.py"


@pytest.mark.parametrize(
    ("latex", "spaced"),
    [
        (r"k \ln n", (True, True)),
        (r"a + \exp(x)", (False, False)),
        (r"(a) \log_{10} N", (True, True)),
        (r"\max_i x", (False, True)),
    ],
)
def test_functions_are_spaced_as_in_tex(latex, spaced):
    pytest.importorskip("latex2mathml")
    nodes = pytest.importorskip("docutils.nodes")
    markup = runpy.run_path(str(EXTENSION))["to_mathml"](nodes.math(text=latex), "inline")
    [spaces] = re.findall(r'lspace="(.*?)" rspace="(.*?)"', markup)
    assert tuple(space != "0" for space in spaces) == spaced
