"""Commuters from a user's origin-destination table and populations."""

from typing import Any

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.commuting.commuters import RETURN_RATE, Commuters, PerPatch, from_flows
from contactscale.model.networks.flows import Source, join_flows, read_flows, read_places
from contactscale.model.networks.metapopulation import Metapopulation


def read_commuters(
    flows: Source,
    areas: Any,
    *,
    area_id: str | None = None,
    population: str | None = None,
    return_rate: PerPatch = RETURN_RATE,
    steps_between_trips: float = 24,
    keep_unlisted: bool = False,
) -> Commuters:
    """Read an origin-destination table, and turn its commuters into rates as `from_flows` does.

    Parameters
    ----------
    flows : path or pandas.DataFrame
        Columns ``origin`` (home), ``destination`` (work) and ``flow`` (people). Rows from a place
        to itself move nobody: whoever is in no other row stays at home.
    areas : path, pandas.DataFrame, Areas or Fit
        Each place's id and population, and its name if there is one.
    area_id, population : str, optional
        The names of those columns, if they are not the usual ones.
    return_rate : float, list, dict or pandas.Series
        Probability per step of returning home: one for all patches, or one for each home.
    steps_between_trips : float
        Mean interval between one commuter's trips.
    keep_unlisted : bool
        Keep areas that are in no row of `flows`, as patches that nobody enters or leaves. By
        default they are refused, since ids that fail to match look the same.

    Returns
    -------
    Commuters

    Examples
    --------
    >>> import pandas as pd
    >>> flows = pd.DataFrame({"origin": ["town"], "destination": ["city"], "flow": [3000]})
    >>> areas = pd.DataFrame({"id": ["city", "town"], "population": [90_000, 10_000]})
    >>> read_commuters(flows, areas)
    2 patches, 1 link and 100,000 people, 1.0% of them away from home
    """
    table = read_flows(flows)
    places = read_places(areas, area_id=area_id, population=population)
    name = table.attrs["name"]
    if not table.attrs["weighted"]:
        raise InputError(
            f"{name} has two columns and no flows. Add a column called flow, with the number of "
            "commuters from each origin to each destination."
        )
    joined = join_flows(table, places)
    if len(unlisted := joined.unlisted):
        cause = f"{places.attrs['name']} lists {listing(unlisted)}, which no row of {name} names"
        if not keep_unlisted:
            raise InputError(
                f"{cause}. Use the same areas in both, or keep these as patches without commuters "
                "(--keep-unlisted)."
            )
        warn(f"{cause}. Nobody enters or leaves there.", DataWarning)
    network = Metapopulation.from_links(
        joined.origin,
        joined.destination,
        joined.flow,
        population=places["population"],
        ids=places["area_id"],
        names=places.get("name"),
    )
    return from_flows(network, return_rate=return_rate, steps_between_trips=steps_between_trips)
