import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from contactscale import DataWarning, InputError, ModelWarning
from contactscale.geo import load_areas
from contactscale.model import (
    Metapopulation,
    ScaleFreeLaw,
    close_hubs,
    cut_longest_links,
    from_networkx,
    gravity,
    link_length_by_degree,
    radiation,
    read_network,
    scale_free,
)

FLOWS = "origin,destination,flow\na,b,30\nb,a,20\nb,c,5\nc,b,5\nb,b,900\n"
NODES = "id,name,population,lon,lat\na,Aby,1000,0,0\nb,Bex,5000,1,0\nc,Cue,100,1,1\nd,Dol,7,2,2\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def assert_same(one, other):
    for name in "population", "indptr", "indices", "weights", "departure":
        assert getattr(one, name) == pytest.approx(getattr(other, name))
    assert one.observed_mobility == other.observed_mobility


def test_scale_free_is_simple_uncorrelated_and_follows_its_law():
    network = scale_free(20_000, theta=0.3, rng=1)
    start, end, k, law = network.sources, network.indices, network.degree, network.law
    links = set(zip(start.tolist(), end.tolist(), strict=True))
    assert len(links) == network.n_links
    assert all(a != b and (b, a) in links for a, b in links)
    assert (k.min(), k.max() <= 141) == (2, True)
    seen, expected = np.bincount(k.clip(max=30))[2:], 20_000 * law.shares
    assert stats.chisquare(seen, [*expected[:28], expected[28:].sum()]).pvalue > 0.01
    assert abs(np.corrcoef(k[start], k[end])[0, 1]) < 0.02
    assert network.weights == pytest.approx((k[start] * k[end]) ** 0.3)
    assert network.population == pytest.approx(1000 * k**1.3 / (k**1.3).mean())


def test_the_smallest_scale_free_networks_can_be_drawn():
    for seed in range(30):
        graph = scale_free(9, rng=seed).to_networkx()
        assert {degree for _, degree in graph.out_degree} <= {2, 3}


def test_networkx_both_ways(saved):
    real = read_network(saved(FLOWS), node_table=saved(NODES, "nodes.csv"))
    drawn = scale_free(50, rng=1)
    for network in real, drawn, drawn.with_less_travel(0.4, [3]), real.with_less_travel(1, "c"):
        assert_same(from_networkx(network.to_networkx()), network)
    pd.testing.assert_frame_equal(from_networkx(real.to_networkx()).to_frame(), real.to_frame())


def test_graphs_with_gaps_are_refused():
    graph = nx.path_graph(3)
    graph.add_node("lonely")
    with pytest.raises(InputError, match="lonely are isolated"):
        from_networkx(graph)
    graph.nodes[0]["population"] = 5
    with pytest.raises(InputError, match="no 'population' for 1, 2, lonely"):
        from_networkx(graph)
    with pytest.raises(InputError, match="no attribute 'trips'"):
        from_networkx(nx.path_graph(3), weight="trips")


def test_removed_links_cancel_their_trips():
    network = Metapopulation.from_links([0, 0, 1], [1, 2, 0], [3, 1, 1], population=[9, 9, 9])
    cut = network.without_links(np.array([False, True, False]))
    assert cut.link_rates().tolist() == [0.75, 1]
    assert network.with_less_travel(0.5, [2]).link_rates().tolist() == [0.75, 0.125, 1]


def test_link_lengths():
    def length(points, space):
        pair = Metapopulation.from_links(
            [0], [1], population=[1, 1], coordinates=points, space=space
        )
        return pair.link_lengths()[0]

    assert length([(179.5, 0), (-179.5, 0)], "lonlat") == pytest.approx(111.195, abs=1e-3)
    assert length([(0.1, 0.9), (0.8, 0.3)], "torus") == pytest.approx(0.5)


def test_flows_with_populations_are_people(saved):
    network = read_network(saved(FLOWS), node_table=saved(NODES, "nodes.csv"), flow_steps=5)
    travellers = (
        network.observed_mobility * network.link_rates() * network.population[network.sources]
    )
    assert travellers == pytest.approx([6, 4, 1, 1])
    assert network.names.tolist() == ["Aby", "Bex", "Cue"]
    assert network.node("bex") == 1


def test_flows_without_populations_give_the_equilibrium(saved):
    network = read_network(saved("1 2 30\n2 1 30\n2 3 10\n3 2 10\n"), mean_population=80)
    assert network.population.tolist() == [90, 120, 30]
    assert network.departure.tolist() == [1, 1, 1]


def test_a_list_of_links_runs_both_ways_and_takes_theta(saved):
    with pytest.warns(DataWarning, match="running both ways"):
        network = read_network(saved("source,target\na,b\nb,c\nb,d\nc,d\n"), theta=1)
    assert network.weights.tolist() == [3, 3, 6, 6, 6, 4, 6, 4]
    assert read_network(saved("source,target\na,b\nb,c\n"), directed=True).n_links == 2


def test_census_codes_join_without_their_leading_zeros(saved):
    flows = saved("from,to,commuters\n1001,1003,5\n1003,1001,5\n")
    network = read_network(flows, node_table=saved("fips,pop\n01003,90\n01001,50\n", "nodes.csv"))
    assert dict(zip(network.ids, network.population, strict=True)) == {"01001": 50, "01003": 90}


