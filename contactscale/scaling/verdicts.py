"""The rules that turn estimates and diagnostics into a verdict. docs/scaling.md lists them."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan

from contactscale.core.formatting import format_interval
from contactscale.scaling.diagnostics import Diagnostics
from contactscale.scaling.estimators import Estimate, Interval

VERDICTS = ("superlinear", "sublinear", "linear", "unreliable")

#: The diagnostics need this many areas with ties.
MIN_AREAS = 10
#: The share of areas without ties that `paper` tolerates. At twice this, it is too low by 0.05.
MAX_ZERO_SHARE = 0.05
#: Sizes of a change in gamma, chosen against published exponents of 1.06 to 1.21.
SMALL_CHANGE, MODERATE_CHANGE, LARGE_CHANGE = 0.02, 0.05, 0.1
#: An interval that includes 1 and is wider than this is no evidence of linearity.
MAX_INTERVAL_WIDTH = 0.5
#: A stricter cut-off counts only if it leaves this many areas.
MIN_AREAS_AT_CUTOFF = 20

_USE_COUNTS = "Use --estimator counts, which is made for small counts and keeps the zeros."
_MORE_DATA = "Collect more data, over a longer window or more areas."


@dataclass(frozen=True)
class Finding:
    """What a rule found. A finding with a `fault`, a short label, makes the fit unreliable."""

    reason: str
    advice: str = ""
    fault: str = ""


def decide_verdict(
    estimator: str, estimates: dict[str, Estimate], diagnostics: Diagnostics
) -> tuple[str, list[Finding]]:
    """Give the verdict on one estimator's gamma, and its findings, most serious first."""
    case = _Evidence(estimator, estimates[estimator], estimates, diagnostics)
    findings = [finding for rule in _RULES for finding in rule(case)]
    if any(finding.fault for finding in findings):
        return "unreliable", sorted(findings, key=lambda finding: not finding.fault)

    # Without a fault, gamma differs from 1 only if every interval lies on the same side of it.
    own = f"The 95% interval, {format_interval(case.headline.gamma_interval)},"
    if not case.side:
        return "linear", [Finding(f"{own} includes 1."), *findings]
    for label, other in (*_confirming_intervals(case), *_coverage_intervals(case)):
        if _side_of_one(other) != case.side:
            reason = f"{own} excludes 1, but {label}, {format_interval(other)}, does not agree."
            return "linear", [Finding(reason, _MORE_DATA), *findings]
    word, verdict = ("above", "superlinear") if case.side > 0 else ("below", "sublinear")
    reason = f"{own} lies {word} 1, and stays there with robust errors and allowing for coverage."
    return verdict, [Finding(reason), *findings]


@dataclass(frozen=True)
class _Evidence:
    """What the rules look at. `headline` is the estimate of `estimator`, which they judge."""

    estimator: str
    headline: Estimate
    estimates: dict[str, Estimate]
    diagnostics: Diagnostics

    @property
    def side(self) -> int:
        """The side of 1 on which the headline interval lies."""
        return _side_of_one(self.headline.gamma_interval)

    def agrees_with(self, intervals: Iterator[tuple[str, Interval]]) -> bool:
        """Tell whether all the labelled intervals lie on the same side of 1 as the headline one."""
        return all(_side_of_one(interval) == self.side for _, interval in intervals)


def _side_of_one(interval: Interval) -> int:
    """Give 1 for an interval above 1, -1 for one below, and otherwise 0. Rounding error is 0."""
    low, high = interval
    return 1 if low > 1 + 1e-9 else -1 if high < 1 - 1e-9 else 0


def _confirming_intervals(case: _Evidence) -> Iterator[tuple[str, Interval]]:
    """Yield the other intervals that must agree with the headline one, each with its label."""
    yield "the robust interval", case.headline.robust_interval
    yield "that of `counts`", case.estimates["counts"].gamma_interval
    if case.diagnostics.zeros.single_user:
        for row in case.diagnostics.by_users.itertuples():
            if (row.estimator, row.least) == ("counts", 2):
                yield "that without the areas of one user", (row.low, row.high)


