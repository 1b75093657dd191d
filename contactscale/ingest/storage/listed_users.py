"""Users who are named in a table of the user's own: their keys, and whether they posted."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from contactscale.ingest.storage.queries import StoreQueries
from contactscale.ingest.storage.sql_engine import copy_to_output, scan_parquet
from contactscale.ingest.time_window import TimeWindow
from contactscale.tables.parsers.ids import split_ids


def match_users(
    queries: StoreQueries, ids: pa.Array, handles: pa.Array, window: TimeWindow
) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's user key, and whether that user has a post in the `window`.

    A row goes by its id, unless it has none or the posts have none.
    """
    seen = queries.counts.seen
    has_ids = seen["author_ids"] or seen["author_text_ids"]
    numbers, names = split_ids(pc.coalesce(*((ids, handles) if has_ids else (handles, ids))))
    path = queries.engine.scratch_path()
    pq.write_table(pa.table({"line": np.arange(len(ids)), "id": numbers, "name": names}), path)
    listed = scan_parquet([path])
    index = queries.index_names(f"SELECT name FROM {listed}")
    index.warn_if_ambiguous()
    keyed = index.add_user_keys(listed, account=("given.id", "given.name"))
    authors = f"SELECT author FROM {queries.posts(queries.files, queries.in_window(window))}"
    select = f"SELECT line, account, account IN ({authors}) AS is_author FROM {keyed}"
    found = pq.read_table(queries.engine.run(copy_to_output(select))[0]).sort_by("line")
    return found["account"].to_numpy(), found["is_author"].to_numpy()
