"""Gamma by each estimator, with its intervals and its test against the linear null."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import nan

import numpy as np
from scipy import special

from contactscale.core.estimator_names import ESTIMATORS
from contactscale.core.rng import random_stream
from contactscale.scaling.estimation.batch_solver import Regression, bootstrap_slopes, dot
from contactscale.scaling.estimation.sample import WITH_KAPPA, Sample
from contactscale.scaling.estimation.spatial_errors import DEPENDENT_P, spatial_dependence
from contactscale.scaling.estimation.two_dispersions import likelihood_gain

Interval = tuple[float, float]

# Replicates are refitted in blocks of about this many cells, which stay in the processor's cache.
_CELLS_PER_BLOCK = 30_000

#: With a larger error, a kappa of 0 is under two errors from one of 1.
MAX_KAPPA_SE = 0.5
#: A kappa is well outside [0, 1] if it is further out than this, and than two errors.
KAPPA_MARGIN = 0.25


# The field names are keys of fit.json.
@dataclass(frozen=True)
class Estimate:
    r"""Gamma by one estimator, with its standard errors and 95% intervals.

    A value that does not apply is NaN.

    Attributes
    ----------
    gamma, gamma_se : float
        The exponent and its standard error. For ``paper`` that is `model_se`, as Tizzoni et al.
        (2015) report it. For the others it is the larger of `model_se` and `robust_se`.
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
        With kappa, it is that of an area with the mean coverage.
    adjusted_r2, null_adjusted_r2 : float
        Of those two lines, for ``paper``.
    dispersion : float
        Of the counts: :math:`\alpha` in the variance :math:`\mu + \alpha \mu^2`; 0 for Poisson.
    n_areas : int
        The number of areas in the regression.
    method : str or None
        ``least squares``, ``negative binomial`` or ``Poisson``.
    failure : str or None
        Why there is no estimate, if there is none.
    verdict : str or None
        The verdict on this estimate. None if it failed, or was stored in format version 1.
    kappa, kappa_se : float
        For ``adjusted`` and ``weighted``, the exponent with which the ties seen depend on coverage:
        0 if users bring their contacts with them, and 1 if a tie shows only when both ends happen
        to be sampled.
    gamma_at_kappa_0, gamma_at_kappa_1 : float
        For those two, gamma on the same areas with kappa fixed at each of those values.
    morans_i, morans_p : float
        Moran's I of the Pearson residuals among the 8 nearest areas, and its one-sided p value.
        They need the positions of 30 areas, as do the next two.
    spatial_se : float
        The standard error that allows for dependence among neighbouring areas.
    spatial_interval : tuple of float
        From `spatial_se` and Student's t.
    user_dispersion : float
        For ``weighted``, :math:`\beta` in the variance :math:`\mu + (\alpha + \beta / S) \mu^2`.
    likelihood_gain : float
        For ``weighted``, its log likelihood less that of ``adjusted``, whose :math:`\beta` is 0.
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
    verdict: str | None = None
    kappa: float = nan
    kappa_se: float = nan
    gamma_at_kappa_0: float = nan
    gamma_at_kappa_1: float = nan
    morans_i: float = nan
    morans_p: float = nan
    spatial_se: float = nan
    spatial_interval: Interval = (nan, nan)
    user_dispersion: float = nan
    likelihood_gain: float = nan

    @property
    def interval_to_quote(self) -> Interval:
        """The spatial interval where neighbouring areas are alike, and else `gamma_interval`."""
        return self.spatial_interval if self.morans_p < DEPENDENT_P else self.gamma_interval


def spatial_widening(estimate: Estimate) -> float:
    """Give the factor by which similar neighbours widen the interval, for related errors."""
    if not estimate.morans_p < DEPENDENT_P:
        return 1.0
    return float(np.ptp(estimate.spatial_interval) / max(np.ptp(estimate.gamma_interval), 1e-12))


def kappa_excess(estimate: Estimate) -> float:
    """Give how far kappa lies outside [0, 1]. It is negative inside."""
    return abs(estimate.kappa - 0.5) - 0.5


def has_implausible_kappa(estimate: Estimate) -> bool:
    """Tell whether kappa lies well outside [0, 1], where sampling cannot put it."""
    return kappa_excess(estimate) > max(KAPPA_MARGIN, 2 * estimate.kappa_se)


def has_usable_kappa(estimate: Estimate) -> bool:
    """Tell whether kappa is plausible, and precise enough to tell 0 from 1."""
    return estimate.kappa_se <= MAX_KAPPA_SE and not has_implausible_kappa(estimate)


def margin_of_error(se: np.ndarray | float, df: np.ndarray | float) -> np.ndarray:
    """Compute half the width of a 95% interval, by Student's t."""
    return special.stdtrit(df, 0.975) * se


def t_interval(estimate: float, se: float, df: float) -> Interval:
    """Compute the 95% confidence interval around `estimate`."""
    margin = margin_of_error(se, df)
    return float(estimate - margin), float(estimate + margin)


