"""The area table: people, users and ties by area."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from contactscale import geo, ingest
from contactscale.core import checks
from contactscale.core.progress import track
from contactscale.geo.population_error import ERROR_COLUMN

#: Hubs are at most this share of the accounts that have a tie.
HUB_SHARE = 0.001

#: Ids are sorted and looked up in blocks of this many, which bounds the memory.
_ENDS_PER_SORT = 6_000_000


def area_table(network: ingest.Network, homes: geo.Homes) -> pd.DataFrame:
    """Count the users of each area and sum their degrees.

    Parameters
    ----------
    network : Network
        The ties. They are read twice, a batch at a time.
    homes : Homes
        The area of each mapped user.

    Returns
    -------
    pandas.DataFrame
        A row for every area, and no user ids. ``population`` is N and ``users`` is S, those with
        no tie included. C is ``degree_internal`` for ties with both ends in the area (twice their
        number), and ``degree_all`` for every tie of the area's users, also to unmapped accounts.
        ``hubs`` counts the users among the most connected 0.1% of accounts, mapped or not, and
        ``degree_internal_without_hubs`` and ``degree_all_without_hubs`` leave out any hub's ties.
        Areas whose populations have an error give it as ``population_error``.

    Notes
    -----
    Time is O(T log T) for T ties. Memory grows with the accounts, and not with the ties.

    References
    ----------
    Tizzoni, Sun, Benusiglio, Karsai and Perra (2015), Scientific Reports 5, 15111.
    """
    # Anything with the same attributes will do.
    if not hasattr(network, "batches"):
        checks.instance("network", network, ingest.Network, "the result of ingest.find_ties")
    if not (hasattr(homes, "users") and hasattr(homes, "areas")):
        checks.instance("homes", homes, geo.Homes, "the result of geo.find_homes")
    areas, n_areas = homes.areas.frame, len(homes.areas.frame)
    accounts, account_degree = _count_degrees(network)

    # One look-up gives both facts about an account: its code is 2 * area, plus 1 for a hub. The
    # unmapped live in one more area past the last.
    codes = np.full(len(accounts), 2 * n_areas, dtype=np.int32)
    for start in range(0, len(homes.users), _ENDS_PER_SORT):
        block = slice(start, start + _ENDS_PER_SORT)
        index = _search_sorted(accounts, homes.users[block])
        has_ties = _is_found(accounts, homes.users[block], index)
        codes[index[has_ties]] = 2 * homes.area[block][has_ties]
    is_hub = _find_hubs(account_degree)
    codes[is_hub] += 1

    # Count the ends of ties in the bin 4 * area, plus 2 if the tie is internal, plus 1 if it
    # touches a hub.
    counts = np.zeros(4 * (n_areas + 1), dtype=np.int64)
    with track("Counting ties by area", int(account_degree.sum())) as advance:
        for ends in _endpoint_blocks(network):
            source, target = codes[_search_sorted(accounts, ends)].reshape(2, -1)
            kind = 2 * (source >> 1 == target >> 1).astype(np.int32) + ((source | target) & 1)
            for code in (source, target):
                counts += np.bincount(4 * (code >> 1) + kind, minlength=len(counts))
            advance(len(ends))
    degree = counts.reshape(-1, 2, 2)[:n_areas]

    table = pd.DataFrame(areas[["area_id", "name", "population"]]).reset_index(drop=True)
    table.attrs["n_areas"] = n_areas  # every row is an area: see `frames.is_own_table`
    if ERROR_COLUMN in areas:
        table[ERROR_COLUMN] = areas[ERROR_COLUMN].to_numpy()
    return table.assign(
        users=np.bincount(homes.area, minlength=n_areas),
        degree_internal=degree[:, 1].sum(axis=1),
        degree_all=degree.sum(axis=(1, 2)),
        **{
            column: areas[column].array for column in ("country", "region", "longitude", "latitude")
        },
        hubs=np.bincount(codes[is_hub] >> 1, minlength=n_areas)[:n_areas],
        degree_internal_without_hubs=degree[:, 1, 0],
        degree_all_without_hubs=degree[:, :, 0].sum(axis=1),
    )


def _endpoint_blocks(network: ingest.Network) -> Iterator[np.ndarray]:
    """Yield the ties in large blocks: all their sources, and then all their targets."""
    sources, targets, n_ends = [], [], 0
    for source, target in network.batches():
        sources.append(source)
        targets.append(target)
        n_ends += 2 * len(source)
        if n_ends >= _ENDS_PER_SORT:
            yield np.concatenate(sources + targets)
            sources, targets, n_ends = [], [], 0
    if n_ends:
        yield np.concatenate(sources + targets)


def _count_degrees(network: ingest.Network) -> tuple[np.ndarray, np.ndarray]:
    """Give the accounts that have a tie, in ascending order, and their degrees."""
    accounts, degree = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int32)
    with track("Counting ties by account") as advance:
        for ends in _endpoint_blocks(network):
            ids, counts = np.unique(ends, return_counts=True)
            index = np.searchsorted(accounts, ids)
            seen = _is_found(accounts, ids, index)
            degree[index[seen]] += counts[seen]
            accounts = np.insert(accounts, index[~seen], ids[~seen])
            degree = np.insert(degree, index[~seen], counts[~seen])
            advance(len(ends))
    return accounts, degree


def _find_hubs(degree: np.ndarray) -> np.ndarray:
    """Tell which accounts are hubs. Those of equal degree are all in or all out."""
    if not len(degree):
        return np.zeros(0, dtype=bool)
    rank = len(degree) - 1 - max(1, int(HUB_SHARE * len(degree)))
    return degree > np.partition(degree, rank)[rank]


def _search_sorted(accounts: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Do `np.searchsorted`, but visit the ids in ascending order.

    Searching in their own order would miss the cache at every step, and a hash table is no faster
    than this at several times the memory.
    """
    order = np.argsort(ids)
    index = np.empty(len(ids), dtype=np.int32)
    index[order] = np.searchsorted(accounts, ids[order])
    return index


def _is_found(accounts: np.ndarray, ids: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Tell which ids are among the accounts, given the `index` at which each would be."""
    if not len(accounts):
        return np.zeros(len(ids), dtype=bool)
    return accounts.take(index, mode="clip") == ids
