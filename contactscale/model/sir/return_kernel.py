"""The compiled main loop for travellers who go home: infection and recovery, then travel.

People are grouped by home and location, but only the infected are counted group by group, and only
their trips are drawn. A place's contacts are shared among the mean number present, so where the
others are affects nobody. That leaves the susceptible residents of a home independent and alike,
given the risks so far. It is therefore exact to keep their number, and the probability that a
resident is still uninfected and in each group. For a group away from home that probability is

    share of the home's departures * departed - deficit

`departed` is kept by home. `deficit` is what infection in that place has taken, and only decays as
visitors go home, so it is brought up to date when the place next has infectious people. A home is
at the travel equilibrium until the outbreak comes to it or to a place that its people visit.
"""

import math

import numpy as np

from contactscale.model.sir.kernel import OUTCOMES, add_arrival, curve_table, note_step, seed_run
from contactscale.model.sir.kernel_state import Ints, int64
from contactscale.model.sir.kernel_travel import (
    call_binomial,
    compiled,
    compiled_no_refcount,
    draw_binomial,
)
from contactscale.model.sir.return_state import (
    EXPOSED,
    INFECTIOUS,
    ReturnInputs,
    ReturnState,
    Trips,
)
from contactscale.model.stochastic.binomial_tables import inlined_no_refcount
from contactscale.model.stochastic.samplers import alias_draw, uniform

# The entries of `ReturnState.lengths`.
_GROUPS, _HOMES = 0, 1
# Above this many travellers a link, one multinomial draw is faster than a destination for each.
_MAX_SINGLES_PER_LINK = 6


@inlined_no_refcount
def _list_group(state: ReturnState, group: int) -> None:
    """Note that a group has infected people."""
    if not state.is_listed[group]:
        state.is_listed[group] = True
        state.infected_groups[state.lengths[_GROUPS]] = group
        state.lengths[_GROUPS] += 1


@inlined_no_refcount
def _track_home(state: ReturnState, inputs: ReturnInputs, home: int) -> None:
    """Start to follow a home's susceptibles, from the travel equilibrium, unless that is done."""
    if not state.is_tracked[home]:
        state.is_tracked[home] = True
        state.tracked_homes[state.lengths[_HOMES]] = home
        state.lengths[_HOMES] += 1
        state.susceptible[home] = inputs.residents[home] - inputs.immune[home]
        leave = inputs.trips.leave[home]
        state.at_home[home] = inputs.going_home / (inputs.going_home + leave)
        state.away[home] = state.departed[home] = leave / (inputs.going_home + leave)


@compiled_no_refcount
def _end_stages(state: ReturnState, inputs: ReturnInputs) -> tuple[int, int, int]:
    """Count the infectious by place, and then draw onsets and recoveries.

    Return the number of active places, the onsets and the recoveries.
    """
    cases, n_active, onsets, recoveries = state.cases, 0, 0, 0
    for group in state.infected_groups[: state.lengths[_GROUPS]]:
        exposed, infectious = cases[EXPOSED, group], cases[INFECTIOUS, group]
        if infectious:
            place = inputs.layout.location[group]
            if not state.infectious[place]:
                state.active[n_active] = place
                n_active += 1
            state.infectious[place] += infectious
        ended = draw_binomial(state.rng, inputs.recovery_table, infectious, inputs.recovery)
        begun = draw_binomial(state.rng, inputs.onset_table, exposed, inputs.onset)
        cases[EXPOSED, group] -= begun
        cases[INFECTIOUS, group] += begun - ended
        onsets += begun
        recoveries += ended
    return n_active, onsets, recoveries


@inlined_no_refcount
def _infect_group(state: ReturnState, home: int, group: int, stage: int, chance: float) -> int:
    """Draw a group's new cases. `chance` is the probability that a resident is one of them."""
    if chance <= 0:
        return 0
    # Given that they are still uninfected: over a home's groups, this makes a multinomial.
    uninfected = max(state.at_home[home] + state.away[home], chance)
    cases = call_binomial(state.rng, state.susceptible[home], chance / uninfected)
    if cases:
        state.susceptible[home] -= cases
        state.cases[stage, group] += cases
        _list_group(state, group)
    return cases


