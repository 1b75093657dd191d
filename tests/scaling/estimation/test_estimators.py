"""Both estimators against statsmodels, and against the likelihood written plainly."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from statsmodels.discrete.discrete_model import NegativeBinomial
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS

from contactscale.scaling import fit_table
from contactscale.scaling.estimation.batch_solver import Design, negative_binomial
from contactscale.scaling.estimation.estimators import bootstrap_weights
from tests.scaling.planted import countries, log_log_slope, planted


def design_of(table):
    return np.column_stack([np.ones(len(table)), np.log(table.population)])


@pytest.mark.parametrize("scope", ["internal", "all"])
def test_paper_is_least_squares_over_areas_with_ties(scope):
    table = planted(degree=0.05)
    estimate = fit_table(table, scope=scope).estimates["paper"]
    tied = table[table[f"degree_{scope}"] > 0]
    assert estimate.n_areas == len(tied) < len(table)
    y = np.log(tied[f"degree_{scope}"] * tied.population / tied.users).to_numpy()
    truth = OLS(y, design_of(tied)).fit()
    assert (estimate.intercept, estimate.gamma) == approx(tuple(truth.params))
    assert estimate.gamma_se == approx(truth.bse[1])
    assert estimate.gamma_interval == approx(tuple(truth.conf_int()[1]))
    assert estimate.robust_se == approx(truth.HC3_se[1])
    assert estimate.p_value == approx(truth.t_test(([0, 1], 1)).pvalue)
    assert estimate.adjusted_r2 == approx(truth.rsquared_adj)
    per_head = y - np.log(tied.population)
    assert estimate.null_intercept == approx(per_head.mean())
    assert estimate.null_adjusted_r2 == approx(1 - per_head.var() / y.var(ddof=1))


@pytest.mark.parametrize(("scope", "ends", "degree"), [("internal", 2, 4), ("all", 1, 0.02)])
def test_counts_is_the_negative_binomial_maximum(scope, ends, degree):
    table = planted(degree=degree, noise=0.5)
    estimate = fit_table(table, scope=scope).estimates["counts"]
    ties, offset = table[f"degree_{scope}"].to_numpy() / ends, np.log(table.users.to_numpy())
    model = NegativeBinomial(ties, design_of(table), offset=offset)
    truth = model.fit(method="bfgs", maxiter=500, gtol=1e-7, disp=False)
    assert estimate.method == "negative binomial"
    assert (estimate.gamma - 1, estimate.dispersion) == approx(tuple(truth.params[1:]), abs=1e-4)
    assert estimate.model_se == approx(truth.bse[1], rel=0.05)
    assert estimate.gamma_se == max(estimate.model_se, estimate.robust_se)


def test_counts_falls_back_to_poisson_without_overdispersion():
    table = planted()
    table["degree_internal"] = 2 * (0.1 * table.users * table.population**0.2).round()
    estimate = fit_table(table).estimates["counts"]
    offset = np.log(table.users)
    truth = GLM(table.degree_internal / 2, design_of(table), families.Poisson(), offset).fit()
    assert (estimate.method, estimate.dispersion) == ("Poisson", 0)
    assert estimate.gamma - 1 == approx(truth.params.iloc[1])
    assert estimate.gamma_se == approx(truth.bse.iloc[1], rel=1e-4)


@pytest.mark.parametrize("levels", [None, "country"])
def test_the_statsmodels_result_agrees(levels):
    table = countries()
    table.loc[table.country == "NA", "degree_internal"] *= levels is None  # a country without ties
    fit = fit_table(table, levels=levels)
    for name, shift in (("paper", 0), ("counts", 1)):
        estimate, result = fit.estimates[name], fit.to_statsmodels(name)
        assert result.nobs == estimate.n_areas
        assert result.params["log_population"] + shift == approx(estimate.gamma)
        assert result.bse["log_population"] == approx(estimate.model_se, rel=1e-4)
    assert fit.to_statsmodels().HC3_se["log_population"] == approx(fit.estimates["paper"].robust_se)
    glm = fit.to_statsmodels("counts")
    pull = np.linalg.solve(
        -glm.model.hessian(glm.params, observed=False), glm.model.score_obs(glm.params).T
    )[-1]
    robust = np.linalg.norm(pull / (1 - glm.get_hat_matrix_diag(observed=False)))
    assert fit.estimates["counts"].robust_se == approx(robust, rel=1e-4)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.integers(100, 30_000_000),
            st.integers(1, 100_000),
            st.sampled_from([0, 0, 0, 1, 2, 7, 50, 1000, 10**7]),
        ),
        min_size=3,
        max_size=12,
    )
)
def test_the_solver_reaches_a_maximum_whenever_there_is_one(rows):
    population, users, ties = np.array(rows, dtype=float).T
    design = Design(np.log(population), np.zeros(len(rows), dtype=int))
    result = negative_binomial(design, ties, np.log(users), np.ones((1, len(rows))))
    if len(set(population[ties > 0])) < 2:
        assert np.isnan(result.slope[0])
        return

    def likelihood(predictor, alpha):
        if alpha == 0:
            return stats.poisson.logpmf(ties, np.exp(predictor)).sum()
        return stats.nbinom.logpmf(ties, 1 / alpha, 1 / (1 + alpha * np.exp(predictor))).sum()

    predictor, alpha = result.predictor[0], result.dispersion[0]
    assert np.isfinite(result.slope[0])
    best = likelihood(predictor, alpha) + 1e-4
    for nudge in (-0.01, 0.01):
        assert likelihood(predictor + nudge, alpha) <= best
        assert likelihood(predictor + nudge * result.x_demeaned[0], alpha) <= best
    for other in (alpha * 0.9, alpha * 1.1, 0.01, 1, 10):
        assert likelihood(predictor, other) <= best


def test_the_bootstrap_equals_plain_refits():
    table = planted(n=40, degree=0.2, noise=0.5)
    fit = fit_table(table, bootstrap=39, rng=5)
    family = families.NegativeBinomial(alpha=fit.estimates["counts"].dispersion)
    found = {"paper": [], "counts": []}
    for times in np.concatenate(list(bootstrap_weights(40, 39, 5))):
        drawn = table.loc[table.index.repeat(times.astype(int))]
        ties, offset = drawn.degree_internal.to_numpy() / 2, np.log(drawn.users.to_numpy())
        found["paper"].append(log_log_slope(drawn))
        found["counts"].append(1 + GLM(ties, design_of(drawn), family, offset).fit().params[1])
    for name, gammas in found.items():
        interval = fit.estimates[name].bootstrap_interval
        assert interval == approx((min(gammas), max(gammas)), abs=2e-4)


def test_the_seed_moves_only_the_bootstrap_and_not_the_global_state():
    table, before = planted(), np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = fit_table(table), fit_table(table), fit_table(table, rng=1)
    assert first.to_dict() == again.to_dict()
    differs = first.to_frame().compare(other.to_frame()).columns.unique(0)
    assert set(differs) == {"bootstrap_low", "bootstrap_high"}
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
    assert pd.isna(first.refit(bootstrap=0).estimates["paper"].bootstrap_interval[0])


def test_counts_mends_the_bias_of_dropping_zeros():
    fits = [fit_table(planted(degree=0.015, seed=seed), bootstrap=0) for seed in range(20)]
    mean = {name: np.mean([f.estimates[name].gamma for f in fits]) for name in fits[0].estimates}
    assert mean["counts"] == approx(1.15, abs=0.03)
    assert mean["paper"] < 0.9
