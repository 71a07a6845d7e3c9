"""A part of a graph, as the search holds it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hullcert._kernels import graph_reduction
from hullcert.core import Array, Budget

_REDUCTION_WORK = 30_000_000  # operations between two checks of the clock


class Piece(NamedTuple):
    """The neighbours of v are ``neighbours[starts[v]:starts[v + 1]]``, in ascending order."""

    starts: Array
    neighbours: Array
    weights: Array

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.weights)

    def degrees(self) -> Array:
        """The number of neighbours of each vertex."""
        return self.starts[1:] - self.starts[:-1]

    def owners(self) -> Array:
        """The vertex at the other end from each of `neighbours`."""
        return np.arange(self.size).repeat(self.degrees())

    def adjacency(self) -> Array:
        """The dense Boolean matrix."""
        matrix = np.zeros((self.size, self.size), dtype=bool)
        matrix[self.owners(), self.neighbours] = True
        return matrix

    def subgraphs(self, groups: Iterable[Array]) -> Iterator["Piece"]:
        """The piece on each group of ascending vertices, at a cost that follows its own size."""
        positions = np.full(self.size, -1, np.intc)
        for vertices in groups:
            lists = graph_reduction.induce(self.starts, self.neighbours, vertices, positions)
            yield Piece(*lists, self.weights[vertices])

    def reduce(self, budget: Budget, *, peel: bool = True) -> tuple[Array, Array]:
        """The steps of a `Reduced`, and each vertex's weight when removed, or else at the end.

        Without `peel`, no step is for a simplicial vertex, and no weight changes.
        """
        weights = self.weights.copy()
        reduction = graph_reduction.Reduction(self.starts, self.neighbours, weights, peel)
        while not reduction.run(_REDUCTION_WORK) and budget.seconds_left > 0:
            pass
        return reduction.steps(), weights


def kept_by(steps: Array, n_vertices: int) -> Array:
    """The vertices that the steps of a `Reduced` leave."""
    kept = np.ones(n_vertices, dtype=bool)
    kept[steps[:, 0]] = False
    return kept.nonzero()[0]


def groups_of(labels: Array) -> list[Array]:
    """The ascending vertices of each label."""
    return np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
