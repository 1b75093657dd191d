"""Gnip Activity Streams, the format of PowerTrack and the Decahose."""

import re
from typing import Any

from msgspec import Struct

from contactscale.ingest.formats.twitter_v1 import Entities, Point, Polygon, read_mentions
from contactscale.ingest.json.post_builder import JsonFormat, PostBuilder, polygon_bounds
from contactscale.ingest.json.timestamps import Time
from contactscale.ingest.mentions import is_retweet


class Actor(Struct, gc=False):
    id: str | None = None  # id:twitter.com:123
    preferredUsername: str | None = None


class Content(Struct, gc=False):
    body: str | None = None
    twitter_entities: Entities | None = None


class Reply(Struct, gc=False):
    link: str | None = None


class Location(Struct, gc=False):
    twitter_place_type: str | None = None
    geo: Polygon | None = None  # longitude first


class Activity(Content, gc=False):
    id: str | None = None  # tag:search.twitter.com,2005:456
    verb: str | None = None
    postedTime: Time = None
    actor: Actor | None = None
    long_object: Content | None = None
    inReplyTo: Reply | None = None
    geo: Point | None = None  # latitude first
    location: Location | None = None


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
    mentions = read_mentions(entities, text, builder)
    # A reply names its target only by the handle in a link. Add it unless the entities have it.
    link = activity.inReplyTo.link if activity.inReplyTo else None
    if replied := re.search(r"/(\w+)/status(es)?/", link or ""):
        entries = (entities and entities.user_mentions) or ()
        if all((user.screen_name or "").lower() != replied[1].lower() for user in entries):
            mentions.append("@" + replied[1])
    post_id = (activity.id or "").rpartition(":")[2]
    author_id, handle = (actor.id or "").rpartition(":")[2], actor.preferredUsername or ""
    retweet = activity.verb == "share" or is_retweet(text)
    if builder.add(post_id, author_id, handle, activity.postedTime, retweet, mentions):
        if activity.geo and activity.geo.coordinates:
            builder.add_point(activity.geo.coordinates, latitude_first=True)
        if (place := activity.location) and place.geo:
            box = polygon_bounds(place.geo.coordinates)
            builder.add_place(("", place.twitter_place_type or "", box))
    return True


FORMAT = JsonFormat("gnip", Activity, recognises, read)
