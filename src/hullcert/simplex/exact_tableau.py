"""The tableau in exact arithmetic."""

from collections.abc import Hashable
from fractions import Fraction

import numpy as np

from hullcert.core import Array
from hullcert.exact import RationalArray


class ExactTableau:
    """Phase one for ``A x = b`` on integers, with the lexicographic rule against cycling.

    The rows ``[G b | G | G A]`` share one denominator, the determinant of the basis, so each
    update divides exactly (Edmonds, 1967; Bareiss, 1968). Only a full tableau holds the last part.
    """

    def __init__(self, b: RationalArray, matrix: RationalArray | None = None) -> None:
        flips = np.where(b.numerators < 0, -1, 1).astype(object)
        parts = [b.numerators[:, None], np.eye(len(b), dtype=int).astype(object)]
        if matrix is not None:
            parts.append(matrix.numerators)
        self._rows = flips[:, None] * np.hstack(parts)
        self._determinant = 1
        self._b_denominator = b.denominator
        self._basis: dict[int, tuple[Hashable, int]] = {}  # row: (key, its column's denominator)

    @property
    def infeasibility(self) -> Fraction:
        """The sum of the artificial variables."""
        return Fraction(self._artificial_sum(slice(1))[0], self._determinant * self._b_denominator)

    @property
    def duals(self) -> Array:
        """Fractions y of size at most 1. A column a improves the basis when ``y @ a > 0``."""
        duals = self._artificial_sum(slice(1, 1 + len(self._rows)))
        return RationalArray(duals, max(*abs(duals), 1)).to_fractions()

    @property
    def gains(self) -> Array:
        """For a full tableau: a positive multiple of ``duals @ A``."""
        return self._artificial_sum(slice(1 + len(self._rows), None))

    @property
    def solution(self) -> dict[Hashable, Fraction]:
        """The positive entries of x, by key."""
        scale = self._determinant * self._b_denominator
        return {
            key: Fraction(self._rows[row, 0] * denominator, scale)
            for row, (key, denominator) in self._basis.items()
            if self._rows[row, 0]
        }

    def enter(self, key: Hashable, column: RationalArray) -> None:
        """Pivot in a column with ``duals @ column > 0``."""
        rows, m = self._rows, len(self._rows)
        entering = rows[:, 1 : 1 + m] @ column.numerators
        tied = np.flatnonzero(entering > 0).tolist()
        for place in range(1 + m):
            ratios = [Fraction(rows[i, place], entering[i]) for i in tied]
            least = min(ratios)
            tied = [i for i, ratio in zip(tied, ratios, strict=True) if ratio == least]
            if len(tied) == 1:
                break
        (row,) = tied
        self._rows = (entering[row] * rows - np.outer(entering, rows[row])) // self._determinant
        self._rows[row] = rows[row]
        self._determinant = entering[row]
        self._basis[row] = key, column.denominator

    def _artificial_sum(self, places: slice) -> Array:
        artificial = [row for row in range(len(self._rows)) if row not in self._basis]
        return np.asarray(self._rows[artificial, places].sum(axis=0), dtype=object)
