"""The SIR kernel's travel step, at a cost in proportion to the number of travellers.

Everyone leaves independently with their node's probability, for a neighbour chosen by weight. Each
method below samples that same distribution, and the choice among them is made before their own
draws, so it affects speed only.

Travellers wait in ``state.queue`` until `flush_queue` gives them destinations and adds them to
``state.inflow``. `apply_inflow` then moves them in, so that nobody travels twice in a step.
Indices are unsigned to spare numba's test for negative ones. Comparisons are added as integers
where a branch would be unpredictable.
"""

import math

import numpy as np

from contactscale.model.sir.kernel_state import (
    BLOCK_BITS,
    EXPOSED,
    INFECTIOUS,
    RECOVERED,
    SUSCEPTIBLE,
    Routes,
    SimulationState,
    TabledProbability,
    int64,
    uint64,
)
from contactscale.model.stochastic.binomial_tables import TABLE_LIMIT, tabled_binomial
from contactscale.model.stochastic.jit import kernel
from contactscale.model.stochastic.prefetch import prefetch
from contactscale.model.stochastic.samplers import binomial, exponential, inlined, uniform

compiled = kernel(error_model="numpy")
#: For loops that allocate nothing. Counting references to their arrays would take most of the time.
compiled_no_refcount = kernel(error_model="numpy", _nrt=False)

#: A block is busy from this many expected travellers. There, a binomial draw for each node is
#: faster than skipping from one traveller to the next.
MIN_BUSY_TRAVELLERS = 50
# Above this many travellers a link, one multinomial draw is faster than a destination for each.
_MAX_QUEUED_PER_LINK = 24
_QUEUE_STRIDE = 16
# The scan passes this many blocks at once where none of their people leave.
_BLOCKS_PER_GROUP = 64
# At a tiny probability, a count of people is capped here so that it fits in 64 bits.
_MAX_COUNT = 2.0**62

#: How many slots of the inflow this step has written, and how many travellers are in the queue.
Pending = tuple[int, int]


@compiled_no_refcount
def draw_destinations(state: SimulationState, routes: Routes, queued: int) -> None:
    """Replace each queued traveller's node by a neighbour, drawn by weight from an alias table."""
    queue, links, fractions = state.queue, state.drawn_link, state.drawn_fraction
    for index in range(queued):
        node = uint64(queue[uint64(index)] >> 2)
        first = routes.indptr[node]
        x = uniform(state.rng) * (routes.indptr[node + uint64(1)] - first)
        links[uint64(index)], fractions[uint64(index)] = first + int(x), x - int(x)
        prefetch(routes.links, first + int(x))
    # Nearly every link is a cache miss. Asked for above, and in a loop this short, many overlap.
    for index in range(queued):
        entry = routes.links[uint64(links[uint64(index)])]
        destination = entry.to[uint64(fractions[uint64(index)] >= entry.keep)]
        queue[uint64(index)] = 4 * destination + (queue[uint64(index)] & 3)
        prefetch(state.inflow, int64(destination))


@inlined
def add_inflow(state: SimulationState, n_slots: int, slot: int, people: int) -> int:
    """Add `people` to a slot of the inflow, and return the new number of slots written."""
    state.inflow[uint64(slot)] += people
    if n_slots < len(state.inflow_slots):
        state.inflow_slots[uint64(n_slots)] = slot
    return n_slots + 1


@inlined
def dispatch(
    state: SimulationState, routes: Routes, pending: Pending, node: int, compartment: int, n: int
) -> Pending:
    """Send `n` people of one compartment from `node`: link by link if many, else by the queue."""
    (n_slots, queued), queue, link = pending, state.queue, routes.indptr[node]
    if n > _MAX_QUEUED_PER_LINK * (routes.indptr[node + 1] - link):
        # A multinomial is a chain of conditional binomials. The last link's share is 1.
        while n:
            on_link = call_binomial(state.rng, n, routes.conditional_share[link])
            slot = compartment * len(state.people) + routes.links[link].to[0]
            n_slots = add_inflow(state, n_slots, slot, on_link)
            n, link = n - on_link, link + 1
        return n_slots, queued
    while True:
        # Always writing a full stride spares most nodes a loop of unknown length. The surplus lies
        # beyond `queued`, and is never read.
        for offset in range(_QUEUE_STRIDE):
            queue[uint64(queued + offset)] = 4 * node + compartment
        queued += min(n, _QUEUE_STRIDE)
        n -= _QUEUE_STRIDE
        if queued > len(queue) - _QUEUE_STRIDE:
            n_slots, queued = flush_queue(state, routes, (n_slots, queued)), 0
        if n <= 0:
            return n_slots, queued


@compiled_no_refcount
def flush_queue(state: SimulationState, routes: Routes, pending: Pending) -> int:
    """Draw the queued travellers' destinations, and return the number of slots written."""
    (n_slots, queued), queue = pending, state.queue
    draw_destinations(state, routes, queued)
    for index in range(queued):
        node, compartment = int64(queue[uint64(index)] >> 2), int64(queue[uint64(index)] & 3)
        n_slots = add_inflow(state, n_slots, compartment * len(state.people) + node, 1)
    return n_slots


