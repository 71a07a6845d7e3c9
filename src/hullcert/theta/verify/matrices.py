"""Proves a bound on theta from a dense matrix.

Doubles are tried first, under the error bounds derived below, where u is the unit roundoff.
Rationals then decide small matrices that leave no room for rounding, and matrices of other types.
"""

import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Fields, require
from hullcert.exact import (
    RationalArray,
    as_fraction,
    is_semidefinite,
    least_eigenvalue_bound,
    sqrt_bounds,
)
from hullcert.exact.definite import has_eigenvalues_above

_ELIMINATION_ROWS = 40  # beyond this, exact elimination takes seconds
_ROOT_BITS = 80  # far finer than a double, so the enclosures cost no accuracy
_PRODUCT_TOLERANCE = 2.0**-50  # of the largest weight
_U = 2.0**-53
_UNDERFLOW = 2.0**-66  # of the largest weight, which is at least 1e-280: see `Theta`


class Theta:
    """The problem on one graph, whose `edges` are the two index arrays of its adjacent pairs.

    With `nonnegative` it is Schrijver's. The primal then has no negative entry, so the dual bounds
    its value if that is at least the product of the roots on each non-edge.

    In doubles, the weights are divided by a power of 4 that brings the largest near 1. A weight is
    rounded by u, its root by u more, and a product of roots again: in all by under 5 u. A weight
    that underflows is wrong by under 2^-140 of the largest, and a product then by `_UNDERFLOW`.
    """

    def __init__(self, edges: tuple[Array, Array], weights: Array, nonnegative: bool) -> None:
        self._nonnegative = nonnegative
        self._edges, self._weights, self._n = edges, weights, len(weights)
        rounded = weights.astype(np.float64)
        self._exponent = math.frexp(rounded.max(initial=0))[1] // 2 * 2
        roots = np.sqrt(np.ldexp(rounded, -self._exponent))
        self._products = roots[:, None] * roots

    def check_primal(self, fields: Fields, lower: Fraction) -> Fraction:
        """Prove `lower` from the field ``primal``. Returns a bound that is no weaker."""
        primal = self._symmetric(fields, "primal")
        require(not primal[self._edges].any(), "primal is not zero on every edge")
        require(not (self._nonnegative and (primal < 0).any()), "primal has a negative entry")
        require(_has_trace_at_most_1(primal), "the trace of primal is above 1")
        doubles = primal.dtype == np.float64
        require(
            (doubles and has_eigenvalues_above(primal, 0.0))
            or (self._affords_rationals(primal) and _is_semidefinite(RationalArray.of(primal))),
            "primal is not proved positive semidefinite",
        )
        if doubles and lower <= (value := self._value_in_doubles(primal)):
            return value
        # Theta grows with each weight, so roots rounded down serve below, and rounded up above.
        roots = self._root_bounds()[0]
        value = (roots @ RationalArray.of(primal) @ roots).item()
        require(lower <= value, "lower is above the value of primal")
        return value

    def check_dual(self, fields: Fields, upper: Fraction) -> None:
        """Prove `upper` from the field ``dual``."""
        dual = self._symmetric(fields, "dual")
        require(upper >= 0, "upper is negative")
        require(
            not self._n
            or (dual.dtype == np.float64 and self._bounds_in_doubles(dual, upper))
            or (self._affords_rationals(dual) and self._bounds_in_rationals(dual, upper)),
            "upper is not proved to bound the eigenvalues of dual",
        )

    def _symmetric(self, fields: Fields, name: str) -> Array:
        matrix = fields.reals(name, (self._n, self._n), "one row for each vertex")
        require((matrix == matrix.T).all(), f"{name} is not symmetric")
        return matrix

    def _affords_rationals(self, matrix: Array) -> bool:
        """Large matrices of doubles would take long, and gain nothing without elimination."""
        return self._n <= _ELIMINATION_ROWS or matrix.dtype != np.float64 or not matrix.any()

    def _value_in_doubles(self, primal: Array) -> Fraction:
        """A lower bound on the objective at `primal`, whose entries are at most 1 in size.

        A term is wrong by 6 u of its size, a row's sum by n - 1 more, and the total by 1 more.
        Two further u cover what is of higher order, and one the last subtraction.
        """
        terms = primal * self._products
        total = math.fsum(terms.sum(axis=1).tolist())
        # The entries of a semidefinite matrix of trace 1 have sizes that sum to at most n.
        error = (self._n + 9) * _U * float(np.abs(terms).sum()) + self._n * _UNDERFLOW
        return Fraction(total - error) * Fraction(2) ** self._exponent

    def _bounds_in_doubles(self, dual: Array, upper: Fraction) -> bool:
        """Whether `upper` bounds the eigenvalues of `dual` with the true products put in it.

        That change has a norm of at most the largest row sum of the misses, plus the norm of the
        products' own errors, which is under 5 u times their trace.
        """
        with np.errstate(over="ignore"):
            slack = np.ldexp(-dual, -self._exponent)
            shortfalls = slack + self._products
        misses = np.abs(shortfalls)
        misses[self._edges] = 0
        if self._nonnegative:
            misses[(shortfalls < 0) & ~np.eye(self._n, dtype=bool)] = 0
        self._require_products(misses.max() <= _PRODUCT_TOLERANCE * self._products.max())
        bound = math.ldexp(upper, -self._exponent)
        slack.flat[:: self._n + 1] += bound
        change = misses.sum(axis=1).max() + 5 * _U * self._products.trace() + self._n * _UNDERFLOW
        # The bound and the diagonal were each rounded once.
        return has_eigenvalues_above(slack, 1.001 * (change + 2 * _U * (bound + 4)))

    def _bounds_in_rationals(self, dual: Array, upper: Fraction) -> bool:
        roots, exact = self._root_bounds()[1], RationalArray.of(dual)
        fixed = np.ones(dual.shape, dtype=bool)
        fixed[self._edges] = False
        shortfalls = roots[:, None] * roots[None, :] - exact
        if self._nonnegative:
            fixed &= (shortfalls.numerators > 0) | np.eye(self._n, dtype=bool)
        misses = abs(shortfalls) * fixed
        self._require_products(misses.max() <= roots.max() ** 2 * Fraction(_PRODUCT_TOLERANCE))
        room = RationalArray.of([upper]) - misses.sum(axis=1)
        return _is_semidefinite(room * np.eye(self._n, dtype=bool) - exact)

    def _require_products(self, claim: object) -> None:
        where = "at least that on non-edges" if self._nonnegative else "on non-edges"
        require(claim, f"dual is not the product of the weights' roots on the diagonal and {where}")

    def _root_bounds(self) -> tuple[RationalArray, RationalArray]:
        """Bounds on the square roots, on one binary grid so that their numerators stay short."""
        roots = [sqrt_bounds(as_fraction(weight)) for weight in self._weights]
        unit = Fraction(2) ** (self._exponent // 2 - _ROOT_BITS)
        return (
            RationalArray.of([below // unit * unit for below, _ in roots]),
            RationalArray.of([-(-above // unit) * unit for _, above in roots]),
        )


def _has_trace_at_most_1(matrix: Array) -> bool:
    if matrix.dtype == np.float64:
        return math.fsum([*matrix.diagonal().tolist(), -1]) <= 0  # fsum's sign is exact
    return sum(map(as_fraction, matrix.diagonal())) <= 1


def _is_semidefinite(matrix: RationalArray) -> bool:
    if least_eigenvalue_bound(matrix) >= 0:
        return True
    # The bound cannot prove a singular matrix, which elimination can.
    return len(matrix) <= _ELIMINATION_ROWS and is_semidefinite(matrix)
