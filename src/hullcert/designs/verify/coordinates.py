"""For the checker of runs: coordinates in which a design's information matrix is the identity.

Floating point suggests the map G. That G M G^T is near the identity is then proved exactly.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hullcert.core import Array, require
from hullcert.exact import RationalArray
from hullcert.exact.rounding import rounded

ROUNDOFF = 2.0**-53
LEAST_LENGTH = 2.0**-400  # keeps the squares of lengths far above what underflow can lose
_MAP_BITS = 62  # more than a double has, and few enough for short exact products
_DEVIATION = 2.0**-48  # for each parameter; a Cholesky factor in double attains it
_REFINEMENTS = 4  # each gains the digits of a double
_POINT_ERROR = 2.0**-38  # the largest relative error of a point's coordinates
_BATCH_ENTRIES = 2**16  # so that a batch in exact arithmetic does not hold up Ctrl-C
_SINGULAR = "the runs do not estimate every parameter"


class Whitening(NamedTuple):
    """``G = lower @ diag(2**-exponents)``, with the norm of G M G^T - I at most `deviation`."""

    lower: RationalArray
    exponents: Array
    deviation: Fraction

    def determinant_bounds(self) -> tuple[Fraction, Fraction]:
        """Below and above det M."""
        scale = math.prod(self.lower.diagonal().to_fractions(), start=Fraction(1)) ** 2
        scale /= Fraction(4) ** int(self.exponents.sum())
        deviation = Fraction(math.ceil(self.deviation * 2**64), 2**64)
        size = len(self.lower)
        return (1 - deviation) ** size / scale, (1 + deviation) ** size / scale


class Mapped(NamedTuple):
    """Points as rows. Each is within `error` times its entry of `lengths` of the true G x.

    No row is longer than its entry of `lengths`.
    """

    points: Array
    lengths: Array
    error: float


def column_exponents(*matrices: Array) -> Array:
    """Powers of two that bring every entry to at most 1 in size."""
    ends = [end(rows, axis=0, initial=0) for rows in matrices for end in (np.max, np.min)]
    return np.asarray(np.frexp(np.abs(np.array(ends, np.float64)).max(axis=0))[1])


def whiten(information: RationalArray, runs: Array, counts: Array, exponents: Array) -> Whitening:
    """For the `information` of `runs`, each made `counts` times. Refutes a singular one."""
    size, scaling = len(information), _scaling(exponents)
    scaled = (information * scaling).T * scaling
    factor = _scaled_floats(runs, exponents, np.float64) * np.sqrt(counts)[:, None]
    upper = np.asarray(np.linalg.qr(np.vstack([factor, np.zeros((size, size))]), mode="r"))
    require(upper.diagonal().all(), _SINGULAR)
    lower = _short_inverse(upper)
    for _ in range(_REFINEMENTS):
        near_identity = lower @ scaled @ lower.T
        # The largest sum of a row's sizes bounds the norm of a symmetric matrix.
        deviation = abs(near_identity - np.eye(size, dtype=int)).sum(axis=1).max()
        if deviation <= size * _DEVIATION:
            break
        try:
            lower = _short_inverse(np.linalg.cholesky(near_identity.to_floats()).T) @ lower
        except np.linalg.LinAlgError:
            break
    require(deviation <= size * _DEVIATION, _SINGULAR)
    return Whitening(lower, exponents, deviation)


def apply_map(whitening: Whitening, rows: Array) -> Mapped:
    """G x for each row x, in the first of double, long double and integers that is accurate."""
    count, size = rows.shape
    lower, exponents, _ = whitening
    maps = [rounded(lower, dtype) for dtype in (np.float64, np.longdouble)]
    points, errors = np.empty((count, size)), np.empty(count)
    step = 1 + _BATCH_ENTRIES // size
    for at in range(0, count, step):
        left = np.arange(at, min(at + step, count))
        for matrix in maps:
            points[left], errors[left] = _product(rows[left], exponents, matrix)
            left = left[~(errors[left] <= _POINT_ERROR * length_bounds(points[left]))]
        if len(left):
            exact = (RationalArray.of(rows[left]) * _scaling(exponents)) @ lower.T
            points[left], errors[left] = exact.to_floats(), 0
    lengths = length_bounds(points)
    # Storing a coordinate as a double rounds it once more.
    return Mapped(points, lengths, float((errors / lengths).max(initial=0)) + 2 * ROUNDOFF)


def length_bounds(points: Array) -> Array:
    """At least the length of each row: a sum of p squares and its root err by under (p + 2) u."""
    lengths = np.sqrt(np.einsum("ij,ij->i", points, points))
    return np.asarray(lengths * (1 + (points.shape[1] + 4) * ROUNDOFF) + LEAST_LENGTH)


def _product(rows: Array, exponents: Array, matrix: Array) -> tuple[Array, Array]:
    """The mapped rows in the type of `matrix`, and a bound on the length of each one's error.

    An entry of either factor is within 2 u of its rational, and p products summed in any order add
    p u, so a coordinate is within (p + 4) u |G| |x| to first order. The 1.01 covers the higher
    orders and this bound's own rounding. Underflow loses under 2**-1074 in an entry of either.
    """
    size, dtype = len(matrix), matrix.dtype.type
    roundoff = max(float(np.finfo(dtype).eps) / 2, 2.0**-100)  # `rounded` holds two doubles
    scaled = _scaled_floats(rows, exponents, dtype)
    gains = np.hypot.reduce(matrix.astype(np.float64), axis=0)
    terms = np.abs(scaled).astype(np.float64) @ gains
    errors = 1.01 * (size + 4) * roundoff * terms + 2.0**-1000 * (size**2 + gains.sum())
    return scaled @ matrix.T, errors


def _scaled_floats(rows: Array, exponents: Array, dtype: type[np.floating]) -> Array:
    if rows.dtype == object:
        return rounded(RationalArray.of(rows) * _scaling(exponents), dtype)
    return np.asarray(np.ldexp(rows, -exponents), dtype)


def _scaling(exponents: Array) -> RationalArray:
    return RationalArray.of([Fraction(2) ** -power for power in exponents.tolist()])


def _short_inverse(upper: Array) -> RationalArray:
    """About inv(upper).T, with no digits below the rounding of a row's largest entry."""
    guess = np.tril(np.linalg.inv(upper).T)
    require(np.isfinite(guess).all(), _SINGULAR)
    shifts = _MAP_BITS - np.frexp(np.abs(guess).max(axis=1, keepdims=True))[1]
    return RationalArray.of(np.ldexp(np.rint(np.ldexp(guess, shifts)), -shifts))
