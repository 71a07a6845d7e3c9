"""Turns approximate multipliers into a bound that holds exactly."""

import dataclasses
import functools
from fractions import Fraction

import numpy as np

from hullcert.core import Array, read_only
from hullcert.core.norms import row_norms
from hullcert.cutting.callbacks import UserCode
from hullcert.cutting.problem import TANGENT, Problem
from hullcert.cutting.result import CutCombination
from hullcert.cutting.verify import ROOT_BITS
from hullcert.exact import RationalArray, as_fraction, sqrt_bounds

_MOST_REFINEMENTS = 24  # each gains up to 14 digits, so these span the range of doubles
_RANK_CUTOFF = 1e-14  # singular values of unit normals below this are rounding


@dataclasses.dataclass(frozen=True, eq=False)
class Proof:
    """A bound on ``c @ x`` over the set, or on minus the function.

    Without the objective, a negative bound shows that the set is empty.
    """

    problem: Problem
    bounds_objective: bool  # otherwise c counts as zero
    table: Array  # the cuts, as the search keeps them
    multipliers: Array
    equality_multipliers: Array

    @classmethod
    def of_equalities(cls, problem: Problem, bounds_objective: bool, multipliers: Array) -> "Proof":
        """A proof that has no cuts."""
        table = np.zeros((0, problem.source_column + 1), multipliers.dtype)
        return cls(problem, bounds_objective, table, multipliers[:0], multipliers)

    @functools.cached_property
    def sources(self) -> Array:
        return self.table[:, self.problem.source_column].astype(int)

    @functools.cached_property
    def _sum(self) -> tuple[RationalArray, Fraction]:
        """c less the combined normal, and the combined offset."""
        problem, n = self.problem, self.problem.n
        weights = RationalArray.of(self.multipliers)
        total = RationalArray(np.zeros(n + 1, object))
        for index in set(self.sources.tolist()):
            chosen = self.sources == index
            cuts = self.table[chosen]
            witnesses = cuts[:, n + 1 : n + 1 + problem.source(index).witness_size]
            total += problem.source(index).combine(cuts[:, : n + 1], witnesses, weights[chosen])
        if len(problem.E):
            total += RationalArray.of(self.equality_multipliers) @ problem.exact_equalities
        rest = problem.exact_c - total[:n] if self.bounds_objective else -total[:n]
        return rest, total[n].item()

    @functools.cached_property
    def _scale(self) -> Fraction:
        """The sum of the tangents' multipliers, by which a bound on a function is divided."""
        tangents = self.multipliers[self.sources == TANGENT]
        return RationalArray.of(tangents).sum().item() if len(tangents) else Fraction(1)

    @functools.cached_property
    def ball_share(self) -> Fraction:
        """The part of the bound that grows with the radius."""
        rest = self._sum[0]
        length = sqrt_bounds((rest @ rest).item(), ROOT_BITS)[1]
        return Fraction(self.problem.radius) * length / self._scale

    @functools.cached_property
    def bound(self) -> Fraction:
        rest, offset = self._sum
        if self.problem.center.any():
            offset += (rest @ self.problem.center).item()
        return offset / self._scale + self.ball_share

    def allowance(self, x: Array) -> Fraction:
        """A margin for the rounding in cuts that the user's code computed near `x`."""
        problem, n = self.problem, self.problem.n
        chosen = [isinstance(problem.source(index), UserCode) for index in self.sources.tolist()]
        if not any(chosen) or self.table.dtype == object:
            return Fraction(0)
        sizes = abs(self.table[chosen, : n + 1]) @ np.append(abs(x), 1)
        total = self.multipliers[chosen].astype(sizes.dtype) @ sizes
        return as_fraction(2 * np.finfo(sizes.dtype).eps * total) / self._scale

    def price_of_residual(self, x: Array) -> Fraction:
        """How far the bound moves if the equalities move to pass through x."""
        rows, free = self.problem.exact_equalities, RationalArray.of(self.equality_multipliers)
        return abs((free @ (rows[:, :-1] @ x - rows[:, -1])).item()) / self._scale

    def refined(self, enough: Fraction) -> "Proof":
        """Refine the multipliers until the ball's share is at most `enough`, if that can be done.

        A large radius magnifies their rounding errors. The corrected ones are Fractions.
        """
        best = current = self
        failures = 0
        for _ in range(_MOST_REFINEMENTS):
            if best.ball_share <= enough or failures == 2:
                break
            corrected = current._corrected()
            if corrected is None:
                break
            current = corrected
            failures += 2 * current.ball_share > best.ball_share
            best = min(best, current, key=lambda proof: proof.bound)
        return best

    def _corrected(self) -> "Proof | None":
        """One step of iterative refinement, or None if it cannot be taken."""
        rest, k = self._sum[0], len(self.table)
        if (size := rest.max_abs()) == 0:
            return None
        rows = np.vstack([self.table[:, : self.problem.n], self.problem.E]).astype(np.float64)
        lengths = row_norms(rows)
        lengths[lengths < 1e-300] = 1
        unit_rows = rows / lengths[:, None]
        change = (
            np.linalg.lstsq(unit_rows.T, (rest / size).to_floats(), rcond=_RANK_CUTOFF)[0] / lengths
        )
        given = RationalArray.of([*self.multipliers, *self.equality_multipliers])
        weights = (given + RationalArray.of(change) * size).to_fractions()
        kept = weights[:k] > 0
        # Without a tangent, the cuts would not bound the function.
        if (self.sources == TANGENT).any() and not (self.sources[kept] == TANGENT).any():
            return None
        return Proof(
            self.problem, self.bounds_objective, self.table[kept], weights[:k][kept], weights[k:]
        )

    def combination(self) -> CutCombination:
        n = self.problem.n
        parts = (
            self.table[:, :n],
            self.table[:, n],
            self.multipliers,
            self.equality_multipliers,
            self.sources,
            self.table[:, n + 1 : self.problem.source_column],
        )
        return CutCombination(*(read_only(part.copy()) for part in parts))
