"""Find the mentions in a column of texts."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.mentions import (
    RETWEET_INITIALS,
    RETWEET_PREFIX,
    TWITTER,
    HandleSyntax,
    find_mentions,
    infer_syntax,
)
from contactscale.ingest.tabular.user_cells import UserList
from contactscale.tables.parsers.cell_bytes import find_bytes, first_bytes, mark_bytes, text_bytes
from contactscale.tables.parsers.text import as_text, set_null, to_mask, valid_mask

_CUT_LENGTH = 140  # characters of a tweet that the stream's entities cover
#: A line end that was saved as ``\n``, or any other escape that would join a word to an "@".
_ESCAPE = r"\\[nrt]|\\(?:x[[:xdigit:]]{2}|u[[:xdigit:]]{4}|U[[:xdigit:]]{8})(@)"
_SAMPLE_HANDLES = 2000
_WINDOW_BYTES = 16  # Twitter's longest handle, and the byte after it


def _bytes_like(pattern: bytes) -> bytes:
    return b"".join(re.findall(pattern, bytes(range(256))))


_IN_HANDLE = _bytes_like(rb"\w")
#: What may end a handle with no more ado: not "@", a backslash, "<", or a Latin letter's start.
_ENDS_HANDLE = _bytes_like(rb"[^\w@\\<\xc3-\xc9]")


class HandleSample:
    """The first distinct handles of a table's authors, which show the syntax of its mentions."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self.syntax = TWITTER
        self.has_display_names = False

    def add(self, handles: pa.Array) -> None:
        """Take those of the next batch, while there is room."""
        if room := _SAMPLE_HANDLES - len(self.names):
            first = pc.unique(handles[: 2 * _SAMPLE_HANDLES]).drop_null()  # these often suffice
            found = first if len(first) >= _SAMPLE_HANDLES else pc.unique(handles).drop_null()
            distinct = found[:_SAMPLE_HANDLES].to_pylist()
            if new := [name for name in distinct if name not in self.names][:room]:
                self.names.update(new)
                self.syntax = infer_syntax(self.names)
                self.has_display_names = 5 * sum(" " in n for n in self.names) > len(self.names)

    def confirms(self, earlier: "HandleSample") -> bool:
        """Whether each name added since then has the `earlier` syntax, which so cannot change."""
        return all(infer_syntax([name]) == earlier.syntax for name in self.names - earlier.names)


def mentions_in_texts(texts: pa.Array, syntax: HandleSyntax = TWITTER) -> UserList:
    """Return the row and the handle of each mention."""
    texts = texts.cast(pa.string())
    codes, edges = text_bytes(texts)
    signs = find_bytes(codes, b"@")
    rows = np.searchsorted(edges, signs, "right") - 1
    is_filled = valid_mask(texts)[rows]  # a null may have bytes beneath it
    signs, rows = signs[is_filled], rows[is_filled]
    if syntax != TWITTER or not len(rows):
        return _find_by_pattern(texts, np.unique(rows), syntax)

    # Nearly every "@" follows a space and starts a plain handle. That needs no pattern, which
    # would take ten times as long. A text that has any other "@" is left to the pattern.
    padded = np.concatenate([codes, np.zeros(_WINDOW_BYTES + 2, np.uint8)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW_BYTES)[signs + 1]
    room = edges[rows + 1] - signs - 1
    lengths = np.minimum(
        mark_bytes(windows, _IN_HANDLE).reshape(windows.shape).argmin(axis=1), room
    )
    after = signs + 1 + lengths
    is_link = (padded[after] == ord(":")) & (padded[after + 1] == ord("/"))
    starts_well = (signs == edges[rows]) | (padded[signs - 1] <= ord(" "))
    ends_well = (lengths == room) | (mark_bytes(padded[after], _ENDS_HANDLE) & ~is_link)
    in_doubt = np.zeros(len(texts), bool)
    in_doubt[rows[~(starts_well & ends_well)]] = True
    plain = ~in_doubt[rows] & (lengths > 0)
    # As an array of strings, the text is cut into handles and what lies between them.
    cuts = np.column_stack([signs[plain] + 1, after[plain]]).ravel().astype(np.int32)
    cuts = np.append(cuts, np.int32(len(codes)))
    pieces = pa.StringArray.from_buffers(len(cuts) - 1, *map(pa.py_buffer, (cuts, padded)))
    handles = pieces.take(np.arange(0, len(pieces), 2))

    other_rows, others = _find_by_pattern(texts, np.flatnonzero(in_doubt), syntax)
    rows = np.concatenate([rows[plain], other_rows])
    order = np.argsort(rows, kind="stable")
    return rows[order], pa.concat_arrays([handles, others]).take(order)


def _find_by_pattern(texts: pa.Array, rows: np.ndarray, syntax: HandleSyntax) -> UserList:
    """Find the mentions in some `rows`, one text at a time."""
    texts = texts.take(rows)
    if pc.match_substring(texts, "\\").true_count:
        texts = pc.replace_substring_regex(texts, _ESCAPE, r" \1")
    if pc.match_substring(texts, "@<").true_count:  # Mastodon's HTML, whose links hold an "@" too
        texts = pc.replace_substring_regex(texts, r"<a [^>]*>@<span>", " @")
    found = [find_mentions(text, syntax) for text in texts.to_pylist()]
    handles = pa.array([handle for post in found for handle in post], pa.string())
    return np.repeat(rows, np.array([len(post) for post in found], int)), handles


def find_retweets(texts: pa.Array) -> np.ndarray:
    """Mark the texts that start as a retweet does. Their first bytes rule out most."""
    texts = texts.cast(pa.string())
    rows = np.flatnonzero(mark_bytes(first_bytes(texts), RETWEET_INITIALS))
    is_retweet = np.zeros(len(texts), bool)
    is_retweet[rows] = to_mask(pc.match_substring_regex(texts.take(rows), RETWEET_PREFIX))
    return is_retweet


def cut_mentions(texts: pa.Array, listed: pa.Array, retweets: np.ndarray) -> pa.Array:
    """Return the mentions of long tweets that Twitter's entities, which cover their start, lack.

    A retweet's text may be the original's, whose later mentions it never had.
    """
    is_long = to_mask(pc.greater(pc.utf8_length(texts), _CUT_LENGTH))
    is_retweet = retweets | find_retweets(texts)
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
