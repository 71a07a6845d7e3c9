"""The dual active-set method of the kernel `cut_relaxation`, in rationals for a few variables."""

from fractions import Fraction

import numpy as np

from hullcert._kernels.cut_relaxation import Outcome
from hullcert.core import Array
from hullcert.cutting.arithmetic import Rational
from hullcert.exact import RationalArray
from hullcert.linalg import IndependentSet


class ExactRelaxation:
    """Maximises ``c @ z`` over a ball and the cuts, which it first rounds to fixed point.

    It keeps twice the bits of `arithmetic`, so that this rounding is far below the perturbation of
    c that breaks ties.
    """

    def __init__(
        self,
        normals: Array,
        offsets: Array,
        c: Array,
        center: Array,
        radius: Fraction,
        arithmetic: Rational,
    ) -> None:
        self._fine = Rational(2 * arithmetic.bits)
        rows = np.column_stack([normals, offsets - normals @ center])
        unit = 1 << self._fine.bits
        self._rows = RationalArray(np.frompyfunc(round, 1, 1)(rows * unit), unit)
        self._c, self._center, self._radius = c, center, radius
        self._active: list[int] = []
        self._y = np.zeros(0, object)
        self._empty = False
        self.pivots, self.ball_multiplier = 0, Fraction(0)
        self.point: Array = center
        self._minimise_bound()

    def support(self) -> tuple[Array, Array]:
        short = [self._fine.shortened(Fraction(weight)) for weight in self._y]
        return np.array(self._active, np.intp), np.array(short, object)

    def set_objective(self, c: Array) -> None:
        if not self._empty:
            self._c = c
            self._minimise_bound()

    def solve(self, count: int, max_pivots: int) -> Outcome:
        while not self._empty:
            excess = (self._rows[:count] @ np.append(self.point - self._center, -1)).numerators
            if not (excess > 0).any():
                return Outcome.OPTIMAL
            if self.pivots >= max_pivots:
                return Outcome.UNFINISHED
            self.pivots += 1
            self._enter(int(np.argmax(excess)))
        return Outcome.EMPTY

    def _enter(self, entering: int) -> None:
        normal, weight = self._rows[entering, :-1].to_fractions(), Fraction(0)
        normals = self._rows[self._active, :-1].to_fractions()
        coefficients = _solve(normals @ normals.T, normals @ normal)[0]
        if (coefficients @ normals == normal).all():  # an active cut must make room
            weight = self._advance(-coefficients, None)
        self._active.append(entering)
        self._y = np.array([*self._y, 1 if self._empty else weight], object)
        if not self._empty:
            self._minimise_bound()

    def _minimise_bound(self) -> None:
        while not self._empty:
            rows = self._rows[self._active].to_fractions()
            normals, offsets = rows[:, :-1], rows[:, -1]
            along, toward = _solve(normals @ normals.T, normals @ self._c, offsets)
            nearest, free = toward @ normals, self._c - along @ normals
            half_chord_squared = self._radius**2 - nearest @ nearest
            if half_chord_squared <= 0:
                self._advance(-toward, None)
                continue
            rate = self._fine.root(free @ free / half_chord_squared)
            self._advance(along - rate * toward - self._y, Fraction(1))
            if len(self._active) == len(rows):
                self.point = self._center + nearest + (free / rate if rate else 0)
                self.ball_multiplier = rate * self._radius
                return

    def _advance(self, direction: Array, step: Fraction | None) -> Fraction:
        """Move the multipliers by `step`, or until one reaches zero and its cut leaves.

        A `step` of None is unlimited. If no cut then leaves, the cuts exclude the whole ball.
        """
        limits = [(self._y[i] / -direction[i], i) for i in np.flatnonzero(direction < 0)]
        if limits and (step is None or min(limits)[0] < step):
            limit, leaving = min(limits)
            self._y = np.delete(self._y + limit * direction, leaving)
            del self._active[leaving]
            return Fraction(limit)
        self._empty = step is None
        self._y = direction if step is None else self._y + step * direction
        return step or Fraction(0)


def _solve(gram: Array, *sides: Array) -> list[Array]:
    if not len(gram):
        return list(sides)
    held = IndependentSet(len(gram), precision="exact")
    for row in gram:
        held.add(row)
    return [held.expand(side) for side in sides]
