"""The critical mobility of the metapopulation SIR model, found by simulation."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.formatting import format_interval, format_number
from contactscale.core.parallel import worker_count
from contactscale.core.progress import report_finding
from contactscale.core.rng import Rng
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import ModelWarning
from contactscale.model.contact_scaling import ContactScaling, HeldFixed
from contactscale.model.eta_uncertainty import eta_interval_ends
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.sir import simulation
from contactscale.model.sir.critical_values import Method, ThresholdSolver
from contactscale.model.sir.disease import (
    SIR,
    Network,
    max_local_r,
    max_mobility,
    node_classes,
    rescaled,
)
from contactscale.model.sir.long_runs import warn_if_stopped
from contactscale.model.sir.threshold import invasion_threshold
from contactscale.model.sir.threshold_results import POINT_COLUMNS, Case, SimulatedThreshold
from contactscale.model.sir.threshold_runs import REPLICATES, OutbreakSampler, best_spreader
from contactscale.model.sir.threshold_search import (
    TARGET_WIDTH,
    Estimate,
    crossover_spread,
    find_threshold,
)
from contactscale.model.sweeps import Sweep, resolve_sweep_seed, sweep

# The attack-rate curve continues at these multiples of the threshold, where runs cost the most.
_CURVE_MULTIPLES = (1.25, 2.0)
# With more travellers a step than this, each such run takes seconds, so only a few are made.
_MANY_TRAVELLERS, _FEW_RUNS = 10_000, 2
# On so few nodes runs are cheap, so the curve goes further and is smoother.
_CHEAP_NODES, _CHEAP_MULTIPLES, _CHEAP_ERROR = 2000, (1.0, 1.4, 2.0, 3.0, 5.0), 0.07
# A simulated threshold further than this factor from the spectral one is remarked on.
_MAX_GAP = 1.25


def simulate_threshold(
    network: Network,
    disease: SIR,
    *,
    mobility: float | None = None,
    method: Method | None = None,
    eta_interval: bool = True,
    curves: bool = True,
    rng: Rng = None,
    store: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    stay: float | None = None,
    max_steps: int | None = None,
) -> SimulatedThreshold:
    r"""Find the critical mobility of the metapopulation SIR model by simulation.

    Parameters
    ----------
    network : Metapopulation or ScaleFreeLaw
        The places and the travel between them, or a law, from which ten networks are drawn.
    disease : SIR
        It is compared with eta = 0 at the same transmissibility if it states a bare one, and
        otherwise at the same mean R0.
    mobility : float, optional
        As in `invasion_threshold`. It affects only the predictions.
    method : {"linearised", "unlinearised", "spectral"}, optional
        As in `invasion_threshold`. It affects only the predictions.
    eta_interval : bool
        If eta is a fit, also simulate the threshold at the ends of its interval.
    curves : bool
        Also simulate what the figure needs: attack rates above the threshold, and eta = 0. That can
        take most of the time, and leaves the estimate as it is.
    rng : int or numpy.random.Generator, optional
        The result depends only on this seed: not on `workers`, `scheduler` or being resumed. By
        default the store's seed, or a fresh one.
    store : path, optional
        A folder in which each point is saved, as by `sweep`. The same call resumes from it.
    workers : int, optional
        The number of threads. By default, one for each core.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on, in place of `workers`.
    stay : float, optional
        Travellers go home after this many steps, on average, as in `simulate`.
    max_steps : int, optional
        Stop a run after this many steps. Such runs are counted, and can only raise the estimate.

    Returns
    -------
    SimulatedThreshold
        ``simulated_critical_mobility`` is infinite if no outbreak can invade.

    Notes
    -----
    Runs are those of `simulate`. They start in 10% of the susceptibles of the node that is expected
    to infect the most others, since from a small node hardly any run leaves. Let :math:`s(p)` be
    the mean number of other nodes reached at mobility :math:`p`. If each generation of infected
    nodes is :math:`R_* = p / p_c` times the last, then

    .. math:: s(p) \propto \frac{p}{p_c - p}.

    The ``"divergence"`` estimator is the lowest :math:`p_c` at which
    :math:`s(3 p_c / 4) = 9\, s(p_c / 4)`, as that law requires. It uses only small outbreaks,
    which are cheap and barely feel the network's size, and no predicted threshold.

    On fewer than 1,000 linked nodes, or where :math:`s` passes :math:`V^{2/3}` of the :math:`V`
    linked nodes without so steep a rise, there is no sharp threshold. The ``"crossover"`` estimator
    is then the mobility at which :math:`s = V^{1/3}`, the order of the mean outbreak in a critical
    random graph, and a warning says so.

    A coarse search climbs to the threshold. Fresh runs 12% either side of it give the estimate, by
    interpolation, whose slope is bounded by that law from 20,000 linked nodes.
    More are added while its interval is wider than 15% either way. That
    interval is a jackknife over the drawn networks, or over ten groups of runs on one network. It
    holds Monte Carlo error only: a small network raises the divergence above that of an infinite
    one, and on a lattice it comes too early.

    Examples
    --------
    >>> from contactscale.model import SIR, scale_free
    >>> found = simulate_threshold(scale_free(nodes=1000, rng=1), SIR(r0=3), rng=1)
    >>> 0.7 < found.simulated_critical_mobility / found.predictions["spectral"] < 1.5
    True
    """
    with collect_warnings() as caught:
        predicted = invasion_threshold(
            network, disease, mobility=mobility, method=method, stay=stay
        )
        _check_size(network, 1 if scheduler else worker_count(workers), stay)
        if max_steps is not None:
            max_steps = checks.count("max steps", max_steps)
        # Only what is given identifies a stored search, so that one without them resumes.
        options = {"stay": predicted.stay, "max_steps": max_steps}
        options = {name: value for name, value in options.items() if value is not None}
        seed, sampler, scaling = resolve_sweep_seed(rng, store), OutbreakSampler(), disease.scaling
        run_sweep = functools.partial(
            sweep,
            sampler.point,
            fixed={"network": network, "disease": disease, **options},
            rng=seed,
            store=store,
            workers=workers,
            scheduler=scheduler,
        )
        first_network = functools.partial(sampler.network, network, seed, 0)
        study = _Study(network, disease, predicted.stay, first_network, run_sweep)
        given = study.simulate("as given", scaling)
        end_scalings = eta_interval_ends(scaling) if eta_interval else {}
        if given.estimator and (curves or end_scalings):
            report_finding(_first_finding(given))
        held: HeldFixed = "transmissibility" if scaling.reference == 1 else "mean_r0"
        unscaled = {}
        if curves:
            study.add_curve(given, scaling)
        # Nothing is simulated for a disease that cannot spread, unless an end of its interval can.
        if curves and scaling.eta and study.points:
            twin = scaling.twin(held, *node_classes(network))
            unscaled[held] = study.simulate("eta = 0", twin)
            study.add_curve(unscaled[held], twin)
        ends = [study.simulate(f"{name} end of eta", end) for name, end in end_scalings.items()]
        predictions = dict(predicted.estimates)
        if "spectral" not in predictions:
            predictions["spectral"] = study.spectral(scaling)
        # Of a disease that cannot spread, `invasion_threshold` has warned already.
        if study.points or study.can_sustain(scaling):
            others = [*unscaled.values(), *ends]
            for message in study.caveats(given, others, predictions["spectral"]):
                warn(message, ModelWarning)
        runs = sum(point["runs"] for point in study.points)
        stopped = sum(point["stopped_runs"] for point in study.points)
        warn_if_stopped(stopped, runs, max_steps, "the simulated threshold may be too high")
    return SimulatedThreshold(
        predicted=predicted,
        predictions=predictions,
        simulated_critical_mobility=given.simulated_critical_mobility,
        simulated_critical_mobility_interval=given.simulated_critical_mobility_interval,
        estimator=given.estimator,
        without_scaling=unscaled,
        at_eta_interval=tuple(ends),
        points=pd.DataFrame(study.points, columns=POINT_COLUMNS),
        seed=seed,
        warnings=tuple(caught),
        max_steps=max_steps,
        stopped_runs=stopped,
    )


def _first_finding(given: Case) -> str:
    """Word the threshold of the given disease, for those who would not wait for the comparisons."""
    interval = given.simulated_critical_mobility_interval
    error = f" (Monte Carlo error, 95%: {format_interval(interval, '.2e')})" if interval else ""
    kind = "critical mobility" if given.estimator == "divergence" else "crossover mobility"
    return (
        f"Simulated {kind}: {format_number(given.simulated_critical_mobility, '.2e')}{error}. "
        "Still simulating the comparisons. Any warnings come at the end."
    )


def _check_size(network: Network, threads: int, stay: float | None) -> None:
    """Refuse a search that would not fit in memory. It keeps all of a law's networks at once."""
    kept = REPLICATES if isinstance(network, ScaleFreeLaw) else 0
    simulation.check_size(network, 1, threads + kept, stay)


