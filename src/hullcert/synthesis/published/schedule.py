"""The search for `fit_tables`: rake, and if that fails, minimise the error and prove a conflict."""

import dataclasses

import numpy as np

from hullcert.core import Array, Budget, StallRule
from hullcert.synthesis.incidence import Incidence
from hullcert.synthesis.published.closest import closest
from hullcert.synthesis.published.conflicts import (
    Conflict,
    margin_conflict,
    priced_conflict,
    small_conflict,
    unreached_cell,
)
from hullcert.synthesis.published.problem import Problem
from hullcert.synthesis.published.raking import rake
from hullcert.synthesis.published.rows import listed_rows, priced_rows, searched_rows
from hullcert.synthesis.weighting import distinct_rows

MOST_LISTED = 2**21  # combinations that no table has empty
_MOST_CLOSEST = 2**16  # the most rows that the interior-point method is given at once
_EXACT = 1e-13
_CHEAP = 3e5  # with fewer entries in the matrix, the search goes on to the error _EXACT
_AIM = 0.5  # with more, it stops at this share of tol
_NEGLIGIBLE = 1e-12  # the interior-point method leaves weights below this where the optimum has 0
_MOST_ROUNDS = 12  # in which rows are added


@dataclasses.dataclass(frozen=True)
class Rows:
    """Distinct rows and their `weights`. Raking starts from the weights `base`."""

    bins: Array
    base: Array
    weights: Array
    matrix: Incidence
    misses: Array  # each cell's target less its share, or 0 if that is unknown

    @property
    def error(self) -> float:
        return float(np.abs(self.misses).max())


