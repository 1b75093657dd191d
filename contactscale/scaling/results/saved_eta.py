"""Choosing, from a saved result, the eta that a model is given."""

from pathlib import Path

from contactscale.core import checks
from contactscale.core.estimator_names import ESTIMATOR_CHOICES
from contactscale.core.files import PathLike
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.scaling.estimation.sample import SCOPES
from contactscale.scaling.power_law.saved import FILE_NAME, FORMAT, RateScaling, load_rate_scaling
from contactscale.scaling.results.assembly import TooFewAreas
from contactscale.scaling.results.fit import Fit
from contactscale.scaling.results.fit_json import load_fit


def load_eta(path: PathLike, estimator: str | None, scope: str | None) -> Fit | RateScaling:
    """Load a fit with `estimator` and `scope` as its headline, or a rate's scaling law.

    None keeps the fit's own choice.
    """
    if _is_scaling_law(Path(path).expanduser()):
        if estimator or scope:
            raise InputError(
                f"{path} holds the scaling of a rate, which has one eta. Leave out --estimator "
                "and --scope."
            )
        return load_rate_scaling(path)
    fit = load_fit(path)
    checks.choice("--estimator", estimator or fit.estimator, ESTIMATOR_CHOICES)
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


def _is_scaling_law(path: Path) -> bool:
    """Tell what `scaling --out` saved from a fit. In a folder with both, the fit is meant."""
    if path.is_dir():
        return (path / FILE_NAME).exists() and not (path / "fit.json").exists()
    try:
        with path.open("rb") as file:
            return f'"{FORMAT}"'.encode() in file.read(200)  # the format is the first key
    except OSError:
        return False


def _choose(fit: Fit, estimator: str, scope: str) -> Fit:
    """Refit the stored table, if need be. The model itself warns of an unreliable eta."""
    if (estimator, scope) == (fit.estimator, fit.scope):
        return fit
    try:
        with collect_warnings(silent=True):
            return fit.refit(estimator=estimator, scope=scope, bootstrap=0)
    except TooFewAreas as error:
        raise InputError(
            f"The saved fit gives no eta by `{estimator}` in the scope {scope}. Choose another "
            f"--estimator or --scope, or run `contactscale fit` again. That says: {error}"
        ) from error
