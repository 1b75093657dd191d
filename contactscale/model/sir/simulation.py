"""Stochastic simulation of the metapopulation SIR model."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.parallel import worker_count
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.contact_scaling import ContactScaling, HeldFixed
from contactscale.model.eta_uncertainty import simulate_at_eta_interval
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.sir import tasks
from contactscale.model.sir.disease import (
    SIR,
    Network,
    check_model,
    node_classes,
    resolve_mobility,
    warn_if_implausible,
)
from contactscale.model.sir.kernel import CURVES, OUTCOMES
from contactscale.model.sir.results import Simulation
from contactscale.model.sir.tasks import RunResults, Scenario
from contactscale.model.stochastic.ensemble import run_batches

# Memory for each thread's state, for the routes that threads share, and for the table of runs.
_BYTES_PER_NODE, _BYTES_PER_LINK, _BYTES_PER_RUN = 120, 64, 250
_MAX_POPULATION = 1e15  # counts stay exact as floats


def simulate(
    network: Network,
    disease: SIR,
    *,
    mobility: float | None = None,
    runs: int = 2000,
    networks: int | None = None,
    compare: HeldFixed | None = None,
    eta_interval: bool = True,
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
    r"""Simulate outbreaks of the metapopulation SIR model.

    Parameters
    ----------
    network : Metapopulation or ScaleFreeLaw
        The places and the travel between them, or a law to draw networks from.
    disease : SIR
        If its eta is a fit, the main result is that of the point estimate.
    mobility : float, optional
        The probability of leaving, per person and step. By default that of the network's flows.
    runs : int
        The number of outbreaks.
    networks : int, optional
        With a law: how many networks to draw, 60 by default. Run k is on network ``k % networks``.
    compare : {"transmissibility", "mean_r0"}, optional
        Also simulate eta = 0, with this held fixed.
    eta_interval : bool
        If eta is a fit, also simulate the ends of its interval, with the same seed.
    seed_node : str or int, optional
        Where outbreaks start: an id, a name, ``"random"`` or ``"largest"``. By default a random
        node of the lowest degree, as in the paper.
    seed_share : float, optional
        The share of that node infected at the start: 0.1 by default, and at least one person.
    seed_cases : int, optional
        In place of `seed_share`, the number infected.
    travel_reduction : float
        The share of trips to cancel.
    reduction_start : int
        The number of steps that pass before trips are cancelled.
    reduction_nodes : iterable of str or int, optional
        Cancel only trips to or from these nodes.
    invasion_share : float
        A run is an invasion if it reaches more than this share of the nodes.
    curves : bool
        Keep each run's epidemic curves, step by step.
    rng : int or numpy.random.Generator, optional
        Run k depends only on this seed and k, whatever `runs`, `workers` and `scheduler` are.
    workers : int, optional
        The number of threads. By default, one for each core.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on, in place of `workers`.

    Returns
    -------
    Simulation

    Notes
    -----
    The model is that of [1]_. In a step, each susceptible in a node of current size :math:`N` with
    :math:`I` infectious people is infected with probability

    .. math:: 1 - \left(1 - \frac{\lambda N^\eta}{N}\right)^I,

    and each infectious person recovers with probability :math:`\mu`. Then everyone leaves with
    probability `mobility`, for a neighbour chosen by weight. A run ends when nobody is infectious.

    The sampling is exact. A step costs O(infected nodes + travellers), and less while the outbreak
    is small.

    References
    ----------
    .. [1] Tizzoni et al. (2015).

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
        if (mobility := resolve_mobility(network, mobility)) is None:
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
        check_size(network, runs, 1 if scheduler else worker_count(workers))
        classes = node_classes(network)
        baselines = {} if compare is None else {compare: disease.scaling.twin(compare, *classes)}
        if baselines and not disease.scaling.eta:
            raise InputError("There is no eta to compare with 0. Give --fit or --eta.")

        warn_if_implausible(network, disease)

        def run(disease: SIR, keep_curves: bool = bool(curves)) -> Simulation:
            scaling, recovery = disease.scaling, disease.recovery
            scenario = Scenario(scaling, recovery, mobility, seed, keep_curves, **settings)
            tables = _run_scenario(network, scenario, runs, networks or 1, workers, scheduler)
            bare, mean_r0 = scaling.bare(*classes), scaling.mean_rate(*classes) / recovery
            reported = {**settings, "invasion_share": invasion_share}
            return Simulation(network, disease, mobility, bare, mean_r0, seed, reported, *tables)

        def run_at(end: ContactScaling) -> Simulation:
            result = run(dataclasses.replace(disease, eta=end.eta), keep_curves=False)
            _warn_of_assumptions(result)
            return result

        result = run(disease)
        unscaled = {held: run(SIR(s.level, disease.recovery)) for held, s in baselines.items()}
        _warn_of_assumptions(result)
        ends = simulate_at_eta_interval(run_at, disease.scaling, caught) if eta_interval else ()
    return dataclasses.replace(
        result, without_scaling=unscaled, at_eta_interval=ends, warnings=tuple(caught)
    )


