"""The fast path for ordinary v1.1 tweets, which make up the largest dumps.

It accepts only tweets with nothing odd or missing, and the two common notices, so that they become
columns with hardly any Python code run for each. Any other record goes to `twitter_v1.read`. The
tests hold the two to the same result.
"""

import functools
from array import array
from itertools import chain, compress
from operator import not_
from typing import Annotated, Any, ClassVar

import msgspec
import numpy as np
import pyarrow as pa
from msgspec import Struct

from contactscale.ingest import arrow_utils
from contactscale.ingest.formats.twitter_v1 import Present
from contactscale.ingest.json.post_builder import is_location
from contactscale.ingest.json.timestamps import TimeParser
from contactscale.ingest.mentions import find_mentions, is_retweet
from contactscale.ingest.schema import BOX, PROFILE, ReadCounts, posts_table

NumericId = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class Mention(Struct, gc=False):
    id_str: NumericId


class User(Mention, gc=False):
    screen_name: str


class UserWithProfile(User, gc=False):
    location: Any = None


class Entities(Struct, gc=False):
    user_mentions: list[Mention]


class ExtendedTweet(Struct, gc=False):
    entities: Entities
    full_text: str = ""


class Original(Struct, gc=False):
    id: float  # required, so that the {} which R writes for no original is left to `twitter_v1`


class EditHistory(Struct, gc=False):
    initial_tweet_id: NumericId


class Point(Struct, gc=False):
    coordinates: tuple[float, float]


class Polygon(Struct, gc=False):
    coordinates: tuple[Annotated[list[tuple[float, float]], msgspec.Meta(min_length=1)]]


class Place(Struct, gc=False):
    place_type: str
    bounding_box: Polygon


_ABSENT: Any = None  # the default of a field that may be missing, but not null


class Record(Struct, gc=False):
    """A tweet or a notice. Of a place, only the presence is decoded."""

    is_lax: ClassVar = True  # ids are read from their digits in C; rounded ones are still refused

    created_at: str = ""
    id_str: NumericId = _ABSENT
    text: str = ""
    truncated: bool = False
    in_reply_to_user_id: float | None = None
    in_reply_to_user_id_str: NumericId | None = None
    in_reply_to_screen_name: str | None = None
    user: User = _ABSENT
    geo: Present | None = None
    coordinates: Point | None = None
    place: Present | None = None
    retweeted_status: Original | None = None
    extended_tweet: ExtendedTweet | None = None
    entities: Entities = _ABSENT
    full_text: str = ""
    edit_history: EditHistory | None = None
    ext_edit_control: None = None  # rare, so a tweet that has one is left to `twitter_v1`
    delete: Present | None = None
    limit: Present | None = None


class RecordWithPlace(Record, gc=False):
    place: Place | None = None  # type: ignore[assignment]


@functools.cache
def _struct(boxes: bool, profiles: bool) -> type[Struct]:
    """Give the struct to decode into, with places and profiles only if they are wanted."""
    record: type[Struct] = RecordWithPlace if boxes else Record
    if profiles:
        user = "user", UserWithProfile, _ABSENT
        record = msgspec.defstruct("RecordWithProfile", [user], bases=(record,), gc=False)
    return record


