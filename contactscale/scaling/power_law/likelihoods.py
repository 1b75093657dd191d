"""The likelihoods of y against x with mean a x^gamma, after Leitao et al. (2016).

Sizes enter as u = ln x - mean(ln x), so that the intercept and the slope are nearly uncorrelated.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import nan

import numpy as np
from scipy import optimize, special

from contactscale.scaling.estimation.batch_solver import dot

#: Each model's fixed delta, and its range when free.
DELTAS = {"gaussian": (1.0, (1.0, 2.0)), "lognormal": (2.0, (1.0, 3.0))}

# A relative variance below this is rounding error. It keeps the likelihood of an exact law finite.
_MIN_VARIANCE = 1e-24

#: The lowest and the highest value of each parameter.
Bounds = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Maximum:
    """A local maximum of the likelihood, with the fitted `mean` and standardised `residuals`."""

    gamma: float
    delta: float
    log_likelihood: float
    mean: np.ndarray
    residuals: np.ndarray


def find_maxima(
    model: str,
    x: np.ndarray,
    y: np.ndarray,
    *,
    free_delta: bool = False,
    fixed_gamma: float | None = None,
    starts: Iterable[tuple[float, float]] = (),
) -> list[Maximum]:
    """Find the distinct local maxima of a likelihood, highest first. A null has a `fixed_gamma`.

    There can be several, so the search runs from each of `starts`, which are pairs of gamma and
    delta, or else from a grid.
    """
    u = np.log(x) - np.log(x).mean()
    gamma_bounds = (-max_gamma(x), max_gamma(x)) if fixed_gamma is None else (fixed_gamma,) * 2
    if model == "person":
        return [_fit_person(u, y, *gamma_bounds)]
    if model == "ols" or (model == "lognormal" and not free_delta):
        return [_fit_least_squares(u, y, fixed_gamma)]
    fixed, free = DELTAS[model]
    delta_bounds = free if free_delta else (fixed, fixed)
    starts = list(starts) or product((0.5, 1, 1.5, 2.5), np.linspace(*delta_bounds, 3))
    starts = sorted({(np.clip(g, *gamma_bounds), np.clip(d, *delta_bounds)) for g, d in starts})
    fit = _fit_gaussian if model == "gaussian" else _fit_lognormal
    candidates = [fit(u, y, start, [gamma_bounds, delta_bounds]) for start in starts]
    maxima: list[Maximum] = []
    for new in sorted(candidates, key=lambda maximum: -maximum.log_likelihood):
        if all(abs(new.gamma - old.gamma) + abs(new.delta - old.delta) > 0.01 for old in maxima):
            maxima.append(new)
    return maxima


def max_gamma(x: np.ndarray) -> float:
    """Give the largest gamma that is searched: beyond it, powers of x overflow."""
    return max(1.0, 100 / float(np.ptp(np.log(x))))


def _minimise(objective: Callable, start: Sequence[float], bounds: Bounds) -> np.ndarray:
    """Minimise a function that gives its value and its gradient."""
    if all(low == high for low, high in bounds):
        return np.array(start)
    options = {"ftol": 1e-14, "gtol": 1e-8}
    return optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def _fit_least_squares(u: np.ndarray, y: np.ndarray, fixed_gamma: float | None) -> Maximum:
    """Fit ln y as normal with one variance. This is also the lognormal model with delta = 2."""
    log_y = np.log(y)
    gamma = float(dot(u, log_y) / dot(u, u) if fixed_gamma is None else fixed_gamma)
    residual = log_y - log_y.mean() - gamma * u
    variance = max(np.mean(residual**2), _MIN_VARIANCE)
    # The last term is the Jacobian, which makes this the likelihood of y and not of ln y.
    log_likelihood = -len(y) / 2 * (np.log(2 * np.pi * variance) + 1) - log_y.sum()
    mean = np.exp(log_y - residual + variance / 2)
    return Maximum(gamma, 2.0, float(log_likelihood), mean, residual / np.sqrt(variance))


def _fit_lognormal(u: np.ndarray, y: np.ndarray, start: Sequence[float], bounds: Bounds) -> Maximum:
    """Fit ln y as normal with variance s = ln(1 + g m^(delta - 2)) and mean ln m - s / 2.

    The parameters are ln m at u = 0, gamma, ln CV^2 = ln(g m^(delta - 2)) at u = 0, and delta.
    """
    log_y = np.log(y)

    def evaluate(params: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        intercept, gamma, central_log_cv2, delta = params
        log_cv2 = np.maximum(central_log_cv2 + (delta - 2) * gamma * u, np.log(_MIN_VARIANCE))
        variance = np.logaddexp(0, log_cv2)
        return log_cv2, variance, log_y - intercept - gamma * u + variance / 2

    def objective(params: np.ndarray) -> tuple[float, np.ndarray]:
        _, gamma, _, delta = params
        log_cv2, variance, residual = evaluate(params)
        squared = residual**2 / variance
        # Each row's derivatives by ln m and by ln CV^2, and then the chain rule.
        d_mean = -residual / variance
        d_cv2 = (1 - squared + residual) / (2 * variance) * special.expit(log_cv2)
        d_cv2_slope = dot(d_cv2, u)
        d_gamma = dot(d_mean, u) + (delta - 2) * d_cv2_slope
        gradient = np.array([d_mean.sum(), d_gamma, d_cv2.sum(), gamma * d_cv2_slope])
        return np.mean(np.log(variance) + squared) / 2, gradient / len(y)

    gamma, delta = start
    initial_s = np.clip(np.var(log_y - gamma * u), _MIN_VARIANCE, 100)
    initial = [log_y.mean() + initial_s / 2, gamma, np.log(np.expm1(initial_s)), delta]
    # exp overflows a little above 700.
    params = _minimise(objective, initial, [(-700, 700), bounds[0], (-60, 700), bounds[1]])
    intercept, gamma, _, delta = map(float, params)
    _, variance, residual = evaluate(params)
    log_likelihood = -len(y) * (objective(params)[0] + np.log(2 * np.pi) / 2) - log_y.sum()
    mean = np.exp(np.minimum(intercept + gamma * u, 700))
    return Maximum(gamma, delta, float(log_likelihood), mean, residual / np.sqrt(variance))


def _fit_gaussian(u: np.ndarray, y: np.ndarray, start: Sequence[float], bounds: Bounds) -> Maximum:
    """Fit y as normal with variance g m^delta. Given gamma and delta, a and g have closed forms."""
    unit = np.abs(y).mean() or 1.0
    y = y / unit

    def evaluate(params: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        gamma, delta = params
        power, precision = np.exp(gamma * u), np.exp(-gamma * delta * u)
        mean = power * dot(precision * power, y) / dot(precision * power, power)
        scale = max(np.mean(precision * (y - mean) ** 2), _MIN_VARIANCE)
        return mean, precision / scale, scale

    def objective(params: np.ndarray) -> tuple[float, np.ndarray]:
        gamma, delta = params
        mean, precision, scale = evaluate(params)
        score = precision * (y - mean)
        d_exponent = -dot(u, score * (y - mean)) / 2  # by gamma delta, the variance's exponent
        gradient = np.array([delta * d_exponent - dot(score * mean, u), gamma * d_exponent])
        return np.log(scale) / 2, gradient / len(y)

    params = _minimise(objective, start, bounds)
    mean, precision, scale = evaluate(params)
    log_likelihood = float(-len(y) * ((np.log(2 * np.pi * scale) + 1) / 2 + np.log(unit)))
    residuals = (y - mean) * np.sqrt(precision)
    return Maximum(float(params[0]), float(params[1]), log_likelihood, mean * unit, residuals)


def _fit_person(u: np.ndarray, y: np.ndarray, low: float, high: float) -> Maximum:
    """Fit y as multinomial: each unit falls in a place with probability proportional to x^gamma."""
    total = y.sum()

    def negative_score(gamma: float) -> float:
        return float(dot(special.softmax(gamma * u), u) * total - dot(y, u))

    # The log likelihood is concave, so its maximum is the root of the score or else a bound.
    if negative_score(low) >= 0 or negative_score(high) <= 0:
        gamma = low if negative_score(low) >= 0 else high
    else:
        gamma = optimize.brentq(negative_score, low, high, xtol=1e-12)
    log_share = special.log_softmax(gamma * u)
    log_likelihood = special.gammaln(total + 1) - special.gammaln(y + 1).sum() + dot(y, log_share)
    mean = total * np.exp(log_share)
    residuals = (y - mean) / np.sqrt(np.maximum(mean, 1e-300))
    return Maximum(float(gamma), nan, float(log_likelihood), mean, residuals)
