"""A graph as its file lists it, and the fields of formats that number their vertices."""

import dataclasses
import math
from collections.abc import Hashable, Iterator, Sequence

from hullcert.core.phrases import counted, quoted
from hullcert.io import limits
from hullcert.io.rows import split_lines


@dataclasses.dataclass
class Listing:
    """A graph as its file lists it, with any repeated edges and self-loops."""

    vertices: Sequence[Hashable]
    edges: Sequence[tuple[Hashable, Hashable]]
    weights: dict[Hashable, float] = dataclasses.field(default_factory=dict)


def records(text: str, comments: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line, unless it is blank or begins with a comment sign."""
    for line, content in enumerate(split_lines(text), start=1):
        words = content.split()
        if words and words[0][0] not in comments:
            yield line, words


def sizes(line: int, vertices: str, edges: str) -> tuple[int, int]:
    """The stated numbers of vertices and edges, which must be within the limits."""
    n_vertices, n_edges = whole(line, vertices), whole(line, edges)
    limits.check_limit(n_vertices, limits.MAX_VERTICES, "vertices", f"the graph of line {line}")
    limits.check_limit(n_edges, limits.MAX_EDGES, "edges", f"the graph of line {line}")
    return n_vertices, n_edges


def whole(line: int, word: str) -> int:
    if not word.isdecimal() or len(word) > 100:
        raise ValueError(f"line {line}: {quoted(word)} is not a count or a vertex number")
    return int(word)


def vertex(line: int, word: str, n_vertices: int) -> int:
    if not 1 <= (number := whole(line, word)) <= n_vertices:
        raise ValueError(f"line {line}: vertex {number} is not between 1 and {n_vertices}")
    return number


def real(line: int, word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"line {line}: {quoted(word)} is not a finite number")
    return value


def unexpected(line: int, words: list[str], wanted: str) -> ValueError:
    return ValueError(f"line {line}: expected {wanted}, but found {quoted(' '.join(words))}")


def cut_short(line: int, stated: int, listed: int) -> ValueError:
    """The error for a file that lists another number of edges than it states."""
    return ValueError(
        f"line {line} calls for {counted(stated, 'edge')}, but the file lists {listed:,}; "
        "if the file is whole, correct that line"
    )
