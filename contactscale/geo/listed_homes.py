"""Homes that are given outright, as a table of users and their areas."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import PathLike
from contactscale.core.formatting import format_count, quoted, quoted_listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.geo.areas import Areas
from contactscale.geo.homes import LISTED_REASONS, Homes, no_counts, source_column
from contactscale.geo.positions import is_valid_point, with_coordinates
from contactscale.geo.spatial_index import OUTSIDE
from contactscale.tables.columns import SHARED_NAMES, columns_like
from contactscale.tables.join import join_rows
from contactscale.tables.join_side import JoinSide
from contactscale.tables.matching import Keys, match_keys
from contactscale.tables.table import Table, read_table

HomeSource: TypeAlias = PathLike | pd.DataFrame | pd.Series | Mapping[Any, Any]

_LIKELY_FAULTS = ("listed_not_author", "listed_two_areas", "listed_unknown_area")
_AREA_COLUMNS = [
    *r"area.?id home.?(area.?)?id home.?area home area cbsa.*".split(),
    *(pattern for pattern in SHARED_NAMES["id"] if pattern not in ("id", r"\w+_id")),
    *(pattern for pattern in SHARED_NAMES["name"] if pattern not in ("name", r"\w+_name")),
]


@dataclass(frozen=True)
class HomeList:
    """A table of homes, as text. Each row has an id or a handle, and a blank is NA."""

    table: Table
    ids: pd.Series
    handles: pd.Series
    areas: pd.Series | pd.DataFrame  # their ids or names, or else a point in each


def read_home_list(
    source: HomeSource, id_names: list[str], handle_names: list[str], encoding: str | None
) -> HomeList:
    """Read a table of users and areas, given the usual names of the users' columns."""
    if isinstance(source, Mapping | pd.Series):
        pairs = list(source.items())
        source = pd.DataFrame(pairs, columns=["user", "area_id"], dtype=object)
    checks.instance(
        "homes", source, str | os.PathLike | pd.DataFrame, "a table, a Series or a dict"
    )
    if isinstance(source, pd.DataFrame) and not columns_like(
        map(str, source.columns), _AREA_COLUMNS
    ):
        source = with_coordinates(source)
    table = read_table(source, encoding=encoding)
    id_column = table.column("user id", [*id_names, "id", "node"], required=False)
    handle_column = table.column("handle", handle_names, required=False)
    if not id_column and (bare := table.column("user", required=False)) != handle_column:
        id_column = bare  # as in a study's table of users
    if not table.has_header and len(table.columns) == 2:
        handle_column = table.columns[0]
    others = [column for column in table.columns if column not in (id_column, handle_column)]
    area_columns = columns_like(others, _AREA_COLUMNS) or (others if len(others) == 1 else [])
    axes = {axis: columns_like(others, SHARED_NAMES[axis]) for axis in ("longitude", "latitude")}
    if not (id_column or handle_column) or not (area_columns or all(axes.values())):
        lacking = "areas" if id_column or handle_column else "users"
        raise InputError(
            f"The homes in {table.name} have no column of {lacking}. The columns are "
            f"{quoted_listing(table.columns)}. Call them user_id (or handle) and area_id, or "
            "longitude and latitude."
        )
    blank = pd.Series(pd.NA, range(len(table)), "string")
    ids, handles = (
        table.ids(column).astype("string").str.removeprefix("@") if column else blank
        for column in (id_column, handle_column)
    )
    if (has_no_user := ids.isna() & handles.isna()).any():
        raise InputError(f"{table.where(int(has_no_user.argmax()))} names no user. Remove the row.")
    if not area_columns:
        points = pd.DataFrame({axis: table.degrees(found[0]) for axis, found in axes.items()})
        return HomeList(table, ids, handles, points)
    areas = table.ids(area_columns[0]).rename(area_columns[0])
    if areas.isna().all():
        raise InputError(f"The column {quoted(areas.name)} of {table.name} is blank. Fill it in.")
    return HomeList(table, ids, handles, areas)


