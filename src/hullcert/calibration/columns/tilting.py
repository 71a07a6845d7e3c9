"""The weights of greatest entropy on a pool of columns that match a target.

They are an exponential tilting of the base weights (Csiszár 1975), which L-BFGS (Nocedal 1980)
finds from the dual problem.
"""

import dataclasses
from collections import deque
from typing import Any, Protocol

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.core.products import inner

_MEMORY = 12  # steps that L-BFGS keeps
_PATIENCE = 30  # steps in which the error must halve
_OVERSHOOT = 1.2  # times the divergence allowed, past which a step is cut back
_CUT_BACK, _MOST_CUTS = 0.7, 20  # which together shorten a step a thousandfold
_MOST_EXPONENT = 60  # the most by which one step may move two log weights apart
_QUADRATIC_EXPONENT = 0.1  # a step that moves them less is taken without a check
_MOST_LINE_STEPS = 12  # L-BFGS needs only a rough step
_FLAT = 0.02  # of the first slope, at which the line search ends


class Pool(Protocol):
    """Columns a_j and a target b, reached only through products."""

    def surplus(self, dual: Array) -> Array:
        """``dual @ (a_j - b)`` for each column."""

    def residual(self, weights: Array) -> Array:
        """``b - sum(weights[j] * a_j)``."""

    def precondition(self, residual: Array) -> Array:
        """Roughly the inverse of the columns' covariance, times `residual`."""

    def error(self, residual: Array) -> float:
        """The residual's size in the measure of ``tol``."""


@dataclasses.dataclass(frozen=True)
class Tilt:
    """Weights proportional to ``base * exp(dual @ a_j)``."""

    weights: Array
    dual: Array
    error: float
    distance: float  # the preconditioned size of the residual at the base weights


def tilt(pool: Pool, base: Array, goal: float, max_divergence: float, budget: Budget) -> Tilt:
    """Minimise ``log(sum(base * exp(pool.surplus(dual))))`` by L-BFGS.

    It gives up when the weights diverge from `base` by `max_divergence` nats, which is how a pool
    shows that the target is out of its reach, or when progress is slow.
    """
    log_base = np.log(np.maximum(base, 1e-300))
    weights, energies = base, log_base
    residual = pool.residual(weights)
    dual = np.zeros_like(residual)
    distance = float(inner(residual, pool.precondition(residual)))
    history: deque[tuple[Array, Array, Any]] = deque(maxlen=_MEMORY)
    error, rule, scale = pool.error(residual), StallRule(_PATIENCE), 1.0
    while error > goal and not (budget.exhausted or rule.note(error)):
        direction = _direction(pool, residual, history, scale)
        surplus = pool.surplus(direction)
        step = _line_search(weights, surplus)
        for _ in range(_MOST_CUTS):
            trial = energies + step * surplus
            trial -= trial.max()
            tilted = np.exp(trial)
            total = tilted.sum()
            tilted /= total
            divergence = inner(tilted, trial - log_base) - np.log(total)
            if divergence < _OVERSHOOT * max_divergence:
                break
            step *= _CUT_BACK
        weights, energies, previous = tilted, trial, residual
        dual += step * direction
        residual = pool.residual(weights)
        error = pool.error(residual)
        budget.spend(1, error)
        change = previous - residual
        curvature = step * inner(direction, change)
        if divergence > max_divergence or not curvature > 0:
            break
        history.append((step * direction, change, curvature))
        scale = curvature / inner(change, pool.precondition(change))
    return Tilt(weights, dual, error, distance)


def _direction(
    pool: Pool, residual: Array, history: deque[tuple[Array, Array, Any]], scale: float
) -> Array:
    """Nocedal's two-loop recursion."""
    rest, amounts = residual.copy(), []
    for move, change, curvature in reversed(history):
        amounts.append(inner(move, rest) / curvature)
        rest -= amounts[-1] * change
    direction = scale * pool.precondition(rest)
    for move, change, curvature in history:
        direction += (amounts.pop() - inner(change, direction) / curvature) * move
    return direction


def _line_search(weights: Array, surplus: Array) -> Any:
    """Bracketed Newton steps on the slope, which cost no product with the pool."""
    shifted = surplus - surplus.max()
    spread = -shifted.min()
    if not spread > 0:
        return 0.0
    step, low, high = 0.0, 0.0, _MOST_EXPONENT / spread
    tilted, first = weights, inner(weights, surplus)
    slope = first
    for _ in range(_MOST_LINE_STEPS):
        curvature = inner(tilted, (surplus - slope) ** 2)
        newton = step - slope / curvature if curvature > 0 else high
        step = newton if low < newton < high else (low + high) / 2
        if step * spread < _QUADRATIC_EXPONENT:
            break
        tilted = weights * np.exp(step * shifted)
        tilted /= tilted.sum()
        slope = inner(tilted, surplus)
        if abs(slope) < _FLAT * abs(first):
            break
        low, high = (step, high) if slope < 0 else (low, step)
    return step
