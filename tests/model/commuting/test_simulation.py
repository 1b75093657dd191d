import numpy as np
import pytest
from scipy import stats

from contactscale.model import commuting
from contactscale.model.commuting import kernel
from contactscale.model.commuting.mixing import build_mixing
from contactscale.model.commuting.time_series import RunSettings
from contactscale.model.stochastic.binomial_tables import build_binomial_tables
from contactscale.model.stochastic.samplers import new_rng_state
from tests.model.commuting.cases import paper, random_travel, twins

# Home 2 sends everyone out at once, and home 1 has commuters who come straight back.
SMALL = [300, 120, 80], [[0, 0.05, 0.1], [0.3, 0, 0], [0.4, 0.6, 0]], [0.125, 1, 0.3]


@pytest.mark.parametrize(
    ("contacts", "scenario"),
    [((1, 4), "uniform"), ((1, 4), "destination"), ((1, 4), "origin"), ((3, 0.1), "origin")],
)
def test_agrees_with_the_mean_field(contacts, scenario):
    model = paper(*contacts, scenario)
    found, expected = (
        commuting.simulate(*model, runs=20, rng=1),
        commuting.stationary_prevalence(*model),
    )
    for by in ("location", "home", "group"):
        table = found.to_frame(by)
        gap = table["prevalence"] - expected.to_frame(by)["prevalence"]
        assert (gap.abs() < 4 * table["prevalence_se"]).all()
        assert table["prevalence_se"].max() < 0.001
    assert found.warnings == ()


def test_follows_the_threshold_of_the_algorithm_and_not_of_the_formula():
    # Fast commuting pulls the two apart.
    commuters = commuting.two_patches(leave_rate=0.5, return_rate=0.9)
    critical = {
        form: commuting.critical_contacts(
            commuters, paper(1, 1, "destination")[1], "y", form=form
        ).upper
        for form in ("paper", "algorithm")
    }
    below, above = 0.97 * critical["algorithm"], 1.05 * critical["algorithm"]
    assert critical["paper"] < below
    dying, lasting = (
        commuting.simulate(commuters, paper(1, rate, "destination")[1], runs=30, rng=1)
        for rate in (below, above)
    )
    assert dying.outbreak_probability == 0
    assert dying.prevalence.tolist() == [0, 0]
    assert lasting.outbreak_probability > 0.6


@pytest.mark.parametrize(
    ("scenario", "immunity"), [("origin", False), ("destination", True), ("uniform", False)]
)
def test_agrees_in_distribution_with_the_plain_simulator(scenario, immunity):
    commuters, disease, plain = twins(*SMALL, [3, 1, 6], scenario, 0.1, 0.15, immunity)
    runs, steps = 1500, 9
    found = commuting.simulate(commuters, disease, runs=runs, steps=steps, seed_cases=9, rng=1)
    people = plain.monte_carlo(9, steps, runs, 1, immunity)
    ours = found.runs["attack_rate" if immunity else "prevalence"] * 500
    theirs = people[1:].sum((0, 2, 3))
    assert stats.ks_2samp(ours.round(), theirs).pvalue > 0.01
    if immunity:
        for row in found.to_frame("group").itertuples():
            shares = people[1, :, row.home, row.location] / row.people
            assert abs(row.prevalence - shares.mean()) < 4 * 2**0.5 * row.prevalence_se


@pytest.mark.parametrize("immunity", [False, True])
def test_each_home_keeps_its_residents(immunity):
    moves = random_travel(np.random.default_rng(1), 6, most=1)
    commuters, disease, _ = twins(moves[0] * 100, *moves[1:], 5, "origin", 0.2, immunity=immunity)
    groups = commuters._groups
    times = np.array([0, 200])
    simulator = kernel.Simulator(build_mixing(commuters, disease), RunSettings(0, 5, 200), times)
    people = np.zeros((3, len(groups.size)), np.int64)
    people[0, groups.first], people[1, groups.first] = groups.residents - 5, 5
    outputs = np.zeros(len(groups.size)), np.zeros((2, 6), np.int64)
    state, stop = new_rng_state(np.random.default_rng(1)), np.zeros(2, np.int64)
    tables = build_binomial_tables(simulator.tabulated)
    kernel.run_steps(simulator.inputs, tables, state, people, times, 0, *outputs, stop)
    assert groups.by_home(people.sum(0)).tolist() == groups.residents.tolist()
    assert people.min() >= 0
    assert people[2].any() == immunity
    assert people.sum(0) == pytest.approx(groups.size, abs=5 * groups.size.max() ** 0.5)


def test_sir_agrees_with_the_mean_field():
    model = paper(3, 5, "origin", immunity=True)
    found, expected = commuting.simulate(*model, runs=50, rng=1), commuting.mean_field(*model)
    assert abs(found.attack_rate - expected.attack_rate) < 4 * found.attack_rate_se < 0.002
    assert found.peak_prevalence == pytest.approx(expected.peak_prevalence, rel=0.01)
    assert found.peak_step == pytest.approx(expected.peak_step, rel=0.02)
    assert (found.outbreak_probability, found.warnings) == (1, ())


def test_a_run_depends_only_on_the_seed_and_its_number(scheduler):
    def sizes(runs, **how):
        found = commuting.simulate(*paper(1, 4, "origin"), runs=runs, steps=300, **how)
        return found.runs["prevalence"].tolist()

    alone = sizes(6, rng=1, workers=1)
    assert sizes(9, rng=1, workers=2)[:6] == alone == sizes(6, rng=1, scheduler=scheduler)
    assert sizes(6, rng=2, workers=1) != alone


def test_runs_that_linger_below_the_threshold_are_pointed_out():
    found = commuting.simulate(*paper(1.98, 1.98, "origin"), runs=20, steps=300, rng=1)
    assert found.outbreak_probability > 0
    assert any("R0 is 0.9900, so the disease cannot last" in note for note in found.warnings)


def test_without_contacts_the_cases_only_recover():
    found = commuting.simulate(*paper(0, 0, "origin", immunity=True), runs=3, rng=1)
    assert found.attack_rate == pytest.approx(50 / 200_000)


@pytest.mark.parametrize(
    ("residents", "immunity", "steps", "words"),
    [(1e5, False, 200, "not settled"), (1e5, True, 200, "not over"), (80, False, 300, "persists")],
)
def test_says_when_the_mean_may_mislead(residents, immunity, steps, words):
    disease = commuting.Disease(contacts=2.7, immunity=immunity)
    commuters = commuting.two_patches(residents=residents)
    assert words in commuting.simulate(commuters, disease, runs=20, steps=steps, rng=1).warnings[0]
