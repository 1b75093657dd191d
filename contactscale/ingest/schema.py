"""The schema of posts, the options of reading, and the counts of what was read."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

import pyarrow as pa

from contactscale.core import checks
from contactscale.errors import InputError

#: A post as every format delivers it and as the store keeps it. An id written as a plain integer
#: from 0 to 2^63 - 1 is a number. Any other id is text.
POSTS = pa.schema(
    [
        ("post_id", pa.int64()),  # null in both columns: the post is distinct from all others
        ("post_text_id", pa.string()),
        ("author_id", pa.int64()),  # at least one of these three is set
        ("author_text_id", pa.string()),
        ("handle", pa.string()),  # no "@"; any letter case
        ("time", pa.int64()),  # seconds since 1970, UTC
        ("retweet", pa.bool_()),  # also where the text starts "RT @"; null in a table of users
        ("mention_ids", pa.list_(pa.int64())),  # replies, repeats and self-mentions included
        ("mention_names", pa.list_(pa.string())),  # mentions known only by handle or text id
        ("longitude", pa.float64()),  # the post's own point
        ("latitude", pa.float64()),
        ("place_type", pa.string()),  # poi, neighborhood, city, admin, country
        ("west", pa.float64()),  # the place's box
        ("south", pa.float64()),
        ("east", pa.float64()),
        ("north", pa.float64()),
    ]
)


BOX = ("west", "south", "east", "north")
PLACE = ("place_type", *BOX)
#: The role of the location in an author's profile, and the column that a reader may append to
#: `POSTS` for it. The store keeps it apart from the posts: see `profile_rows`.
PROFILE = "profile_location"

#: Among `mention_names`, what stands before the id of a post whose author is replied to.
REPLY_PREFIX = "\x1f"

#: In `ReadCounts.seen`, the lines of a split of text, which numbers its own from 1.
SPLIT_LINES = "split_lines"
#: There too: the rows of an edge list whose header calls them mentions; a table with no header; and
#: a table in which a column's number gave it another role than its name does.
LISTS_MENTIONS, NO_HEADER, NAME_OVERRULED = "lists_mentions", "no_header", "name_overruled"

_COUNTERS = ("formats", "skipped", "dropped", "seen")
_MAX_FIELD_NAME = 100  # characters


def posts_table(columns: Mapping[str, pa.Array], size: int) -> pa.Table:
    """Build a table of `size` rows in the `POSTS` schema. Columns not given are null.

    A `PROFILE` column is appended if it is given.
    """
    arrays = [columns[f.name] if f.name in columns else pa.nulls(size, f.type) for f in POSTS]
    table = pa.Table.from_arrays(arrays, schema=POSTS)
    return table.append_column(PROFILE, columns[PROFILE]) if PROFILE in columns else table


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading files."""

    columns: dict[str, str] = field(default_factory=dict)  # "role" or "input:role": column name
    encoding: str | None = None
    date_order: str | None = None  # "dmy" or "mdy"
    strict: bool = False
    boxes: bool = True  # False lets a reader skip places, where the store is temporary
    profiles: bool = True  # the same for profile locations

    @classmethod
    def validated(
        cls,
        columns: Mapping[str, str] | None,
        encoding: str | None,
        date_order: str | None,
        strict: bool,
    ) -> ReadOptions:
        """Validate the column roles, the encoding and the date order, and build the options."""
        if columns:
            from contactscale.ingest.tabular.column_roles import parse_role_overrides

            checks.instance("columns", columns, Mapping, 'a dict such as {"latitude": "y"}')
            columns = parse_role_overrides(columns)
        if date_order is not None:
            checks.choice("date_order", date_order, ("dmy", "mdy"))
        try:
            "".encode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"encoding is {encoding!r}; give one such as cp1252.") from None
        return cls(dict(columns or {}), encoding, date_order, strict)

    def for_input(self, name: str) -> ReadOptions:
        """Give the options for the input called `name`, whose own columns override the rest."""
        columns = {key: column for key, column in self.columns.items() if ":" not in key}
        path = f"/{name}/".replace("\\", "/")
        for key, column in self.columns.items():
            pattern, _, role = key.replace("\\", "/").rpartition(":")
            if pattern and (f"/{pattern}/" in path or fnmatchcase(path, f"*/{pattern}/*")):
                columns[role] = column
        return self if columns == self.columns else replace(self, columns=columns)

    @property
    def explicit(self) -> dict[str, Any]:
        """The options that were given and that can change what is read."""
        names = ("columns", "encoding", "date_order")
        return {name: value for name in names if (value := getattr(self, name))}


def _lines_later(where: str, count: int) -> str:
    return re.sub(r"(?<=, line )\d+$", lambda line: str(int(line[0]) + count), where)


