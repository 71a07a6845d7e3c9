"""The coherent configuration of a graph, and matrices that are constant on its classes.

Those matrices are closed under products and inverses, and averaging over the classes keeps a
matrix semidefinite. So some optimal pair lies among them (Schrijver 1979; de Klerk, Pasechnik and
Schrijver 2007), and one variable serves a whole class. The checker needs to know none of this.
"""

import functools
import math

import numpy as np

from hullcert.core import Array, Budget
from hullcert.theta import dense
from hullcert.theta.blocks import Blocks, find_blocks

_MOST_COLOURS = 0.85  # of the vertices; with more, too few variables merge to pay for the search
_LEAST_BLOCK_VERTICES = 64  # below this, an eigendecomposition costs little in any basis
_MOST_BLOCK_CLASSES = 16  # for each vertex; with more, blocks seldom repeat enough
_MIX = np.uint64(0x9E3779B97F4A7C15)  # odd, so that multiplying by it loses nothing


class Symmetry:
    """The trivial configuration: each pair of vertices is a class by itself."""

    def __init__(self, n_vertices: int) -> None:
        self.fibres: Array = np.arange(n_vertices)  # the class of each vertex
        self.n_fibres = n_vertices

    def count_classes(self, pairs: Array) -> int:
        """How many classes the symmetric mask `pairs`, empty on its diagonal, is made of."""
        return int(np.count_nonzero(pairs)) // 2

    def group(self, pairs: Array) -> tuple[Array, Array, Array]:
        """The two ends of each pair in that mask, class by class, and where each class starts."""
        first, second = np.nonzero(np.triu(pairs, 1))
        return first, second, np.arange(len(first) + 1)

    def average(self, matrix: Array) -> Array:
        """The nearest matrix that is constant on the classes, to a symmetric one of doubles."""
        return matrix

    def compress(self, matrix: Array) -> Array:
        """A matrix, often smaller, with the distinct eigenvalues of one constant on the classes."""
        return matrix

    def product(self, rows: Array, right: Array, budget: Budget) -> Array:
        """The symmetric part of a product of such matrices, from the `rows` of the left one."""
        return self._from_rows(dense.product(rows, right, budget))

    def inverse(self, cholesky: Array, budget: Budget) -> Array:
        """The inverse of such a matrix, from its factor."""
        return dense.inverse(cholesky, budget)

    def rows(self, matrix: Array) -> Array:
        """One row for each fibre."""
        return matrix

    def _from_rows(self, rows: Array) -> Array:
        return dense.symmetric_part(rows)


class Configuration(Symmetry):
    """Classes of unordered pairs. A *fibre* is a class of vertices.

    One row from each fibre has an entry in every class, so only those rows are computed.
    """

    def __init__(self, colours: Array, n_colours: int, blocks: Blocks | None) -> None:
        """`colours` numbers the classes of ordered pairs, in a coherent configuration."""
        self.blocks = blocks
        mirror = np.empty(n_colours, np.intp)
        mirror[colours] = colours.T
        merged = np.unique(np.minimum(mirror, np.arange(n_colours)), return_inverse=True)[1]
        self.classes: Array = merged[colours]
        self.sizes = np.bincount(self.classes.ravel())
        _, self._leaders, self.fibres, self._fibre_sizes = np.unique(
            colours.diagonal(), return_index=True, return_inverse=True, return_counts=True
        )
        self.n_fibres = len(self._leaders)

    def count_classes(self, pairs: Array) -> int:
        return len(np.unique(self.rows(self.classes)[self.rows(pairs)]))

    def group(self, pairs: Array) -> tuple[Array, Array, Array]:
        first, second, _ = super().group(pairs)
        classes = self.classes[first, second]
        order = np.argsort(classes, kind="stable")
        starts = np.flatnonzero(np.diff(classes[order], prepend=-1, append=-1))
        return first[order], second[order], starts if len(first) else np.zeros(1, np.intp)

    def class_means(self, matrix: Array) -> Array:
        """The mean of the entries in each class."""
        means: Array = np.bincount(self.classes.ravel(), matrix.ravel()) / self.sizes
        return means

    def average(self, matrix: Array) -> Array:
        return self.class_means(matrix).take(self.classes)

    def compress(self, matrix: Array) -> Array:
        if self.blocks is None or matrix.dtype != np.float64:
            return matrix  # the basis is too coarse for long double
        return self.blocks.compress(matrix)

    def inverse(self, cholesky: Array, budget: Budget) -> Array:
        rows = self.rows(np.eye(len(cholesky), dtype=cholesky.dtype))
        dense.solve_rows(cholesky, rows, budget)
        return self._from_rows(rows)

    def rows(self, matrix: Array) -> Array:
        return matrix.take(self._leaders, axis=0)

    def _from_rows(self, rows: Array) -> Array:
        order, starts = self._row_classes
        entries = (rows * self._fibre_sizes[:, None]).take(order)
        means: Array = np.add.reduceat(entries, starts) / self.sizes
        return means.take(self.classes)

    @functools.cached_property
    def _row_classes(self) -> tuple[Array, Array]:
        """The entries of `rows` in order of class, and where each class starts."""
        classes = self.rows(self.classes).ravel()
        order = np.argsort(classes, kind="stable")
        return order, np.flatnonzero(np.diff(classes[order], prepend=-1))


