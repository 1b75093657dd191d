"""The kernel against a plain simulator, against exact laws, and against itself without sleep."""

import numpy as np
import pytest
from scipy import sparse, stats

from contactscale.core.rng import random_stream
from contactscale.model import Metapopulation, close_hubs, spatial_network
from contactscale.model.travel import Disease, Travel, kernel, simulate
from contactscale.model.travel.tasks import Simulator, away_probability
from tests.model.travel.plain_travel import plain_outbreak


def figures(network, disease, travel, runs, seed=1):
    found = simulate(network, disease, travel, runs=runs, rng=seed, workers=1)
    return found.runs[["people_infected", "nodes_reached", "duration"]].to_numpy()


def assert_same_law(one, other):
    assert stats.ks_2samp(one, other, method="asymp").pvalue.min() > 0.001
    assert stats.ttest_ind(one, other, equal_var=False).pvalue.min() > 0.001


def lopsided():
    """Unequal populations and weights, one-way links, a dead end (4) and an island (5)."""
    source, target = [0, 0, 0, 1, 2, 2, 3], [1, 2, 4, 0, 3, 0, 1]
    weight = [6, 1, 2, 1, 5, 1, 1]
    return Metapopulation.from_links(source, target, weight, population=[60, 25, 10, 40, 15, 5])


@pytest.mark.parametrize(
    ("network", "eta", "rules", "warm_up"),
    [
        (spatial_network(12, mean_population=15, rng=1), 0, {"leave_probability": 0.02}, 0),
        (lopsided(), 0.4, {"leave_probability": 0.03, "return_probability": 0.4}, 0),
        (
            close_hubs(spatial_network(10, mean_population=20, rng=2), 0.1),
            0,
            {"leave_probability": 0.5, "return_probability": 0},
            0,
        ),
        (lopsided(), -0.3, {"leave_probability": 0.2, "return_probability": 0.7}, 20),
    ],
    ids=["paper", "lopsided", "no memory", "equilibrium"],
)
def test_agrees_with_one_record_a_person(network, eta, rules, warm_up):
    rules = {"max_wait": 8, **rules}
    disease = Disease(r0=2.5, infectious_period=3, eta=eta, reference_population=20)
    size = network.population
    links = sparse.csr_array((network.weights, network.indices, network.indptr), (len(size),) * 2)
    chance, rng = 2.5 / 3 * (size / 20) ** eta / size, np.random.default_rng(1)
    plain = []
    for _ in range(400):
        new, reached = plain_outbreak(
            links,
            size.astype(int),
            rng,
            infection_probability=chance,
            infectious_period=3,
            warm_up=warm_up,
            **rules,
        )
        plain.append((new.sum(), reached, len(new) - 1))
    travel = Travel(**rules, start="equilibrium" if warm_up else "home")
    assert_same_law(figures(network, disease, travel, 2000), np.array(plain))


@pytest.mark.parametrize(
    ("period", "leave", "start"),
    [(10, 0.02, "home"), (10, 0.02, "equilibrium"), (1000, 0.0003, "home")],
)
def test_sleep_changes_nothing(period, leave, start):
    # Nodes sleep only at return probability 1. The long period outlasts the longest sleep.
    network = spatial_network(40, links_per_node=1, mean_population=8, rng=3)
    disease = Disease(infectious_period=period)
    rules = {"leave_probability": leave, "max_wait": 4 * period, "start": start}
    runs = 3000 if period == 10 else 400
    lazy = figures(network, disease, Travel(**rules), runs)
    eager = figures(network, disease, Travel(**rules, return_probability=1 - 1e-12), runs, seed=2)
    assert (lazy[:, 2] > (100 if period == 10 else kernel.MAX_SLEEP_STEPS)).mean() > 0.02
    assert_same_law(lazy, eager)


def test_one_node_has_the_reed_frost_final_size():
    people, escape = 12, (1 - 0.04) ** 4
    # The triangular equations of Ball (1986), for one first case.
    n, j = people - 1, np.arange(people)
    terms = np.array([[stats.binom.pmf(m - k, n - k, 0.5) * 2.0 ** (n - k) for k in j] for m in j])
    exact = np.linalg.solve(terms / escape ** np.outer(n - j, j + 1), terms[:, 0])
    alone = Metapopulation.from_links([], [], population=[people])
    disease = Disease(transmissibility=0.04 * people, infectious_period=4)
    cases = figures(alone, disease, Travel(leave_probability=0.5), 4000)[:, 0]
    assert stats.chisquare(np.bincount(cases)[1:], 4000 * exact).pvalue > 0.001


def test_a_large_node_has_the_known_final_size():
    alone = Metapopulation.from_links([], [], population=[1_000_000])
    found = simulate(alone, runs=30, rng=1, workers=1)
    assert found.mean_large_size == pytest.approx(0.940480, abs=3e-4)  # z = 1 - exp(-3 z)


@pytest.mark.parametrize(("period", "expected"), [(1, 0.0), (2, 0.0), (3, 1.0)])
def test_the_timing_of_a_certain_journey(period, expected):
    # Whoever lives in node 0 is in node 1 in steps 1 and 2, at home in step 3, and then away again.
    # Only node 0 has contagion, so its two residents can first infect each other in step 3.
    network = Metapopulation.from_links([0], [1], population=[2, 1])
    simulator = Simulator(
        network,
        np.array([1.0, 0.0]),
        Disease(infectious_period=period),
        Travel(leave_probability=1, max_wait=2),
    )
    runs = [simulator.run(random_stream(k), np.zeros(2, np.int64)) for k in range(20)]
    curves = {tuple(run.incidence) for run in runs}
    assert curves == ({(1,), (1, 0, 0, 1)} if expected else {(1,)})


def test_people_without_links_stay():
    network = close_hubs(spatial_network(20, rng=1), 1)
    travel = Travel(leave_probability=1, return_probability=0.5, start="equilibrium")
    cases, nodes, _ = figures(network, Disease(r0=50), travel, 30).T
    assert (set(cases), set(nodes)) == ({100}, {1})


@pytest.mark.parametrize("back", [0, 0.5, 1])
def test_everyone_is_infected_once_at_most(back):
    network = spatial_network(15, mean_population=30, rng=1)
    travel = Travel(leave_probability=1, max_wait=1, return_probability=back)
    assert set(figures(network, Disease(r0=300), travel, 30)[:, 0]) == {450}


def test_away_probability_follows_the_chain_of_steps_left():
    travel = Travel(leave_probability=0.3, max_wait=5)
    left, expected = np.eye(6)[0], []  # the chance of 0 (at home), 1, ..., 5 steps left to stay
    for _ in range(200):
        expected.append(1 - left[0])
        left = np.r_[left[1:], 0] + left[0] * np.r_[0.7, 0.3 * travel.wait_probabilities()]
    assert away_probability(travel)[:200] == pytest.approx(expected)
    assert away_probability(travel)[-1] == pytest.approx(expected[-1])


def test_a_run_ends_when_told_to_stop():
    network = spatial_network(20, rng=1)
    simulator = Simulator(network, np.ones(20), Disease(), Travel())
    assert simulator.run(random_stream(1), np.ones(2, np.int64)).cases == 1
    assert simulator.run(random_stream(1), np.zeros(2, np.int64)).cases >= 99
