"""Reading a metapopulation from an origin-destination table."""

from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.networks.flows import (
    Source,
    flow_ids,
    match_places,
    read_flows,
    read_places,
)
from contactscale.model.networks.metapopulation import (
    Metapopulation,
    add_reverse_links,
    equilibrium_population,
)
from contactscale.tables.matching import strip_leading_zeros

# An airport on the shore may lie just outside the polygon of its area.
_SNAP_KM = 5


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
) -> Metapopulation:
    """Read a metapopulation from a table of origin, destination and flow.

    With populations, the flows are people, and each node has its own rate of departure. Without
    them, everyone leaves at the same rate, and populations are in proportion to each node's
    traffic, as in Tizzoni et al. (2015). Flows within a node are left out.

    Parameters
    ----------
    flows : path or pandas.DataFrame
        Two columns make an unweighted list of links.
    node_table : path or pandas.DataFrame, optional
        The nodes' ``id``, and any of ``name, code, population, longitude, latitude``.
    areas : Areas, Fit, path or pandas.DataFrame, optional
        Areas that become the nodes, with their populations. A node of `flows` joins the area that
        has its id, or else lists its airport code, or else holds its coordinates. Nodes in one
        area merge.
    drop_unknown : bool
        Leave out, with a warning, the nodes that `node_table` or `areas` lacks.
    flow_steps : float, optional
        How many steps the flows cover: 1 by default, or 365 for yearly flows and daily steps.
    equal_departures : bool
        Let everyone leave at the same rate, so that flows only choose the destination.
    directed : bool, optional
        If false, each row runs both ways. By default that is so if no row has its reverse.
    symmetrise : bool
        Give both directions their mean flow, so that travel leaves the populations unchanged.
    theta : float, optional
        Give an unweighted link between degrees k and k' the weight (k k')^theta.
    mean_population : float, optional
        Where no populations are given: their mean, 1000 by default.

    Returns
    -------
    Metapopulation

    Examples
    --------
    >>> flows = pd.DataFrame({"origin": ["a", "b"], "destination": ["b", "a"], "flow": [30, 30]})
    >>> nodes = pd.DataFrame({"id": ["a", "b"], "population": [1000, 5000]})
    >>> read_network(flows, node_table=nodes).observed_mobility
    0.01
    """
    table = read_flows(flows)
    name, is_weighted = table.attrs["name"], table.attrs["weighted"]
    ids = flow_ids(table)
    places, rows = _match_nodes(ids, node_table, areas, drop_unknown, name)
    source, target = (ids.get_indexer(table[end]) for end in ("origin", "destination"))
    weight = table["flow"].to_numpy(float)
    if _is_undirected(source, target, directed, name):
        source, target, weight = add_reverse_links(source, target, weight)

    # Map the ends to places, and keep only the places that are linked.
    source, target = rows[source], rows[target]
    known = (source >= 0) & (target >= 0)
    if not known.all():
        lost = weight[~known].sum() / (weight.sum() or 1)
        warn(
            f"Left out of {name}, with {lost:.2%} of its flow, as unmatched: "
            f"{listing(ids[rows < 0])}.",
            DataWarning,
        )
    is_link = known & (source != target) & (weight > 0)
    if not is_link.any():
        raise InputError(f"{name} has no flow between two different nodes. Check its columns.")
    linked, ends = np.unique(np.r_[source[is_link], target[is_link]], return_inverse=True)
    _warn_of_places(places, rows, linked, name)
    (source, target), weight, places = ends.reshape(2, -1), weight[is_link], places.iloc[linked]
    if symmetrise:
        source, target, weight = add_reverse_links(source, target, weight / 2)
    if theta is not None:
        if is_weighted:
            raise InputError(f"{name} has flows of its own, so --theta does not apply.")
        source, target = np.unique(np.c_[source, target], axis=0).T
        degree = np.bincount(source, minlength=len(places)).clip(min=1).astype(float)
        theta = checks.number("theta", theta, least=-5, most=5)
        weight = (degree[source] * degree[target]) ** theta

    flows_are_people = "population" in places and is_weighted and not equal_departures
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
                "(a population column in --node-table, or --areas), or state --mean-population.",
                DataWarning,
            )
        people = equilibrium_population(source, target, weight, len(places), mean)
    elif mean_population is None:
        people = places["population"].to_numpy()
    else:
        raise InputError("The nodes have populations of their own; leave out --mean-population.")
    return Metapopulation.from_links(
        source,
        target,
        weight,
        population=people,
        flow_steps=(1 if flow_steps is None else flow_steps) if flows_are_people else None,
        **node_attributes(places),
    )


