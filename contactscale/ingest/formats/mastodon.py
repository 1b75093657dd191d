"""Mastodon's statuses. They have no position, so homes come from a second input."""

from typing import Any

from msgspec import Struct

from contactscale.ingest.json.post_builder import Id, JsonFormat, PostBuilder
from contactscale.ingest.schema import ReadCounts
from contactscale.tables.parsers.standard_times import Time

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
    has_own_ids = not any("author_id" in chosen for chosen in builder.next_choices)
    if account.url and "@" not in handle and has_own_ids:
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


def diagnose_servers(total: ReadCounts) -> str | None:
    """Give a message if statuses came from several servers, whose ids do not agree."""
    if (count := sum(key.startswith(SERVER_KEY) for key in total.seen)) < 2:
        return None
    return (
        f"The Mastodon statuses were collected from {count:,} servers, and each numbers accounts "
        "in its own way, so one person may count as several. Identify accounts by URL, in the "
        "homes too: --column author_id=account.url --column mentions=mentions.url --column "
        "post_id=uri --column reply_to= (no name)."
    )


FIELDS = {
    "post_id": "id",
    "author_id": "account.id",
    "handle": "account.acct",
    "time": "created_at",
    "text": "content",
    "mentions": "mentions",
    "reply_to": "in_reply_to_account_id",
    "retweet": "reblog",
}
FORMAT = JsonFormat("mastodon", Status, recognises, read, FIELDS)
