"""Reading a saved fit."""

from math import isfinite, nan
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from contactscale.core.estimator_names import ESTIMATORS
from contactscale.core.files import PathLike, read_versioned
from contactscale.errors import InputError
from contactscale.geo.population_error import APPROXIMATE_ERROR
from contactscale.scaling.area_tables.validation import LABELS
from contactscale.scaling.estimation.sample import SCOPES
from contactscale.scaling.results.fit import FORMAT, FORMAT_VERSION, Fit
from contactscale.scaling.verdict.rules import VERDICTS

# The keys whose null means None. Everywhere else it means NaN.
_NULLABLE_KEYS = {"levels", "method", "failure", "hubs", "countries", "verdict", *SCOPES}
_NULLABLE_KEYS |= {"local_share_estimator", "requested_estimator"}
#: The estimators that each version of the format has.
_ESTIMATORS = {1: ESTIMATORS[:2], 2: ESTIMATORS[:3], 3: ESTIMATORS}
_VERSION_KEYS = {"format", "format_version", "package_version"}


def load_fit(path: PathLike) -> Fit:
    """Read the fit that `Fit.save` or ``contactscale fit --out`` wrote.

    Parameters
    ----------
    path : path
        The folder, or its fit.json, which is all that is needed.

    Returns
    -------
    Fit
        With the estimates, diagnostics and verdict as they were stored. Nothing is refitted.
    """
    file = Path(path).expanduser()
    if file.is_dir():
        file /= "fit.json"
    if not file.exists():
        raise InputError(
            f"There is no fit at {file}. Give the folder that `contactscale fit --out DIR` wrote."
        )
    content = read_versioned(file, FORMAT, FORMAT_VERSION)
    try:
        return _decode_fit(content)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is damaged ({cause}). Restore it or make it again.") from error


def _decode_fit(content: dict[str, Any]) -> Fit:
    """Rebuild a fit from the content of fit.json, and check that it is consistent."""
    columns = content.pop("table")
    for name in ("area_id", "name", "population", "users", "rescaled_degree", "in_fit"):
        if name not in columns:
            raise KeyError(name)
    for name, values in columns.items():
        columns[name] = pd.array(values, "string") if name in LABELS else _null_to_nan(values)
    table = pd.DataFrame(columns)
    stored = {**_null_to_nan(content), "table": table, "provenance": {}, "areas": None}
    version = content["format_version"]
    if version < FORMAT_VERSION:
        stored |= {"stored_sentence": content["sentence"], "_stored": content}
        if content["estimator"] != "paper":
            stored["requested_estimator"] = content["estimator"]
        if (content.get("areas") or {}).get("approximate_population"):
            stored["population_error"] = APPROXIMATE_ERROR
    if version > 1:
        stored |= {"recommendation": stored["recommended"], "scopes": stored["scopes"]}
    fit = msgspec.convert(stored, Fit, dec_hook=lambda _, rows: pd.DataFrame(rows))
    if not (
        fit.verdict in VERDICTS
        and fit.scope in SCOPES
        and set(fit.estimates) == set(_ESTIMATORS[version])
        and fit.estimator in fit.estimates
        and (not fit.recommendation or fit.recommendation.estimator in fit.estimates)
        and all(map(isfinite, (fit.gamma, *fit.gamma_interval)))
    ):
        raise ValueError("its verdict, scope, estimator or gamma is not one that a fit can have")
    recomputed = fit.to_dict()
    for key in ("gamma", "gamma_se", "gamma_interval", "eta", "eta_interval"):
        if content[key] != recomputed[key]:
            raise ValueError(f"its {key} is not that of its estimates")
    # Every key that is not the fit's own is provenance, which is also where n_ties is kept.
    fit_keys = (recomputed.keys() | _VERSION_KEYS | {"input_warnings"}) - {"n_ties"}
    fit.provenance.update({key: value for key, value in content.items() if key not in fit_keys})
    if fit.n_ties is None:
        fit.provenance.pop("n_ties", None)
    return fit


def _null_to_nan(value: Any) -> Any:
    """Restore the NaNs that JSON stores as null."""
    if isinstance(value, dict):
        return {
            key: None if item is None and key in _NULLABLE_KEYS else _null_to_nan(item)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_null_to_nan(item) for item in value]
    return nan if value is None else value
