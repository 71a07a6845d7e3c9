"""DIMACS, as text or binary, and Matrix Market."""

import math
import re
from collections.abc import Hashable

import numpy as np

from hullcert.core.phrases import counted
from hullcert.io import limits
from hullcert.io.graphs.listing import Listing, cut_short, real, records, sizes, unexpected, vertex

_PREAMBLE = re.compile(rb" *(\d{1,9}) *\n(?=[cp]\s)")


def parse_dimacs(text: str, notes: list[str]) -> Listing:
    """``p edge n m``, then ``e u v`` for an edge and ``n v w`` for a vertex's weight."""
    n_vertices = n_edges = header_line = -1
    edges: list[tuple[int, int]] = []
    weights: dict[Hashable, float] = {}
    for line, words in records(text, comments="cC#%"):
        kind = words[0].lower()
        if kind == "p":
            if header_line > 0:
                raise ValueError(f"line {line} is a second 'p' line; a file holds one graph")
            if len(words) != 4 or words[1].lower() not in ("edge", "edges", "col", "clq"):
                raise unexpected(line, words, "'p edge VERTICES EDGES'")
            n_vertices, n_edges = sizes(line, words[2], words[3])
            header_line = line
        elif header_line < 0:
            if kind in ("e", "n"):
                raise ValueError(f"line {line} comes before any 'p edge VERTICES EDGES' line")
            notes.append(f"line {line}, above the 'p' line, was skipped as a title")
        elif kind == "e" and len(words) in (3, 4):
            edges.append((vertex(line, words[1], n_vertices), vertex(line, words[2], n_vertices)))
        elif kind == "n" and len(words) == 3:
            weights[vertex(line, words[1], n_vertices)] = real(line, words[2])
        elif kind not in ("d", "v", "x"):  # a geometry or a generator's parameters
            raise unexpected(line, words, "an edge 'e U V'")
    if header_line < 0:
        raise ValueError("there is no 'p edge VERTICES EDGES' line")
    if n_edges == 2 * len(edges) > 0:
        notes.append(f"line {header_line} states twice the {len(edges):,} edges that are listed")
    elif n_edges > len(edges):
        raise cut_short(header_line, n_edges, len(edges))
    elif n_edges < len(edges) and n_edges != len({frozenset(edge) for edge in edges}):
        notes.append(
            f"line {header_line} states {counted(n_edges, 'edge')}, "
            f"but all {len(edges):,} listed were read"
        )
    return Listing(range(1, n_vertices + 1), edges, weights)


def is_binary_dimacs(start: bytes) -> bool:
    """Whether a file begins with the length of a DIMACS preamble, and then the preamble."""
    return bool(_PREAMBLE.match(start))


def parse_binary_dimacs(content: bytes, notes: list[str]) -> Listing | None:
    """The preamble, then a row of bits for each vertex.

    `content` must pass `is_binary_dimacs`. The answer is None if it is text with a number above it.
    """
    start = content.index(b"\n") + 1
    end = start + int(content[:start])
    preamble = content[start:end].decode("latin-1")
    problem = re.search(r"^p +\w+[ \t]+(\S+)[ \t]+(\S+)", preamble, re.MULTILINE)
    if not problem or re.search(rb"\ne \d+ \d", content[: end + 100]):
        return None
    line = preamble.count("\n", 0, problem.start()) + 2
    n_vertices, n_edges = sizes(line, problem[1], problem[2])
    bits, starts = np.frombuffer(content, np.uint8)[end:], np.arange(-1, n_vertices) // 8 + 1
    starts = starts.cumsum()
    if len(bits) != starts[-1]:
        raise ValueError(
            f"binary DIMACS has {starts[-1]:,} bytes of edges for {n_vertices:,} vertices, "
            f"but this file has {len(bits):,}"
        )
    limits.check_edges(int(np.bitwise_count(bits).sum()))
    edges = [
        (k + 1, l + 1)
        for k in range(n_vertices)
        for l in np.unpackbits(bits[starts[k] : starts[k + 1]], count=k + 1).nonzero()[0].tolist()
    ]
    if n_edges not in (len(edges), 2 * len(edges)):
        raise cut_short(line, n_edges, len(edges))
    text = f"\n{preamble[: problem.start(2)]}0{preamble[problem.end(2) :]}"
    return Listing(range(1, n_vertices + 1), edges, parse_dimacs(text, notes).weights)


def parse_matrix_market(text: str, notes: list[str]) -> Listing:
    """``n n m`` and then a row, a column and perhaps a value; or ``n n`` and then all values."""
    banner = text.lstrip()[:200].partition("\n")[0].lower()
    is_array, rows = "array" in banner, records(text, comments="%")
    if not is_array and "coordinate" not in banner:
        raise ValueError("line 1 must say whether the Matrix Market form is coordinate or array")
    top, header = next(rows, (1, []))
    if len(header) != 3 - is_array or header[0] != header[1]:
        size = "N N" if is_array else "N N ENTRIES"
        raise unexpected(top, header, f"the size '{size}' of a square matrix")
    n, n_entries = sizes(top, header[0], "0" if is_array else header[2])
    edges, n_listed = [], 0
    if is_array:  # column by column: whole, or the lower triangle with or without its diagonal
        skip = 1 if "skew" in banner else 0 if "symmetric" in banner else -n
        n_entries = n * n if skip < 0 else math.comb(n + 1 - skip, 2)
        places = ((k + 1, l + 1) for l in range(n) for k in range(max(l + skip, 0), n))
    for line, words in rows:
        if len(words) not in ((1,) if is_array else (2, 3)):
            wanted = "one value" if is_array else "a row, a column and at most one value"
            raise unexpected(line, words, wanted)
        n_listed += 1
        place = next(places, (1, 1)) if is_array else None
        if len(words) == 2 or real(line, words[-1]) != 0:
            edges.append(place or (vertex(line, words[0], n), vertex(line, words[1], n)))
    if n_listed != n_entries:
        stated = counted(n_entries, "entry", "entries")
        raise ValueError(f"line {top} calls for {stated}, but the file lists {n_listed:,}")
    return Listing(range(1, n + 1), edges)
