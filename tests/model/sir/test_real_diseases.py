"""Thresholds with latency, immunity and return trips, and how such a disease is stated."""

import dataclasses
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from contactscale import InputError
from contactscale.model import (
    SIR,
    Metapopulation,
    ScaleFreeLaw,
    from_networkx,
    invasion_threshold,
    phase_diagram,
    scale_free,
    simulate,
    simulate_threshold,
    sweep,
)
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.sir.disease import rescaled
from contactscale.model.sir.local_outbreaks import LocalOutbreaks, final_size
from contactscale.model.sir.visits import infected_visitors

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.ModelWarning")

PLACE = np.arange(24)
PEOPLE = 1e4 * 2 ** (PLACE % 4)
ENDS = np.r_[PLACE, PLACE], np.r_[PLACE + 1, PLACE + 5] % 24
RING = Metapopulation.from_links(
    *ENDS,
    np.sqrt(PEOPLE[ENDS[0]] * PEOPLE[ENDS[1]]) / 1000,
    population=PEOPLE,
    directed=False,
    flow_steps=1,
)
UNEVEN = {place: 0.1 if place % 3 else 0.4 for place in range(24)}
TOWNS = Metapopulation.from_links(
    [0, 1, 2],
    [1, 2, 0],
    population=[1e4, 2e4, 1e4],
    directed=False,
    ids=["01001", "06037", "36061"],
    names=["Ash", "Birch", "Cedar"],
)


@pytest.mark.parametrize(
    ("course", "eq5", "unlinearised"),
    [
        ({}, 1.27679e-5, 1.49579e-5),
        ({"latent_period": 3}, 6.71993e-6, 7.87259e-6),
        ({"latent_period": 3, "immune": 0.3}, 1.92990e-5, 2.01732e-5),
    ],
)
def test_reference_thresholds_on_the_law(course, eq5, unlinearised):
    found = invasion_threshold(ScaleFreeLaw(), SIR(r0=2, eta=0.12, **course)).estimates
    assert found == pytest.approx({"linearised": eq5, "unlinearised": unlinearised}, rel=1e-5)


@pytest.mark.parametrize(
    ("latent", "immune", "stay", "expected"),
    [
        (None, 0, None, 2.33255e-5),
        (3, 0, None, 1.22766e-5),
        (3, UNEVEN, None, 2.48542e-5),
        (None, 0, 1, 3.73547e-5),
        (3, UNEVEN, 5, 3.14388e-5),
        (3, 0, 20, 1.16026e-5),
    ],
)
def test_reference_thresholds_on_the_ring(latent, immune, stay, expected):
    disease = SIR(r0=2.5, eta=0.12, latent_period=latent, immune=immune)
    found = invasion_threshold(RING, disease, stay=stay)
    assert found.critical_mobility == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("r", "period", "stay", "tolerance"),
    [(1.03, 2, 300, 3e-3), (7.7, 4, 9, 1e-4), (3, 200, 450, 5e-3)],
)
def test_infected_visitors_are_those_of_a_deterministic_outbreak(r, period, stay, tolerance):
    susceptible, ill, visitors, caught = 1.0, 1e-8, stay, 0.0
    while ill > 1e-11:
        risk = -math.expm1(-r * ill / period)
        caught += visitors * risk
        visitors = visitors * (1 - risk) * (1 - 1 / stay) + 1
        susceptible, ill = susceptible * (1 - risk), ill * (1 - 1 / period) + susceptible * risk
    r = np.array([r])
    found = infected_visitors(r, final_size(r), SIR(infectious_period=period), stay)
    assert found == pytest.approx(caught, rel=tolerance)


def test_those_who_go_home_carry_infection_against_a_link():
    graph = nx.gnp_random_graph(12, 0.25, 1, directed=True)
    nx.set_node_attributes(graph, {node: 1000 * (1 + node) for node in graph}, "population")
    network, disease = from_networkx(graph, flow_steps=1), SIR(r0=3, eta=0.2, latent_period=2)
    local = LocalOutbreaks(disease.scaling.rates(network.population) / 0.3, 1, disease, stay=4)
    flows = nx.to_numpy_array(graph)
    outbreaks = flows * np.outer(*local.outward) + flows.T * np.outer(*local.homeward)
    start, end = outbreaks.nonzero()
    follows = (end[:, None] == start) & (start[:, None] != end)
    expected = np.abs(np.linalg.eigvals(follows * -np.expm1(-outbreaks[start, end]))).max()
    assert invasion_threshold(network, disease, stay=4).r_star == pytest.approx(expected, 1e-6)


