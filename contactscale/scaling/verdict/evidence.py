"""What a verdict rests on: one estimator's gamma, and the intervals that must agree with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isnan
from types import SimpleNamespace
from typing import Any

import pandas as pd

from contactscale.scaling.estimation.estimators import Estimate, Interval, has_implausible_kappa
from contactscale.scaling.estimation.sample import WITH_KAPPA
from contactscale.scaling.verdict.conclusion import LINEAR_MARGIN, side_of_one, supports
from contactscale.scaling.verdict.diagnostics import Diagnostics

#: Sizes of a change in gamma, chosen against published exponents of 1.06 to 1.21.
SMALL_CHANGE, MODERATE_CHANGE, LARGE_CHANGE = 0.02, 0.05, 0.1

MORE_DATA = "Collect more data, over a longer window or more areas."
#: How the reason that reports a bend begins.
BEND = "The line bends"
BETTER_POPULATIONS = "Give better populations, from a census or a grid, with --population."


@dataclass(frozen=True)
class Finding:
    """What a rule found. A finding with a `fault`, a short label, makes the estimate unreliable."""

    reason: str
    advice: str = ""
    fault: str = ""
    #: The options of the fit that the advice would change. It is given only if that helps.
    change: Mapping[str, Any] = field(default_factory=dict)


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
    def concludes(self) -> bool:
        """Whether its own interval shows either scaling or linearity."""
        return self.is_supported_by(self.estimate.gamma_interval)

    @property
    def fits_kappa(self) -> bool:
        """Whether the estimator allows for coverage."""
        return self.estimator in WITH_KAPPA

    @property
    def has_even_coverage(self) -> bool:
        """Whether users per head are shown to change little with population."""
        low, high = self.diagnostics.coverage.exponent_interval
        return max(-low, high) < LINEAR_MARGIN and not self.has_uneven_coverage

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
        if self.fits_kappa:
            return intervals
        intervals["that of `counts`"] = self.estimates["counts"].gamma_interval
        if self.diagnostics.zeros.single_user:
            for row in rows_of("counts", self.diagnostics.by_users):
                if row.least == 2:
                    intervals["that without the areas of one user"] = row.low, row.high
        return intervals

    def coverage_intervals(self) -> dict[str, Interval]:
        """Give the intervals at kappa = 1, by label. An estimator that fits kappa needs none."""
        if self.fits_kappa:
            return {}
        populations = self.diagnostics.populations.get("adjusted")
        has_errors = populations is not None and populations.error > 0
        # Where coverage is even, they only add the noise of its exponent to a linear result.
        if self.has_even_coverage and not (self.side or has_errors):
            return {}
        coverage = self.diagnostics.coverage
        intervals = {
            "the interval that allows for coverage": coverage.corrected_interval[self.estimator],
            "that of `counts`, allowing for coverage": coverage.corrected_interval["counts"],
        }
        if not isnan(coverage.pairs_interval[0]):
            intervals["that of `counts` per pair of sampled users"] = coverage.pairs_interval
        if populations and has_errors:  # they raise gamma at kappa = 1, so it is no lower bound
            intervals["that for errors in the populations"] = populations.gamma_interval
        for name, estimate in self.estimates.items():
            if has_implausible_kappa(estimate):  # then 0 and 1 do not bracket it
                intervals[f"that of `{name}`"] = estimate.gamma_interval
        return intervals

    def country_intervals(self) -> dict[str, Interval]:
        """Give the intervals with country fixed effects, by label. An earlier release has none."""
        countries = self.diagnostics.countries
        if countries is None or not countries.gamma_interval:
            return {}
        intervals = {"within countries": countries.gamma_interval[self.estimator]}
        if not self.fits_kappa:
            intervals["`counts` within countries"] = countries.gamma_interval["counts"]
        overall = self.coverage_intervals()
        if overall and not self.dissent(overall):  # or else coverage is at fault, not countries
            intervals["at kappa = 1 within countries"] = countries.interval_at_kappa_1
        return intervals

    def is_supported_by(self, interval: Interval) -> bool:
        """Tell whether an interval shows what the estimate's own does, or is meant to."""
        return supports(interval, self.side)

    def is_lost_at(self, gamma: float, interval: Interval) -> bool:
        """Tell whether a refit both moves gamma and no longer supports the conclusion.

        A small effect is lost by a small move, so half of it counts too.
        """
        half = abs(self.estimate.gamma - 1) / 2 if self.side else MODERATE_CHANGE
        has_moved = abs(gamma - self.estimate.gamma) > min(MODERATE_CHANGE, half)
        return self.concludes and has_moved and not self.is_supported_by(interval)

    def dissent(self, intervals: dict[str, Interval]) -> tuple[str, Interval] | None:
        """Find the first interval that does not support the conclusion of the estimate's own."""
        for label, interval in intervals.items():
            if not self.is_supported_by(interval):
                return label, interval
        return None


def rows_of(estimator: str, table: pd.DataFrame) -> list[SimpleNamespace]:
    """List one estimator's rows of a table of diagnostics, ten times faster than `itertuples`."""
    names, rows = table.columns.tolist(), table.to_numpy().tolist()
    records = (SimpleNamespace(**dict(zip(names, row, strict=True))) for row in rows)
    return [record for record in records if record.estimator == estimator]
