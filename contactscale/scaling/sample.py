"""The areas with users, as the arrays that both estimators work on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from contactscale.scaling.regression import Design, Lines, least_squares, negative_binomial

SCOPES = ("internal", "all")
ESTIMATORS = ("paper", "counts")


@dataclass(frozen=True, eq=False)
class Sample:
    """The areas that have users and a population, in the order of their levels."""

    #: Their positions in the area table.
    rows: np.ndarray
    population: np.ndarray
    users: np.ndarray
    degree: np.ndarray
    #: How much one tie adds to the summed degree of an area.
    ends: int
    design: Design
    #: Which of them pass the cut-offs.
    chosen: np.ndarray

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        scope: str,
        min_users: int,
        min_population: float,
        levels: str | None,
    ) -> Sample:
        """The sample of a checked area table."""
        population, users = float_column(table, "population"), float_column(table, "users")
        rows, design = arrange(table, (users > 0) & (population > 0), levels)
        population, users = population[rows], users[rows]
        chosen = (users >= min_users) & (population >= min_population)
        degree = float_column(table, f"degree_{scope}")[rows]
        return cls(rows, population, users, degree, 2 if scope == "internal" else 1, design, chosen)

    def lines(self, estimator: str, kept: np.ndarray) -> Lines:
        """Fit eta = gamma - 1 for each row of `kept`, which says how often each area is in."""
        users = np.maximum(self.users, 1)
        if estimator == "counts":
            weights = kept * (self.users > 0) * 1.0
            return negative_binomial(self.design, self.degree / self.ends, np.log(users), weights)
        tied = self.degree > 0
        mean_degree = np.where(tied, self.degree, 1) / users
        return least_squares(self.design, np.log(mean_degree), kept * (tied * 1.0))

    def fitted(self, estimator: str, line: Lines) -> np.ndarray:
        """The rescaled degree that the first line gives each area in its fit, and NaN to others."""
        scale = self.ends / self.users if estimator == "counts" else 1
        rescaled = np.exp(line.predictor[0]) * scale * self.population
        return np.where((line.weights[0] > 0) & np.isfinite(line.slope[0]), rescaled, np.nan)


def float_column(table: pd.DataFrame, column: str) -> np.ndarray:
    """A column as floats, with NaN for blanks."""
    return table[column].to_numpy(dtype=float, na_value=np.nan)


def group_codes(table: pd.DataFrame, column: str | None) -> np.ndarray:
    """A number for each value of `column`, blanks included, or zeros if there is no such column."""
    if column is None or column not in table:
        return np.zeros(len(table), dtype=int)
    return pd.factorize(table[column], use_na_sentinel=False)[0]


def arrange(table: pd.DataFrame, kept: np.ndarray, levels: str | None) -> tuple[np.ndarray, Design]:
    """The positions of the `kept` rows in the order of their levels, and their design."""
    codes, rows = group_codes(table, levels), np.flatnonzero(kept)
    rows = rows[np.argsort(codes[rows], kind="stable")]
    group = np.unique(codes[rows], return_inverse=True)[1]
    return rows, Design(np.log(float_column(table, "population")[rows]), group)
