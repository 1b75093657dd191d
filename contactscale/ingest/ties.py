"""The network of ties: the reciprocal join of mentions, or a ready list of pairs.

`find_ties` selects the mentions, and `_reciprocal_join` keeps the pairs that mention each other.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.parquet as pq

from contactscale.core import checks
from contactscale.core.display import Block, Counts
from contactscale.core.formatting import as_option, listing
from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.ingest.io import file_splits, sources
from contactscale.ingest.mention_checks import diagnose_unmatched_mentions
from contactscale.ingest.read_stats import format_counts, warn_of_losses
from contactscale.ingest.schema import LISTS_MENTIONS, REPLY_PREFIX, ReadCounts, ReadOptions
from contactscale.ingest.storage.queries import NameIndex
from contactscale.ingest.storage.sql_engine import Select, SqlEngine, copy_to_output, scan_parquet
from contactscale.ingest.storage.store import Store, store_queries
from contactscale.ingest.time_window import TimeLike, TimeWindow

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_TIES_PER_BATCH = 1 << 21


def find_ties(
    store: Store,
    *,
    start: TimeLike = None,
    end: TimeLike = None,
    retweets: bool = False,
    min_mentions: int = 1,
) -> Network:
    r"""Build the reciprocal-mention network of the posts in a store.

    Parameters
    ----------
    store : Store
        From `read` or `open_store`.
    start, end : str, date or datetime, optional
        Use only the posts from `start` up to `end`, in UTC unless they name a zone. An `end` that
        is a bare date, month or year (``"2014-03"``) includes all of it.
    retweets : bool, default False
        Count the mentions in retweets too.
    min_mentions : int, default 1
        The least number of posts, each way, that mention the other user.

    Returns
    -------
    Network
        The undirected ties.

    Notes
    -----
    Let :math:`m_{ij}` be the number of distinct posts in which user :math:`i` mentions or replies
    to user :math:`j`, and :math:`k` be `min_mentions`. Users :math:`i \ne j` are tied if

    .. math:: \min(m_{ij}, m_{ji}) \ge k.

    Time is linear in the number of mentions, and memory is within the store's limit.

    References
    ----------
    Tizzoni et al. (2015), Scientific Reports 5, 15111, Methods. The paper has :math:`k = 1`.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "posts.csv")
    >>> _ = path.write_text("user,text\nann,hi @bob @cy\nbob,@Ann hello\ncy,RT @ann: hi\n")
    >>> sorted(cs.ingest.find_ties(cs.ingest.read(path)).to_networkx())
    ['ann', 'bob']
    """
    queries, window = store_queries(store), TimeWindow.parse(start, end)
    min_mentions = checks.count("min_mentions", min_mentions)
    where = queries.in_window(window) + ("" if retweets else " AND NOT retweet")

    def select_mentions(files: Sequence[Path]) -> str:
        posts = queries.posts(files, where)
        by_id = f"SELECT author, unnest(mention_ids) AS other, post FROM {posts}"
        if not queries.counts.seen["mention_names"]:
            return by_id
        by_name = f"(SELECT author, unnest(mention_names) AS mentioned, post FROM {posts})"
        if replied:
            replies = f"{by_name} JOIN {replied} USING (mentioned)"
            by_id += f" UNION ALL SELECT author, other, post FROM {replies}"
            by_name = f"(FROM {by_name} WHERE NOT starts_with(mentioned, '{REPLY_PREFIX}'))"
        by_name = queries.name_index.add_user_keys(by_name, other=("NULL", "mentioned"))
        return f"{by_id} UNION ALL SELECT author, other, post FROM {by_name}"

    with collect_warnings() as caught:
        replied = queries.index_replies() if "reply_to_post" in queries.counts.fields else None
        files, counts = _reciprocal_join(
            queries.engine, queries.files, select_mentions, queries.counts.n_mentions, min_mentions
        )
        queries.name_index.warn_if_ambiguous()
        if problem := diagnose_unmatched_mentions(queries):
            warn(problem, DataWarning)
    options = {**window.to_dict(), "retweets": bool(retweets), "min_mentions": min_mentions}
    return Network(store, counts["ties"], counts["pairs"], options, tuple(caught), files)


def _reciprocal_join(
    engine: SqlEngine, files: Sequence[Path], mentions: Select, n_mentions: int, min_each_way: int
) -> tuple[list[Path], Counter[str]]:
    """Find the pairs of users with at least `min_each_way` mentions in each direction.

    `mentions` selects rows of ``author, other, post``. Return the Parquet files of ties, and the
    counts of ``ties``, of all ``pairs``, and of the ``mutual`` ones.

    Joining the mentions to their reverse would square the repeats of a pair. So both directions
    get the same key, and one GROUP BY counts each. Partitioning by that key, and not by user,
    spreads the mentions of a celebrity over all partitions.
    """
    # Where one mention is enough, a post that was read twice does no harm and needs no key.
    post, distinct = (", post", "DISTINCT") if min_each_way > 1 else ("", "")
    is_tie = f"forward >= {min_each_way} AND backward >= {min_each_way}"

    def key_by_pair(files: Sequence[Path]) -> str:
        return f"""
            SELECT least(author, other) AS source, greatest(author, other) AS target,
                author < other AS is_forward{post}
            FROM ({mentions(files)}) WHERE author <> other"""

    def count_directions(table: str) -> list[str]:
        return [
            f"""CREATE TABLE pairs AS SELECT source, target,
                    count_if(is_forward)::INT AS forward, count_if(NOT is_forward)::INT AS backward
                FROM (SELECT {distinct} * FROM {table}) GROUP BY source, target""",
            copy_to_output(f"SELECT source, target FROM pairs WHERE {is_tie}"),
            f"""SELECT {{ties: count(*) FILTER ({is_tie}), pairs: count(*),
                mutual: count(*) FILTER (forward > 0 AND backward > 0)}} FROM pairs""",
        ]

    return engine.map_reduce(
        "Joining ties", files, key_by_pair, "source, target", n_mentions, count_directions
    )


def read_ties(
    path: sources.Inputs | nx.Graph | Network,
    store: Store,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    strict: bool = False,
) -> Network:
    """Read a network from an edge list, in place of mentions.

    Parameters
    ----------
    path : str, path-like, DataFrame, networkx.Graph, Network, or iterable of these
        Tables of ``source, target`` pairs of ids or handles, or graphs whose nodes are these. Each
        pair is a tie, whether it is listed in one direction or in both. But where the header says
        that the rows are mentions or replies, and some are returned, only those are ties.
    store : Store
        The posts whose authors the users are matched to.
    columns : mapping of str to str, optional
        The columns for the roles ``"source"`` and ``"target"``. Detected by default.
    encoding : str, optional
        The text encoding of the tables. Detected by default.
    strict : bool, default False
        Stop at the first damaged row, instead of counting it and reading on.

    Returns
    -------
    Network
        The undirected ties.
    """
    queries = store_queries(store)
    given = sources.as_list(path, "path")  # type: ignore[arg-type]
    inputs, _ = sources.expand_inputs(given)
    edges = queries.engine.scratch_path()
    select_names = f"SELECT unnest([source_name, target_name]) FROM {scan_parquet([edges])}"
    with collect_warnings() as caught:
        read_options = ReadOptions.validated(columns, encoding, None, strict)
        rows, has_names = _edge_lists_to_parquet(inputs, edges, read_options)
        names = queries.index_names(select_names) if has_names else NameIndex()

        def select_edges(files: Sequence[Path]) -> str:
            ends = {"author": ("source_id", "source_name"), "other": ("target_id", "target_name")}
            return f"FROM {names.add_user_keys(scan_parquet(files), **ends)}"

        files, counts = _reciprocal_join(
            queries.engine, [edges], select_edges, rows.formats.total(), min_each_way=0
        )
        n_pairs, n_mutual = counts["pairs"], counts["mutual"]
        # A list with no pair in both directions may hold just the reciprocal ones, once each.
        are_mentions = rows.seen[LISTS_MENTIONS] == rows.formats.total()
        if are_mentions and 0 < n_mutual < n_pairs:
            files, counts = _reciprocal_join(
                queries.engine, [edges], select_edges, rows.formats.total(), min_each_way=1
            )
        warn_of_losses(rows)
        names.warn_if_ambiguous()
        if n_mutual < n_pairs and (n_mutual or are_mentions):
            _warn_of_one_way_pairs(rows, n_mutual, n_pairs, counts["ties"], has_names)
    options = {"ties": [file.name for file in inputs], "skipped": dict(+rows.skipped)}
    n_ties, n_pairs = counts["ties"], counts["pairs"]
    return Network(store, n_ties, n_pairs, options, tuple(caught), files, select_names)


def _warn_of_one_way_pairs(
    rows: ReadCounts, n_mutual: int, n_pairs: int, n_ties: int, has_names: bool
) -> None:
    """Say what became of the pairs that a list has in one direction only."""
    found = f"{rows.name} lists {n_mutual:,} of its {n_pairs:,} pairs in both directions"
    if n_ties < n_pairs:
        outcome = (
            "Its header says that these are mentions, so only the reciprocal ones are ties. To "
            "take every pair, call its columns source and target."
        )
    else:
        outcome = (
            "Every pair is taken as a tie: if the links are directed, keep the reciprocal ones."
        )
        if len(ends := [name for names in rows.fields.values() for name in names]) == 2:
            roles = "handle" if has_names else "author_id", "mentions"
            options = map(as_option, (f"--column {rows.name}:{role}=" for role in roles), ends)
            outcome += f" For that, give it as an input in place of --ties: {' '.join(options)}."
    warn(f"{found} and the rest in one. {outcome}", DataWarning)


def without_accounts(network: Network, accounts: Path) -> Network:
    """Remove the ties of the users whose keys are in the column ``account`` of a Parquet file."""
    engine, files, n_ties = store_queries(network.store).engine, [], 0
    for file in network._files:
        kept, [(count,)] = engine.run(
            copy_to_output(f"""
                SELECT source, target FROM {scan_parquet([file])}
                ANTI JOIN {scan_parquet([accounts])} a ON source = a.account
                ANTI JOIN {scan_parquet([accounts])} b ON target = b.account""")
        )
        files.append(kept)
        n_ties += count
    return replace(network, n_ties=n_ties, _files=files)


def _edge_lists_to_parquet(
    files: Sequence[sources.Source], target: Path, options: ReadOptions
) -> tuple[ReadCounts, bool]:
    """Write the files' pairs to `target`. Return their counts, and whether any user is a name."""
    from contactscale.ingest.tabular.edgelist import read_edgelist

    total = ReadCounts(listing([file.name for file in files], most=3))
    writer, has_names = None, False
    for file in files:
        for member in file_splits.whole_contents(file, "list of ties"):
            counts = ReadCounts(member.name, options.strict)
            for table in read_edgelist(
                member.stream.as_file(), options.for_input(member.name), counts
            ):
                writer = writer or pq.ParquetWriter(target, table.schema)
                writer.write_table(table)
                has_names |= any(table[end].null_count for end in ("source_id", "target_id"))
            total.add(counts)
    if writer is None:
        raise InputError(
            f"No ties in {total.name}: found {format_counts(total.skipped) or 'no rows'}. Give a "
            "table with the columns source and target."
        )
    writer.close()
    return total, has_names


