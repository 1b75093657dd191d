"""The mean field: the Monte Carlo step with every random draw replaced by its mean."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contactscale.core.progress import track
from contactscale.core.warning_log import collect_warnings
from contactscale.model.commuting.commuters import Commuters
from contactscale.model.commuting.disease import Disease, check_types
from contactscale.model.commuting.mixing import Mixing, build_mixing
from contactscale.model.commuting.prevalence import GroupBy
from contactscale.model.commuting.time_series import SEED_CASES, STEPS, RunSettings, Trajectory

#: The curves hold about this many values (16 MB), unless that would leave too few time points.
_MAX_CURVE_VALUES, _MIN_TIME_POINTS = 2_000_000, 100
#: Stepping ends early below this relative change per step, or this number of cases.
_CONVERGENCE_TOLERANCE = 1e-13
_CHECK_INTERVAL = 50
#: SIS has not settled if the infectious change by more than this share in a tenth of the steps.
_MAX_DRIFT = 0.001


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanField(Trajectory):
    """The deterministic time course of an epidemic, from `mean_field`.

    It has all the members of `Prevalence`. Prevalence is the mean over the last tenth of the steps.

    Attributes
    ----------
    commuters : Commuters
    disease : Disease
    times : numpy.ndarray
        The steps at which the curves were recorded.
    peak_prevalence, peak_step : float
        The highest overall prevalence, and the step in which it was reached.
    warnings : tuple of str
    """

    #: Infectious people by time and group.
    _history: np.ndarray

    def mean_curves(self, by: GroupBy = "location") -> pd.DataFrame:
        """Tabulate prevalence over time.

        Parameters
        ----------
        by : {"location", "home", "group"}
            What each column stands for.

        Returns
        -------
        pandas.DataFrame
            Indexed by step.
        """
        return self._curve_frame(self._prevalence_by(by, self._history), by)

    def _describe_method(self) -> str:
        return f"Mean field, {self._describe_settings()}"


def mean_field(
    commuters: Commuters,
    disease: Disease,
    *,
    steps: int = STEPS,
    seed_cases: int = SEED_CASES,
    seed_node: str | int | None = None,
) -> MeanField:
    r"""Iterate the mean-field equations of SIS or SIR from the travel equilibrium.

    Parameters
    ----------
    commuters : Commuters
    disease : Disease
    steps : int
        How many steps to take.
    seed_cases : int
        People who are infectious in step 0. They start at home.
    seed_node : str or int, optional
        Their patch: an id, a name or ``"largest"``, the default. That is x of the paper's two.

    Returns
    -------
    MeanField

    Notes
    -----
    With M the movement between groups, :math:`\lambda` each group's force of infection and
    :math:`\nu` the recovery probability,

    .. math:: I_{t+1} = M \left( (1 - \nu) I_t + \lambda_t S_t \right).

    A step takes time in proportion to the links. Large networks record their curves at wider
    intervals.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> result = mean_field(two_patches(), Disease(contacts=(1, 4), scenario="origin"))
    >>> result.mean_curves().loc[[0, 200, 10_000]].round(4)
    location       x       y
    step
    0         0.0005  0.0000
    200       0.0157  0.0340
    10000     0.2112  0.3692
    """
    check_types(commuters, disease)
    with collect_warnings() as caught:
        mixing, groups = build_mixing(commuters, disease), commuters._groups
        settings = RunSettings.from_arguments(mixing, seed_node, seed_cases, steps)
        times = settings.record_times(max(_MIN_TIME_POINTS, _MAX_CURVE_VALUES // len(groups.size)))
        history, totals = np.empty((len(times), len(groups.size))), np.zeros(len(groups.size))
        peak, peak_step, recorded = 0.0, 0, 0
        for step, state in enumerate(_iterate(mixing, settings)):
            if (infectious := state[0].sum()) > peak:
                peak, peak_step = infectious, step
            if step > settings.burn_in:
                totals += state[0]
            if step == times[recorded]:
                history[recorded], recorded = state[0], recorded + 1
        # After an early stop, the last state stands for the remaining steps.
        history[recorded:] = state[0]
        totals += state[0] * (settings.steps - max(step, settings.burn_in))
        mean = totals / (settings.steps - settings.burn_in)
        _check_convergence(mixing, settings, state, mean)
    return MeanField(
        commuters=commuters,
        disease=disease,
        times=times,
        peak_prevalence=float(peak / groups.residents.sum()),
        peak_step=peak_step,
        warnings=tuple(caught),
        _infectious=mean[None],
        _cases=groups.by_home(state[1])[None] if disease.immunity else None,
        _settings=settings,
        _history=history,
    )


def _iterate(mixing: Mixing, settings: RunSettings) -> Iterator[np.ndarray]:
    """Yield the state in each step, until it stops changing.

    Row 0 holds the infectious people in each group. Under SIR, row 1 holds those ever infected.
    """
    state = np.zeros((2 if mixing.immunity else 1, len(mixing.contacts)))
    state[:, mixing.groups.first[settings.node]] = settings.cases
    yield state
    with track("Mean field", settings.steps) as advance:
        for step in range(1, settings.steps + 1):
            previous, state = state[0], _step(mixing, state)
            yield state
            if step % _CHECK_INTERVAL == 0:
                advance(_CHECK_INTERVAL)
                converged = (abs(state[0] - previous) <= _CONVERGENCE_TOLERANCE * previous).all()
                if converged or state[0].sum() < _CONVERGENCE_TOLERANCE:
                    return


def _step(mixing: Mixing, state: np.ndarray) -> np.ndarray:
    """Apply contagion and then movement."""
    susceptible = mixing.groups.size - state[-1]  # the last row is all who are not susceptible
    updated = state + susceptible * mixing.force_of_infection(mixing.exposure(state[0]))
    updated[0] -= mixing.recovery * state[0]
    return mixing.groups.movement.dot(updated)


def _check_convergence(
    mixing: Mixing, settings: RunSettings, state: np.ndarray, mean: np.ndarray
) -> None:
    """Warn if, in the final `state`, SIR is still going or SIS is still drifting."""
    infectious, next_infectious = state[0].sum(), _step(mixing, state)[0].sum()
    if mixing.immunity:
        if infectious >= 1 or next_infectious > infectious:
            settings.warn_not_over(f"{infectious:,.0f} people are infectious")
        return
    extrapolated = abs(next_infectious - infectious) * settings.steps / 10
    drift = max(extrapolated, abs(mean.sum() - infectious))
    if drift > _MAX_DRIFT * max(infectious, 1):
        settings.warn_not_settled(f"it changes by {drift:,.3g} cases in a tenth of them")
