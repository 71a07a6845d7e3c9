"""Fedorov's exchange (1972) over all candidates, accurate enough to show a local optimum."""

import enum
import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Budget, require_memory
from hullcert.designs.search.problem import Problem
from hullcert.designs.search.space import Design, Space
from hullcert.enclosing.frame import MACHINE_EPS
from hullcert.exact import RationalArray
from hullcert.exact.adjugate import BYTES_PER_ENTRY, adjugate, rank_one_update
from hullcert.exact.products import integer_product

_RUN_BATCH, _CANDIDATE_BATCH = 128, 1024  # their gains take 1 MB, and stay in the cache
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
        for span, _ in space.spans:
            gain, old, new = _good_exchange(space, span, design, counts, tol - slack, budget)
            if gain > -math.inf:
                break
        if gain + slack <= tol:
            return Ending.OPTIMAL
        if gain <= slack:
            return Ending.ROUNDING
        if budget.exhausted:
            return Ending.LIMIT
        counts[old] -= 1
        counts[new] += 1
        budget.spend(1, gain)


def _rounding_of_gain(design: Design, error: float) -> float:
    """Bounds the error of any exchange's factor, which is a few times that of e(x, y)."""
    condition = np.linalg.cond(design.upper.astype(np.float64))
    terms = 8 * len(design.upper) + min(
        design.support_size, 256 + design.support_size / 256
    )  # sums are batched
    relative = terms * MACHINE_EPS[design.upper.dtype.type] * condition**2 + 4 * error * condition
    return float(4 * relative * (1 + design.excess.max()))


def _good_exchange(
    space: Space, span: slice, design: Design, counts: Array, least: float, budget: Budget
) -> tuple[float, int, int]:
    """The gain, the run and the candidate of an exchange that gains over `least`, if there is one.

    Otherwise the gain is minus infinity, and it is infinity if the time ran out. No exchange gains
    more than its first-order term, a difference of slopes, so the pairs are tried in that order.
    """
    slopes = design.slopes if design.white_targets is None else design.slopes / space.size
    held = span.start + np.flatnonzero(counts[span])
    free = span.start + np.flatnonzero(counts[span] < space.capacity[span])
    held, free = held[np.argsort(slopes[held])], free[np.argsort(-slopes[free])]
    for first in range(0, len(held), _RUN_BATCH):
        runs = held[first : first + _RUN_BATCH]
        white = design.whitener @ space.points[:, runs]
        free = free[slopes[free] - slopes[runs[0]] > least]
        for at in range(0, len(free), _CANDIDATE_BATCH):
            if budget.seconds_left < -_GRACE_SECONDS:
                return math.inf, -1, -1
            others = free[at : at + _CANDIDATE_BATCH]
            gains = design.gains(white, design.whitener @ space.points.take(others, axis=1))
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
    adj, determinant = adjugate(integer_product(used.T * runs[runs > 0], used))
    forms = (integer_product(vectors, adj) * vectors).sum(axis=1)
    groups = problem.groups
    targets = None if problem.targets is None else RationalArray.of(problem.targets).numerators
    while True:
        free = np.flatnonzero((counts == 0) | problem.replicates)
        slopes = forms
        if targets is not None:
            solved = integer_product(targets, adj)
            focused, trace = integer_product(vectors, solved.T), (solved * targets).sum()
            slopes = (focused * focused).sum(axis=1)
        for old in np.flatnonzero(counts):
            if budget.seconds_left < -_GRACE_SECONDS:
                return Ending.LIMIT
            others = free[(slopes[free] > slopes[old]) & (groups[free] == groups[old])]
            cross = vectors[others] @ (adj @ vectors[old])
            keep, lift = determinant - forms[old], determinant + forms[others]
            factors = keep * lift + cross * cross
            if targets is None:
                scores, gain = factors, Fraction(factors.max(initial=0), determinant**2) - 1
            else:
                falls = keep * slopes[others] - lift * slopes[old]
                falls += 2 * cross * (focused[others] @ focused[old])
                pairs = zip(falls, factors * trace, strict=True)
                scores = np.array([Fraction(*pair) if pair[1] else 0 for pair in pairs], object)
                gain = scores.max(initial=0)
            if gain > tol:
                break
        else:
            return Ending.OPTIMAL
        if budget.exhausted:
            return Ending.LIMIT
        for index, change in ((int(others[scores.argmax()]), 1), (int(old), -1)):
            counts[index] += change
            adj, determinant, forms = rank_one_update(
                adj, determinant, forms, vectors, index, change
            )
        budget.spend(1, float(gain))
