"""The metapopulation SIR step in vectorised NumPy: the baseline of sir.py.

It reacts only in infected nodes, draws destinations from an alias table, and has two ways to draw
travellers: `sparse` jumps from one to the next along a line of all people, and `dense` draws a
binomial for each node and compartment. The benchmark uses whichever is faster.
"""

import numpy as np

from contactscale.model import SIR, Metapopulation
from contactscale.model.stochastic.samplers import alias_table


class NumpySimulator:
    def __init__(self, network: Metapopulation, disease: SIR, mobility: float, sparse: bool):
        table = alias_table(network.weights, network.indptr)
        self.keep = table["keep"].copy()
        self.to = np.c_[network.indices, network.indices[table["alias"]]].astype(np.intp).ravel()
        self.first, self.degree = network.indptr[:-1].copy(), network.degree.astype(float)
        self.residents = np.rint(network.population).astype(np.int64)
        self.seeds = np.flatnonzero(network.degree == network.degree.min())
        self.rule, self.recovery = disease.scaling, disease.recovery
        self.mobility, self.sparse = mobility, sparse

    def run(self, rng: np.random.Generator, max_steps: float = np.inf) -> tuple[int, int]:
        """The nodes reached, and the steps taken."""
        size = self.residents.copy()
        ill, immune = np.zeros_like(size), np.zeros_like(size)
        reached = np.zeros(len(size), dtype=bool)
        active = rng.choice(self.seeds, 1)
        ill[active] = np.maximum(np.rint(0.1 * size[active]), 1)
        steps = 0
        while active.size and steps < max_steps:
            here, cases = size[active], ill[active]
            pair = self.rule.level * here ** (self.rule.eta - 1)
            risk = -np.expm1(cases * np.log1p(-pair))
            caught = rng.binomial(here - cases - immune[active], risk)
            cured = rng.binomial(cases, self.recovery)
            ill[active] += caught - cured
            immune[active] += cured
            reached[active[caught > 0]] = True
            move = self._move_few if self.sparse else self._move_many
            active = move(rng, size, ill, immune, active)
            steps += 1
        return int(reached.sum()), steps

    def _destinations(self, rng, first, degree):
        at = rng.random(len(first)) * degree
        whole = at.astype(np.intp)
        link = first + whole
        return self.to[2 * link + (at - whole >= self.keep[link])]

    def _move_few(self, rng, size, ill, immune, active):
        ends = size.cumsum()
        expected = ends[-1] * self.mobility
        waits = rng.standard_exponential(int(expected + 10 * expected**0.5 + 30))
        places = ((waits / -np.log1p(-self.mobility)).astype(np.int64) + 1).cumsum() - 1
        places = places[places < ends[-1]]
        origin = ends.searchsorted(places, side="right")
        target = self._destinations(rng, self.first[origin], self.degree[origin])
        from_end = ends[origin] - places
        is_immune = from_end <= immune[origin]
        is_ill = (from_end <= immune[origin] + ill[origin]) & ~is_immune
        for count, who in (size, slice(None)), (ill, is_ill), (immune, is_immune):
            np.subtract.at(count, origin[who], 1)
            np.add.at(count, target[who], 1)
        if is_ill.any():
            active = np.union1d(active, target[is_ill]) if len(active) < 1000 else ill.nonzero()[0]
        return active[ill[active] > 0]

    def _move_many(self, rng, size, ill, immune, active):
        for count in size - ill - immune, ill, immune:
            held = count.nonzero()[0]
            leaving = rng.binomial(count[held], self.mobility)
            first, degree = self.first[held].repeat(leaving), self.degree[held].repeat(leaving)
            change = np.bincount(self._destinations(rng, first, degree), minlength=len(size))
            change[held] -= leaving
            count += change
            size += change
        return ill.nonzero()[0]
