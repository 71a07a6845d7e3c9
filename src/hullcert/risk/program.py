"""The linear program over cells, by column generation on the truncated tableau.

Its rows are the total weight, each bin's mass and each known correlation. A cell's *energy* is its
reduced cost: its payoff plus the duals times its column. A cell of positive energy is worth adding.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from hullcert.core import Array, Budget
from hullcert.joint.copulas import CellCopula
from hullcert.risk.bins import Bins
from hullcert.risk.question import Question
from hullcert.risk.scenarios import on_grains
from hullcert.simplex.columns import power_of_two_scale
from hullcert.simplex.pivoting import MatrixSimplex

_FEASIBLE = 1e-11  # what phase one may leave of the scaled rows
_POOL = 2  # idle columns that are kept, for each row
_LEAST_NEW = 64  # columns that a round may add, if there are fewer rows
_PIVOT_OVERHEAD = 20_000  # in entries read, like the rest of the work


@dataclasses.dataclass(frozen=True)
class Payoff:
    """A function of the sum S of a cell's `amounts`.

    From `threshold` up it is ``jump + slope * (S - threshold)``. Below, it is how far S falls short
    of the threshold, but at most `dip`.
    """

    amounts: Array
    threshold: float = 0.0
    jump: float = 0.0
    slope: float = 0.0
    dip: float = 0.0

    def of(self, totals: Array) -> Array:
        excess = totals - self.threshold
        return np.where(excess >= 0, self.jump + self.slope * excess, np.minimum(-excess, self.dip))


@dataclasses.dataclass(frozen=True)
class Prices:
    """The duals: a cell with the scores z gets ``z @ interactions @ z / 2 + sum(potentials)``."""

    interactions: Array
    potentials: Array


class Pricer(Protocol):
    work: float

    def __call__(self, payoff: Payoff, prices: Prices, basic_cells: Array) -> Array:
        """Cells of high energy."""


class Program:
    """Maximises the mean of a payoff over the mixtures of cells that fit the question.

    For the worst shortfall, `tail` is its probability. Each column is then marked as in the tail or
    not, and one more row makes the marked columns weigh `tail` in all.

    Attributes
    ----------
    value : float
        The mean payoff of the present solution.
    payoff, prices, max_energy
        The payoff and the duals of the last pricing, and the greatest energy that it found.
    is_usable : bool
        False once phase one or the pivoting has failed.
    """

    def __init__(
        self,
        question: Question,
        bins: Bins,
        pricer: Pricer,
        rng: np.random.Generator,
        budget: Budget,
        tail: float | None = None,
    ) -> None:
        self.bins, self._pricer, self._budget, self._tail = bins, pricer, budget, tail
        self._pairs, target = question.known_pairs, question.problem.target
        low, high = target.low[self._pairs], target.high[self._pairs]
        # The commonest bin of each variable takes what is left, so it needs no row.
        self._listed = np.ones(len(bins.masses), bool)
        self._listed[bins.starts[:-1] + [own.argmax() for own in bins.split(bins.masses)]] = False
        self._level_rows, self._first_pair = self._listed.cumsum(), 1 + int(self._listed.sum())
        wide = np.flatnonzero(high > low)
        b = np.concatenate([[1], bins.masses[self._listed], low, (high - low)[wide], [tail or 0]])
        scales = np.ones(len(b))
        scales[1 : self._first_pair] = power_of_two_scale(1 / (1 + bins.scores[self._listed] ** 2))
        # A correlation is its low end plus a slack, and a second slack is the rest of the interval.
        own, n = self._first_pair + len(low) + np.arange(len(wide)), len(wide)
        places = np.concatenate([self._first_pair + wide, own, own]), np.r_[:n, :n, n : 2 * n]
        slacks = sparse.csc_array((np.repeat([-1.0, 1, 1], n), places), (len(b), 2 * n))
        self._simplex = MatrixSimplex(slacks, b, False, rng, scales)
        self._n_rows, self._n_slacks = len(b), 2 * n
        self._cells, self._marks = np.zeros((0, bins.d), np.intc), np.zeros(0, bool)
        self._mixture = self._cells, np.zeros(0)
        self._work, self.is_usable = 0.0, True
        self.value, self.max_energy = -math.inf, math.inf
        self.payoff, self.prices = Payoff(bins.means), self._read_prices()

    @property
    def work(self) -> float:
        """About the entries read so far."""
        return self._work + self._pricer.work

    def start(self, cells: Array, most_work: float) -> bool:
        """Phase one, from these cells. Returns whether it found a distribution."""
        simplex, marks = self._simplex, [False] if self._tail is None else [False, True]
        self._add(np.tile(cells, (len(marks), 1)), np.repeat(marks, len(cells)))
        while self._pivot(lambda: simplex.run(self._budget, _FEASIBLE / 1e4)):
            if simplex.tableau.infeasibility <= _FEASIBLE / 1e4 or self.work > most_work:
                break
            # Phase one has no payoff, so new cells are marked if the tail row's dual is positive.
            mark = float(simplex.duals[-1]) if self._tail else 0.0
            if not self._generate(Payoff(0 * self.bins.means, 0, max(mark, 0)), mark > 0):
                break
        self.is_usable &= simplex.tableau.infeasibility <= _FEASIBLE and not self._budget.exhausted
        return self.is_usable

    def maximise(self, payoff: Payoff, is_enough: Callable[[], bool]) -> bool:
        """Phase two. With a tail, the payoff is the total of each marked cell.

        Returns whether it got as far as pricing, so that `prices` and `max_energy` are up to date.
        """
        simplex, priced = self._simplex, False
        while self.is_usable:
            totals = payoff.amounts[self._cells].sum(axis=1)
            gains = payoff.of(totals) if self._tail is None else totals * self._marks
            simplex.costs = np.append(np.zeros(self._n_slacks), -gains)
            before = self._budget.iterations
            if not self._pivot(lambda: simplex.minimise(self._budget)):
                break
            if priced and self._budget.iterations == before:
                break
            self.value = -sum(simplex.costs[j] * x for j, x in simplex.solution.items())
            if self._tail is not None:
                payoff = Payoff(payoff.amounts, -float(simplex.duals[-1]), 0, 1)
            priced = True
            if not self._generate(payoff, None) or is_enough():
                break
        return priced

    def copula(self) -> CellCopula:
        cells, weights = self._mixture
        merged = CellCopula.of_rows(cells - self.bins.starts[:-1], weights)
        return on_grains(merged.cells, merged.weights)

    @property
    def basic_cells(self) -> Array:
        """The cells of the basis."""
        basic = self._simplex.basic - self._n_slacks
        return np.asarray(self._cells[basic[basic >= 0]])

    def _pivot(self, run: Callable[[], bool]) -> bool:
        before = self._budget.iterations
        try:
            ended = run() and self._simplex.ray is None
        except OverflowError:
            ended = False
        if ended:
            held = {j - self._n_slacks: x for j, x in self._simplex.solution.items()}
            used = [j for j in held if j >= 0]
            self._mixture = self._cells[used], np.array([held[j] for j in used])
        entries = self._n_rows**2 + len(self._cells) * (self.bins.d + len(self._pairs[0]))
        self._work += (self._budget.iterations - before + 20) * (entries + _PIVOT_OVERHEAD)
        self.is_usable &= ended or self._budget.exhausted
        return ended

    def _read_prices(self) -> Prices:
        duals, d = self._simplex.duals, self.bins.d
        interactions, potentials = np.zeros((d, d)), np.zeros(len(self._listed))
        interactions[self._pairs] = duals[self._first_pair :][: len(self._pairs[0])]
        potentials[self._listed] = duals[1 : self._first_pair]
        potentials[: self.bins.starts[1]] += duals[0]
        return Prices(interactions + interactions.T, potentials)

    def _energies(self, cells: Array) -> Array:
        z, totals = self.bins.scores[cells], self.payoff.amounts[cells].sum(axis=1)
        paid = ((z @ self.prices.interactions) * z).sum(axis=1) / 2
        return np.asarray(self.payoff.of(totals) + paid + self.prices.potentials[cells].sum(axis=1))

    def _merits(self, cells: Array) -> Array:
        """Energy per length of the column. A cell with a rare bin can take little weight."""
        return np.asarray(
            self._energies(cells) / np.sqrt(self.bins.inverse_masses[cells].sum(axis=1))
        )

    def _generate(self, payoff: Payoff, mark: bool | None) -> bool:
        """Price, and add the best cells. Returns whether any is worth adding."""
        self.payoff, self.prices = payoff, self._read_prices()
        cells = np.unique(self._pricer(payoff, self.prices, self.basic_cells), axis=0)
        energies = self._energies(cells)
        self.max_energy = float(energies.max())
        tableau = self._simplex.tableau
        noise = tableau.noise * np.abs(self._simplex.duals).sum()
        gains = self._merits(cells)
        best = np.argsort(-gains)
        best = best[energies[best] > noise][: max(self._n_rows, _LEAST_NEW)]
        if len(best) == 0:
            return False
        marks = payoff.amounts[cells[best]].sum(axis=1) >= payoff.threshold
        self._add(cells[best], marks & (self._tail is not None and mark is not False))
        return True

    def _add(self, cells: Array, marks: Array) -> None:
        """Add columns, and drop the non-basic ones of least merit."""
        kept = np.argsort(-self._merits(self._cells))[: (1 + _POOL) * self._n_rows]
        kept = np.union1d(kept + self._n_slacks, np.r_[self._simplex.basic, : self._n_slacks])
        self._simplex.exchange(kept, self._columns(cells, marks))
        kept = kept[self._n_slacks :] - self._n_slacks
        self._cells = np.concatenate([self._cells[kept], cells])
        self._marks = np.append(self._marks[kept], marks)

    def _columns(self, cells: Array, marks: Array) -> "sparse.csc_array[Any]":
        (first, second), z, ones = self._pairs, self.bins.scores[cells], np.ones((len(cells), 1))
        entries = np.column_stack([ones, self._listed[cells], z[:, first] * z[:, second], marks])
        pairs = ones * (self._first_pair + np.arange(len(first)))
        rows = np.hstack([0 * ones, self._level_rows[cells], pairs, ones * (self._n_rows - 1)])
        used = entries != 0
        parts = entries[used], rows[used].astype(np.intc), np.append(0, used.sum(axis=1).cumsum())
        return sparse.csc_array(parts, (self._n_rows, len(cells)))
