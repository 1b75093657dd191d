"""The JSON lines of snscrape's Twitter scrapers, and of twscrape, which copies their layout."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.formats.twitter_v1 import NO_ORIGINAL, Original, unlisted_mentions
from contactscale.ingest.formats.x_graphql import EditControl
from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder
from contactscale.ingest.mentions import is_retweet
from contactscale.tables.errors import add_note
from contactscale.tables.parsers.standard_times import Time

_CORNER_WARNING = (
    "Where a tweet has a place but no GPS point, snscrape gives a corner of the place's box as its "
    "coordinates, and the two cannot be told apart. Points that come with a state or a country "
    "are dropped; those that come with a city or less are used, and may lie on its edge."
)


class User(Struct, gc=False):
    id: Id = None
    id_str: str | None = None
    username: str | None = None


class Author(User, gc=False):
    location: Any = None


class Coordinates(Struct, gc=False):
    longitude: float | None = None
    latitude: float | None = None


class Place(Struct, gc=False):
    type: str | None = None


class Tweet(Struct, gc=False):
    id: Id = None
    id_str: str | None = None  # only twscrape writes it
    date: Time = None
    content: str | None = None
    rawContent: str | None = None
    user: Author | None = None
    retweetedTweet: Original | None = None
    inReplyToUser: User | None = None
    inReplyToScreenName: str | None = None
    editControl: EditControl | None = None
    mentionedUsers: list[User] | None = None
    coordinates: Coordinates | None = None
    place: Place | None = None


def recognises(record: dict[str, Any]) -> bool:
    has_text = "content" in record or "rawContent" in record or "renderedContent" in record
    is_scraped = not record.keys().isdisjoint(("rawContent", "mentionedUsers", "_type", "outlinks"))
    user = record.get("user")
    has_user = isinstance(user, dict) and "username" in user
    return has_text and has_user and (is_scraped or "date" in record)


def read(tweet: Tweet, builder: PostBuilder) -> bool:
    """Add a tweet, with its point unless that may be the corner of a state or a country."""
    text, user = tweet.rawContent or tweet.content, tweet.user or Author()
    if (text is None or user.username is None or tweet.date is None) and not builder.recognised:
        return False
    text, listed, replied = text or "", tweet.mentionedUsers or (), tweet.inReplyToUser or User()
    mentions = [builder.user(other.id_str or other.id, other.username) for other in listed]
    mentions += unlisted_mentions(text, (other.username for other in listed))
    reply_handle = replied.username or tweet.inReplyToScreenName
    reply_to = builder.user(replied.id_str or replied.id, reply_handle)
    retweet = tweet.retweetedTweet not in NO_ORIGINAL or is_retweet(text)
    first_id = tweet.editControl.first_id() if tweet.editControl else None
    post_id = builder.exact_id(first_id or tweet.id_str or tweet.id)
    author_id, handle = builder.exact_id(user.id_str or user.id), user.username or ""
    time, profile = tweet.date, user.location
    added = builder.add(
        post_id, author_id, handle, time, retweet, mentions, reply_to, text, profile
    )
    point = tweet.coordinates
    if added and point and point.longitude is not None and point.latitude is not None:
        # twscrape gives only a tweet's own point, whatever its place.
        place = None if tweet.id_str or user.id_str or tweet.place == Place() else tweet.place
        if place:
            add_note(builder.tally, _CORNER_WARNING)
        if place and place.type in ("admin", "country"):
            builder.tally.dropped["corner_of_region"] += 1
        else:
            builder.add_point((point.longitude, point.latitude))
    return True


FIELDS = {
    "post_id": "id_str id",
    "author_id": "user.id_str user.id",
    "handle": "user.username",
    "time": "date",
    "text": "rawContent content",
    "mentions": "mentionedUsers",
    "reply_to": "inReplyToUser inReplyToScreenName",
    "retweet": "retweetedTweet",
    "profile_location": "user.location",
    "latitude": "coordinates.latitude",
    "longitude": "coordinates.longitude",
}
FORMAT = JsonFormat("snscrape", Tweet, recognises, read, FIELDS)
