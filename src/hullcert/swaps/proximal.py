"""Bounded least squares on columns of rank two.

A proximal point step (Rockafellar 1976) is taken by semismooth Newton (Qi and Sun 1993).
"""

import numpy as np
from scipy.linalg import blas, lapack

from hullcert.core import Array, Budget
from hullcert.core.products import inner, matmul

MOST_STEPS = 10  # a step that needs more calls for a larger ridge
_INEXACTNESS = 0.04  # the dual's squared error, as a share of the new residual's
_FLAT, _MOST_LINE_STEPS = 0.05, 30  # the line search ends at this share of the first slope


class Columns:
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


def proximal_step(
    columns: Columns, residual: Array, start: Array, limits: Array, ridge: float, budget: Budget
) -> tuple[Array, int]:
    """The t in [0, limits] that minimises ``|residual + D (t - start)|^2 + ridge |t - start|^2``.

    Semismooth Newton steps on the dual, whose optimum y is the new residual. Also their number.
    """
    m = len(residual)
    dual, unclipped, direction = np.zeros(m), start, residual
    hessian, counted = np.zeros((m, m), order="F"), np.zeros(len(start), bool)
    for steps in range(MOST_STEPS + 1):
        motion = -columns.slopes(direction) / ridge
        offset, rate = inner(direction, dual - residual), inner(direction, direction)
        step = _line_search(unclipped, motion, start, limits, offset, rate, ridge)
        dual, unclipped = dual + step * direction, unclipped + step * motion
        found = np.clip(unclipped, 0, limits)
        left = residual + columns.combine(found - start)
        converged = inner(left - dual, left - dual) < _INEXACTNESS * inner(left, left)
        if (steps and converged) or steps == MOST_STEPS or budget.poll():
            break
        free = (unclipped > 0) & (unclipped < limits)
        for sign, changed in ((1, free & ~counted), (-1, counted & ~free)):
            if changed.any():
                dense = columns.dense(np.flatnonzero(changed)).T
                hessian = blas.dsyrk(sign, dense, 1, hessian, trans=1, overwrite_c=True)
        counted, system = free, hessian.copy(order="F")
        system[np.diag_indices(m)] += ridge
        factor, failed = lapack.dpotrf(system, clean=False, overwrite_a=True)
        if failed:  # rounding outweighs the ridge; this count makes the caller raise it
            return found, MOST_STEPS
        direction = ridge * lapack.dpotrs(factor, left - dual)[0]
    return found, steps


def _line_search(
    unclipped: Array,
    motion: Array,
    start: Array,
    limits: Array,
    offset: float,
    rate: float,
    ridge: float,
) -> float:
    """Roughly where the dual's rising, piecewise linear slope is zero, or 1 if that is further."""

    def slope(step: float) -> float:
        reached = np.clip(unclipped + step * motion, 0, limits)
        return float(offset + step * rate + ridge * inner(motion, reached - start))

    low, high, below, above = 0.0, 1.0, slope(0), slope(1)
    if above <= 0 or below >= 0:
        return float(above <= 0)
    small, step = -_FLAT * below, 1.0
    for turn in range(_MOST_LINE_STEPS):
        secant = low + (high - low) * below / (below - above)
        step = float(np.sqrt(low * high)) if turn % 2 else secant
        value = slope(step)
        if abs(value) < small:
            break
        low, below, high, above = (
            (step, value, high, above) if value < 0 else (low, below, step, value)
        )
    return step
