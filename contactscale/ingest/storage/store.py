"""The store: the posts of some dumps, parsed once, and the account of how they were read."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.io import sources
from contactscale.ingest.read_stats import counted, warn_of_losses
from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.storage.journal import Entry, Journal
from contactscale.ingest.storage.located_posts import Points, find_points
from contactscale.ingest.storage.memory_budget import Budget, Memory, Running
from contactscale.ingest.storage.queries import Queries, refuse_swapped
from contactscale.ingest.storage.sql_engine import Database
from contactscale.ingest.time_window import Moment, Window, spelled

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Store(Result):
    """Parsed posts on disk. Make one with `read`, or open one with `open_store`.

    ``records == posts + sum(skipped.values())``. `posts` includes duplicates.
    """

    path: Path
    records: int
    posts: int
    formats: dict[str, int]
    skipped: dict[str, int]
    dropped: dict[str, int]  # unusable fields of posts that were kept
    warnings: tuple[str, ...]
    _queries: Queries
    _scratch: Any = None  # a temporary store lasts as long as this does

    _figure = "ingest.plot_records"

    @cached_property
    def authors(self) -> int:
        """How many users wrote the posts."""
        return self._all_points.counts["authors"]

    @cached_property
    def _all_points(self) -> Points:
        return find_points(self._queries, Window(), places=False)

    def points(self, *, start: Moment = None, end: Moment = None, places: bool = False) -> Points:
        """The located posts, each once, as frames to give to `geo.find_homes`.

        `start` and `end` are as in `find_ties`. With `places`, posts that have only a place's box
        are included.
        """
        refuse_swapped(self._queries.journal)
        window = Window.of(start, end)
        return find_points(self._queries, window, places) if window or places else self._all_points

    def to_frame(self) -> pd.DataFrame:
        """One row a file: its formats, and its records by what became of them."""
        import pandas as pd

        tallies = [entry.tally for entry in self._queries.journal.entries.values()]
        return pd.DataFrame(
            {
                "file": tally.name,
                "formats": ", ".join(tally.formats),
                "posts": tally.formats.total(),
                "points": tally.seen["points"],
                **{reason: tally.skipped[reason] for reason in self.skipped},
            }
            for tally in tallies
        )

    def _run_with(self, running: Running) -> Store:
        """The same store, with its queries run elsewhere or within other limits."""
        database = Database(running, self.path)
        return replace(self, _queries=replace(self._queries, database=database))

    def _span(self) -> list[str | None]:
        """The times of the first post and the last."""
        table = self._queries.stored(self._queries.files)
        [span] = self._queries.database.run(f"SELECT min(time), max(time) FROM {table}").rows
        return [spelled(moment) for moment in span]

    def _accounts(self) -> dict[str, Any]:
        """The counts that need no query."""
        return {
            "files": len(self._queries.journal.entries),
            "formats": self.formats,
            "records": self.records,
            "posts": self.posts,
            "points": self._queries.tally.seen["points"],
            "skipped": self.skipped,
            "dropped": self.dropped,
        }

    def to_dict(self) -> dict[str, Any]:
        return {**self._accounts(), "authors": self.authors, "warnings": list(self.warnings)}

    def _describe(self) -> str:
        counts = self._accounts()
        lines = [
            self._queries.tally.name,
            f"  records  {self.records:,}",
            f"  posts    {self.posts:,} ({counted(self.formats)})",
            f"  skipped  {counted(self.skipped) or 'none'}",
            f"  authors  {self.authors:,}",
            f"  points   {counts['points']:,}",
        ]
        return "\n".join(lines)


def open_store(
    path: PathLike, *, workers: int | None = None, scheduler: Any = None, memory: Memory = None
) -> Store:
    """Open a store that `read` or ``contactscale ingest`` wrote. Options are as in `read`."""
    return opened(Path(path), Running(Budget.of(memory), workers, scheduler))


def opened(path: Path, running: Running) -> Store:
    """`open_store`."""
    journal = finished_journal(path)
    with collect_warnings() as caught:
        if changed := [e.begin.name for e in journal.entries.values() if _has_changed(e)]:
            warn(
                f"Changed since {path} was written, which holds the earlier content: "
                f"{listing(changed)}. Ingest again to bring the store up to date.",
                DataWarning,
            )
        return store_of(journal, running, caught)


def finished_journal(folder: Path) -> Journal:
    """The journal of a store in which no ingest is under way or was cut short."""
    if not sources.is_store(folder):
        raise InputError(
            f"{folder} is no store. Make one with: contactscale ingest INPUT --store DIR"
        )
    journal = Journal(folder.absolute())
    if left := [entry.begin.name for entry in journal.entries.values() if not entry.is_finished]:
        raise InputError(
            f"The ingest of {listing(left)} into {folder} has not finished. If it is no "
            "longer running, run the same ingest command again: it resumes."
        )
    if lost := [file for file in journal.files("posts") if not file.is_file()]:
        raise InputError(f"{lost[0]} is missing from its store. Ingest the dump into a new store.")
    return journal


def store_of(
    journal: Journal,
    running: Running,
    caught: list[str],
    scratch: Any = None,
) -> Store:
    """The store that a journal describes. `caught` is the open `collect` block of its warnings."""
    entries = list(journal.entries.values())
    total = ReadCounts(listing([entry.begin.name for entry in entries], most=3))
    for entry in entries:
        total.add(entry.tally)
    if not total.formats:
        raise InputError(_no_posts(total, journal.folder))
    warn_of_losses(total, [entry.tally for entry in entries])
    _warn_of_copies(entries)
    queries = Queries(journal, total, Database(running, journal.folder))
    return Store(
        journal.folder,
        total.formats.total() + total.skipped.total(),
        total.formats.total(),
        _by_size(total.formats),
        _by_size(total.skipped),
        _by_size(total.dropped),
        tuple(caught),
        queries,
        scratch,
    )


def _by_size(counts: Counter[str]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


def _no_posts(total: ReadCounts, folder: Path) -> str:
    found = f"only skipped records: {counted(total.skipped)}" if total.skipped else "no records"
    return " ".join(
        [
            f"No posts in {total.name or folder}: found {found}.",
            *total.notes[:2],
            "Give tweets as JSON (API v1.1 or v2, Gnip, snscrape), Bluesky Jetstream, or a table "
            "or flat JSON with a column of users; --column ROLE=NAME names unusual columns.",
        ]
    )


def _has_changed(entry: Entry) -> bool:
    path = Path(entry.begin.path)
    try:
        return path.is_file() and not entry.is_of(sources.local(path))
    except (OSError, InputError):
        return False  # a store stands on its own


def _warn_of_copies(entries: list[Entry]) -> None:
    alike = defaultdict(list)
    for entry in entries:
        tally = entry.tally
        if entry.begin.digest and tally.seen["post_ids"] + tally.seen["post_text_ids"] < (
            tally.formats.total()
        ):
            alike[entry.begin.size, entry.begin.digest].append(entry.begin.name)
    for names in [names for names in alike.values() if len(names) > 1][:3]:
        warn(
            f"{listing(names)} look like copies of one file, and their rows have no post "
            "id, so every copy counts. Leave out all but one.",
            DataWarning,
        )
