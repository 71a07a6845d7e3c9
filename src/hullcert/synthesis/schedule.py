"""The search from its start to its answer: fit the pairs, add what is missed, grow, and finish."""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.synthesis.exclusions import Exclusion
from hullcert.synthesis.groups import Groups
from hullcert.synthesis.parts import Parts
from hullcert.synthesis.search import CountSearch
from hullcert.synthesis.selection import Named, candidates, has_own_variables, most_missed
from hullcert.synthesis.tables import Axes, Tables
from hullcert.synthesis.weighting import Weighted

_START_PASSES, _SWEEPS, _ROUNDS, _LAST_SWEEPS = 5, 4, 5, 4
_LEAST_ROWS, _MOST_ROWS = 2**12, 2**15  # while the costs are learned
_GROWTH, _LEAST_FINAL_ROWS, _MOST_FINAL_ROWS = 16, 2**15, 2**18
_WORK, _FINAL_WORK = 3e7, 1.2e8  # rows times axes of tables, in one sweep
_AIM = 0.85  # of tol, which leaves room for the last moves
_PATIENCE, _PROGRESS = 25, 0.9  # sweeps in which the error must fall to this share
_MOST_RAKED = 3e7  # rows times tables
_SECONDS_AN_ENTRY = 1.5e-7  # of the answer, to put it together


@dataclasses.dataclass(frozen=True)
class Problem:
    """`rows` and `sample` hold the table's bins. Nothing but counts is taken from them.

    The `pairs` are fitted, and those in `required` must come within `tol`.
    """

    groups: Groups
    rows: Parts[Array]
    sample: Parts[Array]
    pairs: Named
    required: set[Axes]
    exclusions: list[Exclusion]
    tol: float


@dataclasses.dataclass(frozen=True)
class Answer:
    """The rows; every table that was aimed at, with its counts and error; the exclusions kept."""

    weighted: Weighted
    tables: Named
    counts: dict[Axes, Array]
    errors: dict[Axes, float]
    exclusions: list[Exclusion]


def solve(problem: Problem, budget: Budget, rng: np.random.Generator) -> Answer:
    with ThreadPoolExecutor(1) as other:
        run = _Run(problem, budget, rng, other)
        with budget.share(0.5):
            run.start()
        with budget.share(0.5):
            for _ in range(run.rounds):
                run.sweep(_SWEEPS)
                if budget.exhausted or not run.add_tables():
                    break
        if not budget.exhausted:
            run.grow()
        return run.finish()


