"""A synthetic social network: users' homes and reciprocal ties, with a planted gamma.

A seed fixes a dump's bytes in every release, so never change the order of the random draws.
"""

from dataclasses import dataclass

import numpy as np

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning

_MEAN_INTERNAL_DEGREE = 2.5  # ties within their own area, averaged over all users with a home
_MEAN_EXTERNAL_DEGREE = 0.8  # their other ties
_AREA_SIGMA = 0.25  # standard deviation of ln(ties) about the power law, from area to area
_POPULARITY_SIGMA = 0.7  # standard deviation of ln(popularity), from user to user
_UNMAPPED_PER_MAPPED = 0.2  # users without a home, for each with one


@dataclass(frozen=True)
class SocialNetwork:
    """Users and their ties. Users are numbered from 0: those with a home first, area by area."""

    home: np.ndarray  # each user's area, or -1
    popularity: np.ndarray  # each user's sampling weight; sums to 1
    ties: np.ndarray  # rows (a, b), each undirected tie once

    def sample_users(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draw users with replacement, weighted by popularity."""
        return rng.choice(len(self.home), size, p=self.popularity)


def generate_network(
    population: np.ndarray, n_mapped: int, gamma: float, rng: np.random.Generator
) -> SocialNetwork:
    """Spread users in proportion to `population`, with mean degree proportional to N^(gamma-1)."""
    residents = _apportion(n_mapped, population, rng)
    n_unmapped = int(np.ceil(_UNMAPPED_PER_MAPPED * n_mapped)) + 2
    home = np.append(np.repeat(np.arange(len(population)), residents), np.full(n_unmapped, -1))
    popularity = rng.lognormal(0, _POPULARITY_SIGMA, len(home))

    # Each area's share of all ties: the power law, times lognormal noise with a mean of 1.
    share = residents * np.where(residents > 0, population, 1.0) ** (gamma - 1)
    share *= rng.lognormal(-(_AREA_SIGMA**2) / 2, _AREA_SIGMA, len(share)) / share.sum()
    n_wanted = _round_stochastically(n_mapped * _MEAN_INTERNAL_DEGREE / 2 * share, rng)
    n_external = _round_stochastically(n_mapped * _MEAN_EXTERNAL_DEGREE * share, rng)

    # An area holds at most the ties of a complete graph.
    n_internal = np.minimum(n_wanted, residents * (residents - 1) // 2)
    n_saturated = int(((n_internal < n_wanted) | ((residents < 2) & (population > 0))).sum())
    if n_saturated > 0.05 * len(population):
        warn(
            f"{n_saturated:,} of {len(population):,} areas have too few synthetic users to hold "
            "their ties, so a fit will miss the planted gamma. Ask for more users or fewer areas.",
            DataWarning,
        )

    # Draw the ties within each area, then those that leave it, then those among the unmapped.
    starts = np.cumsum(residents) - residents
    ties = [
        start + _draw_internal_ties(popularity[start : start + size], count, rng)
        for start, size, count in zip(starts, residents, n_internal, strict=True)
        if count
    ]
    area = np.repeat(np.arange(len(population)), n_external)
    ties.append(_match_stubs(starts[area] + rng.integers(residents[area]), home, rng))
    ties.append(rng.integers(n_mapped, len(home), (n_unmapped, 2)))
    return SocialNetwork(home, popularity / popularity.sum(), unique_pairs(np.concatenate(ties)))


def pair_keys(pairs: np.ndarray) -> np.ndarray:
    """Pack each unordered pair into one integer."""
    return np.minimum(pairs[:, 0], pairs[:, 1]) << 32 | np.maximum(pairs[:, 0], pairs[:, 1])


def unique_pairs(pairs: np.ndarray) -> np.ndarray:
    """Drop self-loops and repeats of an unordered pair, keeping the order of the rest."""
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return pairs[np.sort(np.unique(pair_keys(pairs), return_index=True)[1])]


def _apportion(total: int, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Split `total` by systematic sampling: each share is unbiased, and within 1 of exact."""
    edges = np.cumsum(weights)
    return np.diff(np.floor(edges / edges[-1] * total + rng.random()), prepend=0).astype(np.int64)


def _round_stochastically(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.floor(values + rng.random(len(values))).astype(np.int64)


def _draw_internal_ties(popularity: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw exactly `count` distinct pairs, weighted by the product of their popularities."""
    size = len(popularity)
    if size * size < 40 * count:
        # Over 5% of all pairs are needed, so rejection would be slow. Give every pair an
        # exponential key instead: the smallest are a weighted sample without replacement.
        pairs = np.column_stack(np.triu_indices(size, 1))
        keys = rng.exponential(size=len(pairs)) / popularity[pairs].prod(axis=1)
        return pairs[np.argsort(keys)[:count]]
    pairs = np.empty((0, 2), np.int64)
    while len(pairs) < count:
        drawn = rng.choice(size, (count + count // 2, 2), p=popularity / popularity.sum())
        pairs = unique_pairs(np.concatenate([pairs, drawn]))
    return pairs[:count]


def _match_stubs(stubs: np.ndarray, home: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Complete each half-tie: about half with each other across areas, the rest to the unmapped."""
    stubs = rng.permutation(stubs)
    n_matched = len(stubs) // 4 * 2
    matched = stubs[:n_matched].reshape(-1, 2)
    is_external = home[matched[:, 0]] != home[matched[:, 1]]
    rest = np.concatenate([matched[~is_external].ravel(), stubs[n_matched:]])
    unmapped = rng.choice(np.flatnonzero(home < 0), len(rest))
    return np.concatenate([matched[is_external], np.column_stack([rest, unmapped])])
