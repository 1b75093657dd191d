"""The modelling choices that the commands make for options that are not given.

The models' own functions keep the papers' values as their defaults. Pass them what these
functions return to get the results of ``contactscale sir``, ``commuting`` and ``travel``.
"""

# The commands' help quotes the constants here, so NumPy and the models are imported only in calls.
from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Final, Literal

from contactscale import model
from contactscale.core import checks

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.core.rng import Rng
    from contactscale.model.commuting.commuters import PerPatch
    from contactscale.model.contact_scaling import FittedEta

__all__ = [
    "commuting_contacts",
    "commuting_patches",
    "commuting_runs",
    "sir_mobility",
    "sir_runs",
    "travel_networks",
    "travel_runs",
    "travel_sizes",
]

#: No defaults, but what messages and the report lead with: a plausible mean R0, and the form of R*
#: that holds there on the scale-free law.
SUGGESTED_R0 = 2.0
SUGGESTED_METHOD: Final = "unlinearised"

SIR_RECOVERY = 0.3
SIR_MOBILITY = 1e-4
SIR_RUNS, SIR_RUNS_WITH_FLOWS = 2000, 100

CITY_AND_TOWN = (1_000_000, 100_000)
COMMUTING_RUNS, COMMUTING_RUNS_WITH_FLOWS = 1000, 10

TRAVEL_RUNS, TRAVEL_RUNS_WITH_ETA, MIN_TRAVEL_RUNS = 1000, 400, 20
MAX_NETWORKS = 1000


def sir_mobility(network: model.Metapopulation | model.ScaleFreeLaw) -> float | None:
    """Choose the mobility of ``contactscale sir``.

    Parameters
    ----------
    network : Metapopulation or ScaleFreeLaw
        The network to simulate.

    Returns
    -------
    float or None
        The ``mobility`` to give `simulate`: 1e-4, or None if the network has observed flows,
        whose own mobility then applies.

    Examples
    --------
    >>> sir_mobility(model.ScaleFreeLaw(1000))
    0.0001
    """
    return None if _has_flows(network) else SIR_MOBILITY


def sir_runs(network: model.Metapopulation | model.ScaleFreeLaw) -> int:
    """Choose the number of runs of ``contactscale sir``.

    Parameters
    ----------
    network : Metapopulation or ScaleFreeLaw
        The network to simulate.

    Returns
    -------
    int
        2,000, or 100 if the network has observed flows. There nearly every run is a full
        invasion, and such runs differ little.
    """
    return SIR_RUNS_WITH_FLOWS if _has_flows(network) else SIR_RUNS


def commuting_patches(
    *,
    eta: float | FittedEta | None = None,
    residents: PerPatch = None,
    leave_rate: PerPatch = None,
    return_rate: PerPatch = None,
) -> model.commuting.Commuters:
    r"""Build the two patches of ``contactscale commuting``.

    Parameters
    ----------
    eta : float or Fit, optional
        The disease's eta, if it has one. Eta acts only between places of unequal size, so with
        one the default `residents` are a city of a million and a town of 100,000.
    residents, leave_rate, return_rate : float or pair of floats, optional
        As in `commuting.two_patches`, except that the default `leave_rate` is balanced.

    Returns
    -------
    Commuters
        The patches x and y.

    Notes
    -----
    The balanced leave rate of patch :math:`i` is :math:`0.042 \min_j N_j / N_i`, so that equal
    numbers leave each patch. At the paper's 0.042 in both, visitors from a large patch would
    outnumber the residents of a small one.

    Examples
    --------
    >>> commuting_patches(eta=0.12).leave_rates
    array([0.0042, 0.042 ])
    """
    from contactscale.model.commuting.commuters import LEAVE_RATE, two_patches

    if _has_eta(eta) and residents is None:
        residents = CITY_AND_TOWN
    stated = {"residents": residents, "leave_rate": leave_rate, "return_rate": return_rate}
    stated = {name: value for name, value in stated.items() if value is not None}
    population = two_patches(**stated).network.population
    if population[0] != population[1]:
        stated.setdefault("leave_rate", LEAVE_RATE * population.min() / population)
    return two_patches(**stated)


