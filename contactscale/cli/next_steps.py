"""The commands that lead on from a fit to a threshold, and from there to its simulation."""

from __future__ import annotations

import itertools
import shlex
from collections.abc import Collection
from pathlib import Path

import typer

import contactscale as cs
from contactscale.cli.output import command_line
from contactscale.core.formatting import wrap_paragraph
from contactscale.model.defaults import SUGGESTED_METHOD, SUGGESTED_R0

_R0 = ("--r0", f"{SUGGESTED_R0:g}")
_RATE_FLAGS = ("--r0", "--transmissibility", "--reference-population")


def after_fit(fit: cs.scaling.Fit, folder: Path) -> str:
    """Suggest the threshold of a plausible disease, with the recommended eta."""
    from contactscale.model.contact_scaling import MAX_ETA

    best = fit.recommendation or fit
    if not abs(best.eta) <= MAX_ETA:
        return f"An eta of {best.eta:.3g} is outside the range of the epidemic models."
    choice = "--estimator", "recommended"
    words = ["threshold", "--fit", str(folder), *choice, *_R0, "--method", SUGGESTED_METHOD]
    return f"Next: {shlex.join(['contactscale', *words])}"


def again_with_out(context: typer.Context) -> str:
    """Suggest the running command with a new folder for its results."""
    folder = _unused_folder(Path(), "demo" if context.info_name == "demo" else "out")
    return f"Next: {command_line(context)} --out {folder}"


def after_threshold(result: cs.model.Threshold, context: typer.Context, seed: int | None) -> str:
    """Suggest the running command with ``--simulate``. `seed` is that of a drawn network."""
    from contactscale.model.plausibility import is_absurd
    from contactscale.model.sir.disease import max_local_r, max_local_r0

    words, options = shlex.split(command_line(context)), context.params
    note = "To check the prediction by simulation, which can take minutes:"
    if is_absurd(result.mean_r0) or max_local_r0(result.network, result.disease) <= 1:
        words = [*_without(words, _RATE_FLAGS), *_R0]
        note = "To simulate the threshold of a plausible disease, which can take minutes:"
    elif max_local_r(result.network, result.disease) <= 1:
        return ""  # every place has herd immunity, so there is nothing to simulate
    scaling = result.disease.scaling
    if scaling._recommended and not options["estimator"]:
        words += ["--estimator", "recommended"]
    words.append("--simulate")
    if seed is not None and options["seed"] is None:
        words += ["--seed", str(seed)]
    if options["out"] is None:
        words += ["--out", str(_unused_folder(Path(options["fit"] or ".")))]
    return _suggest(note, words)


def _suggest(note: str, words: list[str]) -> str:
    return f"\n{wrap_paragraph(note)}\nNext: {shlex.join(words)}"


def _without(words: list[str], flags: Collection[str]) -> list[str]:
    """Drop each of `flags` with its value, whether a space or an equals sign joins them."""
    return [
        word
        for before, word in itertools.pairwise(["", *words])
        if before not in flags and word.partition("=")[0] not in flags
    ]


def _unused_folder(near: Path, stem: str = "simulated") -> Path:
    """Name a new folder in or beside `near`. One that holds another simulation would be refused."""
    parent = near if near.expanduser().is_dir() else near.parent
    names = (f"{stem}-{n}" if n > 1 else stem for n in itertools.count(1))
    return next(parent / name for name in names if not (parent / name).expanduser().exists())
