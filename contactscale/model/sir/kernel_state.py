"""The arrays that the kernel works on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np

from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.stochastic.binomial_tables import BinomialTables, build_binomial_tables
from contactscale.model.stochastic.samplers import alias_table

SUSCEPTIBLE, INFECTIOUS, RECOVERED = 0, 1, 2

#: Casts in compiled code, which a type checker would take for numba's signatures.
int64: Any = numba.int64
uint64: Any = numba.uint64

#: Nodes are scanned and cleared in blocks of 2^BLOCK_BITS.
BLOCK_BITS = 5
_QUEUE = 1024


class Fixed(NamedTuple):
    """A probability that never changes, with the tables of its binomial draws."""

    chance: float  # NaN if it has no tables
    tables: BinomialTables


def fixed(chance: float) -> Fixed:
    """The tables of `chance`, unless it is 0 or 1."""
    if 0 < chance < 1:
        return Fixed(chance, build_binomial_tables((chance,)))
    return Fixed(np.nan, build_binomial_tables(()))


class Routes(NamedTuple):
    """Who leaves each node, and for where. Runs share it and only read it."""

    leave: np.ndarray  # by node: the probability of leaving in a step
    most: float  # the greatest of them
    is_uniform: bool  # whether all are the same
    leaving: Fixed  # that greatest probability
    indptr: np.ndarray
    choices: np.ndarray  # by link: an alias table; `to` has its own destination and its alias's
    share: np.ndarray  # by link: its weight over that of itself and its node's later links


class Crowd(NamedTuple):
    """Where everyone is, in one run. Its counts are all zero between runs."""

    size: np.ndarray  # by node: the people in it who are not hidden
    infectious: np.ndarray
    recovered: np.ndarray
    block_size: np.ndarray  # `size`, summed by block
    revealed: np.ndarray  # by node: how many of its first residents are no longer hidden
    is_watched: np.ndarray  # by node: no hidden person can be in it
    is_dirty: np.ndarray  # by block
    reached_at: np.ndarray  # by node: the step of its first infection
    active: np.ndarray  # the nodes with infectious people
    arriving: np.ndarray  # by compartment and node, within a step
    stops: np.ndarray  # where in `arriving` travellers went, as far as it has room
    queue: np.ndarray  # travellers without a destination yet, as 4 * node + compartment
    from_end: np.ndarray  # their places in their nodes' lines
    ends: np.ndarray  # the running sum of `size` in the block at hand


def routes_of(network: Metapopulation, mobility: float) -> Routes:
    """The network's links, in the form that the kernel draws from."""
    leave = np.minimum(mobility * network.departure, 1)
    table = alias_table(network.weights, network.indptr)
    choices = np.empty(len(table), [("keep", np.float64), ("to", np.int32, 2)])
    choices["keep"] = table["keep"]
    choices["to"][:, 0], choices["to"][:, 1] = network.indices, network.indices[table["other"]]
    indptr, most = network.indptr.copy(), float(leave.max())
    share = _shares(network.weights.copy(), indptr)
    return Routes(leave, most, bool(leave.min() == most), fixed(most), indptr, choices, share)


@numba.njit(cache=True, nogil=True)
def _shares(weights: np.ndarray, indptr: np.ndarray) -> np.ndarray:
    for node in range(len(indptr) - 1):
        later = 0.0
        for link in range(indptr[node + 1] - 1, indptr[node] - 1, -1):
            later += weights[link]
            weights[link] /= later
    return weights


def empty_crowd(nodes: int) -> Crowd:
    """Scratch space for the runs of one thread."""
    blocks = (nodes >> BLOCK_BITS) + 1
    padded = blocks << BLOCK_BITS
    return Crowd(
        size=np.zeros(padded, np.int64),
        infectious=np.zeros(padded, np.int64),
        recovered=np.zeros(padded, np.int64),
        block_size=np.zeros(blocks, np.int64),
        revealed=np.zeros(padded, np.int64),
        is_watched=np.zeros(padded, np.bool_),
        is_dirty=np.zeros(blocks, np.bool_),
        reached_at=np.zeros(padded, np.int64),
        active=np.zeros(padded, np.int64),
        arriving=np.zeros(3 * padded, np.int64),
        stops=np.zeros(padded // 2, np.int64),
        queue=np.zeros(_QUEUE, np.uint32),
        from_end=np.zeros(_QUEUE, np.int64),
        ends=np.zeros(1 << BLOCK_BITS, np.int64),
    )
