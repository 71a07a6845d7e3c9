"""Builds the two dense matrices of a split graph from its proof, when they are first read.

Both are built in the bordered forms of Lovász and Schrijver (1991), where the steps are additive.
"""

import math
from collections.abc import Iterator

import numpy as np

from hullcert.core import Array, read_only, require_memory
from hullcert.theta.dense import diagonal
from hullcert.theta.piece import Piece, groups_of, kept_by
from hullcert.theta.proof import SIMPLICIAL, Cover, Matrices, Node, Pieces, Reduced, Split

_EPS = float(np.finfo(np.float64).eps)
_MOST_VERTICES = 100_000  # 80 GB a matrix; the margin for larger ones would spoil the bounds
_BYTES_PER_ENTRY = 24  # the matrix, and two temporaries of its size


def assembly_margin(n_vertices: int) -> float:
    """The share by which each bound is loosened, so that the rounded dense matrices prove it."""
    n = min(n_vertices, _MOST_VERTICES)
    return n * _diagonal_shift(n) + (8 * n + 32) * _EPS


def _diagonal_shift(n: int) -> float:
    """Covers the rounding of a matrix of trace 1, and that of a Cholesky factor of it."""
    return (12 + 2 * math.sqrt(n)) * _EPS


def dense_primal(graph: Piece, pieces: Pieces) -> Array:
    """The result's `primal`."""
    _require_room(graph.size, "primal")
    vectors = _PrimalVectors(graph)
    vectors.place(pieces.root, np.arange(graph.size), pieces.units.astype(np.float64))
    roots = np.sqrt(np.ldexp(graph.weights, -pieces.exponent))
    primal = vectors.covariance
    primal += np.outer(vectors.shares, vectors.shares)
    primal *= np.outer(roots, roots)
    primal[graph.owners(), graph.neighbours] = 0
    if trace := primal.trace():
        diagonal(primal)[:] += _diagonal_shift(graph.size) * trace
        primal *= (1 - 4 * _EPS) / math.fsum(primal.diagonal())
    return read_only(primal)


def dense_dual(graph: Piece, pieces: Pieces) -> Array:
    """The result's `dual`."""
    _require_room(graph.size, "dual")
    vectors, units = _DualVectors(graph), pieces.units.astype(np.float64)
    upper = vectors.place(pieces.root, np.arange(graph.size), units)
    half = pieces.exponent // 2  # a power of 4 scales the roots without rounding
    roots = np.sqrt(np.ldexp(graph.weights, -2 * half))
    scales = roots / np.maximum(units, 1)
    dual = vectors.gram
    diagonal(dual)[:] = 0
    for row, scale, root in zip(dual, scales, roots, strict=True):
        row[:] = root * roots - upper * row * (scale * scales)
    return read_only(np.ldexp(dual, 2 * half, out=dual))


def _require_room(n_vertices: int, name: str) -> None:
    job = f"the dense {name} of a graph with {n_vertices} vertices"
    way_out = "the bounds and verify() do without it"
    require_memory(_BYTES_PER_ENTRY * n_vertices**2, job, way_out)
    if n_vertices > _MOST_VERTICES:
        raise MemoryError(f"{job} is beyond the limit of {_MOST_VERTICES} vertices; {way_out}")


def replay(
    graph: Piece, steps: Array, vertices: Array, weights: Array
) -> tuple[list[tuple[int, int, float, Array]], Array, Array]:
    """Each step's vertex, cause, weight and neighbours; then the vertices and weights left."""
    current, present = np.zeros(graph.size), np.zeros(graph.size, dtype=bool)
    current[vertices], present[vertices] = weights, True
    removals = []
    for position, cause in steps.tolist():
        vertex = vertices[position]
        present[vertex] = False
        around = graph.neighbours[graph.starts[vertex] : graph.starts[vertex + 1]]
        around = around[present[around]]
        if cause == SIMPLICIAL:
            current[around] -= current[vertex]
        removals.append((vertex, vertices[cause] if cause >= 0 else cause, current[vertex], around))
    kept = vertices[kept_by(steps, len(vertices))]
    return removals, kept, current[kept]


def _parts(node: Split, vertices: Array, weights: Array) -> Iterator[tuple[Node, Array, Array]]:
    for part, group in zip(node.parts, groups_of(node.labels), strict=True):
        yield part, vertices[group], weights[group]


