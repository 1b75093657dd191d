"""The one reader of places: nodes, patches or areas, from a table, points, an area set or a fit."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contactscale.core import checks
from contactscale.core.formatting import as_option, listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.tables.columns import SHARED_NAMES, columns_like, find_column, read_column
from contactscale.tables.join import JoinSide
from contactscale.tables.populations import warn_of_thousands
from contactscale.tables.readers.header import columns_named
from contactscale.tables.repeats import explain_repeats
from contactscale.tables.subtotals import find_subtotals, warn_of_subtotals
from contactscale.tables.table import Table, read_table, wrap_frame

TABLE_TYPES = (pd.DataFrame, Table, str, os.PathLike)

# The preferred names of each column. The shared ones of `tables.columns` follow them.
_PLACE_COLUMNS = {
    "name": "name area_name city label",
    "code": "code iata iata_code",
    "airports": "airports",
    "country": "iso_a2 iso2 country_code cntr_code iso_country country",
    "population": "population pop residents inhabitants",
    "longitude": "longitude lon lng long",
    "latitude": "latitude lat",
}
_ID_COLUMNS = ["area_id", "id", "node", "node_id", "tile_id", "geoid", "fips"]
_ID_COLUMNS += _PLACE_COLUMNS["code"].split() + _PLACE_COLUMNS["name"].split()
#: The roles that users can give to columns. ``area`` is the larger area that holds the place.
PLACE_ROLES = ("id", "name", "code", "population", "longitude", "latitude", "area")
_POINT = r"(?i)^(?:MULTI)?POINT ?Z? ?\(+([-+.\de]+) ([-+.\de]+)[^,]*$"


@dataclass(frozen=True, eq=False)
class Places:
    """Places, one to a row, in the order of their source."""

    name: str  # the user's file, for messages
    # area_id, and any of name, code, airports, country, population, longitude, latitude and area
    frame: pd.DataFrame
    keys: dict[str, str]  # the source's name for each column of `frame` that can be joined
    kept: NDArray[np.bool_]  # the rows that pass the filters
    polygons: Any = None  # the `Areas`, if the source is one
    joins: tuple[dict[str, Any], ...] = ()  # the join that gave the populations, if any
    table: Table | None = None  # the source, if that is a table

    def __len__(self) -> int:
        return len(self.frame)

    def keep(self, mask: Any) -> "Places":
        """Filter the places. The others stay known, so that flows which name them are no error."""
        return replace(self, kept=self.kept & np.asarray(mask, bool))

    def at_least(self, min_population: float | None) -> "Places":
        """Keep the places with at least this many people."""
        if min_population is None:
            return self
        least = checks.number("min_population", min_population, least=0)
        if "population" not in self.frame:
            raise InputError(f"{self.name} has no populations, so leave out --min-population.")
        places = self.keep(self.frame["population"] >= least)
        if not places.kept.any():
            raise InputError(
                f"No place of {self.name} has {least:,.0f} people: the largest has "
                f"{self.frame['population'][self.kept].max():,.0f}. Lower --min-population."
            )
        return places

    def check_subtotals(self, drop: bool, rows: Any = None) -> "Places":
        """Leave out the places that sum others, or warn of those in `rows` beside their parts."""
        if self.polygons is not None or "population" not in self.frame:
            return self  # `load_areas` has checked its own
        labels = self.frame.filter(["area_id", "name", "code", "country"]).fillna("")
        subtotals = find_subtotals(self.frame["population"].to_numpy(float), labels)
        used = set(np.flatnonzero(self.kept)) & set(range(len(self)) if rows is None else rows)
        named = [r for r in subtotals if drop or (r in used and used.intersection(subtotals[r]))]
        warn_of_subtotals(labels["area_id"].iloc[named].tolist(), len(self), self.name, drop)
        return self.keep(~np.isin(np.arange(len(self)), named)) if drop else self

    def selected(self) -> pd.DataFrame:
        """Give the rows that pass the filters, numbered from 0."""
        return self.frame[self.kept].reset_index(drop=True)

    def join_side(self) -> JoinSide:
        """Offer the ids, codes and names to a join, but no row numbers that we made up."""
        cells = pd.DataFrame({column: self.frame[key] for key, column in self.keys.items()})
        first = next(iter(self.keys.values()), None)
        return JoinSide.from_frame(self.name, cells, noun="places", ids=first)

    def node_attributes(self, rows: Any = slice(None)) -> dict[str, Any]:
        """Give the ids, names and coordinates of selected rows, as keywords for `from_links`."""
        frame = self.selected().iloc[rows]
        points = frame.reindex(columns=["longitude", "latitude"])
        return {
            "ids": frame["area_id"],
            "names": frame.get("name"),
            "coordinates": points if points.notna().all(axis=1).any() else None,
        }


def open_places(source: Any) -> Any:
    """Read a path or a DataFrame as a `Table`, with any points as coordinates. Pass on the rest."""
    if isinstance(source, pd.DataFrame) and hasattr(source, "active_geometry_name"):
        frame = pd.DataFrame(source.drop(columns=source.active_geometry_name or []))
        if source.active_geometry_name and set(source.geom_type.dropna()) == {"Point"}:
            points = source.geometry.to_crs(4326) if source.crs else source.geometry
            frame["geometry"] = points.to_wkt(rounding_precision=-1)
        frame.attrs = source.attrs
        source = frame
    return read_table(source) if isinstance(source, TABLE_TYPES) else source


def read_places(
    source: Any,
    *,
    need: tuple[str, ...] = ("population",),
    columns: Mapping[str, str] | None = None,
    flags: Mapping[str, str] | None = None,
) -> Places:
    """Read places from a table, a file of points, an area set or a fit.

    The result has the roles in `need`, and the others that the source has. `columns` names the
    columns of `PLACE_ROLES` that have no usual name. `flags` are the options that do so, for
    messages, where they are not ``--column``.
    """
    source, columns = open_places(source), columns or {}
    if isinstance(source, Places):
        return source
    if isinstance(source, Table):
        return replace(_read_columns(source, need, columns, flags or {}, True), table=source)
    name = getattr(source, "name", "the fit")
    frame = getattr(source, "frame", getattr(source, "table", source))
    checks.instance("The table", frame, pd.DataFrame, "a path, a DataFrame, Areas or a Fit")
    table = wrap_frame(pd.DataFrame(frame.drop(columns="geometry", errors="ignore")), name)
    places = _read_columns(table, need, columns, flags or {})
    if not hasattr(source, "locate"):
        return places
    keys, origin = dict(places.keys), source.provenance
    if (column := origin.get("id_column", "area_id")) is not None:
        keys["area_id"] = columns.get("id", column)
    elif "id" not in columns:
        del keys["area_id"]
        if places.frame["name"].equals(places.frame["area_id"]):
            del keys["name"]
    joins = (origin["population_join"],) if origin.get("population_join") else ()
    return replace(places, keys=keys, polygons=source, joins=joins)


def _read_columns(
    table: Table,
    need: tuple[str, ...],
    given: Mapping[str, str],
    flags: Mapping[str, str],
    check_units: bool = False,
) -> Places:
    """Find and parse the columns of a table of places. Area sets have checked their own units."""
    if not table.has_header and not given and "population" in need and len(table.columns) <= 2:
        given = dict(zip(("population", "id"), table.columns[::-1], strict=False))

    def find(role: str, names: list[str], required: bool) -> Any:
        flag = flags.get(role, f"--column {role}=COL") if role in PLACE_ROLES else None
        return find_column(table, role, names, required, given=given.get(role), flag=flag)

    # Ids can be done without: gravity and a bare matrix need none.
    has_ids = columns_named(table.columns, _ID_COLUMNS) or columns_like(
        table.columns, SHARED_NAMES["id"] + SHARED_NAMES["name"]
    )
    key = find("id", _ID_COLUMNS, bool(has_ids))
    ids = table.ids(key) if key else pd.Series(np.arange(len(table)) + 1).astype(str)
    frame, keys = pd.DataFrame({"area_id": ids}), {"area_id": key} if key else {}
    points = _points(table)
    for role, names in _PLACE_COLUMNS.items():
        if role in points and role not in given and find(role, names.split(), False) is None:
            frame[role] = points[role]
        elif column := find(role, names.split(), role in need):
            frame[role] = read_column(table, role, column)
            if role == "population" and check_units:
                flag = flags.get(role, "--column population=COL")
                warn_of_thousands(frame[role], table.name, column, flag)
            if role in ("code", "name") and column not in keys.values():
                keys[role] = column
    if "area" in given:
        frame["area"] = table.ids(find("area", ["area"], True))
    if "name" in frame:
        frame["name"] = frame["name"].fillna(ids)
    if ids.isna().any():
        problem = f"{table.name} has {ids.isna().sum():,} rows with no id in column {key}"
        if need or ids.isna().all():
            raise InputError(f"{problem}, as at {table.where(ids.isna().argmax())}. Give each one.")
        warn(f"{problem}, which are left out.", DataWarning)  # lists of airports have many
    if len(repeated := ids[ids.duplicated() & ids.notna()].unique()):
        labels = JoinSide.from_table(table).cells[ids.notna()]
        repeats = explain_repeats(ids.dropna(), labels, frame[ids.notna()].get("population"))
        flag = flags.get("id", "--column id=COL")
        fix = f"Keep one row a place, or name another column of ids with {flag}"
        if repeats.regions:
            fix = f"To use both as the id, give {as_option(flag, f'{repeats.regions[0]}+{key}')}"
        raise InputError(
            f"{table.name} lists {listing(repeated)} twice in column {key}. "
            f"{repeats.advice('--where')} {fix}."
        )
    frame = frame[ids.notna()].reset_index(drop=True)
    # Codes before names, since a join takes the first of the columns that match best.
    keys = {role: keys[role] for role in ("area_id", "code", "name") if role in keys}
    return Places(table.name, frame, keys, np.ones(len(frame), bool))


def _points(table: Table) -> dict[str, pd.Series]:
    """Read longitudes and latitudes from a column of points in well-known text, if there is one."""
    for column in columns_like(table.columns, ["geometry", "wkt", "(the_)?geom"]):
        points = table.text(column).str.extract(_POINT).apply(pd.to_numeric, errors="coerce")
        if points.notna().any(axis=None):
            return {"longitude": points[0].astype(float), "latitude": points[1].astype(float)}
    return {}
