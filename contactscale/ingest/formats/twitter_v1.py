"""Twitter API v1.1, from the streaming and REST endpoints, with its notices."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct

from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder, polygon_bounds
from contactscale.ingest.mentions import find_mentions, is_retweet
from contactscale.tables.parsers.standard_times import Time

#: The keys of stream messages other than tweets, deletions and rate limits.
_NOTICE_KEYS = {"scrub_geo", "status_withheld", "user_withheld", "disconnect", "warning", "info"}
#: The most characters in a post that is not a long one.
MAX_SHORT_TEXT = 280


class Present(Struct, gc=False):
    """An object of which only the presence matters."""


class Original(Struct, gc=False):
    """The post that a retweet repeats. R writes ``{}`` where there is none."""

    id: Id = None
    id_str: Id = None
    user: Present | None = None


NO_ORIGINAL = (None, Original())


class EditHistory(Struct, gc=False):
    """Each edit of a post has an id of its own. All take the first one's, and so count once."""

    initial_tweet_id: Id = None
    edit_tweet_ids: list[Id] | None = None

    def first_id(self) -> Id:
        return self.initial_tweet_id or (self.edit_tweet_ids or [None])[0]


class EditControl(Struct, gc=False):
    """The same, as the standard API gives it on request: for a first version, or for an edit."""

    initial: EditHistory | None = None
    edit: EditHistory | None = None


class User(Struct, gc=False):
    id: Id = None
    id_str: str | None = None
    screen_name: str | None = None


class Author(User, gc=False):
    profile_image_url: str | None = None  # identifies real tweets from before entities existed
    location: Any = None


class Entities(Struct, gc=False):
    user_mentions: list[User] | None = None


class ExtendedTweet(Struct, gc=False):
    full_text: str | None = None
    entities: Entities | None = None


class Point(Struct, gc=False):
    coordinates: list[float] | None = None


class Polygon(Struct, gc=False):
    coordinates: list[list[list[float]]] | None = None


class Place(Struct, gc=False):
    place_type: str | None = None
    bounding_box: Polygon | None = None


class Located(Struct, gc=False):
    """The fields of a position, which other formats have taken over from this one."""

    geo: Point | None = None  # latitude first
    coordinates: Point | None = None  # longitude first
    place: Place | None = None

    def add_location(self, builder: PostBuilder) -> None:
        """Set the point and the place of the builder's last post."""
        if self.coordinates is not None and self.coordinates.coordinates:
            builder.add_point(self.coordinates.coordinates)
        elif self.geo is not None and self.geo.coordinates:
            builder.add_point(self.geo.coordinates, latitude_first=True)
        if (place := self.place) is not None and place.bounding_box is not None:
            box = polygon_bounds(place.bounding_box.coordinates)
            builder.add_place(("", place.place_type or "", box))


class Tweet(Located, gc=False):
    created_at: Time = None
    id: Id = None
    id_str: str | None = None
    text: str | None = None
    truncated: bool | None = None
    in_reply_to_user_id: Id = None
    in_reply_to_user_id_str: str | None = None
    in_reply_to_screen_name: str | None = None
    user: Author | None = None
    retweeted_status: Original | None = None
    extended_tweet: ExtendedTweet | None = None
    entities: Entities | None = None
    full_text: str | None = None
    edit_history: EditHistory | None = None
    ext_edit_control: EditControl | None = None
    delete: Present | None = None
    limit: Present | None = None
    idstr: Id = None  # these two mark Weibo, whose API is modelled on this one
    reposts_count: Id = None

    def first_id(self) -> Id:
        """Return the id of the post's first version."""
        control = self.ext_edit_control
        history = self.edit_history or (control and (control.edit or control.initial))
        return (history.first_id() if history else None) or self.id_str or self.id

    def reply_to(self, builder: PostBuilder) -> str:
        user_id = self.in_reply_to_user_id_str or self.in_reply_to_user_id
        return builder.user(user_id, self.in_reply_to_screen_name)


def recognises(record: dict[str, Any]) -> bool:
    """Whether a record is a tweet, or a notice of a deletion or a rate limit."""
    user = record.get("user")
    if not isinstance(user, dict):
        return isinstance(record.get("delete", record.get("limit")), dict)
    if "screen_name" in user or "id_str" in user:
        return True
    # Many platforms have a user with an id, so that alone is no evidence.
    is_dated = "created_at" in record or "entities" in record
    return "id" in user and "username" not in user and is_dated


