"""Flows in every form that people publish, and their join to places. All data are synthetic."""

import gzip

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from contactscale import DataWarning, InputError
from contactscale.core.warning_log import collect_warnings
from contactscale.geo import load_areas
from contactscale.model import (
    SIR,
    commuting,
    cut_longest_links,
    gravity,
    invasion_threshold,
    read_network,
)

ABC = pd.DataFrame({"id": list("abc"), "population": [1000, 2000, 3000]})
LINKS = {("a", "b"): 5, ("a", "c"): 6, ("b", "a"): 7, ("c", "b"): 8}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="flows.txt"):
        (tmp_path / name).write_text(text.replace("/", "\n") + "\n")
        return tmp_path / name

    return save


def links(network):
    ends = zip(network.ids[network.sources], network.ids[network.indices], strict=True)
    return dict(zip(ends, network.weights, strict=True))


def every_form(flows, ids, folder, rng):
    """Save one matrix of flows in each format, in a random order. Yield each path."""
    rows, columns = rng.permutation(len(ids)), rng.permutation(len(ids))
    matrix = pd.DataFrame(flows, ids, ids)
    pairs = matrix.stack().rename_axis(["from", "to"]).reset_index(name="trips")
    pairs = pairs[pairs["trips"] > 0].sample(frac=1, random_state=rng)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(pairs.itertuples(index=False))
    writers = {
        "list.csv": lambda path: pairs.to_csv(path),
        "list.txt": lambda path: pairs.to_csv(path, sep=" ", index=False, header=False),
        "matrix.csv": matrix.iloc[rows, columns].to_csv,
        "columns.csv": lambda path: matrix.iloc[rows, rows].to_csv(path, index=False),
        "rows.csv": lambda path: matrix.iloc[rows, rows].to_csv(path, header=False),
        "bare.txt": lambda path: np.savetxt(path, flows),
        "graph.graphml": lambda path: nx.write_graphml(graph, path),
        "graph.gml.gz": lambda path: nx.write_gml(graph, path),
        "graph.net": lambda path: nx.write_pajek(graph, path),
    }
    for name, write in writers.items():
        write(folder / name)
        yield folder / name


@pytest.mark.parametrize(("size", "label"), [(6, "0{}01"), (7, "{}")])
def test_one_network_in_every_form_gives_one_threshold_and_r0(tmp_path, size, label):
    rng = np.random.default_rng(size)
    ids = [label.format(number + 1) for number in rng.permutation(size)]
    flows = rng.integers(1, 300, (size, size)) * (rng.random((size, size)) < 0.8)
    places = pd.DataFrame({"id": ids, "population": rng.integers(10_000, 90_000, size)})
    expected = {(ids[a], ids[b]): flows[a, b] for a, b in np.argwhere(flows) if a != b}
    results = []
    for path in every_form(flows, ids, tmp_path, rng):
        areas = places if path.stem == "bare" else places.sample(frac=1, random_state=rng)
        network, commuters = read_network(path, areas=areas), commuting.read_commuters(path, areas)
        assert links(network) == links(commuters.network) == expected, path.name
        threshold = invasion_threshold(network, SIR(r0=2, eta=0.1)).critical_mobility
        disease = commuting.Disease(contacts=1, eta=0.1)
        results.append((threshold, commuting.reproduction_number(commuters, disease).r0))
    assert np.isfinite(results).all()
    assert np.array(results) == pytest.approx(np.tile(results[0], (len(results), 1)))


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c/a,0,5,6/b,7,0,0/c,0,8,0",
        "zone,a,b,c/a,0,5,6/b,7,0,0/c,0,8,0",
        "c,b,a,origin/6,5,0,a/0,0,7,b/0,8,0,c",
        ",a,b,c,remarks/a,0,5,6,ok/b,7,0,0,ok/c,0,8,0,ok",
        "origin,destination,flow/a,b,5/A,c,6/b,a,7/c,B.,8",
        "origin,a,b,c/a,-,5,6/b,7,-,/c,,8,-",
        "id,name,a,b,c/a,Aby,9,5,6/b,Bex,7,9,0/c,Cue,0,8,9",
        "from,a,b,c,Total/a,0,5,6,11/b,7,0,0,7/c,0,8,0,8/Total,7,13,6,26",
        '"a" "b" "c"/"a" 0 5 6/"b" 7 0 0/"c" 0 8 0',
        "a,b,c/0,5,6/7,0,0/0,8,0",
        "a,0,5,6/b,7,0,0/c,0,8,0",
        "0 5 6/7 0 0/0 8 0",
        "500 5 6/7 400 0/0 8 300",
        ",0,1,2/0,0,5,6/1,7,0,0/2,0,8,0",
        "w_geocode,h_geocode,S000,SA01/b,a,5,1/c,a,6,1/a,b,7,1/b,c,8,1",
        "Area of residence,Area of workplace,workers/a,b,5/a,c,6/b,a,7/c,b,8",
        "to_id,from_id,count/b,a,5/c,a,6/a,b,7/b,c,8",
        '*Vertices 3/1 "a"/2 "b"/3 "c"/*Matrix/0 5 6/7 0 0/0 8 0',
    ],
)
def test_layouts(saved, text):
    assert links(read_network(saved(text), areas=ABC)) == LINKS


