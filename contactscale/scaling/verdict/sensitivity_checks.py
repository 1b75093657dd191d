"""Sensitivity checks: what gamma becomes when the analysis changes, and whether that is a fault.

The verdict and the report's cards both come from these.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

from contactscale.scaling.estimation.estimators import has_usable_kappa
from contactscale.scaling.verdict.evidence import (
    LARGE_CHANGE,
    MODERATE_CHANGE,
    Evidence,
    Finding,
    is_near_one,
    rows_of,
    side_of_one,
)

#: A stricter cut-off counts only if it leaves this many areas.
MIN_AREAS_AT_CUTOFF = 20

USE_COUNTS = "Use --estimator counts, which is made for small counts and keeps the zeros."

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

    @property
    def outcome(self) -> str:
        """The result in a word or two. Exactly the faults are ``moves it``."""
        if self.finding and self.finding.fault:
            return "moves it"
        if self.change <= MODERATE_CHANGE:
            return "holds"
        return "within noise" if self.change <= self.noise else "not decisive"


def sensitivity_checks(case: Evidence) -> list[Check]:
    """Run every check that applies to the estimate and gives a gamma."""
    rules = _other_estimator, _countries, _cutoffs, _coverage, _one_area, _hubs
    return [check for rule in rules for check in rule(case) if isfinite(check.gamma)]


def _other_estimator(case: Evidence) -> Iterator[Check]:
    """Compare ``paper`` with ``counts``. A gap is a fault of ``paper`` alone."""
    if case.estimator == "adjusted":
        return
    gap, paper, counts = case.diagnostics.gap, case.estimates["paper"], case.estimates["counts"]
    change, noise, finding = abs(gap.difference), 2 * gap.difference_se, None
    if change > max(MODERATE_CHANGE, noise):
        reason = (
            f"`paper` gives {paper.gamma:.3f} and `counts` {counts.gamma:.3f}, further apart than "
            "chance explains. The logarithm that `paper` takes distorts small, noisy counts."
        )
        fault = Finding(reason, USE_COUNTS, f"the estimators differ by {change:.2f}")
        finding = fault if case.estimator == "paper" else Finding(reason)
    other = "counts" if case.estimator == "paper" else "paper"
    condition = f"by `{other}`; {case.diagnostics.zeros.share:.0%} of areas have no tie"
    gamma = case.estimates[other].gamma
    yield Check("estimator", "Estimator", condition, gamma, change, noise, finding)


def _countries(case: Evidence) -> Iterator[Check]:
    """Add country fixed effects."""
    if (countries := case.diagnostics.countries) is None:
        return
    gamma, noise = countries.gamma[case.estimator], 3 * countries.gamma_se[case.estimator]
    condition = f"with fixed effects for the {countries.n_countries:,} countries"
    change, finding = abs(gamma - case.estimate.gamma), None
    if change > max(MODERATE_CHANGE, noise):
        finding = Finding(
            f"Gamma is {gamma:.3f} {condition}, so this fit mixes differences between countries "
            "with those of size.",
            "Use `fit --levels country`.",
            "it mixes countries that differ",
        )
    yield Check("countries", "Countries", condition, gamma, change, noise, finding)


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
            reason = f"Gamma is {row.gamma:.3f} {condition}, so one exponent does not describe all "
            reason += "the areas."
            if case.side and side_of_one((row.low, row.high)) == case.side:
                reason += f" It is {'above' if case.side > 0 else 'below'} 1 there too."
            advice = f"Fit again with --min-{key} {row.least:.0f}, and report both results."
            finding = Finding(reason, advice, f"it depends on {areas}")
        title = f"Small areas ({unit})"
        yield Check(key, title, condition, row.gamma, change, 3 * row.gamma_se, finding)


def _coverage(case: Evidence) -> Iterator[Check]:
    """Set kappa to 1. That is a fault if it alone overturns a conclusion that ignores coverage."""
    coverage, estimate = case.diagnostics.coverage, case.estimate
    gamma, finding = coverage.corrected[case.estimator], None
    condition = "if a tie shows only when both its ends are sampled"
    if case.has_uneven_coverage and case.estimator != "adjusted":
        concludes = case.side or is_near_one(estimate.gamma_interval)
        is_confirmed = concludes and not case.dissent(case.sampling_intervals())
        is_overturned = is_confirmed and case.dissent(case.coverage_intervals())
        adjusted = case.estimates.get("adjusted")
        finding = Finding(
            f"Users per head {'rise' if coverage.exponent > 0 else 'fall'} with population, as "
            f"N^{coverage.exponent:.2f}, which `{case.estimator}` ignores. Gamma is {gamma:.3f} "
            f"and not {estimate.gamma:.3f} {condition}.",
            "Use --estimator adjusted, which measures how far the ties seen depend on coverage."
            if adjusted is None or has_usable_kappa(adjusted)
            else "Report gamma as a range, with gamma less the coverage exponent as its other end.",
            "uneven coverage could account for it" if is_overturned else "",
        )
    change, noise = abs(gamma - estimate.gamma), 2 * coverage.exponent_se
    yield Check("coverage", "Coverage", condition, gamma, change, noise, finding)


def _one_area(case: Evidence) -> Iterator[Check]:
    """Leave out the most influential area."""
    top = rows_of(case.estimator, case.diagnostics.influence)[0]
    # An outlier inflates the robust error by about its own effect, and would hide behind it.
    change, noise, finding = abs(top.change), 2 * case.estimate.model_se, None
    if change > MODERATE_CHANGE:
        finding = Finding(
            f"Without one area, {top.name}, gamma is {top.gamma:.3f}.",
            f"Check the population and the users of {top.name}.",
            "it rests on one area" if change > noise else "",
        )
    yield Check("area", "One area", f"without {top.name}", top.gamma, change, noise, finding)


def _hubs(case: Evidence) -> Iterator[Check]:
    """Leave out the most connected accounts."""
    if (hubs := case.diagnostics.hubs) is None:
        return
    gamma, noise = hubs.gamma[case.estimator], 2 * case.estimate.gamma_se
    change, finding = abs(gamma - case.estimate.gamma), None
    if change > MODERATE_CHANGE:
        finding = Finding(
            f"Without the most connected 0.1% of accounts, which bring {hubs.share:.0%} of the "
            f"summed degree, gamma is {gamma:.3f}.",
            "Check whether the most connected accounts are bots or organisations. Leave them out "
            f"with {_EXCLUSION_FLAGS}.",
            f"it rests on a few accounts (see {_EXCLUSION_FLAGS})" if change > noise else "",
        )
    condition = "without the most connected 0.1% of accounts"
    yield Check("hubs", "A few accounts", condition, gamma, change, noise, finding)
