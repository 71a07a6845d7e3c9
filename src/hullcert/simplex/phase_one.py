"""Phase one in floating point, for a matrix or a user's oracle."""

import abc
from collections.abc import Hashable
from typing import Any

import numpy as np

from hullcert._kernels import matrix_tableau
from hullcert.core import Array, Budget
from hullcert.simplex.columns import OracleColumns, power_of_two_scale
from hullcert.simplex.matrix import Matrix, dense, kernel_arrays, largest_entries, rescale
from hullcert.simplex.tableau import Tableau

_PATIENCE = 200  # pivots a row that may pass without progress
_LEAST_PERIOD = 50  # pivots between two refinements, which a small system would otherwise feel
_TIE_BREAK = 0.01  # of a Devex length: far above rounding, and too little to misprice a column
_FIRST_CHUNK_ENTRIES = 4_000_000  # that the first kernel call may read: a few milliseconds


class PhaseOne(abc.ABC):
    """Runs a `Tableau` on scaled columns, which subclasses price, and corrects its drift.

    Attributes
    ----------
    solution : dict
        The positive entries of x, by key, when `run` last returned.
    """

    def __init__(self, b: Array, row_scale: Array, rng: np.random.Generator) -> None:
        self._row_scale = np.where(b < 0, -row_scale, row_scale)
        scaled = b * self._row_scale
        self._b_scale = power_of_two_scale(np.maximum.reduce(scaled))
        self.tableau = Tableau(scaled * self._b_scale, rng)
        self._basis = np.zeros(len(b), np.intp)  # the number of the column in each real row
        self._reward = 0.0
        self.solution: dict[Hashable, Any] = {}

    @property
    def duals(self) -> Array:
        """The duals of the system as it was given."""
        return np.asarray(self.tableau.duals * self._row_scale)

    def run(self, budget: Budget, goal: float, reward: float = 0.0) -> bool:
        """Pivot until the infeasibility is at most `goal`, or no column improves it.

        A `reward` on every column leaves duals that price each one strictly below zero, so that
        rounding cannot spoil them as a certificate. Returns False on a limit or a breakdown.
        """
        tableau, m = self.tableau, len(self._basis)
        self._reward = reward
        least, progressed_at = np.inf, budget.iterations
        while True:
            tableau.reward_columns(reward)
            pivots = self._pivot(max(m, _LEAST_PERIOD), goal, budget)
            drift = tableau.refine(self._combine)
            self._read_solution()
            infeasibility, drifted = tableau.infeasibility, drift > tableau.most_drift
            if infeasibility < least:
                least, progressed_at = infeasibility, budget.iterations
            if pivots == 0 or (infeasibility <= goal and not drifted):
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

    def _combine(self, weights: Array) -> Array:
        columns = self._scaled_columns(self._basis[self.tableau.real_rows])
        return np.asarray(columns @ weights.astype(np.longdouble))

    def _read_solution(self) -> None:
        tableau, rows = self.tableau, self.tableau.real_rows
        rows = rows[tableau.values[rows] > 0]
        keys, scales = self._keys_and_scales(self._basis[rows])
        weights = tableau.values[rows] * scales / self._b_scale
        if not np.isfinite(weights).all():
            raise OverflowError("the tableau has left the range of floating point")
        self.solution = dict(zip(keys, weights, strict=True))

    def _refactorise(self, budget: Budget) -> bool:
        columns = dense(self._scaled_columns(self._basis))
        origin = self.tableau.refactorise(lambda row: columns[:, row], budget)
        if origin is not None:
            self._basis = self._basis[origin]
        return origin is not None


class OraclePhaseOne(PhaseOne):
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
        tableau, key = self.tableau, self._oracle.best(self.duals)
        if key is None:
            return False
        column = self._oracle[key].astype(self._row_scale.dtype) * self._row_scale
        scale = power_of_two_scale(np.abs(column).max())
        column *= scale
        gain = tableau.duals @ column + self._reward
        if gain <= max(self._reward / 2, tableau.noise * np.abs(tableau.duals).sum()):
            return False
        tableau.transform(column)
        row = tableau.pivot(gain)
        if row is None:
            return False
        number = self._basis[row]
        self._keys[number], self._columns[number], self._scales[number] = key, column, scale
        return True

    def _scaled_columns(self, numbers: Array) -> Matrix:
        return np.asarray(self._columns[numbers].T)

    def _keys_and_scales(self, numbers: Array) -> tuple[list[Any], Array]:
        return [self._keys[number] for number in numbers], self._scales[numbers]


class MatrixPhaseOne(PhaseOne):
    """The tableau over a matrix. If `full`, it keeps every column and reduced cost up to date."""

    def __init__(self, matrix: Matrix, b: Array, full: bool, rng: np.random.Generator) -> None:
        self._matrix = matrix = matrix.astype(b.dtype)
        row_sizes = largest_entries(matrix, axis=1)
        super().__init__(b, power_of_two_scale(np.where(row_sizes > 0, row_sizes, abs(b))), rng)
        rescale(matrix, self._row_scale, axis=1)
        column_sizes = largest_entries(matrix, axis=0)
        self._scales = power_of_two_scale(column_sizes)
        rescale(matrix, self._scales, axis=0)
        self._arrays, self._rng = kernel_arrays(matrix), rng
        self._body = dense(matrix).copy() if full else np.zeros((0, 0), b.dtype)
        self._prices = np.zeros((3, len(column_sizes)), b.dtype)
        self._first_lengths = np.where(column_sizes > 0, 1, np.inf)

    def _pivot(self, most: int, goal: float, budget: Budget) -> int:
        tableau, lengths = self.tableau, self._prices[1]
        if len(lengths) == 0:
            return 0
        lengths[:] = self._first_lengths
        if len(tableau.real_rows):
            # Ties go to the first column at the start. To keep on so is slow on networks.
            lengths += self._rng.uniform(0, _TIE_BREAK, len(lengths))
        work = len(self._basis) ** 2 + len(self._arrays[0]) + self._body.size + len(lengths)
        budget.restart_chunks(_FIRST_CHUNK_ENTRIES // work)
        arrays = *tableau.state, *self._arrays, self._body, self._prices, self._basis
        pivots, stopped = 0, False
        while not (stopped or budget.exhausted):
            wanted = min(budget.chunk(), most - pivots)
            made = matrix_tableau.run(
                *arrays, pivots == 0, self._reward, goal, tableau.noise, wanted
            )
            budget.spend(made, tableau.infeasibility)
            pivots += made
            stopped = made < wanted or pivots == most
        return pivots

    def _scaled_columns(self, numbers: Array) -> Matrix:
        return self._matrix[:, numbers]

    def _keys_and_scales(self, numbers: Array) -> tuple[list[Any], Array]:
        return numbers.tolist(), self._scales[numbers]

    def _refactorise(self, budget: Budget) -> bool:
        if not super()._refactorise(budget):
            return False
        for j, column in enumerate(dense(self._matrix).T if self._body.size else ()):
            self._body[:, j] = self.tableau.transform(column)
        return True
