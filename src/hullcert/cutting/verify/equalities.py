"""How near a point must be to the equalities."""

import functools
from fractions import Fraction

import numpy as np

from hullcert.core import Array, require
from hullcert.exact import RationalArray
from hullcert.exact.echelon import RowSpace

_WELL_CONDITIONED = 1e-4  # the least singular value at which a small residual means a near solution


class Flat:
    """The equalities as rows (E, f), and how far their rounding may take the point x from them.

    Attributes
    ----------
    exact : RationalArray or None
        If some equalities were hidden, the exact solution that x stands for. The user stated none
        of those, so it must be in the polytopes with no excuse.
    """

    def __init__(
        self, equalities: Array, x: RationalArray, tolerance: Fraction, hidden: bool
    ) -> None:
        self._equalities, self._x, self.tolerance = equalities, x, tolerance
        self._size = x[(equalities[:, :-1] != 0).any(axis=0)].max_abs()
        require(not hidden or self.space.is_consistent, "the hidden equalities have no solution")
        self.exact = self.space.solution_near(x) if hidden else None

    @functools.cached_property
    def space(self) -> RowSpace:
        return RowSpace(self._equalities, len(self._x))

    def excesses(self, rows: Array) -> RationalArray:
        return RationalArray.of(rows[:, :-1]) @ self._x - rows[:, -1]

    def excuses(self, rows: Array, excesses: RationalArray) -> Array:
        """The scale is sum|E[i]| * max|x| + |f[i]|, for the part of x that is in any equality."""
        sizes = abs(RationalArray.of(rows))
        allowed = (sizes[:, :-1].sum(axis=1) * self._size + sizes[:, -1]) * self.tolerance
        return np.asarray((excesses - allowed).numerators <= 0, bool)

    def is_near_a_solution(self, c: Array, tol: Fraction) -> bool:
        """In each entry and in the objective, to within `tol` times the larger of it and 1."""
        exact = self.space.solution_near(self._x)
        own, other = (np.array([*x.to_fractions(), (x @ c).item()]) for x in (self._x, exact))
        near = np.all(abs(own - other) <= tol * np.maximum(abs(own), 1))
        return self.space.is_consistent and bool(near)

    def is_well_conditioned(self) -> bool:
        """In floating point, since it decides only whether a note is needed."""
        E = self._equalities[:, :-1].astype(np.float64)
        E = E[E.any(axis=1)]
        values = np.linalg.svd(E / abs(E).max(axis=1, keepdims=True), compute_uv=False)
        return len(E) <= len(self._x) and bool(values.min(initial=1) > _WELL_CONDITIONED)
