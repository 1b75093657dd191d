"""A fit in words and as a table. Each sentence comes from its record, which may lack any part."""

from collections.abc import Iterator, Mapping
from math import isfinite
from pathlib import PurePath
from typing import Any

from contactscale import __version__
from contactscale.core import latex
from contactscale.core.files import TEMPORARY_PREFIX
from contactscale.core.formatting import format_count, format_interval, listing
from contactscale.report.writing.section import Section, sentences
from contactscale.scaling.estimation.sample import WITH_KAPPA
from contactscale.scaling.estimation.spatial_errors import DEPENDENT_P
from contactscale.scaling.results.answer import (
    SCOPE_LABELS,
    ScopeAnswer,
    answer_sentence,
    answers,
    own_answer,
)
from contactscale.scaling.results.fit import Fit
from contactscale.scaling.results.home_sources import describe_homes
from contactscale.scaling.verdict.rules import ASSUMPTION

_COUNTED = {"internal": "the ties with both ends in the area", "all": "all its users' ties"}
_ESTIMATORS = {
    "paper": "The estimator of Tizzoni et al. (2015) regresses ln(CN/S) on ln N by least squares, "
    "over the areas with ties.",
    "counts": "The count estimator is a negative-binomial regression of the number of ties on ln "
    "N, with offset ln S, which keeps the areas without ties; gamma is one plus its slope.",
    "adjusted": "The adjusted estimator is a negative-binomial regression of the number of ties on "
    "ln N and ln c, with offset ln S, which keeps the areas without ties; gamma is one plus the "
    "coefficient of ln N, and kappa is that of ln c.",
    "weighted": "The weighted estimator is a negative-binomial regression of the number of ties on "
    "ln N and ln c, with offset ln S and dispersion alpha + beta/S, which keeps the areas without "
    "ties and trusts those with few users less; gamma is one plus the coefficient of ln N, and "
    "kappa is that of ln c.",
}
_COVERAGE = {
    "internal": "(S - 1)/N for contacts within the area, over the areas with two users or more",
    "all": "S/N for contacts in all",
}
_VERDICTS = {
    "superlinear": "which is superlinear",
    "sublinear": "which is sublinear",
    "linear": "which is linear",
    "unreliable": "which the checks found unreliable",
    None: "which was not judged",
}


def describe_fit(fit: Fit) -> Section:
    """Write the methods, the results and the caveats of a fit."""
    provenance = fit.provenance
    options = provenance.get("options") or {}
    data = sentences(
        provenance.get("synthetic") and "The data are synthetic.",
        _describe_input(provenance),
        *_describe_ties(provenance, options),
        *_describe_homes(fit, options),
        _describe_areas(fit),
    )
    methods = [data, sentences(*_describe_estimation(fit))]
    results = [answer_sentence(fit), *_describe_results(fit)]
    title = "How contacts scale with population"
    return Section(title, methods, results, list(_caveats(fit)), provenance)


def fit_table_in_latex(fit: Fit) -> str:
    """Tabulate the answer in each scope, above the estimate of Tizzoni et al. (2015)."""
    found, papers = answers(fit), answers(fit, "paper")
    rows = []
    for scope, answer in found.items():
        rows.append(_latex_row(SCOPE_LABELS[scope].capitalize(), answer))
        if answer.estimator != "paper" and scope in papers:
            rows.append(_latex_row("", papers[scope]))
    header = ["Contacts", "Estimator", "Areas", r"$\gamma$", r"95\% interval", "Verdict"]
    notes = ["The estimator called paper is that of Tizzoni et al. (2015)."]
    notes += ["The data are synthetic."] if fit.provenance.get("synthetic") else []
    return latex.tabular("llrrcl", header, rows, notes)


def _latex_row(label: str, answer: ScopeAnswer) -> list[str]:
    estimate = answer.estimate
    interval = " to ".join(latex.number(end, ".3f") for end in estimate.interval_to_quote)
    numbers = latex.number(estimate.n_areas, ","), latex.number(estimate.gamma, ".3f"), interval
    return [label, answer.estimator, *numbers, estimate.verdict or "--"]