@compiled_no_refcount
def call_binomial(rng: np.ndarray, trials: int, probability: float) -> int:
    """Call `binomial` out of line: inlining it everywhere would double the time to compile."""
    return binomial(rng, trials, probability)


@inlined
def draw_binomial(rng: np.ndarray, table: TabledProbability, trials: int, p: float) -> int:
    """Draw a binomial, from `table` if that covers `p` and `trials`."""
    if p == table.probability and trials < TABLE_LIMIT:
        return tabled_binomial(rng, table.tables, 0, trials)
    return call_binomial(rng, trials, p)


@inlined
def _draw_gap(rng: np.ndarray, scale: float) -> int:
    """Draw how many people stay before the next who leaves.

    The floor of an exponential of scale -1 / ln(1 - p) is exactly geometric.
    """
    return int(min(exponential(rng) * scale, _MAX_COUNT))


@compiled_no_refcount
def draw_departures(state: SimulationState, routes: Routes) -> int:
    """Send off this step's travellers among the tracked, and return the number of slots written.

    The people of all quiet blocks form one sequence of Bernoulli trials, which the scan crosses in
    geometric gaps. Those have no memory, so a gap carries over from one block to the next.
    """
    block_people = state.block_people
    if routes.max_leave == 0:
        return 0
    scale = -1 / math.log1p(-routes.max_leave)
    min_busy = int(min(MIN_BUSY_TRAVELLERS / routes.max_leave, _MAX_COUNT))
    pending, gap, is_any_busy = (int64(0), int64(0)), _draw_gap(state.rng, scale), False
    for first in range(0, len(block_people), _BLOCKS_PER_GROUP):
        last, people = min(first + _BLOCKS_PER_GROUP, len(block_people)), 0
        for block in range(first, last):
            people += block_people[uint64(block)]
        if people < min_busy and people <= gap:
            gap -= people
            continue
        for block in range(first, last):
            people = block_people[uint64(block)]
            if people >= min_busy:
                is_any_busy = True
                continue
            if gap < people:
                pending, gap = _depart_by_gaps(state, routes, pending, block, gap, scale)
            gap -= people
    pending = _assign_compartments(state, routes, pending), int64(0)
    if not is_any_busy:
        return pending[0]
    # Quiet blocks have only lost people, so this finds just the blocks that the scan passed over.
    for block in range(len(block_people)):
        if block_people[block] >= min_busy:
            if len(state.exposed):
                pending = _depart_exposed(state, routes, pending, block)
            pending = _depart_by_counts(state, routes, pending, block)
            if len(state.exposed):
                _restore_exposed(state, block)
    return flush_queue(state, routes, pending)


@inlined
def _depart_by_gaps(
    state: SimulationState, routes: Routes, pending: Pending, block: int, gap: int, scale: float
) -> tuple[Pending, int]:
    """Queue a quiet block's travellers, from position `gap`. Return the first position past it."""
    (n_slots, queued), cumulative, people = pending, state.cumulative, 0
    for offset in range(1 << BLOCK_BITS):
        people += state.people[uint64((block << BLOCK_BITS) + offset)]
        cumulative[offset] = people
    while gap < people:
        # A branch-free binary search for the node at this position: the shift spreads the sign bit.
        index = 0
        for bit in range(BLOCK_BITS - 1, -1, -1):
            index += ((cumulative[uint64(index + (1 << bit) - 1)] - gap - 1) >> 63) & (1 << bit)
        node = uint64((block << BLOCK_BITS) + index)
        state.queue[uint64(queued)] = node
        prefetch(state.recovered, node)
        prefetch(state.infected, node)
        prefetch(routes.indptr, node)
        state.rank_from_end[uint64(queued)] = cumulative[uint64(index)] - gap
        # Thinning: candidates come at the highest rate of any node, and each is accepted with its
        # own node's share of that rate.
        is_kept = routes.is_uniform or uniform(state.rng) * routes.max_leave < routes.leave[node]
        queued += int64(is_kept)
        if queued == len(state.queue):
            n_slots, queued = _assign_compartments(state, routes, (n_slots, queued)), 0
        gap += 1 + _draw_gap(state.rng, scale)
    return (n_slots, queued), gap


@compiled_no_refcount
def _assign_compartments(state: SimulationState, routes: Routes, pending: Pending) -> int:
    """Find the compartment of each traveller that `_depart_by_gaps` queued, and flush the queue.

    A node's people are ordered susceptible, infectious, exposed, recovered, so a position fixes the
    compartment with no further draw. Counted from the end, it stays right when earlier ones leave.
    """
    for index in range(pending[1]):
        node, rank = uint64(state.queue[uint64(index)]), state.rank_from_end[uint64(index)]
        n_r = state.recovered[node]
        compartment = int64(rank <= n_r) + int64(rank <= n_r + state.infected[node])
        _remove(state, node, 1, int64(compartment == INFECTIOUS), int64(compartment == RECOVERED))
        if len(state.exposed) and compartment == INFECTIOUS and rank <= n_r + state.exposed[node]:
            compartment = EXPOSED
            state.exposed[node] -= 1
        state.queue[uint64(index)] = 4 * int64(node) + compartment
    return flush_queue(state, routes, pending)


