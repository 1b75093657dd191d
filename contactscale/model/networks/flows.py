"""Origin-destination tables, and the tables of places that go with them."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.table import Table, read_table

Source: TypeAlias = PathLike | pd.DataFrame | Table

_FLOW_COLUMNS = {
    "origin": ["origin", "source", "from", "orig", "origin_id", "src", "home", "residence", "o"],
    "destination": [
        *("destination", "target", "to", "dest", "destination_id", "dst", "work", "workplace", "d")
    ],
    "flow": [
        *("flow", "flows", "weight", "passengers", "commuters", "trips", "travellers"),
        *("travelers", "workers", "count", "volume", "value"),
    ],
}
_PLACE_COLUMNS = {
    "name": ["name", "area_name", "city", "label"],
    "code": ["code", "iata", "iata_code"],
    "airports": ["airports"],
    "population": ["population", "pop", "residents", "inhabitants"],
    "longitude": ["longitude", "lon", "lng", "long"],
    "latitude": ["latitude", "lat"],
}
_ID_COLUMNS = [
    *("area_id", "id", "node", "node_id", "tile_id", "geoid", "fips"),
    *_PLACE_COLUMNS["code"],
    *_PLACE_COLUMNS["name"],
]


def read_flows(source: Source) -> pd.DataFrame:
    """Read an origin-destination table into the columns ``origin, destination, flow``.

    Columns are known by their usual names; a table without a header has them in that order. The
    diagonal is kept, and repeated pairs add up. A table of two columns has flows of 1, and
    ``attrs["weighted"]`` false. ``attrs["name"]`` names the table, for messages.
    """
    table = read_table(source)
    names = list(table.columns)
    if names in (["1", "2"], ["1", "2", "3"]):
        columns = dict(zip(_FLOW_COLUMNS, names, strict=False))
    elif len(table) + 1 == len(names) > 2 and set(table.text(names[0]).dropna()) == set(names[1:]):
        raise InputError(
            f"{table.name} is a matrix, with a column for each place. Give one row for each pair, "
            "with the columns origin, destination and flow (in pandas, `melt` does this)."
        )
    else:
        roles = list(_FLOW_COLUMNS)[: max(2, len(names))]
        columns = {role: table.column(role, _FLOW_COLUMNS[role]) for role in roles}
    flows = pd.DataFrame({role: table.ids(columns[role]) for role in ("origin", "destination")})
    flows["flow"] = 1.0
    if "flow" in columns:
        counts_people = columns["flow"].lower() not in ("weight", "value", "volume", "3")
        flows["flow"] = table.numbers(columns["flow"], whole=counts_people)
    if flows.empty:
        raise InputError(f"{table.name} has no rows. Give a row for each origin and destination.")
    for bad, fault in (
        (flows.isna().any(axis=1), "lacks an origin, a destination or a flow in"),
        (~flows["flow"].between(0, 1e300), "has a negative or infinite flow in"),
    ):
        if bad.any():
            rows = flows[bad].fillna({"origin": "?", "destination": "?"})
            pairs = (rows["origin"] + " to " + rows["destination"]).tolist()
            raise InputError(
                f"{table.name} {fault} the rows from {listing(pairs)}. Give each row both "
                "places and a flow of 0 or more."
            )
    summed = flows.groupby(["origin", "destination"], sort=False, as_index=False)["flow"].sum()
    if repeats := len(flows) - len(summed):
        warn(f"{table.name} repeats a pair in {repeats:,} rows; their flows add up.", DataWarning)
    summed.attrs = {"name": table.name, "weighted": "flow" in columns}
    return summed


def read_places(
    source: Any,
    *,
    need: tuple[str, ...] = ("population",),
    area_id: str | None = None,
    population: str | None = None,
) -> pd.DataFrame:
    """Read places from a table, an area set or a fit.

    The result has ``area_id``, the columns in `need`, and whichever of ``name, code, airports,
    population, longitude, latitude`` the source has. `area_id` and `population` name columns that
    are not called as usual. ``attrs["name"]`` names the source, for messages.
    """
    frame, name = source, None
    if not isinstance(source, pd.DataFrame | Table | str | os.PathLike):
        frame = getattr(source, "frame", getattr(source, "table", source))
        name = getattr(source, "name", "the fit")
    if isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame(frame).drop(columns="geometry", errors="ignore")
    table = read_table(frame)
    key = table.column("id", _ID_COLUMNS, given=area_id, flag="--area-id" if need else None)
    places = pd.DataFrame({"area_id": table.ids(key)})
    for role, usual in _PLACE_COLUMNS.items():
        choice = {"given": population, "flag": "--population"} if role == "population" else {}
        if (column := table.column(role, usual, required=role in need, **choice)) is None:
            continue
        if role == "population":
            places[role] = table.numbers(column, whole=True)
        else:
            places[role] = (table.degrees if role.endswith("itude") else table.text)(column)
    if "name" in places:
        places["name"] = places["name"].fillna(places["area_id"])
    ids = places["area_id"]
    if ids.isna().any():
        raise InputError(f"{table.name} has {ids.isna().sum():,} rows with no id. Give each one.")
    if len(twice := ids[ids.duplicated()].unique()):
        raise InputError(f"{table.name} lists {listing(twice)} twice. Keep one row a place.")
    places = places.reset_index(drop=True)
    places.attrs = {"name": name or table.name}
    return places


@dataclass(frozen=True, eq=False)
class JoinedFlows:
    """Flows whose `origin` and `destination` are row numbers of `places`, diagonal included."""

    places: pd.DataFrame
    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    flow: NDArray[np.float64]

    @property
    def unlisted(self) -> pd.Series:
        """The ids of the places that no row of the flows mentions."""
        return self.places["area_id"].drop(np.union1d(self.origin, self.destination))


def join_flows(flows: pd.DataFrame, places: pd.DataFrame) -> JoinedFlows:
    """Join what `read_flows` and `read_places` return, and refuse ids that `places` lacks."""
    ids = flow_ids(flows)
    rows = match_places(ids, places)
    if len(unknown := ids[rows < 0]):
        raise InputError(
            f"{flows.attrs['name']} names {listing(unknown)}, which "
            f"{places.attrs['name']} does not list (its ids are "
            f"{listing(places['area_id'], 3)}). Use the same ids in both."
        )
    origin, destination = (rows[ids.get_indexer(flows[end])] for end in ("origin", "destination"))
    return JoinedFlows(places, origin, destination, flows["flow"].to_numpy(float))


def flow_ids(flows: pd.DataFrame) -> pd.Index:
    """The places that the flows name, sorted, so that the order of the rows does not matter."""
    return pd.Index(pd.concat([flows["origin"], flows["destination"]]).unique()).sort_values()


def match_places(ids: pd.Index, places: pd.DataFrame) -> NDArray[np.int64]:
    """Each id's row in `places`, or -1. Of id, code and name, the best match is used."""
    columns = [column for column in ("area_id", "code", "name") if column in places]
    found = [_rows(ids, places[column]) for column in columns]
    return max(found, key=lambda rows: (rows >= 0).sum())


def _rows(ids: pd.Index, keys: pd.Series) -> NDArray[np.int64]:
    """Match exactly or else without leading zeros, which spreadsheets drop from census codes."""
    rows = np.full(len(ids), -1)
    for wanted, known in ((ids, keys), (strip_leading_zeros(ids), strip_leading_zeros(keys))):
        unique = known.dropna().drop_duplicates(keep=False)
        at = pd.Index(unique).get_indexer(wanted)
        fill = (rows < 0) & (at >= 0)
        rows[fill] = unique.index.to_numpy()[at[fill]]
    return rows


def strip_leading_zeros(ids: Any) -> Any:
    """Numeric ids without their leading zeros."""
    return ids.str.replace(r"^0+(\d+)$", r"\1", regex=True)
