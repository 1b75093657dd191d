import _thread
import threading
import time

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from contactscale import InputError
from contactscale.model import (
    SIR,
    Metapopulation,
    ScaleFreeLaw,
    close_hubs,
    from_networkx,
    scale_free,
    simulate,
)
from tests.model.sir.plain_sir import plain_runs


def crowd_far_away():
    """A few people at one end, so that most whom they infect have come two links or more."""
    return Metapopulation.from_links(
        [0, 1, 2, 3, 2],
        [1, 2, 3, 4, 4],
        [1, 3, 1, 2, 0.5],
        population=[6, 3, 3000, 20, 900],
        directed=False,
    )


def one_way(scale):
    flows = scale * np.array([3, 1, 8, 2, 5, 1])
    return Metapopulation.from_links(
        [0, 0, 1, 2, 3, 3],
        [1, 2, 2, 3, 0, 4],
        flows,
        population=[90, 300, 40, 700, 50],
        flow_steps=1,
    )


def small_world():
    return scale_free(70, mean_population=40, rng=3)


# Network, disease, mobility, first cases in node 0, runs, and other options.
CASES = {
    "lazy travel": (crowd_far_away(), SIR(0.5, 0.15, -0.3), 0.008, 6, 4000, {}),
    "low mobility": (small_world(), SIR(0.7, 0.6, 0.12), 0.01, 3, 400, {}),
    "high mobility": (small_world(), SIR(0.7, 0.6, 0.12), 0.4, 3, 200, {}),
    "link by link": (crowd_far_away(), SIR(0.6, 0.5, 0.06), 0.3, 2, 1000, {}),
    "everyone moves": (crowd_far_away(), SIR(1.5, 1.0), 1.0, 2, 1000, {}),
    "few, unequal": (one_way(1), SIR(r0=2, recovery=0.5, eta=0.2), 0.01, 3, 1500, {}),
    "many, unequal": (one_way(1), SIR(r0=2, recovery=0.5, eta=0.2), 0.15, 3, 1000, {}),
    "later reduction": (
        crowd_far_away(),
        SIR(0.5, 0.15, -0.3),
        0.02,
        6,
        2000,
        {"travel_reduction": 0.8, "reduction_start": 5, "reduction_nodes": [1]},
    ),
}


def compare_with_plain(case, times=1):
    network, disease, mobility, cases, runs, options = CASES[case]
    start = {"seed_node": 0, "seed_cases": cases}
    fast = simulate(
        network, disease, mobility=mobility, runs=4 * runs * times, rng=1, **start, **options
    )
    later = (5, network.with_less_travel(0.8, [1])) if options else None
    rng = np.random.default_rng(2)
    plain, arrivals = plain_runs(network, disease, mobility, 0, cases, runs * times, rng, later)
    assert (fast.runs["people"] == np.rint(network.population).sum()).all()
    for column in plain:
        assert stats.ks_2samp(fast.runs[column], plain[column], method="asymp").pvalue > 1e-3
        assert stats.ttest_ind(fast.runs[column], plain[column]).pvalue > 1e-3
    times = pd.DataFrame(arrivals)
    gaps = (fast.arrivals["arrival_time"] - times.mean()) / np.hypot(
        fast.arrivals["arrival_time_se"], times.sem()
    )
    assert gaps[times.count() > 30].abs().max() < 4


@pytest.mark.parametrize("case", CASES)
def test_agrees_in_distribution_with_the_plain_simulator(case):
    compare_with_plain(case)


@pytest.mark.parametrize(
    ("eta", "mobility", "runs", "expected", "its_se"),
    [
        (0, 0.01, 120, 0.190, 0.012),
        (0.06, 0.001, 300, 0.080, 0.005),
        (0.12, 0.001, 300, 0.161, 0.008),
        (0.12, 0.01, 40, 0.983, 0.004),
    ],
)
def test_reference_attack_rates(eta, mobility, runs, expected, its_se):
    found = simulate(ScaleFreeLaw(1000), SIR(eta=eta), mobility=mobility, runs=runs, rng=1)
    assert abs(found.attack_rate - expected) < 3 * np.hypot(found.attack_rate_se, its_se)


@pytest.mark.parametrize(("transmissibility", "eta"), [(0.6, 0), (0.15, 0.12), (2, -0.1)])
def test_one_node_has_the_known_final_size(transmissibility, eta):
    town = Metapopulation.from_links([], [], population=[1e6])
    found = simulate(
        town, SIR(transmissibility, 0.3, eta), mobility=0, seed_share=0.001, runs=40, rng=1
    )
    r0 = transmissibility * 1e6**eta / 0.3
    size = optimize.brentq(lambda a: 1 - 0.999 * np.exp(-r0 * a) - a, 0.01, 1)
    assert found.infected_share == pytest.approx(size, abs=4 * found.infected_share_se)
    assert found.infected_share_se < 1e-3


@pytest.mark.parametrize("network", [small_world(), ScaleFreeLaw(100, mean_population=50)])
def test_run_k_depends_only_on_the_seed_and_k(network):
    def runs(count, seed=1, **how):
        many = {"networks": 7} if isinstance(network, ScaleFreeLaw) else {}
        options = {"mobility": 0.01, "runs": count, "rng": seed, "curves": True, **many, **how}
        return simulate(network, SIR(eta=0.12), **options)

    state = np.random.get_state()[1].copy()  # noqa: NPY002
    one, three = runs(90, workers=1), runs(90, workers=3)
    pd.testing.assert_frame_equal(one.runs, three.runs)
    pd.testing.assert_frame_equal(one.curves, three.curves)
    pd.testing.assert_frame_equal(one.runs[:5], runs(5).runs)
    assert not one.runs.equals(runs(90, seed=2).runs)
    assert np.array_equal(state, np.random.get_state()[1])  # noqa: NPY002


