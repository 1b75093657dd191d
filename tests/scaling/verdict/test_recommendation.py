"""What a fit says: of boundaries, of space, of linearity, and that its cards say the same."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.spatial.distance import cdist

import contactscale as cs
from contactscale.core.geodesy import EARTH_RADIUS_KM, unit_vectors
from contactscale.scaling import fit_table
from contactscale.scaling.estimation.estimators import Estimate
from contactscale.scaling.verdict.evidence import Evidence
from contactscale.scaling.verdict.recommendation import (
    ScopeResult,
    Scopes,
    boundary_caveat,
    describe_result,
)
from contactscale.scaling.verdict.sensitivity_checks import sensitivity_checks
from tests.scaling.planted import countries, log_log_slope, planted, sampled

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.ContactScaleWarning")


def quick(table, **options):
    return fit_table(table, bootstrap=0, **options)


@pytest.fixture(scope="module")
def metros():
    frame = cs.geo.load_areas("us-metros").frame
    points = EARTH_RADIUS_KM * unit_vectors(frame.longitude.to_numpy(), frame.latitude.to_numpy())
    distance = cdist(points, points)
    np.fill_diagonal(distance, np.sqrt(frame.to_crs("EPSG:6933").area / np.pi) / 2000)
    return pd.DataFrame(frame[["area_id", "population", "longitude", "latitude"]]), distance


def society_without_scaling(metros, power, seed):
    """Everyone expects ten ties, whose chance falls as distance^-`power`."""
    (table, distance), rng = metros, np.random.default_rng(seed)
    users = rng.binomial(table.population.astype(int), 0.002)
    pull = users / distance**power
    share = np.diag(pull) / pull.sum(axis=1)
    internal = 2 * rng.poisson(5 * users * share)
    every = internal + rng.poisson(10 * users * (1 - share))
    return table.assign(users=users, degree_internal=internal, degree_all=every)


@pytest.mark.parametrize(("power", "seed"), [(2, 0), (2, 1), (1, 2)])
def test_a_society_without_scaling_is_never_said_to_have_more_contacts(metros, power, seed):
    table = society_without_scaling(metros, power, seed)
    fit = quick(table)
    assert (fit.scopes.internal.gamma > 1.05, fit.scopes["all"].gamma) == (
        True,
        approx(1, abs=0.01),
    )
    assert fit.local_share_exponent == approx(
        log_log_slope(table) - log_log_slope(table, "all"), abs=0.02
    )
    assert "have more" not in fit.summary() + fit.sentence + quick(table, scope="all").summary()
    assert "only keep more of them nearby" in fit.caveat
    with pytest.warns(cs.FitWarning, match="only keep more of them nearby"):
        threshold = cs.model.invasion_threshold(cs.model.ScaleFreeLaw(), cs.model.SIR(eta=fit))
    assert threshold.to_dict()["caveat"] == fit.caveat


def test_the_sentence_says_which_contacts_it_means():
    table = planted(1.15)
    assert "contacts in all too" in quick(table).sentence
    assert "all their ties" in quick(table, scope="all").sentence
    assert quick(table).caveat is quick(table, scope="all").caveat is None
    for alone in table.drop(columns="degree_all"), table.assign(degree_all=np.nan):
        fit = quick(alone)
        assert (fit.verdict, fit.to_dict()["scopes"]["all"]) == ("superlinear", None)
        assert "have more" not in fit.sentence
        assert "left open" in fit.sentence
        assert "left open" in fit.caveat


def test_the_other_scope_equals_a_fit_of_it():
    table = sampled()
    other, direct = quick(table, min_users=20).scopes.all, quick(table, scope="all", min_users=20)
    assert (other.gamma, other.verdict) == (direct.gamma, direct.verdict)
    assert other.best.gamma == direct.recommended.gamma


def test_linear_needs_an_interval_that_excludes_the_published_exponents():
    assert quick(planted(1.0)).verdict == "linear"
    vague = quick(planted(1.0, n=40, noise=0.4, seed=3))
    assert vague.gamma_interval[0] < 1 < 1.06 < vague.gamma_interval[1] < 1.25
    assert vague.verdict == "unreliable"
    assert any("no evidence of linearity" in reason for reason in vague.reasons)


def test_scaling_that_falling_coverage_hides_is_not_called_linear():
    fit = quick(planted(1.15, uneven=-0.14, both_ends=True), estimator="counts")
    assert fit.gamma == approx(1, abs=0.02)
    assert fit.verdict == "unreliable"
    assert "uneven coverage" in fit.warnings[0]


def test_morans_i_equals_its_definition_and_the_verdict_respects_the_spatial_interval():
    # Twelve clusters, each of alike sizes and with a level of its own.
    rng, cluster = np.random.default_rng(2), np.repeat(np.arange(12), 25)
    population = (1e5 * np.exp(0.3 * cluster + rng.normal(0, 0.1, 300))).round()
    level = np.exp(rng.normal(0, 0.08, 12)[cluster] + rng.normal(0, 0.05, 300))
    table = pd.DataFrame({"population": population, "users": population // 100})
    table["degree_all"] = (10 * table.users * level).round()
    position = np.c_[10 * rng.permutation(12)[cluster], np.zeros(300)] + rng.random((300, 2))
    assert quick(table, scope="all").estimates["paper"].robust_interval[1] < 1
    fit = quick(table.assign(longitude=position[:, 0], latitude=position[:, 1]), scope="all")
    assert fit.verdict == "unreliable"
    assert "the spatial interval" in fit.reasons[0]
    points, residual = unit_vectors(*position.T), fit.to_statsmodels().resid.to_numpy()
    nearest = cdist(points, points).argsort(axis=1)[:, 1:9]
    truth = residual @ residual[nearest].mean(axis=1) / (residual @ residual)
    assert fit.estimates["paper"].morans_i == approx(truth)
    # The clusters' means are independent, so a regression on them has an exact interval.
    x, y = (np.log(values).reshape(12, 25).mean(axis=1) for values in (population, level))
    exact = 2 * stats.linregress(x, y).stderr * stats.t.ppf(0.975, 10)
    assert np.ptp(fit.estimates["paper"].spatial_interval) == approx(exact, rel=0.2)


def one_wrong_area():
    table = planted(1.0, n=40, noise=0.05)
    table.loc[39, "degree_internal"] *= 10
    return table


@pytest.mark.parametrize(
    "table",
    [
        one_wrong_area(),
        countries(),
        planted(1.0, uneven=0.15, both_ends=True),
        planted(),
        sampled(),
    ],
)
def test_a_card_moves_gamma_exactly_if_the_verdict_faults_it(table):
    fit = quick(table)
    for check in sensitivity_checks(Evidence("paper", fit.estimates, fit.diagnostics)):
        fault = check.finding and check.finding.fault
        assert (check.outcome == "moves it") == bool(fault and fault in fit.warnings[0])
        assert fit.verdict == "unreliable" or check.outcome != "moves it"


def test_the_area_that_a_fit_rests_on_is_not_within_noise():
    fit = quick(one_wrong_area())
    checks = sensitivity_checks(Evidence("paper", fit.estimates, fit.diagnostics))
    assert {check.key: check.outcome for check in checks}["area"] == "moves it"


@pytest.mark.parametrize(
    ("gamma", "verdict", "words"),
    [
        (1.015, "superlinear", "barely change"),
        (1.004, "linear", "show no clear rise"),
        (0.9, "sublinear", "fall"),
    ],
)
def test_what_is_said_of_contacts_in_all_agrees_with_their_verdict(gamma, verdict, words):
    local = Estimate(gamma=1.1, gamma_interval=(1.08, 1.12), verdict="superlinear")
    every = Estimate(gamma=gamma, gamma_interval=(gamma - 0.01, gamma + 0.01), verdict=verdict)
    scopes = Scopes(all=ScopeResult(gamma, 0.005, (0, 2), verdict, "counts", {"counts": every}))
    for describe in describe_result, boundary_caveat:
        assert f"in all {words}" in describe("internal", local, scopes)


def test_a_census_gives_no_kappa_and_a_blank_in_the_other_scope_is_named():
    table = sampled(n=30).assign(population=lambda t: t.users)
    fit = quick(table.assign(degree_all=table.degree_all.where(table.index > 0)))
    assert "coverage does not vary" in fit.estimates["adjusted"].failure
    assert any("scope all was not fitted" in warning for warning in fit.warnings)
