"""What a dump holds, and whether it can support a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from contactscale.core.display import Block, Facts
from contactscale.core.formatting import listing
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning
from contactscale.ingest.mention_checks import diagnose_unmatched_mentions
from contactscale.ingest.read_checks import FileGroup, diagnose_reading, group_files
from contactscale.ingest.read_stats import diagnose_swap, format_counts
from contactscale.ingest.storage.revisions import diagnose_outdated
from contactscale.ingest.storage.sql_engine import scan_parquet
from contactscale.ingest.storage.store import Store, store_queries, time_span
from contactscale.ingest.ties import Network, find_ties

if TYPE_CHECKING:
    import pandas as pd

#: With fewer ties or located users than this, gamma is rarely known to better than 0.1.
_MIN_USEFUL_SAMPLE = 1_000
_MAX_GROUPS_SHOWN = 5
PROFILES_HINT = "The dump has profile locations: `fit --profiles` places users by those."


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Result):
    """Counts of what a dump holds, and whether they are enough for a fit.

    Attributes
    ----------
    store : Store
        The posts that were inspected.
    counts : dict
        ``duplicates``, ``retweets``, ``located_users``, ``place_posts`` (posts with only a place's
        box), ``n_pairs`` and ``n_ties``, and the times ``first_post`` and ``last_post``.
    supports_fit : bool
        Whether there are ties and at least three located users, and no swapped coordinates.
    obstacles : tuple of str
        What prevents a fit or will weaken it, and what to try.
    warnings : tuple of str
        All the problems found in the input.
    """

    store: Store
    counts: dict[str, Any]
    supports_fit: bool
    obstacles: tuple[str, ...]
    warnings: tuple[str, ...]

    _figure = "ingest.plot_records"

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the input files.

        Returns
        -------
        pandas.DataFrame
            One row a file, as from `Store.to_frame`.
        """
        return self.store.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """Convert the counts to JSON's types.

        Returns
        -------
        dict
            The keys of `Store.to_dict` and of `counts`, ``supports_fit``, ``obstacles`` and
            ``fields``. That has an entry for each group of ``files`` that were read alike, with
            the fields that were ``used`` and the likely ones left ``unused``, both by role.
        """
        verdict = {"supports_fit": self.supports_fit, "obstacles": list(self.obstacles)}
        fields = [
            {"files": g.names, "used": g.counts.fields, "unused": g.counts.unused_fields}
            for g in self._file_groups()
        ]
        found = {**self.store.to_dict(), **self.counts, "fields": fields}
        return {**found, **verdict, "warnings": list(self.warnings)}

    def _file_groups(self) -> list[FileGroup]:
        return group_files(store_queries(self.store).journal)

    def _field_blocks(self) -> list[Block]:
        """List the fields that were used and left as ``role=name``, as ``--column`` takes them."""
        groups, rows = self._file_groups(), []
        for group in groups[:_MAX_GROUPS_SHOWN]:
            files = f"in {group.label}: " if len(groups) > 1 else ""
            counts = group.counts
            for title, by_role in ("fields", counts.fields), ("unused", counts.unused_fields):
                if pairs := [f"{role}={name}" for role in by_role for name in by_role[role]]:
                    rows.append((title, files + ", ".join(pairs)))
        blocks: list[Block] = [Facts(rows, width=7, wrap=True)]
        if len(groups) > _MAX_GROUPS_SHOWN:
            blocks.append("  fields   of the other files: see --json")
        return blocks

    def _blocks(self) -> list[Block]:
        counts = self.counts
        span = f"{counts['first_post']} to {counts['last_post']}" if counts["first_post"] else None
        verdict = "It can support a fit." if self.supports_fit else "It cannot support a fit."
        if not self.supports_fit and counts["n_ties"] and PROFILES_HINT in " ".join(self.obstacles):
            verdict = "It cannot support a fit by coordinates."
        facts = self.store._facts(
            ("located", f"{counts['located_users']:,} of the authors"),
            ("places", f"{counts['place_posts']:,} of the posts have only a place's box"),
            ("dropped", format_counts(self.store.dropped) or "no fields"),
            ("repeats", f"{counts['duplicates']:,} of the posts came more than once"),
            ("time", span or "not given"),
            ("ties", f"{counts['n_ties']:,} (pairs with any mention: {counts['n_pairs']:,})"),
        )
        return [facts, *self._field_blocks(), " ".join([verdict, *self.obstacles])]


