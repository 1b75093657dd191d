"""Leaving the travel far from an outbreak undrawn, with no change to the law of a run.

People travel independently of each other and of the disease. Someone who has made at most one trip
is at home or next door, so cannot be in a node with infectious people unless their home is that
node or a neighbour. Such people stay *hidden*: only their number is kept, by home. They are drawn

- when the outbreak comes to their home or next to it (`watch`), given that they have made at most
  one trip so far; or
- when they make a second trip (`second_trips`).

From then on they are counted where they are, and move as in `moves`. This needs one leave
probability for all, and links that run both ways.
"""

import numpy as np

from contactscale.model.sir.kernel_state import (
    BLOCK_BITS,
    SUSCEPTIBLE,
    Crowd,
    Routes,
    int64,
    uint64,
)
from contactscale.model.sir.kernel_travel import (
    any_binomial,
    compiled,
    destination,
    flush,
    hot,
    scatter,
    send,
)
from contactscale.model.stochastic.samplers import inlined, pick, uniform


@inlined
def away_share(leave: float, steps: int) -> float:
    """The chance of one trip in `steps`, given at most one."""
    return steps * leave / (1 - leave + steps * leave) if steps else 0.0


@hot
def reveal(
    state: np.ndarray,
    crowd: Crowd,
    routes: Routes,
    residents: np.ndarray,
    homes: np.ndarray,
    away: float,
    n_stops: int,
) -> tuple[int, int]:
    """Draw where the hidden people of `homes` are. Return the stops, and how many people."""
    revealed, is_dirty = crowd.revealed, crowd.is_dirty
    total, queued = 0, int64(0)
    for home in homes:
        people = residents[home] - revealed[home]
        if people:
            revealed[home], is_dirty[home >> BLOCK_BITS] = residents[home], True
            gone = any_binomial(state, people, away)
            n_stops = send(crowd, n_stops, home, people - gone)
            sent = n_stops, queued
            n_stops, queued = scatter(state, crowd, routes, sent, home, SUSCEPTIBLE, gone)
            total += people
    return flush(state, crowd, routes, (n_stops, queued)), total


@compiled
def watch(
    state: np.ndarray,
    crowd: Crowd,
    routes: Routes,
    residents: np.ndarray,
    n_active: int,
    away: float,
) -> tuple[int, int]:
    """Reveal everyone who could be in a node that the outbreak has newly come to."""
    n_stops, total, is_watched = 0, 0, crowd.is_watched
    for node in crowd.active[:n_active]:
        if not is_watched[node]:
            is_watched[node] = True
            first, last = routes.indptr[node], routes.indptr[node + 1]
            homes = np.full(last - first + 1, node)
            for link in range(first, last):
                homes[link - first] = routes.choices[link].to[0]
            n_stops, people = reveal(state, crowd, routes, residents, homes, away, n_stops)
            total += people
    return n_stops, total


@hot
def second_trips(
    state: np.ndarray,
    crowd: Crowd,
    routes: Routes,
    residents: np.ndarray,
    by_residents: np.ndarray,
    people: int,
    n_stops: int,
) -> int:
    """Take so many of the hidden at random, and send each two links from home."""
    revealed, is_dirty = crowd.revealed, crowd.is_dirty
    queue = crowd.queue
    while people:
        drawn, queued = min(people, len(queue)), 0
        for index in range(drawn):
            queue[uint64(index)] = pick(state, by_residents, 0, len(residents))
        for index in range(drawn):
            home = uint64(queue[uint64(index)])
            if uniform(state) * residents[home] > revealed[home]:
                revealed[home] += 1
                is_dirty[home >> uint64(BLOCK_BITS)] = True
                queue[uint64(queued)] = home
                queued += 1
        for index in range(queued):
            next_door = destination(state, routes, uint64(queue[uint64(index)]))
            queue[uint64(index)] = 4 * next_door + SUSCEPTIBLE
        n_stops = flush(state, crowd, routes, (n_stops, queued))
        people -= queued
    return n_stops