@dataclass
class ReadCounts:
    """Counts of the records of one input. Each record is either a post or skipped.

    The ``report_`` methods are how a reader of any format accounts for its own work. They count in
    `seen`, so they add up over batches and are kept in the journal. They never raise, and a count
    of 0 does nothing. They take the names of fields, never the values in them.
    """

    name: str = ""
    strict: bool = False
    formats: Counter[str] = field(default_factory=Counter)  # format: posts kept
    skipped: Counter[str] = field(default_factory=Counter)  # reason: records
    dropped: Counter[str] = field(default_factory=Counter)  # reason: fields lost from kept posts
    first: dict[str, str] = field(default_factory=dict)  # reason: where it first happened
    notes: list[str] = field(default_factory=list)  # whole sentences, shown as warnings
    seen: Counter[str] = field(default_factory=Counter)  # kind of value: count in kept posts

    @classmethod
    def from_dict(cls, counts: Mapping[str, Any]) -> ReadCounts:
        """Restore counts from the result of `to_dict`."""
        counters = {name: Counter(counts.get(name, {})) for name in _COUNTERS}
        return cls(first=counts.get("first", {}), notes=counts.get("notes", []), **counters)  # type: ignore[arg-type]

    @property
    def is_home_list(self) -> bool:
        """Whether the input is a list of homes: points or profiles, with no times or mentions."""
        others = ("times", "mention_ids", "mention_names")
        has_homes = bool(self.seen["points"]) or self.is_profile_list
        return has_homes and not any(self.seen[key] for key in others)

    @property
    def is_profile_list(self) -> bool:
        """Whether the input is a table of users and their profile locations, and not of posts."""
        return self.fields.keys() - {"author_id", "handle", "post_id"} == {PROFILE}

    @property
    def user_rows(self) -> Counter[str]:
        """Those of `formats` that are rows of a table of users, and no posts."""
        return Counter({name: self.seen[f"users {name}"] for name in self.formats})

    @property
    def n_untimed(self) -> int:
        """The number of posts that have no time. Rows that list users or homes need none."""
        n_posts = self.formats.total() - self.user_rows.total()
        return 0 if self.is_home_list else n_posts - self.seen["times"]

    @property
    def has_profiles(self) -> bool:
        """Whether profile locations were noticed, even if they were not kept."""
        return bool(self.seen["profiles"]) or PROFILE in self.fields

    @property
    def n_mentions(self) -> int:
        """The number of mentions and replies, by id or by name."""
        return self.seen["mention_ids"] + self.seen["mention_names"]

    def to_dict(self) -> dict[str, Any]:
        """Convert to JSON's types for the journal, leaving out what is zero or empty."""
        counts = {name: dict(+getattr(self, name)) for name in _COUNTERS}
        counts |= {"first": self.first, "notes": self.notes}  # type: ignore[dict-item]
        return {name: value for name, value in counts.items() if value}

    def add(self, other: ReadCounts) -> None:
        """Add the counts of what was read next."""
        first = other.first
        if before := self.seen[SPLIT_LINES]:
            first = {reason: _lines_later(where, before) for reason, where in first.items()}
        for name in _COUNTERS:
            own = getattr(self, name)  # `Counter.update` is slow enough to matter for many files
            for key, count in getattr(other, name).items():
                if count > 0:
                    own[key] = own.get(key, 0) + count
        self.first = {**first, **self.first}
        self.notes += [note for note in other.notes if note not in self.notes]

    def skip(self, reason: str, where: str, count: int = 1) -> None:
        """Count damaged records, the first of which is at `where` (such as ``line 12``)."""
        self._count_damage(self.skipped, reason, where, count)

    def drop(self, reason: str, where: str, count: int = 1) -> None:
        """Count unusable fields of posts that are kept."""
        self._count_damage(self.dropped, reason, where, count)

    def report_field(self, role: str, name: str, count: int = 1) -> None:
        """Record that the column or dotted path `name` served `role`, a role of ``--column``.

        Once a batch is enough. A role may be served by several fields.
        """
        self._report(f"field {role}={name[:_MAX_FIELD_NAME]}", count)

    def report_unused_field(self, role: str, name: str, count: int = 1) -> None:
        """Record that `name` was not read, though it has values and looks fit for `role`.

        Once a batch is enough. `inspect` lists it. It draws a warning only if the file's posts
        have no times, no points or no mentions but replies, whichever `role` would give.
        """
        self._report(f"unused {role}={name[:_MAX_FIELD_NAME]}", count)

    def report_rival(self, role: str, name: str) -> None:
        """Record that the cells speak for reading `name` as `role`, or for "" no field at all."""
        self._report(f"rival {role}={name[:_MAX_FIELD_NAME]}", 1)

    def report_missed_mentions(self, count: int = 1) -> None:
        """Count kept posts whose text holds an @name, but in which no mention was found."""
        self._report("missed_mentions", count)

    def report_truncated(self, count: int = 1) -> None:
        """Count kept posts, other than retweets, that are cut short and have no full text."""
        self._report("truncated", count)

    def report_shifted_rows(self, count: int = 1) -> None:
        """Count rows whose values seem to stand under the wrong columns."""
        self._report("shifted_rows", count)

    @property
    def fields(self) -> dict[str, list[str]]:
        """The fields that were read, by role."""
        return self._fields_by_role("field ")

    @property
    def unused_fields(self) -> dict[str, list[str]]:
        """The likely fields that no batch read for any role, by their likely role."""
        used = {name for names in self.fields.values() for name in names}
        likely = self._fields_by_role("unused ")
        unused = {role: [n for n in names if n not in used] for role, names in likely.items()}
        return {role: names for role, names in unused.items() if names}

    @property
    def rivals(self) -> dict[str, list[str]]:
        """The fields that would change the result, and may be the right ones, by role."""
        return self._fields_by_role("rival ")

    def _report(self, key: str, count: int) -> None:
        if count:
            self.seen[key] += int(count)  # JSON cannot hold numpy's integers

    def _fields_by_role(self, prefix: str) -> dict[str, list[str]]:
        by_role: dict[str, list[str]] = {}
        for key in sorted(key for key in self.seen if key.startswith(prefix)):
            role, _, name = key.removeprefix(prefix).partition("=")
            by_role.setdefault(role, []).append(name)
        return by_role

    def _count_damage(self, counter: Counter[str], reason: str, where: str, count: int) -> None:
        """Count damage and remember where it first occurred, or raise in strict mode."""
        if not count:
            return
        if self.strict:
            raise InputError(
                f"{self.name}, {where}: {reason.replace('_', ' ')}. Fix it, or leave out "
                "--strict to count it and read on."
            )
        counter[reason] += count
        self.first.setdefault(reason, f"{self.name}, {where}")
