"""Binomial draws by table, for the few probabilities that never change in a simulation.

A binomial is the sum of the binomials of the digits of its number of trials. Three digits in base
64 take three look-ups and no unpredictable branch, a quarter of the time of a rejection method.
"""

import functools

import numpy as np
from numba import njit

from contactscale.model.stochastic.samplers import alias_table, random_bits

#: Without reference counts, which the kernel's many arrays would pay for at every draw.
uncounted = njit(cache=True, nogil=True, error_model="numpy", forceinline=True, _nrt=False)  # type: ignore[call-overload]

_BITS, _DIGITS = 6, 3
_BASE = 1 << _BITS
_ROWS = _BASE * _DIGITS
#: The tables serve fewer trials than this.
LIMIT = _BASE**_DIGITS

# An entry holds its alias in the low bits, and the chance of keeping it in the others.
_ALIAS_BITS = 13
_ALIAS = np.uint64(2**_ALIAS_BITS - 1)

#: The entries of an alias table; and for each probability, place and digit a row, which gives its
#: first entry, its width less one (the width is a power of 2) and its least number of successes.
BinomialTables = tuple[np.ndarray, np.ndarray]


@functools.lru_cache(maxsize=4)
def build_binomial_tables(chances: tuple[float, ...]) -> BinomialTables:
    """The tables of these probabilities, each strictly between 0 and 1."""
    trials = [digit * _BASE**place for place in range(_DIGITS) for digit in range(_BASE)]
    rows = [_masses(n, chance) for chance in chances for n in trials] or [_masses(0, 0.5)]
    lowest, masses = zip(*rows, strict=True)
    widths = np.array([len(row) for row in masses])
    starts = np.cumsum([0, *widths])
    table = alias_table(np.concatenate(masses), starts)
    keep = np.clip(table["keep"], 0, np.nextafter(1, 0)) * 2.0**64
    alias = table["other"] - np.repeat(starts[:-1], widths)
    entries = (keep.astype(np.uint64) & ~_ALIAS) | alias.astype(np.uint64)
    return entries, np.column_stack([starts[:-1], widths - 1, lowest]).astype(np.uint64)


def _masses(trials: int, chance: float) -> tuple[int, np.ndarray]:
    """The least count worth listing, and the relative masses from there on, padded with zeros.

    By Bernstein's inequality the tails that are left out hold under 1e-17, less than a double's
    rounding.
    """
    mean = trials * chance
    reach = 9 * np.sqrt(mean * (1 - chance)) + 27
    low, high = int(max(0, mean - reach)), int(min(trials, mean + reach + 1))
    k = np.arange(low, high)
    logs = np.cumsum(np.r_[0, np.log((trials - k) / (k + 1)) + np.log(chance / (1 - chance))])
    masses = np.zeros(1 << len(k).bit_length())
    masses[: len(logs)] = np.exp(logs - logs.max())
    return low, masses


@uncounted
def tabled_binomial(state: np.ndarray, tables: BinomialTables, which: int, trials: int) -> int:
    """The number of successes in fewer than `LIMIT` trials, at the probability numbered `which`."""
    entries, rows = tables
    found, first = np.uint64(0), which * _ROWS
    while trials:
        row, bits = np.uint64(first + (trials & (_BASE - 1))), random_bits(state)
        index = bits & rows[row, 1]
        entry = entries[rows[row, 0] + index]
        found += rows[row, 2] + (index if (bits | _ALIAS) < entry else entry & _ALIAS)
        first, trials = first + _BASE, trials >> _BITS
    return np.int64(found)  # type: ignore[return-value]
