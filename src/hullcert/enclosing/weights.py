"""Maximises log det M(w) over the weights of a few well-conditioned points, held as columns.

The first-order steps are the toward steps of Khachiyan (1996), and the away steps of Wolfe (1970)
and Atwood (1973). Near the optimum, Newton steps on an active set or proximal steps take over.
"""

import math

import numpy as np

from hullcert._kernels import design_newton, point_scan
from hullcert._kernels.excess_update import excess_update
from hullcert.core import Array, Budget
from hullcert.enclosing.frame import MACHINE_EPS
from hullcert.enclosing.moments import Moments, evaluate
from hullcert.enclosing.proximal import is_degenerate, proximal_step

_ROUND_OPERATIONS = {np.float64: 4e8, np.longdouble: 4e7}  # between checks of limits
_SMALL_STEP = 3000  # with fewer entries, choosing an active set costs more than it saves
_SMALL_ROUND = 400  # extra steps in such a round, to spread its overhead in Python
_STEP_OVERHEAD = 200  # operations in a step besides those on the points
_NEWTON_GAP = 0.02  # above it the support still changes too much for a Newton step to pay
# A Newton step may cost this many rounds, and about this many such steps reach the goal.
_NEWTON_ROUNDS, _NEWTON_STEPS = 20, 3
# An active set is the support and half as many other points. The others double after each Newton
# step that fails to halve the gap. The cap keeps Newton's matrices near 100 MB.
_MOST_DOUBLINGS, _MOST_OTHERS = 3, 2000
_PATIENCE, _PROGRESS = 4, 0.9  # so many rounds that leave this share of the gap mean a stall
# Khachiyan's gap falls like 1 / steps, so slow progress below this is taken as a stall.
_KHACHIYAN_STALL_GAP = 1e-8
# First-order steps count as slow if one digit of the gap takes this many for each point of the
# support. On an exact sphere it takes about one.
_SLOW_STEPS = 3
_MOST_FAILURES = 3  # of proximal steps, each of which wastes dozens of factorisations


def khachiyan(points: Array, design: Moments, goal: float, budget: Budget) -> Moments:
    """Step toward the point of largest excess until the gap is at most `goal`."""
    dtype = points.dtype.type
    round_steps = _ROUND_OPERATIONS[dtype] / (points.size + _STEP_OVERHEAD)
    while design.gap > goal and not budget.exhausted:
        before = design.gap
        weights, _ = _ascend(points, design, goal, round_steps, budget, away=False)
        design = evaluate(points, weights / weights.sum())
        if _KHACHIYAN_STALL_GAP > design.gap > before / 2:
            break
    return design


