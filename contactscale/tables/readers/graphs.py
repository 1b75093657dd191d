"""Graph files, recognised by their content: GraphML, GEXF, GML and Pajek."""

import io
import re
from typing import TYPE_CHECKING, Any, BinaryIO
from xml.etree.ElementTree import ParseError

from contactscale.core.formatting import quoted
from contactscale.errors import InputError
from contactscale.tables.readers.encoding import detect_unicode_encoding
from contactscale.tables.row_numbers import counts_up

if TYPE_CHECKING:
    import networkx as nx

#: A graph is held whole, at some twenty times the size of its file.
MAX_GRAPH_BYTES = 256 << 20

_HEAD_BYTES = 8192
# Each format's opening, past its comments. Geography Markup Language (.gml too) is XML.
_XML_ROOT = r"\s*(?:(?:<!--.*?-->|<[?!][^>]*>)\s*)*+<(?:\w+:)?"
_OPENINGS = {
    "GraphML": rf"{_XML_ROOT}graphml\b",
    "GEXF": rf"{_XML_ROOT}gexf\b",
    "GML": r'(?:\s|#[^\n]*|\w+[ \t]+(?:"[^"]*"|[\d.]+))*+graph\s*\[',
    "Pajek": r"(?i)(?:\s|[%#][^\n]*|\*network[^\n]*)*+\*vertices\s+\d",
}
_PAJEK_SECTIONS = ("*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def graph_format(head: bytes) -> str | None:
    """Name the graph format of a file that starts with `head`, or return None."""
    text = head[:_HEAD_BYTES].decode(detect_unicode_encoding(head) or "utf-8", "replace")
    text = text.lstrip("\ufeff").replace("\r", "\n")
    return next((kind for kind, start in _OPENINGS.items() if re.match(start, text, re.S)), None)


def read_graph(stream: BinaryIO, name: str, encoding: str | None = None) -> "nx.Graph | None":
    """Read a graph file. For other content return None, and leave the stream unread.

    The stream must be able to peek or to seek. Nodes are text: the ids of GraphML and GEXF, or the
    labels of GML and Pajek if each node has its own, and otherwise their numbers.
    ``graph.graph["numbered"]`` tells whether they only count the nodes. Repeated edges are kept.
    """
    import networkx as nx

    if hasattr(stream, "peek"):
        head = stream.peek(_HEAD_BYTES)
    else:
        head = stream.read(_HEAD_BYTES)
        stream.seek(-len(head), io.SEEK_CUR)
    if (kind := graph_format(head)) is None:
        return None
    content = stream.read(MAX_GRAPH_BYTES + 1)
    if len(content) > MAX_GRAPH_BYTES:
        raise InputError(
            f"{name} is larger than {MAX_GRAPH_BYTES >> 20} MiB, the limit for {kind}. Save its "
            "links as a table, with one row each."
        )
    try:
        if kind == "GraphML":
            graph = nx.read_graphml(io.BytesIO(content.lstrip()), force_multigraph=True)
            return _with_graphml_defaults(graph)
        if kind == "GEXF":
            graph = nx.read_gexf(io.BytesIO(content.lstrip()))
            numbers = [node.removeprefix("n").removesuffix(".0") for node in graph]
            graph.graph["numbered"] = counts_up(numbers) or counts_up(numbers, 1)
            return graph
        text = _decode(content, encoding)
        return _keyed_by_label(_parse_gml(text) if kind == "GML" else _parse_pajek(text))
    except (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{name} is a {kind} file that is damaged or cut off ({error}). Export it again."
        ) from error


def _decode(content: bytes, encoding: str | None) -> str:
    """Decode as the tables are decoded: stray bytes in UTF-8 are Western European."""
    declared = detect_unicode_encoding(content) or encoding
    text = content.decode(declared or "utf-8", "replace" if declared else "contactscale.western")
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))


