"""The examples in the README and the docs.

Blocks fenced as python, pycon or sh run, a page at a time, beside the files that the tutorial
leaves. Those fenced as py or console need the reader's own files, or take long: they are only
parsed.
"""

import contextlib
import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from contactscale.cli import COMMANDS, build_app

ROOT = Path(__file__).resolve().parents[1]
INTERFACE = ROOT / "docs" / "interface.md"
TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "data" / "README.md"]


def named(path):
    return str(path.relative_to(ROOT))


def commands(text):
    lines = re.findall(r"^\s*contactscale ([a-z]+(?: .*)?)$", text.replace("\\\n", " "), re.M)
    return [shlex.split(line, comments=True) for line in lines]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.fixture(scope="module")
def tutorial(cli, tmp_path_factory):
    """Follow the tutorial, once. Gives its folder, and what each of its blocks printed."""
    folder = tmp_path_factory.mktemp("tutorial")
    with contextlib.chdir(folder):
        printed = {
            text: "".join(cli.text(*command) for command in commands(text))
            for kind, text in blocks(TUTORIAL)
            if kind == "sh"
        }
    return folder, printed


@pytest.fixture
def after_tutorial(tutorial, tmp_path, monkeypatch):
    shutil.copytree(tutorial[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_tutorial_quotes_what_its_commands_print(tutorial):
    for kind, text in blocks(TUTORIAL):
        if kind == "sh":
            printed = " ".join(tutorial[1][text].split())
        elif kind == "text":
            for line in text.splitlines():
                assert " ".join(line.removesuffix("...").split()) in printed


@pytest.mark.slow
@pytest.mark.usefixtures("after_tutorial")
@pytest.mark.parametrize("page", PAGES, ids=named)
def test_examples(cli, page):
    known, names = typer.main.get_command(build_app()).commands, {}
    for kind, text in blocks(page):
        assert kind in ("python", "pycon", "sh", "py", "console", "text")
        if kind == "python":
            exec(text, names)
        elif kind == "py":
            compile(text, page.name, "exec")
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example).failed
        elif kind == "sh" and page != TUTORIAL:
            for command in commands(text):
                cli.text(*command)
        elif kind == "console":
            for name, *arguments in commands(text):
                if "-h" in arguments:
                    cli.text(name, *arguments)
                else:
                    known[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)# ]*)#?([^) ]*)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


SMALL_RUNS = {
    "demo": "",
    "lab": "--copy-only",
    "inspect": "posts.store",
    "ingest": "posts.store --store posts.store",
    "areas": "us-metros",
    "basins": "--within IE",
    "fit": "posts.store --min-population 2000000 --bootstrap 0",
    "compare": "posts.store --areas us-metros --min-population 2000000 --bootstrap 0",
    "periods": "posts.store --by year --min-population 2000000",
    "scaling": "demo/areas.csv --x population --y degree_all --bootstrap 0",
    "threshold": "--fit demo",
    "sir": "--fit demo --nodes 100 --runs 4 --networks 1",
    "commuting": "--fit demo",
    "travel": "--fit demo --nodes 100 --runs 4",
    "reproduce": "wang-2 --out figures",
}


@pytest.mark.slow
@pytest.mark.usefixtures("after_tutorial")
def test_every_command_prints_the_json_keys_that_the_manual_lists(cli):
    rows = re.findall(r"^\| (`.*) \| .* \| (.*) \| .* \|$", INTERFACE.read_text(), re.M)
    listed = {
        name: set(re.findall(r"`(\w+)`", keys))
        for names, keys in rows
        for name in re.findall(r"`([a-z]+)", names)
    }
    listed["demo"] = listed["demo"] - {"fit"} | listed["fit"]
    assert listed.keys() == set(COMMANDS)
    for name in COMMANDS:
        printed = cli.json(name, *SMALL_RUNS[name].split())
        assert listed[name] | {"warnings"} <= printed.keys(), name
        if "--fit demo" in SMALL_RUNS[name]:
            assert printed["synthetic_fit"] is True, name


def test_every_flag_in_the_docs_exists():
    found = typer.main.get_command(build_app()).commands.values()
    flags = {flag for c in found for p in c.params for flag in (*p.opts, *p.secondary_opts)}
    for page in PAGES:
        prose = re.sub(
            r"```.*?```|`(python|pytest|dask|pip) [^`]*`", "", page.read_text(), flags=re.S
        )
        assert set(re.findall(r"`(--[a-z][\w-]*)", prose)) <= flags | {"--help", "--version"}, page
