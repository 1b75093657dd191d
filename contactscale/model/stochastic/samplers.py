"""Exact random samplers for the compiled kernels. `rng` is the four words of a xoshiro256++ state.

NumPy's binomial spends most of its time on set-up when the parameters change with every call, as
they do in a simulation.
"""

import math

import numpy as np
from numba import uint64

from contactscale.model.stochastic.jit import kernel

#: For small functions that kernels call: inlining spares the reference counting of their arrays.
inlined = kernel(error_model="numpy", forceinline=True)

# The rejection method is valid from this mean on. Below it, inversion takes few steps.
_MIN_REJECTION_MEAN = 10.0
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
# ln k! minus Stirling's approximation, where its series is not yet accurate.
_STIRLING_ERRORS = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - _HALF_LOG_2PI for k in range(30)]
)


def new_rng_state(stream: np.random.Generator) -> np.ndarray:
    """Draw a generator's state from `stream`."""
    return stream.integers(1, 2**64, size=4, dtype=np.uint64)


@inlined
def random_bits(rng: np.ndarray) -> np.uint64:
    """Advance the generator, and return its next 64 bits (Blackman and Vigna 2021)."""
    a, b, c, d = rng[0], rng[1], rng[2], rng[3]
    total = a + d
    bits = ((total << uint64(23)) | (total >> uint64(41))) + a
    c ^= a
    d ^= b
    rng[0], rng[1] = a ^ d, b ^ c
    rng[2], rng[3] = c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19))
    return bits


