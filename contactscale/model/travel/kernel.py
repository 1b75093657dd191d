"""One outbreak of the travel model, step by step, in numba.

A step is travel, then contagion. It is exact in distribution, and saves work in three ways:

- Susceptible and infectious people at home are counts. Only travellers, and cases who will travel
  before they recover, have a record. The recovered have no effect, and are dropped.
- Where every trip ends at home, a node's residents meet only those in it and in its neighbours.
  While none of these nodes has a case, the node *sleeps*: its trips are not simulated. When it
  wakes, those who are away are drawn from their exact distribution, given the time since all were
  last at home.
- Many unlikely trials share one exponential clock, so random numbers are drawn for the successes
  alone. A *hazard* h stands for the probability 1 - exp(-h).

Two idioms serve the hot loops. Indices are cast to unsigned, which spares numba's test for a
negative one. A list is filtered by writing every item and advancing the count by a boolean, which
spares a branch that the processor cannot predict.

Seeded results depend on the order of the random draws, and so on the order of every list.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contactscale.model.stochastic.jit import kernel
from contactscale.model.stochastic.samplers import (
    alias_draw,
    binomial,
    exponential,
    inlined,
    uniform,
)

#: Someone who is in `node` until the step `moves_at`. A case is infectious through `last_step`.
PERSON = np.dtype([(name, np.int32) for name in ("home", "node", "moves_at", "last_step")])
#: The step, the number of people ever infected, and the lengths of the lists in `SimulationState`.
COUNTS = np.dtype(
    [(name, np.int64) for name in ("step", "infected", "awake", "active", "travellers", "cases")]
)

#: No node sleeps longer than this many steps, which is as far as `away_probability` goes.
MAX_SLEEP_STEPS = 4096
#: Special values of `asleep_since`. A node in equilibrium has been asleep for ever.
AWAKE, IN_EQUILIBRIUM = -2, -1

# Nothing here allocates, so reference counting, which would cost more than the work, is off.
compiled = kernel(error_model="numpy", _nrt=False)

# Looking for nodes that can sleep takes a pass over all travellers, so it is not done every step.
_SLEEP_CHECK_INTERVAL = 32
# Stands in the `home` field of a case who is at home; `node` then holds the home.
_AT_HOME = -1
# Above this many expected successes, one binomial draw is quicker than an exponential for each.
_MAX_CLOCKED_SUCCESSES = 8


class KernelInputs(NamedTuple):
    """What all runs on a network share. The alias tables are for `pick`."""

    population: NDArray[np.int32]
    infection_hazard: NDArray[np.float64]  # by node, from one case in one step
    period: int  # the infectious period
    link_start: NDArray  # CSR: the links out of each node
    link_target: NDArray
    link_alias: Any  # empty if all links have the same weight
    catchment_start: NDArray  # CSR: the node itself and those with a link to it
    catchment: NDArray
    leave_hazard: float
    return_probability: float
    wait_alias: Any  # the length of a new stay, less 1
    ongoing_wait_alias: Any  # the same, length-biased: for a stay in progress at a random time
    away_probability: NDArray[np.float64]  # by steps since at home; the last is in equilibrium


class SimulationState(NamedTuple):
    """The state of one run. Its lists are preallocated, and `counts` has their lengths."""

    counts: NDArray  # one COUNTS record, since a tuple's own fields cannot change
    susceptible_at_home: NDArray[np.int32]
    infectious: NDArray[np.int32]  # cases present in each node
    recovering: NDArray[np.int32]  # cases who stay at home, by node and step modulo the period
    asleep_since: NDArray[np.int32]
    is_active: NDArray[np.bool_]
    stays_awake: NDArray[np.bool_]  # scratch space of _sleep_idle_nodes
    reached: NDArray[np.bool_]
    awake: NDArray[np.int32]  # list of the nodes whose trips are simulated
    active: NDArray[np.int32]  # list of the nodes with a case
    travellers: NDArray  # list of susceptible travellers; void once `moves_at` has passed
    cases: NDArray  # list of the cases who travel
    moving: NDArray[np.uint32]  # scratch lists of indices into `travellers`
    exposed: NDArray[np.uint32]


@compiled
def seed_outbreak(inputs: KernelInputs, state: SimulationState, rng: Any, home: int) -> None:
    """Infect a resident of `home` in step 0."""
    counts = state.counts[0]
    counts.infected = counts.cases = 1
    state.susceptible_at_home[home] -= 1
    case = _new_record(state.cases, 0, home)
    case.last_step = inputs.period
    in_equilibrium = state.asleep_since[home] == IN_EQUILIBRIUM
    if in_equilibrium and _has_links(inputs, home) and uniform(rng) < inputs.away_probability[-1]:
        _draw_ongoing_trip(inputs, rng, case, 0, IN_EQUILIBRIUM)
    else:
        _send_case_home(inputs, rng, case, 0)
    state.reached[case.node] = True
    # Travellers who may go on can reach any node, so no node can sleep.
    if inputs.return_probability < 1:
        for node in range(len(inputs.population)):
            _wake(inputs, state, rng, node)


@compiled
def run_steps(
    inputs: KernelInputs, state: SimulationState, rng: Any, limit: int, incidence: Any, stop: Any
) -> int:
    """Write each step's new cases to `incidence`, and return the number of steps taken.

    Stops when `incidence` is full, the outbreak is over or exceeds `limit` cases, or on `stop`.
    """
    counts = state.counts[0]
    for steps in range(len(incidence)):
        if counts.active + counts.cases == 0 or counts.infected > limit or stop[0]:
            return steps
        counts.step += 1
        _leave_home(inputs, state, rng)
        _move_cases(inputs, state, rng)
        incidence[steps] = _move_and_infect_travellers(inputs, state, rng)
        incidence[steps] += _infect_at_home(inputs, state, rng)
        counts.infected += incidence[steps]
        if inputs.return_probability == 1 and counts.step % _SLEEP_CHECK_INTERVAL == 0:
            _sleep_idle_nodes(inputs, state, rng)
    return len(incidence)


@compiled
def _leave_home(inputs: KernelInputs, state: SimulationState, rng: Any) -> None:
    """Start the trips of susceptible people in the nodes that are awake."""
    counts = state.counts[0]
    if inputs.leave_hazard == 0:
        return
    n_travellers, mean_gap = counts.travellers, 1 / inputs.leave_hazard
    # Everyone at home forms one queue, and a gap is how many stay before the next who leaves.
    # Drawing one gap ahead lets the processor overlap its logarithm with the scan.
    gap, next_gap = _geometric_gap(rng, mean_gap), _geometric_gap(rng, mean_gap)
    for index in range(counts.awake):
        node: Any = np.uint32(state.awake[np.uint64(index)])
        remaining = state.susceptible_at_home[node]
        while gap < remaining:
            remaining -= gap + 1
            gap, next_gap = next_gap, _geometric_gap(rng, mean_gap)
            if _has_links(inputs, node):
                state.susceptible_at_home[node] -= 1
                _new_record(state.travellers, n_travellers, node)
                n_travellers += 1
        gap -= remaining
    for index in range(counts.travellers, n_travellers):
        _move_on(inputs, rng, state.travellers[index], counts.step)
    counts.travellers = n_travellers


@compiled
def _move_cases(inputs: KernelInputs, state: SimulationState, rng: Any) -> None:
    """Let the cases with a record recover or move, and count them where they then are."""
    counts = state.counts[0]
    step = counts.step
    # Backwards, so that the last record, already handled, can replace one that is removed.
    for index in range(counts.cases - 1, -1, -1):
        case = state.cases[index]
        # A case infected in the previous step is not in `infectious` yet.
        is_counted = case.last_step - inputs.period + 1 < step
        if is_counted:
            if case.moves_at != step and case.last_step >= step:
                continue
            state.infectious[case.node] -= 1
        if case.last_step < step:
            counts.cases -= 1
            state.cases[index] = state.cases[counts.cases]
            continue
        if case.moves_at == step:
            if case.home == _AT_HOME:
                case.home = case.node
                _move_on(inputs, rng, case, step)
            elif _returns_home(inputs, rng):
                _send_case_home(inputs, rng, case, step)
            else:
                _move_on(inputs, rng, case, step)
        state.infectious[case.node] += 1
        if not state.is_active[case.node]:
            _activate(inputs, state, rng, case.node)


@compiled
def _move_and_infect_travellers(inputs: KernelInputs, state: SimulationState, rng: Any) -> int:
    """Move the susceptible travellers whose stay ends, and return how many of all are infected."""
    counts = state.counts[0]
    step, travellers = counts.step, state.travellers

    # Drop void records, and list who moves now and who stays among cases. Without branches, this
    # pass over all travellers is several times faster.
    n_kept = n_moving = n_exposed = 0
    for index in range(counts.travellers):
        person = travellers[np.uint64(index)]
        moves_at, is_active = person.moves_at, state.is_active[np.uint32(person.node)]
        travellers[np.uint64(n_kept)] = person
        state.moving[np.uint64(n_moving)] = state.exposed[np.uint64(n_exposed)] = n_kept
        n_moving += moves_at == step
        n_exposed += (moves_at > step) & is_active
        n_kept += moves_at >= step
    counts.travellers = n_kept

    # Move them, also without an unpredictable branch: if some may go on, all draw a next stay, and
    # a return then makes the record void. Whoever goes on to an active node is exposed.
    for index in state.moving[:n_moving]:
        person = travellers[index]
        returns = _returns_home(inputs, rng)
        if inputs.return_probability < 1:
            _move_on(inputs, rng, person, step)
        person.moves_at *= 1 - returns
        state.susceptible_at_home[np.uint32(person.home)] += returns
        state.exposed[np.uint64(n_exposed)] = index
        n_exposed += state.is_active[np.uint32(person.node)] > returns

    # Infect the exposed, on one clock. A new case keeps its trip, and its old record is void.
    n_cases, clock = counts.cases, exponential(rng)
    for index in state.exposed[:n_exposed]:
        person = travellers[index]
        node = np.uint32(person.node)
        clock -= inputs.infection_hazard[node] * state.infectious[node]
        if clock < 0:
            clock = exponential(rng)
            state.reached[node] = True
            case = _new_record(state.cases, n_cases, person.home)
            case.node, case.moves_at, case.last_step = node, person.moves_at, step + inputs.period
            n_cases += 1
            person.moves_at = 0
    infected, counts.cases = n_cases - counts.cases, n_cases
    return infected


@compiled
def _infect_at_home(inputs: KernelInputs, state: SimulationState, rng: Any) -> int:
    """Infect people at home in the active nodes, and return how many."""
    counts, susceptible = state.counts[0], state.susceptible_at_home
    step, slot = counts.step, counts.step % inputs.period
    trip_hazard = inputs.leave_hazard * inputs.period  # of leaving home while infectious
    trip_probability = -math.expm1(-trip_hazard)
    infection_clock, trip_clock = exponential(rng), exponential(rng)
    infected = n_active = 0
    for node in state.active[: counts.active]:
        hazard = inputs.infection_hazard[node] * state.infectious[node]
        new, infection_clock = _count_successes(rng, susceptible[node], hazard, infection_clock)
        infected += new
        susceptible[node] -= new
        state.reached[node] |= new > 0
        # Only the new cases who will leave before they recover need a record.
        leaving, trip_clock = _count_successes(rng, new, trip_hazard, trip_clock)
        if leaving and _has_links(inputs, node):
            new -= leaving
            for _ in range(leaving):
                # An exponential delay, truncated to the infectious period.
                delay = -math.log1p(-uniform(rng) * trip_probability) / inputs.leave_hazard
                case = _new_record(state.cases, counts.cases, node)
                case.home, case.last_step = _AT_HOME, step + inputs.period
                case.moves_at = step + 1 + int(delay)
                counts.cases += 1
        # The others enter a ring buffer, in place of those infected one period ago, who recover.
        state.infectious[node] += new - state.recovering[node, slot]
        state.recovering[node, slot] = new
        state.is_active[node] = state.infectious[node] > 0
        state.active[n_active] = node
        n_active += state.is_active[node]
    counts.active = n_active
    return infected


@compiled
def _activate(inputs: KernelInputs, state: SimulationState, rng: Any, node: int) -> None:
    """Mark `node` as having a case, and wake every node whose residents can be in it."""
    counts = state.counts[0]
    state.is_active[node] = True
    state.active[counts.active] = node
    counts.active += 1
    if inputs.return_probability == 1:
        start = inputs.catchment_start
        for home in inputs.catchment[start[node] : start[node + 1]]:
            if state.asleep_since[home] != AWAKE:
                _wake(inputs, state, rng, home)


@compiled
def _wake(inputs: KernelInputs, state: SimulationState, rng: Any, node: int) -> None:
    """Resume the trips of `node`, and draw those that began while it slept and are not over."""
    counts = state.counts[0]
    since = state.asleep_since[node]
    state.asleep_since[node] = AWAKE
    state.awake[counts.awake] = node
    counts.awake += 1
    if since != counts.step and _has_links(inputs, node):
        away = inputs.away_probability[-1 if since == IN_EQUILIBRIUM else counts.step - since]
        for _ in range(binomial(rng, state.susceptible_at_home[node], away)):
            person = _new_record(state.travellers, counts.travellers, node)
            _draw_ongoing_trip(inputs, rng, person, counts.step, since)
            state.susceptible_at_home[node] -= 1
            counts.travellers += 1


@compiled
def _sleep_idle_nodes(inputs: KernelInputs, state: SimulationState, rng: Any) -> None:
    """Put to sleep the nodes that are next to no case and have all susceptible people at home."""
    counts = state.counts[0]
    if counts.step % MAX_SLEEP_STEPS == 0:  # wake all, so that none outsleeps `away_probability`
        for node in range(len(inputs.population)):
            if state.asleep_since[node] != AWAKE:
                _wake(inputs, state, rng, node)
    for index in range(counts.travellers):
        state.stays_awake[state.travellers[index].home] = True
    start = inputs.catchment_start
    for node in state.active[: counts.active]:
        for home in inputs.catchment[start[node] : start[node + 1]]:
            state.stays_awake[home] = True
    n_awake = 0
    for node in state.awake[: counts.awake]:
        state.awake[n_awake] = node
        n_awake += state.stays_awake[node]
        state.asleep_since[node] = AWAKE if state.stays_awake[node] else counts.step
        state.stays_awake[node] = False
    counts.awake = n_awake


@inlined
def _draw_ongoing_trip(inputs: KernelInputs, rng: Any, person: Any, step: int, since: int) -> None:
    """Draw the trip of someone who is away after `step`, and was at home after step `since`."""
    # Rejection sampling. Propose as in equilibrium: a length-biased stay, at a uniform point of it.
    while True:
        wait = 1 + alias_draw(rng, inputs.ongoing_wait_alias, 0, len(inputs.ongoing_wait_alias))
        left_at = step - int(uniform(rng) * wait)
        # Accept with the probability of having been at home in the step before it began.
        if since == IN_EQUILIBRIUM or (
            left_at > since and uniform(rng) >= inputs.away_probability[left_at - 1 - since]
        ):
            break
    person.moves_at = left_at + wait
    # The number of earlier stays on this trip is geometric.
    person.node = _pick_neighbour(inputs, rng, person.home)
    while not _returns_home(inputs, rng):
        person.node = _pick_neighbour(inputs, rng, person.node)


@inlined
def _send_case_home(inputs: KernelInputs, rng: Any, case: Any, step: int) -> None:
    """Put a case at home, and draw their next departure if it can come before they recover."""
    case.node, case.home, case.moves_at = case.home, _AT_HOME, 0
    clock = exponential(rng)
    if clock < inputs.leave_hazard * inputs.period and _has_links(inputs, case.node):
        case.moves_at = step + 1 + int(clock / inputs.leave_hazard)


@inlined
def _move_on(inputs: KernelInputs, rng: Any, person: Any, step: int) -> None:
    """Move someone to a neighbouring node, and draw the length of their stay."""
    person.node = _pick_neighbour(inputs, rng, person.node)
    person.moves_at = step + 1 + alias_draw(rng, inputs.wait_alias, 0, len(inputs.wait_alias))


@inlined
def _pick_neighbour(inputs: KernelInputs, rng: Any, node: int) -> int:
    """Pick a neighbour in proportion to the link's weight. A dead end gives `node` itself."""
    start, stop = inputs.link_start[node], inputs.link_start[node + 1]
    if start == stop:
        return node
    if not len(inputs.link_alias):
        return inputs.link_target[np.uint64(start + int(uniform(rng) * (stop - start)))]
    return inputs.link_target[alias_draw(rng, inputs.link_alias, start, stop)]


