"""What the report says about where a fit came from. Any part of the provenance may be absent."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from contactscale.core.formatting import listing
from contactscale.geo.homes import UNMAPPED

if TYPE_CHECKING:
    from contactscale.scaling import Fit

_AREAS = ("source", "population_source", "approximate_population", "within", "min_population")
_OPTIONS = (
    *("ties", "start", "end", "retweets", "min_mentions"),
    *("majority", "min_posts", "places", "snap_km"),
)
_MOST_INPUTS = 20


def sources(fit: Fit) -> dict[str, Any]:
    """The template's values about the input, the areas, the options and the funnel."""
    known = fit.provenance
    areas = known.get("areas") or (fit.areas.to_dict() if fit.areas is not None else {})
    inputs, records = known.get("inputs") or [], known.get("records") or {}
    homes = known.get("homes") or {}
    losses: dict[str, Mapping[str, Any]] = {
        "Records skipped": _spelled(records.get("skipped")),
        "Fields not used, in posts that were kept": _spelled(records.get("dropped")),
        "Located users without a home": {why: homes.get(key) for key, why in UNMAPPED.items()},
    }
    return {
        "subject": _subject(inputs, areas),
        "inputs": listing(inputs, _MOST_INPUTS),
        "formats": records.get("formats") or {},
        "command": known.get("command"),
        "synthetic": known.get("synthetic"),
        "planted_gamma": known.get("planted_gamma"),
        "areas": dict.fromkeys(_AREAS) | areas,
        "options": dict.fromkeys(_OPTIONS) | (known.get("options") or {}),
        "funnel": _funnel(known.get("funnel") or {}),
        "losses": {
            title: {why: count for why, count in counts.items() if count}
            for title, counts in losses.items()
            if any(counts.values())
        },
    }


def _subject(inputs: list[str], areas: Mapping[str, Any]) -> str:
    parts = [listing([PurePath(name).name or name for name in inputs], 3), areas.get("name")]
    return " \N{MIDDLE DOT} ".join(part for part in parts if part)


def _spelled(counts: Mapping[str, int] | None) -> dict[str, int]:
    return {reason.replace("_", " "): count for reason, count in (counts or {}).items()}


def _funnel(steps: Mapping[str, int]) -> dict[str, list[tuple[str, int, float]]]:
    """Steps that count posts, and those that count users, each with its share of the first."""
    groups: dict[str, list[tuple[str, int, float]]] = {}
    for step, count in steps.items():
        group = groups.setdefault("Users" if step.endswith("users") else "Posts", [])
        whole = group[0][1] if group else count
        group.append((step, count, count / max(whole, 1)))
    return groups
