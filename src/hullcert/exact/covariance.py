"""Proved bounds on a weighted covariance matrix, in the form that bounds its inverse."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hullcert.exact.rational_array import RationalArray

_BITS = 92
_UNIT = Fraction(1, 2**_BITS)


class CovarianceBounds(NamedTuple):
    """``below <= S`` and ``diag(low) <= reducer @ S @ reducer.T <= diag(high)``, as forms.

    `reducer` is lower triangular. If every entry of `low` is positive, ``x @ inv(S) @ x`` is at
    most ``sum((reducer @ x) ** 2 / low)``.
    """

    below: RationalArray
    reducer: RationalArray
    low: list[Fraction]
    high: list[Fraction]

    def determinant(self, diagonal: list[Fraction]) -> Fraction:
        """A bound on det S, from `low` or from `high`."""
        scale = math.prod(self.reducer.diagonal().to_fractions(), start=Fraction(1))
        return Fraction(math.prod(diagonal, start=Fraction(1)) / scale**2)


def bound_covariance(
    rows: RationalArray, weights: RationalArray, exactly: bool
) -> CovarianceBounds:
    """Bound S = sum(w_i x_i x_i^T), for weights that sum to 1 and rows of about unit size.

    With `exactly` the bounds are equal. Otherwise the numbers are kept short, which is far faster
    for a large matrix and loosens the bounds by about 1e-22 if it is well conditioned.
    """
    size, error = rows.shape[1], Fraction(0)
    if exactly:
        below = (rows.T * weights) @ rows
        reducer = _eliminate(below)
    else:
        rows = _shortened(rows)
        # Each of the three roundings moves an entry by at most this unit, times a coordinate.
        error = size * _UNIT * (2 * rows.max_abs() + 2)
        below = _shortened((rows.T * weights) @ rows) - RationalArray.of(np.eye(size)) * error
        reducer = _nearly_eliminate(below)

    reduced = reducer @ below @ reducer.T
    diagonal = reduced.diagonal()
    discs = abs(reduced).sum(axis=1) - abs(diagonal)  # Gershgorin's
    low = diagonal - discs if exactly else _shortened(diagonal - discs)
    high = diagonal + discs + (reducer * reducer).sum() * (2 * error)
    return CovarianceBounds(below, reducer, list(low.to_fractions()), list(high.to_fractions()))


def _shortened(values: RationalArray) -> RationalArray:
    """`values` rounded down to multiples of the unit."""
    return RationalArray((values.numerators << _BITS) // values.denominator, 2**_BITS)


def _eliminate(matrix: RationalArray) -> RationalArray:
    """The T that makes T S T^T diagonal and near 1, as far as the pivots are positive."""
    size = len(matrix)
    rows = np.hstack([matrix.numerators, np.eye(size, dtype=int).astype(object)])
    previous, scales = 1, [Fraction(1)] * size
    for k in range(size):
        pivot = rows[k, k]
        if pivot <= 0:
            break
        rows[k + 1 :] = (pivot * rows[k + 1 :] - np.outer(rows[k + 1 :, k], rows[k])) // previous
        bits = (pivot * previous).bit_length() - matrix.denominator.bit_length()
        previous, scales[k] = pivot, Fraction(2) ** -(bits // 2)
    return (RationalArray(rows[:, size:]).T * scales).T


def _nearly_eliminate(matrix: RationalArray) -> RationalArray:
    """A T with T S T^T near the identity. Floating point only suggests it."""
    try:
        guess = np.tril(np.linalg.inv(np.linalg.cholesky(matrix.to_floats())))
    except np.linalg.LinAlgError:
        return _eliminate(matrix)
    guess = np.ldexp(np.rint(np.ldexp(guess, 56)), -56)
    first = RationalArray.of(guess)
    error = (_shortened(first @ matrix) @ first.T - np.eye(len(matrix))).to_floats()
    # One Newton step squares the error.
    return first - _shortened(
        RationalArray.of((np.tril(error) - np.diag(error.diagonal()) / 2) @ guess)
    )
