"""The summary of a `Fit`: one answer, on one screen. `details.py` has the rest.

`Fit` imports this file, and so is not named in the annotations.
"""

from collections.abc import Iterator
from math import isfinite
from typing import Any

from contactscale.core.display import Block, Columns, Paragraph
from contactscale.core.formatting import format_interval
from contactscale.scaling.results.answer import (
    SCOPE_LABELS,
    TRENDS,
    ScopeAnswer,
    answer_sentence,
    answers,
)
from contactscale.scaling.verdict.sensitivity_checks import describe_tolerance

#: With its warnings, and with what a command adds.
MAX_LINES = 16


def describe_fit(fit: Any) -> Iterator[Block]:
    """Give the finding, the estimate in each scope, one verdict and why, and one thing to try."""
    found = answers(fit)
    own = found[fit.scope]
    yield Paragraph(f"{describe_synthetic(fit)} {answer_sentence(fit)}".strip())
    yield Columns((), [_row(answer) for answer in found.values()], indent="  ")
    yield Paragraph(f"Verdict: {own.estimate.verdict}. {explain_verdict(fit, own)}")
    if step := next_step(fit, own):
        yield Paragraph(f"Try: {step}")
    yield Paragraph(describe_paper(fit))


def describe_synthetic(fit: Any) -> str:
    """Say that the data are synthetic, if they are."""
    if not fit.provenance.get("synthetic"):
        return ""
    planted = fit.provenance.get("planted_gamma")
    return f"The data is synthetic{f', with gamma = {planted:g} planted in it' if planted else ''}."


def explain_verdict(fit: Any, own: ScopeAnswer) -> str:
    """Give the first reason, and how wrong the populations could be before a verdict is lost."""
    why = list(own.reasons[:1])
    populations = fit.diagnostics.populations.get(own.estimator)
    if own.estimate.verdict != "unreliable" and populations and isfinite(populations.tolerated):
        why.append(describe_tolerance(populations.tolerated))
    return " ".join(why)


def next_step(fit: Any, own: ScopeAnswer) -> str:
    """Give the one thing to try. Where nothing is wrong, that is to state the main assumption."""
    if fit.stored_sentence:
        return "Fit it again, or call refit(): an earlier release saved it, with fewer checks."
    if own.advice:
        return own.advice[0]
    estimate = own.estimate
    if estimate.verdict == "unreliable" or not isfinite(estimate.kappa):
        return ""
    return (
        f"Also report {estimate.gamma_at_kappa_0:.3f} and {estimate.gamma_at_kappa_1:.3f}, at "
        "kappa 0 and 1: gamma assumes that coverage is unrelated to how sociable people are."
    )


def describe_paper(fit: Any) -> str:
    """Give the paper's estimate, and say which one the key `gamma` holds."""
    paper = fit.estimates["paper"]
    value = "no estimate" if paper.failure else f"{paper.gamma:.3f}"
    if fit.estimator != "paper":
        held = f"The JSON key `gamma` holds `{fit.estimator}`."
        return f"Tizzoni et al.'s estimator gives {value}. {held}"
    is_misleading = fit.verdict == "unreliable"
    doubt = ", not to be quoted here" if is_misleading else ""
    return f"Tizzoni et al.'s estimator gives {value}{doubt}. The JSON key `gamma` holds it."


def _row(answer: ScopeAnswer) -> list[str]:
    estimate = answer.estimate
    return [
        SCOPE_LABELS[answer.scope],
        f"gamma = {estimate.gamma:.3f}",
        f"95%: {format_interval(estimate.interval_to_quote)}",
        TRENDS[estimate.verdict],
        f"by {answer.estimator}",
    ]
