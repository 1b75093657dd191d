"""One estimator's gamma, with its intervals and its test against the linear null."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import special

from contactscale.core.rng import random_stream
from contactscale.scaling.regression import Lines, dot, resampled_slopes
from contactscale.scaling.sample import ESTIMATORS, Sample

Interval = tuple[float, float]

# Replicates are refitted in blocks of about this many cells, which stay in the processor's cache.
_BLOCK = 30_000


@dataclass(frozen=True)
class Estimate:
    """What one estimator gives. Intervals are 95%, and a figure that does not apply is NaN.

    Attributes
    ----------
    gamma, gamma_se, gamma_interval
        For ``paper`` the standard error is `model_se`, as Tizzoni et al. report it. For ``counts``
        it is the larger of `model_se` and `robust_se`.
    p_value
        Of the two-sided t test of gamma = 1, with `gamma_se`.
    model_se
        The standard error if the regression's law for the variance holds.
    robust_se, robust_interval
        From the HC3 sandwich, which assumes no such law, with Satterthwaite's degrees of freedom.
    bootstrap_interval
        Percentiles of gamma over resamples of the areas.
    intercept, null_intercept
        Of ln C_r against ln N, with the slope free and fixed at 1. NaN in a fit with levels.
    adjusted_r2, null_adjusted_r2
        Of those two lines, for ``paper``.
    dispersion
        For ``counts``, the alpha of variance = mean + alpha mean^2. It is 0 for Poisson.
    n_areas
        How many areas it rests on.
    method
        ``least squares``, ``negative binomial`` or ``Poisson``.
    failure
        Why there is no gamma, or None.
    """

    gamma: float = nan
    gamma_se: float = nan
    gamma_interval: Interval = (nan, nan)
    p_value: float = nan
    model_se: float = nan
    robust_se: float = nan
    robust_interval: Interval = (nan, nan)
    bootstrap_interval: Interval = (nan, nan)
    intercept: float = nan
    null_intercept: float = nan
    adjusted_r2: float = nan
    null_adjusted_r2: float = nan
    dispersion: float = nan
    n_areas: int = 0
    method: str | None = None
    failure: str | None = None


def standard_errors(estimator: str, lines: Lines) -> np.ndarray:
    """The `gamma_se` of each line."""
    return lines.slope_se if estimator == "paper" else cautious_errors(lines)


def cautious_errors(lines: Lines) -> np.ndarray:
    """The larger of each line's two standard errors."""
    return np.maximum(lines.slope_se, lines.robust_se)


def margin(se: np.ndarray | float, freedom: np.ndarray | float) -> np.ndarray:
    """Half the width of a 95% interval, by Student's t."""
    return special.stdtrit(freedom, 0.975) * se


def interval(centre: float, se: float, freedom: float) -> Interval:
    """The 95% interval around `centre`."""
    half = float(margin(se, freedom))
    return centre - half, centre + half


def p_value(effect: float, se: float, freedom: float) -> float:
    """Of the two-sided t test of no effect. Rounding error in an exact fit is no effect."""
    return float(2 * special.stdtr(freedom, -abs(effect) / max(se, 1e-12)))


def percentiles(replicates: np.ndarray) -> Interval:
    """The central 95% of bootstrap replicates, or NaN if over a tenth of them gave no value."""
    found = replicates[np.isfinite(replicates)]
    if len(found) < max(1, 0.9 * len(replicates)):
        return nan, nan
    low, high = np.quantile(found, [0.025, 0.975], method="weibull")
    return float(low), float(high)