@inlined
def _returns_home(inputs: KernelInputs, rng: Any) -> bool:
    return inputs.return_probability == 1 or uniform(rng) < inputs.return_probability


@inlined
def _has_links(inputs: KernelInputs, node: int) -> bool:
    return inputs.link_start[node] < inputs.link_start[node + 1]


@inlined
def _new_record(records: NDArray, index: int, home: int) -> Any:
    """Start the record at `index` for someone at `home`. numba checks no bounds itself."""
    if index == len(records):
        raise OverflowError("More people travel than room was made for.")
    person = records[index]
    person.home = person.node = home
    return person


@inlined
def _count_successes(rng: Any, trials: int, hazard: float, clock: float) -> tuple[int, float]:
    """Draw a binomial by running down the exponential `clock`, and return what is left of it."""
    if trials * hazard > _MAX_CLOCKED_SUCCESSES:
        return binomial(rng, trials, -math.expm1(-hazard)), clock
    successes = 0
    while clock < trials * hazard:
        trials -= int(clock / hazard) + 1
        successes += 1
        clock = exponential(rng)
    return successes, clock - trials * hazard


@inlined
def _geometric_gap(rng: Any, mean_gap: float) -> int:
    """Draw the number of failures before the next success, capped to fit an int64."""
    return int(min(exponential(rng) * mean_gap, 1e18))
