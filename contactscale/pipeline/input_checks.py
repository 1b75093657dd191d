"""Errors and warnings for inputs that do not fit together, or that leave nothing to fit."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core.formatting import listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.exclusions import Exclusions
from contactscale.ingest.inspection import PROFILES_HINT, no_points_message
from contactscale.ingest.io import sources
from contactscale.ingest.read_stats import format_counts
from contactscale.ingest.storage.journal import stored_files
from contactscale.ingest.storage.store import Store, counts_by_path, time_span, total_counts
from contactscale.ingest.time_window import TimeWindow

if TYPE_CHECKING:
    from contactscale.geo.homes import Homes

_MAX_AREA_TABLE_BYTES = 10_000_000


class TooLittleData(InputError):
    """The inputs are valid, but leave nothing to fit. `reason` says so in a few words."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.reason, str(self))


def warn_of_other_files(store: Store, earlier: set[str], inputs: sources.Inputs) -> None:
    """Warn of files stored `earlier` that are not among the inputs: a fit uses the whole store."""
    files, stores = sources.expand_inputs(inputs)
    others = earlier.difference((file.key for file in files), *map(stored_files, stores))
    if names := [file.name for path, file in counts_by_path(store).items() if path in others]:
        warn(
            f"The store also holds {listing(names, most=3)} from an earlier run, and those "
            "posts are in this fit too. To leave them out, name a new --store.",
            DataWarning,
        )


def window_hint(store: Store, window: TimeWindow) -> str:
    """Give a sentence to add to an error that the time window, if any, may have caused."""
    if not window:
        return ""
    first, last = time_span(store)
    return f" Only the time window was searched: the posts run from {first} to {last}."


def check_window(store: Store, counts: Mapping[str, int], window: TimeWindow) -> None:
    """Refuse a window with no posts."""
    if window:
        _warn_of_posts_without_times(store)
    if not counts["in_window"]:
        raise empty_window_error(store)


def check_points(
    store: Store, counts: Mapping[str, int], window: TimeWindow, places: bool, profiles: bool
) -> None:
    """Refuse posts with no positions, unless profiles are asked for and there are some."""
    total = total_counts(store)
    if profiles and total.seen["profiles"]:
        return
    no_profiles = (
        f"No profile locations were found in {total.name}. If a field holds them, name it with "
        "--column profile_location=NAME."
    )
    if counts["located_users"] and profiles:
        warn(no_profiles, DataWarning)
    elif not counts["located_users"]:
        dropped, n_places = format_counts(store.dropped), 0 if places else total.seen["places"]
        raise TooLittleData(
            "No user has a position.",
            f"Found {counts['distinct_posts']:,} posts by {counts['authors']:,} users in "
            f"{total.name}. {no_points_message(0, n_places, total.has_profiles and not profiles)}"
            + (f" {no_profiles}" if profiles else "")
            + (f" Fields that were dropped: {dropped}." if dropped else "")
            + window_hint(store, window),
        )


def empty_window_error(store: Store) -> InputError:
    """Say when the posts were written, since none is in the time window."""
    first, last = time_span(store)
    return TooLittleData(
        "No posts.",
        f"None of the {store.posts:,} posts is in the time window: they run from {first} to "
        f"{last}. Change --start and --end.",
    )


def _warn_of_posts_without_times(store: Store) -> None:
    without_times = {f.name: f.n_untimed for f in counts_by_path(store).values() if f.n_untimed}
    if without_times:
        warn(
            f"{sum(without_times.values()):,} posts of {listing(without_times, most=3)} have no "
            "time, so the time window leaves them out. If a table has one under another name, "
            "give --column time=NAME.",
            DataWarning,
        )


def check_exclusions(exclusions: Exclusions) -> None:
    """Refuse exclusions that leave no tie."""
    if not exclusions.network.n_ties:
        counts = exclusions.counts
        raise TooLittleData(
            "The exclusions leave no tie.",
            f"Each of the {counts['ties']:,} ties involves one of the {counts['accounts']:,} "
            "excluded accounts. Raise --max-degree or --max-posts-per-day, or shorten "
            "--exclude-users.",
        )


def no_homes_error(homes: Homes, store: Store) -> InputError:
    """Explain why no user has a home, and what to try."""
    from contactscale.geo.homes import unmapped_by_reason

    counts = homes.counts
    reasons = "; ".join(f"{n:,} with {why}" for why, n in unmapped_by_reason(counts).items())
    users = f"{counts['located_users']:,} located users"
    fix = "Try --areas world-basins or polygons that cover where they live"
    if "listed_users" in counts:
        users = f"{counts['listed_users']:,} users of --homes"
        fix = "Check that it names users as the posts do, and areas as --areas does."
    elif "profile_users" in counts:
        users, fix = f"{counts['located_users'] + counts['profile_users']:,} users", f"{fix}."
    else:
        fix += ", and check that latitude and longitude are not swapped."
        fix += f" {PROFILES_HINT}" if total_counts(store).has_profiles else ""
    return TooLittleData(
        "No user has a home in the areas.",
        f"None of the {users} has a home in {homes.areas.name}"
        f"{': ' if reasons else ''}{reasons}. {fix}",
    )


def no_mapped_ties_error(n_ties: int, homes: Homes) -> InputError:
    """Say what to try when no user has both a tie and a home."""
    return TooLittleData(
        "No user has both a tie and a home.",
        f"None of the {n_ties:,} ties involves one of the {len(homes):,} users with a home in "
        f"{homes.areas.name}. If ties and positions come from different files, check that both "
        "name users in the same way, by id or by handle. Otherwise try --areas world-basins, or "
        "more data.",
    )


def refuse_area_table(inputs: Any) -> None:
    """Point to `fit_table`, if what failed as a dump is one table with a row for each area."""
    from contactscale.tables.table import read_table

    if not (isinstance(inputs, list) and len(inputs) == 1):
        return
    path = Path(str(getattr(inputs[0], "path", inputs[0])))
    try:
        if not (path.is_file() and path.stat().st_size < _MAX_AREA_TABLE_BYTES):
            return
        with collect_warnings(silent=True):
            columns = {name.lower() for name in read_table(path).columns}
    except (InputError, OSError):
        return
    if "users" in columns and columns & {"population", "degree_internal", "degree_all"}:
        raise InputError(
            f"{inputs[0]} is a table of areas, and not of posts. Fit it with `contactscale fit "
            "--table FILE`, or in Python with `contactscale.scaling.fit_table`."
        ) from None
