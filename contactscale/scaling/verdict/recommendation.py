"""What a fit concludes: which estimate to use, what each scope shows, and how to say so.

The field names of the classes here are keys of fit.json.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

from contactscale.core import checks
from contactscale.core.formatting import format_interval
from contactscale.scaling.estimation.estimators import (
    MAX_KAPPA_SE,
    Estimate,
    Interval,
    has_implausible_kappa,
    has_usable_kappa,
)
from contactscale.scaling.estimation.sample import SCOPES
from contactscale.scaling.verdict.conclusion import side_of_one
from contactscale.scaling.verdict.evidence import BEND, SMALL_CHANGE

#: What each scope counts.
CONTACTS = {"internal": "contacts within the area", "all": "contacts in all"}

#: A gain in log likelihood above this rejects beta = 0 at 1%, that value being on the boundary.
SIGNIFICANT_GAIN = 2.71


@dataclass(frozen=True)
class Recommendation:
    """The estimate to use, the `reason` for that choice, and what the estimate shows."""

    estimator: str
    scope: str
    reason: str
    gamma: float
    gamma_se: float
    gamma_interval: Interval
    eta: float
    eta_interval: Interval
    verdict: str
    sentence: str
    reasons: tuple[str, ...]
    advice: tuple[str, ...]
    #: The spatial interval where neighbouring areas are alike, and else `gamma_interval`.
    interval_to_quote: Interval = (nan, nan)


@dataclass(frozen=True)
class ScopeResult:
    """One scope's gamma and verdict by the headline estimator, and the `estimates` of them all."""

    gamma: float
    gamma_se: float
    gamma_interval: Interval
    verdict: str | None
    #: The name of the estimator to use in this scope.
    recommended: str
    estimates: dict[str, Estimate]
    #: The reasons for the verdict on that one.
    reasons: tuple[str, ...] = ()

    @property
    def best(self) -> Estimate:
        """The recommended estimate."""
        return self.estimates[self.recommended]


@dataclass(frozen=True)
class Scopes:
    """The result in each scope, by attribute or by key. None where the table gives no gamma."""

    internal: ScopeResult | None = None
    all: ScopeResult | None = None

    def __getitem__(self, scope: str) -> ScopeResult | None:
        return getattr(self, checks.choice("scope", scope, SCOPES))


def best_with_kappa(estimates: dict[str, Estimate]) -> str:
    """Choose ``weighted`` if the data reject one dispersion for all areas, or else ``adjusted``."""
    return "weighted" if estimates["weighted"].likelihood_gain > SIGNIFICANT_GAIN else "adjusted"


def choose_estimator(estimates: dict[str, Estimate]) -> tuple[str, str]:
    """Name the estimator to use, and say why. No gamma, test of gamma or verdict is looked at."""
    name = best_with_kappa(estimates)
    estimate, counts = estimates[name], estimates["counts"]
    if has_usable_kappa(estimate):
        allowed = "uneven coverage" + (" and unequal users" if name == "weighted" else "")
        return name, f"it keeps the areas without ties, and allows for {allowed}"
    if estimate.failure:
        why_not = f"`{name}` gives no estimate: {estimate.failure}"
    elif has_implausible_kappa(estimate):
        why_not = f"the kappa of `{name}`, {estimate.kappa:.2f}, lies well outside [0, 1]"
    else:
        why_not = (
            f"kappa cannot be estimated well enough for `{name}` (se {estimate.kappa_se:.2f}, "
            f"over {MAX_KAPPA_SE})"
        )
    if not counts.failure:
        return "counts", f"it keeps the areas without ties, and {why_not}"
    if not estimates["paper"].failure:
        return "paper", f"`counts` gives no estimate: {counts.failure}"
    return name, "no other estimator gives an estimate"


