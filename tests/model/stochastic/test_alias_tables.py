import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from contactscale.core.rng import random_stream
from contactscale.model.stochastic.samplers import (
    alias_draw,
    alias_table,
    exponential,
    new_rng_state,
)

rows = st.lists(st.sampled_from([0, 1e-12, 0.1, 1, 1, 3, 1e6]) | st.floats(1e-3, 1e3), max_size=12)


@given(st.lists(rows.filter(lambda row: not row or any(row)), min_size=1, max_size=4))
def test_an_alias_table_holds_each_rows_weights(weights):
    starts = np.cumsum([0, *map(len, weights)])
    table = alias_table(np.concatenate(weights), starts)
    keep = np.minimum(table["keep"], 1)
    mass = keep + np.bincount(table["alias"], 1 - keep, len(table))
    for row, start in zip(weights, starts, strict=False):
        expected = [weight / sum(row) * len(row) for weight in row]
        assert mass[start : start + len(row)] == pytest.approx(expected, abs=1e-12)


def test_picks_follow_the_weights_of_their_row():
    weights = np.array([9.0, 1, 0, 5, 0.5, 2.5, 9])
    table, state = alias_table(weights, np.array([0, 1, 6, 7])), new_rng_state(random_stream(1))
    counts = np.bincount([alias_draw(state, table, 1, 6) for _ in range(9000)], minlength=7)
    assert counts[[0, 2, 6]].tolist() == [0, 0, 0]
    assert stats.chisquare(counts[[1, 3, 4, 5]], 1000 * weights[[1, 3, 4, 5]]).pvalue > 0.001


def test_exponential_waits():
    state = new_rng_state(random_stream(2))
    assert stats.kstest([exponential(state) for _ in range(5000)], "expon").pvalue > 0.001
