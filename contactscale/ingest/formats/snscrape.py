"""The JSON lines of snscrape's Twitter scrapers."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.formats.twitter_v1 import Present
from contactscale.ingest.formats.twitter_v2 import User
from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder
from contactscale.ingest.json.timestamps import Time
from contactscale.ingest.mentions import is_retweet
from contactscale.tables.errors import add_note

_CORNER_WARNING = (
    "Where a tweet has a place but no GPS point, snscrape gives a corner of the place's box as its "
    "coordinates, and the two cannot be told apart. Points that come with a state or a country "
    "are dropped; those that come with a city or less are used, and may lie on its edge."
)


class Coordinates(Struct, gc=False):
    longitude: float | None = None
    latitude: float | None = None


class Place(Struct, gc=False):
    type: str | None = None


class Tweet(Struct, gc=False):
    id: Id = None
    date: Time = None
    content: str | None = None
    rawContent: str | None = None
    user: User | None = None
    retweetedTweet: Present | None = None
    inReplyToUser: User | None = None
    mentionedUsers: list[User] | None = None
    coordinates: Coordinates | None = None
    place: Place | None = None


def recognises(record: dict[str, Any]) -> bool:
    has_text = "content" in record or "rawContent" in record or "renderedContent" in record
    return has_text and isinstance(record.get("user"), dict) and "username" in record["user"]


def read(tweet: Tweet, builder: PostBuilder) -> bool:
    """Add a tweet, with its point unless that may be the corner of a state or a country."""
    text, user = tweet.rawContent or tweet.content, tweet.user or User()
    if (text is None or user.username is None) and not builder.recognised:
        return False
    mentions = [
        builder.exact_id(other.id) or (f"@{other.username}" if other.username else "")
        for other in [*(tweet.mentionedUsers or ()), tweet.inReplyToUser or User()]
    ]
    retweet = tweet.retweetedTweet is not None or is_retweet(text or "")
    post_id, author_id = builder.exact_id(tweet.id), builder.exact_id(user.id)
    added = builder.add(post_id, author_id, user.username or "", tweet.date, retweet, mentions)
    point = tweet.coordinates
    if added and point and point.longitude is not None and point.latitude is not None:
        if tweet.place:
            add_note(builder.tally, _CORNER_WARNING)
        if tweet.place and tweet.place.type in ("admin", "country"):
            builder.tally.dropped["corner_of_region"] += 1
        else:
            builder.add_point((point.longitude, point.latitude))
    return True


FORMAT = JsonFormat("snscrape", Tweet, recognises, read)
