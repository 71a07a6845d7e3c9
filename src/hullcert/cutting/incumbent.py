"""The best point and the best proofs so far, and the result that they add up to."""

import dataclasses
import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Budget, Status, read_only
from hullcert.cutting.arithmetic import Arithmetic, Floating, Number
from hullcert.cutting.callbacks import PythonOracle
from hullcert.cutting.hidden_equalities import (
    find_hidden_equalities,
    on_exact_flat,
    with_equalities,
)
from hullcert.cutting.problem import TANGENT, Problem
from hullcert.cutting.proof import Proof
from hullcert.cutting.result import CuttingResult
from hullcert.cutting.subspace import Subspace
from hullcert.cutting.verify import EQUALITY_TOLERANCE, Statement
from hullcert.exact import as_fraction, round_up

_BALL_SHARE = Fraction(1, 16)  # of the allowed gap, that the multipliers' rounding may take
_NEAR_SPHERE = 0.9  # of the radius: a point nearer the centre is not held back by the ball


class Incumbent:
    """Kept across precisions. Values are exact, and of what is maximised: ``c @ x`` or -f(x)."""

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
        self._stated = problem  # without the hidden equalities
        self._contradictory = self._off_equalities = False

    @property
    def target(self) -> Fraction:
        """The gap that `tol` allows."""
        return self._allowed(self.value)

    def _allowed(self, value: Fraction) -> Fraction:
        return self._exact_tol if -1 <= value <= 1 else self._exact_tol * abs(value)

    def _update_solved(self) -> None:
        if self.x is not None and self.bound is not None:
            value, bound = self._rounded()
            if bound < math.inf:
                value, bound = as_fraction(value), as_fraction(bound)
                self.solved = bound - value <= self._allowed(value)
                # Where only the residual of the equalities lets x beat the bound, its value is off.
                if self.value > self.bound and not self.problem.has_user_code:
                    self.solved &= self.value - self.bound <= self.target / 2

    @property
    def finished(self) -> bool:
        return self._emptiness is not None or self.solved

    @property
    def is_open(self) -> bool:
        return not (self.finished or self.budget.exhausted)

    def offer_point(self, x: Array, level: Number) -> None:
        """Take a point of the set. `level` is minus the function there, if there is one."""
        problem = self.problem
        if problem.function:
            value = -as_fraction(problem.function.value_at(x, -level))
        else:
            value = (problem.exact_c @ x).item()
        self._accept(x, value)

    def _accept(self, given: Array, value: Fraction) -> None:
        problem = self.problem
        exact = problem.has_exact_equalities
        x = on_exact_flat(problem, given, self._exact_tol, self.arithmetic) if exact else given
        if x is None or not self._meets_equalities(x):
            self._off_equalities = True
            return
        value = value if x is given else (problem.exact_c @ x).item()
        if self.x is None or value > self.value:
            self.x, self.value = x.copy(), value
            if not (problem.function or problem.c.any()):
                self._bound_by_ball()
            self._update_solved()

    def _meets_equalities(self, x: Array) -> bool:
        if x.dtype == object or not len(self.problem.E):
            return True
        wide = Floating(np.longdouble)
        E, f = wide.array(self.problem.E), wide.array(self.problem.f)
        allowed = min(EQUALITY_TOLERANCE, self.tol if self.problem.goal == "find" else 1) / 2
        sizes = abs(E).sum(axis=1) * abs(x[self.problem.constrained]).max(initial=0) + abs(f)
        return bool((abs(E @ x - f) <= (allowed - 4 * wide.epsilon) * sizes).all())

    def offer_bound(self, space: Subspace, table: Array, weights: Array, on_ball: bool) -> None:
        """Take cuts whose multipliers bound the objective, with the ball's help if `on_ball`."""
        problem = self.problem
        if problem.function and not (table[:, problem.source_column] == TANGENT).any():
            return
        proof = self._proof(space, True, table, weights)
        if not on_ball and not self.budget.exhausted:
            proof = proof.refined(self.target * _BALL_SHARE)
        bound = proof.bound + proof.allowance(problem.center if self.x is None else self.x)
        if self.bound is None or bound < self.bound:
            self.bound, self._dual = bound, proof
            self._update_solved()

    def _bound_by_ball(self) -> None:
        problem = self.problem
        table, none = np.zeros((0, problem.source_column + 1)), np.zeros(0)
        self._dual = Proof(problem, True, table, none, np.zeros(len(problem.E)))
        self.bound = self._dual.bound

    def offer_emptiness(self, space: Subspace, table: Array, weights: Array, near: Array) -> None:
        """Take cuts, made around the point `near`, that seem to leave nothing of the ball."""
        self._try_emptiness(self._proof(space, False, table, weights), near)

    def offer_contradiction(self, multipliers: Array) -> None:
        problem, self._contradictory = self.problem, True
        table = np.zeros((0, problem.source_column + 1), multipliers.dtype)
        proof = Proof(problem, False, table, multipliers[:0], multipliers)
        self._try_emptiness(proof, problem.center)

    def seek_hidden_equalities(self) -> bool:
        """Add them to the problem. Returns whether there is now reason to search again."""
        proof = find_hidden_equalities(self.problem, self.budget)
        if proof is None:
            return False
        if proof.bound < 0:
            self._try_emptiness(proof, self.problem.center)
            return False
        flat = with_equalities(self.problem, proof)
        if not flat.row_space.is_consistent:
            return False
        self.problem, self._hidden = flat, proof
        if self._dual is not None:
            padded = np.append(self._dual.equality_multipliers, np.zeros(len(proof.table)))
            self._dual = dataclasses.replace(self._dual, problem=flat, equality_multipliers=padded)
        x, value, self.x = self.x, self.value, None
        if x is not None:
            self._accept(x, value)
        return True

    def _try_emptiness(self, proof: Proof, near: Array) -> None:
        if proof.bound >= 0 > proof.bound - proof.ball_share and not self.budget.exhausted:
            proof = proof.refined((proof.ball_share - proof.bound) / 2)
        if self.x is None and proof.bound + proof.allowance(near) < 0:
            self._emptiness = proof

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
        message = " ".join(filter(None, (message, self.remark, self._inconsistency())))
        if problem.function:
            value, bound = 0 - value, 0 - bound
        proof = self._emptiness or self._dual
        combination = None if proof is None else proof.combination()
        x = None if self.x is None else read_only(self.arithmetic.array(self.x))
        return CuttingResult(
            status=status,
            message=message,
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
        )

    def _verdict(self, gap: str) -> tuple[Status, str]:
        if self._emptiness is not None:
            what = "meets the equalities" if self._contradictory else "is in the set"
            return Status.INFEASIBLE, f"No point of the ball {what}."
        if self.solved and self.problem.goal == "find":
            return Status.SOLVED, "Found a point of the set."
        if self.solved:
            limited = " The ball limits the answer: a larger radius may improve it."
            return Status.SOLVED, f"Solved with {gap}.{limited if self._ball_limits() else ''}"
        if self.budget.exhausted:
            return Status.LIMIT_REACHED, f"Reached {self.budget.limit} with {gap or 'no point'}."
        if self.x is not None:
            return Status.STALLED, f"Stalled with {gap}, the least this precision could prove."
        if self._contradictory:
            reason = "the equalities are too nearly inconsistent, or too nearly miss the ball"
        elif self._off_equalities:
            reason = "rounding leaves too large a residual in the equalities"
        else:
            reason = "it seems to have no interior; if it is flat, pass its equalities"
        return Status.STALLED, f"Found neither a point nor a proof that the set is empty: {reason}."

    def _inconsistency(self) -> str:
        """Warns when x beats the bound, which valid cuts and tangents would not allow.

        It is no error, since an oracle may accept points within a tolerance of its own.
        """
        if self.x is None or self.bound is None or not self.problem.has_user_code:
            return ""
        if self.value - self.bound <= self.target:
            return ""
        causes = ["f is not convex, or a subgradient is wrong"] if self.problem.function else []
        if any(isinstance(oracle, PythonOracle) for oracle in self.problem.oracles):
            causes.append("your oracle accepted a point that its cuts exclude")
        excess = round_up(self.value - self.bound)
        return f"But x beats the bound by {excess:.1e}: {', or '.join(causes)}."

    def _ball_limits(self) -> bool:
        if self.x is None or self._dual is None or self._dual.ball_share <= 2 * self.target:
            return False
        offset = self.x.astype(np.float64) - self.problem.center
        return bool(np.hypot.reduce(offset, initial=0) > _NEAR_SPHERE * self.problem.radius)
