"""Least-squares and negative-binomial regression, for many samples of the areas at once.

Area i belongs to group g(i), and has the linear predictor

    z_i = offset_i + a_g(i) + b x_i + k c_i

with one slope b, a fixed effect a for each group (a single group gives a plain intercept), and
optionally a covariate c.

- Least squares: y_i = z_i + error, with one variance for all errors.
- Negative binomial (NB2): y_i has mean mu_i = exp(z_i) and variance mu_i + alpha mu_i^2. The
  dispersion alpha is estimated too, and alpha = 0 is Poisson regression.

The fixed effects and the covariate are partialled out (Frisch-Waugh-Lovell), so no matrix is
formed or inverted.

The estimates that a `Fit` reports come from statsmodels (`statsmodels_fit`). This solver finds the
dispersion for it, since statsmodels' own search fails to converge on sparse counts, and does the
thousands of refits: cut-offs, leave-one-out and bootstrap replicates. Every function takes
frequency `weights` of shape (samples, areas), and fits all samples in the same array operations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

_MAX_ITERATIONS = 200
#: A dispersion that adds less than this share to the variance of every count is taken as zero.
_MIN_EXCESS_VARIANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Design:
    """The regressor `x` and the fixed-effect `group` of each area: 0, 1, 2... in sorted order."""

    x: np.ndarray
    group: np.ndarray
    covariate: np.ndarray | None = None

    @cached_property
    def _group_starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    def group_sums(self, values: np.ndarray, ufunc: np.ufunc = np.add) -> np.ndarray:
        """Sum `values`, or reduce them by `ufunc`, to the shape (samples, groups)."""
        if len(self._group_starts) == 1:
            return ufunc.reduce(values, axis=1, keepdims=True)
        return ufunc.reduceat(values, self._group_starts, axis=1)

    def broadcast(self, by_group: np.ndarray) -> np.ndarray:
        """Give each group's value in a shape that broadcasts over its areas."""
        return by_group if len(self._group_starts) == 1 else by_group[:, self.group]

    def group_ratio(self, numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
        """Divide the group sums of two arrays, and broadcast the ratio over the areas."""
        return self.broadcast(divide(self.group_sums(numerator), self.group_sums(denominator)))

    def demean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Subtract each group's weighted mean from `values`: the within transformation."""
        return values - self.group_ratio(weights * values, weights)

    def partial_out(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Give the residuals of `values` after the fixed effects and the covariate."""
        values = self.demean(values, weights)
        if self.covariate is None:
            return values
        covariate = self.demean(self.covariate, weights)
        return values - _projection(weights * values, covariate, weights)

    def swapped(self) -> "Design":
        """Exchange x and the covariate, so that the covariate's coefficient is the slope."""
        assert self.covariate is not None
        return Design(self.covariate, self.group, self.x)

    def separates_covariate(self, used: np.ndarray) -> np.ndarray:
        """Tell, for each sample, whether the covariate varies among `used` areas of equal x."""
        if self.covariate is None:
            return np.ones(len(used), bool)
        residuals = self.swapped().partial_out(self.covariate, used.astype(float))
        return dot(used * residuals, residuals) > 1e-12

    def has_variation(self, used: np.ndarray) -> np.ndarray:
        """Tell, for each sample, whether some group has two `used` areas that differ in x."""
        highest = self.group_sums(np.where(used, self.x, -np.inf), np.maximum)
        lowest = self.group_sums(np.where(used, self.x, np.inf), np.minimum)
        return np.asarray((highest > lowest).any(axis=1))

    def df_resid(self, weights: np.ndarray) -> np.ndarray:
        """Count each sample's residual degrees of freedom: areas less coefficients."""
        n_slopes = 1 if self.covariate is None else 2
        return weights.sum(axis=1) - (self.group_sums(weights) > 0).sum(axis=1) - n_slopes


@dataclass(frozen=True, eq=False)
class Regression:
    """Regression results, with a row for each sample. An unidentified slope is NaN."""

    design: Design
    weights: np.ndarray
    slope: np.ndarray
    #: The linear predictor z of each area.
    predictor: np.ndarray
    #: The derivative of each area's log likelihood by z, and its expected (Fisher) information.
    score: np.ndarray
    information: np.ndarray
    #: The residual variance for least squares, and 1 for counts.
    scale: np.ndarray
    #: alpha. It is 0 for Poisson regression, and NaN for least squares.
    dispersion: np.ndarray
    #: beta, and each area's alpha + beta / S. Only ``weighted`` has a beta above 0.
    user_dispersion: np.ndarray
    area_dispersion: np.ndarray

    @cached_property
    def x_demeaned(self) -> np.ndarray:
        """x with the fixed effects and the covariate partialled out."""
        return self.design.partial_out(self.design.x, self.information)

    @cached_property
    def _slope_information(self) -> np.ndarray:
        return np.where(np.isnan(self.slope), np.nan, dot(self.information, self.x_demeaned**2))

    @cached_property
    def pearson(self) -> np.ndarray:
        """The Pearson residuals. They are 0 for areas outside the fit."""
        return divide(self.score, np.sqrt(self.information))

    @cached_property
    def model_se(self) -> np.ndarray:
        """The model-based standard error of the slope."""
        return np.sqrt(self.scale / self._slope_information)

    @cached_property
    def leverage(self) -> np.ndarray:
        """The diagonal of the hat matrix."""
        design, information = self.design, self.information
        leverage = design.broadcast(divide(1.0, design.group_sums(information)))
        if design.covariate is not None:
            squares = design.demean(design.covariate, information) ** 2
            leverage = leverage + divide(squares, dot(information, squares)[:, None])
        return information * (leverage + self.x_demeaned**2 / self._slope_information[:, None])

    @cached_property
    def dfbeta(self) -> np.ndarray:
        """The slope without each area less the slope with it. One-step approximate for counts."""
        influence = self.score * self.x_demeaned / self._slope_information[:, None]
        return -influence / np.maximum(1 - self.leverage, 1e-8)

    @cached_property
    def robust_se(self) -> np.ndarray:
        """The HC3 sandwich standard error, which does not assume the variance function."""
        return np.sqrt(dot(self.dfbeta, self.dfbeta))

    @cached_property
    def conservative_se(self) -> np.ndarray:
        """The larger of the model-based and the robust standard error."""
        return np.maximum(self.model_se, self.robust_se)

    @cached_property
    def robust_df(self) -> np.ndarray:
        """Satterthwaite's degrees of freedom for `robust_se`: low if a few areas dominate it."""
        terms = self.information * self.x_demeaned**2 / np.maximum(1 - self.leverage, 1e-8)
        return np.minimum(divide(terms.sum(axis=1) ** 2, dot(terms, terms)), self.df_resid)

    @cached_property
    def df_resid(self) -> np.ndarray:
        """The residual degrees of freedom."""
        return self.design.df_resid(self.weights)


def least_squares(design: Design, y: np.ndarray, weights: np.ndarray) -> Regression:
    """Fit `y` by ordinary least squares."""
    x, y_demeaned = design.demean(design.x, weights), design.demean(y, weights)
    weighted_x, df_resid = weights * x, design.df_resid(weights)
    slope = divide(dot(weighted_x, y_demeaned), dot(weighted_x, x))
    slope = np.where(design.has_variation(weights > 0) & (df_resid > 0), slope, np.nan)
    residual = y_demeaned - slope[:, None] * x
    score = weights * residual
    scale = divide(dot(score, residual), df_resid)
    none = slope * np.nan
    return Regression(design, weights, slope, y - residual, score, weights, scale, none, none, none)


def negative_binomial(
    design: Design, y: np.ndarray, offset: np.ndarray, weights: np.ndarray
) -> Regression:
    """Fit the counts `y` by maximum likelihood, as Poisson where that is at least as likely.

    `y` and `offset` have one row, or one for each sample.
    """
    y = np.broadcast_to(y, weights.shape)
    weights, identified = _drop_zero_groups(design, y, weights)
    # Start from the Poisson fit with slope 0, which has a closed form.
    rate = design.group_ratio(weights * y, weights * np.exp(offset))
    predictor = offset + np.log(np.where(rate > 0, rate, 1))
    slope, alpha = np.full(len(y), np.nan), np.zeros(len(y))
    if (rows := np.flatnonzero(identified)).size:
        mle = _profile_mle(design, y[rows], weights[rows], predictor[rows])
        slope[rows], predictor[rows], alpha[rows] = mle
    return count_regression(design, y, weights, slope, predictor, alpha, np.zeros(len(y)))


def count_regression(
    design: Design,
    y: np.ndarray,
    weights: np.ndarray,
    slope: np.ndarray,
    predictor: np.ndarray,
    alpha: np.ndarray,
    beta: np.ndarray,
    per_user: np.ndarray | float = 0.0,
) -> Regression:
    """Complete the results of a fit to counts, whose dispersion is alpha + beta `per_user`."""
    mean, by_area = np.exp(predictor), alpha[:, None] + beta[:, None] * per_user
    damped = weights / (1 + by_area * mean)
    score, information, scale = damped * (y - mean), damped * mean, np.ones(len(slope))
    return Regression(
        design, weights, slope, predictor, score, information, scale, alpha, beta, by_area
    )


def bootstrap_slopes(result: Regression, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Refit a count regression of one sample to resamples, with its dispersion held fixed."""
    weights, identified = _drop_zero_groups(result.design, y, weights)
    weights, slopes = weights[identified], np.full(len(identified), np.nan)
    # A loose tolerance will do: Newton's method leaves about the square of its last step.
    shift, _ = newton_fit(result.design, y, weights, result.predictor, result.area_dispersion, 0.02)
    slopes[identified] = result.slope[0] + shift
    return slopes


def divide(numerator: np.ndarray | float, denominator: np.ndarray) -> np.ndarray:
    """Divide, and give 0 where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Compute the scalar product, row by row."""
    return np.einsum("...i,...i->...", left, right)


def _projection(weighted: np.ndarray, regressor: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the fitted values on one `regressor` of the values that are `weighted` by `weights`."""
    coefficient = divide(dot(weighted, regressor), dot(weights * regressor, regressor))
    return coefficient[:, None] * regressor


def _drop_zero_groups(
    design: Design, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give weight 0 to groups whose counts are all 0, and tell which slopes are identified.

    The fixed effect of such a group is minus infinity, and it says nothing about the slope.
    """
    counts = weights * y
    weights = weights * design.broadcast(design.group_sums(counts) > 0)
    identified = design.has_variation(counts > 0) & design.separates_covariate(counts > 0)
    return weights, identified & (design.df_resid(weights) > 0)


def newton_fit(
    design: Design,
    y: np.ndarray,
    weights: np.ndarray,
    predictor: np.ndarray,
    alpha: np.ndarray,
    tolerance: float = 1e-5,
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise the likelihood at a fixed dispersion, by damped Newton steps from `predictor`.

    `alpha` has a row for each sample, with one value or one for each area. Returns the shift of the
    slope (NaN without convergence) and the new predictor.

    The first derivative of an area's log likelihood by z is the score (y - mu) / (1 + alpha mu),
    and the second is minus the observed information mu (1 + alpha y) / (1 + alpha mu)^2. So the
    log likelihood is concave, and no term's third derivative exceeds its second in size. A Newton
    step that moves no predictor by more than d therefore always increases it, once scaled by
    ln(1 + d) / d, and no line search is needed.
    """
    used, one_plus_alpha_y = weights > 0, 1 + alpha * y
    slope_shift = np.zeros(len(weights))
    for _ in range(_MAX_ITERATIONS):
        mean = np.exp(predictor)
        shrinkage = 1 / (1 + alpha * mean)
        score = weights * ((y - mean) * shrinkage)
        information = weights * (mean * one_plus_alpha_y * shrinkage**2)
        # With orthogonal regressors the Hessian is diagonal, so each takes its own step.
        x = design.partial_out(design.x, information)
        slope_step = divide(dot(score, x), dot(information * x, x))
        step = design.group_ratio(score, information) + slope_step[:, None] * x
        if design.covariate is not None:
            step += _projection(score, design.demean(design.covariate, information), information)
        step *= used
        max_step = np.abs(step).max(axis=1)
        damping = divide(np.log1p(max_step), max_step)
        slope_shift += damping * slope_step
        predictor = predictor + damping[:, None] * step
        if not (max_step > tolerance).any():
            break
    return np.where(max_step <= tolerance, slope_shift, np.nan), predictor


def _profile_mle(
    design: Design, y: np.ndarray, weights: np.ndarray, predictor: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Maximise the profile likelihood of the dispersion. Returns slope, predictor and dispersion.

    The search takes unit steps in ln(alpha) from alpha = 1 until the score changes sign, and then
    closes that bracket by the Illinois variant of regula falsi.
    """
    n_samples = len(weights)
    min_log_alpha = np.log(_MIN_EXCESS_VARIANCE / (y * (weights > 0)).max(axis=1))
    slope, log_alpha = np.zeros(n_samples), np.zeros(n_samples)
    # The last ln(alpha) tried, and the last one on the other side of the root, with their scores.
    last, last_score, other, other_score = np.full((4, n_samples), np.nan)
    rows = np.arange(n_samples)  # the samples that have not converged
    for _ in range(_MAX_ITERATIONS):
        current = log_alpha[rows]
        alpha = np.exp(current)
        shift, predictor[rows] = newton_fit(
            design, y[rows], weights[rows], predictor[rows], alpha[:, None]
        )
        slope[rows] += shift
        score = _dispersion_score(y[rows], weights[rows], predictor[rows], alpha)
        # The Illinois rule halves the score at an end that is kept, so that both ends close in.
        crossed = score * last_score[rows] < 0
        other[rows] = np.where(crossed, last[rows], other[rows])
        other_score[rows] = np.where(crossed, last_score[rows], other_score[rows] / 2)
        last[rows], last_score[rows] = current, score
        secant = score * (other[rows] - current) / (score - other_score[rows])
        step = np.where(np.isnan(secant), np.sign(score), secant)  # NaN until there is a bracket
        active = (np.abs(step) > 1e-6) & (current > min_log_alpha[rows]) & np.isfinite(shift)
        rows = rows[active]
        log_alpha[rows] += step[active]
        if not rows.size:
            break
    slope[rows] = np.nan

    # The boundary alpha = 0 can be a second local maximum, so the Poisson fit is always compared.
    alpha = np.exp(log_alpha)
    shift, poisson = newton_fit(design, y, weights, predictor, np.zeros((n_samples, 1)))
    log_ratio = dot(
        weights, log_likelihood(y, predictor, alpha[:, None]) - y * poisson + np.exp(poisson)
    )
    rows = np.flatnonzero(np.isfinite(shift) & ((log_alpha <= min_log_alpha) | (log_ratio <= 0)))
    slope[rows], predictor[rows], alpha[rows] = slope[rows] + shift[rows], poisson[rows], 0
    return slope, predictor, alpha


def _dispersion_score(
    y: np.ndarray, weights: np.ndarray, predictor: np.ndarray, dispersion: np.ndarray
) -> np.ndarray:
    """Compute the derivative of the log likelihood by ln(alpha)."""
    shape, mean = 1 / dispersion[:, None], np.exp(predictor)
    terms = special.digamma(shape) - special.digamma(y + shape) + np.log1p(mean / shape)
    return dot(weights, terms + (y - mean) / (shape + mean)) / dispersion


def log_likelihood(y: np.ndarray, predictor: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Compute each area's negative-binomial log likelihood, without the term -ln(y!)."""
    shape = 1 / dispersion
    # Stirling's series, where the difference of two log gammas would be lost to rounding.
    gamma_terms = np.where(
        shape > 1e4,
        (y + shape - 0.5) * np.log1p(y / shape) - y - y / (12 * shape * (y + shape)),
        special.gammaln(y + shape) - special.gammaln(shape) - y * np.log(shape),
    )
    return gamma_terms + y * predictor - (y + shape) * np.log1p(np.exp(predictor) / shape)
