"""Proved bounds on a weighted covariance matrix, in the form that bounds its inverse."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hullcert.exact.rational_array import RationalArray

_BITS = 92  # far finer than a long double, yet only six limbs in an exact product
_UNIT = Fraction(1, 2**_BITS)


class CovarianceBounds(NamedTuple):
    """``below <= S`` and ``diag(low) <= reducer @ S @ reducer.T <= diag(high)``, in Loewner order.

    `reducer` is lower triangular. If every entry of `low` is positive, ``x @ inv(S) @ x`` is at
    most ``sum((reducer @ x) ** 2 / low)``.
    """

    below: RationalArray
    reducer: RationalArray
    low: list[Fraction]
    high: list[Fraction]

    def determinant(self, diagonal: list[Fraction]) -> Fraction:
        """A bound on det S, from `low` or from `high`."""
        top, bottom = self.reducer.denominator ** (2 * len(diagonal)), 1
        for entry, scale in zip(diagonal, self.reducer.numerators.diagonal(), strict=True):
            top, bottom = top * entry.numerator, bottom * entry.denominator * scale**2
        return Fraction(top, bottom)


def bound_covariance(
    rows: RationalArray, weights: RationalArray, exactly: bool
) -> CovarianceBounds:
    """Bound S = sum(w_i x_i x_i^T), for weights that sum to 1 and rows of about unit size.

    With `exactly` the bounds are equal. Otherwise the numbers are kept short, which is far faster
    for a large matrix and loosens the bounds by about 1e-22 if it is well conditioned.
    """
    if exactly:
        below = (rows.T * weights) @ rows
        reducer, diagonal = _eliminate(below)
        return CovarianceBounds(below, reducer, diagonal, diagonal)

    size, rows = rows.shape[1], _shortened(rows)
    # Each of the three roundings moves an entry by at most this unit, times a coordinate.
    error = size * _UNIT * (2 * rows.max_abs() + 2)
    below = _shortened((rows.T * weights) @ rows) - RationalArray.of(np.eye(size)) * error
    reducer = _nearly_eliminate(below)
    reduced = reducer @ below @ reducer.T
    centres = reduced.diagonal()
    discs = abs(reduced).sum(axis=1) - abs(centres)  # Gershgorin's
    low = _shortened(centres - discs)
    high = centres + discs + (reducer * reducer).sum() * (2 * error)
    return CovarianceBounds(below, reducer, list(low.to_fractions()), list(high.to_fractions()))


def _shortened(values: RationalArray) -> RationalArray:
    """`values` rounded down to multiples of the unit."""
    return RationalArray((values.numerators << _BITS) // values.denominator, 2**_BITS)


def _eliminate(matrix: RationalArray) -> tuple[RationalArray, list[Fraction]]:
    """The T that makes T S T^T diagonal and near 1, and that diagonal (Bareiss, 1968).

    Row k of the integer T has the minor before it on the diagonal and the next minor as its pivot,
    so its form is their product. From the first pivot that is not positive, the diagonal is -1.
    """
    size = len(matrix)
    rows = np.hstack([matrix.numerators, np.eye(size, dtype=object)])
    previous, scales, diagonal = 1, [Fraction(1)] * size, [Fraction(-1)] * size
    for k in range(size):
        pivot = rows[k, k]
        if pivot <= 0:
            break
        rest = rows[k + 1 :, k + 1 :]
        rest[:] = (pivot * rest - rows[k + 1 :, k, None] * rows[k, k + 1 :]) // previous
        form = pivot * previous
        bits = (form.bit_length() - matrix.denominator.bit_length()) // 2
        up, down = 1 << max(-bits, 0), 1 << max(bits, 0)
        previous, scales[k] = pivot, Fraction(up, down)
        diagonal[k] = Fraction(form * up**2, matrix.denominator * down**2)
    return (RationalArray(rows[:, size:]).T * scales).T, diagonal


def _nearly_eliminate(matrix: RationalArray) -> RationalArray:
    """A T with T S T^T near the identity. Floating point only suggests it."""
    try:
        guess = np.tril(np.linalg.inv(np.linalg.cholesky(matrix.to_floats())))
    except np.linalg.LinAlgError:
        return _eliminate(matrix)[0]
    guess = np.ldexp(np.rint(np.ldexp(guess, 56)), -56)
    first = RationalArray.of(guess)
    error = (_shortened(first @ matrix) @ first.T - np.eye(len(matrix))).to_floats()
    # One Newton step squares the error.
    return first - _shortened(
        RationalArray.of((np.tril(error) - np.diag(error.diagonal()) / 2) @ guess)
    )
