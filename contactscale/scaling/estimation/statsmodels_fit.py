"""The reported regressions, fitted by statsmodels.

statsmodels takes a second to import, so the pipeline imports this file while a dump is parsed, and
others import it only when they fit.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS, WLS

from contactscale.scaling.estimation.batch_solver import Regression
from contactscale.scaling.estimation.sample import WITH_KAPPA, Sample

SLOPE, COVERAGE = "log_population", "log_coverage"


def fit_with_statsmodels(sample: Sample, estimator: str, solved: Regression) -> Any:
    """Fit an estimator to the areas of `solved`, the batched solver's fit of the same model.

    That supplies the dispersion and the starting values: from its own start, statsmodels' IRLS can
    diverge on sparse counts. The coefficient `SLOPE` is gamma for ``paper``, and otherwise eta.
    """
    used = np.flatnonzero(solved.weights[0])
    used = used[np.argsort(sample.rows[used])]  # in the table's order
    areas = sample.table.iloc[sample.rows[used]].set_index("area_id")
    if sample.levels:
        design = pd.get_dummies(areas[sample.levels].fillna("unknown"), dtype=float)
    else:
        design = pd.DataFrame({"const": 1.0}, index=areas.index)
    design[SLOPE] = sample.design.x[used]
    users = sample.users[used]
    if estimator == "paper":
        rescaled = sample.degree[used] * sample.population[used] / np.maximum(users, 1)
        return OLS(pd.Series(np.log(rescaled), areas.index, name="rescaled_degree"), design).fit()
    if estimator in WITH_KAPPA:
        design[COVERAGE] = sample.log_coverage[used]
    alpha, offset = solved.dispersion[0], sample.log_users[used]
    if solved.user_dispersion[0]:
        alpha = solved.area_dispersion[0][used]
    family = families.NegativeBinomial(alpha=alpha) if np.any(alpha) else families.Poisson()
    ties = pd.Series(sample.ties[used], areas.index, name=f"degree_{sample.scope}")
    start = np.linalg.lstsq(design, solved.predictor[0][used] - offset)[0]
    with warnings.catch_warnings(action="ignore"):  # it takes an exact fit for separation
        return GLM(ties, design, family=family, offset=offset).fit(start, tol=1e-10, rtol=1e-10)


def robust_errors(results: Any) -> pd.Series:
    """Give the HC3 standard errors of an OLS or a GLM.

    For a GLM, ``cov_type="HC3"`` ignores the leverages, so they are taken from the weighted least
    squares of its last IRLS step.
    """
    if isinstance(results.model, GLM):
        weights = results.family.weights(results.mu)
        design = results.model.data.orig_exog
        results = WLS(results.resid_working, design, weights=weights).fit()
    # An area alone in its fixed effect has leverage 1 and says nothing about the slope.
    influence, whitened = results.model.pinv_wexog, results.model.wexog
    leverage = np.einsum("ij,ji->i", whitened, influence)
    scaled = np.asarray(results.wresid) / np.maximum(1 - leverage, 1e-8)
    return pd.Series(np.sqrt(influence**2 @ scaled**2), results.params.index)
