"""What the pipeline says when its inputs do not fit together, or leave nothing to fit."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.inspection import without_homes
from contactscale.ingest.io import sources
from contactscale.ingest.read_stats import counted
from contactscale.ingest.storage.journal import Journal
from contactscale.ingest.storage.sql_engine import parquet

if TYPE_CHECKING:
    from contactscale.core.files import PathLike
    from contactscale.geo.homes import Homes
    from contactscale.ingest.storage.store import Store
    from contactscale.ingest.ties import Network
    from contactscale.ingest.time_window import Window


def held_by(folder: PathLike | None) -> set[str]:
    """The files that a store holds, if there is one yet."""
    is_made = folder is not None and sources.is_store(Path(folder))
    return set(Journal(Path(folder or "")).entries) if is_made else set()


def warn_of_other_files(store: Store, earlier: set[str], inputs: sources.Inputs) -> None:
    """A fit is of the whole store, which may hold more than the inputs."""
    if not earlier:
        return
    files, stores = sources.expand_inputs(inputs)
    others = earlier.difference((file.key for file in files), *map(held_by, stores))
    entries = store._queries.journal.entries
    if names := [entry.begin.name for path, entry in entries.items() if path in others]:
        warn(
            f"The store also holds {listing(names, most=3)} from an earlier run, and those "
            "posts are in this fit too. To leave them out, name a new --store.",
            DataWarning,
        )


def warn_of_unmatched_homes(store: Store) -> None:
    """A home given by a handle that no account has is a user without ties."""
    queries = store._queries
    lists = [entry for entry in queries.journal.entries.values() if entry.tally.is_of_homes]
    lists = [
        e for e in lists if not (e.tally.seen["author_ids"] or e.tally.seen["author_text_ids"])
    ]
    if not lists or queries.names.file is None:
        return
    accounts = f"SELECT lower(name) FROM {parquet([queries.names.file])}"
    [(unmatched, listed)] = queries.database.run(f"""
        SELECT count(*) FILTER (given NOT IN ({accounts})), count(*)
        FROM (SELECT DISTINCT lower(handle) AS given FROM {queries.stored(queries.files)}
              WHERE source IN ({", ".join(str(entry.begin.id) for entry in lists)}))""").rows
    if unmatched:
        names = listing([entry.begin.name for entry in lists], most=3)
        warn(
            f"{unmatched:,} of the {listed:,} names in {names} match no account in the posts, so "
            "they count as users with no mentions of their own. If they did post, give their ids "
            "(for Bluesky, DIDs) in a column user_id.",
            DataWarning,
        )


def windowed(store: Store) -> str:
    """A reminder that the time window may be why nothing was found."""
    first, last = store._span()
    return f"Only the time window was searched: the posts run from {first} to {last}."


def check_points(store: Store, counts: Mapping[str, int], window: Window, places: bool) -> None:
    """Refuse a window with no posts, and posts with no positions."""
    if window:
        _warn_of_untimed(store)
    if not counts["in_window"]:
        first, last = store._span()
        raise InputError(
            f"None of the {store.posts:,} posts is in the time window: they run from {first} to "
            f"{last}. Change --start and --end."
        )
    if not counts["located_users"]:
        boxes = 0 if places else store._queries.tally.seen["places"]
        dropped = f" Fields that were dropped: {counted(store.dropped)}." if store.dropped else ""
        raise InputError(
            f"Found {counts['distinct_posts']:,} posts by {counts['authors']:,} users in "
            f"{store._queries.tally.name}. {without_homes(0, boxes)}{dropped}"
            + (f" {windowed(store)}" if window else "")
        )


def _warn_of_untimed(store: Store) -> None:
    tallies = [entry.tally for entry in store._queries.journal.entries.values()]
    untimed = {
        tally.name: count
        for tally in tallies
        if not tally.is_of_homes and (count := tally.formats.total() - tally.seen["times"])
    }
    if untimed:
        warn(
            f"{sum(untimed.values()):,} posts of {listing(list(untimed), most=3)} have no "
            "time, so the time window leaves them out. If a table has one under another name, "
            "give --column time=NAME.",
            DataWarning,
        )


def nobody_mapped(homes: Homes) -> str:
    """Why no located user has a home, and what to try."""
    from contactscale.geo.homes import UNMAPPED

    counts = homes.counts
    reasons = "; ".join(
        f"{counts[key]:,} with {why}" for key, why in UNMAPPED.items() if counts[key]
    )
    return (
        f"None of the {counts['located_users']:,} located users has a home in {homes.areas.name}"
        f"{': ' if reasons else ''}{reasons}. Try --areas world-basins or polygons that cover "
        "where they live, and check that latitude and longitude are not swapped."
    )


def nobody_tied(network: Network, homes: Homes) -> str:
    """What to try when the ties and the homes are of different users."""
    return (
        f"None of the {network.n_ties:,} ties is of one of the {len(homes):,} users with a home in "
        f"{homes.areas.name}. If ties and positions come from different files, check that both "
        "name users in the same way, by id or by handle. Otherwise try --areas world-basins, or "
        "more data."
    )
