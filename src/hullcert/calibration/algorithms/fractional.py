"""Removes the last of a residual, by making a share of each of many swaps.

A share t of a swap takes the weight t from each of its two rows, and gives it to the two swapped
rows. The residual is linear in the shares, so this is least squares with column generation. Its
rows are the correlations alone, however many levels there are.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from hullcert.calibration.algorithms.coupling import Coupling
from hullcert.calibration.algorithms.products import inner, matmul
from hullcert.calibration.algorithms.swaps import Swaps
from hullcert.core import Array, Budget

_NEWTON_VARIABLES = 56  # above this, factoring takes longer than coordinate descent
_NEWTON_STEPS = 10
_PASSES = 8  # of coordinate descent between two looks at its progress
_OVERRELAXATION = 1.3
_LOCK = 1e4  # times the gradient, so that no swap that breaks the structure is listed


class FractionalSwaps:
    """Shares of swaps on top of a coupling, which stays as it is.

    `lock` has positive slope for the swaps that must not be used, and none for the others.
    """

    def __init__(self, swaps: Swaps, lock: Array) -> None:
        self._swaps, self._lock = swaps, lock
        self.residual, self.work = swaps.residual, 0.0
        self._variables, self._pairs = np.zeros(0, np.intc), np.zeros((0, 2), np.intc)
        self._moves, self._shares = np.zeros((0, swaps.d), np.uint8), np.zeros(0)
        self._ridge, self._pause, self._last_pause = 3e-3, 2, 1

    def advance(self, goal: float, budget: Budget) -> None:
        """Add swaps that descend, solve for all shares again, and drop those that end at zero."""
        before = self._swaps.length(self.residual)
        self._price(budget)
        self._relax(goal, 6, budget)
        relaxed, self._pause = self._swaps.length(self.residual), self._pause - 1
        slow = 0.3 * before < relaxed < 0.97 * before
        if (
            slow
            and self._pause <= 0
            and self._swaps.d <= _NEWTON_VARIABLES
            and np.abs(self.residual).max() > goal
        ):
            self._newton(budget)
            useful = self._swaps.length(self.residual) / relaxed < relaxed / before
            self._pause = self._last_pause = 1 if useful else 2 * self._last_pause + 1
        self._keep(np.flatnonzero(self._shares > 0))

    def snapshot(self) -> Callable[[], Coupling]:
        """The present rows and swapped rows, to be laid out only if they are wanted."""
        rows, pairs, moves = self._swaps.snapshot(), self._pairs, self._moves
        weights = np.concatenate([self._spare(), self._shares, self._shares])

        def lay_out() -> Coupling:
            base = rows()
            first, second = base.bins[pairs[:, 0]], base.bins[pairs[:, 1]]
            swapped = np.where(moves, second, first), np.where(moves, first, second)
            return Coupling(np.vstack([base.bins, *swapped]), weights, base.scores)

        return lay_out

    def _spare(self) -> Array:
        weights = self._swaps.weights
        used = np.bincount(self._pairs.ravel(), self._shares.repeat(2), len(weights))
        return np.maximum(weights - used, 0)

    def _keep(self, chosen: Array) -> None:
        self._variables, self._pairs = self._variables[chosen], self._pairs[chosen]
        self._moves, self._shares = self._moves[chosen], self._shares[chosen]

    def _price(self, budget: Budget) -> None:
        # A varied pool comes first, and then swaps that are picked for what it leaves.
        swaps, d = self._swaps, self._swaps.d
        per_pair, proposals = (0.7, 30) if len(self._shares) else (2.5, 6)
        each = int(per_pair * d / 2 + 60 / d) + 1
        gradient = swaps.gradient(self.residual)
        gradient = swaps.padded(gradient + _LOCK * np.abs(gradient).max() * self._lock)
        variables = np.arange(d, dtype=np.intc).repeat(each)
        pairs, moves = np.zeros((d * each, 2), np.intc), np.zeros((d * each, d), np.uint8)
        swaps.kernel.set_moves(min(0.2, 200 / d**2), 0.5, 0)
        for first in range(0, len(variables), 4096):
            if budget.seconds_left > 0:
                part = slice(first, first + 4096)
                swaps.kernel.price(
                    gradient, variables[part], proposals, swaps.seed(), pairs[part], moves[part]
                )
        found = moves.any(axis=1)
        self._variables = np.append(self._variables, variables[found])
        self._pairs = np.vstack([self._pairs, pairs[found]])
        self._moves = np.vstack([self._moves, moves[found]])
        self._shares = np.append(self._shares, np.zeros(np.count_nonzero(found)))
        self._keep(np.argsort(self._variables, kind="stable"))
        self.work += 2 * len(variables) * proposals

    def _relax(self, goal: float, most_looks: int, budget: Budget) -> None:
        swaps, spare = self._swaps, self._spare()
        several = (self._moves.sum(axis=1) > 1).astype(np.uint8)
        pool = self._variables, self._pairs, self._moves, several
        for _ in range(most_looks):
            before, gradient = (
                swaps.length(self.residual),
                swaps.padded(swaps.gradient(self.residual)),
            )
            for _ in range(_PASSES):
                if budget.seconds_left > 0:
                    swaps.kernel.relax(gradient, *pool, _OVERRELAXATION, self._shares, spare)
            self.residual = self.residual + swaps.collect()
            self.work += 2 * _PASSES * len(self._shares)
            if np.abs(self.residual).max() <= goal or swaps.length(self.residual) > 0.85 * before:
                break

    def _newton(self, budget: Budget) -> None:
        """A proximal step, in which each swap may take an equal part of its rows' spare weight."""
        swaps, pairs = self._swaps, self._pairs
        gaps = swaps.z[pairs[:, 1]] - swaps.z[pairs[:, 0]]
        moved, stayed = gaps * self._moves, gaps * (1 - self._moves)
        root = linalg.cholesky(swaps.metric, lower=True)
        columns = _Columns(matmul(moved, root), matmul(stayed, root))
        degrees = np.bincount(pairs.ravel(), minlength=len(swaps.weights))
        limits = self._shares + (self._spare()[pairs] / degrees[pairs]).min(axis=1)
        residual = columns.packed(swaps.size * matmul(root.T, matmul(self.residual, root)))
        start, limits = self._shares * columns.lengths, limits * columns.lengths
        found, steps = _proximal_step(columns, residual, start, limits, self._ridge, budget)
        self.work += steps * (len(residual) ** 3 / 3e4 + 10 * len(start) + 1000)
        # The shares stay within their limits all along the line to `found`.
        change = columns.combine(found - start)
        along = np.clip(-inner(change, residual) / (inner(change, change) + 1e-300), 0, 1)
        shares = np.maximum(start + along * (found - start), 0) / columns.lengths
        if steps < _NEWTON_STEPS:
            shares = np.where(found > 0, shares, 0) if along > 0.9 else shares
        made = matmul(moved.T * (shares - self._shares), stayed)
        self.residual, self._shares = self.residual + (made + made.T) / swaps.size, shares
        easy, hard = steps <= _NEWTON_STEPS // 2, steps == _NEWTON_STEPS
        self._ridge = min(max(self._ridge * (0.1 if easy else 3 if hard else 0.5), 1e-11), 0.1)


