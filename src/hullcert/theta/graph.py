"""Checks a graph and its vertex weights, and brings them to one form."""

import copy
import dataclasses
import sys
from collections.abc import Hashable
from typing import Any

import numpy as np

from hullcert.core import (
    Array,
    Frozen,
    as_real_array,
    as_symmetric_matrix,
    read_only,
    require_memory,
)

_BYTES_PER_ENTRY = 240  # the first-order method holds about thirty n x n matrices
_WEIGHT_RANGE = (1e-280, 1e280)  # keeps the proof clear of overflow and underflow


@dataclasses.dataclass(frozen=True, eq=False)
class WeightedGraph(Frozen):
    """Labels, a symmetric Boolean matrix with an empty diagonal, and the weights as given."""

    nodes: tuple[Hashable, ...]
    adjacency: Array
    weights: Array


def as_weighted_graph(graph: Any, weights: Any = None) -> WeightedGraph:
    """A checked copy of a NetworkX graph or an adjacency matrix."""
    networkx = sys.modules.get("networkx")  # whoever holds one of its graphs has loaded it
    if networkx is not None and isinstance(graph, networkx.Graph):
        nodes, adjacency = _from_networkx(graph)
        if isinstance(weights, str):
            weights = _attribute(graph, weights)
    else:
        nodes, adjacency = _from_matrix(graph)
    for vertex in np.flatnonzero(adjacency.diagonal())[:1]:
        raise ValueError(
            f"graph has a self-loop at vertex {nodes[vertex]!r}; remove self-loops first, "
            "as theta is defined only without them"
        )
    return WeightedGraph(nodes, read_only(adjacency), _as_weights(weights, nodes))


def _require_room(n_vertices: int) -> None:
    require_memory(
        _BYTES_PER_ENTRY * n_vertices**2,
        f"theta of a graph with {n_vertices} vertices",
        "solve each connected component by itself, since theta adds over them",
    )


def _from_networkx(graph: Any) -> tuple[tuple[Hashable, ...], Array]:
    if graph.is_directed():
        raise ValueError("graph is directed, and theta needs it undirected: use to_undirected()")
    _require_room(len(graph))
    position = {node: index for index, node in enumerate(graph)}
    adjacency = np.zeros((len(position), len(position)), dtype=bool)
    for node, neighbours in graph.adjacency():
        adjacency[position[node], [position[other] for other in neighbours]] = True
    return tuple(position), adjacency


def _attribute(graph: Any, name: str) -> list[Any]:
    for node, data in graph.nodes.items():
        if name not in data:
            raise ValueError(f"weights names the attribute {name!r}, which vertex {node!r} lacks")
    return [data[name] for data in graph.nodes.values()]


def _from_matrix(graph: Any) -> tuple[tuple[Hashable, ...], Array]:
    shape = getattr(graph, "shape", None)
    if shape is None and not isinstance(graph, list | tuple):
        raise TypeError(
            f"graph must be a NetworkX graph or an adjacency matrix, not {type(graph).__name__}"
        )
    if shape is not None and len(shape) == 2:
        if shape[0] != shape[1]:
            raise ValueError(f"graph must be square, but its shape is {shape}")
        _require_room(shape[0])
    if shape is None and not graph:
        graph = np.empty((0, 0))
    matrix = as_real_array("graph", graph, 2)
    adjacency = matrix != 0
    if matrix.shape[0] == matrix.shape[1]:
        for k, l in np.argwhere(adjacency & ~adjacency.T)[:1]:
            raise ValueError(
                f"graph is not symmetric, so it is directed: graph[{k}, {l}] is {matrix[k, l]} "
                f"but graph[{l}, {k}] is 0"
            )
    as_symmetric_matrix("graph", graph)
    for k, l in np.argwhere(matrix < 0)[:1]:
        raise ValueError(f"graph[{k}, {l}] is {matrix[k, l]}; an adjacency cannot be negative")
    return _labels(graph, len(matrix)), adjacency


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
    for vertex in np.flatnonzero(values < 0)[:1]:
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
