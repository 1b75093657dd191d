"""The Monte Carlo step of Wang et al. (2013, Methods), compiled: contagion, then commuting."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from numba import njit

from contactscale.model.commuting.groups import ratio
from contactscale.model.commuting.mixing import Mixing
from contactscale.model.stochastic.binomial_tables import (
    LIMIT,
    BinomialTables,
    tabled_binomial,
    uncounted,
)
from contactscale.model.stochastic.samplers import binomial

SUSCEPTIBLE, INFECTIOUS, RECOVERED = 0, 1, 2
_MOST_TABLES = 3


class Rules(NamedTuple):
    """The model as flat arrays. The groups of home h are bounds[h] to bounds[h + 1]."""

    bounds: np.ndarray
    location: np.ndarray
    contacts: np.ndarray
    #: At home, the probability of leaving at all. Away, that of going home.
    moving: np.ndarray
    #: The probability that someone who leaves picks this group, having picked no earlier one.
    picking: np.ndarray
    transmissibility: float
    recovery: float
    #: The compartment that people recover to.
    healed: int
    #: The numbers of the tables of those probabilities, or -1 where there is none.
    moving_table: np.ndarray
    recovery_table: int


def rules_of(mixing: Mixing, immunity: bool) -> tuple[Rules, tuple[float, ...]]:
    """The rules, for SIR if `immunity` and else for SIS, and the probabilities to tabulate."""
    groups = mixing.groups
    moving = groups.back.copy()
    moving[groups.first] = groups.by_home(groups.leave)
    later = [np.cumsum(rates[::-1])[::-1] for rates in np.split(groups.leave, groups.first[1:])]
    uses = Counter([mixing.recovery] * len(moving) + moving.tolist())
    tabled = [chance for chance, _ in uses.most_common() if 0 < chance < 1][:_MOST_TABLES]
    number = {chance: which for which, chance in enumerate(tabled)}
    rules = Rules(
        bounds=np.append(groups.first, len(groups.home)),
        location=groups.location,
        contacts=mixing.contacts,
        moving=moving,
        picking=ratio(groups.leave, np.concatenate(later)),
        transmissibility=mixing.transmissibility,
        recovery=mixing.recovery,
        healed=RECOVERED if immunity else SUSCEPTIBLE,
        moving_table=np.array([number.get(chance, -1) for chance in moving.tolist()]),
        recovery_table=number.get(mixing.recovery, -1),
    )
    return rules, tuple(tabled)


@njit(cache=True, nogil=True, error_model="numpy")
def run(
    rules: Rules,
    tables: BinomialTables,
    state: np.ndarray,
    people: np.ndarray,
    times: np.ndarray,
    settled: int,
    totals: np.ndarray,
    curve: np.ndarray,
    stop: np.ndarray,
) -> tuple[int, int]:
    """Step `people` (compartment by group) until the last of `times`, or until none is infectious.

    `curve` gets the infectious in each location at `times`, and `totals` their sum in each group
    over the steps after `settled`. Returns the most who were infectious at once, and in which step.
    """
    made, risky = np.empty(len(rules.bounds) - 1), np.empty(len(rules.bounds) - 1)
    peak = peak_step = sample = 0
    for step in range(times[-1] + 1):
        if step:
            _spread(rules, tables, state, people, made, risky)
            _commute(rules, tables, state, people)
        infectious = 0
        for g in range(len(totals)):
            infectious += people[INFECTIOUS, g]
            totals[g] += people[INFECTIOUS, g] * (step > settled)
        if infectious > peak:
            peak, peak_step = infectious, step
        if step == times[sample]:
            for g in range(len(totals)):
                curve[sample, rules.location[g]] += people[INFECTIOUS, g]
            sample += 1
        if infectious == 0 or stop[0]:
            break
    return peak, peak_step


@uncounted
def _spread(
    rules: Rules,
    tables: BinomialTables,
    state: np.ndarray,
    people: np.ndarray,
    made: np.ndarray,
    risky: np.ndarray,
) -> None:
    location, contacts = rules.location, rules.contacts
    for patch in range(len(made)):
        made[patch] = risky[patch] = 0
    for g in range(len(location)):
        everyone = people[SUSCEPTIBLE, g] + people[INFECTIOUS, g] + people[RECOVERED, g]
        made[location[g]] += contacts[g] * everyone
        risky[location[g]] += contacts[g] * people[INFECTIOUS, g]
    for patch in range(len(made)):
        if risky[patch] > 0:
            risky[patch] *= rules.transmissibility / made[patch]
    for g in range(len(location)):
        caught = binomial(state, people[SUSCEPTIBLE, g], contacts[g] * risky[location[g]])
        over = _draw(state, tables, people[INFECTIOUS, g], rules.recovery, rules.recovery_table)
        people[SUSCEPTIBLE, g] -= caught
        people[INFECTIOUS, g] += caught - over
        people[rules.healed, g] += over


@uncounted
def _commute(rules: Rules, tables: BinomialTables, state: np.ndarray, people: np.ndarray) -> None:
    bounds, moving, table = rules.bounds, rules.moving, rules.moving_table
    for compartment in range(max(rules.healed, INFECTIOUS) + 1):
        for patch in range(len(bounds) - 1):
            home = bounds[patch]
            leaving = _draw(state, tables, people[compartment, home], moving[home], table[home])
            people[compartment, home] -= leaving
            for g in range(home + 1, bounds[patch + 1]):
                returning = _draw(state, tables, people[compartment, g], moving[g], table[g])
                arriving = binomial(state, leaving, rules.picking[g])
                leaving -= arriving
                people[compartment, g] += arriving - returning
                people[compartment, home] += returning


@uncounted
def _draw(state: np.ndarray, tables: BinomialTables, trials: int, chance: float, table: int) -> int:
    if table >= 0 and trials < LIMIT:
        return tabled_binomial(state, tables, table, trials)
    return binomial(state, trials, chance)
