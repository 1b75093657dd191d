"""The rules that turn an estimate and its diagnostics into a verdict, as in docs/scaling.md."""

from collections.abc import Iterator
from math import isnan

from contactscale.core.formatting import format_interval
from contactscale.scaling.estimation.estimators import (
    KAPPA_MARGIN,
    MAX_KAPPA_SE,
    Estimate,
    has_implausible_kappa,
    kappa_excess,
    spatial_widening,
)
from contactscale.scaling.estimation.spatial_errors import DEPENDENT_P
from contactscale.scaling.verdict.conclusion import LINEAR_MARGIN
from contactscale.scaling.verdict.diagnostics import Diagnostics
from contactscale.scaling.verdict.evidence import (
    BEND,
    BETTER_POPULATIONS,
    LARGE_CHANGE,
    MODERATE_CHANGE,
    MORE_DATA,
    Evidence,
    Finding,
)
from contactscale.scaling.verdict.sensitivity_checks import sensitivity_checks

VERDICTS = ("superlinear", "sublinear", "linear", "unreliable")

#: The diagnostics need this many areas with ties.
MIN_AREAS = 10
#: The share of areas without ties that `paper` tolerates. At twice this, it is too low by 0.05.
MAX_ZERO_SHARE = 0.05
#: A bend in the line counts below this p value, which is so many standard errors.
BEND_P, _BEND_ERRORS = 0.01, 2.58
#: Areas are taken to be missing if the fit expects this many below a floor, and this share of all.
#: By chance, none of so many would turn up about once in a thousand tables.
MIN_MISSING, MIN_MISSING_SHARE = 7, 0.05
#: Below this mean degree of users with ties, a fifth of all users or more would have none.
LOW_MEAN_DEGREE = 2

ASSUMPTION = (
    "among areas of one size, coverage is unrelated to how sociable people are, and that it has "
    "the same effect between sizes"
)


def decide_verdict(
    estimator: str, estimates: dict[str, Estimate], diagnostics: Diagnostics
) -> tuple[str, list[Finding]]:
    """Give the verdict on one estimator's gamma, and its findings, most serious first."""
    case = Evidence(estimator, estimates, diagnostics)
    findings = [finding for rule in _RULES for finding in rule(case)]
    shape = [*_check_truncation(case), *_check_curvature(case)]
    if any(finding.fault for finding in findings):
        # A bend says more than the cut-offs that it moves. For an estimator that ignores coverage,
        # it may be the mere effect of another fault.
        findings = shape + findings if case.fits_kappa else findings + shape
    else:
        findings = [_judge_intervals(case), *shape, *findings]
    if any(finding.fault for finding in findings):
        return "unreliable", sorted(findings, key=lambda finding: not finding.fault)
    return {1: "superlinear", -1: "sublinear", 0: "linear"}[case.side], findings


def _judge_intervals(case: Evidence) -> Finding:
    """State the conclusion of the estimate's own interval. It is a fault if another dissents."""
    own = f"The 95% interval, {format_interval(case.estimate.gamma_interval)},"
    dissent = case.dissent(case.sampling_intervals() | case.coverage_intervals())
    if dissent and case.side:
        label, other = dissent
        reason = f"{own} excludes 1, but {label}, {format_interval(other)}, does not agree. "
        reason += "That shows neither scaling nor its absence."
        return Finding(reason, MORE_DATA, "its intervals disagree on whether it differs from 1")
    if dissent:
        return _too_wide(f"{own} includes 1, but {dissent[0]}, {format_interval(dissent[1])},")
    if not case.side:
        return Finding(
            "The 95% interval includes 1 and rules out the published exponents, from 1.06 up."
        )
    allowed = "robust errors"
    if "the spatial interval" in case.sampling_intervals():
        allowed = "robust and spatial errors"
    if not case.fits_kappa:
        allowed += ", and allowing for coverage"
    word = "above" if case.side > 0 else "below"
    return Finding(f"The 95% interval lies {word} 1, also with {allowed}.")


def _too_wide(subject: str) -> Finding:
    """Fault an interval that can show neither scaling nor linearity."""
    reason = (
        f"{subject} is too wide to show that gamma is within {LINEAR_MARGIN} of 1. Published "
        "exponents start at 1.06, so this is no evidence of linearity."
    )
    return Finding(reason, MORE_DATA, "its interval is too wide")


def _check_sample_size(case: Evidence) -> Iterator[Finding]:
    """Fault a fit with too few areas that have ties."""
    zeros = case.diagnostics.zeros
    if (tied := zeros.n_areas - zeros.without_ties) < MIN_AREAS:
        reason = f"Only {tied} areas have ties; the checks on gamma need {MIN_AREAS}."
        yield Finding(reason, MORE_DATA, f"only {tied} areas have ties")


def _check_zeros(case: Evidence) -> Iterator[Finding]:
    """Fault `paper` if it drops many areas for having no ties, or if `counts` cannot check it."""
    zeros = case.diagnostics.zeros
    found = f"{zeros.without_ties:,} of {zeros.n_areas:,} areas ({zeros.share:.0%}) have no tie"
    if zeros.single_user:
        found += f", {zeros.single_user:,} of them because a lone user can have no internal tie"
    if zeros.share > MAX_ZERO_SHARE and case.estimator == "paper":
        reason = f"{found}. `paper` drops them, which is a selection bias among the small areas."
        yield Finding(reason, fault=f"{zeros.share:.0%} of areas have no tie")
    elif zeros.share > MAX_ZERO_SHARE and case.estimator == "counts":
        yield Finding(f"{found}. `counts` keeps them; `paper` drops them, so do not quote it.")
    if case.estimator == "paper" and (failure := case.estimates["counts"].failure):
        reason = f"`counts` cannot check this gamma: {failure}."
        yield Finding(reason, MORE_DATA, "`counts` gives no estimate to check it by")


