"""The rules that turn estimates and diagnostics into a verdict. docs/scaling.md lists them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan

from contactscale.core.formatting import format_interval
from contactscale.scaling.diagnostics import Diagnostics
from contactscale.scaling.estimators import Estimate, Interval

VERDICTS = ("superlinear", "sublinear", "linear", "unreliable")

LEAST_AREAS = 10
#: At twice this share of areas without ties, `paper` is too low by 0.05.
MOST_ZEROS = 0.05
#: Changes in gamma that matter, against published exponents of 1.06 to 1.21.
SLIGHT, NOTABLE, LARGE = 0.02, 0.05, 0.1
WIDEST_LINEAR = 0.5
LEAST_AREAS_AT_CUTOFF = 20

_USE_COUNTS = "Use --estimator counts, which is made for small counts and keeps the zeros."
_MORE_DATA = "Collect more data, over a longer window or more areas."


@dataclass(frozen=True)
class Finding:
    """A `reason` in plain words. One with a `fault`, its short name, makes the fit unreliable."""

    reason: str
    advice: str = ""
    fault: str = ""


def judge(
    estimator: str, estimates: dict[str, Estimate], diagnostics: Diagnostics
) -> tuple[str, list[Finding]]:
    """The verdict on one estimator's gamma, and the findings behind it, gravest first."""
    case = _Case(estimator, estimates, diagnostics)
    findings = [finding for rule in _RULES for finding in rule(case)]
    if any(finding.fault for finding in findings):
        return "unreliable", sorted(findings, key=lambda finding: not finding.fault)

    own = f"The 95% interval, {format_interval(case.headline.gamma_interval)},"
    if not case.side:
        return "linear", [Finding(f"{own} includes 1."), *findings]
    for label, other in (*_other_intervals(case), *_corrected_intervals(case)):
        if _side(other) != case.side:
            reason = (
                f"{own} excludes 1, but {label}, {format_interval(other)}, does not bear that out."
            )
            return "linear", [Finding(reason, _MORE_DATA), *findings]
    word, verdict = ("above", "superlinear") if case.side > 0 else ("below", "sublinear")
    reason = f"{own} lies {word} 1, and stays there with robust errors and allowing for coverage."
    return verdict, [Finding(reason), *findings]


@dataclass(frozen=True)
class _Case:
    estimator: str
    estimates: dict[str, Estimate]
    diagnostics: Diagnostics

    @property
    def headline(self) -> Estimate:
        return self.estimates[self.estimator]

    @property
    def side(self) -> int:
        return _side(self.headline.gamma_interval)


def _side(interval: Interval) -> int:
    return int(interval[0] > 1 + 1e-9) - int(interval[1] < 1 - 1e-9)


def _other_intervals(case: _Case) -> Iterator[tuple[str, Interval]]:
    yield "the robust interval", case.headline.robust_interval
    yield "that of `counts`", case.estimates["counts"].gamma_interval
    if case.diagnostics.zeros.single_user:
        for row in case.diagnostics.by_users.itertuples():
            if (row.estimator, row.least) == ("counts", 2):
                yield "that without the areas of one user", (row.low, row.high)


def _corrected_intervals(case: _Case) -> Iterator[tuple[str, Interval]]:
    corrected = case.diagnostics.coverage.corrected_interval
    yield "the interval that allows for coverage", corrected[case.estimator]
    yield "that of `counts`, allowing for coverage", corrected["counts"]
    if not isnan((pairs := case.diagnostics.coverage.pairs_interval)[0]):
        yield "that of `counts` per pair of sampled users", pairs


def _few_areas(case: _Case) -> Iterator[Finding]:
    zeros = case.diagnostics.zeros
    if (tied := zeros.n_areas - zeros.without_ties) < LEAST_AREAS:
        reason = f"Only {tied} areas have ties; the checks on gamma need {LEAST_AREAS}."
        yield Finding(reason, _MORE_DATA, f"only {tied} areas have ties")


def _zeros(case: _Case) -> Iterator[Finding]:
    zeros = case.diagnostics.zeros
    if zeros.share <= MOST_ZEROS:
        return
    found = f"{zeros.without_ties:,} of {zeros.n_areas:,} areas ({zeros.share:.0%}) have no tie"
    if zeros.single_user:
        found += f", {zeros.single_user:,} of them because a lone user can have no internal tie"
    if case.estimator == "paper":
        yield Finding(
            f"{found}. `paper` drops them and keeps only the luckier small areas, which biases it.",
            _USE_COUNTS,
            f"{zeros.share:.0%} of areas have no tie",
        )
    else:
        yield Finding(f"{found}. `counts` keeps them; `paper` drops them, so do not quote it.")


