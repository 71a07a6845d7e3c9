"""Raking: the weights that meet some tables and are nearest to given ones in relative entropy.

A few cycles of proportional fitting (Deming and Stephan 1940) come first. They converge slowly
where the tables force some weights to zero, so Newton's method on the dual finishes.
"""

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.synthesis.incidence import Incidence

_MOST_CYCLES = 30
_PATIENCE, _PROGRESS = 5, 0.5  # steps in which the error must fall to this share
_DAMPING, _LEAST_DAMPING = 1e-3, 1e-14  # as a share of the error, and at any error
_LONGEST, _SHORTEST = 4, 1e-6  # step lengths, as multiples of the Newton step
_LEAST_WEIGHT = 1e-100  # updates multiply, so a weight that underflowed to 0 would stay 0


def rake(
    matrix: Incidence,
    target: Array,
    start: Array,
    aim: float,
    budget: Budget,
    can_be_met: bool = True,
) -> Array:
    """The best weights that were reached. `target` is laid out as `Problem.target` is.

    If `can_be_met` is false the dual is unbounded, so only proportional fitting runs.
    """

    def factors(cells: slice, sums: Array) -> Array:
        own, sums = target[cells].copy(), np.maximum(sums, _LEAST_WEIGHT)
        if (unknown := np.isnan(own)).any():
            own[unknown] = sums[unknown] / sums[unknown].sum() * (1 - own[~unknown].sum())
        return np.asarray((own / sums).clip(1e-20, 1e20))

    best = weights = start / start.sum()
    reached = matrix.sums(weights)
    cells = np.flatnonzero(~np.isnan(target) & (reached > 0))
    misses = (target - reached)[cells]
    least = error = np.abs(misses).max()
    rule, is_cycling = StallRule(2, 0.6), True
    while least > aim and not budget.exhausted:
        if is_cycling:
            weights = matrix.scaled(weights, factors)
        else:
            damping = max(_DAMPING * error, _LEAST_DAMPING)
            solve = matrix.solver(cells, weights, 0, damping, budget)
            step = np.zeros(len(target))
            step[cells] = solve(
                misses, np.clip(aim / error / 4, 1e-3 if error < 1e-4 else 0.03, 0.1)
            )
            weights = _line_search(weights, matrix.worth(step), misses @ step[cells])
        weights = np.maximum(weights / weights.sum(), _LEAST_WEIGHT)
        misses = (target - matrix.sums(weights))[cells]
        if (error := np.abs(misses).max()) < least:
            best, least = weights, error
        budget.spend(1, least)
        if rule.note(error) or (is_cycling and rule.steps == _MOST_CYCLES):
            if not (is_cycling and can_be_met):
                break
            rule, is_cycling = StallRule(_PATIENCE, _PROGRESS), False
    return np.asarray(best)


def _line_search(weights: Array, change: Array, slope: float) -> Array:
    """The weights times exp(length * change), for the power of 2 that makes the dual least."""

    def dual(length: float) -> float:
        moves = length * change
        return float((weights * (np.expm1(moves.clip(max=300)) - moves)).sum() - length * slope)

    length, value = 1.0, dual(1)
    for factor in (2, 0.5):
        while _SHORTEST < length * factor <= _LONGEST and (
            (other := dual(length * factor)) < value or (factor < 1 and value > 0)
        ):
            length, value = length * factor, other
    return weights * np.exp((length * change).clip(max=300)) if value < 0 else weights
