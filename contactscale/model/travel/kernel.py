"""One outbreak, step by step, in numba.

A step is travel, then contagion. It is exact in distribution, and skips what cannot matter:

- Susceptible and infectious people at home are counts. Only travellers, and cases who will travel
  before they recover, have a record. The recovered have no effect, and are dropped.
- Where every trip ends at home, a node's residents meet only those in it and in its neighbours.
  While none of these nodes has a case, the node *sleeps*: its trips are not simulated. When it
  wakes, those who are away are drawn from the exact law of the time since all were last at home.
- Many unlikely trials share one exponential clock, so random numbers are drawn for the successes
  alone. A *hazard* h stands for the probability 1 - exp(-h).

Indices in the hot loops are cast to unsigned, which spares the test for a negative one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from contactscale.model.stochastic.samplers import binomial, exponential, inlined, pick, uniform

#: Someone in `place` until the step `due`, and if a case, infectious until the step `last`.
PERSON = np.dtype([(field, np.int32) for field in ("home", "place", "due", "last")])
TALLY = np.dtype(
    [(field, np.int64) for field in ("step", "size", "awake", "active", "travellers", "cases")]
)

#: No node sleeps longer than this many steps, which the table of absences covers.
LONGEST_SLEEP = 4096
#: In place of the step at which a node fell asleep.
AWAKE, SINCE_EVER = -2, -1

# Nothing here allocates, so the counting of references, which costs more than the work, is off.
compiled = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]

_SLEEP_EVERY = 32
_AT_HOME = -1  # in place of the home of a case who is there


class Setting(NamedTuple):
    """What all runs share. A choice is a table for `pick`."""

    population: NDArray[np.int32]
    hazard: NDArray[np.float64]  # of infection, by node, from one case in one step
    period: int
    link_start: NDArray
    link_target: NDArray
    link_choice: Any  # empty where all links weigh the same
    catchment_start: NDArray  # CSR: the node itself and those with a link to it
    catchment: NDArray
    leave_hazard: float
    return_probability: float
    wait_choice: Any  # the wait of a new stay, less 1
    ongoing_wait_choice: Any  # the same for a stay met at a random time
    absence: NDArray[np.float64]  # P(away) by steps since at home; the last is in equilibrium


class State(NamedTuple):
    """One run. `tally` holds its step, its size and how much of each list is in use."""

    tally: NDArray
    at_home: NDArray[np.int32]  # susceptible people, by node
    infectious: NDArray[np.int32]
    recovering: NDArray[np.int32]  # cases who stay at home, by node and step modulo the period
    asleep_since: NDArray[np.int32]
    is_active: NDArray[np.bool_]
    is_needed: NDArray[np.bool_]
    reached: NDArray[np.bool_]
    awake: NDArray[np.int32]
    active: NDArray[np.int32]  # nodes with a case
    travellers: NDArray  # the susceptible ones; a record whose `due` has passed is void
    cases: NDArray  # the infectious who travel
    moving: NDArray[np.uint32]  # indices of travellers, within a step
    exposed: NDArray[np.uint32]


@compiled
def begin(setting: Setting, state: State, rng: Any, home: int) -> None:
    """Infect a resident of `home` in step 0."""
    tally = state.tally[0]
    tally.size = 1
    state.at_home[home] -= 1
    case = _add(state.cases, 0, home)
    tally.cases = 1
    case.last = setting.period
    in_equilibrium = state.asleep_since[home] == SINCE_EVER
    if in_equilibrium and _has_links(setting, home) and uniform(rng) < setting.absence[-1]:
        _catch_on_journey(setting, rng, case, 0, SINCE_EVER)
    else:
        _settle(setting, rng, case, 0)
    state.reached[case.place] = True
    if setting.return_probability < 1:
        for node in range(len(setting.population)):
            _wake(setting, state, rng, node)


@compiled
def advance(
    setting: Setting, state: State, rng: Any, limit: int, incidence: NDArray, stop: NDArray
) -> int:
    """Write each step's new cases to `incidence`, and return how many steps there were.

    They end when it is full, the outbreak is over or has more than `limit` cases, or on `stop`.
    """
    tally = state.tally[0]
    for steps in range(len(incidence)):
        if tally.active + tally.cases == 0 or tally.size > limit or stop[0]:
            return steps
        tally.step += 1
        _leave_home(setting, state, rng)
        _move_cases(setting, state, rng)
        incidence[steps] = _move_and_expose_travellers(setting, state, rng)
        incidence[steps] += _expose_at_home(setting, state, rng)
        tally.size += incidence[steps]
        if setting.return_probability == 1 and tally.step % _SLEEP_EVERY == 0:
            _put_to_sleep(setting, state, rng)
    return len(incidence)


@compiled
def _leave_home(setting: Setting, state: State, rng: Any) -> None:
    tally = state.tally[0]
    if setting.leave_hazard == 0:
        return
    travellers, spacing = tally.travellers, 1 / setting.leave_hazard
    # How many stay before the next who leaves. Drawing one ahead hides the time that it takes.
    stayers, next_stayers = _gap(rng, spacing), _gap(rng, spacing)
    for index in range(tally.awake):
        node: Any = np.uint32(state.awake[np.uint64(index)])
        undecided = state.at_home[node]
        while stayers < undecided:
            undecided -= stayers + 1
            stayers, next_stayers = next_stayers, _gap(rng, spacing)
            if _has_links(setting, node):
                state.at_home[node] -= 1
                _add(state.travellers, travellers, node)
                travellers += 1
        stayers -= undecided
    for index in range(tally.travellers, travellers):
        _go_on(setting, rng, state.travellers[index], tally.step)
    tally.travellers = travellers


@compiled
def _move_cases(setting: Setting, state: State, rng: Any) -> None:
    """Let the cases with a record recover or move, and count them where they then are."""
    tally = state.tally[0]
    step = tally.step
    for index in range(tally.cases - 1, -1, -1):
        case = state.cases[index]
        is_counted = case.last - setting.period + 1 < step
        if is_counted:
            if case.due != step and case.last >= step:
                continue
            state.infectious[case.place] -= 1
        if case.last < step:
            tally.cases -= 1
            state.cases[index] = state.cases[tally.cases]
            continue
        if case.due == step:
            if case.home == _AT_HOME:
                case.home = case.place
                _go_on(setting, rng, case, step)
            elif _returns(setting, rng):
                _settle(setting, rng, case, step)
            else:
                _go_on(setting, rng, case, step)
        state.infectious[case.place] += 1
        if not state.is_active[case.place]:
            _activate(setting, state, rng, case.place)


@compiled
def _move_and_expose_travellers(setting: Setting, state: State, rng: Any) -> int:
    tally = state.tally[0]
    step, people = tally.step, state.travellers
    kept = moving = exposed = 0
    # Sorting people out takes no branch, which makes it several times faster.
    for index in range(tally.travellers):
        person = people[np.uint64(index)]
        due, is_active = person.due, state.is_active[np.uint32(person.place)]
        people[np.uint64(kept)] = person
        state.moving[np.uint64(moving)] = state.exposed[np.uint64(exposed)] = kept
        moving += due == step
        exposed += (due > step) & is_active
        kept += due >= step
    tally.travellers = kept

    for index in state.moving[:moving]:
        person = people[index]
        is_back = _returns(setting, rng)
        if setting.return_probability < 1:
            _go_on(setting, rng, person, step)
        person.due *= 1 - is_back
        state.at_home[np.uint32(person.home)] += is_back
        state.exposed[np.uint64(exposed)] = index
        exposed += state.is_active[np.uint32(person.place)] > is_back

    cases, clock = tally.cases, exponential(rng)
    for index in state.exposed[:exposed]:
        person = people[index]
        place = np.uint32(person.place)
        clock -= setting.hazard[place] * state.infectious[place]
        if clock < 0:
            clock = exponential(rng)
            state.reached[place] = True
            case = _add(state.cases, cases, person.home)
            case.place, case.due, case.last = place, person.due, step + setting.period
            cases += 1
            person.due = 0
    infected, tally.cases = cases - tally.cases, cases
    return infected


@compiled
def _expose_at_home(setting: Setting, state: State, rng: Any) -> int:
    tally = state.tally[0]
    step, slot = tally.step, tally.step % setting.period
    journey_hazard = setting.leave_hazard * setting.period
    will_leave = -math.expm1(-journey_hazard)
    infection_clock, journey_clock = exponential(rng), exponential(rng)
    infected = active = 0
    for node in state.active[: tally.active]:
        hazard = setting.hazard[node] * state.infectious[node]
        new, infection_clock = _successes(rng, state.at_home[node], hazard, infection_clock)
        infected += new
        state.at_home[node] -= new
        state.reached[node] |= new > 0
        leaving, journey_clock = _successes(rng, new, journey_hazard, journey_clock)
        if leaving and _has_links(setting, node):
            new -= leaving
            for _ in range(leaving):
                delay = -math.log1p(-uniform(rng) * will_leave) / setting.leave_hazard
                case = _add(state.cases, tally.cases, node)
                case.home, case.last = _AT_HOME, step + setting.period
                case.due = step + 1 + int(delay)
                tally.cases += 1
        state.infectious[node] += new - state.recovering[node, slot]
        state.recovering[node, slot] = new
        state.is_active[node] = state.infectious[node] > 0
        state.active[active] = node
        active += state.is_active[node]
    tally.active = active
    return infected


@compiled
def _activate(setting: Setting, state: State, rng: Any, node: int) -> None:
    tally = state.tally[0]
    state.is_active[node] = True
    state.active[tally.active] = node
    tally.active += 1
    if setting.return_probability == 1:
        start = setting.catchment_start
        for home in setting.catchment[start[node] : start[node + 1]]:
            if state.asleep_since[home] != AWAKE:
                _wake(setting, state, rng, home)


@compiled
def _wake(setting: Setting, state: State, rng: Any, node: int) -> None:
    tally = state.tally[0]
    since = state.asleep_since[node]
    state.asleep_since[node] = AWAKE
    state.awake[tally.awake] = node
    tally.awake += 1
    if since != tally.step and _has_links(setting, node):
        absence = setting.absence[-1 if since == SINCE_EVER else tally.step - since]
        for _ in range(binomial(rng, state.at_home[node], absence)):
            person = _add(state.travellers, tally.travellers, node)
            _catch_on_journey(setting, rng, person, tally.step, since)
            state.at_home[node] -= 1
            tally.travellers += 1


@compiled
def _put_to_sleep(setting: Setting, state: State, rng: Any) -> None:
    """Stop following nodes that are out of reach and have all their susceptible people at home."""
    tally = state.tally[0]
    if tally.step % LONGEST_SLEEP == 0:
        for node in range(len(setting.population)):
            if state.asleep_since[node] != AWAKE:
                _wake(setting, state, rng, node)
    for index in range(tally.travellers):
        state.is_needed[state.travellers[index].home] = True
    start = setting.catchment_start
    for node in state.active[: tally.active]:
        for home in setting.catchment[start[node] : start[node + 1]]:
            state.is_needed[home] = True
    awake = 0
    for node in state.awake[: tally.awake]:
        state.awake[awake] = node
        awake += state.is_needed[node]
        state.asleep_since[node] = AWAKE if state.is_needed[node] else tally.step
        state.is_needed[node] = False
    tally.awake = awake


@inlined
def _catch_on_journey(setting: Setting, rng: Any, person: Any, step: int, since: int) -> None:
    """Place someone who is away after `step`, and who was at home after the step `since`."""
    while True:
        wait = 1 + pick(rng, setting.ongoing_wait_choice, 0, len(setting.ongoing_wait_choice))
        left = step - int(uniform(rng) * wait)
        # A stay can only begin for someone who is at home in the step before.
        if since == SINCE_EVER or (
            left > since and uniform(rng) >= setting.absence[left - 1 - since]
        ):
            break
    person.due = left + wait
    person.place = _neighbour(setting, rng, person.home)
    while not _returns(setting, rng):
        person.place = _neighbour(setting, rng, person.place)


@inlined
def _settle(setting: Setting, rng: Any, case: Any, step: int) -> None:
    """Put a case at home until they next leave, if they do before they recover."""
    case.place, case.home, case.due = case.home, _AT_HOME, 0
    clock = exponential(rng)
    if clock < setting.leave_hazard * setting.period and _has_links(setting, case.place):
        case.due = step + 1 + int(clock / setting.leave_hazard)


@inlined
def _go_on(setting: Setting, rng: Any, person: Any, step: int) -> None:
    person.place = _neighbour(setting, rng, person.place)
    person.due = step + 1 + pick(rng, setting.wait_choice, 0, len(setting.wait_choice))


@inlined
def _neighbour(setting: Setting, rng: Any, node: int) -> int:
    start, stop = setting.link_start[node], setting.link_start[node + 1]
    if start == stop:
        return node
    if not len(setting.link_choice):
        return setting.link_target[np.uint64(start + int(uniform(rng) * (stop - start)))]
    return setting.link_target[pick(rng, setting.link_choice, start, stop)]


@inlined
def _returns(setting: Setting, rng: Any) -> bool:
    return setting.return_probability == 1 or uniform(rng) < setting.return_probability


@inlined
def _has_links(setting: Setting, node: int) -> bool:
    return setting.link_start[node] < setting.link_start[node + 1]


@inlined
def _add(people: NDArray, index: int, home: int) -> Any:
    if index == len(people):
        raise OverflowError("More people travel than room was made for.")
    person = people[index]
    person.home = person.place = home
    return person


@inlined
def _successes(rng: Any, trials: int, hazard: float, clock: float) -> tuple[int, float]:
    """How many of the trials succeed, and what is left on the clock."""
    if trials * hazard > 8:
        return binomial(rng, trials, -math.expm1(-hazard)), clock
    count = 0
    while clock < trials * hazard:
        trials -= int(clock / hazard) + 1
        count += 1
        clock = exponential(rng)
    return count, clock - trials * hazard


@inlined
def _gap(rng: Any, spacing: float) -> int:
    return int(min(exponential(rng) * spacing, 1e18))
