"""A network that grows in space, with heavy tails of degree and link length (Ni and Weng 2009)."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core import checks
from contactscale.core.progress import track
from contactscale.core.rng import Rng, random_stream, resolve_seed
from contactscale.errors import InputError
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.travel.mobility import power_law_mean

if TYPE_CHECKING:
    import pandas as pd

MOST_NODES, MOST_LINKS = 200_000, 50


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

    It starts from `links_per_node` nodes, all joined. Each later node lies at random, and joins
    that many distinct older nodes, chosen with weight k^a / d^s for degree k and distance d. All
    links weigh 1. Time is O(nodes^2) and memory O(nodes). The defaults are the paper's.

    Parameters
    ----------
    nodes
        At most 200,000.
    distance_exponent
        s, from 0 to 10. Link lengths go as r^(1 - s).
    attachment_exponent
        a, from 0 to 5. At 1, degrees go as k^-3 unless s is large; below 1 their tail is a
        stretched exponential.
    links_per_node
        The paper's m, from 1 to 50.
    mean_population, sizes
        Populations are ``"equal"``, or in proportion to ``"degree"``, or spread like a list of
        real sizes, such as ``fit.table["population"]``, with the largest on the best-linked
        nodes. They are scaled to `mean_population`, and none is below 1. The links do not depend
        on them.

    References
    ----------
    Ni and Weng (2009), Eq. 1.

    Examples
    --------
    >>> spatial_network(nodes=500, rng=1)
    Metapopulation of 500 nodes, 2,988 directed links and 50,000 people
    """
    links = checks.count("links per node", links_per_node, least=1)
    checks.number("links per node", links, most=MOST_LINKS)
    nodes = checks.count("nodes", nodes, least=max(links, 2))
    checks.number("nodes", nodes, most=MOST_NODES)
    attachment = checks.number("attachment exponent", attachment_exponent, least=0, most=5)
    decay = _checked_distance_exponent(distance_exponent)
    mean = checks.number("mean population", mean_population, least=1)
    sample = _checked_sizes(sizes)

    random = random_stream(resolve_seed(rng))
    points = random.random((2, nodes))
    edges = _grow(points, links, attachment, decay, random)
    size = _relative_sizes(sample, np.bincount(edges.ravel()))
    return Metapopulation.from_links(
        *edges.T,
        population=np.maximum(mean * size / size.mean(), 1),
        directed=False,
        coordinates=points.T,
        space="torus",
    )


def characteristic_distance(distance_exponent: float = 2.6, *, nodes: int = 10_000) -> float:
    """The characteristic travel distance of Ni and Weng (2009), Eq. 4.

    It is the mean of p(r) ~ r^(1 - `distance_exponent`) from 1 / `nodes` to sqrt(2) / 2. That
    law ignores the spacing of the nodes and the corners of the torus, so for the mean in an
    actual network use ``network.link_lengths().mean()``.

    Examples
    --------
    >>> round(characteristic_distance(1), 3)
    0.354
    """
    exponent = _checked_distance_exponent(distance_exponent)
    return power_law_mean(exponent - 2, 1 / checks.count("nodes", nodes, least=2), 0.5**0.5)


def link_length_by_degree(network: Metapopulation) -> pd.DataFrame:
    """The mean length of a node's links, averaged over the nodes of each degree.

    This is Eq. 5 of Ni and Weng (2009), for any network with coordinates. The columns are
    ``degree``, ``nodes`` and ``mean_length``, in km or in sides of the torus.

    Examples
    --------
    >>> link_length_by_degree(spatial_network(nodes=500, rng=1)).columns.tolist()
    ['degree', 'nodes', 'mean_length']
    """
    import pandas as pd

    links = pd.DataFrame(
        {"degree": network.degree[network.sources], "length": network.link_lengths()}
    )
    lengths = links.groupby("degree")["length"]
    count = lengths.size()
    return pd.DataFrame(
        {"nodes": count // count.index.to_numpy(), "mean_length": lengths.mean()}
    ).reset_index()


def _grow(
    points: Floats, links: int, attachment: float, decay: float, random: np.random.Generator
) -> NDArray[np.int64]:
    """The edges, as rows of two nodes."""
    nodes = points.shape[1]
    degree = np.full(nodes, float(links))
    degree[:links] = links - 1
    pull = np.maximum(degree, 1) ** attachment
    edges = list(itertools.combinations(range(links), 2))
    with track("Growing the network", nodes * nodes / 2) as advance:
        for new in range(links, nodes):
            gap = points[:, :new] - points[:, new : new + 1]
            gap -= np.rint(gap)
            gap *= gap
            weight = (gap[0] + gap[1]) ** (-decay / 2) * pull[:new]
            for old in _distinct(weight, links, random):
                degree[old] += 1
                pull[old] = degree[old] ** attachment
                edges.append((new, old))
            advance(new)
    return np.array(edges)


def _distinct(weight: Floats, count: int, random: np.random.Generator) -> list[int]:
    """Draw `count` indices one after another, each in proportion to the weights that are left."""
    chosen: list[int] = []
    while len(chosen) < count:
        total = weight.cumsum()
        # A repeat is simply passed over, which leaves the other weights in proportion.
        draws = total.searchsorted(random.random(2 * count) * total[-1], side="right")
        chosen = list(dict.fromkeys(chosen + draws.tolist()))[:count]
        weight[chosen] = 0
    return chosen


def _checked_distance_exponent(value: float) -> float:
    return checks.number("distance exponent", value, least=0, most=10)


def _checked_sizes(sizes: str | ArrayLike) -> str | Floats:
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
    if isinstance(sizes, str):
        return degree.astype(np.float64) if sizes == "degree" else np.ones(len(degree))
    rank = np.argsort(np.argsort(degree, kind="stable"))
    return sizes[((rank + 0.5) * len(sizes) / len(degree)).astype(int)]
