"""Three ways to count the places that one place's outbreak goes on to infect (R*).

Each has the `population` and `count` of its kinds of place, and takes the local R0 of each kind
and the chance of travel in one infectious period, ``mobility / recovery``.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special
from scipy.sparse import linalg

from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.sir.disease import Network, place_sizes

_TOLERANCE = 1e-9
# Above this degree the unlinearised form merges degrees within 1% of each other.
_EXACT_DEGREES = 400


def final_size(r0: Floats) -> Floats:
    """The share that a large local outbreak infects: the root of a = 1 - exp(-R0 a)."""
    above = np.maximum(r0, 1.001)
    share = 1 + special.lambertw(-above * np.exp(-above)).real / above
    excess = np.clip(r0 - 1, 0, 1)
    # Lambert's function loses its digits at the branch point, where the series does not.
    return np.where(r0 > 1.001, share, excess * (2 - excess * (8 / 3 - excess * 28 / 9)))


def taking_hold(r0: Floats) -> Floats:
    """The chance that one case starts a large local outbreak."""
    return 1 - 1 / np.maximum(r0, 1)


class Branching:
    """The spread from place to place, as a branching process."""

    population: Floats
    count: Floats
    _last_critical = math.inf

    def r_star(self, r0: Floats, travel: float) -> float:
        """The mean number of places that an infected place infects."""
        raise NotImplementedError

    def critical_travel(self, r0: Floats, most: float) -> float:
        """The `travel` at which R* is 1, or infinity if that is above `most`."""
        guess = self._last_critical if self._last_critical < most else most * 1e-4
        self._last_critical = crossing(lambda travel: self.r_star(r0, travel), guess, most)
        return self._last_critical


class Linearised(Branching):
    """Eq. 5 of Tizzoni et al. (2015). On a given network, each node is a block of its own."""

    def __init__(self, network: Network) -> None:
        self.population, self.count = place_sizes(network)
        if isinstance(network, ScaleFreeLaw):
            degree, leaving = network.degrees, self.population
            arriving = self.count * leaving
        else:
            degree, leaving = network.degree, self.population * network.departure
            travellers = self.population[network.sources] * network.link_rates()
            arriving = np.bincount(network.indices, travellers, network.n_nodes).astype(float)
        onward = 1 - 1 / np.maximum(degree, 1)
        self._weight = 2 * arriving / (arriving.sum() or 1) * leaving * onward

    def r_star(self, r0: Floats, travel: float) -> float:
        return travel * float(self._weight @ taking_hold(r0) ** 2)

    def critical_travel(self, r0: Floats, most: float) -> float:
        """The formula's own value, even above `most`."""
        slope = self.r_star(r0, 1)
        return 1 / slope if slope else math.inf


class Unlinearised(Branching):
    """Eq. 2 with the true final size, and a Poisson number of seeds that each may take hold."""

    def __init__(self, law: ScaleFreeLaw) -> None:
        degrees, shares = law.degrees, law.shares
        coarse = _EXACT_DEGREES + np.ceil(np.log(degrees / _EXACT_DEGREES) / 0.01)
        block = np.unique(np.where(degrees > _EXACT_DEGREES, coarse, degrees), return_inverse=True)
        self.count = np.bincount(block[1], shares).astype(float)
        degree, self.population = (
            np.bincount(block[1], shares * value) / self.count
            for value in (degrees, law.populations)
        )
        self._onward = degree - 1
        self._neighbours = degree * self.count / (degree @ self.count)
        self._per_link = self.population / degree
        self._pull = self._per_link / (self._per_link @ self._neighbours)

    def r_star(self, r0: Floats, travel: float) -> float:
        sent = travel * final_size(r0) * self._per_link
        seeded = -np.expm1(-np.outer(self._pull * taking_hold(r0), sent))
        matrix = self._neighbours[:, None] * seeded * self._onward
        return leading_eigenvalue(matrix.dot, np.ones(len(r0)))[0]


