"""The examples in the README and the docs.

Blocks fenced as python, pycon or sh run, a page at a time, in a folder that holds the demo. Those
fenced as py or console need files of the reader's own, or take long: they are only parsed.
"""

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
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "data" / "README.md"]


def named(path):
    return str(path.relative_to(ROOT))


def commands(text):
    lines = re.findall(r"^\s*contactscale ([a-z]+(?: .*)?)$", text.replace("\\\n", " "), re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture(scope="module")
def demo(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "demo"
    cli.text("demo", "--out", folder)
    return folder


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_examples(cli, demo, page, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    known, names = typer.main.get_command(build_app()).commands, {}
    for kind, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S):
        assert kind in ("python", "pycon", "sh", "py", "console", "text")
        if kind == "python":
            exec(text, names)
        elif kind == "py":
            compile(text, page.name, "exec")
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example).failed
        elif kind == "sh":
            for command in commands(text):
                cli.text(*command)
        elif kind == "console":
            for name, *arguments in commands(text):
                known[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


SMALL_RUNS = {
    "demo": "",
    "lab": "--copy-only",
    "inspect": "demo/synthetic-tweets.jsonl.gz",
    "ingest": "demo/synthetic-tweets.jsonl.gz --store store",
    "areas": "us-metros",
    "basins": "--within IE",
    "fit": "store --bootstrap 0",
    "compare": "store --areas us-metros --bootstrap 0",
    "periods": "store --by year",
    "scaling": "demo/areas.csv --x population --y degree_all --bootstrap 0",
    "threshold": "--fit demo",
    "sir": "--fit demo --nodes 100 --runs 4 --networks 1",
    "commuting": "--fit demo",
    "travel": "--fit demo --nodes 100 --runs 4",
    "reproduce": "wang-2 --out figures",
}


def test_every_command_prints_the_json_keys_that_the_manual_lists(cli, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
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