class _Columns:
    """The matrices ``a b^T + b a^T``, as unit vectors that hold their upper triangles."""

    def __init__(self, a: Array, b: Array) -> None:
        squares = (a * a).sum(axis=1) * (b * b).sum(axis=1) + (a * b).sum(axis=1) ** 2
        self.lengths = np.sqrt(np.maximum(squares, 1e-200))
        self._a, self._b = a / self.lengths[:, None], b
        self._upper = np.triu_indices(a.shape[1])
        self._scales = np.where(self._upper[0] == self._upper[1], np.sqrt(0.5), 1)

    def packed(self, matrix: Array) -> Array:
        return np.asarray(matrix[self._upper] * self._scales)

    def slopes(self, vector: Array) -> Array:
        half = np.zeros((self._a.shape[1],) * 2)
        half[self._upper] = vector * self._scales
        return np.asarray(np.einsum("sk,sk->s", matmul(self._a, half + half.T), self._b))

    def combine(self, amounts: Array) -> Array:
        half = matmul(self._a.T * amounts, self._b)
        return self.packed(half + half.T)

    def dense(self, chosen: Array) -> Array:
        """One row for each entry, and one column for each chosen swap."""
        a, b = np.ascontiguousarray(self._a[chosen].T), np.ascontiguousarray(self._b[chosen].T)
        rows = np.vstack([a[k] * b[k:] + b[k] * a[k:] for k in range(len(a))])
        rows[self._scales < 1] *= np.sqrt(0.5)
        return rows


def _proximal_step(
    columns: _Columns, residual: Array, start: Array, limits: Array, ridge: float, budget: Budget
) -> tuple[Array, int]:
    """The t in [0, limits] that minimises ``|residual + D (t - start)|^2 + ridge |t - start|^2``.

    Semismooth Newton steps on the dual, whose optimum y is the new residual. Also their number.
    """
    m = len(residual)
    dual, unclipped, direction = np.zeros(m), start, residual
    hessian, counted = np.zeros((m, m), order="F"), np.zeros(len(start), bool)
    for steps in range(_NEWTON_STEPS + 1):
        motion = -columns.slopes(direction) / ridge
        offset, rate = inner(direction, dual - residual), inner(direction, direction)

        def slope(step: float) -> float:
            reached = np.clip(unclipped + step * motion, 0, limits)  # noqa: B023
            return float(offset + step * rate + ridge * inner(motion, reached - start))  # noqa: B023

        step = _root(slope)
        dual, unclipped = dual + step * direction, unclipped + step * motion
        found = np.clip(unclipped, 0, limits)
        left = residual + columns.combine(found - start)
        converged = inner(left - dual, left - dual) < 0.04 * inner(left, left)
        if (steps and converged) or steps == _NEWTON_STEPS or budget.seconds_left <= 0:
            break
        free = (unclipped > 0) & (unclipped < limits)
        for sign, changed in ((1, free & ~counted), (-1, counted & ~free)):
            if changed.any():
                dense = columns.dense(np.flatnonzero(changed)).T
                hessian = blas.dsyrk(sign, dense, 1, hessian, trans=1, overwrite_c=True)
        counted, system = free, hessian.copy(order="F")
        system[np.diag_indices(m)] += ridge
        factor, failed = lapack.dpotrf(system, clean=False, overwrite_a=True)
        if failed:
            return found, _NEWTON_STEPS
        direction = ridge * lapack.dpotrs(factor, left - dual)[0]
    return found, steps


def _root(slope: Callable[[float], float]) -> float:
    """Roughly where a rising, piecewise linear function crosses zero, or 1 if that is further."""
    low, high, below, above = 0.0, 1.0, slope(0), slope(1)
    if above <= 0 or below >= 0:
        return float(above <= 0)
    small, step = -0.05 * below, 1.0
    for turn in range(30):
        secant = low + (high - low) * below / (below - above)
        step = float(np.sqrt(low * high)) if turn % 2 else secant
        value = slope(step)
        if abs(value) < small:
            break
        low, below, high, above = (
            (step, value, high, above) if value < 0 else (low, below, step, value)
        )
    return step
