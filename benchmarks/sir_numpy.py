"""The metapopulation SIR step in vectorised NumPy: the baselines of sir.py and sir_disease.py.

It reacts only in infected nodes, draws destinations from an alias table, and has two ways to draw
travellers: `sparse` jumps from one to the next along a line of all people, and `dense` draws a
binomial for each node and compartment. The benchmark uses whichever is faster.

With return trips it keeps a count for each home and location. Like the kernel, it shares contacts
among the mean number present, which spares it the travel of the recovered.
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
        self.latent = disease.latent_period

    def run(self, rng: np.random.Generator, max_steps: float = np.inf) -> tuple[int, int]:
        """The nodes reached, and the steps taken."""
        size = self.residents.copy()
        ill, immune = np.zeros_like(size), np.zeros_like(size)
        exposed = np.zeros_like(size) if self.latent else None  # those of the ill who are
        reached = np.zeros(len(size), dtype=bool)
        active = rng.choice(self.seeds, 1)
        ill[active] = np.maximum(np.rint(0.1 * size[active]), 1)
        steps = 0
        while active.size and steps < max_steps:
            here, cases = size[active], ill[active]
            susceptible = here - cases - immune[active]
            if self.latent:
                cases = cases - exposed[active]
            pair = self.rule.level * here ** (self.rule.eta - 1)
            caught = rng.binomial(susceptible, -np.expm1(cases * np.log1p(-pair)))
            cured = rng.binomial(cases, self.recovery)
            if self.latent:
                exposed[active] += caught - rng.binomial(exposed[active], 1 / self.latent)
            ill[active] += caught - cured
            immune[active] += cured
            reached[active[caught > 0]] = True
            move = self._move_few if self.sparse else self._move_many
            active = move(rng, size, ill, exposed, immune, active)
            steps += 1
        return int(reached.sum()), steps

    def _destinations(self, rng, first, degree):
        at = rng.random(len(first)) * degree
        whole = at.astype(np.intp)
        link = first + whole
        return self.to[2 * link + (at - whole >= self.keep[link])]

    def _move_few(self, rng, size, ill, exposed, immune, active):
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
        moves = [(size, slice(None)), (ill, is_ill), (immune, is_immune)]
        if self.latent and is_ill.any():
            moves.append((exposed, is_ill & (from_end <= immune[origin] + exposed[origin])))
        for count, who in moves:
            np.subtract.at(count, origin[who], 1)
            np.add.at(count, target[who], 1)
        if is_ill.any():
            active = np.union1d(active, target[is_ill]) if len(active) < 1000 else ill.nonzero()[0]
        return active[ill[active] > 0]

    def _move_many(self, rng, size, ill, exposed, immune, active):
        counts = [size - ill - immune, ill, immune]
        if self.latent:
            ill -= exposed
            counts.append(exposed)
        for count in counts:
            held = count.nonzero()[0]
            leaving = rng.binomial(count[held], self.mobility)
            first, degree = self.first[held].repeat(leaving), self.degree[held].repeat(leaving)
            change = np.bincount(self._destinations(rng, first, degree), minlength=len(size))
            change[held] -= leaving
            count += change
            size += change
        if self.latent:
            ill += exposed
        return ill.nonzero()[0]


class NumpyReturnTrips:
    """SEIR with return trips. `home` has a column for each place, and `away` one for each link."""

    def __init__(self, network: Metapopulation, disease: SIR, mobility: float, stay: float):
        self.disease, self.stay, self.nodes = disease, stay, network.n_nodes
        rates = mobility / 2 * network.link_rates()
        # A multinomial stops once nobody is left, so each home's busiest links come first.
        order = np.lexsort((-rates, network.sources))
        self.source, self.target, rates = network.sources, network.indices[order], rates[order]
        self.first = network.indptr[:-1]
        column = 1 + np.arange(network.n_links) - self.first[self.source]
        self.moves = np.zeros((self.nodes, 1 + network.degree.max()))
        self.moves[self.source, column] = rates
        self.cells = self.source * self.moves.shape[1] + column
        self.start = self.moves * stay
        self.start[:, 0], self.moves[:, 0] = 1, 1 - self.moves.sum(axis=1)
        self.start /= self.start.sum(axis=1, keepdims=True)
        people = np.rint(network.population)
        self.susceptible = np.rint((1 - disease.immune) * people).astype(np.int64)
        mean = people[:, None] * self.start
        present = mean[:, 0] + np.bincount(self.target, mean.ravel()[self.cells], self.nodes)
        self.log_escape = np.log1p(-disease.scaling.rates(network.population) / present)

    def run(self, rng: np.random.Generator, node: int, cases: int) -> tuple[int, int]:
        """The people infected, and the steps taken."""
        home, away = (np.zeros((3, n), np.int64) for n in (self.nodes, len(self.source)))
        placed = rng.multinomial(self.susceptible, self.start)
        home[0], away[0] = placed[:, 0], placed.ravel()[self.cells]
        home[0, node] -= cases
        home[2, node] = cases
        steps = 0
        while home[1:].any() or away[1:].any():
            infectious = home[2] + np.bincount(self.target, away[2], self.nodes)
            risk = -np.expm1(infectious * self.log_escape)
            for (s, e, i), here in (home, risk), (away, risk[self.target]):
                caught = rng.binomial(s, here)
                onsets = _where_any(rng, e, 1 / self.disease.latent_period)
                s -= caught
                e += caught - onsets
                i += onsets - _where_any(rng, i, self.disease.recovery)
                cases += caught.sum()
            for at_home, abroad in zip(home, away, strict=True):
                moved, back = (
                    rng.multinomial(at_home, self.moves),
                    _where_any(rng, abroad, 1 / self.stay),
                )
                abroad += moved.ravel()[self.cells] - back
                at_home[:] = moved[:, 0] + np.bincount(self.source, back, self.nodes)
            steps += 1
        return int(cases), steps


def _where_any(rng: np.random.Generator, counts: np.ndarray, probability: float) -> np.ndarray:
    """Draw binomials, but only where the count is not 0."""
    drawn, held = np.zeros_like(counts), counts.nonzero()[0]
    drawn[held] = rng.binomial(counts[held], probability)
    return drawn