def describe_result(
    scope: str,
    estimate: Estimate,
    scopes: Scopes,
    reasons: Sequence[str] = (),
    numbers: bool = True,
) -> str:
    """Say what an estimate shows, of which contacts, and for local ones what all contacts do."""
    contacts, eta = CONTACTS[scope], estimate.gamma - 1
    overall = scopes.all.best if scopes.all and scope != "all" else None

    def quote(found: Estimate) -> str:
        return f" ({_gamma_and_interval(found)})" if numbers else ""

    if estimate.verdict == "unreliable":
        sentence = f"This fit cannot tell how {contacts} change with the size of a place"
        if reasons and reasons[0].startswith(BEND):
            sentence = f"No one exponent describes how {contacts} change with the size of a place"
        sentence += f": its gamma = {estimate.gamma:.3f} is unreliable." if numbers else "."
        if overall and overall.verdict != "unreliable":
            sentence += f" {describe_result('all', overall, scopes, numbers=numbers)}"
        return sentence
    if estimate.verdict == "linear":
        return f"Per person, {contacts} show no clear change with size{quote(estimate)}."
    word = "more" if eta > 0 else "fewer"
    change = f"{abs(2 ** min(eta, 100) - 1):.1%} {word} per person with each doubling of population"
    change += quote(estimate)
    if abs(eta) < SMALL_CHANGE:
        return f"{contacts.capitalize()} barely change with the size of a place: {change}."
    claim = f"People in bigger places have {word} contacts: {change}"
    if scope == "all":
        return f"{claim}, counting all their ties, wherever they lead."
    if overall and _direction(overall) == _direction(estimate):
        return (
            f"{claim}, counting ties within the area. That holds for their contacts in all "
            f"too{quote(overall)}."
        )
    if overall and overall.verdict != "unreliable":
        return (
            f"People in bigger places only keep {word} of their contacts nearby: within the area, "
            f"{change}. Their contacts in all {_overall_trend(eta, overall)}{quote(overall)}."
        )
    return (
        f"Contacts within the area {_rise_or_fall(eta)} with its size: {change}. "
        f"{_undecided(eta, overall, numbers)}"
    )


def boundary_caveat(scope: str, estimate: Estimate, scopes: Scopes | None) -> str | None:
    """Warn of an eta of local contacts that contacts in all do not confirm. Otherwise give None."""
    eta, side = estimate.gamma - 1, side_of_one(estimate.gamma_interval)
    overall = scopes.all.best if scopes and scopes.all else None
    if scope == "all" or not side or (overall and _direction(overall) == side):
        return None
    opening = f"eta = {eta:.3g} counts only contacts within an area, and depends on the boundaries."
    if scopes is None:
        return f"{opening} This fit has no result for contacts in all; --scope all gives one."
    if overall and overall.verdict != "unreliable":
        return (
            f"{opening} Contacts in all {_overall_trend(eta, overall)} with size "
            f"({_gamma_and_interval(overall)}): people in bigger places only keep "
            f"{'more' if eta > 0 else 'fewer'} of them nearby."
        )
    return f"{opening} {_undecided(eta, overall)}"


def _direction(estimate: Estimate) -> int:
    """Give the sign of a change that is both established and large enough to matter, or else 0."""
    if estimate.verdict in ("superlinear", "sublinear") and abs(estimate.gamma - 1) >= SMALL_CHANGE:
        return side_of_one(estimate.gamma_interval)
    return 0


def _overall_trend(eta: float, overall: Estimate) -> str:
    """Say what contacts in all do, where they do not confirm the `eta` of local ones."""
    if overall.verdict == "linear":
        return f"show no clear {_rise_or_fall(eta)}"
    return _rise_or_fall(overall.gamma - 1) if _direction(overall) else "barely change"


def _undecided(eta: float, overall: Estimate | None, numbers: bool = True) -> str:
    """Say that the data leaves open what contacts in all do, and why."""
    why = ": the table gives no gamma for all ties"
    if overall:
        why = f": the gamma of all ties, {overall.gamma:.3f}, is unreliable" if numbers else ""
    return (
        f"Whether contacts in all {_rise_or_fall(eta)}, or people only keep "
        f"{'more' if eta > 0 else 'fewer'} of them nearby, is left open{why}."
    )


def _rise_or_fall(eta: float) -> str:
    return "rise" if eta > 0 else "fall"


def _gamma_and_interval(estimate: Estimate) -> str:
    interval = format_interval(estimate.interval_to_quote)
    return f"gamma = {estimate.gamma:.3f}, 95% interval {interval}"
