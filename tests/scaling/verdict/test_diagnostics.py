"""Each diagnostic against a plain refit, and the verdict on data with a planted fault."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.regression.linear_model import OLS

from contactscale import FitWarning
from contactscale.scaling import fit_table
from tests.scaling.planted import countries, log_log_slope, planted

BOTH = pytest.mark.parametrize("estimator", ["paper", "counts"])
EACH = pytest.mark.parametrize("estimator", ["paper", "counts", "adjusted", "weighted"])


def quick(table, **options):
    return fit_table(table, bootstrap=0, **options)


def test_cutoffs_and_influence_equal_refits():
    table = planted(degree=0.1, coverage=1e-4, noise=0.5)
    found = quick(table, min_users=3).diagnostics
    passing = table[table.users >= 3]
    subsets = [
        (found.by_users.query("least == 1"), table[table.users >= 1]),
        (found.by_users.query("least == 3"), passing),
        (found.by_users.query("least == 20"), table[table.users >= 20]),
        (found.by_population.query("least == 5e5"), passing[passing.population >= 5e5]),
    ]
    for _, rows in found.influence.groupby("estimator"):
        subsets.append((rows[:1], passing[passing.area_id != rows.area_id.iloc[0]]))
    for rows, subset in subsets:
        truth = {name: estimate.gamma for name, estimate in quick(subset).estimates.items()}
        truth["paper"] = log_log_slope(subset)
        assert len(rows) > 0
        assert rows.gamma.tolist() == approx([truth[name] for name in rows.estimator], abs=1e-5)

    whole = log_log_slope(passing)
    changes = pd.Series({i: log_log_slope(passing.drop(i)) - whole for i in passing.index})
    top = table.area_id[changes.abs().nlargest(10).index]
    assert found.influence.query("estimator == 'paper'").area_id.tolist() == top.tolist()


def test_curvature_and_residuals_equal_statsmodels():
    fit = quick(planted())
    x, y = np.log(fit.table.population.to_numpy()), np.log(fit.table.rescaled_degree.to_numpy())
    truth = OLS(y, np.vander(x, 3)).fit()
    curvature = fit.diagnostics.curvature["paper"]
    assert (curvature.coefficient, curvature.coefficient_se) == approx(
        (truth.params[0], truth.HC3_se[0])
    )
    studentised = fit.to_statsmodels().get_influence().resid_studentized_internal
    assert fit.table.residual.to_numpy() == approx(np.asarray(studentised))


def test_lone_users_are_told_from_other_areas_without_ties():
    table = planted(coverage=2e-5, both_ends=True, degree=1)
    zeros, used = quick(table).diagnostics.zeros, table[table.users > 0]
    assert zeros.n_areas == len(used)
    assert zeros.without_ties == (used.degree_internal == 0).sum()
    assert zeros.single_user == (used.users == 1).sum() > 0
    assert zeros.expected == approx(zeros.without_ties, rel=0.25)
    assert "a lone user" in quick(table).reasons[0]
    assert quick(table, scope="all").diagnostics.zeros.single_user == 0


def test_coverage_keeps_areas_without_users_unless_their_country_has_none():
    table = planted(coverage=5e-6, uneven=0.2, n=2000).assign(country="US")
    assert (table.users == 0).mean() > 0.3
    exponent = quick(table).diagnostics.coverage.exponent
    assert exponent == approx(0.2, abs=0.03)
    abroad = table.assign(country="FR", users=0, degree_internal=0, area_id="FR" + table.area_id)
    assert quick(pd.concat([table, abroad])).diagnostics.coverage.exponent == approx(exponent)


@BOTH
@pytest.mark.parametrize(
    ("gamma", "verdict", "words"),
    [
        (1.15, "superlinear", "have more contacts: {:.1%} more per person"),
        (0.85, "sublinear", "have fewer contacts"),
        (1.0, "linear", "no clear change"),
    ],
)
def test_sound_data_gets_its_verdict_and_no_warning(estimator, gamma, verdict, words):
    fit = quick(planted(gamma), estimator=estimator)
    assert (fit.verdict, fit.warnings) == (verdict, ())
    assert fit.gamma == approx(gamma, abs=0.03)
    assert words.format(2**fit.eta - 1) in fit.sentence


def test_an_exactly_linear_table_is_linear():
    table = planted().assign(degree_internal=lambda t: 6 * t.users)
    fit = fit_table(table)
    assert (fit.gamma, fit.verdict) == (approx(1), "linear")
    assert fit.estimates["paper"].p_value > 0.99


def test_zeros_condemn_paper_and_not_counts():
    table = planted(1.3, degree=0.02)
    with pytest.warns(FitWarning, match="`paper` cannot be trusted.*have no tie.*differ by"):
        fit = quick(table)
    assert fit.verdict == "unreliable"
    assert f"--estimator {fit.recommended.estimator}" in fit.advice[0]
    assert fit.recommended.verdict == "superlinear"
    assert (fit := fit.refit(estimator="counts")).verdict == "superlinear"
    assert fit.warnings == ()


@BOTH
def test_scaling_that_coverage_could_explain_is_unreliable(estimator):
    fit = quick(planted(1.0, uneven=0.15, both_ends=True), estimator=estimator)
    assert (fit.gamma, fit.gamma_interval[0] > 1) == (approx(1.15, abs=0.03), True)
    assert fit.diagnostics.coverage.corrected[estimator] == approx(1, abs=0.04)
    assert fit.verdict == "unreliable"
    assert "uneven coverage" in fit.warnings[0]
    beyond = quick(planted(1.2, uneven=0.15, both_ends=True), estimator=estimator)
    assert beyond.verdict == "superlinear"
    assert any("Users per head rise" in reason for reason in beyond.reasons)


@EACH
def test_scaling_among_small_areas_alone_is_unreliable(estimator):
    table = planted(1.0, degree=20, noise=0.1)
    table["degree_internal"] = 2 * (
        table.degree_internal * (table.population / 2e5).clip(upper=1) // 2
    )
    fit = quick(table, estimator=estimator)
    assert fit.verdict == "unreliable"
    assert "Report the bend" in " ".join(fit.advice)
    assert any("local gamma falls" in reason for reason in fit.reasons)
    assert fit.refit(min_population=2e5).verdict == "linear"


def test_one_wrong_area_is_named():
    table = planted(1.0, n=40, noise=0.05)
    table.loc[39, "degree_internal"] *= 10
    fit = quick(table)
    assert "it rests on one area" in fit.warnings[0]
    assert any("Without one area, Area 39" in reason for reason in fit.reasons)


@EACH
def test_scaling_that_hubs_bring_is_unreliable(estimator):
    table = planted(1.0).assign(hubs=1)
    table["degree_all_without_hubs"] = table.degree_all
    table["degree_all"] = (table.degree_all * (table.population / 5e4) ** 0.2).round()
    fit = quick(table, scope="all", estimator=estimator)
    rest = table.assign(users=table.users - 1, degree_all=table.degree_all_without_hubs)
    assert fit.diagnostics.hubs.gamma["paper"] == approx(log_log_slope(rest, "all"))
    assert "it rests on a few accounts" in fit.warnings[0]


def test_too_little_data_is_unreliable_and_not_linear():
    assert "only 6 areas" in quick(planted(n=6)).warnings[0]
    assert "too wide" in quick(planted(1.0, n=30, noise=1.5).head(22)).warnings[0]


def test_an_interval_that_counts_does_not_confirm_shows_nothing():
    # The logarithm of a small count is too low on average, which tilts `paper` upwards.
    fit = quick(planted(1.0, degree=0.4, noise=0, n=3000))
    assert fit.gamma_interval[0] > 1
    assert fit.verdict == "unreliable"
    assert "that of `counts`" in fit.reasons[0]


@BOTH
def test_levels_keep_differences_between_countries_out_of_gamma(estimator):
    mixed = quick(countries(1.1), estimator=estimator)
    assert mixed.gamma > 1.3
    assert "it mixes countries" in mixed.warnings[0]
    pooled = quick(countries(1.1), estimator=estimator, levels="country")
    assert (pooled.gamma, pooled.verdict) == (approx(1.1, abs=0.02), "superlinear")
    assert mixed.diagnostics.countries.gamma[estimator] == approx(pooled.gamma)


def test_a_user_cannot_have_a_tie_with_themself_and_that_is_not_scaling():
    table = planted(n=400).assign(users=lambda t: t.population // 10_000)
    table = table.assign(population=table.users * 10_000)
    table["degree_internal"] = 2 * (500 * (table.users - 1))  # one chance for every pair, per head
    fit = quick(table, estimator="counts")
    assert fit.gamma_interval[0] > 1.02
    assert np.mean(fit.diagnostics.coverage.pairs_interval) == approx(1)
    assert fit.verdict == "unreliable"
    assert "per pair" in fit.reasons[0]
