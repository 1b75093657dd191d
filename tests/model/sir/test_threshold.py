import math
import subprocess
import sys
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import optimize

from contactscale import FitWarning, InputError
from contactscale.model import (
    SIR,
    Metapopulation,
    ScaleFreeLaw,
    close_hubs,
    from_networkx,
    invasion_threshold,
    phase_diagram,
    scale_free,
)
from contactscale.model.sir.local_outbreaks import final_size, take_off_probability

# Nodes, theta, the critical mobility for eta 0, 0.06 and 0.12, and the last one unlinearised.
REFERENCE = [
    (1e3, 0.5, ("1.922441e-03", "1.607334e-04", "7.990109e-05"), "1.102e-04"),
    (1e4, 0.5, ("6.670616e-04", "4.902568e-05", "2.497657e-05"), "3.420e-05"),
    (1e5, 0.5, ("2.173600e-04", "1.418894e-05", "7.430933e-06"), "1.038e-05"),
    (1e5, -0.4, ("4.478103e-03", "4.120539e-04", "2.021084e-04"), "2.562e-04"),
]


def fitted(eta, low, high, verdict="superlinear"):
    return SimpleNamespace(eta=eta, eta_interval=(low, high), verdict=verdict)


def take_off(r, recovery):
    """One minus the chance of extinction, from the offspring's generating function."""

    def excess(pi):
        z = math.exp(-r * recovery * pi)
        return 1 - recovery * z / (1 - (1 - recovery) * z) - pi

    return optimize.brentq(excess, 1e-5, 1, xtol=1e-15) if r > 1 else 0.0


def critical(network, disease, **options):
    return invasion_threshold(network, disease, **options).critical_mobility


@pytest.mark.parametrize(("nodes", "theta", "linearised", "unlinearised"), REFERENCE)
def test_reference_values(nodes, theta, linearised, unlinearised):
    law = ScaleFreeLaw(nodes, theta)
    assert tuple(f"{critical(law, SIR(eta=eta)):.6e}" for eta in (0, 0.06, 0.12)) == linearised
    assert f"{critical(law, SIR(eta=0.12), method='unlinearised'):.3e}" == unlinearised


def test_reference_values_where_only_some_places_sustain_an_outbreak():
    assert f"{critical(ScaleFreeLaw(), SIR(0.1, eta=0.12)):.6e}" == "9.381460e-05"
    assert f"{critical(ScaleFreeLaw(), SIR(0.6, eta=-0.1)):.6f}" == "0.407859"
    none = invasion_threshold(ScaleFreeLaw(), SIR(0.05, eta=0.12))
    assert none.critical_mobility == math.inf
    assert none.to_dict()["critical_mobility"] is None
    assert "No invasion is possible" in none.warnings[0]


def test_a_critical_mobility_above_one_means_no_invasion():
    found = invasion_threshold(ScaleFreeLaw(1000), SIR(0.301))
    assert 1 < found.critical_mobility < math.inf
    assert not found.invasion_possible
    assert found.summary().startswith("Critical mobility: none")


def test_comparisons_with_no_scaling():
    law = ScaleFreeLaw()
    found = invasion_threshold(law, SIR(eta=0.12))
    assert f"{found.without_scaling['transmissibility']:.6e}" == "2.173600e-04"
    assert f"{found.at_unscaled_mean_r0:.6e}" == "4.858050e-05"
    assert f"{critical(law, SIR(r0=0.35 / 0.3, eta=0.12)):.6e}" == "4.858050e-05"
    assert found.mean_r0 == pytest.approx(3.6, abs=0.05)
    assert found.without_scaling["mean_r0"] == pytest.approx(critical(law, SIR(r0=found.mean_r0)))
    assert "outside its range" in found.warnings[0]
    assert not invasion_threshold(law, SIR()).warnings


def test_a_drawn_network_gets_the_exact_law_and_says_so():
    found = invasion_threshold(scale_free(1000, rng=1), SIR(eta=0.12))
    assert f"{found.critical_mobility:.6e}" == "7.990109e-05"
    assert "exact degree law (not the degrees drawn)" in found.summary()


