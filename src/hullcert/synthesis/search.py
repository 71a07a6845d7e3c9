"""The search over counts: a population of rows of bins, redrawn until its tables are the target's.

Rows are drawn from a Gaussian copula, tilted by a cost for each cell of each table. The costs are
those of an augmented Lagrangian. Its quadratic penalty is updated after each row, which keeps
overlapping tables from overshooting together, and its multipliers move after each sweep. The rows
then approach the distribution that meets the tables and is nearest to that copula in entropy.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from hullcert._kernels.count_search import BLOCK, MOST_BINS, PADDING, step_multipliers
from hullcert.core import Array, Budget, count_cores
from hullcert.synthesis.groups import Groups
from hullcert.synthesis.slack import slacks_of
from hullcert.synthesis.tables import Axes, Tables

_STIFFNESS, _MARGIN_STIFFNESS = 5.0, 10.0  # the rise in cost when a cell's count doubles
_COST_OF_TOL = 3.0  # the least rise in cost when a cell is off by tol
_LEAST_GIVE = 0.5  # rows that raise a cost by 1; a steeper penalty would let no row move
_STEP = 0.7  # the share of the penalty's slope that a sweep adds to the multiplier
_BARRIER = 25.0  # the cost of a forbidden cell
_NOISE = 2**14  # Gumbel variates, drawn once and reused
_CELL_WORK = 4  # of clearing and stepping a cell, where counting a row in a table is 1
_WORTH_A_THREAD = 100_000  # rows times tables


@dataclasses.dataclass
class _Half:
    """One thread's rows. The first `size` are in use, and the rest fill the last blocks."""

    size: int
    bins: Array
    codes: Array = dataclasses.field(init=False)
    scores: Array = dataclasses.field(init=False)
    costs: Array = dataclasses.field(init=False)


