"""Checks a graph and its vertex weights, and brings them to one form."""

import copy
import dataclasses
import itertools
import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    Array,
    Frozen,
    as_real_array,
    as_symmetric_matrix,
    read_only,
    require_memory,
)
from hullcert.core.checks import refuse_path
from hullcert.theta.piece import Piece

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse import sparray, spmatrix

GraphLike: TypeAlias = "nx.Graph[Any] | sparray | spmatrix | ArrayLike"
Weights: TypeAlias = ArrayLike | Sequence[SupportsFloat] | Mapping[Any, SupportsFloat] | str | None

# The labels, and the rows and columns of the nonzero entries in ascending order.
_Entries: TypeAlias = tuple[tuple[Hashable, ...], Array, Array]

_BYTES_PER_ENTRY = 48  # of a dense matrix, while it is checked
_BYTES_PER_VERTEX = 600  # most of it the checker's sets and lists
_MOST_VERTICES = 5_000_000  # beyond this, single passes overrun a time limit by seconds
_SINGLE_SKEW, _DOUBLE_SKEW = 1e-6, 1e-12  # the asymmetry that rounding explains
_WEIGHT_RANGE = (1e-280, 1e280)  # keeps the proof clear of overflow and underflow
_EDGE_LIST = "if it is a list of edges, pass networkx.Graph(edges)"


@dataclasses.dataclass(frozen=True, eq=False)
class WeightedGraph(Frozen):
    """Labels, lists of neighbours as a `Piece` has them, and the weights as given."""

    nodes: tuple[Hashable, ...]
    starts: Array
    neighbours: Array
    weights: Array

    def rounded(self) -> Piece:
        """The whole graph, with its weights as doubles."""
        return Piece(self.starts, self.neighbours, self.weights.astype(np.float64))


def as_weighted_graph(graph: Any, weights: Any = None) -> WeightedGraph:
    """A checked copy of a NetworkX graph or an adjacency matrix."""
    # If the graph is from one of these libraries, it is loaded already, so none is imported.
    networkx, sparse = sys.modules.get("networkx"), sys.modules.get("scipy.sparse")
    if networkx is not None and isinstance(graph, networkx.Graph):
        nodes, first, second = _from_networkx(graph)
        if isinstance(weights, str):
            weights = _attribute(graph, weights)
    elif sparse is not None and sparse.issparse(graph) and graph.ndim == 2:
        nodes, first, second = _from_sparse(graph)
    else:
        nodes, first, second = _from_matrix(graph)
    if np.count_nonzero(loops := first == second):
        raise ValueError(
            f"graph has a self-loop at vertex {nodes[first[loops][0]]!r}; remove self-loops first, "
            "as theta is defined only without them"
        )
    starts = first.searchsorted(np.arange(len(nodes) + 1))
    neighbours = second.astype(np.intc)
    return WeightedGraph(
        nodes, read_only(starts), read_only(neighbours), _as_weights(weights, nodes)
    )


def _require_room(n_vertices: int, n_bytes: int) -> None:
    job = f"theta of a graph with {n_vertices} vertices"
    if n_vertices > _MOST_VERTICES:
        raise MemoryError(f"{job} is beyond the limit of {_MOST_VERTICES} vertices")
    require_memory(n_bytes, job, "give it as a sparse matrix, or one component at a time")


def _from_networkx(graph: Any) -> _Entries:
    if graph.is_directed():
        raise ValueError("graph is directed, and theta needs it undirected: use to_undirected()")
    n = len(graph)  # NetworkX itself needs more for a vertex than we do
    position = {node: index for index, node in enumerate(graph)}
    lists = dict(graph.adjacency())
    rows = [sorted(map(position.__getitem__, lists[node])) for node in position]
    first = np.arange(n).repeat([len(row) for row in rows]) if n else np.zeros(0, np.intp)
    return tuple(position), first, np.fromiter(itertools.chain.from_iterable(rows), np.intc)


def _attribute(graph: Any, name: str) -> list[Any]:
    for node, data in graph.nodes.items():
        if name not in data:
            raise ValueError(f"weights names the attribute {name!r}, which vertex {node!r} lacks")
    return [data[name] for data in graph.nodes.values()]


