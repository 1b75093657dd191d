"""Queries about accounts: how much each one posts, its degree, and what it is called."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from contactscale.ingest.storage.queries import StoreQueries
from contactscale.ingest.storage.sql_engine import copy_to_output, scan_parquet
from contactscale.ingest.storage.store import store_queries
from contactscale.ingest.ties import Network
from contactscale.ingest.time_window import TimeWindow

if TYPE_CHECKING:
    import pandas as pd

_DAY_SECONDS = 86_400
_COUNT_ROWS = "SELECT {accounts: count(*)} FROM accounts"


def count_posts(queries: StoreQueries, window: TimeWindow) -> str:
    """Count the distinct posts of each author in `window`, within the memory limit.

    Return an SQL table of ``account``, ``posts``, ``busiest_day`` (the most on one UTC day), and
    ``entries``, which are the posts and any rows in lists of homes.
    """
    where, is_post = queries.in_window(window), queries.is_post

    def select_posts(files: Sequence[Path]) -> str:
        return f"SELECT author, post, time, {is_post} AS is_post FROM {queries.posts(files, where)}"

    def count(table: str) -> list[str]:
        return [
            f"""CREATE TABLE accounts AS
                SELECT author AS account, sum(posts)::BIGINT AS posts,
                    sum(entries)::BIGINT AS entries,
                    coalesce(max(posts) FILTER (day IS NOT NULL), 0) AS busiest_day
                FROM (
                    SELECT author, day, count(*) FILTER (is_post) AS posts, count(*) AS entries
                    FROM (SELECT author, floor(min(time) / {_DAY_SECONDS}) AS day,
                              bool_or(is_post) AS is_post
                          FROM {table} GROUP BY author, post)
                    GROUP BY author, day)
                GROUP BY author""",
            copy_to_output("FROM accounts"),
            _COUNT_ROWS,
        ]

    n_posts = queries.counts.formats.total()
    files, _ = queries.engine.map_reduce(
        "Counting posts", queries.files, select_posts, "author", n_posts, count
    )
    return scan_parquet(files)


def count_degrees(network: Network) -> str:
    """Give an SQL table of each tied ``account`` and its ``degree``, within the memory limit."""

    def select_ends(files: Sequence[Path]) -> str:
        return f"SELECT unnest([source, target]) AS account FROM {scan_parquet(files)}"

    def count(table: str) -> list[str]:
        select = f"SELECT account, count(*) AS degree FROM {table} GROUP BY account"
        return [f"CREATE TABLE accounts AS {select}", copy_to_output("FROM accounts"), _COUNT_ROWS]

    files, _ = store_queries(network.store).engine.map_reduce(
        "Counting ties", network._files, select_ends, "account", 2 * network.n_ties, count
    )
    return scan_parquet(files)


def list_authors(queries: StoreQueries, window: TimeWindow) -> pd.Series:
    """Give the number of posts in `window`, by the key of their author."""
    return _fetch(
        queries, f"SELECT account, posts FROM {count_posts(queries, window)} WHERE posts > 0"
    )


def list_ids(network: Network, keys: np.ndarray, more_names: pa.Array) -> list[int | str]:
    """Name users as `Network.to_frame` does. `more_names` are of users who may have no post."""
    path = store_queries(network.store).engine.scratch_path()
    pq.write_table(pa.table({"name": more_names}), path)
    labels = network._text_labels(f"SELECT name FROM {scan_parquet([path])}")
    return [labels.get(key, key) for key in keys.tolist()]


def list_handles(queries: StoreQueries) -> pd.Series:
    """Give handles by user key. An account that changed its handle has that of its last post."""
    posts = queries.posts(queries.files, "handle IS NOT NULL")
    select = f"""
        SELECT account, arg_max(handle, (rank, time, handle)) FROM (
            SELECT author AS account, handle, 1 AS rank, coalesce(time, -1e18) AS time FROM {posts}
            UNION ALL SELECT id_key(author_id, author_text_id), handle, 0, 0
            FROM {queries.accounts("handle IS NOT NULL")})
        WHERE account IS NOT NULL GROUP BY account"""
    return _fetch(queries, select)


def _fetch(queries: StoreQueries, select: str) -> pd.Series:
    """Give the values of a query that selects ``account`` and one more column."""
    file, _ = queries.engine.run(copy_to_output(select))
    values = pq.ParquetFile(file).read().to_pandas().set_index("account").iloc[:, 0]
    file.unlink()
    return values
