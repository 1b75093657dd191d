"""The SQL that says who is who, and which posts count."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.schema import PLACE, ReadCounts
from contactscale.ingest.storage.journal import Journal
from contactscale.ingest.storage.sql_engine import Database, copy, parquet
from contactscale.ingest.time_window import Window


@dataclass(frozen=True)
class Names:
    """Which account each handle or text id stands for. With no `file`, none is known.

    A name is the account with that exact text id; or else the one account that has it as handle or
    text id in any letter case; or else a user of its own.
    """

    file: Path | None = None
    ambiguous: int = 0

    def resolved(self, table: str, **roles: tuple[str, str]) -> str:
        """`table` with a column of users for each role, given in SQL as (key if known, name)."""
        keys, joins = [], []
        for role, (known, name) in roles.items():
            choices = [known, f"name_key({name})"]
            if self.file is not None:
                for kind, spelling in (("exact", name), ("loose", f"lower({name})")):
                    alias = f"{role}_{kind}"
                    joins.append(
                        f"LEFT JOIN (SELECT name, account FROM {parquet([self.file])} "
                        f"WHERE kind = '{kind}') {alias} ON {alias}.name = {spelling}"
                    )
                    choices.insert(-1, f"{alias}.account")
            keys.append(f"coalesce({', '.join(choices)}) AS {role}")
        return f"(SELECT given.*, {', '.join(keys)} FROM {table} given {' '.join(joins)})"

    def warn_if_ambiguous(self) -> None:
        if self.ambiguous:
            warn(
                f"{self.ambiguous:,} handles belong to more than one account in the dump. Where "
                "one of them comes without an id, it is matched to neither account.",
                DataWarning,
            )


@dataclass(frozen=True)
class Queries:
    """Builds queries on one store."""

    journal: Journal
    tally: ReadCounts
    database: Database

    @cached_property
    def files(self) -> list[Path]:
        return self.journal.files("posts")

    def stored(self, files: Sequence[Path]) -> str:
        """The rows of some Parquet files, less those of dump files that have since changed."""
        table = parquet(files, ", filename = true, file_row_number = true")
        outdated = ", ".join(map(str, self.journal.outdated))
        return f"(FROM {table} WHERE source NOT IN ({outdated}))" if outdated else table

    def posts(self, files: Sequence[Path], where: str = "true") -> str:
        """Posts with keys for their ``author`` and for the ``post``, unique within an author."""
        rows = f"""(
            SELECT *, coalesce(
                post_id,
                text_key(post_text_id),
                -1 - (xor(hash(filename), hash(file_row_number)) >> 1)::BIGINT
            ) AS post
            FROM {self.stored(files)} WHERE {where})"""
        names = self.names if self._has_unnumbered_authors else Names()
        return names.resolved(rows, author=("id_key(author_id, author_text_id)", "handle"))

    def in_window(self, window: Window) -> str:
        """The condition for posts that count. A list of homes, with no times, always does."""
        if not window:
            return "true"
        if not self.tally.seen["times"]:
            raise InputError(
                f"A time window was given, but no post of {self.tally.name} has a time. Name the "
                "column with --column time=NAME, or leave out --start and --end."
            )
        homes = [
            str(entry.begin.id)
            for entry in self.journal.entries.values()
            if entry.tally.is_of_homes
        ]
        return f"({window.condition} OR source IN ({', '.join(homes) or 'NULL'})) IS TRUE"

    @property
    def _has_unnumbered_authors(self) -> bool:
        seen = self.tally.seen
        return seen["author_ids"] + seen["author_text_ids"] < self.tally.formats.total()

    @cached_property
    def names(self) -> Names:
        """The accounts behind the names that the store's posts use."""
        if not (self.tally.seen["mention_names"] or self._has_unnumbered_authors):
            return Names()
        posts = self.stored(self.files)
        return self.names_for(f"""
            SELECT unnest(mention_names) FROM {posts} UNION ALL
            SELECT handle FROM {posts} WHERE author_id IS NULL AND author_text_id IS NULL""")

    def names_for(self, wanted: str) -> Names:
        """The accounts behind the names that the query `wanted` selects."""
        if not any(self.tally.seen[key] for key in ("author_ids", "author_text_ids", "includes")):
            return Names()
        answer = self.database.run(
            f"CREATE TABLE wanted AS SELECT DISTINCT lower(name) FROM ({wanted}) names(name)",
            f"""CREATE TABLE names AS
                SELECT kind, name, min(account) AS account, min(account) = max(account) AS sure
                FROM (
                    SELECT unnest(['loose', 'loose', 'exact']) AS kind,
                        unnest([lower(handle), lower(author_text_id), author_text_id]) AS name,
                        id_key(author_id, author_text_id) AS account
                    FROM (SELECT DISTINCT * FROM {self.accounts}
                          WHERE lower(handle) IN (FROM wanted)
                            OR lower(author_text_id) IN (FROM wanted)))
                WHERE name IS NOT NULL AND account IS NOT NULL GROUP BY ALL""",
            copy("SELECT kind, name, account FROM names WHERE sure"),
            """SELECT count(*) FROM names WHERE NOT sure AND name IN (FROM wanted)
                AND name NOT IN (SELECT lower(name) FROM names WHERE kind = 'exact')""",
        )
        return Names(answer.output, answer.rows[0][0])

    @property
    def accounts(self) -> str:
        """Every ``author_id, author_text_id, handle`` that the store has seen, with repeats."""
        tables = [self.stored(files) for files in (self.files, self._includes) if files]
        selects = [f"SELECT author_id, author_text_id, handle FROM {table}" for table in tables]
        return f"({' UNION ALL '.join(selects)})"

    def with_boxes(self, posts: str) -> str:
        """`posts` with the boxes of places that came in another file."""
        if not self._includes:
            return posts
        filled = ", ".join(f"coalesce(posts.{name}, listed.{name}) AS {name}" for name in PLACE)
        return f"""(
            SELECT posts.* REPLACE ({filled}) FROM {posts} posts LEFT JOIN (
                SELECT DISTINCT ON (place_id) * FROM {self.stored(self._includes)}
                WHERE west IS NOT NULL ORDER BY place_id, {", ".join(PLACE)}
            ) listed USING (place_id))"""

    @cached_property
    def _includes(self) -> list[Path]:
        return self.journal.files("includes")


def refuse_swapped(journal: Journal) -> None:
    """Refuse files in which many latitudes pass 90 and no longitude does."""
    names = [entry.begin.name for entry in journal.entries.values() if is_swapped(entry.tally)]
    if names:
        raise InputError(swapped_message(names))


def is_swapped(tally: ReadCounts) -> bool:
    """Whether the points that remain of a file are likely swapped, like those it lost."""
    swapped = tally.dropped["swapped_coordinates"]
    return not tally.seen["wide_longitudes"] and swapped > 0.05 * tally.seen["points"]


def swapped_message(names: Sequence[str]) -> str:
    return (
        f"Latitude and longitude look swapped in {listing(names)}: many latitudes are past "
        "90, and no longitude is. Name the columns the other way round, with --column "
        "latitude=NAME --column longitude=NAME, or mend the file."
    )
