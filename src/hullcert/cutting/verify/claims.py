"""Checks a result of the ellipsoid method in exact arithmetic, with none of the search's code."""

import dataclasses
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array, Fields, Frozen, Status, Verification, read_outcome, require
from hullcert.core.fields import RefutedError
from hullcert.cutting.oracles import LinearMatrixInequality, Polytope, SpanningTree
from hullcert.cutting.verify.equalities import (
    FINEST_DISTANCE,
    Relaxed,
    distance,
    excesses,
    relax,
    require_nearly_tight,
)
from hullcert.cutting.verify.matrix_inequality import MatrixChecker
from hullcert.cutting.verify.polytope import PolytopeChecker
from hullcert.cutting.verify.sets import SetChecker
from hullcert.cutting.verify.spanning_tree import TreeChecker
from hullcert.exact import RationalArray, as_fraction, sqrt_bounds
from hullcert.exact.lifting import solution_near

# A certificate that also holds for a ball this many times larger does not depend on the ball.
BALL_MARGIN = 10**9
ROOT_BITS = 128  # of a square root: beyond any long double, so it never costs the bound a digit

_ROUNDING, _TINY = Fraction(1, 2**51), Fraction(5e-324)
_TRUSTED = "takes on trust what your code returned: the cuts, and its answer at x"
_FAR = "x breaks an equality: it is not near an exact solution, as tol measures it"
_DROPPED = (
    "is of the problem without the rounded rows in dropped; with them, no exact solution need be "
    "near x"
)
_BALL_LIMITED = "holds only within the ball, which limits the answer"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Statement(Frozen):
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
    pivots: tuple[int, ...] = ()  # a hint: the entries of x to move to reach an exact solution


class _Cuts(NamedTuple):
    """A `CutCombination`, once it is known to be well formed."""

    A: Array
    b: Array
    multipliers: RationalArray
    equality_multipliers: RationalArray
    sources: Array
    witnesses: Array


def check(result: Fields, statement: Statement) -> Verification:
    """Check what was solved, x and its value, the bound or the emptiness, and the status."""
    (status, tol), sign = read_outcome(result), -1 if statement.goal == "minimize" else 1
    value, bound = sign * result.limit("value"), sign * result.limit("bound")
    relaxed = relax(result, np.column_stack([statement.E, statement.f]), statement.sets)
    checkers, equalities = [_checker_for(part) for part in relaxed.sets], relaxed.equalities
    if not result.is_absent("hidden_equalities"):
        equalities = _with_hidden(result, statement, checkers, equalities)
    proved, limited = dict[str, Fraction](), result.flag("ball_limited")

    if result.is_absent("x"):
        require(value == -math.inf, "there is a value but no x")
    else:
        proved = _check_point(result, statement, checkers, relaxed._replace(equalities=equalities))
        attained = sign * proved["value"]
        require(value <= attained, "value is better than the objective at x")
        close = value > -math.inf and attained - value <= _ROUNDING * abs(attained) + _TINY
        require(close, "value is not the objective at x")

    is_empty = not result.is_absent("certificate")
    require(
        is_empty or status is not Status.INFEASIBLE,
        "the status is INFEASIBLE without a certificate",
    )
    if is_empty:
        proved["margin"] = _check_emptiness(result, statement, checkers, equalities)
    if result.is_absent("dual"):
        require(is_empty or bound == math.inf, "there is no dual to prove the bound")
    else:
        cuts = _read_cuts(result, "dual", statement, equalities)
        top, ball_share, tangents = _proved_bound(
            cuts, statement.c, statement, checkers, equalities
        )
        require((tangents > 0) == (sign < 0), "the dual does not bound this objective")
        top, ball_share = top / (tangents or 1), ball_share / (tangents or 1)
        require(bound >= top, "bound is tighter than the cuts prove")
        proved["bound"] = sign * top

    require(value <= bound, "value is better than bound allows")
    if status is Status.SOLVED:
        require("value" in proved, "the status is SOLVED, but there is no x")
        allowed = tol * max(Fraction(1), abs(as_fraction(value)))
        require(bound < math.inf and bound - value <= allowed, "the gap is wider than tol")
        require(proved.get("distance", 0) <= tol, _FAR)
        # f is known only at x, not at the exact solution near it. The multipliers of the equalities
        # measure how much x gains from its residual.
        x = RationalArray.of(result.reals("x", statement.c.shape))
        residual_gain = abs((cuts.equality_multipliers @ excesses(equalities, x)).item()) / (
            tangents or 1
        )
        require(
            value - top <= allowed or residual_gain <= allowed,
            "value rests on the residual of the equalities",
        )
    if "value" in proved and "bound" in proved and bound < math.inf:
        gap = max(as_fraction(bound - value), tol * max(Fraction(1), abs(as_fraction(value))))
        _check_ball_limited(result, statement, ball_share / gap)
    notes = {
        _TRUSTED: None in checkers or sign < 0,
        _DROPPED: len(relaxed.dropped) > 0,
        _BALL_LIMITED: limited,
    }
    return Verification(ok=True, proved=proved, note="; ".join(filter(notes.get, notes)) or None)


