"""Every standard error and interval against dense matrices, on data that breaks the model."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from contactscale.core.estimator_names import ESTIMATORS
from contactscale.core.geodesy import unit_vectors
from contactscale.scaling import fit_table
from contactscale.scaling.estimation.estimators import percentile_interval
from tests.scaling.planted import sampled


class Plain:
    """The textbook formulas for a regression that statsmodels has fitted. Column 1 is ln N."""

    def __init__(self, result):
        x, mean = np.asarray(result.model.exog), np.asarray(result.fittedvalues)
        variance, slope = np.full(len(x), result.scale), 1
        if hasattr(result, "family"):
            variance, slope = result.family.variance(mean), mean
        weighted = x * (slope / np.sqrt(variance))[:, None]
        self.pearson = (result.model.endog - mean) / np.sqrt(variance)
        covariance = np.linalg.inv(weighted.T @ weighted)
        pull = covariance @ weighted.T
        leverage = np.diag(weighted @ pull)
        self.influence = pull * self.pearson / (1 - leverage)
        self.model_se = np.sqrt(np.diag(covariance))
        self.robust_se = np.linalg.norm(self.influence, axis=1)
        self.larger_se = np.maximum(self.model_se, self.robust_se)
        self.df = len(x) - x.shape[1]
        terms = pull[1] ** 2 / (1 - leverage)
        self.robust_df = terms.sum() ** 2 / (terms**2).sum()


def interval(centre, se, df):
    return approx(stats.t.interval(0.95, df, centre, se), rel=1e-6)


@pytest.fixture(scope="module", params=["outlying", "typical"])
def uneven_noise(request):
    """A fit, and whether its noise is in the outlying areas, which raises the robust errors."""
    table = sampled(n=60, coverage=5e-3).drop(columns="degree_all")
    logs = np.log([table.population, table.users / table.population])
    distance = np.abs(stats.zscore(logs, axis=1)).max(axis=0)
    is_noisy = distance > 1.3 if request.param == "outlying" else distance < 0.8
    noise = 1 + is_noisy * np.random.default_rng(1).uniform(-0.9, 0.9, len(table))
    table["degree_internal"] = 2 * (table.users * table.population**0.1 * noise).round()
    return fit_table(table, bootstrap=0), request.param == "outlying"


@pytest.mark.parametrize("name", ESTIMATORS)
def test_errors_and_intervals_of_gamma(uneven_noise, name):
    fit, _ = uneven_noise
    found, plain = fit.estimates[name], Plain(fit.to_statsmodels(name))
    se = plain.model_se[1] if name == "paper" else plain.larger_se[1]
    assert (found.model_se, found.robust_se) == approx((plain.model_se[1], plain.robust_se[1]))
    assert found.gamma_se == approx(se)
    assert found.gamma_interval == interval(found.gamma, se, plain.df)
    assert found.p_value == approx(2 * stats.t.sf(abs(found.gamma - 1) / se, plain.df), rel=1e-4)
    assert found.robust_interval == interval(found.gamma, plain.robust_se[1], plain.robust_df)
    # The refits come from the batched solver, and the first of them leaves no area out.
    refit = fit.diagnostics.by_users.query("estimator == @name").iloc[0]
    assert (refit.low, refit.high) == interval(found.gamma, plain.larger_se[1], plain.df)


def test_the_error_of_kappa_is_the_larger_of_the_two(uneven_noise):
    fit, is_robust_larger = uneven_noise
    plain = Plain(fit.to_statsmodels("adjusted"))
    assert (plain.robust_se[2] > plain.model_se[2]) == is_robust_larger
    assert fit.estimates["adjusted"].kappa_se == approx(plain.larger_se[2])


def test_the_error_of_the_gap_is_paired_by_area(uneven_noise):
    fit, _ = uneven_noise
    paper, counts = (Plain(fit.to_statsmodels(name)).influence[1] for name in ("paper", "counts"))
    gap = fit.diagnostics.gap
    assert gap.difference == approx(fit.estimates["paper"].gamma - fit.estimates["counts"].gamma)
    assert gap.difference_se == approx(np.linalg.norm(paper - counts), rel=1e-5)


@pytest.mark.parametrize("name", ["paper", "counts"])
def test_the_interval_at_kappa_1_adds_the_error_of_the_coverage(uneven_noise, name):
    fit, _ = uneven_noise
    coverage, plain = fit.diagnostics.coverage, Plain(fit.to_statsmodels(name))
    gamma = fit.estimates[name].gamma - coverage.exponent
    se = np.hypot(plain.larger_se[1], coverage.exponent_se)
    assert coverage.corrected_interval[name] == interval(gamma, se, plain.df)


def test_the_bootstrap_interval_is_the_central_95_percent_unless_over_a_tenth_failed():
    assert percentile_interval(np.arange(1.0, 1000)) == approx((25, 975))
    assert percentile_interval(np.r_[np.ones(90), np.full(10, np.nan)]) == (1, 1)
    assert np.isnan(percentile_interval(np.r_[np.ones(89), np.full(11, np.nan)])).all()


def nearest(distance, k):
    """Give Conley's weights of each area's `k` nearest others, and which areas those are."""
    reach = np.sort(distance, axis=1)[:, [k]]
    is_near = (distance > 0) & (distance <= reach)
    return is_near * (1 - (distance / reach) ** 2), is_near


def morans_test(residuals, distance):
    """Moran's I among the 8 nearest areas, and its one-sided p value under normality."""
    w, n, z = nearest(distance, 8)[1] / 8, len(residuals), residuals - residuals.mean()
    moran, mean = z @ w @ z / (z @ z), -1 / (n - 1)
    s0, s1, s2 = w.sum(), ((w + w.T) ** 2).sum() / 2, ((w.sum(0) + w.sum(1)) ** 2).sum()
    variance = (n**2 * s1 - n * s2 + 3 * s0**2) / (s0**2 * (n**2 - 1)) - mean**2
    return moran, stats.norm.sf(moran, mean, np.sqrt(variance))


