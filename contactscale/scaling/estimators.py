"""Gamma by each estimator, with its intervals and its test against the linear null."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import special

from contactscale.core.rng import random_stream
from contactscale.scaling.regression import Regression, bootstrap_slopes, dot
from contactscale.scaling.sample import ESTIMATORS, Sample

Interval = tuple[float, float]

# Replicates are refitted in blocks of about this many cells, which stay in the processor's cache.
_CELLS_PER_BLOCK = 30_000


# The field names are keys of fit.json.
@dataclass(frozen=True)
class Estimate:
    r"""Gamma by one estimator, with its standard errors and 95% intervals.

    A value that does not apply is NaN.

    Attributes
    ----------
    gamma, gamma_se : float
        The exponent and its standard error. For ``paper`` that is `model_se`, as Tizzoni et al.
        (2015) report it. For ``counts`` it is the larger of `model_se` and `robust_se`.
    gamma_interval : tuple of float
        From `gamma_se` and Student's t.
    p_value : float
        Of the two-sided t test of gamma = 1, with `gamma_se`.
    model_se : float
        The model-based standard error, which assumes the regression's variance function.
    robust_se : float
        The HC3 sandwich standard error, which does not.
    robust_interval : tuple of float
        From `robust_se`, with Satterthwaite's degrees of freedom.
    bootstrap_interval : tuple of float
        Percentiles of gamma over resamples of the areas.
    intercept, null_intercept : float
        Of ln(C N / S) against ln N, with the slope free and fixed at 1. NaN with fixed effects.
    adjusted_r2, null_adjusted_r2 : float
        Of those two lines, for ``paper``.
    dispersion : float
        For ``counts``, :math:`\alpha` in the variance :math:`\mu + \alpha \mu^2`; 0 for Poisson.
    n_areas : int
        The number of areas in the regression.
    method : str or None
        ``least squares``, ``negative binomial`` or ``Poisson``.
    failure : str or None
        Why there is no estimate, if there is none.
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


def margin_of_error(se: np.ndarray | float, df: np.ndarray | float) -> np.ndarray:
    """Compute half the width of a 95% interval, by Student's t."""
    return special.stdtrit(df, 0.975) * se


def t_interval(estimate: float, se: float, df: float) -> Interval:
    """Compute the 95% confidence interval around `estimate`."""
    margin = margin_of_error(se, df)
    return float(estimate - margin), float(estimate + margin)


def t_test(effect: float, se: float, df: float) -> float:
    """Compute the two-sided p value of no effect."""
    # The floor keeps the rounding error of an exact fit from counting as an effect.
    return float(2 * special.stdtr(df, -abs(effect) / max(se, 1e-12)))


def percentile_interval(replicates: np.ndarray) -> Interval:
    """Give the central 95% of bootstrap replicates, or NaN if over a tenth of them failed."""
    finite = replicates[np.isfinite(replicates)]
    if len(finite) < max(1, 0.9 * len(replicates)):
        return nan, nan
    low, high = np.quantile(finite, [0.025, 0.975], method="weibull")
    return float(low), float(high)


