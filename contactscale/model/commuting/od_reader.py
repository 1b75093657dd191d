"""Commuters from a user's origin-destination table and populations."""

from dataclasses import replace
from typing import Any

import numpy as np

from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.commuting.commuters import RETURN_RATE, Commuters, PerPatch, from_flows
from contactscale.model.networks.flows import Source
from contactscale.model.networks.inputs import Columns, read_joined_flows
from contactscale.model.networks.metapopulation import Metapopulation, add_reverse_links
from contactscale.tables.row_filter import Where


def read_commuters(
    flows: Source,
    areas: Any,
    *,
    area_id: str | None = None,
    population: str | None = None,
    return_rate: PerPatch = RETURN_RATE,
    steps_between_trips: float = 24,
    keep_unlisted: bool = False,
    node_table: Source | None = None,
    drop_unknown: bool = False,
    columns: Columns = None,
    where: Where = None,
    min_population: float | None = None,
    drop_subtotals: bool = False,
) -> Commuters:
    """Read an origin-destination table, and turn its commuters into rates as `from_flows` does.

    Parameters
    ----------
    flows : path, pandas.DataFrame or Table
        People by origin (home) and destination (work), in any form that `model.read_network` takes.
        Rows from a place to itself move nobody: whoever is in no other row stays at home.
    areas : path, pandas.DataFrame, Areas or Fit
        Each place's id and population, and its name if there is one. It may be None if
        `node_table` or a graph file has the populations.
    area_id, population : str, optional
        The names of those columns, if they are not the usual ones.
    return_rate : float, list, dict or pandas.Series
        Probability per step of returning home: one for all patches, or one for each home.
    steps_between_trips : float
        Mean interval between one commuter's trips.
    keep_unlisted : bool
        Keep areas that are in no row of `flows`, as patches that nobody enters or leaves. By
        default they are refused, since ids that fail to match look the same.
    node_table : path or pandas.DataFrame, optional
        Finer units that the flows name, with the coordinates or the column that puts each in one
        of `areas`.
    drop_unknown : bool
        Leave out, with a warning, the flows of places that `node_table` or `areas` lacks.
    columns : dict, optional
        The name or number of each column that has no usual name, by its role: ``origin,
        destination, flow`` (which may be ``"none"``), and for the places ``id, name, code,
        population, longitude, latitude``. These are the columns of `node_table` if there is one,
        where ``area`` names the area that each node is summed into.
    where : dict, optional
        Keep the rows with these values, as ``{"year": 2020}``, in each table that has the column.
    min_population : float, optional
        Keep the places with at least this many people.
    drop_subtotals : bool
        Leave out the rows of a table of places whose population is the sum of other rows'.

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
    chosen = {"id": area_id, "population": population}
    joined = read_joined_flows(
        flows,
        node_table,
        areas,
        columns=columns,
        where=where,
        min_population=min_population,
        drop_subtotals=drop_subtotals,
        drop_unknown=drop_unknown,
        area_columns={role: column for role, column in chosen.items() if column is not None},
    )
    name, places = joined.flows.name, joined.places.selected()
    if not joined.flows.is_weighted:
        raise InputError(
            f"{name} has links and no flows. Add a column called flow, with the number of "
            "commuters from each origin to each destination, or name it with --column flow=COL."
        )
    if "population" not in places:
        raise InputError(
            f"The places of {name} have no populations. Give --areas FILE: a table with the "
            "columns id and population, or a polygon file."
        )
    if len(unlisted := places["area_id"].drop(np.unique(joined.rows), errors="ignore")):
        cause = f"{joined.places.name} lists {listing(unlisted)}, which no row of {name} names"
        if not keep_unlisted:
            raise InputError(
                f"{cause}. Use the same areas in both, or keep these as patches without commuters "
                "(--keep-unlisted)."
            )
        warn(f"{cause}. Nobody enters or leaves there.", DataWarning)
    links = joined.as_people().links()
    if joined.flows.is_directed is False:
        links = add_reverse_links(*links)
    network = Metapopulation.from_links(
        *joined.between_places(*links),
        population=places["population"],
        ids=places["area_id"],
        names=places.get("name"),
    )
    network = replace(network, provenance=joined.provenance)
    return from_flows(network, return_rate=return_rate, steps_between_trips=steps_between_trips)
