"""The computation behind `fit_table` and `Fit.refit`: estimates, diagnostics and verdict."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.estimator_names import ESTIMATOR_CHOICES, RECOMMENDED, requested
from contactscale.core.files import PathLike
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import FitWarning, InputError
from contactscale.geo.population_error import ERROR_COLUMN, check_population_error
from contactscale.scaling.area_tables.validation import (
    has_valid_counts,
    validate_area_table,
    with_population_error,
)
from contactscale.scaling.estimation.batch_solver import Regression
from contactscale.scaling.estimation.estimators import Estimate, estimate_gamma, failure_reason
from contactscale.scaling.estimation.local_share import LocalShare, local_share
from contactscale.scaling.estimation.sample import (
    ESTIMATORS,
    SCOPES,
    WITH_KAPPA,
    Sample,
    float_column,
)
from contactscale.scaling.verdict.advice import choose_advice
from contactscale.scaling.verdict.diagnostics import Diagnostics, diagnose, standardised_residuals
from contactscale.scaling.verdict.evidence import Evidence, Finding
from contactscale.scaling.verdict.recommendation import (
    Recommendation,
    ScopeResult,
    Scopes,
    best_with_kappa,
    choose_estimator,
    describe_result,
)
from contactscale.scaling.verdict.rules import decide_verdict

#: The words of the warning about an unreliable gamma, which a summary gives as its verdict.
DISTRUST = "cannot be trusted here (unreliable)"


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
    population_error: float | None,
    areas: Any,
) -> dict[str, Any]:
    """Check the options, fit the table, and give the computed fields of a `Fit` by name."""
    checks.choice("scope", scope, SCOPES)
    checks.choice("estimator", estimator, ESTIMATOR_CHOICES)
    checks.choice("levels", levels, (None, "country", "region"))
    bootstrap, seed = checks.bootstrap_replicates(bootstrap), resolve_seed(rng)
    min_users = checks.count("min_users", min_users)
    min_population = checks.number("min_population", min_population, least=0)
    input_warnings = tuple(warnings)
    with collect_warnings() as caught:
        table = validate_area_table(table, scope)
        table = with_population_error(table, check_population_error(population_error), areas)
        if levels and levels not in table:
            raise InputError(f"The area table has no {levels} column for fixed effects. Add one.")
        samples = {
            name: Sample(table, name, min_users, min_population, levels)
            for name in SCOPES
            if name == scope or has_valid_counts(table, name)
        }
        results = _regress_or_refuse(samples[scope], estimator)
        own = _analyse_scope(samples[scope], results, bootstrap, seed)
        asked_for = requested(estimator)
        estimator = own.recommended if estimator == RECOMMENDED else str(estimator)
        _warn_of_faults(estimator, own)
    analyses = {scope: own}
    for name in samples.keys() - {scope}:
        other = samples[name].regress_chosen()
        if _gives_gamma(other):
            analyses[name] = _analyse_scope(samples[name], other)
    scopes = Scopes(**{name: found.summarise(estimator) for name, found in analyses.items()})
    share = _local_share(**analyses) if len(analyses) == len(SCOPES) else LocalShare()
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
        "local_share_exponent": share.exponent,
        "local_share_exponent_se": share.se,
        "local_share_exponent_interval": share.interval,
        "local_share_estimator": share.estimator,
        "requested_estimator": asked_for,
        "population_error": own.sample.population_error,
    }


@dataclass(frozen=True)
class _ScopeAnalysis:
    """One scope's estimates, with the findings behind the verdict on each."""

    sample: Sample
    results: dict[str, Regression]
    estimates: dict[str, Estimate]
    diagnostics: Diagnostics
    findings: dict[str, list[Finding]]

    @property
    def recommended(self) -> str:
        return choose_estimator(self.estimates)[0]

    @property
    def is_conclusive(self) -> bool:
        return self.estimates[self.recommended].verdict != "unreliable"

    def judgement(self, estimator: str) -> dict[str, Any]:
        """Give an estimator's verdict, reasons and advice."""
        advice = self._advice
        if estimator != self.recommended and self.is_conclusive:
            advice = (f"Use --estimator {self.recommended}, which is recommended here.",)
        verdict = self.estimates[estimator].verdict
        return {"verdict": verdict, "reasons": self.reasons(estimator), "advice": advice}

    def summarise(self, estimator: str) -> ScopeResult:
        """Give what a fit keeps of each scope, with `estimator` as the headline."""
        own, best = self.estimates[estimator], self.recommended
        headline = own.gamma, own.gamma_se, own.gamma_interval, own.verdict
        return ScopeResult(*headline, best, self.estimates, self.reasons(best))

    def reasons(self, estimator: str) -> tuple[str, ...]:
        return tuple(finding.reason for finding in self.findings[estimator])

    @cached_property
    def _advice(self) -> tuple[str, ...]:
        """That on the recommended estimate. No other is worth mending."""
        return choose_advice(self.findings[self.recommended], self._is_conclusive_with)

    def _is_conclusive_with(self, change: Mapping[str, Any]) -> bool:
        """Fit again with other options. Wrong populations have advice of their own."""
        options = {n: getattr(self.sample, n) for n in ("min_users", "min_population", "levels")}
        table = self.sample.table.assign(**{ERROR_COLUMN: 0.0})
        sample = Sample(table, self.sample.scope, **{**options, **change})
        results = sample.regress_chosen()
        return _gives_gamma(results) and _analyse_scope(sample, results).is_conclusive