def alike_neighbours(morans_p):
    """A table of 100 areas whose residuals have this p value, and the distances between them."""
    rng = np.random.default_rng(3)
    longitude, latitude = rng.uniform(0, 10, (2, 100))
    points = unit_vectors(longitude, latitude)
    distance, noise = cdist(points, points), rng.normal(0, 0.1, 100)
    log_size = 13 + 0.3 * longitude + rng.normal(0, 0.3, 100)

    def log_degree(strength):
        return noise + strength * np.sin(longitude)

    def excess_p(strength):
        y = log_degree(strength)
        residuals = y - np.polyval(np.polyfit(log_size, y, 1), log_size)
        return morans_test(residuals, distance)[1] - morans_p

    degree = 1e5 * np.exp(log_degree(optimize.brentq(excess_p, 0, 1, xtol=1e-6)))
    columns = {"population": np.exp(log_size).round(), "users": 5000, "degree_all": degree.round()}
    return pd.DataFrame({**columns, "longitude": longitude, "latitude": latitude}), distance


@pytest.mark.parametrize(("morans_p", "is_dependent"), [(0.0099, True), (0.0101, False)])
def test_the_spatial_error_is_conleys_and_is_widened_below_a_p_of_one_percent(
    morans_p, is_dependent
):
    table, distance = alike_neighbours(morans_p)
    fit = fit_table(table, scope="all", bootstrap=0)
    found, plain = fit.estimates["paper"], Plain(fit.to_statsmodels("paper"))
    assert (found.morans_i, found.morans_p) == approx(morans_test(plain.pearson, distance))
    assert (found.morans_p < 0.01) == is_dependent

    influence, kernels = plain.influence[1], [nearest(distance, k)[0] for k in (8, 10, 20)]
    covariance = max(influence @ kernel @ influence for kernel in kernels)
    assert covariance > 0
    variance, df = plain.larger_se[1] ** 2 + covariance, plain.robust_df
    if is_dependent:
        share, widest = influence**2 / (influence @ influence), kernels[-1]
        variance /= 1 - share @ widest @ share
        df = min(df, 1 / (share @ (np.eye(100) + widest**2) @ share))
    assert found.spatial_se == approx(np.sqrt(variance))
    assert found.spatial_interval == interval(found.gamma, np.sqrt(variance), df)


@pytest.mark.parametrize(("located", "has_error"), [(29, False), (30, True)])
def test_a_spatial_error_needs_thirty_located_areas(located, has_error):
    table = sampled(n=35).drop(columns="degree_all").assign(latitude=0.0)
    table["longitude"] = np.where(table.index < located, np.sqrt(table.index), np.nan)
    assert np.isfinite(fit_table(table, bootstrap=0).estimates["paper"].spatial_se) == has_error
