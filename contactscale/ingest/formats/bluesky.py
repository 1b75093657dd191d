"""Bluesky: the events of Jetstream and Tap, and the posts of its API (the AppView).

Its posts have no position, so homes come from a second input.
"""

import math
from typing import Any

from msgspec import Struct

from contactscale.ingest.json.post_builder import JsonFormat, PostBuilder
from contactscale.tables.parsers.standard_times import Time, parse_time

POST, REPOST = "app.bsky.feed.post", "app.bsky.feed.repost"
KINDS = POST, REPOST
_JETSTREAM_V2 = "network.bsky.jetstream."
EARLIEST = 1_667_260_800  # November 2022: the network has no posts from before
_MAX_CLOCK_LEAD = 600  # seconds by which a client's clock may be ahead of the server's


class Feature(Struct, gc=False):
    did: str | None = None  # only a mention has one


class Facet(Struct, gc=False):
    features: list[Feature] | None = None


class Link(Struct, gc=False):
    uri: str | None = None

    def author_did(self) -> str:
        """Return the DID in a URI like ``at://DID/collection/key``."""
        return (self.uri or "").removeprefix("at://").partition("/")[0]


class Reply(Struct, gc=False):
    parent: Link | None = None


class Post(Struct, gc=False):
    createdAt: Time = None
    created_at: Time = None  # as the Python SDK saves it
    text: str | None = None
    facets: list[Facet] | None = None
    reply: Reply | None = None
    subject: Link | str | None = None


class Commit(Struct, gc=False):
    did: str | None = None
    operation: str | None = None
    action: str | None = None  # Tap's name for the operation
    collection: str | None = None
    rkey: str | None = None
    time: Time = None
    record: Post | None = None


class Account(Struct, gc=False):
    did: str | None = None
    handle: str | None = None


class Event(Struct, gc=False):
    did: str | None = None
    time_us: Time = None
    commit: Commit | None = None  # Jetstream
    payload: Commit | None = None  # Jetstream v2
    record: Commit | None = None  # Tap
    identity: Account | None = None


class View(Link, gc=False):
    author: Account | None = None
    record: Post | None = None
    value: Post | None = None  # in place of `record`, from a repository's listRecords
    indexedAt: Time = None
    indexed_at: Time = None


class Reason(View, gc=False):
    by: Account | None = None


class FeedItem(View, gc=False):
    post: View | None = None
    reason: Reason | None = None


def _add(
    post: Post, kind: str, key: str, did: str, handle: str, received: Time, builder: PostBuilder
) -> bool:
    """Add a post or a repost. The author of the post that it answers or repeats is mentioned."""
    mentions = []
    for facet in post.facets or ():  # a comprehension would cost a call for each post
        for feature in facet.features or ():
            if feature.did:
                mentions.append(feature.did)
    if isinstance(post.subject, Link):
        mentions.append(post.subject.author_did())
    reply_to = post.reply.parent.author_did() if post.reply and post.reply.parent else ""
    retweet, time = kind == REPOST, _time(post.createdAt or post.created_at, received, builder)
    # A key is unique within an account's collection, and posts are told apart within an account.
    key = key and ("repost/" if retweet else "post/") + key
    builder.add(key, did, handle, time, retweet, mentions, reply_to, post.text or "")
    return True


def _handle(account: Account) -> str:
    """Return the handle, unless it is the one that all accounts with a broken handle share."""
    return "" if account.handle == "handle.invalid" else account.handle or ""


def _time(claimed: Time, received: Time, builder: PostBuilder) -> Time:
    """Return the time that the client claims, or the server's where that is implausible."""
    seconds = parse_time(claimed)
    if not received:
        if seconds < EARLIEST:
            builder.drop("bad_time")
            return None
        return claimed
    limit = parse_time(received)
    if is_plausible(seconds, limit):
        return seconds
    return claimed if math.isnan(limit) else limit


def is_plausible(claimed: Any, received: Any) -> Any:
    """Whether a client's time agrees with the server's. Both are seconds, or arrays of them."""
    # The server's time is trusted, so a claim is too early only if that is not as early.
    is_late_enough = (claimed >= EARLIEST) | (claimed >= received - _MAX_CLOCK_LEAD)
    return is_late_enough & (claimed <= received + _MAX_CLOCK_LEAD)


