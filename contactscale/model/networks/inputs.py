"""Flows and their places, read and joined in one way for every model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contactscale.core import checks
from contactscale.core.formatting import listing, quoted
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.networks.flow_columns import ENDS, FLOW_COLUMNS
from contactscale.model.networks.flows import Flows, GraphFile, open_flows, read_flows
from contactscale.model.networks.node_matching import match_nodes
from contactscale.model.networks.places import PLACE_ROLES, Places, open_places, read_places
from contactscale.tables.matching import Keys
from contactscale.tables.row_filter import Where, filter_rows
from contactscale.tables.table import Table

Columns = Mapping[str, str | int] | None
#: The options that name the columns of ``--areas``, whether or not there is a table of nodes.
AREA_FLAGS = {"id": "--area-id", "population": "--population"}
# Shares that were rounded miss their sum by at most this share of it.
_MAX_SHARE_ERROR = 0.02


@dataclass(frozen=True, eq=False)
class JoinedFlows:
    """Flows with their places. `rows` gives each id's row among the selected places, or -1."""

    flows: Flows
    places: Places
    ids: pd.Index
    rows: NDArray[np.int64]
    provenance: dict[str, Any]

    def links(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        """Give each flow's origin and destination, as positions in `ids`, and its size."""
        frame = self.flows.frame
        source, target = (self.ids.get_indexer(frame[end]) for end in ENDS)
        return source, target, frame["flow"].to_numpy(float)

    def as_people(self, other_fix: str = "") -> "JoinedFlows":
        """Check flows that are to count people, and turn shares of each origin's into those."""
        frame, name = self.flows.frame, self.flows.name
        sums = frame[frame["flow"] > 0].groupby("origin")["flow"].sum()
        has_fractions = bool((frame["flow"] % 1 > 0).any())
        wholes = (1, 100) if has_fractions else (100,)
        whole = next((n for n in wholes if np.allclose(sums, n, _MAX_SHARE_ERROR)), None)
        if whole is None or not 1 < len(sums) < len(frame):
            return self
        found = f"The flows from each origin in {name} sum to {whole}, as shares do"
        # Only shares that include those who stay at home are shares of the population.
        has_stayers = (frame["origin"] == frame["destination"]).any()
        rows = self.rows[self.rows >= 0]
        if not (has_fractions and has_stayers and len(set(rows)) == len(rows)):
            fix = f"If they are shares, multiply them by each origin's travellers{other_fix}."
            warn(f"{found}, and were read as people. {fix}", DataWarning)
            return self
        warn(
            f"{found}, so they were multiplied by its population. If they are shares of fewer "
            "people, such as workers, give numbers of people instead.",
            DataWarning,
        )
        people = np.append(self.places.selected()["population"], 0)[self.rows[self.links()[0]]]
        frame = frame.assign(flow=frame["flow"] / whole * people)
        return replace(self, flows=replace(self.flows, frame=frame))

    def node_numbers(self) -> NDArray[np.int64]:
        """Number the ids so that two spellings of one node, such as 01001 and 1001, are equal."""
        plain = Keys(self.ids.to_series()).normalised
        return pd.MultiIndex.from_arrays([self.rows, plain]).factorize()[0]

    def between_places(self, source: Any, target: Any, weight: Any) -> tuple[Any, Any, Any]:
        """Turn `links` into links between rows of the places, and count those that are lost."""
        source, target = self.rows[source], self.rows[target]
        known = (source >= 0) & (target >= 0)
        if not known.all():
            lost = weight[~known].sum() / (weight.sum() or 1)
            cause = "unmatched" if self.places.kept.all() else "unmatched or filtered out"
            warn(
                f"Left out of {self.flows.name}, with {lost:.2%} of its flow, as {cause}: "
                f"{listing(self.ids[self.rows < 0])}.",
                DataWarning,
            )
        return source[known], target[known], weight[known]


def check_columns(columns: Columns, roles: tuple[str, ...] = (*FLOW_COLUMNS, *PLACE_ROLES)) -> Any:
    """Check the roles of a user's choice of columns, and return it as a dict of text."""
    checks.instance("columns", columns, Mapping | None, "a dict of roles and columns")
    for role in columns or {}:
        if role not in roles:
            raise InputError(
                f"--column has no role {quoted(role)} here. Give ROLE=COL with one of the roles "
                f"{', '.join(roles)}."
            )
    return {role: str(column) for role, column in (columns or {}).items()}


def filter_sources(sources: list[Any], where: Where) -> list[Any]:
    """Apply `where` to those of the opened sources that have rows, and pass on the others."""
    if not where:
        return sources
    tables = [source.edges if isinstance(source, GraphFile) else source for source in sources]
    positions = [index for index, table in enumerate(tables) if isinstance(table, Table)]
    if not positions:
        raise InputError(
            "--where filters tables and points, and there are none here. Narrow polygons with "
            "--within or --min-population."
        )
    result = list(sources)
    for index, table in zip(
        positions, filter_rows([tables[i] for i in positions], where), strict=True
    ):
        source = sources[index]
        result[index] = replace(source, edges=table) if isinstance(source, GraphFile) else table
    return result


def read_located_places(
    areas: Any, columns: Columns, where: Where, min_population: float | None, drop_subtotals: bool
) -> Places:
    """Read places that all have a population and coordinates, for flows that are modelled."""
    given = check_columns(columns, tuple(role for role in PLACE_ROLES if role != "area"))
    [source] = filter_sources([open_places(areas)], where)
    need = ("population", "longitude", "latitude")
    places = read_places(source, need=need, columns=given, flags=AREA_FLAGS).at_least(
        min_population
    )
    places = places.check_subtotals(drop_subtotals)
    frame = places.selected().reindex(columns=["area_id", "longitude", "latitude"])
    if len(unlocated := frame["area_id"][frame.isna().any(axis=1)]):
        raise InputError(
            f"{places.name} lacks the coordinates of {listing(unlocated)}, and flows are modelled "
            "from distances. Give each place a longitude and a latitude."
        )
    return places


def read_joined_flows(
    flows: Any,
    node_table: Any,
    areas: Any,
    *,
    columns: Columns,
    where: Where,
    min_population: float | None,
    drop_subtotals: bool,
    drop_unknown: bool,
    area_columns: Mapping[str, str] | None = None,
) -> JoinedFlows:
    """Read flows, and join them to the places of `node_table`, of `areas`, or of both in turn.

    The columns of places that `columns` names are those of `node_table`, if there is one.
    `area_columns` are always those of `areas`.
    """
    given = check_columns(columns)
    opened = [open_flows(flows, given), open_places(node_table), open_places(areas)]
    flows, node_table, areas = filter_sources(opened, where)
    if "area" in given and node_table is None:
        raise InputError("--column area= names a column of --node-table. Give that table too.")
    nodes = None if node_table is None else read_places(node_table, need=(), columns=given)
    of_areas = {**({} if nodes else given), **(area_columns or {})}
    regions = None if areas is None else read_places(areas, columns=of_areas, flags=AREA_FLAGS)
    table = read_flows(flows, given, nodes or regions, drop_unknown)
    if nodes is None and table.nodes is not None:
        nodes = read_places(table.nodes, need=(), columns=None if regions else given)
    elif not (nodes or regions) and (unused := [role for role in given if role in PLACE_ROLES]):
        raise InputError(f"--column {unused[0]}= needs places. Give --node-table or --areas.")

    ids = table.ids
    places, rows, joins = match_nodes(table, ids, nodes, regions, drop_unknown)
    places = places.at_least(min_population).check_subtotals(drop_subtotals, rows)
    rows = np.append(np.where(places.kept, places.kept.cumsum() - 1, -1), -1)[rows]
    source = {"table": PureWindowsPath(table.name).name, "layout": table.layout}
    provenance = {"flows": source | {"columns": table.columns}, "joins": [*places.joins, *joins]}
    return JoinedFlows(table, places, ids, rows, provenance)
