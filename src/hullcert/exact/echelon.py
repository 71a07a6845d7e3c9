"""Which vectors are combinations of given rows, by fraction-free Gauss-Jordan elimination."""

import numpy as np

from hullcert.core import Array
from hullcert.exact.rational_array import RationalArray


class RowSpace:
    """The span of some rows. Pivots lie in the first `width` columns, by default anywhere.

    Attributes
    ----------
    basis : list of int
        The rows that are independent of those before them, within those columns.
    """

    def __init__(self, rows: Array, width: int | None = None) -> None:
        self._rows = RationalArray.of(rows)
        count, length = rows.shape
        table = np.hstack([self._rows.numerators, np.eye(count, dtype=int).astype(object)])
        self.basis, self._pivots, previous = list[int](), list[int](), 1
        for i in range(count):
            sizes = abs(table[i, : length if width is None else width])
            if not sizes.any():
                continue
            # The largest pivot keeps the coefficients small for a vector that is nearly spanned.
            column = int(sizes.argmax())
            row, pivot = table[i].copy(), table[i, column]
            table = (pivot * table - np.outer(table[:, column], row)) // previous
            table[i], previous = row, pivot
            self.basis.append(i)
            self._pivots.append(column)
        sign = 1 if previous > 0 else -1
        inverse = table[self.basis, length:] * (sign * self._rows.denominator)
        self._inverse = RationalArray(inverse, abs(previous))

    def split(self, vectors: Array) -> tuple[RationalArray, RationalArray]:
        """Each vector's coefficients over the rows, and what is left, which is 0 at the pivots."""
        exact = RationalArray.of(vectors)
        coefficients = exact[:, self._pivots] @ self._inverse
        return coefficients, exact - coefficients @ self._rows

    def holds(self, vectors: Array, rounding: float = 0) -> Array:
        """Whether each vector is a combination, if each entry may be off by a share `rounding`."""
        coefficients, rest = self.split(vectors)
        sizes = abs(coefficients) @ abs(self._rows) + abs(RationalArray.of(vectors))
        return np.asarray(((abs(rest) - sizes * rounding).numerators <= 0).all(axis=1), bool)