def bootstrap_weights(size: int, replicates: int, seed: int) -> Iterator[np.ndarray]:
    """Yield blocks of rows that count how often each of `size` items is drawn, with replacement."""
    rng, rows_per_block = random_stream(seed), max(1, _CELLS_PER_BLOCK // size)
    for start in range(0, replicates, rows_per_block):
        rows = min(rows_per_block, replicates - start)
        # Each row draws from its own range of numbers, so that one bincount serves them all.
        draws = rng.integers(size, size=(rows, size)) + size * np.arange(rows)[:, None]
        yield np.bincount(draws.ravel(), minlength=draws.size).reshape(rows, size).astype(float)


def estimate_gamma(
    sample: Sample, results: dict[str, Regression], replicates: int, seed: int
) -> dict[str, Estimate]:
    """Turn each estimator's regression into an `Estimate`. Both use the same resamples."""
    slopes = {name: [np.empty(0)] for name in ESTIMATORS}
    for block in bootstrap_weights(int(sample.chosen.sum()), replicates, seed):
        weights = np.zeros((len(block), len(sample.rows)))
        weights[:, sample.chosen] = block
        slopes["paper"].append(sample.regress("paper", weights).slope)
        if np.isfinite(results["counts"].slope[0]):
            slopes["counts"].append(bootstrap_slopes(results["counts"], sample.ties, weights))
    return {n: _estimate(n, sample, results[n], 1 + np.concatenate(slopes[n])) for n in ESTIMATORS}


def failure_reason(estimator: str, sample: Sample, result: Regression) -> str | None:
    """Say why the estimator gives no gamma, or give None if it gives one."""
    if np.isfinite(result.slope[0]):
        return None
    has_ties = sample.chosen & (sample.degree > 0)
    has_groups = sample.design.group[-1] > 0
    if not sample.design.has_variation(has_ties[None])[0]:
        within = f" within one {sample.levels}" if has_groups else ""
        return f"it needs ties in areas of at least two different populations{within}"
    if result.df_resid[0] < 1:
        needed = "ties" if estimator == "paper" else "users"
        more = f", and one more for each further {sample.levels}" if has_groups else ""
        return f"it needs at least three areas with {needed}{more}"
    return "maximum likelihood does not converge, as the areas with ties are too alike in size"


def _estimate(estimator: str, sample: Sample, result: Regression, gammas: np.ndarray) -> Estimate:
    """Summarise one regression, with the `gammas` of its bootstrap replicates."""
    used = result.weights[0] > 0
    if failure := failure_reason(estimator, sample, result):
        return Estimate(n_areas=int(used.sum()), failure=failure)
    gamma, df, x = 1 + float(result.slope[0]), result.df_resid[0], sample.design.x
    has_groups = len(np.unique(sample.design.group[used])) > 1
    intercept = np.mean(np.log(sample.fitted(estimator, result)[used]) - gamma * x[used])
    if estimator == "paper":
        method, se = "least squares", float(result.model_se[0])
        null_intercept = np.mean(result.predictor[0][used])
        r2, null_r2 = _adjusted_r2(result)
    else:
        method = "negative binomial" if result.dispersion[0] > 0 else "Poisson"
        se = float(result.conservative_se[0])
        null_intercept = r2 = null_r2 = nan
    return Estimate(
        gamma=gamma,
        gamma_se=se,
        gamma_interval=t_interval(gamma, se, df),
        p_value=t_test(gamma - 1, se, df),
        model_se=float(result.model_se[0]),
        robust_se=float(result.robust_se[0]),
        robust_interval=t_interval(gamma, result.robust_se[0], result.robust_df[0]),
        bootstrap_interval=percentile_interval(gammas),
        intercept=nan if has_groups else float(intercept),
        null_intercept=nan if has_groups else float(null_intercept),
        adjusted_r2=r2,
        null_adjusted_r2=null_r2,
        dispersion=float(result.dispersion[0]),
        n_areas=int(used.sum()),
        method=method,
    )


def _adjusted_r2(result: Regression) -> tuple[float, float]:
    """Compute the adjusted within-group R^2 of ln(C N / S), at the fitted slope and at slope 1."""
    # The regression is of ln(C / S). Adding ln N keeps its residuals and adds 1 to its slope.
    eta, df = result.slope[0], result.df_resid[0]
    ss_x, ss_residual = dot(result.weights, result.x_demeaned**2)[0], result.scale[0] * df
    ss_total, ss_null = ss_residual + (1 + eta) ** 2 * ss_x, ss_residual + eta**2 * ss_x
    if ss_total < 1e-20:
        return nan, nan
    return float(1 - ss_residual / ss_total * (df + 1) / df), float(1 - ss_null / ss_total)
