"""Every threshold of the verdict and the recommendation, just either side of it.

One synthetic fit is edited to round numbers that break no rule, and each row of a table moves one
of them across a limit. The limits are written out, as in docs/scaling.md, and never imported.
To test a new rule, give its inputs a harmless value in `SOUND`, and add a row for each limit.
"""

from dataclasses import dataclass, field, replace
from math import nan

import pandas as pd
import pytest

from contactscale.core.estimator_names import ESTIMATORS as EVERY
from contactscale.scaling import fit_table
from contactscale.scaling.estimation.estimators import Estimate
from contactscale.scaling.verdict.curvature import LocalGamma
from contactscale.scaling.verdict.evidence import Evidence
from contactscale.scaling.verdict.recommendation import (
    ScopeResult,
    Scopes,
    boundary_caveat,
    choose_estimator,
    describe_result,
)
from contactscale.scaling.verdict.rules import decide_verdict
from contactscale.scaling.verdict.sensitivity_checks import sensitivity_checks
from contactscale.scaling.verdict.truncation import Truncation
from tests.scaling.planted import countries

PAPER, COUNTS, WITH_KAPPA = ("paper",), ("counts",), ("adjusted", "weighted")
UNADJUSTED = PAPER + COUNTS


def bent(small, large, margin=0.02):
    """The local gammas of a line that bends from `small` to `large`."""
    gammas = small, (small + large) / 2, large
    return tuple(LocalGamma(1e5, gamma, 0.01, (gamma - margin, gamma + margin)) for gamma in gammas)


def agreeing_on(gamma):
    """The edits by which every estimate and refit gives `gamma`, give or take 0.02."""
    low, high = gamma - 0.02, gamma + 0.02
    gammas = ["*.gamma", "coverage.corrected.*", "countries.gamma.*", "hubs.gamma.*"]
    gammas += ["by_users.gamma", "by_population.gamma", "influence.gamma"]
    intervals = ["*.gamma_interval", "*.robust_interval", "*.spatial_interval"]
    intervals += ["coverage.corrected_interval.*", "coverage.pairs_interval"]
    intervals += ["countries.gamma_interval.*", "countries.interval_at_kappa_1"]
    intervals += ["hubs.gamma_interval.*", "populations.*.gamma_interval"]
    edits = dict.fromkeys(gammas, gamma) | dict.fromkeys(intervals, (low, high))
    for table in "by_users", "by_population", "influence":
        edits |= {f"{table}.low": low, f"{table}.high": high}
    edits["curvature.*.local"] = bent(gamma, gamma)
    return edits


# A path starts at an estimator or at a field of the diagnostics. `*` is every estimator, and `own`
# the one that is judged.
SOUND = {
    **agreeing_on(1.2),
    **dict.fromkeys(["*.gamma_se", "*.model_se", "*.robust_se", "*.spatial_se"], 0.01),
    **dict.fromkeys(["by_users.gamma_se", "by_population.gamma_se"], 0.01),
    **dict.fromkeys(["countries.gamma_se.*", "gap.difference_se", "coverage.exponent_se"], 0.01),
    **dict.fromkeys(["gap.difference", "coverage.exponent", "influence.change"], 0),
    **dict.fromkeys(["zeros.without_ties", "zeros.share", "zeros.single_user"], 0),
    **dict.fromkeys(["*.n_areas", "zeros.n_areas"], 100),
    **dict.fromkeys(["by_users.n_areas", "by_population.n_areas"], 50),
    **dict.fromkeys(["*.morans_p", "curvature.*.p_value"], 0.5),
    "curvature.*.coefficient": 0,
    "coverage.exponent_interval": (-0.02, 0.02),
    **dict.fromkeys(["adjusted.kappa", "weighted.kappa"], 0.5),
    **dict.fromkeys(["adjusted.kappa_se", "weighted.kappa_se"], 0.05),
    "weighted.likelihood_gain": 0,
    "populations.*.tolerated": 0.5,
    "truncation": Truncation(),
}
LINEAR, SUBLINEAR = agreeing_on(1.0), agreeing_on(0.8)
RISING = {"coverage.exponent": 0.03, "coverage.exponent_interval": (0.001, 0.059)}
FALLING = {"coverage.exponent": -0.03, "coverage.exponent_interval": (-0.059, -0.001)}


