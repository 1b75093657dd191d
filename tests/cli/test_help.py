import re
import shlex
from dataclasses import dataclass
from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from contactscale.cli import COMMANDS, build_app
from contactscale.cli.help import command_class
from contactscale.cli.options.areas import AreaOptions
from contactscale.cli.options.declare import OptionGroup, option
from contactscale.cli.output import typer_callback
from tests.report.example_fits import made_fit

APP = typer.main.get_command(build_app())


def sections(text):
    parts = re.split(r"^(\w[\w ]*):\n", text, flags=re.M)
    rows = [re.findall(r"^  (?:-h, )?(--[\w-]+)", part, re.M) for part in parts[2::2]]
    return dict(zip(parts[1::2], rows, strict=True))


def help_of(name):
    command = APP.commands[name]
    return command.get_help(command.context_class(command, info_name=name))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_each_option_once_and_ends_with_examples_that_parse(name):
    text, command = help_of(name), APP.commands[name]
    flags = [p.opts[0] for p in command.params if p.param_type_name == "option" and not p.hidden]
    listed = [flag for rows in sections(text).values() for flag in rows]
    assert sorted(listed) == sorted([*flags, "--help"])
    assert not re.search(r"[{}\\]|<\w+.*>|\.{3}\W?\.{3}", text)
    _, examples = re.split(r"^Examples?:\n", text, flags=re.M)
    for line in examples.splitlines():
        program, subcommand, *arguments = shlex.split(line)
        assert (program, subcommand) == ("contactscale", name)
        command.make_context(name, arguments)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_short_help_fits_a_screen(cli, name):
    short, full = cli.text(name, "-h"), cli.text(name, "--help")
    assert len(short.splitlines()) <= 36
    assert ("  --out " in short) == ("  --out " in full)


def test_headings(cli):
    text = cli.text("fit", "--help")
    assert "fit [OPTIONS] [INPUT...]\n" in text
    assert "INPUT...  Files, folders" in text
    assert "--min-population" in sections(text)["Areas"]
    assert "--workers" in sections(text)["Running"]
    assert "--disease sis|sir" in help_of("commuting")


def test_options_that_the_table_does_not_know_find_a_place():
    @dataclass(frozen=True)
    class Novel(OptionGroup):
        depth: Annotated[int | None, option("How deep.")] = None

    @dataclass(frozen=True)
    class MoreAreaOptions(AreaOptions):
        shades: Annotated[list[float] | None, option("How dark.")] = None

    def command(novel: Novel, areas: MoreAreaOptions):
        """Do nothing."""

    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(cls=command_class(command))(typer_callback("novel", command))
    text = CliRunner().invoke(app, ["--help"]).stdout
    assert (sections(text)["Options"], sections(text)["Areas"][-1]) == (["--depth"], "--shades")
    assert "--depth N " in text
    assert "--shades X " in text


@pytest.mark.parametrize(("typed", "offered"), [("thr", "threshold"), ("fit --maj", "--majority")])
def test_completion(typed, offered):
    words = {"COMP_WORDS": f"contactscale {typed}", "COMP_CWORD": str(len(typed.split()))}
    settings = {"_CONTACTSCALE_COMPLETE": "complete_bash", **words}
    result = CliRunner().invoke(build_app(), env=settings, prog_name="contactscale")
    assert result.stdout.split() == [offered]


def test_a_bare_demo_says_how_to_get_its_report(cli, monkeypatch, tmp_path):
    from contactscale.pipeline import api

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(api, "run_demo", lambda *arguments: made_fit(bootstrap=0))
    assert cli.text("demo", "--seed", 3).endswith("Next: contactscale demo --seed 3 --out demo\n")
    assert "--out" not in cli.text("demo", "--out", "demo")