def test_airports_merge_into_areas_by_code_or_by_coordinates(saved):
    flows = saved("origin,destination,passengers\nJFK,ORD,7\nLGA,ORD,3\nORD,JFK,9\nJFK,LGA,1\n")
    airports = saved("code,lon,lat\nJFK,-73.78,40.64\nLGA,-73.87,40.77\nORD,-87.9,41.98\n", "a.csv")
    cities = pd.DataFrame({"id": ["NYC", "CHI"], "pop": [90, 50], "airports": ["JFK LGA", "ORD"]})
    assert read_network(flows, areas=cities).weights.tolist() == [10, 9]
    located = read_network(flows, node_table=airports, areas=load_areas("us-metros"))
    assert dict(zip(located.ids, located.strength, strict=True)) == {"35620": 10, "16980": 9}


def test_unknown_nodes_are_refused_or_dropped_with_a_warning(saved):
    flows, nodes = saved(FLOWS + "z,a,40\n"), saved(NODES, "nodes.csv")
    with pytest.raises(InputError, match=r"nodes z, which .*nodes\.csv does not have"):
        read_network(flows, node_table=nodes)
    with pytest.warns(DataWarning, match="4.00% of its flow"):
        assert read_network(flows, node_table=nodes, drop_unknown=True).n_nodes == 3


@pytest.mark.parametrize(
    ("flows", "nodes", "message"),
    [
        (FLOWS + "a,c,-1\n", NODES, "negative or infinite flow in the rows from a to c"),
        (FLOWS + "a,c,\n", NODES, "lacks an origin, a destination or a flow"),
        (FLOWS + "c,a,96\n", NODES, "More people leave c in one step"),
        ("origin,destination,vehicles\na,b,1\n", NODES, "no flow column"),
        ("origin,destination,flow\na,a,1\n", NODES, "no flow between two different nodes"),
        (FLOWS, NODES.replace("5000", "0"), "population of b is missing"),
        (FLOWS, NODES + "a,Again,1,0,0\n", "lists a twice"),
        (FLOWS, NODES.replace("1,1\n", "1,91\n"), "coordinates of c"),
    ],
)
def test_bad_tables(saved, flows, nodes, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(flows), node_table=saved(nodes, "nodes.csv"))


@pytest.fixture
def towns():
    rng = np.random.default_rng(1)
    columns = {"pop": rng.lognormal(9, 1, 12), "lon": rng.uniform(0, 9, 12), "lat": 0.0}
    return pd.DataFrame({"id": range(12), **columns})


def test_gravity_follows_its_formula_and_keeps_populations(towns):
    network, people, x = gravity(towns), towns["pop"].to_numpy(), towns["lon"].to_numpy()
    start, end = network.sources, network.indices
    expected = people[start] * people[end] / (x[start] - x[end]) ** 2
    travellers = people[start] * network.link_rates()
    assert travellers == pytest.approx(expected * people.sum() / expected.sum())
    with pytest.warns(ModelWarning, match="leaves out"):
        sparse = gravity(towns, distance_exponent=0.5, links_per_area=2)
    assert 24 <= sparse.n_links <= 48
    assert np.bincount(sparse.indices, sparse.weights) == pytest.approx(sparse.strength)


def test_radiation_follows_its_formula(towns):
    network, people, x = radiation(towns, symmetrise=False), towns["pop"], towns["lon"]
    expected = []
    for i, j in zip(network.sources, network.indices, strict=True):
        s = people[(x - x[i]).abs() < abs(x[j] - x[i])].sum() - people[i]
        chance = people[i] * people[j] / ((people[i] + s) * (people[i] + people[j] + s))
        expected.append(chance / (1 - people[i] / people.sum()))
    assert network.link_rates() == pytest.approx(expected)
    both = radiation(towns)
    assert np.bincount(both.indices, both.weights) == pytest.approx(both.strength)


def test_areas_in_one_spot_are_refused(towns):
    with pytest.raises(InputError, match="same coordinates"):
        gravity(towns.assign(lon=1.0))


def test_a_node_table_without_populations_is_warned_of(saved):
    nodes = saved(NODES.replace("population", "people_2020"), "nodes.csv")
    with pytest.warns(DataWarning, match="have no populations, so these are made up"):
        assert read_network(saved(FLOWS), node_table=nodes).observed_mobility is None


def test_places_in_no_flow_are_counted(saved):
    with pytest.warns(DataWarning, match="0.11% of its people.*no flow there: d"):
        assert read_network(saved(FLOWS), node_table=saved(NODES, "nodes.csv")).n_nodes == 3


@pytest.mark.parametrize("ids", [("Rome", "rome"), ("01001", "1001")])
def test_ids_that_may_be_one_place_are_named(saved, ids):
    flows = saved("origin,destination,flow\n{0},x,3\nx,{0},3\nx,{1},4\n".format(*ids))
    with pytest.warns(DataWarning, match="{}, {} differ only in".format(*ids)):
        read_network(flows, mean_population=100)


@pytest.mark.parametrize("network", [nx.path_graph(3), "flows.csv", ScaleFreeLaw(100), 0.1])
def test_a_network_of_the_wrong_type(network):
    for function, args in (
        (close_hubs, [0.1]),
        (cut_longest_links, [0.1]),
        (link_length_by_degree, []),
    ):
        with pytest.raises(InputError, match=r"network is of type \w+; give a Metapopulation"):
            function(network, *args)


@pytest.mark.parametrize("function", [from_networkx, read_network, gravity, radiation])
def test_a_metapopulation_is_no_graph_or_table(function):
    with pytest.raises(InputError, match="Metapopulation"):
        function(scale_free(9, rng=1))