def replaced(whole, path, value):
    """Copy nested dataclasses, dicts and tables, with `value` at `path`."""
    if not path:
        return value
    key, *rest = path
    if isinstance(whole, pd.DataFrame):
        assert key in whole
        return whole.assign(**{key: value})
    if isinstance(whole, dict):
        keys = list(whole) if key == "*" else [key]
        return whole | {each: replaced(whole[each], rest, value) for each in keys}
    return replace(whole, **{key: replaced(getattr(whole, key), rest, value)})


def edited(case, edits, estimator="paper"):
    """Apply `edits` to the evidence, in order, and make `estimator` the one that is judged."""
    for dotted, value in edits.items():
        path = [estimator if key == "own" else key for key in dotted.split(".")]
        root = "diagnostics" if hasattr(case.diagnostics, path[0]) else "estimates"
        case = replaced(case, [root, *path], value)
    return replace(case, estimator=estimator)


@pytest.fixture(scope="module")
def sound():
    table = countries().assign(hubs=0, degree_internal_without_hubs=lambda t: t.degree_internal)
    fit = fit_table(table.drop(columns="degree_all"), bootstrap=0)
    return edited(Evidence("paper", fit.estimates, fit.diagnostics), SOUND)


@dataclass
class Limit:
    """For `estimators` alone, the verdict says `words` once `path` goes from `within` to `beyond`.

    `given` has the other edits that this needs.
    """

    words: str
    estimators: tuple
    path: str
    within: object
    beyond: object
    given: dict = field(default_factory=dict)

    def __str__(self):
        return f"{self.path}={self.beyond}"

    def judge(self, sound, estimator):
        """Give the verdict and its findings within the limit, and then beyond it."""
        start = edited(sound, self.given, estimator)
        for value in self.within, self.beyond:
            case = edited(start, {self.path: value}, estimator)
            yield decide_verdict(estimator, case.estimates, case.diagnostics)


def moves(words, estimators, path, start, by, given=None):
    """The two limits that lie `by` above and below `start`."""
    return [
        Limit(words, estimators, path, start + 0.99 * step, start + 1.01 * step, given or {})
        for step in (by, -by)
    ]


def must_agree(estimators, path, given=None, words=None):
    """The limits of an interval that has to support each of the three sound verdicts."""
    given, disagree, too_wide = given or {}, words or "disagree", words or "too wide"
    return [
        Limit(disagree, estimators, path, (1.001, 1.3), (0.999, 1.3), given),
        Limit(disagree, estimators, path, (0.7, 0.999), (0.7, 1.001), SUBLINEAR | given),
        Limit(too_wide, estimators, path, (0.99, 1.059), (0.99, 1.061), LINEAR | given),
        Limit(too_wide, estimators, path, (0.941, 1.01), (0.939, 1.01), LINEAR | given),
    ]


def cut_off(words, table):
    """A cut-off that leaves from 20 areas to all but one moves gamma by 0.1 and by 3 errors."""
    moved = {f"{table}.gamma": 1.5}
    return [
        *moves(words, EVERY, f"{table}.gamma", 1.2, 0.1),
        *moves(words, EVERY, f"{table}.gamma", 1.2, 0.15, {f"{table}.gamma_se": 0.05}),
        Limit(words, EVERY, f"{table}.n_areas", 19, 20, moved),
        Limit(words, EVERY, f"{table}.n_areas", 100, 99, moved),
    ]