def _check_truncation(case: Evidence) -> Iterator[Finding]:
    """Fault a table that seems to lack its areas with few ties, or its users with none."""
    found = case.diagnostics.truncation
    limit = max(MIN_MISSING, MIN_MISSING_SHARE * found.n_areas)
    if found.expected_below_one_each > limit:
        reason = (
            f"No area has under one tie a user, where {found.expected_below_one_each:.0f} would be "
            "expected, so users without ties seem to be left out. That pulls gamma towards 1."
        )
        if found.mean_degree < LOW_MEAN_DEGREE:
            yield Finding(
                reason, "Count the users without ties too.", "it lacks users without ties"
            )
        else:
            yield Finding(reason)
    elif found.expected_with_fewer > limit:
        yield Finding(
            f"No area has fewer ties than {found.fewest_ties:g}, where "
            f"{found.expected_with_fewer:.0f} would be expected. If such areas were left out, only "
            "the lucky small ones remain, and gamma is too low.",
            "Add the areas with few ties or none.",
            "it seems to lack the areas with few ties",
        )


def _check_sensitivity(case: Evidence) -> Iterator[Finding]:
    """Report what the sensitivity checks found, and which could not have found anything."""
    checks = sensitivity_checks(case)
    yield from (check.finding for check in checks if check.finding)
    made = {check.key: check.outcome != "too noisy to tell" for check in checks}
    unknown = {
        "small areas, as the others are too few": not (made.get("users") or made.get("population")),
        "a few accounts, which the table does not count": case.diagnostics.hubs is None,
        "neighbours that are alike, for lack of positions": isnan(case.estimate.spatial_se),
    }
    if case.concludes and any(unknown.values()):
        causes = "; or on ".join(cause for cause, applies in unknown.items() if applies)
        yield Finding(f"The data cannot show whether it rests on {causes}.")


def _check_kappa(case: Evidence) -> Iterator[Finding]:
    """State what fitting kappa assumes, and fault a kappa that sampling cannot produce."""
    if not case.fits_kappa:
        return
    estimate = case.estimate
    kappa = f"kappa = {estimate.kappa:.2f} (se {estimate.kappa_se:.2f})"
    advice = "Report gamma at kappa 0 and at kappa 1 as a range, and check the populations."
    if has_implausible_kappa(estimate):
        reason = (
            f"{kappa} lies well outside [0, 1], which sampling cannot explain. Coverage may be "
            "related to how sociable people are, or the populations may be wrong."
        )
        yield Finding(reason, advice, "kappa lies well outside [0, 1]")
    elif estimate.kappa_se > MAX_KAPPA_SE:
        yield Finding(
            f"Kappa cannot be estimated well, as coverage varies too little among areas of one "
            f"size: {kappa}. The interval of gamma allows for that."
        )
    elif kappa_excess(estimate) > KAPPA_MARGIN:
        yield Finding(f"{kappa} lies outside [0, 1], though by less than two errors.", advice)
    yield Finding(
        f"`{case.estimator}` assumes that {ASSUMPTION}. With kappa fixed instead, gamma is "
        f"{estimate.gamma_at_kappa_0:.3f} at 0 and {estimate.gamma_at_kappa_1:.3f} at 1."
    )


def _check_interval_width(case: Evidence) -> Iterator[Finding]:
    """Fault an interval that includes both 1 and an exponent that would matter."""
    if not case.concludes:
        yield _too_wide("The 95% interval includes 1, but")


def _check_spatial_dependence(case: Evidence) -> Iterator[Finding]:
    """Report residuals that neighbours share. The spatial interval is what allows for them."""
    if (estimate := case.estimate).morans_p < DEPENDENT_P:
        yield Finding(
            f"Neighbouring areas are alike (Moran's I = {estimate.morans_i:.2f}), so quote the "
            f"interval that allows for it: {format_interval(estimate.spatial_interval)}."
        )


def _check_curvature(case: Evidence) -> Iterator[Finding]:
    """Report a significant bend. It is a fault if one exponent then misdescribes some places."""
    curvature = case.diagnostics.curvature[case.estimator]
    # The local slope changes by 2 ln(10) = 4.6 coefficients over a tenfold range.
    per_decade = 4.605 * curvature.coefficient
    if not (curvature.p_value < BEND_P and abs(per_decade) > MODERATE_CHANGE):
        return
    widening = spatial_widening(case.estimate)
    if (
        widening > 1
        and abs(curvature.coefficient) < _BEND_ERRORS * widening * curvature.coefficient_se
    ):
        return
    small, middling, large = (
        f"{at.gamma:.2f} (se {at.gamma_se:.2f}) at {at.population:,.0f}" for at in curvature.local
    )
    reason = (
        f"{BEND}: the local gamma {'rises' if per_decade > 0 else 'falls'} from {small} "
        f"people, through {middling}, to {large}."
    )
    advice = "Report the bend, with the three local exponents in place of one gamma."
    if any(found.error for found in case.diagnostics.populations.values()):
        reason += " Errors in the populations can bend it too."
        advice = BETTER_POPULATIONS
    if any(
        abs(at.gamma - case.estimate.gamma) > LARGE_CHANGE
        or case.is_lost_at(at.gamma, at.gamma_interval)
        for at in curvature.local
    ):
        yield Finding(reason, advice, "no one exponent describes it")
    else:
        yield Finding(reason)


#: Findings are reported in this order, faults first.
_RULES = (
    _check_sample_size,
    _check_zeros,
    _check_sensitivity,
    _check_interval_width,
    _check_kappa,
    _check_spatial_dependence,
)
