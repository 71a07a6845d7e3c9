"""The truncated tableau in floating point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hullcert._kernels import tableau as kernel
from hullcert.core import Array, Budget, require_memory
from hullcert.core.products import inner

_NOISE = 100  # epsilons: the error that pivots leave in an entry of unit size
_MOST_DRIFT = 1000  # times the noise; a larger correction means that G must be rebuilt
_ALWAYS_FITS = 100  # rows; up to here, asking for the free memory would slow the call noticeably


class Tableau:
    """Solves ``A x = b`` with ``b >= 0``, holding the row operations G and no column of A.

    Row i starts with its own artificial variable, which never returns once it has left. Columns
    should have entries of about unit size. The arrays are laid out as in row_operations.pxd,
    which also explains `shortcuts`. It is the truncated tableau of MacDonald (2020).
    """

    def __init__(self, b: Array, rng: np.random.Generator, shortcuts: Array | None = None) -> None:
        m = len(b)
        self._shortcuts = np.zeros((0, m), b.dtype) if shortcuts is None else shortcuts
        width = m + len(self._shortcuts)
        if m > _ALWAYS_FITS:
            require_memory(
                2 * b.itemsize * m**2, f"a tableau of {m} rows", "use fewer rows, or another method"
            )
        self.b = b
        self.noise = _NOISE * float(np.finfo(b.dtype).eps)
        self.most_drift = _MOST_DRIFT * self.noise
        self._rng = rng
        self._stored = np.empty((width, m), b.dtype)
        self._delayed = np.empty((2, kernel.DELAYED_UPDATES, width), b.dtype)
        self._vectors = np.zeros((5, width), b.dtype)
        self._index = np.empty((3, max(width, 2)), np.intc)
        rows = self._vectors[:, :m]
        self.values, self._perturbation = rows[0], rows[1]
        self.duals, self.entering = rows[2], rows[3]
        self._is_real = self._index[1, :m]
        self._reset()

    @property
    def state(self) -> tuple[Array, Array, Array, Array]:
        """The arrays that a kernel pivots on."""
        return self._stored, self._delayed, self._vectors, self._index

    @property
    def real_rows(self) -> Array:
        """The rows that hold a column of A."""
        return np.asarray(self._is_real.nonzero()[0])

    @property
    def infeasibility(self) -> float:
        """The sum of the artificial variables."""
        return kernel.infeasibility(self._vectors, self._index)

    def transform(self, column: Array) -> Array:
        """``G @ column``, left in `entering`."""
        self.entering[:] = column
        kernel.transform(*self.state)
        return np.asarray(self.entering)

    def pivot(self, gain: Any, row: int | None = None) -> int | None:
        """Bring in `entering`, whose reduced cost is ``-gain``. Returns its row; None for a ray."""
        if row is None:
            row = kernel.leaving_row(self._vectors, self.noise)
        if row < 0:
            return None
        kernel.row_operations_update(*self.state, row, np.array([gain], self.b.dtype), self.noise)
        return row

    def leaving_row_in_phase_two(self) -> int:
        """The row for `entering` that keeps the artificial variables at zero; -1 for a ray."""
        return kernel.leaving_row_in_phase_two(self._vectors, self._index, self.noise)

    def note_negated(self, rows: Array) -> None:
        """Negate these rows of b and of the shortcuts, as a kernel's long steps did in G."""
        self.b[rows] *= -1
        self._shortcuts[:, rows] *= -1

    def reward_columns(self, reward: float) -> None:
        """Recompute the duals for a cost of ``-reward`` on each column of A."""
        self.price(-reward, 1)

    def price(self, real_costs: Array | float, artificial_cost: Array | float) -> None:
        """Recompute the duals, given the costs of the columns in `real_rows`."""
        rows = self.real_rows
        self.duals[:] = artificial_cost
        if len(rows) == 0:
            return
        kernel.flush(self._stored, self._delayed, self._index)
        costs = self.duals.copy()
        costs[rows] = real_costs
        own = slice(len(self._shortcuts), len(self._shortcuts) + len(rows))
        self.duals[self._index[0, own]] = inner(self._stored[own], costs)

    def refine(self, combine: Callable[[Array], Array]) -> float:
        """Correct `values` for rounding, and return the *drift*, which is the largest correction.

        ``combine(weights)`` is the sum of the columns in `real_rows` with those weights, in long
        double.
        """
        return kernel.refine(*self.state, self.b, combine(self.values[self.real_rows]))

    def refactorise(self, column_in: Callable[[int], Array], budget: Budget) -> Array | None:
        """Rebuild G by elimination with partial pivoting, given the column that each row holds.

        Returns the old row of each new row. After None, which means that the basis is singular or
        that time ran out, the tableau is of no further use.
        """
        rows = self.real_rows
        origin = np.arange(len(self.b))
        vacant = np.isin(origin, rows)
        self._reset()
        for old_row in rows:
            sizes = np.abs(self.transform(column_in(old_row))) * vacant
            row = int(sizes.argmax())
            if not sizes[row] > self.noise or budget.seconds_left <= 0:
                return None
            self.pivot(0, row)
            origin[row], vacant[row] = old_row, False
        self.values[:] = np.maximum(self.transform(self.b), 0)
        self._perturb()
        self.reward_columns(0)
        return origin

    def _reset(self) -> None:
        self._index[:] = 0
        if count := len(self._shortcuts):
            self._stored[:count] = self._shortcuts
            self._index[0, :count], self._index[2, 0] = len(self.b) + np.arange(count), count
        self.values[:] = self.b
        self._perturb()
        self.duals[:] = 1

    def _perturb(self) -> None:
        self._perturbation[:] = self._rng.random(len(self.b)) + 1.0