KAPPA_1 = "coverage.corrected_interval"
LONE_USERS = {"zeros.single_user": 1, "by_users.least": 2}
OVERTURNED = {f"{KAPPA_1}.own": (0.9, 1.1)}
WRONG_POPULATIONS = {"populations.*.error": 0.4}
BENDS = {"curvature.own.p_value": 0, "curvature.own.coefficient": 1}
#: Errors so large that no change in gamma is significant.
NOISY = dict.fromkeys(["own.gamma_se", "own.model_se", "countries.gamma_se.own"], 0.5)


def lost(words, gamma, interval):
    """A refit whose `interval` loses the conclusion moves `gamma` by 0.05, or by half of eta."""
    wide = {f"{interval}.low": 0.5} if interval == "influence" else {interval: (0.5, 1.5)}
    return [
        *moves(words, EVERY, gamma, 1.2, 0.05, NOISY | wide),
        *moves(words, EVERY, gamma, 1.06, 0.03, agreeing_on(1.06) | NOISY | wide),
        *moves(words, EVERY, gamma, 1, 0.05, LINEAR | NOISY | wide),
    ]


#: Limits beyond which the estimate is unreliable. The words are in the label of its only fault.
FAULTS = [
    Limit("only 9 areas", EVERY, "zeros.n_areas", 10, 9),
    Limit("only 9 areas", EVERY, "zeros.without_ties", 90, 91),
    Limit("have no tie", PAPER, "zeros.share", 0.05, 0.0501),
    Limit("no estimate to check it by", PAPER, "counts.failure", None, "it diverges"),
    # A change in gamma must exceed both a fixed size and a number of errors: two rows a rule.
    *moves("estimators differ", PAPER, "gap.difference", 0, 0.05),
    *moves("estimators differ", PAPER, "gap.difference", 0, 0.08, {"gap.difference_se": 0.04}),
    *moves("mixes countries", EVERY, "countries.gamma.own", 1.2, 0.05),
    *moves(
        "mixes countries", EVERY, "countries.gamma.own", 1.2, 0.12, {"countries.gamma_se.own": 0.04}
    ),
    *cut_off("areas with few users", "by_users"),
    *cut_off("the smaller areas", "by_population"),
    *moves("one area", EVERY, "influence.change", 0, 0.05),
    *moves("one area", EVERY, "influence.change", 0, 0.08, {"own.model_se": 0.04}),
    *moves("a few accounts", EVERY, "hubs.gamma.own", 1.2, 0.05),
    *moves("a few accounts", EVERY, "hubs.gamma.own", 1.2, 0.08, {"own.gamma_se": 0.04}),
    # A check that passes for lack of power is no evidence.
    *lost("one area", "influence.gamma", "influence"),
    *lost("a few accounts", "hubs.gamma.own", "hubs.gamma_interval.own"),
    *must_agree(EVERY, "countries.gamma_interval.own", NOISY, "not shown within countries"),
    Limit("within countries", EVERY, "countries.gamma_interval.own", (1.1, 1.3), (nan, nan)),
    Limit(
        "within countries", UNADJUSTED, "countries.gamma_interval.counts", (1.001, 2), (0.999, 2)
    ),
    Limit("within countries", UNADJUSTED, "countries.interval_at_kappa_1", (1.001, 2), (0.999, 2)),
    Limit(
        "too wide",
        UNADJUSTED,
        "coverage.exponent_interval",
        (0, 0.059),
        (0, 0.061),
        LINEAR | OVERTURNED,
    ),
    # Over 7 areas, and over 5% of all, are expected below a floor.
    *[
        Limit(
            words, EVERY, f"truncation.{key}", 0.99 * most, 1.01 * most, {"truncation.n_areas": n}
        )
        for words, key in [
            ("few ties", "expected_with_fewer"),
            ("users", "expected_below_one_each"),
        ]
        for n, most in [(100, 7), (200, 10)]
    ],
    Limit(
        "lacks users",
        EVERY,
        "truncation.mean_degree",
        2,
        1.99,
        {"truncation.expected_below_one_each": 50},
    ),
    # Errors in the populations.
    Limit("populations", WITH_KAPPA, "populations.*.tolerated", 0.4, 0.38, WRONG_POPULATIONS),
    *must_agree(UNADJUSTED, "populations.*.gamma_interval", WRONG_POPULATIONS),
    # A bend takes a local gamma 0.1 away, or loses the conclusion somewhere.
    Limit("no one exponent", EVERY, "curvature.*.local", bent(1.299, 1.2), bent(1.301, 1.2), BENDS),
    Limit("no one exponent", EVERY, "curvature.*.local", bent(1.2, 1.101), bent(1.2, 1.099), BENDS),
    Limit(
        "no one exponent",
        EVERY,
        "curvature.*.local",
        bent(1.2, 1.14, 0.139),
        bent(1.2, 1.14, 0.141),
        BENDS,
    ),
    # Kappa lies outside [0, 1] by over 0.25 and over 2 errors.
    *moves("kappa lies", WITH_KAPPA, "own.kappa", 0.5, 0.75),
    *moves("kappa lies", WITH_KAPPA, "own.kappa", 0.5, 0.9, {"own.kappa_se": 0.2}),
    # The intervals.
    Limit("too wide", EVERY, "own.gamma_interval", (1.001, 1.3), (0.999, 1.3)),
    Limit("too wide", EVERY, "own.gamma_interval", (0.7, 0.999), (0.7, 1.001), SUBLINEAR),
    Limit("too wide", EVERY, "own.gamma_interval", (0.99, 1.059), (0.99, 1.061), LINEAR),
    Limit("too wide", EVERY, "own.gamma_interval", (0.941, 1.01), (0.939, 1.01), LINEAR),
    *must_agree(EVERY, "own.robust_interval"),
    *must_agree(EVERY, "own.spatial_interval"),
    Limit("disagree", EVERY, "own.spatial_se", nan, 0.1, {"own.spatial_interval": (0.9, 1.3)}),
    Limit("disagree", EVERY, "own.robust_interval", (1.1, 1.2), (0.8, 0.9)),
    Limit("disagree", PAPER, "counts.gamma_interval", (1.001, 1.3), (0.999, 1.3)),
    Limit("disagree", UNADJUSTED, "by_users.low", 1.001, 0.999, LONE_USERS),
    Limit("disagree", UNADJUSTED, "zeros.single_user", 0, 1, LONE_USERS | {"by_users.low": 0.9}),
    Limit("disagree", UNADJUSTED, "by_users.least", 5, 2, LONE_USERS | {"by_users.low": 0.9}),
    # Those at kappa = 1. For `linear` they count only if coverage is uneven.
    *[
        Limit(words, UNADJUSTED, path, (1.001, 1.3), (0.999, 1.3), coverage)
        for words, coverage in [("disagree", {}), ("uneven coverage", RISING)]
        for path in (f"{KAPPA_1}.own", f"{KAPPA_1}.counts", "coverage.pairs_interval")
    ],
    Limit("uneven", UNADJUSTED, f"{KAPPA_1}.own", (1, 1.059), (1, 1.061), LINEAR | FALLING),
    Limit("uneven", UNADJUSTED, "coverage.exponent", 0.0199, 0.0201, LINEAR | RISING | OVERTURNED),
    Limit(
        "uneven", UNADJUSTED, "coverage.exponent", -0.0199, -0.0201, LINEAR | FALLING | OVERTURNED
    ),
]

