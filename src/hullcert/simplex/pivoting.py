"""Both phases in floating point, for a matrix or a user's oracle."""

import abc
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from hullcert._kernels import matrix_tableau
from hullcert.core import Array, Budget
from hullcert.simplex.columns import OracleColumns, power_of_two_scale
from hullcert.simplex.matrix import Matrix, dense, kernel_arrays, own_copy
from hullcert.simplex.tableau import Tableau

_PATIENCE = 200  # pivots for each row that may pass without progress, as rounding can cycle
_LEAST_PERIOD = 50  # pivots between two refinements, which would otherwise slow a small system
_TIE_BREAK = 0.01  # of a Devex length: far above rounding, and too little to misprice a column
_FIRST_CHUNK_ENTRIES = 4_000_000  # entries that the first kernel call may read


class Simplex(abc.ABC):
    """Runs a `Tableau` on scaled columns, which subclasses price, and corrects its drift.

    Attributes
    ----------
    solution : dict
        The positive entries of x, by key, when `run` last returned.
    ray : dict or None
        Likewise, a direction in which x can go for ever, if phase two met one.
    """

    def __init__(self, b: Array, row_scale: Array, rng: np.random.Generator) -> None:
        self._row_scale = np.copysign(row_scale, b)
        scaled = b * self._row_scale
        self._b_scale = power_of_two_scale(scaled[scaled.argmax()])
        self.tableau = Tableau(scaled * self._b_scale, rng)
        self._basis = np.zeros(len(b), np.intp)  # the number of the column in each real row
        self._reward = 0.0
        self._cost_scale: Any = None  # until phase two
        self.solution: dict[Any, Any] = {}
        self.ray: dict[Hashable, Any] | None = None

    @property
    def duals(self) -> Array:
        """The duals of the system as it was given."""
        duals = np.asarray(self.tableau.duals * self._row_scale)
        return duals if self._cost_scale is None else duals / self._cost_scale

    @property
    def _objective(self) -> float:
        """What the present phase minimises, scaled."""
        if self._cost_scale is None:
            return self.tableau.infeasibility
        rows = self.tableau.real_rows
        return float(self._scaled_costs(self._basis[rows]) @ self.tableau.values[rows])

    def minimise(self, budget: Budget, reward: float = 0.0) -> bool:
        """Phase two: as `run`, but until no column lowers the cost, or there is a `ray`."""
        self._scale_costs()
        return self.run(budget, -np.inf, reward)

    def run(self, budget: Budget, goal: float, reward: float = 0.0) -> bool:
        """Pivot until the infeasibility is at most `goal`, or no column improves it.

        `reward` is subtracted from the cost of every column. The final duals then meet each
        column's inequality with room to spare, so that rounding cannot spoil them as a certificate.
        Returns False on a limit or a breakdown.
        """
        tableau, m = self.tableau, len(self._basis)
        self._reward, self.ray = reward, None
        least, progressed_at = np.inf, budget.iterations
        while True:
            self._price()
            pivots = self._pivot(max(m, _LEAST_PERIOD), goal, budget)
            drift = tableau.refine(self._combine)
            self._read_solution()
            objective, drifted = self._objective, drift > tableau.most_drift
            if objective < least:
                least, progressed_at = objective, budget.iterations
            if pivots == 0 or self.ray or (objective <= goal and not drifted):
                return not budget.exhausted
            if budget.iterations - progressed_at > _PATIENCE * m:
                return False
            if drifted and not self._refactorise(budget):
                return False

    @abc.abstractmethod
    def _pivot(self, most: int, goal: float, budget: Budget) -> int:
        """Make up to `most` pivots, and return how many."""

    @abc.abstractmethod
    def _scaled_columns(self, numbers: Array) -> Matrix:
        """These columns, as the tableau sees them."""

    @abc.abstractmethod
    def _keys_and_scales(self, numbers: Array) -> tuple[list[Any], Array]:
        """The caller's names for these columns, and what they were multiplied by."""

    @abc.abstractmethod
    def _scale_costs(self) -> None:
        """Set `_cost_scale`, which brings the costs of the scaled columns to about unit size."""

    @abc.abstractmethod
    def _scaled_costs(self, numbers: Array) -> Array:
        """The costs of these columns, as the tableau sees them."""

    def _price(self) -> None:
        if self._cost_scale is None:
            self.tableau.reward_columns(self._reward)
        else:
            costs = self._scaled_costs(self._basis[self.tableau.real_rows])
            self.tableau.price(costs - self._reward, 0)

    def _read_ray(self, key: Hashable, scale: Any) -> None:
        """Set `ray` from the entering column, which has this key and scale and is unblocked."""
        steps, rows = -self.tableau.entering, self.tableau.real_rows
        rows = rows[steps[rows] > self.tableau.noise * steps.max()]
        keys, scales = self._keys_and_scales(self._basis[rows])
        self.ray = {**dict(zip(keys, steps[rows] * scales / scale, strict=True)), key: 1}

    def _combine(self, weights: Array) -> Array:
        columns = self._scaled_columns(self._basis[self.tableau.real_rows])
        return np.asarray(columns.dot(weights.astype(np.longdouble)))

    def _read_solution(self) -> None:
        tableau, rows = self.tableau, self.tableau.real_rows
        rows = rows[tableau.values[rows] > 0]
        keys, scales = self._keys_and_scales(self._basis[rows])
        weights = tableau.values[rows] * scales / self._b_scale
        if len(weights) and weights[weights.argmax()] == np.inf:
            raise OverflowError("the tableau has left the range of floating point")
        self.solution = dict(zip(keys, weights.tolist(), strict=True))

    def _refactorise(self, budget: Budget) -> bool:
        columns = dense(self._scaled_columns(self._basis))
        origin = self.tableau.refactorise(lambda row: columns[:, row], budget)
        if origin is not None:
            self._basis = self._basis[origin]
        return origin is not None


