"""Twitter API v1.1, from the streaming and REST endpoints, with its notices."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.json.post_builder import Id, JsonFormat, Rows, bounds
from contactscale.ingest.json.timestamps import Time
from contactscale.ingest.mentions import is_retweet, mentions_in

_NOTICES = {"scrub_geo", "status_withheld", "user_withheld", "disconnect", "warning", "info"}


class Present(Struct, gc=False):
    """An object of which only the presence matters."""


class User(Struct, gc=False):
    id: Id = None
    id_str: str | None = None
    screen_name: str | None = None


class Author(User, gc=False):
    profile_image_url: str | None = None  # tells the API's own tweets from before entities


class Entities(Struct, gc=False):
    user_mentions: list[User] | None = None


class Extended(Struct, gc=False):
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
    extended_tweet: Extended | None = None
    entities: Entities | None = None
    full_text: str | None = None
    delete: Present | None = None
    limit: Present | None = None


def recognises(record: dict[str, Any]) -> bool:
    user = record.get("user")
    if isinstance(user, dict):
        return not user.keys().isdisjoint(("id", "id_str", "screen_name"))
    return isinstance(record.get("delete", record.get("limit")), dict)


def is_notice(record: dict[str, Any]) -> bool:
    """Whether a record is one of the stream's rarer messages."""
    return len(record) <= 2 and not _NOTICES.isdisjoint(record)


def mentioned(entities: Entities | None, text: str, rows: Rows) -> list[str]:
    """The accounts that the entities name or, with no entities, that the text does."""
    if entities is None or entities.user_mentions is None:
        return ["@" + handle for handle in mentions_in(text)]
    # `id_str` comes first everywhere: `id` is rounded in dumps that went through JavaScript.
    return [
        rows.exact(user.id_str or user.id) or (f"@{user.screen_name}" if user.screen_name else "")
        for user in entities.user_mentions
    ]


def read(tweet: Tweet, rows: Rows) -> bool:
    user = tweet.user
    if user is None:
        if tweet.delete is None and tweet.limit is None:
            return False
        return rows.pass_over("limit_notice" if tweet.delete is None else "delete_notice")
    if tweet.entities is None and user.profile_image_url is None and not rows.certain:
        return False  # other formats, and flat rows, have a "user" too
    text, entities = tweet.full_text or tweet.text or "", tweet.entities
    if (extended := tweet.extended_tweet) is not None and (extended.entities or extended.full_text):
        text, entities = extended.full_text or text, extended.entities
    mentions = mentioned(entities, text, rows)
    name = tweet.in_reply_to_screen_name
    replied = rows.exact(tweet.in_reply_to_user_id_str or tweet.in_reply_to_user_id)
    if replied or name:
        mentions.append(replied or f"@{name}")
    if rows.add(
        rows.exact(tweet.id_str or tweet.id),
        rows.exact(user.id_str or user.id),
        user.screen_name or "",
        tweet.created_at,
        tweet.retweeted_status is not None or is_retweet(text),
        mentions,
    ):
        if tweet.coordinates is not None and tweet.coordinates.coordinates:
            rows.add_point(tweet.coordinates.coordinates)
        elif tweet.geo is not None and tweet.geo.coordinates:
            rows.add_point(tweet.geo.coordinates, latitude_first=True)
        if (place := tweet.place) is not None and place.bounding_box is not None:
            rows.add_place(("", place.place_type or "", bounds(place.bounding_box.coordinates)))
    return True


FORMAT = JsonFormat("twitter-v1", Tweet, recognises, read)