def test_a_dask_scheduler_gives_the_same_runs(scheduler):
    for network in small_world(), ScaleFreeLaw(100, mean_population=50):
        options = {"mobility": 0.01, "runs": 12, "rng": 1}
        here = simulate(network, SIR(eta=0.12), **options)
        there = simulate(network, SIR(eta=0.12), scheduler=scheduler, **options)
        pd.testing.assert_frame_equal(here.runs, there.runs)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_run_that_would_never_end(workers):
    network, before = small_world(), set(threading.enumerate())
    simulate(network, SIR(), mobility=0.01, runs=1, rng=1)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        simulate(network, SIR(recovery=1e-15), mobility=0.01, runs=2, rng=1, workers=workers)
    deadline = time.monotonic() + 20
    for thread in set(threading.enumerate()) - before:
        thread.join(deadline - time.monotonic())
        assert not thread.is_alive()


def test_curves_add_up_to_the_outcomes():
    found = simulate(small_world(), SIR(eta=0.2), mobility=0.02, runs=30, curves=True, rng=1)
    by_run = found.curves.groupby("run")
    assert by_run["new_infections"].sum().tolist() == found.runs["people_infected"].tolist()
    assert by_run["step"].max().tolist() == found.runs["duration"].tolist()
    assert (by_run["infectious"].last() == 0).all()
    last = found.mean_curves().iloc[-1]
    assert last["nodes_reached"] / 70 == pytest.approx(found.attack_rate)
    assert last["nodes_reached_se"] / 70 == pytest.approx(found.attack_rate_se)
    assert found.arrivals["reach_probability"].mean() == pytest.approx(found.attack_rate)


def test_choice_of_the_first_node():
    network = small_world()

    def origins(node):
        found = simulate(network, SIR(0), mobility=0, runs=300, seed_node=node, rng=1)
        assert found.attack_rate == 0
        return found.runs["seed_node"].to_numpy()

    assert set(network.degree[origins(None)]) == {2}
    assert set(origins("largest")) == {network.population.argmax()}
    assert len(set(origins("random"))) > 60
    assert set(origins("17")) == {17}


def test_cancelled_travel_keeps_an_outbreak_at_home():
    network, options = small_world(), {"mobility": 0.1, "runs": 20, "seed_node": 0, "rng": 1}
    assert simulate(network, SIR(0.9), **options).invasion_probability > 0.8
    for nodes in None, [0]:
        stopped = simulate(network, SIR(0.9), travel_reduction=1, reduction_start=0, **{
            **options, "seed_node": 0 if nodes is None else 1, "reduction_nodes": nodes
        })  # fmt: skip
        reach = stopped.arrivals["reach_probability"]
        assert (reach[1:] == 0).all() if nodes is None else reach[0] == 0 < reach[2]
    closed = close_hubs(network, 0.1)
    reach = simulate(closed, SIR(0.9), mobility=0.1, runs=20, rng=1).arrivals["reach_probability"]
    assert (reach[closed.degree == 0] == 0).all()


def test_comparison_with_no_scaling_says_what_it_holds():
    options = {"mobility": 0.01, "runs": 20, "rng": 1}
    matched = simulate(small_world(), SIR(eta=0.2), compare="mean_r0", **options)
    fixed = simulate(small_world(), SIR(eta=0.2), compare="transmissibility", **options)
    assert matched.without_scaling["mean_r0"].mean_r0 == pytest.approx(matched.mean_r0)
    assert fixed.without_scaling["transmissibility"].mean_r0 == pytest.approx(0.35 / 0.3)
    assert "at matched mean R0" in matched.summary()
    assert "at fixed transmissibility" in fixed.summary()


def test_unbalanced_travel_is_warned_of():
    assert "drift" in simulate(one_way(1), SIR(r0=2), runs=5, rng=1).warnings[0]
    balanced = from_networkx(nx.star_graph(5))
    assert not simulate(balanced, SIR(r0=2), mobility=0.1, runs=5, rng=1).warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mobility": 1.2}, "probability from 0 to 1"),
        ({"mobility": 0.9}, "more people would leave 0, 1, 2"),
        ({"seed_node": "Atlantis"}, "no node 'Atlantis'"),
        ({"seed_node": 4}, "isolated"),
        ({"seed_node": 0, "seed_cases": 91}, "too few"),
        ({"seed_cases": 1, "seed_share": 0.1}, "give one"),
        ({"travel_reduction": -0.1}, "probability from 0 to 1"),
        ({"reduction_start": 3}, "--travel-reduction"),
        ({"travel_reduction": 0.5, "reduction_nodes": [99]}, "no node '99'"),
        ({"runs": 0}, "at least 1"),
        ({"runs": 10**13}, "GB of memory"),
        ({"networks": 3}, "only to the scale-free law"),
        ({"compare": "mean_r0"}, "no eta"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        simulate(one_way(1), SIR(), **options)


def test_a_size_beyond_memory_is_refused():
    with pytest.raises(InputError, match="GB of memory"):
        simulate(ScaleFreeLaw(1e11), SIR(), mobility=1e-4)
