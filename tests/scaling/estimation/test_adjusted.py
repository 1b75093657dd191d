"""The coverage-adjusted estimator, against statsmodels, planted values and real ties."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import contactscale as cs
from contactscale.scaling import fit_table
from tests.scaling.planted import sampled

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.ContactScaleWarning")


def adjusted(table, **options):
    return fit_table(table, estimator="adjusted", **{"bootstrap": 0, **options})


@pytest.mark.parametrize("kappa", [0, 0.5, 1])
def test_it_recovers_gamma_and_kappa_where_counts_is_biased(kappa):
    fit = adjusted(sampled(1.15, kappa, uneven=0.3))
    estimate = fit.estimates["adjusted"]
    assert (estimate.gamma, estimate.kappa) == (approx(1.15, abs=0.03), approx(kappa, abs=0.08))
    assert fit.estimates["counts"].gamma == approx(1.15 + 0.3 * kappa, abs=0.05)
    assert estimate.gamma_at_kappa_0 - estimate.gamma_at_kappa_1 == approx(0.3, abs=0.06)
    assert (fit.verdict, fit.recommended) == ("superlinear", fit)
    assert any("assumes that" in reason for reason in fit.reasons)


@pytest.mark.parametrize("scope", ["internal", "all"])
def test_it_equals_the_full_likelihood_fit_of_statsmodels(scope):
    table = sampled(1.1, 0.5, coverage=3e-5)
    used = table[table.users >= (2 if scope == "internal" else 1)]
    assert len(used) < len(table)
    partners = used.users - (scope == "internal")
    design = sm.add_constant(np.log(np.c_[used.population, partners / used.population]))
    ties = used[f"degree_{scope}"] / (2 if scope == "internal" else 1)
    model = sm.NegativeBinomial(ties.to_numpy(), design, offset=np.log(used.users.to_numpy()))
    truth = model.fit(method="bfgs", maxiter=500, gtol=1e-6, disp=0).params
    fit = adjusted(table, scope=scope, bootstrap=199)
    estimate = fit.estimates["adjusted"]
    assert (estimate.gamma - 1, estimate.kappa, estimate.dispersion) == approx(truth[1:], abs=1e-4)
    assert estimate.n_areas == len(used) == fit.table.in_fit.sum()
    assert estimate.bootstrap_interval == approx(estimate.gamma_interval, abs=0.02)
    results = fit.to_statsmodels()
    assert results.params["log_coverage"] == estimate.kappa
    assert results.bse["log_population"] == estimate.model_se


def test_country_effects_apply_to_it_too():
    table = sampled(1.1).assign(country=lambda t: np.where(t.population > 2e5, "US", "FR"))
    table.loc[table.country == "US", "degree_internal"] *= 3
    mixed, pooled = adjusted(table), adjusted(table, levels="country")
    assert (mixed.gamma > 1.3, pooled.gamma) == (True, approx(1.1, abs=0.04))
    assert "it mixes countries" in mixed.warnings[0]
    assert mixed.diagnostics.countries.gamma["adjusted"] == approx(pooled.gamma)


def test_even_coverage_leaves_kappa_unknown_and_counts_recommended():
    table = sampled().assign(population=lambda t: 1000 * t.users)
    fit = fit_table(table, scope="all", bootstrap=0)
    assert "kappa cannot be estimated" in fit.estimates["adjusted"].failure
    assert fit.recommended.estimator == "counts"
    assert "kappa cannot be estimated" in fit.to_dict()["recommended"]["reason"]
    with pytest.raises(cs.InputError, match=r"kappa cannot be estimated.*--estimator counts"):
        adjusted(table, scope="all")


def test_a_kappa_that_sampling_cannot_give_is_refused():
    fit = adjusted(sampled(kappa=2, uneven=0))
    assert fit.verdict == "unreliable"
    assert "well outside [0, 1]" in fit.reasons[0]
    assert fit.recommendation.estimator == "counts"


def test_the_recommendation_does_not_follow_significance():
    fit = fit_table(sampled(1.0, 1, uneven=0.3), bootstrap=0)
    assert fit.estimates["counts"].p_value < 0.001 < 0.05 < fit.estimates["adjusted"].p_value
    assert (fit.verdict, fit.recommended.verdict) == ("unreliable", "linear")
    assert fit.summary().startswith(fit.recommended.sentence[:60])
    assert fit.recommended.to_dict()["gamma"] == fit.to_dict()["recommended"]["gamma"]


@pytest.mark.parametrize(
    ("scope", "n_areas", "gamma", "se", "kappa", "kappa_se", "by_cutoff"),
    [
        ("internal", 359, 1.2957, 0.034, 0.818, 0.056, [1.2546, 1.1687]),
        ("all", 374, 0.9667, 0.045, 0.291, 0.058, [1.0262, 0.9925]),
    ],
)
def test_brightkite(brightkite, scope, n_areas, gamma, se, kappa, kappa_se, by_cutoff):
    fit = adjusted(cs.scaling.area_table(*brightkite), scope=scope)
    found = fit.estimates["adjusted"]
    assert (found.n_areas, found.gamma) == (n_areas, approx(gamma, abs=1e-4))
    assert (found.gamma_se, found.kappa, found.kappa_se) == approx((se, kappa, kappa_se), abs=1e-3)
    refits = fit.diagnostics.by_users.query("estimator == 'adjusted' and least in (10, 50)")
    assert refits.gamma.tolist() == approx(by_cutoff, abs=1e-4)


def thinned_gammas(network, homes, exponent, draws):
    """Keep each user with a probability that goes as N^exponent, and give each mean gamma."""
    population, rng = homes.areas.frame.population.to_numpy(float), np.random.default_rng(0)
    index = pd.Index(homes.users)
    ends = np.hstack([[index.get_indexer(end) for end in batch] for batch in network.batches()])
    ends = ends[:, (ends >= 0).all(axis=0) & (homes.area[ends[0]] == homes.area[ends[1]])]
    chance = (population / np.median(population)) ** exponent / 2
    gammas = []
    for _ in range(draws):
        kept = rng.random(len(index)) < chance[homes.area]
        users, ties = (
            np.bincount(homes.area[rows], minlength=len(population))
            for rows in (kept, ends[0, kept[ends].all(axis=0)])
        )
        table = pd.DataFrame(
            {"population": population, "users": users, "degree_internal": 2 * ties}
        )
        gammas.append(adjusted(table).to_frame().set_index("estimator").gamma)
    return pd.concat(gammas, axis=1).mean(axis=1)


def test_thinning_real_users_moves_counts_and_hardly_moves_adjusted(brightkite):
    fewer, more = (thinned_gammas(*brightkite, exponent, 5) for exponent in (-0.25, 0.25))
    assert (more - fewer)["counts"] > 0.3
    assert (fewer["adjusted"], more["adjusted"]) == approx((1.234, 1.319), abs=0.05)
