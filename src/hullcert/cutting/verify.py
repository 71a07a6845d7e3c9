"""Checks a result of the ellipsoid method in exact arithmetic, with none of the search's code."""

import dataclasses
import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.core import Array, Status, Verification, require
from hullcert.cutting.verify_sets import SetChecker, checker_for
from hullcert.exact import RationalArray, as_fraction, sqrt_bounds

if TYPE_CHECKING:
    from hullcert.cutting.result import CutCombination, CuttingResult

EQUALITY_TOLERANCE = 1e-12  # of |E[i] @ x - f[i]|, relative to sum|E[i]| * max|x| + |f[i]|
ROOT_BITS = 128

_ROUNDING = Fraction(1, 2**51)
_TRUSTED = "takes on trust what your code returned: the cuts, and its answer at x"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Statement:
    """The input, with a record in place of the user's own code, which may not pickle."""

    goal: str
    c: Array
    sets: tuple[Any, ...]  # None for a Python oracle
    center: Array
    radius: float
    E: Array
    f: Array
    accepted: tuple[Array, Fraction] | None  # the point that the oracles accepted, and f there
    answers: Array | None  # the cuts that the oracles returned: normal, offset, witness, source


def check(result: "CuttingResult", statement: Statement) -> Verification:
    """Check x and its value, then the bound or the emptiness, then the status."""
    checkers = [checker_for(part, statement.E) for part in statement.sets]
    sign = -1 if statement.goal == "minimize" else 1
    value, bound = sign * result.value, sign * result.bound
    proved: dict[str, Fraction] = {}

    if result.x is None:
        require(value == -math.inf, "there is a value but no x")
    else:
        proved |= _check_point(result, statement, checkers)
        attained = sign * proved["value"]
        require(as_fraction(value) <= attained, "value is better than the objective at x")
        close = attained - as_fraction(value) <= _ROUNDING * abs(attained) + Fraction(5e-324)
        require(close, "value is not the objective at x")

    if result.status is Status.INFEASIBLE:
        require(result.certificate is not None, "the status is INFEASIBLE without a certificate")
    if result.certificate is not None:
        require(result.x is None, "the set is said to be empty, but there is an x")
        top, tangents = _support(result.certificate, 0 * statement.c, statement, checkers)
        require(tangents == 0, "the certificate uses the function")
        require(top < 0, "the certificate does not exclude the whole ball")
        proved["margin"] = -top
    elif bound != math.inf:
        require(result.dual is not None, "there is no dual to prove the bound")
        top, tangents = _support(result.dual, statement.c, statement, checkers)
        require((tangents > 0) == (sign < 0), "the dual does not bound this objective")
        top /= tangents or 1
        require(as_fraction(bound) >= top, "bound is tighter than the cuts prove")
        proved["bound"] = sign * top

    if result.status is Status.SOLVED:
        require(result.x is not None, "the status is SOLVED, but there is no x")
        allowed = as_fraction(result.tol) * max(Fraction(1), abs(as_fraction(value)))
        require(as_fraction(bound) - as_fraction(value) <= allowed, "the gap is wider than tol")
    return Verification(
        ok=True, proved=proved, note=_TRUSTED if None in checkers or sign < 0 else None
    )


def _check_point(
    result: "CuttingResult", statement: Statement, checkers: list[SetChecker | None]
) -> dict[str, Fraction]:
    x = RationalArray.of(result.x)
    require(x.shape == statement.c.shape, "x has the wrong shape")
    offset = x - statement.center
    require((offset @ offset).item() <= Fraction(statement.radius) ** 2, "x is outside the ball")

    E, f = RationalArray.of(statement.E), RationalArray.of(statement.f)
    residuals = abs(E @ x - f)
    tolerance = min(EQUALITY_TOLERANCE, result.tol if statement.goal == "find" else 1)
    if result.precision == "exact":
        tolerance = 0
    excess = residuals - (abs(E).sum(axis=1) * x.max_abs() + abs(f)) * tolerance
    require(not (excess.numerators > 0).any(), "x breaks an equality by more than rounding")
    others = [checker.check_point(x, Fraction(tolerance)) for checker in filter(None, checkers)]

    value = (x @ statement.c).item()
    if None in checkers or statement.goal == "minimize":
        accepted, level = statement.accepted or (None, value)
        same = accepted is not None and (x - accepted).max_abs() == 0
        require(same, "x is not the point that your code was asked about")
        value = level if statement.goal == "minimize" else value
    return {"value": value, "residual": max([residuals.max_abs(), *others])}


def _support(
    proof: "CutCombination | None",
    c: Array,
    statement: Statement,
    checkers: list[SetChecker | None],
) -> tuple[Fraction, Fraction]:
    """A bound on ``c @ x - weight * f(x)`` over the set within the ball, and that weight."""
    if proof is None or not hasattr(proof, "equality_multipliers"):
        raise TypeError("a proof is not a CutCombination")
    weights, sources = RationalArray.of(proof.multipliers), np.asarray(proof.sources)
    A, b, witnesses = np.asarray(proof.A), np.asarray(proof.b), np.asarray(proof.witnesses)
    shapes = {weights.shape, sources.shape, b.shape, witnesses.shape[:1]}
    require(shapes == {(len(A),)} and A.shape[1:] == c.shape, "the cuts have the wrong shape")
    require(not (weights.numerators < 0).any(), "a multiplier is negative")
    free = RationalArray.of(proof.equality_multipliers)
    require(free.shape == statement.f.shape, "the equality multipliers have the wrong shape")

    rest, total = c - free @ statement.E, (free @ statement.f).item()
    tangents = Fraction(0)
    for source in set(sources.tolist()):
        require(-1 <= source < len(checkers), "a cut has no source")
        rows = sources == source
        checker = None if source < 0 else checkers[source]
        if checker is not None:
            normal, offset = checker.combine(A[rows], b[rows], witnesses[rows], weights[rows])
        else:
            _check_answers(np.column_stack([A, b, witnesses, sources])[rows], statement)
            normal, offset = weights[rows] @ A[rows], (weights[rows] @ b[rows]).item()
        if source < 0:  # b is rounded, so take it from the point and the value
            points, levels = witnesses[rows, : len(c)], witnesses[rows, len(c)]
            offsets = (RationalArray.of(A[rows]) * points).sum(axis=1) - levels
            offset, tangents = (weights[rows] @ offsets).item(), weights[rows].sum().item()
        rest, total = rest - normal, total + offset
    length = sqrt_bounds((rest @ rest).item(), ROOT_BITS)[1]
    return total + (rest @ statement.center).item() + Fraction(statement.radius) * length, tangents


def _check_answers(rows: Array, statement: Statement) -> None:
    answers = statement.answers
    for row in rows:
        known = answers is not None and (answers == row).all(axis=1).any()
        require(known, "a cut is not one that your code returned")
