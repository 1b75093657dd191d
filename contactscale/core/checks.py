"""Checks of arguments, with one wording for every stage and model."""

import difflib
import functools
import inspect
import math
import numbers
import re
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

from contactscale.core.formatting import listing
from contactscale.errors import ArgumentError, InputError

P = ParamSpec("P")
T = TypeVar("T")

MAX_REPLICATES = 100_000


def number(
    name: str,
    value: Any,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    below: float | None = None,
) -> float:
    """Return `value` as a finite float within the bounds."""
    bounds = {"at least": least, "above": above, "at most": most, "below": below}
    if not (
        isinstance(value, numbers.Real)
        and math.isfinite(found := float(value))
        and (least is None or found >= least)
        and (above is None or found > above)
        and (most is None or found <= most)
        and (below is None or found < below)
    ):
        limits = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if at is not None)
        wanted = f"a number {limits}" if limits else "a finite number"
        raise InputError(f"{name} is {_display(value)}; give {wanted}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float from 0 to 1."""
    if not (isinstance(value, numbers.Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} is {_display(value)}; give a probability from 0 to 1.")
    return float(value)


def count(name: str, value: Any, *, least: int = 1) -> int:
    """Return `value` as an int of at least `least`. A whole float such as 1e5 will do."""
    if not (isinstance(value, numbers.Real) and float(value).is_integer() and value >= least):  # type: ignore[operator]
        raise InputError(f"{name} is {_display(value)}; give a whole number of at least {least}.")
    return int(value)  # type: ignore[call-overload]


def bootstrap_replicates(bootstrap: int) -> int:
    """Return the number of bootstrap replicates: 0, or at least the 39 of a 95% interval."""
    if count("bootstrap", bootstrap, least=0) and not 39 <= bootstrap <= MAX_REPLICATES:
        raise InputError(
            f"bootstrap is {bootstrap}; give 0 for none, or from 39 to {MAX_REPLICATES:,} "
            "replicates."
        )
    return int(bootstrap)


def choice(name: str, value: T, options: Collection[T]) -> T:
    """Return `value` if it is one of `options`."""
    if value not in options:
        raise InputError(f"{name} is {value!r}; give one of {listing(options, most=20)}.")
    return value


def instance(name: str, value: T, kind: Any, wanted: str) -> T:
    """Return `value` if it is of type `kind`. `wanted` says what to give, and where to get it."""
    if not isinstance(value, kind):
        given = "None" if value is None else f"of type {_public_name(type(value))}"
        raise ArgumentError(f"{name} is {given}; give {wanted}.")
    return value


def suggest_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Make `function` answer a misspelt keyword with the nearest one that it has."""

    @functools.wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> T:
        if keywords:
            known_keywords(function, keywords)
        return function(*args, **keywords)

    return checked


def suggest_fields(kind: type[T]) -> type[T]:
    """Make a dataclass answer a misspelt keyword with the nearest field that it has."""
    kind.__init__ = suggest_keywords(kind.__init__)  # type: ignore[method-assign]
    return kind


def known_keywords(function: Callable[..., Any], given: Collection[str]) -> None:
    """Refuse a keyword that `function` does not have."""
    own = inspect.signature(function).parameters.values()
    known = [p.name for p in own if p.name != "self" and p.kind != p.VAR_KEYWORD]
    caller = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]
    for name in given:
        if name not in known:
            nearest = difflib.get_close_matches(name.lower(), known, n=1)
            fix = f"Did you mean {nearest[0]}?" if nearest else f"It has {listing(known, 50)}."
            raise ArgumentError(f"{caller}() has no argument {name!r}. {fix}")


def fits_in_memory(what: str, size: float, fix: str) -> None:
    """Refuse work that needs `size` bytes when less is free."""
    import psutil

    free = psutil.virtual_memory().available
    if size > free:
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free; "
            f"{fix}."
        )


def _public_name(kind: type) -> str:
    """Tell apart the classes that two models call by one name, such as ``travel.Disease``."""
    model = re.match(r"contactscale\.model\.(commuting|travel)\b", kind.__module__)
    return f"{model[1]}.{kind.__name__}" if model else kind.__name__


def _display(value: Any) -> str:
    return str(value) if isinstance(value, numbers.Real) else repr(value)
