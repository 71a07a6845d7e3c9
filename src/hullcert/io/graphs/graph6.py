"""graph6 and sparse6, a graph to a line. NetworkX decodes them, once their size is checked."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.io import limits
from hullcert.io.graphs.listing import Listing
from hullcert.io.sources import Source, opened

GRAPH6_LINE = re.compile(r"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")
_HEADERS = (b">>graph6<<", b">>sparse6<<")


def graph6_lines(source: Source) -> Iterator[tuple[int, bytes]]:
    """The number and content of each line that is not blank, as they arrive."""
    with opened(source) as stream:
        lines = iter(lambda: stream.readline(limits.MAX_TEXT_BYTES), b"")
        for number, line in enumerate(lines, start=1):
            content = line.removeprefix(b"\xef\xbb\xbf").strip()
            for header in _HEADERS:
                content = content.removeprefix(header)
            if content:
                yield number, content


def decode_graph6(line: bytes) -> tuple[int, Array]:
    """The number of vertices, and the edges as rows of two numbers from 0."""
    import networkx as nx

    if not (found := GRAPH6_LINE.fullmatch(line.decode("latin-1"))):
        raise ValueError("the line has characters that graph6 does not use")
    is_sparse, data = bool(found[1]), found[2].encode()
    start, end = (2, 8) if data[:2] == b"~~" else (1, 4) if data[:1] == b"~" else (0, 1)
    if len(data) < end:
        raise ValueError("the graph6 line ends inside its number of vertices")
    n_vertices = sum((byte - 63) << 6 * k for k, byte in enumerate(data[start:end][::-1]))
    limits.check_limit(n_vertices, limits.MAX_VERTICES, "vertices")
    if is_sparse:
        n_edges = 6 * len(data) // (1 + n_vertices.bit_length())
    else:
        n_edges = int(np.bitwise_count(np.frombuffer(data, np.uint8)[end:] - 63).sum())
    limits.check_edges(n_edges)
    parse: Any = nx.from_sparse6_bytes if is_sparse else nx.from_graph6_bytes
    try:
        graph = parse(found[1].encode() + data)
    except nx.NetworkXError as error:
        raise ValueError(f"this is not a whole graph6 line ({error})") from None
    return n_vertices, np.array(list(graph.edges()), np.intp).reshape(-1, 2)


def parse_graph6(text: str, notes: list[str]) -> Listing:
    """One graph. Its vertices are numbered from 0."""
    lines = [word for word in text.encode().split() if word not in _HEADERS]
    if len(lines) != 1:
        raise ValueError(
            f"the file has {len(lines):,} graph6 lines, but it must hold one graph; "
            "hullcert theta --all solves each"
        )
    n_vertices, edges = decode_graph6(lines[0])
    return Listing(range(n_vertices), edges.tolist())
