"""Repeated stochastic runs of the travel model."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.random import Generator

from contactscale.core import checks
from contactscale.core.parallel import worker_count
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.contact_scaling import HELD_FIXED, ContactScaling, HeldFixed
from contactscale.model.eta_uncertainty import simulate_at_eta_interval
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.networks.seed_node import find_seed_node
from contactscale.model.plausibility import warn_if_absurd, warn_if_cannot_spread
from contactscale.model.stochastic.ensemble import StopFlag, run_ensemble
from contactscale.model.travel.disease import Disease, infection_probability
from contactscale.model.travel.mobility import Travel
from contactscale.model.travel.results import Simulation
from contactscale.model.travel.tasks import Outbreak, Simulator, rounded_population

#: A typical incidence curve: 500 steps of 4 bytes.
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
    eta_interval: bool = True,
    seed_node: str | int | None = None,
    rng: Rng = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Simulation:
    """Simulate outbreaks among people who travel with heavy-tailed waiting times.

    Parameters
    ----------
    network : Metapopulation or list of Metapopulation
        Such as `spatial_network` or `read_network` gives. Runs take the networks of a list in
        turn, and the intervals then cover the differences between them.
    disease : Disease, optional
        The paper's by default.
    travel : Travel, optional
        The paper's by default.
    runs : int
        How many outbreaks to simulate.
    large_share : float
        An outbreak is large, or *survives*, if it infects more than this share of all people.
    survival_only : bool
        Stop a run once it is large. The same runs are large, but there are no sizes or curves.
    compare : {"mean_r0", "transmissibility"}, optional
        Also simulate eta = 0 with this held fixed.
    eta_interval : bool
        If eta is a fit, also simulate survival at the ends of its interval, with the same seed.
    seed_node : str or int, optional
        The first case's home: an id, a name or ``"largest"``. By default that of a person chosen
        at random.
    rng : int or numpy.random.Generator, optional
        The random seed. Run k depends only on it and on k.
    workers : int, optional
        How many cores to use. All by default.
    scheduler : str or distributed.Client, optional
        A Dask scheduler to run on, in place of `workers`.

    Returns
    -------
    Simulation

    Notes
    -----
    Each run starts from one person, and each step is travel, then contagion.
    The simulation is exact in distribution. A step costs time in proportion to the travellers
    and the nodes with cases; if every trip ends at home, only those near a case count.

    References
    ----------
    Ni and Weng (2009), section II.

    Examples
    --------
    >>> from contactscale.model import spatial_network
    >>> network = spatial_network(nodes=500, rng=1)
    >>> result = simulate(network, travel=Travel(return_probability=0), runs=50, rng=1)
    >>> result.survival_probability > 0.6
    True
    """
    networks = _as_networks(network)
    disease = Disease() if disease is None else disease
    travel = Travel() if travel is None else travel
    checks.instance("disease", disease, Disease, "a travel.Disease")
    checks.instance("travel", travel, Travel, "a travel.Travel")
    runs = checks.count("runs", runs)
    if runs < len(networks):
        raise InputError(f"{runs} runs cannot cover {len(networks)} networks; give more runs.")
    if not survival_only:
        fix = "give fewer runs, or ask for survival only"
        checks.fits_in_memory(f"Keeping {runs:,} curves", runs * _BYTES_PER_CURVE, fix)
    share = checks.number("large share", large_share, least=0, below=1)
    scaling, seed = disease.scaling, resolve_seed(rng)
    threads = 1 if scheduler else min(runs, worker_count(workers))
    if compare is not None:
        checks.choice("compare", compare, HELD_FIXED)
    populations = [rounded_population(each) for each in networks]
    homes = [None if seed_node is None else find_seed_node(each, seed_node) for each in networks]

    def run_with(scalings: list[ContactScaling], survival_only: bool) -> Simulation:
        """Make all the runs, with one contact scaling for each network."""
        probabilities = map(infection_probability, scalings, populations)
        simulators = [
            Simulator(each, probability, disease, travel, share if survival_only else None, home)
            for each, probability, home in zip(networks, probabilities, homes, strict=True)
        ]
        memory = max(each.bytes_per_run for each in simulators) * threads
        fix = "give fewer people or --workers, or a lower leave probability"
        checks.fits_in_memory("Following the travellers", memory, fix)
        run_one = functools.partial(_run_one, simulators)
        outbreaks = run_ensemble(run_one, runs, seed=seed, workers=workers, scheduler=scheduler)
        return Simulation(
            networks,
            disease,
            travel,
            scalings[0],
            share,
            survival_only,
            seed,
            tuple(outbreaks),
            seed_node=seed_node,
        )

    def run_at(end: ContactScaling) -> Simulation:
        return run_with([end] * len(networks), survival_only=True)

    with collect_warnings() as caught:
        scaling.warn_if_unreliable()
        for each in networks:
            _warn_about_network(each, scaling, share)
        _warn_if_implausible(disease, populations)
        result = run_with([scaling] * len(networks), survival_only)
        if compare is not None:
            unscaled = run_with([scaling.twin(compare, p) for p in populations], survival_only)
            result = replace(result, without_scaling={compare: unscaled})
        ends = simulate_at_eta_interval(run_at, scaling, caught) if eta_interval else ()
    return replace(result, at_eta_interval=ends, warnings=tuple(caught))


def _as_networks(network: Any) -> tuple[Metapopulation, ...]:
    """Convert one network, or a list of them, to a tuple."""
    given = network if isinstance(network, list | tuple) and network else [network]
    wanted = "a Metapopulation, from spatial_network or read_network, or a list of one or more"
    return tuple(checks.instance("network", each, Metapopulation, wanted) for each in given)


def _run_one(simulators: list[Simulator], k: int, rng: Generator, stop: StopFlag) -> Outbreak:
    """Make run k. The runs take the networks in turn."""
    return simulators[k % len(simulators)].run(rng, stop)


def _warn_if_implausible(disease: Disease, populations: list[Floats]) -> None:
    """Warn at once of a disease that is absurd among these populations, or cannot spread."""
    scaling, period = disease.scaling, disease.infectious_period
    warn_if_absurd(period * max(map(scaling.mean_rate, populations)), scaling)
    max_r0 = period * max(scaling.rates(people).max() for people in populations)
    warn_if_cannot_spread(max_r0, scaling, "Only a crowd of visitors could sustain an outbreak")


def _warn_about_network(network: Metapopulation, scaling: ContactScaling, share: float) -> None:
    """Warn where the results on `network` may not mean what the user expects."""
    people = rounded_population(network)
    scaling.warn_if_bare(people)
    if people.max() > share * people.sum():
        warn(
            f"The largest node alone holds more than {100 * share:g}% of all people, so an "
            "outbreak can count as large without leaving it. Raise the share that counts as large "
            "(--large-share), or look at the nodes reached.",
            ModelWarning,
        )
    if scaling.eta and people.min() == people.max():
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
