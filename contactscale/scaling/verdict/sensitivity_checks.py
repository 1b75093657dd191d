"""Sensitivity checks: what gamma becomes when the analysis changes, and whether that is a fault.

The verdict and the report's cards both come from these.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp, isfinite, nan

from contactscale.scaling.estimation.estimators import Interval
from contactscale.scaling.verdict.conclusion import side_of_one
from contactscale.scaling.verdict.evidence import (
    BETTER_POPULATIONS,
    LARGE_CHANGE,
    MODERATE_CHANGE,
    MORE_DATA,
    Evidence,
    Finding,
    rows_of,
)

#: A stricter cut-off counts only if it leaves this many areas.
MIN_AREAS_AT_CUTOFF = 20

_EXCLUSION_FLAGS = "`fit --max-degree`, `fit --max-posts-per-day` or `fit --exclude-users`"


@dataclass(frozen=True)
class Check:
    """The `gamma` under some `condition`. Chance explains a `change` of up to `noise`."""

    key: str
    title: str
    condition: str
    gamma: float
    change: float
    noise: float
    #: What the verdict says of it, if anything.
    finding: Finding | None = None
    #: Whether the refits are so noisy that they could neither confirm nor refute the conclusion.
    lacks_power: bool = False

    @property
    def outcome(self) -> str:
        """The result in a few words. Exactly the faults are ``moves it``."""
        if self.finding and self.finding.fault:
            return "moves it"
        if self.lacks_power:
            return "too noisy to tell"
        if self.change <= MODERATE_CHANGE:
            return "holds"
        return "within noise" if self.change <= self.noise else "not decisive"


def sensitivity_checks(case: Evidence) -> list[Check]:
    """Run every check that applies to the estimate, and gives a gamma or a finding."""
    rules = _other_estimator, _countries, _populations, _cutoffs, _coverage, _one_area, _hubs
    checks = (check for rule in rules for check in rule(case))
    return [check for check in checks if isfinite(check.gamma) or check.finding]


def cards(case: Evidence) -> list[Check]:
    """List the checks that are worth a card in the report: those with a gamma or a fault."""
    checks = sensitivity_checks(case)
    return [check for check in checks if isfinite(check.gamma) or check.outcome == "moves it"]


def _other_estimator(case: Evidence) -> Iterator[Check]:
    """Compare ``paper`` with ``counts``. A gap is a fault of ``paper`` alone."""
    if case.fits_kappa:
        return
    gap, paper, counts = case.diagnostics.gap, case.estimates["paper"], case.estimates["counts"]
    change, noise, finding = abs(gap.difference), 2 * gap.difference_se, None
    if change > max(MODERATE_CHANGE, noise):
        reason = (
            f"`paper` gives {paper.gamma:.3f} and `counts` {counts.gamma:.3f}, further apart than "
            "chance explains. The logarithm that `paper` takes distorts small, noisy counts."
        )
        fault = Finding(reason, fault=f"the estimators differ by {change:.2f}")
        finding = fault if case.estimator == "paper" else Finding(reason)
    other = "counts" if case.estimator == "paper" else "paper"
    condition = f"by `{other}`; {case.diagnostics.zeros.share:.0%} of areas have no tie"
    gamma = case.estimates[other].gamma
    yield Check("estimator", "Estimator", condition, gamma, change, noise, finding)


def _countries(case: Evidence) -> Iterator[Check]:
    """Add country fixed effects. A conclusion must hold with them, however noisy that fit is."""
    if (countries := case.diagnostics.countries) is None:
        return
    gamma, se = countries.gamma[case.estimator], countries.gamma_se[case.estimator]
    condition = f"with fixed effects for the {countries.n_countries:,} countries"
    found = f"Within countries, gamma is {gamma:.3f} (se {se:.3f})"
    change, noise, finding = abs(gamma - case.estimate.gamma), 3 * se, None
    advice, levels = "Use `fit --levels country`.", {"levels": "country"}
    if change > max(MODERATE_CHANGE, noise):
        reason = f"{found}, so this fit mixes differences between countries with those of size."
        finding = Finding(reason, advice, "it mixes countries that differ", levels)
    elif case.concludes and case.dissent(case.country_intervals()):
        if not isfinite(gamma):
            found = "Within countries, there are too few areas for a gamma"
        reason = (
            f"{found}, which does not confirm it. It may reflect differences between countries."
        )
        finding = Finding(reason, MORE_DATA, "it is not shown within countries")
    elif change > MODERATE_CHANGE:
        finding = Finding(f"{found}.")
    yield Check("countries", "Countries", condition, gamma, change, noise, finding)


def _populations(case: Evidence) -> Iterator[Check]:
    """Correct for errors in the populations. A conclusion must hold up to the areas' own."""
    found = case.diagnostics.populations.get(case.estimator)
    if found is None or not (found.error or isfinite(found.tolerated)):
        return
    limit = describe_tolerance(found.tolerated)
    corrected = f"gamma is {found.gamma:.3f} (se {found.gamma_se:.3f})"
    if not isfinite(found.gamma):
        corrected = "the data give no gamma"
    own = f"Allowing for these populations' error of {found.error:.2g} in ln N, {corrected}."
    if not isfinite(found.tolerated):
        finding = Finding(own)
    elif found.tolerated < found.error:
        finding = Finding(
            f"{own} {limit}",
            BETTER_POPULATIONS,
            "errors in the populations could account for it",
        )
    else:
        finding = Finding(f"{own} {limit}" if found.error else limit)
    # With exact populations there is nothing to correct, and so no card.
    gamma = found.gamma if found.error else nan
    condition = f"allowing for errors of {found.error:g} in ln N"
    change, noise = abs(gamma - case.estimate.gamma), 2 * found.gamma_se
    yield Check("populations", "Populations", condition, gamma, change, noise, finding)