class Maximizer:
    """Improves weights in rounds, choosing each round's kind of step from the earlier ones.

    One object serves every shortlist, since first-order steps that were slow will be so again.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.is_slow = False
        self.has_paused = False
        self._failures = 0  # of proximal steps
        self._steps_per_digit = 0.0  # of the gap, in the last first-order round
        self._poor_newton_steps = 0  # that did not halve the gap

    def run(self, points: Array, design: Moments, goal: float, may_pause: bool = False) -> Moments:
        """Improve `design` until its gap is at most `goal`, or rounding or the budget stops it.

        With `may_pause` it returns before a proximal step, so that the caller can first scan for
        missing points. A scan costs less than that step, which a missing point would undo.
        """
        size = len(points)
        goal = max(goal, 4 * size * MACHINE_EPS[points.dtype.type])
        self._steps_per_digit, self._poor_newton_steps, self.has_paused = 0.0, 0, False
        least_gap, idle_rounds = design.gap, 0
        while design.gap > goal and idle_rounds < _PATIENCE and not self.budget.exhausted:
            better = self._proximal_round(points, design, goal)
            if better is None:
                if self.budget.exhausted:
                    break
                better = self._active_set_round(points, design, goal)
            self.has_paused = may_pause and self.is_slow
            if better.gap == math.inf:
                break
            gained = better.log_det - design.log_det > 16 * size * MACHINE_EPS[np.float64]
            idle_rounds = 0 if gained or better.gap < _PROGRESS * least_gap else idle_rounds + 1
            design, least_gap = better, min(least_gap, better.gap)
            if self.has_paused:
                break
        return design

    def _proximal_round(self, points: Array, design: Moments, goal: float) -> Moments | None:
        """The design after a proximal step, if one is called for and succeeds."""
        self.is_slow &= self._failures < _MOST_FAILURES and is_degenerate(design)
        if not self.is_slow:
            return None
        moved = proximal_step(points, design, goal, self.budget)
        if moved is None:
            self._failures, self.is_slow = self._failures + 1, False
            return None
        return evaluate(points, moved / moved.sum())

    def _active_set_round(self, points: Array, design: Moments, goal: float) -> Moments:
        """Work on the support and the most promising other points, by either kind of step."""
        local, start, active = points, design, None
        if points.size > _SMALL_STEP:
            others = min(
                design.support_size * 2 ** min(self._poor_newton_steps, _MOST_DOUBLINGS) // 2,
                _MOST_OTHERS,
            )
            active = _active_set(design, others + 4 * len(points) + 16)  # a tiny support needs more
            local = points.take(active, axis=1)
            start = design._replace(weights=design.weights[active], excess=design.excess[active])

        newton = self._newton_is_cheaper(local, design, goal)
        if newton:
            moved = _newton(local, start, goal, self.budget)
        else:
            moved = self._first_order(local, start, goal, active is None, is_degenerate(design))
        weights = moved / moved.sum()
        if active is not None:
            weights, moved = np.zeros_like(design.weights), weights
            weights[active] = moved
        better = evaluate(points, weights)
        self._poor_newton_steps += newton and better.gap > design.gap / 2
        return better

    def _newton_is_cheaper(self, points: Array, design: Moments, goal: float) -> bool:
        """Whether Newton steps should cost less than first-order ones, at their last rate."""
        count = design.support_size
        steps_left = self._steps_per_digit * math.log10(design.gap / goal)
        cost_in_steps = count + count**3 / (6 * points.size)  # the Hessian, and its Cholesky factor
        operations = count**3 + 8 * count * points.size  # with the pivots that change the support
        return (
            design.gap < _NEWTON_GAP
            and operations < _NEWTON_ROUNDS * _ROUND_OPERATIONS[points.dtype.type]
            and steps_left > _NEWTON_STEPS * cost_in_steps
        )

    def _first_order(
        self, points: Array, design: Moments, goal: float, small: bool, degenerate: bool
    ) -> Array:
        """Take toward and away steps, and record their rate.

        On a `degenerate` problem the round is short, so that slow progress is seen early.
        """
        moving = design.support_size + len(points)
        # An active set is good for about one digit of the gap, and is then chosen afresh.
        aim = goal / 4 if small else max(goal / 2, min(design.gap / 10, 0.1))
        wanted = (2 if degenerate else 4) * moving + _SMALL_ROUND * small
        steps = min(wanted, _ROUND_OPERATIONS[points.dtype.type] / points.size)
        before = self.budget.iterations
        moved, gap = _ascend(points, design, aim, steps, self.budget, away=True)
        digits = math.log10(design.gap / max(gap, aim))
        self._steps_per_digit = (self.budget.iterations - before) / max(digits, 1e-3)
        self.is_slow = degenerate and self._steps_per_digit > _SLOW_STEPS * moving
        return moved


def _active_set(design: Moments, wanted: int) -> Array:
    """The support, and up to `wanted` other points of largest excess."""
    size, held = len(design.upper), design.weights > 0
    # Harman and Pronzato (2007): a point with a smaller excess is in no optimal support.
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
    taken, gap = excess_update(points, design.whitener, excess, weights, goal, budget.chunk(), away)
    budget.spend(taken, design.gap if away else gap)
    return weights, gap


def _newton(points: Array, design: Moments, goal: float, budget: Budget) -> Array:
    (size, count), dtype = points.shape, points.dtype.type
    weights = design.weights.copy()
    hessian, upper = np.empty((2, count, count), dtype)
    white = np.empty_like(points)
    point_scan.transform(points.T, np.zeros(size, dtype), design.whitener, white)
    design_newton.newton_step(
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
    return weights
