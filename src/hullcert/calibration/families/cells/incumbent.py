"""The closest mixture of cells so far, which all the family's searches share."""

import numpy as np

from hullcert.calibration.algorithms.incumbent import Incumbent
from hullcert.calibration.families.cells.distribution import CellDistribution
from hullcert.calibration.problem import Problem
from hullcert.core import Array, read_only


class CellIncumbent(Incumbent[CellDistribution]):
    """It starts from independence. `method` names what found the answer."""

    def __init__(self, problem: Problem, tol: float, method: str = "entropy") -> None:
        self._problem, self.method = problem, method
        cell, weight = read_only(np.zeros((1, problem.d), np.intc)), read_only(np.ones(1))
        self.independent = problem.distribution(CellDistribution, cell, weight)
        super().__init__(self.independent, problem.error(self.independent), tol)

    def offer_cells(
        self, bins: Array, weights: Array, method: str, followers: tuple[Array, ...] = ()
    ) -> CellDistribution:
        """Merge equal cells, keep the mixture if it is the closest, and return it.

        `followers` is empty, or the mixture's `leaders` and `signs`.
        """
        bins = np.ascontiguousarray(bins, np.intc)
        keys = bins.view(f"V{bins.shape[1] * bins.itemsize}").ravel()
        _, distinct, copies = np.unique(keys, return_index=True, return_inverse=True)
        shares = np.bincount(copies, weights) / weights.sum()
        return self.offer_distinct(bins[distinct], shares, method, followers)

    def offer_distinct(
        self, cells: Array, shares: Array, method: str, followers: tuple[Array, ...] = ()
    ) -> CellDistribution:
        """The same for cells that all differ, with shares that sum to 1."""
        used = shares > 1e-100
        cells, shares = np.ascontiguousarray(cells[used]), np.minimum(shares[used], 1)
        found = self._problem.distribution(
            CellDistribution, *map(read_only, (cells, shares, *followers))
        )
        self.offer(found, self._problem.error(found))
        if self.answer is found:
            self.method = method
        return found
