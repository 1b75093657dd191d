"""From an area table to a fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike, to_builtin
from contactscale.core.rng import Rng, resolve_seed
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import FitWarning, InputError
from contactscale.scaling.diagnostics import diagnose, residuals
from contactscale.scaling.estimators import estimate_both, why_none
from contactscale.scaling.regression import Lines
from contactscale.scaling.results import Fit
from contactscale.scaling.sample import ESTIMATORS, SCOPES, Sample, float_column
from contactscale.scaling.table_validation import validate_area_table
from contactscale.scaling.verdicts import judge


class TooFewAreas(InputError):
    """The table is sound, and holds too little for a fit."""


def fit_table(
    table: pd.DataFrame | PathLike,
    *,
    scope: str = "internal",
    estimator: str = "paper",
    min_users: int = 1,
    min_population: float = 0,
    levels: str | None = None,
    bootstrap: int = 999,
    rng: Rng = 0,
    provenance: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
    areas: Any = None,
) -> Fit:
    """Estimate gamma in C N / S ~ N^gamma, and say how far it can be trusted.

    Parameters
    ----------
    table : DataFrame or path
        What `area_table` gives, or any table with `population` (N), `users` (S) and their summed
        degree (C) as `degree_internal` or `degree_all`. `area_id` and `name` label the areas.
    scope : {"internal", "all"}
        Count the ties with both ends in an area, or every tie of its users.
    estimator : {"paper", "counts"}
        The one that gives `gamma`, `eta` and the verdict; both are always computed. ``paper`` is
        least squares of ln(C N / S) on ln N over areas with ties. ``counts`` is negative-binomial
        regression of the number of ties on ln N with offset ln S, and keeps areas without ties.
    min_users, min_population
        Leave out areas with fewer users, or people.
    levels : {None, "country", "region"}
        Give each country or region a level of its own, under one common gamma.
    bootstrap : int
        How many times to resample the areas; 0 for no bootstrap interval.
    rng : int or Generator
        Seeds the bootstrap, and nothing else: the verdict does not depend on it.
    provenance : mapping
        Where the table came from, in JSON's types. It is kept, and saved in fit.json.
    warnings : iterable of str
        Caveats from earlier stages, to keep with the fit.
    areas : Areas
        Kept for drawing a map, and not saved.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If fewer than three areas are usable.

    Notes
    -----
    Time grows as the areas times the bootstrap replicates.

    References
    ----------
    Tizzoni, Sun, Benusiglio, Karsai and Perra (2015), Scientific Reports 5, 15111.

    Examples
    --------
    >>> population = np.geomspace(5e4, 2e7, 100).round()
    >>> users = population // 100
    >>> ties = np.random.default_rng(1).poisson(0.3 * users * population**0.15)
    >>> table = pd.DataFrame({"population": population, "users": users, "degree_all": ties})
    >>> fit = fit_table(table, scope="all")
    >>> round(fit.gamma, 2), fit.verdict
    (1.15, 'superlinear')
    """
    checks.choice("scope", scope, SCOPES)
    checks.choice("estimator", estimator, ESTIMATORS)
    checks.choice("levels", levels, (None, "country", "region"))
    bootstrap, seed = checks.bootstrap_replicates(bootstrap), resolve_seed(rng)
    choices: dict[str, Any] = {
        "scope": scope,
        "min_users": checks.count("min_users", min_users),
        "min_population": checks.number("min_population", min_population, least=0),
        "levels": levels,
    }
    earlier = tuple(warnings)
    with collect_warnings() as caught:
        table = validate_area_table(table, scope)
        if levels and levels not in table:
            raise InputError(f"The area table has no {levels} column. Add one, or drop the levels.")
        sample = Sample.of(table, **choices)
        lines = _main_lines(table, sample, estimator, choices)
        estimates = estimate_both(sample, lines, bootstrap, seed)
        diagnostics = diagnose(table, sample, lines, **choices)
        verdict, findings = judge(estimator, estimates, diagnostics)
        if faults := [finding.fault for finding in findings if finding.fault]:
            warn(
                f"gamma = {estimates[estimator].gamma:.3f} by `{estimator}` cannot be trusted "
                f"here (unreliable): {'; '.join(faults)}.",
                FitWarning,
            )
    return Fit(
        table=_with_fitted(table, sample, lines, estimator),
        estimator=estimator,
        **choices,
        bootstrap=bootstrap,
        seed=seed,
        estimates=estimates,
        diagnostics=diagnostics,
        verdict=verdict,
        reasons=tuple(finding.reason for finding in findings),
        advice=tuple(dict.fromkeys(finding.advice for finding in findings if finding.advice)),
        warnings=tuple(dict.fromkeys([*earlier, *caught])),
        input_warnings=earlier,
        provenance=to_builtin(provenance or {}),
        areas=areas,
    )


def _main_lines(
    table: pd.DataFrame, sample: Sample, estimator: str, choices: dict[str, Any]
) -> dict[str, Lines]:
    n_chosen, n_tied = sample.chosen.sum(), (sample.chosen & (sample.degree > 0)).sum()
    cause = "it needs at least three usable areas"
    if n_chosen >= 3 and (n_tied >= 3 or estimator == "counts"):
        lines = {name: sample.lines(name, sample.chosen[None]) for name in ESTIMATORS}
        if not (failure := why_none(estimator, sample, lines[estimator])):
            return lines
        cause = failure

    found = f"Areas: {len(table):,} in all, {len(sample.rows):,} with users and a population"
    fixes = []
    if n_chosen < len(sample.rows):
        found += f", {n_chosen:,} past the cut-offs"
        fixes.append("a lower --min-users or --min-population")
    if choices["scope"] == "internal" and n_tied < n_chosen:
        fixes.append("--scope all, which also counts ties that leave an area")
    fixes.append("--areas that cover where the users live, or more data")
    kind = "an internal tie" if choices["scope"] == "internal" else "a tie"
    raise TooFewAreas(
        f"Cannot estimate gamma by `{estimator}`: {cause}. {found}, and {n_tied:,} of those with "
        f"{kind}. Try {'; '.join(fixes)}."
    )


def _with_fitted(
    table: pd.DataFrame, sample: Sample, lines: dict[str, Lines], estimator: str
) -> pd.DataFrame:
    def placed(values: np.ndarray) -> np.ndarray:
        column = np.full(len(table), np.nan)
        column[sample.rows] = values
        return column

    fitted = {f"fitted_{name}": placed(sample.fitted(name, lines[name])) for name in ESTIMATORS}
    whole = {
        column: table[column].astype("int64")
        for column in table
        if column.startswith(("population", "users", "degree_", "hubs"))
        and table[column].dtype != "int64"
        and ((values := float_column(table, column)) % 1 == 0).all()
        and (values < 2**53).all()
    }
    return table.assign(
        **whole,
        rescaled_degree=placed(sample.degree * sample.population / sample.users),
        in_fit=np.isfinite(fitted[f"fitted_{estimator}"]),
        **fitted,
        residual=placed(residuals(lines[estimator])),
    )