def describe_tolerance(error: float) -> str:
    """Say how wrong the populations could be before a conclusion is lost."""
    if error == 0:
        return "The verdict is so marginal that any error in the populations would undo it."
    size = f"{error:.2g} in ln N (a factor of {exp(error):.2f})"
    return f"It withstands random errors in the populations of up to {size}."


def _cutoffs(case: Evidence) -> Iterator[Check]:
    """Leave out small areas: at the mildest cut-off that is a fault, or else the clearest one."""
    for key, frame, unit, areas in (
        ("users", case.diagnostics.by_users, "users", "areas with few users"),
        ("population", case.diagnostics.by_population, "people", "the smaller areas"),
    ):
        rows = [
            (row, abs(row.gamma - case.estimate.gamma))
            for row in rows_of(case.estimator, frame)
            if MIN_AREAS_AT_CUTOFF <= row.n_areas < case.estimate.n_areas
            and isfinite(row.gamma + row.gamma_se)
        ]
        if not rows:
            continue
        # The cut-off is picked from many, so the change must exceed three errors and not two.
        faults = [(row, by) for row, by in rows if by > max(LARGE_CHANGE, 3 * row.gamma_se)]
        clearest = max(rows, key=lambda pair: pair[1] / max(pair[0].gamma_se, 1e-12))
        (row, change), finding = faults[0] if faults else clearest, None
        condition = f"in the {row.n_areas:,} areas with at least {row.least:,.0f} {unit}"
        if faults:
            reason = f"Gamma is {row.gamma:.3f} (se {row.gamma_se:.3f}) {condition}, so one "
            reason += "exponent does not describe all the areas."
            if case.side and side_of_one((row.low, row.high)) == case.side:
                reason += f" It is {'above' if case.side > 0 else 'below'} 1 there too."
            advice = f"Fit again with --min-{key} {row.least:.0f}, and report both results."
            finding = Finding(reason, advice, f"it depends on {areas}", {f"min_{key}": row.least})
        title = f"Small areas ({unit})"
        # Leaving out a few areas changes little, whatever the small areas do.
        strict = [found for found, _ in rows if found.n_areas <= case.estimate.n_areas / 2]
        lacks_power = all(_lacks_power(case, (found.low, found.high)) for found in strict)
        yield Check(
            key, title, condition, row.gamma, change, 3 * row.gamma_se, finding, lacks_power
        )


def _lacks_power(case: Evidence, interval: Interval) -> bool:
    """Tell whether a refit neither supports the conclusion nor could show a large change."""
    low, high = interval
    return (high - low) / 2 > LARGE_CHANGE and not case.is_supported_by(interval)


def _coverage(case: Evidence) -> Iterator[Check]:
    """Set kappa to 1. That is a fault if it alone overturns a conclusion that ignores coverage."""
    coverage, estimate = case.diagnostics.coverage, case.estimate
    gamma, finding = coverage.corrected[case.estimator], None
    condition = "if a tie shows only when both its ends are sampled"
    if case.has_uneven_coverage and not case.fits_kappa:
        is_confirmed = case.concludes and not case.dissent(case.sampling_intervals())
        is_overturned = is_confirmed and case.dissent(case.coverage_intervals())
        finding = Finding(
            f"Users per head {'rise' if coverage.exponent > 0 else 'fall'} with population, as "
            f"N^{coverage.exponent:.2f}, which `{case.estimator}` ignores. Gamma is {gamma:.3f} "
            f"and not {estimate.gamma:.3f} {condition}.",
            "Report gamma as a range, with gamma less the coverage exponent as its other end.",
            "uneven coverage could account for it" if is_overturned else "",
        )
    change, noise = abs(gamma - estimate.gamma), 2 * coverage.exponent_se
    yield Check("coverage", "Coverage", condition, gamma, change, noise, finding)


def _one_area(case: Evidence) -> Iterator[Check]:
    """Leave out the most influential area."""
    top = rows_of(case.estimator, case.diagnostics.influence)[0]
    # An outlier inflates the robust error by about its own effect, and would hide behind it.
    change, noise, finding = abs(top.change), 2 * case.estimate.model_se, None
    # A fit of an earlier release has no such interval.
    is_lost = hasattr(top, "low") and case.is_lost_at(top.gamma, (top.low, top.high))
    if change > MODERATE_CHANGE or is_lost:
        finding = Finding(
            f"Without one area, {top.name}, gamma is {top.gamma:.3f}.",
            f"Check the population and the users of {top.name}.",
            "it rests on one area" if is_lost or change > noise else "",
        )
    yield Check("area", "One area", f"without {top.name}", top.gamma, change, noise, finding)


def _hubs(case: Evidence) -> Iterator[Check]:
    """Leave out the most connected accounts."""
    if (hubs := case.diagnostics.hubs) is None:
        return
    gamma, noise = hubs.gamma[case.estimator], 2 * case.estimate.gamma_se
    change, finding = abs(gamma - case.estimate.gamma), None
    interval = hubs.gamma_interval.get(case.estimator)
    is_lost = interval is not None and case.is_lost_at(gamma, interval)
    if change > MODERATE_CHANGE or is_lost:
        finding = Finding(
            f"Without the most connected 0.1% of accounts, which bring {hubs.share:.0%} of the "
            f"summed degree, gamma is {gamma:.3f}.",
            "Check whether the most connected accounts are bots or organisations. Leave them out "
            f"with {_EXCLUSION_FLAGS}.",
            f"it rests on a few accounts (see {_EXCLUSION_FLAGS})"
            if is_lost or change > noise
            else "",
        )
    condition = "without the most connected 0.1% of accounts"
    yield Check("hubs", "A few accounts", condition, gamma, change, noise, finding)
