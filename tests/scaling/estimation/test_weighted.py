"""The estimator for unequal users and the corrected score, against plain versions and real ties."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import contactscale as cs
from contactscale.scaling import fit_table
from tests.scaling.planted import sampled, unequal_users, wrong_populations


def weighted(table, **options):
    return fit_table(table, estimator="weighted", **{"bootstrap": 0, **options})


@pytest.fixture(scope="module")
def table():
    table = unequal_users(sampled(1.1, 0.5, coverage=1e-4, n=200)).drop(columns="degree_internal")
    return table.assign(country=np.where(table.index % 3, "US", "FR"))


@pytest.fixture(scope="module")
def fit(table):
    return weighted(table, scope="all", bootstrap=199)


def maximum_likelihood(table, has_beta):
    """Give eta, kappa, alpha, beta and the log likelihood, from a general optimiser."""
    x = np.log([table.population, table.users / table.population])
    x, users = x - x.mean(axis=1, keepdims=True), table.users.to_numpy()

    def cost(p):
        mean, shape = users * np.exp(p[0] + p[1:3] @ x), 1 / (p[3] + p[4] / users)
        return -stats.nbinom.logpmf(table.degree_all, shape, shape / (shape + mean)).sum()

    bounds = [(None, None)] * 3 + [(1e-4, None), (0, None if has_beta else 0)]
    found = optimize.minimize(cost, [2, 0, 0, 0.1, has_beta], bounds=bounds, tol=1e-13)
    return *found.x[1:], -found.fun


def test_it_is_the_maximum_of_its_likelihood(table, fit):
    found = fit.estimates["weighted"]
    *truth, with_beta = maximum_likelihood(table, has_beta=True)
    own = found.gamma - 1, found.kappa, found.dispersion, found.user_dispersion
    assert own == approx(truth, rel=2e-3)
    assert found.likelihood_gain == approx(
        with_beta - maximum_likelihood(table, False)[-1], abs=1e-4
    )
    assert fit.recommendation.estimator == "weighted"
    assert found.gamma_se < fit.estimates["adjusted"].gamma_se
    assert found.bootstrap_interval == approx(found.gamma_interval, abs=0.02)
    assert fit.to_statsmodels().params["log_population"] == approx(found.gamma - 1)


@pytest.mark.parametrize("users", [None, 40], ids=["alike users", "as many users everywhere"])
def test_it_is_adjusted_where_users_add_no_dispersion(users):
    table = sampled(seed=2).drop(columns="degree_internal")
    if users:  # then alpha and beta / S are one parameter, and so are kappa and eta
        table = table.assign(users=users + table.index % 2)
    fit = fit_table(table, scope="all", bootstrap=0)
    assert fit.estimates["weighted"].gamma == approx(fit.estimates["adjusted"].gamma, rel=0.02)
    assert fit.recommendation.estimator != "weighted"


@pytest.mark.parametrize("levels", [None, "country"])
def test_the_corrected_score_and_its_sandwich_equal_dense_matrices(table, levels):
    table, sigma = wrong_populations(table, 0.3), 0.3
    fit = weighted(table, scope="all", levels=levels, population_error=sigma)
    own = fit.estimates["weighted"]
    groups = pd.get_dummies(table.country if levels else np.zeros(len(table))).to_numpy(float)
    x = np.c_[np.log(table.population) - 12, np.log(table.users), groups]
    y, users = table.degree_all.to_numpy(), table.users.to_numpy()
    dispersion = own.dispersion + own.user_dispersion / users

    def plain_score(b):
        mean = users * np.exp(x[:, 1:] @ b)
        return x[:, 1:].T @ ((y - mean) / (1 + dispersion * mean))

    def terms(b):
        mean = users * np.exp(x @ b - sigma**2 * b[0] ** 2 / 2)
        shifted = x - sigma**2 * b[0] * np.eye(len(b))[0]
        return u[:, None] * (y[:, None] * x - mean[:, None] * shifted)

    start = np.r_[0, np.ones(groups.shape[1])]
    without_size = optimize.fsolve(plain_score, start)
    u = 1 / (1 + dispersion * users * np.exp(x[:, 1:] @ without_size))
    b = optimize.fsolve(lambda b: terms(b).sum(axis=0), np.r_[0, without_size])
    influence = np.linalg.solve(optimize.approx_fprime(b, lambda b: terms(b).sum(0)), terms(b).T)
    found = fit.diagnostics.populations["weighted"]
    assert found.gamma == approx(1 + b[0] + b[1], abs=1e-5)
    assert found.gamma_se == approx(np.linalg.norm(influence[0] + influence[1]), rel=1e-4)


@pytest.fixture(scope="module")
def real_tables(real_data, brightkite_users, brightkite):
    store, network = brightkite_users
    basins = cs.geo.find_homes(store.points(), cs.geo.load_areas("world-basins", within="US"))
    return {
        "metros": cs.scaling.area_table(*brightkite),
        "basins": cs.scaling.area_table(network, basins),
        "GeoText": cs.study(real_data / "geotext" / "tweets.csv.gz", workers=1).table,
    }


#: By scope: gamma, its error, kappa, alpha, beta, the gain, and gamma and its error at sigma 0.4.
REFERENCE = {
    "metros": [
        (1.2801, 0.0325, 0.798, 0.203, 2.82, 3.72, 1.1659, 0.057),
        (0.9948, 0.0249, 0.300, 0.062, 2.59, 48.06, 0.9053, 0.044),
    ],
    "basins": [
        (1.4387, 0.0334, 0.882, 0.207, 6.78, 8.32, 1.3685, 0.061),
        (1.0544, 0.0249, 0.172, 0.054, 3.76, 47.85, 1.0269, 0.031),
    ],
    "GeoText": [
        (1.2359, 0.0895, 0.102, 0.081, 0, 0, 1.2969, 0.180),
        (1.0850, 0.0490, -0.003, 0.049, 1.23, 0.49, 1.1101, 0.078),
    ],
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(real_tables, name):
    for (scope, other), truth in zip(
        [("internal", "all"), ("all", "internal")], REFERENCE[name], strict=True
    ):
        table = real_tables[name].drop(columns=f"degree_{other}")
        fit = weighted(table, scope=scope, population_error=0.4)
        own, corrected = fit.estimates["weighted"], fit.diagnostics.populations["weighted"]
        assert (own.gamma, own.gamma_se, own.kappa, own.dispersion) == approx(truth[:4], abs=6e-4)
        assert (own.user_dispersion, own.likelihood_gain) == approx(truth[4:6], abs=6e-3)
        assert (corrected.gamma, corrected.gamma_se) == approx(truth[6:], abs=2.5e-3)


def test_brightkite_bends_within_metros_and_is_linear_in_all(real_tables):
    fit = fit_table(real_tables["metros"], bootstrap=0)
    assert (fit.scopes.all.recommended, fit.scopes.all.best.verdict) == ("weighted", "linear")
    assert fit.recommendation.reasons[0].startswith("The line bends: the local gamma falls")
    assert "--min-users" not in str(fit.advice)
