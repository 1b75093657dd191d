"""The compiled main loop of the metapopulation SIR model: infection and recovery, then travel."""

import math

import numpy as np

from contactscale.model.sir import kernel_lazy_travel as lazy
from contactscale.model.sir import kernel_travel as travel
from contactscale.model.sir.kernel_state import (
    BLOCK_BITS,
    Ints,
    KernelInputs,
    SimulationState,
    int64,
    uint64,
)
from contactscale.model.sir.kernel_travel import compiled, compiled_no_refcount
from contactscale.model.stochastic.binomial_tables import inlined_no_refcount
from contactscale.model.stochastic.samplers import binomial, inlined, uniform

#: What `simulate_runs` records of each run, and of each step.
OUTCOMES = ("seed_node", "nodes_reached", "people_infected", "duration", "people", "still_infected")
CURVES = ("infectious", "new_infections", "nodes_reached")

# Lazy travel stops saving time once this share of people is tracked, or is away from home. That
# comes sooner where travellers are so many that drawing them all costs little each.
_MAX_TRACKED, _MAX_AWAY, _MAX_AWAY_IF_BUSY = 0.5, 0.5, 0.1
# A run reports its step at multiples of this.
_STEPS_PER_NOTE = 16
# SplitMix64's increment: 2^64 over the golden ratio.
_SPLITMIX_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inlined
def log_escape(size: int, transmissibility: float, eta: float) -> float:
    """Compute ln(1 - lambda N^eta / N), the log probability of escaping one infectious person."""
    return math.log1p(-min(transmissibility * math.exp((eta - 1) * math.log(size)), 1.0))


@compiled
def tabulate_log_escape(sizes: int, transmissibility: float, eta: float) -> np.ndarray:
    """Compute `log_escape` for each population below `sizes`, by the same code as the kernel."""
    table = np.zeros(sizes)
    for size in range(1, sizes):
        table[size] = log_escape(size, transmissibility, eta)
    return table


@inlined_no_refcount
def note_step(stop: np.ndarray, step: int) -> None:
    """Report a run's step to the thread that shows progress. See `StopFlag`."""
    if step % _STEPS_PER_NOTE == 0:
        stop[1] = step


@compiled_no_refcount
def _infect_and_recover(
    state: SimulationState, inputs: KernelInputs, n_active: int, step: int
) -> tuple[int, int, int, int]:
    """Make one reaction step. Return the infections, onsets, recoveries and nodes newly reached."""
    infections, onsets, recoveries, reached = 0, 0, 0, 0
    # Nothing can happen in a node without infected people.
    for index in state.active[:n_active]:
        node = uint64(index)
        size, infected = state.people[node], state.infected[node]
        exposed = state.exposed[node] if inputs.onset else 0
        infectious = infected - exposed
        if size < len(inputs.log_escapes):
            escape = inputs.log_escapes[uint64(size)]
        else:
            escape = log_escape(size, inputs.transmissibility, inputs.eta)
        # All draws use the counts at the start of the step, so nobody passes two stages in it.
        susceptible = size - infected - state.recovered[node]
        risk = -math.expm1(infectious * escape) if infectious else 0.0
        cases = binomial(state.rng, susceptible, risk)
        ended = travel.draw_binomial(state.rng, inputs.recovery_table, infectious, inputs.recovery)
        if inputs.onset:
            begun = travel.draw_binomial(state.rng, inputs.onset_table, exposed, inputs.onset)
            state.exposed[node] += cases - begun
            onsets += begun
        state.infected[node] += cases - ended
        state.recovered[node] += ended
        infections += cases
        recoveries += ended
        if cases and not state.arrival_step[node]:
            state.arrival_step[node] = step
            reached += 1
    return infections, onsets, recoveries, reached


