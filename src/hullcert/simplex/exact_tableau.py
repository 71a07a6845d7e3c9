"""The tableau in exact arithmetic."""

from collections.abc import Callable, Hashable
from fractions import Fraction

import numpy as np

from hullcert.core import Array
from hullcert.exact import RationalArray


class ExactTableau:
    """Solves ``A x = b`` on integers, with the lexicographic rule against cycling.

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
        self._body = slice(1 + len(b), self._rows.shape[1])
        self._tie_breakers = range(1, 1 + len(b))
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
        return self._artificial_sum(self._body)

    @property
    def solution(self) -> dict[Hashable, Fraction]:
        """The positive entries of x, by key."""
        scale = self._determinant * self._b_denominator
        return {
            key: Fraction(self._rows[row, 0] * denominator, scale)
            for row, (key, denominator) in self._basis.items()
            if self._rows[row, 0]
        }

    def prices(self, cost: Callable[[Hashable], Fraction]) -> Array:
        """The duals of phase two, as Fractions, given the cost of each key."""
        costs = np.zeros(m := len(self._rows), object)
        for row, (key, denominator) in self._basis.items():
            costs[row] = cost(key) * denominator
        inverse = RationalArray(self._rows[:, 1 : 1 + m], self._determinant)
        return (RationalArray.of(costs) @ inverse).to_fractions()

    def enter(self, key: Hashable, column: RationalArray) -> None:
        """Pivot in a column with ``duals @ column > 0``."""
        entering = self._transform(column)
        self._pivot(self._leaving_row(entering), entering, key, column)

    def improve(self, key: Hashable, column: RationalArray) -> dict[Hashable, Fraction] | None:
        """A pivot of phase two. If nothing blocks the column, it returns the ray."""
        entering, m = self._transform(column), len(self._rows)
        if moved := [row for row in range(m) if row not in self._basis and entering[row]]:
            self._pivot(moved[0], entering, key, column)
            # That pivot ignored the lexicographic rule, which starts afresh from this basis.
            fresh = np.eye(m, dtype=int).astype(object) * self._determinant
            self._rows = np.hstack([self._rows[:, : self._body.stop], fresh])
            self._tie_breakers = range(self._body.stop, self._body.stop + m)
        elif np.any(entering > 0):
            self._pivot(self._leaving_row(entering), entering, key, column)
        else:
            scale = self._determinant * column.denominator
            steps = {
                own: Fraction(-entering[row] * denominator, scale)
                for row, (own, denominator) in self._basis.items()
                if entering[row]
            }
            return {**steps, key: Fraction(1)}
        return None

    def _transform(self, column: RationalArray) -> Array:
        return np.asarray(self._rows[:, 1 : 1 + len(self._rows)] @ column.numerators)

    def _leaving_row(self, entering: Array) -> int:
        rows, tied = self._rows, np.flatnonzero(entering > 0).tolist()
        for place in (0, *self._tie_breakers):
            ratios = [Fraction(rows[i, place], entering[i]) for i in tied]
            least = min(ratios)
            tied = [i for i, ratio in zip(tied, ratios, strict=True) if ratio == least]
            if len(tied) == 1:
                break
        return int(tied[0])

    def _pivot(self, row: int, entering: Array, key: Hashable, column: RationalArray) -> None:
        rows = self._rows
        self._rows = (entering[row] * rows - np.outer(entering, rows[row])) // self._determinant
        self._rows[row] = rows[row]
        if entering[row] < 0:
            self._rows = -self._rows
        self._determinant = abs(entering[row])
        self._basis[row] = key, column.denominator

    def _artificial_sum(self, places: slice) -> Array:
        artificial = [row for row in range(len(self._rows)) if row not in self._basis]
        return np.asarray(self._rows[artificial, places].sum(axis=0), dtype=object)
