"""The search from its start to its answer: fit the pairs, add what is missed, and gather rows."""

import dataclasses
import functools
import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.synthesis.exclusions import Exclusion
from hullcert.synthesis.model import Model
from hullcert.synthesis.search import CountSearch
from hullcert.synthesis.selection import (
    Named,
    candidates,
    has_own_variables,
    misfits,
    most_missed,
    triple_tables,
)
from hullcert.synthesis.tables import Axes, Tables
from hullcert.synthesis.weighting import Weighted

# Work is a number of rows times `_Run._row_work`.
_ROUNDS = 4  # of learning the costs and then adding tables
_LEAST_SWEEPS, _MOST_SWEEPS = 2, 4  # in a round; the most also holds between gathered states
_ROUND_WORK, _GATHERING_WORK = 3e7, 1.5e8  # sweeps beyond the least must fit in this
_WORK, _FINAL_WORK = 4e7, 3e8  # the most in a sweep of the population, and of all gathered rows
_LEAST_ROWS, _USUAL_ROWS, _MOST_ROWS = 2**12, 2**14, 2**15  # of the population
_GROWTH, _LEAST_FINAL_ROWS, _MOST_FINAL_ROWS = 20, 2**14, 2**19  # gathered for each row, and in all
_GATHERING_SHARE = 0.4  # of the time that is left
_SPARE_SWEEPS = 12  # of the gathered rows, for which there must be time if they are to be searched
_RETRIED = 25  # for each variable: the triples that are tried again in the next round
_SOFTNESS = 2  # of the penalty while the costs are learned; a steep one holds the rows in place
_AIM = 0.85  # of tol, which leaves room for the last moves
_PATIENCE, _PROGRESS = 25, 0.9  # sweeps in which the error must fall to this share
_MOST_RAKED = 3e7  # rows times tables
_SECONDS_AN_ENTRY = 2.5e-7  # kept back from a time limit for each row and variable of the answer


@dataclasses.dataclass(frozen=True)
class Answer:
    """The rows; every table that was aimed at, with its counts and error; the exclusions kept."""

    weighted: Weighted
    tables: Named
    counts: dict[Axes, Array]
    errors: dict[Axes, float]
    exclusions: list[Exclusion]


def search(model: Model, tol: float, budget: Budget, rng: np.random.Generator) -> Answer:
    with ThreadPoolExecutor(1) as other:
        run = _Run(model, tol, budget, rng, other)
        with budget.share(0.5):
            run.start()
        with budget.share(0.5):
            for _ in range(run.rounds):
                run.learn()
                if budget.exhausted or run.is_behind or not run.add_tables():
                    break
        return run.gather() or run.finish()


