"""The posts that have a position, without duplicates, partitioned by author."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow.parquet as pq

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.ingest.schema import PLACE
from contactscale.ingest.storage.queries import StoreQueries
from contactscale.ingest.storage.sql_engine import SqlEngine, copy_to_output
from contactscale.ingest.time_window import TimeWindow

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("in_window", "distinct_posts", "authors", "located_posts", "located_users")


@dataclass(frozen=True)
class LocatedPosts:
    """Iterates over frames of ``user, longitude, latitude``, with place boxes if asked for.

    All the posts of a user are in the same frame.
    """

    counts: dict[str, int]
    _files: list[Path]
    _engine: SqlEngine  # the files are deleted with it

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (pq.ParquetFile(path).read().to_pandas() for path in self._files)


def find_located_posts(queries: StoreQueries, window: TimeWindow, places: bool) -> LocatedPosts:
    """Select the located posts in `window`. Of duplicates, a copy with a point is preferred."""
    columns = ", ".join(["longitude", "latitude", *(PLACE if places else ())])
    is_located = "longitude IS NOT NULL" + (" OR west IS NOT NULL" if places else "")
    where = queries.in_window(window)

    def select_posts(files: Sequence[Path]) -> str:
        posts = queries.posts(files, where)
        posts = queries.with_place_boxes(posts) if places else posts
        return f"SELECT author, post, {columns} FROM {posts}"

    def deduplicate(table: str) -> list[str]:
        # Duplicates are few, so only they go through the costly window function, where nulls sort
        # last. Copies conflict if they are over 0.01 degrees apart: about a kilometre.
        return [
            f"CREATE TABLE posts AS FROM {table}",
            """CREATE TABLE duplicates AS
                SELECT author, post, count(*) - 1 AS copies,
                    max(longitude) - min(longitude) > 0.01 AS is_conflict
                FROM posts GROUP BY author, post HAVING count(*) > 1""",
            f"""CREATE TABLE points AS
                SELECT author, {columns} FROM posts ANTI JOIN duplicates USING (author, post)
                WHERE {is_located}
                UNION ALL
                SELECT author, {columns} FROM posts SEMI JOIN duplicates USING (author, post)
                WHERE {is_located}
                QUALIFY row_number() OVER (PARTITION BY author, post ORDER BY {columns}) = 1""",
            copy_to_output(f'SELECT author AS "user", {columns} FROM points'),
            """SELECT {in_window: count(*), authors: count(DISTINCT author),
                distinct_posts: count(*) - (SELECT coalesce(sum(copies), 0) FROM duplicates),
                located_posts: (SELECT count(*) FROM points),
                located_users: (SELECT count(DISTINCT author) FROM points),
                conflicts: (SELECT count(*) FROM duplicates WHERE is_conflict)} FROM posts""",
        ]

    n_posts = queries.counts.formats.total()
    files, counts = queries.engine.map_reduce(
        "Finding points", queries.files, select_posts, "author", n_posts, deduplicate
    )
    if counts["conflicts"]:
        warn(
            f"{counts['conflicts']:,} posts come more than once, with the same id and author but "
            "at points far apart; each counts once. If they are different posts, the wrong column "
            "was read as the post id: name the right one with --column post_id=NAME, or remove it.",
            DataWarning,
        )
    return LocatedPosts({name: counts[name] for name in _COUNTS}, files, queries.engine)
