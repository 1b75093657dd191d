"""The Monte Carlo simulation of Wang et al. (2013), and the statistics of its runs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.display import Block
from contactscale.core.files import to_builtin
from contactscale.core.formatting import format_count
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import ModelWarning
from contactscale.model.commuting.commuters import Commuters
from contactscale.model.commuting.disease import Disease, check_types, mean_local_r0
from contactscale.model.commuting.mixing import Mixing, build_mixing
from contactscale.model.commuting.next_generation import R0_MARGIN, spectral_radius
from contactscale.model.commuting.r0 import warn_if_dies_out
from contactscale.model.commuting.time_series import SEED_CASES, STEPS, RunSettings, Trajectory
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.eta_uncertainty import simulate_at_eta_interval
from contactscale.model.plausibility import warn_if_absurd
from contactscale.model.stochastic.ensemble import mean_and_se, run_ensemble
from contactscale.model.stochastic.outcomes import EnsembleOutcomes, Samples, format_mean

if TYPE_CHECKING:
    from contactscale.model.commuting.kernel import Run

#: An SIS run is an outbreak if more than this many are infectious, on average, in its last tenth.
OUTBREAK_CASES = 50
#: An SIR run is one if its new cases exceed this share of the residents of the patch it began in.
OUTBREAK_SHARE = 0.01

#: A run's curves hold about this many values, unless that would leave too few time points.
_MAX_CURVE_VALUES, _MIN_TIME_POINTS = 4000, 1000
_MAX_RESIDENTS = 1e12
#: SIS has not settled if its drift exceeds both this share and this many standard errors.
_MAX_DRIFT, _MAX_DRIFT_SES = 0.01, 4
#: The keys of `to_dict` that start so are repeated at each end of eta's interval.
_ESTIMATES = ("prevalence", "overall_", "attack_rate", "peak_", "outbreak_", "large_outbreak_")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Trajectory, EnsembleOutcomes):
    """Results of repeated stochastic runs among commuters, from `simulate`.

    It has all the members of `Prevalence`, with standard errors. Prevalence is the mean over the
    last tenth of the steps. SIS is averaged over the outbreaks, as in the paper, and its prevalence
    is 0 if there are none. SIR is averaged over all runs. As in every model there are
    `attack_rate_people`, `attack_rate_places`, which counts the patches with an infected resident,
    and `large_outbreak_probability`, which equals `outbreak_probability`.

    Attributes
    ----------
    commuters : Commuters
    disease : Disease
    runs : pandas.DataFrame
        Each run's overall prevalence or attack rate, its peak, and whether it was an outbreak.
    seed : int
        Give it as `rng` to repeat the runs.
    times : numpy.ndarray
        The steps at which the curves were recorded.
    peak_prevalence, peak_step : float
        The means of a run's highest overall prevalence, and of the step in which it was reached.
    at_eta_interval : tuple of Simulation
        With a fit: the same runs at the lower and upper end of eta's interval.
    warnings : tuple of str
    """

    runs: pd.DataFrame
    seed: int
    #: The mean number of infectious people by time and location.
    _curve: np.ndarray
    at_eta_interval: tuple[Simulation, ...] = ()

    @property
    def outbreak_probability(self) -> float:
        """The share of runs that are outbreaks."""
        return self.large_outbreak_probability

    @property
    def outbreak_probability_se(self) -> float:
        """The standard error of `outbreak_probability`."""
        return self.large_outbreak_probability_se

    @property
    def outbreak_probability_interval(self) -> tuple[float, float]:
        """The 95% Wilson interval of `outbreak_probability`."""
        return self.large_outbreak_probability_interval

    @property
    def prevalence_se(self) -> np.ndarray:
        """The standard error of `prevalence`; NaN with fewer than two runs to average."""
        return _standard_error(self._prevalence_by("location", self._infectious))

    @property
    def attack_rate_se(self) -> float | None:
        """The standard error of `attack_rate`; NaN for a single run, and None under SIS."""
        return None if self._cases is None else mean_and_se(self.runs["attack_rate"])[1]

    def mean_curves(self) -> pd.DataFrame:
        """Tabulate the mean prevalence over time.

        Returns
        -------
        pandas.DataFrame
            Indexed by step, with a column for each location.
        """
        groups = self.commuters._groups
        return self._curve_frame(self._curve / groups.by_location(groups.size), "location")

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            The keys of `MeanField.to_dict`, with standard errors, the outbreak probability, the
            number of runs, the seed, and the estimates at the ends of a fitted eta's interval.
        """
        return {
            **super().to_dict(),
            "outbreak_probability": self.outbreak_probability,
            "outbreak_probability_se": self.outbreak_probability_se,
            "outbreak_probability_interval": list(self.outbreak_probability_interval),
            "runs": len(self.runs),
            "seed": self.seed,
            **to_builtin(self._common_estimates()),
            "at_eta_interval": [end._estimates() for end in self.at_eta_interval],
        }

    def _estimates(self) -> dict[str, Any]:
        values = {key: value for key, value in self.to_dict().items() if key.startswith(_ESTIMATES)}
        return {**values, "eta": self._eta}

    @property
    def _eta(self) -> float:
        return self.disease.scaling.eta if self.disease.scaling else 0.0

    @property
    def _samples(self) -> Samples:
        if self._cases is None:
            return Samples(None, None, self.runs["outbreak"])
        places = (self._cases > 0).mean(axis=1)
        return Samples(self.runs["attack_rate"], places, self.runs["outbreak"])

    def _outcome_cells(self) -> dict[str, str]:
        cells = super()._outcome_cells()
        if not self.disease.immunity:
            cells["Prevalence"] = format_mean(*mean_and_se(self._share_of_all(self._infectious)))
        return cells

    def _findings(self) -> list[Block]:
        return [*super()._findings(), "", *self._outcome_blocks(self.at_eta_interval, None)]

    def _estimate(self, name: str, samples: np.ndarray) -> dict[str, np.ndarray]:
        return {name: samples.mean(axis=0), f"{name}_se": _standard_error(samples)}

    def _describe_method(self) -> str:
        outbreaks = format_count(self.runs["outbreak"].sum(), "outbreak")
        return (
            f"Monte Carlo, {format_count(len(self.runs), 'run')} of {self._describe_settings()}, "
            f"seed {self.seed}: mean of {'all runs' if self.disease.immunity else outbreaks}"
        )


