"""The oracle of the spanning-tree polytope."""

import functools
import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from hullcert._kernels.tree_oracle import TreeSeparator
from hullcert.core import Array, Frozen, read_only, require_memory
from hullcert.cutting.oracle import Oracle
from hullcert.exact import RationalArray

if TYPE_CHECKING:
    import networkx

_SLACK = 1e-13  # in each entry of x, so that a direct call accepts a rounded mixture of trees
_LARGEST_EXACT_BLOCK = 12  # vertices, all of whose subsets are listed


class SpanningTree(Frozen, Oracle):
    """The convex hull of a graph's spanning trees, with one variable for each of ``graph.edges``.

    It is the set of ``x >= 0`` with ``x(E) = |V| - 1`` and ``x(E(U)) <= |U| - 1`` for each set U of
    vertices. Minimum cuts find a broken U. The oracle supplies its own ball, and the equalities
    that make the polytope flat: ``x(E(B)) = |B| - 1`` for each block B, and ``x = 0`` on each loop.
    A graph that is not connected gives the empty set.

    Parameters
    ----------
    graph : networkx.Graph or networkx.MultiGraph
        An undirected graph with at least one edge.

    Attributes
    ----------
    dimension : int
        The number of edges.
    n_vertices : int
        The number of vertices.
    ends : (n_edges, 2) ndarray
        The ends of each edge, as positions in ``graph.nodes``.

    Raises
    ------
    TypeError
        If `graph` is not a NetworkX graph.
    ValueError
        If it is directed, or has no edges.

    See Also
    --------
    Intersection : Adds further constraints, such as bounds on the degrees.

    References
    ----------
    - J. Edmonds, "Matroids and the greedy algorithm", Mathematical Programming 1, 1971.
    - M. W. Padberg and L. A. Wolsey, "Trees and cuts", Annals of Discrete Mathematics 17, 1983.

    Examples
    --------
    >>> import networkx as nx
    >>> trees = SpanningTree(nx.complete_graph(3))
    >>> print(trees([2 / 3, 2 / 3, 2 / 3]), *trees([1.5, 0.25, 0.25]))
    None [1. 0. 0.] 1.0
    """

    def __init__(self, graph: "networkx.Graph[Any]") -> None:
        import networkx as nx

        if not isinstance(graph, nx.Graph):
            raise TypeError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
        if graph.is_directed():
            raise ValueError("graph is directed; spanning trees need graph.to_undirected()")
        index = {node: i for i, node in enumerate(graph)}
        pairs = [(index[edge[0]], index[edge[1]]) for edge in graph.edges]
        if not pairs:
            raise ValueError("graph has no edges, so the polytope has no variables")
        self.n_vertices, self.dimension = len(index), len(pairs)
        self.ends = read_only(np.array(pairs, np.intp))
        self.center = read_only(np.full(self.dimension, 0.5))
        self.radius = 0.51 * math.sqrt(self.dimension)  # the trees lie at 0.5 times that root

        simple: Any = nx.Graph(pair for pair in pairs if pair[0] != pair[1])
        self._blocks: list[Any] = [sorted(block) for block in nx.biconnected_components(simple)]
        loops = np.flatnonzero(self.ends[:, 0] == self.ends[:, 1])
        n_rows = len(self._blocks) + len(loops) + 1
        require_memory(24 * n_rows * self.dimension, "This graph", "contract its bridges first")
        rows = [self._edges_within(block) for block in self._blocks]
        rows += [np.arange(self.dimension) == loop for loop in loops]
        totals = [len(block) - 1 for block in self._blocks] + [0] * len(loops)
        if sum(totals) != self.n_vertices - 1:  # not connected, which this row contradicts
            rows.append(np.ones(self.dimension, bool))
            totals.append(self.n_vertices - 1)
        self.equalities = read_only(np.array(rows, float)), read_only(np.array(totals, float))

    def __repr__(self) -> str:
        return f"<SpanningTree: {self.n_vertices} vertices, {self.dimension} edges>"

    def _edges_within(self, vertices: Any) -> Array:
        inside = np.isin(self.ends, vertices).all(axis=1)
        return np.asarray(inside & (self.ends[:, 0] != self.ends[:, 1]))

    def kernel(self, dtype: DTypeLike, strict: bool) -> object:
        """The compiled routine; see `Oracle.kernel`. Its cuts are exact, and need no witness."""
        blocks = np.cumsum([0, *map(len, self._blocks)], dtype=np.intp)
        ends = np.full_like(self.ends, -1)
        for first, block in zip(blocks, self._blocks, strict=False):
            edges = self._edges_within(block)
            ends[edges] = first + np.searchsorted(block, self.ends[edges])
        ends = ends.ravel()
        halves = np.argsort(ends, kind="stable")[np.count_nonzero(ends < 0) :]
        starts = np.searchsorted(ends[halves], np.arange(blocks[-1] + 1))
        slack = 0 if strict else _SLACK
        return TreeSeparator(blocks, ends, starts, halves, slack, np.dtype(dtype).itemsize)

    def separate_exactly(self, x: RationalArray) -> Array | None:
        """The most broken of all the inequalities; see `Oracle.separate_exactly`."""
        excess = self._all_cuts @ np.append(x.numerators, -x.denominator)
        return self._all_cuts[np.argmax(excess)] if excess.max() > 0 else None

    @functools.cached_property
    def _all_cuts(self) -> Array:
        """Exact arithmetic suits so few variables that the inequalities can be listed."""
        if max(map(len, self._blocks), default=0) > _LARGEST_EXACT_BLOCK:
            raise ValueError(
                f"precision='exact' takes graphs whose blocks have at most {_LARGEST_EXACT_BLOCK} "
                "vertices; use precision='auto'"
            )
        cuts = list(-np.eye(self.dimension, self.dimension + 1, dtype=int))
        for block in self._blocks:
            for size in range(2, len(block)):
                subsets = itertools.combinations(block, size)
                cuts += [np.append(self._edges_within(subset), size - 1) for subset in subsets]
        return np.array(cuts).astype(object)
