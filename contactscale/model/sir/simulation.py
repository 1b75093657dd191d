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
    check_stay,
    node_classes,
    rescaled,
    resolve_mobility,
    warn_if_implausible,
)
from contactscale.model.sir.kernel import CURVES, OUTCOMES
from contactscale.model.sir.long_runs import warn_if_long, warn_if_stopped
from contactscale.model.sir.mixing import warn_if_immunity_mixes, warn_if_populations_drift
from contactscale.model.sir.results import Simulation
from contactscale.model.sir.tasks import RunResults, Scenario
from contactscale.model.stochastic.ensemble import run_batches

# Memory for each thread's state, for the routes that threads share, and for the table of runs.
_BYTES_PER_NODE, _BYTES_PER_LINK, _BYTES_PER_RUN = 120, 64, 250
# With return trips, a thread also keeps some numbers for each link.
_RETURN_BYTES_PER_LINK = 64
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
    stay: float | None = None,
    max_steps: int | None = None,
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
        The share of its susceptibles who are infectious at the start: 0.1 by default, and at least
        one person.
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
    stay : float, optional
        Travellers go home after this many steps, on average. Flows and `mobility` then count both
        legs of a trip. By default travel is one way.
    max_steps : int, optional
        Stop a run after this many steps. Such runs are counted in ``stopped_runs``.

    Returns
    -------
    Simulation

    Notes
    -----
    The model is that of [1]_. In a step, each susceptible in a node of current size :math:`N` with
    :math:`I` infectious people is infected with probability

    .. math:: 1 - \left(1 - \frac{\lambda N^\eta}{N}\right)^I,

    and each infectious person recovers with probability :math:`\mu`. With a latent period, the
    newly infected are exposed, and become infectious with probability 1 / `latent_period` in each
    later step. Then everyone leaves with probability `mobility`, for a neighbour chosen by weight.
    A run ends when nobody is exposed or infectious.

    With a `stay`, those at home leave at half that rate, and those away go home with probability
    1 / `stay`. Runs start at the equilibrium of travel. :math:`N^\eta` is then that of a place's
    residents, and the :math:`N` that divides it is the mean number of people present.

    The sampling is exact. A step costs O(infected nodes + travellers), and less while the outbreak
    is small. With a `stay` it costs O(links of the infected nodes).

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
            "stay": check_stay(stay),
            "max_steps": None if max_steps is None else checks.count("max steps", max_steps),
        }
        checks.probability("invasion share", invasion_share)
        check_size(network, runs, 1 if scheduler else worker_count(workers), stay)
        classes = node_classes(network)
        baselines = {} if compare is None else {compare: disease.scaling.twin(compare, *classes)}
        if baselines and not disease.scaling.eta:
            raise InputError("There is no eta to compare with 0. Give --fit or --eta.")

        warn_if_implausible(network, disease)
        if stay is None:
            warn_if_immunity_mixes(network, disease, mobility)

        def run(disease: SIR, keep_curves: bool = bool(curves)) -> Simulation:
            scaling, recovery = disease.scaling, disease.recovery
            # Rescaled to itself, a disease sheds its fit, which workers need not be sent.
            scenario = Scenario(rescaled(disease, scaling), mobility, seed, keep_curves, **settings)
            tables = _run_scenario(network, scenario, runs, networks or 1, workers, scheduler)
            bare, mean_r0 = scaling.bare(*classes), scaling.mean_rate(*classes) / recovery
            reported = {**settings, "invasion_share": invasion_share}
            return Simulation(network, disease, mobility, bare, mean_r0, seed, reported, *tables)

        def run_at(end: ContactScaling) -> Simulation:
            result = run(rescaled(disease, end), keep_curves=False)
            _warn_of_assumptions(result)
            return result

        result = run(disease)
        unscaled = {held: run(rescaled(disease, s)) for held, s in baselines.items()}
        _warn_of_assumptions(result)
        for baseline in unscaled.values():
            _warn_of_stopped_runs(baseline, "the outbreak sizes and durations at eta = 0")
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
        tasks.load_kernel(scenario.stay is not None)
    watch = functools.partial(warn_if_long, max_steps=scenario.max_steps)
    batches = run_batches(
        task, units, workers=workers, scheduler=scheduler, on_result=sum_arrivals, on_slow_run=watch
    )
    results = [result for batch in batches for result in batch]
    table = _run_table(results, network, networks)
    watch(table["duration"].max())
    return (
        table,
        None if isinstance(network, ScaleFreeLaw) else _arrival_table(arrival_sums, network, runs),
        _curve_table(results) if scenario.keep_curves else None,
    )


def check_size(network: Network, runs: int, threads: int, stay: float | None) -> None:
    """Refuse a simulation that would not fit in memory, or whose counts would lose precision."""
    checks.fits_in_memory(f"An ensemble of {runs:,} runs", runs * _BYTES_PER_RUN, "give fewer runs")
    if isinstance(network, ScaleFreeLaw):
        # Return trips keep about as much again for each link.
        network.check_memory(threads if stay is None else 2 * threads)
        people = network.nodes * network.mean_population
    else:
        size = threads * network.n_nodes * _BYTES_PER_NODE + network.n_links * _BYTES_PER_LINK
        if stay is not None:
            size += threads * network.n_links * _RETURN_BYTES_PER_LINK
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
    table["still_infected"] = table.pop("still_infected")  # as the last column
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
    """Warn where infection saturates, travel changes the populations, or runs were stopped."""
    _warn_of_stopped_runs(result, "the outbreak sizes and durations")
    network, (population, count) = result.network, node_classes(result.network)
    if (result.disease.scaling.rates(population, count) > population)[population >= 2].any():
        warn(
            "In some places the transmissibility is so high that one case infects everyone in a "
            "step, and R0 is lower than stated. Use shorter steps.",
            ModelWarning,
        )
    is_one_way = result.settings["stay"] is None
    if is_one_way and isinstance(network, Metapopulation) and network.law is None:
        warn_if_populations_drift(network, result.mobility, int(result.runs["duration"].max()))


def _warn_of_stopped_runs(result: Simulation, bounded: str) -> None:
    consequence = f"{bounded} are lower bounds"
    if undecided := int(result._is_undecided.sum()):
        consequence += f", and {undecided:,} more may yet become large"
    warn_if_stopped(
        result.stopped_runs, len(result.runs), result.settings["max_steps"], consequence
    )
