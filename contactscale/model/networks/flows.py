"""The one reader of flows: lists of origins and destinations, matrices and graph files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from contactscale.core.files import PathLike
from contactscale.core.formatting import listing, quoted
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning, InputError
from contactscale.model.networks.flow_columns import (
    ENDS,
    FLOW_COLUMNS,
    find_flow_columns,
    first_end_named,
    header_is_a_link,
    names_its_ends,
)
from contactscale.model.networks.flow_matrices import Matrix, find_matrix
from contactscale.model.networks.flow_totals import check_repeats, without_margins
from contactscale.model.networks.places import Places
from contactscale.tables.columns import columns_like
from contactscale.tables.matching import series_as_text
from contactscale.tables.readers.graphs import read_graph
from contactscale.tables.readers.stream import open_decompressed
from contactscale.tables.table import Table, offering_sheets, read_table, wrap_frame

Source: TypeAlias = PathLike | pd.DataFrame | Table

# The attributes of a graph's nodes that may identify them in a table of places.
_NODE_KEYS = ("name", "label", "code", "iata", "id", "geoid", "fips")


@dataclass(frozen=True, eq=False)
class GraphFile:
    """A graph as two tables. Each has the nodes' keys first, and then their attributes."""

    edges: Table
    nodes: pd.DataFrame
    is_directed: bool
    is_numbered: bool


@dataclass(frozen=True, eq=False)
class Flows:
    """Flows, with one row for each pair of places, the diagonal included."""

    name: str  # the user's file, for messages
    frame: pd.DataFrame  # origin, destination and flow
    layout: str  # "list", "matrix" or "graph"
    columns: dict[str, str]  # the source's column for each role, in a list or a graph
    is_weighted: bool = True
    is_directed: bool | None = None  # only a graph file says
    is_in_order: bool = False  # the ids count the places from 1, and are not the user's
    nodes: Table | None = None  # what a graph file says of its nodes

    @property
    def ids(self) -> pd.Index:
        """The places that the flows name, sorted so that the order of the rows does not matter."""
        return pd.Index(pd.concat([self.frame[end] for end in ENDS]).unique()).sort_values()


