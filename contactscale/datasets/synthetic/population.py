"""Synthetic people: where each lives and who is tied to whom, with a planted gamma."""

from dataclasses import dataclass

import numpy as np

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning

INTERNAL_DEGREE = 2.5  # ties within their own area, averaged over all people with a home
EXTERNAL_DEGREE = 0.8  # their other ties
SCATTER = 0.25  # standard deviation of ln(ties) about the power law, from area to area
UNMAPPED = 0.2  # people without a home, for each with one


@dataclass(frozen=True)
class Society:
    """People are numbered from 0: those with a home first, area by area."""

    home: np.ndarray  # each person's area, or -1
    popularity: np.ndarray  # each person's chance of being picked; sums to 1
    ties: np.ndarray  # rows (a, b), each undirected tie once

    def pick(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Some people, drawn by popularity."""
        return rng.choice(len(self.home), size, p=self.popularity)


def plant(population: np.ndarray, users: int, gamma: float, rng: np.random.Generator) -> Society:
    """Spread `users` in proportion to `population`, with mean degrees that go as N^(gamma - 1)."""
    residents = _apportion(users, population, rng)
    home = np.repeat(np.arange(len(population)), residents)
    home = np.concatenate([home, np.full(int(np.ceil(UNMAPPED * users)) + 2, -1)])
    popularity = rng.lognormal(0, 0.7, len(home))

    share = residents * np.where(residents > 0, population, 1.0) ** (gamma - 1)
    share *= rng.lognormal(-(SCATTER**2) / 2, SCATTER, len(share)) / share.sum()
    wanted = _round_fairly(users * INTERNAL_DEGREE / 2 * share, rng)
    outward = _round_fairly(users * EXTERNAL_DEGREE * share, rng)

    inside = np.minimum(wanted, residents * (residents - 1) // 2)
    cramped = int(((inside < wanted) | ((residents < 2) & (population > 0))).sum())
    if cramped > 0.05 * len(population):
        warn(
            f"{cramped:,} of {len(population):,} areas have too few synthetic users to hold their "
            "ties, so a fit will miss the planted gamma. Ask for more users or fewer areas.",
            DataWarning,
        )
    starts = np.cumsum(residents) - residents
    ties = [
        start + _pairs_within(popularity[start : start + size], count, rng)
        for start, size, count in zip(starts, residents, inside, strict=True)
        if count
    ]
    area = np.repeat(np.arange(len(population)), outward)
    ties.append(_pairs_outward(starts[area] + rng.integers(residents[area]), home, rng))
    ties.append(rng.integers(users, len(home), (len(home) - users, 2)))
    return Society(home, popularity / popularity.sum(), distinct_pairs(np.concatenate(ties)))


def pair_keys(pairs: np.ndarray) -> np.ndarray:
    """One integer for each unordered pair."""
    return np.minimum(pairs[:, 0], pairs[:, 1]) << 32 | np.maximum(pairs[:, 0], pairs[:, 1])


def distinct_pairs(pairs: np.ndarray) -> np.ndarray:
    """The first row of each unordered pair of two different people, in the order given."""
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return pairs[np.sort(np.unique(pair_keys(pairs), return_index=True)[1])]


def _apportion(total: int, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Whole shares that sum to `total`, each within one of its exact share and right on average."""
    edges = np.cumsum(weights)
    return np.diff(np.floor(edges / edges[-1] * total + rng.random()), prepend=0).astype(np.int64)


def _round_fairly(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.floor(values + rng.random(len(values))).astype(np.int64)


def _pairs_within(popularity: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Exactly `count` distinct pairs among some people, the popular ones more often."""
    size = len(popularity)
    if size * size < 40 * count:
        pairs = np.column_stack(np.triu_indices(size, 1))
        waits = rng.exponential(size=len(pairs)) / popularity[pairs].prod(axis=1)
        return pairs[np.argsort(waits)[:count]]
    pairs = np.empty((0, 2), np.int64)
    while len(pairs) < count:
        drawn = rng.choice(size, (count + count // 2, 2), p=popularity / popularity.sum())
        pairs = distinct_pairs(np.concatenate([pairs, drawn]))
    return pairs[:count]


def _pairs_outward(ends: np.ndarray, home: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A tie for each of `ends`: half to each other across areas, the rest to unmapped people."""
    ends = rng.permutation(ends)
    paired = len(ends) // 4 * 2
    across = ends[:paired].reshape(-1, 2)
    apart = home[across[:, 0]] != home[across[:, 1]]
    rest = np.concatenate([across[~apart].ravel(), ends[paired:]])
    unmapped = rng.choice(np.flatnonzero(home < 0), len(rest))
    return np.concatenate([across[apart], np.column_stack([rest, unmapped])])
