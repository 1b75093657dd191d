"""The posts that have a position, without duplicates, partitioned by author."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow.parquet as pq

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.profile_rows import LATEST_FIRST
from contactscale.ingest.schema import PLACE, PROFILE
from contactscale.ingest.storage.queries import StoreQueries
from contactscale.ingest.storage.sql_engine import SqlEngine, copy_to_output
from contactscale.ingest.time_window import TimeWindow

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("in_window", "distinct_posts", "authors", "located_posts", "located_users")
#: Copies of a post conflict if they are over 0.01 degrees apart: about a kilometre.
_IS_CONFLICT = "max(longitude) - min(longitude) > 0.01"


@dataclass(frozen=True)
class LocatedPosts:
    """Iterates over frames of ``user, longitude, latitude``, with boxes and profiles if asked for.

    All the posts of a user are in the same frame.
    """

    counts: dict[str, int]
    _files: list[Path]
    _engine: SqlEngine  # the files are deleted with it

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (pq.ParquetFile(path).read().to_pandas() for path in self._files)


def find_located_posts(
    queries: StoreQueries, window: TimeWindow, places: bool, profiles: bool = False
) -> LocatedPosts:
    """Select the located posts in `window`. Of duplicates, a copy with a point is preferred."""
    columns = ", ".join(["longitude", "latitude", *(PLACE if places else ())])
    is_located = "longitude IS NOT NULL" + (" OR west IS NOT NULL" if places else "")
    where, is_post = queries.in_window(window), queries.counts_as_post

    output = f'SELECT author AS "user", {columns} FROM points'
    if profiles:
        output += f" UNION ALL BY NAME {_select_profiles(queries)}"
    source = ", source" if profiles else ""

    def select_posts(files: Sequence[Path]) -> str:
        posts = queries.posts(files, where)
        posts = queries.with_place_boxes(posts) if places else posts
        return f"SELECT author, post, {is_post} AS is_post, {columns}{source} FROM {posts}"

    def deduplicate(table: str) -> list[str]:
        # Duplicates are few, so only they go through the costly window function, where nulls sort
        # last.
        return [
            f"CREATE TABLE posts AS FROM {table}",
            f"""CREATE TABLE duplicates AS
                SELECT author, post, greatest(count_if(is_post) - 1, 0)::BIGINT AS copies,
                    {_IS_CONFLICT} AS is_conflict
                FROM posts GROUP BY author, post HAVING count(*) > 1""",
            f"""CREATE TABLE points AS
                SELECT author, {columns} FROM posts ANTI JOIN duplicates USING (author, post)
                WHERE {is_located}
                UNION ALL
                SELECT author, {columns} FROM posts SEMI JOIN duplicates USING (author, post)
                WHERE {is_located}
                QUALIFY row_number() OVER (PARTITION BY author, post ORDER BY {columns}) = 1""",
            copy_to_output(output),
            """SELECT {in_window: count(*) FILTER (is_post), authors: count(DISTINCT author),
                distinct_posts: count(*) FILTER (is_post)
                    - (SELECT coalesce(sum(copies), 0) FROM duplicates),
                located_posts: (SELECT count(*) FROM points),
                located_users: (SELECT count(DISTINCT author) FROM points),
                conflicts: (SELECT count(*) FROM duplicates WHERE is_conflict)} FROM posts""",
        ]

    n_posts = queries.counts.formats.total()
    files, counts = queries.engine.map_reduce(
        "Finding points", queries.files, select_posts, "author", n_posts, deduplicate
    )
    _warn_of_conflicts(counts["conflicts"])
    return LocatedPosts({name: counts[name] for name in _COUNTS}, files, queries.engine)


def check_copies(queries: StoreQueries) -> None:
    """Warn of conflicting copies as `find_located_posts` does, at the cost of the points alone."""
    if not (n_points := queries.counts.seen["points"]):
        return

    def select_points(files: Sequence[Path]) -> str:
        return f"SELECT author, post, longitude FROM {queries.posts(files, 'longitude NOTNULL')}"

    def count_conflicts(table: str) -> list[str]:
        conflicts = f"SELECT 1 FROM {table} GROUP BY author, post HAVING {_IS_CONFLICT}"
        return [f"SELECT {{conflicts: count(*)}} FROM ({conflicts})"]

    _, counts = queries.engine.map_reduce(
        "Checking points", queries.files, select_points, "author", n_points, count_conflicts
    )
    _warn_of_conflicts(counts["conflicts"])


def _warn_of_conflicts(count: int) -> None:
    if count:
        warn(
            f"{count:,} posts come more than once, with the same id and author but at points far "
            "apart; each counts once. If they are different posts, the wrong column was read as "
            "the post id: name the right one with --column post_id=NAME, or remove it.",
            DataWarning,
        )


def _select_profiles(queries: StoreQueries) -> str:
    """Give the query for a row of ``user`` and profile location for each author in ``posts``."""
    entries = [entry for entry in queries.journal.entries.values() if entry.counts.formats]
    if unread := [entry.begin.name for entry in entries if not entry.begin.profiles]:
        problem = (
            f"The store has no profile locations from {listing(unread, most=3)}: an earlier "
            "release read them, and kept none. For `fit --profiles`, ingest the dump into a new "
            "store."
        )
        if len(unread) == len(entries):
            raise InputError(problem)
        warn(problem, DataWarning)
    # A table of users gives texts to the authors of posts. It adds no authors, unless it is alone.
    lists = [str(entry.begin.id) for entry in entries if entry.counts.is_profile_list]
    is_post = f"source NOT IN ({', '.join(lists)})" if 0 < len(lists) < len(entries) else "true"
    authors = f"SELECT DISTINCT author FROM posts WHERE {is_post}"
    if not (files := queries.journal.parts("profiles")):
        return f'SELECT author AS "user", NULL::VARCHAR AS {PROFILE} FROM ({authors})'
    return f"""
        SELECT author AS "user", first({PROFILE} ORDER BY {LATEST_FIRST}) AS {PROFILE}
        FROM ({authors}) LEFT JOIN {queries.with_authors(queries.scan(files))} USING (author)
        GROUP BY author"""
