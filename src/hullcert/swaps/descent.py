"""Descent by swaps between the rows of a coupling.

Some swaps take further variables along, in chains after Kernighan and Lin (1970).
"""

from collections.abc import Callable

import numpy as np

from hullcert._kernels.swaps import SwapSearch
from hullcert.core import Array, Budget
from hullcert.core.products import matmul
from hullcert.marginals.bins import run_starts
from hullcert.swaps.rows import Coupling

_LANES = 8  # doubles in the widest vector register, and in a cache line
_ROWS_PER_PROPOSAL = 12  # a sweep proposes a swap of each variable for every so many rows
# The limits on that count; the last is the upper one for wide problems.
_LEAST_PROPOSALS, _MOST_PROPOSALS, _WIDE_PROPOSALS = 1000, 2000, 1400
_BLOCK_ROWS, _CACHED_ROWS = 4096, 512  # in one product, when loading and when sorting
_TURNS = 4  # that each variable has in a sweep
_WIDE = 128  # variables, from which each has one turn, as a turn ends with d^2 operations
_AT_ONCE = 50  # variables in one kernel call
_GUIDED = 12  # variables, from which sorting the bins pays for itself
_FOCUS = 7  # how strongly proposals favour the ends of a sorted bin
_CHAIN_SHARE, _CHAIN_COST = 0.08, 40  # a chain takes d^2 operations, so wide problems have fewer
_ENTRIES_PER_PROPOSAL = 24  # sorting so many entries counts as the work of one proposal
_CHEAP_VARIABLES = 50  # beyond which the cost of a proposal grows in proportion
LOOSE_SHARE = 0.5  # of the swaps, which take along only the variables that are functions


def work_factor(d: int) -> float:
    return max(1, d / _CHEAP_VARIABLES)


class Swaps:
    """A coupling, in the form that the swap kernel changes in place.

    Attributes
    ----------
    residual : ndarray
        The aim less the coupling's correlations, with a zero diagonal.
    proposals : int
        The swaps that a sweep tries.
    movable : ndarray
        The variables that are swapped. The others move only with those that they are linked to.
    """

    def __init__(
        self, coupling: Coupling, aim: Array, metric: Array, links: Array, rng: np.random.Generator
    ) -> None:
        self.aim, self.metric = aim, metric
        self.size, self.weights = coupling.size, coupling.weights
        self._scores, self._rng = coupling.scores, rng
        n, self.d = coupling.bins.shape
        self._n_whole = int((self.weights == 1).sum())
        most = _MOST_PROPOSALS if self.d < _WIDE else _WIDE_PROPOSALS
        self.proposals = self.d * min(max(self.size // _ROWS_PER_PROPOSAL, _LEAST_PROPOSALS), most)
        self.movable = np.arange(self.d, dtype=np.intc)
        order, ranks, self._sorted, dense = (np.empty((self.d, n), np.intc) for _ in range(4))
        edges = []
        for k, column in enumerate(np.ascontiguousarray(coupling.bins.T)):
            counts = np.bincount(column)
            order[k] = np.argsort(column.astype(np.min_scalar_type(len(counts))), kind="stable")
            ranks[k, order[k]], self._sorted[k] = np.arange(n), column[order[k]]
            dense[k] = (np.cumsum(counts > 0) - 1).repeat(counts)
            edges.append(run_starts(counts[counts > 0]))
        self._ranks, self._has_ties = ranks, dense[:, -1] < n - 1
        self._change = self.padded(np.zeros_like(metric))
        rows, moments = _rows_and_moments(coupling, metric, self._change.shape[1])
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

    @property
    def work(self) -> float:
        """The cost of a sweep and its sorting. The unit is one proposal among a few variables."""
        return float(self.proposals + self.z.size / _ENTRIES_PER_PROPOSAL) * work_factor(self.d)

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

    def sweep(self, gradient: Array, budget: Budget, forces: Array | float = 0) -> None:
        """Try `proposals` swaps, and make those that descend along ``gradient + forces``."""
        d, padded, forces = self.d, self.padded(gradient + forces), forces + np.zeros_like(gradient)
        # Far from the aim, swaps that gain next to nothing would take most of the time.
        least_gain = min(self.length(self.residual) ** 2, (gradient**2).sum()) / self.proposals
        turns = _TURNS if d < _WIDE else 1
        proposals = self.proposals // (turns * d)
        # A chain may take any variable along, so there are none unless all are movable.
        chains = min(_CHAIN_SHARE, _CHAIN_COST / d**2) * (len(self.movable) == d)
        shuffled = self._rng.permutation(self.movable)
        for part in np.array_split(shuffled, -(-len(shuffled) // _AT_ONCE)):
            if budget.poll():
                break
            focus = self._sort_bins(part, padded[part, :d] - forces[part])
            self.kernel.set_moves(chains, LOOSE_SHARE, focus)
            variables = np.tile(part, turns)
            self.kernel.descend(
                padded, variables, proposals, self._n_whole, least_gain, self.seed()
            )
        self.residual = self.residual + self.collect()

    def _sort_bins(self, variables: Array, gradient: Array) -> int:
        """Order each bin's rows by what they would gain from rising, and return the kernel's focus.

        One matrix product scores every row, which is far cheaper than a proposal for each.
        """
        if self.d < _GUIDED:
            return 0
        gradient[np.arange(len(variables)), variables] = 0
        if (tied := self._has_ties[variables]).any():
            own, starts = gradient[tied], range(0, len(self.z), _CACHED_ROWS)
            fields = np.hstack([matmul(own, self.z[i : i + _CACHED_ROWS].T) for i in starts])
            self.kernel.sort_bins(variables[tied], fields)
        return _FOCUS

    def coupling(self) -> Coupling:
        lay_out = self.snapshot()
        return lay_out()

    def snapshot(self) -> Callable[[], Coupling]:
        """The present coupling, to be laid out only if it is wanted."""
        ranks, ascending = self._ranks.copy(), self._sorted
        weights, scores = self.weights, self._scores

        def lay_out() -> Coupling:
            bins = [column.take(places) for column, places in zip(ascending, ranks, strict=True)]
            return Coupling(np.ascontiguousarray(np.transpose(bins)), weights, scores)

        return lay_out


def _rows_and_moments(coupling: Coupling, metric: Array, width: int) -> tuple[Array, Array]:
    """Each row's scores and their image under the metric, padded; and the weighted products."""
    n, d = coupling.bins.shape
    memory, moments = np.zeros(n * 2 * width + _LANES), np.zeros_like(metric)
    start = -(memory.ctypes.data // memory.itemsize) % _LANES  # each row begins a cache line
    rows = memory[start : start + n * 2 * width].reshape(n, 2, width)
    for first in range(0, n, _BLOCK_ROWS):
        part = slice(first, first + _BLOCK_ROWS)
        rows[part, 0, :d] = z = coupling.z(part)
        rows[part, 1, :d] = matmul(z, metric)
        moments += matmul(z.T * coupling.weights[part], z)
    return rows, moments
