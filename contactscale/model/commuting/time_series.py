"""What the mean field and the simulation share: the run's settings, and curves over time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.formatting import format_count
from contactscale.core.warning_log import warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.commuting.commuters import list_patches, patch_captions
from contactscale.model.commuting.mixing import Mixing
from contactscale.model.commuting.next_generation import component_labels
from contactscale.model.commuting.prevalence import GroupBy, Prevalence
from contactscale.model.networks.seed_node import find_seed_node

#: The values of Wang et al. (2013).
STEPS, SEED_CASES = 10_000, 50
_MAX_STEPS = 10**8


@dataclass(frozen=True)
class RunSettings:
    """A run of `steps` steps, from `cases` infectious people at home in patch number `node`."""

    node: int
    cases: int
    steps: int

    @classmethod
    def from_arguments(
        cls, mixing: Mixing, seed_node: str | int | None, seed_cases: int, steps: int
    ) -> RunSettings:
        """Check a user's arguments, and warn of patches that the seed cases can never reach."""
        network, groups = mixing.network, mixing.groups
        node = int(np.argmax(network.population))
        if seed_node is not None:
            node = find_seed_node(network, seed_node)
        checks.number("steps", checks.count("steps", steps), most=_MAX_STEPS)
        cases, name = checks.count("seed cases", seed_cases), patch_captions(network)[node]
        if cases > (at_home := groups.size[groups.first[node]]):
            raise InputError(
                f"There are {cases:,} seed cases, and only {at_home:,.1f} people at home in "
                f"{name}. Give fewer seed cases, or start in a larger patch."
            )
        labels = component_labels(mixing)
        visited = groups.location[(groups.home == node) & (mixing.contacts > 0)]
        if (unreachable := ~np.isin(labels, labels[visited]) & (mixing.total_contacts > 0)).any():
            warn(
                f"No chain of contacts leads from the seed cases in {name} to "
                f"{list_patches(network, unreachable)}, so the epidemic stays out of there, though "
                "R0 and the stationary prevalence count every patch.",
                ModelWarning,
            )
        return cls(node, cases, int(steps))

    @property
    def burn_in(self) -> int:
        """The steps left out of averages: all but the last tenth, as in the paper."""
        return self.steps - max(1, self.steps // 10)

    def record_times(self, max_intervals: int) -> np.ndarray:
        """Choose evenly spaced steps at which to record the curves, with the first and the last."""
        interval = -(-self.steps // max_intervals)  # rounded up
        return np.append(np.arange(0, self.steps, interval), self.steps)

    def warn_not_over(self, evidence: str) -> None:
        """Warn that an SIR epidemic outlasted the steps."""
        text = f"The epidemic is not over after {self.steps:,} steps ({evidence})"
        warn(f"{text}, so the attack rate is still rising. Give more steps.", ModelWarning)

    def warn_not_settled(self, evidence: str) -> None:
        """Warn that an SIS epidemic did not reach its stationary state."""
        text = f"The epidemic has not settled after {self.steps:,} steps ({evidence})"
        warn(f"{text}, so the prevalence is not the stationary one. Give more steps.", ModelWarning)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectory(Prevalence):
    """An epidemic followed from its seed cases: the base of `MeanField` and `Simulation`."""

    _settings: RunSettings
    times: np.ndarray
    peak_prevalence: float
    peak_step: float

    _figure = "commuting.plot_prevalence_curves"

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            The keys of `Prevalence.to_dict`, with the peak, the steps and the seed cases.
        """
        return {
            **super().to_dict(),
            "peak_prevalence": self.peak_prevalence,
            "peak_step": self.peak_step,
            "steps": self._settings.steps,
            "seed_cases": self._settings.cases,
            "seed_node": str(self.commuters.network.labels[self._settings.node]),
        }

    def _curve_frame(self, prevalence: np.ndarray, by: GroupBy) -> pd.DataFrame:
        """Label an array of prevalence by time and patch, or by time and group."""
        columns = pd.Index(self.commuters.network.labels, name=by)
        if by == "group":
            columns = pd.MultiIndex.from_frame(pd.DataFrame(self._label_columns(by)))
        return pd.DataFrame(prevalence, pd.Index(self.times, name="step"), columns)

    def _describe_settings(self) -> str:
        run = self._settings
        name = patch_captions(self.commuters.network)[run.node]
        return f"{format_count(run.steps, 'step')} from {format_count(run.cases, 'case')} in {name}"

    def _finding_rows(self) -> list[tuple[str, str]]:
        rows = super()._finding_rows()
        if self.disease.immunity:
            peak = f"{self.peak_prevalence:.3g}, at step {self.peak_step:,.0f}"
            rows.append(("Peak prevalence", peak))
        return rows