def _check_ball_limited(result: Fields, statement: Statement, share: Fraction) -> None:
    """`share` is the ball's part of the bound, over the gap. In doubt, either flag passes."""
    offset = RationalArray.of(result.reals("x", statement.c.shape)) - statement.center
    outward = (offset @ offset).item() / Fraction(statement.radius) ** 2
    if result.flag("ball_limited"):
        require(share > 1 and outward > 0.5, "the ball is said to limit an answer that it does not")
    else:
        require(share < 4 or outward < 0.9, "the ball limits the answer, but that is not stated")


def _checker_for(oracle: object) -> SetChecker | None:
    """None for an oracle whose answers must be trusted."""
    if isinstance(oracle, Polytope):
        return PolytopeChecker(oracle.A, oracle.b)
    if isinstance(oracle, LinearMatrixInequality):
        return MatrixChecker(oracle.size, oracle.dimension, *oracle.entries)
    if isinstance(oracle, SpanningTree):
        return TreeChecker(oracle.n_vertices, oracle.ends, oracle.equalities)
    return None


def _read_cuts(result: Fields, name: str, statement: Statement, equalities: Array) -> _Cuts:
    proof = result.part(name, "CutCombination")
    A = proof.reals("A", (None, len(statement.c)))
    multipliers = RationalArray.of(proof.reals("multipliers", (len(A),)))
    require(not (multipliers.numerators < 0).any(), "a multiplier is negative")
    return _Cuts(
        A,
        proof.reals("b", (len(A),)),
        multipliers,
        RationalArray.of(proof.reals("equality_multipliers", (len(equalities),))),
        proof.integers("sources", (len(A),), -(statement.goal == "minimize"), len(statement.sets)),
        proof.reals("witnesses", (len(A), None)),
    )


def _with_hidden(
    result: Fields, statement: Statement, checkers: list[SetChecker | None], equalities: Array
) -> Array:
    """Inequalities that add up to 0 <= 0, each with a positive weight, are all tight."""
    cuts = _read_cuts(result, "hidden_equalities", statement, equalities)
    rows = np.column_stack([cuts.A, cuts.b])
    for row, source, witness in zip(rows, cuts.sources, cuts.witnesses, strict=True):
        checker = checkers[source] if source >= 0 else None
        own = isinstance(checker, PolytopeChecker) and checker.has(row, witness)
        require(own, "a hidden equality is not a row of a polytope")
    total = cuts.multipliers @ rows + cuts.equality_multipliers @ equalities
    tight = total.max_abs() == 0 and (cuts.multipliers.numerators > 0).all()
    require(tight, "the hidden equalities do not add up to 0 <= 0")
    return np.vstack([equalities, rows])


