"""Weibo's statuses, from its API and its web clients. Mentions are only in the text."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.formats.twitter_v1 import NO_ORIGINAL, Original, Point
from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder
from contactscale.ingest.mentions import ANY_SCRIPT, find_mentions
from contactscale.tables.parsers.standard_times import Time


class User(Struct, gc=False):
    id: Id = None
    screen_name: str | None = None
    location: Any = None


class LongText(Struct, gc=False):
    longTextContent: str | None = None


class Status(Struct, gc=False):
    id: Id = None
    idstr: Id = None
    reposts_count: Id = None
    created_at: Time = None
    user: User | None = None
    text: str | None = None
    text_raw: str | None = None
    isLongText: bool | None = None
    longText: LongText | None = None
    in_reply_to_user_id: Id = None
    retweeted_status: Original | None = None
    geo: Point | str | None = None  # latitude first; "" if there is none


def recognises(record: dict[str, Any]) -> bool:
    user, has_marks = record.get("user"), "idstr" in record or "reposts_count" in record
    return (
        has_marks and "entities" not in record and isinstance(user, dict) and "screen_name" in user
    )


def read(status: Status, builder: PostBuilder) -> bool:
    """Add a status. A repost is a retweet, with or without a comment."""
    user, has_marks = status.user, status.idstr is not None or status.reposts_count is not None
    if user is None or not (builder.recognised or (has_marks and user.screen_name)):
        return False
    long_text = status.longText and status.longText.longTextContent
    text = long_text or status.text_raw or status.text or ""
    mentions = ["@" + name for name in find_mentions(text, ANY_SCRIPT)]
    post_id, author_id = builder.exact_id(status.idstr or status.id), builder.exact_id(user.id)
    handle, time, profile = user.screen_name or "", status.created_at, user.location
    retweet = status.retweeted_status not in NO_ORIGINAL
    reply_to = builder.exact_id(status.in_reply_to_user_id or None)
    if builder.add(post_id, author_id, handle, time, retweet, mentions, reply_to, text, profile):
        if isinstance(status.geo, Point) and status.geo.coordinates:
            builder.add_point(status.geo.coordinates, latitude_first=True)
        if status.isLongText and not (long_text or retweet):
            builder.mark_truncated()
    return True


FIELDS = {
    "post_id": "idstr id",
    "author_id": "user.id",
    "handle": "user.screen_name",
    "time": "created_at",
    "text": "longText.longTextContent text_raw text",
    "reply_to": "in_reply_to_user_id",
    "retweet": "retweeted_status",
    "profile_location": "user.location",
    "lat_lon": "geo.coordinates",
}
FORMAT = JsonFormat("weibo", Status, recognises, read, FIELDS)
