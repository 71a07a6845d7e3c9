"""The two ways to write theta with free variables.

The primal matrix X has trace 1 and is zero on edges. The slack Z = t I - dual is free only on the
edges and in t. These affine sets have orthogonal directions, so a basis for the directions of one
matrix, the *spanned* one, is also a list of equations for the other, the *constrained* one.

For Schrijver's variant some non-edges are *signed*: there X and dual - objective are both variable,
and neither may be negative. The form on non-edges signs them all, and that on edges a working set.
"""

import abc

import numpy as np

from hullcert._kernels import schur_assembly
from hullcert.core import Array, Budget
from hullcert.theta.bounds import Bounds
from hullcert.theta.dense import diagonal, product, slices

_FLOPS_PER_ENTRY = 100  # what BLAS does in the time that one entry takes to assemble
_SPARSE_SHARE = 0.15  # of the entries; on more, BLAS beats loops that skip the zeros
_MOST_SPARSE_WORK = 5e8  # pairs times vertices, as those loops cannot be interrupted
# A working set takes several solves and grows, so it pays only against a much larger system.
_WORKING_SET_FACTOR, _WORKING_SET_VARIABLES = 1.3, 250


class Form(abc.ABC):
    """A basis of symmetric matrices: one for each class of some pairs, then diagonal ones."""

    def __init__(self, bounds: Bounds, pairs: Array, n_diagonals: int) -> None:
        self.bounds = bounds
        rows, columns, self._starts = bounds.symmetry.group(pairs)
        self.first, self.second = rows.astype(np.intc), columns.astype(np.intc)
        self.n_classes = len(self._starts) - 1
        self.size = self.n_classes + n_diagonals
        self._class_sizes = np.diff(self._starts)
        self._off_pairs = ~pairs
        self._above = rows * len(bounds) + columns
        self._below = columns * len(bounds) + rows
        # With symmetry a product needs only some rows, and so is cheap already.
        n, n_rows = len(bounds), bounds.symmetry.n_fibres
        self._sparse = n_rows == n and len(rows) < min(
            _SPARSE_SHARE * n * n / 2, _MOST_SPARSE_WORK / n
        )

    def expand(self, coefficients: Array) -> Array:
        """The combination of the basis with these coefficients."""
        n = len(self.bounds)
        flat = np.zeros(n * n, dtype=coefficients.dtype)
        on_pairs = coefficients[: self.n_classes].repeat(self._class_sizes)
        flat[self._above] = flat[self._below] = on_pairs
        flat[:: n + 1] = self._expand_diagonal(coefficients[self.n_classes :])
        return flat.reshape(n, n)

    def measure(self, matrix: Array) -> Array:
        """The inner product of `matrix` with each matrix of the basis."""
        return self._measure(matrix.take(self._above) + matrix.take(self._below), matrix.diagonal())

    def times_spanned(self, left: Array, spanned: Array, budget: Budget) -> Array:
        """The symmetry's rows of ``left @ spanned``, for a combination of the basis."""
        if not self._sparse:
            return product(self.bounds.symmetry.rows(left), spanned, budget)
        out = np.empty_like(left)
        schur_assembly.multiply_sparse(left, spanned, out)
        return out

    def measure_product(self, rows: Array, right: Array, budget: Budget) -> Array:
        """`measure` of the symmetry's product of `rows` and `right`."""
        if not self._sparse:
            return self.measure(self.bounds.symmetry.product(rows, right, budget))
        entries = np.empty(len(self.first), rows.dtype), np.empty(len(rows), rows.dtype)
        schur_assembly.sample_product(rows, right, self.first, self.second, *entries)
        return self._measure(*entries)

    def _measure(self, on_pairs: Array, on_diagonal: Array) -> Array:
        on_classes = np.add.reduceat(on_pairs, self._starts[:-1])
        return np.concatenate([on_classes, self._measure_diagonal(on_diagonal)])

    def remove_span(self, matrix: Array) -> None:
        """Make `matrix` orthogonal to the basis."""
        matrix *= self._off_pairs
        self._remove_diagonal(diagonal(matrix))

    def signed_classes(self) -> tuple[Array, Array, Array]:
        """The classes of non-edges in the basis, a flat index into each, and its entry count."""
        places = self._above[self._starts[:-1]]
        classes = np.flatnonzero(~self.bounds.adjacency.take(places))
        return classes, places[classes], 2 * self._class_sizes[classes]

    def assemble(self, p: Array, q: Array, out: Array, budget: Budget) -> None:
        """Fill the upper triangle of `out` with trace(A p B q), for A and B in the basis."""
        classes, work = (self.first, self.second, self._starts), np.empty(len(self.first), p.dtype)
        for rows in slices(out, self.n_classes, _FLOPS_PER_ENTRY * (len(work) + 1), budget):
            schur_assembly.assemble_classes(p, q, *classes, out, work, rows.start, rows.stop)
        self._assemble_diagonal(p, q, out.T[self.n_classes :], budget)

    def offer(self, constrained: Array, spanned: Array) -> None:
        """Offer a pair of feasible, definite matrices to the bounds."""
        primal, slack = self.arrange(constrained, spanned)
        self.bounds.offer_primal(primal)
        self.bounds.offer_dual(-slack, float((slack.diagonal() + self.bounds.roots**2).max()))

    @abc.abstractmethod
    def arrange(self, first: Array, second: Array) -> tuple[Array, Array]:
        """(constrained, spanned) from (primal, slack), or the other way round."""

    @abc.abstractmethod
    def radius(self) -> float:
        """A bound on the optimal coefficients' norm, from a primal I / n or a slack -objective."""

    @abc.abstractmethod
    def _expand_diagonal(self, coefficients: Array) -> Array: ...

    @abc.abstractmethod
    def _measure_diagonal(self, entries: Array) -> Array: ...

    @abc.abstractmethod
    def _remove_diagonal(self, entries: Array) -> None: ...

    @abc.abstractmethod
    def _assemble_diagonal(self, p: Array, q: Array, out: Array, budget: Budget) -> None: ...


