"""Binomial sampling by alias tables, for the few probabilities that never change in a simulation.

Independent binomials of one probability add up to a binomial. So the number of trials is written
in base 64, and each digit's trials are drawn from a table of their own. Three digits take three
look-ups and no unpredictable branch, a quarter of the time of a rejection method.
"""

import functools

import numpy as np

from contactscale.model.stochastic.jit import kernel
from contactscale.model.stochastic.samplers import alias_table, random_bits

#: Inlined, and without the reference counts that a kernel's many arrays would pay for at each draw.
inlined_no_refcount = kernel(error_model="numpy", forceinline=True, _nrt=False)

_DIGIT_BITS, _DIGITS = 6, 3
_BASE = 1 << _DIGIT_BITS
_ROWS_PER_PROBABILITY = _BASE * _DIGITS
#: The number of trials must be below this.
TABLE_LIMIT = _BASE**_DIGITS

# An entry holds its alias in the low bits, and the probability of keeping it in the others.
_ALIAS_BITS = 13
_ALIAS_MASK = np.uint64(2**_ALIAS_BITS - 1)

#: The packed entries of an alias table, and a row for each probability, place and digit. A row
#: holds its first entry, its index mask (its width is a power of 2) and its minimum successes.
BinomialTables = tuple[np.ndarray, np.ndarray]


@functools.lru_cache(maxsize=4)
def build_binomial_tables(probabilities: tuple[float, ...]) -> BinomialTables:
    """Build the tables of these probabilities, each strictly between 0 and 1."""
    trials = [digit * _BASE**place for place in range(_DIGITS) for digit in range(_BASE)]
    # With no probabilities, a dummy row gives the arrays the types that numba expects.
    rows = [_truncated_pmf(n, p) for p in probabilities for n in trials] or [_truncated_pmf(0, 0.5)]
    min_successes, masses = zip(*rows, strict=True)
    widths = np.array([len(row) for row in masses])
    starts = np.cumsum([0, *widths])
    table = alias_table(np.concatenate(masses), starts)
    keep = np.clip(table["keep"], 0, np.nextafter(1, 0)) * 2.0**64
    alias = table["alias"] - np.repeat(starts[:-1], widths)
    entries = (keep.astype(np.uint64) & ~_ALIAS_MASK) | alias.astype(np.uint64)
    return entries, np.column_stack([starts[:-1], widths - 1, min_successes]).astype(np.uint64)


def _truncated_pmf(trials: int, p: float) -> tuple[int, np.ndarray]:
    """Return the lowest count kept, and the relative masses from there, padded to a power of 2.

    By Bernstein's inequality the tails that are left out hold under 1e-17, less than a double's
    rounding.
    """
    mean = trials * p
    half_width = 9 * np.sqrt(mean * (1 - p)) + 27
    low, high = int(max(0, mean - half_width)), int(min(trials, mean + half_width + 1))
    k = np.arange(low, high)
    logs = np.cumsum(np.r_[0, np.log((trials - k) / (k + 1)) + np.log(p / (1 - p))])
    masses = np.zeros(1 << len(k).bit_length())
    masses[: len(logs)] = np.exp(logs - logs.max())
    return low, masses


@inlined_no_refcount
def tabled_binomial(rng: np.ndarray, tables: BinomialTables, table: int, trials: int) -> int:
    """Draw the number of successes in `trials`, at the probability numbered `table`."""
    entries, rows = tables
    successes, first = np.uint64(0), table * _ROWS_PER_PROBABILITY
    while trials:
        row, bits = np.uint64(first + (trials & (_BASE - 1))), random_bits(rng)
        # The low bits pick the entry, and the independent high bits decide on its alias.
        index = bits & rows[row, 1]
        entry = entries[rows[row, 0] + index]
        successes += rows[row, 2] + (index if (bits | _ALIAS_MASK) < entry else entry & _ALIAS_MASK)
        first, trials = first + _BASE, trials >> _DIGIT_BITS
    return np.int64(successes)  # type: ignore[return-value]
