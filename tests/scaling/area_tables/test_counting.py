from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactscale import InputError
from contactscale.scaling import area_table
from contactscale.scaling.area_tables import counting

AREAS = pd.DataFrame(
    {"area_id": list("abc"), "name": list("ABC"), "population": [10, 20, 30]}, index=[7, 3, 5]
).assign(country="NA", region="Africa", longitude=17.0, latitude=-22.0)
USERS = st.sampled_from([-(2**63), -5, -1, 0, 1, 2, 3, 4, 5, 2**53 + 1, 2**53 + 2, 2**63 - 1])


def table_of(graph, home, batch):
    ties = np.array(list(graph.edges), dtype=np.int64).reshape(-1, 2)
    network = SimpleNamespace(
        batches=lambda: (tuple(ties[at : at + batch].T) for at in range(0, len(ties), batch))
    )
    homes = SimpleNamespace(
        users=np.array(list(home), dtype=np.int64),
        area=np.array(list(home.values()), dtype=np.int32),
        areas=SimpleNamespace(frame=AREAS),
    )
    return area_table(network, homes)


def plain_counts(graph, home):
    residents = [[user for user in home if home[user] == area] for area in range(3)]
    return [
        [len(own), 2 * graph.subgraph(own).number_of_edges(), sum(d for _, d in graph.degree(own))]
        for own in residents
    ]


@settings(max_examples=80)
@given(
    st.lists(st.tuples(USERS, USERS), max_size=30),
    st.dictionaries(USERS, st.integers(0, 2)),
    st.integers(1, 9),
)
def test_equals_networkx_with_and_without_hubs(pairs, home, batch):
    graph = nx.Graph((a, b) for a, b in pairs if a != b)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(counting, "_ENDS_PER_SORT", 7)
        patch.setattr(counting, "HUB_SHARE", 0.3)
        table = table_of(graph, home, batch)
    assert table[["users", "degree_internal", "degree_all"]].values.tolist() == plain_counts(
        graph, home
    )

    most = max(1, int(0.3 * len(graph)))
    hubs = {u for u, d in graph.degree if sum(other >= d for _, other in graph.degree) <= most}
    graph.remove_nodes_from(hubs)
    left = table[["degree_internal_without_hubs", "degree_all_without_hubs"]]
    found = np.column_stack([table.users - table.hubs, left]).tolist()
    assert found == plain_counts(graph, {u: a for u, a in home.items() if u not in hubs})


def test_an_unmapped_hub_counts_and_every_area_has_a_row():
    table = table_of(nx.star_graph(5), {1: 0, 2: 0, 3: 1}, 2)
    assert table.area_id.tolist() == ["a", "b", "c"]
    assert table.country.tolist() == ["NA"] * 3
    assert table.degree_all.tolist() == [2, 1, 0]
    assert table.degree_all_without_hubs.sum() == table.hubs.sum() == 0


@pytest.mark.parametrize(
    ("network", "message"),
    [(nx.Graph(), "network is of type Graph"), (SimpleNamespace(batches=list), "homes is of type")],
)
def test_wrong_types_are_refused(network, message):
    with pytest.raises(InputError, match=message):
        area_table(network, AREAS)