def commuting_contacts(
    *, eta: float | FittedEta | None = None, r0: float | None = None, flows: bool = False
) -> tuple[float, float] | None:
    """Choose the contact rates of ``contactscale commuting``.

    Parameters
    ----------
    eta : float or Fit, optional
        The disease's eta, if it has one.
    r0 : float, optional
        The disease's R0, if it is stated.
    flows : bool
        Whether the commuters come from a table of flows, and are not the two patches.

    Returns
    -------
    tuple of float, or None
        The ``contacts`` to give `commuting.Disease`: 1 in x and 3 in y. With any of the three
        arguments it is None, which leaves the rates to the disease.
    """
    return None if _has_eta(eta) or r0 is not None or flows else (1.0, 3.0)


def commuting_runs(*, flows: bool = False) -> int:
    """Choose the number of runs of ``contactscale commuting``, when it simulates.

    Parameters
    ----------
    flows : bool
        Whether the commuters come from a table of flows, and are not the two patches.

    Returns
    -------
    int
        1,000, or 10 with flows, since a run takes time in proportion to the links.
    """
    return COMMUTING_RUNS_WITH_FLOWS if flows else COMMUTING_RUNS


def travel_sizes(eta: float | FittedEta | None = None) -> Literal["equal", "degree"] | pd.Series:
    """Choose how ``contactscale travel`` spreads people over a spatial network.

    Parameters
    ----------
    eta : float or Fit, optional
        The disease's eta, if it has one. Eta acts only between places of unequal size.

    Returns
    -------
    str or pandas.Series
        The ``sizes`` to give `spatial_network`: ``"equal"`` without an eta, ``"degree"`` for a
        number, and for a fit the populations of its areas.
    """
    if not _has_eta(eta):
        return "equal"
    table = getattr(eta, "table", None)
    return "degree" if table is None else table["population"].dropna()


def travel_networks(
    networks: int = 1, *, rng: Rng = None, **growth: Any
) -> list[model.Metapopulation]:
    """Grow the spatial networks that ``contactscale travel`` uses with a given seed.

    Parameters
    ----------
    networks : int
        How many, at most 1,000.
    rng : int or numpy.random.Generator, optional
        The seed. A single network is the one that `spatial_network` grows from it. Several each
        have their own random stream.
    **growth
        The other arguments of `spatial_network`.

    Returns
    -------
    list of Metapopulation
        To give `travel.simulate`, with the same seed.

    Examples
    --------
    >>> networks = travel_networks(2, nodes=100, sizes=travel_sizes(eta=0.12), rng=1)
    >>> len(networks), travel_runs(networks, eta=0.12)
    (2, 400)
    """
    from contactscale.core.rng import random_stream, resolve_seed

    count, seed = checks.count("networks", networks), resolve_seed(rng)
    checks.number("networks", count, most=MAX_NETWORKS)
    streams = [seed] if count == 1 else [random_stream(seed, index, 0) for index in range(count)]
    return [model.spatial_network(**growth, rng=stream) for stream in streams]


def travel_runs(
    network: model.Metapopulation | Sequence[model.Metapopulation],
    *,
    eta: float | FittedEta | None = None,
) -> int:
    """Choose the number of runs of ``contactscale travel``.

    Parameters
    ----------
    network : Metapopulation or list of Metapopulation
        The networks to simulate.
    eta : float or Fit, optional
        The disease's eta, if it has one. The command then simulates eta = 0 too.

    Returns
    -------
    int
        1,000, or 400 with an eta, divided by the population in whole millions. It is at least 20,
        and at least one for each network.
    """
    networks: Any = network if isinstance(network, list | tuple) and network else [network]
    wanted = "a Metapopulation or a list of them, from travel_networks or read_network"
    first = checks.instance("network", networks[0], model.Metapopulation, wanted)
    millions = max(1, round(first.population.sum() / 1e6))
    runs = TRAVEL_RUNS_WITH_ETA if _has_eta(eta) else TRAVEL_RUNS
    return max(runs // millions, MIN_TRAVEL_RUNS, len(networks))


def _has_flows(network: Any) -> bool:
    wanted = "a ScaleFreeLaw, or a Metapopulation from scale_free, read_network or from_networkx"
    checks.instance("network", network, model.Metapopulation | model.ScaleFreeLaw, wanted)
    return getattr(network, "observed_mobility", None) is not None


def _has_eta(eta: Any) -> bool:
    checks.instance("eta", getattr(eta, "eta", eta), Real | None, "a number, or a Fit from cs.fit")
    return eta is not None
