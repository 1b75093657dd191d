"""Many outbreaks of the travel model."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from contactscale.core import checks
from contactscale.core.parallel import worker_count
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.contact_scaling import HELD_FIXED, ContactScaling, HeldFixed
from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.stochastic.ensemble import StopFlag, run_ensemble
from contactscale.model.travel.disease import Disease, infection_probability
from contactscale.model.travel.mobility import Travel
from contactscale.model.travel.results import Simulation
from contactscale.model.travel.tasks import Outbreak, Simulator, residents

_BYTES_PER_CURVE = 2000


def simulate(
    network: Metapopulation | Sequence[Metapopulation],
    disease: Disease | None = None,
    travel: Travel | None = None,
    *,
    runs: int = 1000,
    large_share: float = 0.025,
    survival_only: bool = False,
    compare: HeldFixed | None = None,
    rng: Rng = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Simulation:
    """Simulate outbreaks among people who travel with heavy-tailed waits (Ni and Weng 2009).

    Each run starts from one person chosen at random, and each step is travel, then contagion.
    The simulation is exact in distribution. A step costs time in proportion to the travellers
    and the nodes with cases; if every trip ends at home, only those near a case count.

    Parameters
    ----------
    network : Metapopulation, or a list of them
        Such as `spatial_network` or `read_network` gives. Runs take the networks of a list in
        turn, and the intervals then cover the differences between them.
    disease, travel : optional
        The paper's by default.
    large_share : float
        An outbreak is large, or *survives*, if it infects more than this share of all people.
    survival_only : bool
        Stop a run once it is large. The same runs are large, but there are no sizes or curves.
    compare : {"mean_r0", "transmissibility"}, optional
        Also simulate eta = 0 with this held fixed, and the ends of a fitted eta's interval.
    rng, workers, scheduler
        Run k depends on the seed and k alone, on any number of cores or a Dask scheduler.

    Examples
    --------
    >>> from contactscale.model import spatial_network
    >>> network = spatial_network(nodes=500, rng=1)
    >>> found = simulate(network, travel=Travel(return_probability=0), runs=50, rng=1)
    >>> found.survival_probability > 0.6
    True
    """
    networks = _listed(network)
    disease, travel = _or_default(disease, Disease), _or_default(travel, Travel)
    runs = checks.count("runs", runs)
    if runs < len(networks):
        raise InputError(f"{runs} runs cannot cover {len(networks)} networks; give more runs.")
    if not survival_only:
        checks.fits_in_memory(
            f"Keeping {runs:,} curves",
            runs * _BYTES_PER_CURVE,
            "give fewer runs, or ask for survival only",
        )
    share = checks.number("large share", large_share, least=0, below=1)
    rule, seed = disease.scaling, resolve_seed(rng)
    threads = 1 if scheduler else min(runs, worker_count(workers))
    if compare is not None:
        checks.choice("compare", compare, HELD_FIXED)

    def simulated(rules: list[ContactScaling], survival_only: bool) -> Simulation:
        simulators = [
            Simulator(each, infection_probability(own, residents(each)), disease, travel)
            for each, own in zip(networks, rules, strict=True)
        ]
        checks.fits_in_memory(
            "Following the travellers",
            max(each.memory for each in simulators) * threads,
            "give fewer people or --workers, or a lower leave probability",
        )
        run = functools.partial(_run, simulators, share if survival_only else None)
        outbreaks = run_ensemble(run, runs, seed=seed, workers=workers, scheduler=scheduler)
        return Simulation(
            networks, disease, travel, rules[0], share, survival_only, seed, tuple(outbreaks)
        )

    with collect_warnings() as caught:
        rule.warn_if_unreliable()
        for each in networks:
            _warn_of_surprises(each, rule, share)
        found = simulated([rule] * len(networks), survival_only)
        others = {}
        if compare is not None:
            twins = [rule.twin(compare, residents(each)) for each in networks]
            others["without_scaling"] = {compare: simulated(twins, survival_only)}
            others["at_eta_interval"] = tuple(  # type: ignore[assignment]
                simulated([rule.with_eta(end)] * len(networks), True)
                for end in rule.eta_interval or ()
            )
    return dataclasses.replace(found, **others, warnings=tuple(caught))  # type: ignore[arg-type]


def _run(
    simulators: list[Simulator],
    share: float | None,
    k: int,
    rng: np.random.Generator,
    stop: StopFlag,
) -> Outbreak:
    return simulators[k % len(simulators)].run(rng, stop, stop_at_share=share)


def _listed(network: Any) -> tuple[Metapopulation, ...]:
    networks = tuple(network) if isinstance(network, list | tuple) else (network,)
    if not (networks and all(isinstance(each, Metapopulation) for each in networks)):
        raise InputError(
            "network must be a Metapopulation or a list of them. Make one with spatial_network, "
            "read_network or from_networkx."
        )
    return networks


def _or_default(value: Any, kind: type) -> Any:
    if not (value is None or isinstance(value, kind)):
        raise InputError(
            f"The travel model was given a {type(value).__name__} where it takes a "
            f"{kind.__name__}. Make one with {kind.__name__}(...)."
        )
    return kind() if value is None else value


def _warn_of_surprises(network: Metapopulation, rule: ContactScaling, share: float) -> None:
    people = residents(network)
    rule.warn_if_bare(people)
    if people.max() > share * people.sum():
        warn(
            f"The largest node alone holds more than {100 * share:g}% of all people, so an "
            "outbreak can count as large without leaving it. Raise the share that counts as large "
            "(--large-share), or look at the nodes reached.",
            ModelWarning,
        )
    if rule.eta and people.min() == people.max():
        warn(
            "All nodes have the same population, so eta makes no difference between them. Give "
            "unequal sizes.",
            ModelWarning,
        )
    if network.observed_mobility is not None:
        warn(
            "In the travel model everyone leaves with the same probability. The network's flows "
            "choose only the destinations.",
            ModelWarning,
        )
