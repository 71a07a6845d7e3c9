"""The best two matrices found so far for one graph, which every method improves."""

import math

import numpy as np

from hullcert.core import Array
from hullcert.theta.dense import diagonal, eigenvalue_range, trace_product
from hullcert.theta.symmetry import Symmetry


class Bounds:
    """Bounds on theta that hold up to rounding, with their matrices.

    `primal` has trace 1 and is zero on edges. `dual` equals `objective` off the edges. For
    Schrijver's variant `primal` is also `nonnegative`, and `dual` may be greater on non-edges.
    """

    def __init__(self, adjacency: Array, roots: Array, *, nonnegative: bool = False) -> None:
        self.adjacency, self.nonnegative = adjacency, nonnegative
        self.roots = roots
        self.symmetry = Symmetry(len(roots))  # until more is found
        self.objective = roots[:, None] * roots
        heaviest = roots.argmax()
        self.primal = np.zeros(self.objective.shape)
        self.primal[heaviest, heaviest] = 1
        self.lower = float(self.objective[heaviest, heaviest])
        self.dual = self.objective
        self.upper = trace_product(roots, roots)

    def __len__(self) -> int:
        return len(self.roots)

    @property
    def gap(self) -> float:
        """The distance between the bounds, in ``tol``'s measure."""
        return (self.upper - self.lower) / self.upper

    def offer_primal(self, matrix: Array, least_eigenvalue: float = 0.0) -> float:
        """The value of `matrix`, zero on edges, shifted to be semidefinite. The best is kept."""
        primal = matrix.astype(np.float64, order="C")
        if self.nonnegative and primal.min() < 0:
            least_eigenvalue = self._eigenvalue_range(np.maximum(primal, 0, out=primal))[0]
        entries = diagonal(primal)
        if least_eigenvalue:
            entries -= least_eigenvalue
        trace = math.fsum(entries.tolist())
        value = trace_product(primal, self.objective)
        if trace > 0 and value > self.lower * trace:
            primal /= trace
            self.primal, self.lower = primal, value / trace
        return value / trace if trace > 0 else 0.0

    def offer_dual(self, matrix: Array, greatest_eigenvalue: float) -> None:
        """Keep the free entries of `matrix`, if the eigenvalue that they give is better."""
        if greatest_eigenvalue < self.upper:
            self.dual = self._nearest_dual(np.asarray(matrix, np.float64))
            self.upper = greatest_eigenvalue

    def offer_nearest(self, primal: Array, dual: Array) -> float:
        """Offer the feasible matrices nearest to these two, and return the gap between them."""
        primal = (np.maximum(primal, 0) if self.nonnegative else primal) * ~self.adjacency
        lower = self.offer_primal(primal, self._eigenvalue_range(primal)[0])
        dual = self._nearest_dual(dual)
        upper = self._eigenvalue_range(dual)[1]
        self.offer_dual(dual, upper)
        return (upper - lower) / upper

    def offer_balanced_dual(self) -> tuple[Array, float, float]:
        """A start: the dual whose entries sum to about zero, and its extreme eigenvalues."""
        on_edges = self.objective * self.adjacency
        edge_mass = trace_product(on_edges, self.objective)
        off_mass = trace_product(self.objective, self.objective) - edge_mass
        balance = min(off_mass / edge_mass, len(self)) if edge_mass > 0 else 0.0
        dual = self.objective - (1 + balance) * on_edges
        least, greatest = self._eigenvalue_range(dual)
        self.offer_dual(dual, greatest)
        return dual, least, greatest

    def non_edges(self) -> Array:
        """The mask of the pairs of distinct vertices that are not adjacent."""
        return ~(self.adjacency | np.eye(len(self), dtype=bool))

    def _nearest_dual(self, matrix: Array) -> Array:
        free = self.adjacency
        if self.nonnegative:
            free = free | (matrix > self.objective)
            diagonal(free)[:] = False
        return np.where(free, matrix, self.objective)

    def _eigenvalue_range(self, matrix: Array) -> tuple[float, float]:
        return eigenvalue_range(self.symmetry.compress(matrix))