class BulkBuilder:
    """Copies tweets to flat columns a chunk at a time, while they are in the processor's cache."""

    def __init__(self, boxes: bool, profiles: bool) -> None:
        self.keep_boxes, self.keep_profiles = boxes, profiles
        # Unwanted profiles are decoded only until one is seen, so that an error can suggest them.
        self.struct, self._noticed_profile = _struct(boxes, profiles=True), False
        self.profiles, self.handles = arrow_utils.Texts(), arrow_utils.Texts()
        self.post_ids, self.author_ids, self.reply_ids = array("q"), array("q"), array("q")
        self.mention_ids, self.mention_counts = array("q"), array("q")
        self.points, self.has_point, self.retweets = array("d"), bytearray(), bytearray()
        self.times: list[str] = []
        self.n_truncated = self.n_missed = 0
        self.place_types = arrow_utils.Texts()
        self.corners, self.corner_counts, self.has_place = array("d"), array("q"), bytearray()

    def __len__(self) -> int:
        return len(self.post_ids)

    def select(self, records: list[Any], tally: ReadCounts) -> list[Any] | None:
        """Return the tweets among `records` and count the notices, or None if any is unusual."""
        # Keep what needs no fallback: to the text for mentions, to `id` or a handle for a reply,
        # or to `geo` for the point.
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
        """Append tweets from `select` to the columns."""
        self.post_ids.fromlist(
            [
                t.id_str if t.edit_history is None else t.edit_history.initial_tweet_id
                for t in tweets
            ]
        )
        self.author_ids.fromlist([t.user.id_str for t in tweets])
        self.handles.extend([t.user.screen_name for t in tweets])
        self._add_profiles(tweets)
        self.times += [t.created_at for t in tweets]
        retweets = [  # the search spares most tweets a call
            t.retweeted_status is not None
            or ("RT @" in (text := t.full_text or t.text) and is_retweet(text))
            for t in tweets
        ]
        self.retweets += bytes(retweets)
        replies = [t.in_reply_to_user_id_str for t in tweets]
        self.reply_ids.fromlist([-1 if user is None else user for user in replies])  # -1: no reply
        mentions = [(t.extended_tweet or t).entities.user_mentions for t in tweets]
        self.mention_counts.fromlist(list(map(len, mentions)))
        self.mention_ids.fromlist([user.id_str for users in mentions for user in users])
        self.n_truncated += sum(
            [
                t.extended_tweet is None and not (t.full_text or retweet)
                for t, retweet in zip(tweets, retweets, strict=True)
                if t.truncated
            ]
        )
        texts = [
            (t.extended_tweet or t).full_text or t.full_text or t.text
            for t in compress(tweets, map(not_, mentions))
            if t.in_reply_to_user_id_str is None
        ]
        self.n_missed += len([text for text in texts if "@" in text and find_mentions(text)])
        self.has_point += bytes([t.coordinates is not None for t in tweets])
        pairs = [t.coordinates.coordinates for t in tweets if t.coordinates is not None]
        self.points.fromlist(list(chain.from_iterable(pairs)))
        self.has_place += bytes([t.place is not None for t in tweets])
        if self.keep_boxes:
            self.place_types.extend(["" if t.place is None else t.place.place_type for t in tweets])
            rings = [t.place.bounding_box.coordinates[0] for t in tweets if t.place is not None]
            self.corner_counts.fromlist(list(map(len, rings)))
            self.corners.fromlist([x for ring in rings for corner in ring for x in corner])

    def _add_profiles(self, tweets: list[Any]) -> None:
        if self.keep_profiles:
            found = [t.user.location for t in tweets]
            # This is `is_location`, without its call.
            self.profiles.extend([t if type(t) is str and not t.isspace() else "" for t in found])
        elif not self._noticed_profile and any(
            map(is_location, filter(None, [t.user.location for t in tweets]))
        ):
            self.struct, self._noticed_profile = _struct(self.keep_boxes, False), True

    def extend(self, other: "BulkBuilder") -> None:
        """Append the columns of another builder."""
        for name, column in vars(self).items():
            if isinstance(column, array | bytearray | list | arrow_utils.Texts):
                column += getattr(other, name)

    def report(self, tally: ReadCounts) -> None:
        """Count what the columns do not show."""
        tally.report_truncated(self.n_truncated)
        tally.report_missed_mentions(self.n_missed)
        if not self.keep_boxes:
            tally.seen["places"] += self.has_place.count(1)
        if self._noticed_profile:
            tally.seen["profiles"] = 1

    def to_table(self, parse_times: TimeParser) -> pa.Table | None:
        """Return the tweets in the `POSTS` schema."""
        if not (size := len(self.post_ids)):
            return None
        points = np.reshape(self.points, (-1, 2))
        columns = {
            "post_id": arrow_utils.numbers(np.asarray(self.post_ids)),
            "author_id": arrow_utils.numbers(np.asarray(self.author_ids)),
            "handle": self.handles.to_array(),
            "time": parse_times(self.times),
            "retweet": arrow_utils.numbers(np.frombuffer(self.retweets, bool)),
            "mention_ids": self._mention_lists(size),
            "mention_names": arrow_utils.lists(pa.nulls(0, pa.string()), np.empty(0), size),
            **_scatter(("longitude", "latitude"), points, self.has_point),
        }
        if self.keep_boxes:
            columns["place_type"] = self.place_types.to_array()
            columns |= _scatter(BOX, self._bounds(), self.has_place)
        if self.keep_profiles:
            columns[PROFILE] = self.profiles.to_array()
        return posts_table(columns, size)

    def _mention_lists(self, size: int) -> pa.Array:
        """List each tweet's mentions, followed by the user to whom it replies."""
        replies = np.asarray(self.reply_ids)
        replying = np.flatnonzero(replies >= 0)
        rows = np.append(np.repeat(np.arange(size), self.mention_counts), replying)
        order = np.argsort(rows, kind="stable")
        users = np.append(self.mention_ids, replies[replying])[order]
        return arrow_utils.lists(arrow_utils.numbers(users), rows[order], size)

    def _bounds(self) -> np.ndarray:
        """Return a row of west, south, east and north for each place."""
        corners = np.reshape(self.corners, (-1, 2))
        starts = np.cumsum(self.corner_counts, dtype=int) - np.asarray(self.corner_counts)
        return np.hstack([edge.reduceat(corners, starts) for edge in (np.minimum, np.maximum)])


def _scatter(names: tuple[str, ...], values: np.ndarray, mask: bytearray) -> dict[str, pa.Array]:
    """Build columns that hold the rows of `values` where `mask` is set, and null elsewhere."""
    valid, columns = np.frombuffer(mask, bool), np.zeros((len(names), len(mask)))
    columns[:, valid] = values.T
    return {name: arrow_utils.numbers(row, valid) for name, row in zip(names, columns, strict=True)}
