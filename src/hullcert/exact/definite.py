"""Proofs that a symmetric matrix is positive semidefinite."""

import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array
from hullcert.exact.rational_array import RationalArray

_FACTOR_BITS = 62  # a common grid keeps the integers short, and is finer than the factor's error
_U = 2.0**-53  # the unit roundoff
_SHIFTS_TRIED = 3  # the residual hardly depends on the shift, so the second nearly always serves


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


def has_eigenvalues_above(matrix: Array, floor: float) -> bool:
    """Try to prove that every eigenvalue of a symmetric matrix of doubles exceeds `floor`, >= 0.

    It costs a few matrix products, and succeeds given room of some roundings of the trace. For any
    R and s, the least eigenvalue of A is at least s less the norm of A - s I - R R^T. Cholesky's
    method only suggests R. After Rump, "Verification of positive definiteness" (2006).
    """
    n, diagonal = len(matrix), matrix.diagonal()
    if not n:
        return True
    largest = float(diagonal.max())
    if not (floor < largest < math.inf and np.abs(matrix).max() <= largest):
        return False
    exponent = math.frexp(largest)[1]
    unit = np.ldexp(matrix, -exponent)
    entries, floor = unit.diagonal().copy(), math.ldexp(floor, -exponent)
    room = 4 * _U * (float(np.abs(entries).sum()) + 1)
    for _ in range(_SHIFTS_TRIED):
        unit.flat[:: n + 1] = entries - (floor + room)
        try:
            factor = np.linalg.cholesky(unit)
        except np.linalg.LinAlgError:
            return False
        # The shift and the shifted diagonal are below 1 in size, and were each rounded once.
        needed = residual_norm_bound(unit, factor) + 2 * _U
        if needed < room:
            return True
        room = 1.5 * needed
    return False


def residual_norm_bound(matrix: Array, factor: Array) -> float:
    """An upper bound on the Frobenius norm of ``matrix - factor @ factor.T``, for n x n doubles.

    The factor R must have no entry above 1 in size. It is cut into a head H, so short that H H^T
    has no rounding error (Ozaki, Ogita, Oishi and Rump 2012), and a tail T. The rest of R R^T is
    C = H T^T + T R^T, whose computed value is wrong by at most (n + 1) u (|H| |T^T| + |T| |R^T|),
    in whatever order the sums are taken. The two subtractions add u times the sizes of C and of
    the residual. The last factor covers higher orders and the rounding of the norms, for n up to
    10^6, and the last term covers underflow.
    """
    n = len(factor)
    if not np.abs(factor).max() <= 1:
        return math.inf
    grid = 2.0 ** ((53 - n.bit_length()) // 2)
    head = np.rint(factor * grid) / grid
    tail = factor - head
    residual = matrix - head @ head.T
    residual -= head @ tail.T + tail @ factor.T
    size, tail_size, factor_size = (math.sqrt(np.vdot(a, a)) for a in (residual, tail, factor))
    return 1.001 * (size + (n + 2) * _U * tail_size * (2 * factor_size + tail_size)) + 2.0**-400


def _check_symmetric(matrix: RationalArray) -> None:
    if len(matrix.shape) != 2 or not np.array_equal(matrix.numerators, matrix.numerators.T):
        raise ValueError("a matrix is not symmetric")