def test_return_trips_on_a_law_are_those_on_its_one_regular_network():
    law = ScaleFreeLaw(nodes=20, min_degree=4)  # whose greatest degree is 4 too
    disease = SIR(r0=3, latent_period=2, immune=0.2)
    found = invasion_threshold(law, disease, stay=5)
    regular = invasion_threshold(from_networkx(nx.random_regular_graph(4, 20, 1)), disease, stay=5)
    assert found.estimates == pytest.approx({"unlinearised": regular.critical_mobility})
    assert "Eq. 5 has no form" in found.summary()
    with pytest.raises(InputError, match=r"Eq\. 5 has no form"):
        invasion_threshold(law, disease, stay=5, method="linearised")


def test_r_star_is_one_at_the_critical_transmissibility():
    disease = SIR(r0=4, eta=0.12, latent_period=3, immune=UNEVEN)
    rate = invasion_threshold(RING, disease, stay=5).critical_transmissibility
    at = invasion_threshold(RING, rescaled(disease, ContactScaling(rate, 0.12)), stay=5)
    assert at.r_star == pytest.approx(1, abs=1e-6)


def test_a_phase_diagram_varies_the_course_and_the_stay():
    disease = SIR(r0=2.5, eta=0.12, infectious_period=9)
    axes = {"stay": [1, 20], "latent_period": [0, 3], "infectious_period": [1 / 0.3]}
    found = phase_diagram(RING, disease, immune=[0], **axes)
    critical = found.table.set_index(["stay", "latent_period"])["critical_mobility"]
    assert [critical[1, 0], critical[20, 3]] == pytest.approx([3.73547e-5, 1.16026e-5], rel=2e-5)
    assert "recovery" not in found.to_dict()


def test_the_simulated_threshold_follows_the_disease_and_the_stay(tmp_path):
    network = from_networkx(nx.complete_graph(8), mean_population=150)
    disease = SIR(r0=6, recovery=1, latent_period=3, immune=0.5)
    found = simulate_threshold(network, disease, stay=1, curves=False, rng=1, store=tmp_path)
    low, high = (
        simulate(network, disease, mobility=p, stay=1, runs=2000, rng=2)
        .runs["nodes_reached"]
        .mean()
        for p in found.simulated_critical_mobility_interval
    )
    assert low < 1 + 2 < high  # the crossover, at the cube root of the nodes
    with pytest.raises(InputError, match="differs from this one in stay"):
        simulate_threshold(network, disease, stay=2, store=tmp_path)


def test_a_stored_sweep_knows_a_table_by_its_content(tmp_path):
    def run(share):
        (table := tmp_path / "immune.csv").write_text(f"name,immune\nAsh,0\nBirch,0\nCedar,{share}")
        fixed = {"network": TOWNS, "disease": SIR(r0=3, immune=table), "mobility": 0, "runs": 1}
        return sweep(simulate, {"stay": [2, 5]}, fixed=fixed, store=tmp_path / "sweep")

    assert (run(0.5).resumed, run(0.5).resumed) == (0, 2)
    with pytest.raises(InputError, match="differs from this one in disease"):
        run(0.6)


@pytest.mark.parametrize("reference", [1.0, 1e6, "mean"])
def test_rescaling_changes_nothing_else(reference):
    disease = SIR(r0=2, eta=0.1, latent_period=2, infectious_period=4, immune=UNEVEN)
    scaling = ContactScaling(0.75, -0.1, reference)
    other = rescaled(disease, scaling)
    assert other.scaling == scaling
    assert rescaled(other, disease.scaling) == disease


def test_a_period_is_one_over_the_probability():
    assert SIR(r0=2, infectious_period=4) == SIR(r0=2, recovery=0.25)
    assert dataclasses.replace(SIR(infectious_period=4), eta=0.1).recovery == 0.25
    assert SIR(latent_period=0) == SIR()