def resamples(size: int, replicates: int, seed: int) -> Iterator[np.ndarray]:
    """Yield blocks of rows that say how often each of `size` items is drawn, with replacement."""
    rng, rows = random_stream(seed), max(1, _BLOCK // size)
    for start in range(0, replicates, rows):
        block = min(rows, replicates - start)
        drawn = rng.integers(size, size=(block, size)) + size * np.arange(block)[:, None]
        yield np.bincount(drawn.ravel(), minlength=drawn.size).reshape(block, size).astype(float)


def estimate_both(
    sample: Sample, lines: dict[str, Lines], replicates: int, seed: int
) -> dict[str, Estimate]:
    """Each estimator's result, from its line through the chosen areas."""
    slopes = {name: [np.empty(0)] for name in ESTIMATORS}
    for drawn in resamples(int(sample.chosen.sum()), replicates, seed):
        weights = np.zeros((len(drawn), len(sample.rows)))
        weights[:, sample.chosen] = drawn
        slopes["paper"].append(sample.lines("paper", weights).slope)
        if np.isfinite(lines["counts"].slope[0]):
            ties = sample.degree / sample.ends
            slopes["counts"].append(resampled_slopes(lines["counts"], ties, weights))
    return {
        name: _estimate(name, sample, lines[name], 1 + np.concatenate(slopes[name]))
        for name in ESTIMATORS
    }


def why_none(estimator: str, sample: Sample, line: Lines) -> str | None:
    """Why the estimator gives no gamma, or None if it gives one."""
    if np.isfinite(line.slope[0]):
        return None
    tied = sample.chosen & (sample.degree > 0)
    pooled = sample.design.group[-1] > 0
    if not sample.design.varies(tied[None])[0]:
        within = " within one level" if pooled else ""
        return f"it needs ties in areas of at least two different populations{within}"
    if line.freedom[0] < 1:
        having = "ties" if estimator == "paper" else "users"
        more = ", and one more for each further level" if pooled else ""
        return f"it needs at least three areas with {having}{more}"
    return "its likelihood has no maximum within reach, as the areas with ties are so alike in size"


def _estimate(estimator: str, sample: Sample, line: Lines, replicates: np.ndarray) -> Estimate:
    used = line.weights[0] > 0
    if failure := why_none(estimator, sample, line):
        return Estimate(n_areas=int(used.sum()), failure=failure)
    gamma, freedom = 1 + float(line.slope[0]), float(line.freedom[0])
    se, robust_se = float(standard_errors(estimator, line)[0]), float(line.robust_se[0])
    x, pooled = sample.design.x, len(np.unique(sample.design.group[used])) > 1
    intercept = np.mean(np.log(sample.fitted(estimator, line)[used]) - gamma * x[used])
    null_intercept = r2 = null_r2 = nan
    if estimator == "paper":
        method = "least squares"
        null_intercept = np.mean(line.predictor[0][used])
        r2, null_r2 = _adjusted_r2(line)
    else:
        method = "negative binomial" if line.dispersion[0] > 0 else "Poisson"
    return Estimate(
        gamma=gamma,
        gamma_se=se,
        gamma_interval=interval(gamma, se, freedom),
        p_value=p_value(gamma - 1, se, freedom),
        model_se=float(line.slope_se[0]),
        robust_se=robust_se,
        robust_interval=interval(gamma, robust_se, line.robust_freedom[0]),
        bootstrap_interval=percentiles(replicates),
        intercept=nan if pooled else float(intercept),
        null_intercept=nan if pooled else float(null_intercept),
        adjusted_r2=r2,
        null_adjusted_r2=null_r2,
        dispersion=float(line.dispersion[0]),
        n_areas=int(used.sum()),
        method=method,
    )


def _adjusted_r2(line: Lines) -> tuple[float, float]:
    """Of ln C_r, for the fitted slope and for a slope of 1. With levels, within them."""
    eta, freedom = line.slope[0], line.freedom[0]
    spread = dot(line.weights, line.centred**2)[0]
    residual = line.scale[0] * freedom
    total = residual + (1 + eta) ** 2 * spread
    if total < 1e-20:
        return nan, nan
    null = residual + eta**2 * spread
    return float(1 - residual / total * (freedom + 1) / freedom), float(1 - null / total)
