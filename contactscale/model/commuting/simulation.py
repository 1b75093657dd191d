"""The Monte Carlo simulation of Wang et al. (2013), and what its runs add up to."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.formatting import format_count
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import ModelWarning
from contactscale.model.commuting.commuters import Commuters
from contactscale.model.commuting.disease import Disease, mixing_of
from contactscale.model.commuting.groups import Groups
from contactscale.model.commuting.next_generation import spectral_radius
from contactscale.model.commuting.time_series import (
    SEED_CASES,
    STEPS,
    Course,
    Start,
    warn_if_unsettled,
)
from contactscale.model.stochastic.ensemble import (
    StopFlag,
    mean_and_se,
    proportion_interval,
    run_ensemble,
)

if TYPE_CHECKING:
    from contactscale.model.commuting.kernel import Rules

RUNS = 1000
#: An SIS run is an outbreak if more than this many are infectious, on average, in its last tenth.
OUTBREAK_CASES = 50
#: An SIR run is one if its new cases exceed this share of the residents of the patch it began in.
OUTBREAK_SHARE = 0.01

_MOST_VALUES, _LEAST_TIMES = 4000, 1000
_MOST_RESIDENTS = 1e12
_DRIFT_SHARE, _DRIFT_ERRORS = 0.01, 4


class _Run(NamedTuple):
    infectious: np.ndarray  # by group, the mean of the last tenth of the steps
    cases: np.ndarray  # by home, all who are not susceptible at the end
    curve: np.ndarray  # the infectious by time and location
    peak: int
    peak_step: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Course):
    """What `simulate` found: all that `Prevalence` has, with standard errors.

    SIS is averaged over the outbreaks, as in the paper, and its prevalence is 0 if there are none.
    SIR is averaged over all runs.

    Attributes
    ----------
    runs : DataFrame
        Each run's overall prevalence or attack rate, its peak, and whether it was an outbreak.
    outbreak_probability, outbreak_probability_se : float
    outbreak_probability_interval : pair of float
    prevalence_se : ndarray
    attack_rate_se : float or None
        NaN with fewer than two runs to average.
    """

    runs: pd.DataFrame
    seed: int
    _curve: np.ndarray

    @property
    def outbreak_probability(self) -> float:
        return float(self.runs["outbreak"].mean())

    @property
    def outbreak_probability_se(self) -> float:
        return mean_and_se(self.runs["outbreak"])[1]

    @property
    def outbreak_probability_interval(self) -> tuple[float, float]:
        return proportion_interval(self.runs["outbreak"])

    @property
    def prevalence_se(self) -> np.ndarray:
        return _standard_error(self._shares("location"))

    @property
    def attack_rate_se(self) -> float | None:
        return None if self._cases is None else mean_and_se(self.runs["attack_rate"])[1]

    def mean_curves(self) -> pd.DataFrame:
        """Mean prevalence over time, with a column for each location."""
        groups = self.commuters._groups
        return self._curves(self._curve / groups.by_location(groups.size), "location")

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "outbreak_probability": self.outbreak_probability,
            "outbreak_probability_se": self.outbreak_probability_se,
            "outbreak_probability_interval": list(self.outbreak_probability_interval),
            "runs": len(self.runs),
            "seed": self.seed,
        }

    def _estimate(self, name: str, samples: np.ndarray) -> dict[str, np.ndarray]:
        return {name: samples.mean(axis=0), f"{name}_se": _standard_error(samples)}

    def _method(self) -> str:
        outbreaks = self.runs["outbreak"].sum()
        return (
            f"Monte Carlo, {format_count(len(self.runs), 'run')} of {self._origin()}, seed {self.seed}: "
            f"{format_count(outbreaks, 'outbreak')}\n"
            f"Mean of {'all runs' if self.disease.immunity else 'the outbreaks'}"
        )


def simulate(
    commuters: Commuters,
    disease: Disease,
    *,
    runs: int = RUNS,
    steps: int = STEPS,
    seed_cases: int = SEED_CASES,
    seed_node: str | int | None = None,
    rng: Rng = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Simulation:
    """Simulate SIS or SIR among commuters, with the paper's algorithm and sizes by default.

    In each step, every susceptible is infected with probability beta c x, where x is the infectious
    share of the contacts made where they are, and every infectious person recovers with nu. Then
    people leave and return. All draws are exact binomials, so a step takes time in proportion to
    the links and not the people. Run k depends only on the seed and k.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
    runs, steps : int
    seed_cases : int
        They start at home. Everyone else starts at the travel equilibrium.
    seed_node : str or int, optional
        The id or name of their patch. By default the most populous, or x of the paper's two.
    rng : int or Generator, optional
    workers : int, optional
        How many cores to use. All by default.
    scheduler : str or Dask client, optional

    References
    ----------
    Wang, Wang, Zhang and Li (2013), Scientific Reports 3, 1468, Methods.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> simulate(two_patches(), Disease(contacts=(1, 4)), runs=4, rng=1).prevalence.round(2)
    array([0.19, 0.32])
    """
    from contactscale.model.commuting.kernel import rules_of

    runs, seed, groups = checks.count("runs", runs), resolve_seed(rng), commuters._groups
    checks.number("The largest population", groups.residents.max(), most=_MOST_RESIDENTS)
    with collect_warnings() as caught:
        mixing = mixing_of(commuters, disease)
        start = Start.checked(commuters, mixing, seed_node, seed_cases, steps)
        times = start.times(max(_LEAST_TIMES, _MOST_VALUES // len(groups.first)))
        a_run = 8 * (4 * len(groups.size) + len(times) * len(groups.first)) + 1000
        checks.fits_in_memory(f"Keeping {runs:,} runs", runs * a_run, "give fewer runs")
        one = functools.partial(_run, *rules_of(mixing, disease.immunity), groups, start, times)
        done = run_ensemble(one, runs, seed=seed, workers=workers, scheduler=scheduler)
        by_run = _tabulate(done, groups, start, disease.immunity)
        outbreaks = [run for run, out in zip(done, by_run["outbreak"], strict=True) if out]
        averaged = done if disease.immunity else outbreaks
        _check_end(done, averaged, start, times, disease.immunity)
        if outbreaks and (r0 := spectral_radius(mixing, "algorithm")) < 1 - 1e-9:
            warn(
                f"The algorithm's R0 is {r0:.4f}, so the disease cannot last. What counts as an "
                f"outbreak in {format_count(len(outbreaks), 'run')} is a chain from the seed cases that is "
                "slow to die out.",
                ModelWarning,
            )
    shown = averaged or done
    nothing = [np.zeros(len(groups.size))] * runs
    return Simulation(
        commuters=commuters,
        disease=disease,
        runs=by_run,
        seed=seed,
        times=times,
        peak_prevalence=float(np.mean([run.peak for run in shown]) / groups.residents.sum()),
        peak_step=float(np.mean([run.peak_step for run in shown])),
        warnings=tuple(caught),
        _infectious=np.array([run.infectious for run in averaged] or nothing),
        _cases=np.array([run.cases for run in done]) if disease.immunity else None,
        _start=start,
        _curve=functools.reduce(np.add, (run.curve for run in shown)) / len(shown),
    )


def _run(
    rules: Rules,
    tabled: tuple[float, ...],
    groups: Groups,
    start: Start,
    times: np.ndarray,
    k: int,
    rng: np.random.Generator,
    stop: StopFlag,
) -> _Run:
    from contactscale.model.commuting import kernel
    from contactscale.model.stochastic.binomial_tables import build_binomial_tables
    from contactscale.model.stochastic.samplers import new_state

    people = np.zeros((3, len(groups.size)), np.int64)
    people[kernel.INFECTIOUS, groups.first[start.node]] = start.cases
    others = np.rint(groups.residents).astype(np.int64) - groups.by_home(people[kernel.INFECTIOUS])
    for count, first, last in zip(others, rules.bounds[:-1], rules.bounds[1:], strict=True):
        sizes = groups.size[first:last]
        people[kernel.SUSCEPTIBLE, first:last] = rng.multinomial(count, sizes / sizes.sum())
    totals, curve = np.zeros(len(groups.size)), np.zeros((len(times), len(others)), np.int64)
    peak = kernel.run(
        rules,
        build_binomial_tables(tabled),
        new_state(rng),
        people,
        times,
        start.settled,
        totals,
        curve,
        stop,
    )
    cases = groups.by_home(people[kernel.INFECTIOUS] + people[kernel.RECOVERED])
    return _Run(totals / (start.steps - start.settled), cases, curve, *peak)


def _tabulate(done: list[_Run], groups: Groups, start: Start, immunity: bool) -> pd.DataFrame:
    everyone = groups.residents.sum()
    if immunity:
        name, size = "attack_rate", np.array([run.cases.sum() for run in done])
        least = start.cases + OUTBREAK_SHARE * groups.residents[start.node]
    else:
        name, size = "prevalence", np.array([run.infectious.sum() for run in done])
        least = OUTBREAK_CASES
    columns = {
        "outbreak": size > least,
        name: size / everyone,
        "peak_prevalence": np.array([run.peak for run in done]) / everyone,
        "peak_step": [run.peak_step for run in done],
    }
    return pd.DataFrame(columns).rename_axis("run").reset_index()


def _check_end(
    done: list[_Run], averaged: list[_Run], start: Start, times: np.ndarray, immunity: bool
) -> None:
    alive = sum(bool(run.curve[-1].any()) for run in done)
    if immunity:
        if alive:
            warn_if_unsettled(start, True, f"in {alive:,} of {len(done):,} runs")
        return
    if (small := alive - sum(bool(run.curve[-1].any()) for run in averaged)) > len(averaged):
        warn(
            f"In {small:,} of {len(done):,} runs the disease persists with {OUTBREAK_CASES} cases "
            "or fewer. These are no outbreaks, by the paper's rule, and are left out of the "
            "prevalence; the table of runs has them.",
            ModelWarning,
        )
    last = times > start.settled
    earlier = ~last & (times >= times[~last][-1] - (start.steps - start.settled))
    totals = np.array([run.curve.sum(axis=1) for run in averaged]).reshape(-1, len(times))
    drift, error = mean_and_se(totals[:, last].mean(axis=1) - totals[:, earlier].mean(axis=1))
    if abs(drift) > _DRIFT_ERRORS * error and abs(drift) > _DRIFT_SHARE * totals[:, last].mean():
        warn_if_unsettled(start, False, f"it changed by {drift:,.3g} cases in the last tenth")


def _standard_error(samples: np.ndarray) -> np.ndarray:
    if len(samples) < 2:
        return np.full(samples.shape[1:], np.nan)
    return samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
