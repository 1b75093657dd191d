"""Find the mentions in a column of texts."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest.mentions import (
    RETWEET_PREFIX,
    TWITTER,
    HandleSyntax,
    find_mentions,
    infer_syntax,
)
from contactscale.ingest.tabular.user_cells import UserList
from contactscale.tables.parsers.text import as_text, set_null, text_bytes, to_mask

_CUT_LENGTH = 140  # characters of a tweet that the stream's entities cover
#: A line end that was saved as ``\n``, or any other escape that would join a word to an "@".
_ESCAPE = r"\\[nrt]|\\(?:x[[:xdigit:]]{2}|u[[:xdigit:]]{4}|U[[:xdigit:]]{8})(@)"
_SAMPLE_HANDLES = 2000
_WINDOW_BYTES = 16  # Twitter's longest handle, and the byte after it


def _byte_table(pattern: bytes) -> np.ndarray:
    return np.array([re.fullmatch(pattern, bytes([code])) is not None for code in range(256)])


_IN_HANDLE = _byte_table(rb"\w")
#: What may end a handle with no more ado: not "@", a backslash, "<", or a Latin letter's start.
_ENDS_HANDLE = _byte_table(rb"[^\w@\\<\xc3-\xc9]")


class HandleSample:
    """The first distinct handles of a table's authors, which show the syntax of its mentions."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self.syntax = TWITTER
        self.has_display_names = False

    def add(self, handles: pa.Array) -> None:
        """Take those of the next batch, while there is room."""
        if room := _SAMPLE_HANDLES - len(self.names):
            distinct = pc.unique(handles.drop_null())[:_SAMPLE_HANDLES].to_pylist()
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
    signs = np.flatnonzero(codes == ord("@"))
    rows = np.searchsorted(edges, signs, "right") - 1
    is_filled = to_mask(texts.is_valid())[rows]  # a null may have bytes beneath it
    signs, rows = signs[is_filled], rows[is_filled]
    if syntax != TWITTER or not len(rows):
        return _find_by_pattern(texts, np.unique(rows), syntax)

    # Nearly every "@" follows a space and starts a plain handle. That needs no pattern, which
    # would take ten times as long. A text that has any other "@" is left to the pattern.
    padded = np.concatenate([codes, np.zeros(_WINDOW_BYTES + 2, np.uint8)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW_BYTES)[signs + 1]
    room = edges[rows + 1] - signs - 1
    lengths = np.minimum(_IN_HANDLE.take(windows).argmin(axis=1), room)
    after = signs + 1 + lengths
    is_link = (padded[after] == ord(":")) & (padded[after + 1] == ord("/"))
    starts_well = (signs == edges[rows]) | (padded[signs - 1] <= ord(" "))
    ends_well = (lengths == room) | (_ENDS_HANDLE.take(padded[after]) & ~is_link)
    in_doubt = np.zeros(len(texts), bool)
    in_doubt[rows[~(starts_well & ends_well)]] = True
    plain = ~in_doubt[rows] & (lengths > 0)
    lengths = lengths[plain]
    letters = windows[plain][np.arange(_WINDOW_BYTES) < lengths[:, None]]
    offsets = np.append(0, lengths.cumsum()).astype(np.int32)
    handles = pa.StringArray.from_buffers(len(lengths), *map(pa.py_buffer, (offsets, letters)))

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