def _coverage_intervals(case: _Evidence) -> Iterator[tuple[str, Interval]]:
    """Yield the intervals corrected for coverage, which must agree too."""
    corrected = case.diagnostics.coverage.corrected_interval
    yield "the interval that allows for coverage", corrected[case.estimator]
    yield "that of `counts`, allowing for coverage", corrected["counts"]
    if not isnan((pairs := case.diagnostics.coverage.pairs_interval)[0]):
        yield "that of `counts` per pair of sampled users", pairs


def _check_sample_size(case: _Evidence) -> Iterator[Finding]:
    """Fault a fit with too few areas that have ties."""
    zeros = case.diagnostics.zeros
    if (tied := zeros.n_areas - zeros.without_ties) < MIN_AREAS:
        reason = f"Only {tied} areas have ties; the checks on gamma need {MIN_AREAS}."
        yield Finding(reason, _MORE_DATA, f"only {tied} areas have ties")


def _check_zeros(case: _Evidence) -> Iterator[Finding]:
    """Fault `paper` if it drops many areas for having no ties."""
    zeros = case.diagnostics.zeros
    if zeros.share <= MAX_ZERO_SHARE:
        return
    found = f"{zeros.without_ties:,} of {zeros.n_areas:,} areas ({zeros.share:.0%}) have no tie"
    if zeros.single_user:
        found += f", {zeros.single_user:,} of them because a lone user can have no internal tie"
    if case.estimator == "paper":
        reason = f"{found}. `paper` drops them, which is a selection bias among the small areas."
        yield Finding(reason, _USE_COUNTS, f"{zeros.share:.0%} of areas have no tie")
    else:
        yield Finding(f"{found}. `counts` keeps them; `paper` drops them, so do not quote it.")


def _check_estimator_gap(case: _Evidence) -> Iterator[Finding]:
    """Fault `paper` if `counts` disagrees with it, or gives no estimate."""
    gap, paper, counts = case.diagnostics.gap, case.estimates["paper"], case.estimates["counts"]
    if case.estimator == "paper" and counts.failure:
        reason = f"`counts` cannot check this gamma: {counts.failure}."
        yield Finding(reason, _MORE_DATA, "`counts` gives no estimate to check it by")
    elif (difference := abs(gap.difference)) > max(MODERATE_CHANGE, 2 * gap.difference_se):
        reason = (
            f"`paper` gives {paper.gamma:.3f} and `counts` {counts.gamma:.3f}, further apart than "
            "chance explains. The logarithm that `paper` takes distorts small, noisy counts."
        )
        if case.estimator == "counts":
            yield Finding(reason)
        else:
            yield Finding(reason, _USE_COUNTS, f"the estimators differ by {difference:.2f}")


def _check_cutoffs(case: _Evidence) -> Iterator[Finding]:
    """Fault a gamma that changes at a stricter cut-off, and name the mildest such cut-off."""
    for frame, unit, flag, fault in (
        (case.diagnostics.by_users, "users", "--min-users", "areas with few users"),
        (case.diagnostics.by_population, "people", "--min-population", "the smaller areas"),
    ):
        # The cut-off is picked from many, so the change must exceed three errors and not two.
        shifted = (
            row
            for row in frame.itertuples()
            if row.estimator == case.estimator
            and MIN_AREAS_AT_CUTOFF <= row.n_areas < case.headline.n_areas
            and abs(row.gamma - case.headline.gamma) > max(LARGE_CHANGE, 3 * row.gamma_se)
        )
        if row := next(shifted, None):
            yield Finding(
                f"Gamma is {row.gamma:.3f} in the {row.n_areas:,} areas with at least "
                f"{row.least:,.0f} {unit}, so one exponent does not describe all the areas.",
                f"Fit again with {flag} {row.least:.0f}, and report both results.",
                f"it depends on {fault}",
            )


def _check_countries(case: _Evidence) -> Iterator[Finding]:
    """Fault a gamma that changes with country fixed effects."""
    if (countries := case.diagnostics.countries) is None:
        return
    within, se = countries.gamma[case.estimator], countries.gamma_se[case.estimator]
    if abs(within - case.headline.gamma) > max(MODERATE_CHANGE, 3 * se):
        yield Finding(
            f"Gamma is {within:.3f} with fixed effects for the {countries.n_countries} countries, "
            "so this fit mixes differences between countries with those of size.",
            "Use `fit --levels country`.",
            "it mixes countries that differ",
        )


