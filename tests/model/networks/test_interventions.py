import numpy as np
import pytest

from contactscale.errors import InputError, ModelWarning
from contactscale.model import (
    SIR,
    Metapopulation,
    close_hubs,
    cut_longest_links,
    invasion_threshold,
    scale_free,
    simulate,
    spatial_network,
    travel,
)


@pytest.fixture(scope="module")
def network():
    return spatial_network(400, rng=1)


def links(network):
    return set(zip(network.sources.tolist(), network.indices.tolist(), strict=True))


def test_closing_hubs_removes_their_links_and_no_others(network):
    hubs = set(np.argsort(-network.degree, kind="stable")[:12].tolist())
    closed = close_hubs(network, 0.03)
    assert links(closed) == {link for link in links(network) if not hubs & set(link)}
    assert np.array_equal(closed.population, network.population)


def test_a_hub_counts_neighbours_in_either_direction_and_ties_go_by_traffic():
    inward = Metapopulation.from_links([1, 2, 3, 1, 2], [0, 0, 0, 2, 1], population=[9] * 4)
    assert links(close_hubs(inward, 0.25)) == {(1, 2), (2, 1)}
    ring = Metapopulation.from_links([0, 1, 2], [1, 2, 0], [1, 5, 9], population=[9] * 3)
    assert links(close_hubs(ring, 1 / 3)) == {(0, 1)}


def test_cutting_removes_the_longest_links_both_ways(network):
    cut = cut_longest_links(network, 0.15)
    kept = 2 * (1194 - 179)
    assert np.array_equal(np.sort(cut.link_lengths()), np.sort(network.link_lengths())[:kept])
    assert links(cut) == {(b, a) for a, b in links(cut)}


def test_lengths_go_by_great_circle():
    places = [(179, 0), (-179, 0), (170, 0)]
    line = Metapopulation.from_links([0, 0], [1, 2], population=[9] * 3, coordinates=places)
    assert links(cut_longest_links(line, 0.5)) == {(0, 1)}


@pytest.mark.parametrize("control", [close_hubs, cut_longest_links])
def test_the_ends_of_the_range(network, control):
    assert links(control(network, 0)) == links(network)
    assert control(control(network, 1), 1).n_links == 0
    with pytest.warns(ModelWarning, match="rounds to none"):
        control(network, 1e-5)
    with pytest.raises(InputError, match="is 15; give a number at least 0 and at most 1"):
        control(network, 15)


def test_cutting_needs_coordinates():
    with pytest.raises(InputError, match="no coordinates"):
        cut_longest_links(scale_free(100, rng=1), 0.1)


@pytest.mark.parametrize(("control", "fraction"), [(close_hubs, 0.1), (cut_longest_links, 0.4)])
def test_every_model_takes_a_controlled_network(network, control, fraction):
    disease, networks = SIR(r0=2), (network, control(network, fraction), control(network, 1))
    assert (networks[1].degree == 0).any()
    free, held, shut = (invasion_threshold(each, disease, method="spectral") for each in networks)
    assert 1.2 * free.critical_mobility < held.critical_mobility < np.inf
    assert not shut.invasion_possible

    running = {"runs": 60, "rng": 1, "workers": 1}
    mobility = held.critical_mobility
    free, held, shut = (
        simulate(each, disease, mobility=mobility, seed_node="random", **running).attack_rate
        for each in networks
    )
    assert free > 2 * held > 2 * shut

    trips = travel.Travel(leave_probability=0.002)
    free, held, shut = (travel.simulate(each, travel=trips, **running) for each in networks)
    assert free.sizes.mean() > 1.5 * held.sizes.mean()
    assert shut.runs["nodes_reached"].max() == 1