def _from_sparse(graph: Any) -> _Entries:
    """As `_from_matrix`, without ever making it dense."""
    n = _order(graph.shape)
    _require_room(n, _BYTES_PER_VERTEX * n)
    if graph.dtype.kind not in "biuf":
        raise TypeError(f"graph must hold real numbers, not {graph.dtype.name}")
    matrix = graph.tocsr(copy=True).astype(np.float64)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    first, second, values = entries.row, entries.col, entries.data

    def refuse(faults: Array, complaint: str) -> None:
        if faults.any():
            k, l = first[faults][0], second[faults][0]
            raise ValueError(complaint.format(k=k, l=l, entry=matrix[k, l], mirror=matrix[l, k]))

    refuse(~np.isfinite(values), "graph[{k}, {l}] is {entry}; it must be a finite double")
    mirrors = np.asarray(matrix[second, first]).ravel() if len(values) else values
    unequal = "graph[{k}, {l}] is {entry} but graph[{l}, {k}] is"
    refuse(mirrors == 0, f"graph is not symmetric, so it is directed: {unequal} 0")
    refuse(values < 0, "graph[{k}, {l}] is {entry}; an adjacency cannot be negative")
    rounding = (_SINGLE_SKEW if graph.dtype == np.float32 else _DOUBLE_SKEW) * values.max(initial=0)
    refuse(np.abs(values - mirrors) > rounding, f"graph is not symmetric: {unequal} {{mirror}}")
    return tuple(range(n)), first, second


def _order(shape: tuple[int, ...]) -> int:
    if shape[0] != shape[1]:
        hint = f"; {_EDGE_LIST}" if shape[1] == 2 else ""
        raise ValueError(f"graph must be square, but its shape is {shape}{hint}")
    return shape[0]


def _from_matrix(graph: Any) -> _Entries:
    shape = getattr(graph, "shape", None)
    if shape is None and not isinstance(graph, list | tuple):
        refuse_path("graph", graph, "hullcert.io.read_graph")
        raise TypeError(
            f"graph must be a NetworkX graph or an adjacency matrix, not {type(graph).__name__}"
        )
    if shape is not None and len(shape) == 2:
        _require_room(_order(shape), _BYTES_PER_ENTRY * shape[0] ** 2)
    if shape is None and not graph:
        graph = np.empty((0, 0))
    try:
        matrix = as_real_array("graph", graph, 2)
    except TypeError as error:  # such as edges between names
        raise TypeError(f"{error}; {_EDGE_LIST}") from None
    _order(matrix.shape)
    adjacency = matrix != 0
    if (matrix != matrix.T).any():
        if (one_way := adjacency & ~adjacency.T).any():
            k, l = np.argwhere(one_way)[0]
            raise ValueError(
                f"graph is not symmetric, so it is directed: graph[{k}, {l}] is {matrix[k, l]} "
                f"but graph[{l}, {k}] is 0"
            )
        as_symmetric_matrix("graph", graph)
    if (matrix < 0).any():
        k, l = np.argwhere(matrix < 0)[0]
        raise ValueError(f"graph[{k}, {l}] is {matrix[k, l]}; an adjacency cannot be negative")
    first, second = adjacency.nonzero()
    return _labels(graph, len(matrix)), first, second


def _labels(matrix: Any, n_vertices: int) -> tuple[Hashable, ...]:
    """A pandas frame's labels where its rows and columns share them, and otherwise positions."""
    if hasattr(matrix, "columns") and hasattr(matrix, "index"):
        rows, columns = tuple(matrix.index), tuple(matrix.columns)
        if set(rows) == set(columns) and len(set(rows)) == n_vertices:
            if rows != columns:
                raise ValueError("graph lists its rows and its columns in different orders")
            return rows
    return tuple(range(n_vertices))


def _as_weights(weights: Any, nodes: tuple[Hashable, ...]) -> Array:
    if weights is None:
        return read_only(np.ones(len(nodes)))
    if isinstance(weights, str):
        raise TypeError("weights can name a vertex attribute only when graph is a NetworkX graph")
    if hasattr(weights, "keys"):
        # A defaultdict or a Counter keeps its default, and gains no entries.
        by_node = copy.copy(weights) if isinstance(weights, dict) else dict(weights.items())
        try:
            weights = [by_node[node] for node in nodes]
        except KeyError as missing:
            raise ValueError(f"weights has no entry for vertex {missing}") from None
    values = as_real_array("weights", weights, 1, dtype=None)
    if len(values) != len(nodes):
        raise ValueError(f"weights has {len(values)} entries, but graph has {len(nodes)} vertices")
    if (values < 0).any():
        vertex = np.argmax(values < 0)
        raise ValueError(
            f"weights must not be negative, but vertex {nodes[vertex]!r} has {values[vertex]}"
        )
    least, greatest = _WEIGHT_RANGE
    if values.any() and not least <= values.max() <= greatest:
        raise ValueError(
            f"the largest of weights must lie between {least} and {greatest}; "
            "rescale them, and theta scales alike"
        )
    return values
