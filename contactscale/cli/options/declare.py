"""How options are declared: one by one, or as a group that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import typer

R = TypeVar("R")


def option(text: str, default: object = None, metavar: str | None = None) -> Any:
    """An option whose help states a `default` that is filled in later, if there is one."""
    shown = text if default is None else f"{text}  [default: {default}]"
    return typer.Option(help=shown, metavar=metavar)


def with_options(
    *groups: Callable[..., dict[str, Any]],
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Give a command the parameters of each group, whose results fill its ``**options``."""
    shared = [inspect.signature(group, eval_str=True).parameters for group in groups]

    def decorate(command: Callable[..., R]) -> Callable[..., R]:
        @functools.wraps(command)
        def run(**given: Any) -> R:
            for group, names in zip(groups, shared, strict=True):
                given |= group(**{name: given.pop(name) for name in names})
            return command(**given)

        own = list(inspect.signature(command, eval_str=True).parameters.values())[:-1]
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for parameter in (*own, *(p for group in shared for p in group.values()))
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