@inlined_no_refcount
def _deficit_decay(state: ReturnState, inputs: ReturnInputs, place: int, step: int) -> float:
    """Give the factor that brings a place's deficits to `step`. Those of an earlier run go to 0."""
    last, state.deficit_step[place] = state.deficit_step[place], step
    return (1 - inputs.going_home) ** (step - last) if last else 0.0


@compiled_no_refcount
def _infect(
    state: ReturnState, inputs: ReturnInputs, trips: Trips, n_active: int, step: int
) -> tuple[int, int]:
    """Draw the infections in the active places. Return them, and the places newly reached."""
    layout, infections, reached = inputs.layout, 0, 0
    stage = EXPOSED if inputs.onset else INFECTIOUS
    # After a reduction, the mean number present goes to its new value as visitors go home.
    lag = (1 - inputs.going_home) ** max(step - 1 - inputs.reduction_start, 0)
    for place in state.active[:n_active]:
        present = trips.present[place] + lag * (inputs.trips.present[place] - trips.present[place])
        log_escape = math.log1p(-min(inputs.rates[place] / present, 1.0))
        risk = -math.expm1(state.infectious[place] * log_escape)
        state.infectious[place] = 0

        _track_home(state, inputs, place)
        chance = risk * state.at_home[place]
        cases = _infect_group(state, place, layout.first[place], stage, chance)
        state.at_home[place] -= chance

        decay = _deficit_decay(state, inputs, place, step)
        first, last = layout.first_visitors[place], layout.first_visitors[place + 1]
        for group in layout.visitors[first:last]:
            home, deficit = layout.home[group], decay * state.deficit[group]
            _track_home(state, inputs, home)
            chance = risk * (trips.share[group] * state.departed[home] - deficit)
            cases += _infect_group(state, home, group, stage, chance)
            state.away[home] -= chance
            state.deficit[group] = deficit + chance

        infections += cases
        if cases and not state.arrival_step[place]:
            state.arrival_step[place] = step
            reached += 1
    return infections, reached


@inlined_no_refcount
def _send_away(state: ReturnState, trips: Trips, stage: int, first: int, last: int, n: int) -> None:
    """Share `n` people who leave home among its groups, `first` to `last`."""
    if n <= _MAX_SINGLES_PER_LINK * (last - first - 1):
        for _ in range(n):
            group = alias_draw(state.rng, trips.aliases, first, last)
            state.arriving[stage, group] += 1
            _list_group(state, group)
        return
    # A multinomial is a chain of conditional binomials. The last group in use has the share 1.
    group = first
    while n:
        group += 1
        on_link = call_binomial(state.rng, n, trips.conditional_share[group])
        state.arriving[stage, group] += on_link
        _list_group(state, group)
        n -= on_link


@compiled_no_refcount
def _move_infected(state: ReturnState, inputs: ReturnInputs, trips: Trips) -> None:
    """Draw the departures and returns of the infected. Nobody makes both moves in one step."""
    layout, cases, arriving, rng = inputs.layout, state.cases, state.arriving, state.rng
    for group in state.infected_groups[: state.lengths[_GROUPS]]:
        home = layout.home[group]
        first = layout.first[home]
        for stage in range(2):
            if group == first:
                n = call_binomial(rng, cases[stage, group], trips.leave[home])
                _send_away(state, trips, stage, first, layout.first[home + 1], n)
            else:
                table = inputs.going_home_table
                n = draw_binomial(rng, table, cases[stage, group], inputs.going_home)
                arriving[stage, first] += n
            cases[stage, group] -= n
        _list_group(state, first)
    # Move the travellers in, and drop the groups that are left with nobody infected.
    kept = 0
    for group in state.infected_groups[: state.lengths[_GROUPS]]:
        for stage in range(2):
            cases[stage, group] += arriving[stage, group]
            arriving[stage, group] = 0
        state.is_listed[group] = cases[EXPOSED, group] + cases[INFECTIOUS, group] > 0
        state.infected_groups[kept] = group
        kept += int64(state.is_listed[group])
    state.lengths[_GROUPS] = kept