@dataclass(frozen=True)
class _Study:
    """The searches on one network, and the points that they have simulated."""

    network: Network
    disease: SIR
    stay: float | None
    first_network: Callable[[], Metapopulation]  # a law's is drawn only if it is needed
    run_sweep: Callable[..., Sweep]
    points: list[dict[str, Any]] = field(default_factory=list)

    @functools.cached_property
    def linked_nodes(self) -> int:
        """The number of nodes with a link in either direction."""
        network = self.first_network()
        arriving = np.bincount(network.indices, minlength=network.n_nodes)
        return int(np.count_nonzero(network.degree + arriving))

    def can_sustain(self, scaling: ContactScaling) -> bool:
        """Test whether R is above 1 anywhere."""
        return max_local_r(self.network, rescaled(self.disease, scaling)) > 1

    def spectral(self, scaling: ContactScaling) -> float:
        """Predict the critical mobility on the first network's own links."""
        if not self.can_sustain(scaling):
            return math.inf
        solver = ThresholdSolver(self.first_network(), self.disease, "spectral", self.stay)
        return solver.critical_mobility(scaling)

    def _bare(self, scaling: ContactScaling) -> ContactScaling:
        """Give one bare rate for all of a law's networks, as in the predictions."""
        return ContactScaling(scaling.bare(*node_classes(self.network)), scaling.eta)

    def simulate(self, name: str, scaling: ContactScaling) -> Case:
        """Find one disease's threshold."""
        bare, found = self._bare(scaling), Estimate()
        if self.can_sustain(bare) and (
            source := best_spreader(self.first_network(), rescaled(self.disease, bare))
        ):
            # Below this mobility no node infects one other, so the threshold lies above it.
            measure = functools.partial(self._measure, name, bare)
            limit = max_mobility(self.network)
            found = find_threshold(measure, source.mobility, limit, self.linked_nodes)
        mean_r0 = scaling.mean_rate(*node_classes(self.network)) / self.disease.recovery
        return Case(name, scaling.eta, mean_r0, *found)

    def add_curve(self, case: Case, scaling: ContactScaling) -> None:
        """Simulate a disease's attack rates above its threshold, if it has one."""
        if math.isinf(threshold := case.simulated_critical_mobility):
            return
        measure = functools.partial(self._measure, case.case, self._bare(scaling))
        is_cheap = self.linked_nodes <= _CHEAP_NODES
        multiples = np.array(_CHEAP_MULTIPLES if is_cheap else _CURVE_MULTIPLES)
        for mobility in np.unique(np.minimum(multiples * threshold, max_mobility(self.network))):
            if is_cheap:
                measure(mobility, _CHEAP_ERROR)
            else:
                travellers = mobility * self.first_network().population.sum()
                measure(mobility, None, _FEW_RUNS if travellers > _MANY_TRAVELLERS else REPLICATES)

    def _measure(
        self,
        name: str,
        bare: ContactScaling,
        mobility: float,
        error: float | None,
        runs: int = 2 * REPLICATES,
    ) -> Floats:
        """Simulate one point, or read it from the store, and give each replicate's spread."""
        # Rounded, so that a store resumes on a machine whose last digits differ.
        rate, mobility = (float(f"{value:.8g}") for value in (bare.level, mobility))
        number = sum(point["case"] == name for point in self.points)
        point = {"transmissibility": rate, "eta": bare.eta, "mobility": mobility}
        label = f"eta {bare.eta:.3g}: point {number + 1}, mobility {mobility:.3g}"
        done = self.run_sweep(
            [{**point, "runs": runs, "error": error, "number": number}], label=label
        )
        result, nodes = done.results[0], self.first_network().n_nodes
        reached, se = 1 + result["spread"], result["spread_se"]
        sizes = {"nodes_reached": reached, "attack_rate": reached / nodes}
        errors = {"nodes_reached_se": se, "attack_rate_se": se / nodes}
        counts = {"runs": result["runs"], "stopped_runs": result.get("stopped_runs", 0)}
        self.points.append({"case": name, **point, **counts, **sizes, **errors})
        return np.array(result["replicates"])

    def caveats(self, given: Case, others: list[Case], spectral: float) -> Iterator[str]:
        """Yield a warning where there is no threshold, no sharp one, or no precise one."""
        value = given.simulated_critical_mobility
        if math.isinf(value):
            if any(point["case"] == given.case for point in self.points):
                yield "There is no threshold: simulated outbreaks stay local at any mobility."
            elif self.disease.immune:
                yield (
                    "There is no threshold to simulate: with the immune allowed for, no two linked "
                    "places both have an R above 1."
                )
            else:
                yield (
                    "There is no threshold to simulate: no two linked places both have an R0 above "
                    f"1 (the average person's is {given.mean_r0:.3g}). Try a higher --r0, such as "
                    f"{max(2, math.ceil(2 * given.mean_r0))}."
                )
        cases = [case for case in (given, *others) if case.estimator]
        if rounded := [case.case for case in cases if case.estimator == "crossover"]:
            which = "" if len(rounded) == len(cases) else f" ({', '.join(rounded)})"
            yield (
                f"This network of {self.linked_nodes:,} linked nodes is too small, or its traffic "
                f"too concentrated, to have a sharp threshold{which}: outbreaks grow gradually "
                "with the mobility. The simulated value is a crossover, where they reach "
                f"{crossover_spread(self.linked_nodes):.2g} other nodes on average."
            )
        if given.estimator == "divergence" and not 1 / _MAX_GAP < value / spectral < _MAX_GAP:
            yield (
                "The simulated threshold is over a quarter from the spectral one. Outbreaks that "
                "run out of hubs, or meet many short loops, can do that. Both also make the "
                "threshold less sharp than its interval suggests: see the attack rates (--out)."
            )
        for case in cases:
            interval = case.simulated_critical_mobility_interval
            if not interval or case.simulated_critical_mobility > TARGET_WIDTH * interval[0]:
                yield (
                    f"The simulated threshold ({case.case}) could not be placed within "
                    f"{TARGET_WIDTH - 1:.0%}: outbreak sizes vary too much, or rise too slowly."
                )
