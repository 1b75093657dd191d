"""What the mean field and the simulation share: the start, and curves over time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.formatting import format_count
from contactscale.core.warning_log import warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.commuting.commuters import Commuters, named, patch_captions
from contactscale.model.commuting.mixing import Mixing
from contactscale.model.commuting.next_generation import clusters
from contactscale.model.commuting.prevalence import By, Prevalence

STEPS, SEED_CASES = 10_000, 50
_MOST_STEPS = 10**8


@dataclass(frozen=True)
class Start:
    """`cases` infectious people at home in the patch numbered `node`, followed for `steps`."""

    node: int
    cases: int
    steps: int

    @classmethod
    def checked(
        cls, commuters: Commuters, mixing: Mixing, patch: str | int | None, cases: int, steps: int
    ) -> Start:
        """The start that a user asks for. Warns of patches that it can never reach."""
        network, groups = commuters.network, mixing.groups
        node = int(np.argmax(network.population)) if patch is None else network.node(patch)
        checks.number("steps", checks.count("steps", steps), most=_MOST_STEPS)
        start = cls(node, checks.count("seed cases", cases), int(steps))
        name = patch_captions(network)[node]
        if start.cases > (at_home := groups.size[groups.first[node]]):
            raise InputError(
                f"There are {start.cases:,} seed cases, and only {at_home:,.1f} people at home in "
                f"{name}. Give fewer seed cases, or start in a larger patch."
            )
        labels = clusters(mixing)
        met = groups.location[(groups.home == node) & (mixing.contacts > 0)]
        if (apart := ~np.isin(labels, labels[met]) & (mixing.made > 0)).any():
            warn(
                f"No chain of contacts leads from the seed cases in {name} to "
                f"{named(network, apart)}, so the epidemic stays out of there, though R0 and the "
                "stationary prevalence count every patch.",
                ModelWarning,
            )
        return start

    @property
    def settled(self) -> int:
        """The step after which the last tenth of the run begins."""
        return self.steps - max(1, self.steps // 10)

    def times(self, most: int) -> np.ndarray:
        """The steps at which to record the curves: evenly spaced, with the first and the last."""
        return np.append(np.arange(0, self.steps, -(-self.steps // most)), self.steps)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Course(Prevalence):
    """An epidemic from its seed cases on. Prevalence is the mean of the last 10% of steps."""

    _start: Start
    #: The steps at which the curves were recorded.
    times: np.ndarray
    #: The highest overall prevalence, and the step at which it came.
    peak_prevalence: float
    peak_step: float

    _figure = "commuting.plot_prevalence_curves"

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "peak_prevalence": self.peak_prevalence,
            "peak_step": self.peak_step,
            "steps": self._start.steps,
            "seed_cases": self._start.cases,
            "seed_node": str(self.commuters.network.labels[self._start.node]),
        }

    def _curves(self, shares: np.ndarray, by: By) -> pd.DataFrame:
        columns = pd.Index(self.commuters.network.labels, name=by)
        if by == "group":
            columns = pd.MultiIndex.from_frame(pd.DataFrame(self._row_labels(by)))
        return pd.DataFrame(shares, pd.Index(self.times, name="step"), columns)

    def _origin(self) -> str:
        name = patch_captions(self.commuters.network)[self._start.node]
        return f"{format_count(self._start.steps, 'step')} from {format_count(self._start.cases, 'case')} in {name}"

    def _findings(self) -> str:
        text = super()._findings()
        if self.disease.immunity:
            text += f"\nPeak prevalence {self.peak_prevalence:.4g}, at step {self.peak_step:,.0f}"
        return text


def warn_if_unsettled(start: Start, immunity: bool, evidence: str) -> None:
    """Say that the steps ran out too soon, and how that shows."""
    goal = "is not over" if immunity else "has not settled"
    figure = "attack rate is still rising" if immunity else "prevalence is not the stationary one"
    warn(
        f"The epidemic {goal} after {start.steps:,} steps ({evidence}), so the {figure}. Give more "
        "steps.",
        ModelWarning,
    )