class OracleSimplex(Simplex):
    """The truncated tableau over a user's oracle. A column is numbered by the row it entered."""

    def __init__(self, columns: OracleColumns, b: Array, rng: np.random.Generator) -> None:
        super().__init__(b, np.ones_like(b), rng)
        self._oracle = columns
        self._basis = np.arange(len(b))
        self._keys: list[Hashable] = [None] * len(b)
        self._columns, self._scales = np.zeros((len(b), len(b)), b.dtype), np.ones_like(b)

    def _pivot(self, most: int, goal: float, budget: Budget) -> int:
        for pivots in range(most):
            if self.tableau.infeasibility <= goal or budget.exhausted or not self._step():
                return pivots
            budget.spend(1, self.tableau.infeasibility)
        return most

    def _step(self) -> bool:
        tableau, costed = self.tableau, self._cost_scale is not None
        key = self._oracle.best(self.duals, costed)
        if key is None:
            return False
        column = self._oracle[key].astype(self._row_scale.dtype) * self._row_scale
        scale = power_of_two_scale(np.abs(column).max())
        column *= scale
        gain = tableau.duals @ column + self._reward
        if costed:
            gain -= self._oracle.cost(key, column.dtype) * scale * self._cost_scale
        if gain <= max(self._reward / 2, tableau.noise * np.abs(tableau.duals).sum()):
            return False
        tableau.transform(column)
        row = tableau.pivot(gain, tableau.leaving_row_in_phase_two() if costed else None)
        if row is None:
            if costed:
                self._read_ray(key, scale)
            return False
        number = self._basis[row]
        self._keys[number], self._columns[number], self._scales[number] = key, column, scale
        return True

    def _scaled_columns(self, numbers: Array) -> Matrix:
        return np.asarray(self._columns[numbers].T)

    def _keys_and_scales(self, numbers: Array) -> tuple[list[Any], Array]:
        return [self._keys[number] for number in numbers], self._scales[numbers]

    def _scale_costs(self) -> None:
        self._cost_scale = self._row_scale.dtype.type(1)
        costs = self._scaled_costs(self._basis[self.tableau.real_rows])
        self._cost_scale = power_of_two_scale(np.abs(costs).max(initial=0))

    def _scaled_costs(self, numbers: Array) -> Array:
        keys, scales = self._keys_and_scales(numbers)
        costs = np.array([self._oracle.cost(key, scales.dtype) for key in keys], scales.dtype)
        return np.asarray(costs * scales * self._cost_scale)


