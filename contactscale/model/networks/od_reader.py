"""Reading a metapopulation from a list, a matrix or a graph of flows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.networks.flows import Flows, Source
from contactscale.model.networks.inputs import Columns, read_joined_flows
from contactscale.model.networks.metapopulation import (
    Metapopulation,
    add_reverse_links,
    equilibrium_population,
)
from contactscale.model.networks.places import Places
from contactscale.tables.matching import Keys
from contactscale.tables.row_filter import Where


def read_network(
    flows: Source,
    *,
    node_table: Source | None = None,
    areas: Any = None,
    drop_unknown: bool = False,
    flow_steps: float | None = None,
    equal_departures: bool = False,
    directed: bool | None = None,
    symmetrise: bool = False,
    theta: float | None = None,
    mean_population: float | None = None,
    columns: Columns = None,
    where: Where = None,
    min_population: float | None = None,
    drop_subtotals: bool = False,
) -> Metapopulation:
    """Read a metapopulation from a list, a matrix or a graph of flows.

    With populations, the flows are people, and each node has its own rate of departure. Without
    them, everyone leaves at the same rate, and populations are in proportion to each node's
    traffic, as in Tizzoni et al. (2015). Flows within a node are left out.

    Parameters
    ----------
    flows : path, pandas.DataFrame or Table
        A list of origin, destination and, if there is one, flow; a matrix with a row for each
        origin, labelled or in the order of the places; or a GraphML, GEXF, GML or Pajek file.
        For a sheet, an encoding or a decimal mark, pass the result of `tables.read_table`.
    node_table : path or pandas.DataFrame, optional
        The nodes' ``id``, and any of ``name, code, population, longitude, latitude``.
    areas : Areas, Fit, path or pandas.DataFrame, optional
        Areas that become the nodes, with their populations. A node of `flows` joins the area that
        has its id, or else lists its airport code, or else holds its coordinates. Nodes in one
        area merge, and so do census units or NUTS regions whose ids start with the area's.
    drop_unknown : bool
        Leave out, with a warning, the nodes that `node_table` or `areas` lacks.
    flow_steps : float, optional
        How many steps the flows cover: 1 by default, or 365 for yearly flows and daily steps.
    equal_departures : bool
        Let everyone leave at the same rate, so that flows only choose the destination.
    directed : bool, optional
        If false, each row runs both ways. By default a graph file says which, and in a table it
        is so if no row has its reverse.
    symmetrise : bool
        Give both directions their mean flow, so that travel leaves the populations unchanged.
    theta : float, optional
        Give an unweighted link between degrees k and k' the weight (k k')^theta.
    mean_population : float, optional
        Where no populations are given: their mean, 1000 by default.
    columns : dict, optional
        The name or number of each column that has no usual name, by its role: ``origin,
        destination, flow`` (which may be ``"none"``), and for the places ``id, name, code,
        population, longitude, latitude``. These are the columns of `node_table` if there is one,
        where ``area`` names the area that each node is summed into.
    where : dict, optional
        Keep the rows with these values, as ``{"year": 2020}``, in each table that has the column.
    min_population : float, optional
        Keep the places with at least this many people.
    drop_subtotals : bool
        Leave out the rows of a table of places whose population is the sum of other rows'.

    Returns
    -------
    Metapopulation
        Its ``provenance`` says which columns were read and joined, and what was left over.

    Examples
    --------
    >>> import pandas as pd
    >>> flows = pd.DataFrame({"origin": ["a", "b"], "destination": ["b", "a"], "flow": [30, 30]})
    >>> nodes = pd.DataFrame({"id": ["a", "b"], "population": [1000, 5000]})
    >>> read_network(flows, node_table=nodes).observed_mobility
    0.01
    """
    joined = read_joined_flows(
        flows,
        node_table,
        areas,
        columns=columns,
        where=where,
        min_population=min_population,
        drop_subtotals=drop_subtotals,
        drop_unknown=drop_unknown,
    )
    name, is_weighted = joined.flows.name, joined.flows.is_weighted
    flows_are_people = "population" in joined.places.frame and is_weighted and not equal_departures
    if flows_are_people:
        joined = joined.as_people(", or let them choose only destinations with --equal-departures")
    source, target, weight = joined.links()
    nodes = joined.node_numbers()
    if _is_undirected(nodes[source], nodes[target], directed, joined.flows):
        source, target, weight = add_reverse_links(source, target, weight)

    # Map the ends to places, and keep only the places that are linked.
    source, target, weight = joined.between_places(source, target, weight)
    is_link = (source != target) & (weight > 0)
    if not is_link.any():
        raise InputError(f"{name} has no flow between two different nodes. Check its columns.")
    linked, ends = np.unique(np.r_[source[is_link], target[is_link]], return_inverse=True)
    _warn_of_places(joined.places, joined.rows, linked, name)
    places = joined.places.selected().iloc[linked]
    (source, target), weight = ends.reshape(2, -1), weight[is_link]
    if symmetrise:
        source, target, weight = add_reverse_links(source, target, weight / 2)
    if theta is not None:
        if is_weighted:
            raise InputError(f"{name} has flows of its own, so --theta does not apply.")
        source, target = np.unique(np.c_[source, target], axis=0).T
        degree = np.bincount(source, minlength=len(places)).clip(min=1).astype(float)
        theta = checks.number("theta", theta, least=-5, most=5)
        weight = (degree[source] * degree[target]) ** theta

    if flow_steps is not None and not flows_are_people:
        raise InputError(
            "--flow-steps needs flows, populations (--node-table or --areas) and no "
            "--equal-departures; leave it out."
        )
    if "population" not in places:
        mean = 1000 if mean_population is None else mean_population
        if mean_population is None:
            warn(
                f"The nodes of {name} have no populations, so these are made up: {mean:,} on "
                "average, in proportion to the traffic. Results depend on that. Give real ones "
                "(--areas, or a column of --node-table, which --column population=COL can name), "
                "or state --mean-population.",
                DataWarning,
            )
        people = equilibrium_population(source, target, weight, len(places), mean)
    elif mean_population is None:
        people = places["population"].to_numpy()
    else:
        raise InputError("The nodes have populations of their own; leave out --mean-population.")
    network = Metapopulation.from_links(
        source,
        target,
        weight,
        population=people,
        flow_steps=(1 if flow_steps is None else flow_steps) if flows_are_people else None,
        **joined.places.node_attributes(linked),
    )
    return replace(network, provenance=joined.provenance)


def _warn_of_places(source: Places, rows: np.ndarray, linked: np.ndarray, name: str) -> None:
    """Warn of places without links, and of linked ones whose ids may mean one place."""
    places = source.selected()
    ids = places["area_id"]
    if len(isolated := np.setdiff1d(rows[rows >= 0], linked)):
        warn(
            f"The nodes {listing(ids.iloc[isolated])} are isolated, with no flow in {name} to "
            "or from another node, and are left out.",
            DataWarning,
        )
    if "population" in places and len(absent := np.setdiff1d(np.arange(len(ids)), rows)):
        share = places["population"].iloc[absent].sum() / (places["population"].sum() or 1)
        warn(
            f"Left out of {source.name}, with {share:.2%} of its people, since {name} "
            f"has no flow there: {listing(ids.iloc[absent])}.",
            DataWarning,
        )
    kept = ids.iloc[linked]
    if len(similar := kept[pd.Index(Keys(kept).normalised).duplicated(keep=False)]):
        warn(
            f"In {name}, the ids {listing(similar)} differ only in letter case or leading zeros, "
            "accents or punctuation, and count as different nodes. If they are one, spell them "
            "alike.",
            DataWarning,
        )


def _is_undirected(
    source: np.ndarray, target: np.ndarray, directed: bool | None, flows: Flows
) -> bool:
    """Decide whether each row runs both ways: as stated, or else if no row has its reverse."""
    name = flows.name
    if flows.is_directed is False:
        if directed:
            raise InputError(f"{name} is an undirected graph, so leave out --directed.")
        return True
    directed = flows.is_directed if directed is None else directed
    has_reverse = np.isin(source << 32 | target, target << 32 | source) & (source != target)
    if directed is False and has_reverse.any():
        raise InputError(
            f"{name} lists some links in both directions, so --undirected would count them twice. "
            "Leave it out, or give --symmetrise."
        )
    if directed is None and not has_reverse.any():
        warn(
            f"{name} lists each pair of places in one direction only, so each row is read as "
            "running both ways. Say --undirected if that is right, or --directed if not.",
            DataWarning,
        )
        return True
    return directed is False
