"""A primal-dual interior-point method whose every iterate is feasible.

It takes the direction of Helmberg, Rendl, Vanderbei and Wolkowicz (1996), with the corrector of
Mehrotra (1992), and rules for centring and steps after Toh, Todd and Tütüncü (1999). Step
lengths come from trial Cholesky factors, so that nothing needs eigenvalues in long double.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from hullcert._kernels import small_interior
from hullcert.core import DTYPES, Array, Budget, require_memory
from hullcert.theta import dense
from hullcert.theta.bounds import Bounds
from hullcert.theta.forms import Form

Iterate: TypeAlias = tuple[Array, Array]  # the constrained matrix, and the spanned one

# The step lengths to try, closest together near a full step.
_LENGTHS = np.concatenate(
    [
        (0.0, 0.001, 0.003, 0.01, 0.02, 0.04, 0.07),
        np.linspace(0.1, 0.8, 15),
        (0.84, 0.88, 0.91, 0.94, 0.96, 0.98, 0.99, 1.0, 1.05, 1.12),
    ]
)
_GOOD_SHRINKAGE = 0.5  # of the gap; the iterate after such a step is fit to restart from
_POOR_SHRINKAGE = 0.8
_PATIENCE = 4  # poor steps in a row
_START_ROOM = 0.1  # how far inside the cone the slack starts, as a share of its spectrum
_LEAST_REACH, _MOST_REACH = 0.9, 0.99  # shares of the way to the cone's edge, by the step's length
_MOST_DAMPING = 1e-6  # a system that needs more gives no useful direction
_MOST_EXTRA_CORRECTORS = 3

# Up to here plain loops beat BLAS called from Python, even with more variables.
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
    """The same method in one compiled call, which takes some milliseconds at most."""
    budget.restart_chunks(_MOST_SMALL_STEPS)
    primal, slack, upper, gaps = small_interior.search(
        bounds.adjacency.view(np.uint8), bounds.objective, _LENGTHS, target, budget.chunk()
    )
    bounds.offer_primal(primal)
    bounds.offer_dual(-slack, upper)
    for gap in gaps:
        budget.spend(1, gap)


def _extra_correctors(n_variables: int, n_vertices: int) -> int:
    """Correcting again saves steps, which pays where the system is most of their cost."""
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
        self._n_products = len(form.bounds)  # that the gap is the sum of
        self.last_good, dtype = start, DTYPES[precision]
        self._constrained, self._spanned = (m.astype(dtype) for m in start or self._cold_start())
        self._inverse = np.empty_like(self._spanned)
        self._system = np.zeros((self._form.size, self._form.size), dtype)
        self._damping = 0.0

    def run(self, target: float) -> None:
        """Step until the gap is at most `target`, or stops shrinking."""
        poor_steps = 0
        while self._bounds.gap > target and poor_steps < _PATIENCE:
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

    def _gap(self, p: Array, s: Array) -> float:
        return dense.trace_product(p, s)

    def _cold_start(self) -> Iterate:
        dual, least, greatest = self._bounds.offer_balanced_dual()
        identity = np.eye(len(dual))
        slack = (greatest + _START_ROOM * max(greatest - least, greatest)) * identity - dual
        return self._form.arrange(identity / len(dual), slack)

    def _step(self, gap: float) -> bool:
        p, s, budget = self._constrained, self._spanned, self._budget
        cholesky = s.copy()
        if not dense.factor(cholesky, budget):
            return False
        self._inverse = self._bounds.symmetry.inverse(cholesky, budget)
        if not self._factor_system():
            return False
        move = self._move(0.0, None)
        a, b = min(move.p_length, 1), min(move.s_length, 1)
        reachable = self._gap(p + a * move.dp, s + b * move.ds) / gap
        centring = min(max(reachable, 0.0), 1.0) ** max(1, 3 * min(a, b) ** 2)
        product = centring * gap / self._n_products
        move = self._move(product, move)
        for _ in range(_extra_correctors(self._form.size, len(p))):
            again = self._move(product, move)
            if again.p_length + again.s_length < move.p_length + move.s_length:
                break
            move = again
        reach = _LEAST_REACH + (_MOST_REACH - _LEAST_REACH) * min(move.p_length, move.s_length, 1)
        self._constrained = p + min(1, reach * move.p_length) * move.dp
        self._spanned = s + min(1, reach * move.s_length) * move.ds
        return move.p_length + move.s_length > 0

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

    def _scaled(self, left: Array, right: Array) -> Array:
        """The symmetric part of ``left @ right @ inverse(spanned)``."""
        return self._bounds.symmetry.product((left, right, self._inverse), self._budget)

    def _move(self, product: float, predicted: Move | None) -> Move:
        """Feasible changes towards ``p @ s = product * I``, and how far each can go."""
        p, s = self._constrained, self._spanned
        dp, ds = self._changes(product, predicted, 0.0)
        return Move(dp, ds, self._longest_step(p, dp), self._longest_step(s, ds))

    def _changes(self, product: float, predicted: Move | None, pull: Array | float) -> Iterate:
        """Those with ``dp + scaled(p, ds) = aim``, where `pull` adds to the system's right side."""
        form, p = self._form, self._constrained
        aim = -p
        if predicted is not None:
            aim += product * self._inverse
            aim -= self._scaled(predicted.dp, predicted.ds)
        ds = form.expand(dense.solve(self._system, form.measure(aim) + pull))
        dp = aim - self._scaled(p, ds)
        form.remove_span(dp)  # only rounding errors lie there, but for signed pairs
        return dp, ds

    def _longest_step(self, matrix: Array, change: Array) -> float:
        compress = self._bounds.symmetry.compress
        return dense.longest_step(compress(matrix), compress(change), _LENGTHS, self._budget)