class _PrimalVectors:
    """A vector for each vertex, orthogonal across edges. `shares` are their squared lengths.

    A share is also the vector's product with one unit vector, the handle. `covariance` is the Gram
    matrix of the parts orthogonal to the handle. Then theta is at least ``weights @ shares``.
    """

    def __init__(self, graph: Piece) -> None:
        self._graph = graph
        self.shares = np.zeros(graph.size)
        self.covariance = np.zeros((graph.size, graph.size))

    def place(self, node: Node, vertices: Array, weights: Array) -> None:
        match node:
            case Cover():
                self.shares[vertices[node.independent]] = 1
            case Matrices():
                self._place_matrix(node.primal, vertices, np.sqrt(weights))
            case Reduced():
                self._place_reduced(node, vertices, weights)
            case Split():
                self._place_split(node, vertices, weights)

    def _place_matrix(self, primal: Array, vertices: Array, roots: Array) -> None:
        image = primal @ roots
        scales = image / (math.sqrt(image @ roots) * primal.diagonal())
        gram = primal * np.outer(scales, scales)
        self.shares[vertices] = shares = gram.diagonal()
        self.covariance[np.ix_(vertices, vertices)] = gram - np.outer(shares, shares)

    def _place_reduced(self, node: Reduced, vertices: Array, weights: Array) -> None:
        removals, kept, weights = replay(self._graph, node.steps, vertices, weights)
        if node.rest is not None:
            self.place(node.rest, kept, weights)
        for vertex, cause, _, around in reversed(removals):
            if cause == SIMPLICIAL:  # its vector is the handle minus those of its neighbours
                self.shares[vertex] = 1 - self.shares[around].sum()
                row = -self.covariance[around].sum(axis=0)
                row[vertex] = -row[around].sum()
                if row.any():
                    self.covariance[vertex] = self.covariance[:, vertex] = row

    def _place_split(self, node: Split, vertices: Array, weights: Array) -> None:
        values = []
        for part, own, own_weights in _parts(node, vertices, weights):
            self.place(part, own, own_weights)
            values.append(own_weights @ self.shares[own])
        if node.joined:
            beaten = vertices[node.labels != np.argmax(values)]
            self.shares[beaten] = self.covariance[beaten] = 0


class _DualVectors:
    """`gram` has the weights w on its diagonal, and on non-edges 0, or for Schrijver at most 0.

    If ``upper * gram - outer(w, w)`` is semidefinite, then theta is at most `upper`.
    """

    def __init__(self, graph: Piece) -> None:
        self._graph = graph
        self.gram = np.zeros((graph.size, graph.size))

    def place(self, node: Node, vertices: Array, weights: Array) -> float:
        """Fill the block of these vertices, and return its `upper`."""
        if isinstance(node, Reduced):
            return self._place_reduced(node, vertices, weights)
        if isinstance(node, Split):
            upper = self._place_split(node, vertices, weights)
        elif isinstance(node, Cover):
            upper = self._place_cover(node, vertices, weights)
        else:
            roots, upper = np.sqrt(weights), node.upper
            objective = np.outer(roots, roots)
            self.gram[np.ix_(vertices, vertices)] = (objective - node.dual) * objective / upper
        self.gram[vertices, vertices] = weights
        return upper

    def _place_cover(self, node: Cover, vertices: Array, weights: Array) -> float:
        multipliers = node.multipliers.astype(np.float64)
        covered = np.bincount(node.members, multipliers.repeat(np.diff(node.starts)), len(weights))
        scales = weights / np.maximum(np.maximum(covered, weights), 1)
        for start, stop, multiplier in zip(node.starts, node.starts[1:], multipliers, strict=False):
            clique = node.members[start:stop]
            block = np.ix_(vertices[clique], vertices[clique])
            self.gram[block] += multiplier * np.outer(scales[clique], scales[clique])
        return math.fsum(multipliers) + math.fsum(np.maximum(weights - covered, 0))

    def _place_split(self, node: Split, vertices: Array, weights: Array) -> float:
        uppers = np.array([self.place(*part) for part in _parts(node, vertices, weights)])
        if not node.joined:
            return math.fsum(uppers)
        block, upper = np.ix_(vertices, vertices), float(uppers.max())
        within = self.gram[block] * uppers[node.labels]
        together = node.labels[:, None] == node.labels
        self.gram[block] = np.where(together, within, np.outer(weights, weights)) / upper
        return upper

    def _place_reduced(self, node: Reduced, vertices: Array, weights: Array) -> float:
        removals, kept, weights = replay(self._graph, node.steps, vertices, weights)
        terms = [] if node.rest is None else [self.place(node.rest, kept, weights)]
        gram = self.gram
        for vertex, cause, weight, around in reversed(removals):
            if cause == SIMPLICIAL:
                clique = np.append(around, vertex)
                gram[np.ix_(clique, clique)] += weight
                terms.append(weight)
            elif cause >= 0 and weight:  # it takes the direction of the vertex that dominates it
                others = gram[cause].nonzero()[0]
                row = weight / gram[cause, cause] * gram[cause, others]
                gram[vertex, others] = gram[others, vertex] = row
                gram[vertex, vertex] = weight
        return math.fsum(terms)