def _with_graphml_defaults(graph: "nx.Graph") -> "nx.Graph":
    """Fill in the file's default values, which networkx only lists."""
    edges = (data for *_, data in graph.edges(data=True))
    for items, key in ((graph.nodes.values(), "node_default"), (edges, "edge_default")):
        defaults = graph.graph.get(key, {})
        for data in items:
            data.update(defaults | data)
    # igraph counts its nodes n0, n1...
    graph.graph["numbered"] = all(node == f"n{i}" for i, node in enumerate(graph))
    return graph


def _parse_gml(text: str) -> "nx.Graph":
    """Parse GML. networkx refuses a repeated edge unless the file declares a multigraph."""
    import networkx as nx

    opening = re.match(_OPENINGS["GML"], text, re.S)
    assert opening is not None
    body = re.sub(r"(?m)^\s*multigraph\s+0\s*$", "", text[opening.end() :])
    return nx.parse_gml(f"graph [ multigraph 1 {body}", label=None)


def _parse_pajek(text: str) -> "nx.Graph":
    """Parse Pajek's lists and matrices.

    networkx's parser reads ``*Edges`` below ``*Arcs`` as arcs, merges vertices that share a label,
    and skips ``*Arcslist``, all in silence.
    """
    import networkx as nx

    nodes: dict[int, dict[str, Any]] = {}
    arcs: list[tuple[int, int, dict[str, float]]] = []
    edges: list[tuple[int, int, dict[str, float]]] = []
    section, row = "", 0
    for line in map(str.strip, text.split("\n")):
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        if not line or line[0] in "%#":
            continue
        if line[0] == "*":
            if nodes and cells[0].lower() not in _PAJEK_SECTIONS[1:]:
                break  # a project file goes on with partitions and vectors
            section, row = cells[0].lower(), 0
            if section == "*vertices":
                if int(cells[1]) > MAX_GRAPH_BYTES >> 5:
                    raise ValueError(f"it declares {int(cells[1]):,} vertices")
                nodes = {number: {} for number in range(1, int(cells[1]) + 1)}
        elif section == "*vertices":
            nodes[int(cells[0])] = {"label": cells[1]} if cells[1:] else {}
        elif section == "*matrix":
            row += 1
            if len(cells) != len(nodes):
                raise ValueError(f"row {row} of its matrix has {len(cells)} cells")
            values = enumerate(map(float, cells), 1)
            arcs += [(row, column, {"weight": value}) for column, value in values if value]
        else:
            links = arcs if section.startswith("*arcs") else edges
            if section.endswith("list"):
                links += [(int(cells[0]), int(cell), {}) for cell in cells[1:]]
            elif len(cells) < 2:
                raise ValueError(f"the link {quoted(line)} has one end")
            else:
                # Drawing instructions, such as "c Blue", may stand in place of the weight.
                has_weight = len(cells) > 2 and not cells[2][:1].isalpha()
                data = {"weight": float(cells[2])} if has_weight else {}
                links.append((int(cells[0]), int(cells[1]), data))
    graph = nx.MultiDiGraph() if arcs else nx.MultiGraph()
    graph.add_nodes_from(nodes.items())
    graph.add_edges_from(arcs + edges)
    if arcs:
        graph.add_edges_from((b, a, data) for a, b, data in edges if a != b)
    if len(graph) > len(nodes):
        raise ValueError(f"a link names vertex {list(graph)[-1]}, of {len(nodes)}")
    return graph


def _keyed_by_label(graph: "nx.Graph") -> "nx.Graph":
    """Call the nodes by their labels if each has its own, and otherwise by their numbers."""
    import networkx as nx

    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len(set(labels.values())) == len(graph):
        graph.graph["numbered"] = False
        return nx.relabel_nodes(graph, labels)
    graph.graph["numbered"] = any(set(graph) == set(range(i, len(graph) + i)) for i in (0, 1))
    return nx.relabel_nodes(graph, str)
