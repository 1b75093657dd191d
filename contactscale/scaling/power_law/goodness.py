"""Goodness-of-fit tests of a scaling law's residuals."""

from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import stats

from contactscale.scaling.power_law.likelihoods import Maximum

#: The kurtosis part of the normality test needs this many rows.
_MIN_ROWS = 20


@dataclass(frozen=True)
class Goodness:
    """The p values of some `tests` of the residuals, and their combined `p_value`.

    Below 0.05, the data contradict the model. ``normality`` is D'Agostino and Pearson's test;
    ``trend`` and ``spread`` are Spearman's, of the residuals and of their magnitudes against x;
    Fisher's method combines them. The person model has Pearson's ``chi-square`` alone. The others
    are not tested on fewer than 20 rows, nor on an exact law.
    """

    p_value: float
    tests: dict[str, float]


def goodness_of_fit(model: str, x: np.ndarray, mle: Maximum) -> Goodness:
    """Test the residuals of a maximum-likelihood fit."""
    residuals = mle.residuals
    if model == "person":
        p = float(stats.chi2.sf(np.sum(residuals**2), len(x) - 2))
        return Goodness(p, {"chi-square": p})
    # Standardised residuals that hardly vary are the rounding error of an exact law.
    if len(x) < _MIN_ROWS or np.abs(residuals).std() < 0.1:
        return Goodness(nan, {})
    tests = {
        "normality": float(stats.normaltest(residuals).pvalue),
        "trend": float(stats.spearmanr(x, residuals).pvalue),
        "spread": float(stats.spearmanr(x, np.abs(residuals)).pvalue),
    }
    combined = stats.combine_pvalues(np.maximum(list(tests.values()), 1e-300))
    return Goodness(float(combined.pvalue), tests)
