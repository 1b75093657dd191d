"""Conversion of a networkx graph to a metapopulation. `Metapopulation.to_networkx` reverses it."""

import dataclasses
from typing import Any

import networkx as nx
import numpy as np

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.networks.metapopulation import AXES, Metapopulation, equilibrium_population


def from_networkx(
    graph: nx.Graph,
    *,
    population: str = "population",
    weight: str | None = "weight",
    mean_population: float | None = None,
    flow_steps: float | None = None,
) -> Metapopulation:
    """Convert a networkx graph to a metapopulation.

    Parameters
    ----------
    graph : networkx.Graph or networkx.DiGraph
        An undirected edge runs both ways. The node attributes ``name``, and ``longitude`` with
        ``latitude``, are kept.
    population : str
        The node attribute that holds the population. Where no node has it, populations are in
        proportion to each node's traffic, as at equilibrium.
    weight : str or None
        The edge attribute that holds the weight. With None, or in a graph without it, all are 1.
    mean_population : float, optional
        For a graph without populations: their mean, 1000 by default.
    flow_steps : float, optional
        Read the weights as people who travel in this many steps. By default everyone leaves at
        the same rate.

    Returns
    -------
    Metapopulation

    Examples
    --------
    >>> import networkx as nx
    >>> from_networkx(nx.path_graph(3), mean_population=100).population
    array([ 75., 150.,  75.])
    """
    checks.instance("graph", graph, nx.Graph, "a networkx graph, or use read_network for a table")
    if not graph.number_of_edges():
        raise InputError("The graph has no edges, so nobody can travel. Add its links.")
    index = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    source, target = (np.array([index[edge[end]] for edge in edges]) for end in (0, 1))
    weights = _attribute({f"edge {i}: {a}-{b}": d for i, (a, b, d) in enumerate(edges)}, weight)
    people = _attribute(graph.nodes, population)
    for given, default, values in ((weight, "weight", weights), (population, "population", people)):
        if values is None and given not in (default, None):
            raise InputError(f"The graph has no attribute {given!r}. Check its spelling.")
    weights = np.ones(len(edges)) if weights is None else weights

    is_link = (source != target) & (weights != 0)
    linked = set(source[is_link]) | set(target[is_link])
    isolated = listing([node for node, i in index.items() if i not in linked])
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
        people = equilibrium_population(source, target, np.abs(weights), len(index), mean)
    elif isolated:
        warn(f"The nodes {isolated} are isolated: no outbreak can reach them.", DataWarning)

    space = graph.graph.get("space", "lonlat")
    axes = AXES[checks.choice("space", space, AXES)]
    x, y = (_attribute(graph.nodes, axis, allow_gaps=True) for axis in axes)
    has_names = any("name" in data for data in graph.nodes.values())
    network = Metapopulation.from_links(
        source,
        target,
        weights,
        population=people,
        directed=graph.is_directed(),
        flow_steps=flow_steps,
        ids=[str(node) for node in graph],
        names=[data.get("name", node) for node, data in graph.nodes.items()] if has_names else None,
        coordinates=None if x is None or y is None else np.c_[x, y],
        space=space,
    )
    if flow_steps is not None or "observed_mobility" not in graph.graph:
        return network
    # The graph came from `to_networkx`, and may have lost links since.
    rates = [rate for _, _, rate in graph.edges(data="rate")]
    if None in rates:
        raise InputError("Some edges have no attribute 'rate'. Give it to all, or give flow_steps.")
    departure = np.bincount(source[is_link], np.array(rates)[is_link], len(index)).astype(float)
    observed = graph.graph["observed_mobility"]
    return dataclasses.replace(network, departure=departure, observed_mobility=observed)


def _attribute(items: Any, attribute: str | None, allow_gaps: bool = False) -> np.ndarray | None:
    """Read one numeric attribute of all nodes or edges, or return None if none has it."""
    missing = [key for key, data in items.items() if data.get(attribute) is None]
    if len(missing) == len(items):
        return None
    if missing and not allow_gaps:
        raise InputError(
            f"The graph gives no {attribute!r} for {listing(missing)}. Give it to all or to none."
        )
    try:
        return np.array([data.get(attribute) for data in items.values()], dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The graph's {attribute!r} must be numbers ({error}).") from error
