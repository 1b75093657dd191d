"""The shortcut for ordinary v1.1 tweets, which make up the largest dumps.

It accepts only tweets with nothing odd or missing, and the two common notices, so that they become
columns with hardly any Python code run for each. Any other record goes to `twitter_v1.read`. The
tests hold the two to the same result.
"""

from array import array
from collections.abc import Sequence
from itertools import chain
from typing import Annotated, Any

import msgspec
import numpy as np
import pyarrow as pa
from msgspec import Struct

from contactscale.ingest import arrow_utils
from contactscale.ingest.formats.twitter_v1 import Present
from contactscale.ingest.json.timestamps import seconds_column
from contactscale.ingest.schema import BOX, POSTS, ReadCounts

Number = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class User(Struct, gc=False):
    id_str: Number
    screen_name: str


class Mention(Struct, gc=False):
    id_str: Number


class Entities(Struct, gc=False):
    user_mentions: list[Mention]


class Extended(Struct, gc=False):
    entities: Entities


class Point(Struct, gc=False):
    coordinates: tuple[float, float]


class Polygon(Struct, gc=False):
    coordinates: tuple[Annotated[list[tuple[float, float]], msgspec.Meta(min_length=1)]]


class Place(Struct, gc=False):
    place_type: str
    bounding_box: Polygon


_ABSENT: Any = None  # a default that the JSON itself may not hold


class Record(Struct, gc=False):
    created_at: str = ""
    id_str: Number = _ABSENT
    text: str = ""
    in_reply_to_user_id: float | None = None
    in_reply_to_user_id_str: Number | None = None
    in_reply_to_screen_name: str | None = None
    user: User = _ABSENT
    geo: Present | None = None
    coordinates: Point | None = None
    place: Present | None = None
    retweeted_status: Present | None = None
    extended_tweet: Extended | None = None
    entities: Entities = _ABSENT
    full_text: str = ""
    delete: Present | None = None
    limit: Present | None = None


class BoxedRecord(Record, gc=False):
    place: Place | None = None  # type: ignore[assignment]


# Not strict, so that ids are read from their digits in C. Rounded ones are still refused.
_DECODERS = [
    msgspec.json.Decoder(kind, strict=False).decode_lines for kind in (Record, BoxedRecord)
]


class Columns:
    """Gathers tweets a handful at a time, while they are still in the processor's cache."""

    def __init__(self, boxes: bool) -> None:
        self.boxes = boxes
        self.posts, self.authors, self.replies = array("q"), array("q"), array("q")
        self.mentions, self.mention_counts = array("q"), array("q")
        self.points, self.located, self.retweets = array("d"), bytearray(), bytearray()
        self.handles: list[str] = []
        self.times: list[str] = []
        self.place_types: list[str] = []
        self.corners, self.corner_counts, self.placed = array("d"), array("q"), bytearray()

    def __len__(self) -> int:
        return len(self.posts)

    def decode(self, lines: memoryview, tally: ReadCounts) -> list[Any] | None:
        """The tweets in some lines, with their notices counted; or None if any record is odd."""
        try:
            records: list[Any] = _DECODERS[self.boxes](lines)
        except (ValueError, RecursionError):
            return None
        tweets = [
            t
            for t in records
            if t.user is not None
            and t.id_str is not None
            and t.entities is not None
            and (
                t.in_reply_to_user_id_str is not None
                or t.in_reply_to_user_id is t.in_reply_to_screen_name is None
            )
            and (t.geo is None or t.coordinates is not None)
        ]
        if others := len(records) - len(tweets):
            notices = [r for r in records if r.user is None and (r.delete or r.limit)]
            if len(notices) < others:
                return None
            tally.skipped.update("delete_notice" if r.delete else "limit_notice" for r in notices)
        return tweets

    def add(self, tweets: list[Any]) -> None:
        """Take what is needed of some tweets."""
        self.posts.fromlist([t.id_str for t in tweets])
        self.authors.fromlist([t.user.id_str for t in tweets])
        self.handles += [t.user.screen_name for t in tweets]
        self.times += [t.created_at for t in tweets]
        self.retweets.extend(
            [
                t.retweeted_status is not None or (t.full_text or t.text).lstrip()[:4] == "RT @"
                for t in tweets
            ]
        )
        replies = [t.in_reply_to_user_id_str for t in tweets]
        self.replies.fromlist([-1 if user is None else user for user in replies])
        named = [(t.extended_tweet or t).entities.user_mentions for t in tweets]
        self.mention_counts.fromlist(list(map(len, named)))
        self.mentions.fromlist([user.id_str for user in chain.from_iterable(named)])
        self.located.extend([t.coordinates is not None for t in tweets])
        pairs = [t.coordinates.coordinates for t in tweets if t.coordinates is not None]
        self.points.fromlist(list(chain.from_iterable(pairs)))
        self.placed.extend([t.place is not None for t in tweets])
        if self.boxes:
            self.place_types += ["" if t.place is None else t.place.place_type for t in tweets]
            rings = [t.place.bounding_box.coordinates[0] for t in tweets if t.place is not None]
            self.corner_counts.fromlist(list(map(len, rings)))
            self.corners.fromlist(list(chain.from_iterable(chain.from_iterable(rings))))

    def table(self, tally: ReadCounts) -> pa.Table:
        """The tweets in the `POSTS` schema."""
        size = len(self)
        columns = {
            "post_id": arrow_utils.numbers(np.asarray(self.posts)),
            "author_id": arrow_utils.numbers(np.asarray(self.authors)),
            "handle": arrow_utils.strings(self.handles),
            "time": seconds_column(self.times, tally),
            "retweet": arrow_utils.numbers(np.frombuffer(self.retweets, bool)),
            "mention_ids": self._mention_ids(),
            "mention_names": arrow_utils.lists(pa.nulls(0, pa.string()), np.empty(0), size),
            **_spread(("longitude", "latitude"), np.reshape(self.points, (-1, 2)), self.located),
        }
        if self.boxes:
            columns["place_type"] = arrow_utils.strings(self.place_types)
            columns |= _spread(BOX, self._boxes(), self.placed)
        else:
            tally.seen["places"] += self.placed.count(1)
        filled = [columns[f.name] if f.name in columns else pa.nulls(size, f.type) for f in POSTS]
        return pa.Table.from_arrays(filled, schema=POSTS)

    def _mention_ids(self) -> pa.Array:
        replies = np.asarray(self.replies)
        replying = np.flatnonzero(replies >= 0)
        rows = np.append(np.repeat(np.arange(len(self)), self.mention_counts), replying)
        order = np.argsort(rows, kind="stable")
        users = np.append(self.mentions, replies[replying])[order]
        return arrow_utils.lists(arrow_utils.numbers(users), rows[order], len(self))

    def _boxes(self) -> np.ndarray:
        corners = np.reshape(self.corners, (-1, 2))
        starts = np.cumsum(self.corner_counts, dtype=int) - np.asarray(self.corner_counts)
        return np.hstack([edge.reduceat(corners, starts) for edge in (np.minimum, np.maximum)])


def _spread(names: Sequence[str], values: np.ndarray, given: bytearray) -> dict[str, pa.Array]:
    """Columns that hold the rows of `values` where `given`, and null elsewhere."""
    valid, columns = np.frombuffer(given, bool), np.zeros((len(names), len(given)))
    columns[:, valid] = values.T
    return {name: arrow_utils.numbers(row, valid) for name, row in zip(names, columns, strict=True)}
