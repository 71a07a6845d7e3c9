"""The span of some rows, by fraction-free Gauss-Jordan elimination (Bareiss, 1968)."""

import numpy as np

from hullcert.core import Array
from hullcert.exact.rational_array import RationalArray


class RowSpace:
    """The reduced row echelon form, with pivots in the first `width` columns.

    For equalities, a row is (E, f) and `width` is the number of variables.

    Attributes
    ----------
    pivots : list of int
    is_consistent : bool
        False if a combination of the rows is zero within `width`, but not beyond it.
    """

    def __init__(self, rows: Array, width: int) -> None:
        self.pivots, self.is_consistent, self._width = list[int](), True, width
        # The echelon form is `table / determinant`, and each entry of `table` is a minor.
        table, determinant = np.zeros((0, rows.shape[1]), object), 1
        for given in RationalArray.of(rows).numerators:
            used = np.flatnonzero(given[self.pivots])
            row = determinant * given - given[self.pivots][used] @ table[used]
            if not row[:width].any():
                self.is_consistent &= not row.any()
                continue
            # The largest pivot keeps the entries of the echelon form small.
            column = int(abs(row[:width]).argmax())
            row = row if row[column] > 0 else -row
            reduced = (row[column] * table - np.outer(table[:, column], row)) // determinant
            table, determinant = np.vstack([reduced, row]), row[column]
            self.pivots.append(column)
        self._echelon = RationalArray(table, determinant)

    def implies(self, rows: Array, rounding: float = 0) -> Array:
        """Whether each inequality (a, b) is constant on the solutions, and holds there.

        Each entry may be off by the share `rounding` of the terms that make it.
        """
        exact = RationalArray.of(rows)
        rest = exact - exact[:, self.pivots] @ self._echelon
        sizes = (
            abs(exact[:, self.pivots]) @ abs(self._echelon) + abs(exact) if rounding else 0 * exact
        )
        fits = (abs(rest) - sizes * rounding).numerators <= 0
        fits[:, -1] |= rest.numerators[:, -1] > 0
        return np.asarray(fits.all(axis=1))

    def solution_near(self, x: Array | RationalArray) -> RationalArray:
        """The solution that differs from x only at the pivots. With no f, the system is E x = 0."""
        exact, echelon = RationalArray.of(x), self._echelon
        excesses = echelon[:, : self._width] @ exact - echelon[:, self._width :].sum(axis=1)
        moves = np.zeros(self._width, object)
        moves[self.pivots] = excesses.numerators
        return exact - RationalArray(moves, excesses.denominator)
