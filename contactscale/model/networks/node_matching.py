"""Finding the place of each end of a flow: by id, or by the area that holds it."""

from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contactscale.core.formatting import as_option, listing
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.networks.flows import Flows
from contactscale.model.networks.places import Places
from contactscale.tables.join import JoinedTable, JoinRecord, JoinSide, join_rows
from contactscale.tables.matching import Keys

Rows = NDArray[np.int64]

# An airport on the shore may lie just outside the polygon of its area.
_SNAP_KM = 5
# The digits of US census ids, each of which starts with those of the units that hold it.
_CENSUS_DIGITS = {"state": 2, "county": 5, "tract": 11, "block group": 12, "block": 15}
_NUTS_CODE = r"[A-Z]{2}[\dA-Z]{0,3}"
_MAX_EXAMPLES = 5


def match_nodes(
    flows: Flows, ids: pd.Index, nodes: Places | None, areas: Places | None, drop_unknown: bool
) -> tuple[Places, Rows, list[dict[str, Any]]]:
    """Return the places that become nodes, each id's row among them or -1, and the joins made."""
    column = " and ".join(flows.columns[end] for end in flows.columns if end != "flow")
    column = column or {"matrix": "labels", "graph": "nodes"}[flows.layout]
    known, labels, joins = pd.DataFrame({"area_id": ids}), ids, []

    def record(places: Places, rows: Rows, left: str, right: str, hint: str = "") -> Rows:
        """Refuse the ids that found no place, unless they are to be dropped, and note the join."""
        if len(unknown := labels[rows < 0]) and (not drop_unknown or len(unknown) == len(ids)):
            flag = "--column id=COL" if places is nodes else "--area-id"
            hint += _other_column(ids, places, flag) if 2 * len(unknown) > len(ids) else ""
            raise _unknown_error(flows.name, unknown, len(ids), places, hint)
        unused = places.frame["area_id"][places.kept].drop(np.unique(rows), errors="ignore")
        sides = (
            _joined_table(flows.name, left, len(ids), ids[rows < 0]),
            _joined_table(places.name, right, int(places.kept.sum()), unused),
        )
        joins.append(JoinRecord(*sides, int((rows >= 0).sum())).to_dict())
        return rows

    # 1. The ids find their rows in the first table of places.
    if (first := nodes or areas) is None:
        made_up = Places(flows.name, known, {"area_id": column}, np.ones(len(ids), bool))
        return made_up, np.arange(len(ids)), joins
    if flows.is_in_order:
        rows = record(first, _rows_in_order(flows.name, ids, first), "row order", "row order")
    elif nodes is not None and nodes.name == flows.name and flows.nodes is not None:
        rows = pd.Index(nodes.frame["area_id"]).get_indexer(ids)  # a graph's own nodes
    elif nodes is not None:
        rows, key = match_ids(ids, nodes, flows.name)
        if areas is None and "area" not in nodes.frame and (rows < 0).all():
            rows, key = _match_prefixes(ids, nodes, flows.name)
        record(nodes, rows, column, key)
    if nodes is not None:
        known = nodes.frame.reindex(rows).reset_index(drop=True)
        if areas is None and "area" in nodes.frame:
            areas = _sum_into_areas(nodes)
        if areas is None:
            return nodes, rows, joins
    elif flows.is_in_order:
        return first, rows, joins

    # 2. The nodes find their areas.
    assert areas is not None
    if "name" in known:
        labels = ids + (" (" + known["name"] + ")").fillna("").to_numpy()
    if nodes is not None and "area_id" not in nodes.keys:
        known["area_id"] = None  # row numbers
    rows, ways = _match_areas(known, areas, flows.name)
    hint = "" if nodes else ", or give airport codes or coordinates (--node-table)"
    return areas, record(areas, rows, column, " or ".join(ways), hint), joins


def match_ids(ids: Any, places: Places, name: str) -> tuple[Rows, str]:
    """Find each id's row in `places`, or -1, by the best of its id, code and name, which it names.

    `name` is the file that the ids come from. They may repeat, or be blank.
    """
    positions, distinct = pd.factorize(pd.Series(ids, dtype=object))
    left = replace(JoinSide.from_ids(name, "id", distinct), key="id")
    right = places.join_side()
    wanted = set(left.keys("id").normalised) - {""} if len(distinct) else set()
    if all(wanted.isdisjoint(right.keys(column).normalised) for column in right.cells):
        return np.full(len(positions), -1), next(iter(places.keys.values()), "")
    join = join_rows(left, right, allow_namesakes=True, warn_left=False, warn_right=False)
    # One file may spell a place in two ways, as when a spreadsheet took the zeros off a column.
    rows, plain = pd.Series(join.rows), pd.Series(left.keys("id").normalised)
    matched = plain[(rows >= 0) & (plain != "")].drop_duplicates(keep=False)
    twins = plain.map(dict(zip(matched, rows[matched.index], strict=True))).fillna(-1).astype(int)
    return np.append(rows.where(rows >= 0, twins), -1)[positions], join.record.right.column


def _rows_in_order(name: str, ids: pd.Index, places: Places) -> Rows:
    """Match the rows of a bare matrix to all the places, or else to those that pass the filters."""
    for rows in (np.arange(len(places)), np.flatnonzero(places.kept)):
        if len(rows) == len(ids):
            return rows[ids.astype(int) - 1]
    raise InputError(
        f"{name} is a matrix of {len(ids):,} places with no labels, and {places.name} has "
        f"{len(places):,}. Give the places in the order of its rows, or put their ids above its "
        "columns and before its rows."
    )


