import numpy as np
import pytest
from numba import njit
from scipy import stats

from contactscale.model.stochastic.samplers import binomial, new_rng_state, uniform


@njit
def binomials(state, trials, chance, size):
    found = np.empty(size, np.int64)
    for i in range(size):
        found[i] = binomial(state, trials, chance)
    return found


def assert_binomial(found, trials, chance):
    levels = np.r_[1e-4, 1e-3, np.linspace(0.01, 0.99, 50), 0.999, 0.9999]
    edges = np.unique(stats.binom.ppf(levels, trials, chance))
    edges = edges[edges < trials]
    expected = np.diff(np.r_[0, stats.binom.cdf(edges, trials, chance), 1]) * len(found)
    observed = np.bincount(np.searchsorted(edges, found), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 0.001
    assert 0 <= found.min() <= found.max() <= trials


def fresh():
    return new_rng_state(np.random.default_rng(1))


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.3),
        (3, 0.9),
        (200, 0.042),
        (10**9, 1e-9),
        (20, 0.5),
        (25, 0.6),
        (100, 0.1),
        (300, 0.042),
        (5000, 0.042),
        (15_000, 0.875),
        (10**10, 0.3),
    ],
)
def test_binomial_follows_its_law_into_the_tails(trials, chance):
    assert_binomial(binomials(fresh(), trials, chance, 500_000), trials, chance)


@pytest.mark.parametrize(("trials", "chance", "only"), [(0, 0.5, 0), (7, 0.0, 0), (7, 1.0, 7)])
def test_binomial_with_one_outcome(trials, chance, only):
    assert set(binomials(fresh(), trials, chance, 20)) == {only}


def test_uniform_is_xoshiro256_plus_plus():
    state = np.array([1, 2, 3, 4], np.uint64)
    words, mask = [1, 2, 3, 4], 2**64 - 1

    def rotate(word, by):
        return (word << by | word >> 64 - by) & mask

    for _ in range(100):
        bits = rotate(words[0] + words[3] & mask, 23) + words[0] & mask
        shifted = words[1] << 17 & mask
        words[2] ^= words[0]
        words[3] ^= words[1]
        words[1] ^= words[2]
        words[0] ^= words[3]
        words[2] ^= shifted
        words[3] = rotate(words[3], 45)
        assert uniform(state) == ((bits >> 12) + 0.5) / 2**52
