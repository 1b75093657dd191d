"""The report's summary of the diagnostics: where gamma goes under each check."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import TYPE_CHECKING

from contactscale.scaling.verdicts import LARGE, LEAST_AREAS_AT_CUTOFF, NOTABLE

if TYPE_CHECKING:
    from contactscale.scaling import Fit


@dataclass(frozen=True)
class Check:
    """The `gamma` that a fit has under some `condition`, and the `outcome` in a word or two."""

    key: str
    title: str
    condition: str
    gamma: float
    outcome: str


def stress_tests(fit: Fit) -> list[Check]:
    """Each check that the fit allows."""
    return [
        Check(key, title, condition, gamma, _outcome(abs(gamma - fit.gamma), noise))
        for key, title, condition, gamma, noise in _variants(fit)
        if isfinite(gamma)
    ]


def _outcome(change: float, noise: float) -> str:
    if change <= NOTABLE:
        return "holds"
    return "moves it" if change > noise else "within noise"


def _variants(fit: Fit) -> Iterator[tuple[str, str, str, float, float]]:
    """Each check's key, title, condition and gamma, and the change that chance could explain."""
    found = fit.diagnostics
    for key, title, frame, unit in (
        ("users", "Small areas (users)", found.by_users, "users"),
        ("population", "Small areas (people)", found.by_population, "people"),
    ):
        rows = [
            row
            for row in frame.itertuples()
            if row.estimator == fit.estimator
            and LEAST_AREAS_AT_CUTOFF <= row.n_areas < fit.n_areas
            and row.gamma_se > 0
        ]
        if rows:
            # One cut-off is picked from many, so it has to stand three errors clear, and not two.
            clear = [r for r in rows if abs(r.gamma - fit.gamma) > max(LARGE, 3 * r.gamma_se)]
            row = (
                clear[0]
                if clear
                else max(rows, key=lambda r: abs(r.gamma - fit.gamma) / r.gamma_se)
            )
            condition = f"in the {row.n_areas:,} areas with at least {row.least:,.0f} {unit}"
            yield key, title, condition, row.gamma, 3 * row.gamma_se

    coverage = found.coverage
    condition = "if a tie shows only when both its ends are sampled"
    gamma = coverage.corrected[fit.estimator]
    yield "coverage", "Coverage", condition, gamma, 2 * coverage.exponent_se

    if countries := found.countries:
        condition = f"with a level for each of {countries.n_countries:,} countries"
        gamma, error = countries.gamma[fit.estimator], countries.gamma_se[fit.estimator]
        yield "countries", "Countries", condition, gamma, 3 * error

    other = next(name for name in fit.estimates if name != fit.estimator)
    condition = f"by `{other}`; {found.zeros.share:.0%} of areas have no tie"
    yield (
        "estimator",
        "Estimator",
        condition,
        fit.estimates[other].gamma,
        2 * found.gap.difference_se,
    )

    own = (row for row in found.influence.itertuples() if row.estimator == fit.estimator)
    if top := next(own, None):
        yield "area", "One area", f"without {top.name}", top.gamma, 2 * fit.gamma_se
    if found.hubs:
        condition = "without the most connected 0.1% of accounts"
        yield "hubs", "A few accounts", condition, found.hubs.gamma[fit.estimator], 2 * fit.gamma_se