class CountSearch:
    """A population of `size` rows, for a table of `n_rows`.

    The rows are in two halves on any machine, so that a seed gives one answer. A half cannot see
    the other's moves during a sweep, so it counts each of its own twice. Tables that are not in
    `slacks` get theirs from `slacks_of`.
    """

    def __init__(
        self,
        groups: Groups,
        n_rows: int,
        size: int,
        tol: float,
        rng: np.random.Generator,
        other: Executor,
        slacks: Mapping[Axes, Array] | None = None,
    ) -> None:
        self._groups, self._n_rows, self._rng, self._other = groups, n_rows, rng, other
        self._tol, self._has_second_core = tol, count_cores() > 1
        self._noise = -rng.gumbel(size=_NOISE + MOST_BINS).astype(np.float32)
        self._factor = np.linalg.inv(np.linalg.cholesky(groups.correlation))
        self._precision = self._factor.T @ self._factor
        self._learned: dict[Axes, Array] = {}
        self._slacks = dict(slacks or {})
        places = np.arange(size) * n_rows // size
        ascending = (own.counts.cumsum().searchsorted(places, "right") for own in groups.variables)
        self.set_rows(np.array([rng.permutation(own) for own in ascending], np.uint16))

    @property
    def bins(self) -> Array:
        """The population, with the bins of variable k in ``bins[k]``."""
        return np.hstack([half.bins[:, : half.size] for half in self._halves])

    def set_rows(self, bins: Array) -> None:
        """Make these rows the population. `aim` must be called next."""
        self.size, self._halves, self._gap = bins.shape[1], list[_Half](), np.inf
        for own in np.array_split(bins, 2, axis=1):
            # Pad to an odd number of blocks, so that a row's codes fall in different cache sets.
            spare = (BLOCK - own.shape[1]) % (2 * BLOCK)
            half = _Half(own.shape[1], np.pad(own, ((0, 0), (0, spare))))
            pairs = zip(self._groups.variables, half.bins, strict=True)
            half.scores = np.array([v.scores.astype(np.float32).take(row) for v, row in pairs])
            self._halves.append(half)

    def aim(self, counts: Mapping[Axes, Array], forbidden: Mapping[Axes, Array]) -> None:
        """Take these counts as the target. Tables that were seen before keep their costs."""
        variables, groupings = self._groups.variables, self._groups.groupings
        counts = dict(counts)
        for variable in variables:
            counts.setdefault((variable.first,), variable.counts)
        self.tables = tables = Tables(sorted(counts, key=max), groupings)
        rows, scale = np.concatenate([counts[own] for own in tables.axes]), self.size / self._n_rows
        is_margin = tables.spread([len(own) == 1 for own in tables.axes])
        new = {axes: own for axes, own in counts.items() if axes not in self._slacks}
        self._slacks |= slacks_of(new, groupings)
        self._slack = scale * np.concatenate([self._slacks[axes] for axes in tables.axes])
        self._multipliers = np.zeros(len(rows))
        slack, known = tables.split(self._slack), tables.split(self._multipliers)
        for axes, own in self._learned.items():
            known[axes][:] = own
        for axes, cells in forbidden.items():
            slack[axes][cells], known[axes][cells] = 0, np.maximum(known[axes][cells], _BARRIER)
        self._learned, self._target = known, rows * scale
        stiffness = np.where(is_margin, _MARGIN_STIFFNESS, _STIFFNESS)
        self._give = np.minimum(self._target / stiffness, self._tol * self.size / _COST_OF_TOL)
        self._counts, self._costs = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.float32)
        self._set_weights()

        self._own: list[list[int]] = [[] for _ in variables]
        for t, axes in enumerate(tables.axes):
            for g in axes:
                self._own[groupings[g].variable].append(t)
        self._firsts = tables.used.searchsorted([own.first for own in variables] + [len(groupings)])
        self._layouts = list(map(self._layout, range(len(variables))))
        for half in self._halves:
            half.codes, half.costs = tables.codes(half.bins), np.zeros(len(rows), np.float32)
        self._recount(range(len(tables.axes)), 0)

    @property
    def misses(self) -> Array:
        """Each cell's share of the rows, less its target."""
        misses: Array = self._counts - self._target
        misses /= self.size
        return misses

    def tighten(self, cells: Array) -> None:
        """Give these cells less slack, and a steeper penalty."""
        self._slack[cells] /= 4
        self._give[cells] /= 2
        self.soften(1)

    def soften(self, factor: float) -> None:
        """Flatten the penalty, so that rows move as freely as among `factor` times as many."""
        self._set_weights(factor)
        self._step(slice(None), 0)

    def introduce(self, variable: int, budget: Budget) -> None:
        """Redraw one variable given only the earlier ones, so that no later one holds it back."""
        groupings, axes = self._groups.groupings, self.tables.axes
        tables = [t for t in self._own[variable] if groupings[max(axes[t])].variable == variable]
        pulls = self._factor[variable] * self._factor[variable, variable]
        self._redraw([(variable, tables, pulls)], range(tables[0], tables[-1] + 1), budget)

    def sweep(self, budget: Budget) -> None:
        """Redraw each variable from all the others."""
        passes = [(k, own, self._precision[k]) for k, own in enumerate(self._own)]
        self._redraw(passes, range(len(self.tables.axes)), budget)

    def count(self, tables: Tables) -> Array:
        """The rows in each cell of other tables."""
        first, second = self._both(
            lambda half: tables.count(half.bins[:, : half.size]), len(tables.axes)
        )
        return np.asarray(first + second)

    def _redraw(
        self, passes: Sequence[tuple[int, list[int], Array]], tables: range, budget: Budget
    ) -> None:
        """Each pass has a variable, its tables, and its row of the copula's precision matrix."""
        cells = self._cells(tables)
        for half in self._halves:
            half.costs[cells] = self._costs[cells]
        seeds, done = self._rng.integers(2**63, size=(len(passes), 2)).tolist(), 0
        while done < len(passes) and not budget.exhausted:
            chunk = range(done, min(done + budget.chunk(), len(passes)))

            def run(half: _Half, chunk: range = chunk) -> None:
                for k in chunk:
                    self._pass(half, *passes[k], seeds[k][half is self._halves[1]])

            self._both(run, sum(len(passes[k][1]) + 8 for k in chunk))
            done = chunk.stop
            if done == len(passes):
                self._gap = self._recount(tables, _STEP) / self.size
            budget.spend(len(chunk), self._gap)

    def _pass(
        self, half: _Half, variable: int, tables: list[int], precision: Array, seed: int
    ) -> None:
        groups, windows, base, scores = self._layouts[variable]
        pulls = precision.astype(np.float32)
        base, pulls[variable] = base + (pulls[variable] - 1) / 2 * scores**2, 0
        first, own = self._firsts[variable], np.array(tables, np.int32)
        self.tables.kernel.redraw(
            half.codes, half.scores, half.size, half.costs, self._doubled, own, variable,
            first, groups, windows, base, scores, pulls, self._noise, seed,
        )  # fmt: skip
        half.bins[variable] = half.codes[first]

    def _step(self, cells: slice, step: float) -> float:
        """Move these cells' multipliers, and set their costs. Returns the worst miss, in rows."""
        state = self._multipliers, self._counts, self._target, self._slack, self._weights
        multipliers, counts, target, slack, weights = (own[cells] for own in state)
        return step_multipliers(
            multipliers, counts, target, slack, weights, step, self._costs[cells]
        )

    def _recount(self, tables: range, step: float) -> float:
        """Count these tables in all the rows, and `_step` their cells. Each thread takes half."""
        sizes = self.tables.sizes[tables.start : tables.stop]
        work = (self.size + _CELL_WORK * sizes).cumsum()
        middle = int(work.searchsorted(work[-1] / 2))

        def count(own: _Half) -> float:
            chosen = tables[middle:] if own is self._halves[1] else tables[:middle]
            if not chosen:
                return 0
            self._counts[cells := self._cells(chosen)] = 0
            listed = np.array(chosen, np.int32)
            for half in self._halves:
                self.tables.kernel.count(half.codes, half.size, None, listed, self._counts)
            return self._step(cells, step)

        return float(max(self._both(count, len(tables) // 2)))

    def _cells(self, tables: range) -> slice:
        return slice(self.tables.starts[tables.start], self.tables.starts[tables.stop])

    def _both(self, job: Callable[[_Half], Any], n_tables: int) -> list[Any]:
        if self.size * n_tables < _WORTH_A_THREAD or not self._has_second_core:
            return list(map(job, self._halves))
        second = self._other.submit(job, self._halves[1])
        return [job(self._halves[0]), second.result()]

    def _set_weights(self, softness: float = 1) -> None:
        """A cell's weight is the rise in its cost for each row that joins: 1 / (give + slack)."""
        weights = 1 / np.maximum(softness * (self._give + self._slack), _LEAST_GIVE)
        self._weights, self._doubled = weights, (2 * weights).astype(np.float32)

    def _layout(self, variable: int) -> tuple[Array, Array, Array, Array]:
        """The kernel's `groups`, `windows`, `base` and `bin_scores` for this variable."""
        own, used = self._groups.variables[variable], self.tables.used
        chosen, size = used[self._firsts[variable] : self._firsts[variable + 1]], len(own.counts)
        padded = np.minimum(np.arange(size + -size % PADDING), size - 1)
        groups = np.array([self._groups.groupings[g].of_bin[padded] for g in chosen], np.int32)
        runs = groups.reshape(len(groups), -1, PADDING)
        low, high = runs.min(axis=2), runs.max(axis=2)
        # Align a window with a vector where it fits: an unaligned load after a store stalls.
        windows = np.where(low // PADDING == high // PADDING, low // PADDING * PADDING, low)
        windows[high >= low + PADDING] = -1
        base = np.log(own.counts.max() / own.counts)[padded].astype(np.float32)
        base[size:] = 1e30
        return groups, windows, base, own.scores[padded].astype(np.float32)
