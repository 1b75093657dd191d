"""The posts of one block of JSON: gathered record by record, then turned into columns at once."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest import arrow_utils
from contactscale.ingest.json.timestamps import Time, seconds_column
from contactscale.ingest.schema import BOX, PLACE, POSTS, ReadCounts

#: An id as JSON may hold it. Whole numbers past 2^53 that went through a float are refused.
Id = int | float | str | None
#: A place: its id, its type, and its box as (west, south, east, north).
Place = tuple[str, str, Sequence[float]]

#: v2 responses list accounts and places apart from the posts, sometimes in another file.
INCLUDES = pa.schema(
    [
        *(POSTS.field(name) for name in ("author_id", "author_text_id", "handle")),
        ("place_id", pa.string()),
        *(POSTS.field(name) for name in PLACE),
    ]
)
_FLOAT = re.compile(r"\d+(\.\d+)?([eE]\+?\d\d?)?")


@dataclass(frozen=True)
class JsonFormat:
    """A JSON format of posts."""

    name: str
    #: A msgspec struct of the fields that are needed.
    record: type
    #: Whether a decoded object is of this format.
    recognises: Callable[[dict[str, Any]], bool]
    #: Adds a `record` to the rows. False, with nothing added, if it is no plain case of the format.
    read: Callable[[Any, Rows], bool]


class Rows:
    """Gathers posts. Ids are text here, and "" is a missing value."""

    def __init__(self, tally: ReadCounts, boxes: bool) -> None:
        self.tally, self._boxes = tally, boxes
        self.where: Callable[[], str] = lambda: "its start"
        self.certain = False  # whether the record at hand has been recognised, or only tried
        self.posts: list[tuple[str, str, str, Time, bool, Sequence[str]]] = []
        self.accounts: dict[str, str] = {}  # id: handle
        self.places: dict[str, Place] = {}
        self._points: list[tuple[int, float, float]] = []
        self._places: list[tuple[int, Place]] = []

    def add(
        self,
        post: str,
        author: str,
        handle: str,
        time: Time,
        retweet: bool,
        mentions: Sequence[str],
    ) -> bool:
        """Add a post, unless it has no author. A mention is an id, or "@" and a handle."""
        if author or handle:
            self.posts.append((post, author, handle, time, retweet, mentions))
            return True
        self.tally.skip("no_author", self.where())
        return False

    def add_point(self, pair: Sequence[float], *, latitude_first: bool = False) -> None:
        """Give the last post a point."""
        if len(pair) >= 2:
            longitude, latitude = (pair[1], pair[0]) if latitude_first else pair[:2]
            self._points.append((len(self.posts) - 1, longitude, latitude))
        else:
            self.drop("bad_coordinates")

    def add_place(self, place: Place) -> None:
        """Give the last post a place."""
        if self._boxes:
            self._places.append((len(self.posts) - 1, place))
        else:
            self.tally.seen["places"] += 1

    def pass_over(self, reason: str) -> bool:
        """Count a sound record that is no post, such as a notice."""
        self.tally.skipped[reason] += 1
        return True

    def drop(self, reason: str) -> None:
        """Count a field of the current record that cannot be used."""
        self.tally.drop(reason, self.where())

    def exact(self, value: Id) -> str:
        """An id as text, or "" if it is missing or has been rounded."""
        if isinstance(value, str):
            if value.isdigit() or not _FLOAT.fullmatch(value):
                return value
            value = float(value)
        if not isinstance(value, float):
            return "" if value is None else str(value)
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        if not math.isnan(value):
            self.drop("rounded_id")
        return ""

    def table(self) -> pa.Table | None:
        """The posts in the `POSTS` schema, with a ``place_id`` column."""
        if not (size := len(self.posts)):
            return None
        posts, authors, handles, times, retweets, mentions = zip(*self.posts, strict=True)
        points = np.full((2, size), np.nan)
        located = np.zeros(size, bool)
        if self._points:
            rows, *pairs = zip(*self._points, strict=True)
            points[:, rows], located[list(rows)] = pairs, True
        columns = {
            **_id_columns("post", posts),
            **_id_columns("author", authors),
            "handle": arrow_utils.strings(handles),
            "time": seconds_column(times, self.tally),
            "retweet": arrow_utils.numbers(np.array(retweets, bool)),
            **_mention_columns(mentions),
            "longitude": arrow_utils.numbers(points[0], located),
            "latitude": arrow_utils.numbers(points[1], located),
            **_place_columns(self._places, size),
        }
        names = [*POSTS.names, "place_id"]
        return pa.Table.from_arrays([columns[name] for name in names], names=names)

    def includes(self) -> pa.Table | None:
        """The accounts and places that came without their posts, in the `INCLUDES` schema."""
        if not (self.accounts or self.places):
            return None
        blanks = [""] * len(self.places)
        places = list(enumerate(self.places.values(), len(self.accounts)))
        columns = {
            **_id_columns("author", [*self.accounts, *blanks]),
            "handle": arrow_utils.strings([*self.accounts.values(), *blanks]),
            **_place_columns(places, len(self.accounts) + len(places)),
        }
        return pa.Table.from_arrays([columns[name] for name in INCLUDES.names], schema=INCLUDES)


def bounds(rings: Sequence[Sequence[Sequence[float]]] | None) -> Sequence[float]:
    """The box of a GeoJSON polygon, or () if it has none."""
    if not rings or len(axes := list(zip(*rings[0], strict=False))) < 2:
        return ()
    return min(axes[0]), min(axes[1]), max(axes[0]), max(axes[1])


def _split_ids(values: Sequence[str]) -> tuple[pa.Array, pa.Array]:
    """Ids as numbers where they are plain integers, and as text where not."""
    text = arrow_utils.strings(values)
    try:
        numeric = pc.cast(text, pa.int64())
        plain = pc.all(pc.equal(pc.cast(pc.abs(numeric), pa.string()), text), min_count=0)
        if plain.as_py():
            return numeric, pa.nulls(len(text), pa.string())
    except pa.ArrowInvalid:
        pass
    is_number = arrow_utils.numbers(np.array([_is_number(value) for value in values], bool))
    nothing = pa.nulls(len(text), pa.string())
    return (
        pc.cast(pc.if_else(is_number, text, nothing), pa.int64()),
        pc.if_else(is_number, nothing, text),
    )


def _is_number(value: str) -> bool:
    digits = len(value) < 20 and value.isascii() and value.isdigit()
    return digits and (value == "0" or value[0] != "0") and int(value) < 2**63


def _id_columns(role: str, values: Sequence[str]) -> dict[str, pa.Array]:
    return dict(zip((f"{role}_id", f"{role}_text_id"), _split_ids(values), strict=True))


def _mention_columns(mentions: Sequence[Sequence[str]]) -> dict[str, pa.Array]:
    size = len(mentions)
    rows = np.repeat(np.arange(size), np.fromiter(map(len, mentions), np.int64, size))
    ids, names = _split_ids([mention for row in mentions for mention in row])
    columns = {"mention_ids": ids, "mention_names": pc.utf8_ltrim(names, "@")}
    return {
        name: arrow_utils.lists(
            pc.drop_null(column), rows[arrow_utils.flags(pc.is_valid(column))], size
        )
        for name, column in columns.items()
    }


def _place_columns(places: Sequence[tuple[int, Place]], size: int) -> dict[str, pa.Array]:
    ids, types = [""] * size, [""] * size
    boxes = np.full((size, 4), np.nan)
    for row, (place_id, place_type, _) in places:
        ids[row], types[row] = place_id, place_type
    if given := {row: box for row, (_, _, box) in places if len(box) == 4}:
        boxes[list(given)] = list(given.values())
    boxed = ~np.isnan(boxes).any(axis=1)
    return {
        "place_id": arrow_utils.strings(ids),
        "place_type": arrow_utils.strings(types),
        **{side: arrow_utils.numbers(boxes[:, index], boxed) for index, side in enumerate(BOX)},
    }
