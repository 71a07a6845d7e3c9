"""The best point and the best proofs so far, and the result that they add up to."""

import dataclasses
import enum
import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Budget, Status, read_only
from hullcert.cutting.arithmetic import Arithmetic, Floating, Number
from hullcert.cutting.callbacks import PythonOracle
from hullcert.cutting.hidden_equalities import find_hidden_equalities
from hullcert.cutting.messages import ball_limit, inconsistency, omissions
from hullcert.cutting.presolve import Presolved
from hullcert.cutting.problem import TANGENT, Problem
from hullcert.cutting.proof import Proof
from hullcert.cutting.result import CuttingResult, DroppedRows
from hullcert.cutting.rounded_rows import are_met
from hullcert.cutting.solutions import cut_at, is_inside, solution_for
from hullcert.cutting.subspace import Subspace
from hullcert.cutting.verify import BALL_MARGIN, Statement
from hullcert.cutting.verify.equalities import FINEST_DISTANCE
from hullcert.exact import RationalArray, as_fraction, round_up

# The part of the allowed gap that rounding in the multipliers, times the radius, may use up.
_BALL_SHARE = Fraction(1, 16)
_NEAR_SPHERE = 0.9  # of the radius: a point nearer the centre is not held back by the ball
_SAFE = 0.99  # of a limit on a distance, as the distance itself is rounded


class Refusal(enum.Enum):
    """Why a point of the search was not taken, in the words of the message."""

    FAR = "rounding leaves each point further than tol from an exact solution of the equalities"
    OUTSIDE = "each point leaves the set when it is moved onto an exact solution of the equalities"


