"""Ensembles of outbreaks."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.parallel import worker_count
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.contact_scaling import HeldFixed
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.sir.disease import SIR, Network, check_model, checked_mobility, place_sizes
from contactscale.model.sir.kernel import CURVES, OUTCOMES
from contactscale.model.sir.results import Simulation
from contactscale.model.sir.tasks import (
    Batch,
    OnManyNetworks,
    OnOneNetwork,
    Scenario,
    load_kernel,
    numbered_network,
)
from contactscale.model.stochastic.ensemble import run_batches

_BYTES_PER_NODE, _BYTES_PER_LINK, _BYTES_PER_RUN = 120, 64, 250
_MOST_PEOPLE = 1e15  # counts stay exact as floats


def simulate(
    network: Network,
    disease: SIR,
    *,
    mobility: float | None = None,
    runs: int = 2000,
    networks: int | None = None,
    compare: HeldFixed | None = None,
    seed_node: str | int | None = None,
    seed_share: float | None = None,
    seed_cases: int | None = None,
    travel_reduction: float = 0.0,
    reduction_start: int = 0,
    reduction_nodes: Iterable[str | int] | None = None,
    invasion_share: float = 0.01,
    curves: bool = False,
    rng: Rng = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Simulation:
    """Simulate outbreaks of the metapopulation SIR model (Tizzoni et al. 2015), exactly.

    In a step, each susceptible in a node of current size N with I infectious people is infected
    with probability ``1 - (1 - lambda N^eta / N)^I``, and each of those I recovers with
    probability mu. Then everyone leaves with probability `mobility`, for a neighbour chosen by
    weight. A run ends when nobody is infectious. A step costs O(infected nodes + travellers), and
    less while the outbreak is small.

    Parameters
    ----------
    network : Metapopulation or ScaleFreeLaw
    disease : SIR
        If its eta is a fit, the point estimate is used.
    mobility : float, optional
        The probability of leaving in a step. By default that of the network's flows.
    networks : int, optional
        With a law: how many networks to draw (60). Run k is on network ``k % networks``.
    compare : {"transmissibility", "mean_r0"}, optional
        Also simulate eta = 0, with this held fixed.
    seed_node : id or name, "random" or "largest", optional
        Where outbreaks start. By default a random node of the least degree, as in the paper.
    seed_share, seed_cases : optional
        The share (0.1, and one person at least) or else the number infected there at the start.
    travel_reduction : float
        The share of trips cancelled once `reduction_start` steps have passed: all trips, or those
        to or from `reduction_nodes`.
    invasion_share : float
        A run is an invasion if it reaches more than this share of the nodes.
    curves : bool
        Keep each run's course, step by step.
    rng : int or Generator, optional
        Run k depends only on this seed and k, whatever `runs`, `workers` and `scheduler` are.

    Examples
    --------
    >>> from contactscale.model import SIR, scale_free
    >>> network = scale_free(nodes=200, rng=1)
    >>> simulate(network, SIR(eta=0.12), mobility=0.05, runs=10, rng=1).attack_rate > 0.9
    True
    """
    with collect_warnings() as caught:
        check_model(network, disease)
        runs, seed = checks.count("runs", runs), resolve_seed(rng)
        if (mobility := checked_mobility(network, mobility)) is None:
            raise InputError("The network has no flows to set the mobility. Give it (--mobility).")
        if isinstance(network, ScaleFreeLaw):
            networks = min(runs, checks.count("networks", 60 if networks is None else networks))
        elif networks not in (None, 1):
            raise InputError("--networks applies only to the scale-free law; leave it out.")
        if seed_share is not None and seed_cases is not None:
            raise InputError("--seed-share and --seed-cases each set the first cases; give one.")
        if not travel_reduction and (reduction_start or reduction_nodes is not None):
            raise InputError("Say by how much travel is reduced (--travel-reduction).")
        if isinstance(reduction_nodes, str | int):
            reduction_nodes = [reduction_nodes]
        share = checks.number("seed share", 0.1 if seed_share is None else seed_share, above=0)
        settings: dict[str, Any] = {
            "seed_node": seed_node,
            "seed_share": checks.probability("seed share", share) if seed_cases is None else None,
            "seed_cases": None if seed_cases is None else checks.count("seed cases", seed_cases),
            "travel_reduction": checks.probability("travel reduction", travel_reduction),
            "reduction_start": checks.count("reduction start", reduction_start, least=0),
            "reduction_nodes": None if reduction_nodes is None else tuple(reduction_nodes),
        }
        checks.probability("invasion share", invasion_share)
        _check_size(network, runs, 1 if scheduler else worker_count(workers))
        sizes = place_sizes(network)
        plan = _Plan(network, runs, networks or 1, seed, bool(curves), workers, scheduler)

        def simulated(disease: SIR) -> Simulation:
            rule = disease.scaling
            tables = plan.run(Scenario(rule, disease.recovery, mobility, **settings))
            mean_r0 = rule.mean_rate(*sizes) / disease.recovery
            about = {**settings, "invasion_share": invasion_share}
            return Simulation(
                network, disease, mobility, rule.bare(*sizes), mean_r0, seed, about, *tables
            )

        twins = {} if compare is None else {compare: disease.scaling.twin(compare, *sizes)}
        if twins and not disease.scaling.eta:
            raise InputError("There is no eta to compare with 0. Give --fit or --eta.")
        result = simulated(disease)
        others = {
            held: simulated(SIR(rule.level, disease.recovery)) for held, rule in twins.items()
        }
        _warn_of_limits(result)
    return dataclasses.replace(result, without_scaling=others, warnings=tuple(caught))


@dataclasses.dataclass(frozen=True)
class _Plan:
    """Which runs to make, and where."""

    network: Network
    runs: int
    networks: int
    seed: int
    curves: bool
    workers: int | None
    scheduler: Any

    def run(self, scenario: Scenario) -> tuple[pd.DataFrame, Any, Any]:
        """The tables of runs, arrivals and curves."""
        network, arrivals = self.network, None
        if isinstance(network, ScaleFreeLaw) and self.networks == 1:
            network = numbered_network(network, self.seed, 0)
        if isinstance(network, ScaleFreeLaw):
            task = OnManyNetworks(
                network, scenario, self.seed, self.curves, self.runs, self.networks
            )
            parts = self._batches(task, task.groups)
        else:
            parts, arrivals = self._on_one_network(network, scenario)
        batches = [batch for part in parts for batch in part]
        runs = _run_table(batches, network, self.networks)
        return runs, arrivals, _curve_table(batches) if self.curves else None

    def _batches(self, task: Any, units: int, **options: Any) -> list[list[Batch]]:
        if self.scheduler is None:
            load_kernel()
        return run_batches(task, units, workers=self.workers, scheduler=self.scheduler, **options)

    def _on_one_network(
        self, network: Metapopulation, scenario: Scenario
    ) -> tuple[list[list[Batch]], pd.DataFrame]:
        totals = np.zeros((network.n_nodes, 3), np.int64)

        def add_up(part: list[Batch]) -> list[Batch]:
            for batch in part:
                assert batch.arrivals is not None
                totals[:] += batch.arrivals
            return [batch._replace(arrivals=None) for batch in part]

        task = OnOneNetwork(scenario.world(network), self.seed, self.curves)
        parts = self._batches(task, self.runs, digest=add_up)
        hits, total, squares = totals.T.astype(np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach, time = hits / self.runs, total / hits
            return parts, network.to_frame().assign(
                reach_probability=reach,
                reach_probability_se=np.sqrt(reach * (1 - reach) / (self.runs - 1)),
                arrival_time=time,
                arrival_time_se=np.sqrt(np.maximum(squares / hits - time**2, 0) / (hits - 1)),
            )


def _check_size(network: Network, runs: int, threads: int) -> None:
    checks.fits_in_memory(f"An ensemble of {runs:,} runs", runs * _BYTES_PER_RUN, "give fewer runs")
    if isinstance(network, ScaleFreeLaw):
        network.check_memory(threads)
        people = network.nodes * network.mean_population
    else:
        size = threads * network.n_nodes * _BYTES_PER_NODE + network.n_links * _BYTES_PER_LINK
        checks.fits_in_memory("The simulation", size, "give fewer --workers")
        people = network.population.sum()
    checks.number("the total population", people, most=_MOST_PEOPLE)


def _run_table(batches: list[Batch], network: Network, networks: int) -> pd.DataFrame:
    table = pd.DataFrame(np.concatenate([batch.outcomes for batch in batches]), columns=OUTCOMES)
    table.insert(0, "run", np.concatenate([batch.runs for batch in batches]))
    table.insert(1, "network", table["run"] % networks)
    if isinstance(network, Metapopulation):
        table["seed_node"] = network.labels[table["seed_node"]]
    nodes = network.nodes if isinstance(network, ScaleFreeLaw) else network.n_nodes
    table["attack_rate"] = table["nodes_reached"] / nodes
    table["infected_share"] = table["people_infected"] / table["people"]
    return table.sort_values("run", ignore_index=True)


def _curve_table(batches: list[Batch]) -> pd.DataFrame:
    steps = np.concatenate([batch.outcomes[:, OUTCOMES.index("duration")] for batch in batches]) + 1
    table = pd.DataFrame(np.concatenate([batch.curves for batch in batches]), columns=CURVES)
    table.insert(0, "run", np.repeat(np.concatenate([batch.runs for batch in batches]), steps))
    table.insert(1, "step", table.groupby("run").cumcount())
    return table.sort_values("run", kind="stable", ignore_index=True)


def _warn_of_limits(result: Simulation) -> None:
    network, sizes = result.network, place_sizes(result.network)
    if (result.disease.scaling.rates(*sizes) > sizes[0])[sizes[0] >= 2].any():
        warn(
            "In some places the transmissibility is so high that one case infects everyone in a "
            "step, and R0 is lower than stated. Use shorter steps.",
            ModelWarning,
        )
    if isinstance(network, Metapopulation) and network.law is None:
        steps = int(result.runs["duration"].max())
        if _drift(network, result.mobility, steps) > 0.05:
            warn(
                "Travel into and out of the nodes is unbalanced, and nobody returns home, so their "
                "populations drift by over 5% during a run. Use flows that are equal both ways "
                "(--symmetrise).",
                ModelWarning,
            )


def _drift(network: Metapopulation, mobility: float, steps: int) -> float:
    """The share of people by which the mean flow shifts the populations in so many steps."""
    sources, rates = network.sources, mobility * network.link_rates()
    people, nodes = network.population.copy(), network.n_nodes
    # A few long strides follow the mean flow closely enough for a warning.
    strides = min(steps, 50)
    stride = min(steps / strides, 1 / max(mobility * network.departure.max(), 1e-12))
    for _ in range(strides):
        flow = stride * rates * people[sources]
        people += np.bincount(network.indices, flow, nodes) - np.bincount(sources, flow, nodes)
    return float(np.abs(people - network.population).sum() / 2 / people.sum())
