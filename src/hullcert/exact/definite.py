"""Proofs that a symmetric matrix is positive semidefinite."""

from fractions import Fraction

import numpy as np

from hullcert.exact.rational_array import RationalArray

_FACTOR_BITS = 62


def is_semidefinite(matrix: RationalArray) -> bool:
    """Decide it by fraction-free symmetric elimination. Slow beyond about 50 rows."""
    _check_symmetric(matrix)
    rest, previous = matrix.numerators, 1
    while len(rest):
        pivot, row = rest[0, 0], rest[0, 1:]
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        rest = rest[1:, 1:]
        if pivot > 0:
            rest, previous = (pivot * rest - np.outer(row, row)) // previous, pivot
    return True


def least_eigenvalue_bound(matrix: RationalArray) -> Fraction:
    """A proved lower bound on the least eigenvalue, short by about n * 1e-15 of the norm.

    For any B, the least eigenvalue of A is at least that of A - B B^T, which Gershgorin's discs
    bound. Floating point only suggests the B that makes this difference nearly diagonal.
    """
    _check_symmetric(matrix)
    scale = matrix.max_abs()
    if scale == 0:
        return scale
    unit = matrix / scale
    values, vectors = np.linalg.eigh(unit.to_floats())
    guess = vectors * np.sqrt(values - values[0])
    factor = RationalArray.of(np.ldexp(np.rint(np.ldexp(guess, _FACTOR_BITS)), -_FACTOR_BITS))
    rest = unit - factor @ factor.T
    centres = rest.diagonal()
    return (centres + abs(centres) - abs(rest).sum(axis=1)).min() * scale


def _check_symmetric(matrix: RationalArray) -> None:
    if len(matrix.shape) != 2 or not np.array_equal(matrix.numerators, matrix.numerators.T):
        raise ValueError("a matrix is not symmetric")