class Spectral(Branching):
    """The unlinearised form link by link: the non-backtracking matrix of the network itself."""

    # Of the links in use: their numbers, their nodes, and where to start the next iteration.
    _links: np.ndarray
    _start: np.ndarray
    _end: np.ndarray
    _guess: np.ndarray

    def __init__(self, network: Metapopulation) -> None:
        self.population, self.count = place_sizes(network)
        self._source = network.sources.astype(np.intp)
        self._target = network.indices.astype(np.intp)
        self._travellers = self.population[self._source] * network.link_rates()
        self._open: np.ndarray | None = None

    def r_star(self, r0: Floats, travel: float) -> float:
        if self._open is None or not np.array_equal(self._open, r0 > 1):
            self._open = r0 > 1
            self._keep_links_on_loops(self._open)
        if not self._links.size:
            return 0.0
        seeds = travel * final_size(r0)[self._start] * self._travellers[self._links]
        chance = -np.expm1(-seeds * taking_hold(r0)[self._end])
        radius, vector = leading_eigenvalue(lambda x: chance * self._inflow(x), self._guess)
        self._guess = vector + 1e-6 * vector.mean()
        return radius

    def has_loops(self) -> bool:
        """Whether any chain of links can go on for ever without turning straight back."""
        self._open = np.ones(len(self.population), dtype=bool)
        self._keep_links_on_loops(self._open)
        return bool(self._links.size)

    def _inflow(self, along: Floats) -> Floats:
        """For each link, the sum over the links into its start, other than its own reverse."""
        into = np.bincount(self._end, along, len(self.population))
        return into[self._start] - along[self._reverse] * self._has_reverse

    def _keep_links_on_loops(self, is_open: np.ndarray) -> None:
        """Drop dead ends, which add nothing to the eigenvalue and keep it from converging."""
        self._select(np.flatnonzero(is_open[self._source] & is_open[self._target]))
        alive = np.ones(len(self._links))
        while True:
            out = np.bincount(self._start, alive, len(is_open))
            onward = out[self._end] - alive[self._reverse] * self._has_reverse
            still = alive * (self._inflow(alive) > 0) * (onward > 0)
            if np.array_equal(still, alive):
                break
            alive = still
        if not alive.all():
            self._select(self._links[alive > 0])

    def _select(self, links: np.ndarray) -> None:
        self._links, self._guess = links, np.ones(len(links))
        self._start, self._end = self._source[links], self._target[links]
        keys, reversed_keys = self._start << 32 | self._end, self._end << 32 | self._start
        self._reverse = np.searchsorted(keys, reversed_keys).clip(max=len(links) - 1)
        self._has_reverse = keys[self._reverse] == reversed_keys


def leading_eigenvalue(apply: Callable[[Floats], Floats], start: Floats) -> tuple[float, Floats]:
    """The spectral radius of a non-negative operator, and its vector."""
    vector = start / start.sum()
    for _ in range(300):
        image = apply(vector)
        radius = float(image.sum())
        if radius <= 0:
            return 0.0, start
        if np.abs(image - radius * vector).sum() <= _TOLERANCE * radius:
            return radius, vector
        # Keeping some of the old vector damps the cycling of bipartite networks.
        vector = 0.8 * image / radius + 0.2 * vector
    operator = linalg.LinearOperator((len(start),) * 2, apply, dtype=float)
    try:
        values, vectors = linalg.eigs(operator, 1, which="LR", v0=vector, tol=1e-9, maxiter=300)
    except linalg.ArpackError:
        warn(
            "The leading eigenvalue did not settle, as happens on long rings and chains. R* is "
            "approximate: check it by simulation.",
            ModelWarning,
        )
        return radius, vector
    return float(values[0].real), np.abs(vectors[:, 0])


def crossing(rising: Callable[[float], float], guess: float, most: float) -> float:
    """Where a function that rises from 0 passes 1, or infinity if it has not by `most`."""
    known: dict[float, float] = {}

    def excess(log_x: float) -> float:
        if log_x not in known:
            known[log_x] = math.log(max(rising(math.exp(log_x)), 1e-30))
        return known[log_x]

    # R* grows about in proportion to travel, so the excess says how far away the root is.
    low = high = math.log(guess)
    stride = min(1.5 * abs(excess(low)) + 1e-3, 3)
    while excess(high) <= _TOLERANCE:
        if high >= math.log(most):
            return math.inf
        low, high, stride = high, min(high + stride, math.log(most)), 2 * stride
    while excess(low) > 0:
        low, high, stride = low - stride, low, 2 * stride
    return math.exp(optimize.brentq(excess, low, high, xtol=10 * _TOLERANCE))
