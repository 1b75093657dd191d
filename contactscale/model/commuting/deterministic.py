"""The mean field: the algorithm's step with every draw replaced by its mean."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contactscale.core.progress import track
from contactscale.core.warning_log import collect_warnings
from contactscale.model.commuting.commuters import Commuters
from contactscale.model.commuting.disease import Disease, mixing_of
from contactscale.model.commuting.mixing import Mixing
from contactscale.model.commuting.prevalence import By
from contactscale.model.commuting.time_series import (
    SEED_CASES,
    STEPS,
    Course,
    Start,
    warn_if_unsettled,
)

_MOST_VALUES, _LEAST_TIMES = 2_000_000, 100
_STILL, _UNSETTLED = 1e-13, 0.001
_CHECK_EVERY = 50


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanField(Course):
    """What `mean_field` found: all that `Prevalence` has, with `mean_curves` and the peak."""

    _history: np.ndarray

    def mean_curves(self, by: By = "location") -> pd.DataFrame:
        """Prevalence over time, a column for each ``"location"``, ``"home"`` or ``"group"``."""
        return self._curves(self._shares(by, self._history), by)

    def _method(self) -> str:
        return f"Mean field, {self._origin()}"


def mean_field(
    commuters: Commuters,
    disease: Disease,
    *,
    steps: int = STEPS,
    seed_cases: int = SEED_CASES,
    seed_node: str | int | None = None,
) -> MeanField:
    """Follow the expected numbers of SIS or SIR from the travel equilibrium, step by step.

    With M the movement, lambda each group's force of infection and nu the recovery::

        I' = M ((1 - nu) I + lambda S)

    Each step takes time in proportion to the links. Large networks keep their curves at wider
    intervals. The parameters are those of `simulate`.

    Examples
    --------
    >>> from contactscale.model.commuting import Disease, two_patches
    >>> course = mean_field(two_patches(), Disease(contacts=(1, 4), scenario="origin"))
    >>> course.mean_curves().loc[[0, 200, 10_000]].round(4)
    location       x       y
    step
    0         0.0005  0.0000
    200       0.0157  0.0340
    10000     0.2112  0.3692
    """
    with collect_warnings() as caught:
        mixing = mixing_of(commuters, disease)
        start = Start.checked(commuters, mixing, seed_node, seed_cases, steps)
        groups = mixing.groups
        times = start.times(max(_LEAST_TIMES, _MOST_VALUES // len(groups.size)))
        history, totals = np.empty((len(times), len(groups.size))), np.zeros(len(groups.size))
        peak, peak_step, sample = 0.0, 0, 0
        for step, state in enumerate(_states(mixing, start, disease.immunity)):
            if (infectious := state[0].sum()) > peak:
                peak, peak_step = infectious, step
            if step > start.settled:
                totals += state[0]
            if step == times[sample]:
                history[sample], sample = state[0], sample + 1
        history[sample:] = state[0]
        totals += state[0] * (start.steps - max(step, start.settled))
        mean = totals / (start.steps - start.settled)
        _check_end(mixing, start, state, mean)
    return MeanField(
        commuters=commuters,
        disease=disease,
        times=times,
        peak_prevalence=float(peak / groups.residents.sum()),
        peak_step=peak_step,
        warnings=tuple(caught),
        _infectious=mean[None],
        _cases=groups.by_home(state[1])[None] if disease.immunity else None,
        _start=start,
        _history=history,
    )


def _states(mixing: Mixing, start: Start, immunity: bool) -> Iterator[np.ndarray]:
    """The infectious in each group, and under SIR those ever infected, until nothing changes."""
    state = np.zeros((1 + immunity, len(mixing.contacts)))
    state[:, mixing.groups.first[start.node]] = start.cases
    yield state
    with track("Mean field", start.steps) as advance:
        for step in range(1, start.steps + 1):
            before, state = state[0], _stepped(mixing, state)
            yield state
            if step % _CHECK_EVERY == 0:
                advance(_CHECK_EVERY)
                if state[0].sum() < _STILL or (abs(state[0] - before) <= _STILL * before).all():
                    return


def _stepped(mixing: Mixing, state: np.ndarray) -> np.ndarray:
    after = state + (mixing.groups.size - state[-1]) * mixing.force(mixing.exposure(state[0]))
    after[0] -= mixing.recovery * state[0]
    return mixing.groups.movement.dot(after)


def _check_end(mixing: Mixing, start: Start, state: np.ndarray, mean: np.ndarray) -> None:
    infectious, following = state[0].sum(), _stepped(mixing, state)[0].sum()
    if len(state) == 2:
        if infectious >= 1 or following > infectious:
            warn_if_unsettled(start, True, f"{infectious:,.0f} people are infectious")
        return
    drift = max(abs(following - infectious) * start.steps / 10, abs(mean.sum() - infectious))
    if drift > _UNSETTLED * max(infectious, 1):
        warn_if_unsettled(start, False, f"it changes by {drift:,.3g} cases in a tenth of them")
