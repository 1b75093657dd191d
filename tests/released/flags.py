"""Each command's arguments and flags, and which changes to them break a script."""

from pathlib import Path

import typer

from contactscale.cli import build_app


def describe():
    """By command: its flags under each spelling, and its arguments under their positions."""
    group = typer.main.get_command(build_app())
    return {name: _command(c) for name, c in {"contactscale": group, **group.commands}.items()}


def _command(command):
    found = {}
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        default = parameter.default
        if isinstance(default, Path):
            default = str(default)
        traits = {
            "default": list(default) if isinstance(default, tuple) else default,
            "required": parameter.required or None,
            "repeats": parameter.multiple or None,
            "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
        }
        traits = {key: value for key, value in traits.items() if value is not None}
        if traits["values"] == 1:
            del traits["values"]
        if parameter in arguments:
            found[f"argument {arguments.index(parameter) + 1}"] = traits
            continue
        for flag in parameter.opts:
            found[flag] = traits
        for flag in parameter.secondary_opts:
            found[flag] = {**traits, "negates": max(parameter.opts, key=len)}
    return found


def breaks(was, now):
    """The ways in which the command `now` fails a script that was written for `was`."""
    if now is None:
        yield "is gone"
        return
    for name, old in was.items():
        if (new := now.get(name)) is None:
            yield f"{name}: is gone"
            continue
        free = {"required", "default"} if old.get("required") else set()
        for trait in sorted({*old, *new} - free):
            if old.get(trait) != new.get(trait):
                yield f"{name} {trait}: was {old.get(trait)!r}, is {new.get(trait)!r}"
    yield from (
        f"{name}: is new and required" for name in now.keys() - was if "required" in now[name]
    )
