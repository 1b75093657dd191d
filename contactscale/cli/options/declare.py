"""How options are declared, singly or in groups, and checked against each other."""

import inspect
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_origin

import typer

from contactscale.core.keywords import PYTHON_KEYWORDS
from contactscale.errors import InputError

Text = str | None
Number = float | None
Count = int | None


def option(text: str, metavar: str | None = None, *, default: object = None, flag: str = "") -> Any:
    """Declare an option with the help `text`.

    `default` is only shown in the help, for a value that is filled in later. `flag` replaces the
    name that typer derives, which for a boolean would come with a ``--no-`` twin.
    """
    shown = text if default is None else f"{text}  [default: {default}]"
    return typer.Option(*flag.split(), help=shown, metavar=metavar)


@dataclass(frozen=True)
class OptionGroup:
    """Base of the frozen dataclasses whose annotated fields are options, or further groups.

    A command that has a parameter of such a type gets all its options, and receives their values
    as one instance. ``Annotated[Group, only(...)]`` or ``without(...)`` offers some of them, and
    leaves the rest at their defaults. Files that declare groups do without ``from __future__ import
    annotations``, since evaluating that many strings would slow every start.
    """

    def keywords(self) -> dict[str, Any]:
        """Return the values as keywords of the Python API, those of nested groups included."""
        keywords: dict[str, Any] = {}
        for name in self.__dataclass_fields__:
            if isinstance(value := getattr(self, name), OptionGroup):
                keywords |= value.keywords()
            else:
                keywords[PYTHON_KEYWORDS.get(name, name)] = value
        return keywords

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of the named options, by default of all, that the user gave."""
        return given(**{name: getattr(self, name) for name in names or self.__dataclass_fields__})


def only(*names: str) -> Callable[[str], bool]:
    """Offer just these options of a group."""
    return lambda name: name in names


def without(*names: str) -> Callable[[str], bool]:
    """Offer all but these options of a group."""
    return lambda name: name not in names


def flatten_groups(
    target: Callable[..., Any], is_offered: Callable[[str], bool] | None = None
) -> tuple[list[inspect.Parameter], Callable[[dict[str, Any]], Any]]:
    """Replace the groups among the parameters of a command or group by their options.

    Typer reads options from a flat signature. Return its parameters, and a function that calls
    `target` with a dict of their values.
    """
    parameters, getters = [], {}
    for name, parameter in inspect.signature(target, eval_str=True).parameters.items():
        if is_offered and not is_offered(name):
            continue
        if group := _as_group(parameter.annotation):
            nested, getters[name] = flatten_groups(*group)
            parameters += nested
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            getters[name] = operator.itemgetter(name)
    return parameters, lambda values: target(**{name: get(values) for name, get in getters.items()})


def groups_of_options(
    target: Callable[..., Any], is_offered: Callable[[str], bool] | None = None
) -> dict[str, tuple[type, ...]]:
    """Give the groups that hold each option of a command or group, innermost first."""
    found: dict[str, tuple[type, ...]] = {}
    for name, parameter in inspect.signature(target, eval_str=True).parameters.items():
        if is_offered and not is_offered(name):
            continue
        if group := _as_group(parameter.annotation):
            found |= {key: (*inner, group[0]) for key, inner in groups_of_options(*group).items()}
        else:
            found[name] = ()
    return found


def _as_group(hint: Any) -> tuple[Any, ...]:
    """Give the group that an annotation names, with any `only` or `without`; else nothing."""
    parts = get_args(hint) if get_origin(hint) is Annotated else (hint,)
    return parts if isinstance(parts[0], type) and issubclass(parts[0], OptionGroup) else ()


def given(**options: Any) -> dict[str, Any]:
    """Return the options that the user gave: those that are neither None nor an unset flag."""
    return {name: value for name, value in options.items() if not (value is None or value is False)}


def refuse(reason: str, **options: Any) -> None:
    """Raise an error if any of the `options` was given, since it would be ignored."""
    if flags := [f"--{name.replace('_', '-')}" for name in given(**options)]:
        verb, them = ("does", "it") if len(flags) == 1 else ("do", "them")
        raise InputError(f"{' and '.join(flags)} {verb} not apply {reason}; leave {them} out.")


def parse_pairs(flag: str, pairs: list[str] | None, usage: str) -> dict[str, str]:
    """Parse the values of a repeated KEY=VALUE option. An error asks for `usage`."""
    parsed: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not (key and equals) or parsed.setdefault(key, value) != value:
            raise InputError(f"{flag} is {pair!r}; give {usage}.")
    return parsed


def parse_where(flag: str, conditions: list[str] | None) -> dict[str, str] | None:
    """Parse the values of an option that filters rows, or give None if there are none."""
    return parse_pairs(flag, conditions, "COL=VALUE, once for each column") or None
