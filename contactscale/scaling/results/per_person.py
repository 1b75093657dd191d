"""Contacts per person at equal coverage: the areas, their means by size, and the fitted line.

An area's value is the line's at its population, times the ratio of its ties to those fitted. That
takes out coverage and any fixed effects, and leaves the areas without ties at 0.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from contactscale.scaling.estimation.batch_solver import Regression
from contactscale.scaling.estimation.sample import Sample

_MAX_BINS = 8
#: A bin grows until it has this many areas, and as much information as this many Poisson ties.
_MIN_AREAS_IN_BIN, _MIN_INFORMATION = 3, 6


@dataclass(frozen=True)
class PerPerson:
    """The areas of a regression. `rows` are their positions in the fit's table."""

    rows: np.ndarray
    log_population: np.ndarray
    #: Observed over fitted ties, and the inverse of that ratio's variance.
    ratio: np.ndarray
    weight: np.ndarray
    eta: float
    #: The line is best known at ln N = `centre`, where ln(contacts) is `level`.
    centre: float
    level: float
    level_se: float

    def line(self, log_population: Any) -> np.ndarray:
        """Give the fitted contacts per person."""
        return np.exp(np.clip(self.level + self.eta * (log_population - self.centre), -200, 200))

    @property
    def values(self) -> np.ndarray:
        """Each area's contacts per person."""
        return self.ratio * self.line(self.log_population)

    def bins(self) -> pd.DataFrame:
        """Give the ``population``, ``mean``, ``low`` and ``high`` of each bin of size."""
        records = []
        for members in self._bin_members():
            weight, ratio = self.weight[members], self.ratio[members]
            total = weight.sum()
            at, mean = weight @ self.log_population[members] / total, weight @ ratio / total
            scatter = np.sum((weight * (ratio - mean)) ** 2) * len(ratio) / max(len(ratio) - 1, 1)
            se = np.sqrt(max(scatter / total**2, mean / total))
            low, high = 0.0, 3 / total  # the rule of three, for a bin without any tie
            if mean > 0:
                low, high = mean * np.exp(np.array([-1.96, 1.96]) * min(se / mean, 5))
            records.append([np.exp(at), *(np.array([mean, low, high]) * self.line(at))])
        return pd.DataFrame(records, columns=["population", "mean", "low", "high"])

    def _bin_members(self) -> list[np.ndarray]:
        """Cut ln N into equal steps, and merge each that holds too little with the next."""
        x = self.log_population
        step = np.digitize(x, np.linspace(x.min(), x.max(), _MAX_BINS + 1)[1:-1])
        bins, members = [], np.zeros(len(x), bool)
        for number in range(_MAX_BINS):
            members = members | (step == number)
            if (
                members.sum() >= _MIN_AREAS_IN_BIN
                and self.weight[members].sum() >= _MIN_INFORMATION
            ):
                bins.append(members)
                members = np.zeros(len(x), bool)
        return [*bins[:-1], members | bins[-1]] if bins else [members]


def per_person(sample: Sample, estimator: str) -> PerPerson:
    """Refit one estimator, which must give a gamma, and bring its areas to equal coverage."""
    result = sample.regress(estimator, sample.chosen[None])
    in_fit = result.weights[0] > 0
    log_fitted, used, weight = result.predictor[0], in_fit, result.information[0]
    if estimator == "paper":
        used, weight = _with_areas_without_ties(sample, result)
    else:
        log_fitted = log_fitted + np.log(sample.degree_per_tie) - sample.log_users
    own_weight, x = result.information[0], sample.design.x
    total = own_weight[in_fit].sum()
    return PerPerson(
        rows=sample.rows[used],
        log_population=x[used],
        ratio=(sample.degree / np.maximum(sample.users, 1))[used] / np.exp(log_fitted[used]),
        weight=weight[used],
        eta=float(result.slope[0]),
        centre=float(own_weight[in_fit] @ x[in_fit] / total),
        level=float(own_weight[in_fit] @ log_fitted[in_fit] / total),
        level_se=float(np.sqrt(result.scale[0] / total)),
    )


def _with_areas_without_ties(sample: Sample, paper: Regression) -> tuple[np.ndarray, np.ndarray]:
    """Select the areas that ``paper`` drops too, and weigh all as counts with its fitted means."""
    has_level = sample.design.broadcast(sample.design.group_sums(paper.weights) > 0)[0]
    ties = np.exp(paper.predictor[0]) * sample.users / sample.degree_per_tie
    dispersion = sample.regress("counts", sample.chosen[None]).dispersion[0]
    return sample.chosen & has_level, ties / (1 + dispersion * ties)
