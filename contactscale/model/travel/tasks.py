"""From a network and the rules to the kernel's arrays, and one run on them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from contactscale.errors import InputError
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.stochastic.ensemble import StopFlag
from contactscale.model.stochastic.samplers import alias_table, new_state
from contactscale.model.travel import kernel
from contactscale.model.travel.disease import Disease
from contactscale.model.travel.mobility import Travel

MOST_PEOPLE = 2_000_000_000

_STEPS_A_CALL = 1024
_NO_CURVE = np.empty(0, np.int32)


class Outbreak(NamedTuple):
    """One run. `incidence` is new cases by step, and is empty if only survival was asked for."""

    cases: int
    nodes_reached: int
    peak_step: int
    duration: int
    incidence: NDArray[np.int32]


def residents(network: Metapopulation) -> Floats:
    """The whole people who live in each node, one at least."""
    return np.maximum(np.rint(network.population), 1)


def most_cases(share: float, people: int) -> int:
    """The most cases that are not more than `share` of `people`, whatever the rounding error."""
    return int(round(share * people, 6))


class Simulator:
    """Runs outbreaks on a network, with a given probability of infection in each node."""

    def __init__(
        self,
        network: Metapopulation,
        infection_probability: Floats,
        disease: Disease,
        travel: Travel,
    ) -> None:
        population, period = residents(network), disease.infectious_period
        people, nodes = int(population.sum()), network.n_nodes
        if people > MOST_PEOPLE:
            raise InputError(
                f"The network holds {people:.3g} people, and the travel model takes at most "
                f"{MOST_PEOPLE:,}. Give smaller populations, or a part of the network."
            )
        self._ends = population.astype(np.int64).cumsum()
        # Twice, because the record of a journey that has ended stays for one more step.
        self._room = 2 * _most_travellers(people, period, travel)
        #: The most bytes that one run can take.
        self.memory = 40 * self._room + (4 * period + 32) * nodes
        self._since = kernel.SINCE_EVER if travel.start == "equilibrium" else 0
        waits, weights = travel.wait_probabilities(), network.weights
        links = sparse.csr_array((weights, network.indices, network.indptr), (nodes, nodes))
        catchment = sparse.csr_array(links.T + sparse.eye_array(nodes))
        link_choice = alias_table(weights, network.indptr.copy())
        self._setting = kernel.Setting(
            population=population.astype(np.int32),
            hazard=_hazard(infection_probability),
            period=period,
            link_start=network.indptr.astype(np.int64),
            link_target=network.indices.astype(np.int32),
            link_choice=link_choice if (weights != weights[:1]).any() else link_choice[:0],
            catchment_start=catchment.indptr.astype(np.int64),
            catchment=catchment.indices.astype(np.int32),
            leave_hazard=float(_hazard(travel.leave_probability)),
            return_probability=float(travel.return_probability),
            wait_choice=alias_table(waits),
            ongoing_wait_choice=alias_table(waits * np.arange(1, len(waits) + 1)),
            absence=absence(travel),
        )

    def run(
        self, stream: np.random.Generator, stop: StopFlag, stop_at_share: float | None = None
    ) -> Outbreak:
        """One outbreak from a random first case, to its end or to more than `stop_at_share`."""
        people = int(self._ends[-1])
        limit = people if stop_at_share is None else most_cases(stop_at_share, people)
        rng, state = new_state(stream), self._fresh_state()
        home = int(self._ends.searchsorted(stream.integers(people), side="right"))
        kernel.begin(self._setting, state, rng, home)
        pieces, steps = [np.ones(1, np.int32)], _STEPS_A_CALL
        while steps == _STEPS_A_CALL:
            piece = np.empty(_STEPS_A_CALL, np.int32)
            steps = kernel.advance(self._setting, state, rng, limit, piece, stop)
            pieces.append(piece[:steps])
        incidence = np.concatenate(pieces)
        last = int(incidence.nonzero()[0][-1])
        return Outbreak(
            cases=int(incidence.sum()),
            nodes_reached=int(np.count_nonzero(state.reached)),
            peak_step=int(incidence.argmax()),
            duration=last + self._setting.period,
            incidence=incidence[: last + 1] if stop_at_share is None else _NO_CURVE,
        )

    def _fresh_state(self) -> kernel.State:
        nodes = len(self._ends)
        return kernel.State(
            tally=np.zeros(1, kernel.TALLY),
            at_home=self._setting.population.copy(),
            infectious=np.zeros(nodes, np.int32),
            recovering=np.zeros((nodes, self._setting.period), np.int32),
            asleep_since=np.full(nodes, self._since, np.int32),
            is_active=np.zeros(nodes, bool),
            is_needed=np.zeros(nodes, bool),
            reached=np.zeros(nodes, bool),
            awake=np.empty(nodes, np.int32),
            active=np.empty(nodes, np.int32),
            travellers=np.empty(self._room, kernel.PERSON),
            cases=np.empty(self._room, kernel.PERSON),
            moving=np.empty(self._room, np.uint32),
            exposed=np.empty(self._room, np.uint32),
        )


@functools.lru_cache(maxsize=8)
def absence(travel: Travel) -> NDArray[np.float64]:
    """P(away) 0, 1, ... steps after being at home if every trip ends there; last, in equilibrium.

    Whoever is away left some steps ago, from home, for a stay longer than that.
    """
    outlasts = travel.leave_probability * np.cumsum(travel.wait_probabilities()[::-1])
    at_home = np.ones(kernel.LONGEST_SLEEP + 1)
    for step in range(1, len(at_home)):
        span = min(step, len(outlasts))
        at_home[step] -= outlasts[-span:] @ at_home[step - span : step]
    return np.append(np.clip(1 - at_home, 0, 1), travel.share_away)


def _hazard(probability: float | NDArray[np.float64]) -> NDArray[np.float64]:
    return -np.log1p(-np.minimum(probability, 1 - 2.0**-53))


def _most_travellers(people: int, infectious_period: int, travel: Travel) -> int:
    """A bound, broken with a chance below 10^-20, on those away within a period of some step."""
    if travel.return_probability == 0:
        return people
    journey = travel.mean_wait / travel.return_probability + 2 * infectious_period
    mean = min(people * travel.leave_probability * journey, people)
    return min(people, int(mean + 10 * math.sqrt(mean) + 100))
