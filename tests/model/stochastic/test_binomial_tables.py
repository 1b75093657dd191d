import numpy as np
import pytest
from numba import njit

from contactscale.model.stochastic.binomial_tables import (
    TABLE_LIMIT,
    build_binomial_tables,
    tabled_binomial,
)
from contactscale.model.stochastic.samplers import new_rng_state
from tests.model.stochastic.test_samplers import assert_binomial


@njit
def tabled_draws(state, tables, which, trials):
    return np.array([tabled_binomial(state, tables, which, trials) for _ in range(300_000)])


@pytest.mark.parametrize("trials", [1, 5, 63, 64, 4097, 20_500, TABLE_LIMIT - 1])
def test_tabled_draws_are_binomial(trials):
    chances = (0.042, 0.5, 0.97)
    for which, chance in enumerate(chances):
        state = new_rng_state(np.random.default_rng([trials, which]))
        assert_binomial(
            tabled_draws(state, build_binomial_tables(chances), which, trials), trials, chance
        )
