"""R* as a spectral radius, by degree or link by link, without the linearisation of Eq. 5.

Both forms start from Eq. 2 of Tizzoni et al. (2015). They use the true final size of a local
outbreak, and send a Poisson number of cases along each link. If those are expected to start m major
outbreaks, as `LocalOutbreaks` computes, there is at least one with probability 1 - exp(-m).

Like `r_star_eq5.LinearisedRStar`, each has the `population` and `count` of its classes of nodes,
and is called with their outbreaks and the mobility.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import linalg

from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.sir.disease import node_classes
from contactscale.model.sir.local_outbreaks import LocalOutbreaks

_TOLERANCE = 1e-9
# Above this degree, degrees within 1% of each other are merged, to keep the matrix small.
_MAX_EXACT_DEGREE = 400


class UnlinearisedRStar:
    """R* of a scale-free law: the spectral radius of the next-generation matrix among degrees."""

    def __init__(self, law: ScaleFreeLaw) -> None:
        degrees, shares = law.degrees, law.shares
        log_bins = _MAX_EXACT_DEGREE + np.ceil(np.log(degrees / _MAX_EXACT_DEGREE) / 0.01)
        bins = np.where(degrees > _MAX_EXACT_DEGREE, log_bins, degrees)
        classes = np.unique(bins, return_inverse=True)[1]
        self.count = np.bincount(classes, shares).astype(float)
        self.population = np.bincount(classes, shares * law.populations) / self.count
        degree = np.bincount(classes, shares * degrees) / self.count
        self._excess_degree = degree - 1
        # P(k | k') = k P(k) / <k> in an uncorrelated network.
        self._neighbour_share = degree * self.count / (degree @ self.count)
        # N_k / k goes as k^theta, so it also gives the relative weight of a link to degree k.
        self._people_per_link = self.population / degree
        self._weight = self._people_per_link / (self._people_per_link @ self._neighbour_share)

    def __call__(self, local: LocalOutbreaks, mobility: float) -> float:
        travellers = mobility * self._people_per_link
        sent, started = local.outward
        # Minus the probability of seeding. One matrix, changed in place: a root search makes many.
        matrix = np.outer(-self._weight * started, travellers * sent)
        if local.stay is not None:  # a law's flows are equal both ways
            caught, brought_home = local.homeward
            matrix -= np.outer(self._weight * brought_home, travellers * caught)
        np.expm1(matrix, out=matrix)

        def apply(vector: Floats) -> Floats:
            return -self._neighbour_share * (matrix @ (self._excess_degree * vector))

        return spectral_radius(apply, np.ones(len(matrix)))[0]


class NonBacktrackingRStar:
    """R* of a given network: the spectral radius of its weighted non-backtracking matrix.

    An outbreak cannot return to the node that it came from, so the matrix maps each link to those
    that follow it, except its own reverse. It is applied in O(links), and never stored.
    """

    # Of the selected links: their numbers, their nodes, and the next iteration's first vector.
    _links: np.ndarray
    _source: np.ndarray
    _target: np.ndarray
    _warm_start: np.ndarray

    def __init__(self, network: Metapopulation, has_return_trips: bool = False) -> None:
        self.population, self.count = node_classes(network)
        sources, targets = network.sources.astype(np.intp), network.indices.astype(np.intp)
        self._travellers = self.population[sources] * network.link_rates()
        if has_return_trips:
            # Those who go home carry infection against a link's direction, so add every reverse.
            both_ways = np.r_[sources << 32 | targets, targets << 32 | sources]
            keys, position = np.unique(both_ways, return_inverse=True)
            forward, backward = np.split(position, 2)
            self._visitors = np.bincount(backward, self._travellers, len(keys))
            self._travellers = np.bincount(forward, self._travellers, len(keys)).astype(float)
            sources, targets = np.divmod(keys, 1 << 32)
        self._all_sources, self._all_targets = sources, targets
        self._nodes = np.empty(0, dtype=bool)

    def __call__(self, local: LocalOutbreaks, mobility: float) -> float:
        if not np.array_equal(self._nodes, local.r > 1):
            self._select_core(local.r > 1)
        if not self._links.size:
            return 0.0
        links, source, target = self._links, self._source, self._target
        sent, started = local.outward
        outbreaks = self._travellers[links] * sent[source] * started[target]
        if local.stay is not None:
            caught, brought_home = local.homeward
            outbreaks += self._visitors[links] * caught[source] * brought_home[target]
        seeded = -np.expm1(-mobility * outbreaks)
        radius, vector = spectral_radius(lambda x: seeded * self._sum_incoming(x), self._warm_start)
        # Kept positive, so that it overlaps the next eigenvector even in another component.
        self._warm_start = vector + 1e-6 * vector.mean()
        return radius

    def has_cycles(self) -> bool:
        """Test whether any walk can go on for ever without turning straight back."""
        self._select_core(np.ones(len(self.population), dtype=bool))
        return bool(self._links.size)

    def _sum_incoming(self, values: Floats) -> Floats:
        """For each link, sum `values` over the links into its source, except its own reverse."""
        by_node = np.bincount(self._target, values, len(self.population))
        return by_node[self._source] - values[self._reverse] * self._reverse_weight

    def _select_core(self, nodes: np.ndarray) -> None:
        """Select the links among the flagged `nodes`, and prune dead ends until none is left.

        Dead ends add nothing to the eigenvalue, and keep the iteration from converging.
        """
        self._nodes = nodes
        self._select(np.flatnonzero(nodes[self._all_sources] & nodes[self._all_targets]))
        kept = np.ones(len(self._links))
        while True:
            out_degree = np.bincount(self._source, kept, len(nodes))
            outgoing = out_degree[self._target] - kept[self._reverse] * self._reverse_weight
            pruned = np.where((self._sum_incoming(kept) > 0) & (outgoing > 0), kept, 0)
            if np.array_equal(pruned, kept):
                break
            kept = pruned
        if not kept.all():
            self._select(self._links[kept > 0])

    def _select(self, links: np.ndarray) -> None:
        """Restrict the matrix to `links`, and find each one's reverse among them."""
        self._links, self._warm_start = links, np.ones(len(links))
        self._source, self._target = self._all_sources[links], self._all_targets[links]
        # Links are sorted by source and then by target, so these keys are sorted too.
        keys, reverse_keys = self._source << 32 | self._target, self._target << 32 | self._source
        self._reverse = np.searchsorted(keys, reverse_keys).clip(max=len(links) - 1)
        self._reverse_weight = (keys[self._reverse] == reverse_keys).astype(float)  # 0 if none


def spectral_radius(apply: Callable[[Floats], Floats], start: Floats) -> tuple[float, Floats]:
    """Find the spectral radius of a non-negative operator, and its eigenvector.

    Power iteration comes first, because a root search calls this with a vector that is nearly
    right already. ARPACK takes over where that converges slowly.
    """
    vector = start / start.sum()
    for _ in range(300):
        image = apply(vector)
        radius = float(image.sum())
        if radius <= 0:
            return 0.0, start
        if np.abs(image - radius * vector).sum() <= _TOLERANCE * radius:
            return radius, vector
        # Keeping some of the old vector damps the oscillation on bipartite networks.
        vector = 0.8 * image / radius + 0.2 * vector
    operator = linalg.LinearOperator((len(start),) * 2, apply, dtype=float)
    try:
        values, vectors = linalg.eigs(operator, 1, which="LR", v0=vector, tol=1e-9, maxiter=300)
    except linalg.ArpackError:
        warn(
            "The leading eigenvalue did not converge, as happens on long rings and chains. R* is "
            "approximate: check it by simulation.",
            ModelWarning,
        )
        return radius, vector
    return float(values[0].real), np.abs(vectors[:, 0])