class EdgeForm(Form):
    """Spans the slack: one variable for each class of edges or `signed` pairs, and the identity."""

    def __init__(self, bounds: Bounds, signed: Array | None = None) -> None:
        super().__init__(bounds, _free_pairs(bounds, signed), 1)

    def arrange(self, first: Array, second: Array) -> tuple[Array, Array]:
        return first, second

    def radius(self) -> float:
        return (len(self.bounds) + 2) * self.bounds.upper

    def _expand_diagonal(self, coefficients: Array) -> Array:
        return coefficients

    def _measure_diagonal(self, entries: Array) -> Array:
        return np.asarray(entries.sum(keepdims=True))

    def _remove_diagonal(self, entries: Array) -> None:
        entries -= entries.sum() / len(entries)

    def _assemble_diagonal(self, p: Array, q: Array, out: Array, budget: Budget) -> None:
        out[0] = self.measure_product(self.bounds.symmetry.rows(p), q, budget)


class NonEdgeForm(Form):
    """Spans the primal: one variable for each class of non-edges, and each fibre but the last."""

    def __init__(self, bounds: Bounds) -> None:
        self._fibres = bounds.symmetry.fibres
        sizes = np.bincount(self._fibres)
        self._by_fibre = np.argsort(self._fibres, kind="stable")
        self._fibre_starts = sizes.cumsum() - sizes
        self._sizes = sizes
        super().__init__(bounds, bounds.non_edges(), len(sizes) - 1)

    def arrange(self, first: Array, second: Array) -> tuple[Array, Array]:
        return second, first

    def radius(self) -> float:
        return 2.0

    def _expand_diagonal(self, coefficients: Array) -> Array:
        last = -(coefficients * self._sizes[:-1]).sum() / self._sizes[-1]
        return np.append(coefficients, last).take(self._fibres)

    def _measure_diagonal(self, entries: Array) -> Array:
        sums = self._sum_fibres(entries)
        last_mean = sums[-1] / self._sizes[-1]
        return np.asarray(sums[:-1] - np.multiply.outer(self._sizes[:-1], last_mean))

    def _sum_fibres(self, entries: Array) -> Array:
        if len(self._sizes) == len(entries):
            return entries
        return np.add.reduceat(entries[self._by_fibre], self._fibre_starts)

    def _remove_diagonal(self, entries: Array) -> None:
        entries[:] = entries.sum() / len(entries)

    def _assemble_diagonal(self, p: Array, q: Array, out: Array, budget: Budget) -> None:
        # A row of p or q at any vertex of a fibre gives the same sums over the classes.
        leaders = self._by_fibre[self._fibre_starts]
        left, right = p[leaders], q[leaders]
        on_classes = np.empty((len(leaders), self.n_classes), p.dtype)
        schur_assembly.assemble_vertices(
            left, right, self.first, self.second, self._starts, on_classes
        )
        rows = np.hstack([on_classes, self._measure_diagonal((left * right).T).T])
        out[:] = self._sizes[:-1, None] * (rows[:-1] - rows[-1])


def _free_pairs(bounds: Bounds, signed: Array | None) -> Array:
    return bounds.adjacency if signed is None else bounds.adjacency | signed


def _choice(bounds: Bounds, signed: Array | None) -> tuple[bool, int]:
    """Whether the form on edges is the cheaper, and the size of the one that is."""
    symmetry = bounds.symmetry
    on_edges = symmetry.count_classes(_free_pairs(bounds, signed)) + 1
    off_edges = symmetry.count_classes(bounds.non_edges()) + symmetry.n_fibres - 1
    cost: float = on_edges
    if bounds.nonnegative:
        cost = _WORKING_SET_FACTOR * on_edges + _WORKING_SET_VARIABLES
    # A form without variables leaves nothing to search.
    return (False, off_edges) if 0 < off_edges < cost else (True, on_edges)


def fewest_variables(bounds: Bounds, signed: Array | None = None) -> int:
    """The size of `smaller_form`, without building it."""
    return _choice(bounds, signed)[1]


def smaller_form(bounds: Bounds, signed: Array | None = None) -> Form:
    """Whichever form costs less, where that on edges has the working set `signed`."""
    return EdgeForm(bounds, signed) if _choice(bounds, signed)[0] else NonEdgeForm(bounds)
