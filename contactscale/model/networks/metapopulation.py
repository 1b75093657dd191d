"""Places, their populations and the links along which people travel."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.geodesy import great_circle_km
from contactscale.errors import InputError

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from contactscale.model.networks.configuration_model import ScaleFreeLaw

Floats = NDArray[np.float64]
Space = Literal["lonlat", "torus"]


@dataclass(frozen=True, eq=False, repr=False)
class Metapopulation:
    """Populations joined by weighted directed links, in memory linear in the links.

    Make one with `scale_free`, `read_network`, `gravity`, `radiation`, `from_networkx` or
    `Metapopulation.from_links`. Its arrays are read-only.

    Attributes
    ----------
    population : ndarray
        People in each node. Simulations round it to whole people.
    indptr, indices, weights : ndarray
        The links as CSR arrays: node ``i`` leads to ``indices[indptr[i]:indptr[i + 1]]``, sorted.
    departure : ndarray
        At mobility p, a person in node ``i`` leaves with probability ``p * departure[i]`` a step.
        It is 1 where everyone travels alike, and 0 in a node without links.
    observed_mobility : float or None
        The mobility at which the links carry the flows that the network was made from.
    ids, names : ndarray or None
        Text, one entry a node.
    coordinates : ndarray or None
        Two columns: longitude and latitude if `space` is ``"lonlat"``, or x and y on the unit
        torus if it is ``"torus"``.
    law : ScaleFreeLaw or None
        The law that `scale_free` drew the network from.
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
    law: ScaleFreeLaw | None = None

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
        source, target : array of int
            Each link's nodes, numbered from 0. Repeated links add up. Loops and links of weight 0
            move nobody, and are left out.
        weight : array, optional
            1 by default.
        population : array
            People in each node.
        directed : bool
            If false, each link also runs backwards.
        flow_steps : float, optional
            Read the weights as people who travel in this many steps, so that each node has its
            own rate of departure. By default everyone leaves at the same rate, and the weights
            only choose the destination.

        Examples
        --------
        >>> Metapopulation.from_links([0, 1], [1, 2], population=[50, 100, 50], directed=False)
        Metapopulation of 3 nodes, 4 directed links and 200 people
        """
        from scipy import sparse

        people = np.array(population, dtype=np.float64)
        if people.ndim != 1 or not people.size:
            raise InputError("population must list the people in each node, and one node at least.")
        labels = _per_node("ids", ids, people.size)
        shown = np.arange(people.size) if labels is None else labels
        if len(bad := shown[~(np.isfinite(people) & (people > 0))]):
            raise InputError(
                f"The population of {listing(bad)} is missing, zero or negative. Give "
                "every node a population above 0."
            )
        start, end, size = _checked_links(source, target, weight, shown)
        if not directed:
            start, end, size = np.r_[start, end], np.r_[end, start], np.r_[size, size]
        matrix = sparse.coo_array((size, (start, end)), shape=(people.size,) * 2).tocsr()
        departure, observed = _departures(matrix.sum(axis=1), people, flow_steps, shown)
        return cls(
            population=people,
            indptr=matrix.indptr.astype(np.int64),
            indices=matrix.indices.astype(np.int32),
            weights=matrix.data,
            departure=departure,
            observed_mobility=observed,
            ids=labels,
            names=_per_node("names", names, people.size),
            coordinates=_checked_coordinates(coordinates, space, shown),
            space=space,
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
        """The number of the node with this id or, failing that, this name in any letter case."""
        text = str(key).strip()
        found = np.flatnonzero(self.labels.astype(str) == text)
        for column in (self.ids, self.names):
            if not found.size and column is not None:
                found = np.flatnonzero([item.casefold() == text.casefold() for item in column])
        if found.size == 1:
            return int(found[0])
        if found.size:
            raise InputError(
                f"{found.size} nodes are called {text!r}. Give one of their ids: "
                f"{listing(self.labels[found])}."
            )
        raise InputError(
            f"The network has no node {text!r}. Give one of its ids: {listing(self.labels)}."
        )

    def link_rates(self) -> Floats:
        """For each link, the probability that a person at its start takes it, over the mobility."""
        sources = self.sources
        return self.departure[sources] * self.weights / self.strength[sources]

    def link_lengths(self) -> Floats:
        """Each link's length: in km by great circle, or the shortest way round the unit torus."""
        if self.coordinates is None:
            raise InputError(
                "The network has no coordinates, so its links have no length. Give each node a "
                "longitude and a latitude (--node-table)."
            )
        return distance(self.coordinates[self.sources], self.coordinates[self.indices], self.space)

    def without_links(self, removed: ArrayLike) -> Metapopulation:
        """A copy without the links where `removed`, one flag a directed link, is true.

        All nodes stay, with their people. In the SIR model and its threshold, the trips along a
        removed link are cancelled and not diverted to the other links.
        """
        flags = np.asarray(removed)
        if flags.dtype != bool or flags.shape != (self.n_links,):
            raise InputError(f"removed must hold True or False for each of {self.n_links:,} links.")
        kept = ~flags
        sources = self.sources[kept]
        return dataclasses.replace(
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
        """A copy that cancels the share `reduction` of all trips, or those to or from `nodes`."""
        kept = 1 - checks.probability("travel reduction", reduction)
        if nodes is None:
            return dataclasses.replace(self, departure=self.departure * kept, law=None)
        chosen = [self.node(key) for key in ([nodes] if isinstance(nodes, str) else nodes)]
        factor = np.where(np.isin(self.sources, chosen) | np.isin(self.indices, chosen), kept, 1)
        if not kept:
            return self.without_links(factor == 0)
        departure = np.bincount(self.sources, self.link_rates() * factor, self.n_nodes)
        return dataclasses.replace(
            self, weights=self.weights * factor, departure=departure.astype(float), law=None
        )

    def to_frame(self) -> pd.DataFrame:
        """The nodes: id, name, population, degree and coordinates."""
        import pandas as pd

        columns: dict[str, Any] = {"node": self.labels}
        if self.names is not None:
            columns["name"] = self.names
        columns |= {"population": self.population, "degree": self.degree}
        if self.coordinates is not None:
            columns |= zip(AXES[self.space], self.coordinates.T, strict=True)
        return pd.DataFrame(columns)

    def to_networkx(self) -> nx.DiGraph:
        """The network as a directed graph, which `from_networkx` turns back into this one."""
        from contactscale.model.networks.convert import to_networkx

        return to_networkx(self)

    def to_dict(self) -> dict[str, Any]:
        """The network's size, in JSON's types."""
        return {
            "nodes": self.n_nodes,
            "links": self.n_links,
            "population": float(self.population.sum()),
            "observed_mobility": self.observed_mobility,
        }

    def __repr__(self) -> str:
        return (
            f"Metapopulation of {self.n_nodes:,} nodes, {self.n_links:,} directed links and "
            f"{self.population.sum():,.0f} people"
        )


#: The names of the two coordinates in each space.
AXES = {"lonlat": ("longitude", "latitude"), "torus": ("x", "y")}


def distance(here: Floats, there: Floats, space: Space = "lonlat") -> Floats:
    """Distances between points whose last axis holds the two coordinates."""
    if space == "torus":
        gap = np.abs(here - there)
        return np.linalg.norm(np.minimum(gap, 1 - gap), axis=-1)
    return great_circle_km(here[..., 0], here[..., 1], there[..., 0], there[..., 1])


def equilibrium_population(
    source: NDArray[Any], target: NDArray[Any], weight: Floats, nodes: int, mean: float
) -> Floats:
    """Populations in proportion to each node's traffic, which symmetric travel leaves unchanged."""
    moving = np.where(source != target, weight, 0)
    traffic = np.bincount(source, moving, nodes) + np.bincount(target, moving, nodes)
    return checks.number("mean population", mean, above=0) * traffic / traffic.mean()


def _per_node(name: str, values: Any, nodes: int) -> NDArray[Any] | None:
    if values is None:
        return None
    text: NDArray[Any] = np.array([str(value) for value in values], dtype=object)
    if len(text) != nodes:
        raise InputError(f"{name} has {len(text):,} entries; give one for each of {nodes:,} nodes.")
    if name == "ids" and len(set(text)) < nodes:
        unique, counts = np.unique(text, return_counts=True)
        raise InputError(f"Nodes share the ids {listing(unique[counts > 1])}; rename them.")
    return text


def _checked_links(
    source: ArrayLike, target: ArrayLike, weight: ArrayLike | None, labels: NDArray[Any]
) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
    start, end = np.asarray(source), np.asarray(target)
    size = np.ones(start.shape) if weight is None else np.asarray(weight, dtype=np.float64)
    if not (start.ndim == 1 and start.shape == end.shape == size.shape):
        raise InputError("source, target and weight must be lists of the same length.")
    ends = np.r_[start, end]
    known = ends.dtype.kind in "iuf" and (ends >= 0) & (ends < len(labels)) & (ends == ends // 1)
    if not np.all(known):
        unknown = np.unique(ends[np.logical_not(known)])
        raise InputError(
            f"Links name the unknown nodes {listing(unknown)}. Number the nodes from 0 to "
            f"{len(labels) - 1}, in the order of their populations."
        )
    start, end = start.astype(np.int64), end.astype(np.int64)
    if (bad := ~(np.isfinite(size) & (size >= 0))).any():
        links = [f"{a} to {b}" for a, b in zip(labels[start[bad]], labels[end[bad]], strict=True)]
        raise InputError(
            f"The flow from {listing(links)} is negative or missing. Give flows of 0 or more."
        )
    moves = (start != end) & (size > 0)
    return start[moves], end[moves], size[moves]


def _departures(
    outflow: Floats, people: Floats, flow_steps: float | None, labels: NDArray[Any]
) -> tuple[Floats, float | None]:
    if flow_steps is None:
        return (outflow > 0).astype(np.float64), None
    leaving = outflow / checks.number("flow steps", flow_steps, above=0)
    if (over := leaving > people).any():
        raise InputError(
            f"More people leave {listing(labels[over])} in one step than live there (up to "
            f"{(leaving / people).max():,.3g} times as many). Say how many steps the flows cover "
            "(--flow-steps 365 for yearly flows and daily steps), or let them choose only the "
            "destinations (--equal-departures)."
        )
    observed = float(leaving.sum() / people.sum())
    return leaving / people / (observed or 1), observed


def _checked_coordinates(
    coordinates: ArrayLike | None, space: Space, labels: NDArray[Any]
) -> Floats | None:
    checks.choice("space", space, AXES)
    if coordinates is None:
        return None
    points = np.array(coordinates, dtype=np.float64)
    if points.shape != (len(labels), 2):
        raise InputError(f"coordinates must hold two numbers for each of {len(labels):,} nodes.")
    if space == "torus":
        valid, wanted = (points >= 0) & (points <= 1), "x and y from 0 to 1"
    else:
        valid, wanted = np.abs(points) <= (180, 90), "longitude, then latitude, in degrees"
    if len(bad := labels[~valid.all(axis=1)]):
        raise InputError(
            f"The coordinates of {listing(bad)} are missing or out of range. Give {wanted}."
        )
    return points
