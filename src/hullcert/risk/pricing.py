"""Two ways to find the cells with the most energy: visit them all, or climb from those in use."""

import numpy as np

from hullcert._kernels.payoff_search import climb
from hullcert.core import Array
from hullcert.core.products import matmul
from hullcert.risk.bins import Bins
from hullcert.risk.program import Payoff, Prices

_KICKS = 6  # of each cell in a round
_LEAST_WALKERS = 256


class Enumeration:
    """Prices all cells as one matrix, with half of the variables along each of its axes."""

    def __init__(self, bins: Bins) -> None:
        sizes = np.diff(bins.starts)
        halves: tuple[list[int], list[int]] = [], []
        for k in np.argsort(-sizes).tolist():
            min(halves, key=lambda half: np.prod(sizes[half])).append(k)
        self._bins, self._halves, self.work = bins, halves, 0.0
        self._edges = [
            np.indices(sizes[half].tolist()).reshape(len(half), int(np.prod(sizes[half]))).T
            + bins.starts[half]
            for half in halves
        ]
        self.totals = np.add.outer(*(bins.means[edge].sum(axis=1) for edge in self._edges))
        inverse_masses = (bins.inverse_masses[edge].sum(axis=1) for edge in self._edges)
        self._inverse_lengths = np.add.outer(*inverse_masses) ** -0.5
        self._payoff, self._paid = Payoff(bins.means), np.zeros(())

    def __call__(self, payoff: Payoff, prices: Prices, basic_cells: Array) -> Array:
        """The cell of most energy, and in each row and column that of most energy per length."""
        if payoff is not self._payoff:
            self._payoff, self._paid = payoff, payoff.of(self.totals * payoff.amounts.any())
        z, own = [self._bins.scores[edge] for edge in self._edges], []
        for scores, half, edge in zip(z, self._halves, self._edges, strict=True):
            paid = (scores @ prices.interactions[np.ix_(half, half)] * scores).sum(axis=1) / 2
            own.append(paid + prices.potentials[edge].sum(axis=1))
        fields = z[0] @ prices.interactions[np.ix_(*self._halves)]
        first = np.column_stack([fields, own[0], np.ones(len(fields))])
        energies = matmul(first, np.column_stack([z[1], np.ones(len(z[1])), own[1]]).T)
        energies += self._paid
        self.work += 10 * energies.size
        row, column = divmod(int(energies.argmax()), len(z[1]))
        energies *= self._inverse_lengths
        rows = np.concatenate([[row], np.arange(len(z[0])), energies.argmax(axis=0)])
        columns = np.concatenate([[column], energies.argmax(axis=1), np.arange(len(z[1]))])
        cells = np.empty((len(rows), self._bins.d), np.intc)
        cells[:, self._halves[0]] = self._edges[0][rows]
        cells[:, self._halves[1]] = self._edges[1][columns]
        return cells


class LocalSearch:
    """Climbs from the basic cells and from random ones. It ignores a payoff's `dip`.

    It may miss the best cell, so it proves nothing.
    """

    def __init__(self, bins: Bins, rng: np.random.Generator) -> None:
        self._bins, self._rng, self.work = bins, rng, 0.0

    def __call__(self, payoff: Payoff, prices: Prices, basic_cells: Array) -> Array:
        bins, rng = self._bins, self._rng
        fresh = rng.integers(bins.starts[:-1], bins.starts[1:], (_LEAST_WALKERS // 4, bins.d))
        copies = -(-_LEAST_WALKERS // max(len(basic_cells), 1))
        cells = np.concatenate([np.tile(basic_cells, (copies, 1)), fresh]).astype(np.intc)
        levels = bins.starts, bins.scores, payoff.amounts, bins.inverse_masses, prices.potentials
        shape = payoff.threshold, payoff.jump, payoff.slope
        climb(*levels, prices.interactions, *shape, cells, _KICKS, int(rng.integers(2**63)))
        self.work += 10 * len(cells) * _KICKS * len(bins.masses)
        return cells
