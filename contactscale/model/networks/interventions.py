"""Two ways to hold an epidemic back by removing links (Ni and Weng 2009).

Both return a network that every model accepts. Its nodes keep their people. The models differ in
what becomes of a trip along a removed link: the travel model sends it along the links that are
left, as the paper does, and the SIR model and its threshold cancel it.
"""

import numpy as np
from numpy.typing import NDArray

from contactscale.core import checks
from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.networks.metapopulation import Metapopulation


def close_hubs(network: Metapopulation, fraction: float) -> Metapopulation:
    """Remove every link into and out of the `fraction` of nodes that have the most neighbours.

    Their number is rounded to the nearest. Among nodes with as many neighbours, those with more
    traffic close first, and then those listed first. Time is O(L log L) for L links.

    Examples
    --------
    >>> star = Metapopulation.from_links([0, 0, 0, 1], [1, 2, 3, 2], population=[9] * 4)
    >>> close_hubs(star, 0.25).degree
    array([0, 1, 0, 0])
    """
    nodes = network.n_nodes
    count = _how_many(fraction, nodes, "nodes")
    neighbours = np.bincount(
        np.concatenate(np.divmod(np.unique(_pairs(network)), nodes)), minlength=nodes
    )
    traffic = network.strength + np.bincount(network.indices, network.weights, nodes)
    closed = np.zeros(nodes, dtype=bool)
    closed[np.lexsort((-traffic, -neighbours))[:count]] = True
    return network.without_links(closed[network.sources] | closed[network.indices])


def cut_longest_links(network: Metapopulation, fraction: float) -> Metapopulation:
    """Remove the longest `fraction` of the links of a network with coordinates.

    The two directions between a pair of nodes count as one link, and go together. The number cut
    is rounded to the nearest. Time is O(L log L) for L links.

    Examples
    --------
    >>> places = [(0, 0), (1, 0), (9, 0)]
    >>> line = Metapopulation.from_links(
    ...     [0, 1], [1, 2], population=[9] * 3, directed=False, coordinates=places
    ... )
    >>> cut_longest_links(line, 0.5).degree
    array([1, 1, 0])
    """
    _, first, pair = np.unique(_pairs(network), return_index=True, return_inverse=True)
    longest = np.argsort(-network.link_lengths()[first], kind="stable")
    cut = np.zeros(len(first), dtype=bool)
    cut[longest[: _how_many(fraction, len(first), "links")]] = True
    return network.without_links(cut[pair])


def _pairs(network: Metapopulation) -> NDArray[np.int64]:
    """For each directed link, a number that it shares only with its reverse."""
    ends = np.sort([network.sources, network.indices], axis=0).astype(np.int64)
    return ends[0] * network.n_nodes + ends[1]


def _how_many(fraction: float, total: int, what: str) -> int:
    share = checks.number(f"The fraction of {what} to remove", fraction, least=0, most=1)
    count = int(share * total + 0.5)
    if share and not count:
        warn(
            f"A fraction of {share:g} of {total:,} {what} rounds to none, so nothing is removed.",
            ModelWarning,
        )
    return count