def _check_point(
    result: Fields, statement: Statement, checkers: list[SetChecker | None], problem: Relaxed
) -> dict[str, Fraction]:
    """An exact solution of the equalities is within tol of x, in the ball, and in each set."""
    x = RationalArray.of(result.reals("x", statement.c.shape))
    rows = np.vstack([problem.equalities, problem.dropped])
    proved = {"value": (x @ statement.c).item(), "residual": excesses(rows, x).max_abs()}
    solution = solution_near(problem.equalities, x, statement.pivots) if len(rows) else x
    if solution is None:
        raise RefutedError("x breaks an equality: they have no solution")
    if len(rows):
        allowed = max(result.number("tol"), FINEST_DISTANCE)
        if result.instance("precision", str) == "exact":
            allowed = Fraction(0)
        proved["distance"] = distance(x, solution, statement.c)
        require(proved["distance"] <= allowed, _FAR)
        require_nearly_tight(problem, solution)
    for point in (x, solution):
        offset = point - statement.center
        inside = ((offset @ offset) - Fraction(statement.radius) ** 2).numerators <= 0
        require(inside, "x is outside the ball")
    for checker in filter(None, checkers):
        try:
            checker.check_point(solution)
        except RefutedError as refuted:
            moved = "" if solution is x else ", once x is moved onto the equalities"
            raise RefutedError(f"{refuted}{moved}") from None

    if None in checkers or statement.goal == "minimize":
        accepted, level = statement.accepted or (None, Fraction(0))
        same = accepted is not None and (x - accepted).max_abs() == 0
        require(same, "x is not the point that your code was asked about")
        if statement.goal == "minimize":
            proved["value"] = level
    return proved


def _check_emptiness(
    result: Fields, statement: Statement, checkers: list[SetChecker | None], equalities: Array
) -> Fraction:
    """The margin by which the certificate misses the ball."""
    require(result.is_absent("x"), "the set is said to be empty, but there is an x")
    cuts = _read_cuts(result, "certificate", statement, equalities)
    top, ball_share, tangents = _proved_bound(
        cuts, 0 * statement.c, statement, checkers, equalities
    )
    require(tangents == 0, "the certificate uses the function")
    require(top < 0, "the certificate does not exclude the whole ball")
    stated = result.flag("ball_limited") == (ball_share * BALL_MARGIN > -top)
    require(stated, "ball_limited does not say whether the certificate rests on the ball")
    return -top


def _proved_bound(
    cuts: _Cuts,
    c: Array,
    statement: Statement,
    checkers: list[SetChecker | None],
    equalities: Array,
) -> tuple[Fraction, Fraction, Fraction]:
    """A bound on ``c @ x - weight * f(x)`` over the set within the ball.

    Also returns the part of it that grows with the radius, and `weight`, the sum of the tangents'
    multipliers.
    """
    A, b, weights, free, sources, witnesses = cuts
    rest, total = c - free @ equalities[:, :-1], (free @ equalities[:, -1]).item()
    tangents = Fraction(0)
    for source in set(sources.tolist()):
        rows = sources == source
        checker = None if source < 0 else checkers[source]
        if checker is not None:
            normal, offset = checker.combine(A[rows], b[rows], witnesses[rows], weights[rows])
        else:
            _check_answers((A[rows], b[rows], witnesses[rows], sources[rows]), statement)
            normal, offset = weights[rows] @ A[rows], (weights[rows] @ b[rows]).item()
        if source < 0:  # b is rounded, so take it from the point and the value
            points, levels = witnesses[rows, : len(c)], witnesses[rows, len(c)]
            offsets = (RationalArray.of(A[rows]) * points).sum(axis=1) - levels
            offset, tangents = (weights[rows] @ offsets).item(), weights[rows].sum().item()
        rest, total = rest - normal, total + offset
    share = Fraction(statement.radius) * sqrt_bounds((rest @ rest).item(), ROOT_BITS)[1]
    return total + (rest @ statement.center).item() + share, share, tangents


def _check_answers(columns: tuple[Array, ...], statement: Statement) -> None:
    rows, answers = np.column_stack(columns), statement.answers
    require(answers is not None, "a cut is not one that your code returned")
    if answers is not None and answers.dtype != rows.dtype:  # NumPy would compare them rounded
        rows, answers = (RationalArray.of(table).to_fractions() for table in (rows, answers))
    known = set(map(tuple, np.asarray(answers).tolist()))
    require(known.issuperset(map(tuple, rows.tolist())), "a cut is not one that your code returned")
