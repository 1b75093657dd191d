"""Gnip Activity Streams, the format of PowerTrack and the Decahose."""

import re
from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from contactscale.ingest.formats.twitter_v1 import EditHistory, Entities, Point, read_mentions
from contactscale.ingest.json.post_builder import JsonFormat, PostBuilder, polygon_bounds
from contactscale.ingest.mentions import is_retweet
from contactscale.tables.parsers.standard_times import Time

_REPLIED = re.compile(r"/(\w+)/status(es)?/")


class Actor(Struct, gc=False):
    id: str | None = None  # id:twitter.com:123
    preferredUsername: str | None = None
    location: Any = None  # {"objectType": "place", "displayName": "..."}


class Content(Struct, gc=False):
    body: str | None = None
    twitter_entities: Entities | None = None


class Reply(Struct, gc=False):
    link: str | None = None


class Shape(Struct, gc=False):
    """A GeoJSON polygon or point, longitude first."""

    coordinates: list[float | list[list[float]]] | None = None

    def bounds(self) -> Sequence[float]:
        parts = self.coordinates or []
        if numbers := [part for part in parts if not isinstance(part, list)]:
            return numbers[:2] * 2
        return polygon_bounds([part for part in parts if isinstance(part, list)])


class Location(Struct, gc=False):
    twitter_place_type: str | None = None
    geo: Shape | None = None


class Activity(Content, gc=False):
    id: str | None = None  # tag:search.twitter.com,2005:456
    verb: str | None = None
    postedTime: Time = None
    actor: Actor | None = None
    long_object: Content | None = None
    inReplyTo: Reply | None = None
    geo: Point | None = None  # latitude first
    location: Location | None = None
    edit_history: EditHistory | None = None


def recognises(record: dict[str, Any]) -> bool:
    return "verb" in record and ("actor" in record or "object" in record)


def read(activity: Activity, builder: PostBuilder) -> bool:
    """Add a post or a share (a retweet), or count any other activity as a notice."""
    if activity.verb is None and not builder.recognised:
        return False
    if activity.verb not in ("post", "share", None):
        return builder.ignore("delete_notice" if activity.verb == "delete" else "other_notice")
    actor, content = activity.actor or Actor(), activity.long_object or activity
    text, entities = content.body or "", content.twitter_entities
    mentions, reply_to = read_mentions(entities, text, builder), ""
    # A reply names its target only by the handle in a link. Add it unless the entities have it.
    if activity.inReplyTo and (replied := _REPLIED.search(activity.inReplyTo.link or "")):
        entries = (entities and entities.user_mentions) or ()
        if all((user.screen_name or "").lower() != replied[1].lower() for user in entries):
            reply_to = "@" + replied[1]
    first_id = activity.edit_history.first_id() if activity.edit_history else None
    post_id, time = (
        builder.exact_id(first_id or activity.id).rpartition(":")[2],
        activity.postedTime,
    )
    author_id, handle = (actor.id or "").rpartition(":")[2], actor.preferredUsername or ""
    retweet = activity.verb == "share" or is_retweet(text)
    profile = actor.location.get("displayName") if isinstance(actor.location, dict) else None
    if builder.add(post_id, author_id, handle, time, retweet, mentions, reply_to, text, profile):
        if activity.geo and activity.geo.coordinates:
            builder.add_point(activity.geo.coordinates, latitude_first=True)
        if (place := activity.location) and place.geo:
            builder.add_place(("", place.twitter_place_type or "", place.geo.bounds()))
    return True


FIELDS = {
    "post_id": "id",
    "author_id": "actor.id",
    "handle": "actor.preferredUsername",
    "time": "postedTime",
    "text": "long_object.body body",
    "mentions": "twitter_entities.user_mentions long_object.twitter_entities.user_mentions",
    "reply_to": "inReplyTo.link",
    "retweet": "verb",
    "profile_location": "actor.location.displayName",
    "lat_lon": "geo.coordinates",
    "place_box": "location.geo.coordinates",
}
FORMAT = JsonFormat("gnip", Activity, recognises, read, FIELDS)