def _check_coverage(case: _Evidence) -> Iterator[Finding]:
    """Report uneven coverage, as a fault if it alone could explain why gamma is not 1."""
    coverage = case.diagnostics.coverage
    low, high = coverage.exponent_interval
    if not (abs(coverage.exponent) > SMALL_CHANGE and (low > 0 or high < 0)):
        return
    corrected = coverage.corrected[case.estimator]
    reason = (
        f"Users per head {'rise' if low > 0 else 'fall'} with population, as "
        f"N^{coverage.exponent:.2f}. If a tie shows only when both its ends are sampled, gamma is "
        f"{corrected:.3f} and not {case.headline.gamma:.3f}; no estimator can tell which."
    )
    advice = (
        "Report gamma as a range, with gamma less the coverage exponent as its other end, or find "
        "data whose coverage does not depend on population."
    )
    nonlinear = case.side and case.agrees_with(_confirming_intervals(case))
    explained = nonlinear and not case.agrees_with(_coverage_intervals(case))
    yield Finding(reason, advice, "uneven coverage could account for it" if explained else "")


def _check_influence(case: _Evidence) -> Iterator[Finding]:
    """Report the most influential area, as a fault if it moves gamma by over two errors."""
    rows = case.diagnostics.influence.itertuples()
    top = next(row for row in rows if row.estimator == case.estimator)
    if abs(top.change) > MODERATE_CHANGE:
        decisive = abs(top.change) > 2 * case.headline.model_se
        yield Finding(
            f"Without one area, {top.name}, gamma is {top.gamma:.3f}.",
            f"Check the population and the users of {top.name}.",
            "it rests on one area" if decisive else "",
        )


def _check_hubs(case: _Evidence) -> Iterator[Finding]:
    """Report the effect of hubs, as a fault if they move gamma by over two errors."""
    hubs = case.diagnostics.hubs
    if hubs is None or isnan(without := hubs.gamma[case.estimator]):
        return
    if (change := abs(without - case.headline.gamma)) > MODERATE_CHANGE:
        yield Finding(
            f"Without the most connected 0.1% of accounts, which bring {hubs.share:.0%} of the "
            f"summed degree, gamma is {without:.3f}.",
            "Check whether the most connected accounts are bots or organisations.",
            "it rests on a few accounts" if change > 2 * case.headline.gamma_se else "",
        )


def _check_interval_width(case: _Evidence) -> Iterator[Finding]:
    """Report a wide interval that includes 1, as a fault if it is too wide to inform."""
    low, high = case.headline.gamma_interval
    if not case.side and high - low > MAX_INTERVAL_WIDTH:
        reason = f"The 95% interval, {format_interval((low, high))}, is too wide to tell anything."
        yield Finding(reason, _MORE_DATA, "its interval is too wide")
    elif not case.side and high > (published := 1 + LARGE_CHANGE):
        reason = f"The data cannot rule out a gamma of {published}, as published studies report."
        yield Finding(reason, _MORE_DATA)


def _check_curvature(case: _Evidence) -> Iterator[Finding]:
    """Report a significant bend in the log-log line. It is never a fault."""
    curvature = case.diagnostics.curvature[case.estimator]
    # The local slope changes by 2 ln(10) = 4.6 coefficients over a tenfold range.
    per_decade = 4.605 * curvature.coefficient
    if curvature.p_value < 0.01 and abs(per_decade) > MODERATE_CHANGE:
        yield Finding(
            f"The line bends: the local gamma {'rises' if per_decade > 0 else 'falls'} by "
            f"{abs(per_decade):.2f} with each tenfold growth in population."
        )


#: Findings are reported in this order, faults first.
_RULES = (
    _check_sample_size,
    _check_zeros,
    _check_estimator_gap,
    _check_countries,
    _check_cutoffs,
    _check_coverage,
    _check_influence,
    _check_hubs,
    _check_interval_width,
    _check_curvature,
)
