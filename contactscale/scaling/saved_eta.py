"""Choosing, from a saved result, the eta that a model is given."""

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.scaling.fit_json import load_fit
from contactscale.scaling.results import Fit
from contactscale.scaling.sample import ESTIMATORS, SCOPES


def load_eta(path: PathLike, estimator: str | None, scope: str | None) -> Fit:
    """Load a fit with `estimator` and `scope` as its headline. None keeps the fit's own choice."""
    fit = load_fit(path)
    checks.choice("--estimator", estimator or fit.estimator, (*ESTIMATORS, "recommended"))
    scope = checks.choice("--scope", scope or fit.scope, SCOPES)
    if f"degree_{scope}" not in fit.table:
        raise InputError(
            f"The fit in {path} is of a table without degree_{scope}, so --scope {scope} has "
            "nothing to take. Leave it out."
        )
    if estimator == "recommended":
        result = fit.scopes and fit.scopes[scope]
        return _choose(fit, result.recommended if result else "counts", scope).recommended
    return _choose(fit, estimator or fit.estimator, scope)


def _choose(fit: Fit, estimator: str, scope: str) -> Fit:
    """Refit the stored table, if need be. The model itself warns of an unreliable eta."""
    if (estimator, scope) == (fit.estimator, fit.scope):
        return fit
    with collect_warnings(silent=True):
        return fit.refit(estimator=estimator, scope=scope, bootstrap=0)
