"""What a fit says of where its homes came from, in the summary and in the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from contactscale.core.formatting import format_interval

_SOURCES = {
    "points": "by points",
    "places": "by place boxes",
    "profile": "by profile",
    "table": "from a table",
}
_COUNTRIES_NAMED = 5


def fit_options(fit: Any) -> dict[str, Any]:
    """Give the options of a fit that its gamma depends on."""
    names = "scope", "estimator", "min_users", "min_population", "levels"
    return {name: getattr(fit, name) for name in names}


def without_profiles(fit: Any) -> Mapping[str, Any] | None:
    """Give the fit without the profile homes, unless there is none or `refit` has outdated it."""
    check = (fit.provenance.get("home_sources") or {}).get("without_profiles")
    return check if check and fit_options(fit).items() <= check.items() else None


def describe_sources(found: Mapping[str, Any] | None) -> Iterator[str]:
    """Yield sentences on the users that each source placed, and on how well the sources agree."""
    if not found:
        return
    users, agreement = found["users"], found.get("agreement")
    shown = [s for s in _SOURCES if users[s] or (agreement and s in ("points", "profile"))]
    yield f"Homes: {', '.join(f'{users[s]:,} {_SOURCES[s]}' for s in shown) or 'none'}."
    if agreement and agreement["users"]:
        yield (
            f"Profile and located posts give the same area for {agreement['share']:.1%} of the "
            f"{agreement['users']:,} users who have a home by both."
        )
    elif agreement:
        yield "No user has a home by both profile and located posts, so agreement is unknown."
    if found.get("countries"):
        yield _describe_countries(found["countries"])


def _describe_countries(users: Mapping[str, int]) -> str:
    total = sum(users.values())
    named = sorted(users, key=lambda code: -users[code])[:_COUNTRIES_NAMED]
    shares = [f"{code} {users[code] / total:.0%}" for code in named]
    if len(users) > len(named):
        shares.append(f"others {1 - sum(users[code] for code in named) / total:.0%}")
    return (
        f"Towns of the same name were told apart by the countries of {total:,} users with an "
        f"unambiguous profile: {', '.join(shares)}."
    )


def describe_homes(fit: Any) -> Iterator[str]:
    """Yield the sentences of `describe_sources`, and one on gamma without the profile homes."""
    yield from describe_sources(fit.provenance.get("home_sources"))
    if not (check := without_profiles(fit)):
        return
    start = f"Without the profile homes ({check['n_users']:,} users)"
    if not check["estimates"]:
        yield f"{start} there is too little to fit."
        return
    gammas = (
        f"{e['gamma']:.3f} by `{name}` ({format_interval(e['gamma_interval'])})"
        for name, e in check["estimates"].items()
    )
    yield f"{start}, gamma is {', '.join(gammas)}."