@pytest.mark.parametrize(
    "immune",
    [
        {36061: 0.3, 1001: 0.1, 6037: 0.2, 99999: 1},
        pd.Series([0.3, 0.2, 0.1], ["Cedar", "Birch", "Ash"]),
        pd.DataFrame({"Immune": [0.2, 0.1, 0.3], "fips": ["6037", "1001", "36061"]}),
    ],
)
def test_immune_shares_find_their_places(immune):
    found = invasion_threshold(TOWNS, SIR(r0=3, immune=immune))
    assert found.places.table["immune"].tolist() == [0.1, 0.2, 0.3]
    assert found.to_dict()["immune"] == pytest.approx(0.2)


def test_a_table_sets_a_drawn_network_apart_from_its_law():
    network = scale_free(60, rng=1)
    by_place = invasion_threshold(network, SIR(r0=3, immune=dict.fromkeys(range(60), 0.2)))
    alike = invasion_threshold(network, SIR(r0=3, immune=0.2), method="spectral")
    assert by_place.estimates == pytest.approx({"spectral": alike.critical_mobility})


def test_one_way_travel_is_said_to_wash_out_immunity():
    pair = Metapopulation.from_links([0], [1], population=[1e4, 1e4], directed=False)
    disease = SIR(r0=3, recovery=0.5, immune={0: 0.6, 1: 0})

    def warnings(**options):
        return " ".join(simulate(pair, disease, runs=1, rng=1, **options).warnings)

    # The gap between two equal places shrinks by the factor 1 - 2p in a step.
    assert f"from 60% to {0.3 + 0.3 * 0.98**40:.0%} in 40 steps" in warnings(mobility=0.01)
    assert "washes" not in warnings(mobility=1e-4) + warnings(mobility=0.01, stay=5)
    assert "washes" in invasion_threshold(pair, disease, mobility=0.01).warnings[-1]


@pytest.mark.parametrize("immune", [0.7, dict.fromkeys(range(24), 1)])
def test_herd_immunity_everywhere_means_no_invasion(immune):
    found = simulate_threshold(RING, SIR(r0=3, immune=immune), stay=3)
    assert found.predicted.critical_mobility == found.simulated_critical_mobility == math.inf
    assert "Every place has herd immunity" in found.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recovery": 0.3, "infectious_period": 5}, "each set the other"),
        ({"recovery": 5}, "--infectious-period"),
        ({"infectious_period": 0.2}, "not a rate"),
        ({"infectious_period": 0}, "at least 1"),
        ({"latent_period": 0.5}, "not a rate"),
        ({"latent_period": -1}, "at least 1"),
        ({"latent_period": math.nan}, "at least 1"),
        ({"immune": 90}, "below 1"),
        ({"immune": [0.1, 0.2, 0.3]}, "a table or dict"),
        ({"immune": {"Ash": 90, "Birch": 80, "Cedar": 0}}, "0.9 for 90%"),
        ({"immune": {"Ash": 0.9, "Birch": 0.8}}, "no immune share for 36061"),
        ({"immune": {"Ash": 0.9, "Birch": None, "Cedar": 0}}, "no immune share for 06037"),
        ({"immune": pd.DataFrame({"immune": [0.1, 0.2, 0.3]})}, "does not name its places"),
        ({"immune": pd.DataFrame({"id": ["Ash"], "vaccinated": [0.1]})}, "no immune share column"),
    ],
)
def test_a_bad_disease(options, message):
    with pytest.raises(InputError, match=message):
        invasion_threshold(TOWNS, SIR(**options))


def test_bad_travel_and_places():
    with pytest.raises(InputError, match=r"the stay is 0\.2"):
        simulate(RING, SIR(), stay=0.2)
    with pytest.raises(InputError, match="has no places"):
        invasion_threshold(ScaleFreeLaw(), SIR(immune=UNEVEN))
    with pytest.raises(InputError, match="100 susceptible people, too few"):
        simulate(RING, SIR(r0=200, immune=0.99), seed_node=0, seed_cases=101)
