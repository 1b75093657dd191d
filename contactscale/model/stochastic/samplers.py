"""Exact random draws for the compiled kernels, inlined on a xoshiro256++ state.

NumPy's binomial spends most of its time on set-up when the parameters change with every call, as
they do in a simulation.
"""

import math

import numpy as np
from numba import njit, uint64

#: For small functions that kernels call: inlining spares the reference counting of their arrays.
inlined = njit(cache=True, nogil=True, error_model="numpy", forceinline=True)

_INVERSION_BELOW = 10.0
_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)
# ln k! less Stirling's approximation, where its series is not yet accurate.
_STIRLING = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - _HALF_LOG_TAU for k in range(30)]
)


def new_state(stream: np.random.Generator) -> np.ndarray:
    """A generator's state, drawn from `stream`."""
    return stream.integers(1, 2**64, size=4, dtype=np.uint64)


@inlined
def random_bits(state: np.ndarray) -> np.uint64:
    """The generator's next 64 bits (Blackman and Vigna 2021)."""
    a, b, c, d = state[0], state[1], state[2], state[3]
    total = a + d
    bits = ((total << uint64(23)) | (total >> uint64(41))) + a
    c ^= a
    d ^= b
    state[0], state[1] = a ^ d, b ^ c
    state[2], state[3] = c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19))
    return bits


@inlined
def uniform(state: np.ndarray) -> float:
    """A number in (0, 1)."""
    return (np.int64(random_bits(state) >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def exponential(state: np.ndarray) -> float:
    """A waiting time of mean 1."""
    return -math.log(uniform(state))


@inlined
def pick(state: np.ndarray, table: np.ndarray, start: int, stop: int) -> int:
    """An index of the row `start`:`stop` of an `alias_table`, in proportion to its weight."""
    at = uniform(state) * (stop - start)
    index = start + int(at)
    entry = table[uint64(index)]
    # Arithmetic, because a branch here cannot be predicted.
    return index + (at - int(at) >= entry.keep) * (entry.other - index)


def alias_table(weights: np.ndarray, row_starts: np.ndarray | None = None) -> np.ndarray:
    """The table for `pick` (Vose 1991), for one row of weights or for the rows of a CSR matrix."""
    table = np.empty(len(weights), [("keep", np.float64), ("other", np.int64)])
    table["keep"], table["other"] = weights, np.arange(len(weights))
    starts = [0, len(weights)] if row_starts is None else row_starts
    _pair_off(table, np.asarray(starts, np.int64))
    return table


@njit(cache=True, nogil=True)
def _pair_off(table: np.ndarray, row_starts: np.ndarray) -> None:
    """Top up each entry that is lighter than its row's mean from one that is heavier."""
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
                table[light].other = heavy
                table[heavy].keep -= 1 - table[light].keep
                light = heavy


@inlined
def binomial(state: np.ndarray, trials: int, chance: float) -> int:
    """The number of successes in `trials`."""
    if trials <= 0 or chance <= 0:
        return 0
    if chance >= 1:
        return trials
    rare = min(chance, 1 - chance)
    if trials * rare < _INVERSION_BELOW:
        found = _by_inversion(state, trials, rare)
    else:
        found = _by_rejection(state, trials, rare)
    return found if chance <= 0.5 else trials - found


@inlined
def _by_inversion(state: np.ndarray, n: int, p: float) -> int:
    while True:
        u = uniform(state)
        if u <= 1 - n * p:
            return 0
        mass, odds = math.exp(n * math.log1p(-p)), p / (1 - p)
        for k in range(min(n, 200) + 1):
            if u <= mass:
                return k
            u -= mass
            mass *= odds * (n - k) / (k + 1)


@inlined
def _by_rejection(state: np.ndarray, n: int, p: float) -> int:
    """Algorithm BTRD of Hormann (1993), for p <= 1/2 and n p >= 10."""
    variance = n * p * (1 - p)
    spread = math.sqrt(variance)
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    centre = n * p + 0.5
    box = 0.92 - 4.2 / b
    while True:
        v = uniform(state)
        if v <= 0.86 * box:
            u = v / box - 0.43
            return int((2 * a / (0.5 - abs(u)) + b) * u + centre)
        if v >= box:
            u = uniform(state) - 0.5
        else:
            u = v / box - 0.93
            u = math.copysign(0.5, u) - u
            v = uniform(state) * box
        edge = 0.5 - abs(u)
        at = (2 * a / edge + b) * u + centre
        if 0 <= at < n + 1:
            height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
            if _is_under_mass(height, int(at), n, p, variance):
                return int(at)


@inlined
def _is_under_mass(height: float, k: int, n: int, p: float, variance: float) -> bool:
    """Whether `height` is at most P(k) / P(mode)."""
    mode, odds = int((n + 1) * p), p / (1 - p)
    gap = abs(k - mode)
    log_height = math.log(height)
    if gap < variance / 2 - 1:
        normal = -gap * (gap / (2 * variance))
        slack = (gap / variance) * (((gap / 3 + 0.625) * gap + 1 / 6) / variance + 0.5)
        if abs(log_height - normal) > slack:
            return log_height < normal
    if gap <= 15:
        top, bottom = 1.0, 1.0
        for i in range(min(k, mode) + 1, max(k, mode) + 1):
            top *= odds * (n + 1 - i)
            bottom *= i
        return height * bottom <= top if k > mode else height * top <= bottom
    rest, rest_at_mode = n - k + 1, n - mode + 1
    return log_height <= (
        (mode + 0.5) * math.log((mode + 1) / (odds * rest_at_mode))
        + (n + 1) * math.log1p((k - mode) / rest)
        + (k + 0.5) * math.log(rest * odds / (k + 1))
        + _stirling(mode)
        + _stirling(n - mode)
        - _stirling(k)
        - _stirling(n - k)
    )


@inlined
def _stirling(k: int) -> float:
    if k < len(_STIRLING):
        return _STIRLING[k]
    x = 1 / (k + 1)
    return (1 / 12 - (1 / 360 - x * x / 1260) * x * x) * x
