"""Proofs that a symmetric matrix is positive semidefinite."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.linalg import lapack

from hullcert.core import Array
from hullcert.core.products import matmul
from hullcert.core.strips import strips
from hullcert.exact.rational_array import RationalArray

_FACTOR_BITS = 62  # a common grid keeps the integers short, and is finer than the factor's error
_U = 2.0**-53  # the unit roundoff
# The residual barely changes with the shift, so the second try nearly always works.
_SHIFTS_TRIED = 3
_BLOCK = 512  # rows of a residual that are held at once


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
    """Try to prove that every eigenvalue of a symmetric matrix of doubles exceeds `floor` >= 0.

    False means only that no proof was found. The caller must have checked symmetry, as most of the
    upper triangle is not read. The proof costs a few matrix products, and needs the least
    eigenvalue to clear `floor` by a few roundings of the trace.

    For any R and s, the least eigenvalue of A is at least s less the norm of A - s I - R R^T.
    Cholesky's method only suggests R. After Rump, "Verification of positive definiteness" (2006).
    """
    n, diagonal = len(matrix), matrix.diagonal()
    if not n:
        return True
    largest = float(diagonal.max())
    if not (floor < largest < math.inf and -largest <= matrix.min() <= matrix.max() <= largest):
        return False
    exponent = -math.frexp(largest)[1]
    entries, floor = np.ldexp(diagonal, exponent), math.ldexp(floor, exponent)
    trace, work = float(np.abs(entries).sum()) + 1, np.empty((n, n))

    def residual(room: float, is_cut: bool) -> float:
        np.ldexp(matrix, exponent, out=work)
        work.flat[:: n + 1] = shifted = entries - (floor + room)
        factor, failed = lapack.dpotrf(work.T, overwrite_a=True)
        if failed:
            return math.inf

        def block(rows: slice, columns: slice) -> Array:
            part = np.ldexp(matrix[rows, columns], exponent)
            if rows == columns:
                np.fill_diagonal(part, shifted[rows])
            return np.asarray(part)

        # The shift and the shifted diagonal are below 1 in size, and were each rounded once.
        return residual_norm_bound(block, factor.T, is_cut) + 2 * _U

    # For a large matrix, first try one product in place of three. Its rounding bound is n times as
    # large, so it needs that much more room.
    if n > _BLOCK and residual(room := 2 * (n + 2) * _U * trace, is_cut=False) < room:
        return True
    room = 4 * _U * trace
    for _ in range(_SHIFTS_TRIED):
        needed = residual(room, is_cut=True)
        if needed < room or needed == math.inf:
            return needed < room
        room = 1.5 * needed
    return False


def residual_norm_bound(
    block: Callable[[slice, slice], Array], factor: Array, is_cut: bool = True
) -> float:
    """An upper bound on the Frobenius norm of A - R R^T, for n x n doubles.

    `block` copies parts of the symmetric A. R must have no entry above 1 in size. It is cut
    into a head H, so short that H H^T has no rounding error (Ozaki, Ogita, Oishi and Rump 2012),
    and a tail T. The rest of R R^T is C = H T^T + T R^T, whose computed value is wrong by at most
    (n + 1) u (|H| |T^T| + |T| |R^T|), in whatever order the sums are taken. The two subtractions
    add u times the sizes of C and of the residual. Unless `is_cut`, H is 0 and T is R.

    Only the blocks on and below the diagonal are computed, and those below count twice. The last
    factor covers higher orders and the rounding of the norms, for n up to 10^6, and the last term
    covers underflow.
    """
    n = len(factor)
    if not -1 <= factor.min() <= factor.max() <= 1:
        return math.inf
    grid, parts = 2.0 ** ((53 - n.bit_length()) // 2), strips(n, 1, _BLOCK)
    squares = tail_squares = factor_squares = 0.0
    for number, columns in enumerate(parts):
        # Leave out the columns in which these rows of a triangular factor are zero.
        width = np.flatnonzero(factor[columns].any(axis=0)).max(initial=0) + 1
        right = right_tail = np.ascontiguousarray(factor[columns, :width])
        if is_cut:
            right_head = np.rint(right * grid) / grid
            right_tail = right - right_head
        factor_squares += _sum_of_squares(right)
        tail_squares += _sum_of_squares(right_tail)
        for rows in parts[number:]:
            residual, tail = block(rows, columns), np.ascontiguousarray(factor[rows, :width])
            if is_cut:
                head = np.rint(tail * grid) / grid
                residual -= matmul(head, right_head.T)
                residual -= matmul(head, right_tail.T) + matmul(tail - head, right.T)
            else:
                residual -= matmul(tail, right.T)
            squares += _sum_of_squares(residual) * (1 if rows == columns else 2)
    size, tail_size, factor_size = map(math.sqrt, (squares, tail_squares, factor_squares))
    # Mirroring the blocks raises the norm of the rounding errors by at most the root of 2.
    mirrored = 1 if len(parts) == 1 else 1.415
    products = mirrored * (2 * factor_size + tail_size) if is_cut else factor_size
    return 1.001 * (size + (n + 2) * _U * tail_size * products) + 2.0**-400


def _sum_of_squares(matrix: Array) -> float:
    return float(np.einsum("ij,ij", matrix, matrix))


def _check_symmetric(matrix: RationalArray) -> None:
    if len(matrix.shape) != 2 or not np.array_equal(matrix.numerators, matrix.numerators.T):
        raise ValueError("a matrix is not symmetric")
