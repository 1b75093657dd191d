"""The areas of a fit, as the arrays that both estimators work on."""

import numpy as np
import pandas as pd

from contactscale.scaling.regression import Design, Regression, least_squares, negative_binomial

SCOPES = ("internal", "all")
ESTIMATORS = ("paper", "counts")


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
        """The number of ties of each area: the response of the ``counts`` estimator."""
        return self.degree / self.degree_per_tie

    def regress(self, estimator: str, weights: np.ndarray) -> Regression:
        """Fit the slope eta = gamma - 1 once for each row of frequency `weights`, or of a mask."""
        users = np.maximum(self.users, 1)
        if estimator == "counts":
            weights = np.where(self.users > 0, weights, 0.0)
            return negative_binomial(self.design, self.ties, np.log(users), weights)
        has_ties = self.degree > 0
        mean_degree = np.where(has_ties, self.degree, 1) / users
        return least_squares(self.design, np.log(mean_degree), np.where(has_ties, weights, 0.0))

    def regress_chosen(self) -> dict[str, Regression]:
        """Fit each estimator to the areas that pass the cut-offs."""
        return {name: self.regress(name, self.chosen[None]) for name in ESTIMATORS}

    def fitted(self, estimator: str, result: Regression) -> np.ndarray:
        """Compute the fitted rescaled degree C N / S. It is NaN for areas outside the fit."""
        scale = self.degree_per_tie / self.users if estimator == "counts" else 1
        rescaled = np.exp(result.predictor[0]) * scale * self.population
        return np.where((result.weights[0] > 0) & np.isfinite(result.slope[0]), rescaled, np.nan)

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