def _run_scenario(
    network: Network, scenario: Scenario, runs: int, networks: int, workers: Any, scheduler: Any
) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None]:
    """Make the runs, and return the tables of runs, arrivals and curves."""
    if isinstance(network, ScaleFreeLaw) and networks == 1:
        network = tasks.numbered_network(network, scenario.rng_seed, 0)
    task: Callable[..., list[RunResults]]
    if isinstance(network, ScaleFreeLaw):
        task = tasks.MultiNetworkTask(network, scenario, runs, networks)
        # Arrival times cannot be pooled over networks, so they get no rows.
        units, arrival_sums = task.n_groups, np.zeros((0, 3), np.int64)
    else:
        task = functools.partial(tasks.run_on_one_network, scenario.kernel_inputs(network))
        units, arrival_sums = runs, np.zeros((network.n_nodes, 3), np.int64)

    def sum_arrivals(batch: list[RunResults]) -> list[RunResults]:
        # Summed as they come and then dropped, since each has a row for every node.
        arrival_sums[:] += sum(result.arrivals for result in batch)
        return [result._replace(arrivals=np.empty(0)) for result in batch]

    if scheduler is None:
        tasks.load_kernel()
    batches = run_batches(task, units, workers=workers, scheduler=scheduler, on_result=sum_arrivals)
    results = [result for batch in batches for result in batch]
    return (
        _run_table(results, network, networks),
        None if isinstance(network, ScaleFreeLaw) else _arrival_table(arrival_sums, network, runs),
        _curve_table(results) if scenario.keep_curves else None,
    )


def check_size(network: Network, runs: int, threads: int) -> None:
    """Refuse a simulation that would not fit in memory, or whose counts would lose precision."""
    checks.fits_in_memory(f"An ensemble of {runs:,} runs", runs * _BYTES_PER_RUN, "give fewer runs")
    if isinstance(network, ScaleFreeLaw):
        network.check_memory(threads)
        people = network.nodes * network.mean_population
    else:
        size = threads * network.n_nodes * _BYTES_PER_NODE + network.n_links * _BYTES_PER_LINK
        checks.fits_in_memory("The simulation", size, "give fewer --workers")
        people = network.population.sum()
    checks.number("the total population", people, most=_MAX_POPULATION)


def _run_table(results: list[RunResults], network: Network, networks: int) -> pd.DataFrame:
    """Tabulate the outcomes, one row a run."""
    table = pd.DataFrame(np.concatenate([part.outcomes for part in results]), columns=OUTCOMES)
    table.insert(0, "run", np.concatenate([part.runs for part in results]))
    table.insert(1, "network", table["run"] % networks)
    if isinstance(network, Metapopulation):
        table["seed_node"] = network.labels[table["seed_node"]]
    nodes = network.nodes if isinstance(network, ScaleFreeLaw) else network.n_nodes
    table["attack_rate"] = table["nodes_reached"] / nodes
    table["infected_share"] = table["people_infected"] / table["people"]
    return table.sort_values("run", ignore_index=True)


def _arrival_table(sums: np.ndarray, network: Metapopulation, runs: int) -> pd.DataFrame:
    """Tabulate how often and when each node was reached, from the kernel's sums over runs."""
    hits, total, squares = sums.T.astype(np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        reach, time = hits / runs, total / hits
        return network.to_frame().assign(
            reach_probability=reach,
            reach_probability_se=np.sqrt(reach * (1 - reach) / (runs - 1)),
            arrival_time=time,
            arrival_time_se=np.sqrt(np.maximum(squares / hits - time**2, 0) / (hits - 1)),
        )


def _curve_table(results: list[RunResults]) -> pd.DataFrame:
    """Tabulate the epidemic curves, one row a run and step."""
    steps = np.concatenate([part.outcomes[:, OUTCOMES.index("duration")] for part in results]) + 1
    table = pd.DataFrame(np.concatenate([part.curves for part in results]), columns=CURVES)
    table.insert(0, "run", np.repeat(np.concatenate([part.runs for part in results]), steps))
    table.insert(1, "step", table.groupby("run").cumcount())
    return table.sort_values("run", kind="stable", ignore_index=True)


def _warn_of_assumptions(result: Simulation) -> None:
    """Warn where infection saturates, or where travel changes the populations."""
    network, (population, count) = result.network, node_classes(result.network)
    if (result.disease.scaling.rates(population, count) > population)[population >= 2].any():
        warn(
            "In some places the transmissibility is so high that one case infects everyone in a "
            "step, and R0 is lower than stated. Use shorter steps.",
            ModelWarning,
        )
    if isinstance(network, Metapopulation) and network.law is None:
        steps = int(result.runs["duration"].max())
        if _population_drift(network, result.mobility, steps) > 0.05:
            warn(
                "Travel into and out of the nodes is unbalanced, and nobody returns home, so their "
                "populations drift by over 5% during a run. Use flows that are equal both ways "
                "(--symmetrise).",
                ModelWarning,
            )


def _population_drift(network: Metapopulation, mobility: float, steps: int) -> float:
    """Estimate the share of people that the mean flow redistributes in `steps`."""
    sources, rates = network.sources, mobility * network.link_rates()
    people, nodes = network.population.copy(), network.n_nodes
    # A few long Euler steps are accurate enough for a warning. None may more than empty a node.
    iterations = min(steps, 50)
    dt = min(steps / iterations, 1 / max(mobility * network.departure.max(), 1e-12))
    for _ in range(iterations):
        flow = dt * rates * people[sources]
        people += np.bincount(network.indices, flow, nodes) - np.bincount(sources, flow, nodes)
    return float(np.abs(people - network.population).sum() / 2 / people.sum())
