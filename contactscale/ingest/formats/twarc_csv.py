"""The CSV of twarc-csv.

By default it gives a retweet the whole text and the mentions of the original. The retweet's own
mentions, as the JSON has them, are the original's author and whoever fits in its 140 characters.
The ``type`` of versions 0.2 and 0.3 is no retweet flag: "retweeted" marks the original.
"""

import html
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.mentions import RETWEET_PREFIX, find_mentions
from contactscale.ingest.tabular.column_roles import Cells, Dialect
from contactscale.tables.parsers.text import as_text, missing_to_null, text_array, to_mask

_MAX_RETWEET_LENGTH = 140


def _normalise(cells: Cells) -> None:
    """Give the versions of an edited post one id, and restore the retweets."""
    if cells.keys() >= {"post_id", "versions"}:
        first = pc.struct_field(pc.extract_regex(as_text(cells["versions"]), r"(?P<id>\d+)"), "id")
        cells["post_id"] = pc.coalesce(first, as_text(cells["post_id"]))
    if "text" in cells:
        _restore_retweets(cells)


def _restore_retweets(cells: Cells) -> None:
    """Give each retweet the text and the mentions that it had in the JSON."""
    text = as_text(cells["text"])
    nulls = pa.nulls(len(text), pa.string())
    original, author, author_id = (
        missing_to_null(as_text(cells.get(key, nulls)))
        for key in ("retweeted", "original_author", "original_author_id")
    )
    merged: np.ndarray = to_mask(pc.coalesce(original, author, author_id).is_valid())
    merged = merged & ~to_mask(pc.match_substring_regex(text, RETWEET_PREFIX))
    authors, ids, texts = (
        column.filter(merged).to_pylist() for column in (author, author_id, text)
    )
    own = list(map(_own_text, authors, texts))
    cells["text"] = pc.replace_with_mask(text, pa.array(merged), text_array(own))
    if "mentions" in cells:
        listed = as_text(cells["mentions"])
        mentions = map(_own_mentions, listed.filter(merged).to_pylist(), own, authors, ids)
        cells["mentions"] = pc.replace_with_mask(listed, pa.array(merged), text_array(mentions))


def _own_text(author: str | None, original: str | None) -> str:
    """Rebuild a retweet's text from the original's."""
    text = f"RT @{author or ''}: " + html.unescape(original or "").replace("\\n", "\n")
    if len(text) <= _MAX_RETWEET_LENGTH:
        return text
    # An ellipsis takes the last character, and a word that it cuts is lost.
    return re.sub(r"\w*\Z", "", text[:_MAX_RETWEET_LENGTH])


def _own_mentions(listed: str | None, text: str, author: str | None, author_id: str | None) -> str:
    """Return the original's author, and the `listed` mentions that are in the retweet's text."""
    known = set(re.findall(r"\w+", (listed or "").lower()))
    names = [name for name in find_mentions(text.partition(":")[2]) if name.lower() in known]
    first = author_id or (f"@{author}" if author else "")
    return " ".join([first, *(f"@{name}" for name in names)])


DIALECT = Dialect(
    "twarc-csv",
    signature="id author_id author.username entities.mentions | referenced_tweets.retweeted.id "
    "| author.username retweeted_username",
    columns={
        "post_id": "id",
        "versions": "edit_history_tweet_ids",
        "author_id": "author_id",
        "handle": "author.username",
        "time": "created_at",
        "text": "text",
        "mentions": "entities.mentions",
        "reply_to": "in_reply_to_user_id",
        "references": "referenced_tweets",
        "retweeted": "referenced_tweets.retweeted.id retweeted_user_id retweeted_username",
        "original_author": "retweeted_username",
        "original_author_id": "retweeted_user_id",
        "lon_lat": "geo.coordinates.coordinates",
        "place_box": "geo.geo.bbox",
        "place_type": "geo.place_type",
        "profile_location": "author.location",
    },
    normalise=_normalise,
    handle_columns={"reply_to": "in_reply_to_username"},
)