def _describe_input(provenance: Mapping[str, Any]) -> str:
    files = [PurePath(name).name or name for name in provenance.get("inputs") or ()]
    # A temporary store has a random name, which tells a reader nothing.
    names = listing([name for name in files if not name.startswith(TEMPORARY_PREFIX)], 3)
    funnel = provenance.get("funnel") or {}
    if funnel.get("posts") and files:
        source = f" from {names}" if names else ""
        return f"We read {funnel['posts']:,} records of {funnel['users']:,} users{source}."
    if names and "options" not in provenance:
        return f"We took the users and their summed degrees in each area from the table {names}."
    return ""


def _describe_ties(provenance: Mapping[str, Any], options: Mapping[str, Any]) -> Iterator[str]:
    n_ties = provenance.get("n_ties")
    total = "" if n_ties is None else f" That gave {format_count(n_ties, 'tie')}."
    if options.get("ties"):
        yield f"Ties were taken from a list of pairs of users.{total}"
    elif least := options.get("min_mentions"):
        often = f" in at least {least} posts" if least > 1 else ""
        retweets = "counted" if options.get("retweets") else "not counted"
        yield (
            f"Two users were tied if each mentioned or replied to the other{often}; mentions in "
            f"retweets were {retweets}.{total}"
        )
    bounds = {"from": options.get("start"), "before": options.get("end")}
    if window := " and ".join(f"{word} {time}" for word, time in bounds.items() if time):
        yield f"Only posts {window} were used{' for homes' if options.get('ties') else ''}."
    if excluded := provenance.get("exclusions"):
        rules = {
            "exclude_users": "on a list",
            "max_posts_per_day": "with more than {} posts on any one day (UTC)",
            "max_degree": "with more than {} ties before any exclusion",
        }
        which = ", or ".join(text.format(options[k]) for k, text in rules.items() if options.get(k))
        yield (
            f"We excluded {format_count(excluded['accounts'], 'account')}, with "
            f"{format_count(excluded['ties'], 'tie')}, from both the network and the users: those "
            f"{which}."
        )


def _describe_homes(fit: Fit, options: Mapping[str, Any]) -> Iterator[str]:
    counts = fit.provenance.get("homes") or {}
    by_source = (fit.provenance.get("home_sources") or {}).get("users") or {}
    if options.get("homes") or by_source.get("table"):
        yield "Homes were taken from a table of users and their areas."
    elif counts.get("located_users") and counts["located_users"] == counts.get("located_posts"):
        yield "Each located user had one position, and the area that held it was their home."
    elif options.get("majority") and counts.get("located_posts") != 0:
        least = options.get("min_posts") or 1
        yield (
            f"A user's home was the area that held more than {100 * options['majority']:g}% of all "
            f"their located posts{f', if they had at least {least}' if least > 1 else ''}."
        )
    if options.get("places"):
        yield "A post with only a place, of city size or below, was put at the centre of its box."
    if options.get("profiles"):
        yield (
            "A user with no located post was placed by the latest location in their profile, if "
            "that named one town in a gazetteer from GeoNames, or gave coordinates."
        )
        yield from (sentence.replace("`", "") for sentence in describe_homes(fit))
    if options.get("snap_km"):
        yield f"Points outside every area went to the nearest within {options['snap_km']:g} km."


def _describe_areas(fit: Fit) -> str:
    areas = fit.provenance.get("areas") or (fit.areas.to_dict() if fit.areas is not None else {})
    limits = [f"in {', '.join(areas['within'])}"] if areas.get("within") else []
    if areas.get("min_population"):
        limits.append(f"of at least {areas['min_population']:,.0f} people")
    return sentences(
        f"In all, {fit.n_users:,} users had a home in one of {len(fit.table):,} areas"
        + "".join(f" {limit}" for limit in limits)
        + (", whose populations are approximate." if areas.get("approximate_population") else "."),
        areas.get("source") and f"Boundaries: {areas['source']}.",
        areas.get("population_source")
        and f"Populations: {PurePath(areas['population_source']).name}.",
    )