@dataclass(frozen=True, eq=False, repr=False)
class Network(Result):
    """Undirected ties between users, kept on disk. Make one with `find_ties` or `read_ties`.

    Attributes
    ----------
    store : Store
        The posts of the users.
    n_ties : int
        The number of ties.
    n_pairs : int
        The number of pairs of users with a mention in either direction, or that were listed.
    options : dict
        The options of `find_ties`; or the files that `read_ties` read, and the rows it skipped.
    warnings : tuple of str
        Problems found in matching users or reading the list.
    """

    store: Store
    n_ties: int
    n_pairs: int
    options: dict[str, Any]
    warnings: tuple[str, ...]
    _files: list[Path]
    _select_names: str | None = None  # SQL for the names in an edge list, which the store may lack

    _figure = "ingest.plot_degrees"

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Iterate over the ties in batches of bounded size, each tie once.

        Yields
        ------
        source, target : numpy.ndarray
            The two ends of each tie, as the 64-bit user keys that `Store.points` uses too.
        """
        for path in self._files:
            for batch in pq.ParquetFile(path).iter_batches(_TIES_PER_BATCH):
                yield batch["source"].to_numpy(), batch["target"].to_numpy()

    def to_frame(self) -> pd.DataFrame:
        """Convert the network to an edge list.

        Returns
        -------
        pandas.DataFrame
            Columns ``source`` and ``target``: numeric ids, text ids, or else lower-case handles.
        """
        import pandas as pd

        keys = np.concatenate([np.empty((2, 0), np.int64), *map(np.stack, self.batches())], axis=1)
        frame = pd.DataFrame(keys.T, columns=["source", "target"])
        frame = frame.sort_values(["source", "target"], ignore_index=True)
        if (keys < 0).any():
            labels = self._text_labels()
            frame = frame.astype(object).map(lambda key: labels.get(key, key))
        return frame

    def to_networkx(self) -> nx.Graph:
        """Convert the network to a graph.

        Returns
        -------
        networkx.Graph
            Its nodes are the users with a tie, named as in `to_frame`.
        """
        import networkx as nx

        frame = self.to_frame()
        return nx.Graph(zip(frame["source"].tolist(), frame["target"].tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Convert the counts to JSON's types.

        Returns
        -------
        dict
            ``n_ties``, ``n_pairs``, the `options` and ``warnings``.
        """
        counts = {"n_ties": self.n_ties, "n_pairs": self.n_pairs}
        return {**counts, **self.options, "warnings": list(self.warnings)}

    def _blocks(self) -> list[Block]:
        ties = f"{self.n_ties:,}"
        if "ties" in self.options:
            return [Counts([(ties, f"ties from {', '.join(self.options['ties'])}")])]
        pairs = f"{self.n_pairs:,}", "pairs with any mention"
        return [Counts([(ties, "reciprocal ties"), pairs], ", of ")]

    def _text_labels(self, more_names: str | None = None) -> dict[int, str]:
        """Map the negative keys, which are hashes, back to their text ids and handles.

        That is of the tied users or, given a query for `more_names`, of all users and those too.
        """
        queries = store_queries(self.store)
        names = f"SELECT handle FROM {queries.accounts()}"
        names = " UNION ALL ".join(filter(None, [names, self._select_names, more_names]))
        ends = f"SELECT unnest([source, target]) FROM {scan_parquet(self._files)}"
        is_wanted = "true" if more_names else f"key IN ({ends})"
        _, rows = queries.engine.run(f"""
            SELECT DISTINCT * FROM (
                SELECT id_key(NULL, author_text_id), author_text_id FROM {queries.accounts()}
                UNION ALL SELECT name_key(name), lower(name) FROM ({names}) names(name)
            ) labels(key, label) WHERE key < 0 AND {is_wanted}""")
        return dict(rows)
