"""Write the reference into _generated/: from ``--help``, the docstrings and data/README.md."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from pathlib import Path
from types import ModuleType

import typer
from sphinx.application import Sphinx

import contactscale
from contactscale.cli import COMMANDS, build_app

# Members that these bases give to a class are Python's, and not ours to document.
BUILT_IN_BASES = "object, BaseException, tuple, dict, str, int"


def heading(text: str, underline: str) -> str:
    return f"{text}\n{underline * len(text)}\n\n"


def command_page() -> str:
    root = typer.main.get_command(build_app())
    page = heading("Commands", "=")
    for name in COMMANDS:
        command = root.commands[name]
        settings = root.context_settings | {"terminal_width": 84}
        context = command.context_class(command, info_name=f"contactscale {name}", **settings)
        text = textwrap.indent(command.get_help(context), "   ")
        page += f"{heading(name, '-')}.. code-block:: text\n\n{text}\n\n"
    return page


def api_pages(package: ModuleType, described: dict[int, str]) -> Iterator[tuple[str, str]]:
    """Yield a page for `package` and for each public one in it, with each object on one page.

    `described` gains the full name under which each object is described, by the object's id.
    """
    members = {name: getattr(package, name) for name in package.__all__}
    for member in members.values():
        if inspect.ismodule(member):
            yield from api_pages(member, described)
    names = [name for name, member in members.items() if not inspect.ismodule(member)]
    names.sort(key=lambda name: inspect.isclass(members[name]))  # functions first
    page = heading(package.__name__, "=") + f".. automodule:: {package.__name__}\n\n"
    page += ".. autosummary::\n   :nosignatures:\n\n"
    page += "".join(f"   {name}\n" for name in names) + "\n"
    for name in names:
        member = members[name]
        if id(member) in described:
            continue
        described[id(member)] = f"{package.__name__}.{name}"
        if inspect.isclass(member):
            page += f".. autoclass:: {name}\n   :members:\n"
            page += f"   :inherited-members: {BUILT_IN_BASES}\n\n"
        else:
            page += f".. auto{'function' if callable(member) else 'data'}:: {name}\n\n"
    yield f"{package.__name__}.rst", page


def link_names(described: dict[int, str], app: Sphinx, page: str, source: list[str]) -> None:
    """Link each call in reference.md, such as `cs.fit(posts)`, to its description."""

    def link(call: re.Match[str]) -> str:
        member = attrgetter(call["name"])(contactscale)
        return f"[{call[0]}](#{described[id(member)]})"

    if page == "reference":
        source[0] = re.sub(r"`cs\.(?P<name>[\w.]+)\(.*?\)`", link, source[0])


def generate(app: Sphinx) -> None:
    docs = Path(app.srcdir)
    data = (docs.parent / "data" / "README.md").read_text(encoding="utf-8")
    described: dict[int, str] = {}
    pages = dict(api_pages(contactscale, described))
    app.connect("source-read", partial(link_names, described))
    pages["commands.rst"] = command_page()
    pages["data.md"] = data.replace("](../docs/", "](../")
    (docs / "_generated").mkdir(exist_ok=True)
    for name, text in pages.items():
        (docs / "_generated" / name).write_text(text, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", generate)
