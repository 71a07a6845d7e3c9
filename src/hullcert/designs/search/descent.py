"""The exchange of Fedorov (1972) over all the candidates, accurate enough to say none is left."""

import enum
import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Budget, require_memory
from hullcert.designs.search.problem import Problem
from hullcert.designs.search.space import Space
from hullcert.enclosing.frame import MACHINE_EPS
from hullcert.enclosing.moments import Moments
from hullcert.exact import RationalArray
from hullcert.exact.adjugate import BYTES_PER_ENTRY, adjugate, rank_one_update
from hullcert.exact.products import integer_product

_RUN_BLOCK, _CANDIDATE_BLOCK = 128, 1024  # their gains take 1 MB, and stay in the cache
_GRACE_SECONDS = 0.5  # past the time limit, for a last look at a design that may well be optimal


class Ending(enum.Enum):
    """Why a descent ended."""

    OPTIMAL = enum.auto()
    LIMIT = enum.auto()
    ROUNDING = enum.auto()
    POOL = enum.auto()  # it saw only some of the candidates


def descend(space: Space, error: float, counts: Array, tol: float, budget: Budget) -> Ending:
    """Improve `counts` in place until no exchange gains over `tol`, even allowing for rounding.

    `error` is the relative error of the points.
    """
    while True:
        design = space.measure(counts)
        slack = _rounding_of_gain(design, error)
        gain, old, new = _good_exchange(space, design, counts, tol - slack, budget)
        if gain + slack <= tol:
            return Ending.OPTIMAL
        if gain <= slack:
            return Ending.ROUNDING
        if budget.exhausted:
            return Ending.LIMIT
        counts[old] -= 1
        counts[new] += 1
        budget.spend(1, gain)


def _rounding_of_gain(design: Moments, error: float) -> float:
    """Bounds the error of any exchange's factor, which is a few times that of e(x, y)."""
    condition = np.linalg.cond(design.upper.astype(np.float64))
    terms = 8 * len(design.upper) + min(design.held, 256 + design.held / 256)  # sums are batched
    relative = terms * MACHINE_EPS[design.upper.dtype.type] * condition**2 + 4 * error * condition
    return float(4 * relative * (1 + design.excess.max()))


def _good_exchange(
    space: Space, design: Moments, counts: Array, least: float, budget: Budget
) -> tuple[float, int, int]:
    """The gain, the run and the candidate of an exchange that gains over `least`, if there is one.

    Otherwise the gain is minus infinity, and it is infinity if the time ran out. By Cauchy and
    Schwarz, no exchange gains more than e(y) - e(x), so the pairs are tried in that order.
    """
    excess = design.excess
    held, free = np.flatnonzero(counts), np.flatnonzero(counts < space.capacity)
    held, free = held[np.argsort(excess[held])], free[np.argsort(-excess[free])]
    for first in range(0, len(held), _RUN_BLOCK):
        runs = held[first : first + _RUN_BLOCK]
        solved = (design.whitener @ space.points[:, runs]).T @ design.whitener
        free = free[excess[free] - excess[runs[0]] > least]
        for at in range(0, len(free), _CANDIDATE_BLOCK):
            if budget.seconds_left < -_GRACE_SECONDS:
                return math.inf, -1, -1
            others = free[at : at + _CANDIDATE_BLOCK]
            gains = np.square(solved @ space.points.take(others, axis=1)) + excess[others]
            gains -= np.outer(excess[runs], 1 + excess[others])
            gains[runs[:, None] == others] = -np.inf
            run, other = np.unravel_index(gains.argmax(), gains.shape)
            if gains[run, other] > least:
                return float(gains[run, other]), int(runs[run]), int(others[other])
    return -math.inf, -1, -1


def descend_exactly(problem: Problem, counts: Array, tol: float, budget: Budget) -> Ending:
    """`descend` in integers, on the adjugate of M."""
    count = len(counts)
    require_memory(
        BYTES_PER_ENTRY * (problem.candidates.size + problem.existing.size),
        f"Exact arithmetic on {count} candidates",
        'use precision="auto", whose answer verify() also proves',
    )
    vectors = RationalArray.of(np.vstack([problem.candidates, problem.existing])).numerators
    runs = np.append(counts, np.ones(len(problem.existing), int)).astype(object)
    used, vectors = vectors[runs > 0], vectors[:count]
    adjoint, determinant = adjugate(integer_product(used.T * runs[runs > 0], used))
    forms = (integer_product(vectors, adjoint) * vectors).sum(axis=1)
    while True:
        free = np.flatnonzero((counts == 0) | problem.replicates)
        for old in np.flatnonzero(counts):
            if budget.seconds_left < -_GRACE_SECONDS:
                return Ending.LIMIT
            others = free[forms[free] > forms[old]]
            cross = vectors[others] @ (adjoint @ vectors[old])
            factors = (determinant - forms[old]) * (determinant + forms[others]) + cross * cross
            gain = Fraction(factors.max(initial=0), determinant**2) - 1
            if gain > tol:
                break
        else:
            return Ending.OPTIMAL
        if budget.exhausted:
            return Ending.LIMIT
        for index, change in ((int(others[factors.argmax()]), 1), (int(old), -1)):
            counts[index] += change
            adjoint, determinant, forms = rank_one_update(
                adjoint, determinant, forms, vectors, index, change
            )
        budget.spend(1, float(gain))
