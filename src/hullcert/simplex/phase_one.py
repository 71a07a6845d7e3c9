"""The pivot loop in floating point, for a matrix or a user's oracle."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from hullcert.core import Array, Budget
from hullcert.simplex.columns import OracleColumns, power_of_two_scale
from hullcert.simplex.tableau import Tableau

_PATIENCE = 200  # pivots a row that may pass without progress


class PhaseOne:
    """Runs a `Tableau` on columns that are scaled as they enter. Subclasses price them."""

    def __init__(self, b: Array, row_scale: Array, rng: np.random.Generator) -> None:
        row_scale = np.where(b < 0, -row_scale, row_scale)
        b_scale = power_of_two_scale(np.abs(b * row_scale).max())
        self._row_scale, self._b_scale = row_scale, b_scale
        self.tableau = Tableau(b * row_scale * b_scale, rng)
        self._basis: list[tuple[Any, Array, Any] | None] = [None] * len(b)  # key, column, scale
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
        self._reprice()
        least, progressed_at = np.inf, budget.iterations
        while True:
            pivots, period = 0, max(m, 50)
            while pivots < period and tableau.infeasibility > goal and not budget.exhausted:
                if not self._step():
                    break
                pivots += 1
                budget.spend(1, tableau.infeasibility)
            drift = tableau.refine(self._combine)
            self.solution = {
                entry[0]: value * entry[2] / self._b_scale
                for entry, value in zip(self._basis, tableau.values, strict=True)
                if entry and value > 0
            }
            if tableau.infeasibility < least:
                least, progressed_at = tableau.infeasibility, budget.iterations
            if pivots == 0:
                return not budget.exhausted
            if budget.iterations - progressed_at > _PATIENCE * m:
                return False
            if drift > 1000 * tableau.noise and not self._refactorise(budget):
                return False
            self._reprice()

    def _price(self) -> tuple[Hashable, Array] | None:
        """The key of the most promising column, and that column with its rows scaled."""
        raise NotImplementedError

    def _transform(self, column: Array) -> None:
        self.tableau.transform(column)

    def _pivoted(self, row: int, gain: Any) -> None:
        """Lets a subclass keep its own state in step."""

    def _reprice(self) -> None:
        self.tableau.reward_columns(self._reward)

    def _least_gain(self) -> Any:
        return max(self._reward / 2, self.tableau.noise * np.abs(self.tableau.duals).sum())

    def _step(self) -> bool:
        tableau, offer = self.tableau, self._price()
        if offer is None:
            return False
        key, column = offer
        scale = power_of_two_scale(np.abs(column).max())
        column = column * scale
        gain = tableau.duals @ column + self._reward
        if gain <= self._least_gain():
            return False
        self._transform(column)
        row = tableau.pivot(gain)
        if row is None:
            return False
        self._basis[row] = key, column, scale
        self._pivoted(row, gain)
        return True

    def _combine(self, weights: Array) -> Array:
        columns = np.array([entry[1] for entry in self._basis if entry], dtype=np.longdouble)
        return np.asarray(weights @ columns.reshape(-1, len(self._basis)))

    def _refactorise(self, budget: Budget) -> bool:
        columns = {row: entry[1] for row, entry in enumerate(self._basis) if entry}
        origin = self.tableau.refactorise(columns.__getitem__, budget)
        if origin is not None:
            self._basis = [self._basis[row] for row in origin]
        return origin is not None


class OraclePhaseOne(PhaseOne):
    """The truncated tableau over a user's oracle."""

    def __init__(self, columns: OracleColumns, b: Array, rng: np.random.Generator) -> None:
        super().__init__(b, np.ones_like(b), rng)
        self._columns = columns

    def _price(self) -> tuple[Hashable, Array] | None:
        key = self._columns.best(self.duals)
        if key is None:
            return None
        return key, self._columns[key].astype(self._row_scale.dtype) * self._row_scale


class MatrixPhaseOne(PhaseOne):
    """The truncated tableau over a matrix, priced by Harris's Devex rule on scaled columns."""

    def __init__(self, matrix: Array, b: Array, rng: np.random.Generator) -> None:
        row_sizes = np.abs(matrix).max(axis=1, initial=0)
        super().__init__(b, power_of_two_scale(np.where(row_sizes > 0, row_sizes, abs(b))), rng)
        self._keys = np.flatnonzero(matrix.any(axis=0))
        self._columns = np.ascontiguousarray(matrix.T[self._keys] * self._row_scale)
        self._scales = power_of_two_scale(np.abs(self._columns).max(axis=1))
        self._rng = rng
        thin = matrix.size > 100_000 and np.count_nonzero(matrix) < matrix.size / 8
        self._priced: Any = sparse.csr_array(self._columns) if thin else self._columns

    def _gains(self) -> Array:
        return np.asarray(self._priced @ self.tableau.duals * self._scales + self._reward)

    def _reprice(self) -> None:
        super()._reprice()
        self._gain_row, self._lengths = self._gains(), np.ones_like(self._scales)
        if len(self.tableau.real_rows):
            # Ties go to the first column at the start. To keep on so is slow on networks.
            self._lengths += self._rng.uniform(0, 0.01, len(self._keys))

    def _pivoted(self, row: int, gain: Any) -> None:
        pivot_row = self._update_gains(row, gain)
        # Each length estimates how far the basic variables move for a unit of that column.
        np.maximum(self._lengths, np.abs(pivot_row) * self._lengths[self._best], out=self._lengths)

    def _update_gains(self, row: int, gain: Any) -> Array:
        """Returns the new pivot row, which the change in the gains reveals."""
        before, self._gain_row = self._gain_row, self._gains()
        return np.asarray((before - self._gain_row) / gain)

    def _price(self) -> tuple[Hashable, Array] | None:
        if len(self._keys) == 0:
            return None
        worthwhile = self._gain_row > self._least_gain()
        self._best = (self._gain_row * worthwhile / self._lengths).argmax()
        return int(self._keys[self._best]), self._columns[self._best]


class FullPhaseOne(MatrixPhaseOne):
    """The full tableau, which keeps every column and reduced cost up to date."""

    def __init__(self, matrix: Array, b: Array, rng: np.random.Generator) -> None:
        super().__init__(matrix, b, rng)
        self._body = self._columns * self._scales[:, None]

    def _transform(self, column: Array) -> None:
        self.tableau.entering[:] = self._body[self._best]

    def _update_gains(self, row: int, gain: Any) -> Array:
        entering = self.tableau.entering
        pivot_row = self._body[:, row] / entering[row]
        self._body -= np.outer(pivot_row, entering)
        self._body[:, row] = pivot_row
        self._gain_row -= gain * pivot_row
        return np.asarray(pivot_row)

    def _refactorise(self, budget: Budget) -> bool:
        if not super()._refactorise(budget):
            return False
        for j, (column, scale) in enumerate(zip(self._columns, self._scales, strict=True)):
            self._body[j] = self.tableau.transform(column * scale)
        return True
