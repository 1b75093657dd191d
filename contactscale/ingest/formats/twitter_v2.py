"""Twitter API v2: pages, stream messages, flattened tweets, and split data and users files."""

import re
from typing import Any

from msgspec import Raw, Struct, field

from contactscale.ingest.formats.twitter_v1 import Point, Present
from contactscale.ingest.json.post_builder import Id, JsonFormat, PlaceTuple, PostBuilder
from contactscale.ingest.mentions import find_mentions, is_retweet
from contactscale.tables.parsers.standard_times import Time

#: The fields of an account, the scalar fields of a tweet, and its nested ones.
_ACCOUNT_KEYS = set(
    "id username name created_at description entities location protected pinned_tweet_id url "
    "profile_image_url public_metrics verified withheld verified_type most_recent_tweet_id "
    "__twarc".split()
)
_TWEET_KEYS = set(
    "id text author_id created_at in_reply_to_user_id conversation_id lang source "
    "possibly_sensitive reply_settings edit_history_tweet_ids edit_history_post_ids "
    "__twarc".split()
)
_NESTED_KEYS = (
    "author entities geo public_metrics referenced_tweets referenced_posts note_tweet note_post"
).split()
_INCLUDES_KEYS = set("users places tweets posts media polls topics errors meta __twarc".split())
#: How a long post ends where ``note_tweet`` was not asked for. No flag marks it.
_CUT_END = re.compile(r"\u2026 https://t\.co/\w+\Z")
_MIN_CUT_LENGTH = 270
#: How a page of results starts.
PAGE_START = re.compile(rb'\{\s*"data"\s*:\s*\[\s*\{')


class User(Struct, gc=False):
    id: Id = None
    username: str | None = None


class Account(User, gc=False):
    location: Any = None


class Entities(Struct, gc=False):
    mentions: list[User] | None = None


class NoteTweet(Struct, gc=False):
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

    def to_place(self) -> PlaceTuple:
        box = self.geo.bbox if self.geo else None
        return self.place_id or self.id or "", self.place_type or "", box or ()


class Tweet(Struct, gc=False):
    id: Id = None
    author_id: Id = None
    author: Account | None = None
    created_at: Time = None
    text: str | None = None
    note_tweet: NoteTweet | None = None
    entities: Entities | None = None
    in_reply_to_user_id: Id = None
    referenced_tweets: list[Reference] | None = None
    geo: Geo | None = None
    edit_history_tweet_ids: list[Id] | None = None
    # The same fields, as X has renamed them.
    note_post: NoteTweet | None = None
    referenced_posts: list[Reference] | None = None
    edit_history_post_ids: list[Id] | None = None


class Includes(Struct, gc=False):
    """Its ``tweets`` are other people's quoted and retweeted posts, and are not read."""

    users: list[Account] | None = None
    places: list[Geo] | None = None


class Record(Tweet, gc=False):
    """A response, a tweet, the ``includes`` of a response, or one account."""

    data: list[Tweet] | Tweet | None = None
    includes: Includes | None = None
    users: list[Account] | None = None
    places: list[Geo] | None = None
    username: str | None = None
    location: Any = None
    twarc: Present | None = field(default=None, name="__twarc")


class RawPage(Struct, gc=False):
    """A page whose tweets are yet to be decoded."""

    data: list[Raw]


def recognises(record: dict[str, Any]) -> bool:
    """Whether a record is a response, its ``includes``, a tweet, an account or an empty page."""
    data = record.get("data")
    first = data[0] if isinstance(data, list) and data else data
    if isinstance(first, dict):
        is_response = "includes" in record or "__twarc" in record
        return is_response or _is_tweet(first, in_page=True)
    if isinstance(record.get("includes"), dict):
        return "user" not in record
    if isinstance(record.get("users"), list):
        return record.keys() <= _INCLUDES_KEYS
    is_account = {"id", "username", "name"} <= record.keys() <= _ACCOUNT_KEYS
    is_empty = bool(record) and record.keys() <= {"data", "meta", "errors", "__twarc"}
    return _is_tweet(record) or is_account or is_empty


def has_only_own_fields(record: dict[str, Any]) -> bool:
    """Whether a tweet or an account has nothing that a table's reader would add to."""
    is_account = record.keys() <= _ACCOUNT_KEYS and not isinstance(record.get("location"), dict)
    return is_account or record.keys() <= _TWEET_KEYS


def _is_tweet(record: dict[str, Any], in_page: bool = False) -> bool:
    """Whether an object is a v2 tweet. A flat row may have ``author_id``, but other keys too."""
    if "id" not in record or "user" in record:
        return False
    match record:  # scrapers have an author and entities too, but spell their fields otherwise
        case {"entities": {"user_mentions": _}} | {"createdAt": _}:
            return False
        case {"author_id": _} | {"text": _, "author": {"id": _, "username": _}}:
            pass
        case _ if not (in_page and "text" in record and "author" not in record):
            return False
    nested = any(isinstance(record.get(key), dict | list) for key in _NESTED_KEYS)
    return nested or record.keys() <= _TWEET_KEYS


