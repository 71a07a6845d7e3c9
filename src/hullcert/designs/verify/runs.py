"""Proves the claims about a list of runs, with none of the search's code.

The information matrix M is exact. The rest is measured in coordinates z = G x in which M is the
identity to within a proved deviation. Floating point settles a claim only under a bound on its
error, with u = 2**-53; an exchange that it leaves open is evaluated in integers.

The A and I criteria are a trace: the sum of r^T M^-1 r over the rows r of some targets.
"""

import decimal
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.designs.verify.coordinates import (
    LEAST_LENGTH,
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

if TYPE_CHECKING:
    from hullcert.designs.search.problem import Problem

_LOG_DET_WITHIN = Fraction(1, 10**9)  # for each parameter
_RUN_BATCH, _CANDIDATE_BATCH = 128, 1024  # their factors take 1 MB, and stay in the cache
# Its logarithm and exponential are correctly rounded, so each errs by less than `_DECIMAL_ERROR`.
_DECIMAL = decimal.Context(prec=50, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
_DECIMAL_ERROR = Fraction(1, 10**30)
_IMPROVABLE = "the status is SOLVED, but an exchange of one run improves the design"


def verify_runs(plan: Fields, problem: "Problem", relaxed: tuple[Array, Array]) -> Verification:
    """Prove `log_det`, `efficiency` and, for ``SOLVED``, that no exchange gains more than `tol`."""
    rows = plan.integers("rows", (problem.runs,), 0, len(problem.candidates))
    require(np.all(rows[1:] >= rows[:-1]), "rows is not sorted")
    information = listed_information(problem, rows)
    information.require_log_det(plan.number("log_det"), "log_det is not that of the runs")
    return Verification(ok=True, proved=check_listed(plan, problem, rows, information, relaxed))


def listed_information(problem: "Problem", rows: Array) -> "Information":
    """The information matrix of the candidates `rows`. Refutes a forbidden replicate."""
    held, counts = np.unique(rows, return_counts=True)
    is_allowed = problem.replicates or len(np.unique(_originals(problem)[rows])) == len(rows)
    require(is_allowed, "a candidate is repeated, without replicates")
    return Information(
        np.vstack([problem.candidates[held], problem.existing]),
        np.append(counts, np.ones(len(problem.existing), int)),
        column_exponents(problem.candidates, problem.existing),
        problem.targets,
    )


def check_listed(
    plan: Fields,
    problem: "Problem",
    rows: Array,
    information: "Information",
    relaxed: tuple[Array, Array],
) -> dict[str, Fraction]:
    """Prove the efficiency of the candidates `rows` and, for ``SOLVED``, that no exchange gains.

    `relaxed` holds some candidates and their weights. They only suggest the efficiency's bound.
    """
    candidates, groups, held = problem.candidates, problem.groups, np.unique(rows)
    mapped = apply_map(information.whitening, candidates)
    efficiency = information.efficiency(problem, mapped, relaxed)
    require(0 <= plan.number("efficiency") <= efficiency, "efficiency is more than is proved")
    proved = information.proved() | {"efficiency": efficiency}
    if (tol := claimed_tol(plan)) is not None:
        originals = _originals(problem)
        is_free = problem.replicates | ~np.isin(originals, originals[held])
        proved["exchange_factor"] = max(
            information.exchange_factor(candidates, mapped, held[groups[held] == k], free, tol)
            for k in range(len(problem.sizes))
            for free in [np.flatnonzero(is_free & (groups == k))]
        )
    return proved


def _originals(problem: "Problem") -> Array:
    """For each row, its index among the candidates, which every block lists in full."""
    count = len(problem.candidates)
    return np.arange(count) % (count // len(problem.sizes))


def claimed_tol(plan: Fields) -> Fraction | None:
    """The most that an exchange may gain, if the status claims that."""
    status, tol = read_outcome(plan)
    require(status is not Status.INFEASIBLE, "this problem is never infeasible")
    return tol if status is Status.SOLVED else None


class Information:
    """The information matrix of `runs`, each made `counts` times. Refutes a singular one."""

    def __init__(self, runs: Array, counts: Array, exponents: Array, targets: Array | None) -> None:
        exact = RationalArray.of(runs)
        self.matrix, self.targets = (exact.T * counts) @ exact, targets
        self.whitening = whiten(self.matrix, runs, counts, exponents)
        self.mapped_targets = None if targets is None else apply_map(self.whitening, targets)

    def proved(self) -> dict[str, Fraction]:
        """The determinant from below, and any trace from above."""
        proved = {"determinant": self.whitening.determinant_bounds()[0]}
        return proved if self.targets is None else proved | {"trace": self.trace_bounds()[1]}

    def require_log_det(self, claimed: Fraction, reason: str) -> None:
        """To 1e-9 for each parameter."""
        low, high = self.whitening.determinant_bounds()
        within = len(self.matrix) * _LOG_DET_WITHIN - _DECIMAL_ERROR
        require(logarithm(high) - within <= claimed <= logarithm(low) + within, reason)

    def trace_bounds(self) -> tuple[Fraction, Fraction]:
        """Lower and upper bounds on the trace.

        Relative to `length_bounds`, a true length is off by at most the map's error plus (2 p + 8)
        u.
        """
        assert self.mapped_targets is not None
        _, lengths, error = self.mapped_targets
        share = as_fraction(error + (2 * len(self.matrix) + 12) * ROUNDOFF)
        exact, deviation = RationalArray.of(lengths), self.whitening.deviation
        total = (exact * exact).sum().item()
        low, high = (1 - share) ** 2 / (1 + deviation), (1 + share) ** 2 / (1 - deviation)
        return as_fraction(round_down(total * low)), as_fraction(round_up(total * high))

    def efficiency(
        self, problem: "Problem", candidates: Mapped, relaxed: tuple[Array, Array]
    ) -> Fraction:
        """A lower bound on the efficiency, by duality.

        Let A be the information matrix of any design, and S = trace(T A T^T).
        For a triangular T, det(T A T^T) is at most (S / p)^p. For any T and the targets R,
        trace(R A^-1 R^T) is at least trace(T R^T)^2 / S. S is the sum of |T z|^2 over the runs, so
        it is largest for the longest candidates.
        """
        (support, weights), size = relaxed, len(self.matrix)
        chosen, existing = candidates.points[support], apply_map(self.whitening, problem.existing)
        moments = (chosen.T * weights) @ chosen + existing.points.T @ existing.points
        matrix = np.tril(np.linalg.inv(np.linalg.cholesky(moments).T).T)
        if (targets := self.mapped_targets) is not None:
            matrix = targets.points @ matrix.T @ matrix
        squares = _squared_lengths(matrix, candidates)
        total = _sum_above(_squared_lengths(matrix, existing))
        for group, runs in enumerate(problem.sizes.tolist()):
            own = squares[problem.groups == group]
            if problem.replicates:
                total += runs * as_fraction(own.max())
            else:
                total += _sum_above(np.partition(own, -runs)[-runs:])

        if targets is None:
            scale = math.prod(map(as_fraction, matrix.diagonal()), start=Fraction(1)) ** 2
            power = logarithm(scale) / size
            power += logarithm((1 - self.whitening.deviation) * size / total)
            bound = Fraction(_DECIMAL.exp(_as_decimal(power))) - 4 * _DECIMAL_ERROR
        else:
            product = (RationalArray.of(matrix) * targets.points).sum().item()
            errors = _sum_above(1.01 * targets.error * targets.lengths * length_bounds(matrix))
            bound = max(product - errors, Fraction(0)) ** 2 / total / self.trace_bounds()[1]
        return as_fraction(max(round_down(bound), 0))

    def exchange_factor(
        self, rows: Array, mapped: Mapped, held: Array, free: Array, tol: Fraction
    ) -> Fraction:
        """1 + a bound on the share that is gained, if one of `free` replaces one of `held`.

        Refutes a gain above `tol`. Both are places in `rows`.
        """
        if self.mapped_targets is None:
            factor, unsure = _bound_exchanges(self.whitening, mapped, held, free, 1 + tol)
        else:
            factor, unsure = _bound_trace_exchanges(
                self.whitening, mapped, self.mapped_targets, held, free, tol
            )
        if unsure:
            factor = max(factor, _largest_exact_factor(self.matrix, self.targets, rows, unsure))
        require(factor <= 1 + tol, _IMPROVABLE)
        return factor


def _squared_lengths(matrix: Array, mapped: Mapped) -> Array:
    """At least |T z|^2 for each true z.

    The error of a point and that of the product, (p + 1) u |T| |z|, each move T z by at most their
    share of |T|_F |z|. The 1.01 covers the rounding of that term, and the 8 u that of the rest.
    """
    size = matrix.shape[1]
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
    for runs, others in _batches(held, free, excess - share * squares, excess + share * squares):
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


def _bound_trace_exchanges(
    whitening: Whitening, mapped: Mapped, targets: Mapped, held: Array, free: Array, tol: Fraction
) -> tuple[Fraction, list[tuple[Array, Array]]]:
    """`_bound_exchanges` for the A and I criteria.

    With g(x, y) = x^T M^-1 R^T R M^-1 y over the trace, an exchange lowers the trace by the share
    F / factor, where F = (1 - e(x, x)) g(y, y) + 2 e(x, y) g(x, y) - (1 + e(y, y)) g(x, x). Neither
    e(x, y) nor g(x, y) is above l_x l_y, and r l_x l_y bounds the error of each: g has that of two
    points, of four targets, of three inverses, and of its sums. So F and the factor each move by
    under 9 r P, and 10 r P also covers evaluating them.
    """
    points, size = mapped.points, len(whitening.lower)
    roundings = (5 * size + 2 * len(targets.points) + 40) * ROUNDOFF
    share = 1.01 * (2 * mapped.error + 4 * targets.error + 3 * round_up(whitening.deviation))
    share += 1.01 * roundings
    white_targets = targets.points / math.sqrt(math.fsum(np.square(targets.points).flat))
    below, above = round_down(tol), round_up(tol)
    largest, unsure = 0.0, []
    for at, first in itertools.product(
        range(0, len(free), _CANDIDATE_BATCH), range(0, len(held), _RUN_BATCH)
    ):
        runs, others = held[first : first + _RUN_BATCH], free[at : at + _CANDIDATE_BATCH]
        x, y = points[runs], points[others]
        focused_x, focused_y, cross = x @ white_targets.T, y @ white_targets.T, x @ y.T
        keep, lift = 1 - np.square(x).sum(axis=1), 1 + np.square(y).sum(axis=1)
        factors = np.square(cross) + np.outer(keep, lift)
        falls = 2 * cross * (focused_x @ focused_y.T)
        falls += np.outer(keep, np.square(focused_y).sum(axis=1))
        falls -= np.outer(np.square(focused_x).sum(axis=1), lift)
        errors = 10 * share * np.outer(*(1 + np.square(mapped.lengths[k]) for k in (runs, others)))
        require(not np.any(falls - errors > above * (factors + errors)), _IMPROVABLE)
        falls, factors = falls + errors, np.maximum(factors - errors, LEAST_LENGTH)
        gains = falls / factors * (1 + 4 * ROUNDOFF)
        settled = (falls <= 0) | ((gains <= below) & (factors > LEAST_LENGTH))
        settled |= runs[:, None] == others
        largest = max(largest, float(gains.max(where=settled & (gains <= below), initial=0)))
        if not settled.all():
            left, right = np.nonzero(~settled)
            unsure.append((runs[left], others[right]))
    return 1 + as_fraction(largest), unsure


def _batches(held: Array, free: Array, low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
    """Batches with every pair whose factor could exceed 1, given `low` <= e(x, x) <= `high`.

    As e(x, y)^2 is at most e(x, x) e(y, y), a factor is at most 1 + e(y, y) - e(x, x).
    """
    held = held[np.argsort(low[held])]
    for first in range(0, len(held), _RUN_BATCH):
        free = free[~(high[free] < low[held[first]])]
        for at in range(0, len(free), _CANDIDATE_BATCH):
            yield held[first : first + _RUN_BATCH], free[at : at + _CANDIDATE_BATCH]


def _largest_exact_factor(
    information: RationalArray,
    targets: Array | None,
    candidates: Array,
    pairs: list[tuple[Array, Array]],
) -> Fraction:
    adj, determinant = adjugate(information.numerators)
    inverse = RationalArray(adj * information.denominator, determinant)
    largest = Fraction(0)
    for runs, others in pairs:
        distinct, places = np.unique([runs, others], return_inverse=True)
        rows = RationalArray.of(candidates[distinct])
        solved = rows @ inverse
        excess = (solved * rows).sum(axis=1)
        for at in range(0, len(runs), _CANDIDATE_BATCH):
            x, y = places[:, at : at + _CANDIDATE_BATCH]
            cross = (solved[x] * rows[y]).sum(axis=1)
            keep, lift = 1 - excess[x], 1 + excess[y]
            factors = keep * lift + cross * cross
            if targets is None:
                largest = max(largest, factors.max())
                continue
            aims = RationalArray.of(targets)
            left, right = solved[x] @ aims.T, solved[y] @ aims.T
            falls = keep * (right * right).sum(axis=1) - lift * (left * left).sum(axis=1)
            falls += 2 * cross * (left * right).sum(axis=1)
            trace = ((aims @ inverse) * aims).sum().item()
            for fall, factor in zip(falls.to_fractions(), factors.to_fractions(), strict=True):
                largest = max(largest, 1 + fall / (factor * trace)) if factor else largest
    return largest


def _as_decimal(value: Fraction) -> decimal.Decimal:
    return _DECIMAL.divide(value.numerator, value.denominator)


def logarithm(value: Fraction) -> Fraction:
    """The natural one, to 50 digits."""
    return Fraction(_DECIMAL.ln(_as_decimal(value)))
