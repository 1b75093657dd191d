"""Add what only the site needs, so that the pages stay plain Markdown in the repository."""

import re

from sphinx.application import Sphinx


def sidebar(index: str) -> str:
    """Make a table of contents from each section of index.md that has a table of pages."""
    trees = []
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", section, re.M):
            entries = "\n".join(f"{title} <{page}>" for title, page in pages)
            caption = section.splitlines()[0]
            trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n")
    return "".join(trees)


def adapt(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] += sidebar(source[0])
    elif name == "reference":
        source[0] += "\n```{toctree}\n:glob:\n:maxdepth: 1\n\n_generated/commands\n"
        source[0] += "_generated/contactscale*\n_generated/data\n```\n"
    source[0] = source[0].replace("](../data/README.md", "](_generated/data.md")


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt)
