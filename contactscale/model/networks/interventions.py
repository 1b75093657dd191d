"""Travel restrictions that remove links: closing hubs, and cutting long links (Ni and Weng 2009).

Both return a network that every model accepts. Its nodes keep their people. The models differ in
what becomes of a trip along a removed link: the travel model sends it along the links that are
left, as the paper does, and the SIR model and its threshold cancel it.
"""

import numpy as np
from numpy.typing import NDArray

from contactscale.core import checks
from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.networks.metapopulation import WANTED_NETWORK, Metapopulation


def close_hubs(network: Metapopulation, fraction: float) -> Metapopulation:
    """Remove every link into and out of the nodes that have the most neighbours.

    Parameters
    ----------
    network : Metapopulation
        The network to restrict.
    fraction : float
        The share of nodes to close, rounded to the nearest number.

    Returns
    -------
    Metapopulation
        A copy, with all the nodes and their people.

    Notes
    -----
    This is the control by degree of [1]_. Among nodes with as many neighbours, those with more
    traffic close first, and then those listed first. Time is O(L log L) for L links.

    References
    ----------
    .. [1] Ni and Weng (2009).

    Examples
    --------
    >>> star = Metapopulation.from_links([0, 0, 0, 1], [1, 2, 3, 2], population=[9] * 4)
    >>> close_hubs(star, 0.25).degree
    array([0, 1, 0, 0])
    """
    nodes = checks.instance("network", network, Metapopulation, WANTED_NETWORK).n_nodes
    count = _count_to_remove(fraction, nodes, "nodes")
    ends = np.divmod(np.unique(_undirected_keys(network)), nodes)
    neighbours = np.bincount(np.concatenate(ends), minlength=nodes)
    traffic = network.strength + np.bincount(network.indices, network.weights, nodes)
    closed = np.zeros(nodes, dtype=bool)
    closed[np.lexsort((-traffic, -neighbours))[:count]] = True
    return network.without_links(closed[network.sources] | closed[network.indices])


def cut_longest_links(network: Metapopulation, fraction: float) -> Metapopulation:
    """Remove the longest links of a network.

    Parameters
    ----------
    network : Metapopulation
        A network with coordinates.
    fraction : float
        The share of links to cut, rounded to the nearest number.

    Returns
    -------
    Metapopulation
        A copy, with all the nodes and their people.

    Notes
    -----
    This is the control by distance of [1]_. The two directions between a pair of nodes count as
    one link, and are cut together. Time is O(L log L) for L links.

    References
    ----------
    .. [1] Ni and Weng (2009).

    Examples
    --------
    >>> places = [(0, 0), (1, 0), (9, 0)]
    >>> line = Metapopulation.from_links(
    ...     [0, 1], [1, 2], population=[9] * 3, directed=False, coordinates=places
    ... )
    >>> cut_longest_links(line, 0.5).degree
    array([1, 1, 0])
    """
    checks.instance("network", network, Metapopulation, WANTED_NETWORK)
    _, first, pair = np.unique(_undirected_keys(network), return_index=True, return_inverse=True)
    longest = np.argsort(-network.link_lengths()[first], kind="stable")
    cut = np.zeros(len(first), dtype=bool)
    cut[longest[: _count_to_remove(fraction, len(first), "links")]] = True
    return network.without_links(cut[pair])


def _undirected_keys(network: Metapopulation) -> NDArray[np.int64]:
    """Give each directed link a number that it shares only with its reverse."""
    ends = np.sort([network.sources, network.indices], axis=0).astype(np.int64)
    return ends[0] * network.n_nodes + ends[1]


def _count_to_remove(fraction: float, total: int, what: str) -> int:
    """Round a fraction of `total` to the nearest count, and warn if that is none."""
    share = checks.number(f"The fraction of {what} to remove", fraction, least=0, most=1)
    count = int(share * total + 0.5)
    if share and not count:
        warn(
            f"A fraction of {share:g} of {total:,} {what} rounds to none, so nothing is removed.",
            ModelWarning,
        )
    return count