def recognises(record: dict[str, Any]) -> bool:
    """Whether a record is an event."""
    match record:
        case {"did": _, "commit": _} | {"did": _, "identity": _} | {"did": _, "account": _}:
            return True
        case {"type": "record", "record": {"did": _}} | {
            "type": "identity",
            "identity": {"did": _},
        }:
            return True
        case {"payload": {"$type": str(kind)}}:
            return kind.startswith(_JETSTREAM_V2)
    return False


def page_posts(record: dict[str, Any]) -> list[Any] | None:
    """Return the posts of a thread, or an event that was saved without its envelope in one."""
    match record:
        case {"did": _, "collection": _, "rkey": _, "record": dict()}:
            return [{"did": record["did"], "commit": record}]
        case {"$type": str(kind)} if kind.startswith(_JETSTREAM_V2):
            return [{"payload": record}]
        case {"thread": {"post": {"uri": _}} as thread}:
            nodes = [thread]
            for node in nodes:  # it grows as the thread is walked
                replies = node["replies"] if isinstance(node.get("replies"), list) else []
                nodes += [item for item in (node.get("parent"), *replies) if isinstance(item, dict)]
            return [node["post"] for node in nodes if "post" in node]
    return None


def read(event: Event, builder: PostBuilder) -> bool:
    """Add a post or a repost. Other events are notices, though some give an account's handle."""
    commit = event.commit or event.payload or event.record
    if not (builder.recognised or (commit and commit.collection)):
        return False
    if (account := event.identity) and _handle(account):
        builder.included_accounts[event.did or account.did or ""] = _handle(account)
    if commit and (commit.operation == "delete" or commit.action == "delete"):
        return builder.ignore("delete_notice")
    if not (commit and (kind := commit.collection) in KINDS and (post := commit.record)):
        return builder.ignore("other_notice")
    did, received = event.did or commit.did or "", event.time_us or commit.time
    return _add(post, kind, commit.rkey or "", did, "", received, builder)


def without_other_lexicons(event: dict[str, Any]) -> dict[str, Any]:
    """Leave out a record that is no post: other lexicons give its fields other types."""
    for key in ("commit", "payload", "record"):
        commit = event.get(key)
        if isinstance(commit, dict) and commit.get("collection") not in KINDS:
            identity = commit.get("identity") or event.get("identity")
            event = {**event, key: {**commit, "record": None}, "identity": identity}
    return event


def recognises_view(record: dict[str, Any]) -> bool:
    """Whether a record is a post of the API, alone or as an item of a feed."""
    match record.get("post", record):
        case {"uri": str(uri), "record": dict()} | {"uri": str(uri), "value": dict()}:
            return uri.startswith("at://") and (f"/{POST}/" in uri or f"/{REPOST}/" in uri)
    return False


def read_view(item: FeedItem, builder: PostBuilder) -> bool:
    """Add a post. One that is in a feed because it was reposted is the reposter's retweet."""
    view = item.post or item
    post, (*_, kind, key) = view.record or view.value, f"/{view.uri}".split("/")
    if post is None or kind not in KINDS:
        return False
    author = view.author or Account(view.author_did())
    if (reason := item.reason) and reason.by:
        key = reason.uri.rpartition("/")[2] if reason.uri else f"{author.did}/{key}"
        post, kind, author, view = Post(subject=Link(view.uri)), REPOST, reason.by, reason
    received = view.indexedAt or view.indexed_at
    return _add(post, kind, key, author.did or "", _handle(author), received, builder)


def _fields(*prefixes: str) -> dict[str, str]:
    """Return the paths into a post's record, which may lie under any of the `prefixes`."""
    paths = {
        "time": "createdAt",
        "text": "text",
        "mentions": "facets.features.did",
        "reply_to": "reply.parent.uri",
    }
    return {role: " ".join(f"{at}.{path}" for at in prefixes) for role, path in paths.items()}


FIELDS = {
    "post_id": "commit.rkey payload.rkey record.rkey",
    "author_id": "did payload.did record.did",
    **_fields("commit.record", "payload.record", "record.record"),
}
FIELDS["time"] += " time_us payload.time"
VIEW_FIELDS = {
    "post_id": "uri post.uri",
    "author_id": "author.did post.author.did uri",
    "handle": "author.handle post.author.handle",
    **_fields("record", "post.record", "value"),
}
VIEW_FIELDS["time"] += " record.created_at post.record.created_at"
FORMAT = JsonFormat("bluesky", Event, recognises, read, FIELDS, prepare=without_other_lexicons)
VIEW_FORMAT = JsonFormat("bluesky-api", FeedItem, recognises_view, read_view, VIEW_FIELDS)
