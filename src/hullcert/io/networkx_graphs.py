"""Graph formats that NetworkX parses, with the checks that it leaves out."""

import re
import warnings
from typing import Any
from xml.etree import ElementTree

from hullcert.io import limits
from hullcert.io.numbered_graphs import Listing

GRAPH6_LINE = re.compile(r"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")


def parse_graph6(text: str, notes: list[str]) -> Listing:
    """One graph in graph6 or sparse6. Its vertices are numbered from 0."""
    import networkx as nx

    lines = [word for word in text.split() if word not in (">>graph6<<", ">>sparse6<<")]
    if len(lines) != 1:
        raise ValueError(f"the file has {len(lines):,} graph6 lines, but it must hold one graph")
    found = GRAPH6_LINE.fullmatch(lines[0])
    if not found:
        raise ValueError("the file has characters that graph6 does not use")
    is_sparse, data = bool(found[1]), found[2].encode()
    start, end = (2, 8) if data[:2] == b"~~" else (1, 4) if data[:1] == b"~" else (0, 1)
    if len(data) < end:
        raise ValueError("the graph6 line ends inside its number of vertices")
    n_vertices = sum((byte - 63) << 6 * k for k, byte in enumerate(data[start:end][::-1]))
    limits.check_limit(n_vertices, limits.MAX_VERTICES, "vertices")
    if is_sparse:
        n_edges = 6 * len(data) // (1 + n_vertices.bit_length())
    else:
        n_edges = sum(data.count(63 + k, end) * k.bit_count() for k in range(64))
    limits.check_limit(n_edges, limits.MAX_EDGES, "edges")
    parse: Any = nx.from_sparse6_bytes if is_sparse else nx.from_graph6_bytes
    try:
        graph = parse(found[1].encode() + data)
    except nx.NetworkXError as error:
        raise ValueError(f"this is not a whole graph6 line ({error})") from None
    return Listing(list(graph), list(graph.edges()))


def parse_graphml(text: str, notes: list[str]) -> Listing:
    """One graph in GraphML. A vertex keeps its ``weight``, and its id as a string."""
    import networkx as nx

    if "<!ENTITY" in text:
        raise ValueError("the file defines XML entities, which GraphML does not need")
    n_vertices = len(re.findall(r"<(?:\w+:)?node\s", text))
    limits.check_limit(n_vertices, limits.MAX_VERTICES, "vertices")
    limits.check_limit(text.count("<edge "), limits.MAX_EDGES, "edges")
    if (n_graphs := len(re.findall(r"<(?:\w+:)?graph[\s>/]", text))) != 1:
        raise ValueError(f"the file has {n_graphs} <graph> elements, but it must hold one graph")
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports and untyped keys
            graph = nx.parse_graphml(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"the XML is malformed: {error}") from None
    except (nx.NetworkXError, KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"the GraphML is malformed: {error}") from None
    if "None" in graph and not re.search("[\"']None[\"']", text):
        raise ValueError("the GraphML is malformed: a node lacks its id, or an edge an end")
    if len(graph) > n_vertices:
        notes.append("some edges end at vertices that no <node> declares")
    if graph.is_directed():
        notes.append("the graph is directed; directions were dropped")
    weights = {node: data["weight"] for node, data in graph.nodes.items() if "weight" in data}
    if (default := graph.graph.get("node_default", {}).get("weight")) is not None:
        weights = dict.fromkeys(graph, default) | weights
    return Listing(list(graph), list(graph.edges()), weights)
