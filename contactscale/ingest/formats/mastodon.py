"""Mastodon's statuses. They have no position, so homes come from a second input."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder
from contactscale.ingest.json.timestamps import Time

#: Starts the key, in `ReadCounts.seen`, of each server that statuses were collected from.
SERVER_KEY = "mastodon server "


class Account(Struct, gc=False):
    id: Id = None
    acct: str | None = None  # user@server, or only the user on the server that was asked
    url: str | None = None


class Reblog(Struct, gc=False):
    id: Id = None
    account: Account | None = None


class Status(Struct, gc=False):
    id: Id = None
    created_at: Time = None
    account: Account | None = None
    content: str | None = None
    mentions: list[Account] | None = None
    in_reply_to_account_id: Id = None
    reblog: Reblog | None = None


def recognises(record: dict[str, Any]) -> bool:
    account = record.get("account")
    return isinstance(account, dict) and "acct" in account and "content" in record


def read(status: Status, builder: PostBuilder) -> bool:
    """Add a status. A boost is a retweet, which mentions the author of the original."""
    account = status.account
    if account is None or not (builder.recognised or (account.acct and status.content is not None)):
        return False
    handle, reblog = account.acct or "", status.reblog
    if account.url and "@" not in handle:
        builder.tally.seen[SERVER_KEY + account.url.partition("//")[2].partition("/")[0]] += 1
    mentions = [builder.user(user.id, user.acct) for user in status.mentions or ()]
    if reblog and reblog.account:
        mentions.append(builder.user(reblog.account.id, reblog.account.acct))
    post_id, author_id = builder.exact_id(status.id), builder.exact_id(account.id)
    retweet = reblog not in (None, Reblog())
    reply_to = builder.exact_id(status.in_reply_to_account_id)
    # A mention in the HTML is a link, in which a tag parts the "@" from the name.
    text = (status.content or "").replace("@<span>", "@")
    builder.add(post_id, author_id, handle, status.created_at, retweet, mentions, reply_to, text)
    return True


FIELDS = {
    "post_id": "id",
    "author_id": "account.id",
    "handle": "account.acct",
    "time": "created_at",
    "mentions": "mentions",
    "reply_to": "in_reply_to_account_id",
    "retweet": "reblog",
}
FORMAT = JsonFormat("mastodon", Status, recognises, read, FIELDS)
