"""Preparation of the kernel's arrays, and one run on them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from contactscale.errors import InputError
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.stochastic.ensemble import StopFlag
from contactscale.model.stochastic.samplers import alias_table, new_rng_state
from contactscale.model.travel import kernel
from contactscale.model.travel.disease import Disease
from contactscale.model.travel.mobility import Travel

#: The kernel counts people in 32 bits.
MAX_PEOPLE = 2_000_000_000

#: The kernel cannot allocate, so it fills the incidence curve in chunks of this many steps.
_STEPS_PER_CALL = 1024
_NO_CURVE = np.empty(0, np.int32)


class Outbreak(NamedTuple):
    """One run. `incidence` is new cases by step, and is empty if only survival was asked for."""

    cases: int
    nodes_reached: int
    peak_step: int
    duration: int
    incidence: NDArray[np.int32]


def rounded_population(network: Metapopulation) -> Floats:
    """Round each node's population to whole people, and to one at least."""
    return np.maximum(np.rint(network.population), 1)


def large_outbreak_threshold(share: float, people: int) -> int:
    """Give the most cases that do not exceed `share` of `people`."""
    return int(round(share * people, 6))  # rounded first, since 0.29 * 100 < 29 in floats


class Simulator:
    """Runs outbreaks on one network, each to its end or until it exceeds `stop_at_share`.

    The first case lives in node number `seed_node`, or else is chosen at random among all people.
    """

    def __init__(
        self,
        network: Metapopulation,
        infection_probability: Floats,
        disease: Disease,
        travel: Travel,
        stop_at_share: float | None = None,
        seed_node: int | None = None,
    ) -> None:
        population, period = rounded_population(network), disease.infectious_period
        people, nodes = int(population.sum()), network.n_nodes
        if people > MAX_PEOPLE:
            raise InputError(
                f"The network holds {people:.3g} people, and the travel model takes at most "
                f"{MAX_PEOPLE:,}. Give smaller populations, or a part of the network."
            )
        self._stop_at_share, self._seed_node = stop_at_share, seed_node
        self._cumulative_population = population.astype(np.int64).cumsum()
        # Doubled, because the record of a trip that has ended stays for one more step.
        self._capacity = 2 * _max_travellers(people, period, travel)
        #: The size of the arrays of `_initial_state`.
        self.bytes_per_run = 40 * self._capacity + (4 * period + 32) * nodes
        self._asleep_since = kernel.IN_EQUILIBRIUM if travel.start == "equilibrium" else 0
        waits, weights = travel.wait_probabilities(), network.weights
        links = sparse.csr_array((weights, network.indices, network.indptr), (nodes, nodes))
        catchment = sparse.csr_array(links.T + sparse.eye_array(nodes))
        link_alias = alias_table(weights, network.indptr.copy())
        self._inputs = kernel.KernelInputs(
            population=population.astype(np.int32),
            infection_hazard=_hazard(infection_probability),
            period=period,
            link_start=network.indptr.astype(np.int64),
            link_target=network.indices.astype(np.int32),
            link_alias=link_alias if (weights != weights[:1]).any() else link_alias[:0],
            catchment_start=catchment.indptr.astype(np.int64),
            catchment=catchment.indices.astype(np.int32),
            leave_hazard=float(_hazard(travel.leave_probability)),
            return_probability=float(travel.return_probability),
            wait_alias=alias_table(waits),
            ongoing_wait_alias=alias_table(waits * np.arange(1, len(waits) + 1)),
            away_probability=away_probability(travel),
        )

    def run(self, stream: np.random.Generator, stop: StopFlag) -> Outbreak:
        """Run one outbreak."""
        people, share = int(self._cumulative_population[-1]), self._stop_at_share
        limit = people if share is None else large_outbreak_threshold(share, people)
        rng, state = new_rng_state(stream), self._initial_state()
        home = int(self._cumulative_population.searchsorted(stream.integers(people), side="right"))
        if self._seed_node is not None:
            home = self._seed_node
        kernel.seed_outbreak(self._inputs, state, rng, home)
        chunks, steps = [np.ones(1, np.int32)], _STEPS_PER_CALL
        while steps == _STEPS_PER_CALL:
            chunk = np.empty(_STEPS_PER_CALL, np.int32)
            steps = kernel.run_steps(self._inputs, state, rng, limit, chunk, stop)
            chunks.append(chunk[:steps])
        incidence = np.concatenate(chunks)
        last_infection = int(incidence.nonzero()[0][-1])
        return Outbreak(
            cases=int(incidence.sum()),
            nodes_reached=int(np.count_nonzero(state.reached)),
            peak_step=int(incidence.argmax()),
            duration=last_infection + self._inputs.period,
            incidence=incidence[: last_infection + 1] if share is None else _NO_CURVE,
        )

    def _initial_state(self) -> kernel.SimulationState:
        """Allocate a run's arrays, with everyone susceptible and every node asleep."""
        nodes = len(self._inputs.population)
        return kernel.SimulationState(
            counts=np.zeros(1, kernel.COUNTS),
            susceptible_at_home=self._inputs.population.copy(),
            infectious=np.zeros(nodes, np.int32),
            recovering=np.zeros((nodes, self._inputs.period), np.int32),
            asleep_since=np.full(nodes, self._asleep_since, np.int32),
            is_active=np.zeros(nodes, bool),
            stays_awake=np.zeros(nodes, bool),
            reached=np.zeros(nodes, bool),
            awake=np.empty(nodes, np.int32),
            active=np.empty(nodes, np.int32),
            travellers=np.empty(self._capacity, kernel.PERSON),
            cases=np.empty(self._capacity, kernel.PERSON),
            moving=np.empty(self._capacity, np.uint32),
            exposed=np.empty(self._capacity, np.uint32),
        )


@functools.lru_cache(maxsize=8)
def away_probability(travel: Travel) -> NDArray[np.float64]:
    """Tabulate P(away) 0, 1, ... steps after being at home, and last that in equilibrium.

    All but the last assume that every trip ends at home. They solve a renewal equation: whoever is
    away left home some steps ago, for a stay longer than that.
    """
    # P(leaving for a stay of at least t steps), from t = max_wait down to 1.
    still_away = travel.leave_probability * np.cumsum(travel.wait_probabilities()[::-1])
    at_home = np.ones(kernel.MAX_SLEEP_STEPS + 1)
    for step in range(1, len(at_home)):
        span = min(step, len(still_away))
        at_home[step] -= still_away[-span:] @ at_home[step - span : step]
    return np.append(np.clip(1 - at_home, 0, 1), travel.share_away)


def _hazard(probability: float | NDArray[np.float64]) -> NDArray[np.float64]:
    """Convert a probability to -ln(1 - p), kept finite at p = 1."""
    return -np.log1p(-np.minimum(probability, 1 - 2.0**-53))


def _max_travellers(people: int, infectious_period: int, travel: Travel) -> int:
    """Bound the number of people who are away within an infectious period of any one step."""
    if travel.return_probability == 0:
        return people
    window = travel.mean_wait / travel.return_probability + 2 * infectious_period
    mean = min(people * travel.leave_probability * window, people)
    # Ten standard deviations and a margin: exceeded with a probability below 1e-20.
    return min(people, int(mean + 10 * math.sqrt(mean) + 100))
