"""Lazy sampling of the travel far from an outbreak, which leaves a run's distribution unchanged.

People travel independently of each other and of the disease. Someone who has made at most one trip
is at home or at a neighbour of it, so cannot be in a node with infectious people unless their home
is that node or a neighbour. Such people are as susceptible or immune as at the start, and affect
nobody, so they stay *untracked*: only their numbers are kept, by home. Their position is drawn

- when the outbreak reaches their home or a neighbour (`track_neighbourhoods`), conditional on
  their having made at most one trip so far; or
- when they make a second trip (`draw_second_trips`).

From then on they are counted where they are, and move as in `kernel_travel`. This needs one
probability of leaving for all nodes, and links that run both ways.
"""

import numpy as np

from contactscale.model.sir import kernel_travel as travel
from contactscale.model.sir.kernel_state import (
    BLOCK_BITS,
    RECOVERED,
    SUSCEPTIBLE,
    Ints,
    Routes,
    SimulationState,
    int64,
    uint64,
)
from contactscale.model.sir.kernel_travel import Pending, compiled, compiled_no_refcount, dispatch
from contactscale.model.stochastic.binomial_tables import inlined_no_refcount
from contactscale.model.stochastic.samplers import alias_draw, inlined, uniform

#: By node, its residents, and how many of them are immune at the start.
Census = tuple[Ints, Ints]


@inlined
def away_probability(leave: float, steps: int) -> float:
    """Compute the probability that an untracked person is away: one trip, given at most one.

    In t steps, the odds of one trip against none are t p (1 - p)^(t - 1) to (1 - p)^t.
    """
    return steps * leave / (1 - leave + steps * leave) if steps else 0.0


@compiled_no_refcount
def _track_immune(
    state: SimulationState, routes: Routes, pending: Pending, home: int, n: int, away: float
) -> Pending:
    """Draw where `n` untracked immune residents of `home` are."""
    state.n_tracked_immune[home] += n
    n_away = travel.call_binomial(state.rng, n, away)
    n_slots = travel.add_inflow(state, pending[0], RECOVERED * len(state.people) + home, n - n_away)
    return dispatch(state, routes, (n_slots, pending[1]), home, RECOVERED, n_away)


@compiled_no_refcount
def track_residents(
    state: SimulationState, routes: Routes, census: Census, homes: Ints, away: float, n_slots: int
) -> tuple[int, int]:
    """Draw where the untracked of `homes` are. Return the slots written, and the people."""
    (residents, immune), total, queued = census, 0, int64(0)
    for home in homes:
        people = residents[home] - state.n_tracked[home]
        if people:
            state.n_tracked[home], state.is_dirty[home >> BLOCK_BITS] = residents[home], True
            total += people
            if len(state.n_tracked_immune):
                n = immune[home] - state.n_tracked_immune[home]
                n_slots, queued = _track_immune(state, routes, (n_slots, queued), home, n, away)
                people -= n
            n_away = travel.call_binomial(state.rng, people, away)
            n_slots = travel.add_inflow(state, n_slots, home, people - n_away)
            n_slots, queued = dispatch(state, routes, (n_slots, queued), home, SUSCEPTIBLE, n_away)
    return travel.flush_queue(state, routes, (n_slots, queued)), total


@inlined_no_refcount
def has_new_node(state: SimulationState, n_active: int) -> bool:
    """Test whether `track_neighbourhoods` has work to do, which spares most steps its call."""
    is_new = False
    for index in range(n_active):
        is_new |= not state.is_fully_tracked[state.active[index]]
    return is_new


@compiled
def track_neighbourhoods(
    state: SimulationState, routes: Routes, census: Census, n_active: int, away: float
) -> tuple[int, int]:
    """Track the residents of each newly active node and of its neighbours, as `track_residents`."""
    n_slots, total, is_fully_tracked = 0, 0, state.is_fully_tracked
    for node in state.active[:n_active]:
        if not is_fully_tracked[node]:
            is_fully_tracked[node] = True
            first, last = routes.indptr[node], routes.indptr[node + 1]
            homes = np.full(last - first + 1, node)
            for link in range(first, last):
                homes[link - first] = routes.links[link].to[0]
            n_slots, people = track_residents(state, routes, census, homes, away, n_slots)
            total += people
    return n_slots, total


@compiled_no_refcount
def draw_second_trips(
    state: SimulationState, routes: Routes, census: Census, homes: np.ndarray, n: int, n_slots: int
) -> int:
    """Send `n` random untracked people two links from home, and return the slots written.

    `homes` is an alias table of the nodes, by residents.
    """
    (residents, immune), queue = census, state.queue
    while n:
        # Each stage has its own loop, so that its cache misses overlap.
        drawn, queued = min(n, len(queue)), 0
        for index in range(drawn):
            queue[uint64(index)] = alias_draw(state.rng, homes, 0, len(residents))
        # A random resident, rejected if already tracked, is a draw without replacement from the
        # untracked. The kernel stops lazy sampling before most draws would be rejected.
        for index in range(drawn):
            home = uint64(queue[uint64(index)])
            position = uniform(state.rng) * residents[home] - state.n_tracked[home]
            if position > 0:
                compartment = SUSCEPTIBLE
                # Among the untracked, the immune come first.
                has_immunity = len(state.n_tracked_immune) > 0
                if has_immunity and position <= immune[home] - state.n_tracked_immune[home]:
                    compartment = RECOVERED
                    state.n_tracked_immune[home] += 1
                state.n_tracked[home] += 1
                state.is_dirty[home >> uint64(BLOCK_BITS)] = True
                queue[uint64(queued)] = 4 * int64(home) + compartment
                queued += 1
        # This draws the first trip, and the flush draws the second.
        travel.draw_destinations(state, routes, queued)
        n_slots = travel.flush_queue(state, routes, (n_slots, queued))
        n -= queued
    return n_slots
