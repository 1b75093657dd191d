"""The results of Twitter's first Search API, which closed in 2013."""

from email.utils import parsedate
from typing import Any

from contactscale.ingest.formats.twitter_v1 import LOCATION_FIELDS, Located
from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder
from contactscale.ingest.mentions import find_mentions, is_retweet
from contactscale.tables.parsers.standard_times import Time

#: Before this day the Search API had user ids of its own, which are not those of the accounts.
_FIRST_REAL_IDS = (2011, 11, 7)


class Result(Located, gc=False):
    id: Id = None
    id_str: str | None = None
    created_at: Time = None
    from_user: str | None = None
    from_user_id: Id = None
    from_user_id_str: str | None = None
    to_user: str | None = None
    text: str | None = None
    iso_language_code: str | None = None
    location: Any = None  # the profile's, in the results of a search by position


def recognises(record: dict[str, Any]) -> bool:
    has_marks = "iso_language_code" in record or "metadata" in record
    return "from_user" in record and "geo" in record and has_marks


def read(result: Result, builder: PostBuilder) -> bool:
    """Add a tweet. Mentions go by handle, since a result need not have entities."""
    if not (builder.recognised or (result.from_user and result.iso_language_code)):
        return False
    text, handle, time = result.text or "", result.from_user or "", result.created_at
    mentions = ["@" + name for name in find_mentions(text)]
    post_id = builder.exact_id(result.id_str or result.id)
    author_id = builder.exact_id(result.from_user_id_str or result.from_user_id)
    if handle and isinstance(time, str) and (parsedate(time) or _FIRST_REAL_IDS) < _FIRST_REAL_IDS:
        author_id = ""
    reply_to, retweet = builder.user(None, result.to_user), is_retweet(text)
    profile = result.location
    if builder.add(post_id, author_id, handle, time, retweet, mentions, reply_to, text, profile):
        result.add_location(builder)
    return True


FIELDS = {
    "post_id": "id_str id",
    "author_id": "from_user_id_str from_user_id",
    "handle": "from_user",
    "time": "created_at",
    "text": "text",
    "mentions": "text entities.user_mentions",
    "reply_to": "to_user",
    "profile_location": "location",
    **LOCATION_FIELDS,
}
FORMAT = JsonFormat("twitter-search", Result, recognises, read, FIELDS)
