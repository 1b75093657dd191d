"""Mastodon's statuses as a table, such as a DataFrame of Mastodon.py's results.

The text is HTML, in which a mention shows only the user's name: the server is in its link.
"""

import re

import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.formats import table
from contactscale.ingest.formats.mastodon import SERVER_KEY
from contactscale.ingest.tabular.column_roles import Cells
from contactscale.tables.parsers.text import as_text, matches

_MENTION = re.compile(
    r"""<a\b[^<>]*?href=["']https?://([^/"']+)/[^<>]*>@(?:<span>)?([\w.-]+)[^<]*(?:</span>)?</a>"""
)
_HOST = re.compile(r"https?://([^/]+)")


def _normalise(cells: Cells) -> None:
    """Note the servers that were asked, and spell mentions in the text as authors are spelt."""
    if "handle" not in cells:
        return
    handles = pc.ascii_ltrim(as_text(cells["handle"]), "@").fill_null("").to_pylist()
    urls = as_text(cells.get("url", pa.nulls(len(handles)))).fill_null("").to_pylist()
    # A user who is written with no server is on the one that was asked.
    local = {
        host[1]
        for handle, url in zip(handles, urls, strict=True)
        if "@" not in handle and (host := _HOST.match(url))
    }
    # A bare username has no server wherever it is, and URLs as ids agree between servers.
    has_urls = "author_id" in cells and matches(as_text(cells["author_id"]), "http.*").any()
    if "acct" in cells and not has_urls:
        cells["seen"] = pa.array([SERVER_KEY + host for host in local], pa.string())
    if "mentions" in cells or "text" not in cells:
        return
    remote = {handle.partition("@")[2] for handle in handles}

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
        "acct": "account.acct acct",
        "text": "content",
        "reply_to": "in_reply_to_account_id",
        "retweeted": "reblog.id reblog",
        "url": "account.url url",
    },
    normalise=_normalise,
)
