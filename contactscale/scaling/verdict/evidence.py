"""What a verdict rests on: one estimator's gamma, and the intervals that must agree with it."""

from dataclasses import dataclass
from math import isnan
from types import SimpleNamespace

import pandas as pd

from contactscale.scaling.estimation.estimators import Estimate, Interval
from contactscale.scaling.verdict.diagnostics import Diagnostics

#: The lowest of the exponents that Tizzoni et al. (2015) report is 1 plus this. `linear` needs
#: intervals that stay nearer to 1.
LINEAR_MARGIN = 0.06
#: Sizes of a change in gamma, chosen against published exponents of 1.06 to 1.21.
SMALL_CHANGE, MODERATE_CHANGE, LARGE_CHANGE = 0.02, 0.05, 0.1

MORE_DATA = "Collect more data, over a longer window or more areas."


@dataclass(frozen=True)
class Finding:
    """What a rule found. A finding with a `fault`, a short label, makes the estimate unreliable."""

    reason: str
    advice: str = ""
    fault: str = ""


@dataclass(frozen=True)
class Evidence:
    """The estimates and diagnostics of a fit, and the `estimator` that is being judged."""

    estimator: str
    estimates: dict[str, Estimate]
    diagnostics: Diagnostics

    @property
    def estimate(self) -> Estimate:
        """The estimate that is being judged."""
        return self.estimates[self.estimator]

    @property
    def side(self) -> int:
        """The side of 1 on which its own interval lies."""
        return side_of_one(self.estimate.gamma_interval)

    @property
    def has_uneven_coverage(self) -> bool:
        """Whether users per head clearly change with population."""
        coverage = self.diagnostics.coverage
        low, high = coverage.exponent_interval
        return abs(coverage.exponent) > SMALL_CHANGE and (low > 0 or high < 0)

    def sampling_intervals(self) -> dict[str, Interval]:
        """Give the intervals that differ from its own in how they treat noise, by label."""
        intervals = {"the robust interval": self.estimate.robust_interval}
        if not isnan(self.estimate.spatial_se):
            intervals["the spatial interval"] = self.estimate.spatial_interval
        if self.estimator == "adjusted":
            return intervals
        intervals["that of `counts`"] = self.estimates["counts"].gamma_interval
        if self.diagnostics.zeros.single_user:
            for row in rows_of("counts", self.diagnostics.by_users):
                if row.least == 2:
                    intervals["that without the areas of one user"] = row.low, row.high
        return intervals

    def coverage_intervals(self) -> dict[str, Interval]:
        """Give the intervals at kappa = 1, by label. ``adjusted`` fits kappa, and needs none."""
        # Where coverage is even, they only add the noise of its exponent to a linear result.
        if self.estimator == "adjusted" or not (self.side or self.has_uneven_coverage):
            return {}
        coverage = self.diagnostics.coverage
        intervals = {
            "the interval that allows for coverage": coverage.corrected_interval[self.estimator],
            "that of `counts`, allowing for coverage": coverage.corrected_interval["counts"],
        }
        if not isnan(coverage.pairs_interval[0]):
            intervals["that of `counts` per pair of sampled users"] = coverage.pairs_interval
        return intervals

    def dissent(self, intervals: dict[str, Interval]) -> tuple[str, Interval] | None:
        """Find the first interval that does not support the conclusion of the estimate's own."""
        for label, interval in intervals.items():
            if not (side_of_one(interval) == self.side if self.side else is_near_one(interval)):
                return label, interval
        return None


def rows_of(estimator: str, table: pd.DataFrame) -> list[SimpleNamespace]:
    """List one estimator's rows of a table of diagnostics, ten times faster than `itertuples`."""
    names, rows = table.columns.tolist(), table.to_numpy().tolist()
    records = (SimpleNamespace(**dict(zip(names, row, strict=True))) for row in rows)
    return [record for record in records if record.estimator == estimator]


def side_of_one(interval: Interval) -> int:
    """Give 1 for an interval above 1, -1 for one below, and otherwise 0. Rounding error is 0."""
    low, high = interval
    return 1 if low > 1 + 1e-9 else -1 if high < 1 - 1e-9 else 0


def is_near_one(interval: Interval) -> bool:
    """Tell whether an interval rules out the published exponents, and their mirror images."""
    low, high = interval
    return low > 1 - LINEAR_MARGIN and high < 1 + LINEAR_MARGIN