def read(record: Record, builder: PostBuilder) -> bool:
    """Add the tweets of a record, or the accounts and places of one that has no tweets."""
    includes = record.includes or Includes(record.users, record.places)
    if record.data:  # a page of results, or a stream message
        if record.includes is None and record.twarc is None and not builder.recognised:
            return False
        page = _page_of(includes, builder)
        for tweet in record.data if isinstance(record.data, list) else [record.data]:
            _add_tweet(tweet, page, builder)
    elif record.author_id is not None or record.author is not None:  # a single tweet
        is_nested = record.entities or record.referenced_tweets or record.edit_history_tweet_ids
        if not (builder.recognised or record.twarc or (is_nested and record.created_at)):
            return False
        _add_tweet(record, _page_of(includes, builder), builder)
    elif not builder.recognised:
        return False
    elif includes.users or includes.places or record.username:  # from a users file
        for user in includes.users or [Account(record.id, record.username, record.location)]:
            builder.add_account(user.id, user.username, user.location)
        builder.included_places |= {geo.id or "": geo.to_place() for geo in includes.places or ()}
        builder.ignore("account_list")
    else:
        builder.ignore("other_notice")
    return True


class _Page:
    """Lookups of the accounts and places in the ``includes`` of one response."""

    def __init__(self, accounts: dict[str, Account], places: list[Geo]) -> None:
        self.accounts = accounts
        self.ids = {(user.username or "").lower(): id_ for id_, user in accounts.items()}
        self.places = {place.id: place.to_place() for place in places}

    def resolve(self, handle: str | None) -> str:
        """Return the id of a handle if the page lists it, and otherwise "@handle"."""
        return (self.ids.get(handle.lower()) or "@" + handle) if handle else ""


_EMPTY_PAGE = _Page({}, [])


def _page_of(includes: Includes, builder: PostBuilder) -> _Page:
    if not (includes.users or includes.places):
        return _EMPTY_PAGE
    accounts = {builder.exact_id(user.id): user for user in includes.users or ()}
    return _Page(accounts, includes.places or [])


def _add_tweet(tweet: Tweet, page: _Page, builder: PostBuilder) -> None:
    text = tweet.text or ""
    mentions = _mentions(tweet.entities, text, page, builder)
    if (note := tweet.note_tweet or tweet.note_post) is not None:
        # A long post's own entities leave out the names that lead a reply.
        mentions += _mentions(note.entities, note.text or "", page, builder)
    reply_to = builder.exact_id(tweet.in_reply_to_user_id)
    user = tweet.author
    author_id = builder.exact_id(tweet.author_id) or (builder.exact_id(user.id) if user else "")
    listed = page.accounts.get(author_id) if author_id else None
    handle = (user and user.username) or (listed and listed.username) or ""
    profile = (user and user.location) or (listed and listed.location)
    retweet = is_retweet(text)
    for reference in tweet.referenced_tweets or tweet.referenced_posts or ():
        retweet = retweet or reference.type in ("retweeted", "reposted")
    # Each edit of a post has an id of its own. All take the first one's, and so count once.
    versions = tweet.edit_history_tweet_ids or tweet.edit_history_post_ids
    post_id, time = builder.exact_id((versions and versions[0]) or tweet.id), tweet.created_at
    if not builder.add(
        post_id, author_id, handle, time, retweet, mentions, reply_to, text, profile
    ):
        return
    is_whole = len(text) < _MIN_CUT_LENGTH or retweet or (note and note.text)
    if not is_whole and _CUT_END.search(text):
        builder.mark_truncated()
    if (geo := tweet.geo) is not None:
        if geo.coordinates is not None and geo.coordinates.coordinates:
            builder.add_point(geo.coordinates.coordinates)
        if geo.place_id or geo.geo:
            builder.add_place(page.places.get(geo.place_id) or geo.to_place())


def _mentions(entities: Entities | None, text: str, page: _Page, builder: PostBuilder) -> list[str]:
    """Return the mentions in the entities or, if there are none, in the text."""
    if entities is None:
        return [page.resolve(handle) for handle in find_mentions(text)]
    return [builder.exact_id(u.id) or page.resolve(u.username) for u in entities.mentions or ()]


FIELDS = {
    "post_id": "edit_history_tweet_ids.0 edit_history_post_ids.0 id",
    "author_id": "author_id author.id",
    "handle": "author.username",
    "time": "created_at",
    "text": "note_tweet.text note_post.text text",
    "mentions": "entities.mentions note_tweet.entities.mentions note_post.entities.mentions",
    "reply_to": "in_reply_to_user_id",
    "retweet": "referenced_tweets referenced_posts",
    "profile_location": "author.location",
    "lon_lat": "geo.coordinates.coordinates",
    "place_box": "geo.geo.bbox geo.place_id",
}
FORMAT = JsonFormat("twitter-v2", Record, recognises, read, FIELDS, posts_key="data")
