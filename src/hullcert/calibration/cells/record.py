"""The best rows that a search has met, and the effort that it has spent."""

from collections.abc import Callable

import numpy as np

from hullcert.calibration.base.state import SearchState
from hullcert.core import Array
from hullcert.joint.copulas import CellCopula
from hullcert.swaps.descent import Swaps
from hullcert.swaps.rows import Coupling
from hullcert.swaps.structure import merge_variables

Snapshot = Callable[[], Coupling]


class Record:
    """Keeps the rows nearest to the target. Each note counts as one iteration of the budget.

    `shared` holds 1 or -1 for the pairs of continuous variables that are on a bound of `aim`. They
    will be drawn from one uniform, so such a pair meets its aim whatever its rows give.

    Attributes
    ----------
    error : float
        The largest error in a correlation of the nearest coupling so far.
    work : float
        The effort so far, in proposed swaps. Choices rest on it and not on time, so a call repeats.
    """

    def __init__(self, state: SearchState, aim: Array, shared: Array) -> None:
        self._state, self._aim, self._shared = state, aim, shared
        self._best: Snapshot | None = None
        self.error, self.work = np.inf, 0.0

    def note(self, correlations: Array, snapshot: Callable[[], Snapshot], work: float) -> float:
        """Take the snapshot if these correlations are the nearest yet. Returns their error."""
        achieved, budget = np.where(self._shared, self._aim, correlations), self._state.budget
        error = float(np.abs(self._state.problem.target.misses(achieved)).max())
        if error < self.error:
            self.error, self._best = error, snapshot()
        self.work += work
        if not budget.exhausted:
            budget.spend(1, self.error)
        return error

    def note_sweep(self, swaps: Swaps) -> None:
        self.note(swaps.aim - swaps.residual, swaps.snapshot, swaps.work)

    def offer(self) -> None:
        """Turn the nearest rows into a mixture of cells, and offer it to the state."""
        if self._best:
            wait_for = self._state.budget.wait_for
            best, (leaders, place, signs) = wait_for(self._best), merge_variables(self._shared, 0)
            followers = (leaders[place], signs) if self._shared.any() else ()
            self._state.offer(
                wait_for(CellCopula.of_rows, best.bins, best.weights, followers), "swaps"
            )
