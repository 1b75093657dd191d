"""How wrong the populations could be before a conclusion is lost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from contactscale.scaling.estimation.batch_solver import Regression
from contactscale.scaling.estimation.corrected_score import corrected_gammas
from contactscale.scaling.estimation.estimators import (
    Estimate,
    Interval,
    slope_interval,
    spatial_widening,
    t_interval,
)
from contactscale.scaling.estimation.sample import Sample
from contactscale.scaling.verdict.conclusion import side_of_one, supports

#: The errors in ln N that are tried, beside the areas' own.
_ERRORS = np.r_[0:10, 10:101:2] / 100


@dataclass(frozen=True)
class PopulationErrors:
    """What errors in the populations do to an estimator that fits kappa.

    Attributes
    ----------
    error : float
        The standard deviation of the errors in ln N that the areas are taken to have.
    gamma, gamma_se, gamma_interval
        By the corrected score, at that error. NaN if the data cannot hold so large a one.
    tolerated : float
        The conclusion of the estimate's own interval holds at every error from 0 up to this one,
        and with several countries also within them. At most 1 is tried. NaN without a conclusion.
    """

    error: float
    gamma: float
    gamma_se: float
    gamma_interval: Interval
    tolerated: float


def vary_population_error(
    estimator: str, estimate: Estimate, fits: Sequence[tuple[Sample, dict[str, Regression]]]
) -> PopulationErrors:
    """Raise the error from 0, in the fit itself and then in any further `fits` of its areas."""
    sample, results = fits[0]
    error, side = sample.population_error, side_of_one(estimate.gamma_interval)
    errors = np.union1d(_ERRORS, [error])
    widening = spatial_widening(estimate)

    def corrected(
        sample: Sample, result: Regression, widening: float, most: float
    ) -> Iterator[tuple[float, float, Interval]]:
        for gamma, se in corrected_gammas(sample, result, errors[errors <= most]):
            yield gamma, se, t_interval(gamma, widening * se, result.robust_df[0])

    *_, at_own_error = corrected(sample, results[estimator], widening, error)
    if not supports(estimate.interval_to_quote, side):
        return PopulationErrors(error, *at_own_error, nan)
    tolerated = errors[-1]
    for number, (sample, results) in enumerate(fits):
        if number and not supports(slope_interval(results[estimator]), side):
            continue  # which is the fault of the countries, and not of the populations
        steps = corrected(sample, results[estimator], 1 if number else widening, tolerated)
        for index, (*_, interval) in enumerate(steps):
            if not supports(interval, side):
                tolerated = errors[max(index - 1, 0)]
                break
    return PopulationErrors(error, *at_own_error, float(tolerated))
