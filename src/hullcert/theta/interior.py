"""A primal-dual interior-point method whose every iterate is feasible.

It takes the direction of Helmberg, Rendl, Vanderbei and Wolkowicz (1996), with the corrector of
Mehrotra (1992), and rules for centring and steps after Toh, Todd and Tütüncü (1999). Step
lengths are estimated by the method of Lanczos, and a Cholesky factor confirms each iterate.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from hullcert._kernels import small_interior
from hullcert.core import DTYPES, Array, Budget, require_memory
from hullcert.theta import dense
from hullcert.theta.bounds import Bounds
from hullcert.theta.forms import Form

Iterate: TypeAlias = tuple[Array, Array]  # the constrained matrix, and the spanned one

# The step lengths that the compiled solve tries, closest together near a full step.
_LENGTHS = np.concatenate(
    [
        (0.0, 0.001, 0.003, 0.01, 0.02, 0.04, 0.07),
        np.linspace(0.1, 0.8, 15),
        (0.84, 0.88, 0.91, 0.94, 0.96, 0.98, 0.99, 1.0, 1.05, 1.12),
    ]
)
_GOOD_SHRINKAGE = 0.5  # of the gap; the iterate after such a step is fit to restart from
_POOR_SHRINKAGE = 0.8
# Poor steps in a row. While the gap is wide they come from poor centring, which later steps mend.
# Once it is narrow they come from rounding.
_WIDE_GAP, _WIDE_PATIENCE, _NARROW_PATIENCE = 1e-3, 20, 4
_START_ROOM = 0.1  # how far inside the cone the slack starts, as a share of its spectrum
_LEAST_REACH, _MOST_REACH = 0.9, 0.99  # shares of the way to the boundary; more for a long step
_MOST_DAMPING = 1e-6  # a system that needs more gives no useful direction
_MOST_EXTRA_CORRECTORS = 3
_LONGEST = 1.12  # a step that could go this far is taken whole
_PREDICTOR_TOL, _CORRECTOR_TOL = 0.1, 0.01  # relative errors of the two step lengths
_RETREATS = (1, 0.9, 0.7, 0.4, 0.1, 0)  # shares of a step to try, as its length is an estimate

# Up to these sizes, compiled loops on the edges beat BLAS called from Python on the smaller form.
_MOST_SMALL_VERTICES = 32
_MOST_SMALL_EDGES = 180
_MOST_SMALL_STEPS = 50  # several times what any graph needs


class Move(NamedTuple):
    """Changes of the constrained matrix p and the spanned matrix s, and their longest steps."""

    dp: Array
    ds: Array
    p_length: float
    s_length: float


def system_bytes(n_variables: int, precision: str) -> int:
    """The memory of the Newton system."""
    return n_variables**2 * np.dtype(DTYPES[precision]).itemsize


def is_small(bounds: Bounds) -> bool:
    """Whether `run_small` is the quicker way."""
    n_edges = np.count_nonzero(bounds.adjacency) // 2
    return len(bounds) <= _MOST_SMALL_VERTICES and bool(n_edges <= _MOST_SMALL_EDGES)


def run_small(bounds: Bounds, target: float, budget: Budget) -> None:
    """The interior-point method in one compiled call, for a graph that `is_small`."""
    budget.restart_chunks(_MOST_SMALL_STEPS)
    primal, slack, upper, gaps = small_interior.search(
        bounds.adjacency.view(np.uint8), bounds.objective, _LENGTHS, target, budget.chunk()
    )
    bounds.offer_primal(primal)
    bounds.offer_dual(-slack, upper)
    for gap in gaps:
        budget.spend(1, gap)


def _extra_correctors(n_variables: int, n_vertices: int) -> int:
    """More correctors save steps, which pays if factoring the system is most of a step's cost."""
    variables_that_pay_for_one = 6 * n_vertices + 100  # measured on random graphs
    return min(_MOST_EXTRA_CORRECTORS, n_variables // variables_that_pay_for_one)


class InteriorPoint:
    """A search in one precision. After a stall, a wider one can `start` from its `last_good`."""

    def __init__(self, form: Form, budget: Budget, precision: str, start: Iterate | None) -> None:
        require_memory(
            system_bytes(form.size, precision),
            f"the interior-point system of {form.size} variables",
            'use method="admm"',
        )
        self._bounds, self._budget, self._form = form.bounds, budget, form
        self._barrier_degree = len(form.bounds)  # the gap is this many times mu
        self.last_good, dtype = start, DTYPES[precision]
        self._constrained, self._spanned = (m.astype(dtype) for m in start or self._cold_start())
        self._inverse = np.empty_like(self._spanned)
        self._system = np.zeros((self._form.size, self._form.size), dtype)
        self._damping = 0.0
        self._p_factor, self._s_factor = self._constrained.copy(), self._spanned.copy()

    def run(self, target: float) -> None:
        """Step until the gap is at most `target`, or stops shrinking."""
        if not all(dense.factor(m, self._budget) for m in (self._p_factor, self._s_factor)):
            return
        poor_steps = 0
        while self._bounds.gap > target and poor_steps < self._patience():
            self._budget.check()
            gap = self._gap(self._constrained, self._spanned)
            if not (gap > 0 and self._step(gap)):
                break
            self._form.offer(self._constrained, self._spanned)
            self._budget.spend(1, self._bounds.gap)
            shrinkage = self._gap(self._constrained, self._spanned) / gap
            if 0 < shrinkage < _GOOD_SHRINKAGE and not poor_steps:
                self.last_good = self._constrained, self._spanned
            poor_steps = 0 if 0 < shrinkage < _POOR_SHRINKAGE else poor_steps + 1

    def _patience(self) -> int:
        return _WIDE_PATIENCE if self._bounds.gap > _WIDE_GAP else _NARROW_PATIENCE

    def _gap(self, p: Array, s: Array) -> float:
        return dense.trace_product(p, s)

    def _cold_start(self) -> Iterate:
        dual, least, greatest = self._bounds.offer_balanced_dual()
        identity = np.eye(len(dual))
        slack = (greatest + _START_ROOM * max(greatest - least, greatest)) * identity - dual
        return self._form.arrange(identity / len(dual), slack)

    def _step(self, gap: float) -> bool:
        p, s = self._constrained, self._spanned
        self._inverse = self._bounds.symmetry.inverse(self._s_factor, self._budget)
        if not self._factor_system():
            return False
        move = self._move(0.0, None)
        a, b = min(move.p_length, 1), min(move.s_length, 1)
        reachable = self._gap(p + a * move.dp, s + b * move.ds) / gap
        centring = min(max(reachable, 0.0), 1.0) ** max(1, 3 * min(a, b) ** 2)
        mu = centring * gap / self._barrier_degree
        move = self._move(mu, move)
        for _ in range(_extra_correctors(self._form.size, len(p))):
            again = self._move(mu, move)
            if again.p_length + again.s_length < move.p_length + move.s_length:
                break
            move = again
        reach = _LEAST_REACH + (_MOST_REACH - _LEAST_REACH) * min(move.p_length, move.s_length, 1)
        new_p = self._advance(p, move.dp, min(1, reach * move.p_length), self._p_factor)
        new_s = self._advance(s, move.ds, min(1, reach * move.s_length), self._s_factor)
        if new_p is None or new_s is None:
            return False
        self._constrained, self._spanned = new_p, new_s
        return move.p_length + move.s_length > 0

    def _advance(self, matrix: Array, change: Array, length: float, factor: Array) -> Array | None:
        """The matrix after as much of the step as keeps it definite. Its factor fills `factor`."""
        for share in _RETREATS:
            moved: Array = change * (share * length)
            moved += matrix
            factor[:] = moved
            if dense.factor(factor, self._budget):
                return moved
        return None

    def _factor_system(self) -> bool:
        """Factor the Newton system, with the least damping that keeps it definite."""
        eps = float(np.finfo(self._system.dtype).eps)
        while self._damping < _MOST_DAMPING:
            self._assemble()
            dense.diagonal(self._system)[:] *= 1 + self._system.dtype.type(self._damping)
            if dense.factor(self._system, self._budget):
                return True
            self._damping = max(10 * self._damping, 10 * eps)
        return False

    def _assemble(self) -> None:
        self._form.assemble(self._constrained, self._inverse, self._system, self._budget)

    def _move(self, mu: float, predicted: Move | None) -> Move:
        """Feasible changes towards ``p @ s = mu * I``, and how far each can go."""
        return self._with_lengths(*self._changes(mu, predicted, 0.0), predicted)

    def _changes(self, mu: float, predicted: Move | None, extra_rhs: Array | float) -> Iterate:
        """The dp and ds that solve Newton's equation, with `extra_rhs` added to its right side.

        The equation says that dp is the symmetric part of
        ``mu * inverse - p - (p @ ds + second_order) @ inverse``.
        """
        form, p, inverse, budget = self._form, self._constrained, self._inverse, self._budget
        if predicted is None:
            dp, second_order = -p, None
        else:
            dp = mu * inverse
            dp -= p
            second_order = form.times_spanned(predicted.dp, predicted.ds, budget)
            extra_rhs = extra_rhs - form.measure_product(second_order, inverse, budget)
        ds = form.expand(dense.solve(self._system, form.measure(dp) + extra_rhs))
        rows = form.times_spanned(p, ds, budget)
        if second_order is not None:
            rows += second_order
        dp -= self._bounds.symmetry.product(rows, inverse, budget)
        form.remove_span(dp)  # that part is rounding error, or on signed pairs is set by the caller
        return dp, ds

    def _with_lengths(self, dp: Array, ds: Array, predicted: Move | None) -> Move:
        tol, lengths = _PREDICTOR_TOL if predicted is None else _CORRECTOR_TOL, []
        for factor, change in ((self._p_factor, dp), (self._s_factor, ds)):
            self._budget.check()
            lengths.append(dense.longest_step(factor, change, _LONGEST, tol))
        return Move(dp, ds, *lengths)
