"""The report's diagnostic cards: what gamma becomes under each sensitivity check."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

from contactscale.scaling.results import Fit
from contactscale.scaling.verdicts import LARGE_CHANGE, MIN_AREAS_AT_CUTOFF, MODERATE_CHANGE


@dataclass(frozen=True)
class Card:
    """The `gamma` of a fit under some `condition`. Chance explains a change of up to `noise`."""

    key: str
    title: str
    condition: str
    gamma: float
    noise: float

    def outcome(self, headline: float) -> str:
        """Say in a word or two how this gamma compares with the `headline` one."""
        if (change := abs(self.gamma - headline)) <= MODERATE_CHANGE:
            return "holds"
        return "moves it" if change > self.noise else "within noise"


def diagnostic_cards(fit: Fit) -> list[tuple[Card, str]]:
    """Give the card of each check that yields a gamma, with its outcome."""
    return [(card, card.outcome(fit.gamma)) for card in _all_cards(fit) if isfinite(card.gamma)]


def _all_cards(fit: Fit) -> Iterator[Card]:
    """Yield a card for each check that applies to the fit."""
    diagnostics, estimator = fit.diagnostics, fit.estimator
    for key, frame, unit in (
        ("users", diagnostics.by_users, "users"),
        ("population", diagnostics.by_population, "people"),
    ):
        stricter = frame["n_areas"].between(MIN_AREAS_AT_CUTOFF, fit.n_areas - 1)
        own = frame[stricter & (frame["estimator"] == estimator) & (frame["gamma_se"] > 0)]
        if rows := list(own.assign(change=abs(own["gamma"] - fit.gamma)).itertuples()):
            # Show the mildest cut-off with a clear change, or else the most significant one. It is
            # picked from many, so the change must exceed three errors and not two.
            clear = (row for row in rows if row.change > max(LARGE_CHANGE, 3 * row.gamma_se))
            row = next(clear, max(rows, key=lambda row: row.change / row.gamma_se))
            condition = f"in the {row.n_areas:,} areas with at least {row.least:,.0f} {unit}"
            yield Card(key, f"Small areas ({unit})", condition, row.gamma, 3 * row.gamma_se)

    condition = "if a tie shows only when both its ends are sampled"
    gamma, se = diagnostics.coverage.corrected[estimator], diagnostics.coverage.exponent_se
    yield Card("coverage", "Coverage", condition, gamma, 2 * se)

    if countries := diagnostics.countries:
        condition = f"with fixed effects for {countries.n_countries:,} countries"
        gamma, se = countries.gamma[estimator], countries.gamma_se[estimator]
        yield Card("countries", "Countries", condition, gamma, 3 * se)

    other = next(name for name in fit.estimates if name != estimator)
    condition = f"by `{other}`; {diagnostics.zeros.share:.0%} of areas have no tie"
    gamma, se = fit.estimates[other].gamma, diagnostics.gap.difference_se
    yield Card("estimator", "Estimator", condition, gamma, 2 * se)

    influential = (row for row in diagnostics.influence.itertuples() if row.estimator == estimator)
    if top := next(influential, None):
        yield Card("area", "One area", f"without {top.name}", top.gamma, 2 * fit.gamma_se)
    if hubs := diagnostics.hubs:
        condition = "without the most connected 0.1% of accounts"
        yield Card("hubs", "A few accounts", condition, hubs.gamma[estimator], 2 * fit.gamma_se)
