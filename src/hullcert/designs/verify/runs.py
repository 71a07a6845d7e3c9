"""Proves the claims about a list of runs, with none of the search's code.

The information matrix M is exact. The rest is measured in coordinates z = G x in which M is the
identity to within a proved deviation. Floating point settles a claim only under a bound on its
error, with u = 2**-53; an exchange that it leaves open is evaluated in integers.
"""

import decimal
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.designs.verify.coordinates import (
    ROUNDOFF,
    Mapped,
    Whitening,
    apply_map,
    column_exponents,
    length_bounds,
    whiten,
)
from hullcert.exact import RationalArray, as_fraction, round_down, round_up
from hullcert.exact.adjugate import adjugate

_LOG_DET_WITHIN = Fraction(1, 10**9)  # for each parameter
_RUN_BLOCK, _CANDIDATE_BLOCK = 128, 1024  # their factors take 1 MB, and stay in the cache
# Its logarithm and exponential are correctly rounded, so each errs by less than `_DECIMAL_ERROR`.
_DECIMAL = decimal.Context(prec=50, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
_DECIMAL_ERROR = Fraction(1, 10**30)
_IMPROVABLE = "the status is SOLVED, but an exchange of one run improves the design"


def verify_runs(
    plan: Fields,
    candidates: Array,
    existing: Array,
    runs: int,
    replicates: bool,
    relaxed: tuple[Array, Array],
) -> Verification:
    """Prove `log_det`, `efficiency` and, for ``SOLVED``, that no exchange gains more than `tol`.

    `relaxed` holds some candidates and their weights. They only suggest the efficiency's bound.
    """
    status, tol = read_outcome(plan)
    require(status is not Status.INFEASIBLE, "this problem is never infeasible")
    rows = plan.integers("rows", (runs,), 0, len(candidates))
    require(np.all(rows[1:] >= rows[:-1]), "rows is not sorted")
    held, counts = np.unique(rows, return_counts=True)
    require(replicates or len(held) == runs, "a candidate is repeated, without replicates")

    made = np.vstack([candidates[held], existing])
    counts = np.append(counts, np.ones(len(existing), int))
    exact = RationalArray.of(made)
    information = (exact.T * counts) @ exact
    whitening = whiten(information, made, counts, column_exponents(candidates, existing))
    low, high = whitening.determinant_bounds()
    within = len(information) * _LOG_DET_WITHIN - _DECIMAL_ERROR
    require(
        _log(high) - within <= plan.number("log_det") <= _log(low) + within,
        "log_det is not that of the runs",
    )

    mapped = apply_map(whitening, candidates)
    efficiency = _efficiency(
        whitening, mapped, apply_map(whitening, existing), runs, replicates, relaxed
    )
    require(0 <= plan.number("efficiency") <= efficiency, "efficiency is more than is proved")
    proved = {"determinant": low, "efficiency": efficiency}
    if status is Status.SOLVED:
        free = np.arange(len(candidates))
        free = free if replicates else np.setdiff1d(free, held, assume_unique=True)
        factor, unsure = _bound_exchanges(whitening, mapped, held, free, 1 + tol)
        if unsure:
            factor = max(factor, _largest_exact_factor(information, candidates, unsure))
        require(factor <= 1 + tol, _IMPROVABLE)
        proved["exchange_factor"] = factor
    return Verification(ok=True, proved=proved)


def _efficiency(
    whitening: Whitening,
    candidates: Mapped,
    existing: Mapped,
    runs: int,
    replicates: bool,
    relaxed: tuple[Array, Array],
) -> Fraction:
    """For any triangular T and any design A, det(T A T^T) is at most (trace(T A T^T) / p)^p.

    That trace is the sum of |T z|^2 over the runs, so it is largest for the longest candidates.
    """
    (support, weights), size = relaxed, len(whitening.lower)
    chosen = candidates.points[support]
    moments = (chosen.T * weights) @ chosen + existing.points.T @ existing.points
    lower = np.tril(np.linalg.inv(np.linalg.cholesky(moments).T).T)
    squares = _squared_lengths(lower, candidates)
    if replicates:
        trace = runs * as_fraction(squares.max())
    else:
        trace = _sum_above(np.partition(squares, -runs)[-runs:])
    trace += _sum_above(_squared_lengths(lower, existing))

    scale = math.prod(map(as_fraction, lower.diagonal()), start=Fraction(1)) ** 2
    logarithm = _log(scale) / size + _log((1 - whitening.deviation) * size / trace)
    bound = Fraction(_DECIMAL.exp(_as_decimal(logarithm))) - 4 * _DECIMAL_ERROR
    return as_fraction(max(round_down(bound), 0))


def _squared_lengths(matrix: Array, mapped: Mapped) -> Array:
    """At least |T z|^2 for each true z.

    The error of a point and that of the product, (p + 1) u |T| |z|, each move T z by at most their
    share of |T|_F |z|. The 1.01 covers the rounding of that term, and the 8 u that of the rest.
    """
    size = len(matrix)
    share = 1.01 * (mapped.error + (size + 1) * ROUNDOFF) * float(np.linalg.norm(matrix))
    lengths = length_bounds(mapped.points @ matrix.T) + share * mapped.lengths
    return np.asarray(np.square(lengths) * (1 + 8 * ROUNDOFF))


def _sum_above(values: Array) -> Fraction:
    """For values that are not negative. `math.fsum` is within one unit in the last place."""
    return as_fraction(math.fsum(values.tolist())) * (1 + Fraction(1, 2**51))


def _bound_exchanges(
    whitening: Whitening, mapped: Mapped, held: Array, free: Array, limit: Fraction
) -> tuple[Fraction, list[tuple[Array, Array]]]:
    """A bound on the factors that are settled, and the runs and candidates of the other pairs.

    With e(x, y) = x^T M^-1 y, the factor is (1 - e(x, x)) (1 + e(y, y)) + e(x, y)^2. For lengths
    l, a computed z_x . z_y is within r l_x l_y of e(x, y), where r sums the errors of both points,
    the deviation of M from I, and p u. So with P = (1 + l_x^2) (1 + l_y^2), each of the factor's
    two terms moves by at most 2.1 r P. Evaluating them adds under 12 u P, which the 16 u in r and
    the step from 4.2 to 5 cover.
    """
    points, size = mapped.points, len(whitening.lower)
    share = 1.01 * (2 * mapped.error + round_up(whitening.deviation) + (size + 16) * ROUNDOFF)
    excess, squares = np.einsum("ij,ij->i", points, points), np.square(mapped.lengths)
    below, above = round_down(limit), round_up(limit)
    largest, unsure = 1.0, []
    for runs, others in _blocks(held, free, excess - share * squares, excess + share * squares):
        factors = np.square(points[runs] @ points[others].T)
        factors += np.outer(1 - excess[runs], 1 + excess[others])
        errors = np.outer(5 * share * (1 + squares[runs]), 1 + squares[others])
        require(not np.any(factors - errors > above), _IMPROVABLE)
        factors += errors
        settled = factors <= below
        largest = max(largest, float(factors.max(where=settled, initial=1)))
        if not settled.all():
            first, second = np.nonzero(~settled)
            unsure.append((runs[first], others[second]))
    return as_fraction(largest), unsure


def _blocks(held: Array, free: Array, low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
    """Blocks that hold every pair whose factor could be above 1, for bounds on each e(x, x).

    As e(x, y)^2 is at most e(x, x) e(y, y), a factor is at most 1 + e(y, y) - e(x, x).
    """
    held = held[np.argsort(low[held])]
    for first in range(0, len(held), _RUN_BLOCK):
        free = free[~(high[free] < low[held[first]])]
        for at in range(0, len(free), _CANDIDATE_BLOCK):
            yield held[first : first + _RUN_BLOCK], free[at : at + _CANDIDATE_BLOCK]


def _largest_exact_factor(
    information: RationalArray, candidates: Array, pairs: list[tuple[Array, Array]]
) -> Fraction:
    adjoint, determinant = adjugate(information.numerators)
    inverse = RationalArray(adjoint * information.denominator, determinant)
    largest = Fraction(0)
    for runs, others in pairs:
        distinct, places = np.unique([runs, others], return_inverse=True)
        rows = RationalArray.of(candidates[distinct])
        solved = rows @ inverse
        excess = (solved * rows).sum(axis=1)
        for at in range(0, len(runs), _CANDIDATE_BLOCK):
            x, y = places[:, at : at + _CANDIDATE_BLOCK]
            cross = (solved[x] * rows[y]).sum(axis=1)
            largest = max(largest, ((1 - excess[x]) * (1 + excess[y]) + cross * cross).max())
    return largest


def _as_decimal(value: Fraction) -> decimal.Decimal:
    return _DECIMAL.divide(value.numerator, value.denominator)


def _log(value: Fraction) -> Fraction:
    return Fraction(_DECIMAL.ln(_as_decimal(value)))
