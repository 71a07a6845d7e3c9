"""Reads a graph from a file, in the format that its content shows."""

import re
from typing import TYPE_CHECKING, Any

from hullcert.core import check_choice
from hullcert.io import limits
from hullcert.io.numbered_graphs import Listing, parse_dimacs, parse_matrix_market, parse_sdpa
from hullcert.io.text import Source, counted, decode, naming, read_bytes

if TYPE_CHECKING:
    import networkx as nx

_PARSERS = {"dimacs": parse_dimacs, "sdpa": parse_sdpa, "matrixmarket": parse_matrix_market}


def read_graph(
    path: Source, *, format: str = "auto", encoding: str | None = None
) -> "nx.Graph[Any]":
    """Read a simple undirected graph. What was dropped is told in ``graph.graph["notes"]``."""
    check_choice("format", format, ("auto", *_PARSERS))
    notes: list[str] = []
    with naming(path):
        text = decode(read_bytes(path), encoding, notes)
        return _build(_PARSERS[_detect(text) if format == "auto" else format](text, notes), notes)


def _detect(text: str) -> str:
    if re.match(r"\s*%+MatrixMarket", text, re.I):
        return "matrixmarket"
    return "sdpa" if re.match(r"\s*[\d\"*]", text) else "dimacs"


def _build(listing: Listing, notes: list[str]) -> "nx.Graph[Any]":
    import networkx as nx

    limits.check_limit(len(listing.vertices), limits.MAX_VERTICES, "vertices")
    limits.check_limit(len(listing.edges), limits.MAX_EDGES, "edges")
    graph: nx.Graph[Any] = nx.Graph()
    graph.add_nodes_from(listing.vertices)
    graph.add_edges_from(listing.edges)
    nx.set_node_attributes(graph, listing.weights, "weight")
    if loops := list(nx.selfloop_edges(graph)):
        graph.remove_edges_from(loops)
        notes.append(f"dropped {counted(len(loops), 'self-loop')}, the first at {loops[0][0]}")
    graph.graph["notes"] = tuple(notes)
    return graph
