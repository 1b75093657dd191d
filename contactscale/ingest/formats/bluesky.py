"""Bluesky's Jetstream. Its posts have no position, so homes come from a second input."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.json.post_builder import JsonFormat, PostBuilder
from contactscale.ingest.json.timestamps import Time

_POST, _REPOST = "app.bsky.feed.post", "app.bsky.feed.repost"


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
    facets: list[Facet] | None = None
    reply: Reply | None = None
    subject: Link | str | None = None


class Commit(Struct, gc=False):
    operation: str | None = None
    collection: str | None = None
    rkey: str | None = None
    record: Post | None = None


class Identity(Struct, gc=False):
    handle: str | None = None


class Event(Struct, gc=False):
    did: str | None = None
    time_us: Time = None
    commit: Commit | None = None
    identity: Identity | None = None


def recognises(record: dict[str, Any]) -> bool:
    return "did" in record and not record.keys().isdisjoint(("commit", "identity", "account"))


def read(event: Event, builder: PostBuilder) -> bool:
    """Add a post or a repost. Other events are notices, though some give an account's handle."""
    commit, did = event.commit, event.did or ""
    if commit is None and not builder.recognised:
        return False
    if event.identity and event.identity.handle:
        builder.included_accounts[did] = event.identity.handle
    if commit and commit.operation == "delete":
        return builder.ignore("delete_notice")
    if not (commit and commit.collection in (_POST, _REPOST) and (post := commit.record)):
        return builder.ignore("other_notice")
    features = [feature for facet in post.facets or () for feature in facet.features or ()]
    mentions = [feature.did for feature in features if feature.did]
    # The author of the post that is replied to, or reposted, counts as mentioned.
    for link in (post.reply and post.reply.parent, post.subject):
        if isinstance(link, Link):
            mentions.append(link.author_did())
    retweet = commit.collection == _REPOST
    # A key is unique within an account's collection, and posts are told apart within an account.
    key = f"{'repost' if retweet else 'post'}/{commit.rkey}" if commit.rkey else ""
    builder.add(key, did, "", post.createdAt or event.time_us, retweet, mentions)
    return True


FORMAT = JsonFormat("bluesky", Event, recognises, read)
