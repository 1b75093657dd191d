"""The metapopulation: places, their populations and the links along which people travel."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.geodesy import great_circle_km
from contactscale.errors import InputError
from contactscale.model.networks.validation import (
    check_coordinates,
    check_links,
    check_located,
    check_text,
)

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

Floats = NDArray[np.float64]
Space = Literal["lonlat", "torus"]

#: The names of the two coordinates in each space.
AXES: dict[Space, tuple[str, str]] = {"lonlat": ("longitude", "latitude"), "torus": ("x", "y")}
#: What to give, for the error about a network of the wrong type.
WANTED_NETWORK = "a Metapopulation, such as from scale_free, read_network or from_networkx"


class NetworkLaw(Protocol):
    """A random-graph model that metapopulations are drawn from, such as `ScaleFreeLaw`."""

    def draw(self, rng: Any = None) -> Metapopulation: ...


@dataclass(frozen=True, eq=False, repr=False)
class Metapopulation:
    """Populations joined by weighted directed links, in memory linear in the links.

    Make one with `scale_free`, `read_network`, `gravity`, `radiation`, `from_networkx` or
    `Metapopulation.from_links`. Its arrays are read-only.

    Attributes
    ----------
    population : numpy.ndarray
        People in each node. Simulations round it to whole people.
    indptr, indices, weights : numpy.ndarray
        The links as CSR arrays: node ``i`` leads to ``indices[indptr[i]:indptr[i + 1]]``, sorted.
    departure : numpy.ndarray
        At mobility p, a person in node ``i`` leaves with probability ``p * departure[i]`` a step.
        It is 1 where everyone travels alike, and 0 in a node without links.
    observed_mobility : float or None
        The mobility at which the links carry the flows that the network was made from.
    ids, names : numpy.ndarray or None
        Text, one entry a node.
    coordinates : numpy.ndarray or None
        Two columns, one row a node, with NaN where a node has none.
    space : {"lonlat", "torus"}
        Whether those are longitude and latitude, or x and y on the unit torus.
    law : ScaleFreeLaw or None
        The law that `scale_free` drew the network from.
    provenance : dict
        For a network read from tables: the columns of its ``flows``, and its ``joins``.
    """

    population: Floats
    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    weights: Floats
    departure: Floats
    observed_mobility: float | None = None
    ids: NDArray[Any] | None = None
    names: NDArray[Any] | None = None
    coordinates: Floats | None = None
    space: Space = "lonlat"
    law: NetworkLaw | None = None
    provenance: dict[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @classmethod
    def from_links(
        cls,
        source: ArrayLike,
        target: ArrayLike,
        weight: ArrayLike | None = None,
        *,
        population: ArrayLike,
        directed: bool = True,
        flow_steps: float | None = None,
        ids: ArrayLike | None = None,
        names: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        space: Space = "lonlat",
    ) -> Metapopulation:
        """Build a network from lists of links.

        Parameters
        ----------
        source, target : array_like of int
            Each link's nodes, numbered from 0. Repeated links add up. Self-loops and links of
            weight 0 are left out.
        weight : array_like, optional
            1 by default.
        population : array_like
            People in each node.
        directed : bool
            If false, each link also runs backwards.
        flow_steps : float, optional
            Read the weights as people who travel in this many steps, so that each node has its
            own rate of departure. By default everyone leaves at the same rate, and the weights
            only choose the destination.
        ids, names, coordinates : array_like, optional
            One entry, or one pair of coordinates, for each node. Ids must be unique.
        space : {"lonlat", "torus"}
            The space of the coordinates.

        Returns
        -------
        Metapopulation

        Examples
        --------
        >>> Metapopulation.from_links([0, 1], [1, 2], population=[50, 100, 50], directed=False)
        Metapopulation of 3 nodes, 4 directed links and 200 people
        """
        from scipy import sparse

        people = np.array(population, dtype=np.float64)
        if people.ndim != 1 or not people.size:
            raise InputError("population must list the people in each node, and one node at least.")
        node_ids = check_text("ids", ids, people.size)
        labels = np.arange(people.size) if node_ids is None else node_ids
        if len(bad := labels[~(np.isfinite(people) & (people > 0))]):
            raise InputError(
                f"The population of {listing(bad)} is missing, zero or negative. Give "
                "every node a population above 0."
            )
        rows, columns, flows = check_links(source, target, weight, labels)
        if not directed:
            rows, columns, flows = add_reverse_links(rows, columns, flows)
        matrix = sparse.coo_array((flows, (rows, columns)), shape=(people.size,) * 2).tocsr()
        departure, observed = _departure_rates(matrix.sum(axis=1), people, flow_steps, labels)
        return cls(
            population=people,
            indptr=matrix.indptr.astype(np.int64),
            indices=matrix.indices.astype(np.int32),
            weights=matrix.data,
            departure=departure,
            observed_mobility=observed,
            ids=node_ids,
            names=check_text("names", names, people.size),
            space=checks.choice("space", space, AXES),
            coordinates=check_coordinates(coordinates, space, labels),
        )

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return len(self.population)

    @property
    def n_links(self) -> int:
        """The number of directed links: an undirected edge is two."""
        return len(self.indices)

    @property
    def degree(self) -> NDArray[np.int64]:
        """The number of links out of each node."""
        return np.diff(self.indptr)

    @property
    def sources(self) -> NDArray[np.int32]:
        """The node that each link starts from. `indices` has the node that it leads to."""
        return np.repeat(np.arange(self.n_nodes, dtype=np.int32), self.degree)

    @property
    def strength(self) -> Floats:
        """The summed weight of the links out of each node."""
        return np.bincount(self.sources, self.weights, self.n_nodes).astype(np.float64)

    @property
    def labels(self) -> NDArray[Any]:
        """Each node's id, or its number where there are no ids."""
        return np.arange(self.n_nodes) if self.ids is None else self.ids

    def node(self, key: str | int) -> int:
        """Look up a node's number.

        Parameters
        ----------
        key : str or int
            Its id or, failing that, its name, in any letter case.

        Returns
        -------
        int
        """
        text = str(key).strip()
        matches = np.flatnonzero(self.labels.astype(str) == text)
        for column in (self.ids, self.names):
            if not matches.size and column is not None:
                matches = np.flatnonzero([item.casefold() == text.casefold() for item in column])
        if matches.size == 1:
            return int(matches[0])
        if matches.size:
            raise InputError(
                f"{matches.size} nodes are called {text!r}. Give one of their ids: "
                f"{listing(self.labels[matches])}."
            )
        raise InputError(
            f"The network has no node {text!r}. Give one of its ids: {listing(self.labels)}."
        )

    def link_rates(self) -> Floats:
        """Compute the probability that a person takes each link in a step, per unit of mobility.

        Returns
        -------
        numpy.ndarray
        """
        sources = self.sources
        return self.departure[sources] * self.weights / self.strength[sources]

    def link_lengths(self) -> Floats:
        """Compute each link's length.

        Returns
        -------
        numpy.ndarray
            In km by great circle, or the shortest way round the unit torus.
        """
        if self.coordinates is None:
            raise InputError(
                "The network has no coordinates, so its links have no length. Give each node a "
                "longitude and a latitude (--node-table)."
            )
        check_located(self.coordinates, np.r_[self.sources, self.indices], self.labels)
        return distance(self.coordinates[self.sources], self.coordinates[self.indices], self.space)

    def without_links(self, removed: ArrayLike) -> Metapopulation:
        """Copy the network without some of its links.

        In the SIR model and its threshold, their trips are cancelled and not diverted.

        Parameters
        ----------
        removed : array_like of bool
            One flag for each directed link.

        Returns
        -------
        Metapopulation
            With all the nodes and their people.
        """
        flags = np.asarray(removed)
        if flags.dtype != bool or flags.shape != (self.n_links,):
            raise InputError(f"removed must hold True or False for each of {self.n_links:,} links.")
        kept = ~flags
        sources = self.sources[kept]
        return replace(
            self,
            indptr=np.r_[0, np.bincount(sources, minlength=self.n_nodes).cumsum()],
            indices=self.indices[kept],
            weights=self.weights[kept],
            departure=np.bincount(sources, self.link_rates()[kept], self.n_nodes).astype(float),
            law=None,
        )

    def with_less_travel(
        self, reduction: float, nodes: Iterable[str | int] | None = None
    ) -> Metapopulation:
        """Copy the network with a share of its trips cancelled.

        Parameters
        ----------
        reduction : float
            The share to cancel.
        nodes : iterable of str or int, optional
            Cancel only trips to or from these nodes.

        Returns
        -------
        Metapopulation
        """
        kept = 1 - checks.probability("travel reduction", reduction)
        if nodes is None:
            return replace(self, departure=self.departure * kept, law=None)
        chosen = [self.node(key) for key in ([nodes] if isinstance(nodes, str) else nodes)]
        factor = np.where(np.isin(self.sources, chosen) | np.isin(self.indices, chosen), kept, 1)
        if not kept:
            return self.without_links(factor == 0)
        rates = np.bincount(self.sources, self.link_rates() * factor, self.n_nodes).astype(float)
        return replace(self, weights=self.weights * factor, departure=rates, law=None)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the nodes.

        Returns
        -------
        pandas.DataFrame
            With ``node, population, degree``, and the names and coordinates if there are any.
        """
        import pandas as pd

        columns: dict[str, Any] = {"node": self.labels}
        if self.names is not None:
            columns["name"] = self.names
        columns |= {"population": self.population, "degree": self.degree}
        if self.coordinates is not None:
            columns |= zip(AXES[self.space], self.coordinates.T, strict=True)
        return pd.DataFrame(columns)

    def to_networkx(self) -> nx.DiGraph:
        """Convert to a directed graph, which `from_networkx` turns back into this network.

        Returns
        -------
        networkx.DiGraph
            Edges have a ``weight`` and, if nodes have their own rates of departure, a ``rate``.
        """
        import networkx as nx

        graph = nx.DiGraph(space=self.space)
        nodes = self.to_frame().drop(columns="degree").set_index("node")
        graph.add_nodes_from(nodes.to_dict("index").items())
        ends = self.labels[self.sources].tolist(), self.labels[self.indices].tolist()
        graph.add_weighted_edges_from(zip(*ends, self.weights.tolist(), strict=True))
        if self.observed_mobility or not np.array_equal(self.departure, self.degree > 0):
            graph.graph["observed_mobility"] = self.observed_mobility
            rates = self.link_rates().tolist()
            graph.add_weighted_edges_from(zip(*ends, rates, strict=True), weight="rate")
        return graph

    def to_dict(self) -> dict[str, Any]:
        """Give the network's size and `provenance` in JSON's types.

        Returns
        -------
        dict
        """
        return {
            "nodes": self.n_nodes,
            "links": self.n_links,
            "population": float(self.population.sum()),
            "observed_mobility": self.observed_mobility,
            **self.provenance,
        }

    def __repr__(self) -> str:
        return (
            f"Metapopulation of {self.n_nodes:,} nodes, {self.n_links:,} directed links and "
            f"{self.population.sum():,.0f} people"
        )


def distance(here: Floats, there: Floats, space: Space = "lonlat") -> Floats:
    """Compute distances between points whose last axis holds the two coordinates."""
    if space == "torus":
        gap = np.abs(here - there)
        return np.linalg.norm(np.minimum(gap, 1 - gap), axis=-1)
    return great_circle_km(here[..., 0], here[..., 1], there[..., 0], there[..., 1])


def equilibrium_population(
    source: NDArray[Any], target: NDArray[Any], weight: Floats, nodes: int, mean: float
) -> Floats:
    """Compute populations in proportion to traffic, which symmetric travel leaves unchanged."""
    moving = np.where(source != target, weight, 0)
    traffic = np.bincount(source, moving, nodes) + np.bincount(target, moving, nodes)
    return checks.number("mean population", mean, above=0) * traffic / traffic.mean()


def add_reverse_links(source: Any, target: Any, weight: Any) -> tuple[Any, Any, Any]:
    """Append each link's reverse, with the same weight."""
    return np.r_[source, target], np.r_[target, source], np.r_[weight, weight]


def _departure_rates(
    outflow: Floats, people: Floats, flow_steps: float | None, labels: NDArray[Any]
) -> tuple[Floats, float | None]:
    """Compute `Metapopulation.departure` and `Metapopulation.observed_mobility`."""
    if flow_steps is None:
        return (outflow > 0).astype(np.float64), None
    leaving = outflow / checks.number("flow steps", flow_steps, above=0)
    if len(drained := labels[leaving > people]):
        raise InputError(
            f"More people leave {listing(drained)} in one step than live there (up to "
            f"{(leaving / people).max():,.3g} times as many). Say how many steps the flows cover "
            "(--flow-steps 365 for yearly flows and daily steps), or let them choose only the "
            "destinations (--equal-departures)."
        )
    observed = float(leaving.sum() / people.sum())
    return leaving / people / (observed or 1), observed