@pytest.mark.parametrize("method", ["linearised", "unlinearised", "spectral"])
def test_r_star_is_one_at_both_critical_values(method):
    network = scale_free(400, rng=1)
    found = invasion_threshold(network, SIR(eta=0.12), mobility=1e-3, method=method)
    for disease, mobility in [
        (SIR(eta=0.12), found.critical_mobility),
        (SIR(found.critical_transmissibility, eta=0.12), 1e-3),
    ]:
        at = invasion_threshold(network, disease, mobility=mobility, method=method)
        assert at.r_star == pytest.approx(1, abs=1e-6)


def test_the_interval_covers_a_turn_inside_etas_interval():
    law, disease = ScaleFreeLaw(1000), {"r0": 1.5}
    etas = np.linspace(0, 2, 401)
    dense = phase_diagram(law, SIR(**disease), eta=etas).table["critical_mobility"]
    assert 0 < dense.argmin() < 400
    found = invasion_threshold(law, SIR(**disease, eta=fitted(1, 0, 2)))
    assert found.critical_mobility_interval == pytest.approx((dense.min(), dense.max()), rel=1e-4)


def test_the_interval_may_reach_no_invasion():
    found = invasion_threshold(ScaleFreeLaw(), SIR(eta=fitted(0.06, -0.1, 0.12)), mobility=1e-5)
    assert found.to_dict()["critical_mobility_interval"] == [pytest.approx(7.430933e-6), None]
    assert found.r_star_interval == pytest.approx((0, 1e-5 / 7.430933e-6))


def test_an_unreliable_fit_is_passed_on():
    with pytest.warns(FitWarning, match="unreliable"):
        found = invasion_threshold(ScaleFreeLaw(), SIR(eta=fitted(0, 0, 0.01, "unreliable")))
    assert found.to_dict()["verdict"] == "unreliable"


def test_final_size_solves_its_equation():
    r0 = np.array([1.00001, 1.001, 1.0011, 1.2, 3, 30])
    exact = [optimize.brentq(lambda a, r=r: a + np.expm1(-r * a), 1e-9, 1, xtol=1e-18) for r in r0]
    assert final_size(r0) == pytest.approx(exact, rel=1e-8)
    assert final_size(np.array([0, 0.5, 1])).tolist() == [0, 0, 0]


@pytest.mark.parametrize("recovery", [0.01, 0.3, 1])
def test_the_take_off_probability_is_that_of_discrete_steps(recovery):
    r = np.array([0, 1, 1.001, 1.2, 2, 15, 1000])
    expected = [take_off(value, recovery) for value in r]
    assert take_off_probability(r, recovery) == pytest.approx(expected, rel=1e-7)
    assert take_off_probability(np.array([2.0]), 0.3) == pytest.approx(0.5823, abs=5e-5)
    barely = take_off_probability(1 + np.array([0.99e-6, 1.01e-6]), recovery)
    assert barely[1] / barely[0] == pytest.approx(1.01 / 0.99, rel=1e-4)


def test_spectral_form_on_a_regular_graph_has_a_closed_form():
    found = invasion_threshold(from_networkx(nx.random_regular_graph(4, 60, seed=1)), SIR(0.6))
    per_link = -math.log(1 - 1 / 3) / take_off(2, 0.3)
    assert found.method == "spectral"
    assert found.critical_mobility == pytest.approx(per_link * 4 * 0.3 / (1000 * 0.7968121), 1e-6)


