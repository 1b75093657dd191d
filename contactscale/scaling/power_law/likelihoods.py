"""The likelihoods of y against x with mean a x^gamma, after Leitao et al. (2016).

Sizes enter as u, which is ln x less its mean, so that the level and the slope hardly interact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import nan

import numpy as np
from scipy import optimize, special

from contactscale.scaling.regression import dot

#: Each model's fixed delta, and its range when free.
DELTAS = {"gaussian": (1.0, (1.0, 2.0)), "lognormal": (2.0, (1.0, 3.0))}

# A relative variance below this is rounding error. It keeps the likelihood of an exact law finite.
_LEAST_VARIANCE = 1e-24

Bounds = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Peak:
    """A maximum of the likelihood, with the fitted `mean` and standardised `residuals` of y."""

    gamma: float
    delta: float
    log_likelihood: float
    mean: np.ndarray
    residuals: np.ndarray


def most_likely(
    model: str,
    x: np.ndarray,
    y: np.ndarray,
    *,
    free_delta: bool = False,
    linear: bool = False,
    starts: Iterable[tuple[float, float]] = (),
) -> list[Peak]:
    """The distinct peaks of a model's likelihood, highest first. With `linear`, gamma is 1.

    These likelihoods can have several peaks, so the search runs from each of `starts`, pairs of
    gamma and delta, or else from a grid of them.
    """
    u = np.log(x) - np.log(x).mean()
    reach = steepest(x)
    gammas = (1.0, 1.0) if linear else (-reach, reach)
    if model == "person":
        return [_person(u, y, gammas)]
    if model == "ols" or (model == "lognormal" and not free_delta):
        return [_least_squares(u, y, linear)]
    fixed, free = DELTAS[model]
    deltas = free if free_delta else (fixed, fixed)
    grid = product((0.5, 1, 1.5, 2.5), np.linspace(*deltas, 3))
    points = {(np.clip(g, *gammas), np.clip(d, *deltas)) for g, d in list(starts) or grid}
    climb = _gaussian if model == "gaussian" else _lognormal
    peaks: list[Peak] = []
    found = (climb(u, y, start, gammas, deltas) for start in sorted(points))
    for peak in sorted(found, key=lambda peak: -peak.log_likelihood):
        if all(abs(peak.gamma - p.gamma) + abs(peak.delta - p.delta) > 0.01 for p in peaks):
            peaks.append(peak)
    return peaks


def steepest(x: np.ndarray) -> float:
    """The largest gamma that is searched: beyond it, powers of x overflow."""
    return max(1.0, 100 / float(np.ptp(np.log(x))))


def _minimise(objective: Callable, start: Sequence[float], bounds: Sequence[Bounds]) -> np.ndarray:
    if all(low == high for low, high in bounds):
        return np.array(start)
    options = {"ftol": 1e-14, "gtol": 1e-8}
    found = optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return found.x


def _least_squares(u: np.ndarray, y: np.ndarray, linear: bool) -> Peak:
    """ln y is normal with one variance. This is also the lognormal model with delta = 2."""
    logs = np.log(y)
    gamma = 1.0 if linear else float(dot(u, logs) / dot(u, u))
    residual = logs - logs.mean() - gamma * u
    variance = max(np.mean(residual**2), _LEAST_VARIANCE)
    likelihood = -len(y) / 2 * (np.log(2 * np.pi * variance) + 1) - logs.sum()
    mean = np.exp(logs - residual + variance / 2)
    return Peak(gamma, 2.0, float(likelihood), mean, residual / np.sqrt(variance))


def _lognormal(
    u: np.ndarray, y: np.ndarray, start: tuple[float, float], gammas: Bounds, deltas: Bounds
) -> Peak:
    """ln y is normal with variance s = ln(1 + g m^(delta - 2)) and mean ln m - s / 2."""
    logs = np.log(y)

    def parts(point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        level, gamma, scatter, delta = point
        relative = np.maximum(scatter + (delta - 2) * gamma * u, np.log(_LEAST_VARIANCE))
        variance = np.logaddexp(0, relative)
        return relative, variance, logs - level - gamma * u + variance / 2

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        _, gamma, _, delta = point
        relative, variance, residual = parts(point)
        squared = residual**2 / variance
        by_mean = -residual / variance
        by_scatter = (1 - squared + residual) / (2 * variance) * special.expit(relative)
        tilt = dot(by_scatter, u)
        slope = [
            by_mean.sum(),
            dot(by_mean, u) + (delta - 2) * tilt,
            by_scatter.sum(),
            gamma * tilt,
        ]
        return np.mean(np.log(variance) + squared) / 2, np.array(slope) / len(y)

    gamma, delta = start
    spread = np.clip(np.var(logs - gamma * u), _LEAST_VARIANCE, 100)
    first = [logs.mean() + spread / 2, gamma, np.log(np.expm1(spread)), delta]
    point = _minimise(objective, first, [(-700, 700), gammas, (-60, 700), deltas])
    _, variance, residual = parts(point)
    likelihood = -len(y) * (objective(point)[0] + np.log(2 * np.pi) / 2) - logs.sum()
    mean = np.exp(np.minimum(point[0] + point[1] * u, 700))
    standardised = residual / np.sqrt(variance)
    return Peak(float(point[1]), float(point[3]), float(likelihood), mean, standardised)


def _gaussian(
    u: np.ndarray, y: np.ndarray, start: tuple[float, float], gammas: Bounds, deltas: Bounds
) -> Peak:
    """y is normal with variance g m^delta. Given gamma and delta, a and g have closed forms."""
    unit = np.abs(y).mean() or 1.0
    y = y / unit

    def parts(point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        gamma, delta = point
        shape, precision = np.exp(gamma * u), np.exp(-gamma * delta * u)
        mean = shape * dot(precision * shape, y) / dot(precision * shape, shape)
        scale = max(np.mean(precision * (y - mean) ** 2), _LEAST_VARIANCE)
        return mean, precision / scale, scale

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        gamma, delta = point
        mean, precision, scale = parts(point)
        pull = precision * (y - mean)
        tilt = -dot(u, pull * (y - mean)) / 2
        slope = [delta * tilt - dot(pull * mean, u), gamma * tilt]
        return np.log(scale) / 2, np.array(slope) / len(y)

    point = _minimise(objective, start, [gammas, deltas])
    mean, precision, scale = parts(point)
    likelihood = -len(y) * ((np.log(2 * np.pi * scale) + 1) / 2 + np.log(unit))
    standardised = (y - mean) * np.sqrt(precision)
    return Peak(float(point[0]), float(point[1]), float(likelihood), mean * unit, standardised)


def _person(u: np.ndarray, y: np.ndarray, gammas: Bounds) -> Peak:
    """Each unit of y falls in a place with probability proportional to x^gamma."""
    total = y.sum()

    def excess(gamma: float) -> float:
        return float(dot(special.softmax(gamma * u), u) * total - dot(y, u))

    low, high = gammas
    if excess(low) >= 0 or excess(high) <= 0:
        gamma = low if excess(low) >= 0 else high
    else:
        gamma = optimize.brentq(excess, low, high, xtol=1e-12)
    log_share = special.log_softmax(gamma * u)
    likelihood = special.gammaln(total + 1) - special.gammaln(y + 1).sum() + dot(y, log_share)
    mean = total * np.exp(log_share)
    standardised = (y - mean) / np.sqrt(np.maximum(mean, 1e-300))
    return Peak(float(gamma), nan, float(likelihood), mean, standardised)