#: Limits beyond which the verdict stands, and gains a reason with these words.
REMARKS = [
    Limit("`counts` keeps them", COUNTS, "zeros.share", 0.05, 0.0501),
    Limit("Neighbouring areas are alike", EVERY, "own.morans_p", 0.01, 0.0099),
    Limit("cannot be estimated well", WITH_KAPPA, "own.kappa_se", 0.5, 0.501),
    *moves("by less than two", WITH_KAPPA, "own.kappa", 0.5, 0.75, {"own.kappa_se": 0.2}),
    *moves("Without one area", EVERY, "influence.change", 0, 0.05, {"own.model_se": 0.04}),
    *moves("Without the most connected", EVERY, "hubs.gamma.own", 1.2, 0.05, {"own.gamma_se": 0.1}),
    Limit("per head rise", UNADJUSTED, "coverage.exponent", 0.0199, 0.0201, RISING),
    Limit("per head fall", UNADJUSTED, "coverage.exponent", -0.0199, -0.0201, FALLING),
    Limit("per head rise", UNADJUSTED, "coverage.exponent_interval", (0, 1), (0.001, 1), RISING),
    Limit(
        "per head fall", UNADJUSTED, "coverage.exponent_interval", (-1, 0), (-1, -0.001), FALLING
    ),
    # The local gamma changes by 0.05 in a tenfold range at a coefficient of 0.05 / (2 ln 10).
    *moves("bends", EVERY, "curvature.own.coefficient", 0, 0.01086, {"curvature.own.p_value": 0}),
    # Where neighbours double the interval, the bend's error counts double.
    Limit(
        "bends",
        EVERY,
        "curvature.own.coefficient_se",
        0.194,
        0.193,
        BENDS | {"own.morans_p": 0, "own.spatial_interval": (1.16, 1.24)},
    ),
    Limit("bends", EVERY, "curvature.own.p_value", 0.01, 0.0099, {"curvature.own.coefficient": 1}),
]