def _gap(case: _Case) -> Iterator[Finding]:
    gap, paper, counts = case.diagnostics.gap, case.estimates["paper"], case.estimates["counts"]
    if case.estimator == "paper" and counts.failure:
        reason = f"`counts` cannot check this gamma: {counts.failure}."
        yield Finding(reason, _MORE_DATA, "`counts` gives no estimate to check it by")
    elif abs(gap.difference) > max(NOTABLE, 2 * gap.difference_se):
        reason = (
            f"`paper` gives {paper.gamma:.3f} and `counts` {counts.gamma:.3f}, further apart than "
            "chance explains. The logarithm that `paper` takes distorts small, noisy counts."
        )
        if case.estimator == "counts":
            yield Finding(reason)
        else:
            yield Finding(
                reason, _USE_COUNTS, f"the estimators differ by {abs(gap.difference):.2f}"
            )


def _cutoffs(case: _Case) -> Iterator[Finding]:
    for frame, unit, flag, fault in (
        (case.diagnostics.by_users, "users", "--min-users", "areas with few users"),
        (case.diagnostics.by_population, "people", "--min-population", "the smaller areas"),
    ):
        shifted = (
            row
            for row in frame.itertuples()
            if row.estimator == case.estimator
            and LEAST_AREAS_AT_CUTOFF <= row.n_areas < case.headline.n_areas
            and abs(row.gamma - case.headline.gamma) > max(LARGE, 3 * row.gamma_se)
        )
        if row := next(shifted, None):
            yield Finding(
                f"Gamma is {row.gamma:.3f} in the {row.n_areas:,} areas with at least "
                f"{row.least:,.0f} {unit}, so one exponent does not describe all the areas.",
                f"Fit again with {flag} {row.least:.0f}, and report both results.",
                f"it depends on {fault}",
            )


def _countries(case: _Case) -> Iterator[Finding]:
    if (countries := case.diagnostics.countries) is None:
        return
    within, se = countries.gamma[case.estimator], countries.gamma_se[case.estimator]
    if abs(within - case.headline.gamma) > max(NOTABLE, 3 * se):
        yield Finding(
            f"Gamma is {within:.3f} when each of the {countries.n_countries} countries has its own "
            "level, so this fit mixes differences between countries with those of size.",
            "Use --levels country.",
            "it mixes countries that differ",
        )


def _coverage(case: _Case) -> Iterator[Finding]:
    coverage = case.diagnostics.coverage
    low, high = coverage.exponent_interval
    if not (abs(coverage.exponent) > SLIGHT and (low > 0 or high < 0)):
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
    clear = case.side and all(_side(other) == case.side for _, other in _other_intervals(case))
    if clear and any(_side(other) != case.side for _, other in _corrected_intervals(case)):
        yield Finding(reason, advice, "uneven coverage could account for it")
    else:
        yield Finding(reason, advice)


def _influence(case: _Case) -> Iterator[Finding]:
    rows = case.diagnostics.influence.itertuples()
    top = next(row for row in rows if row.estimator == case.estimator)
    if abs(top.change) > NOTABLE:
        decisive = abs(top.change) > 2 * case.headline.model_se
        yield Finding(
            f"Without one area, {top.name}, gamma is {top.gamma:.3f}.",
            f"Check the population and the users of {top.name}.",
            "it rests on one area" if decisive else "",
        )


def _hubs(case: _Case) -> Iterator[Finding]:
    hubs = case.diagnostics.hubs
    if hubs is None or isnan(without := hubs.gamma[case.estimator]):
        return
    if (change := abs(without - case.headline.gamma)) > NOTABLE:
        yield Finding(
            f"Without the most connected 0.1% of accounts, which bring {hubs.share:.0%} of the "
            f"summed degree, gamma is {without:.3f}.",
            "Check whether the most connected accounts are bots or organisations.",
            "it rests on a few accounts" if change > 2 * case.headline.gamma_se else "",
        )


def _width(case: _Case) -> Iterator[Finding]:
    low, high = case.headline.gamma_interval
    if not case.side and high - low > WIDEST_LINEAR:
        reason = f"The 95% interval, {format_interval((low, high))}, is too wide to tell anything."
        yield Finding(reason, _MORE_DATA, "its interval is too wide")
    elif not case.side and high > 1 + LARGE:
        reason = f"The data cannot rule out a gamma of {1 + LARGE}, as published studies report."
        yield Finding(reason, _MORE_DATA)


def _curvature(case: _Case) -> Iterator[Finding]:
    curvature = case.diagnostics.curvature[case.estimator]
    # The local slope changes by 2 ln(10) = 4.6 coefficients over a tenfold range.
    if curvature.p_value < 0.01 and abs(per_decade := 4.605 * curvature.coefficient) > NOTABLE:
        yield Finding(
            f"The line bends: the local gamma {'rises' if per_decade > 0 else 'falls'} by "
            f"{abs(per_decade):.2f} with each tenfold growth in population."
        )


_RULES = (
    *(_few_areas, _zeros, _gap, _countries, _cutoffs),
    *(_coverage, _influence, _hubs, _width, _curvature),
)