@pytest.mark.parametrize("places", ["1000/2000/3000", "a,1000/b,2000/c,3000"])
def test_a_bare_matrix_with_bare_populations(saved, places):
    network = read_network(saved("0 5 6/7 0 0/0 8 0"), areas=saved(places, "places.txt"))
    assert network.population.tolist() == [1000, 2000, 3000]


def test_a_column_of_a_matrix_that_has_no_row_is_named(saved):
    with pytest.warns(DataWarning, match=r"columns km2 of the matrix .* have no row"):
        read_network(saved(",a,b,km2/a,0,5,6/b,7,0,9"))


def test_a_matrix_in_memory():
    values = np.array([[0, 5, 6], [7, 0, 0], [0, 8, 0]])
    for source in values, pd.DataFrame(values), pd.DataFrame(values, [*"abc"], [*"abc"])[::-1]:
        assert links(read_network(source, areas=ABC)) == LINKS


def test_a_small_square_is_never_a_list_in_silence(saved):
    with pytest.warns(DataWarning, match="read as a matrix of 3"):
        assert read_network(saved("0 120 45/120 0 30/45 30 0"), mean_population=9).n_links == 6
    with pytest.raises(InputError, match="may be a matrix or a list"):
        read_network(saved("500 20 30/10 400 5/7 8 300"))
    square = saved("1 2 30/2 1 30/2 3 10")
    with pytest.warns(DataWarning, match="read as a list of links, but may be a matrix"):
        assert read_network(square, mean_population=9).n_links == 3
    with collect_warnings(silent=True) as caught:
        read_network(square, mean_population=9, columns={"origin": 1, "destination": 2})
        assert read_network(square, areas=ABC.assign(id=[1, 2, 3])).n_links == 3
    assert not caught


def test_a_bare_matrix_keeps_its_order_under_a_filter(saved):
    network = read_network(
        saved("0 5 6/7 0 0/0 8 0"), areas=ABC, min_population=1500, directed=True
    )
    assert links(network) == {("c", "b"): 8}
    with pytest.raises(InputError, match="matrix of 4 places with no labels"):
        read_network(np.ones((4, 4)), areas=ABC)


def test_a_column_that_may_be_the_flow_is_never_passed_over_in_silence(saved):
    path = saved("origin,destination,year,people/a,b,2020,5/b,a,2020,7")
    with pytest.raises(InputError, match="If the flow is in 'people',"):
        read_network(path)
    assert read_network(path, columns={"flow": 4}).weights.tolist() == [5, 7]
    assert read_network(path, columns={"flow": "none"}).weights.tolist() == [1, 1]
    with pytest.warns(DataWarning, match="counts as a flow of 1"):
        read_network(path, columns={"origin": 1, "destination": 2})
    with pytest.raises(InputError, match="two roles"):
        read_network(path, columns={"flow": 1})
    with pytest.raises(InputError, match="no role 'flux'"):
        read_network(path, columns={"flux": 1})


@pytest.mark.parametrize("text", ["a,b/b,c/c,a", "a,a/a,b/b,c/c,a"])
def test_the_first_of_a_list_of_names_is_a_link(saved, text):
    assert read_network(saved(text), directed=True).n_links == 3


def test_where_reaches_flows_and_places():
    flows = pd.DataFrame(
        {"o": [*"abab"], "d": [*"baba"], "flow": [1, 2, 3, 4], "year": [1, 1, 2, 2]}
    )
    places = pd.DataFrame({"id": [*"abab"], "pop": [10, 20, 30, 40], "year": [1, 1, 2, 2]})
    network = read_network(flows, areas=places, where={"year": 2})
    assert (network.weights.tolist(), network.population.tolist()) == ([3, 4], [30, 40])


def test_pajek_keeps_what_networkx_loses(saved):
    mixed = saved('*Vertices 3/1 "x"/2 "x"/*Arcs/1 2 4 c Blue/*Edges/2 3 5/*Arcslist/3 1')
    expected = {("1", "2"): 4, ("2", "3"): 5, ("3", "2"): 5, ("3", "1"): 1}
    assert links(read_network(mixed)) == expected
    with pytest.raises(InputError, match=r"damaged or cut off \(a link names vertex 4, of 2"):
        read_network(saved("*Vertices 2/*Edges/1 4"))