def faults(findings):
    return [finding.fault for finding in findings if finding.fault]


def reasons(findings):
    return " ".join(finding.reason for finding in findings)


@pytest.mark.parametrize("estimator", EVERY)
@pytest.mark.parametrize(
    ("interval", "verdict"),
    [
        ((1.001, 1.03), "superlinear"),
        ((0.999, 1.03), "linear"),
        ((0.97, 1.001), "linear"),
        ((0.97, 0.999), "sublinear"),
        ((1 + 1e-12, 1 + 2e-12), "linear"),  # the rounding error of an exact fit
        ((1 - 2e-12, 1 - 1e-12), "linear"),
    ],
)
def test_the_side_of_one_gives_the_verdict(sound, estimator, interval, verdict):
    edits = agreeing_on({"superlinear": 1.03, "linear": 1, "sublinear": 0.97}[verdict])
    case = edited(sound, edits | {"own.gamma_interval": interval}, estimator)
    assert decide_verdict(estimator, case.estimates, case.diagnostics)[0] == verdict


@pytest.mark.parametrize("limit", FAULTS, ids=str)
def test_a_fault_starts_at_its_limit(sound, limit):
    for estimator in EVERY:
        (before, _), (after, findings) = limit.judge(sound, estimator)
        assert before != "unreliable", estimator
        if estimator in limit.estimators:
            assert after == "unreliable", estimator
            assert [limit.words in fault for fault in faults(findings)] == [True], estimator
        else:
            assert not any(limit.words in fault for fault in faults(findings)), estimator


@pytest.mark.parametrize("limit", REMARKS, ids=str)
def test_a_remark_starts_at_its_limit(sound, limit):
    for estimator in EVERY:
        (before, earlier), (after, findings) = limit.judge(sound, estimator)
        assert limit.words not in reasons(earlier), estimator
        assert (limit.words in reasons(findings)) == (estimator in limit.estimators), estimator
        if estimator in limit.estimators:
            assert before == after == "superlinear", estimator


