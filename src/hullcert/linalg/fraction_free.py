"""The echelon form behind `IndependentSet` in exact arithmetic."""

from fractions import Fraction

import numpy as np

from hullcert.core import Array, as_real_array
from hullcert.exact import RationalArray


class IntegerEchelon:
    """Bareiss's elimination (1968): each entry is a minor of the input, so each division is exact.

    Each vector is first multiplied by its common denominator. A stored row holds the reduced
    vector, and then its coefficients over the scaled vectors up to and including itself.
    """

    dtype = np.dtype(object)
    tol = 0.0

    def __init__(self, dimension: int) -> None:
        self.order = np.arange(dimension, dtype=np.intp)
        self._rows: list[Array] = []
        self._denominators: list[int] = []

    def coerce(self, name: str, value: object, ndim: int) -> Array:
        """A checked copy of `value`, as `Fraction` objects."""
        return RationalArray.of(as_real_array(name, value, ndim, None)).to_fractions()

    def is_independent(self, vector: Array) -> bool:
        return any(self._reduce(vector)[0][: len(vector)])

    def add(self, vector: Array, *, known_independent: bool = False) -> bool:
        row, denominator = self._reduce(vector)
        count = len(self._rows)
        pivot = next((k for k in range(count, len(vector)) if row[self.order[k]]), None)
        if pivot is None:
            return False
        self.order[[count, pivot]] = self.order[[pivot, count]]
        self._rows.append(row)
        self._denominators.append(denominator)
        return True

    def add_leading(self, rows: Array) -> tuple[int, list[int]]:
        """`add` the first row. Returns how many were tried, and which of them were kept."""
        return 1, [0] if self.add(rows[0]) else []

    def expand(self, vector: Array) -> Array | None:
        row, denominator = self._reduce(vector)
        if any(row[: len(vector)]):
            return None
        held = np.array(self._denominators, dtype=object)
        return np.asarray(row[len(vector) : -1] * held * Fraction(-1, row[-1] * denominator))

    def truncate(self, count: int) -> None:
        del self._rows[count:], self._denominators[count:]

    def triangle(self) -> Array:
        """The reduced vectors, with columns in `order`."""
        rows = np.array([row[self.order] for row in self._rows], dtype=object)
        return RationalArray(rows.reshape(len(self._rows), len(self.order))).to_fractions()

    def _reduce(self, vector: Array) -> tuple[Array, int]:
        integers = RationalArray.of(vector)
        row = np.zeros(len(vector) + len(self._rows) + 1, dtype=object)
        row[: len(vector)] = integers.numerators
        previous = 1
        for held, column in zip(self._rows, self.order, strict=False):
            used = slice(len(held))
            row[used] = (held[column] * row[used] - row[column] * held) // previous
            previous = held[column]
        row[-1] = previous
        return row, integers.denominator
