"""The largest value of a sum of squares of affine forms over many points, proved."""

import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array
from hullcert.exact.rational_array import RationalArray
from hullcert.exact.scalars import round_down, round_up

_ROUNDOFF = 2.0**-53
_UNDERFLOW = 2.0**-1070
# Up to this many products, integers are cheaper than the floating-point bound.
_ALL_EXACT_PRODUCTS = 60
_BATCH_ENTRIES = 2**16  # so that a batch stays in the cache


class SquareSum:
    """``sum(scales * (matrix @ (p - origin) + shift) ** 2)``, with positive `scales` near 1.

    Floating point settles a point when its value plus a bound on the rounding error is at most
    `limit`. Every other point is evaluated in integers.
    """

    def __init__(
        self,
        origin: Array,
        matrix: RationalArray,
        shift: RationalArray,
        scales: list[Fraction],
        limit: Fraction,
    ) -> None:
        self._origin, self._matrix, self._shift, self._scales = origin, matrix, shift, scales
        self._limit = round_down(limit)
        self._scales_above = np.array([round_up(scale) for scale in scales])
        try:
            self._rounded = matrix.to_floats(), shift.to_floats()
        except OverflowError:
            self._rounded = np.full(matrix.shape, np.inf), np.zeros(shift.shape)

    def largest(self, rows: Array) -> Fraction:
        """An upper bound over `rows`. If it is above the limit, some row has that very value."""
        largest = Fraction(0)
        step = 1 + _BATCH_ENTRIES // rows.shape[1]
        for start in range(0, len(rows) if self._scales else 0, step):
            batch = rows[start : start + step]
            if batch.dtype != object and batch.size * len(self._scales) > _ALL_EXACT_PRODUCTS:
                bounds = self._bounds(batch)
                settled = bounds <= self._limit
                largest = max(largest, Fraction(bounds.max(where=settled, initial=0)))
                batch = batch[~settled]
                batch = np.unique(batch, axis=0) if len(batch) > 1 else batch
            if len(batch):
                largest = max(largest, self._exact_largest(batch))
            if largest > self._limit + abs(self._limit) * 1e-15:
                break
        return largest

    def _bounds(self, rows: Array) -> Array:
        """A float for each row that is at least its value, or is NaN.

        With x = fl(p - origin) and the nearest doubles L and b, each computed form is within
        (d + 4) u (|L| |x| + |b|) of the true one, in whatever order its terms are added. Underflow
        adds at most 2**-1074 (|x| + 1) for each term.
        """
        matrix, shift = self._rounded
        count, dimension = matrix.shape
        with np.errstate(all="ignore"):
            doubles = rows.astype(np.float64, copy=False)
            offsets = doubles - self._origin
            forms = offsets @ matrix.T + shift
            lengths = np.sqrt(np.square(forms) @ self._scales_above + count * 2.0**-1000)

            roots = np.sqrt(self._scales_above)
            gains = np.hypot.reduce((np.abs(matrix) + _UNDERFLOW) * roots[:, None], initial=0)
            gamma = (dimension + 4) * _ROUNDOFF
            errors = np.abs(offsets) @ (gamma * gains + count * _UNDERFLOW * roots.max())
            errors += gamma * math.hypot(*(shift * roots)) + 2.0**-500
            if rows.dtype.kind in "iu" and rows.dtype.itemsize > 4:
                sizes = np.abs(doubles)
                errors += np.where(sizes < 2.0**53, 0, sizes) @ gains * _ROUNDOFF
            elif rows.dtype.itemsize > 8:
                errors += (np.abs(doubles) * _ROUNDOFF + _UNDERFLOW) @ gains
            # The factors cover the roundings in this function's own sums of positive terms.
            return np.asarray(np.square(lengths + 1.01 * errors) * (1 + (count + 12) * _ROUNDOFF))

    def _exact_largest(self, rows: Array) -> Fraction:
        forms = (RationalArray.of(rows) - self._origin) @ self._matrix.T + self._shift
        return ((forms * forms) @ RationalArray.of(self._scales)).max()
