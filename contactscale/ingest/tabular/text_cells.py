"""Find the mentions in a column of texts."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.mentions import RETWEET_PREFIX, TWITTER, HandleSyntax, find_mentions
from contactscale.ingest.tabular.user_cells import UserList
from contactscale.tables.parsers.text import as_text, set_null, to_mask

_CUT_LENGTH = 140  # characters of a tweet that the stream's entities cover
#: A line end that was saved as ``\n``, or any other escape that would join a word to an "@".
_ESCAPE = r"\\[nrt]|\\(?:x[[:xdigit:]]{2}|u[[:xdigit:]]{4}|U[[:xdigit:]]{8})(@)"


def mentions_in_texts(texts: pa.Array, syntax: HandleSyntax = TWITTER) -> UserList:
    """Return the row and the handle of each mention."""
    rows = np.flatnonzero(to_mask(pc.match_substring(texts, "@")))
    texts = texts.take(rows)
    if pc.match_substring(texts, "\\").true_count:
        texts = pc.replace_substring_regex(texts, _ESCAPE, r" \1")
    if pc.match_substring(texts, "@<").true_count:  # Mastodon's HTML, whose links hold an "@" too
        texts = pc.replace_substring_regex(texts, r"<a [^>]*>@<span>", " @")
    found = [find_mentions(text, syntax) for text in texts.to_pylist()]
    handles = pa.array([handle for post in found for handle in post], pa.string())
    return np.repeat(rows, np.array([len(post) for post in found], int)), handles


def cut_mentions(texts: pa.Array, listed: pa.Array, retweets: np.ndarray) -> pa.Array:
    """Return the mentions of long tweets that Twitter's entities, which cover their start, lack.

    A retweet's text may be the original's, whose later mentions it never had.
    """
    is_long = to_mask(pc.greater(pc.utf8_length(texts), _CUT_LENGTH))
    is_retweet = retweets | to_mask(pc.match_substring_regex(texts, RETWEET_PREFIX))
    return unlisted_mentions(set_null(texts, ~is_long | is_retweet), listed)


def unlisted_mentions(texts: pa.Array, listed: pa.Array) -> pa.Array:
    """For each text, the "@handles" in it that its cell of `listed` users does not name."""
    rows, handles = mentions_in_texts(as_text(texts))
    cells = as_text(listed).fill_null("").take(rows).to_pylist()
    unlisted = [""] * len(texts)
    for row, handle, cell in zip(rows.tolist(), handles.to_pylist(), cells, strict=True):
        if handle.lower() not in re.split(r"""[\s,;|'"]+""", cell.lower()):
            unlisted[row] += f" @{handle}"
    return pa.array(unlisted, pa.string())
