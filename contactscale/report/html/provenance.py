"""What the report says about where a fit came from. Any part of the provenance may be absent."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from contactscale.core.formatting import listing
from contactscale.geo.homes import LISTED_REASONS, UNMAPPED_REASONS
from contactscale.geo.profile_homes import PROFILE_REASONS
from contactscale.scaling.results.fit import Fit
from contactscale.scaling.results.home_sources import describe_homes

# The templates read these keys, so an absent one is given as None.
_AREA_KEYS = ("source", "population_source", "approximate_population", "within", "min_population")
_OPTION_KEYS = ("ties", "homes", "exclude_users")
_EXCLUSION_RULES = {
    "listed": "listed",
    "too_many_posts": "too many posts on one day",
    "too_many_ties": "too many ties",
}
_UNMAPPED = {
    "Located users without a home": UNMAPPED_REASONS,
    "Users with no located post and no home": PROFILE_REASONS,
    "Listed users without a home": LISTED_REASONS,
}
_MAX_LISTED_INPUTS = 20


def provenance_context(fit: Fit) -> dict[str, Any]:
    """Collect the template's values about the input, the areas, the options and the funnel."""
    provenance = fit.provenance
    areas = provenance.get("areas") or (fit.areas.to_dict() if fit.areas is not None else {})
    inputs, records = provenance.get("inputs") or [], provenance.get("records") or {}
    homes, exclusions = provenance.get("homes") or {}, provenance.get("exclusions") or {}
    losses: dict[str, Mapping[str, Any]] = {
        "Records skipped": _label_reasons(records.get("skipped")),
        "Fields not used, in posts that were kept": _label_reasons(records.get("dropped")),
        "Accounts excluded, under each rule that they meet": {
            why: exclusions.get(key) for key, why in _EXCLUSION_RULES.items()
        },
    }
    for title, reasons in _UNMAPPED.items():
        losses[title] = {why: homes.get(key) for key, why in reasons.items()}
    return {
        "subject": _subject(inputs, areas),
        "inputs": listing(inputs, _MAX_LISTED_INPUTS),
        "formats": records.get("formats") or {},
        "command": provenance.get("command"),
        "synthetic": provenance.get("synthetic"),
        "planted_gamma": provenance.get("planted_gamma"),
        "areas": dict.fromkeys(_AREA_KEYS) | areas,
        "options": dict.fromkeys(_OPTION_KEYS) | (provenance.get("options") or {}),
        "home_sources": [sentence.replace("`", "") for sentence in describe_homes(fit)],
        "funnel": _split_funnel(provenance.get("funnel") or {}),
        "losses": {
            title: {why: count for why, count in counts.items() if count}
            for title, counts in losses.items()
            if any(counts.values())
        },
    }


def _subject(inputs: list[str], areas: Mapping[str, Any]) -> str:
    """Name the inputs and the area set, for the line under the title."""
    parts = [listing([PurePath(name).name or name for name in inputs], 3), areas.get("name")]
    return " \N{MIDDLE DOT} ".join(part for part in parts if part)


def _label_reasons(counts: Mapping[str, int] | None) -> dict[str, int]:
    """Turn the keys of counts by reason into words."""
    return {reason.replace("_", " "): count for reason, count in (counts or {}).items()}


def _split_funnel(steps: Mapping[str, int]) -> dict[str, list[tuple[str, int, float]]]:
    """Group the steps into posts and users, and give each its share of its group's first."""
    groups: dict[str, list[tuple[str, int, float]]] = {}
    for step, count in steps.items():
        group = groups.setdefault("Users" if step.endswith("users") else "Posts", [])
        first = group[0][1] if group else count
        group.append((step, count, count / max(first, 1)))
    return groups
