"""Maximises log det M(w) over the weights of a few well-conditioned points, held as columns."""

import math
from typing import NamedTuple

import numpy as np

from hullcert._kernels import design_newton, excess_update, moments, point_scan
from hullcert.core import Array, Budget
from hullcert.enclosing.frame import MACHINE_EPS
from hullcert.enclosing.scan import squared_norms

_ROUND_OPERATIONS = {np.float64: 4e8, np.longdouble: 4e7}  # about 100 ms
_SMALL_STEP = 3000  # operations in a step that costs less than a line of Python
_PATIENCE = 4


class Design(NamedTuple):
    """Weights, with M = upper.T @ upper, whitener = inv(upper.T), and each point's excess."""

    weights: Array
    log_det: float
    upper: Array
    whitener: Array
    excess: Array
    gap: float


def factor(points: Array, weights: Array) -> tuple[float, Array, Array]:
    """log det M, its Cholesky factor and the whitener. The first is -inf if M is singular."""
    upper = np.empty((len(points), len(points)), points.dtype)
    whitener = np.empty_like(upper)
    return moments.factor(points, weights, upper, whitener), upper, whitener


def evaluate(points: Array, weights: Array) -> Design:
    """Everything about `weights`, computed afresh so that no rounding carries over."""
    log_det, upper, whitener = factor(points, weights)
    excess = squared_norms(points.T, np.zeros(len(points), points.dtype), whitener)
    gap = float(excess[excess.argmax()] / len(points) - 1) if log_det > -math.inf else math.inf
    return Design(weights, log_det, upper, whitener, excess, gap)


def uniform(points: Array) -> Design:
    """Khachiyan's start."""
    count = points.shape[1]
    return evaluate(points, np.ones(count, points.dtype) / count)


def core_set(points: Array, lifted: bool) -> Design:
    """Kumar and Yildirim's start."""
    weights = np.empty(points.shape[1], points.dtype)
    moments.core_set(points, lifted, weights)
    design = evaluate(points, weights)
    return design if design.gap < 1e8 else uniform(points)


def khachiyan(points: Array, design: Design, goal: float, budget: Budget) -> Design:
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


def maximize(points: Array, design: Design, goal: float, budget: Budget) -> Design:
    """Improve `design` until its gap is at most `goal`, or rounding or the budget stops it.

    Each round works on the support and the most promising other points. It takes toward and away
    steps for as long as they converge quickly, and Newton steps once they do not.
    """
    size, dtype = len(points), points.dtype.type
    goal = max(goal, 2 * MACHINE_EPS[dtype])
    small = points.size <= _SMALL_STEP
    least_gap, idle_rounds, steps_per_digit = design.gap, 0, 0.0
    while design.gap > goal and idle_rounds < _PATIENCE and not budget.exhausted:
        active = slice(None) if small else _active_set(design)
        local = np.ascontiguousarray(points[:, active])
        start = design._replace(weights=design.weights[active], excess=design.excess[active])
        held = int(np.count_nonzero(start.weights))
        affordable = held**3 < 100 * _ROUND_OPERATIONS[dtype]
        steps_left = steps_per_digit * math.log10(design.gap / goal)
        newton_cost = held + held**3 / (6 * local.size)  # in steps
        if affordable and design.gap < 0.02 and steps_left > 4 * newton_cost:
            moved = _newton(local, start, goal, budget)
        else:
            aim = 0.9 * goal if small else max(0.9 * goal, min(design.gap / 30, 0.1))
            steps = min(_ROUND_OPERATIONS[dtype] / local.size, 6 * (held + size) + 400 * small)
            before = budget.iterations
            moved, gap = _ascend(local, start, aim, steps, budget, away=True)
            digits = math.log10(design.gap / max(gap, aim))
            steps_per_digit = (budget.iterations - before) / max(digits, 1e-3)
        weights = np.zeros_like(design.weights)
        weights[active] = moved / moved.sum()
        better = evaluate(points, weights)
        if better.gap == math.inf:
            break
        gained = better.log_det - design.log_det > 16 * size * MACHINE_EPS[np.float64]
        idle_rounds = 0 if gained or better.gap < 0.9 * least_gap else idle_rounds + 1
        design, least_gap = better, min(least_gap, better.gap)
    return design


def _active_set(design: Design) -> Array:
    size, held = len(design.upper), design.weights > 0
    # Harman and Pronzato: a point with a smaller excess is in no optimal support.
    over = design.gap * size
    least = size * (1 + over / 2 - math.sqrt(over * (4 + over - 4 / size)) / 2)
    others = np.flatnonzero((design.excess >= min(least, size)) & ~held)
    wanted = np.count_nonzero(held) // 2 + 4 * size + 16
    if len(others) > wanted:
        others = others[np.argpartition(design.excess[others], -wanted)[-wanted:]]
    held[others] = True
    return np.flatnonzero(held)


def _ascend(
    points: Array, design: Design, goal: float, steps: float, budget: Budget, away: bool
) -> tuple[Array, float]:
    # Rounds are sized by operations and not by the clock, so that a call repeats exactly.
    budget.restart_chunks(int(steps))
    weights, excess = design.weights.copy(), design.excess.copy()
    taken, gap = excess_update.ascend(
        points, design.whitener, excess, weights, goal, budget.chunk(), away
    )
    budget.spend(taken, design.gap if away else gap)
    return weights, gap


def _newton(points: Array, design: Design, goal: float, budget: Budget) -> Array:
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
    if length > 0.5 and not factor(points, weights / weights.sum())[0] > design.log_det:
        # The objective is self-concordant, so this shorter step is sure to gain.
        return np.asarray(design.weights + (weights - design.weights) / (1 + length))
    return weights
