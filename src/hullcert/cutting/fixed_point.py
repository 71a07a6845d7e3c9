"""The algorithm of Grötschel, Lovász and Schrijver (1981), in fixed-point integers."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.cutting.arithmetic import Number, Rational
from hullcert.cutting.callbacks import PythonOracle
from hullcert.cutting.cut_model import CutModel
from hullcert.cutting.incumbent import Incumbent
from hullcert.cutting.problem import TANGENT
from hullcert.cutting.subspace import Subspace
from hullcert.exact import RationalArray

_GUARD_BITS = 32  # so that the error of a root is far below the last place
_CUTS_PER_VARIABLE = 30  # kept for the proof: a generous number, as the variables are few
_MOST_PLACES = 150_000  # longer numbers make a run impractically slow


class Schedule(NamedTuple):
    """N steps, an oracle that may err by delta, and p binary places."""

    steps: int
    delta: Fraction
    places: int


def schedule(n: int, radius: float, inner_radius: float, slope: float, tol: float) -> Schedule:
    """N = 5 n^2 ceil(ln(2 R^2 |c| / (r eps))), delta = R^2 4^-N / (300 n) and p = 5 N."""
    log = math.log
    # With a small R or |c|, or a large eps, the paper's N is too small to find a point of the set,
    # so N has a lower limit.
    ratio = log(2) + 2 * log(radius) + log(slope) - log(inner_radius) - log(tol)
    least = log(2) + log(max(radius, 1)) - log(inner_radius)
    steps = 5 * n * n * math.ceil(max(ratio, least))
    if 5 * steps > _MOST_PLACES:
        raise ValueError(
            f"precision='exact' would take {steps} steps at {5 * steps} binary places, which is "
            "out of reach; it suits about 5 variables. Use precision='auto'"
        )
    return Schedule(steps, Fraction(radius) ** 2 / (300 * n << 2 * steps), 5 * steps)


class FixedPointEllipsoid:
    """A centre and a shape matrix, each entry an integer over 2**places."""

    def __init__(self, center: Array, radius: Fraction, places: int) -> None:
        self.places = places
        self._center = np.array([round(entry * (1 << places)) for entry in center], object)
        self._matrix = np.eye(len(center), dtype=object) * math.ceil(radius**2 * (1 << places))

    @property
    def center(self) -> RationalArray:
        return RationalArray(self._center, 1 << self.places)

    @property
    def matrix(self) -> RationalArray:
        return RationalArray(self._matrix, 1 << self.places)

    def extend(self, places: int) -> None:
        self._center = self._center << places - self.places
        self._matrix = self._matrix << places - self.places
        self.places = places

    def keep_half(self, direction: Array, late: Callable[[], bool] = bool) -> bool:
        """Keep the half towards the integer vector `direction`.

        Returns False, and is of no further use, if it has no width there or time ran out.
        """
        n, p = len(direction), self.places
        image = self._matrix @ direction
        square = direction @ image
        if square <= 0:
            return False
        # b = A a / sqrt(a A a)
        guard = _GUARD_BITS + max(0, max(self._matrix.diagonal()).bit_length() - p)
        extra = max(abs(image)).bit_length()
        step = image * math.isqrt((1 << p + 2 * (guard + extra)) // square) >> extra
        self._center = self._center + _nearest(step, n + 1, guard)
        # For n = 1 the paper's 2 / (n + 1) would leave a point; 3 / 4 leaves half the interval.
        top, bottom = (2, n + 1) if n > 1 else (3, 4)
        for i in range(n):
            if late():
                return False
            row = (bottom * self._matrix[i, i:] << p + 2 * guard) - top * step[i] * step[i:]
            row = _nearest((2 * n * n + 3) * row, 2 * n * n * bottom, p + 2 * guard)
            self._matrix[i, i:] = self._matrix[i:, i] = row
        return True


def _nearest(values: Array, divisor: int, shift: int) -> Array:
    """The integers nearest to ``values / (divisor * 2**shift)``."""
    return np.asarray(((values >> shift - 1) + divisor) // (2 * divisor))


class ExactSearch:
    """Takes all N steps, with central cuts, and then proves a bound from the latest cuts."""

    def __init__(self, incumbent: Incumbent, space: Subspace, inner_radius: float) -> None:
        problem = incumbent.problem
        self._incumbent, self._problem, self._space = incumbent, problem, space
        self._inner_radius, self._slope = inner_radius, 0.0
        self.schedule = Schedule(0, Fraction(0), 0)
        self._c = problem.exact_c
        self._basis = None if space.basis is None else RationalArray.of(space.basis)
        self._origin = None if space.basis is None else RationalArray.of(space.origin)
        self._cuts: dict[tuple[Number, ...], None] = {}  # in the order of their last use
        self._best: tuple[RationalArray, Fraction] | None = None
        self._plan(self._c if problem.c.any() else RationalArray.of([1]))
        self._ellipsoid = FixedPointEllipsoid(space.center, space.radius, self.schedule.places)

    def _plan(self, gradient: RationalArray) -> None:
        """Lengthen the schedule if `gradient` is the steepest so far.

        A function has no |c|, so its steepest subgradient takes that place in the formula.
        """
        slope = math.hypot(*gradient.to_floats())
        if slope <= self._slope:
            return
        self._slope, d = slope, max(len(self._space.center), 1)
        self.schedule = schedule(
            d, self._problem.radius, self._inner_radius, slope, self._incumbent.tol
        )
        for oracle in self._problem.oracles:
            if isinstance(oracle, PythonOracle):
                oracle.delta = self.schedule.delta

    def run(self, arithmetic: Rational, rng: np.random.Generator) -> None:
        incumbent, budget, moving = self._incumbent, self._incumbent.budget, True
        while moving and budget.iterations < self.schedule.steps and not budget.exhausted:
            direction = self._direction(self._ellipsoid.center)
            reduced = direction if self._basis is None else self._basis @ direction
            moving = self._ellipsoid.keep_half(reduced.numerators, lambda: budget.seconds_left < 0)
            budget.spend(1, 1 - budget.iterations / self.schedule.steps)
        incumbent.remark = f"N = {self.schedule.steps} steps at p = {self.schedule.places} places."
        anchor = self._offer_best(arithmetic)
        if incumbent.finished:
            return
        model = CutModel(incumbent, self._space, self._table(), anchor, rng)
        model.solve(self._space.most_pivots)
        model.prove(self._problem.center)

    def _offer_best(self, arithmetic: Rational) -> tuple[Array, Fraction] | None:
        """Hand over the best point, if there is one, and return its z and its level."""
        if self._best is None:
            return None
        # Thousands of places are of no use in an answer, so try the point with fewer.
        best, self._best = self._best, None
        short = [arithmetic.shortened(entry) for entry in best[0].to_fractions()]
        if not self._incumbent.budget.exhausted:
            self._direction(RationalArray.of(short))
        z, level = self._best or best
        self._incumbent.offer_point(self._lift(z).to_fractions(), level)
        return z.to_fractions(), level

    def _lift(self, z: RationalArray) -> RationalArray:
        return z if self._basis is None else z @ self._basis + self._origin

    def _direction(self, z: RationalArray) -> RationalArray:
        """Ask about `z`, and return the direction in x in which better points lie."""
        problem, n, x = self._problem, self._problem.n, self._lift(z)
        offset = x - problem.center
        if ((offset @ offset) - Fraction(problem.radius) ** 2).numerators > 0:
            return -offset
        for source, oracle in enumerate(problem.oracles):
            row = oracle.separate_exactly(x)
            if row is not None:
                self._keep(row, source)
                return -RationalArray.of(row[:n])
        if problem.function is None:
            direction, level = self._c, (x @ self._c).item()
        else:
            row = problem.function.separate_exactly(x)
            self._keep(row, TANGENT)
            direction, level = -RationalArray.of(row[:n]), -row[-1]
            self._plan(direction)
            self._ellipsoid.extend(self.schedule.places)
        if self._best is None or level > self._best[1]:
            self._best = z, level
        return direction

    def _keep(self, row: Array, source: int) -> None:
        key = (*row, *[0] * (self._problem.source_column - len(row)), source)
        self._cuts.pop(key, None)
        self._cuts[key] = None
        if len(self._cuts) > _CUTS_PER_VARIABLE * (len(self._space.center) + 1):
            del self._cuts[next(iter(self._cuts))]

    def _table(self) -> Array:
        n, space = self._problem.n, self._space
        rows = np.array(list(self._cuts), object).reshape(-1, self._problem.source_column + 1)
        table = space.arithmetic.array(rows)
        if space.basis is None:
            return table
        offsets = table[:, n] - table[:, :n] @ space.origin
        return np.column_stack([table, table[:, :n] @ space.basis.T, offsets])
