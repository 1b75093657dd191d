"""Choose the accounts to leave out of a study: those listed, and those too active or too tied."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.parquet as pq

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.accounts import count_degrees, count_posts
from contactscale.ingest.storage.queries import StoreQueries
from contactscale.ingest.storage.sql_engine import copy_to_output, scan_parquet
from contactscale.ingest.storage.store import store_queries
from contactscale.ingest.ties import Network, without_accounts
from contactscale.ingest.time_window import TimeWindow

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.ingest.tabular.user_list import UserList


@dataclass(frozen=True)
class Exclusions:
    """The excluded accounts, and the network without them."""

    network: Network
    accounts: np.ndarray  # their keys, sorted
    #: ``listed``, ``too_many_posts`` and ``too_many_ties`` count the accounts under each rule, and
    #: ``accounts`` those under any. ``users`` are the authors among them, ``posts`` and ``ties``
    #: what goes with them, and ``unmatched`` the entries of the list that name nobody.
    counts: dict[str, int]

    def keeps(self, users: np.ndarray) -> np.ndarray:
        """Mark the user keys that are not excluded."""
        if not len(self.accounts):
            return np.ones(len(users), bool)
        return self.accounts.take(np.searchsorted(self.accounts, users), mode="clip") != users

    def remove_from(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Drop the rows whose ``user`` is excluded."""
        return frame[self.keeps(frame["user"].to_numpy())]


def check_daily_limit(queries: StoreQueries) -> None:
    """Refuse a limit on posts per day if no post has a time, and warn if some have none."""
    if not queries.counts.seen["times"]:
        raise InputError(
            f"--max-posts-per-day needs times, but no post of {queries.counts.name} has one. Name "
            "the column with --column time=NAME, or leave out --max-posts-per-day."
        )
    if n_untimed := sum(file.n_untimed for file in queries.journal.file_counts()):
        message = f"{n_untimed:,} posts have no time, so --max-posts-per-day does not count them."
        warn(message, DataWarning)


def exclude_accounts(
    network: Network,
    window: TimeWindow,
    listed: UserList | None,
    max_posts_per_day: int | None,
    max_degree: int | None,
) -> Exclusions:
    """Apply each rule to the data as it is before any exclusion, so their order cannot matter."""
    queries = store_queries(network.store)
    degrees = count_degrees(network)
    too_many_posts = "false" if max_posts_per_day is None else f"busiest_day > {max_posts_per_day}"
    too_many_ties = "false" if max_degree is None else f"degree > {max_degree}"
    named, n_unmatched = "(SELECT NULL::BIGINT AS account WHERE false)", 0
    if listed is not None:
        named, n_unmatched = _match_accounts(queries, listed, degrees)
    # Only the rows that meet a rule are joined, and they are few.
    authors = count_posts(queries, window)
    file, [(counts,)] = queries.engine.run(
        f"""CREATE TABLE rules AS
            SELECT account, 'listed' AS rule FROM {named}
            UNION ALL SELECT account, 'posts' FROM {authors} WHERE {too_many_posts}
            UNION ALL SELECT account, 'ties' FROM {degrees} WHERE {too_many_ties}""",
        f"CREATE TABLE authors AS FROM {authors} SEMI JOIN rules USING (account)",
        f"""CREATE TABLE present AS FROM rules WHERE account IN (
                SELECT account FROM authors
                UNION ALL SELECT account FROM {degrees} SEMI JOIN rules USING (account))""",
        copy_to_output("SELECT DISTINCT account FROM rules"),
        """SELECT {listed: count(*) FILTER (rule = 'listed'),
            too_many_posts: count(*) FILTER (rule = 'posts'),
            too_many_ties: count(*) FILTER (rule = 'ties'),
            accounts: count(DISTINCT account),
            users: (SELECT count(*) FROM authors),
            posts: (SELECT coalesce(sum(entries), 0) FROM authors)} FROM present""",
    )
    kept = without_accounts(network, file)
    counts |= {"ties": network.n_ties - kept.n_ties, "unmatched": n_unmatched}
    return Exclusions(kept, np.sort(pq.ParquetFile(file).read()["account"].to_numpy()), counts)


def _match_accounts(queries: StoreQueries, listed: UserList, degrees: str) -> tuple[str, int]:
    """Give an SQL table of each listed ``account``, and the number of entries that match none.

    An entry takes its best matches: an exact id before a handle, and its first name before its
    second. A handle stands for every account that has had it.
    """
    entries = queries.engine.scratch_path()
    pq.write_table(listed.table, entries)
    file, [(n_listed, n_unmatched)] = queries.engine.run(
        f"""CREATE TABLE names AS FROM (
                SELECT entry, unnest([first, second]) AS name, unnest([0, 2]) AS rank
                FROM (SELECT row_number() OVER () AS entry, *
                      FROM (SELECT DISTINCT * FROM {scan_parquet([entries])})))
            WHERE name IS NOT NULL""",
        f"""CREATE TABLE spellings AS SELECT DISTINCT * FROM (
                SELECT coalesce(id_key(author_id, author_text_id), name_key(handle)) AS account,
                    unnest([coalesce(author_id::VARCHAR, author_text_id), author_text_id, handle])
                        AS spelling,
                    unnest([true, false, false]) AS is_id
                FROM {queries.accounts()})
            WHERE lower(spelling) IN (SELECT lower(name) FROM names)""",
        f"""CREATE TABLE matches AS FROM (
                SELECT entry, rank + 1 - is_id::INT AS rank, account
                FROM names JOIN spellings ON lower(name) = lower(spelling)
                WHERE name = spelling OR NOT is_id
                UNION ALL SELECT entry, rank + (account < 0)::INT, account
                FROM names JOIN {degrees} ON account = name_key(name))
            QUALIFY rank = min(rank) OVER (PARTITION BY entry)""",
        # One who neither posts nor has a tie may yet be in a table of homes.
        copy_to_output("""SELECT account FROM matches
            UNION SELECT name_key(name) FROM names ANTI JOIN matches USING (entry)"""),
        """SELECT count(DISTINCT entry),
            count(DISTINCT entry) - (SELECT count(DISTINCT entry) FROM matches) FROM names""",
    )
    if n_unmatched and n_unmatched == n_listed:
        warn(
            f"None of the {n_listed:,} entries of --exclude-users names an author or a tied "
            "account. Check that the list and the posts name users in the same way, by id or by "
            "handle.",
            DataWarning,
        )
    return scan_parquet([file]), n_unmatched
