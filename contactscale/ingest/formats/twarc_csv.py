"""The CSV of twarc-csv.

By default it gives a retweet the whole text and the mentions of the original. The retweet's own
mentions, as the JSON has them, are the original's author and whoever fits in its 140 characters.
"""

import html
import re

import pyarrow as pa

from contactscale.ingest.mentions import find_mentions, is_retweet
from contactscale.ingest.tabular.column_roles import Cells, Dialect
from contactscale.tables.parsers.text import as_text

_MAX_RETWEET_LENGTH = 140


def _normalise(cells: Cells) -> None:
    """Replace the mentions of each retweet by those that it had in the JSON."""
    keys = ("mentions", "text", "original_author", "original_author_id")
    if cells.keys() >= set(keys):
        rows = zip(*(as_text(cells[key]).to_pylist() for key in keys), strict=True)
        cells["mentions"] = pa.array([_own_mentions(*row) for row in rows], pa.string())


def _own_mentions(
    listed: str | None, text: str | None, author: str | None, author_id: str | None
) -> str | None:
    """Rebuild a retweet's own text, and return the `listed` mentions that fit in it."""
    if not (author or author_id) or is_retweet(text or ""):
        return listed  # not a retweet, or one that kept its own text
    retweet = f"RT @{author or ''}: " + html.unescape(text or "").replace("\\n", "\n")
    if len(retweet) > _MAX_RETWEET_LENGTH:
        # An ellipsis takes the last character, and a word that it cuts is lost.
        retweet = re.sub(r"\w*\Z", "", retweet[:_MAX_RETWEET_LENGTH])
    known = set(re.findall(r"\w+", (listed or "").lower()))
    names = [name for name in find_mentions(retweet.partition(":")[2]) if name.lower() in known]
    return " ".join([author_id or f"@{author}", *(f"@{name}" for name in names)])


DIALECT = Dialect(
    "twarc-csv",
    signature="id author_id author.username entities.mentions",
    columns={
        "post_id": "id",
        "author_id": "author_id",
        "handle": "author.username",
        "time": "created_at",
        "text": "text",
        "mentions": "entities.mentions",
        "reply_to": "in_reply_to_user_id",
        "retweet": "type",
        "retweeted": "referenced_tweets.retweeted.id retweeted_user_id",
        "original_author": "retweeted_username",
        "original_author_id": "retweeted_user_id",
        "lon_lat": "geo.coordinates.coordinates",
        "place_box": "geo.geo.bbox",
        "place_type": "geo.place_type",
    },
    normalise=_normalise,
)
