"""Restates a problem so that floating point can search it, and carries proofs back.

The search needs equalities that are far from dependent, and rows of polytopes that are far from
constant along them. Each step toward that is an exact combination of rows, so the set stays the
same. The one exception is a row that only rounding keeps from being redundant: it is left out,
and the result says so.
"""

import dataclasses
import functools
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Budget, read_only
from hullcert.core.budget import OutOfBudgetError
from hullcert.cutting.arithmetic import Arithmetic, Floating, as_fractions
from hullcert.cutting.oracle import Oracle
from hullcert.cutting.oracles.polytope import Polytope, nearly_tight, without_rows
from hullcert.cutting.problem import Problem
from hullcert.cutting.proof import Proof
from hullcert.cutting.result import DroppedRows
from hullcert.cutting.rounded_rows import redundant_equalities, redundant_inequalities
from hullcert.cutting.solutions import solution_for
from hullcert.cutting.subspace import TOO_LARGE, Subspace
from hullcert.exact import RationalArray
from hullcert.exact.dyadic import power_of_two
from hullcert.exact.lifting import solution_near
from hullcert.exact.modular import ModularEchelon, whole_rows
from hullcert.exact.rounding import rounded

_WELL_CONDITIONED = 1e-4  # the least singular value of unit rows that the search takes as they are
_MODERATE = 1e100  # a row of a more extreme size is rescaled, so that multipliers stay in range
_SHIFT = 2.0**-40  # in the shifted QR; one round raises a singular value by at most 1 / _SHIFT
_GRID = 2.0**16  # to which a round's multipliers are rounded, which keeps the integers short
_MOST_REDUCTIONS = 30  # each gains 11 digits or more, so these span the range of doubles
_IN_SPAN = 1e-11  # the share of a reduced row that may still lie in the span of the equalities
_NEGLIGIBLE = 2.0**-60  # a normal that changes its row by less over the ball counts as zero


