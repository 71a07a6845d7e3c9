"""The search over counts: a population of rows of bins, redrawn until its tables are the target's.

Rows are drawn from a Gaussian copula, tilted by a cost for each cell of each table. The costs are
those of an augmented Lagrangian. Its square follows the counts from row to row, which keeps
overlapping tables from overshooting together, and its multipliers move after each sweep. The rows
then approach the distribution that meets the tables and is nearest to that copula in entropy.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from hullcert._kernels.count_search import BLOCK, MOST_BINS, PADDING
from hullcert.core import Array, Budget
from hullcert.synthesis.groups import Groups
from hullcert.synthesis.slack import slacks_of
from hullcert.synthesis.tables import Axes, Tables

_STIFFNESS, _MARGIN_STIFFNESS = 5.0, 10.0  # the rise in cost when a cell's count doubles
_COST_OF_TOL = 3.0  # the least rise in cost when a cell is off by tol
_LEAST_GIVE = 0.5  # rows; a steeper square would let no row move
_STEP = 0.7  # of the square's slope, which the multiplier takes over
_BARRIER = 25.0  # the cost of a forbidden cell
_NOISE = 2**14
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
    """`size` rows, for a table of `n_rows`. They are in two halves on any machine, so that a seed
    gives one answer. Each half takes the other to move as it does. A table that has no `slacks`
    gets those that keep its noise out."""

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
        self._tol = tol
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
        """By variable."""
        return np.hstack([half.bins[:, : half.size] for half in self._halves])

    def set_rows(self, bins: Array) -> None:
        """Go on from these rows, after `aim`."""
        self.size, self._halves, self._gap = bins.shape[1], list[_Half](), np.inf
        for own in np.array_split(bins, 2, axis=1):
            # An odd number of blocks, or a row's codes would compete for one place in the cache.
            spare = (BLOCK - own.shape[1]) % (2 * BLOCK)
            half = _Half(own.shape[1], np.pad(own, ((0, 0), (0, spare))))
            pairs = zip(self._groups.variables, half.bins, strict=True)
            half.scores = np.array([v.scores.astype(np.float32)[row] for v, row in pairs])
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
        self._set_weights()

        self._own: list[list[int]] = [[] for _ in variables]
        for t, axes in enumerate(tables.axes):
            for g in axes:
                self._own[groupings[g].variable].append(t)
        self._firsts = tables.used.searchsorted([own.first for own in variables] + [len(groupings)])
        self._layouts = list(map(self._layout, range(len(variables))))
        for half in self._halves:
            half.codes = tables.codes(half.bins)
        self._counts = np.zeros(len(rows), np.int64)
        self._recount(range(len(tables.axes)))

    @property
    def misses(self) -> Array:
        """Each cell's share of the rows, less its target."""
        return np.asarray((self._counts - self._target) / self.size)

    def tighten(self, cells: Array) -> None:
        """Give these cells less slack, and a steeper square."""
        self._slack[cells] /= 4
        self._give[cells] /= 2
        self._set_weights()

    def soften(self, factor: float) -> None:
        """Flatten the square, so that rows move as freely as among `factor` times as many."""
        self._set_weights(factor)

    def introduce(self, variable: int, budget: Budget) -> None:
        """Redraw one variable from the earlier ones alone, which the later ones then cannot hold
        in place."""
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
        cells = slice(self.tables.starts[tables[0]], self.tables.starts[tables[-1] + 1])
        # The square rises by a whole weight for the row that joins, as each half counts it twice.
        costs = self._multipliers[cells] + self._weights[cells] * (self._excess(cells) + 1)
        for half in self._halves:
            half.costs[cells] = costs
        seeds, done = self._rng.integers(2**63, size=(len(passes), 2)).tolist(), 0
        while done < len(passes) and not budget.exhausted:
            chunk = range(done, min(done + budget.chunk(), len(passes)))

            def run(half: _Half, chunk: range = chunk) -> None:
                for k in chunk:
                    self._pass(half, *passes[k], seeds[k][half is self._halves[1]])

            self._both(run, sum(len(passes[k][1]) + 8 for k in chunk))
            done = chunk.stop
            if done == len(passes):
                self._recount(tables)
                self._multipliers[cells] += _STEP * self._weights[cells] * self._excess(cells)
                self._gap = np.abs(self._counts[cells] - self._target[cells]).max() / self.size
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

    def _excess(self, cells: slice) -> Array:
        allowed = self._slack[cells] * self._multipliers[cells]
        return np.asarray(self._counts[cells] - self._target[cells] - allowed)

    def _recount(self, tables: range) -> None:
        """Each half counts half of the tables, in all the rows."""
        self._counts[self.tables.starts[tables[0]] : self.tables.starts[tables[-1] + 1]] = 0

        def count(own: _Half) -> None:
            chosen = np.array_split(np.array(tables, np.int32), 2)[own is self._halves[1]]
            for half in self._halves if len(chosen) else ():
                self.tables.kernel.count(half.codes, half.size, None, chosen, self._counts)

        self._both(count, len(tables) // 2)

    def _both(self, job: Callable[[_Half], Any], n_tables: int) -> list[Any]:
        if self.size * n_tables < _WORTH_A_THREAD:
            return list(map(job, self._halves))
        second = self._other.submit(job, self._halves[1])
        return [job(self._halves[0]), second.result()]

    def _set_weights(self, softness: float = 1) -> None:
        """A cell's cost rises by 1 for as many rows as its give and its slack come to."""
        weights = 1 / np.maximum(softness * (self._give + self._slack), _LEAST_GIVE)
        self._weights, self._doubled = weights, (2 * weights).astype(np.float32)
        for half in self._halves:
            half.costs = np.zeros(len(weights), np.float32)

    def _layout(self, variable: int) -> tuple[Array, Array, Array, Array]:
        """Its groupings and its bins' own costs and scores, as the kernel takes them."""
        own, used = self._groups.variables[variable], self.tables.used
        chosen, size = used[self._firsts[variable] : self._firsts[variable + 1]], len(own.counts)
        padded = np.minimum(np.arange(size + -size % PADDING), size - 1)
        groups = np.array([self._groups.groupings[g].of_bin[padded] for g in chosen], np.int32)
        runs = groups.reshape(len(groups), -1, PADDING)
        low, high = runs.min(axis=2), runs.max(axis=2)
        # A window that begins where a vector does is read sooner after it is written.
        windows = np.where(low // PADDING == high // PADDING, low // PADDING * PADDING, low)
        windows[high >= low + PADDING] = -1
        base = np.log(own.counts.max() / own.counts)[padded].astype(np.float32)
        base[size:] = 1e30
        return groups, windows, base, own.scores[padded].astype(np.float32)
