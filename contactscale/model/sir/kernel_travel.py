"""Travel: everyone leaves with a small probability, at a cost that follows those who do.

Travellers wait in ``crowd.queue`` until `flush` gives them destinations and adds them to
``crowd.arriving``. `settle` then lets them in, so that nobody moves twice in a step. Indices are
unsigned to spare numba's test for negative ones.
"""

import math

import numpy as np
from numba import njit

from contactscale.model.sir.kernel_state import (
    BLOCK_BITS,
    INFECTIOUS,
    RECOVERED,
    SUSCEPTIBLE,
    Crowd,
    Fixed,
    Routes,
    int64,
    uint64,
)
from contactscale.model.stochastic.binomial_tables import LIMIT, tabled_binomial
from contactscale.model.stochastic.samplers import binomial, exponential, inlined, uniform

compiled = njit(cache=True, nogil=True, error_model="numpy")
#: For loops that allocate nothing. Counting references to their arrays would take most of the time.
hot = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]

#: From this many travellers a block, counting each node's beats jumping from one to the next.
COUNT_FROM = 50
# From this many travellers a link, drawing link by link beats drawing each one's destination.
_BY_LINK_FROM = 24
_STRIDE = 16
# The scan passes this many blocks at once where none of their people leave.
_GROUP = 64

#: How many stops this step has made, and how many travellers wait in the queue.
Sent = tuple[int, int]


@inlined
def destination(state: np.ndarray, routes: Routes, node: np.uint64) -> int:
    """A neighbour of `node`, in proportion to the weights of its links."""
    first = routes.indptr[node]
    at = uniform(state) * (routes.indptr[node + uint64(1)] - first)
    entry = routes.choices[uint64(first + int(at))]
    # An index in place of a branch, which the processor could not predict.
    return entry.to[uint64(at - int(at) >= entry.keep)]


@inlined
def send(crowd: Crowd, n_stops: int, slot: int, people: int) -> int:
    """Put `people` on their way to `slot` of ``crowd.arriving``."""
    crowd.arriving[uint64(slot)] += people
    if n_stops < len(crowd.stops):
        crowd.stops[uint64(n_stops)] = slot
    return n_stops + 1


@inlined
def scatter(
    state: np.ndarray, crowd: Crowd, routes: Routes, sent: Sent, node: int, kind: int, people: int
) -> Sent:
    """Send `people` of one compartment from `node`: link by link, or else through the queue."""
    (n_stops, queued), queue, link = sent, crowd.queue, routes.indptr[node]
    if people > _BY_LINK_FROM * (routes.indptr[node + 1] - link):
        while people:
            taking = any_binomial(state, people, routes.share[link])
            slot = kind * len(crowd.size) + routes.choices[link].to[0]
            n_stops = send(crowd, n_stops, slot, taking)
            people, link = people - taking, link + 1
        return n_stops, queued
    while True:
        # Always writing a full stride spares most nodes a loop of unknown length.
        for place in range(_STRIDE):
            queue[uint64(queued + place)] = 4 * node + kind
        queued += min(people, _STRIDE)
        people -= _STRIDE
        if queued > len(queue) - _STRIDE:
            n_stops, queued = flush(state, crowd, routes, (n_stops, queued)), 0
        if people <= 0:
            return n_stops, queued


@hot
def flush(state: np.ndarray, crowd: Crowd, routes: Routes, sent: Sent) -> int:
    """Give the travellers in the queue their destinations, and return the number of stops.

    Two loops are much faster than one, in which each draw would wait for the last one's store.
    """
    (n_stops, queued), queue = sent, crowd.queue
    for index in range(queued):
        place = uint64(index)
        node, kind = uint64(queue[place] >> 2), int64(queue[place] & 3)
        queue[place] = kind * len(crowd.size) + destination(state, routes, node)
    for index in range(queued):
        n_stops = send(crowd, n_stops, int64(queue[uint64(index)]), 1)
    return n_stops


@hot
def any_binomial(state: np.ndarray, trials: int, chance: float) -> int:
    """`binomial` as a call: inlining it everywhere would double the time to compile."""
    return binomial(state, trials, chance)


@inlined
def fixed_binomial(state: np.ndarray, fixed: Fixed, trials: int, chance: float) -> int:
    """A binomial draw, by table if `chance` is the one that `fixed` has a table of."""
    if chance == fixed.chance and trials < LIMIT:
        return tabled_binomial(state, fixed.tables, 0, trials)
    return any_binomial(state, trials, chance)


@inlined
def _gap(state: np.ndarray, spacing: float) -> int:
    """How many people stay before the next who leaves: geometric."""
    return int(min(exponential(state) * spacing, 2.0**62))


@hot
def depart(state: np.ndarray, crowd: Crowd, routes: Routes) -> int:
    """Send off this step's travellers among the people who are not hidden.

    The people of all quiet blocks stand in one line, and the scan jumps from traveller to
    traveller. In a busy block, each node's travellers are counted.
    """
    block_size, most = crowd.block_size, routes.most
    if most == 0:
        return 0
    spacing, busy = -1 / math.log1p(-most), int(min(COUNT_FROM / most, 2.0**62))
    sent, gap, is_any_busy = (int64(0), int64(0)), _gap(state, spacing), False
    for first in range(0, len(block_size), _GROUP):
        last, people = min(first + _GROUP, len(block_size)), 0
        for block in range(first, last):
            people += block_size[uint64(block)]
        if people < busy and people <= gap:
            gap -= people
            continue
        for block in range(first, last):
            people = block_size[uint64(block)]
            if people >= busy:
                is_any_busy = True
                continue
            if gap < people:
                sent, gap = _pick_out(state, crowd, routes, sent, block, gap, spacing)
            gap -= people
    sent = _board(state, crowd, routes, sent), int64(0)
    if not is_any_busy:
        return sent[0]
    for block in range(len(block_size)):
        if block_size[block] >= busy:
            sent = _count_out(state, crowd, routes, sent, block)
    return flush(state, crowd, routes, sent)


