"""Twitter API v1.1, from the streaming and REST endpoints, with its notices."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder, polygon_bounds
from contactscale.ingest.json.timestamps import Time
from contactscale.ingest.mentions import find_mentions, is_retweet

#: The keys of stream messages other than tweets, deletions and rate limits.
_NOTICE_KEYS = {"scrub_geo", "status_withheld", "user_withheld", "disconnect", "warning", "info"}


class Present(Struct, gc=False):
    """An object of which only the presence matters."""


class User(Struct, gc=False):
    id: Id = None
    id_str: str | None = None
    screen_name: str | None = None


class Author(User, gc=False):
    profile_image_url: str | None = None  # identifies real tweets from before entities existed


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


class Tweet(Struct, gc=False):
    created_at: Time = None
    id: Id = None
    id_str: str | None = None
    text: str | None = None
    in_reply_to_user_id: Id = None
    in_reply_to_user_id_str: str | None = None
    in_reply_to_screen_name: str | None = None
    user: Author | None = None
    geo: Point | None = None  # latitude first
    coordinates: Point | None = None  # longitude first
    place: Place | None = None
    retweeted_status: Present | None = None
    extended_tweet: ExtendedTweet | None = None
    entities: Entities | None = None
    full_text: str | None = None
    delete: Present | None = None
    limit: Present | None = None


def recognises(record: dict[str, Any]) -> bool:
    """Whether a record is a tweet, or a notice of a deletion or a rate limit."""
    user = record.get("user")
    if isinstance(user, dict):
        return not user.keys().isdisjoint(("id", "id_str", "screen_name"))
    return isinstance(record.get("delete", record.get("limit")), dict)


def is_notice(record: dict[str, Any]) -> bool:
    """Whether a record is one of the stream's rarer messages."""
    return len(record) <= 2 and not _NOTICE_KEYS.isdisjoint(record)


def read_mentions(entities: Entities | None, text: str, builder: PostBuilder) -> list[str]:
    """Return the mentions in the entities or, if there are none, in the text."""
    if entities is None or entities.user_mentions is None:
        return ["@" + handle for handle in find_mentions(text)]
    # `id_str` comes first everywhere: `id` is rounded in dumps that went through JavaScript.
    return [
        builder.exact_id(u.id_str or u.id) or (f"@{u.screen_name}" if u.screen_name else "")
        for u in entities.user_mentions
    ]


def read(tweet: Tweet, builder: PostBuilder) -> bool:
    """Add a tweet, or count a notice."""
    user = tweet.user
    if user is None:
        if tweet.delete is None and tweet.limit is None:
            return False
        return builder.ignore("limit_notice" if tweet.delete is None else "delete_notice")
    if tweet.entities is None and user.profile_image_url is None and not builder.recognised:
        return False  # other formats, and flat rows, have a "user" too
    text, entities = tweet.full_text or tweet.text or "", tweet.entities
    # A streamed tweet of over 140 characters is truncated, and whole only in `extended_tweet`.
    if (extended := tweet.extended_tweet) is not None and (extended.entities or extended.full_text):
        text, entities = extended.full_text or text, extended.entities
    mentions = read_mentions(entities, text, builder)
    reply_handle = tweet.in_reply_to_screen_name
    reply_id = builder.exact_id(tweet.in_reply_to_user_id_str or tweet.in_reply_to_user_id)
    if reply_id or reply_handle:
        mentions.append(reply_id or f"@{reply_handle}")
    post_id = builder.exact_id(tweet.id_str or tweet.id)
    author_id = builder.exact_id(user.id_str or user.id)
    retweet = tweet.retweeted_status is not None or is_retweet(text)
    if builder.add(post_id, author_id, user.screen_name or "", tweet.created_at, retweet, mentions):
        if tweet.coordinates is not None and tweet.coordinates.coordinates:
            builder.add_point(tweet.coordinates.coordinates)
        elif tweet.geo is not None and tweet.geo.coordinates:
            builder.add_point(tweet.geo.coordinates, latitude_first=True)
        if (place := tweet.place) is not None and place.bounding_box is not None:
            box = polygon_bounds(place.bounding_box.coordinates)
            builder.add_place(("", place.place_type or "", box))
    return True


FORMAT = JsonFormat("twitter-v1", Tweet, recognises, read)
