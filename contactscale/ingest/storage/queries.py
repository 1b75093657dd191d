"""SQL over a store: which posts count, and which account a handle belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.schema import PLACE, REPLY_PREFIX, ReadCounts
from contactscale.ingest.storage.journal import Journal
from contactscale.ingest.storage.sql_engine import SqlEngine, copy_to_output, scan_parquet
from contactscale.ingest.time_window import TimeWindow


@dataclass(frozen=True)
class NameIndex:
    """Maps names (handles and text ids) to the keys of accounts. With no `file`, it is empty.

    A name is the account with that exact text id; or else the one account that has it as handle or
    text id in any letter case; or else a user of its own.
    """

    file: Path | None = None  # rows of kind ("exact" or "loose"), name and account
    n_ambiguous: int = 0

    def add_user_keys(self, table: str, **columns: tuple[str, str]) -> str:
        """Add `columns` of user keys to `table`, each given in SQL as (key if known, name)."""
        keys, joins = [], []
        for column, (known_key, name) in columns.items():
            candidates = [known_key]
            if self.file is not None:
                for kind, spelling in (("exact", name), ("loose", f"lower({name})")):
                    alias = f"{column}_{kind}"
                    joins.append(
                        f"LEFT JOIN (SELECT name, account FROM {scan_parquet([self.file])} "
                        f"WHERE kind = '{kind}') {alias} ON {alias}.name = {spelling}"
                    )
                    candidates.append(f"{alias}.account")
            keys.append(f"coalesce({', '.join(candidates)}, name_key({name})) AS {column}")
        return f"(SELECT given.*, {', '.join(keys)} FROM {table} given {' '.join(joins)})"

    def warn_if_ambiguous(self) -> None:
        if self.n_ambiguous:
            warn(
                f"{self.n_ambiguous:,} handles belong to more than one account in the dump. Where "
                "one of them comes without an id, it is matched to neither account.",
                DataWarning,
            )


@dataclass(frozen=True)
class StoreQueries:
    """Builds SQL tables and conditions on one store. `counts` is the total over its files."""

    journal: Journal
    counts: ReadCounts
    engine: SqlEngine

    @cached_property
    def files(self) -> list[Path]:
        """The Parquet files of posts."""
        return self.journal.parts("posts")

    def scan(self, files: Sequence[Path]) -> str:
        """Give the rows of some parts, without those of input files that have been replaced."""
        table = scan_parquet(files, ", filename = true, file_row_number = true")
        stale = ", ".join(map(str, self.journal.stale_source_ids))
        return f"(FROM {table} WHERE source NOT IN ({stale}))" if stale else table

    def posts(self, files: Sequence[Path], where: str) -> str:
        """Give posts with keys for their ``author`` and the ``post``, unique within an author."""
        # A post with no id is keyed by its place in the store, so it is nobody's duplicate.
        rows = f"""(
            SELECT *, coalesce(
                post_id,
                text_key(post_text_id),
                -1 - (xor(hash(filename), hash(file_row_number)) >> 1)::BIGINT
            ) AS post
            FROM {self.scan(files)} WHERE ({where}) AND {self._adds_author})"""
        return self.with_authors(rows)

    def with_authors(self, rows: str) -> str:
        """Add the key ``author`` to rows of ``author_id, author_text_id, handle``."""
        names = self.name_index if self._has_authors_without_ids else NameIndex()
        return names.add_user_keys(rows, author=("id_key(author_id, author_text_id)", "handle"))

    def count_authors(self) -> int:
        """Count the distinct authors of all posts."""
        # Each author is keyed once, and not at every post. A handle counts only without an id.
        handle = "if(author_id IS NULL AND author_text_id IS NULL, handle, NULL)"
        handle = handle if self._has_authors_without_ids else "NULL::VARCHAR"

        def select_authors(files: Sequence[Path]) -> str:
            authors = f"""(SELECT DISTINCT author_id, author_text_id, {handle} AS handle
                FROM {self.scan(files)} WHERE {self._adds_author})"""
            return f"SELECT author FROM {self.with_authors(authors)}"

        _, counts = self.engine.map_reduce(
            "Counting authors",
            self.files,
            select_authors,
            "author",
            self.counts.formats.total(),
            lambda table: [f"SELECT {{authors: count(DISTINCT author)}} FROM {table}"],
        )
        return counts["authors"]

    def in_window(self, window: TimeWindow) -> str:
        """Give the condition for posts in `window`. A list of homes has no times, and passes."""
        if not window:
            return "true"
        if not self.counts.seen["times"]:
            raise InputError(
                f"A time window was given, but no post of {self.counts.name} has a time. Name the "
                "column with --column time=NAME, or leave out --start and --end."
            )
        return f"({window.to_sql()} OR NOT {self.is_post}) IS TRUE"

    @cached_property
    def home_lists(self) -> dict[str, ReadCounts]:
        """The counts of the input files that are lists of homes, by their ``source`` in SQL."""
        files = {str(entry.begin.id): entry.counts for entry in self.journal.entries.values()}
        return {source_id: file for source_id, file in files.items() if file.is_home_list}

    @property
    def is_post(self) -> str:
        """The condition for the rows that are posts, and not in a list of homes or users."""
        return f"(retweet IS NOT NULL AND source NOT IN ({', '.join(self.home_lists) or -1}))"

    @property
    def has_users_beside_posts(self) -> bool:
        """Whether some rows list users, and others are posts. Alone, the former stand for posts."""
        return 0 < self.counts.user_rows.total() < self.counts.formats.total()

    @property
    def counts_as_post(self) -> str:
        """The condition for the rows that `Store.posts` counts."""
        return "retweet IS NOT NULL" if self.has_users_beside_posts else "true"

    @property
    def _adds_author(self) -> str:
        """Beside posts, a table of users adds only those to whom it gives a position."""
        return f"({self.counts_as_post} OR longitude IS NOT NULL)"

    def day_span(self, window: TimeWindow) -> tuple[date, date] | None:
        """Give the UTC days of the first and the last post in `window`, if it has any."""
        _, [(first, last)] = self.engine.run(f"""
            SELECT min(day), max(day) FROM (
                SELECT DATE '1970-01-01' + floor(time / 86400)::INT AS day
                FROM {self.scan(self.files)} WHERE {self.in_window(window)})""")
        return first and (first, last)

    @property
    def _has_authors_without_ids(self) -> bool:
        seen = self.counts.seen
        return seen["author_ids"] + seen["author_text_ids"] < self.counts.formats.total()

    @cached_property
    def name_index(self) -> NameIndex:
        """The index of the names that the store's posts use without an id."""
        if not (self.counts.seen["mention_names"] or self._has_authors_without_ids):
            return NameIndex()
        posts = self.scan(self.files)
        return self.index_names(f"""
            SELECT unnest(mention_names) FROM {posts} UNION ALL
            SELECT handle FROM {posts} WHERE author_id IS NULL AND author_text_id IS NULL""")

    def index_names(self, select_names: str) -> NameIndex:
        """Find the accounts behind the names that a query selects."""
        if not any(self.counts.seen[key] for key in ("author_ids", "author_text_ids", "includes")):
            return NameIndex()
        # Each account offers three spellings, and a spelling is kept if only one account has it.
        file, [(n_ambiguous,)] = self.engine.run(
            f"CREATE TABLE wanted AS SELECT DISTINCT lower(name) FROM ({select_names}) names(name)",
            f"""CREATE TABLE names AS
                SELECT kind, name, min(account) AS account, min(account) = max(account) AS is_unique
                FROM (
                    SELECT unnest(['loose', 'loose', 'exact']) AS kind,
                        unnest([lower(handle), lower(author_text_id), author_text_id]) AS name,
                        id_key(author_id, author_text_id) AS account
                    FROM (SELECT DISTINCT * FROM {self.accounts()}
                          WHERE lower(handle) IN (FROM wanted)
                            OR lower(author_text_id) IN (FROM wanted)))
                WHERE name IS NOT NULL AND account IS NOT NULL GROUP BY ALL""",
            copy_to_output("SELECT kind, name, account FROM names WHERE is_unique"),
            """SELECT count(*) FROM names WHERE NOT is_unique AND name IN (FROM wanted)
                AND name NOT IN (SELECT lower(name) FROM names WHERE kind = 'exact')""",
        )
        return NameIndex(file, n_ambiguous)

    def index_replies(self) -> str:
        """Give a table of each ``mentioned`` post that is replied to, and its author, ``other``."""
        named = f"SELECT unnest(mention_names) AS name FROM {self.scan(self.files)}"
        key = f"'{REPLY_PREFIX}' || coalesce(post_id::VARCHAR, post_text_id)"
        file, [(n_wanted, n_found)] = self.engine.run(
            f"""CREATE TABLE wanted AS
                SELECT DISTINCT name FROM ({named}) WHERE starts_with(name, '{REPLY_PREFIX}')""",
            f"""CREATE TABLE found AS SELECT {key} AS mentioned, min(author) AS other
                FROM {self.posts(self.files, f"{key} IN (FROM wanted)")}
                GROUP BY 1 HAVING min(author) = max(author)""",
            copy_to_output("FROM found"),
            "SELECT (SELECT count(*) FROM wanted), count(*) FROM found",
        )
        if n_found < n_wanted:
            warn(
                f"{n_wanted - n_found:,} of the {n_wanted:,} posts that are replied to are not in "
                "the dump, or share their id with another's post. Those replies mention nobody.",
                DataWarning,
            )
        return scan_parquet([file])

    def accounts(self, where: str = "true") -> str:
        """Give every ``author_id, author_text_id, handle`` in the store, with repeats."""
        tables = [self.scan(self.files)]
        if self._includes:
            tables.append(f"(SELECT *, false AS retweet FROM {self.scan(self._includes)})")
        selects = [
            f"SELECT author_id, author_text_id, handle FROM {t} WHERE {where}" for t in tables
        ]
        return f"({' UNION ALL '.join(selects)})"

    def with_place_boxes(self, posts: str) -> str:
        """Fill in the bounding boxes of places that came apart from their `posts`."""
        if not self._includes:
            return posts
        filled = ", ".join(f"coalesce(posts.{name}, places.{name}) AS {name}" for name in PLACE)
        return f"""(
            SELECT posts.* REPLACE ({filled}) FROM {posts} posts LEFT JOIN (
                SELECT DISTINCT ON (place_id) * FROM {self.scan(self._includes)}
                WHERE west IS NOT NULL ORDER BY place_id, {", ".join(PLACE)}
            ) places USING (place_id))"""

    @cached_property
    def _includes(self) -> list[Path]:
        return self.journal.parts("includes")
