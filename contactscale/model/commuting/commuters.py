"""Where people live, and how often they leave for each other patch and come back."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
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

LEAVE_RATE, RETURN_RATE, RESIDENTS = 0.042, 0.125, 100_000
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Commuters:
    """A network whose people leave home along its links and come straight back.

    Make one with `two_patches`, `from_flows` or `from_rates`.

    Attributes
    ----------
    network : Metapopulation
        The patches, their residents and the links.
    leave_rates : ndarray
        For each link, the probability a step that a resident at home takes it (sigma).
    return_rates : ndarray
        For each patch, the probability a step that a resident who is away comes home (tau).
    """

    network: Metapopulation
    leave_rates: np.ndarray
    return_rates: np.ndarray

    def __post_init__(self) -> None:
        network = self.network
        leaving = np.bincount(network.sources, self.leave_rates, network.n_nodes)
        if (over := leaving > 1 + _ROUNDING).any():
            raise InputError(
                f"The leave rates of {named(network, over)} add up to more than 1 (up to "
                f"{leaving.max():.3g}), and their sum is the probability of leaving in one step. "
                "Give lower rates, or rates for a shorter step."
            )
        if (restless := (leaving >= 1 - _ROUNDING) & (self.return_rates == 1)).any():
            raise InputError(
                f"The leave and return rates of {named(network, restless)} are both 1, so its "
                "people change place every step and reach no equilibrium. Lower one of them."
            )
        self.leave_rates.flags.writeable = self.return_rates.flags.writeable = False

    @cached_property
    def _groups(self) -> Groups:
        network = self.network
        return Groups.of(
            network.population,
            network.sources,
            network.indices,
            self.leave_rates,
            self.return_rates,
        )

    def to_frame(self) -> Any:
        """The travel equilibrium (Eq. 1): each group's home, location, people and rates."""
        import pandas as pd

        groups, labels = self._groups, self.network.labels
        away = groups.home != groups.location
        return pd.DataFrame(
            {
                "home": labels[groups.home],
                "location": labels[groups.location],
                "people": groups.size,
                "leave_rate": np.where(away, groups.leave, np.nan),
                "return_rate": np.where(away, groups.back, np.nan),
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """The network's size, and the share of people who are away, in JSON's types."""
        groups = self._groups
        return {
            "patches": self.network.n_nodes,
            "links": self.network.n_links,
            "population": float(groups.residents.sum()),
            "share_away": float(groups.size[groups.back > 0].sum() / groups.residents.sum()),
        }

    def __repr__(self) -> str:
        size = self.to_dict()
        return (
            f"{format_count(size['patches'], 'patch', 'patches')}, {format_count(size['links'], 'link')} and "
            f"{size['population']:,.0f} people, {size['share_away']:.1%} of them away from home"
        )


def two_patches(
    *,
    residents: PerPatch = RESIDENTS,
    leave_rate: PerPatch = LEAVE_RATE,
    return_rate: PerPatch = RETURN_RATE,
) -> Commuters:
    """The two patches, x and y, of Wang et al. (2013). The defaults are theirs, by the hour.

    Each argument is one number for both patches, or a pair.

    Examples
    --------
    >>> two_patches().to_frame()[["home", "location", "people"]].round()
      home location   people
    0    x        x  74850.0
    1    x        y  25150.0
    2    y        y  74850.0
    3    y        x  25150.0
    """
    layout = Metapopulation.from_links([], [], population=[1, 1], ids=["x", "y"])
    leave = per_patch(layout, "The leave rate", leave_rate, most=1)
    people = per_patch(layout, "The number of residents", residents)
    network = Metapopulation.from_links([0, 1], [1, 0], leave, population=people, ids=["x", "y"])
    return from_rates(network, return_rate=return_rate)


def from_rates(network: Metapopulation, *, return_rate: PerPatch = RETURN_RATE) -> Commuters:
    """Commuting in which each link's weight is its leave rate, a probability a step.

    Parameters
    ----------
    network : Metapopulation
    return_rate : float, list, dict or Series
        For all patches, or by home.

    Examples
    --------
    >>> from contactscale.model import Metapopulation
    >>> towns = Metapopulation.from_links([1, 2], [0, 0], [0.02, 0.01], population=[900, 50, 50])
    >>> from_rates(towns, return_rate=[0.125, 0.125, 0.1])
    3 patches, 2 links and 1,000 people, 1.1% of them away from home
    """
    return Commuters(network, np.array(network.weights), _return_rates(network, return_rate))


def from_flows(
    network: Metapopulation,
    *,
    return_rate: PerPatch = RETURN_RATE,
    steps_between_trips: float = 24,
) -> Commuters:
    """Commuting in which each link's weight counts the people who commute along it.

    The rates are set so that the model makes the table's trips: with F commuters on a link and T
    steps between one commuter's trips, F / T people take the link each step. Each stays 1 / tau
    steps, so that A = F / (T tau) are away at any time, and the leave rate is::

        sigma = F / (T (N - sum of A over the links from that home))

    The defaults are hourly steps, a trip every day and 8 hours away. Any resident may make a trip:
    the model does not remember who commuted the day before.

    Parameters
    ----------
    network : Metapopulation
        Such as `read_network` gives. Populations count all residents, working or not.
    return_rate : float, list, dict or Series
        For all patches, or by home.
    steps_between_trips : float
        33.6 gives five trips a week.

    Examples
    --------
    >>> from contactscale.model import Metapopulation
    >>> suburb = Metapopulation.from_links([0], [1], [300], population=[1000, 5000])
    >>> from_flows(suburb).to_frame()["people"].round().tolist()
    [900.0, 100.0, 5000.0]
    """
    period = checks.number("steps between trips", steps_between_trips, above=0)
    back = _return_rates(network, return_rate)
    commuters, residents = network.strength, network.population
    if (over := commuters > residents * (1 + _ROUNDING)).any():
        found = [
            f"{label}: {many:,.0f} of {people:,.0f}"
            for label, many, people in zip(
                patch_captions(network)[over], commuters[over], residents[over], strict=True
            )
        ]
        raise InputError(
            f"There are more commuters than residents in {listing(found)}. Check that the "
            "flows count people and not trips, that origin and destination are not swapped, and "
            "that the populations are not in thousands."
        )
    trips = commuters / period
    at_home = residents - trips / back
    if (over := trips > at_home * (1 + _ROUNDING)).any():
        raise InputError(
            f"The commuters of {named(network, over)} cannot make a trip every {period:g} steps "
            f"and stay away for {1 / back[over].min():.3g}: the probability of leaving would "
            "exceed 1. Give a higher return rate, or more steps between trips."
        )
    return Commuters(network, network.weights / (period * at_home[network.sources]), back)


def per_patch(
    network: Metapopulation, what: str, given: PerPatch, *, most: float = np.inf
) -> np.ndarray:
    """One number from 0 to `most` for each patch. `what` begins the message if there is none."""
    if isinstance(given, numbers.Real):
        given = [given] * network.n_nodes
    elif isinstance(given, Mapping) or hasattr(given, "items"):
        given = _in_order(network, what, given)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number, or one number for each patch.") from None
    if values.shape != (network.n_nodes,):
        raise InputError(
            f"{what} has {values.size:,} values for {network.n_nodes:,} patches. Give one number "
            "for all, or one for each."
        )
    if (bad := ~(np.isfinite(values) & (values >= 0) & (values <= most))).any():
        wanted = "a probability a step, from 0 to 1" if most == 1 else "a number of 0 or more"
        raise InputError(f"{what} of {named(network, bad)} is {values[bad][0]:g}; give {wanted}.")
    return values


def patch_captions(network: Metapopulation) -> np.ndarray:
    """What to call each patch for a reader: its name and id, or its id alone."""
    ids = [str(label) for label in network.labels]
    names = ids if network.names is None else network.names
    both = [i if name in (i, "") else f"{name} ({i})" for i, name in zip(ids, names, strict=True)]
    return np.array(both, dtype=object)


def named(network: Metapopulation, chosen: np.ndarray) -> str:
    """The first few of the `chosen` patches, for a message."""
    return listing(patch_captions(network)[chosen])


def patch_columns(network: Metapopulation) -> dict[str, Any]:
    """The columns that say which patch a row is."""
    names = {} if network.names is None else {"name": network.names}
    return {"area_id": network.labels, **names}


def _in_order(network: Metapopulation, what: str, given: Any) -> list[Any]:
    numbers_by_id = {str(label): node for node, label in enumerate(network.labels)}
    found: dict[int, Any] = {}
    for key, value in given.items():
        node = numbers_by_id[str(key)] if str(key) in numbers_by_id else network.node(key)
        if node in found:
            raise InputError(
                f"{what} of {patch_captions(network)[node]} is given twice; give it once."
            )
        found[node] = value
    if missing := [node for node in range(network.n_nodes) if node not in found]:
        raise InputError(
            f"{what} of {named(network, np.array(missing))} is missing. Give one for every patch."
        )
    return [found[node] for node in range(network.n_nodes)]


def _return_rates(network: Metapopulation, given: PerPatch) -> np.ndarray:
    rates = per_patch(network, "The return rate", given, most=1)
    if (never := rates == 0).any():
        raise InputError(
            f"The return rate of {named(network, never)} is 0, so that no commuter would come "
            "home. Give a rate above 0; to stop the commuting, lower the leave rate."
        )
    return rates
