"""Graphs written as a line of neighbours for each vertex."""

from collections.abc import Hashable, Iterable

from hullcert.core.phrases import counted
from hullcert.io import limits
from hullcert.io.graphs import listing
from hullcert.io.graphs.edge_lists import graph_rows, vertex_label
from hullcert.io.graphs.listing import Listing
from hullcert.io.rows import split_lines


def parse_adjacency_list(text: str, notes: list[str]) -> Listing:
    """A vertex, perhaps with a colon, and then its neighbours."""
    return adjacency_listing([cells for _, cells in graph_rows(text.replace(":", " "))])


def adjacency_listing(rows: list[list[str]]) -> Listing:
    """`parse_adjacency_list` for rows of cells."""
    limits.check_edges(sum(len(cells) - 1 for cells in rows) // 2)
    labelled = [[vertex_label(cell) for cell in cells if cell.strip()] for cells in rows]
    vertices = dict.fromkeys(
        [row[0] for row in labelled if row] + [v for row in labelled for v in row]
    )
    return Listing(list(vertices), [(row[0], end) for row in labelled for end in row[1:]])


def parse_metis(text: str, notes: list[str]) -> Listing:
    """``n m flags``, then on line k the neighbours of vertex k, after its weight if flagged."""
    lines = enumerate(split_lines(text), start=1)
    rows = ((line, content.split()) for line, content in lines if content[:1] != "%")
    top, header = next((row for row in rows if row[1]), (1, []))
    flags = "".join(header[2:3]).zfill(3)
    if len(header) < 2 or header[3:] not in ([], ["1"]) or len(flags) > 3 or flags.strip("01"):
        raise listing.unexpected(top, header, "the METIS header 'VERTICES EDGES'")
    n_vertices, n_edges = listing.sizes(top, header[0], header[1])
    has_size, has_weight, has_lengths = map(int, flags)
    arcs: set[tuple[int, int]] = set()
    weights: dict[Hashable, float] = {}
    for vertex, (line, words) in enumerate(rows, start=1):
        if words and has_weight:
            weights[vertex] = listing.real(line, "".join(words[has_size : has_size + 1]))
        for word in words[has_size + has_weight :: 1 + has_lengths]:
            arcs.add((vertex, listing.vertex(line, word, n_vertices)))
        if len(arcs) > 2 * n_edges:
            break  # every file of no stated format is tried as METIS, so give up early
    if len(arcs) != 2 * n_edges or any((v, u) not in arcs for u, v in arcs):
        raise ValueError(
            f"line {top} calls for {counted(n_edges, 'edge')}, each listed from both ends as in "
            "METIS, and the lines below do not agree; for another format, set the format option"
        )
    return Listing(range(1, n_vertices + 1), sorted(a for a in arcs if a[0] < a[1]), weights)


def refuse_neighbours(text: str) -> None:
    """Raise `ValueError` if text of no stated format could be METIS or an adjacency list."""
    try:
        is_metis = bool(parse_metis(text, []).edges)
    except ValueError:
        refuse_adjacency_list(map(str.split, split_lines(text.replace(",", " "))))
        return
    if is_metis:
        raise ValueError("this may be METIS; set the format option to metis, or to edgelist")


def refuse_adjacency_list(rows: Iterable[list[str]]) -> None:
    """Raise `ValueError` if `rows` could be an adjacency list."""
    lists: dict[str, list[str]] = {}
    for words in rows:
        if words and (words[0] in lists or len(set(words)) < len(words)):
            return
        if words and not words[0].startswith(("#", "%")):
            lists[words[0]] = words[1:]
    arcs = {(u, v) for u, ends in lists.items() for v in ends}
    if max(map(len, lists.values()), default=0) < 2 or any(v not in lists for _, v in arcs):
        return
    if not all(lists.values()) or all((v, u) in arcs for u, v in arcs):
        raise ValueError(
            "this may be an adjacency list; set the format option to adjlist, or to edgelist"
        )
