"""The solver of ``weighted``: negative-binomial regression whose dispersion falls with the users.

An area's ties are a sum over its S users, whose degrees differ widely. So its count has variance

    mu + mu^2 (alpha + beta / S)        alpha, beta >= 0

where alpha is the variation between areas, and beta that between users. The coefficients and the
two dispersions are fitted in turn, by maximum likelihood, for many samples at once.
"""

import numpy as np
from scipy import special

from contactscale.scaling.estimation.batch_solver import (
    Regression,
    count_regression,
    divide,
    dot,
    log_likelihood,
    newton_fit,
)

_MAX_ITERATIONS = 200
#: The search ends when no area's variance changes by more than this share.
_TOLERANCE = 1e-5
#: A step changes no area's variance by more than this share.
_LARGEST_STEP = 0.7
#: A dispersion of 0 is evaluated as one that adds this share to the variance of the largest count.
_LEAST_EXCESS_VARIANCE = 1e-6


def add_user_dispersion(start: Regression, y: np.ndarray, users: np.ndarray) -> Regression:
    """Refit `start`, a regression of the counts `y` with one dispersion, with beta free too."""
    design, weights = start.design, start.weights
    regressors = np.stack([np.ones(len(users)), 1 / np.maximum(users, 1)])
    dispersions = np.column_stack([start.dispersion, np.zeros(len(weights))])
    slope, predictor = start.slope.copy(), start.predictor.copy()
    rows = np.flatnonzero(np.isfinite(slope))  # the samples that have not converged
    for _ in range(_MAX_ITERATIONS):
        if not rows.size:
            break
        mean = np.exp(predictor[rows])
        step, change = _step(dispersions[rows], regressors, y, mean, weights[rows])
        is_moving = change > _TOLERANCE
        rows = rows[is_moving]
        dispersions[rows] += step[is_moving]
        by_area = dispersions[rows] @ regressors
        shift, predictor[rows] = newton_fit(design, y, weights[rows], predictor[rows], by_area)
        slope[rows] += shift
        rows = rows[np.isfinite(shift)]
    slope[rows] = np.nan

    # With beta at 0, or no likelier than that, the model is that of `start`.
    gain = _log_likelihood(y, weights, predictor, dispersions @ regressors)
    gain -= _log_likelihood(y, weights, start.predictor, start.area_dispersion)
    same = np.isfinite(slope) & ((dispersions[:, 1] == 0) | (gain <= 0))
    slope[same], predictor[same] = start.slope[same], start.predictor[same]
    dispersions[same, 0], dispersions[same, 1] = start.dispersion[same], 0
    alpha, beta = dispersions.T
    return count_regression(design, y, weights, slope, predictor, alpha, beta, regressors[1])


def likelihood_gain(y: np.ndarray, result: Regression, start: Regression) -> float:
    """Give the log likelihood of one sample's `result`, less that of the `start` that it refits."""
    with_beta, without = (
        _log_likelihood(y, fit.weights, fit.predictor, fit.area_dispersion)
        for fit in (result, start)
    )
    return float(with_beta[0] - without[0])


def _step(
    dispersions: np.ndarray,
    regressors: np.ndarray,
    y: np.ndarray,
    mean: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Give a step in (alpha, beta), and the largest share by which it changes a variance.

    Newton's step is taken near the maximum. Further off the likelihood need not be concave, so
    the information of normal counts stands in for its curvature.
    """
    by_area = _floored(dispersions @ regressors, y)
    sensitivity = mean / (1 + by_area * mean)  # of ln(variance) to the dispersion
    score = _score(y, mean, by_area)
    nudge = 1e-4 / np.maximum(sensitivity, 1e-3)
    curvature = (score - _score(y, mean, by_area + nudge)) / nudge
    gradient = (weights * score) @ regressors.T

    def solve(information: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrix = np.einsum("si,ai,bi->sab", weights * information, regressors, regressors)
        step, is_concave = _bounded_newton_step(dispersions, gradient, matrix)
        change = (np.abs(step @ regressors) * sensitivity * (weights > 0)).max(axis=1)
        return step, change, is_concave

    step, change, is_concave = solve(curvature)
    if (is_far := ~is_concave | (change > _LARGEST_STEP)).any():
        cautious_step, cautious_change, _ = solve(sensitivity**2 / 2)
        step[is_far], change[is_far] = cautious_step[is_far], cautious_change[is_far]
    return step * (_LARGEST_STEP / np.maximum(change, _LARGEST_STEP))[:, None], change


def _bounded_newton_step(
    point: np.ndarray, gradient: np.ndarray, matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise a quadratic in two parameters that stay at or above 0. Also say if it is concave.

    The maximum is where beta is 0, where alpha is 0, or else where the gradient vanishes.
    """
    aa, ab, bb = matrix[:, 0, 0], matrix[:, 0, 1], matrix[:, 1, 1]
    # At the new point p, the quadratic is pull . p - p . matrix . p / 2, and a constant.
    pull_a, pull_b = (gradient + np.einsum("sab,sb->sa", matrix, point)).T
    determinant = aa * bb - ab**2
    is_concave = (aa > 0) & (determinant > 1e-9 * aa * bb)
    alpha_alone, beta_alone = np.maximum(divide(pull_a, aa), 0), np.maximum(divide(pull_b, bb), 0)
    prefers_alpha = pull_a * alpha_alone * (1 + 1e-9) >= pull_b * beta_alone
    on_edge = np.column_stack([alpha_alone * prefers_alpha, beta_alone * ~prefers_alpha])
    inner = np.column_stack([bb * pull_a - ab * pull_b, aa * pull_b - ab * pull_a])
    inner = divide(inner, determinant[:, None])
    is_inside = is_concave & (inner > 0).all(axis=1)
    return np.where(is_inside[:, None], inner, on_edge) - point, is_concave


def _score(y: np.ndarray, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Differentiate each area's log likelihood by its dispersion, accurately also near 0."""
    shape = 1 / dispersion
    excess = (y - mean) / (shape + mean)
    remainder = _digamma_less_log(y + shape) - _digamma_less_log(shape)
    return shape**2 * (excess - np.log1p(np.maximum(excess, -1 + 1e-15)) - remainder)


def _digamma_less_log(x: np.ndarray) -> np.ndarray:
    """Compute digamma(x) - ln(x). Above 100 its series is exact, and the difference is not."""
    inverse_square = x**-2
    values = -0.5 / x - inverse_square * (1 / 12 - inverse_square / 120)
    small = x < 100
    values[small] = special.digamma(x[small]) - np.log(x[small])
    return values


def _log_likelihood(
    y: np.ndarray, weights: np.ndarray, predictor: np.ndarray, dispersion: np.ndarray
) -> np.ndarray:
    return dot(weights, log_likelihood(y, predictor, _floored(dispersion, y)))


def _floored(dispersion: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.maximum(dispersion, _LEAST_EXCESS_VARIANCE / max(y.max(), 1))