@inlined
def uniform(rng: np.ndarray) -> float:
    """Draw from the open interval (0, 1), so that the logarithm is finite."""
    return (np.int64(random_bits(rng) >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def exponential(rng: np.ndarray) -> float:
    """Draw from the exponential distribution of mean 1."""
    return -math.log(uniform(rng))


@inlined
def alias_draw(rng: np.ndarray, table: np.ndarray, start: int, stop: int) -> int:
    """Draw an index in the row `start`:`stop` of an `alias_table`, in proportion to its weight."""
    # One draw serves twice: its whole part picks an entry, and its fraction decides on the alias.
    x = uniform(rng) * (stop - start)
    index = start + int(x)
    entry = table[uint64(index)]
    # Branch-free, because the processor could not predict this choice.
    return index + np.int64(x - int(x) >= entry.keep) * (entry.alias - index)


def alias_table(weights: np.ndarray, row_starts: np.ndarray | None = None) -> np.ndarray:
    """Build an alias table (Vose 1991) of one row of weights, or of each row of a CSR matrix."""
    table = np.empty(len(weights), [("keep", np.float64), ("alias", np.int64)])
    table["keep"], table["alias"] = weights, np.arange(len(weights))
    starts = [0, len(weights)] if row_starts is None else row_starts
    _fill_aliases(table, np.asarray(starts, np.int64))
    return table


@kernel()
def _fill_aliases(table: np.ndarray, row_starts: np.ndarray) -> None:
    """Scale each row to a mean of 1, and top up each light entry from a heavy one, its alias."""
    for row in range(len(row_starts) - 1):
        start, stop = row_starts[row], row_starts[row + 1]
        total = 0.0
        for index in range(start, stop):
            total += table[index].keep
        for index in range(start, stop):
            table[index].keep = table[index].keep / total * (stop - start)
        heavy = start
        for index in range(start, stop):
            light = index
            # A donor that turns light is topped up at once if the scan has already passed it.
            while light <= index and table[light].keep < 1:
                while heavy < stop and table[heavy].keep < 1:
                    heavy += 1
                if heavy == stop:
                    break
                table[light].alias = heavy
                table[heavy].keep -= 1 - table[light].keep
                light = heavy


@inlined
def binomial(rng: np.ndarray, trials: int, probability: float) -> int:
    """Draw the number of successes in `trials`."""
    if trials <= 0 or probability <= 0:
        return 0
    if probability >= 1:
        return trials
    # Both methods count the rarer outcome.
    p = min(probability, 1 - probability)
    if trials * p < _MIN_REJECTION_MEAN:
        count = _binomial_by_inversion(rng, trials, p)
    else:
        count = _binomial_by_rejection(rng, trials, p)
    return count if probability <= 0.5 else trials - count


@inlined
def _binomial_by_inversion(rng: np.ndarray, n: int, p: float) -> int:
    """Search the cumulative distribution upwards from 0, for a small mean."""
    # If rounding leaves u above the summed masses, draw again. Counts past 200 have no mass that
    # a double could hold beside 1.
    while True:
        u = uniform(rng)
        # P(0) = (1 - p)^n is at least 1 - n p, so this spares the exponential and changes nothing.
        if u <= 1 - n * p:
            return 0
        mass, odds = math.exp(n * math.log1p(-p)), p / (1 - p)
        for k in range(min(n, 200) + 1):
            if u <= mass:
                return k
            u -= mass
            mass *= odds * (n - k) / (k + 1)


@inlined
def _binomial_by_rejection(rng: np.ndarray, n: int, p: float) -> int:
    """Draw by algorithm BTRD of Hormann (1993), with its constants, for p <= 1/2 and n p >= 10."""
    variance = n * p * (1 - p)
    sd = math.sqrt(variance)
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    centre = n * p + 0.5
    v_r = 0.92 - 4.2 / b
    while True:
        v = uniform(rng)
        # This central box lies wholly under the distribution, so it needs no test.
        if v <= 0.86 * v_r:
            u = v / v_r - 0.43
            return int((2 * a / (0.5 - abs(u)) + b) * u + centre)
        if v >= v_r:
            u = uniform(rng) - 0.5
        else:
            u = v / v_r - 0.93
            u = math.copysign(0.5, u) - u
            v = uniform(rng) * v_r
        u_s = 0.5 - abs(u)
        x = (2 * a / u_s + b) * u + centre
        if 0 <= x < n + 1:
            height = v * (2.83 + 5.1 / b) * sd / (a / (u_s * u_s) + b)
            if _is_under_pmf(height, int(x), n, p, variance):
                return int(x)


@inlined
def _is_under_pmf(height: float, k: int, n: int, p: float, variance: float) -> bool:
    """Test whether `height` is at most P(k) / P(mode), by the cheapest means that decides it."""
    mode, odds = int((n + 1) * p), p / (1 - p)
    distance = abs(k - mode)
    log_height = math.log(height)
    # Squeeze: the log ratio is within `margin` of its normal approximation.
    if distance < variance / 2 - 1:
        normal = -distance * (distance / (2 * variance))
        margin = (distance / variance) * (
            ((distance / 3 + 0.625) * distance + 1 / 6) / variance + 0.5
        )
        if abs(log_height - normal) > margin:
            return log_height < normal
    # Near the mode, multiply out the ratios of successive masses.
    if distance <= 15:
        above, below = 1.0, 1.0
        for i in range(min(k, mode) + 1, max(k, mode) + 1):
            above *= odds * (n + 1 - i)
            below *= i
        return height * below <= above if k > mode else height * above <= below
    # Elsewhere, write the factorials by Stirling's formula with its error terms.
    failures, mode_failures = n - k + 1, n - mode + 1
    return log_height <= (
        (mode + 0.5) * math.log((mode + 1) / (odds * mode_failures))
        + (n + 1) * math.log1p((k - mode) / failures)
        + (k + 0.5) * math.log(failures * odds / (k + 1))
        + _stirling_error(mode)
        + _stirling_error(n - mode)
        - _stirling_error(k)
        - _stirling_error(n - k)
    )


@inlined
def _stirling_error(k: int) -> float:
    """Compute ln k! minus Stirling's approximation."""
    if k < len(_STIRLING_ERRORS):
        return _STIRLING_ERRORS[k]
    x = 1 / (k + 1)
    return (1 / 12 - (1 / 360 - x * x / 1260) * x * x) * x
