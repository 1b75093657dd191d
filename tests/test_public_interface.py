"""What programs may rely on. A line of `public_interface.txt` may be added, but never removed."""

import dataclasses
import importlib
import inspect
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import typer

import contactscale
from contactscale.cli import build_app

RECORD = Path(__file__).with_name("public_interface.txt")


def parameters(name, function):
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_"):
            yield f"{name} {parameter.name}="


def python_names(module):
    for short in module.__all__:
        name, value = f"{module.__name__}.{short}", getattr(module, short)
        yield name
        if isinstance(value, ModuleType):
            yield from python_names(value)
        elif inspect.isfunction(value):
            yield from parameters(name, value)
        elif not issubclass(value, Exception):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            members = {*dir(value), *(field.name for field in fields)}
            yield from (f"{name} .{member}" for member in sorted(members) if member[0] != "_")


def interface():
    yield from python_names(contactscale)
    for name, command in typer.main.get_command(build_app()).commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts]
        yield from (f"{name} {flag}" for flag in flags if flag.startswith("--"))


def test_nothing_public_is_lost_or_added_unawares():
    """Each line of the record is a name, then its arguments, attributes or flags."""
    recorded = set()
    for name, *members in map(str.split, RECORD.read_text().splitlines()):
        recorded |= {name, *(f"{name} {member}" for member in members)}
    found = set(interface())
    assert found | {line.split()[0] for line in found} == recorded


def test_help_loads_no_heavy_library():
    code = """if True:
        import sys
        from contactscale.cli import COMMANDS, build_app
        for command in [[], *([name] for name in COMMANDS)]:
            build_app()([*command, "--help"], standalone_mode=False)
        print(*sys.modules, file=sys.stderr)
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    heavy = {
        "numba",
        "geopandas",
        "statsmodels",
        "pandas",
        "numpy",
        "scipy",
        "matplotlib",
        "duckdb",
    }
    assert heavy & set(done.stderr.split()) == set()


def test_every_result_has_the_same_shape():
    from contactscale.core.results import Result

    list(python_names(contactscale))
    pending, seen = Result.__subclasses__(), 0
    while pending:
        kind = pending.pop()
        pending += kind.__subclasses__()
        module, _, function = kind._figure.rpartition(".")
        draw = getattr(importlib.import_module(f"contactscale.report.plots.{module}"), function)
        assert "ax" in inspect.signature(draw).parameters
        assert not inspect.isabstract(kind)
        assert kind.__dataclass_params__.frozen
        assert "warnings" in {field.name for field in dataclasses.fields(kind)}
        seen += 1
    assert seen >= 20
