"""Reads a graph from a file, in the format that its content shows."""

import functools
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from hullcert.core import check_choice, require_memory
from hullcert.io import limits
from hullcert.io.adjacency import looks_like_matrix, matrix_listing, parse_matrix
from hullcert.io.arrays import as_matrix, read_array_or_bytes
from hullcert.io.edge_lists import parse_edge_list
from hullcert.io.networkx_graphs import GRAPH6_LINE, parse_graph6, parse_graphml
from hullcert.io.numbered_graphs import Listing, parse_dimacs, parse_matrix_market, parse_sdpa
from hullcert.io.text import Source, counted, decode, naming

if TYPE_CHECKING:
    import networkx as nx

_Parser = Callable[[str, list[str]], Listing]
_PARSERS: dict[str, _Parser] = {
    "dimacs": parse_dimacs,
    "graph6": parse_graph6,
    "graphml": parse_graphml,
    "edgelist": parse_edge_list,
    "matrix": parse_matrix,
    "matrixmarket": parse_matrix_market,
    "sdpa": parse_sdpa,
}
GRAPH_FORMATS = ("auto", *_PARSERS)

_UNSUPPORTED = {
    "GML": r"^\s*graph\s*\[",
    "DOT": r"^\s*(strict\s+)?(di)?graph\b[^\n{]*\s*\{",
    "Pajek": r"^\*vertices\b",
    "JSON": r"\A\s*(\{\s*\"|\[\s*[\[{])",
    "GEXF": r"<gexf\b",
}


def read_graph(
    path: Source, *, format: str = "auto", encoding: str | None = None
) -> "nx.Graph[Any]":
    """Read a simple undirected graph.

    Parameters
    ----------
    path : path or open file
        It may be compressed with gzip, bzip2 or xz.
    format : str
        ``"dimacs"``, ``"graph6"`` (and sparse6), ``"graphml"``, ``"edgelist"``, ``"matrix"`` (an
        adjacency matrix), ``"matrixmarket"`` or ``"sdpa"`` (a theta problem). By default the
        content decides. A .npy file is always an adjacency matrix.
    encoding : str, optional
        By default it is found from the content.

    Returns
    -------
    networkx.Graph
        The vertices keep the file's labels and order, and a ``"weight"`` if it gives one. An edge
        listed twice counts once. Self-loops and directions are dropped, and
        ``graph.graph["notes"]`` tells of all that was left out or assumed.

    Raises
    ------
    ValueError
        If the file is malformed, ambiguous or past a limit on size.

    Examples
    --------
    >>> import io
    >>> graph = read_graph(io.StringIO("p edge 4 3\\ne 1 2\\ne 2 3\\ne 3 3\\n"))
    >>> list(graph), list(graph.edges), graph.graph["notes"]
    ([1, 2, 3, 4], [(1, 2), (2, 3)], ('dropped 1 self-loop, the first at vertex 3',))
    """
    check_choice("format", format, GRAPH_FORMATS)
    notes: list[str] = []
    with naming(path):
        content = read_array_or_bytes(path)
        if not isinstance(content, bytes):
            return _build(matrix_listing(*as_matrix(content), notes), notes)
        text = decode(content, encoding, notes)
        n_lines = text.count("\n")
        limits.check_limit(n_lines, limits.MAX_GRAPH_LINES, "lines")
        require_memory(10 * len(text) + 500 * n_lines, "this graph", "use a smaller one")
        parser = _detect(text) if format == "auto" else _PARSERS[format]
        return _build(parser(text, notes), notes)


def _detect(text: str) -> _Parser:
    def has(pattern: str) -> bool:
        return bool(re.search(pattern, start, re.IGNORECASE | re.MULTILINE))

    start = "\n".join(line[:200].strip() for line in text[: 10**6].split("\n") if line.strip())
    if has(r"\A%+MatrixMarket"):
        return parse_matrix_market
    if has(r"<graphml\b"):
        return parse_graphml
    if has(r"^p[ \t]+[a-z]+[ \t]+[^\s{]+[ \t]+\S|^e[ \t]+\d+[ \t]+\d+\ne[ \t]+\d+[ \t]+\d"):
        return parse_dimacs
    for name, pattern in _UNSUPPORTED.items():
        if has(pattern):
            raise ValueError(f"this looks like {name}; save the graph as GraphML or an edge list")
    if has(r"\A([\"*].*\n)*(\d+([ \t]*=.*)?\n){2}.*\n.*\n\d+[ \t]+\d+[ \t]+\d+[ \t]+\d+[ \t]+\S"):
        return parse_sdpa
    if has(r"\A>>(graph|sparse)6<<") or all(map(GRAPH6_LINE.fullmatch, start.split("\n"))):
        return parse_graph6
    if looks_like_matrix(text):
        return parse_matrix
    return functools.partial(parse_edge_list, may_state_size=True)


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
        notes.append(
            f"dropped {counted(len(loops), 'self-loop')}, the first at vertex {loops[0][0]}"
        )
    graph.graph["notes"] = tuple(notes)
    return graph
