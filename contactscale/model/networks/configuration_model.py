"""The uncorrelated configuration model (Catanzaro, Boguna and Pastor-Satorras 2005).

networkx's `configuration_model` gives a multigraph, and dropping its self-loops and repeated edges
would change the degrees. Here a link is one integer, ``source << 32 | target``, so that NumPy can
sort links and find repeats.
"""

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
_MAX_NODES = 10**12  # the exact law has sqrt(nodes) terms


@checks.suggest_fields
@dataclass(frozen=True)
class ScaleFreeLaw:
    r"""The distribution of uncorrelated scale-free metapopulations that `scale_free` draws from.

    Give it to `invasion_threshold` for the exact law, or to `simulate` to average over networks.

    Parameters
    ----------
    nodes : int
        The number of nodes, V.
    theta : float
        The exponent of the links' weights, from -5 to 5.
    mean_population : float
        The mean number of people in a node.
    degree_exponent : float
        The exponent of the degree distribution.
    min_degree : int
        The lowest degree. The highest is the square root of `nodes`.

    Notes
    -----
    As in [1]_, degrees follow :math:`P(k) \propto k^{-a}`, with :math:`a` the `degree_exponent`.
    The link between degrees :math:`k` and :math:`k'` has weight :math:`(k k')^\theta`, and a node
    of degree :math:`k` has the population that travel leaves unchanged,

    .. math:: N_k = \bar N \frac{k^{1+\theta}}{\langle k^{1+\theta} \rangle}.

    References
    ----------
    .. [1] Tizzoni et al. (2015).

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
        min_degree = checks.count("minimum degree", self.min_degree)
        nodes = checks.count("nodes", self.nodes, least=max(9, min_degree**2))
        theta = checks.number("theta", self.theta, least=-5, most=5)
        mean = checks.number("mean population", self.mean_population, least=1, most=1e12)
        exponent = checks.number("degree exponent", self.degree_exponent, above=0, most=20)
        checks.number("nodes", self.nodes, most=_MAX_NODES)
        # Store the checked values, so that nodes=1e5 becomes an int.
        object.__setattr__(self, "nodes", nodes)
        object.__setattr__(self, "theta", theta)
        object.__setattr__(self, "mean_population", mean)
        object.__setattr__(self, "degree_exponent", exponent)
        object.__setattr__(self, "min_degree", min_degree)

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
        """Raise `InputError` if networks of this law would not fit in memory.

        Parameters
        ----------
        copies : int
            How many are built at once.
        """
        size = _BYTES_PER_LINK * self.nodes * (1 + float(self.shares @ self.degrees)) * copies
        checks.fits_in_memory(f"A network of {self.nodes:,} nodes", size, "give fewer --nodes")
        checks.number("nodes", self.nodes, below=2**30)  # the kernel packs a node into 30 bits

    def draw(self, rng: Rng = None) -> Metapopulation:
        """Draw one network.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        Metapopulation
        """
        self.check_memory()
        random = random_stream(resolve_seed(rng))
        degree = random.choice(self.degrees, self.nodes, p=self.shares)
        if len(self.degrees) == 1 and degree.sum() % 2:
            raise InputError("An odd number of nodes cannot all have one odd degree; add a node.")
        # Stubs pair up only if their number is even.
        while degree.sum() % 2:
            degree[random.integers(self.nodes)] = random.choice(self.degrees, p=self.shares)
        low, high = _pair_stubs(degree, random)
        links = np.sort(np.r_[low << 32 | high, high << 32 | low])
        source, target = links >> 32, (links & 0xFFFFFFFF).astype(np.int32)
        k_theta = degree**self.theta
        return Metapopulation(
            population=self.mean_population * degree * k_theta / (degree * k_theta).mean(),
            indptr=np.r_[0, degree.cumsum()],
            indices=target,
            weights=k_theta[source] * k_theta[target],
            departure=np.ones(self.nodes),
            law=self,
        )

    def to_dict(self) -> dict[str, Any]:
        """Give the law's parameters by name.

        Returns
        -------
        dict
        """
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
    """Draw an uncorrelated scale-free metapopulation.

    Parameters
    ----------
    nodes : int
        The number of nodes, V.
    theta : float
        The exponent of the links' weights, from -5 to 5.
    mean_population : float
        The mean number of people in a node.
    degree_exponent : float
        The exponent of the degree distribution.
    min_degree : int
        The lowest degree. The highest is the square root of `nodes`.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    Metapopulation
        A simple graph, in which every node has exactly the degree drawn for it.

    Notes
    -----
    These are the networks of [1]_; `ScaleFreeLaw` has the formulas. Time is O(L log L) and memory
    O(L) for L links.

    References
    ----------
    .. [1] Tizzoni et al. (2015).

    Examples
    --------
    >>> network = scale_free(nodes=1000, rng=1)
    >>> int(network.degree.min()), round(network.population.mean())
    (2, 1000)
    """
    return ScaleFreeLaw(nodes, theta, mean_population, degree_exponent, min_degree).draw(rng)


def _pair_stubs(degree: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Pair the nodes' stubs at random, then rewire self-loops and repeated edges."""
    ends = random.permutation(np.repeat(np.arange(len(degree)), degree)).reshape(-1, 2)
    edges = np.empty(0, dtype=np.int64)
    for _ in range(10_000):
        new = np.minimum(ends[:, 0], ends[:, 1]) << 32 | np.maximum(ends[:, 0], ends[:, 1])
        # After the first round the edges are nearly sorted, which the stable sort is quick on.
        edges = np.sort(np.r_[edges, new], kind="stable" if edges.size else None)
        bad = (edges >> 32 == edges & 0xFFFFFFFF) | np.r_[False, edges[1:] == edges[:-1]]
        if not bad.any():
            return edges >> 32, edges & 0xFFFFFFFF
        # The bad edges alone may have no simple pairing, so as many others are rewired too.
        bad[random.integers(len(edges), size=bad.sum())] = True
        ends = random.permutation(np.r_[edges[bad] >> 32, edges[bad] & 0xFFFFFFFF]).reshape(-1, 2)
        edges = edges[~bad]
    raise InputError("No simple graph with these degrees was found. Give more nodes.")