def page_posts(record: dict[str, Any]) -> list[Any] | None:
    """Return the tweets of a response of the web client's ``adaptive.json``, with their users."""
    match record:
        case {"globalObjects": {"tweets": dict(tweets), "users": dict(users)}}:
            found = [tweet for tweet in tweets.values() if isinstance(tweet, dict)]
            authors = [
                str(tweet.get("user_id_str") or tweet.get("user_id") or "") for tweet in found
            ]
            return [
                {**tweet, "user": users.get(author) or {"id_str": author}}
                for tweet, author in zip(found, authors, strict=True)
            ]
    return None


def is_notice(record: dict[str, Any]) -> bool:
    """Whether a record is one of the stream's rarer messages."""
    return len(record) <= 2 and not _NOTICE_KEYS.isdisjoint(record)


def read_mentions(entities: Entities | None, text: str, builder: PostBuilder) -> list[str]:
    """Return the mentions in the entities or, if there are none, in the text."""
    if entities is None or entities.user_mentions is None:
        return ["@" + handle for handle in find_mentions(text)]
    # `id_str` comes first everywhere: `id` is rounded in dumps that went through JavaScript.
    return [builder.user(u.id_str or u.id, u.screen_name) for u in entities.user_mentions]


def unlisted_mentions(text: str, listed: Iterable[str | None]) -> list[str]:
    """Return the mentions that a long post's entities lack: those cover only its start."""
    if len(text) <= MAX_SHORT_TEXT:
        return []
    known = {handle.lower() for handle in listed if handle}
    return ["@" + handle for handle in find_mentions(text) if handle.lower() not in known]


def read(tweet: Tweet, builder: PostBuilder) -> bool:
    """Add a tweet, or count a notice."""
    user = tweet.user
    if user is None:
        if tweet.delete is None and tweet.limit is None:
            return False
        return builder.ignore("limit_notice" if tweet.delete is None else "delete_notice")
    if not builder.recognised:  # other formats, and flat rows, have a "user" too
        if user.screen_name is None and user.id_str is None:
            return False
        is_weibo = tweet.idstr is not None or tweet.reposts_count is not None
        is_old_tweet = user.profile_image_url and tweet.text is not None and not is_weibo
        if tweet.entities is None and not is_old_tweet:
            return False
    text, entities = tweet.full_text or tweet.text or "", tweet.entities
    is_cut = tweet.truncated and not tweet.full_text
    # A streamed tweet of over 140 characters is truncated, and whole only in `extended_tweet`.
    if (extended := tweet.extended_tweet) is not None and (extended.entities or extended.full_text):
        text, entities, is_cut = extended.full_text or text, extended.entities, False
    mentions, reply_to = read_mentions(entities, text, builder), tweet.reply_to(builder)
    post_id = builder.exact_id(tweet.first_id())
    author_id, handle = builder.exact_id(user.id_str or user.id), user.screen_name or ""
    retweet = tweet.retweeted_status not in NO_ORIGINAL or is_retweet(text)
    time, profile = tweet.created_at, user.location
    if builder.add(post_id, author_id, handle, time, retweet, mentions, reply_to, text, profile):
        tweet.add_location(builder)
        if is_cut and not retweet:
            builder.mark_truncated()
    return True


LOCATION_FIELDS = {
    "lon_lat": "coordinates.coordinates",
    "lat_lon": "geo.coordinates",
    "place_box": "place.bounding_box.coordinates",
}
FIELDS = {
    "post_id": "edit_history.initial_tweet_id id_str id",
    "author_id": "user.id_str user.id",
    "handle": "user.screen_name",
    "time": "created_at",
    "text": "extended_tweet.full_text full_text text",
    "mentions": "entities.user_mentions extended_tweet.entities.user_mentions",
    "reply_to": "in_reply_to_user_id_str in_reply_to_user_id in_reply_to_screen_name",
    "retweet": "retweeted_status",
    "profile_location": "user.location",
    **LOCATION_FIELDS,
}
FORMAT = JsonFormat("twitter-v1", Tweet, recognises, read, FIELDS)
