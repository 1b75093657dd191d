"""The one answer of a fit, which its summary, figure, report and methods all give.

It is the recommended estimate in each scope, or that of the estimator which the user named.
`Fit` imports this file, and so is not named in the annotations.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from contactscale.core.estimator_names import ESTIMATORS
from contactscale.scaling.estimation.estimators import Estimate
from contactscale.scaling.estimation.sample import SCOPES
from contactscale.scaling.verdict.recommendation import Scopes, describe_result

#: What each verdict says of contacts per person.
TRENDS = {
    "superlinear": "rises with size",
    "sublinear": "falls with size",
    "linear": "no change with size",
    "unreliable": "cannot be relied on",
    None: "not judged",
}
SCOPE_LABELS = {"internal": "within the area", "all": "in all"}


class ScopeAnswer(NamedTuple):
    """One scope's estimate. `reasons` and `advice` are empty where the fit did not keep them."""

    scope: str
    estimator: str
    estimate: Estimate
    reasons: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()


def own_answer(fit: Any) -> ScopeAnswer:
    """Give the answer in the fit's own scope."""
    return answers(fit)[fit.scope]


def answers(fit: Any, estimator: str | None = None) -> dict[str, ScopeAnswer]:
    """Give the answer in each scope that has one, or else the estimates of `estimator`."""
    asked_for = estimator or fit.requested_estimator
    found = (
        _answer(fit, scope, asked_for if asked_for in ESTIMATORS else None) for scope in SCOPES
    )
    return {answer.scope: answer for answer in found if answer and not answer.estimate.failure}


def _answer(fit: Any, scope: str, name: str | None) -> ScopeAnswer | None:
    if scope != fit.scope:
        result = fit.scopes and fit.scopes[scope]
        name = name or (result and result.recommended)
        if not (result and name in result.estimates):
            return None
        reasons = result.reasons if name == result.recommended else ()
        return ScopeAnswer(scope, name, result.estimates[name], reasons)
    best = fit.recommendation or fit
    name = name or best.estimator
    for source in fit, best:
        if source.estimator == name:
            estimate = replace(fit.estimates[name], verdict=source.verdict)
            return ScopeAnswer(scope, name, estimate, source.reasons, source.advice)
    return ScopeAnswer(scope, name, fit.estimates[name]) if name in fit.estimates else None


def answer_sentence(fit: Any) -> str:
    """Say what the answers show, without their numbers."""
    found, scopes = answers(fit), {}
    for scope, answer in found.items():
        if fit.scopes and fit.scopes[scope]:
            scopes[scope] = replace(fit.scopes[scope], recommended=answer.estimator)
    own = found[fit.scope]
    return describe_result(fit.scope, own.estimate, Scopes(**scopes), own.reasons, numbers=False)
