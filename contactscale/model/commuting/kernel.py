"""The Monte Carlo step of Wang et al. (2013, Methods) in numba: contagion, then commuting.

People are counts by compartment and group, and every transition is one exact binomial draw, so a
step costs time in proportion to the groups. Seeded results depend on the order of the draws.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from contactscale.model.commuting.groups import safe_divide
from contactscale.model.commuting.mixing import Mixing
from contactscale.model.commuting.time_series import RunSettings
from contactscale.model.stochastic.binomial_tables import (
    TABLE_LIMIT,
    BinomialTables,
    build_binomial_tables,
    inlined_no_refcount,
    tabled_binomial,
)
from contactscale.model.stochastic.ensemble import StopFlag
from contactscale.model.stochastic.jit import kernel
from contactscale.model.stochastic.samplers import binomial, new_rng_state

SUSCEPTIBLE, INFECTIOUS, RECOVERED = 0, 1, 2
#: Enough for the paper's constant probabilities: recovery, leaving and returning.
_MAX_TABLES = 3


class KernelInputs(NamedTuple):
    """The model as flat arrays by group."""

    #: The groups of home h are home_start[h] to home_start[h + 1], with the at-home group first.
    home_start: np.ndarray
    location: np.ndarray
    contacts: np.ndarray
    #: At home, the probability of leaving for anywhere. Away, that of returning.
    move_probability: np.ndarray
    #: The probability that someone who leaves picks this group, having picked no earlier one.
    pick_probability: np.ndarray
    transmissibility: float
    recovery: float
    #: The compartment that people recover to.
    recover_to: int
    #: The binomial tables of `move_probability` and `recovery`, or -1 where there is none.
    move_table: np.ndarray
    recovery_table: int


class Run(NamedTuple):
    """The outcome of one run."""

    infectious: np.ndarray  # by group, the mean over the last tenth of the steps
    cases: np.ndarray  # by home, all who are not susceptible at the end
    curve: np.ndarray  # infectious people by time and location
    peak: int
    peak_step: int


class Simulator:
    """Prepares the kernel's inputs, and makes runs whose curves are recorded at `times`."""

    def __init__(self, mixing: Mixing, settings: RunSettings, times: np.ndarray) -> None:
        self._groups, self._settings, self._times = mixing.groups, settings, times
        groups = mixing.groups
        move = groups.return_rate.copy()
        move[groups.first] = groups.by_home(groups.leave_rate)
        rates_by_home = np.split(groups.leave_rate, groups.first[1:])
        tail_sums = np.concatenate([np.cumsum(rates[::-1])[::-1] for rates in rates_by_home])
        # A table is faster than rejection sampling but serves one probability, so the tables go
        # to those that a step uses most. Each worker builds its own, which spares sending them.
        uses = Counter([mixing.recovery] * len(move) + move.tolist())
        self.tabulated = tuple(p for p, _ in uses.most_common() if 0 < p < 1)[:_MAX_TABLES]
        table_index = {p: index for index, p in enumerate(self.tabulated)}
        self.inputs = KernelInputs(
            home_start=np.append(groups.first, len(groups.home)),
            location=groups.location,
            contacts=mixing.contacts,
            move_probability=move,
            pick_probability=safe_divide(groups.leave_rate, tail_sums),
            transmissibility=mixing.transmissibility,
            recovery=mixing.recovery,
            recover_to=RECOVERED if mixing.immunity else SUSCEPTIBLE,
            move_table=np.array([table_index.get(p, -1) for p in move.tolist()]),
            recovery_table=table_index.get(mixing.recovery, -1),
        )

    def run(self, k: int, stream: np.random.Generator, stop: StopFlag) -> Run:
        """Make one run. The seed cases start at home, and the others at the travel equilibrium."""
        groups, settings, inputs, times = self._groups, self._settings, self.inputs, self._times
        people = np.zeros((3, len(groups.size)), np.int64)
        people[INFECTIOUS, groups.first[settings.node]] = settings.cases
        others = np.rint(groups.residents).astype(np.int64) - groups.by_home(people[INFECTIOUS])
        for count, start, end in zip(others, groups.first, inputs.home_start[1:], strict=True):
            sizes = groups.size[start:end]
            people[SUSCEPTIBLE, start:end] = stream.multinomial(count, sizes / sizes.sum())
        totals, curve = np.zeros(len(groups.size)), np.zeros((len(times), len(others)), np.int64)
        tables, rng = build_binomial_tables(self.tabulated), new_rng_state(stream)
        peak = run_steps(inputs, tables, rng, people, times, settings.burn_in, totals, curve, stop)
        cases = groups.by_home(people[INFECTIOUS] + people[RECOVERED])
        return Run(totals / (settings.steps - settings.burn_in), cases, curve, *peak)


