"""Check that everything public has a numpydoc docstring. ``make lint`` runs it.

Functions and methods describe their parameters and what they return. Classes describe their
fields, under Parameters or Attributes. A property needs only a summary. Arguments, if any, are
prefixes of the names to check, such as ``contactscale.geo``.
"""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Iterator
from types import ModuleType

from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import contactscale

SUMMARY = {"GL06", "GL07", "GL08", "SS01", "SS03", "SS06"}
PARAMETERS = {"PR01", "PR02", "PR03", "PR04", "PR10"}
RETURNS = {"RT01", "YD01"}


def problems_in(module: ModuleType) -> Iterator[tuple[str, str]]:
    for short in module.__all__:
        name, value = f"{module.__name__}.{short}", getattr(module, short)
        if isinstance(value, ModuleType):
            yield from problems_in(value)
        elif inspect.isclass(value):
            yield from class_problems(name, value)
        elif callable(value):
            yield from failed(name, SUMMARY | PARAMETERS | RETURNS)


def class_problems(name: str, kind: type) -> Iterator[tuple[str, str]]:
    yield from failed(name, SUMMARY)
    if issubclass(kind, BaseException):
        return
    sections = NumpyDocString(inspect.getdoc(kind) or "")
    entries = sections["Parameters"] + sections["Attributes"]
    described = {word for entry in entries for word in entry.name.split(", ")}
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for field in fields:
        if not field.startswith("_") and field not in described:
            yield name, f"{field} is in neither Parameters nor Attributes"
    for member, value in inspect.getmembers(kind):
        if member.startswith("_") or member in fields:
            continue
        if isinstance(value, property | functools.cached_property):
            if not inspect.getdoc(value):
                yield f"{name}.{member}", "The property has no docstring"
        elif callable(value):
            yield from failed(f"{name}.{member}", SUMMARY | PARAMETERS | RETURNS)


def failed(name: str, codes: set[str]) -> list[tuple[str, str]]:
    return [(name, text) for code, text in validate(name)["errors"] if code in codes]


if __name__ == "__main__":
    prefixes = tuple(sys.argv[1:]) or ("",)
    found = [(name, text) for name, text in problems_in(contactscale) if name.startswith(prefixes)]
    for name, text in found:
        print(f"{name}: {text}")
    sys.exit(f"{len(found)} problems in public docstrings" if found else 0)