def node_attributes(places: pd.DataFrame) -> dict[str, Any]:
    """Extract the ids, names and coordinates of `places`, as keywords for `from_links`."""
    is_located = {"longitude", "latitude"} <= set(places)
    points = places[["longitude", "latitude"]] if is_located else None
    if points is not None and points.isna().to_numpy().all():
        points = None
    return {"ids": places["area_id"], "names": places.get("name"), "coordinates": points}


def _warn_of_places(places: pd.DataFrame, rows: np.ndarray, linked: np.ndarray, name: str) -> None:
    """Warn of places without links, and of linked ones whose ids may mean one place."""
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
            f"Left out of {places.attrs['name']}, with {share:.2%} of its people, since {name} "
            f"has no flow there: {listing(ids.iloc[absent])}.",
            DataWarning,
        )
    kept = ids.iloc[linked]
    if len(similar := kept[strip_leading_zeros(kept.str.casefold()).duplicated(keep=False)]):
        warn(
            f"In {name}, the ids {listing(similar)} differ only in letter case or leading "
            "zeros, and count as different nodes. If they are one, spell them alike.",
            DataWarning,
        )


def _is_undirected(
    source: np.ndarray, target: np.ndarray, directed: bool | None, name: str
) -> bool:
    """Decide whether each row runs both ways: as stated, or else if no row has its reverse."""
    has_reverse = np.isin(source << 32 | target, target << 32 | source) & (source != target)
    if directed is False and has_reverse.any():
        raise InputError(
            f"{name} lists some links in both directions, so --undirected would count them twice. "
            "Leave it out, or give --symmetrise."
        )
    if directed is None and not has_reverse.any():
        warn(
            f"No row of {name} has its reverse, so each is read as running both ways. Say "
            "--undirected if that is right, or --directed if not.",
            DataWarning,
        )
        return True
    return directed is False


def _match_nodes(
    ids: pd.Index, node_table: Source | None, areas: Any, drop_unknown: bool, name: str
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the places that become nodes, and each id's row among them, or -1."""

    def check_matches(rows: np.ndarray, places: pd.DataFrame, hint: str = "") -> np.ndarray:
        if len(unknown := labels[rows < 0]) and (not drop_unknown or len(unknown) == len(ids)):
            drop = ", or leave these out with --drop-unknown" if len(unknown) < len(ids) else ""
            raise InputError(
                f"{name} names the nodes {listing(unknown)}, which {places.attrs['name']} "
                f"does not have (its ids are {listing(places['area_id'], 3)}). Use the "
                f"same ids in both{hint}{drop}."
            )
        return rows

    places, rows, labels = pd.DataFrame({"area_id": ids}), np.arange(len(ids)), ids
    if node_table is not None:
        places = read_places(node_table, need=())
        rows = check_matches(match_places(ids, places), places)
    if areas is None:
        return places, rows
    regions = read_places(areas)
    nodes = places.reindex(rows).reset_index(drop=True)
    if "name" in nodes:
        labels = ids + (" (" + nodes["name"] + ")").fillna("").to_numpy()
    hint = "" if node_table is not None else ", or give airport codes or coordinates (--node-table)"
    return regions, check_matches(_match_areas(nodes, regions, areas), regions, hint)


def _match_areas(nodes: pd.DataFrame, regions: pd.DataFrame, areas: Any) -> np.ndarray:
    """Find each node's row among the areas, or -1. Each stage fills what the last left open."""
    # 1. By id.
    own_ids = pd.Index(nodes["area_id"].fillna(""))
    rows = match_places(own_ids, regions)
    can_locate = hasattr(areas, "locate") and {"longitude", "latitude"} <= set(nodes)
    # Where only some ids match, they are another numbering that overlaps by chance.
    if (rows[own_ids != ""] < 0).any() and (can_locate or "code" in nodes):
        rows[:] = -1
    # 2. By code, as an area's own code or as one of the airports that it lists.
    codes = pd.Index(nodes.get("code", nodes["area_id"]).fillna(""))
    if "code" in nodes:
        rows = np.where(rows < 0, match_places(codes, regions), rows)
    if "airports" in regions:
        members = regions["airports"].dropna().str.split().explode().dropna().drop_duplicates()
        member = pd.Index(members).get_indexer(codes.str.upper())
        rows = np.where((rows < 0) & (member >= 0), np.r_[members.index, -1][member], rows)
    # 3. By coordinates.
    if can_locate:
        inside = areas.locate(nodes["longitude"], nodes["latitude"], snap_km=_SNAP_KM)
        rows = np.where(rows < 0, inside, rows)
    return rows
