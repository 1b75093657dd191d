import numpy as np
import pytest
from scipy import integrate, stats

from contactscale.errors import InputError
from contactscale.model import (
    Metapopulation,
    characteristic_distance,
    link_length_by_degree,
    spatial_network,
)
from contactscale.model.networks.metapopulation import distance
from contactscale.model.networks.spatial_growth import _grow_edges


@pytest.mark.parametrize("links", [1, 3])
def test_each_new_node_joins_distinct_older_ones(links):
    network = spatial_network(300, links_per_node=links, distance_exponent=10, rng=1)
    older = np.bincount(network.sources[network.indices < network.sources])
    assert older.tolist() == [min(node, links) for node in range(300)]
    assert set(network.weights) == {1}
    assert set(network.population) == {100}


def test_attachment_follows_equation_1():
    # Nodes 0 and 1 start. Node 2 joins both, node 3 two of three, and node 4 two of four.
    points = np.array([[0.1, 0.5, 0.95, 0.3, 0.02], [0.1, 0.2, 0.3, 0.9, 0.85]])
    near = distance(points.T[:, None], points.T[None], "torus") + np.eye(5)

    def pairs(weight):
        first = weight / weight.sum()
        ordered = np.outer(first / (1 - first), first)
        return np.triu(ordered + ordered.T, 1)

    third, expected = pairs(near[3, :3] ** -1.5), np.zeros((4, 4))
    for pair in zip(*np.nonzero(third), strict=True):
        degree = 2 + np.isin(range(4), pair)
        expected += third[pair] * pairs(degree**2 * near[4, :4] ** -1.5)
    rng, seen = np.random.default_rng(1), np.zeros((4, 4))
    for _ in range(3000):
        seen[tuple(sorted(_grow_edges(points, 2, 2.0, 1.5, rng)[-2:, 1]))] += 1
    assert stats.chisquare(seen[expected > 0], 3000 * expected[expected > 0]).pvalue > 0.001


def test_degrees_and_lengths_have_the_papers_laws():
    network = spatial_network(3000, distance_exponent=1, rng=1)
    for k in 4, 6, 10, 20:
        assert (network.degree >= k).mean() == pytest.approx(12 / (k * (k + 1)), rel=0.15)
    lengths = network.link_lengths()
    assert lengths.max() <= 0.5**0.5
    assert np.mean(lengths < 0.25) / np.mean(lengths < 0.5) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("exponent", [1, 2, 2.6, 3, 4])
def test_characteristic_distance_is_equation_4(exponent):
    total, mass = (
        integrate.quad(lambda x, k=k: np.exp(x * (k - exponent)), np.log(1e-4), np.log(0.5) / 2)[0]
        for k in (3, 2)
    )
    assert characteristic_distance(exponent) == pytest.approx(total / mass)


def test_link_length_by_degree():
    points = [(0.9, 0), (0.1, 0), (0.4, 0), (0.5, 0.5)]
    network = Metapopulation.from_links(
        [0, 1], [1, 2], population=[1] * 4, directed=False, coordinates=points, space="torus"
    )
    table = link_length_by_degree(network).to_numpy()
    assert table == pytest.approx(np.array([[1, 2, 0.25], [2, 1, 0.25]]))


def test_sizes_go_by_degree_and_leave_the_links_alone():
    equal = spatial_network(200, rng=1)
    spread = spatial_network(200, sizes=[7e6, 1e6, 1e6, 1e6], rng=1)
    assert np.array_equal(spread.indices, equal.indices)
    assert np.sort(spread.population) == pytest.approx([40] * 150 + [280] * 50)
    large = spread.population > 100
    assert spread.degree[large].min() >= spread.degree[~large].max()
    by_degree = spatial_network(200, sizes="degree", rng=1).population
    assert by_degree == pytest.approx(100 * equal.degree / equal.degree.mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodes": 2}, "nodes is 2; give a whole number of at least 3"),
        ({"nodes": 10**9}, "at most 200000"),
        ({"distance_exponent": -1}, "distance exponent is -1"),
        ({"attachment_exponent": 99}, "attachment exponent is 99"),
        ({"mean_population": 0}, "mean population is 0"),
        ({"sizes": "zipf"}, "give one of equal, degree"),
        ({"sizes": [5, np.nan]}, "all above 0"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(InputError, match=message):
        spatial_network(**options)
