"""The computation behind `fit_table` and `Fit.refit`: estimates, diagnostics and verdict."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import FitWarning, InputError
from contactscale.scaling.diagnostics import diagnose, standardised_residuals
from contactscale.scaling.estimators import estimate_gamma, failure_reason
from contactscale.scaling.regression import Regression
from contactscale.scaling.sample import ESTIMATORS, SCOPES, Sample, float_column
from contactscale.scaling.table_validation import validate_area_table
from contactscale.scaling.verdicts import decide_verdict


class TooFewAreas(InputError):
    """The table is valid, but has too few usable areas for a fit."""


def analyse(
    table: pd.DataFrame | PathLike,
    warnings: Iterable[str],
    scope: str,
    estimator: str,
    min_users: int,
    min_population: float,
    levels: str | None,
    bootstrap: int,
    rng: Rng,
) -> dict[str, Any]:
    """Check the options, fit the table, and give the computed fields of a `Fit` by name."""
    checks.choice("scope", scope, SCOPES)
    checks.choice("estimator", estimator, ESTIMATORS)
    checks.choice("levels", levels, (None, "country", "region"))
    bootstrap, seed = checks.bootstrap_replicates(bootstrap), resolve_seed(rng)
    min_users = checks.count("min_users", min_users)
    min_population = checks.number("min_population", min_population, least=0)
    input_warnings = tuple(warnings)
    with collect_warnings() as caught:
        table = validate_area_table(table, scope)
        if levels and levels not in table:
            raise InputError(f"The area table has no {levels} column for fixed effects. Add one.")
        sample = Sample(table, scope, min_users, min_population, levels)
        results = _regress_or_refuse(sample, estimator)
        estimates = estimate_gamma(sample, results, bootstrap, seed)
        diagnostics = diagnose(sample, results)
        verdict, findings = decide_verdict(estimator, estimates, diagnostics)
        if faults := [finding.fault for finding in findings if finding.fault]:
            warn(
                f"gamma = {estimates[estimator].gamma:.3f} by `{estimator}` cannot be trusted "
                f"here (unreliable): {'; '.join(faults)}.",
                FitWarning,
            )
    return {
        "table": _add_fitted_columns(sample, results, estimator),
        "scope": scope,
        "estimator": estimator,
        "min_users": min_users,
        "min_population": min_population,
        "levels": levels,
        "bootstrap": bootstrap,
        "seed": seed,
        "estimates": estimates,
        "diagnostics": diagnostics,
        "verdict": verdict,
        "reasons": tuple(finding.reason for finding in findings),
        "advice": tuple(dict.fromkeys(finding.advice for finding in findings if finding.advice)),
        "warnings": tuple(dict.fromkeys([*input_warnings, *caught])),
        "input_warnings": input_warnings,
    }


def _regress_or_refuse(sample: Sample, estimator: str) -> dict[str, Regression]:
    """Run both regressions, or raise `TooFewAreas` if the headline estimator gives no gamma."""
    n_usable, n_chosen = len(sample.rows), sample.chosen.sum()
    n_tied = (sample.chosen & (sample.degree > 0)).sum()
    cause: str | None = "it needs at least three usable areas"
    if n_chosen >= 3 and (n_tied >= 3 or estimator == "counts"):
        results = sample.regress_chosen()
        if not (cause := failure_reason(estimator, sample, results[estimator])):
            return results

    counts = f"Areas: {len(sample.table):,} in all, {n_usable:,} with users and a population"
    fixes = []
    if n_chosen < n_usable:
        counts += f", {n_chosen:,} past the cut-offs"
        fixes.append("a lower --min-users or --min-population")
    if sample.scope == "internal" and n_tied < n_chosen:
        fixes.append("--scope all, which also counts ties that leave an area")
    fixes.append("--areas that cover where the users live, or more data")
    tie = "an internal tie" if sample.scope == "internal" else "a tie"
    raise TooFewAreas(
        f"Cannot estimate gamma by `{estimator}`: {cause}. {counts}, and {n_tied:,} of those with "
        f"{tie}. Try {'; '.join(fixes)}."
    )


def _add_fitted_columns(
    sample: Sample, results: dict[str, Regression], estimator: str
) -> pd.DataFrame:
    """Give the area table with its fitted values and residuals, and with counts as integers."""
    table = sample.table
    fitted = {f"fitted_{n}": sample.to_column(sample.fitted(n, results[n])) for n in ESTIMATORS}
    integers = {
        column: table[column].astype("int64")
        for column in table
        if column.startswith(("population", "users", "degree_", "hubs"))
        and table[column].dtype != "int64"
        and ((values := float_column(table, column)) % 1 == 0).all()
        and (values < 2**53).all()
    }
    return table.assign(
        **integers,
        rescaled_degree=sample.to_column(sample.degree * sample.population / sample.users),
        in_fit=np.isfinite(fitted[f"fitted_{estimator}"]),
        **fitted,
        residual=sample.to_column(standardised_residuals(results[estimator])),
    )
