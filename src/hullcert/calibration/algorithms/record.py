"""The best couplings that a search has met, and the effort that it has spent."""

from collections.abc import Callable

import numpy as np

from hullcert.calibration.algorithms.coupling import Coupling
from hullcert.calibration.algorithms.structure import tie_variables
from hullcert.calibration.algorithms.swaps import Swaps
from hullcert.core import Array, Budget

Snapshot = Callable[[], Coupling]


class Record:
    """Each note is one iteration of the budget.

    Attributes
    ----------
    best, best_whole : callable or None
        They lay out the nearest coupling to `target`, and the nearest with no pieces of rows.
    error : float
        The largest error in a correlation of `best`.
    followers : tuple of ndarray
        Empty, or each variable's leader and sign, where continuous variables are on their bound.
        They will share a uniform, so such a pair counts as there whatever its rows give.
    work : float
        The effort so far, in proposed swaps. Choices rest on it and not on time, so a call repeats.
    """

    def __init__(self, target: Array, budget: Budget, shared: Array, bounds: Array) -> None:
        """`shared` holds 1 or -1 for those pairs, and `bounds` their correlations."""
        self.target, self._budget = target, budget
        self._shared = np.nonzero(shared)
        self._bound_error = np.abs(bounds - target)[self._shared]
        leaders, place, signs = tie_variables(shared, 0)
        self.followers: tuple[Array, ...] = (leaders[place], signs) if shared.any() else ()
        self.best: Snapshot | None = None
        self.best_whole: Snapshot | None = None
        self.error, self._whole_error, self.work = np.inf, np.inf, 0.0

    def note(self, correlations: Array, snapshot: Callable[[], Snapshot], work: float) -> float:
        """Take the snapshot if these correlations are the nearest yet. Returns their error."""
        errors = np.abs(correlations - self.target)
        errors[self._shared] = self._bound_error
        error = float(errors.max())
        if error < self.error:
            self.error, self.best = error, snapshot()
        self.work += work
        if not self._budget.exhausted:
            self._budget.spend(1, self.error)
        return error

    def note_sweep(self, swaps: Swaps) -> None:
        error = self.note(swaps.aim - swaps.residual, swaps.snapshot, swaps.proposals)
        if error < self._whole_error and swaps.size == len(swaps.weights):
            self._whole_error = error
            self.best_whole = self.best if error == self.error else swaps.snapshot()
