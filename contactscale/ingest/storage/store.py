"""The store: the posts of some dumps, parsed once, with counts of what was kept and skipped.

The functions after `open_store` are how the rest of the package uses a store's internals.
"""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core import checks
from contactscale.core.display import Block, Facts
from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.io import sources
from contactscale.ingest.read_checks import diagnose_reading, group_files
from contactscale.ingest.read_stats import diagnose_swap, format_counts, warn_of_losses
from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.storage.journal import FileEntry, Journal
from contactscale.ingest.storage.located_posts import LocatedPosts, check_copies, find_located_posts
from contactscale.ingest.storage.memory_budget import ExecutionOptions, Memory
from contactscale.ingest.storage.queries import StoreQueries
from contactscale.ingest.storage.revisions import diagnose_outdated
from contactscale.ingest.storage.sql_engine import SqlEngine
from contactscale.ingest.time_window import TimeLike, TimeWindow, format_time

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Store(Result):
    """Parsed posts on disk. Make one with `read`, or open one with `open_store`.

    Attributes
    ----------
    path : pathlib.Path
        The store's folder. A temporary store is deleted with this object.
    records : int
        The number of records read: ``posts + sum(skipped.values())``.
    posts : int
        The number of posts kept, duplicates included.
    formats : dict of str to int
        Posts by input format.
    skipped : dict of str to int
        Records that were not kept as posts, by reason. ``listed_user`` counts the rows of a table
        of users, which give handles, homes and profiles.
    dropped : dict of str to int
        Unusable fields of the posts that were kept, by reason.
    warnings : tuple of str
        Problems found in the input.
    """

    path: Path
    records: int
    posts: int
    formats: dict[str, int]
    skipped: dict[str, int]
    dropped: dict[str, int]
    warnings: tuple[str, ...]
    _queries: StoreQueries
    _scratch: Any = None  # keeps the folder of a temporary store

    _figure = "ingest.plot_records"

    @cached_property
    def authors(self) -> int:
        """The number of distinct users who wrote the posts."""
        if "_all_points" in vars(self):
            return self._all_points.counts["authors"]
        check_copies(self._queries)
        return self._queries.count_authors()

    @cached_property
    def _all_points(self) -> LocatedPosts:
        return find_located_posts(self._queries, TimeWindow(), places=False)

    def points(
        self,
        *,
        start: TimeLike = None,
        end: TimeLike = None,
        places: bool = False,
        profiles: bool = False,
    ) -> LocatedPosts:
        """Select the located posts, without duplicates, for `geo.find_homes`.

        Parameters
        ----------
        start, end : str, date or datetime, optional
            The time window, as in `find_ties`.
        places : bool, default False
            Include the posts that have only the bounding box of a place.
        profiles : bool, default False
            Add a row for each author in the window, with no position and the column
            ``profile_location``: the text of their latest post in the store that has one.

        Returns
        -------
        iterable of pandas.DataFrame
            Columns ``user``, ``longitude`` and ``latitude``; with `places`, also ``place_type``,
            ``west``, ``south``, ``east`` and ``north``. All the posts of a user are in one frame.
        """
        if problem := diagnose_swap(self._queries.journal.file_counts()):
            raise InputError(problem)
        window = TimeWindow.parse(start, end)
        if window or places or profiles:
            return find_located_posts(self._queries, window, places, profiles)
        return self._all_points

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the input files.

        Returns
        -------
        pandas.DataFrame
            One row a file: ``file``, ``formats``, ``posts``, ``points``, and a column for each
            reason in `skipped`.
        """
        import pandas as pd

        files = self._queries.journal.file_counts()
        counts = (_without_user_rows(file, self._queries) for file in files)
        return pd.DataFrame(
            {
                "file": file.name,
                "formats": ", ".join(file.formats),
                "posts": kept.total(),
                "points": file.seen["points"],
                **{reason: left[reason] for reason in self.skipped},
            }
            for file, (kept, left) in zip(files, counts, strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        """Convert the counts to JSON's types.

        Returns
        -------
        dict
            ``files``, ``formats``, ``records``, ``posts``, ``points``, ``skipped``, ``dropped``,
            ``authors`` and ``warnings``.
        """
        return {**record_counts(self), "authors": self.authors, "warnings": list(self.warnings)}

    def _blocks(self) -> list[Block]:
        return [self._facts()]

    def _facts(self, *more: tuple[str, str]) -> Facts:
        """Tabulate what the store holds, and `more` rows below."""
        rows = [
            ("records", f"{self.records:,}"),
            ("posts", f"{self.posts:,} ({format_counts(self.formats)})"),
            ("skipped", format_counts(self.skipped) or "none"),
            ("authors", f"{self.authors:,}"),
            ("points", f"{self._queries.counts.seen['points']:,}"),
        ]
        return Facts([*rows, *more], self._queries.counts.name)


def open_store(
    path: PathLike, *, workers: int | None = None, scheduler: Any = None, memory: Memory = None
) -> Store:
    """Open a store that `read` or ``contactscale ingest`` wrote.

    Parameters
    ----------
    path : str or path-like
        The store's folder.
    workers : int, optional
        The most threads that a query uses. By default, one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler to run the queries on.
    memory : int or str, optional
        The memory limit, in bytes or like ``"2GB"``, the default.

    Returns
    -------
    Store
        It warns of input files that have changed since they were read, and of those that an
        earlier release may have misread.
    """
    execution = ExecutionOptions(workers, scheduler, memory)
    journal = load_finished_journal(store_path("path", path))
    with collect_warnings() as caught:
        if changed := [e.begin.name for e in journal.entries.values() if _has_changed(e)]:
            warn(
                f"Changed since {Path(path)} was written, which holds the earlier content: "
                f"{listing(changed)}. Ingest again to bring the store up to date.",
                DataWarning,
            )
        return build_store(journal, execution, caught)


def store_path(name: str, path: PathLike) -> Path:
    """Check the type of the argument `name`, which names a store's folder."""
    return Path(checks.instance(name, path, str | os.PathLike, "the path of a store's folder"))


