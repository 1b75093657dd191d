"""Authors' profile locations on their way to the store, which keeps one for each author.

An author's text is that of their latest post that has one. A text with no time is the oldest, and
of texts with the same time the last in byte order wins, so the order of reading does not matter.
JSON workers run this, so it passes no Python scalar to Arrow, which would import pandas.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from contactscale.ingest import arrow_utils
from contactscale.ingest.schema import POSTS, PROFILE

_AUTHOR = ("author_id", "author_text_id", "handle")
PROFILES = pa.schema([*map(POSTS.field, (*_AUTHOR, "time")), (PROFILE, pa.string())])
#: The same rule in SQL, for the rows that different parts hold of one author.
LATEST_FIRST = f"time DESC NULLS LAST, {PROFILE} DESC"


def extract_profiles(posts: pa.Table) -> pa.Table:
    """Give the rows of `PROFILES` in a table of posts or accounts. A handle stands for no id."""
    if "time" not in posts.column_names:
        posts = posts.append_column("time", pa.nulls(len(posts), pa.int64()))
    rows = posts.select(PROFILES.names).filter(posts[PROFILE].is_valid())
    has_id = pc.or_(rows["author_id"].is_valid(), rows["author_text_id"].is_valid())
    handles = pc.if_else(has_id, pa.nulls(len(rows), pa.string()), rows["handle"])
    return rows.set_column(PROFILES.names.index("handle"), "handle", handles)


def keep_latest(rows: pa.Table) -> pa.Table:
    """Reduce rows of `PROFILES` and a ``source`` to one for each author of each source."""
    rows = rows.combine_chunks()  # which sorts far faster
    keys = [key for key in (*_AUTHOR, "source") if rows[key].null_count < len(rows)]
    order = [*((key, "ascending") for key in keys), ("time", "descending"), (PROFILE, "descending")]
    rows = rows.take(pc.sort_indices(rows, order))  # nulls come last
    is_first = np.zeros(len(rows), bool)
    for key in keys:
        codes = pc.dictionary_encode(rows[key].combine_chunks(), "encode").indices
        is_first |= np.diff(np.frombuffer(codes.buffers()[1], np.int32, len(rows)), prepend=-1) != 0
    return rows.filter(arrow_utils.numbers(is_first))