@kernel(error_model="numpy")
def run_steps(
    inputs: KernelInputs,
    tables: BinomialTables,
    rng: np.ndarray,
    people: np.ndarray,
    times: np.ndarray,
    burn_in: int,
    totals: np.ndarray,
    curve: np.ndarray,
    stop: np.ndarray,
) -> tuple[int, int]:
    """Step `people` (compartment by group) until the last of `times`, or until none is infectious.

    `curve` gets the infectious in each location at `times`, and `totals` their sum in each group
    over the steps after `burn_in`. Returns the peak number of infectious people, and its step.
    """
    # Scratch space by location. The functions below have no reference counts, so cannot allocate.
    total_contacts, risk = np.empty(curve.shape[1]), np.empty(curve.shape[1])
    peak = peak_step = recorded = 0
    for step in range(times[-1] + 1):
        if step:
            _infect_and_recover(inputs, tables, rng, people, total_contacts, risk)
            _commute(inputs, tables, rng, people)
        infectious = 0
        for g in range(len(totals)):
            infectious += people[INFECTIOUS, g]
            totals[g] += people[INFECTIOUS, g] if step > burn_in else 0
        if infectious > peak:
            peak, peak_step = infectious, step
        if step == times[recorded]:
            for g in range(len(totals)):
                curve[recorded, inputs.location[g]] += people[INFECTIOUS, g]
            recorded += 1
        if infectious == 0 or stop[0]:
            break
    return peak, peak_step


@inlined_no_refcount
def _infect_and_recover(
    inputs: KernelInputs,
    tables: BinomialTables,
    rng: np.ndarray,
    people: np.ndarray,
    total_contacts: np.ndarray,
    risk: np.ndarray,
) -> None:
    """Draw infections and recoveries, all from the counts at the start of the step."""
    location, contacts, recovery = inputs.location, inputs.contacts, inputs.recovery
    # The risk of one contact in a location is beta times the infectious share of its contacts.
    # These are counted among the people present, not at the travel equilibrium as in mixing.py.
    for patch in range(len(risk)):
        total_contacts[patch] = risk[patch] = 0
    for g in range(len(location)):
        present = people[SUSCEPTIBLE, g] + people[INFECTIOUS, g] + people[RECOVERED, g]
        total_contacts[location[g]] += contacts[g] * present
        risk[location[g]] += contacts[g] * people[INFECTIOUS, g]
    for patch in range(len(risk)):
        if risk[patch] > 0:
            risk[patch] *= inputs.transmissibility / total_contacts[patch]
    for g in range(len(location)):
        infected = binomial(rng, people[SUSCEPTIBLE, g], contacts[g] * risk[location[g]])
        recovered = _draw(rng, tables, people[INFECTIOUS, g], recovery, inputs.recovery_table)
        people[SUSCEPTIBLE, g] -= infected
        people[INFECTIOUS, g] += infected - recovered
        people[inputs.recover_to, g] += recovered


@inlined_no_refcount
def _commute(
    inputs: KernelInputs, tables: BinomialTables, rng: np.ndarray, people: np.ndarray
) -> None:
    """Draw departures and returns. Nobody makes both moves in one step."""
    home_start, move, table = inputs.home_start, inputs.move_probability, inputs.move_table
    for compartment in range(max(inputs.recover_to, INFECTIOUS) + 1):  # SIS has no recovered
        for patch in range(len(home_start) - 1):
            home = home_start[patch]
            leaving = _draw(rng, tables, people[compartment, home], move[home], table[home])
            people[compartment, home] -= leaving
            for g in range(home + 1, home_start[patch + 1]):
                returning = _draw(rng, tables, people[compartment, g], move[g], table[g])
                # The multinomial over destinations, as a chain of conditional binomials.
                arriving = binomial(rng, leaving, inputs.pick_probability[g])
                leaving -= arriving
                people[compartment, g] += arriving - returning
                people[compartment, home] += returning


@inlined_no_refcount
def _draw(rng: np.ndarray, tables: BinomialTables, trials: int, p: float, table: int) -> int:
    """Draw a binomial, from its table if it has one that reaches so many trials."""
    if table >= 0 and trials < TABLE_LIMIT:
        return tabled_binomial(rng, tables, table, trials)
    return binomial(rng, trials, p)
