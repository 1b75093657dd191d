"""The options that the model commands share, and what they stand for."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from contactscale.core import checks
from contactscale.errors import InputError

if TYPE_CHECKING:
    from contactscale.model.contact_scaling import FittedEta, HeldFixed

COMPARISONS: dict[str, HeldFixed | None] = {
    "mean-r0": "mean_r0",
    "transmissibility": "transmissibility",
    "none": None,
}

FitDir = Annotated[
    Path | None,
    typer.Option("--fit", metavar="DIR", help="Take eta, and its interval, from `fit --out DIR`."),
]
Eta = Annotated[
    float | None,
    typer.Option("--eta", help="Contacts per person go as population^eta.  [default: 0]"),
]
R0 = Annotated[
    float | None,
    typer.Option("--r0", help="Local R0: the average over people, or at --reference-population."),
]
ReferencePopulation = Annotated[
    float | None,
    typer.Option(metavar="N", help="The size of place at which the given rate or R0 holds."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save tables and figures here.")]


def eta_from(fit: Path | None, eta: float | None) -> float | FittedEta:
    """What ``--fit DIR`` or ``--eta X`` gives, to pass to a model as ``eta=``. With neither, 0."""
    if fit is None:
        return 0.0 if eta is None else eta
    if eta is not None:
        raise InputError("--fit and --eta each give eta; leave one out.")
    from contactscale.scaling import load_fit

    return load_fit(fit)


def held_from(compare: str) -> HeldFixed | None:
    """What ``--compare`` says to hold fixed in the comparison with eta = 0."""
    return COMPARISONS[checks.choice("--compare", compare, COMPARISONS)]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave: those that are neither None nor an unset flag."""
    return {name: value for name, value in options.items() if not (value is None or value is False)}


def refuse(reason: str, **options: Any) -> None:
    """Refuse those of the `options` that were given, since they would be ignored."""
    if flags := [f"--{name.replace('_', '-')}" for name in given(**options)]:
        verb, them = ("does", "it") if len(flags) == 1 else ("do", "them")
        raise InputError(f"{' and '.join(flags)} {verb} not apply {reason}; leave {them} out.")