def _analyse_scope(
    sample: Sample, results: dict[str, Regression], bootstrap: int = 0, seed: int = 0
) -> _ScopeAnalysis:
    """Estimate and diagnose gamma, and give each estimate its verdict."""
    estimates = estimate_gamma(sample, results, bootstrap, seed)
    diagnostics, findings = diagnose(sample, results, estimates), {}
    for name in [name for name, estimate in estimates.items() if not estimate.failure]:
        verdict, findings[name] = decide_verdict(name, estimates, diagnostics)
        estimates[name] = replace(estimates[name], verdict=verdict)
    return _ScopeAnalysis(sample, results, estimates, diagnostics, findings)


def _gives_gamma(results: dict[str, Regression]) -> bool:
    return any(np.isfinite(result.slope[0]) for result in results.values())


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
        sentence=describe_result(scope, estimate, scopes, own.reasons(name)),
        **own.judgement(name),
        interval_to_quote=estimate.interval_to_quote,
    )


def _warn_of_faults(estimator: str, own: _ScopeAnalysis) -> None:
    """Warn if the headline estimate is unreliable."""
    if faults := [finding.fault for finding in own.findings[estimator] if finding.fault]:
        warn(
            f"gamma = {own.estimates[estimator].gamma:.3f} by `{estimator}` {DISTRUST}: "
            f"{'; '.join(faults)}.",
            FitWarning,
        )


def _local_share(internal: _ScopeAnalysis, all: _ScopeAnalysis) -> LocalShare:
    """Subtract the scopes under one estimator with kappa, or by `counts` if coverage is even."""
    both = internal, all
    needs_weights = any(best_with_kappa(scope.estimates) == "weighted" for scope in both)
    names = ["weighted", "adjusted"] if needs_weights else ["adjusted"]
    if Evidence("counts", all.estimates, all.diagnostics).has_even_coverage:
        names.append("counts")
    for name in names:
        if not any(scope.estimates[name].failure for scope in both):
            return local_share(all.sample, name, internal.results[name], all.results[name])
    return LocalShare()


def _regress_or_refuse(sample: Sample, estimator: str) -> dict[str, Regression]:
    """Run the regressions, or raise `TooFewAreas` if the headline estimator gives no gamma."""
    n_usable, n_chosen = len(sample.rows), sample.chosen.sum()
    n_tied = (sample.chosen & (sample.degree > 0)).sum()
    cause: str | None = "it needs at least three usable areas"
    fixes = []
    if n_chosen >= 3 and (n_tied >= 3 or estimator != "paper"):
        results = sample.regress_chosen()
        name = "counts" if estimator == RECOMMENDED else estimator
        cause = failure_reason(name, sample, results[name])
        if not cause or (estimator == RECOMMENDED and _gives_gamma(results)):
            return results
        if estimator in WITH_KAPPA and np.isfinite(results["counts"].slope[0]):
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
        and column != ERROR_COLUMN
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