def store_queries(store: Store) -> StoreQueries:
    """Check the type of a `store` argument, and give the builder of its queries."""
    return checks.instance("store", store, Store, "a Store from read or open_store")._queries


def total_counts(store: Store) -> ReadCounts:
    """Give the counts over all input files, under a name that lists the files."""
    return store._queries.counts


def counts_by_path(store: Store) -> dict[str, ReadCounts]:
    """Give the counts of each input file, by the path that the store knows it by."""
    return {path: entry.counts for path, entry in store._queries.journal.entries.items()}


def record_counts(store: Store) -> dict[str, Any]:
    """Give the part of `Store.to_dict` that needs no query."""
    return {
        "files": len(store._queries.journal.entries),
        "formats": store.formats,
        "records": store.records,
        "posts": store.posts,
        "points": store._queries.counts.seen["points"],
        "skipped": store.skipped,
        "dropped": store.dropped,
    }


def time_span(store: Store) -> list[str | None]:
    """Give the times of the first post and the last, in ISO 8601."""
    posts = store._queries.scan(store._queries.files)
    _, [span] = store._queries.engine.run(f"SELECT min(time), max(time) FROM {posts}")
    return [format_time(seconds) for seconds in span]


def with_execution(store: Store, execution: ExecutionOptions) -> Store:
    """Give the same store, with its queries run elsewhere or within other limits."""
    return replace(store, _queries=replace(store._queries, engine=SqlEngine(execution, store.path)))


def load_finished_journal(folder: Path) -> Journal:
    """Load a store's journal. Refuse it if an ingest is running or was interrupted."""
    if not sources.is_store(folder):
        raise InputError(
            f"{folder} is not a store. Make one with: contactscale ingest INPUT --store DIR"
        )
    journal = Journal(folder.absolute())
    if unfinished := [e.begin.name for e in journal.entries.values() if not e.is_finished]:
        raise InputError(
            f"The ingest of {listing(unfinished)} into {folder} has not finished. If it is no "
            "longer running, run the same ingest command again: it resumes."
        )
    if lost := [
        f for kind in ("posts", "profiles") for f in journal.parts(kind) if not f.is_file()
    ]:
        raise InputError(f"{lost[0]} is missing from its store. Ingest the dump into a new store.")
    return journal


def build_store(
    journal: Journal, execution: ExecutionOptions, caught: list[str], scratch: Any = None
) -> Store:
    """Build the store that a journal describes, inside the `collect_warnings` block of `caught`."""
    files = journal.file_counts()
    total = ReadCounts(listing([file.name for file in files], most=3))
    for file in files:
        total.add(file)
    if not total.formats:
        skips, notes = format_counts(total.skipped), "".join(f"{n} " for n in total.notes[:2])
        found = f"only skipped records: {skips}" if skips else "no records"
        raise InputError(
            f"No posts in {total.name or journal.folder}: found {found}. {notes}Give posts as "
            "JSON from Twitter, Bluesky or Mastodon, or a table with a column of users. For any "
            "other JSON or table, name the fields with --column ROLE=NAME."
        )
    warn_of_losses(total, files)
    _warn_of_duplicate_files(journal)
    engine = SqlEngine(execution, journal.folder)
    for problem in (diagnose_outdated(journal, engine), *diagnose_reading(group_files(journal))):
        if problem:
            warn(problem, DataWarning)
    queries = StoreQueries(journal, total, engine)
    kept, left = _without_user_rows(total, queries)
    posts = kept.total()
    records = posts + left.total()
    formats, skipped, dropped = map(_largest_first, (kept, left, total.dropped))
    return Store(
        journal.folder, records, posts, formats, skipped, dropped, tuple(caught), queries, scratch
    )


def _without_user_rows(
    counts: ReadCounts, queries: StoreQueries
) -> tuple[Counter[str], Counter[str]]:
    """Count posts by format, and the other records by reason, a table of users among the latter."""
    users = counts.user_rows if queries.has_users_beside_posts else Counter()
    return counts.formats - users, counts.skipped + Counter(listed_user=users.total())


def _largest_first(counts: Counter[str]) -> dict[str, int]:
    """Sort by count and then by name, so that the order does not depend on the workers."""
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


def _has_changed(entry: FileEntry) -> bool:
    """Tell whether an input file is still there, with other content."""
    path = Path(entry.begin.path)
    try:
        return path.is_file() and not entry.matches(sources.local_source(path))
    except (OSError, InputError):
        return False  # a store does not need its input files


def _warn_of_duplicate_files(journal: Journal) -> None:
    """Warn of files with the same content whose posts have no ids to deduplicate by."""
    by_content = defaultdict(list)
    for entry in journal.entries.values():
        counts = entry.counts
        n_with_ids = counts.seen["post_ids"] + counts.seen["post_text_ids"]
        if entry.begin.digest and n_with_ids < counts.formats.total():
            by_content[entry.begin.size, entry.begin.digest].append(entry.begin.name)
    for names in [names for names in by_content.values() if len(names) > 1][:3]:
        warn(
            f"{listing(names)} look like copies of one file, and their rows have no post "
            "id, so every copy counts. Leave out all but one.",
            DataWarning,
        )