class Incumbent:
    """Kept across precisions. Values are exact, and of what is maximised: ``c @ x`` or -f(x).

    Points and cuts are offered in terms of `problem`, which is presolved. Proofs are kept in terms
    of the given rows.
    """

    def __init__(self, problem: Problem, tol: float, budget: Budget) -> None:
        self.problem, self.tol, self.budget = problem, tol, budget
        self._exact_tol = Fraction(tol)
        self.arithmetic: Arithmetic = Floating(np.float64)
        self.method = "ellipsoid"
        self.remark = ""  # a second sentence for the message
        self.x: Array | None = None
        self.value = Fraction(0)
        self.bound: Fraction | None = None
        self.solved = False
        self._dual: Proof | None = None
        self._emptiness: Proof | None = None
        self._hidden: Proof | None = None
        self.refusal: Refusal | None = None  # of the last point
        # `_relaxed` is the stated problem without the dropped rows, and with the hidden equalities.
        self._stated = self._relaxed = problem
        self._dropped: DroppedRows | None = None
        self._distance, self._pivots = 0.0, tuple[int, ...]()  # from x to its exact solution
        self._contradictory = False

    def presolve(self, may_drop: bool) -> None:
        """Restate the problem for the search. This may prove it empty, or use up the time."""
        self.presolved = presolved = Presolved(self._relaxed, self.budget, may_drop)
        self.problem, self._relaxed = presolved.problem, presolved.relaxed
        if presolved.dropped is not None:
            self._dropped, self._left_out = presolved.dropped, presolved.left_out
        if presolved.contradiction is not None:
            self._emptiness, self._contradictory = presolved.contradiction, True

    @property
    def allowed_gap(self) -> Fraction:
        """The gap that `tol` allows."""
        return self._allowed(self.value)

    def _allowed(self, value: Fraction) -> Fraction:
        return self._exact_tol if -1 <= value <= 1 else self._exact_tol * abs(value)

    def _update_solved(self) -> None:
        if self.x is not None and self.bound is not None:
            value, bound = self._rounded()
            if bound < math.inf:
                value, bound = as_fraction(value), as_fraction(bound)
                self.solved = bound - value <= self._allowed(value) and self._is_near(
                    self._distance
                )
                self.solved &= self._residual_gain <= self.allowed_gap / 2

    def _is_near(self, distance: float) -> bool:
        return distance <= _SAFE * self.tol

    @property
    def finished(self) -> bool:
        return self._emptiness is not None or self.solved

    @property
    def may_go_on(self) -> bool:
        return not (self.finished or self.budget.exhausted)

    def offer_point(self, x: Array, level: Number) -> None:
        """Take a point of the set. `level` is minus the function there, if there is one."""
        problem = self.problem
        if problem.function:
            value = -as_fraction(problem.function.value_at(x, -level))
        else:
            value = (problem.exact_c @ x).item()
        self._accept(x, value)

    def _accept(self, x: Array, value: Fraction) -> None:
        """Keep x if it is the best so far. With equalities, check its exact solution first."""
        problem, distance, pivots = self.problem, 0.0, tuple[int, ...]()
        self.refusal = None
        if len(problem.E):
            solution = solution_for(problem, x)
            distance, pivots = solution.distance(x, problem.exact_c), solution.pivots
            if pivots and not is_inside(problem, solution):
                self.refusal = Refusal.OUTSIDE
            elif pivots and (not self._is_near(distance) or (self._hidden and self._is_built_in)):
                moved = self.arithmetic.array(solution.point.to_fractions())
                if (there := self._value_if_accepted(moved)) is not None:
                    x, value, distance = moved, there, solution.distance(moved, problem.exact_c)
            is_far = distance > _SAFE * max(self.tol, float(FINEST_DISTANCE))
            if is_far or not self._meets_dropped(solution.point):
                self.refusal = self.refusal or Refusal.FAR
        rank, held = (self._is_near(distance), value), (self._is_near(self._distance), self.value)
        if self.refusal is None and (self.x is None or rank > held):
            self.x, self.value, self._distance, self._pivots = x.copy(), value, distance, pivots
            if not (problem.function or problem.c.any()):
                self._bound_by_ball()
            self._update_solved()

    @property
    def _is_built_in(self) -> bool:
        """Whether there is no function, and the checker can test every set itself."""
        problem = self.problem
        return len(problem.checked_oracles) == len(problem.oracles) and not problem.function

    def _value_if_accepted(self, x: Array) -> Fraction | None:
        """The value at a point that was moved onto the equalities, or None if it is refused.

        The user's code has not seen this point, so it is asked, which counts as an iteration.
        """
        problem, presolved = self.problem, self.presolved
        if not problem.ball_holds(x) or (self.budget.exhausted and not self._is_built_in):
            return None
        if not self._is_built_in:
            self.budget.spend(1, math.inf)
            oracles = presolved.oracles(presolved.subspace(self.arithmetic))
            if any(cut_at(oracle, x) is not None for oracle in oracles):
                return None
        if problem.function and (tangent := cut_at(problem.function, x)) is not None:
            return -as_fraction(problem.function.value_at(x, tangent[-1]))
        return (problem.exact_c @ x).item()

    def _meets_dropped(self, point: RationalArray) -> bool:
        return self._dropped is None or are_met(
            self._left_out, self._dropped.combinations, self._stated.equalities, point
        )

    @property
    def _residual_gain(self) -> Fraction:
        """How much of x's lead over the bound comes from its residual in the equalities."""
        if self.x is None or self.bound is None or self._dual is None or self.value <= self.bound:
            return Fraction(0)
        return min(self.value - self.bound, self._dual.price_of_residual(self.x))

    def offer_bound(self, space: Subspace, table: Array, weights: Array, on_ball: bool) -> None:
        """Take cuts whose multipliers bound the objective, with the ball's help if `on_ball`."""
        problem = self.problem
        if problem.function and not (table[:, problem.source_column] == TANGENT).any():
            return
        proof = self._proof(space, True, table, weights)
        if not on_ball and not self.budget.exhausted:
            proof = proof.refined(self.allowed_gap * _BALL_SHARE)
        bound = proof.bound + proof.allowance(problem.center if self.x is None else self.x)
        if self.bound is None or bound < self.bound:
            self.bound, self._dual = bound, self.presolved.restore(proof)
            self._update_solved()

    def _bound_by_ball(self) -> None:
        self._dual = Proof.of_equalities(self._relaxed, True, np.zeros(len(self._relaxed.E)))
        self.bound = self._dual.bound

    def offer_emptiness(self, space: Subspace, table: Array, weights: Array, near: Array) -> None:
        """Take cuts, made around the point `near`, that seem to leave nothing of the ball."""
        self._try_emptiness(self._proof(space, False, table, weights), near)

    def offer_contradiction(self, multipliers: Array) -> None:
        self._contradictory = True
        proof = Proof.of_equalities(self.problem, False, multipliers)
        self._try_emptiness(proof, self.problem.center)

    def seek_hidden_equalities(self) -> bool:
        """Add them to the problem. Returns whether there is now reason to search again."""
        proof = find_hidden_equalities(self.problem, self.budget)
        if proof is None:
            return False
        relaxed, proof = self._relaxed, self.presolved.restore(proof)
        if proof.bound < 0:
            self._emptiness = proof if self.x is None else None
            return False
        rows = np.vstack([relaxed.equalities, proof.table[:, : relaxed.n + 1]])
        self._relaxed, self._hidden = relaxed.with_equalities(rows), proof
        if self._dual is not None:
            padded = np.append(self._dual.equality_multipliers, np.zeros(len(proof.table)))
            self._dual = dataclasses.replace(
                self._dual, problem=self._relaxed, equality_multipliers=padded
            )
        x, value, self.x = self.x, self.value, None
        self.presolve(may_drop=False)
        if x is not None and not self.finished:
            self._accept(x, value)
        return not self.finished

    def _try_emptiness(self, proof: Proof, near: Array) -> None:
        if proof.bound >= 0 > proof.bound - proof.ball_share and not self.budget.exhausted:
            proof = proof.refined((proof.ball_share - proof.bound) / 2)
        if self.x is None and proof.bound + proof.allowance(near) < 0:
            # Rounded multipliers leave a residual that only the ball bounds. Refine them, or the
            # result would wrongly say that a larger ball may hold a point.
            refined = proof if self.budget.exhausted else proof.refined(-proof.bound / BALL_MARGIN)
            holds = refined.bound + refined.allowance(near) < 0
            self._emptiness = self.presolved.restore(refined if holds else proof)

    def _proof(self, space: Subspace, bounding: bool, table: Array, weights: Array) -> Proof:
        equality_multipliers = weights[:0]
        if space.basis is not None:
            rest = (
                bounding * space.arithmetic.array(self.problem.c)
                - weights @ table[:, : self.problem.n]
            )
            equality_multipliers = space.multipliers(rest)
        return Proof(
            self.problem, bounding, self.problem.as_returned(table), weights, equality_multipliers
        )

    def _rounded(self) -> tuple[Number, Number]:
        """The value and the bound as they are reported, each rounded to the safe side."""
        value: Number = -math.inf
        if self.x is not None:
            exact = self.arithmetic.dtype == object
            value = self.value if exact else 0 - self.arithmetic.round_up(-self.value)
        if self._emptiness is not None:
            return value, -math.inf
        if self.bound is None:
            return value, math.inf
        return value, max(self.arithmetic.round_up(self.bound), value)

    def result(self) -> CuttingResult:
        problem = self.problem
        if self.bound is None and not problem.function:
            self._bound_by_ball()
            self._update_solved()
        value, bound = self._rounded()
        status, message = self._verdict(
            "" if self.x is None else f"a gap of {float(bound - value):.1e}"
        )
        left_out = omissions(self._dropped, self._stated) if self._dropped else ""
        limited = self._ball_limits()
        sentences = [message, ball_limit(self.x is None) if limited else "", left_out, self.remark]
        excess = 0 if self.x is None or self.bound is None else self.value - self.bound
        if problem.has_user_code and excess - self._residual_gain > self.allowed_gap:
            sentences.append(inconsistency(round_up(Fraction(excess)), problem))
        if problem.function:
            value, bound = 0 - value, 0 - bound
        proof = self._emptiness or self._dual
        combination = None if proof is None else proof.combination()
        x = None if self.x is None else read_only(self.arithmetic.array(self.x))
        return CuttingResult(
            status=status,
            message=" ".join(filter(None, sentences)),
            iterations=self.budget.iterations,
            method=self.method,
            precision=self.arithmetic.name,
            tol=self.tol,
            x=x,
            value=value,
            bound=bound,
            dual=None if self._emptiness else combination,
            certificate=combination if self._emptiness else None,
            hidden_equalities=self._hidden.combination() if self._hidden else None,
            dropped=self._dropped,
            ball_limited=limited,
            _statement=self._statement(x, proof),
        )

    def _statement(self, x: Array | None, proof: Proof | None) -> Statement:
        problem = self._stated
        return Statement(
            goal=problem.goal,
            c=problem.c,
            sets=tuple(None if isinstance(o, PythonOracle) else o for o in problem.oracles),
            center=problem.center,
            radius=problem.radius,
            E=problem.E,
            f=problem.f,
            accepted=None if x is None else (x.copy(), -self.value),
            answers=None if proof is None else proof.table[:, : problem.source_column + 1],
            pivots=self._pivots,
        )

    def _verdict(self, gap: str) -> tuple[Status, str]:
        if self._emptiness is not None:
            what = "meets the equalities" if self._contradictory else "is in the set"
            return Status.INFEASIBLE, f"No point of the ball {what}."
        if self.solved and self.problem.goal == "find":
            return Status.SOLVED, "Found a point of the set."
        if self.solved:
            return Status.SOLVED, f"Solved with {gap}."
        if self.budget.exhausted:
            return Status.LIMIT_REACHED, f"Reached {self.budget.limit} with {gap or 'no point'}."
        if self._residual_gain > self.allowed_gap / 2:
            gain = float(self._residual_gain)
            fault = f"rounding x off the equalities changes the value by {gain:.1e}"
            return Status.STALLED, f"Stalled with {gap}, but {fault}."
        if self.x is not None and not self._is_near(self._distance):
            near = f"x is only within {self._distance:.1e} of an exact solution of the equalities"
            return Status.STALLED, f"Stalled with {gap}, and {near}."
        if self.x is not None:
            return Status.STALLED, f"Stalled with {gap}, the least this precision could prove."
        if self._contradictory:
            reason = "the equalities are too nearly inconsistent, or too nearly miss the ball"
        elif self.refusal is not None:
            reason = self.refusal.value
        else:
            reason = "it seems to have no interior; if it is flat, pass its equalities"
        return Status.STALLED, f"Found neither a point nor a proof that the set is empty: {reason}."

    def _ball_limits(self) -> bool:
        """Whether the proof depends on the ball, so that a larger one could change the answer."""
        if self._emptiness is not None:
            return self._emptiness.ball_share * BALL_MARGIN > -self._emptiness.bound
        if self.x is None or self._dual is None:
            return False
        value, bound = self._rounded()
        if bound == math.inf or self._dual.ball_share <= 2 * max(
            self.allowed_gap, as_fraction(bound) - as_fraction(value)
        ):
            return False
        offset = self.x.astype(np.float64) - self.problem.center
        return bool(np.hypot.reduce(offset, initial=0) > _NEAR_SPHERE * self.problem.radius)
