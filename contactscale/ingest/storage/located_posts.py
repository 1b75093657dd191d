"""Each post once, with its position, in frames that hold all the posts of their users."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.ingest.schema import PLACE
from contactscale.ingest.storage.queries import Queries
from contactscale.ingest.storage.sql_engine import Database, copy
from contactscale.ingest.time_window import Window

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("in_window", "distinct_posts", "authors", "located_posts", "located_users", "conflicts")


@dataclass(frozen=True)
class Points:
    """Iterates over frames of ``user, longitude, latitude``, and of place boxes if asked for."""

    counts: dict[str, int]
    _files: list[Path]
    _database: Database  # keeps the files

    def __iter__(self) -> Iterator[pd.DataFrame]:
        import pyarrow.parquet as pq

        for path in self._files:
            yield pq.ParquetFile(path).read().to_pandas()


def find_points(queries: Queries, window: Window, places: bool) -> Points:
    """The located posts of a window. Of a post's copies, the one with most position stands."""
    box = PLACE if places else ()
    columns = ", ".join(["longitude", "latitude", *box])
    located = "longitude IS NOT NULL" + (" OR west IS NOT NULL" if places else "")
    where = queries.in_window(window)

    def select(files: Sequence[Path]) -> str:
        posts = queries.posts(files, where)
        return (
            f"SELECT author, post, {columns} FROM {queries.with_boxes(posts) if places else posts}"
        )

    def reduce(table: str) -> list[str]:
        return [
            f"CREATE TABLE posts AS FROM {table}",
            """CREATE TABLE repeated AS
                SELECT author, post, count(*) - 1 AS copies,
                    max(longitude) - min(longitude) > 0.01 AS differs
                FROM posts GROUP BY author, post HAVING count(*) > 1""",
            f"""CREATE TABLE points AS
                SELECT author, {columns} FROM posts ANTI JOIN repeated USING (author, post)
                WHERE {located}
                UNION ALL
                SELECT author, {columns} FROM posts SEMI JOIN repeated USING (author, post)
                WHERE {located}
                QUALIFY row_number() OVER (PARTITION BY author, post ORDER BY {columns}) = 1""",
            copy(f'SELECT author AS "user", {columns} FROM points'),
            """SELECT count(*), count(*) - (SELECT coalesce(sum(copies), 0) FROM repeated),
                count(DISTINCT author), (SELECT count(*) FROM points),
                (SELECT count(DISTINCT author) FROM points),
                (SELECT count(*) FROM repeated WHERE differs)
            FROM posts""",
        ]

    size = queries.tally.formats.total()
    answers = queries.database.grouped(
        "Finding points", queries.files, select, "author", size, reduce
    )
    counts = {
        name: sum(int(answer.rows[0][index]) for answer in answers)
        for index, name in enumerate(_COUNTS)
    }
    if conflicts := counts.pop("conflicts"):
        warn(
            f"{conflicts:,} posts come more than once, with the same id and author but at points "
            "far apart; each counts once. If they are different posts, the column taken for the "
            "post id is none: name the right one with --column post_id=NAME, or remove it.",
            DataWarning,
        )
    return Points(counts, [answer.output for answer in answers], queries.database)