def slope_interval(result: Regression, row: int = 0) -> Interval:
    """Compute gamma's interval in a refit, from the larger of its two errors."""
    return t_interval(1 + result.slope[row], result.conservative_se[row], result.robust_df[row])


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
    """Turn each estimator's regression into an `Estimate`. All use the same resamples."""
    slopes = {name: [np.empty(0)] for name in ESTIMATORS}
    for block in bootstrap_weights(int(sample.chosen.sum()), replicates, seed):
        weights = np.zeros((len(block), len(sample.rows)))
        weights[:, sample.chosen] = block
        slopes["paper"].append(sample.regress("paper", weights).slope)
        for name in "counts", *WITH_KAPPA:
            if np.isfinite(results[name].slope[0]):
                usable = weights * sample.can_use(name)
                slopes[name].append(bootstrap_slopes(results[name], sample.ties, usable))
    estimates = {
        name: _estimate(name, sample, results[name], 1 + np.concatenate(slopes[name]))
        for name in ESTIMATORS
    }
    if not estimates["weighted"].failure:
        estimates["weighted"] = replace(
            estimates["weighted"],
            user_dispersion=float(results["weighted"].user_dispersion[0]),
            likelihood_gain=likelihood_gain(sample.ties, results["weighted"], results["adjusted"]),
        )
    return estimates


def failure_reason(estimator: str, sample: Sample, result: Regression) -> str | None:
    """Say why the estimator gives no gamma, or give None if it gives one."""
    if np.isfinite(result.slope[0]):
        return None
    has_ties = sample.chosen & (sample.degree > 0) & sample.can_use(estimator)
    has_groups = sample.design.group[-1] > 0
    if not sample.design.has_variation(has_ties[None])[0]:
        within = f" within one {sample.levels}" if has_groups else ""
        return f"it needs ties in areas of at least two different populations{within}"
    if result.df_resid[0] < 1:
        needed = "ties" if estimator == "paper" else "users"
        more = f", and one more for each further {sample.levels}" if has_groups else ""
        least = "four" if estimator in WITH_KAPPA else "three"
        return f"it needs at least {least} areas with {needed}{more}"
    if not result.design.separates_covariate(has_ties[None])[0]:
        return "kappa cannot be estimated, as coverage does not vary among areas of one size"
    return "maximum likelihood does not converge, as the areas with ties are too alike in size"


def _estimate(estimator: str, sample: Sample, solved: Regression, gammas: np.ndarray) -> Estimate:
    """Fit one regression with statsmodels, and summarise it with its bootstrap `gammas`."""
    from contactscale.scaling.estimation import statsmodels_fit

    used = solved.weights[0] > 0
    if failure := failure_reason(estimator, sample, solved):
        return Estimate(n_areas=int(used.sum()), failure=failure)
    results = statsmodels_fit.fit_with_statsmodels(sample, estimator, solved)
    robust_errors, df = statsmodels_fit.robust_errors(results), results.df_resid
    slope, model_se, robust_se = (
        float(values[statsmodels_fit.SLOPE])
        for values in (results.params, results.bse, robust_errors)
    )
    if estimator == "paper":
        gamma, se, method = slope, model_se, "least squares"
        null_intercept = np.mean(solved.predictor[0][used])
        r2, null_r2 = _adjusted_r2(solved)
    else:
        gamma, se = 1 + slope, max(model_se, robust_se)
        method = "negative binomial" if solved.area_dispersion[0].any() else "Poisson"
        null_intercept = r2 = null_r2 = nan
    has_groups = len(np.unique(sample.design.group[used])) > 1
    fitted = np.log(sample.fitted(estimator, solved)[used])
    spatial = spatial_dependence(
        sample, used, solved.pearson[0], solved.dfbeta[0], solved.conservative_se[0]
    )
    estimate = Estimate(
        gamma=gamma,
        gamma_se=se,
        gamma_interval=t_interval(gamma, se, df),
        p_value=t_test(gamma - 1, se, df),
        model_se=model_se,
        robust_se=robust_se,
        robust_interval=t_interval(gamma, robust_se, solved.robust_df[0]),
        bootstrap_interval=percentile_interval(gammas),
        intercept=nan if has_groups else float(np.mean(fitted - gamma * sample.design.x[used])),
        null_intercept=nan if has_groups else float(null_intercept),
        adjusted_r2=r2,
        null_adjusted_r2=null_r2,
        dispersion=float(solved.dispersion[0]),
        n_areas=int(used.sum()),
        method=method,
        morans_i=spatial.morans_i,
        morans_p=spatial.morans_p,
        spatial_se=spatial.se,
        spatial_interval=t_interval(gamma, spatial.se, min(solved.robust_df[0], spatial.df)),
    )
    if estimator not in WITH_KAPPA:
        return estimate
    coverage = statsmodels_fit.COVERAGE
    at_0, at_1 = (1 + sample.at_fixed_kappa[estimator].slope).tolist()
    return replace(
        estimate,
        kappa=float(results.params[coverage]),
        kappa_se=float(max(results.bse[coverage], robust_errors[coverage])),
        gamma_at_kappa_0=at_0,
        gamma_at_kappa_1=at_1,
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