def _describe_estimation(fit: Fit) -> Iterator[str]:
    found = answers(fit)
    counted = ", and then ".join(f"{_COUNTED[s]} (contacts {SCOPE_LABELS[s]})" for s in found)
    yield (
        "For each area of N people with S users, we summed their degrees into C, counting "
        f"{counted}."
        " Gamma is the exponent in CN/S ~ N^gamma, so it is 1 if contacts per person do not depend "
        "on size."
    )
    limits = [format_count(fit.min_users, "user")] if fit.min_users > 1 else []
    limits += [f"{fit.min_population:,.0f} people"] if fit.min_population else []
    if limits:
        yield f"We kept the areas with at least {' and '.join(limits)}."
    for name in dict.fromkeys([*(answer.estimator for answer in found.values()), "paper"]):
        yield _ESTIMATORS[name]
    if scopes := [scope for scope, answer in found.items() if answer.estimator in WITH_KAPPA]:
        yield f"The coverage c is {', and '.join(_COVERAGE[scope] for scope in scopes)}."
    if fit.recommendation and own_answer(fit).estimator == fit.recommendation.estimator:
        yield "We report the estimator chosen by a fixed rule, which does not look at gamma."
    if fit.levels:
        yield f"Every regression had an intercept for each {fit.levels}."
    methods = {scope: _interval_method(answer) for scope, answer in found.items()}
    if len(set(methods.values())) == 1:
        yield f"The 95% intervals are from {methods[fit.scope]}."
    else:
        for scope, method in methods.items():
            yield f"The 95% interval for contacts {SCOPE_LABELS[scope]} is from {method}."
    if fit.population_error:
        yield (
            "By the corrected score, we required a conclusion to withstand errors in ln N with a "
            f"standard deviation of up to {fit.population_error:.2g}."
        )
    yield f"We used contactscale {__version__}."


def _interval_method(answer: ScopeAnswer) -> str:
    if answer.estimate.morans_p < DEPENDENT_P:
        return "a spatial HAC standard error, since Moran's I shows that neighbours are alike"
    if answer.estimator == "paper":
        return "Student's t on the usual standard error"
    return "Student's t on the larger of the model-based and the robust (HC3) standard error"


def _describe_results(fit: Fit) -> Iterator[str]:
    papers = answers(fit, "paper")
    for scope, answer in answers(fit).items():
        estimate, paper = answer.estimate, papers.get(scope)
        yield sentences(
            f"For contacts {SCOPE_LABELS[scope]}, the {answer.estimator} estimator gives "
            f"{_quote(answer)}.",
            estimate.verdict == "unreliable" and answer.reasons and answer.reasons[0],
            isfinite(estimate.kappa)
            and f"Kappa is {estimate.kappa:.2f} (se {estimate.kappa_se:.2f}).",
            paper
            and answer.estimator != "paper"
            and f"The estimator of Tizzoni et al. (2015) gives {_quote(paper)}.",
        ).replace("`", "")
    if fit.local_share_estimator:
        is_doubted = any(each.estimate.verdict == "unreliable" for each in answers(fit).values())
        doubt = " It inherits the doubts about them." if is_doubted else ""
        yield (
            "The share of contacts that stay in the area goes as N to the power "
            f"{fit.local_share_exponent:.3f} (95% interval "
            f"{format_interval(fit.local_share_exponent_interval)}), the difference of the two "
            f"gammas by the {fit.local_share_estimator} estimator.{doubt}"
        )


def _quote(answer: ScopeAnswer) -> str:
    estimate = answer.estimate
    return (
        f"gamma = {estimate.gamma:.3f} (95% interval "
        f"{format_interval(estimate.interval_to_quote)}; "
        f"{estimate.n_areas:,} areas), {_VERDICTS[estimate.verdict]}"
    )


def _caveats(fit: Fit) -> Iterator[str]:
    found = answers(fit)
    if "internal" in found:
        yield (
            "A bigger area holds more of anyone's contacts, so a rise within the area need not "
            "mean that people have more. Only contacts in all can show that."
        )
    if any(answer.estimator in WITH_KAPPA for answer in found.values()):
        yield f"The estimates assume that {ASSUMPTION}. The data cannot test this."
    for scope, answer in found.items():
        estimate = answer.estimate
        # The first reason is among the results, and the interval to quote among the methods.
        said = ASSUMPTION, "so quote the interval"
        others = [text for text in answer.reasons[1:] if not any(words in text for words in said)]
        if isfinite(estimate.kappa):
            others.append(
                f"With kappa fixed, gamma is {estimate.gamma_at_kappa_0:.3f} at 0 and "
                f"{estimate.gamma_at_kappa_1:.3f} at 1."
            )
        if others:
            yield f"On contacts {SCOPE_LABELS[scope]}. {' '.join(others)}".replace("`", "")
    yield "Online ties are not physical contacts, and users with a known home are no random sample."
    yield from fit.input_warnings