class Presolved:
    """A problem, restated for the search. Rows are left out only if `may_drop`.

    The constructor raises `OutOfBudgetError` if time runs out.

    Attributes
    ----------
    relaxed : Problem
        The given problem, with zeros for the rows that were left out.
    dropped : DroppedRows or None
        Their numbers, as the result gives them.
    left_out : array
        The rows (a, b) themselves.
    problem : Problem
        The same set, as the search takes it.
    contradiction : Proof or None
        A proof that the equalities of `relaxed` have no solution, if they have none.
    """

    def __init__(self, given: Problem, budget: Budget, may_drop: bool) -> None:
        self.relaxed = self.problem = given
        self.dropped: DroppedRows | None = None
        self.left_out = given.equalities[:0]
        self.contradiction: Proof | None = None
        self._budget, self._may_drop = budget, may_drop
        self._kept = np.ones(len(given.E), bool)  # the independent equalities
        self._mixing: RationalArray | None = None  # takes those to the search's equalities
        self._owners = np.zeros((0, 2), np.intp)  # the oracle and the row behind each reduced row
        if len(given.E) and not _is_well_conditioned(given.E):
            self._restate_equalities()
        self._spaces: dict[str, Subspace] = {}
        self._space = self.subspace(Floating(np.float64))
        if not self._kept.all():
            self._seek_contradiction()
        if self._space.basis is not None and self.contradiction is None:
            self._restate_polytopes(self._space.basis)

    def subspace(self, arithmetic: Arithmetic) -> Subspace:
        if arithmetic.name not in self._spaces:
            self._spaces[arithmetic.name] = space = Subspace(self.problem, arithmetic)
            if space.basis is not None and isinstance(arithmetic, Floating):
                self._pin_fixed_variables(space, space.basis)
        return self._spaces[arithmetic.name]

    def _pin_fixed_variables(self, space: Subspace, basis: Array) -> None:
        """Set exactly the variables that the equalities fix.

        Rounding in the basis would otherwise move one past a bound, such as 0, on which it lies.
        """
        fixed = np.flatnonzero(abs(basis).max(axis=0, initial=0) < _IN_SPAN)
        if len(fixed):
            axes = np.eye(self.problem.n + 1, dtype=int)[fixed].astype(object)
            fixed = fixed[~self._echelon.remainders(axes)[:, :-1].any(axis=1)]
            point = solution_for(self.problem, space.origin).point
            basis[:, fixed], space.origin[fixed] = 0, rounded(point[fixed], basis.dtype)

    def oracles(self, space: Subspace) -> tuple[Oracle, ...]:
        """Those of `problem`, each adapted to the equalities."""
        if space.basis is None:
            return self.problem.oracles
        return tuple(
            oracle
            if type(oracle) is Polytope
            else oracle.restrict(self._implies, space.origin, space.basis)
            for oracle in self.problem.oracles
        )

    def restore(self, proof: Proof) -> Proof:
        """The same bound, from the rows of `relaxed`."""
        if self.problem is self.relaxed:
            return proof
        table, weights, free = proof.table.copy(), proof.multipliers, proof.equality_multipliers
        if len(self._owners):
            n, own = self.problem.n, proof.sources == 0
            rows, sources = table[own, n + 1].astype(np.intp), self.problem.source_column
            weights = as_fractions(weights)
            shifts = RationalArray.of(weights[own]) @ self._shifts[rows]
            weights[own] *= self._scales[rows]
            free = (free - shifts).to_fractions()
            table = table.astype(np.result_type(table, self._originals))
            table[own, : n + 1] = self._originals[rows]
            table[proof.sources > 0, sources] -= 1
            table[own, sources], table[own, n + 1] = self._owners[rows].T
            table = as_fractions(table) if table.dtype == object else table
        return Proof(self.relaxed, proof.bounds_objective, table, weights, self._unmixed(free))

    def _unmixed(self, free: Array) -> Array:
        """Multipliers of the given equalities, from those of the search's."""
        if self._mixing is not None:
            free = (RationalArray.of(free) @ self._mixing).to_fractions()
        multipliers = np.zeros(len(self._kept), free.dtype)
        multipliers[self._kept] = free
        return multipliers

    def _restate_equalities(self) -> None:
        rows = self.relaxed.equalities.copy()
        if self._may_drop:
            redundant, weights = redundant_equalities(rows)
            self._drop(rows[redundant], redundant, np.zeros((0, 2), np.intp), weights)
            rows[redundant] = 0
            self.relaxed = self.relaxed.with_equalities(rows)
        self._kept = np.isin(np.arange(len(rows)), self._echelon.rows)
        rows = rows[self._kept]
        if not _is_well_conditioned(rows[:, :-1]):
            exact = RationalArray.of(rows)
            self._mixing = self._orthogonalising(exact[:, :-1])
            mixed = self._mixing @ exact
            if mixed.max_abs() > 1e300:
                raise ValueError(TOO_LARGE)
            rows = mixed.to_fractions()
        self.problem = self.relaxed.with_equalities(rows)

    @functools.cached_property
    def _echelon(self) -> ModularEchelon:
        return ModularEchelon(whole_rows(self.relaxed.equalities), self.relaxed.n)

    def _orthogonalising(self, normals: RationalArray) -> RationalArray:
        """A triangular matrix that makes independent rows well conditioned, with entries near 1.

        Each round is a shifted QR in doubles, applied exactly, after Rump (2009).
        """
        n, identity = normals.shape[1], np.eye(len(normals))
        both = np.hstack([normals.numerators, identity.astype(int).astype(object)])
        while True:
            bits = [max(map(int.bit_length, row)) for row in both[:, :n].tolist()]
            both <<= max(bits) - np.array(bits, object)[:, None]
            unit = RationalArray(both[:, :n], 1 << max(bits)).to_floats()
            if _is_well_conditioned(unit, _WELL_CONDITIONED**0.25):
                return RationalArray(both[:, n:] * normals.denominator, 1 << max(bits))
            self._check_time()
            triangle = np.linalg.qr(np.vstack([unit.T, _SHIFT * identity]), mode="r")
            step = np.tril(np.rint(_GRID * np.linalg.inv(triangle).T))
            both = (RationalArray.of(step) @ RationalArray(both)).numerators

    def _seek_contradiction(self) -> None:
        others = np.flatnonzero(~self._kept)
        broken = others[~self._are_spanned(self.relaxed.equalities[others])]
        if len(broken):
            rows, free = self.relaxed.equalities, as_fractions(np.zeros(len(self._kept)))
            used = np.append(np.flatnonzero(self._kept), broken[0])
            # They add up to 0 = -1.
            system = np.column_stack([rows[used].T, -np.eye(rows.shape[1])[-1]])
            if found := solution_near(system, RationalArray.of(free[used])):
                free[used] = found.to_fractions()
                self.contradiction = Proof.of_equalities(self.relaxed, False, free)

    def _are_spanned(self, rows: Array) -> Array:
        """Which rows (a, b) are exact combinations of the equalities."""
        return np.asarray(~self._echelon.remainders(whole_rows(rows)).any(axis=1))

    def _restate_polytopes(self, basis: Array) -> None:
        """Move each nearly constant row to a new polytope, less its part in the span of E."""
        relaxed, searched, originals = list(self.relaxed.oracles), list(self.problem.oracles), []
        for source, oracle in enumerate(self.relaxed.oracles):
            if not isinstance(oracle, Polytope):
                continue
            near = nearly_tight(oracle, self._space.origin, basis, self.problem.reach)
            if len(near) == 0:
                continue
            searched[source] = without_rows(oracle, near)
            rows = np.column_stack([oracle.A[near], oracle.b[near]])
            pairs = np.column_stack([np.full(len(near), source), near])
            rows, pairs = (part[~self._are_spanned(rows)] for part in (rows, pairs))
            if self._may_drop and len(rows):
                redundant, weights = redundant_inequalities(
                    self.relaxed.equalities, self._kept, rows
                )
                self._drop(rows[redundant], near[:0], pairs[redundant], weights)
                if redundant.any():
                    relaxed[source] = without_rows(oracle, pairs[redundant, 1])
                rows, pairs = rows[~redundant], pairs[~redundant]
            originals += list(rows)
            self._owners = np.vstack([self._owners, pairs])
        if originals:
            self._originals = np.array(originals)
            rest, self._scales, self._shifts = self._reduced(self._originals)
            searched.insert(0, Polytope(rest[:, :-1].to_fractions(), rest[:, -1].to_fractions()))
        if searched != list(self.problem.oracles):
            self.relaxed = dataclasses.replace(self.relaxed, oracles=tuple(relaxed))
            self.problem = dataclasses.replace(self.problem, oracles=tuple(searched))

    def _reduced(self, rows: Array) -> tuple[RationalArray, Array, RationalArray]:
        """``scales * rows - shifts @ equalities``, with normals orthogonal to E; scales; shifts."""
        double, equalities = self._space.arithmetic, self.problem.exact_equalities
        sizes = (RationalArray.of(row[:-1]).max_abs() or Fraction(1) for row in rows)
        scales = np.array([1 / power_of_two(size) for size in sizes], object)
        rest = RationalArray.of(rows) * scales[:, None]
        shifts = RationalArray(np.zeros((len(rows), len(equalities)), object))
        for _ in range(_MOST_REDUCTIONS):
            floats = rest.to_floats()
            step, lengths = self._space.coefficients(floats[:, :-1]), double.norms(floats[:, :-1])
            orthogonal = double.norms(step @ double.array(self.problem.E)) <= _IN_SPAN * lengths
            constant = lengths <= _NEGLIGIBLE * abs(floats[:, -1]) / self.problem.reach
            if (orthogonal | constant).all():
                break
            self._check_time()
            exact = RationalArray.of(np.where((orthogonal | constant)[:, None], 0, step))
            rest, shifts = rest - exact @ equalities, shifts + exact
        return rest, scales, shifts

    def _implies(self, rows: Array) -> Array:
        """Which inequalities (a, b) hold at every solution of the equalities."""
        remainders = self._echelon.remainders(whole_rows(rows))
        implied = np.asarray(~remainders.any(axis=1))
        constant = ~remainders[:, :-1].any(axis=1) & ~implied
        implied[constant] = self._reduced(rows[constant])[0].numerators[:, -1] > 0
        if self._may_drop and self._kept.any():
            implied |= redundant_inequalities(self.relaxed.equalities, self._kept, rows)[0]
        return implied

    def _drop(self, rows: Array, equalities: Array, inequalities: Array, weights: Array) -> None:
        if len(rows) == 0:
            return
        self.left_out = np.vstack([self.left_out, rows])
        parts: Iterable[Array] = equalities, inequalities, weights
        if self.dropped is not None:
            parts = map(np.concatenate, zip(vars(self.dropped).values(), parts, strict=True))
        self.dropped = DroppedRows(*map(read_only, parts))

    def _check_time(self) -> None:
        if self._budget.poll():
            raise OutOfBudgetError


def _is_well_conditioned(normals: Array, least: float = _WELL_CONDITIONED) -> bool:
    floats = normals.astype(np.float64)
    largest = abs(floats).max(axis=1, keepdims=True)
    if (
        len(floats) > floats.shape[1]
        or not ((largest > 1 / _MODERATE) & (largest < _MODERATE)).all()
    ):
        return False
    return bool(np.linalg.svd(floats / largest, compute_uv=False).min(initial=1) > least)