def find_symmetry(adjacency: Array, weights: Array, budget: Budget) -> Symmetry:
    """The coherent configuration, by the refinement of Weisfeiler and Leman (1968).

    Random integers on the classes turn the counting of walks into matrix products, which are
    exact in doubles. A coincidence, about one time in a million, could only stall the search.
    """
    n = len(adjacency)
    generator = np.random.default_rng(0)
    vertex_colours = _refine_vertices(adjacency, weights, generator)
    if vertex_colours is None:
        return Symmetry(n)
    colours = adjacency.astype(np.intp)
    np.fill_diagonal(colours, 2 + vertex_colours)
    colours, count = _renumber(colours)
    while True:
        budget.check()
        left, right = generator.integers(1, math.isqrt(2**53 // n), (2, count)).astype(np.float64)
        walks = dense.product(left.take(colours), right.take(colours.T), budget)
        if _is_constant(walks, colours, count):
            hopeful = n >= _LEAST_BLOCK_VERTICES and count <= _MOST_BLOCK_CLASSES * n
            blocks = find_blocks(colours, generator, budget) if hopeful else None
            return Configuration(colours, count, blocks)
        keys = _keys(colours, walks)
        if len(np.unique(keys.diagonal())) > _MOST_COLOURS * n:
            return Symmetry(n)
        colours, count = _renumber(keys)


def _refine_vertices(
    adjacency: Array, weights: Array, generator: np.random.Generator
) -> Array | None:
    """The vertices' colours after colour refinement, or None if it rules out useful symmetry."""
    n, matrix = len(adjacency), None
    colours, count = _renumber(weights)
    while count <= _MOST_COLOURS * n:
        matrix = adjacency.astype(np.float64, order="C") if matrix is None else matrix
        marks = generator.integers(1, 2**53 // n, count).astype(np.float64)
        sums = dense.product(marks[None, colours], matrix, Budget())[0]
        if _is_constant(sums, colours, count):
            return colours
        colours, count = _renumber(_keys(colours, sums))
    return None


def _is_constant(values: Array, colours: Array, count: int) -> bool:
    one_of_each = np.empty(count)
    one_of_each[colours] = values
    return np.array_equal(one_of_each.take(colours), values)


def _keys(colours: Array, integers: Array) -> Array:
    keys: Array = colours.astype(np.uint64) * _MIX + integers.astype(np.uint64)
    return keys


def _renumber(keys: Array) -> tuple[Array, int]:
    distinct, numbers = np.unique(keys, return_inverse=True)
    return numbers.reshape(keys.shape), len(distinct)
