"""Whether the log-log line bends, and what gamma then is in places of each size."""

from dataclasses import dataclass
from math import nan

import numpy as np

from contactscale.scaling.estimation.batch_solver import Regression, dot
from contactscale.scaling.estimation.estimators import Interval, t_interval, t_test

#: Small and large places are at these quantiles of the areas, and middling ones halfway in ln N.
_QUANTILES = (0.05, 0.95)


@dataclass(frozen=True)
class LocalGamma:
    """The slope of the bent line at one `population`."""

    population: float
    gamma: float
    gamma_se: float
    gamma_interval: Interval


@dataclass(frozen=True)
class Curvature:
    """The coefficient of (ln N)^2 when added to the regression. Below 0, gamma falls with size.

    `local` has gamma in small, middling and large places.
    """

    coefficient: float
    coefficient_se: float
    p_value: float
    local: tuple[LocalGamma, ...] = ()


def fit_curvature(result: Regression, widening: float) -> Curvature:
    """Add (ln N)^2 to a regression: exactly for least squares, by one scoring step for counts.

    The errors of the local gammas are multiplied by `widening`, for neighbours that are alike.
    """
    if np.isnan(result.slope[0]) or result.df_resid[0] < 2:
        return Curvature(nan, nan, nan)
    # Partial the other regressors out of the new regressor (Frisch-Waugh-Lovell).
    weights, x, design = result.information[0], result.x_demeaned[0], result.design
    centre, x_information = design.x.mean(), dot(weights * x, x)
    square = design.partial_out((design.x - centre) ** 2, result.information)[0]
    square_on_x = dot(weights * x, square) / x_information
    square -= square_on_x * x
    information = dot(weights * square, square)
    if information < 1e-12:  # collinear, as with only two different populations
        return Curvature(nan, nan, nan)
    coefficient = float(dot(result.score[0], square) / information)
    # The HC3 standard errors, from the scores and leverages of the larger model.
    score = result.score[0] - coefficient * weights * square
    leverage = result.leverage[0] + weights * square**2 / information
    score = score / np.maximum(1 - leverage, 1e-8)
    se, df = float(np.linalg.norm(score * square / information)), result.df_resid[0] - 1

    def local_gamma(population: float) -> LocalGamma:
        lever = 2 * (np.log(population) - centre) - square_on_x
        gamma = float(1 + result.slope[0] + lever * coefficient)
        influence = score * (x / x_information + lever * square / information)
        error = widening * float(np.linalg.norm(influence))
        return LocalGamma(population, gamma, error, t_interval(gamma, error, df))

    small, large = np.quantile(design.x[result.weights[0] > 0], _QUANTILES)
    sizes = (float(f"{size:.2g}") for size in np.exp(np.linspace(small, large, 3)))
    return Curvature(coefficient, se, t_test(coefficient, se, df), tuple(map(local_gamma, sizes)))
