"""The commuting network: where people live, and their rates of leaving and returning."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from contactscale.core import checks
from contactscale.core.formatting import format_count, listing
from contactscale.errors import InputError
from contactscale.model.commuting.groups import Groups
from contactscale.model.networks.metapopulation import Metapopulation

#: One number for all patches, a list in the network's order, or a dict or Series by id or name.
PerPatch = Any

#: The values of Wang et al. (2013). Rates are per hour.
LEAVE_RATE, RETURN_RATE, RESIDENTS = 0.042, 0.125, 100_000
_ROUNDING_ERROR = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Commuters:
    """A network whose residents leave home along its links and return directly.

    Make one with `two_patches`, `from_flows`, `from_rates` or `read_commuters`.

    Attributes
    ----------
    network : Metapopulation
        The patches, their residents and the links.
    leave_rates : numpy.ndarray
        For each link, the probability per step that a resident at home takes it (sigma).
    return_rates : numpy.ndarray
        For each patch, the probability per step that a resident who is away returns (tau).
    """

    network: Metapopulation
    leave_rates: np.ndarray
    return_rates: np.ndarray

    def __post_init__(self) -> None:
        network = _check_network(self.network)
        total_rate = np.bincount(network.sources, self.leave_rates, network.n_nodes)
        if (too_high := total_rate > 1 + _ROUNDING_ERROR).any():
            raise InputError(
                f"The leave rates of {list_patches(network, too_high)} add up to more than 1 (up "
                f"to {total_rate.max():.3g}), and their sum is the probability of leaving in one "
                "step. Give lower rates, or rates for a shorter step."
            )
        if (periodic := (total_rate >= 1 - _ROUNDING_ERROR) & (self.return_rates == 1)).any():
            raise InputError(
                f"The leave and return rates of {list_patches(network, periodic)} are both 1, so "
                "its people change place every step and reach no equilibrium. Lower one of them."
            )
        self.leave_rates.flags.writeable = self.return_rates.flags.writeable = False

    @cached_property
    def _groups(self) -> Groups:
        return Groups(self.network, self.leave_rates, self.return_rates)

    def to_frame(self) -> Any:
        r"""Tabulate the travel equilibrium.

        Returns
        -------
        pandas.DataFrame
            One row per group, with ``home``, ``location``, ``people``, ``leave_rate`` and
            ``return_rate``. The rates are NaN for a group at home.

        Notes
        -----
        Of the :math:`N_i` residents of patch i, :math:`N_{ii} = N_i / (1 + \sum_j \sigma_{ij} /
        \tau_i)` are at home and :math:`N_{ii} \sigma_{ij} / \tau_i` are in patch j.

        References
        ----------
        Wang et al. (2013), Eq. 1.
        """
        import pandas as pd

        groups, labels = self._groups, self.network.labels
        away = groups.home != groups.location
        columns = {
            "home": labels[groups.home],
            "location": labels[groups.location],
            "people": groups.size,
            "leave_rate": np.where(away, groups.leave_rate, np.nan),
            "return_rate": np.where(away, groups.return_rate, np.nan),
        }
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        """Give the size of the network in JSON's types.

        Returns
        -------
        dict
            ``patches``, ``links``, ``population``, and ``share_away`` at the travel equilibrium.
            Commuters that were read from tables add the network's ``provenance``.
        """
        groups = self._groups
        return {
            "patches": self.network.n_nodes,
            "links": self.network.n_links,
            "population": float(groups.residents.sum()),
            "share_away": float(groups.size[groups.return_rate > 0].sum() / groups.residents.sum()),
            **self.network.provenance,
        }

    def __repr__(self) -> str:
        patches, links, people, share_away, *_ = self.to_dict().values()
        return (
            f"{format_count(patches, 'patch', 'patches')}, {format_count(links, 'link')} and "
            f"{people:,.0f} people, {share_away:.1%} of them away from home"
        )


def two_patches(
    *,
    residents: PerPatch = RESIDENTS,
    leave_rate: PerPatch = LEAVE_RATE,
    return_rate: PerPatch = RETURN_RATE,
) -> Commuters:
    """Build the two patches, x and y, of Wang et al. (2013).

    The defaults are the paper's, for steps of one hour.

    Parameters
    ----------
    residents : float or pair of float
        People who live in each patch.
    leave_rate : float or pair of float
        Probability per step that a resident at home leaves for the other patch (sigma).
    return_rate : float or pair of float
        Probability per step that a resident who is away returns (tau).

    Returns
    -------
    Commuters

    Examples
    --------
    >>> two_patches().to_frame()[["home", "location", "people"]].round()
      home location   people
    0    x        x  74850.0
    1    x        y  25150.0
    2    y        y  74850.0
    3    y        x  25150.0
    """
    # The arguments are matched to patches by id, which takes a network before the real one exists.
    template = Metapopulation.from_links([], [], population=[1, 1], ids=["x", "y"])
    rates = per_patch(template, "The leave rate", leave_rate, most=1)
    people = per_patch(template, "The number of residents", residents)
    network = Metapopulation.from_links([0, 1], [1, 0], rates, population=people, ids=["x", "y"])
    return from_rates(network, return_rate=return_rate)


def from_rates(network: Metapopulation, *, return_rate: PerPatch = RETURN_RATE) -> Commuters:
    """Build commuters from a network whose link weights are leave rates.

    Parameters
    ----------
    network : Metapopulation
        Each link's weight is the probability per step that a resident at home takes it.
    return_rate : float, list, dict or pandas.Series
        Probability per step of returning home: one for all patches, or one for each home.

    Returns
    -------
    Commuters

    Examples
    --------
    >>> from contactscale.model import Metapopulation
    >>> towns = Metapopulation.from_links([1, 2], [0, 0], [0.02, 0.01], population=[900, 50, 50])
    >>> from_rates(towns, return_rate=[0.125, 0.125, 0.1])
    3 patches, 2 links and 1,000 people, 1.1% of them away from home
    """
    _check_network(network)
    return Commuters(network, np.array(network.weights), _return_rates(network, return_rate))


def from_flows(
    network: Metapopulation, *, return_rate: PerPatch = RETURN_RATE, steps_between_trips: float = 24
) -> Commuters:
    r"""Build commuters from a network whose link weights count commuters.

    The defaults are hourly steps, a trip every day and 8 hours away.

    Parameters
    ----------
    network : Metapopulation
        Such as `read_network` gives. Populations count all residents, working or not.
    return_rate : float, list, dict or pandas.Series
        Probability per step of returning home: one for all patches, or one for each home.
    steps_between_trips : float
        Mean interval between one commuter's trips. 33.6 gives five trips a week.

    Returns
    -------
    Commuters

    Notes
    -----
    The leave rates are set so that the model makes as many trips as the table. With :math:`F_{ij}`
    commuters on a link and T steps between trips, :math:`F_{ij} / T` people take the link each
    step, and each stays :math:`1 / \tau_i` steps. Dividing by the residents left at home gives

    .. math:: \sigma_{ij} = \frac{F_{ij} / T}{N_i - \sum_k F_{ik} / (T \tau_i)}.

    Any resident may make a trip: the model does not remember who commuted the day before.

    Examples
    --------
    >>> from contactscale.model import Metapopulation
    >>> suburb = Metapopulation.from_links([0], [1], [300], population=[1000, 5000])
    >>> from_flows(suburb).to_frame()["people"].round().tolist()
    [900.0, 100.0, 5000.0]
    """
    _check_network(network)
    period = checks.number("steps between trips", steps_between_trips, above=0)
    return_rates = _return_rates(network, return_rate)
    commuters, residents = network.strength, network.population
    if len(too_many := np.flatnonzero(commuters > residents * (1 + _ROUNDING_ERROR))):
        names = patch_captions(network)
        counts = [f"{names[i]}: {commuters[i]:,.0f} of {residents[i]:,.0f}" for i in too_many]
        raise InputError(
            f"There are more commuters than residents in {listing(counts)}. Check that the "
            "flows count people and not trips, that origin and destination are not swapped, and "
            "that the populations are not in thousands."
        )
    trips = commuters / period
    at_home = residents - trips / return_rates
    if (too_often := trips > at_home * (1 + _ROUNDING_ERROR)).any():
        raise InputError(
            f"The commuters of {list_patches(network, too_often)} cannot make a trip every "
            f"{period:g} steps and stay away for {1 / return_rates[too_often].min():.3g}: the "
            "probability of leaving would exceed 1. Give a higher return rate, or more steps "
            "between trips."
        )
    return Commuters(network, network.weights / (period * at_home[network.sources]), return_rates)


def per_patch(
    network: Metapopulation, subject: str, given: PerPatch, *, most: float = np.inf
) -> np.ndarray:
    """Convert `given` to one number from 0 to `most` per patch. `subject` begins any error."""
    if isinstance(given, numbers.Real):
        given = [given] * network.n_nodes
    elif hasattr(given, "items"):  # a mapping or a Series
        given = _in_network_order(network, subject, given)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{subject} must be a number, or one number for each patch.") from None
    if values.shape != (network.n_nodes,):
        raise InputError(
            f"{subject} has {values.size:,} values for {network.n_nodes:,} patches. Give one "
            "number for all, or one for each."
        )
    if (bad := ~(np.isfinite(values) & (values >= 0) & (values <= most))).any():
        wanted = "a probability a step, from 0 to 1" if most == 1 else "a number of 0 or more"
        names = list_patches(network, bad)
        raise InputError(f"{subject} of {names} is {values[bad][0]:g}; give {wanted}.")
    return values


def patch_captions(network: Metapopulation) -> np.ndarray:
    """Label each patch for a reader: ``name (id)``, or its id alone."""
    ids = [str(label) for label in network.labels]
    names = ids if network.names is None else network.names
    both = [i if name in (i, "") else f"{name} ({i})" for i, name in zip(ids, names, strict=True)]
    return np.array(both, dtype=object)


def list_patches(network: Metapopulation, selection: np.ndarray | list[int]) -> str:
    """Name the first few patches of a mask or a list of indices, for a message."""
    return listing(patch_captions(network)[selection])


def patch_columns(network: Metapopulation) -> dict[str, Any]:
    """Give the id and name columns of a table with one row per patch."""
    names = {} if network.names is None else {"name": network.names}
    return {"area_id": network.labels, **names}


def _check_network(network: Metapopulation) -> Metapopulation:
    wanted = "a Metapopulation, from read_network or Metapopulation.from_links"
    return checks.instance("network", network, Metapopulation, wanted)


def _in_network_order(network: Metapopulation, subject: str, given: Any) -> list[Any]:
    """List the values of a mapping by id or name in the order of the patches."""
    # Metapopulation.node scans every id, which would be quadratic over all patches.
    node_by_id = {str(label): node for node, label in enumerate(network.labels)}
    values: dict[int, Any] = {}
    for key, value in given.items():
        node = node_by_id[str(key)] if str(key) in node_by_id else network.node(key)
        if node in values:
            name = list_patches(network, [node])
            raise InputError(f"{subject} of {name} is given twice; give it once.")
        values[node] = value
    if missing := [node for node in range(network.n_nodes) if node not in values]:
        names = list_patches(network, missing)
        raise InputError(f"{subject} of {names} is missing. Give one for every patch.")
    return [values[node] for node in range(network.n_nodes)]


def _return_rates(network: Metapopulation, given: PerPatch) -> np.ndarray:
    """Convert `given` to one positive return rate per patch."""
    rates = per_patch(network, "The return rate", given, most=1)
    if (is_zero := rates == 0).any():
        raise InputError(
            f"The return rate of {list_patches(network, is_zero)} is 0, so that no commuter would "
            "come home. Give a rate above 0; to stop the commuting, lower the leave rate."
        )
    return rates
