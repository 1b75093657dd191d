"""Sphinx settings. ``make docs`` builds the site with no network, and runs no example."""

import sys
from pathlib import Path

from pygments.lexers.shell import BashLexer
from sphinx.highlighting import lexers

import contactscale

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "contactscale"
release = contactscale.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    # Those in _ext/.
    "mathml",
    "navigation",
    "reference",
]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the -- of an option into a dash
lexers["console"] = BashLexer()  # these blocks hold commands, with no prompt

default_role = "literal"
add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "contactscale"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