class _Run:
    def __init__(
        self, problem: Problem, budget: Budget, rng: np.random.Generator, other: ThreadPoolExecutor
    ) -> None:
        self._problem, self._budget, self._rng, groups = problem, budget, rng, problem.groups
        self._n_rows, self._tables, self._counts = problem.rows.n_rows, Named(), dict[Axes, Array]()
        self._forbidden: dict[Axes, Array] = {}
        self._take(problem.pairs)
        for own in problem.exclusions:
            self._tables.setdefault(own.axes, own.columns)
            self._counts[own.axes] = own.counts
            self._forbidden[own.axes] = own.cells | self._forbidden.get(own.axes, False)
        size = self._size(self._n_rows, _LEAST_ROWS, _MOST_ROWS, _WORK)
        self.rounds = _ROUNDS if size * len(self._tables) <= _WORK / 2 else 1
        self._search = CountSearch(groups, self._n_rows, size, rng, other)
        self._aim()

    def start(self) -> None:
        """Each variable has its share of the time, and at least one pass."""
        d, budget = len(self._problem.groups.variables), self._budget
        for variable in range(d):
            end = budget.seconds_left * (1 - 1 / (d - variable))
            for _ in range(_START_PASSES):
                self._search.introduce(variable, budget)
                if budget.exhausted:
                    return
                if budget.seconds_left < end < math.inf:
                    break

    def sweep(self, count: int) -> None:
        for _ in range(count):
            if not self._budget.exhausted:
                self._search.sweep(self._budget)

    def add_tables(self) -> bool:
        problem = self._problem
        named = candidates(problem.groups, self._searched, problem.sample.n_rows)
        if not named:
            return False
        tables = Tables(list(named), problem.groups.groupings)
        real, drawn = tables.count_rows(problem.sample), self._search.count(tables)
        chosen = most_missed(tables, named, real, drawn, len(problem.groups.variables))
        if chosen:
            self._take({axes: named[axes] for axes in chosen})
            self._aim()
        return bool(chosen)

    def grow(self) -> None:
        """Many more rows than the table has, so that its draws seldom share one."""
        least = max(_LEAST_FINAL_ROWS, _GROWTH * self._n_rows)
        size = self._size(least, self._search.size, _MOST_FINAL_ROWS, _FINAL_WORK)
        sweep = (
            self._budget.elapsed
            / max(self._budget.iterations, 1)
            * len(self._problem.groups.variables)
        )
        if (
            size > self._search.size
            and 4 * _LAST_SWEEPS * sweep * size / self._search.size < self._budget.seconds_left
        ):
            self._search.resize(size)
            self._aim()
        self.sweep(_LAST_SWEEPS)

    def finish(self) -> Answer:
        """Press on the cells that are too far off, until the weighted rows are within tol."""
        problem, search, budget = self._problem, self._search, self._budget
        required = search.tables.spread([axes in problem.required for axes in search.tables.axes])
        aim, rule = _AIM * problem.tol, StallRule(_PATIENCE, _PROGRESS)
        while True:
            misses = np.abs(search.misses) * required
            is_over = rule.note(misses.max()) or budget.exhausted
            if misses.max() <= aim or is_over:
                answer = self._answer(rakes=rule.stalled)
                if is_over or all(
                    answer.errors[axes] <= 0.99 * problem.tol for axes in problem.required
                ):
                    return answer
                aim *= _AIM
            search.tighten(misses > aim / 2)
            search.sweep(budget)

    @property
    def _searched(self) -> Named:
        groups = self._problem.groups
        return {axes: own for axes, own in self._tables.items() if has_own_variables(groups, own)}

    def _take(self, named: Named) -> None:
        tables = Tables(list(named), self._problem.groups.groupings)
        self._counts |= tables.split(self._budget.wait_for(tables.count_rows, self._problem.rows))
        self._tables |= named

    def _aim(self) -> None:
        self._search.aim({axes: self._counts[axes] for axes in self._searched}, self._forbidden)
        entries = self._search.size * (len(self._problem.groups.variables) + len(self._tables) / 50)
        self._budget.reserve(_SECONDS_AN_ENTRY * entries)

    def _size(self, wanted: int, least: int, most: int, work: float) -> int:
        """A multiple of the table's rows where it can be, and enough that one row is far below tol."""
        axes = sum(map(len, self._tables)) + 20 * len(self._problem.groups.variables)
        size = int(max(least, min(wanted, most, work // axes), min(8 / self._problem.tol, most)))
        return size if size < self._n_rows else round(size / self._n_rows) * self._n_rows

    def _answer(self, rakes: bool) -> Answer:
        problem, budget = self._problem, self._budget
        weighted = Weighted(problem.groups, self._search.bins, self._n_rows, self._rng)
        if rakes and self._search.size * len(problem.required) <= _MOST_RAKED:
            margins = {(own.first,): own.counts for own in problem.groups.variables}
            counts = {axes: self._counts[axes] for axes in sorted(problem.required)} | margins
            raked = Weighted(problem.groups, self._search.bins, self._n_rows, self._rng)
            raked.rake(
                Tables(list(counts), problem.groups.groupings),
                np.concatenate([*counts.values()]),
                budget,
            )
            answers = map(self._settled, (weighted, raked))
            return min(answers, key=lambda own: max(own.errors[axes] for axes in problem.required))
        return self._settled(weighted)

    def _settled(self, weighted: Weighted) -> Answer:
        kept = weighted.settle(self._problem.exclusions, self._budget)
        tables = Tables(list(self._tables), self._problem.groups.groupings)
        errors = []
        if tables.axes:
            shares = np.concatenate([self._counts[axes] for axes in tables.axes]) / self._n_rows
            misses = np.abs(tables.count(weighted.bins, weighted.weights) / weighted.total - shares)
            errors = np.maximum.reduceat(misses, tables.starts[:-1]).tolist()
        return Answer(
            weighted, self._tables, self._counts, dict(zip(tables.axes, errors, strict=True)), kept
        )