def _match_areas(nodes: pd.DataFrame, areas: Places, name: str) -> tuple[Rows, list[str]]:
    """Find each node's row among the areas, or -1, and say how. A stage fills what is open."""
    if "area" in nodes:
        rows, key = match_ids(nodes["area"], areas, name)
        return rows, [key]
    can_locate = areas.polygons is not None and {"longitude", "latitude"} <= set(nodes)
    # 1. By id.
    by_id, key = match_ids(nodes["area_id"], areas, name)
    # Where only some ids match, they are another numbering that overlaps by chance.
    if (by_id[nodes["area_id"].notna()] < 0).any() and (can_locate or "code" in nodes):
        by_id[:] = -1
    stages = [(by_id, key)]
    # 2. By code, as an area's own code or as one of the airports that it lists.
    if "code" in nodes:
        stages.append(match_ids(nodes["code"], areas, name))
    if "airports" in areas.frame:
        members = areas.frame["airports"].dropna().str.split().explode().dropna().drop_duplicates()
        codes = nodes.get("code", nodes["area_id"]).fillna("").str.upper()
        stages.append((np.r_[members.index, -1][pd.Index(members).get_indexer(codes)], "airports"))
        # GOA is Genoa's airport, and not the town of Goa.
        stages.sort(key=lambda stage: stage[1] == areas.keys.get("name"))
    # 3. By coordinates.
    if can_locate:
        inside = areas.polygons.locate(nodes["longitude"], nodes["latitude"], snap_km=_SNAP_KM)
        stages.append((inside, "polygons"))
    # 4. By the start of the id.
    if all((found < 0).all() for found, _ in stages):
        stages.append(_match_prefixes(pd.Index(nodes["area_id"].fillna("")), areas, name))
    rows, ways = np.full(len(nodes), -1), []
    for found, way in stages:
        if (fills := (rows < 0) & (found >= 0)).any():
            rows[fills] = found[fills]
            ways.append(way)
    return rows, list(dict.fromkeys(ways))


def _match_prefixes(ids: pd.Index, areas: Places, name: str) -> tuple[Rows, str]:
    """Match fine units to the areas whose ids start theirs, as US census ids and NUTS codes do."""
    own, key = areas.frame["area_id"], areas.keys.get("area_id")
    no_match = np.full(len(ids), -1), key or ""
    if key is None:
        return no_match
    if (fine := _census_digits(ids)) and (coarse := _census_digits(own)) and fine > coarse:
        # Any short numbers would pass for counties in states.
        if fine == _CENSUS_DIGITS["county"] and ids.str.len().max() < fine:
            return no_match
        starts, length = ids.str.zfill(fine).str[:coarse], coarse
    elif ids.str.fullmatch(_NUTS_CODE).all() and ids.str.contains(r"\d").any():
        if own.str.len().nunique() > 1 or not own.str.fullmatch(_NUTS_CODE).all():
            return no_match
        starts, length = ids.str[: len(own[0])], len(own[0])
    else:
        return no_match
    rows, _ = match_ids(starts, replace(areas, keys={"area_id": key}), name)
    # Another numbering, such as that of metro areas, matches a few by chance.
    if (rows >= 0).mean() <= 0.5 and len(np.unique(rows[rows >= 0])) <= len(areas) / 2:
        return no_match
    warn(
        f"The ids of {name} are finer than those of {areas.name}, so its flows are summed into the "
        f"areas by their first {length} characters: {ids[(rows >= 0).argmax()]} is in "
        f"{own[rows[rows >= 0][0]]}.",
        DataWarning,
    )
    return rows, f"{key} (as the first {length} characters)"


def _census_digits(ids: Any) -> int | None:
    """Give the length of census ids of one level, which may have lost a leading zero."""
    if not ids.str.isdigit().all():
        return None
    lengths = set(ids.str.len())
    return next((n for n in _CENSUS_DIGITS.values() if lengths <= {n - 1, n}), None)


def _sum_into_areas(nodes: Places) -> Places:
    """Make a place of each area that the nodes name, with the sum of their populations."""
    groups = nodes.frame.groupby("area", sort=False)
    frame = pd.DataFrame({"area_id": groups.size().index})
    if "population" in nodes.frame:
        frame["population"] = groups["population"].agg(lambda n: n.sum(skipna=False)).to_numpy()
    return Places(nodes.name, frame, {"area_id": "area"}, np.ones(len(frame), bool))


def _joined_table(name: str, column: str, n_rows: int, left_over: Any) -> JoinedTable:
    examples = tuple(sorted(left_over)[:_MAX_EXAMPLES])
    return JoinedTable(PureWindowsPath(name).name, column, n_rows, len(left_over), examples)


def _other_column(ids: pd.Index, places: Places, flag: str) -> str:
    """Offer another column of the places as their ids: by name, if its cells are at hand."""
    if (table := places.table) is None:
        return f", or name the column that holds them with {flag}"
    wanted = set(Keys(ids.to_series()).normalised)
    for column in table.columns:
        found = wanted.intersection(Keys(table.text(column).dropna()).normalised)
        if 2 * len(found) > len(wanted):
            return f", or give {as_option(flag, column)}, since that column has them"
    return ""


def _unknown_error(
    name: str, unknown: pd.Index, n_ids: int, places: Places, hint: str
) -> InputError:
    if "area_id" not in places.keys and len(unknown) == n_ids:
        return InputError(
            f"{places.name} has no column of ids, so the nodes of {name} ({listing(unknown, 3)}) "
            "cannot be joined to it: row numbers are no ids. Name the column with --area-id, or "
            "in a table of nodes with --column id=COL."
        )
    drop = ", or leave these out with --drop-unknown" if len(unknown) < n_ids else ""
    return InputError(
        f"{name} names the nodes {listing(unknown)}, which {places.name} does not have (its ids "
        f"are {listing(places.frame['area_id'], 3)}). Use the same ids in both{hint}{drop}."
    )
