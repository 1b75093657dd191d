"""The computation behind `fit_table` and `Fit.refit`: estimates, diagnostics and verdict."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import FitWarning, InputError
from contactscale.scaling.area_tables.validation import has_valid_counts, validate_area_table
from contactscale.scaling.estimation.batch_solver import Regression, least_squares
from contactscale.scaling.estimation.estimators import Estimate, estimate_gamma, failure_reason
from contactscale.scaling.estimation.sample import ESTIMATORS, SCOPES, Sample, float_column
from contactscale.scaling.verdict.diagnostics import Diagnostics, diagnose, standardised_residuals
from contactscale.scaling.verdict.evidence import Finding
from contactscale.scaling.verdict.recommendation import (
    Recommendation,
    ScopeResult,
    Scopes,
    choose_estimator,
    describe_result,
)
from contactscale.scaling.verdict.rules import decide_verdict
from contactscale.scaling.verdict.sensitivity_checks import USE_COUNTS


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
        samples = {
            name: Sample(table, name, min_users, min_population, levels)
            for name in SCOPES
            if name == scope or has_valid_counts(table, name)
        }
        results = _regress_or_refuse(samples[scope], estimator)
        own = _analyse_scope(samples[scope], results, bootstrap, seed)
        _warn_of_faults(estimator, own)
    scopes = Scopes(
        **{
            name: own.summarise(estimator) if name == scope else _other_scope(sample, estimator)
            for name, sample in samples.items()
        }
    )
    share_exponent, share_exponent_se = _local_share_exponent(samples)
    return {
        "table": _add_fitted_columns(samples[scope], results, estimator),
        "scope": scope,
        "estimator": estimator,
        "min_users": min_users,
        "min_population": min_population,
        "levels": levels,
        "bootstrap": bootstrap,
        "seed": seed,
        "estimates": own.estimates,
        "diagnostics": own.diagnostics,
        **own.judgement(estimator),
        "warnings": tuple(dict.fromkeys([*input_warnings, *caught])),
        "input_warnings": input_warnings,
        "recommendation": _recommend(scope, own, scopes),
        "scopes": scopes,
        "local_share_exponent": share_exponent,
        "local_share_exponent_se": share_exponent_se,
    }


@dataclass(frozen=True)
class _ScopeAnalysis:
    """One scope's estimates, with the findings behind the verdict on each."""

    estimates: dict[str, Estimate]
    diagnostics: Diagnostics
    findings: dict[str, list[Finding]]

    def judgement(self, estimator: str) -> dict[str, Any]:
        """Give an estimator's verdict, reasons and advice."""
        findings = self.findings[estimator]
        advice = dict.fromkeys(found.advice for found in findings if found.advice)
        recommended = choose_estimator(self.estimates)[0]
        if self.estimates["counts"].verdict == "unreliable" and recommended != "counts":
            advice.pop(USE_COUNTS, None)  # it would lead to another unreliable gamma
        return {
            "verdict": self.estimates[estimator].verdict,
            "reasons": tuple(finding.reason for finding in findings),
            "advice": tuple(advice),
        }

    def summarise(self, estimator: str) -> ScopeResult:
        """Give what a fit keeps of each scope, with `estimator` as the headline."""
        own, recommended = self.estimates[estimator], choose_estimator(self.estimates)[0]
        headline = own.gamma, own.gamma_se, own.gamma_interval, own.verdict
        return ScopeResult(*headline, recommended, self.estimates)


def _analyse_scope(
    sample: Sample, results: dict[str, Regression], bootstrap: int, seed: int
) -> _ScopeAnalysis:
    """Estimate and diagnose gamma, and give each estimate its verdict."""
    estimates = estimate_gamma(sample, results, bootstrap, seed)
    diagnostics, findings = diagnose(sample, results), {}
    for name in [name for name, estimate in estimates.items() if not estimate.failure]:
        verdict, findings[name] = decide_verdict(name, estimates, diagnostics)
        estimates[name] = replace(estimates[name], verdict=verdict)
    return _ScopeAnalysis(estimates, diagnostics, findings)


def _other_scope(sample: Sample, estimator: str) -> ScopeResult | None:
    """Fit the scope that was not asked for, without a bootstrap, if it gives any gamma."""
    results = sample.regress_chosen()
    if not any(np.isfinite(result.slope[0]) for result in results.values()):
        return None
    return _analyse_scope(sample, results, bootstrap=0, seed=0).summarise(estimator)


def _recommend(scope: str, own: _ScopeAnalysis, scopes: Scopes) -> Recommendation:
    """Choose the estimate to use, in the fit's own scope."""
    name, reason = choose_estimator(own.estimates)
    estimate = own.estimates[name]
    low, high = estimate.gamma_interval
    return Recommendation(
        estimator=name,
        scope=scope,
        reason=reason,
        gamma=estimate.gamma,
        gamma_se=estimate.gamma_se,
        gamma_interval=estimate.gamma_interval,
        eta=estimate.gamma - 1,
        eta_interval=(low - 1, high - 1),
        sentence=describe_result(scope, estimate, scopes),
        **own.judgement(name),
    )


def _warn_of_faults(estimator: str, own: _ScopeAnalysis) -> None:
    """Warn if the headline estimate is unreliable."""
    if faults := [finding.fault for finding in own.findings[estimator] if finding.fault]:
        warn(
            f"gamma = {own.estimates[estimator].gamma:.3f} by `{estimator}` cannot be trusted "
            f"here (unreliable): {'; '.join(faults)}.",
            FitWarning,
        )


def _local_share_exponent(samples: dict[str, Sample]) -> tuple[float, float]:
    """Regress ln(internal degree / degree) on ln N. Returns the slope and its error, or NaN."""
    if len(samples) < len(SCOPES):
        return nan, nan
    internal, every = samples["internal"], samples["all"]
    used = internal.chosen & (internal.degree > 0) & (every.degree > 0)
    log_share = np.log(np.where(used, internal.degree, 1) / np.where(used, every.degree, 1))
    result = least_squares(internal.design, log_share, used[None].astype(float))
    return float(result.slope[0]), float(result.conservative_se[0])


def _regress_or_refuse(sample: Sample, estimator: str) -> dict[str, Regression]:
    """Run the regressions, or raise `TooFewAreas` if the headline estimator gives no gamma."""
    n_usable, n_chosen = len(sample.rows), sample.chosen.sum()
    n_tied = (sample.chosen & (sample.degree > 0)).sum()
    cause: str | None = "it needs at least three usable areas"
    fixes = []
    if n_chosen >= 3 and (n_tied >= 3 or estimator != "paper"):
        results = sample.regress_chosen()
        if not (cause := failure_reason(estimator, sample, results[estimator])):
            return results
        if estimator == "adjusted" and np.isfinite(results["counts"].slope[0]):
            fixes.append("--estimator counts")

    counts = f"Areas: {len(sample.table):,} in all, {n_usable:,} with users and a population"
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
