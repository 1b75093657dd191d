"""The exponent of the share of ties that stay in their area: the difference of the two scopes."""

from math import nan
from typing import NamedTuple

import numpy as np

from contactscale.scaling.estimation.batch_solver import Regression
from contactscale.scaling.estimation.estimators import Interval, t_interval
from contactscale.scaling.estimation.sample import Sample
from contactscale.scaling.estimation.spatial_errors import DEPENDENT_P, spatial_dependence


class LocalShare(NamedTuple):
    """The exponent with its error and 95% interval, and the `estimator` of both scopes."""

    exponent: float = nan
    se: float = nan
    interval: Interval = (nan, nan)
    estimator: str | None = None


def local_share(
    sample: Sample, estimator: str, internal: Regression, every: Regression
) -> LocalShare:
    """Subtract two slopes on the areas of `sample`. They share ties, so the error is paired."""
    exponent = float(internal.slope[0] - every.slope[0])
    influence = internal.dfbeta[0] - every.dfbeta[0]
    se, df = float(np.linalg.norm(influence)), min(internal.robust_df[0], every.robust_df[0])
    residuals = internal.pearson[0] - every.pearson[0]
    spatial = spatial_dependence(sample, every.weights[0] > 0, residuals, influence, se)
    if spatial.morans_p < DEPENDENT_P:
        se, df = spatial.se, min(df, spatial.df)
    return LocalShare(exponent, se, t_interval(exponent, se, df), estimator)