@inlined
def _depart_by_counts(
    state: SimulationState, routes: Routes, pending: Pending, block: int
) -> Pending:
    """Draw how many of each compartment leave each node of a busy block, and send them off."""
    for index in range(block << BLOCK_BITS, (block + 1) << BLOCK_BITS):
        node = uint64(index)
        if state.people[node]:
            p, n_i, n_r = routes.leave[node], state.infected[node], state.recovered[node]
            out_s = draw_binomial(state.rng, routes.leave_table, state.people[node] - n_i - n_r, p)
            out_i = draw_binomial(state.rng, routes.leave_table, n_i, p)
            out_r = draw_binomial(state.rng, routes.leave_table, n_r, p)
            pending = dispatch(state, routes, pending, index, SUSCEPTIBLE, out_s)
            pending = dispatch(state, routes, pending, index, INFECTIOUS, out_i)
            pending = dispatch(state, routes, pending, index, RECOVERED, out_r)
            _remove(state, node, out_s + out_i + out_r, out_i, out_r)
    return pending


@compiled_no_refcount
def _depart_exposed(
    state: SimulationState, routes: Routes, pending: Pending, block: int
) -> Pending:
    """Send off the exposed travellers of a busy block, and set aside the exposed who stay.

    `_depart_by_counts` then finds only the other three compartments, and needs no test for these.
    """
    for index in range(block << BLOCK_BITS, (block + 1) << BLOCK_BITS):
        exposed = state.exposed[index]
        if exposed:
            out = draw_binomial(state.rng, routes.leave_table, exposed, routes.leave[index])
            pending = dispatch(state, routes, pending, index, EXPOSED, out)
            _remove(state, uint64(index), exposed, exposed, 0)
            state.exposed[index] -= out
    return pending


@compiled_no_refcount
def _restore_exposed(state: SimulationState, block: int) -> None:
    """Put back the exposed that `_depart_exposed` set aside."""
    for index in range(block << BLOCK_BITS, (block + 1) << BLOCK_BITS):
        _remove(state, uint64(index), -state.exposed[index], -state.exposed[index], 0)


@inlined
def _remove(state: SimulationState, node: int, total: int, infected: int, recovered: int) -> None:
    """Subtract departing travellers from `node`."""
    state.people[node] -= total
    state.block_people[node >> uint64(BLOCK_BITS)] -= total
    state.infected[node] -= infected
    state.recovered[node] -= recovered


@inlined
def _move_in_exposed(state: SimulationState, node: int) -> int:
    """Count a node's exposed arrivals, and pass them to the slot that adds to its infected."""
    nodes = len(state.people)
    own, shared = EXPOSED * nodes + node, INFECTIOUS * nodes + node
    state.exposed[node] += state.inflow[own]
    state.inflow[shared] += state.inflow[own]
    state.inflow[own] = 0
    return shared


@compiled_no_refcount
def apply_inflow(state: SimulationState, n_slots: int, n_active: int) -> int:
    """Move the travellers in, bring ``state.active`` up to date, and return its new length."""
    inflow, nodes, count = state.inflow, len(state.people), 0
    if n_slots > len(state.inflow_slots):
        # More slots were written than their list holds, so pass over all nodes.
        for index in range(len(state.exposed)):
            _move_in_exposed(state, index)
        for block in range(len(state.block_people)):
            total = 0
            for index in range(block << BLOCK_BITS, (block + 1) << BLOCK_BITS):
                node, at_i, at_r = uint64(index), uint64(index + nodes), uint64(index + 2 * nodes)
                state.people[node] += inflow[node] + inflow[at_i] + inflow[at_r]
                state.infected[node] += inflow[at_i]
                state.recovered[node] += inflow[at_r]
                inflow[node] = inflow[at_i] = inflow[at_r] = 0
                total += state.people[node]
                state.active[uint64(count)] = index
                count += int64(state.infected[node] > 0)
            state.block_people[block], state.is_dirty[block] = total, True
        return count
    # Drop the nodes that have no infected people left, then add those that gain their first.
    for node in state.active[:n_active]:
        state.active[count] = node
        count += int64(state.infected[node] > 0)
    for slot in state.inflow_slots[:n_slots]:
        if slot >= EXPOSED * nodes:
            slot = _move_in_exposed(state, slot - EXPOSED * nodes)
        # A slot that is listed twice is empty the second time.
        people, inflow[uint64(slot)] = inflow[uint64(slot)], 0
        compartment = int64(slot >= nodes) + int64(slot >= 2 * nodes)
        node = uint64(slot - compartment * nodes)
        state.people[node] += people
        state.block_people[node >> uint64(BLOCK_BITS)] += people
        state.is_dirty[node >> uint64(BLOCK_BITS)] = True
        if compartment == RECOVERED:
            state.recovered[node] += people
        elif compartment == INFECTIOUS and people:
            if not state.infected[node]:
                state.active[count] = node
                count += 1
            state.infected[node] += people
    return count