def simulate(
    commuters: Commuters,
    disease: Disease,
    *,
    runs: int = 1000,
    steps: int = STEPS,
    seed_cases: int = SEED_CASES,
    seed_node: str | int | None = None,
    eta_interval: bool = True,
    rng: Rng = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Simulation:
    r"""Simulate SIS or SIR among commuters, with the paper's Monte Carlo algorithm.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
    runs, steps : int
        How many runs to make, and how many steps in each. The defaults are the paper's.
    seed_cases : int
        People who are infectious in step 0. They start at home, and everyone else at the travel
        equilibrium.
    seed_node : str or int, optional
        Their patch: an id, a name or ``"largest"``, the default. That is x of the paper's two.
    eta_interval : bool
        If eta is a fit, also simulate the ends of its interval, with the same seed.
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
    In each step, a susceptible person with contact rate c is infected with probability
    :math:`\beta c x`, where x is the infectious share of the contacts made in their location, and
    an infectious person recovers with probability :math:`\nu`. Then people leave and return. All
    draws are exact binomials, so a step takes time in proportion to the links and not the people.

    An SIS run is an outbreak if more than 50 people are infectious, on average, in its last tenth.
    An SIR run is one if its new cases exceed 1% of the residents of the seed patch.

    References
    ----------
    Wang, Wang, Zhang and Li (2013), Scientific Reports 3, 1468, Methods.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> simulate(two_patches(), Disease(contacts=(1, 4)), runs=4, rng=1).prevalence.round(2)
    array([0.19, 0.32])
    """
    check_types(commuters, disease)
    runs, seed = checks.count("runs", runs), resolve_seed(rng)
    checks.number("The largest population", commuters._groups.residents.max(), most=_MAX_RESIDENTS)
    with collect_warnings() as caught:
        mixing = build_mixing(commuters, disease)
        settings = RunSettings.from_arguments(mixing, seed_node, seed_cases, steps)
        warn_if_absurd(mean_local_r0(commuters, disease), disease.scaling)
        warn_if_dies_out(disease, spectral_radius(mixing, "algorithm"))

        def run(disease: Disease) -> Simulation:
            return _run(commuters, disease, settings, runs, seed, workers, scheduler)

        def run_at(end: ContactScaling) -> Simulation:
            return run(replace(disease, eta=end.eta))

        result = run(disease)
        ends = simulate_at_eta_interval(run_at, disease.scaling, caught) if eta_interval else ()
    return replace(result, at_eta_interval=ends, warnings=tuple(caught))


def _run(
    commuters: Commuters,
    disease: Disease,
    settings: RunSettings,
    runs: int,
    seed: int,
    workers: int | None,
    scheduler: Any,
) -> Simulation:
    """Make the runs of one disease, and warn where they may mislead."""
    from contactscale.model.commuting.kernel import Simulator  # numba is slow to import

    mixing, groups = build_mixing(commuters, disease), commuters._groups
    times = settings.record_times(max(_MIN_TIME_POINTS, _MAX_CURVE_VALUES // len(groups.first)))
    bytes_per_run = 8 * (4 * len(groups.size) + len(times) * len(groups.first)) + 1000
    checks.fits_in_memory(f"Keeping {runs:,} runs", runs * bytes_per_run, "give fewer runs")
    run_one = Simulator(mixing, settings, times).run
    all_runs = run_ensemble(run_one, runs, seed=seed, workers=workers, scheduler=scheduler)
    table = _tabulate_runs(all_runs, mixing, settings)
    outbreaks = [all_runs[k] for k in np.flatnonzero(table["outbreak"])]
    if not disease.immunity:
        _check_stationarity(all_runs, outbreaks, settings, times)
    elif ongoing := _count_ongoing(all_runs):
        settings.warn_not_over(f"in {ongoing:,} of {runs:,} runs")
    if outbreaks and (r0 := spectral_radius(mixing, "algorithm")) < 1 - R0_MARGIN:
        warn(
            f"The algorithm's R0 is {r0:.4f}, so the disease cannot last. What counts as an "
            f"outbreak in {format_count(len(outbreaks), 'run')} is a chain from the seed cases "
            "that is slow to die out.",
            ModelWarning,
        )
    averaged = all_runs if disease.immunity else outbreaks
    # SIS without outbreaks has prevalence 0, but its peak and curve still show the die-out.
    infectious = [run.infectious for run in averaged] or [np.zeros(len(groups.size))] * runs
    averaged = averaged or all_runs
    return Simulation(
        commuters=commuters,
        disease=disease,
        runs=table,
        seed=seed,
        times=times,
        peak_prevalence=float(np.mean([run.peak for run in averaged]) / groups.residents.sum()),
        peak_step=float(np.mean([run.peak_step for run in averaged])),
        _infectious=np.array(infectious),
        _cases=np.array([run.cases for run in all_runs]) if disease.immunity else None,
        _settings=settings,
        _curve=np.divide(sum(run.curve for run in averaged), len(averaged)),
    )


def _tabulate_runs(runs: list[Run], mixing: Mixing, settings: RunSettings) -> pd.DataFrame:
    """Make the table with one row per run, and decide which runs are outbreaks."""
    residents = mixing.groups.residents
    if mixing.immunity:
        measure, size = "attack_rate", np.array([run.cases.sum() for run in runs])
        threshold = settings.cases + OUTBREAK_SHARE * residents[settings.node]
    else:
        measure, size = "prevalence", np.array([run.infectious.sum() for run in runs])
        threshold = OUTBREAK_CASES
    columns = {
        "outbreak": size > threshold,
        measure: size / residents.sum(),
        "peak_prevalence": np.array([run.peak for run in runs]) / residents.sum(),
        "peak_step": [run.peak_step for run in runs],
    }
    return pd.DataFrame(columns).rename_axis("run").reset_index()


def _count_ongoing(runs: list[Run]) -> int:
    """Count the runs that still have an infectious person in the last step."""
    return sum(1 for run in runs if run.curve[-1].any())


def _check_stationarity(
    runs: list[Run], outbreaks: list[Run], settings: RunSettings, times: np.ndarray
) -> None:
    """Warn if SIS mostly persists below the outbreak threshold, or is still drifting."""
    if (minor := _count_ongoing(runs) - _count_ongoing(outbreaks)) > len(outbreaks):
        warn(
            f"In {minor:,} of {len(runs):,} runs the disease persists with {OUTBREAK_CASES} cases "
            "or fewer. These are no outbreaks, by the paper's rule, and are left out of the "
            "prevalence; the table of runs has them.",
            ModelWarning,
        )
    # Compare each outbreak's last tenth with the tenth before it.
    last = times > settings.burn_in
    previous = ~last & (times >= times[~last][-1] - (settings.steps - settings.burn_in))
    totals = np.array([run.curve.sum(axis=1) for run in outbreaks]).reshape(-1, len(times))
    drift, se = mean_and_se(totals[:, last].mean(axis=1) - totals[:, previous].mean(axis=1))
    if abs(drift) > _MAX_DRIFT_SES * se and abs(drift) > _MAX_DRIFT * totals[:, last].mean():
        settings.warn_not_settled(f"it changed by {drift:,.3g} cases in the last tenth")


def _standard_error(samples: np.ndarray) -> np.ndarray:
    """Compute the standard error of the mean over the first axis."""
    if len(samples) < 2:
        return np.full(samples.shape[1:], np.nan)
    return samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
