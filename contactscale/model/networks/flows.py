"""Origin-destination tables, and the tables of places that go with them."""

import os
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.formatting import listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import find_column, read_column
from contactscale.tables.matching import strip_leading_zeros
from contactscale.tables.table import Table, read_table, wrap_frame

Source: TypeAlias = PathLike | pd.DataFrame | Table
_TABLE_TYPES = (pd.DataFrame, Table, str, os.PathLike)

_FLOW_COLUMNS = {
    "origin": "origin source from orig origin_id src home residence o",
    "destination": "destination target to dest destination_id dst work workplace d",
    "flow": "flow flows weight passengers commuters trips travellers travelers workers count "
    "volume value",
}
# The preferred names of each column. The shared ones of `tables.columns` follow them.
_PLACE_COLUMNS = {
    "name": "name area_name city label",
    "code": "code iata iata_code",
    "airports": "airports",
    "population": "population pop residents inhabitants",
    "longitude": "longitude lon lng long",
    "latitude": "latitude lat",
}
_ID_COLUMNS = ["area_id", "id", "node", "node_id", "tile_id", "geoid", "fips"]
_ID_COLUMNS += _PLACE_COLUMNS["code"].split() + _PLACE_COLUMNS["name"].split()


def read_flows(source: Source) -> pd.DataFrame:
    """Read an origin-destination table into the columns ``origin, destination, flow``.

    Columns are found by their usual names; a table without a header has them in that order. The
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
        columns = {role: table.column(role, _FLOW_COLUMNS[role].split()) for role in roles}
    flows = pd.DataFrame({role: table.ids(columns[role]) for role in ("origin", "destination")})
    flows["flow"] = 1.0
    if "flow" in columns:
        # In a count, 1,234 has a thousands separator. In a weight it might have decimals.
        counts_people = columns["flow"].lower() not in ("weight", "value", "volume", "3")
        flows["flow"] = table.numbers(columns["flow"], whole=counts_people)
    for bad, problem in (
        (flows.isna().any(axis=1), "lacks an origin, a destination or a flow in"),
        (~flows["flow"].between(0, 1e300), "has a negative or infinite flow in"),
    ):
        if bad.any():
            rows = flows[bad].fillna({"origin": "?", "destination": "?"})
            pairs = (rows["origin"] + " to " + rows["destination"]).tolist()
            raise InputError(
                f"{table.name} {problem} the rows from {listing(pairs)}. Give each row both "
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
    have no usual name. ``attrs["name"]`` names the source, for messages.
    """
    name = None
    if not isinstance(source, _TABLE_TYPES):
        name = getattr(source, "name", "the fit")
        source = getattr(source, "frame", getattr(source, "table", source))
        checks.instance("The table", source, _TABLE_TYPES, "a path, a DataFrame, Areas or a Fit")
    if isinstance(source, pd.DataFrame):
        source = source.drop(columns="geometry", errors="ignore")
        source = wrap_frame(source) if name else source  # no row of `Areas` is a total
    table = read_table(source)
    key = find_column(table, "id", _ID_COLUMNS, given=area_id, flag="--area-id" if need else None)
    places = pd.DataFrame({"area_id": table.ids(key)})
    choice = {"population": {"given": population, "flag": "--population" if need else None}}
    for role, names in _PLACE_COLUMNS.items():
        if column := find_column(table, role, names.split(), role in need, **choice.get(role, {})):
            places[role] = read_column(table, role, column)
    if "name" in places:
        places["name"] = places["name"].fillna(places["area_id"])
    ids = places["area_id"]
    if ids.isna().any():
        raise InputError(f"{table.name} has {ids.isna().sum():,} rows with no id. Give each one.")
    if len(repeated := ids[ids.duplicated()].unique()):
        raise InputError(f"{table.name} lists {listing(repeated)} twice. Keep one row a place.")
    places.attrs = {"name": name or table.name, "n_areas": len(places)}  # see `is_own_table`
    return places


class JoinedFlows(NamedTuple):
    """Flows whose `origin` and `destination` are row numbers of the places, diagonal included."""

    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    flow: NDArray[np.float64]
    unlisted: pd.Series  # the ids of the places that no row of the flows mentions


def join_flows(flows: pd.DataFrame, places: pd.DataFrame) -> JoinedFlows:
    """Join what `read_flows` and `read_places` return, and refuse ids that `places` lacks."""
    ids = flow_ids(flows)
    rows = match_places(ids, places)
    if len(unknown := ids[rows < 0]):
        raise InputError(
            f"{flows.attrs['name']} names {listing(unknown)}, which {places.attrs['name']} does "
            f"not list (its ids are {listing(places['area_id'], 3)}). Use the same ids in both."
        )
    origin, destination = (rows[ids.get_indexer(flows[end])] for end in ("origin", "destination"))
    unlisted = places["area_id"].drop(np.unique(rows))
    return JoinedFlows(origin, destination, flows["flow"].to_numpy(float), unlisted)


def flow_ids(flows: pd.DataFrame) -> pd.Index:
    """List the places that the flows name, sorted so that the order of the rows does not matter."""
    return pd.Index(pd.concat([flows["origin"], flows["destination"]]).unique()).sort_values()


def match_places(ids: pd.Index, places: pd.DataFrame) -> NDArray[np.int64]:
    """Find each id's row in `places`, or -1, by whichever of id, code and name matches most."""
    found = [_match_ids(ids, places[key]) for key in ("area_id", "code", "name") if key in places]
    return max(found, key=lambda rows: (rows >= 0).sum())


def _match_ids(ids: pd.Index, keys: pd.Series) -> NDArray[np.int64]:
    """Match exactly or else without leading zeros, which spreadsheets drop from census codes."""
    rows = np.full(len(ids), -1)
    for wanted, known in ((ids, keys), (strip_leading_zeros(ids), strip_leading_zeros(keys))):
        unique = known.dropna().drop_duplicates(keep=False)
        positions = pd.Index(unique).get_indexer(wanted)
        fill = (rows < 0) & (positions >= 0)
        rows[fill] = unique.index.to_numpy()[positions[fill]]
    return rows