@pytest.mark.parametrize("graph", [nx.gnp_random_graph(14, 0.3, 1, True), nx.grid_2d_graph(3, 9)])
def test_spectral_form_equals_the_dense_non_backtracking_matrix(graph):
    rng = np.random.default_rng(1)
    nx.set_node_attributes(graph, {n: rng.lognormal(7, 1.5) for n in graph}, "population")
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "weight")
    network = from_networkx(graph, flow_steps=1)
    people, start, end = network.population, network.sources, network.indices
    r0 = 0.15 * people**0.12 / 0.3
    assert r0.min() < 1
    chance = 1 - np.exp(
        -final_size(r0)[start] * network.weights / 0.3 * np.vectorize(take_off)(r0[end], 0.3)
    )
    follows = (end[:, None] == start) & (start[:, None] != end)
    expected = np.abs(np.linalg.eigvals(follows * chance)).max()
    assert invasion_threshold(network, SIR(0.15, eta=0.12)).r_star == pytest.approx(expected, 1e-6)


def test_spectral_form_is_near_the_unlinearised_one_where_blocks_hold():
    network = scale_free(5000, rng=1)
    found = invasion_threshold(network, SIR(0.9), method="spectral")
    assert found.critical_mobility == pytest.approx(found.estimates["unlinearised"], rel=0.15)
    assert critical(close_hubs(network, 0.02), SIR(0.9)) > 2 * found.critical_mobility
    halved = critical(network.with_less_travel(0.5), SIR(0.9))
    assert halved == pytest.approx(2 * found.critical_mobility, rel=1e-6)


def test_eq_5_on_a_given_network_equals_its_moments():
    graph = nx.barabasi_albert_graph(200, 2, seed=1)
    k = np.array([degree for _, degree in graph.degree])
    slope = 2 * 1000 / 0.3 * (1 - 0.3 / 0.35) ** 2 * (k * (k - 1)).mean() / k.mean() ** 2
    assert critical(from_networkx(graph), SIR(), method="linearised") == pytest.approx(1 / slope)


def test_trees_rings_and_networks_without_links_have_no_threshold():
    tree = invasion_threshold(from_networkx(nx.path_graph(300)), SIR(0.9))
    assert tree.critical_mobility == math.inf
    assert "no loops" in tree.warnings[0]
    assert critical(from_networkx(nx.cycle_graph(50)), SIR(0.9)) == math.inf
    assert critical(Metapopulation.from_links([], [], population=[9, 9]), SIR(0.9)) == math.inf


def test_phase_diagram_repeats_single_thresholds():
    found = phase_diagram(
        ScaleFreeLaw(), SIR(), eta=[0, 0.12], theta=[-0.4, 0.5], mobility=[1e-5, 1e-3]
    )
    table = found.table.set_index(["theta", "eta", "mobility"])
    assert table.loc[(-0.4, 0.12, 1e-5), "critical_mobility"] == pytest.approx(2.021084e-4)
    assert table["invades"].tolist() == [False, False, False, True, False, True, True, True]
    assert found.held == "at fixed transmissibility"
    matched = phase_diagram(ScaleFreeLaw(), SIR(), eta=[0, 0.12], r0=[2])
    assert matched.held == "at matched mean R0"
    assert matched.table["mean_r0"].tolist() == pytest.approx([2, 2])


def test_the_threshold_falls_with_size_as_the_paper_derives():
    table = phase_diagram(ScaleFreeLaw(), SIR(), nodes=[1e10, 1e11]).table
    assert table["size_exponent"][0] == pytest.approx((1 - 2.1) / 2, abs=0.01)


def test_methods_that_do_not_apply_are_refused():
    with pytest.raises(InputError, match="needs one network"):
        invasion_threshold(ScaleFreeLaw(), SIR(), method="spectral")
    with pytest.raises(InputError, match="needs a scale-free law"):
        invasion_threshold(from_networkx(nx.petersen_graph()), SIR(), method="unlinearised")
    with pytest.raises(InputError, match="from_networkx"):
        invasion_threshold(nx.petersen_graph(), SIR())


def test_the_command_does_not_load_numba():
    code = (
        "import sys; from contactscale.cli import build_app;"
        "build_app()(['threshold', '--eta', '0.12'], standalone_mode=False);"
        "assert 'numba' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "Critical mobility: 7.43e-06" in done.stdout