@inlined
def _pick_out(
    state: np.ndarray,
    crowd: Crowd,
    routes: Routes,
    sent: Sent,
    block: int,
    gap: int,
    spacing: float,
) -> tuple[Sent, int]:
    """Queue the nodes of `block`'s travellers, the first at place `gap`. Return the next's place.

    The jumps are at the highest rate of any node, and a node with a lower one turns some away.
    """
    (n_stops, queued), ends, people = sent, crowd.ends, 0
    for offset in range(1 << BLOCK_BITS):
        people += crowd.size[uint64((block << BLOCK_BITS) + offset)]
        ends[offset] = people
    while gap < people:
        passed = 0
        for bit in range(BLOCK_BITS - 1, -1, -1):
            passed += ((ends[uint64(passed + (1 << bit) - 1)] - gap - 1) >> 63) & (1 << bit)
        node = uint64((block << BLOCK_BITS) + passed)
        crowd.queue[uint64(queued)] = node
        crowd.from_end[uint64(queued)] = ends[uint64(passed)] - gap
        queued += routes.is_uniform or uniform(state) * routes.most < routes.leave[node]
        if queued == len(crowd.queue):
            n_stops, queued = _board(state, crowd, routes, (n_stops, queued)), 0
        gap += 1 + _gap(state, spacing)
    return (n_stops, queued), gap


@hot
def _board(state: np.ndarray, crowd: Crowd, routes: Routes, sent: Sent) -> int:
    """Find the compartment of each traveller that `_pick_out` has queued, and `flush` them.

    A node's line ends with its infectious, then its recovered. A place counted from the end stays
    right when people further ahead have left.
    """
    for index in range(sent[1]):
        node, from_end = uint64(crowd.queue[uint64(index)]), crowd.from_end[uint64(index)]
        immune = crowd.recovered[node]
        kind = (from_end <= immune) + (from_end <= immune + crowd.infectious[node])
        _take_away(crowd, node, 1, kind == INFECTIOUS, kind == RECOVERED)
        crowd.queue[uint64(index)] = 4 * int64(node) + kind
    return flush(state, crowd, routes, sent)


@inlined
def _count_out(state: np.ndarray, crowd: Crowd, routes: Routes, sent: Sent, block: int) -> Sent:
    """Draw how many of each compartment leave each node of `block`."""
    for index in range(block << BLOCK_BITS, (block + 1) << BLOCK_BITS):
        node = uint64(index)
        if crowd.size[node]:
            rate, ill, immune = routes.leave[node], crowd.infectious[node], crowd.recovered[node]
            healthy = fixed_binomial(state, routes.leaving, crowd.size[node] - ill - immune, rate)
            ill = fixed_binomial(state, routes.leaving, ill, rate)
            immune = fixed_binomial(state, routes.leaving, immune, rate)
            sent = scatter(state, crowd, routes, sent, index, SUSCEPTIBLE, healthy)
            sent = scatter(state, crowd, routes, sent, index, INFECTIOUS, ill)
            sent = scatter(state, crowd, routes, sent, index, RECOVERED, immune)
            _take_away(crowd, node, healthy + ill + immune, ill, immune)
    return sent


@inlined
def _take_away(crowd: Crowd, node: int, people: int, ill: int, immune: int) -> None:
    crowd.size[node] -= people
    crowd.block_size[node >> uint64(BLOCK_BITS)] -= people
    crowd.infectious[node] -= ill
    crowd.recovered[node] -= immune


@hot
def settle(crowd: Crowd, n_stops: int, n_active: int) -> int:
    """Let the travellers in, bring `crowd.active` up to date, and return its new length."""
    size, infectious, recovered = crowd.size, crowd.infectious, crowd.recovered
    arriving, active, nodes = crowd.arriving, crowd.active, len(crowd.size)
    block_size, is_dirty = crowd.block_size, crowd.is_dirty
    kept = 0
    if n_stops > len(crowd.stops):
        for block in range(len(block_size)):
            total = 0
            for index in range(block << BLOCK_BITS, (block + 1) << BLOCK_BITS):
                node, ill, immune = uint64(index), uint64(index + nodes), uint64(index + 2 * nodes)
                size[node] += arriving[node] + arriving[ill] + arriving[immune]
                infectious[node] += arriving[ill]
                recovered[node] += arriving[immune]
                arriving[node] = arriving[ill] = arriving[immune] = 0
                total += size[node]
                active[uint64(kept)] = index
                kept += infectious[node] > 0
            block_size[block], is_dirty[block] = total, True
        return kept
    for node in active[:n_active]:
        active[kept] = node
        kept += infectious[node] > 0
    for slot in crowd.stops[:n_stops]:
        people, arriving[uint64(slot)] = arriving[uint64(slot)], 0
        kind = (slot >= nodes) + (slot >= 2 * nodes)
        node = uint64(slot - kind * nodes)
        size[node] += people
        block_size[node >> uint64(BLOCK_BITS)] += people
        is_dirty[node >> uint64(BLOCK_BITS)] = True
        if kind == RECOVERED:
            recovered[node] += people
        elif kind == INFECTIOUS and people:
            if not infectious[node]:
                active[kept] = node
                kept += 1
            infectious[node] += people
    return kept
