"""Spatial preferential attachment, with heavy-tailed degrees and lengths (Ni and Weng 2009)."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core import checks
from contactscale.core.progress import track
from contactscale.core.rng import Rng, random_stream, resolve_seed
from contactscale.errors import InputError
from contactscale.model.networks.metapopulation import WANTED_NETWORK, Floats, Metapopulation
from contactscale.model.travel.mobility import power_law_mean

if TYPE_CHECKING:
    import pandas as pd

_MAX_NODES, _MAX_LINKS_PER_NODE = 200_000, 50  # time is quadratic in the nodes


def spatial_network(
    nodes: int = 10_000,
    *,
    distance_exponent: float = 2.6,
    attachment_exponent: float = 1.0,
    links_per_node: int = 3,
    mean_population: float = 100.0,
    sizes: Literal["equal", "degree"] | ArrayLike = "equal",
    rng: Rng = None,
) -> Metapopulation:
    """Grow a network on the unit torus, by attachment to nodes that are near and well linked.

    Parameters
    ----------
    nodes : int
        At most 200,000.
    distance_exponent : float
        s, from 0 to 10. Link lengths are distributed as r^(1 - s).
    attachment_exponent : float
        a, from 0 to 5. At 1, degrees are distributed as k^-3 unless s is large; below 1 their tail
        is a stretched exponential.
    links_per_node : int
        The paper's m, from 1 to 50.
    mean_population : float
        Populations are scaled to this mean, and none is below 1.
    sizes : {"equal", "degree"} or array_like
        Populations are equal, or in proportion to degree, or distributed like a list of real
        sizes, such as ``fit.table["population"]``, with the largest on the best-linked nodes. The
        links do not depend on them.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    Metapopulation
        With coordinates on the torus, and links of weight 1 in both directions.

    Notes
    -----
    The network starts from m nodes, all linked. Each later node lies at random, and links to m
    distinct older nodes, chosen by their degree :math:`k` and distance :math:`d` with weight

    .. math:: k^a / d^s.

    The defaults are those of [1]_. Time is O(nodes^2) and memory O(nodes).

    References
    ----------
    .. [1] Ni and Weng (2009), Eq. 1.

    Examples
    --------
    >>> spatial_network(nodes=500, rng=1)
    Metapopulation of 500 nodes, 2,988 directed links and 50,000 people
    """
    links = checks.count("links per node", links_per_node)
    checks.number("links per node", links, most=_MAX_LINKS_PER_NODE)
    nodes = checks.count("nodes", nodes, least=max(links, 2))
    checks.number("nodes", nodes, most=_MAX_NODES)
    attachment = checks.number("attachment exponent", attachment_exponent, least=0, most=5)
    decay = _check_distance_exponent(distance_exponent)
    mean = checks.number("mean population", mean_population, least=1)
    sample = _check_sizes(sizes)

    random = random_stream(resolve_seed(rng))
    points = random.random((2, nodes))
    edges = _grow_edges(points, links, attachment, decay, random)
    size = _relative_sizes(sample, np.bincount(edges.ravel()))
    return Metapopulation.from_links(
        *edges.T,
        population=np.maximum(mean * size / size.mean(), 1),
        directed=False,
        coordinates=points.T,
        space="torus",
    )


def characteristic_distance(distance_exponent: float = 2.6, *, nodes: int = 10_000) -> float:
    r"""Compute the characteristic travel distance of a spatial network.

    Parameters
    ----------
    distance_exponent : float
        s, as in `spatial_network`.
    nodes : int
        The number of nodes, V.

    Returns
    -------
    float
        In sides of the torus.

    Notes
    -----
    It is the mean of :math:`p(r) \propto r^{1-s}` from :math:`1/V` to :math:`\sqrt{2}/2` [1]_.
    That law ignores the spacing of the nodes and the corners of the torus, so for the mean in an
    actual network use ``network.link_lengths().mean()``.

    References
    ----------
    .. [1] Ni and Weng (2009), Eq. 4.

    Examples
    --------
    >>> round(characteristic_distance(1), 3)
    0.354
    """
    exponent = _check_distance_exponent(distance_exponent)
    return power_law_mean(exponent - 2, 1 / checks.count("nodes", nodes, least=2), 0.5**0.5)


def link_length_by_degree(network: Metapopulation) -> pd.DataFrame:
    """Average the length of a node's links over the nodes of each degree.

    Parameters
    ----------
    network : Metapopulation
        A network with coordinates.

    Returns
    -------
    pandas.DataFrame
        With ``degree``, ``nodes`` and ``mean_length`` [1]_, in km or in sides of the torus.

    References
    ----------
    .. [1] Ni and Weng (2009), Eq. 5.

    Examples
    --------
    >>> link_length_by_degree(spatial_network(nodes=500, rng=1)).columns.tolist()
    ['degree', 'nodes', 'mean_length']
    """
    import pandas as pd

    checks.instance("network", network, Metapopulation, WANTED_NETWORK)
    degree = pd.Index(network.degree[network.sources], name="degree")
    lengths = pd.Series(network.link_lengths(), index=degree).groupby("degree")
    table = lengths.agg(nodes="size", mean_length="mean").reset_index()
    # A node of degree k was counted once for each of its k links.
    return table.assign(nodes=table["nodes"] // table["degree"])


def _grow_edges(
    points: Floats, links: int, attachment: float, decay: float, random: np.random.Generator
) -> NDArray[np.int64]:
    """Attach the nodes one by one, and return the edges as rows of two nodes."""
    nodes = points.shape[1]
    degree = np.full(nodes, float(links))
    degree[:links] = links - 1
    attraction = np.maximum(degree, 1) ** attachment
    edges = list(itertools.combinations(range(links), 2))
    with track("Growing the network", nodes * nodes / 2) as advance:
        for new in range(links, nodes):
            offset = points[:, :new] - points[:, new : new + 1]
            offset -= np.rint(offset)  # the shortest way round the torus
            offset *= offset
            weight = (offset[0] + offset[1]) ** (-decay / 2) * attraction[:new]
            for old in _weighted_sample(weight, links, random):
                degree[old] += 1
                attraction[old] = degree[old] ** attachment
                edges.append((new, old))
            advance(new)
    return np.array(edges)


def _weighted_sample(weight: Floats, count: int, random: np.random.Generator) -> list[int]:
    """Draw `count` indices by weight, without replacement. Their weights are set to 0."""
    chosen: list[int] = []
    while len(chosen) < count:
        total = weight.cumsum()
        # Skipping a repeat is exact, since it leaves the other weights in proportion.
        draws = total.searchsorted(random.random(2 * count) * total[-1], side="right")
        chosen = list(dict.fromkeys(chosen + draws.tolist()))[:count]
        weight[chosen] = 0
    return chosen


def _check_distance_exponent(value: float) -> float:
    return checks.number("distance exponent", value, least=0, most=10)


def _check_sizes(sizes: str | ArrayLike) -> str | Floats:
    """Return the keyword, or the sorted list of populations."""
    if isinstance(sizes, str):
        return checks.choice("sizes", sizes, ("equal", "degree"))
    try:
        sample = np.array(sizes, dtype=np.float64)
    except (TypeError, ValueError):
        sample = np.empty(0)
    if not (sample.ndim == 1 and sample.size and np.all(np.isfinite(sample) & (sample > 0))):
        raise InputError("sizes must be 'equal', 'degree' or a list of populations, all above 0.")
    return np.sort(sample)


def _relative_sizes(sizes: str | Floats, degree: NDArray[np.int64]) -> Floats:
    """Assign sizes to nodes. From a list, each takes the quantile of its rank by degree."""
    if isinstance(sizes, str):
        return degree.astype(np.float64) if sizes == "degree" else np.ones(len(degree))
    rank = np.argsort(np.argsort(degree, kind="stable"))
    return sizes[((rank + 0.5) * len(sizes) / len(degree)).astype(int)]
