"""The gravity and radiation models: flows among areas from populations and distances alone."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from contactscale.core import checks
from contactscale.core.progress import track
from contactscale.core.warning_log import warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.networks.inputs import Columns, read_located_places
from contactscale.model.networks.metapopulation import Floats, Metapopulation, distance
from contactscale.model.networks.places import Places
from contactscale.tables.row_filter import Where

# By default, up to this many areas keep all their links, and more keep the strongest of each.
_MAX_FULLY_LINKED = 500
_DEFAULT_LINKS = 100
_MAX_AREAS = 100_000  # time is quadratic

# The flows out of one area, from its population, the others' and the distances to them.
FlowLaw = Callable[[float, Floats, Floats], Floats]


def gravity(
    areas: Any,
    *,
    distance_exponent: float = 2.0,
    population_exponent: float = 1.0,
    links_per_area: int | None = None,
    columns: Columns = None,
    where: Where = None,
    min_population: float | None = None,
    drop_subtotals: bool = False,
) -> Metapopulation:
    """Link areas by the gravity model.

    Parameters
    ----------
    areas : Areas, Fit, path or pandas.DataFrame
        With populations, and points or ``longitude, latitude``. Distances are by great circle.
    distance_exponent : float
        s, from 0 to 10.
    population_exponent : float
        a, from 0 to 5.
    links_per_area : int, optional
        Keep each area's strongest links, and their reverses. By default all links are kept among
        up to 500 areas, and 100 each beyond that.
    columns : dict, optional
        The name or number of each column that has no usual name, by its role: ``id, name, code,
        population, longitude, latitude``.
    where : dict, optional
        Keep the rows of a table that have these values, as ``{"year": 2020}``.
    min_population : float, optional
        Keep the areas with at least this many people.
    drop_subtotals : bool
        Leave out the rows of a table of places whose population is the sum of other rows'.

    Returns
    -------
    Metapopulation

    Notes
    -----
    The flow between populations :math:`N` and :math:`N'` at distance :math:`d` is proportional to

    .. math:: (N N')^a / d^s.

    It is equal both ways, so travel leaves the populations unchanged. The mobility of a simulation
    sets its scale: that is the average person's probability of leaving in a step. Time is O(V^2)
    for V areas, and memory is linear in the links kept.

    Examples
    --------
    >>> import pandas as pd
    >>> towns = pd.DataFrame({"id": [1, 2, 3], "pop": 1000, "lon": [0, 1, 3], "lat": 0})
    >>> gravity(towns).link_rates()[:2].round(2)
    array([1.1 , 0.12])
    """
    decay = checks.number("distance exponent", distance_exponent, least=0, most=10)
    power = checks.number("population exponent", population_exponent, least=0, most=5)

    def law(own: float, others: Floats, km: Floats) -> Floats:
        return (own * others) ** power / km**decay

    places = read_located_places(areas, columns, where, min_population, drop_subtotals)
    return _link_areas(places, law, links_per_area, merge="max")


def radiation(
    areas: Any,
    *,
    symmetrise: bool = True,
    links_per_area: int | None = None,
    columns: Columns = None,
    where: Where = None,
    min_population: float | None = None,
    drop_subtotals: bool = False,
) -> Metapopulation:
    r"""Link areas by the radiation model (Simini et al. 2012).

    Parameters
    ----------
    areas : Areas, Fit, path or pandas.DataFrame
        With populations, and points or ``longitude, latitude``. Distances are by great circle.
    symmetrise : bool
        Give both directions their mean flow, as if each trip had a return. Without it, travel
        slowly changes the populations.
    links_per_area : int, optional
        Keep each area's strongest links, as in `gravity`.
    columns : dict, optional
        The name or number of each column that has no usual name, by its role: ``id, name, code,
        population, longitude, latitude``.
    where : dict, optional
        Keep the rows of a table that have these values, as ``{"year": 2020}``.
    min_population : float, optional
        Keep the areas with at least this many people.
    drop_subtotals : bool
        Leave out the rows of a table of places whose population is the sum of other rows'.

    Returns
    -------
    Metapopulation

    Notes
    -----
    Each area sends out people in proportion to its population :math:`N`. They go to an area of
    :math:`N'` people in proportion to

    .. math:: \frac{N N'}{(N + s)(N + N' + s)},

    where :math:`s` is the population of the other areas that are nearer. The cost is as in
    `gravity`.

    Examples
    --------
    >>> import pandas as pd
    >>> towns = pd.DataFrame({"id": [1, 2, 3], "pop": 1000, "lon": [0, 1, 3], "lat": 0})
    >>> radiation(towns, symmetrise=False).link_rates()[:2]
    array([0.75, 0.25])
    """

    def law(own: float, others: Floats, km: Floats) -> Floats:
        order = np.argsort(km)
        # The margin keeps areas at one distance from counting each other through rounding.
        nearer = np.r_[0, others[order].cumsum()][np.searchsorted(km[order], km * (1 - 1e-12))]
        share = others / ((own + nearer) * (own + nearer + others))
        return own * share / share.sum()

    places = read_located_places(areas, columns, where, min_population, drop_subtotals)
    return _link_areas(places, law, links_per_area, merge="mean" if symmetrise else None)


def _link_areas(
    places: Places, law: FlowLaw, links: int | None, *, merge: str | None
) -> Metapopulation:
    """Keep each area's strongest flows. `merge` gives both directions their "max" or "mean"."""
    from scipy import sparse

    frame, columns = places.selected(), places.node_attributes()
    if not 2 <= (size := len(frame)) <= _MAX_AREAS:
        raise InputError(f"{places.name} has {size:,} areas. Give from 2 to {_MAX_AREAS:,}.")
    # A network without links checks the populations and coordinates before the long loop.
    unlinked = Metapopulation.from_links([], [], population=frame["population"], **columns)
    people, points = unlinked.population, unlinked.coordinates
    assert points is not None
    if links is None:
        links = size if size <= _MAX_FULLY_LINKED else _DEFAULT_LINKS
    links = min(checks.count("links per area", links), size - 1)
    checks.fits_in_memory(f"{size * links:,} links", 200 * size * links, "keep fewer links an area")
    target, weight, total = np.empty((size, links), int), np.empty((size, links)), 0.0
    with track("Linking areas", size) as advance:
        for area in range(size):
            others = np.delete(np.arange(size), area)
            km = distance(points[area], points[others])
            if not km.all():
                pair = " and ".join(unlinked.labels[[area, others[km.argmin()]]])
                raise InputError(
                    f"The areas {pair} have the same coordinates. Merge them, or correct one."
                )
            flow = law(people[area], people[others], km)
            strongest = np.argpartition(-flow, links - 1)[:links]
            target[area], weight[area] = others[strongest], flow[strongest]
            total += flow.sum()
            advance(1)
    source = np.repeat(np.arange(size), links)
    matrix = sparse.csr_array((weight.ravel(), (source, target.ravel())), shape=(size, size))
    if merge:
        matrix = matrix.maximum(matrix.T) if merge == "max" else (matrix + matrix.T) / 2
    if (lost := 1 - matrix.sum() / total) > 0.01:
        warn(
            f"Keeping {links:,} links an area leaves out {lost:.0%} of the flow. To keep more, "
            "raise --links-per-area.",
            ModelWarning,
        )
    kept = matrix.tocoo()
    network = Metapopulation.from_links(kept.row, kept.col, kept.data, population=people, **columns)
    # Departures follow the flows, and are scaled so that the mobility is the average person's.
    rate = network.strength / people
    departure = rate / np.average(rate, weights=people)
    provenance = {"joins": list(places.joins)} if places.joins else {}
    return dataclasses.replace(network, departure=departure, provenance=provenance)
