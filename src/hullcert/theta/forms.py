"""The two ways to write theta with free variables.

The primal matrix X has trace 1 and is zero on edges. The slack Z = t I - dual is free only on the
edges and in t. These affine sets have orthogonal directions, so a basis for the directions of one
matrix, the *spanned* one, is also a list of equations for the other, the *constrained* one.
"""

import abc

import numpy as np

from hullcert._kernels import theta_schur
from hullcert.core import Array, Budget
from hullcert.theta.bounds import Bounds
from hullcert.theta.dense import diagonal, product, slices

_FLOPS_PER_ENTRY = 100  # what BLAS does in the time that one entry takes to assemble


class Form(abc.ABC):
    """A basis of symmetric matrices: one for each of some vertex pairs, then diagonal ones."""

    def __init__(self, bounds: Bounds, pairs: Array, n_diagonals: int) -> None:
        self.bounds = bounds
        rows, columns = np.nonzero(np.triu(pairs, 1))
        self.first, self.second = rows.astype(np.intc), columns.astype(np.intc)
        self.n_pairs = len(rows)
        self.size = self.n_pairs + n_diagonals
        self._off_pairs = ~pairs
        self._above = rows * len(bounds) + columns
        self._below = columns * len(bounds) + rows

    def expand(self, coefficients: Array) -> Array:
        """The combination of the basis with these coefficients."""
        n = len(self.bounds)
        flat = np.zeros(n * n, dtype=coefficients.dtype)
        flat[self._above] = flat[self._below] = coefficients[: self.n_pairs]
        flat[:: n + 1] = self._expand_diagonal(coefficients[self.n_pairs :])
        return flat.reshape(n, n)

    def measure(self, matrix: Array) -> Array:
        """The inner product of `matrix` with each matrix of the basis."""
        on_pairs = matrix.take(self._above) + matrix.take(self._below)
        return np.concatenate([on_pairs, self._measure_diagonal(matrix.diagonal())])

    def remove_span(self, matrix: Array) -> None:
        """Make `matrix` orthogonal to the basis."""
        matrix *= self._off_pairs
        self._remove_diagonal(diagonal(matrix))

    def assemble(self, p: Array, q: Array, out: Array, budget: Budget) -> None:
        """Fill the lower triangle of `out` with trace(A p B q), for A and B in the basis."""
        for rows in slices(out, self.n_pairs, _FLOPS_PER_ENTRY * self.size, budget):
            theta_schur.assemble_pairs(p, q, self.first, self.second, out, rows.start, rows.stop)
        self._assemble_diagonal(p, q, out[self.n_pairs :], budget)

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
    """Spans the slack: one variable for each edge, and one for the identity."""

    def __init__(self, bounds: Bounds) -> None:
        super().__init__(bounds, bounds.adjacency, 1)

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
        out[0] = self.measure(product(p, q, budget))


class NonEdgeForm(Form):
    """Spans the primal: one variable for each non-edge, and each diagonal entry but the last."""

    def __init__(self, bounds: Bounds) -> None:
        n = len(bounds)
        super().__init__(bounds, ~(bounds.adjacency | np.eye(n, dtype=bool)), n - 1)

    def arrange(self, first: Array, second: Array) -> tuple[Array, Array]:
        return second, first

    def radius(self) -> float:
        return 2.0

    def _expand_diagonal(self, coefficients: Array) -> Array:
        return np.append(coefficients, -coefficients.sum())

    def _measure_diagonal(self, entries: Array) -> Array:
        return np.asarray(entries[:-1] - entries[-1])

    def _remove_diagonal(self, entries: Array) -> None:
        entries[:] = entries.sum() / len(entries)

    def _assemble_diagonal(self, p: Array, q: Array, out: Array, budget: Budget) -> None:
        mixed = p[:, self.first] * q[:, self.second] + p[:, self.second] * q[:, self.first]
        out[:, : self.n_pairs] = self._measure_diagonal(mixed)
        out[:, self.n_pairs :] = self._measure_diagonal(self._measure_diagonal(p * q).T)


def _sizes(adjacency: Array) -> tuple[int, int]:
    n, n_edges = len(adjacency), int(np.count_nonzero(adjacency)) // 2
    return n_edges + 1, n * (n + 1) // 2 - n_edges - 1


def fewest_variables(adjacency: Array) -> int:
    """The size of `smaller_form`, without building it."""
    return min(_sizes(adjacency))


def smaller_form(bounds: Bounds) -> Form:
    """Whichever form has fewer variables."""
    on_edges, off_edges = _sizes(bounds.adjacency)
    return EdgeForm(bounds) if on_edges <= off_edges else NonEdgeForm(bounds)