class MatrixSimplex(Simplex):
    """The tableau over a matrix. If `full`, it keeps every column and reduced cost up to date.

    Attributes
    ----------
    costs : ndarray
        Of the columns. Set it before `minimise`.
    """

    def __init__(
        self,
        matrix: Matrix,
        b: Array,
        full: bool,
        rng: np.random.Generator,
        row_scale: Array | None = None,
    ) -> None:
        matrix = own_copy(matrix, b.dtype)
        if row_scale is None:
            row_scale = np.zeros(len(b), b.dtype)
            matrix_tableau.row_factors(*kernel_arrays(matrix), b, row_scale)
        super().__init__(b, row_scale, rng)
        self._hold(matrix, self._scale(matrix))
        self._body = dense(matrix).copy() if full else np.zeros((0, 0), b.dtype)
        self._rng, self.costs = rng, np.zeros(0, b.dtype)

    @property
    def basic(self) -> Array:
        """The columns in the basis."""
        return np.asarray(self._basis[self.tableau.real_rows])

    def exchange(self, kept: Array, new: "sparse.csc_array[Any]") -> None:
        """Keep these columns of a sparse matrix, which ascend and include `basic`; add `new`."""
        rows = self.tableau.real_rows
        basic, self._basis[:] = np.searchsorted(kept, self._basis[rows]), 0
        self._basis[rows] = basic
        columns = np.hstack([self._columns[:, kept], self._scale(new)])
        blocks: Any = [self._matrix[:, kept], new]
        self._hold(sparse.csc_array(sparse.hstack(blocks, format="csc")), columns)

    def _scale(self, matrix: Matrix) -> Array:
        """Scale `matrix` in place. Returns its columns' factors, and initial Devex lengths."""
        columns = np.zeros((2, matrix.shape[1]), self._row_scale.dtype)
        matrix_tableau.equilibrate(*kernel_arrays(matrix), self._row_scale, columns)
        return columns

    def _hold(self, matrix: Matrix, columns: Array) -> None:
        self._matrix, self._arrays = matrix, kernel_arrays(matrix)
        self._columns, self._scales = columns, columns[0]
        self._prices = np.zeros((3, columns.shape[1]), columns.dtype)

    def _pivot(self, most: int, goal: float, budget: Budget) -> int:
        tableau, lengths = self.tableau, self._prices[1]
        if len(lengths) == 0:
            return 0
        lengths[:] = self._columns[1]
        costs = self.costs[:0]
        if self._cost_scale is not None:
            costs = self._scaled_costs(np.arange(len(lengths)))
            lengths[costs < 0] = 1  # lets an empty column of negative cost enter, as a ray
        if len(tableau.real_rows):
            # Break ties at random from now on: always taking the first column is slow on networks.
            lengths += self._rng.uniform(0, _TIE_BREAK, len(lengths))
        work = len(self._basis) ** 2 + len(self._arrays[0]) + self._body.size + len(lengths)
        budget.restart_chunks(_FIRST_CHUNK_ENTRIES // work)
        arrays = *tableau.state, *self._arrays, self._body, self._prices, self._basis, costs
        pivots, stopped = 0, False
        while not (stopped or budget.exhausted):
            wanted = min(budget.chunk(), most - pivots)
            made, ray = matrix_tableau.run(
                *arrays, pivots == 0, self._reward, goal, tableau.noise, wanted
            )
            budget.spend(made, tableau.infeasibility)
            pivots += made
            if ray >= 0 and len(costs):
                self._read_ray(ray, self._scales[ray])
            stopped = made < wanted or pivots == most
        return pivots

    def _scaled_columns(self, numbers: Array) -> Matrix:
        return self._matrix[:, numbers]

    def _keys_and_scales(self, numbers: Array) -> tuple[list[Any], Array]:
        return numbers.tolist(), self._scales[numbers]

    def _scale_costs(self) -> None:
        self._cost_scale = power_of_two_scale(np.abs(self.costs * self._scales).max(initial=0))

    def _scaled_costs(self, numbers: Array) -> Array:
        return np.asarray(self.costs[numbers] * self._scales[numbers] * self._cost_scale)

    def _refactorise(self, budget: Budget) -> bool:
        if not super()._refactorise(budget):
            return False
        for j, column in enumerate(dense(self._matrix).T if self._body.size else ()):
            self._body[:, j] = self.tableau.transform(column)
        return True
