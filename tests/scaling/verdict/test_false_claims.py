"""Societies that once drew a confident claim which was false, and the advice that they get."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.regression.linear_model import OLS

import contactscale as cs
from contactscale.scaling import fit_table
from tests.scaling.planted import countries, planted, sampled, wrong_populations


def quick(table, **options):
    return fit_table(table.drop(columns="degree_all"), bootstrap=0, **options)


def test_wrong_populations_do_not_pass_for_scaling():
    table = wrong_populations(sampled(1.0, 1), 0.2)
    unaware = quick(table).recommendation
    assert unaware.verdict == "superlinear"
    assert "withstands random errors in the populations of up to 0." in " ".join(unaware.reasons)
    fit = quick(table, population_error=0.2)
    assert {estimate.verdict for estimate in fit.estimates.values()} == {"unreliable"}
    assert fit.diagnostics.populations["adjusted"].gamma == approx(1, abs=0.08)
    assert "better populations" in fit.advice[0]


def test_real_scaling_withstands_wrong_populations_up_to_the_stated_limit():
    fit = quick(wrong_populations(sampled(1.2, 1), 0.3), estimator="adjusted", population_error=0.3)
    limit = fit.diagnostics.populations["adjusted"].tolerated
    assert (fit.verdict, fit.refit(population_error=limit).verdict) == ("superlinear",) * 2
    assert fit.refit(population_error=limit + 0.02).verdict == "unreliable"


def test_an_error_that_the_data_cannot_hold_loses_the_conclusion():
    fit = quick(sampled(1.2, 1), estimator="adjusted", population_error=1.5)
    assert np.isnan(fit.diagnostics.populations["adjusted"].gamma)
    assert (fit.verdict, "give no gamma" in fit.reasons[0]) == ("unreliable", True)


@pytest.fixture(scope="module")
def basins():
    return cs.geo.load_areas("world-basins", within="FR")


def test_areas_carry_their_error_through_files(basins, tmp_path):
    assert (basins.population_error, cs.geo.load_areas("us-metros").population_error) == (0.4, 0)
    for error in None, 0, 0.1:
        cs.geo.load_areas(basins, population_error=error).save(path := tmp_path / "a.parquet")
        assert cs.geo.load_areas(path).population_error == (0.4 if error is None else error)
    census = basins.to_frame()[["area_id"]].assign(population=1000)
    assert cs.geo.load_areas(path, population=census).population_error == 0
    with pytest.raises(cs.InputError, match=r"0\.1 is about 10%.* is 40"):
        cs.geo.load_areas(basins, population_error=40)


def test_a_table_takes_the_error_of_the_populations_that_it_uses(cli, basins, tmp_path):
    def error(table, *options):
        table.to_csv(path := tmp_path / "table.csv", index=False)
        flags = "--scope", "all", "--bootstrap", 0
        return cli.json("fit", "--table", path, *flags, *options)["population_error"]

    basins.save(areas := tmp_path / "basins.parquet")
    table = basins.to_frame()[["area_id", "population"]].assign(users=20 + basins.frame.index)
    table["degree_all"] = 3 * table.users + table.index % 7
    assert error(table.drop(columns="population"), "--areas", areas) == 0.4
    assert error(table, "--areas", areas) == 0.4
    assert error(table.assign(population=table.population + 1), "--areas", areas) == 0
    assert error(table, "--population-error", 0.2) == 0.2
    fit_table(table, scope="all", bootstrap=0, areas=basins).save(tmp_path)
    assert error(pd.read_csv(tmp_path / "areas.csv")) == 0.4
    assert cs.load_fit(tmp_path).refit(min_users=2).population_error == 0.4


def test_a_slope_between_countries_needs_showing_within_them():
    # Areas of one country are too alike in size to show or to refute the slope.
    rng, country = np.random.default_rng(0), np.repeat(np.arange(40), 5)
    size = np.exp(rng.normal(13, 1, 40))
    population = (size[country] * rng.lognormal(0, 0.05, 200)).round()
    users = (population * rng.lognormal(-7, 0.4, 200)).round()
    degree = 2 * rng.poisson(0.1 * users * size[country] ** 0.2 * rng.lognormal(0, 0.2, 200))
    table = pd.DataFrame({"population": population, "users": users, "degree_internal": degree})
    table["degree_all"] = degree
    assert quick(table).recommendation.verdict == "superlinear"
    fit = quick(table.assign(country=[f"c{n}" for n in country]))
    assert {estimate.verdict for estimate in fit.estimates.values()} == {"unreliable"}
    assert fit.recommendation.reasons[0].startswith("Within countries")
    assert "--levels" not in str(fit.advice)  # which would end in another `unreliable`


def test_advice_that_changes_an_option_leads_to_a_verdict():
    fit = quick(countries(1.1))
    assert "Use `fit --levels country`." in fit.advice
    assert fit.refit(levels="country").recommendation.verdict == "superlinear"
    assert "more data" not in str(fit.advice)


def test_the_local_gammas_equal_a_quadratic_by_statsmodels():
    table = planted(1.1)
    table["degree_internal"] = (
        (table.degree_internal * (table.population / 2e5).clip(upper=1)) // 2 * 2
    )
    fit = quick(table)
    x = np.log(fit.table.population.to_numpy(float))
    truth = OLS(np.log(fit.table.rescaled_degree.to_numpy()), np.vander(x, 3)).fit(cov_type="HC3")
    for local in fit.diagnostics.curvature["paper"].local:
        slope = truth.t_test([2 * np.log(local.population), 1, 0])
        assert (local.gamma, local.gamma_se) == approx((slope.effect.item(), slope.sd.item()))
    small, _, large = fit.diagnostics.curvature["adjusted"].local
    assert small.gamma > 1.5 > 1.2 > large.gamma


@pytest.mark.parametrize("share", [0, 0.1])
def test_the_local_share_allows_for_coverage(share):
    table, rng = sampled(1 + share, 1, uneven=0.25), np.random.default_rng(0)
    table["degree_all"] = rng.poisson(200 * table.users * rng.lognormal(0, 0.1, len(table)))
    fit = fit_table(table, bootstrap=0)
    low, high = fit.local_share_exponent_interval
    assert share - 0.07 < low < share < high < share + 0.07
    gammas = [fit.scopes[s].estimates[fit.local_share_estimator].gamma for s in ("internal", "all")]
    assert fit.local_share_exponent == approx(gammas[0] - gammas[1])
    assert fit.scopes.internal.gamma - fit.scopes.all.gamma > share + 0.15  # by least squares


@pytest.mark.parametrize("fewest", [1, 10])
def test_a_table_that_withholds_its_small_counts_is_found_out(fewest):
    table = planted(1.0, degree=0.02 * fewest, noise=0.5, n=400)
    assert "would be expected" not in str(quick(table).reasons)
    fit = quick(table[table.degree_internal >= 2 * fewest])
    assert fit.recommendation.verdict == "unreliable"
    assert "Add the areas with few ties or none." in fit.advice


def test_a_table_that_counts_only_users_with_ties_is_found_out():
    table, rng = planted(coverage=5e-3), np.random.default_rng(0)
    chance = 0.02 * table.population**0.15
    tied = rng.binomial(table.users, chance)
    table = table.assign(degree_all=tied + rng.poisson(tied * chance)).drop(
        columns="degree_internal"
    )
    fits = [fit_table(t, scope="all", bootstrap=0) for t in (table, table.assign(users=tied))]
    assert [fit.recommendation.verdict for fit in fits] == ["superlinear", "unreliable"]
    assert "Count the users without ties too." in fits[1].advice


def test_an_area_in_many_rows_is_warned_of():
    table = planted(n=20).drop(columns="area_id")
    assert "repeats an earlier area in 40 of 60 rows" in quick(pd.concat([table] * 3)).warnings[0]
