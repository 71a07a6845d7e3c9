"""Reads a graph from a file, in the format that its content shows."""

import functools
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from hullcert.core import check_choice, require_memory
from hullcert.core.phrases import counted
from hullcert.io import limits
from hullcert.io.arrays import Stored
from hullcert.io.contents import content_of
from hullcert.io.foreign import refuse_graph
from hullcert.io.graphs import neighbours, numbered
from hullcert.io.graphs.edge_lists import graph_rows, parse_edge_list
from hullcert.io.graphs.graph6 import GRAPH6_LINE, parse_graph6
from hullcert.io.graphs.graphml import parse_graphml
from hullcert.io.graphs.listing import Listing
from hullcert.io.graphs.matrices import looks_like_matrix, matrix_listing, parse_matrix
from hullcert.io.graphs.sdpa import parse_sdpa
from hullcert.io.graphs.typed import pasted_text, typed_listing
from hullcert.io.parquet import Parquet
from hullcert.io.sources import Source, Stream, file_name, read_all, stream_of, text_blocks
from hullcert.io.workbooks import Sheet

if TYPE_CHECKING:
    import networkx as nx

Format = Literal[
    "auto",
    "dimacs",
    "graph6",
    "graphml",
    "edgelist",
    "matrix",
    "matrixmarket",
    "sdpa",
    "metis",
    "adjlist",
]
_Parser = Callable[[str, list[str]], Listing]
_PARSERS: dict[str, _Parser] = {
    "dimacs": numbered.parse_dimacs,
    "graph6": parse_graph6,
    "graphml": parse_graphml,
    "edgelist": parse_edge_list,
    "matrix": parse_matrix,
    "matrixmarket": numbered.parse_matrix_market,
    "sdpa": parse_sdpa,
    "metis": neighbours.parse_metis,
    "adjlist": neighbours.parse_adjacency_list,
}
GRAPH_FORMATS = ("auto", *_PARSERS)

# An extension settles the formats that the content leaves open.
_EXTENSION = re.compile(r"(?i)\.(metis|adjlist|edgelist)(?:\.gz|\.bz2|\.xz)?$")
_NO_EDGE = re.compile(r"\n(?=[ \t]*(?:[#%/]|[^\s,;|]*[ \t,;|]*\n))")
_MOST_TITLES = 21  # lines above the edges, with the header


def read_graph(
    path: Source, *, format: Format = "auto", encoding: str | None = None, sheet: str | None = None
) -> "nx.Graph[Any]":
    """Read a simple undirected graph.

    Parameters
    ----------
    path : path or open file
        It may be compressed with gzip, bzip2 or xz.
    format : str
        ``"dimacs"``, ``"graph6"`` (and sparse6), ``"graphml"``, ``"edgelist"``, ``"matrix"`` (an
        adjacency matrix), ``"matrixmarket"``, ``"sdpa"`` (a theta problem), ``"metis"`` or
        ``"adjlist"``. By default the content decides. A .npy file is always an adjacency matrix.
    encoding : str, optional
        By default it is found from the content.
    sheet : str, optional
        The name of a workbook's sheet, where more than one holds data.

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
    ImportError
        For Excel or Parquet without the ``files`` extra.

    See Also
    --------
    hullcert.lovasz_theta

    Examples
    --------
    >>> import io
    >>> graph = read_graph(io.StringIO("p edge 4 3\\ne 1 2\\ne 2 3\\ne 3 3\\n"))
    >>> list(graph), list(graph.edges), graph.graph["notes"]
    ([1, 2, 3, 4], [(1, 2), (2, 3)], ('dropped 1 self-loop, the first at vertex 3',))
    """
    check_choice("format", format, GRAPH_FORMATS)
    notes: list[str] = []
    with content_of(path, sheet) as content:
        name = None if format == "auto" else format
        if isinstance(content, Stored):
            listing = matrix_listing(content.values, content.names, notes)
        elif not isinstance(content, Sheet | Parquet):
            listing = _from_bytes(content, name, encoding, file_name(path), notes)
        elif (text := pasted_text(content)) is not None:
            listing = _from_text(text, name, "", notes)
        else:
            listing = typed_listing(content, name, notes)
        return _build(listing, notes)


def _from_bytes(
    stream: Stream, name: str | None, encoding: str | None, path: str, notes: list[str]
) -> Listing:
    if name in (None, "dimacs") and numbered.is_binary_dimacs(stream.peek(20)):
        content = read_all(stream)
        if listing := numbered.parse_binary_dimacs(content, notes):
            return listing
        stream = stream_of(content)
    return _from_text("".join(text_blocks(stream, encoding, notes)), name, path, notes)


def _from_text(text: str, name: str | None, path: str, notes: list[str]) -> Listing:
    name = name or _detect(text)
    if not name and (extension := _EXTENSION.search(path)):
        name = extension[1].lower()
    _check_size(text, name)
    return (_PARSERS[name] if name else _guess(text))(text, notes)


def _detect(text: str) -> str | None:
    """The format, if its content identifies it beyond doubt."""

    def has(pattern: str) -> bool:
        return bool(re.search(pattern, start, re.IGNORECASE | re.MULTILINE))

    start = "\n".join(line[:200].strip() for line in text[: 10**6].split("\n") if line.strip())
    if has(r"\A%+MatrixMarket"):
        return "matrixmarket"
    if has(r"<graphml\b"):
        return "graphml"
    if has(r"^p[ \t]+[a-z]+[ \t]+[^\s{]+[ \t]+\S|^e[ \t]+\d+[ \t]+\d+\ne[ \t]+\d+[ \t]+\d"):
        return "dimacs"
    if has(r"\A>>(graph|sparse)6<<") or all(map(GRAPH6_LINE.fullmatch, start.split("\n"))):
        return "graph6"  # tested first, as graph6 can happen to begin like JSON, GML or DOT
    refuse_graph(start)
    if has(r"\A([\"*].*\n)*(\d+([ \t]*=.*)?\n){2}.*\n.*\n\d+[ \t]+\d+[ \t]+\d+[ \t]+\d+[ \t]+\S"):
        return "sdpa"
    return None


def _guess(text: str) -> _Parser:
    """The parser for a file of plain rows: an adjacency matrix, or else an edge list."""
    neighbours.refuse_neighbours(text)
    if looks_like_matrix(graph_rows(text[: text.find("\n", 10**5) + 1 or None])):
        return parse_matrix
    return functools.partial(parse_edge_list, is_guess=True)


def _check_size(text: str, name: str | None) -> None:
    """Refuse a file that is too large, from a count of its lines and before parsing it."""
    n_lines = text.count("\n")
    limits.check_limit(n_lines, limits.MAX_GRAPH_LINES, "lines")
    if n_lines > limits.MAX_EDGES:
        if name == "dimacs":
            limits.check_edges(text.count("\ne ") + text.count("\ne\t"))
        elif name == "graphml":
            limits.check_edges(text.count("<edge "))
        elif name in (None, "edgelist", "matrixmarket"):
            n_edges = n_lines - sum(1 for _ in _NO_EDGE.finditer(text))
            if n_edges > limits.MAX_EDGES + _MOST_TITLES:
                limits.check_limit(n_edges, limits.MAX_EDGES, "lines of edges")
    require_memory(10 * len(text) + 500 * n_lines, "this graph", "use a smaller one")


def _build(listing: Listing, notes: list[str]) -> "nx.Graph[Any]":
    import networkx as nx

    limits.check_limit(len(listing.vertices), limits.MAX_VERTICES, "vertices")
    limits.check_edges(len(listing.edges))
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
