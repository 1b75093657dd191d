"""Mastodon's statuses as a table, such as a DataFrame of Mastodon.py's results.

The text is HTML, in which a mention shows only the user's name: the server is in its link.
"""

import re

import pyarrow as pa

from contactscale.ingest.formats import table
from contactscale.ingest.tabular.column_roles import Cells
from contactscale.tables.parsers.text import as_text

_MENTION = re.compile(
    r"""<a\b[^<>]*?href=["']https?://([^/"']+)/[^<>]*>@(?:<span>)?([\w.-]+)[^<]*(?:</span>)?</a>"""
)
_HOST = re.compile(r"https?://([^/]+)")


def _normalise(cells: Cells) -> None:
    """With no list of mentions, spell those in the text as the table spells its authors."""
    if "mentions" in cells or not cells.keys() >= {"text", "handle"}:
        return
    handles = [
        name.removeprefix("@") for name in as_text(cells["handle"]).fill_null("").to_pylist()
    ]
    remote = {handle.partition("@")[2] for handle in handles}
    local = set()  # the servers whose users are written with none
    if "url" in cells:
        urls = zip(handles, as_text(cells["url"]).fill_null("").to_pylist(), strict=True)
        local = {host[1] for name, url in urls if "@" not in name and (host := _HOST.match(url))}

    def spell(mention: re.Match[str]) -> str:
        host, name = mention.groups()
        is_local = host in local if local else host not in remote
        return f" @{name} " if is_local else f" @{name}@{host} "

    texts = as_text(cells["text"]).fill_null("").to_pylist()
    cells["text"] = pa.array([_MENTION.sub(spell, text) for text in texts], pa.string())


DIALECT = table.variant(
    "mastodon-csv",
    signature="account.acct | acct content | in_reply_to_account_id content",
    columns={
        "author_id": "account.id",
        "handle": "account.acct acct account.username account",
        "text": "content",
        "reply_to": "in_reply_to_account_id",
        "retweeted": "reblog.id reblog",
        "url": "account.url url",
    },
    normalise=_normalise,
)
