"""Flows among areas from their populations and distances alone."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from contactscale.core import checks
from contactscale.core.progress import track
from contactscale.core.warning_log import warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.networks.flows import read_places
from contactscale.model.networks.metapopulation import Floats, Metapopulation, distance
from contactscale.model.networks.od_reader import node_details

_ALL_PAIRS_UP_TO = 500
_USUAL_LINKS = 100
_MOST_AREAS = 100_000  # time is quadratic

# The flows out of one area, from its population, the others' and the distances to them.
Law = Callable[[float, Floats, Floats], Floats]


def gravity(
    areas: Any,
    *,
    distance_exponent: float = 2.0,
    population_exponent: float = 1.0,
    links_per_area: int | None = None,
) -> Metapopulation:
    """Link areas by the gravity law: flows of ``(N N')^population_exponent / d^distance_exponent``.

    The flows are equal both ways, so travel leaves the populations unchanged. The mobility of a
    simulation sets their scale: it is the average person's probability of leaving in a step.
    Time is O(V^2) for V areas, and memory is linear in the links kept.

    Parameters
    ----------
    areas : Areas, Fit, path or DataFrame
        With ``area_id, population, longitude, latitude``. Distances are by great circle.
    links_per_area : int, optional
        Keep each area's strongest links, and their reverses. By default all links are kept among
        up to 500 areas, and 100 each beyond that.

    Examples
    --------
    >>> import pandas as pd
    >>> towns = pd.DataFrame({"id": [1, 2, 3], "pop": 1000, "lon": [0, 1, 3], "lat": 0})
    >>> gravity(towns).link_rates()[:2].round(2)
    array([1.1 , 0.12])
    """
    decay = checks.number("distance exponent", distance_exponent, least=0, most=10)
    pull = checks.number("population exponent", population_exponent, least=0, most=5)

    def law(own: float, others: Floats, km: Floats) -> Floats:
        return (own * others) ** pull / km**decay

    return _linked(areas, law, links_per_area, both_ways="same")


def radiation(
    areas: Any, *, symmetrise: bool = True, links_per_area: int | None = None
) -> Metapopulation:
    """Link areas by the radiation law (Simini et al. 2012).

    Each area sends out people in proportion to its population N. They go to an area of N' people
    in proportion to ``N N' / ((N + s) (N + N' + s))``, where s is the population of the other
    areas that are nearer. See `gravity` for the other parameters and the cost.

    Parameters
    ----------
    symmetrise : bool
        Give both directions their mean flow, as if each trip had a return. Without it, travel
        slowly changes the populations.

    Examples
    --------
    >>> import pandas as pd
    >>> towns = pd.DataFrame({"id": [1, 2, 3], "pop": 1000, "lon": [0, 1, 3], "lat": 0})
    >>> radiation(towns, symmetrise=False).link_rates()[:2]
    array([0.75, 0.25])
    """

    def law(own: float, others: Floats, km: Floats) -> Floats:
        order = np.argsort(km)
        nearer = np.r_[0, others[order].cumsum()][np.searchsorted(km[order], km * (1 - 1e-12))]
        chance = others / ((own + nearer) * (own + nearer + others))
        return own * chance / chance.sum()

    return _linked(areas, law, links_per_area, both_ways="mean" if symmetrise else None)


def _linked(areas: Any, law: Law, links: int | None, *, both_ways: str | None) -> Metapopulation:
    from scipy import sparse

    places = read_places(areas, need=("population", "longitude", "latitude"))
    details, size = node_details(places), len(places)
    if not 2 <= size <= _MOST_AREAS or details["coordinates"] is None:
        raise InputError(
            f"{places.attrs['name']} has {size:,} areas. Give from 2 to {_MOST_AREAS:,}, each with "
            "a longitude and a latitude."
        )
    alone = Metapopulation.from_links([], [], population=places["population"], **details)
    people, points = alone.population, alone.coordinates
    assert points is not None
    if links is None:
        links = size if size <= _ALL_PAIRS_UP_TO else _USUAL_LINKS
    links = min(checks.count("links per area", links), size - 1)
    checks.fits_in_memory(f"{size * links:,} links", 200 * size * links, "keep fewer links an area")
    target, weight, total = np.empty((size, links), int), np.empty((size, links)), 0.0
    with track("Linking areas", size) as advance:
        for area in range(size):
            others = np.delete(np.arange(size), area)
            km = distance(points[area], points[others])
            if not km.all():
                raise InputError(
                    f"The areas {alone.labels[area]} and {alone.labels[others[km.argmin()]]} have "
                    "the same coordinates. Merge them, or correct one."
                )
            flow = law(people[area], people[others], km)
            strongest = np.argpartition(-flow, links - 1)[:links]
            target[area], weight[area] = others[strongest], flow[strongest]
            total += flow.sum()
            advance(1)
    source = np.repeat(np.arange(size), links)
    matrix = sparse.csr_array((weight.ravel(), (source, target.ravel())), shape=(size, size))
    if both_ways:
        matrix = matrix.maximum(matrix.T) if both_ways == "same" else (matrix + matrix.T) / 2
    if (lost := 1 - matrix.sum() / total) > 0.01:
        warn(
            f"Keeping {links:,} links an area leaves out {lost:.0%} of the flow. To keep more, "
            "raise --links-per-area.",
            ModelWarning,
        )
    kept = matrix.tocoo()
    network = Metapopulation.from_links(kept.row, kept.col, kept.data, population=people, **details)
    share = network.strength / people
    return dataclasses.replace(network, departure=share / np.average(share, weights=people))
