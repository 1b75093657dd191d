"""The tweets of Apify's scrapers and of twitterapi.io, which share a layout."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.formats import twitter_v1
from contactscale.ingest.formats.twitter_v1 import NO_ORIGINAL, Entities, Located, Original
from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder
from contactscale.ingest.mentions import is_retweet
from contactscale.tables.parsers.standard_times import Time


class Author(Struct, gc=False):
    id: Id = None
    userName: str | None = None
    location: Any = None


class Tweet(Located, gc=False):
    id: Id = None
    text: str | None = None
    fullText: str | None = None
    createdAt: Time = None
    author: Author | None = None
    entities: Entities | None = None
    inReplyToUserId: Id = None
    inReplyToUsername: str | None = None
    isRetweet: bool | None = None
    retweeted_tweet: Original | None = None


def recognises(record: dict[str, Any]) -> bool:
    """Whether a record is a tweet, or what a scraper writes in place of an empty result."""
    match record:
        case {"author": {"userName": _}, "createdAt": _}:
            return "text" in record or "fullText" in record
        case {"noResults": True} | {"type": "mock_tweet"}:
            return True
    return False


def read(tweet: Tweet, builder: PostBuilder) -> bool:
    """Add a tweet, or count a placeholder as a notice."""
    author = tweet.author
    if author is None or tweet.id == -1:
        return builder.recognised and builder.ignore("other_notice")
    if not (builder.recognised or (author.userName and tweet.createdAt)):
        return False
    text = max(tweet.fullText or "", tweet.text or "", key=len)  # either may be the cut one
    mentions = twitter_v1.read_mentions(tweet.entities, text, builder)
    if tweet.entities and (listed := tweet.entities.user_mentions) is not None:
        mentions += twitter_v1.unlisted_mentions(text, (user.screen_name for user in listed))
    reply_to = builder.user(tweet.inReplyToUserId, tweet.inReplyToUsername)
    retweet = tweet.isRetweet or tweet.retweeted_tweet not in NO_ORIGINAL or is_retweet(text)
    post_id, author_id = builder.exact_id(tweet.id), builder.exact_id(author.id)
    handle, time, profile = author.userName or "", tweet.createdAt, author.location
    if builder.add(post_id, author_id, handle, time, retweet, mentions, reply_to, text, profile):
        tweet.add_location(builder)
    return True


FIELDS = {
    "post_id": "id",
    "author_id": "author.id",
    "handle": "author.userName",
    "time": "createdAt",
    "text": "fullText text",
    "mentions": "entities.user_mentions",
    "reply_to": "inReplyToUserId inReplyToUsername",
    "retweet": "isRetweet retweeted_tweet",
    "profile_location": "author.location",
    **twitter_v1.LOCATION_FIELDS,
}
FORMAT = JsonFormat("apify", Tweet, recognises, read, FIELDS)
