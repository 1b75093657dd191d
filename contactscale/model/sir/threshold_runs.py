"""The runs of a simulated threshold: outbreaks from the best spreader, at one mobility a time."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from contactscale.core.rng import random_stream
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.sir import tasks
from contactscale.model.sir.disease import SIR, Network, infected_period, max_mobility, rescaled
from contactscale.model.sir.immunity import susceptible_share
from contactscale.model.sir.kernel import OUTCOMES
from contactscale.model.sir.local_outbreaks import final_size
from contactscale.model.sir.long_runs import warn_if_long
from contactscale.model.sir.r_star_eq5 import continuous_take_off
from contactscale.model.stochastic.ensemble import StopFlag, mean_and_se, run_batches
from contactscale.model.stochastic.samplers import new_rng_state
from contactscale.model.sweep_identity import fingerprint

#: Run k is in replicate k % REPLICATES. With a law, each replicate has its own network.
REPLICATES = 10
# A worker's unit of work is a group of runs, all in one replicate.
_GROUPS, _MAX_RUNS = 40, 200_000
_SEED_SHARE = 0.1
_RECORDED = [OUTCOMES.index(name) for name in ("nodes_reached", "duration", "still_infected")]


class Source(NamedTuple):
    """The node where outbreaks start, and the mobility at which it infects one other."""

    node: int
    mobility: float


def best_spreader(network: Metapopulation, disease: SIR) -> Source | None:
    """Find the node expected to start the most major outbreaks in others, if any starts one.

    It is taken from the largest connected set of nodes that can sustain an outbreak, so that a pair
    of large places cut off from the rest does not stand for the network.

    This only starts the search, and seeded results and stored points depend on it. So it keeps to
    a rough estimate: one-way travel, and 1 - 1/R for the probability of take-off.
    """
    people, share = np.rint(network.population), susceptible_share(network, disease.immune)
    r0 = disease.scaling.rates(network.population) / disease.recovery
    r = np.where(people > 1, share * r0, 0)
    sources, targets, nodes = network.sources, network.indices, network.n_nodes
    infected = share * people * final_size(r)
    cases = infected[sources] * network.link_rates() * infected_period(disease)
    started = cases * continuous_take_off(r)[targets]
    if not (used := started > 0).any():
        return None
    links = sparse.coo_array((started[used], (sources[used], targets[used])), shape=(nodes, nodes))
    component = csgraph.connected_components(links, directed=False)[1]
    offspring = np.bincount(sources, started, nodes) * (
        component == np.bincount(component).argmax()
    )
    return Source(int(offspring.argmax()), 1 / float(offspring.max()))


@dataclass(frozen=True)
class OutbreakSampler:
    """Simulates the points of one search, and keeps its networks from one point to the next."""

    # Caches, which are no part of a stored sweep's identity.
    _networks: dict[Any, Metapopulation] = field(default_factory=dict, compare=False)
    _inputs: dict[Any, dict[int, tasks.Inputs]] = field(default_factory=dict, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # A Dask worker draws the networks that it needs, in place of being sent them all.
        return OutbreakSampler, ()

    def network(self, network: Network, seed: int, number: int) -> Metapopulation:
        """Give one of the networks drawn from a law, or else `network` itself."""
        if not isinstance(network, ScaleFreeLaw):
            return network
        if (seed, number) not in self._networks:
            self._networks[seed, number] = tasks.numbered_network(network, seed, number)
        return self._networks[seed, number]

    def point(
        self,
        network: Network,
        disease: SIR,
        *,
        transmissibility: float,
        eta: float,
        mobility: float,
        runs: int,
        error: float | None,
        number: int,
        rng: int,
        workers: int | None = None,
        scheduler: Any = None,
        stay: float | None = None,
        max_steps: int | None = None,
    ) -> dict[str, Any]:
        """Make `runs` runs, and then more until the spread has the relative standard `error`.

        `number` counts the points of a search, and gives each its own random streams.
        """
        # Inputs are prepared once, at the highest mobility, and then slowed to each point's.
        disease = rescaled(disease, ContactScaling(transmissibility, eta))
        settings: dict[str, Any] = {"seed_share": _SEED_SHARE, "stay": stay, "max_steps": max_steps}
        scenario = tasks.Scenario(disease, max_mobility(network), rng, **settings)
        stream = random_stream(rng, 2, int(fingerprint([transmissibility, eta, number]), 16))
        task = functools.partial(self._run, network, scenario, mobility, new_rng_state(stream))
        if scheduler is None:
            tasks.load_kernel(stay is not None)
        watch = functools.partial(warn_if_long, max_steps=max_steps)
        run = functools.partial(
            run_batches, workers=workers, scheduler=scheduler, on_slow_run=watch
        )
        spread, wanted, stopped = np.empty(0), runs, 0
        while (done := len(spread)) < wanted:
            spread, groups = np.r_[spread, np.zeros(wanted - done)], min(wanted - done, _GROUPS)
            batch = functools.partial(task, range(done, wanted))
            for parts in run(batch, groups):
                for numbers, outcomes in parts:
                    reached, duration, still_infected = outcomes.T
                    spread[numbers] = np.maximum(reached - 1, 0)
                    stopped += int(np.count_nonzero(still_infected))
                    watch(duration.max())
            if error is not None:
                wanted = _runs_needed(spread, error)
        replicates = min(len(spread), REPLICATES)
        mean, se = mean_and_se(spread, np.arange(len(spread)) % replicates)
        by_replicate = spread.reshape(-1, replicates).mean(axis=0)
        result = {"runs": len(spread), "spread": mean, "spread_se": se, "replicates": by_replicate}
        return result if max_steps is None else {**result, "stopped_runs": stopped}

    def _run(
        self,
        network: Network,
        scenario: tasks.Scenario,
        mobility: float,
        key: np.ndarray,
        runs: range,
        groups: range,
        stop: StopFlag,
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Make those of `runs` that are in `groups`. Return their numbers and outcomes."""
        results = []
        for group in groups:
            number = group % REPLICATES if isinstance(network, ScaleFreeLaw) else 0
            drawn = self.network(network, scenario.rng_seed, number)
            inputs = self._prepare(drawn, scenario, number)
            inputs = tasks.at_mobility(inputs, drawn, mobility)._replace(seed_key=key)
            part = np.array(runs[group::_GROUPS])
            results.append((part, tasks.run_kernel(inputs, part, stop).outcomes[:, _RECORDED]))
        return results

    def _prepare(
        self, network: Metapopulation, scenario: tasks.Scenario, number: int
    ) -> tasks.Inputs:
        """Give the kernel's inputs but for the mobility. Only the last scenario's are kept."""
        prepared = self._inputs.setdefault(scenario, {})
        for other in set(self._inputs) - {scenario}:
            self._inputs.pop(other, None)
        if number not in prepared:
            inputs = scenario.kernel_inputs(network)
            source = best_spreader(network, scenario.disease)
            fallback = (network.population * (inputs.residents > inputs.immune)).argmax()
            nodes = np.array([source.node if source else fallback])
            prepared[number] = inputs._replace(
                seed_nodes=nodes,
                seed_cases=scenario.first_cases(inputs.residents[nodes] - inputs.immune[nodes]),
            )
        return prepared[number]


def _runs_needed(spread: np.ndarray, error: float) -> int:
    """Estimate the runs that give the mean a relative `error`: whole replicates, 4-fold at most."""
    mean, se = mean_and_se(spread)
    growth = min((se / (error * mean)) ** 2, 4) if mean else 4
    # A search that finds no spread at all needs no more than an upper bound.
    most = _MAX_RUNS if mean else 64 * REPLICATES
    return min(REPLICATES * math.ceil(growth * len(spread) / REPLICATES), most)
