"""Extreme distributions where the cells are too many to list: columns on coarse bins."""

import math

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.joint.copulas import CellCopula, Copula
from hullcert.risk.bins import Bins
from hullcert.risk.ends import End
from hullcert.risk.pricing import LocalSearch
from hullcert.risk.program import Payoff, Program

_BINS, _LEAST_BINS = 320, 14  # in all; and for each variable, where that is more
_MOST_ROWS = 1300
_MOST_WORK = {1: 6e10, -1: 1e10}  # entries read; the worst end matters more
_PATIENCE, _LEAST_GAIN = 8, 2e-3  # rounds, in which the payoff must gain this share
_MOST_THRESHOLDS = 24
# The first threshold's share of the way to the bound. At the worst end the bound is usually near
# the truth, and a low threshold takes as much work to pass as a high one.
_FIRST_SHARE = {1: 0.85, -1: 0.5}


def generate_columns(end: End, start: CellCopula, rng: np.random.Generator, budget: Budget) -> None:
    """Improve on `start`, which has the correlations, unless the program would be too large."""
    question, side, risk, at = end.question, end.side, end.question.risk, end.question.at
    count = max(_BINS, _LEAST_BINS * len(question.terms))
    rows = sum(
        min(len(t.law.masses) if t.is_discrete else count, count // len(question.terms))
        for t in question.terms
    )
    if (rows := rows + len(question.known_pairs[0])) > _MOST_ROWS or end.is_closed:
        return
    tail = 1 - at if risk in ("var", "es") else _chance(end, start, rng)
    bins = Bins.coarse(question, count, tail)
    marked = tail if risk == "es" and side > 0 else None
    program = Program(question, bins, LocalSearch(bins, rng), rng, budget, marked)
    if not program.start(
        np.vstack([bins.staircase(), bins.cells_like(start, 4 * rows, rng)]), _MOST_WORK[1]
    ):
        return
    most_work = program.work + _MOST_WORK[side]

    def climb(payoff: Payoff, goal: float = math.inf) -> None:
        values: list[float] = []

        def is_enough() -> bool:
            values.append(program.value)
            recent = values[-_PATIENCE - 1 :]
            gain = recent[-1] - recent[0]
            idle = len(recent) > _PATIENCE and gain <= _LEAST_GAIN * abs(recent[0])
            return idle or program.value > goal or program.work > most_work

        if program.maximise(payoff, is_enough):
            end.offer(program.copula(), "columns")

    def may_go_on() -> bool:
        return (
            program.is_usable
            and program.work < most_work
            and not (end.is_closed or budget.exhausted)
        )

    if risk == "exceedance":
        climb(Payoff(bins.corners[side], at, side))
    elif risk == "stop_loss" or marked:
        climb(Payoff(bins.means, at, 0, side))
    # Alternate between the quantile at which the tail begins and the distribution.
    elif risk == "es":
        rule = StallRule(1, 1 - _LEAST_GAIN)
        while may_go_on() and not rule.note(end.gap):
            climb(Payoff(bins.means, _quantile(end, rng), 0, -1))
    else:
        # A threshold that is missed may yet be passed from nearer, so it only halves the step.
        step, goal = _FIRST_SHARE[side] * end.gap, side * tail + 1e-6 * tail
        for _ in range(_MOST_THRESHOLDS):
            if not may_go_on() or 2 * step <= end.goal:
                break
            climb(Payoff(bins.corners[side], end.reached + side * step, side), goal)
            step = min(step * (1.5 if program.value > goal else 0.5), end.gap / 2)


def _totals(end: End, copula: Copula, rng: np.random.Generator) -> Array:
    """A sample of the total, to guide the search."""
    points = copula.draw(20_000, rng).T
    pairs = zip(end.question.terms, points, strict=True)
    return np.asarray(sum(term.weight * term.law.quantile_bounds(u)[0] for term, u in pairs))


def _chance(end: End, copula: CellCopula, rng: np.random.Generator) -> float:
    """Roughly the probability of the tail that matters."""
    return float(np.clip(np.mean(_totals(end, copula, rng) >= end.question.at), 1e-4, 1 - 1e-4))


def _quantile(end: End, rng: np.random.Generator) -> float:
    assert end.case is not None
    return float(np.quantile(_totals(end, end.case.copula, rng), end.question.at))
