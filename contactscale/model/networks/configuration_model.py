"""The uncorrelated configuration model (Catanzaro, Boguna and Pastor-Satorras 2005)."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contactscale.core import checks
from contactscale.core.rng import Rng, random_stream, resolve_seed
from contactscale.errors import InputError
from contactscale.model.networks.metapopulation import Floats, Metapopulation

_BYTES_PER_LINK = 100  # at the peak of building a network and preparing it for simulation
_MOST_NODES = 10**12  # the exact law has sqrt(nodes) terms


@dataclass(frozen=True)
class ScaleFreeLaw:
    """The law of the networks of Tizzoni et al. (2015), from which `scale_free` draws one.

    Degrees follow P(k) ~ k^-degree_exponent from `min_degree` to the square root of `nodes`. The
    link between degrees k and k' weighs (k k')^theta, and a node of degree k holds
    ``mean_population * k^(1 + theta) / <k^(1 + theta)>`` people.

    Give it to `invasion_threshold` for the exact law, or to `simulate` to average over networks.

    Examples
    --------
    >>> ScaleFreeLaw(nodes=1000).degrees[[0, -1]]
    array([ 2, 31])
    """

    nodes: int = 100_000
    theta: float = 0.5
    mean_population: float = 1000.0
    degree_exponent: float = 2.1
    min_degree: int = 2

    def __post_init__(self) -> None:
        least = checks.count("least degree", self.min_degree)
        checked = {
            "min_degree": least,
            "nodes": checks.count("nodes", self.nodes, least=max(9, least**2)),
            "theta": checks.number("theta", self.theta, least=-5, most=5),
            "mean_population": checks.number(
                "mean population", self.mean_population, least=1, most=1e12
            ),
            "degree_exponent": checks.number(
                "degree exponent", self.degree_exponent, above=0, most=20
            ),
        }
        checks.number("nodes", self.nodes, most=_MOST_NODES)
        vars(self).update(checked)

    @property
    def degrees(self) -> NDArray[np.int64]:
        """The degrees that a node can have."""
        return np.arange(self.min_degree, math.isqrt(self.nodes) + 1)

    @property
    def shares(self) -> Floats:
        """P(k) for each of `degrees`."""
        weight = self.degrees**-self.degree_exponent
        return weight / weight.sum()

    @property
    def populations(self) -> Floats:
        """The population of a node with each of `degrees`."""
        size = self.degrees ** (1 + self.theta)
        return self.mean_population * size / (self.shares @ size)

    def check_memory(self, copies: int = 1) -> None:
        """Refuse if so many networks cannot be built at once."""
        size = _BYTES_PER_LINK * self.nodes * (1 + float(self.shares @ self.degrees)) * copies
        checks.fits_in_memory(f"A network of {self.nodes:,} nodes", size, "give fewer --nodes")
        checks.number("nodes", self.nodes, below=2**30)

    def draw(self, rng: Rng = None) -> Metapopulation:
        """One network of this law."""
        self.check_memory()
        random = random_stream(resolve_seed(rng))
        degree = random.choice(self.degrees, self.nodes, p=self.shares)
        if len(self.degrees) == 1 and degree.sum() % 2:
            raise InputError("An odd number of nodes cannot all have one odd degree; add a node.")
        while degree.sum() % 2:
            degree[random.integers(self.nodes)] = random.choice(self.degrees, p=self.shares)
        one, other = _simple_pairing(degree, random)
        links = np.sort(np.r_[one << 32 | other, other << 32 | one])
        source, target = links >> 32, (links & 0xFFFFFFFF).astype(np.int32)
        pull = degree**self.theta
        return Metapopulation(
            population=self.mean_population * degree * pull / (degree * pull).mean(),
            indptr=np.r_[0, degree.cumsum()],
            indices=target,
            weights=pull[source] * pull[target],
            departure=np.ones(self.nodes),
            law=self,
        )

    def to_dict(self) -> dict[str, Any]:
        """The law's parameters."""
        return asdict(self)


def scale_free(
    nodes: int = 100_000,
    *,
    theta: float = 0.5,
    mean_population: float = 1000.0,
    degree_exponent: float = 2.1,
    min_degree: int = 2,
    rng: Rng = None,
) -> Metapopulation:
    """Draw an uncorrelated scale-free metapopulation, as in Tizzoni et al. (2015).

    The graph is simple, and every node has exactly the degree drawn for it. See `ScaleFreeLaw`
    for the parameters. Time is O(L log L) and memory O(L) for L links.

    Examples
    --------
    >>> network = scale_free(nodes=1000, rng=1)
    >>> int(network.degree.min()), round(network.population.mean())
    (2, 1000)
    """
    return ScaleFreeLaw(nodes, theta, mean_population, degree_exponent, min_degree).draw(rng)


def _simple_pairing(
    degree: NDArray[np.int64], random: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Pair the nodes' stubs at random, then pair again those of loops and repeated edges."""
    ends = random.permutation(np.repeat(np.arange(len(degree)), degree)).reshape(-1, 2)
    edges = np.empty(0, dtype=np.int64)
    for _ in range(10_000):
        new = np.minimum(ends[:, 0], ends[:, 1]) << 32 | np.maximum(ends[:, 0], ends[:, 1])
        edges = np.sort(np.r_[edges, new], kind="stable" if edges.size else None)
        bad = (edges >> 32 == edges & 0xFFFFFFFF) | np.r_[False, edges[1:] == edges[:-1]]
        if not bad.any():
            return edges >> 32, edges & 0xFFFFFFFF
        # The faulty stubs alone may have no simple pairing, so some sound edges join them.
        bad[random.integers(len(edges), size=bad.sum())] = True
        ends = random.permutation(np.r_[edges[bad] >> 32, edges[bad] & 0xFFFFFFFF]).reshape(-1, 2)
        edges = edges[~bad]
    raise InputError("No simple graph with these degrees was found. Give more nodes.")
