"""Metapopulations to and from networkx."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.networks.metapopulation import AXES, Metapopulation, equilibrium_population

if TYPE_CHECKING:
    import networkx as nx


def from_networkx(
    graph: nx.Graph,
    *,
    population: str = "population",
    weight: str | None = "weight",
    mean_population: float | None = None,
    flow_steps: float | None = None,
) -> Metapopulation:
    """Turn a networkx graph into a metapopulation.

    Parameters
    ----------
    graph : networkx graph
        An undirected edge runs both ways. The node attributes ``name``, and ``longitude`` with
        ``latitude``, are kept.
    population : str
        The node attribute that holds the population. Where no node has it, populations are in
        proportion to each node's traffic, as at equilibrium, and average `mean_population` (1000).
    weight : str or None
        The edge attribute that holds the weight. None, or a graph without it, weighs all alike.
    flow_steps : float, optional
        Read the weights as people who travel in this many steps. By default everyone leaves at
        the same rate.

    Examples
    --------
    >>> import networkx as nx
    >>> from_networkx(nx.path_graph(3), mean_population=100).population
    array([ 75., 150.,  75.])
    """
    if not graph.number_of_edges():
        raise InputError("The graph has no edges, so nobody can travel. Add its links.")
    number = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    source, target = (np.array([number[edge[end]] for edge in edges]) for end in (0, 1))
    weights = _numbers({f"edge {i}: {a}-{b}": d for i, (a, b, d) in enumerate(edges)}, weight)
    people = _numbers(graph.nodes, population)
    for given, usual, found in ((weight, "weight", weights), (population, "population", people)):
        if found is None and given not in (usual, None):
            raise InputError(f"The graph has no attribute {given!r}. Check its spelling.")
    weights = np.ones(len(edges)) if weights is None else weights

    moves = (source != target) & (weights != 0)
    linked = set(source[moves]) | set(target[moves])
    isolated = listing([node for node, i in number.items() if i not in linked])
    if people is not None and mean_population is not None:
        raise InputError("The graph has populations of its own; leave out mean_population.")
    if people is None:
        if isolated or flow_steps is not None:
            cause = f"The nodes {isolated} are isolated" if isolated else "flow_steps is given"
            raise InputError(
                f"{cause}, so populations cannot follow from the links. Give every node the "
                f"attribute {population!r}."
            )
        mean = 1000 if mean_population is None else mean_population
        people = equilibrium_population(source, target, np.abs(weights), len(number), mean)
    elif isolated:
        warn(f"The nodes {isolated} are isolated: no outbreak can reach them.", DataWarning)

    space = graph.graph.get("space", "lonlat")
    x, y = (_numbers(graph.nodes, axis) for axis in AXES[checks.choice("space", space, AXES)])
    named = any("name" in data for data in graph.nodes.values())
    network = Metapopulation.from_links(
        source,
        target,
        weights,
        population=people,
        directed=graph.is_directed(),
        flow_steps=flow_steps,
        ids=[str(node) for node in graph],
        names=[data.get("name", node) for node, data in graph.nodes.items()] if named else None,
        coordinates=None if x is None or y is None else np.c_[x, y],
        space=space,
    )
    if flow_steps is not None or "observed_mobility" not in graph.graph:
        return network
    # The graph came from `to_networkx`, and may have lost links since.
    rates = [rate for _, _, rate in graph.edges(data="rate")]
    if None in rates:
        raise InputError("Some edges have no attribute 'rate'. Give it to all, or give flow_steps.")
    return dataclasses.replace(
        network,
        departure=np.bincount(source[moves], np.array(rates)[moves], network.n_nodes).astype(float),
        observed_mobility=graph.graph["observed_mobility"],
    )


def to_networkx(network: Metapopulation) -> nx.DiGraph:
    """The network as a directed graph. Links with unequal departures also get their ``rate``."""
    import networkx as nx

    graph = nx.DiGraph(space=network.space)
    nodes = network.to_frame().drop(columns="degree").set_index("node")
    graph.add_nodes_from(nodes.to_dict("index").items())
    ends = network.labels[network.sources].tolist(), network.labels[network.indices].tolist()
    graph.add_weighted_edges_from(zip(*ends, network.weights.tolist(), strict=True))
    if network.observed_mobility or not np.array_equal(network.departure, network.degree > 0):
        graph.graph["observed_mobility"] = network.observed_mobility
        graph.add_weighted_edges_from(
            zip(*ends, network.link_rates().tolist(), strict=True), weight="rate"
        )
    return graph


def _numbers(items: Any, attribute: str | None) -> np.ndarray | None:
    """One attribute of all nodes or edges, or None if none of them has it."""
    missing = [key for key, data in items.items() if data.get(attribute) is None]
    if len(missing) == len(items):
        return None
    if missing:
        raise InputError(
            f"The graph gives no {attribute!r} for {listing(missing)}. Give it to all or to none."
        )
    try:
        return np.array([data[attribute] for data in items.values()], dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The graph's {attribute!r} must be numbers ({error}).") from error