def open_flows(
    source: Any,
    columns: Mapping[str, str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Table | GraphFile:
    """Read a source of flows as far as its rows, which can then be filtered."""
    if isinstance(source, GraphFile):
        return source
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = pd.DataFrame(source)
    if isinstance(source, pd.DataFrame) and _has_origins_as_index(source):
        source = source.rename_axis("origin")
    if not isinstance(source, str | os.PathLike):
        return read_table(source, decimal=decimal)
    can_reread = Path(source).expanduser().is_file()  # unlike a pipe
    if can_reread and sheet is None:
        with open_decompressed(source) as file:
            graph = read_graph(file, os.fspath(source), encoding)
        if graph is not None:
            return _tabulate_graph(graph, os.fspath(source))
    options: dict[str, Any] = {"encoding": encoding, "sheet": sheet, "decimal": decimal}
    with collect_warnings(silent=True) as notes, offering_sheets():
        table = read_table(source, **options)
    if can_reread and header_is_a_link(table, columns):
        return read_table(source, header=False, **options)
    for note in notes:
        warn(note, DataWarning)
    return table


def read_flows(
    source: Table | GraphFile,
    columns: Mapping[str, str],
    places: Places | None = None,
    drop_unknown: bool = False,
) -> Flows:
    """Read the flows in what `open_flows` gave. `places` help to tell a matrix from a list."""
    given = {role: column for role, column in columns.items() if role in FLOW_COLUMNS}
    if isinstance(source, GraphFile):
        return _read_graph(source, given, places)
    place_ids = None if places is None else places.frame["area_id"]
    if given or names_its_ends(source) or (matrix := find_matrix(source, place_ids)) is None:
        known = () if places is None else places.frame[[*places.keys]].to_numpy().ravel()
        return _read_list(source, find_flow_columns(source, given, known), drop_unknown)
    # pandas labels a bare matrix 0, 1, 2..., which are ids only if the places have them all.
    counted = [str(number) for number in range(len(matrix.columns))]
    has_them = place_ids is not None and set(counted) <= set(place_ids)
    if places is not None and not has_them and matrix.origins == matrix.destinations == counted:
        matrix = replace(matrix, origins=None, destinations=None)
    return _read_matrix(matrix, source.name)


def _read_matrix(matrix: Matrix, name: str) -> Flows:
    """List a matrix's flows, from its rows to its columns unless its corner says otherwise."""
    frame = _checked(without_margins(matrix.to_list(), name), name)
    if extra := set(frame["destination"]).difference(matrix.origins or frame["destination"]):
        warn(
            f"The columns {listing(sorted(extra))} of the matrix in {name} have no row, and are "
            "read as further destinations. Remove them if they hold something else.",
            DataWarning,
        )
    if first_end_named(matrix.corner) == "destination":
        warn(
            f"The matrix in {name} has {quoted(matrix.corner)} above its rows' labels, so its rows "
            "are read as destinations. If they are origins, write origin there.",
            DataWarning,
        )
        frame = frame.assign(origin=frame["destination"], destination=frame["origin"])
    return Flows(name, _summed(frame), "matrix", {}, is_in_order=matrix.origins is None)


def _has_origins_as_index(frame: pd.DataFrame) -> bool:
    """Whether a frame is a matrix whose rows are labelled by an index with no name."""
    if frame.index.names != [None] or len(frame) > 2 * frame.shape[1]:
        return False
    if isinstance(frame.index, pd.RangeIndex) and len(frame) != frame.shape[1]:
        return False
    return len(set(map(str, frame.index)) & set(map(str, frame.columns))) > 1


def _read_list(
    table: Table, columns: dict[str, str], drop_unknown: bool, blank_flow: float | None = None
) -> Flows:
    """Read a row for each link. With no flow column, each counts 1."""
    frame = pd.DataFrame({end: table.ids(columns[end]) for end in ENDS}).assign(flow=1.0)
    if "flow" in columns:
        # In a count, 1,234 has a thousands separator. In a weight it might have decimals.
        is_count = table.has_header and columns["flow"].lower() not in ("weight", "value", "volume")
        frame["flow"] = table.numbers(columns["flow"], whole=is_count)
    if blank_flow is not None and (n_blank := frame["flow"].isna().sum()):
        warn(f"Links of {table.name} with no weight count as 1: {n_blank:,}.", DataWarning)
        frame["flow"] = frame["flow"].fillna(blank_flow)
    is_blank = frame.isna().any(axis=1)
    if drop_unknown and 0 < is_blank.sum() < len(frame):
        share = frame["flow"][is_blank].sum() / (frame["flow"].sum() or 1)
        warn(
            f"Rows of {table.name} that lack an origin, a destination or a flow were left out: "
            f"{is_blank.sum():,}, with {share:.2%} of its known flow.",
            DataWarning,
        )
        frame = frame[~is_blank]
    frame = _checked(without_margins(frame, table.name), table.name)
    if len(summed := _summed(frame)) < len(frame):
        check_repeats(frame, table, columns)
    return Flows(table.name, summed, "list", columns, "flow" in columns)


def _checked(flows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Refuse flows that are incomplete or negative."""
    drop = ", or leave these out with --drop-unknown"
    for bad, problem, other_fix in (
        (flows.isna().any(axis=1), "lacks an origin, a destination or a flow in", drop),
        (~flows["flow"].between(0, 1e300), "has a negative or infinite flow in", ""),
    ):
        if bad.any():
            rows = flows[bad].fillna({"origin": "?", "destination": "?"})
            pairs = (rows["origin"] + " to " + rows["destination"]).tolist()
            raise InputError(
                f"{name} {problem} the rows from {listing(pairs)}. Give each row both "
                f"places and a flow of 0 or more{other_fix}."
            )
    return flows


def _summed(flows: pd.DataFrame) -> pd.DataFrame:
    return flows.groupby([*ENDS], sort=False, as_index=False)["flow"].sum()


def _tabulate_graph(graph: Any, name: str) -> GraphFile:
    """Turn a networkx graph into tables, so that it is read by the same rules as they are."""
    if not graph.number_of_edges():
        raise InputError(f"{name} has no edges, so nobody can travel. Check its export.")

    def plain(data: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in data.items() if isinstance(value, str | int | float)}

    links = [plain(d) | {"origin": a, "destination": b} for a, b, d in graph.edges(data=True)]
    nodes = [plain(data) | {"area_id": node} for node, data in graph.nodes(data=True)]
    edges = wrap_frame(pd.DataFrame(links), name)
    return GraphFile(edges, pd.DataFrame(nodes), graph.is_directed(), graph.graph["numbered"])


def _read_graph(graph: GraphFile, given: Mapping[str, str], places: Places | None) -> Flows:
    """Read a graph's edges, and call its nodes by the attribute that the places know best."""
    name, nodes = graph.edges.name, graph.nodes
    if any(end in given for end in ENDS):
        raise InputError(
            f"{name} is a graph, whose edges have their ends. Give only --column flow=."
        )
    columns = find_flow_columns(graph.edges, {**given, **{end: end for end in ENDS}})
    flows = _read_list(graph.edges, columns, drop_unknown=False, blank_flow=1)

    attributes = [series_as_text(nodes[column]) for column in columns_like(nodes, _NODE_KEYS)]
    keys = [key for key in attributes if key.is_unique and (key != "").all()]
    keys.insert(len(keys) if graph.is_numbered else 0, nodes["area_id"])
    known = [] if places is None else places.frame[[*places.keys]].to_numpy().ravel()
    ids = max(keys, key=lambda key: key.isin(known).sum())
    renamed = dict(zip(nodes["area_id"], ids, strict=True))
    frame = flows.frame.assign(**{end: flows.frame[end].map(renamed) for end in ENDS})
    # A row of 0 makes a node without edges known as isolated.
    idle = ids[~ids.isin(frame["origin"]) & ~ids.isin(frame["destination"])]
    if len(idle):
        loops = pd.DataFrame({"origin": idle, "destination": idle, "flow": 0.0})
        frame = pd.concat([frame, loops], ignore_index=True)
    return replace(
        flows,
        frame=frame,
        layout="graph",
        columns={role: column for role, column in columns.items() if role not in ENDS},
        is_directed=graph.is_directed,
        nodes=wrap_frame(nodes.assign(area_id=ids), name),
    )
