"""All that the summary of a `Fit` leaves out. `Fit` imports this file, and so is not annotated."""

from collections.abc import Iterator, Sequence
from math import isnan
from typing import Any

from contactscale.core.display import Block, Bullets, Columns, Paragraph
from contactscale.core.formatting import format_interval, format_p_value
from contactscale.scaling.estimation.sample import SCOPES
from contactscale.scaling.results.answer import answers
from contactscale.scaling.results.home_sources import describe_homes


def describe_details(fit: Any) -> list[Block]:
    """Give every estimate, and then the verdicts with all their reasons."""
    best = fit.recommendation
    lines: list[Block] = [Paragraph(text) for text in (fit.stored_sentence, fit.caveat) if text]
    if best:
        lines.append(Paragraph(f"`{best.estimator}` is recommended: {best.reason}."))
    lines += ["", _estimate_table(fit), *(Paragraph(note, "  ") for note in _notes(fit))]
    if best and best.estimator != fit.estimator:
        title = f"Recommended, `{best.estimator}`: {best.verdict}"
        lines += _verdict_lines(title, best.reasons, best.advice)
    title = f"Headline, `{fit.estimator}`: {fit.verdict}"
    shown = (*best.reasons, *best.advice) if best and best.estimator != fit.estimator else ()
    lines += _verdict_lines(title, fit.reasons, [s for s in fit.advice if s not in shown])
    for scope, other in answers(fit).items():
        if scope != fit.scope and other.reasons:
            title = f"Scope {scope}, `{other.estimator}`: {other.estimate.verdict}"
            lines += _verdict_lines(title, other.reasons, ())
    return lines


def _estimate_table(fit: Any) -> Columns:
    """Tabulate the estimators."""
    header = ["estimator", "gamma", "se", "95% interval", "areas", "p (gamma = 1)", "verdict"]
    rows = []
    for name, estimate in fit.estimates.items():
        is_headline = name == fit.estimator
        label = f"{name} *" if is_headline else name
        if estimate.failure:
            rows.append([label, f"none: {estimate.failure}"])
            continue
        gamma = f"{estimate.gamma:.3f}", f"{estimate.gamma_se:.3f}"
        interval, p = format_interval(estimate.gamma_interval), format_p_value(estimate.p_value)
        verdict = fit.verdict if is_headline else estimate.verdict or ""
        rows.append([label, *gamma, interval, f"{estimate.n_areas:,}", p, verdict])
    return Columns(header, rows, align="<>><><<", widths=[10, 5, 5, 15], indent="  ")


def _notes(fit: Any) -> Iterator[str]:
    """Yield the lines under the table of estimates."""
    details = [f"scope {fit.scope}", f"{fit.n_users:,} mapped users"]
    if fit.n_ties is not None:
        details.append(f"{fit.n_ties:,} ties")
    if fit.min_users > 1:
        details.append(f"areas with at least {fit.min_users:,} users")
    if fit.min_population:
        details.append(f"areas of at least {fit.min_population:,.0f} people")
    if fit.levels:
        details.append(f"{fit.levels} fixed effects")
    yield f"* headline; {', '.join(details)}"
    yield from describe_homes(fit)
    if joined := fit.provenance.get("join"):
        table, areas = joined["left"], joined["right"]
        yield (
            f"Joined by {table['column']} to the {areas['column']} of {areas['table']}: "
            f"{joined['n_matched']:,} of {table['n_rows']:,} rows"
        )
    if not isnan((paper := fit.estimates["paper"]).adjusted_r2):
        yield (
            f"Adjusted R^2 of paper: {paper.adjusted_r2:.3f}, against "
            f"{paper.null_adjusted_r2:.3f} for the linear null"
        )
    if (adjusted := fit.estimates.get("adjusted")) and not adjusted.failure:
        yield (
            f"Coverage: kappa = {adjusted.kappa:.2f} (se {adjusted.kappa_se:.2f}); gamma is "
            f"{adjusted.gamma_at_kappa_0:.3f} at kappa 0 and {adjusted.gamma_at_kappa_1:.3f} at 1"
        )
    if (weighted := fit.estimates.get("weighted")) and not weighted.failure:
        yield (
            f"Dispersion of weighted: {weighted.dispersion:.3g} + {weighted.user_dispersion:.3g} "
            f"/ users, which gains {weighted.likelihood_gain:.2f} in log likelihood"
        )
    if fit.scopes and fit.scopes.internal and fit.scopes.all:
        gammas = (
            f"{scope} {result.best.gamma:.3f} ({result.recommended}, {result.best.verdict})"
            for scope in SCOPES
            if (result := fit.scopes[scope])
        )
        yield f"Scopes: {'; '.join(gammas)}"
    if not isnan(fit.local_share_exponent):
        yield (
            f"The share of contacts that stay in the area goes as "
            f"N^{fit.local_share_exponent:.3f} (se {fit.local_share_exponent_se:.3f})"
        )


def _verdict_lines(title: str, reasons: Sequence[str], advice: Sequence[str]) -> list[Block]:
    """Give a verdict with its reasons, and what to try next."""
    return ["", Bullets(reasons, title), *([Bullets(advice, "What to try:")] if advice else [])]
