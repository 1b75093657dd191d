"""The estimator of the simulated threshold, on branching processes whose threshold is planted."""

import math

import numpy as np
import pytest
from scipy import optimize

from contactscale.model.sir.threshold_search import _Search, find_threshold


def noisy(spread, rng, replicates=10):
    def measure(mobility, error):
        shape = 1 / (error**2 * replicates)
        return spread(mobility) * rng.gamma(shape, 1 / shape, replicates)

    return measure


def branching(p):
    """Total progeny with a threshold of 0.01, in a network that runs out at 1e5 nodes."""
    return 4 * p / max(0.01 - p, 4e-7)


@pytest.mark.parametrize(
    ("nodes", "estimator", "truth"), [(10**6, "divergence", 0.01), (512, "crossover", 0.02 / 3)]
)
def test_estimates_are_unbiased_and_intervals_cover(nodes, estimator, truth):
    rng = np.random.default_rng(1)
    found = [find_threshold(noisy(branching, rng), 0.002, 1, nodes) for _ in range(200)]
    values = np.array([each.value for each in found])
    low, high = np.transpose([each.interval for each in found])
    assert {each.estimator for each in found} == {estimator}
    assert values.mean() == pytest.approx(truth, rel=0.025)
    assert 0.88 < np.mean((low < truth) & (truth < high)) <= 0.99
    assert (high / values).max() <= 1.15


@pytest.mark.parametrize("miss", [0.85, 1.15])
def test_the_first_guess_leaves_no_trace_where_hubs_run_out(miss):
    def spread(p):
        """Solve s = 4x / (1 - x + s / 300), where x = p / 0.01."""
        gap = 1 - p / 0.01
        return 150 * (math.sqrt(gap**2 + 16 * (1 - gap) / 300) - gap)

    truth = optimize.brentq(lambda p: spread(0.75 * p) / spread(0.25 * p) - 9, 0.005, 0.013)
    search = _Search(lambda p, _: np.full(10, spread(p)), 0.002, 1, 100_000)
    found = search._refine("divergence", miss * truth)
    assert found.value == pytest.approx(truth, rel=0.02)


def test_a_large_network_without_a_steep_rise_has_a_crossover():
    found = find_threshold(noisy(lambda p: 1e4 * p, np.random.default_rng(1)), 1e-4, 1, 8000)
    assert (found.estimator, found.value) == ("crossover", pytest.approx(20 / 1e4, rel=0.15))


@pytest.mark.parametrize("nodes", [10**6, 999])
def test_a_threshold_beyond_the_highest_mobility_is_none(nodes):
    found = find_threshold(noisy(branching, np.random.default_rng(1)), 0.002, 0.004, nodes)
    assert found == (math.inf, None, None)