class _Run:
    def __init__(
        self,
        model: Model,
        tol: float,
        budget: Budget,
        rng: np.random.Generator,
        other: ThreadPoolExecutor,
    ) -> None:
        self._model, self._tol, self._budget = model, tol, budget
        self._required = {model.main_axes(pair) for pair in model.pairs if model.is_proved(pair)}
        self._n_rows, self._tables, self._counts = model.rows.n_rows, Named(), dict[Axes, Array]()
        self._forbidden: dict[Axes, Array] = {}
        self._tried: dict[Axes, Array] = {}  # the sample's counts in tables that might be added
        self._take({model.main_axes(pair): pair for pair in model.pairs})
        for own in model.exclusions:
            self._tables.setdefault(own.axes, own.columns)
            self._counts[own.axes] = own.counts
            self._forbidden[own.axes] = own.cells | self._forbidden.get(own.axes, False)
        # Only a very long table shows more than a population of the usual size can.
        wanted = min(3 * self._n_rows, max(_USUAL_ROWS, self._n_rows // 4))
        size = self._size(wanted, _LEAST_ROWS, _MOST_ROWS, _WORK)
        self.rounds = _ROUNDS if size * self._row_work <= 1.5 * _WORK else 1
        sweeps = _ROUND_WORK // (size * self._row_work)
        self._sweeps = int(np.clip(sweeps, _LEAST_SWEEPS, _MOST_SWEEPS))
        self._search = CountSearch(model.groups, self._n_rows, size, self._tol, rng, other)
        self._aim()

    def start(self) -> None:
        """Each variable has its share of the time, and at least one pass."""
        d, budget = len(self._model.groups.variables), self._budget
        for variable in range(d):
            end = budget.seconds_left * (1 - 1 / (d - variable))
            for _ in range(self._sweeps + 1):
                self._search.introduce(variable, budget)
                if budget.exhausted:
                    return
                if budget.seconds_left < end < math.inf:
                    break

    def learn(self) -> None:
        self._search.soften(_SOFTNESS)
        self._sweep(self._sweeps)

    def _sweep(self, count: int) -> None:
        for _ in range(count):
            if not self._budget.exhausted:
                self._search.sweep(self._budget)

    @property
    def is_behind(self) -> bool:
        """Whether time is short, and the pairs still need it."""
        is_short = self._budget.seconds_left < self._budget.elapsed
        return is_short and self._misses(self._search.misses).max() > self._tol

    def add_tables(self) -> bool:
        """Aim also at the finer or larger tables that are missed most. Returns whether any are."""
        model = self._model
        named = candidates(model.groups, self._searched, self._triples, model.sample.n_rows)
        if not named:
            return False
        tables = Tables(list(named), model.groups.groupings)
        new = Tables([axes for axes in named if axes not in self._tried], model.groups.groupings)
        self._tried |= new.split(new.count_rows(model.sample))
        real = np.concatenate([self._tried[own] for own in named])
        drawn = self._search.count(tables)
        gains, is_clear = misfits(tables, named, real, drawn, model.groups, self._searched)
        order, d = np.argsort(-gains, kind="stable"), len(model.groups.variables)
        ranked = [tables.axes[t] for t in order]
        chosen = most_missed(itertools.compress(ranked, is_clear[order]), named, d)
        retried = [axes for axes in ranked if axes in self._triples][: _RETRIED * d]
        self._triples = {axes: named[axes] for axes in retried}
        if chosen:
            self._take({axes: named[axes] for axes in chosen})
            self._aim()
        return bool(chosen)

    def gather(self) -> Answer | None:
        """Keep the population's state after each few sweeps, so that draws seldom share a row.

        The states' errors tend to cancel. If together they are not within tol, it returns None,
        and they all become the population.
        """
        search, budget = self._search, self._budget
        least = max(_LEAST_FINAL_ROWS, _GROWTH * self._n_rows)
        size = self._size(least, search.size, _MOST_FINAL_ROWS, _FINAL_WORK)
        apart = int(np.clip(_GATHERING_WORK // (size * self._row_work), 1, _MOST_SWEEPS))
        states, misses, began = list[Array](), np.zeros_like(search.misses), budget.elapsed
        search.soften(size / search.size)
        with budget.share(_GATHERING_SHARE):
            for _ in range(round(size / search.size)):
                self._sweep(apart)
                if budget.exhausted:
                    break
                states.append(search.bins)
                misses += search.misses
                self._reserve(len(states) * search.size)
        search.soften(1)
        if not states:
            return None
        bins, a_sweep = np.hstack(states), (budget.elapsed - began) / apart
        is_near = self._misses(misses / len(states)).max() <= _AIM * self._tol
        if is_near and self._is_met(answer := self._answer(bins, rakes=False)):
            return answer
        if _SPARE_SWEEPS * a_sweep < budget.seconds_left and not budget.exhausted:
            search.set_rows(bins)
            self._aim()
        return None

    def finish(self) -> Answer:
        """Tighten the cells that are too far off, until the weighted rows are within tol."""
        search, budget = self._search, self._budget
        aim, rule = _AIM * self._tol, StallRule(_PATIENCE, _PROGRESS)
        while True:
            misses = self._misses(search.misses)
            is_over = rule.note(misses.max()) or budget.exhausted
            if misses.max() <= aim or is_over:
                answer = self._answer(search.bins, rakes=rule.stalled)
                if is_over or self._is_met(answer):
                    return answer
                aim *= _AIM
            search.tighten(misses > aim / 2)
            search.sweep(budget)

    @functools.cached_property
    def _triples(self) -> Named:
        return triple_tables(self._model.groups)

    @property
    def _searched(self) -> Named:
        groups = self._model.groups
        return {axes: own for axes, own in self._tables.items() if has_own_variables(groups, own)}

    @property
    def _row_work(self) -> float:
        """The work of redrawing one row, in units of one axis of a small table."""
        groups = self._model.groups
        axes = sum(1 + groups.groupings[g].size / 24 for own in self._tables for g in own)
        return 1 + axes + sum(16 + len(own.counts) / 4 for own in groups.variables)

    def _misses(self, misses: Array) -> Array:
        """The sizes of the misses, with 0 for the cells that need not come within tol."""
        tables = self._search.tables
        required = tables.spread([axes in self._required for axes in tables.axes])
        return np.asarray(np.abs(misses) * required)

    def _is_met(self, answer: Answer) -> bool:
        return all(answer.errors[axes] <= self._tol for axes in self._required)

    def _take(self, named: Named) -> None:
        """Count these tables in all the real rows, and add them to those that are fitted."""
        tables = Tables(list(named), self._model.groups.groupings)
        self._counts |= tables.split(self._budget.wait_for(tables.count_rows, self._model.rows))
        self._tables |= named

    def _aim(self) -> None:
        self._search.aim({axes: self._counts[axes] for axes in self._searched}, self._forbidden)
        self._reserve(self._search.size)

    def _reserve(self, size: int) -> None:
        entries = size * (len(self._model.groups.variables) + len(self._tables) / 50)
        self._budget.reserve(_SECONDS_AN_ENTRY * entries)

    def _size(self, wanted: int, least: int, most: int, work: float) -> int:
        """A number of rows of which one is a share far below tol; a multiple of n_rows, if more."""
        size = int(max(least, min(wanted, most, work // self._row_work), min(8 / self._tol, most)))
        return size if size < self._n_rows else round(size / self._n_rows) * self._n_rows

    def _answer(self, bins: Array, rakes: bool) -> Answer:
        """With `rakes`, reweighting to the required tables is tried, and kept if it is closer."""
        model, budget = self._model, self._budget
        weighted = Weighted(model.groups, bins, self._n_rows)
        if rakes and bins.shape[1] * len(self._required) <= _MOST_RAKED:
            margins = {(own.first,): own.counts for own in model.groups.variables}
            counts = {axes: self._counts[axes] for axes in sorted(self._required)} | margins
            raked = Weighted(model.groups, bins, self._n_rows)
            raked.rake(
                Tables(list(counts), model.groups.groupings),
                np.concatenate([*counts.values()]),
                budget,
            )
            answers = map(self._settled, (weighted, raked))
            return min(answers, key=lambda own: max(own.errors[axes] for axes in self._required))
        return self._settled(weighted)

    def _settled(self, weighted: Weighted) -> Answer:
        kept = weighted.settle(self._model.exclusions, self._budget)
        tables = Tables(list(self._tables), self._model.groups.groupings)
        errors = []
        if tables.axes:
            shares = np.concatenate([self._counts[axes] for axes in tables.axes]) / self._n_rows
            misses = np.abs(
                tables.count_long(weighted.bins, weighted.weights) / weighted.total - shares
            )
            doubt = weighted.doubt(max(map(len, tables.axes)))
            errors = (np.maximum.reduceat(misses, tables.starts[:-1]) + doubt).tolist()
        return Answer(
            weighted, self._tables, self._counts, dict(zip(tables.axes, errors, strict=True)), kept
        )