class Search:
    """`best` has the least error so far. A `prior` has distinct rows of bins, and weights."""

    def __init__(
        self,
        problem: Problem,
        prior: tuple[Array, Array] | None,
        tol: float,
        method: str,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._prior, self._tol = problem, prior, tol
        self._budget, self._rng = budget, rng
        self.conflict = margin_conflict(problem, tol)
        self.method = "listing"
        bins, base = prior or (self._first_rows(method), None)
        if prior:
            self.conflict = self.conflict or unreached_cell(problem, bins, tol)
        allowed = problem.is_allowed(bins)
        self._keeps_zeros = bool(allowed.any())
        kept = allowed if self._keeps_zeros else ~allowed
        self.best = self._rows(bins[:, kept], None if base is None else base[kept])

    def run(self) -> None:
        problem = self._problem
        can_be_met = self._keeps_zeros and not margin_conflict(problem, min(self._tol, 1e-11))
        can_be_met = can_be_met and not self.conflict
        self._offer(self._raked(self.best, problem.target, can_be_met))
        if can_be_met and self.method == "counts":
            self._add_rows()
        if self._is_over:
            return
        self._look_for_conflict(self.best.misses)
        if not self.conflict and self._keeps_zeros:
            self._come_closest(keeps_zeros=True)
        has_zeros = not problem.target.all()
        if not self._is_over and (self.conflict or has_zeros):
            self._come_closest(keeps_zeros=False)
        self._maximise_entropy()

    @property
    def _is_over(self) -> bool:
        return self.best.error <= 0.999 * self._tol or self._budget.exhausted

    def _first_rows(self, method: str) -> Array:
        most = MOST_LISTED if method == "auto" else 8 * MOST_LISTED
        bins = None if method == "counts" else listed_rows(self._problem, most)
        if bins is not None and not bins.size:  # each combination is empty in some table
            bins = listed_rows(self._problem, _MOST_CLOSEST, keeps_zeros=False)
        elif bins is None and method == "listing":
            raise ValueError(f'method="listing" takes at most {most:,} cells; use "counts"')
        if bins is None:
            self.method, bins = "counts", searched_rows(self._problem, self._budget, self._rng)
        return bins

    def _rows(self, bins: Array, base: Array | None = None) -> Rows:
        """These rows, at the weights `base`, which by default are equal."""
        if base is None:
            base = np.ones(bins.shape[1])
        if self.method == "counts":
            firsts, copies = distinct_rows(bins)
            bins, base = bins[:, firsts], np.bincount(copies, base)
        matrix = self._budget.wait_for(Incidence, self._problem.tables, bins)
        return self._weighted(Rows(bins, base, base, matrix, base), base / base.sum())

    def _weighted(self, rows: Rows, weights: Array) -> Rows:
        misses = np.nan_to_num(self._problem.target - rows.matrix.sums(weights))[:-1]
        return dataclasses.replace(rows, weights=weights, misses=misses)

    def _raked(self, rows: Rows, target: Array, can_be_met: bool = True) -> Rows:
        aim = _EXACT if rows.matrix.work < _CHEAP else max(_AIM * min(self._tol, 1e-5), _EXACT)
        weights = rake(rows.matrix, target, rows.base, aim, self._budget, can_be_met)
        return self._weighted(rows, weights)

    def _offer(self, rows: Rows) -> None:
        if rows.error <= self.best.error:
            self.best = rows

    def _add_rows(self) -> None:
        """Add rows and rake again: a searched population may lack those that rare cells need."""
        problem, rows, rule = self._problem, self.best, StallRule(2, 0.7)
        while not (self._is_over or rule.note(rows.error) or rule.steps > _MOST_ROUNDS):
            if rule.steps == 1 and self._look_for_conflict(rows.misses):
                return
            wants = rows.misses / (
                np.nan_to_num(problem.target[:-1]) + np.abs(rows.misses) + _EXACT
            )
            new = priced_rows(problem, rows.bins, wants, True, self._rng)
            base = np.append(rows.base, np.full(new.shape[1], 0.1))
            rows = self._raked(self._rows(np.hstack([rows.bins, new]), base), problem.target)
            self._offer(rows)

    def _come_closest(self, keeps_zeros: bool) -> None:
        """Minimise the largest error, by column generation if there are too many rows."""
        problem, rule = self._problem, StallRule(1, 0.99)
        rows, is_complete = self._candidates(keeps_zeros)
        while True:
            aim = 0 if rows.matrix.work < _CHEAP or self.conflict else 0.99 * self._tol
            weights, prices = closest(rows.matrix, problem.target, rows.weights, aim, self._budget)
            self._offer(rows := self._weighted(rows, weights))
            if self._is_over:
                return
            self._look_for_conflict(prices, are_prices=True)
            is_least = self.conflict and rows.error < 1.01 * self.conflict.bound
            if is_complete or is_least or rule.note(rows.error) or rule.steps > _MOST_ROUNDS:
                return
            used = rows.bins[:, weights > _NEGLIGIBLE]
            new = priced_rows(problem, used, prices, keeps_zeros, self._rng)
            rows = self._distinct(np.hstack([used, new]))

    def _candidates(self, keeps_zeros: bool) -> tuple[Rows, bool]:
        """The rows to start from, and whether they are all the rows that are possible."""
        best = self.best
        if self._prior:
            return (best if keeps_zeros else self._rows(*self._prior)), True
        if self.method == "counts":
            return best, False
        bins = listed_rows(self._problem, _MOST_CLOSEST, keeps_zeros)
        if bins is not None:
            return self._rows(bins), True
        keys = np.log(best.weights) + self._rng.gumbel(size=len(best.weights))
        return self._rows(best.bins[:, np.sort(np.argsort(-keys)[:_MOST_CLOSEST])]), False

    def _distinct(self, bins: Array) -> Rows:
        return self._rows(bins[:, distinct_rows(bins)[0]])

    def _look_for_conflict(self, hint: Array, are_prices: bool = False) -> Conflict | None:
        """A conflict among the tables alone is preferred to one that rests on the prior's rows."""
        problem, tol = self._problem, self._tol
        for prior in [None, self._prior[0]] if self._prior else [None]:
            self.conflict = self.conflict or small_conflict(problem, hint, prior, tol, self._budget)
            if are_prices:
                self.conflict = self.conflict or priced_conflict(problem, hint, prior, tol)
        return self.conflict

    def _maximise_entropy(self) -> None:
        """Raise the entropy at the same error, by raking to the shares that were reached."""
        best, target = self.best, self._problem.target
        if self._budget.exhausted:
            return
        kept = best.weights > _NEGLIGIBLE
        rows = best if kept.all() else self._rows(best.bins[:, kept], best.base[kept])
        reached = rows.matrix.sums(best.weights[kept] / best.weights[kept].sum())
        rows = self._raked(rows, np.where(np.isnan(target), np.nan, reached))
        limit = best.error * (1 + 1e-6) + 1e-10
        if rows.error <= (0.999 * self._tol if self._is_over else limit):
            self.best = rows