def test_a_graph_brings_its_nodes_and_its_direction(tmp_path):
    graph = nx.Graph([("n0", "n1", {"weight": 5}), ("n1", "n2", {"weight": 7})])
    for node, name, people in zip(graph, "abc", [100, 200, 300], strict=True):
        graph.nodes[node].update(name=name, population=people)
    nx.write_graphml(graph, path := tmp_path / "igraph.xml")
    both_ways = {("a", "b"): 5, ("b", "a"): 5, ("b", "c"): 7, ("c", "b"): 7}
    assert links(commuting.read_commuters(path, None).network) == both_ways
    assert read_network(path).population.tolist() == [100, 200, 300]
    assert read_network(path, areas=ABC).population.tolist() == [1000, 2000, 3000]
    (cut := tmp_path / "cut.gz").write_bytes(gzip.compress(path.read_bytes()[:-40]))
    with pytest.raises(InputError, match="GraphML file that is damaged"):
        read_network(cut)


BLOCKS = ["010010201001000", "010010202002000", "010030101001000"]
LODES = pd.DataFrame(
    {"w_geocode": [BLOCKS[i] for i in (2, 2, 0, 1)], "h_geocode": [BLOCKS[i] for i in (0, 1, 2, 0)]}
).assign(S000=[3, 4, 5, 90])


def test_blocks_are_summed_into_counties():
    counties = pd.DataFrame({"fips": ["01001", "01003"], "population": [500, 900]})
    expected = {("01001", "01003"): 7, ("01003", "01001"): 5}
    for flows in LODES, LODES.astype(int):
        with pytest.warns(DataWarning, match="by their first 5 characters"):
            assert links(commuting.read_commuters(flows, counties).network) == expected
    crosswalk = pd.DataFrame({"tabblk": BLOCKS, "cty": ["01001", "01001", "01003"], "pop": 200})
    options = {"node_table": crosswalk, "columns": {"id": "tabblk", "area": "cty"}}
    for areas, people in (counties, [500, 900]), (None, [400, 200]):
        network = read_network(LODES, areas=areas, **options)
        assert (links(network), network.population.tolist()) == (expected, people)


def test_flows_never_join_on_row_numbers(saved):
    flows = saved("origin,destination,flow/1,2,5/2,1,5")
    boxes = [shapely.box(x, 46, x + 1, 47) for x in (1, 2)]
    unnamed = gpd.GeoDataFrame({"population": [100, 200]}, geometry=boxes, crs=4326)
    for areas in load_areas(unnamed), saved(",population,km2/1,100,5/2,200,6", "places.csv"):
        with pytest.raises(InputError, match="row numbers are no ids"):
            read_network(flows, areas=areas)


def test_an_id_that_lost_its_zero_in_one_column_is_one_place(saved):
    flows = saved("origin,destination,flow/01001,1003,5/01003,1001,7")
    places = pd.DataFrame({"id": ["01001", "01003"], "pop": 90})
    assert read_network(flows, areas=places).weights.tolist() == [5, 7]


def test_a_missing_coordinate_matters_only_where_it_is_needed(saved):
    places = ABC.assign(lon=[1, 2, 3], lat=[40, np.nan, 42])
    network = read_network(saved("0 5 6/7 0 0/0 8 0"), areas=places)
    assert links(network) == LINKS
    with pytest.raises(InputError, match="coordinates of b are missing"):
        cut_longest_links(network, 0.5)
    with pytest.raises(InputError, match="lacks the coordinates of b"):
        gravity(places)
    assert gravity(places.assign(population=[9, 1, 9]), min_population=5).n_nodes == 2


def test_subtotals_are_no_places():
    people = [12_345, 23_457, 34_561, 45_673, 56_789, 67_891]
    ids = ["DE1", "DE11", "DE12", "DE13", "DE2", "DE21", "DE22", "DE23"]
    sizes = [sum(people[:3]), *people[:3], sum(people[3:]), *people[3:]]
    regions = pd.DataFrame({"id": ids, "population": sizes, "lon": range(8), "lat": 50})
    with pytest.warns(DataWarning, match="subtotals, which sum other rows: 'DE1', 'DE2'"):
        gravity(regions)
    assert gravity(regions, drop_subtotals=True).population.tolist() == people


def test_projected_points_are_places():
    points = gpd.GeoDataFrame(ABC, geometry=shapely.points([1, 2, 3], [40, 41, 42]), crs=4326)
    expected = np.array([[1, 40], [2, 41], [3, 42]])
    assert gravity(points.to_crs(3035)).coordinates == pytest.approx(expected)
