"""The GraphQL of X's web client: Zeeschuimer's and 4CAT's tweets, and whole responses."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.formats import twitter_v1
from contactscale.ingest.formats.twitter_v1 import EditHistory, Entities, Present, read_mentions
from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder
from contactscale.ingest.mentions import is_retweet

#: The keys under which a timeline holds a tweet. Quoted and retweeted ones are inside it.
_RESULT_KEYS = ("tweet_results", "tweetResult", "tweet_result")
_MAX_QUERIES = 4


class EditControl(EditHistory, gc=False):
    edit_control_initial: EditHistory | None = None

    def first_id(self) -> Id:
        return EditHistory.first_id(self.edit_control_initial or self) or self.initial_tweet_id


class Account(Struct, gc=False):
    rest_id: Id = None
    core: twitter_v1.Author | None = None  # the handle is in one of these two
    legacy: twitter_v1.Author | None = None
    location: Any = None  # {"location": "..."}, where `legacy` has none


class AccountResult(Struct, gc=False):
    result: Account | None = None


class Core(Struct, gc=False):
    user_results: AccountResult | None = None


class Note(Struct, gc=False):
    text: str | None = None
    entity_set: Entities | None = None


class NoteResult(Struct, gc=False):
    result: Note | None = None


class NoteTweet(Struct, gc=False):
    note_tweet_results: NoteResult | None = None


class Repost(Struct, gc=False):
    result: Present | None = None


class Legacy(twitter_v1.Tweet, gc=False):
    user_id_str: str | None = None
    retweeted_status_result: Repost | None = None


class Tweet(Struct, gc=False):
    rest_id: Id = None
    core: Core | None = None
    user: twitter_v1.Author | None = None  # in place of `core`, in Zeeschuimer's older captures
    legacy: Legacy | None = None
    note_tweet: NoteTweet | None = None
    edit_control: EditControl | None = None


class Result(Tweet, gc=False):
    tweet: Tweet | None = None  # one whose visibility is limited


class Record(Result, gc=False):
    data: Result | None = None  # Zeeschuimer's envelope


def recognises(record: dict[str, Any]) -> bool:
    """Whether a record is a tweet, or stands in for one that cannot be shown."""
    match record:
        case {"legacy": {"full_text": _}} | {"__typename": "TweetTombstone" | "TweetUnavailable"}:
            return True
    return False


def page_posts(record: dict[str, Any]) -> list[Any] | None:
    """Return the tweets of a whole response, wherever its timeline lies."""
    data = record.get("data", record if "instructions" in record else None)
    # A response has a key for each query. An object with many is something else, and not searched.
    pending: list[Any] = [data] if isinstance(data, dict) and len(data) <= _MAX_QUERIES else []
    tweets, is_timeline = [], False
    while pending:
        node = pending.pop()
        if isinstance(node, dict):
            is_timeline = is_timeline or isinstance(node.get("instructions"), list)
            if results := [node[key] for key in _RESULT_KEYS if isinstance(node.get(key), dict)]:
                tweets += [found["result"] for found in results if found.get("result")]
                continue
        children = node.values() if isinstance(node, dict) else node
        pending += [child for child in reversed(children) if isinstance(child, dict | list)]
    return tweets if tweets or is_timeline else None


def read(record: Record, builder: PostBuilder) -> bool:
    """Add a tweet, or count a tombstone as a notice."""
    result = record if record.legacy else record.data or record
    tweet = result if result.legacy else result.tweet or result
    if (legacy := tweet.legacy) is None or legacy.full_text is None:
        return builder.recognised and builder.ignore("other_notice")
    text = legacy.full_text
    mentions = read_mentions(legacy.entities, text, builder)
    notes = tweet.note_tweet and tweet.note_tweet.note_tweet_results
    if notes and (note := notes.result):
        mentions += read_mentions(note.entity_set, note.text or "", builder)
    accounts = tweet.core and tweet.core.user_results
    account = (accounts and accounts.result) or Account()
    handle = user_id = None
    profile = account.location.get("location") if isinstance(account.location, dict) else None
    for user in (account.core, account.legacy, tweet.user):
        if user is not None:
            handle, user_id = handle or user.screen_name, user_id or user.id_str
            profile = profile or user.location
    author_id = builder.exact_id(legacy.user_id_str or account.rest_id or user_id)
    first_id = tweet.edit_control.first_id() if tweet.edit_control else None
    post_id = builder.exact_id(first_id or tweet.rest_id or legacy.first_id())
    repost = legacy.retweeted_status_result
    retweet = (repost is not None and repost.result is not None) or is_retweet(text)
    handle, time, reply_to = handle or "", legacy.created_at, legacy.reply_to(builder)
    if builder.add(post_id, author_id, handle, time, retweet, mentions, reply_to, text, profile):
        legacy.add_location(builder)
    return True


_ACCOUNT, _NOTE = "core.user_results.result", "note_tweet.note_tweet_results.result"
FIELDS = {
    "post_id": "rest_id legacy.id_str",
    "author_id": f"legacy.user_id_str {_ACCOUNT}.rest_id user.id_str",
    "handle": f"{_ACCOUNT}.core.screen_name {_ACCOUNT}.legacy.screen_name user.screen_name",
    "time": "legacy.created_at",
    "text": f"{_NOTE}.text legacy.full_text",
    "mentions": f"legacy.entities.user_mentions {_NOTE}.entity_set.user_mentions",
    "reply_to": "legacy.in_reply_to_user_id_str",
    "retweet": "legacy.retweeted_status_result",
    "profile_location": f"{_ACCOUNT}.location.location {_ACCOUNT}.legacy.location user.location",
    **{role: f"legacy.{path}" for role, path in twitter_v1.LOCATION_FIELDS.items()},
}
FORMAT = JsonFormat("x-graphql", Record, recognises, read, FIELDS)