def find_listed_homes(
    listed: HomeList, users: np.ndarray, lost: Mapping[str, np.ndarray], areas: Areas
) -> Homes:
    """Give homes to the `users`, a key for each row of the list, if they have one area.

    `lost` marks, by reason, the rows of those who get no home in any case.
    """
    with collect_warnings() as caught:
        if isinstance(listed.areas, pd.DataFrame):
            label, home = _locate_homes(listed.areas, areas)
        else:
            label, labels = pd.factorize(listed.areas)
            home = np.append(_match_areas(listed, labels, areas), OUTSIDE)[label]
        # Two spellings of one area are one area, and two unknown labels are two.
        rows = pd.DataFrame({"user": users, "area": np.where(home == OUTSIDE, ~label - 1, home)})
        # A user's blank rows come last, and count only if there is no other.
        rows = rows.iloc[np.argsort(label < 0, kind="stable")].drop_duplicates()
        n_areas = (
            pd.Series(label[rows.index] >= 0, rows.index).groupby(rows["user"]).transform("sum")
        )
        first = rows.drop_duplicates("user").index.to_numpy()
        area = areas._to_frame_rows(home[first].astype(np.int32))
        failures = {
            **{reason: is_lost[first] for reason, is_lost in lost.items()},
            "listed_blank": label[first] < 0,
            "listed_two_areas": n_areas[first].to_numpy() > 1,
            "listed_unknown_area": home[first] == OUTSIDE,
            "listed_area_left_out": area == OUTSIDE,
        }
        counts, mapped = no_counts(), np.ones(len(first), bool)
        for reason, failed in failures.items():
            counts[reason] = int((left_out := mapped & failed).sum())
            mapped &= ~failed
            if counts[reason] and reason in _LIKELY_FAULTS:
                warn(
                    f"Left out {format_count(counts[reason], 'user')} of the {len(first):,} in "
                    f"{listed.table.name}, with {LISTED_REASONS[reason]}. The first is at "
                    f"{listed.table.where(int(first[left_out].min()))}.",
                    DataWarning,
                )
    counts.update(listed_users=len(first), mapped_users=int(mapped.sum()))
    source, warnings = source_column(table=int(mapped.sum())), (*areas.warnings, *caught)
    return Homes(users[first[mapped]], area[mapped], areas, dict(counts), {}, warnings, source)


def _locate_homes(points: pd.DataFrame, areas: Areas) -> tuple[np.ndarray, np.ndarray]:
    """Give each row 0, or -1 if it has no point; and its row of the areas' index, or `OUTSIDE`."""
    x, y = points.to_numpy(float, na_value=np.nan).T
    is_given, home = is_valid_point(x, y), np.full(len(points), OUTSIDE)
    home[is_given] = areas._index.locate(x[is_given], y[is_given])
    return np.where(is_given, 0, -1), home


def _match_areas(listed: HomeList, labels: pd.Index, areas: Areas) -> np.ndarray:
    """Find each distinct id or name among the areas, as a row of their index, or `OUTSIDE`."""
    # The index also has the areas that a selection left out, though only their ids.
    known = pd.DataFrame({"area_id": areas._index.names, "name": ""})
    known.loc[areas._index_rows, "name"] = areas.frame["name"].to_numpy()
    column = str(listed.areas.name)
    given = JoinSide.from_frame(
        listed.table.name, pd.DataFrame({column: labels}), noun="areas", key=column
    )
    offered = JoinSide.from_frame(areas.name, known, noun="areas", ids="area_id")
    join = join_rows(given, offered, allow_namesakes=True, warn_left=False, warn_right=False)
    # A join takes each row once, but a list may spell an area in several ways: 06 and 6.
    rest = np.flatnonzero(join.rows < 0)
    cells = given.cells[column].iloc[rest].reset_index(drop=True)
    spelling, _ = pd.factorize(np.array(Keys(cells).normalised, object))
    examples = cells.iloc[np.unique(spelling, return_index=True)[1]].reset_index(drop=True)
    again = match_keys(Keys(examples), offered.keys(join.record.right.column), range(len(known)))
    rows = join.rows.copy()
    rows[rest] = again.rows[spelling]
    return rows
