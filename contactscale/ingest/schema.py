"""A post as every format delivers it and as the store keeps it, and the count of what was read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from contactscale.core import checks
from contactscale.errors import InputError

#: An id written as a plain integer from 0 to 2^63 - 1 is a number. Any other id is text.
POSTS = pa.schema(
    [
        ("post_id", pa.int64()),  # null in both columns: the post is distinct from all others
        ("post_text_id", pa.string()),
        ("author_id", pa.int64()),  # at least one of these three is set
        ("author_text_id", pa.string()),
        ("handle", pa.string()),  # no "@"; any letter case
        ("time", pa.int64()),  # seconds since 1970, UTC
        ("retweet", pa.bool_()),  # never null; true also where the text starts "RT @"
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

_COUNTERS = ("formats", "skipped", "dropped", "seen")


@dataclass(frozen=True)
class ReadOptions:
    """What a user may say about how the files are to be read."""

    columns: dict[str, str] = field(default_factory=dict)  # role: column name
    encoding: str | None = None
    date_order: str | None = None  # "dmy" or "mdy"
    strict: bool = False
    boxes: bool = True  # False lets a reader pass over places, for a store that nobody keeps

    @classmethod
    def checked(
        cls,
        columns: Mapping[str, str] | None,
        encoding: str | None,
        date_order: str | None,
        strict: bool,
    ) -> ReadOptions:
        """The options, refused if a role, the encoding or the order does not exist."""
        if columns:
            from contactscale.ingest.tabular.column_roles import given_roles

            columns = given_roles(columns)
        if date_order is not None:
            checks.choice("date_order", date_order, ("dmy", "mdy"))
        try:
            "".encode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"encoding is {encoding!r}; give one such as cp1252.") from None
        return cls(dict(columns or {}), encoding, date_order, strict)

    @property
    def stated(self) -> dict[str, Any]:
        """The options that were given and that can change what is read."""
        options = {
            "columns": self.columns,
            "encoding": self.encoding,
            "date_order": self.date_order,
        }
        return {name: value for name, value in options.items() if value}


@dataclass
class ReadCounts:
    """What became of the records of one input: records = posts + skipped."""

    name: str = ""
    strict: bool = False
    formats: Counter[str] = field(default_factory=Counter)  # format: posts kept
    skipped: Counter[str] = field(default_factory=Counter)  # reason: records
    dropped: Counter[str] = field(default_factory=Counter)  # reason: fields lost from kept posts
    first: dict[str, str] = field(default_factory=dict)  # reason: where it first happened
    notes: list[str] = field(default_factory=list)  # whole sentences, shown as warnings
    seen: Counter[str] = field(default_factory=Counter)  # what the kept posts hold

    @classmethod
    def of(cls, counts: Mapping[str, Any]) -> ReadCounts:
        """The tally that `to_dict` gave `counts` for."""
        counters = {name: Counter(counts.get(name, {})) for name in _COUNTERS}
        return cls(first=counts.get("first", {}), notes=counts.get("notes", []), **counters)  # type: ignore[arg-type]

    @property
    def is_of_homes(self) -> bool:
        """Whether the input is a list of homes: points with no times and no mentions."""
        others = ("times", "mention_ids", "mention_names")
        return bool(self.seen["points"]) and not any(self.seen[key] for key in others)

    def to_dict(self) -> dict[str, Any]:
        """The counts as the store keeps them."""
        counts = {name: dict(+getattr(self, name)) for name in _COUNTERS}
        counts |= {"first": self.first, "notes": self.notes}  # type: ignore[dict-item]
        return {name: value for name, value in counts.items() if value}

    def add(self, other: ReadCounts) -> None:
        """Take in the counts of what was read next."""
        for name in _COUNTERS:
            ours = getattr(self, name)
            for key, count in getattr(other, name).items():
                if count:
                    ours[key] += count
        self.first = {**other.first, **self.first}
        self.notes += [note for note in other.notes if note not in self.notes]

    def skip(self, reason: str, where: str, count: int = 1) -> None:
        """Count damaged records, the first of which is at `where` (such as ``line 12``)."""
        self._fault(self.skipped, reason, where, count)

    def drop(self, reason: str, where: str, count: int = 1) -> None:
        """Count unusable fields of posts that are kept."""
        self._fault(self.dropped, reason, where, count)

    def _fault(self, counter: Counter[str], reason: str, where: str, count: int) -> None:
        if not count:
            return
        if self.strict:
            raise InputError(
                f"{self.name}, {where}: {reason.replace('_', ' ')}. Mend it, or leave out "
                "--strict to count it and read on."
            )
        counter[reason] += count
        self.first.setdefault(reason, f"{self.name}, {where}")