@compiled
def simulate_outbreak(
    state: SimulationState, inputs: KernelInputs, stop: np.ndarray, curves: list[tuple[int, ...]]
) -> tuple[int, ...]:
    """Run one outbreak until nobody is infected, or to the last step, and return its `OUTCOMES`."""
    rng, routes, census = state.rng, inputs.routes, (inputs.residents, inputs.immune)
    choice = int(uniform(rng) * len(inputs.seed_nodes))
    seed_node, infected = inputs.seed_nodes[choice], inputs.seed_cases[choice]
    state.infected[seed_node], state.active[0] = infected, seed_node
    step, n_active, reached, exposed = int64(0), int64(1), 0, 0
    total_cases = new_cases = infected
    population = untracked = inputs.total_population
    is_busy = population * routes.max_leave > travel.MIN_BUSY_TRAVELLERS * len(state.block_people)
    max_away = _MAX_AWAY_IF_BUSY if is_busy else _MAX_AWAY
    while True:
        if inputs.keep_curves:
            curves.append((infected - exposed, new_cases, reached))
        if not infected or step == inputs.max_steps or stop[0]:
            people = untracked + state.block_people.sum()
            return seed_node, reached, total_cases, step, people, infected

        # Track everyone who could be in an active node, so that its size is exact. Tracking more
        # is always exact too. It is needed before the routes change, since `away` assumes that
        # they never have.
        away = lazy.away_probability(routes.max_leave, step)
        if untracked:
            saves_time = away < max_away and untracked > (1 - _MAX_TRACKED) * population
            if inputs.allows_lazy_travel and saves_time and step != inputs.reduction_start:
                n_slots = n = 0
                if lazy.has_new_node(state, n_active):
                    n_slots, n = lazy.track_neighbourhoods(state, routes, census, n_active, away)
            else:
                homes = np.arange(len(inputs.residents))
                n_slots, n = lazy.track_residents(state, routes, census, homes, away, int64(0))
            untracked -= n
            if n_slots:
                n_active = travel.apply_inflow(state, n_slots, n_active)
        if step == inputs.reduction_start:
            routes = inputs.reduced_routes

        step += 1
        note_step(stop, step)
        reactions = _infect_and_recover(state, inputs, n_active, step)
        new_cases, onsets, recoveries, newly_reached = reactions
        if inputs.onset:
            exposed += new_cases - onsets
        infected += new_cases - recoveries
        total_cases += new_cases
        reached += newly_reached

        n_slots = travel.draw_departures(state, routes)
        # An untracked person makes a second trip if they are already away, and leave again.
        n = travel.call_binomial(rng, untracked, away * routes.max_leave)
        if n:
            n_slots = lazy.draw_second_trips(state, routes, census, inputs.homes, n, n_slots)
            untracked -= n
        n_active = travel.apply_inflow(state, n_slots, n_active)


@inlined_no_refcount
def add_arrival(arrivals: Ints, node: int, step: int) -> None:
    """Add the step at which a node was reached, if it was, to `arrivals` if that has rows."""
    if step and node < len(arrivals):
        arrivals[node, 0] += 1
        arrivals[node, 1] += step
        arrivals[node, 2] += step * step


@compiled_no_refcount
def record_and_reset(state: SimulationState, arrivals: Ints) -> None:
    """Add a run's arrival times to `arrivals` if that has rows, and zero the blocks it touched."""
    for block in range(len(state.is_dirty)):
        if state.is_dirty[block]:
            state.is_dirty[block], state.block_people[block] = False, 0
            first, last = block << BLOCK_BITS, (block + 1) << BLOCK_BITS
            for node in range(first, min(last, len(arrivals))):
                add_arrival(arrivals, node, state.arrival_step[node])
            for node in range(first, min(last, len(state.exposed))):
                state.exposed[node] = 0
            for node in range(first, min(last, len(state.n_tracked_immune))):
                state.n_tracked_immune[node] = 0
            for index in range(first, last):
                node = uint64(index)
                state.people[node] = state.infected[node] = state.recovered[node] = 0
                state.n_tracked[node] = state.arrival_step[node] = 0
                state.is_fully_tracked[node] = False


@inlined
def _splitmix64(bits: np.uint64) -> np.uint64:
    """Apply SplitMix64's output function (Steele, Lea and Flood 2014)."""
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@inlined
def seed_run(rng: np.ndarray, key: np.ndarray, run: int) -> None:
    """Set a run's generator from the key and its number alone.

    NumPy's SeedSequence would need a Python call for each run.
    """
    for word in range(4):
        rng[word] = _splitmix64(key[word] + uint64(run) * _SPLITMIX_INCREMENT)


@compiled
def curve_table(curves: list[tuple[int, ...]]) -> Ints:
    """Turn a list of the `CURVES` at each step into an array."""
    table = np.empty((len(curves), len(CURVES)), np.int64)
    for row, point in enumerate(curves):
        table[row, 0], table[row, 1], table[row, 2] = point
    return table


@compiled
def simulate_runs(
    state: SimulationState, inputs: KernelInputs, runs: Ints, stop: np.ndarray, arrivals: Ints
) -> tuple[Ints, Ints]:
    """Simulate the numbered `runs`. Return their `OUTCOMES`, and their `CURVES` end to end.

    For each node, `arrivals` gains the count, sum and sum of squares of the steps at which it was
    reached.
    """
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
