"""Graph formats that state their size and number their vertices from 1."""

import dataclasses
import math
from collections.abc import Hashable, Iterator, Sequence

from hullcert.io import limits
from hullcert.io.text import counted, shorten

_SDPA_PUNCTUATION = str.maketrans("{}(),", "     ")


@dataclasses.dataclass
class Listing:
    """A graph as its file lists it, repeated edges and self-loops included."""

    vertices: Sequence[Hashable]
    edges: Sequence[tuple[Hashable, Hashable]]
    weights: dict[Hashable, float] = dataclasses.field(default_factory=dict)


def parse_dimacs(text: str, notes: list[str]) -> Listing:
    """``p edge n m``, then ``e u v`` for an edge and ``n v w`` for a vertex's weight."""
    n_vertices = n_edges = header_line = -1
    edges: list[tuple[int, int]] = []
    weights: dict[Hashable, float] = {}
    for line, words in _records(text, comments="cC#%"):
        kind = words[0].lower()
        if kind == "p":
            if header_line > 0:
                raise ValueError(f"line {line} is a second 'p' line; a file holds one graph")
            if len(words) != 4 or words[1].lower() not in ("edge", "edges", "col", "clq"):
                raise _unexpected(line, words, "'p edge VERTICES EDGES'")
            n_vertices, n_edges = _sizes(line, words[2], words[3])
            header_line = line
        elif header_line < 0:
            if kind in ("e", "n"):
                raise ValueError(f"line {line} comes before any 'p edge VERTICES EDGES' line")
            notes.append(f"line {line}, above the 'p' line, was skipped as a title")
        elif kind == "e" and len(words) in (3, 4):
            edges.append((_vertex(line, words[1], n_vertices), _vertex(line, words[2], n_vertices)))
        elif kind == "n" and len(words) == 3:
            weights[_vertex(line, words[1], n_vertices)] = _real(line, words[2])
        else:
            raise _unexpected(line, words, "an edge 'e U V'")
    if header_line < 0:
        raise ValueError("there is no 'p edge VERTICES EDGES' line")
    if n_edges == 2 * len(edges) > 0:
        notes.append(f"line {header_line} states twice the {len(edges):,} edges that are listed")
    elif n_edges > len(edges):
        raise _cut_short(header_line, n_edges, len(edges))
    elif n_edges < len(edges) and n_edges != len({frozenset(edge) for edge in edges}):
        notes.append(
            f"line {header_line} states {counted(n_edges, 'edge')}, "
            f"but all {len(edges):,} listed were read"
        )
    return Listing(range(1, n_vertices + 1), edges, weights)


def parse_matrix_market(text: str, notes: list[str]) -> Listing:
    """A sparse adjacency matrix: ``n n m``, then a row, a column and perhaps a value."""
    if "coordinate" not in text.lstrip().partition("\n")[0].lower():
        raise ValueError("only the coordinate form of Matrix Market is read")
    records = _records(text, comments="%")
    header_line, header = next(records, (1, []))
    if len(header) != 3 or header[0] != header[1]:
        raise _unexpected(header_line, header, "the size 'N N ENTRIES' of a square matrix")
    n_vertices, n_entries = _sizes(header_line, header[0], header[2])
    edges, n_listed = [], 0
    for line, words in records:
        if len(words) not in (2, 3):
            raise _unexpected(line, words, "a row, a column and at most one value")
        n_listed += 1
        if len(words) == 2 or _real(line, words[2]) != 0:
            edges.append((_vertex(line, words[0], n_vertices), _vertex(line, words[1], n_vertices)))
    if n_listed != n_entries:
        raise _cut_short(header_line, n_entries, n_listed)
    return Listing(range(1, n_vertices + 1), edges)


def parse_sdpa(text: str, notes: list[str]) -> Listing:
    """The graph of the SDPA problem: maximise <J, X> with tr X = 1 and X_ij = 0 on edges."""
    records = _records(text.translate(_SDPA_PUNCTUATION), comments='"*')
    header = [next(records, (0, [])) for _ in range(4)]
    if not header[3][1]:
        raise ValueError("the file ends inside the four lines of an SDPA header")
    (count_line, count), (blocks_line, blocks), (size_line, size), (sides_line, sides) = header
    _expect_theta(_whole(blocks_line, blocks[0]) == 1, blocks_line, "one block")
    n_vertices, _ = _sizes(size_line, size[0], "0")
    _, n_constraints = _sizes(count_line, "0", count[0])
    right_sides = [_real(sides_line, word) for word in sides]
    _expect_theta(
        len(right_sides) == n_constraints and right_sides[0] == 1 and not any(right_sides[1:]),
        sides_line,
        f"{n_constraints:,} right-hand sides 1, 0, 0, ...",
    )
    objective, trace = set(), set()
    edges: dict[int, tuple[int, int]] = {}
    for line, words in records:
        if len(words) != 5 or words[1] != "1":
            raise _unexpected(line, words, "'MATRIX 1 ROW COLUMN VALUE'")
        matrix, value = _whole(line, words[0]), _real(line, words[4])
        i, j = sorted(_vertex(line, word, n_vertices) for word in words[2:4])
        if matrix == 0:
            _expect_theta(value == 1, line, "an objective of ones")
            objective.add((i, j))
        elif matrix == 1:
            _expect_theta(i == j and value == 1, line, "the trace as its first constraint")
            trace.add(i)
        else:
            is_edge = i != j and value != 0 and matrix not in edges and matrix <= n_constraints
            _expect_theta(is_edge, line, "one off-diagonal entry in each later constraint")
            edges[matrix] = (i, j)
    if len(edges) != n_constraints - 1:
        raise _cut_short(count_line, n_constraints - 1, len(edges))
    is_whole = len(trace) == n_vertices and len(objective) == math.comb(n_vertices + 1, 2)
    _expect_theta(is_whole, size_line, "an objective of ones and a trace over all its rows")
    return Listing(range(1, n_vertices + 1), list(edges.values()))


def _records(text: str, comments: str) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(text.split("\n"), start=1):
        words = content.split()
        if words and words[0][0] not in comments:
            yield line, words


def _sizes(line: int, vertices: str, edges: str) -> tuple[int, int]:
    n_vertices, n_edges = _whole(line, vertices), _whole(line, edges)
    limits.check_limit(n_vertices, limits.MAX_VERTICES, "vertices", f"the graph of line {line}")
    limits.check_limit(n_edges, limits.MAX_EDGES, "edges", f"the graph of line {line}")
    return n_vertices, n_edges


def _whole(line: int, word: str) -> int:
    if not word.isdecimal() or len(word) > 100:
        raise ValueError(f"line {line}: {shorten(word)} is not a count or a vertex number")
    return int(word)


def _vertex(line: int, word: str, n_vertices: int) -> int:
    vertex = _whole(line, word)
    if not 1 <= vertex <= n_vertices:
        raise ValueError(f"line {line}: vertex {vertex} is not between 1 and {n_vertices}")
    return vertex


def _real(line: int, word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"line {line}: {shorten(word)} is not a finite number")
    return value


def _expect_theta(holds: bool, line: int, feature: str) -> None:
    if not holds:
        raise ValueError(f"line {line}: this is not a theta problem, which has {feature}")


def _unexpected(line: int, words: list[str], wanted: str) -> ValueError:
    return ValueError(f"line {line}: expected {wanted}, but found {shorten(' '.join(words))}")


def _cut_short(line: int, stated: int, listed: int) -> ValueError:
    return ValueError(
        f"line {line} calls for {counted(stated, 'edge')}, but the file lists {listed:,}; "
        "if the file is whole, correct that line"
    )
