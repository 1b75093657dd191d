"""Runs of the metapopulation SIR model, compiled.

numba's cache notices changes to this file only: touch it after editing code that it calls.
"""

import math
from typing import NamedTuple

import numpy as np

from contactscale.model.sir.kernel_lazy_travel import away_share, reveal, second_trips, watch
from contactscale.model.sir.kernel_state import BLOCK_BITS, Crowd, Fixed, Routes, int64, uint64
from contactscale.model.sir.kernel_travel import (
    COUNT_FROM,
    any_binomial,
    compiled,
    depart,
    fixed_binomial,
    hot,
    settle,
)
from contactscale.model.stochastic.samplers import binomial, inlined, uniform

#: What `run_many` records of each run, and of each step.
OUTCOMES = ("seed_node", "nodes_reached", "people_infected", "duration", "people")
CURVES = ("infectious", "new_infections", "nodes_reached")

# Hiding people stops paying once this share of them is revealed, or is away from home. That comes
# sooner where travellers are so many that drawing them all costs little each.
_MOST_REVEALED, _MOST_AWAY, _MOST_AWAY_IF_BUSY = 0.5, 0.5, 0.1


class World(NamedTuple):
    """All that is the same in every run on one network."""

    residents: np.ndarray
    by_residents: np.ndarray  # an alias table of the nodes
    people: int
    routes: Routes
    later_routes: Routes  # those in force after `change_after` steps
    change_after: int
    can_hide: bool
    seed_nodes: np.ndarray  # to choose from
    seed_cases: np.ndarray  # for each of them
    transmissibility: float
    eta: float
    recovery: float
    recovering: Fixed
    escapes: np.ndarray  # `log_escape` for small populations


@inlined
def log_escape(size: int, transmissibility: float, eta: float) -> float:
    """The log of the chance that one infectious person does not infect a given other."""
    return math.log1p(-min(transmissibility * math.exp((eta - 1) * math.log(size)), 1.0))


@compiled
def escape_table(sizes: int, transmissibility: float, eta: float) -> np.ndarray:
    """`log_escape` for each population below `sizes`."""
    table = np.zeros(sizes)
    for size in range(1, sizes):
        table[size] = log_escape(size, transmissibility, eta)
    return table


@hot
def _react(
    state: np.ndarray, crowd: Crowd, world: World, n_active: int, step: int
) -> tuple[int, int, int]:
    """Infect and recover. Return the infections, the recoveries and the nodes newly reached."""
    size, infectious, recovered = crowd.size, crowd.infectious, crowd.recovered
    reached_at, escapes = crowd.reached_at, world.escapes
    infections, recoveries, reached = 0, 0, 0
    for index in crowd.active[:n_active]:
        node = uint64(index)
        here, ill = size[node], infectious[node]
        if here < len(escapes):
            escape = escapes[uint64(here)]
        else:
            escape = log_escape(here, world.transmissibility, world.eta)
        caught = binomial(state, here - ill - recovered[node], -math.expm1(ill * escape))
        cured = fixed_binomial(state, world.recovering, ill, world.recovery)
        infectious[node] += caught - cured
        recovered[node] += cured
        infections += caught
        recoveries += cured
        if caught and not reached_at[node]:
            reached_at[node] = step
            reached += 1
    return infections, recoveries, reached


@compiled
def _run(
    state: np.ndarray,
    crowd: Crowd,
    world: World,
    stop: np.ndarray,
    curves: list[tuple[int, int, int]],
    keep_curves: bool,
) -> tuple[int, int, int, int, int]:
    """One outbreak, to its end. Return its `OUTCOMES`."""
    routes, residents, hidden = world.routes, world.residents, world.people
    choice = int(uniform(state) * len(world.seed_nodes))
    seed_node, ill = world.seed_nodes[choice], world.seed_cases[choice]
    crowd.infectious[seed_node], crowd.active[0] = ill, seed_node
    step, n_active, infected, reached, new = int64(0), int64(1), ill, 0, ill
    is_busy = world.people * routes.most > COUNT_FROM * len(crowd.block_size)
    most_away = _MOST_AWAY_IF_BUSY if is_busy else _MOST_AWAY
    while True:
        if keep_curves:
            curves.append((ill, new, reached))
        if not ill or stop[0]:
            return seed_node, reached, infected, step, hidden + crowd.block_size.sum()
        away = away_share(routes.most, step)
        if hidden:
            pays = away < most_away and hidden > (1 - _MOST_REVEALED) * world.people
            if world.can_hide and pays and step != world.change_after:
                n_stops, shown = watch(state, crowd, routes, residents, n_active, away)
            else:
                homes = np.arange(len(residents))
                n_stops, shown = reveal(state, crowd, routes, residents, homes, away, int64(0))
            hidden -= shown
            if n_stops:
                n_active = settle(crowd, n_stops, n_active)
        if step == world.change_after:
            routes = world.later_routes
        step += 1
        new, cured, newly_reached = _react(state, crowd, world, n_active, step)
        ill += new - cured
        infected += new
        reached += newly_reached
        n_stops = depart(state, crowd, routes)
        people = any_binomial(state, hidden, away * routes.most)
        if people:
            n_stops = second_trips(
                state, crowd, routes, residents, world.by_residents, people, n_stops
            )
            hidden -= people
        n_active = settle(crowd, n_stops, n_active)


@hot
def _clear(crowd: Crowd, arrivals: np.ndarray) -> None:
    """Zero what a run has touched, and add its arrival times to `arrivals` if that has rows."""
    size, infectious, recovered, block_size, revealed, is_watched, is_dirty, reached_at = crowd[:8]
    for block in range(len(is_dirty)):
        if is_dirty[block]:
            is_dirty[block], block_size[block] = False, 0
            first, last = block << BLOCK_BITS, (block + 1) << BLOCK_BITS
            for node in range(first, min(last, len(arrivals))):
                step = reached_at[node]
                if step:
                    arrivals[node, 0] += 1
                    arrivals[node, 1] += step
                    arrivals[node, 2] += step * step
            for index in range(first, last):
                node = uint64(index)
                size[node] = infectious[node] = recovered[node] = 0
                revealed[node] = reached_at[node] = 0
                is_watched[node] = False


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@compiled
def run_many(
    key: np.ndarray,
    runs: np.ndarray,
    crowd: Crowd,
    world: World,
    stop: np.ndarray,
    arrivals: np.ndarray,
    keep_curves: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The `OUTCOMES` of the numbered `runs`, and their `CURVES` one after another.

    A run's random numbers follow from the four words of `key` and its number. For each node,
    `arrivals` gains the count, sum and sum of squares of the steps at which it was reached.
    """
    outcomes = np.zeros((len(runs), len(OUTCOMES)), np.int64)
    curves = [(0, 0, 0) for _ in range(0)]
    state = np.empty(4, np.uint64)
    for row in range(len(runs)):
        if stop[0]:
            break
        for word in range(4):
            state[word] = _mix(key[word] + uint64(runs[row]) * uint64(0x9E3779B97F4A7C15))
        outcome = _run(state, crowd, world, stop, curves, keep_curves)
        for column in range(len(outcome)):
            outcomes[row, column] = outcome[column]
        _clear(crowd, arrivals)
    table = np.empty((len(curves), len(CURVES)), np.int64)
    for row, point in enumerate(curves):
        table[row, 0], table[row, 1], table[row, 2] = point
    return outcomes, table