@compiled_no_refcount
def _move_susceptible(state: ReturnState, going_home: float, leave: np.ndarray) -> None:
    """Advance, by one step of travel, the probabilities of where the uninfected are."""
    for home in state.tracked_homes[: state.lengths[_HOMES]]:
        leaving, returning = leave[home] * state.at_home[home], going_home * state.away[home]
        state.at_home[home] += returning - leaving
        state.away[home] += leaving - returning
        state.departed[home] += leaving - going_home * state.departed[home]


@compiled_no_refcount
def _reduce_travel(state: ReturnState, inputs: ReturnInputs, step: int) -> None:
    """Restate the probabilities at `step` in the reduced trips' shares, which apply from then."""
    layout, old, new = inputs.layout, inputs.trips.share, inputs.reduced_trips.share
    for place in range(len(inputs.residents)):
        _track_home(state, inputs, place)
    for place in range(len(inputs.residents)):
        decay = _deficit_decay(state, inputs, place, step)
        first, last = layout.first_visitors[place], layout.first_visitors[place + 1]
        for group in layout.visitors[first:last]:
            gain = (new[group] - old[group]) * state.departed[layout.home[group]]
            state.deficit[group] = decay * state.deficit[group] + gain


@compiled
def simulate_outbreak(
    state: ReturnState, inputs: ReturnInputs, stop: np.ndarray, curves: list[tuple[int, ...]]
) -> tuple[int, ...]:
    """Run one outbreak until nobody is infected, or to the last step, and return its `OUTCOMES`."""
    choice = int(uniform(state.rng) * len(inputs.seed_nodes))
    seed_node, infected = inputs.seed_nodes[choice], inputs.seed_cases[choice]
    _track_home(state, inputs, seed_node)
    state.susceptible[seed_node] -= infected
    state.cases[INFECTIOUS, inputs.layout.first[seed_node]] = infected
    _list_group(state, inputs.layout.first[seed_node])
    trips, step, reached, exposed = inputs.trips, int64(0), 0, 0
    total_cases = new_cases = infected
    while True:
        if inputs.keep_curves:
            curves.append((infected - exposed, new_cases, reached))
        if not infected or step == inputs.max_steps or stop[0]:
            return seed_node, reached, total_cases, step, inputs.total_population, infected
        if step == inputs.reduction_start:
            _reduce_travel(state, inputs, step + 1)
            trips = inputs.reduced_trips

        step += 1
        note_step(stop, step)
        n_active, onsets, recoveries = _end_stages(state, inputs)
        new_cases, newly_reached = _infect(state, inputs, trips, n_active, step)
        if inputs.onset:
            exposed += new_cases - onsets
        infected += new_cases - recoveries
        total_cases += new_cases
        reached += newly_reached

        _move_infected(state, inputs, trips)
        _move_susceptible(state, inputs.going_home, trips.leave)


@compiled_no_refcount
def record_and_reset(state: ReturnState, arrivals: Ints) -> None:
    """Add a run's arrival times to `arrivals` if that has rows, and clear what it touched."""
    for group in state.infected_groups[: state.lengths[_GROUPS]]:
        state.cases[EXPOSED, group] = state.cases[INFECTIOUS, group] = 0
        state.is_listed[group] = False
    for place in state.tracked_homes[: state.lengths[_HOMES]]:
        add_arrival(arrivals, place, state.arrival_step[place])
        state.arrival_step[place] = state.deficit_step[place] = 0
        state.is_tracked[place] = False
    state.lengths[_GROUPS] = state.lengths[_HOMES] = 0


@compiled
def simulate_runs(
    state: ReturnState, inputs: ReturnInputs, runs: Ints, stop: np.ndarray, arrivals: Ints
) -> tuple[Ints, Ints]:
    """Do as `kernel.simulate_runs`, with return trips."""
    outcomes = np.zeros((len(runs), len(OUTCOMES)), np.int64)
    curves: list[tuple[int, ...]] = [(0, 0, 0) for _ in range(0)]  # empty, but numba can type it
    for row in range(len(runs)):
        if stop[0]:
            break
        seed_run(state.rng, inputs.seed_key, runs[row])
        for column, value in enumerate(simulate_outbreak(state, inputs, stop, curves)):
            outcomes[row, column] = value
        record_and_reset(state, arrivals)
    return outcomes, curve_table(curves)
