"""The network of ties: reciprocal mentions, or a ready list of pairs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.parquet as pq

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.io import file_splits, sources
from contactscale.ingest.read_stats import counted, warn_of_losses
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.storage.queries import Names
from contactscale.ingest.storage.sql_engine import Answer, copy, parquet
from contactscale.ingest.storage.store import Store
from contactscale.ingest.time_window import Moment, Window

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_BATCH = 1 << 21


@dataclass(frozen=True, eq=False, repr=False)
class Network(Result):
    """Undirected ties between users, kept on disk.

    `n_pairs` counts the pairs of users with a mention in either direction, or that were listed.
    """

    store: Store
    n_ties: int
    n_pairs: int
    options: dict[str, Any]
    warnings: tuple[str, ...]
    _files: list[Path]
    _more_names: str | None = None  # SQL for the names of users who are not in the store

    _figure = "ingest.plot_degrees"

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each tie once, as arrays of the 64-bit user keys that `Store.points` uses too."""
        for path in self._files:
            for batch in pq.ParquetFile(path).iter_batches(_BATCH):
                yield batch["source"].to_numpy(), batch["target"].to_numpy()

    def to_frame(self) -> pd.DataFrame:
        """The ties as ``source, target``: numeric ids, text ids, or else handles in lower case."""
        import pandas as pd

        keys = np.concatenate([np.empty((2, 0), np.int64), *map(np.stack, self.batches())], axis=1)
        frame = pd.DataFrame(keys.T, columns=["source", "target"])
        frame = frame.sort_values(["source", "target"], ignore_index=True)
        if (keys < 0).any():
            labels = self._labels()
            frame = frame.astype(object).map(lambda key: labels.get(key, key))
        return frame

    def to_networkx(self) -> nx.Graph:
        """The network as a graph whose nodes are named as in `to_frame`."""
        import networkx as nx

        frame = self.to_frame()
        return nx.Graph(zip(frame["source"].tolist(), frame["target"].tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        counts = {"n_ties": self.n_ties, "n_pairs": self.n_pairs}
        return {**counts, **self.options, "warnings": list(self.warnings)}

    def _describe(self) -> str:
        if "ties" in self.options:
            return f"{self.n_ties:,} ties from {', '.join(self.options['ties'])}"
        return f"{self.n_ties:,} reciprocal ties, of {self.n_pairs:,} pairs with any mention"

    def _labels(self) -> dict[int, str]:
        queries = self.store._queries
        names = f"SELECT handle FROM {queries.accounts}"
        if self._more_names:
            names += f" UNION ALL {self._more_names}"
        ties = parquet(self._files)
        answer = queries.database.run(f"""
            SELECT DISTINCT * FROM (
                SELECT id_key(NULL, author_text_id), author_text_id FROM {queries.accounts}
                UNION ALL SELECT name_key(name), lower(name) FROM ({names}) names(name)
            ) labels(key, label)
            WHERE key < 0 AND key IN (SELECT unnest([source, target]) FROM {ties})""")
        return dict(answer.rows)  # type: ignore[arg-type]


def find_ties(
    store: Store,
    *,
    start: Moment = None,
    end: Moment = None,
    retweets: bool = False,
    min_mentions: int = 1,
) -> Network:
    """The reciprocal-mention network (Tizzoni et al. 2015).

    Two users are tied if each mentioned, or replied to, the other. Time is linear in the mentions,
    and memory is within the store's limit.

    Parameters
    ----------
    store
        From `read` or `open_store`.
    start, end
        Use only the posts from `start` up to `end`, in UTC unless they name a zone. An `end` that
        is a bare date includes that day.
    retweets
        Count the mentions in retweets too.
    min_mentions
        The least number of posts, each way, that mention the other.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "posts.csv")
    >>> _ = path.write_text("user,text\\nann,hi @bob @cy\\nbob,@Ann hello\\ncy,RT @ann: hi\\n")
    >>> sorted(cs.ingest.find_ties(cs.ingest.read(path)).to_networkx())
    ['ann', 'bob']
    """
    window, least = Window.of(start, end), checks.count("min_mentions", min_mentions)
    queries = store._queries
    where = queries.in_window(window) + ("" if retweets else " AND NOT retweet")
    # With one mention enough, a post that was read twice does no harm.
    post = ", post" if least > 1 else ""

    def select(files: Sequence[Path]) -> str:
        posts = queries.posts(files, where)
        mentions = f"SELECT author, unnest(mention_ids) AS other{post} FROM {posts}"
        if queries.tally.seen["mention_names"]:
            named = f"(SELECT author, unnest(mention_names) AS mentioned{post} FROM {posts})"
            resolved = queries.names.resolved(named, other=("NULL", "mentioned"))
            mentions += f" UNION ALL SELECT author, other{post} FROM {resolved}"
        return _oriented(mentions, post)

    size = queries.tally.seen["mention_ids"] + queries.tally.seen["mention_names"]
    options = {**window.to_dict(), "retweets": bool(retweets), "min_mentions": least}
    with collect_warnings() as caught:
        answers = _paired(store, queries.files, select, size, least, f"least(up, down) >= {least}")
        queries.names.warn_if_ambiguous()
    n_ties, n_pairs, _ = _totals(answers)
    return Network(store, n_ties, n_pairs, options, tuple(caught), [a.output for a in answers])


def read_ties(
    path: sources.Inputs,
    store: Store,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    strict: bool = False,
) -> Network:
    """A network from a table of ``source, target`` pairs, in place of mentions.

    Each pair is a tie, whether it is listed in one direction or in both. Users are ids or handles,
    and are matched to the authors in `store`. The options are those of `read`.
    """
    queries = store._queries
    files, _ = sources.expand_inputs(path)
    listed = queries.database.new_file()
    with collect_warnings() as caught:
        tally, has_names = _copy_pairs(
            files, listed, ReadOptions.checked(columns, encoding, None, strict)
        )
        wanted = f"SELECT unnest([source_name, target_name]) FROM {parquet([listed])}"
        names = queries.names_for(wanted) if has_names else Names()

        def select(files: Sequence[Path]) -> str:
            ends = {"author": ("source_id", "source_name"), "other": ("target_id", "target_name")}
            return _oriented(f"FROM {names.resolved(parquet(files), **ends)}")

        answers = _paired(store, [listed], select, tally.formats.total(), 1, "true")
        n_ties, n_pairs, both_ways = _totals(answers)
        warn_of_losses(tally)
        names.warn_if_ambiguous()
        if 0 < both_ways < n_ties:
            warn(
                f"{tally.name} lists {both_ways:,} of its {n_ties:,} pairs in both directions and "
                "the rest in one. Every pair is taken as a tie: if the list is of directed links, "
                "keep only those that are returned.",
                DataWarning,
            )
    options = {"ties": [file.name for file in files], "skipped": dict(+tally.skipped)}
    outputs = [answer.output for answer in answers]
    return Network(store, n_ties, n_pairs, options, tuple(caught), outputs, wanted)


def _oriented(mentions: str, more: str = "") -> str:
    return f"""
        SELECT least(author, other) AS source, greatest(author, other) AS target,
            author < other AS upward{more}
        FROM ({mentions}) WHERE author <> other"""


def _paired(
    store: Store, files: Sequence[Path], select: Any, size: int, least: int, is_tie: str
) -> list[Answer]:
    """Count each pair's mentions ``up`` and ``down``, and write out the pairs that are ties."""

    def reduce(table: str) -> list[str]:
        return [
            f"""CREATE TABLE pairs AS
                SELECT source, target,
                    count_if(upward)::INT AS up, count_if(NOT upward)::INT AS down
                FROM {f"(SELECT DISTINCT * FROM {table})" if least > 1 else table}
                GROUP BY source, target""",
            copy(f"SELECT source, target FROM pairs WHERE {is_tie}"),
            f"""SELECT count(*) FILTER ({is_tie}), count(*), count(*) FILTER (up > 0 AND down > 0)
                FROM pairs""",
        ]

    database = store._queries.database
    return database.grouped("Joining ties", files, select, "source, target", size, reduce)


def _totals(answers: Sequence[Answer]) -> list[int]:
    return [sum(answer.rows[0][index] for answer in answers) for index in range(3)]


def _copy_pairs(
    files: Sequence[sources.Source], target: Path, options: ReadOptions
) -> tuple[ReadCounts, bool]:
    """Write the files' pairs to `target`. Returns their count, and whether any end is a name."""
    from contactscale.ingest.tabular.edgelist import read_edgelist

    total = ReadCounts(listing([file.name for file in files], most=3))
    writer, has_names = None, False
    for file in files:
        with file.open() as opened:
            for found in file_splits.open_split(file_splits.FileSplit(file, 0), opened):
                if isinstance(found, file_splits.ReadFault):
                    raise InputError(f"{found.name} {found.cause}. Give the whole list of ties.")
                tally = ReadCounts(found.name, options.strict)
                for table in read_edgelist(found.stream.as_file(), options, tally):
                    writer = writer or pq.ParquetWriter(target, table.schema)
                    writer.write_table(table)
                    ids = (table[f"{end}_id"] for end in ("source", "target"))
                    has_names = has_names or any(column.null_count for column in ids)
                    total.formats["pairs"] += len(table)
                tally.formats.clear()
                total.add(tally)
    if writer is not None:
        writer.close()
    if not total.formats:
        raise InputError(
            f"No ties in {total.name}: found {counted(total.skipped) or 'no rows'}. Give a table "
            "with the columns source and target."
        )
    return total, has_names