def inspect(store: Store) -> Inspection:
    """Count what a store holds, and judge whether it can support a fit.

    Parameters
    ----------
    store : Store
        From `read` or `open_store`.

    Returns
    -------
    Inspection
        The counts, and any obstacles to a fit.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "posts.csv")
    >>> _ = path.write_text("user,text\\nann,hi @bob\\nbob,@Ann hello\\n")
    >>> cs.ingest.inspect(cs.ingest.read(path)).supports_fit
    False
    """
    queries = store_queries(store)
    with collect_warnings() as caught:
        points, network = store._all_points.counts, find_ties(store)
        for note in queries.counts.notes:  # a store warns of only the first few
            if note not in store.warnings:
                warn(note, DataWarning)
    first, last = time_span(store)
    _, [(retweets, place_posts)] = queries.engine.run(f"""
        SELECT count(*) FILTER (retweet), count(*) FILTER (longitude IS NULL AND west IS NOT NULL)
        FROM {queries.with_place_boxes(queries.scan(queries.files))}""")
    counts = {
        "duplicates": store.posts - points["distinct_posts"],
        "retweets": retweets,
        "located_users": points["located_users"],
        "place_posts": place_posts,
        "first_post": first,
        "last_post": last,
        "n_pairs": network.n_pairs,
        "n_ties": network.n_ties,
    }
    obstacles = [swap] if (swap := diagnose_swap(queries.journal.file_counts())) else []
    has_profiles = queries.counts.has_profiles
    if points["located_users"] < 3:  # a fit needs three areas
        obstacles.append(no_points_message(points["located_users"], place_posts, has_profiles))
    if not network.n_ties:
        obstacles.append(no_ties_message(network))
    supports_fit = not obstacles
    if supports_fit and min(network.n_ties, points["located_users"]) < _MIN_USEFUL_SAMPLE:
        obstacles.append(
            "With so few ties or located users, expect a wide interval and many areas without ties."
        )
        if has_profiles and points["located_users"] < _MIN_USEFUL_SAMPLE:
            obstacles.append(PROFILES_HINT)
    warnings = tuple(dict.fromkeys([*store.warnings, *caught]))
    return Inspection(store, counts, supports_fit, tuple(obstacles), warnings)


def no_points_message(located_users: int, place_posts: int, has_profiles: bool) -> str:
    """Say what to try when few users or none have a post with coordinates."""
    subject = f"Only {located_users} of the users have" if located_users else "No user has"
    fixes = [f"{place_posts:,} posts have a place: try `fit --places`."] if place_posts else []
    if has_profiles:
        fixes.append(PROFILES_HINT)
    fix = " ".join(fixes) or (
        "Add a table of user, latitude and longitude as a second input, or name a table's "
        "columns with --column latitude=NAME --column longitude=NAME. Or give a table of user and "
        "area with `fit --homes`."
    )
    return f"{subject} a post with usable coordinates. {fix}"


def no_ties_message(network: Network) -> str:
    """Say what to try when no mention is reciprocated. The capture is blamed last."""
    queries, n_pairs = store_queries(network.store), network.n_pairs
    causes = [
        diagnose_unmatched_mentions(queries),
        *diagnose_reading(group_files(queries.journal), mentions_only=True),
        diagnose_outdated(queries.journal, queries.engine),
    ]
    if cause := next(filter(None, causes), None):
        return f"There are no reciprocal ties, and the reading may be at fault. {cause}"
    if not n_pairs:
        return (
            "There are no reciprocal ties, since no post mentions another user. Name a table's "
            "column with --column text=NAME or --column mentions=NAME, or give pairs with "
            "`fit --ties`."
        )
    return (
        f"There are no reciprocal ties among the {n_pairs:,} pairs of users with a mention. Short "
        "captures and keyword searches have almost none: use weeks or months of posts, or give "
        "pairs with `fit --ties`."
    )


def warn_of_unmatched_homes(store: Store) -> None:
    """Warn of handles in a list of homes that match no account: such users can have no ties."""
    queries = store_queries(store)
    by_handle = {
        source_id: file.name
        for source_id, file in queries.home_lists.items()
        if not (file.seen["author_ids"] or file.seen["author_text_ids"] or file.is_profile_list)
    }
    if not by_handle or queries.name_index.file is None:
        return
    accounts = f"SELECT lower(name) FROM {scan_parquet([queries.name_index.file])}"
    _, [(n_unmatched, n_listed)] = queries.engine.run(f"""
        SELECT count(*) FILTER (given NOT IN ({accounts})), count(*)
        FROM (SELECT DISTINCT lower(handle) AS given FROM {queries.scan(queries.files)}
              WHERE source IN ({", ".join(by_handle)}))""")
    if n_unmatched:
        warn(
            f"{n_unmatched:,} of the {n_listed:,} names in {listing(by_handle.values(), most=3)} "
            "match no account in the posts, so they count as users with no mentions of their own. "
            "If they did post, give their ids (for Bluesky, DIDs) in a column user_id.",
            DataWarning,
        )
