"""The area table: people, users and ties by area."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from contactscale.core.progress import track

if TYPE_CHECKING:
    from contactscale.geo import Homes
    from contactscale.ingest import Network

#: Hubs are at most this share of the accounts that have a tie.
HUB_SHARE = 0.001

_ENDS_PER_SORT = 6_000_000
_PLACE = ["country", "region", "longitude", "latitude"]


def area_table(network: Network, homes: Homes) -> pd.DataFrame:
    """Count the users of each area and sum their degrees.

    Parameters
    ----------
    network : Network
        The ties. They are read twice, a batch at a time.
    homes : Homes
        The area of each mapped user.

    Returns
    -------
    DataFrame
        A row for every area, and no user ids. `population` is N and `users` is S, those with no
        tie included. C is `degree_internal` for ties with both ends in the area (twice their
        number), and `degree_all` for every tie of the area's users, also to unmapped accounts.
        `hubs`, `degree_internal_without_hubs` and `degree_all_without_hubs` tell what is left
        without the most connected 0.1% of accounts, mapped or not, and all their ties.

    Notes
    -----
    Time is O(T log T) for T ties. Memory grows with the accounts, and not with the ties.

    References
    ----------
    Tizzoni, Sun, Benusiglio, Karsai and Perra (2015), Scientific Reports 5, 15111.
    """
    areas = homes.areas.frame
    size = len(areas)
    accounts, connections = _degrees(network)

    # One look-up gives both facts about an account: its code is 2 * area + is_hub, and the
    # unmapped live in one more area past the last.
    codes = np.full(len(accounts), 2 * size, dtype=np.int32)
    for start in range(0, len(homes.users), _ENDS_PER_SORT):
        part = slice(start, start + _ENDS_PER_SORT)
        at = _positions(accounts, homes.users[part])
        tied = _is_at(accounts, homes.users[part], at)
        codes[at[tied]] = 2 * homes.area[part][tied]
    is_hub = _hubs(connections)
    codes[is_hub] += 1

    # Ends of ties by area, by whether the tie is internal and by whether it touches a hub.
    tally = np.zeros(4 * (size + 1), dtype=np.int64)
    with track("Counting ties by area", int(connections.sum())) as advance:
        for ends in _ends(network):
            one, other = codes[_positions(accounts, ends)].reshape(2, -1)
            kind = 2 * (one >> 1 == other >> 1) + ((one | other) & 1)
            for code in (one, other):
                tally += np.bincount(4 * (code >> 1) + kind, minlength=len(tally))
            advance(len(ends))
    degree = tally.reshape(-1, 2, 2)[:size]

    table = pd.DataFrame(areas[["area_id", "name", "population"]]).reset_index(drop=True)
    return table.assign(
        users=np.bincount(homes.area, minlength=size),
        degree_internal=degree[:, 1].sum(axis=1),
        degree_all=degree.sum(axis=(1, 2)),
        **{column: areas[column].array for column in _PLACE},
        hubs=np.bincount(codes[is_hub] >> 1, minlength=size)[:size],
        degree_internal_without_hubs=degree[:, 1, 0],
        degree_all_without_hubs=degree[:, :, 0].sum(axis=1),
    )


def _ends(network: Network) -> Iterator[np.ndarray]:
    """Yield the ties in large blocks: all their sources, and then all their targets."""
    sources, targets, held = [], [], 0
    for source, target in network.batches():
        sources.append(source)
        targets.append(target)
        held += 2 * len(source)
        if held >= _ENDS_PER_SORT:
            yield np.concatenate(sources + targets)
            sources, targets, held = [], [], 0
    if held:
        yield np.concatenate(sources + targets)


def _degrees(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """The accounts that have a tie, in ascending order, and their degrees."""
    accounts, degree = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int32)
    with track("Counting ties by account") as advance:
        for ends in _ends(network):
            found, counts = np.unique(ends, return_counts=True)
            at = np.searchsorted(accounts, found)
            old = _is_at(accounts, found, at)
            degree[at[old]] += counts[old]
            accounts = np.insert(accounts, at[~old], found[~old])
            degree = np.insert(degree, at[~old], counts[~old])
            advance(len(ends))
    return accounts, degree


def _hubs(degree: np.ndarray) -> np.ndarray:
    """Which accounts are hubs. Those of equal degree are all in or all out."""
    if not len(degree):
        return np.zeros(0, dtype=bool)
    rank = len(degree) - 1 - max(1, int(HUB_SHARE * len(degree)))
    return degree > np.partition(degree, rank)[rank]


def _positions(accounts: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Where each key belongs among the sorted accounts.

    Searching in the keys' own order would miss the cache at every step, and a hash table is no
    faster than this at several times the memory.
    """
    order = np.argsort(keys)
    at = np.empty(len(keys), dtype=np.int32)
    at[order] = np.searchsorted(accounts, keys[order])
    return at


def _is_at(accounts: np.ndarray, keys: np.ndarray, at: np.ndarray) -> np.ndarray:
    if not len(accounts):
        return np.zeros(len(keys), dtype=bool)
    return accounts.take(at, mode="clip") == keys
