"""Twitter API v2: pages, stream messages, flattened tweets, and split data and users files."""

from typing import Any

from msgspec import Struct, field

from contactscale.ingest.formats.twitter_v1 import Point, Present
from contactscale.ingest.json import post_builder as shapes
from contactscale.ingest.json.post_builder import Id, JsonFormat, Rows
from contactscale.ingest.json.timestamps import Time
from contactscale.ingest.mentions import is_retweet, mentions_in


class User(Struct, gc=False):
    id: Id = None
    username: str | None = None


class Entities(Struct, gc=False):
    mentions: list[User] | None = None


class Note(Struct, gc=False):
    text: str | None = None
    entities: Entities | None = None


class Reference(Struct, gc=False):
    type: str | None = None


class Box(Struct, gc=False):
    bbox: list[float] | None = None


class Geo(Struct, gc=False):
    """A tweet's ``geo`` or a place of ``includes``. Flattening merges the two."""

    id: str | None = None
    place_id: str | None = None
    coordinates: Point | None = None
    place_type: str | None = None
    geo: Box | None = None

    def place(self) -> shapes.Place:
        box = self.geo.bbox if self.geo else None
        return self.place_id or self.id or "", self.place_type or "", box or ()


class Tweet(Struct, gc=False):
    id: Id = None
    author_id: Id = None
    author: User | None = None
    created_at: Time = None
    text: str | None = None
    note_tweet: Note | None = None
    entities: Entities | None = None
    in_reply_to_user_id: Id = None
    referenced_tweets: list[Reference] | None = None
    geo: Geo | None = None


class Includes(Struct, gc=False):
    """Its ``tweets`` are other people's quoted and retweeted posts, and are not read."""

    users: list[User] | None = None
    places: list[Geo] | None = None


class Record(Tweet, gc=False):
    """A response, a tweet, the ``includes`` of a response, or one account."""

    data: list[Tweet] | Tweet | None = None
    includes: Includes | None = None
    users: list[User] | None = None
    places: list[Geo] | None = None
    username: str | None = None
    stamp: Present | None = field(default=None, name="__twarc")


def recognises(record: dict[str, Any]) -> bool:
    data = record.get("data")
    first = data[0] if isinstance(data, list) and data else data
    if isinstance(first, dict):
        return "includes" in record or "__twarc" in record or _is_tweet(first, in_page=True)
    if isinstance(record.get("users"), list) or isinstance(record.get("includes"), dict):
        return "user" not in record
    is_account = {"id", "username", "name"} <= record.keys() <= _ACCOUNT_KEYS
    is_empty = bool(record) and record.keys() <= {"data", "meta", "errors", "__twarc"}
    return _is_tweet(record) or is_account or is_empty


_ACCOUNT_KEYS = {
    *("id", "username", "name", "created_at", "description", "entities", "location", "protected"),
    *("pinned_tweet_id", "profile_image_url", "public_metrics", "url", "verified", "withheld"),
    *("verified_type", "most_recent_tweet_id", "__twarc"),
}
_TWEET_KEYS = {
    *("id", "text", "author_id", "created_at", "in_reply_to_user_id", "conversation_id", "lang"),
    *("source", "possibly_sensitive", "reply_settings"),
}
_NESTED_KEYS = ("author", "entities", "geo", "public_metrics", "referenced_tweets", "note_tweet")


def _is_tweet(record: dict[str, Any], in_page: bool = False) -> bool:
    """Flat rows may have ``author_id`` too, but beside columns that v2 does not know."""
    if "id" not in record or "user" in record:
        return False
    has_author = in_page or isinstance(record.get("author"), dict)
    if "author_id" not in record and not ("text" in record and has_author):
        return False
    nested = any(isinstance(record.get(key), dict | list) for key in _NESTED_KEYS)
    return nested or record.keys() - {"edit_history_tweet_ids", "__twarc"} <= _TWEET_KEYS


def read(record: Record, rows: Rows) -> bool:
    includes = record.includes or Includes(record.users, record.places)
    if record.data:
        if record.includes is None and record.stamp is None and not rows.certain:
            return False
        page = _Page(includes, rows)
        for tweet in record.data if isinstance(record.data, list) else [record.data]:
            _add(tweet, page, rows)
    elif record.author_id is not None or record.author is not None:
        if not (record.entities or record.stamp or record.referenced_tweets or rows.certain):
            return False
        _add(record, _Page(includes, rows), rows)
    elif not rows.certain:
        return False
    elif includes.users or includes.places or record.username:
        for user in includes.users or [User(record.id, record.username)]:
            rows.accounts[rows.exact(user.id)] = user.username or ""
        rows.places.update({place.id or "": place.place() for place in includes.places or ()})
        rows.pass_over("account_list")
    else:
        rows.pass_over("other_notice")
    return True


class _Page:
    """What a response says about the accounts and places of its tweets."""

    def __init__(self, includes: Includes, rows: Rows) -> None:
        self.handles = {rows.exact(user.id): user.username or "" for user in includes.users or ()}
        self.ids = {handle.lower(): id_ for id_, handle in self.handles.items()}
        self.places = {place.id: place.place() for place in includes.places or ()}

    def account(self, handle: str | None) -> str:
        return (self.ids.get(handle.lower()) or "@" + handle) if handle else ""


def _add(tweet: Tweet, page: _Page, rows: Rows) -> None:
    text = tweet.text or ""
    mentions = _mentioned(tweet.entities, text, page, rows)
    if (note := tweet.note_tweet) is not None:
        # A long post's own entities leave out the names that lead a reply.
        mentions += _mentioned(note.entities, note.text or "", page, rows)
    if tweet.in_reply_to_user_id is not None:
        mentions.append(rows.exact(tweet.in_reply_to_user_id))
    user = tweet.author
    author = rows.exact(tweet.author_id) or (rows.exact(user.id) if user else "")
    handle = (user and user.username) or (author and page.handles.get(author)) or ""
    retweet = is_retweet(text)
    for reference in tweet.referenced_tweets or ():
        retweet = retweet or reference.type == "retweeted"
    added = rows.add(rows.exact(tweet.id), author, handle, tweet.created_at, retweet, mentions)
    if added and (geo := tweet.geo) is not None:
        if geo.coordinates is not None and geo.coordinates.coordinates:
            rows.add_point(geo.coordinates.coordinates)
        if geo.place_id or geo.geo:
            rows.add_place(page.places.get(geo.place_id) or geo.place())


def _mentioned(entities: Entities | None, text: str, page: _Page, rows: Rows) -> list[str]:
    if entities is None:
        return [page.account(handle) for handle in mentions_in(text)]
    return [rows.exact(user.id) or page.account(user.username) for user in entities.mentions or ()]


FORMAT = JsonFormat("twitter-v2", Record, recognises, read)
