"""A proximal Newton step, for when very many points are nearly on the boundary.

Points of a sphere that were rounded to a few digits make the problem a degenerate linear program.
Steps that change one weight then crawl, while this one changes any number of them at once.

For whitened points z_i, let F have the columns vec(z_i z_i^T), and let g be the excesses less D.
The step s maximises g.s - |F s|^2 / 2 - mu |s|^2 / 2 over w + s >= 0 (the proximal point method of
Rockafellar, 1976). Its dual has an unknown h for each entry of M: with
s = max(w + g / mu + F^T h, 0) - w, it asks for mu h + F s = 0, which a semismooth Newton method
solves (Qi and Sun, 1993).
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from hullcert.core import Array, Budget
from hullcert.core.products import inner, matmul
from hullcert.enclosing.moments import Moments

# A point is nearly active if its excess is within this share of D, as unit vectors rounded to four
# digits are.
_NEARLY_ACTIVE = 1e-3
_MOST_UNKNOWNS = 2500  # a larger factorisation would hold up Ctrl-C
# The Hessian is updated in blocks, between which the limits are checked. An entry of a small one
# costs memory traffic rather than operations.
_BLOCK_OPERATIONS, _LEAST_ENTRY_COST = 2e9, 500
# mu is chosen so that a point whose excess is over D by this share of the gap, or of the goal, gets
# a typical weight. A step then divides the gap by about 4. A smaller mu gains more in a step, but
# needs many more Newton iterations.
_GAP_SHARE, _GOAL_SHARE = 0.15, 0.7
# With so many active points for each unknown, the Hessian is costly and nearly a multiple of I, so
# the first iterations follow the gradient.
_CROWDED, _GRADIENT_ITERATIONS = 2, 8
_RESIDUAL_SHARE = 0.2  # of the gap; a closer solution does not shrink the next gap further
_MOST_ITERATIONS = 60  # about a dozen are usual
_LINE_ITERATIONS, _LINE_ACCURACY = 30, 1e-3  # a line search costs little beside a factorisation


def is_degenerate(design: Moments) -> bool:
    """Whether a step is affordable, and far more points are nearly active than a core set needs."""
    size = len(design.upper)
    unknowns = size * (size + 1) // 2
    if unknowns > _MOST_UNKNOWNS or design.gap >= _NEARLY_ACTIVE:
        return False
    return int(np.count_nonzero(design.excess > size * (1 - _NEARLY_ACTIVE))) > 2 * unknowns


def proximal_step(points: Array, design: Moments, goal: float, budget: Budget) -> Array | None:
    """Better weights, not normalised, or None if the budget or rounding stopped the step.

    It solves for small differences, so double serves at any precision of `design`.
    """
    size = len(points)
    white = matmul(points.T.astype(np.float64), design.whitener.T.astype(np.float64))  # as rows
    hessian = _Hessian(white)
    mu = max(_GAP_SHARE * design.gap, _GOAL_SHARE * goal) * size * hessian.unknowns
    weights = design.weights.astype(np.float64)
    trial = weights + (design.excess - size).astype(np.float64) / mu
    dual, matrix = np.zeros(hessian.unknowns), np.zeros((size, size))
    for iteration in range(_MOST_ITERATIONS):
        step = np.maximum(trial, 0) - weights
        moved = white[step != 0]
        change = matmul(moved.T * step[step != 0], moved)
        residual = mu * dual + change[hessian.entries] * hessian.scales
        if math.sqrt(inner(residual, residual)) < _RESIDUAL_SHARE * design.gap:
            return np.where(trial > 0, np.maximum(design.weights + step, 0), 0)
        if budget.exhausted:
            return None
        is_crowded = np.count_nonzero(trial > 0) > _CROWDED * hessian.unknowns
        if is_crowded and iteration < _GRADIENT_ITERATIONS:
            direction: Array | None = -residual
        else:
            direction = hessian.solve(trial > 0, mu, -residual, budget)
        if direction is None:
            return None
        matrix[hessian.entries] = direction * hessian.scales
        slopes = np.einsum("ij,ij->i", matmul(white, matrix), white)
        length = _line_search(
            trial, slopes, inner(residual, direction), mu * inner(direction, direction)
        )
        dual += length * direction
        trial += length * slopes
        budget.spend(1, design.gap)
    return None


class _Hessian:
    """F F^T over the active points, which is updated for the few that come and go."""

    def __init__(self, white: Array) -> None:
        self.entries = np.triu_indices(white.shape[1])
        self.scales = np.where(np.equal(*self.entries), 1, math.sqrt(2))
        self.unknowns = len(self.scales)
        self._white, self._active = white, np.zeros(len(white), bool)
        self._sum = np.zeros((self.unknowns, self.unknowns), order="F")
        self._factor = np.empty_like(self._sum)

    def solve(self, active: Array, ridge: float, right: Array, budget: Budget) -> Array | None:
        """``(F F^T + ridge I)^-1 right``, or None if the budget or rounding does not allow it."""
        block = 1 + int(_BLOCK_OPERATIONS / self.unknowns / max(self.unknowns, _LEAST_ENTRY_COST))
        for sign, changed in ((1.0, active & ~self._active), (-1.0, self._active & ~active)):
            places = np.flatnonzero(changed)
            for at in range(0, len(places), block):
                if budget.exhausted:
                    return None
                columns = np.ascontiguousarray(self._white[places[at : at + block]].T)
                pairs = columns[self.entries[0]] * self.scales[:, None]
                pairs *= columns[self.entries[1]]
                blas.dsyrk(sign, pairs.T, 1.0, self._sum, trans=True, lower=True, overwrite_c=True)
        self._active = active
        self._factor[:] = self._sum
        self._factor[np.diag_indices(self.unknowns)] += ridge
        factor, failed = lapack.dpotrf(self._factor, lower=True, clean=False, overwrite_a=True)
        if failed or budget.exhausted:
            return None
        return np.asarray(lapack.dpotrs(factor, right, lower=True)[0])


def _line_search(trial: Array, slopes: Array, slope: float, curvature: float) -> float:
    """The root of the dual's derivative along a line, where it starts at the negative `slope`.

    That derivative is piecewise linear and rises, so Newton's method is kept within a bracket.
    """
    start = slope - inner(np.maximum(trial, 0), slopes)
    length, low, high = 1.0, 0.0, math.inf
    for _ in range(_LINE_ITERATIONS):
        values = trial + length * slopes
        active = slopes * (values > 0)
        derivative = start + curvature * length + inner(values, active)
        if abs(derivative) <= _LINE_ACCURACY * abs(slope):
            break
        low, high = (length, high) if derivative < 0 else (low, length)
        length -= derivative / (curvature + inner(active, active))
        if not low < length < high:
            length = (low + min(high, 4 * low + 1)) / 2
    return length
