"""The stated limits on size. Each is checked before anything of that size is built."""

import math

from hullcert.core import require_memory

MAX_TEXT_BYTES = 10**9  # after decompression
MAX_COLUMNS = 100_000
MAX_CELLS = 10**9  # of a sheet, with the empty ones between the others
MAX_VERTICES = 100_000
MAX_EDGES = 10_000_000
MAX_GRAPH_LINES = 20_000_000


def check_limit(count: int, limit: int, things: str, place: str = "the file") -> None:
    """Raise `ValueError` if `place` has more `things` than `limit`."""
    if count > limit:
        raise ValueError(f"{place} has {count:,} {things}; the limit is {limit:,}")


def check_edges(count: int) -> None:
    """Refuse more edges than the limit, or than memory holds as a NetworkX graph."""
    check_limit(count, MAX_EDGES, "edges")
    require_memory(400 * count, "this graph", "use a smaller one")


def check_complement(n_vertices: int, n_edges: int) -> None:
    """Refuse to build the complement of such a graph if it has too many edges."""
    check_limit(math.comb(n_vertices, 2) - n_edges, MAX_EDGES, "edges", "the complement")
