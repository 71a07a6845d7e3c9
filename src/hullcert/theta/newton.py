"""A second-order finish for the boundary point method, which stores no Newton system.

That method takes one gradient step on an augmented Lagrangian between updates of the primal matrix.
Here semismooth Newton steps minimise it, so the penalty can grow, and convergence speeds up as it
does. After Zhao, Sun and Toh, "A Newton-CG augmented Lagrangian method for semidefinite
programming" (2010).
"""

import math

import numpy as np

from hullcert.core import Array, Budget
from hullcert.core.products import inner
from hullcert.theta.bounds import Bounds
from hullcert.theta.dense import norm
from hullcert.theta.projection import (
    Projection,
    derivative_flops,
    eigendecomposition_flops,
    pack,
    unpack_symmetric,
)

# These were tuned on code graphs with a few edges removed, and on weighted and small-world graphs.
_LEAST_DIMENSIONS_PER_EDGE = 2  # with fewer, as on dense graphs, conjugate gradients are slow
_MOST_NEWTON_STEPS = 12  # between updates; if all are needed, the penalty falls
_FEW_NEWTON_STEPS = 8  # with fewer, the penalty can afford to grow
_PENALTY_GROWTH = 3.0
_INNER_ACCURACY = 3.0  # the primal residual over the dual one at which to update
_MOST_CG_STEPS = 100
_CG_ACCURACY = 0.2
_DAMPING = 0.01  # times the residual; the Hessian is singular on a degenerate graph
_MOST_HALVINGS = 10
_ARMIJO_SHARE = 1e-4  # of the decrease that the slope promises
_RESIDUAL_MARGIN = 0.3  # aim below the residual at which the gap is expected to close
_PATIENCE = 30  # updates in a row that do not halve the gap


def suits_newton(start: Projection, n_edges: int) -> bool:
    """Whether matrices of this rank have dimensions enough to move every edge's entry."""
    n, rank = len(start.values), start.rank
    return rank * (n - rank / 2) >= _LEAST_DIMENSIONS_PER_EDGE * n_edges


class NewtonFinish:
    """Goes on from a projection of ``primal + penalty * dual``, counting `work` as `admm` does."""

    def __init__(self, bounds: Bounds, start: Projection, penalty: float, budget: Budget) -> None:
        self._bounds, self._budget = bounds, budget
        self._penalty = self._first_penalty = penalty
        self._edges = np.flatnonzero(pack(bounds.adjacency.astype(np.float32)))
        self._pairs = np.nonzero(np.triu(bounds.adjacency))  # in the same order
        self._primal, self._dual = start.primal, pack(bounds.objective)
        self._dual[self._edges] = (start.point - start.primal)[self._edges] / penalty
        self.work = 0.0

    def run(self, target: float, allowance: float) -> None:
        """Improve the bounds until their gap is `target`, or stalls, or `allowance` is spent."""
        bounds, enough = self._bounds, 0.0
        reference_gap, idle_updates = math.inf, 0
        while bounds.gap > target and self.work < allowance and idle_updates < _PATIENCE:
            steps, residual = self._minimise(enough)
            gap = bounds.offer_nearest(unpack_symmetric(self._primal), unpack_symmetric(self._dual))
            self.work += 1
            self._budget.spend(0, bounds.gap)
            enough = _RESIDUAL_MARGIN * residual * target / max(gap, target)
            reference_gap, idle_updates = (
                (gap, 0) if gap < reference_gap / 2 else (reference_gap, idle_updates + 1)
            )
            if steps < _FEW_NEWTON_STEPS:
                self._penalty *= _PENALTY_GROWTH
            elif steps == _MOST_NEWTON_STEPS:
                self._penalty /= _PENALTY_GROWTH

    def _minimise(self, enough: float) -> tuple[int, float]:
        """Move the dual's edges, then update the primal. Returns the steps and the residual."""
        projection, steps = self._project(self._dual), 0
        residual = self._residual(projection)
        while steps < _MOST_NEWTON_STEPS and residual > 0:
            projection = self._line_search(projection, self._direction(projection, residual))
            residual, steps = self._residual(projection), steps + 1
            self._budget.spend(1, self._bounds.gap)
            dual_residual = norm(projection.primal - self._primal) / self._penalty
            if residual < max(enough, _INNER_ACCURACY * self._first_penalty * dual_residual):
                break
            if self._budget.exhausted and self._budget.seconds_left > 0:
                break  # only max_iter was reached, so there is time to offer the bounds
        self._primal = projection.primal
        return steps, residual

    def _project(self, dual: Array) -> Projection:
        self._budget.check()
        self.work += 1
        return Projection(self._primal + self._penalty * dual, self._budget)

    def _residual(self, projection: Projection) -> float:
        """The size of the primal matrix on edges, which is the gradient's."""
        return norm(projection.primal[self._edges])

    def _direction(self, projection: Projection, residual: float) -> Array:
        """Conjugate gradients, scaled by the diagonal, for a change that zeroes those entries."""
        n, derivative = len(self._bounds), projection.on_pairs(*self._pairs)
        step_work = derivative_flops(n, projection.rank) / eigendecomposition_flops(n)
        damping = _DAMPING * residual / projection.primal_norm
        scales = 1 / (derivative.diagonal() + damping)
        rest = -projection.primal[self._edges]
        change, direction = np.zeros(len(rest)), scales * rest
        size = inner(rest, direction)
        for _ in range(_MOST_CG_STEPS):
            self._budget.check()
            self.work += step_work
            image = derivative.apply(direction) + damping * direction
            if not (curvature := inner(direction, image)) > 0:
                break
            change += size / curvature * direction
            rest -= size / curvature * image
            if norm(rest) < _CG_ACCURACY * residual:
                break
            before, size = size, inner(rest, scales * rest)
            direction = scales * rest + size / before * direction
        return change

    def _line_search(self, start: Projection, change: Array) -> Projection:
        """Armijo's rule. A negative slope also passes, as rounding hides the last decreases."""
        slope = 2 * inner(start.primal[self._edges], change)
        for _ in range(_MOST_HALVINGS):
            dual = self._dual.copy()
            dual[self._edges] += change / self._penalty
            found = self._project(dual)
            descending = inner(found.primal[self._edges], change) <= 0
            if descending or found.potential <= start.potential + _ARMIJO_SHARE * slope:
                self._dual = dual
                return found
            change, slope = change / 2, slope / 2
        return start
