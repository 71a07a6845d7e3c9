"""Maximises log det M(w) over the weights of a few well-conditioned points, held as columns."""

import math

import numpy as np

from hullcert._kernels import design_newton, excess_update, point_scan
from hullcert.core import Array, Budget
from hullcert.enclosing.frame import MACHINE_EPS
from hullcert.enclosing.interior import central_path, is_dense, suits_interior_method
from hullcert.enclosing.moments import Moments, evaluate

_ROUND_OPERATIONS = {np.float64: 4e8, np.longdouble: 4e7}  # about 100 ms
_SMALL_STEP = 3000  # operations in a step that costs less than a line of Python
_NEWTON_GAP = 0.02
_PATIENCE = 4


def khachiyan(points: Array, design: Moments, goal: float, budget: Budget) -> Moments:
    """Step toward the point of largest excess until the gap is at most `goal`."""
    dtype = points.dtype.type
    round_steps = _ROUND_OPERATIONS[dtype] / (points.size + 200)
    while design.gap > goal and not budget.exhausted:
        before = design.gap
        weights, _ = _ascend(points, design, goal, round_steps, budget, away=False)
        design = evaluate(points, weights / weights.sum())
        # The gap falls like 1 / steps, so from here it would take billions of them.
        if 1e-8 > design.gap > before / 2:
            break
    return design


def maximize(points: Array, design: Moments, goal: float, budget: Budget) -> Moments:
    """Improve `design` until its gap is at most `goal`, or rounding or the budget stops it.

    Each round works on the support and the most promising other points. It takes toward and away
    steps, or a second-order step once the rate of those shows that to be cheaper.
    """
    size, dtype = len(points), points.dtype.type
    goal = max(goal, 4 * size * MACHINE_EPS[dtype])
    small = points.size <= _SMALL_STEP
    least_gap, steps_per_digit = design.gap, 0.0
    idle_rounds, setbacks, followed_path = 0, 0, False
    while design.gap > goal and idle_rounds < _PATIENCE and not budget.exhausted:
        held, local, start, active = design.held, points, design, None
        if not small:
            others = min(held * 2 ** min(setbacks, 3) // 2, 2000) + 4 * size + 16
            active = _active_set(design, others)
            local = points.take(active, axis=1)
            start = design._replace(weights=design.weights[active], excess=design.excess[active])

        steps_left = steps_per_digit * math.log10(design.gap / goal)
        crawling = steps_left > 20 * size**2 or is_dense(design)
        if crawling and not followed_path and suits_interior_method(design):
            design = central_path(points, design, goal, budget)
            followed_path, least_gap = True, design.gap
            continue
        newton_steps = held + held**3 / (6 * local.size)  # what one costs, in first-order steps
        newton = (
            design.gap < _NEWTON_GAP
            and held**3 + 8 * held * local.size < 20 * _ROUND_OPERATIONS[dtype]
            and steps_left > 3 * newton_steps
        )
        if newton:
            moved = _newton(local, start, goal, budget)
        else:
            aim = goal / 4 if small else max(goal / 2, min(design.gap / 10, 0.1))
            steps = min(_ROUND_OPERATIONS[dtype] / local.size, 4 * (held + size) + 400 * small)
            before = budget.iterations
            moved, gap = _ascend(local, start, aim, steps, budget, away=True)
            digits = math.log10(design.gap / max(gap, aim))
            steps_per_digit = (budget.iterations - before) / max(digits, 1e-3)

        weights = moved / moved.sum()
        if active is not None:
            weights, moved = np.zeros_like(design.weights), weights
            weights[active] = moved
        better = evaluate(points, weights)
        if better.gap == math.inf:
            break
        if newton and better.gap > design.gap / 2:
            setbacks += 1  # the active set was too narrow
        gained = better.log_det - design.log_det > 16 * size * MACHINE_EPS[np.float64]
        idle_rounds = 0 if gained or better.gap < 0.9 * least_gap else idle_rounds + 1
        design, least_gap = better, min(least_gap, better.gap)
    return design


def _active_set(design: Moments, wanted: int) -> Array:
    """The support, and up to `wanted` other points of largest excess."""
    size, held = len(design.upper), design.weights > 0
    # Harman and Pronzato: a point with a smaller excess is in no optimal support.
    over = design.gap * size
    least = size * (1 + over / 2 - math.sqrt(over * (4 + over - 4 / size)) / 2)
    others = np.flatnonzero((design.excess >= min(least, size)) & ~held)
    if len(others) > wanted:
        others = others[np.argpartition(design.excess[others], -wanted)[-wanted:]]
    held[others] = True
    return np.flatnonzero(held)


def _ascend(
    points: Array, design: Moments, goal: float, steps: float, budget: Budget, away: bool
) -> tuple[Array, float]:
    # Rounds are sized by operations and not by the clock, so that a call repeats exactly.
    budget.restart_chunks(int(steps))
    weights, excess = design.weights.copy(), design.excess.copy()
    taken, gap = excess_update.ascend(
        points, design.whitener, excess, weights, goal, budget.chunk(), away
    )
    budget.spend(taken, design.gap if away else gap)
    return weights, gap


def _newton(points: Array, design: Moments, goal: float, budget: Budget) -> Array:
    (size, count), dtype = points.shape, points.dtype.type
    weights = design.weights.copy()
    hessian, upper = np.empty((2, count, count), dtype)
    white = np.empty_like(points)
    point_scan.transform(points.T, np.zeros(size, dtype), design.whitener, white)
    length, _ = design_newton.newton_step(
        white,
        design.excess,
        weights,
        hessian,
        upper,
        np.empty((3, count), np.intp),
        ridge=size**2 * MACHINE_EPS[dtype] ** (2 / 3),
        threshold=size * max(goal / 4, design.gap**2 / 100),
        max_pivots=int(min(4 * count, 1 + _ROUND_OPERATIONS[dtype] / count**2)),
    )
    budget.spend(1, design.gap)
    if length > 0.5 and evaluate(points, weights / weights.sum()).log_det <= design.log_det:
        # The objective is self-concordant, so this shorter step is sure to gain.
        return np.asarray(design.weights + (weights - design.weights) / (1 + length))
    return weights
