"""The arrays on which the kernel `ellipsoid_search` takes its steps."""

import math

import numpy as np

from hullcert._kernels import ellipsoid_search
from hullcert._kernels.ellipsoid_search import Point
from hullcert.core import Array
from hullcert.cutting.arithmetic import Number
from hullcert.cutting.factored_ellipsoid import FactoredEllipsoid
from hullcert.cutting.presolve import Presolved
from hullcert.cutting.problem import Problem
from hullcert.cutting.subspace import Subspace

# The table keeps enough cuts to prove a bound on a curved set, unless that takes too much memory.
_ROWS_PER_VARIABLE = 16
_LEAST_ROWS_PER_VARIABLE = 3
_EXTRA_ROWS = 64  # which a set in few variables needs, and can afford
_TABLE_ENTRIES = 2**22


class Engine:
    """Cuts `ellipsoid`, in the z of `space`, and keeps the best point and the latest cuts.

    It stops once the ellipsoid is thinner than `floor` along a cut.

    Attributes
    ----------
    table : array
        The cuts, as the kernel lays them out. It leaves the first `reserved` rows to the caller.
    newest : array
        The row of the last cut.
    x, z : array
        The best point, once `found`.
    """

    def __init__(
        self,
        presolved: Presolved,
        space: Subspace,
        ellipsoid: FactoredEllipsoid,
        goal: float,
        deep: bool,
        floor: float,
    ) -> None:
        problem = presolved.problem
        n, d, dtype = problem.n, len(space.center), space.arithmetic.dtype
        width = problem.source_column + 1 + (0 if space.basis is None else d + 1)
        affordable = min(_ROWS_PER_VARIABLE * d, _TABLE_ENTRIES // width)
        self.reserved = d + 2
        rows = self.reserved + max(_LEAST_ROWS_PER_VARIABLE * d, affordable) + _EXTRA_ROWS
        self.ellipsoid, self.table = ellipsoid, np.zeros((rows, width), dtype)
        points, cuts = _starting_points(problem, space), np.zeros((2, width), dtype)
        basis = points[:0] if space.basis is None else np.ascontiguousarray(space.basis)
        self._levels = np.array([-math.inf, math.inf], dtype)
        self._arrays = points, basis, self.table, np.zeros(rows, dtype), cuts, self._levels
        self.x, self.z, self.newest = points[Point.BEST_X], points[Point.BEST_Z, :d], cuts[0]
        self._visited, self._inner = points[Point.VISITED, :d], points[Point.INNER, :d]

        self._search = ellipsoid_search.Search(
            oracles=[oracle.kernel(dtype, True) for oracle in presolved.oracles(space)],
            function=problem.function and problem.function.kernel(dtype, True),
            itemsize=dtype.itemsize,
            n=n,
            d=d,
            reduced=space.basis is not None,
            source_column=problem.source_column,
            capacity=rows,
            reserved=self.reserved,
            radius=problem.radius,
            radius_reduced=ellipsoid.radius,
            origin_norm=0 if space.basis is None else abs(space.origin).max(),
            center_norm=abs(space.center).sum(),
            deep=deep,
            floor=floor,
        )
        self._search.goal = goal

    @property
    def found(self) -> bool:
        return self._search.found

    @property
    def cuts(self) -> Array:
        """The rows of `table` that are in use."""
        return self.table[: self._search.count]

    @property
    def value(self) -> Number:
        """The best value of ``c @ x``, or of minus the function."""
        return self._levels[0]

    @property
    def gap(self) -> float:
        """The least gap that an ellipsoid has shown, over ``max(1, abs(value))``. Not proved."""
        best, upper = self._levels.tolist()
        return float(max(upper - best, 0) / max(1, abs(best))) if self.found else math.inf

    def tighten(self, factor: float) -> None:
        """Divide the goal, and forget the gap that has been shown."""
        self._search.goal /= factor
        self._levels[1] = math.inf

    def run(self, steps: int) -> tuple[int, int]:
        """Take up to `steps` steps, for at most about 100 ms. Returns how many, and an `Event`."""
        shape = self.ellipsoid.columns, self.ellipsoid.vectors
        return ellipsoid_search.run(*shape, *self._arrays, self._search, steps)

    def visit(self, z: Array) -> bool:
        """Ask about a point other than the centre. Returns whether `newest` holds a cut."""
        self._visited[:] = z
        return ellipsoid_search.visit(*self._arrays, self._search)

    def retreat(self, share: float) -> None:
        """Move the best point `share` of the way to the mean of all the best points so far.

        That is away from the boundary. The point stays if the oracles refuse the new one.
        """
        best, self._levels[0] = self.value, -math.inf
        self.visit(self.z + share * (self._inner - self.z))
        if self.value == -math.inf:
            self._levels[0] = best


def _starting_points(problem: Problem, space: Subspace) -> Array:
    arithmetic, d = space.arithmetic, len(space.center)
    points = np.zeros((len(Point), problem.n), arithmetic.dtype)
    points[Point.OBJECTIVE_X] = c = arithmetic.array(problem.c)
    points[Point.OBJECTIVE_Z, :d] = space.reduce(c)
    points[Point.BALL_X], points[Point.BALL_Z, :d] = problem.center, space.center
    points[Point.ORIGIN] = space.origin
    points[Point.PROBE] = np.sin(np.arange(1, problem.n + 1))
    return points
