"""Descent by swaps between the rows of a coupling."""

from collections.abc import Callable

import numpy as np

from hullcert._kernels.swaps import SwapSearch
from hullcert.calibration.algorithms.coupling import Coupling
from hullcert.calibration.algorithms.products import matmul
from hullcert.calibration.bounds import run_starts
from hullcert.core import Array, Budget

_LANES = 8
_TURNS = 4  # of each variable in a sweep
_CALL_ENTRIES = 10**7  # proposals times variables in one kernel call: under 100 ms
_LOOSE_SHARE = 0.5


class Swaps:
    """A coupling in the kernel's hands.

    Attributes
    ----------
    residual : ndarray
        The aim less the coupling's correlations, with a zero diagonal.
    proposals : int
        The swaps that a sweep tries.
    """

    def __init__(
        self, coupling: Coupling, aim: Array, metric: Array, links: Array, rng: np.random.Generator
    ) -> None:
        self.aim, self.metric = aim, metric
        self.size, self.weights = coupling.size, coupling.weights
        self._scores, self._rng = coupling.scores, rng
        n, self.d = coupling.bins.shape
        self._n_whole = np.count_nonzero(self.weights == 1)
        self._per_turn = int(np.clip(self.size // 12, 1000, 2000)) // _TURNS
        self.proposals = self._per_turn * _TURNS * self.d
        order, ranks, self._sorted, dense = (np.empty((self.d, n), np.intc) for _ in range(4))
        edges = []
        for k, column in enumerate(np.ascontiguousarray(coupling.bins.T)):
            counts = np.bincount(column)
            order[k] = np.argsort(column.astype(np.min_scalar_type(len(counts))), kind="stable")
            ranks[k, order[k]], self._sorted[k] = np.arange(n), column[order[k]]
            dense[k] = (np.cumsum(counts > 0) - 1).repeat(counts)
            edges.append(run_starts(counts[counts > 0]))
        self._ranks = np.ascontiguousarray(ranks.T)
        self._change = self.padded(np.zeros_like(metric))
        rows, moments = np.zeros((n, 2, self._change.shape[1])), np.zeros_like(metric)
        for first in range(0, n, 4096):
            part = slice(first, first + 4096)
            rows[part, 0, : self.d] = z = coupling.z(part)
            rows[part, 1, : self.d] = matmul(z, metric)
            moments += matmul(z.T * self.weights[part], z)
        self.z = rows[:, 0, : self.d]
        self.residual = aim - (moments + moments.T) / (2 * self.size)
        np.fill_diagonal(self.residual, 0)
        self.kernel = SwapSearch(
            rows,
            order,
            self._ranks,
            dense,
            np.concatenate(edges).astype(np.intc),
            run_starts(list(map(len, edges))),
            self.padded(metric),
            links,
            self._change,
        )

    def padded(self, matrix: Array) -> Array:
        """A symmetric matrix as the kernel wants it."""
        wide = np.zeros((self.d, -(-self.d // _LANES) * _LANES))
        wide[:, : self.d] = (matrix + matrix.T) / 2
        return wide

    def gradient(self, residual: Array) -> Array:
        """In units of one row."""
        return self.size * matmul(self.metric, matmul(residual, self.metric))

    def length(self, residual: Array) -> float:
        """A residual's size in the metric, in units of one row."""
        whitened = matmul(self.metric, residual)
        return self.size * float(np.sqrt(abs((whitened * whitened.T).sum()) / 2))

    def seed(self) -> int:
        return int(self._rng.integers(2**63))

    def collect(self) -> Array:
        """What the kernel's swaps have added to the residual since the last call."""
        change = self._change[:, : self.d] + self._change[:, : self.d].T
        self._change[:] = 0
        return np.asarray(change / self.size)

    def sweep(self, gradient: Array, budget: Budget) -> None:
        """Try `proposals` swaps, and make those that descend."""
        d, padded = self.d, self.padded(gradient)
        turns = np.concatenate([self._rng.permutation(d) for _ in range(_TURNS)]).astype(np.intc)
        # Far from the aim, swaps that gain next to nothing would take most of the time.
        least_gain = min(self.length(self.residual) ** 2, (gradient**2).sum()) / self.proposals
        self.kernel.set_moves(min(0.08, 40 / d**2), _LOOSE_SHARE)  # a chain costs d^2
        for part in np.array_split(turns, 1 + self.proposals * d // _CALL_ENTRIES):
            if budget.seconds_left > 0:
                self.kernel.descend(
                    padded, part, self._per_turn, self._n_whole, least_gain, self.seed()
                )
        self.residual = self.residual + self.collect()

    def snapshot(self) -> Callable[[], Coupling]:
        """The present coupling, to be laid out only if it is wanted."""
        ranks, ascending = self._ranks.copy(), self._sorted
        weights, scores = self.weights, self._scores

        def lay_out() -> Coupling:
            bins = [column.take(places) for column, places in zip(ascending, ranks.T, strict=True)]
            return Coupling(np.ascontiguousarray(np.transpose(bins)), weights, scores)

        return lay_out

    def coupling(self) -> Coupling:
        return self.snapshot()()
