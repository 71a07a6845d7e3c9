"""The exact solution of the equalities that a point of the search stands for."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hullcert._kernels.ellipsoid_search import separate
from hullcert.core import Array
from hullcert.cutting.arithmetic import Floating
from hullcert.cutting.oracle import Oracle
from hullcert.cutting.problem import Problem
from hullcert.exact import RationalArray
from hullcert.exact.rounding import rounded

_LEAST_WEIGHT, _WEIGHT_RANGE = 2.0**-6, 1e6  # so that the pivots stay well conditioned
# Iterative refinement ends at a correction below _SETTLED, which so many steps always reach.
_MOST_REFINEMENTS, _SETTLED = 60, 1e-25


class Solution(NamedTuple):
    """A solution that differs from some x only at `pivots`. It is far more accurate than a float.

    The checker works the same one out exactly.
    """

    point: RationalArray
    pivots: tuple[int, ...]

    def distance(self, x: Array, c: RationalArray) -> float:
        """The most that an entry or the objective differs, relative to the larger of it and 1."""
        moves = self.point - x
        entries = abs(moves.to_floats()) / np.maximum(abs(x.astype(np.float64)), 1)
        objective = abs((c @ moves).item()) / max(abs((c @ x).item()), Fraction(1))
        return max(float(entries.max()), float(min(objective, Fraction(1e300))))


def solution_for(problem: Problem, x: Array) -> Solution:
    """The solution of the equalities near x. They must be well conditioned."""
    point, (k, n) = RationalArray.of(x), problem.E.shape
    rows = problem.exact_equalities
    shortfalls = rows[:, n] - rows[:, :n] @ point
    if shortfalls.max_abs() == 0:
        return Solution(point, ())
    from scipy import linalg

    E = Floating(np.float64).array(problem.E)
    scales = abs(E).max(axis=1)
    unit, sizes = E / scales[:, None], abs(x.astype(np.float64)) * E.any(axis=0)
    # Prefer large entries as pivots: they may move most, and are least likely to be on a bound.
    weights = np.maximum(sizes / max(sizes.max(), 1), 1 / _WEIGHT_RANGE)
    weights = np.maximum(weights, _LEAST_WEIGHT / max(sizes.max(), 1))
    pivots = linalg.qr(unit * weights, mode="r", pivoting=True)[1][:k]
    factors, step = linalg.lu_factor(unit[:, pivots]), np.zeros(n)
    for count in range(_MOST_REFINEMENTS):
        relative = shortfalls * RationalArray.of(1 / scales)
        step[pivots] = linalg.lu_solve(factors, relative.to_floats())
        point += step
        shortfalls -= rows[:, pivots] @ step[pivots]
        if count and abs(step).max() <= _SETTLED * min(sizes.max(), 1):
            break
    # An entry within the last correction of a float is set to that float. Otherwise the sign of the
    # error would decide on which side of a bound the entry falls.
    noise, floats = 4 * abs(step).max(), rounded(point, np.longdouble)
    floats[pivots[abs(floats[pivots]) <= noise]] = 0
    rest = point - floats
    return Solution(point - rest * (abs(rest.to_floats()) <= noise), tuple(pivots.tolist()))


def is_inside(problem: Problem, solution: Solution) -> bool:
    """Whether it is in the ball and in the sets that the checker tests, beyond any rounding."""
    if not problem.ball_holds(solution.point):
        return False
    # A kernel has a margin for rounding in a sum, but none for a bound on one variable. So test the
    # floats on both sides of the exact point.
    nearest = rounded(solution.point, np.longdouble)
    sides = np.sign((solution.point - nearest).numerators).astype(np.longdouble)
    beyond = np.nextafter(nearest, nearest + sides * (1 + abs(nearest)))
    return all(cut_at(oracle, nearest, beyond) is None for oracle in problem.checked_oracles)


def cut_at(oracle: Oracle, *points: Array) -> Array | None:
    """The first cut that a search would get at one of these points, with its witness."""
    dtype = points[0].dtype
    kernel, cuts = (
        oracle.kernel(dtype, True),
        np.zeros((2, len(points[0]) + 1 + oracle.witness_size), dtype),
    )
    return cuts[0] if any(separate(kernel, x, cuts) for x in points) else None