@pytest.mark.parametrize(
    ("edits", "key", "outcome"),
    [
        ({"coverage.corrected.own": 1.249}, "coverage", "holds"),
        ({"coverage.corrected.own": 1.251}, "coverage", "not decisive"),
        (
            {"coverage.corrected.own": 1.279, "coverage.exponent_se": 0.04},
            "coverage",
            "within noise",
        ),
        (
            {"coverage.corrected.own": 1.281, "coverage.exponent_se": 0.04},
            "coverage",
            "not decisive",
        ),
        ({"by_users.gamma": 1.289, "by_users.gamma_se": 0.03}, "users", "within noise"),
        ({"by_users.gamma": 1.291, "by_users.gamma_se": 0.03}, "users", "not decisive"),
        ({"by_users.gamma": 1.301, "by_users.gamma_se": 0.03}, "users", "moves it"),
        ({"by_users.low": 0.99, "by_users.high": 1.189}, "users", "holds"),
        ({"by_users.low": 0.99, "by_users.high": 1.191}, "users", "too noisy to tell"),
        ({"by_users.low": 1.001, "by_users.high": 2}, "users", "holds"),
    ],
)
def test_a_card_changes_its_word_at_each_limit(sound, edits, key, outcome):
    outcomes = {check.key: check.outcome for check in sensitivity_checks(edited(sound, edits))}
    assert outcomes[key] == outcome


@pytest.mark.parametrize("estimator", UNADJUSTED)
@pytest.mark.parametrize(("kappa", "verdict"), [(1.249, "superlinear"), (1.251, "unreliable")])
def test_past_a_plausible_kappa_its_own_gamma_must_agree(sound, estimator, kappa, verdict):
    case = edited(sound, {"adjusted.kappa": kappa, "adjusted.gamma_interval": (0.99, 1.01)})
    assert decide_verdict(estimator, case.estimates, case.diagnostics)[0] == verdict


FAILED = Estimate(failure="it diverges")


@pytest.mark.parametrize(
    ("edits", "estimator"),
    [
        ({"adjusted.kappa_se": 0.5}, "adjusted"),
        ({"adjusted.kappa_se": 0.501}, "counts"),
        ({"adjusted.kappa": 1.249}, "adjusted"),
        ({"adjusted.kappa": 1.251}, "counts"),
        ({"adjusted.kappa": -0.249}, "adjusted"),
        ({"adjusted.kappa": -0.251}, "counts"),
        ({"adjusted.kappa": 1.399, "adjusted.kappa_se": 0.2}, "adjusted"),
        ({"adjusted.kappa": 1.401, "adjusted.kappa_se": 0.2}, "counts"),
        ({"weighted.likelihood_gain": 2.70}, "adjusted"),
        ({"weighted.likelihood_gain": 2.72}, "weighted"),
        ({"weighted.likelihood_gain": 2.72, "weighted.kappa_se": 0.501}, "counts"),
        ({"adjusted": FAILED}, "counts"),
        ({"adjusted": FAILED, "counts": FAILED}, "paper"),
        ({"adjusted.kappa_se": 9, "counts": FAILED, "paper": FAILED}, "adjusted"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_recommendation_changes_at_each_limit(sound, edits, estimator):
    assert choose_estimator(edited(sound, edits).estimates)[0] == estimator


def established(gamma):
    verdict = "superlinear" if gamma > 1 else "sublinear"
    return Estimate(gamma=gamma, gamma_interval=(gamma - 0.01, gamma + 0.01), verdict=verdict)


@pytest.mark.parametrize(
    ("gamma", "matters"), [(0.979, True), (0.981, False), (1.019, False), (1.021, True)]
)
def test_a_change_matters_from_an_eta_of_two_hundredths(gamma, matters):
    every = established(gamma)
    assert ("barely change" not in describe_result("all", every, Scopes())) == matters
    scopes = Scopes(all=ScopeResult(gamma, 0.005, (0, 2), None, "counts", {"counts": every}))
    local = established(1.2 if gamma > 1 else 0.8)
    assert ("contacts in all too" in describe_result("internal", local, scopes)) == matters
    assert (boundary_caveat("internal", local, scopes) is None) == matters
