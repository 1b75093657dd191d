"""The areas of a fit, as the arrays that the estimators work on."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from contactscale.core.estimator_names import ESTIMATORS
from contactscale.geo.population_error import ERROR_COLUMN
from contactscale.scaling.estimation.batch_solver import (
    Design,
    Regression,
    least_squares,
    negative_binomial,
)
from contactscale.scaling.estimation.two_dispersions import add_user_dispersion

SCOPES = ("internal", "all")
#: The estimators that allow for coverage, by fitting kappa.
WITH_KAPPA = ("adjusted", "weighted")


class Sample:
    """The areas of a validated table that have users and a population, sorted by fixed effect.

    Areas below the cut-offs are included, so that the diagnostics can vary the cut-offs.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        scope: str,
        min_users: int,
        min_population: float,
        levels: str | None,
    ) -> None:
        self.table, self.scope, self.levels = table, scope, levels
        self.min_users, self.min_population = min_users, min_population
        population, users = float_column(table, "population"), float_column(table, "users")
        #: The areas' positions in the table, and their ln N and fixed-effect groups.
        self.rows, self.design = build_design(table, (users > 0) & (population > 0), levels)
        self.population, self.users = population[self.rows], users[self.rows]
        self.degree = float_column(table, f"degree_{scope}")[self.rows]
        #: Which of the areas pass the cut-offs.
        self.chosen = (self.users >= min_users) & (self.population >= min_population)
        self.degree_per_tie = 2 if scope == "internal" else 1

    @property
    def ties(self) -> np.ndarray:
        """The number of ties of each area: the response of the count regressions."""
        return self.degree / self.degree_per_tie

    @property
    def log_users(self) -> np.ndarray:
        """The offset of the count regressions."""
        return np.log(np.maximum(self.users, 1))

    @property
    def partners(self) -> np.ndarray:
        """How many users one of an area's users could be seen tied to, within the scope."""
        return self.users - 1 if self.scope == "internal" else self.users

    @property
    def log_coverage(self) -> np.ndarray:
        """The ln c of ``adjusted``: partners per head. An area with none is given one."""
        return np.log(np.where(self.partners >= 1, self.partners, 1) / self.population)

    @cached_property
    def at_fixed_kappa(self) -> dict[str, Regression]:
        """The regressions of `WITH_KAPPA` with kappa fixed: at 0 in the first row, then at 1."""
        offset = self.log_users + np.outer([0, 1], self.log_coverage)
        weights = np.tile(self.chosen & self.can_use("adjusted"), (2, 1)).astype(float)
        adjusted = negative_binomial(self.design, self.ties, offset, weights)
        weighted = add_user_dispersion(adjusted, self.ties, self.users)
        return {"adjusted": adjusted, "weighted": weighted}

    def within_countries(self) -> "Sample":
        """Give the same areas with country fixed effects."""
        return Sample(self.table, self.scope, self.min_users, self.min_population, "country")

    def regress(self, estimator: str, weights: np.ndarray) -> Regression:
        """Fit the slope eta = gamma - 1 once for each row of frequency `weights`, or of a mask."""
        if estimator == "weighted":
            return add_user_dispersion(self.regress("adjusted", weights), self.ties, self.users)
        if estimator == "paper":
            has_ties = self.degree > 0
            log_mean = np.log(np.where(has_ties, self.degree, 1) / np.maximum(self.users, 1))
            return least_squares(self.design, log_mean, np.where(has_ties, weights, 0.0))
        weights = np.where(self.can_use(estimator), weights, 0.0)
        if estimator == "counts":
            return negative_binomial(self.design, self.ties, self.log_users, weights)
        # Where everyone is a user, only the 1 of (S - 1) / N varies, which says nothing of kappa.
        is_census = np.array_equal(self.users, self.population)
        coverage = np.zeros(len(self.rows)) if is_census else self.log_coverage
        design = replace(self.design, covariate=coverage)
        return negative_binomial(design, self.ties, self.log_users, weights)

    def can_use(self, estimator: str) -> np.ndarray:
        """Select the areas that an estimator can use, whatever the cut-offs."""
        if estimator == "paper":
            return self.degree > 0
        return self.partners >= 1 if estimator in WITH_KAPPA else self.users > 0

    def regress_chosen(self) -> dict[str, Regression]:
        """Fit each estimator to the areas that pass the cut-offs."""
        return self.regress_all(self.chosen[None])

    def regress_all(self, weights: np.ndarray) -> dict[str, Regression]:
        """Fit each estimator, as `regress` does."""
        results = {name: self.regress(name, weights) for name in ESTIMATORS if name != "weighted"}
        results["weighted"] = add_user_dispersion(results["adjusted"], self.ties, self.users)
        return results

    def fitted(self, estimator: str, result: Regression) -> np.ndarray:
        """Compute the fitted rescaled degree C N / S. It is NaN for areas outside the fit."""
        scale = 1 if estimator == "paper" else self.degree_per_tie / self.users
        rescaled = np.exp(result.predictor[0]) * scale * self.population
        return np.where((result.weights[0] > 0) & np.isfinite(result.slope[0]), rescaled, np.nan)

    @property
    def population_error(self) -> float:
        """The standard deviation of the errors in ln N: the root mean square over the areas."""
        if ERROR_COLUMN not in self.table:
            return 0.0
        errors = np.nan_to_num(float_column(self.table, ERROR_COLUMN)[self.rows][self.chosen])
        return round(float(np.sqrt(np.mean(errors**2))), 12)

    def to_column(self, values: np.ndarray, fill: float = np.nan) -> pd.Series:
        """Align a value for each area with the table, whose other rows get `fill`."""
        column = np.full(len(self.table), fill)
        column[self.rows] = values
        return pd.Series(column, self.table.index)


def float_column(table: pd.DataFrame, column: str) -> np.ndarray:
    """Give a column as floats, with NaN for blanks."""
    return table[column].to_numpy(dtype=float, na_value=np.nan)


def group_codes(table: pd.DataFrame, column: str | None) -> np.ndarray:
    """Number the values of `column`, blanks included. Without that column, give zeros."""
    if column is None or column not in table:
        return np.zeros(len(table), dtype=int)
    return pd.factorize(table[column], use_na_sentinel=False)[0]


def build_design(
    table: pd.DataFrame, mask: np.ndarray, levels: str | None
) -> tuple[np.ndarray, Design]:
    """Sort the rows in `mask` by the column `levels`, and give their positions and design."""
    codes, rows = group_codes(table, levels), np.flatnonzero(mask)
    rows = rows[np.argsort(codes[rows], kind="stable")]
    group = np.unique(codes[rows], return_inverse=True)[1]
    return rows, Design(np.log(float_column(table, "population")[rows]), group)
