"""Distributions for the marginals alone: rows of equal weight, with each column rearranged."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from hullcert._kernels.rearrangement import rearrange
from hullcert.core import Array, Budget, OutOfBudgetError
from hullcert.joint.copulas import CellCopula
from hullcert.risk.closed_forms import comonotone_cut
from hullcert.risk.ends import End
from hullcert.risk.scenarios import floors, on_grains, shortfall
from hullcert.risk.terms import GRAIN, SLIVER, Term, distinct_terms, grains

# The most entries take about 0.5 GB.
_FIRST_ROWS, _MOST_ROWS, _MOST_ENTRIES = 512, 2**20, 2**24
# The rows grow by _AHEAD times the factor by which the gap must fall, and by _MOST_GROWTH at most.
_AHEAD, _MOST_GROWTH = 1.15, 128
_WORTHWHILE = 0.8  # stop once more rows leave over this share of the last gap
_MOST_SWEEPS, _LEAST_GAIN = 60, 0.02  # a sweep that closes less of the gap is idle
_AT_ONCE = 2**21  # entries in one kernel call
_COMONOTONE_ROWS = 256  # on each side of the cut


def comonotone(end: End) -> CellCopula:
    """The distribution in which all terms rise together, in fine steps."""
    question, steps = end.question, np.linspace(0, 1, _COMONOTONE_ROWS + 1)
    cut = comonotone_cut(question)[1] if question.risk != "var" else grains(question.at)
    edges = np.unique(grains(np.append(cut * steps, cut + (1 - cut) * steps)))
    order = np.tile(np.arange(len(edges) - 1, dtype=np.intc), (len(question.terms), 1))

    def representatives(term: Term) -> Array:
        # No bin may straddle the cut, so the level there is split in two. A variable can have no
        # more bins than levels, so if that is one too many, two bins at one end are merged.
        levels = np.unique(_middles(term, edges), return_inverse=True)[1] + (edges[:-1] >= cut)
        first = levels[min(edges.searchsorted(cut), len(levels) - 1)]
        if levels[-1] < len(term.law.masses):
            return np.asarray(levels)
        return np.asarray(
            np.maximum(levels, 1) if first > 1 else np.minimum(levels, levels[-1] - 1)
        )

    return _copula(question.terms, edges, order, representatives)


def arrange(end: End, rng: np.random.Generator, budget: Budget) -> None:
    """Rearrange ever more rows until the gap closes. It falls as one over their number."""
    d, gap = len(end.question.terms), math.inf
    most = max(min(_MOST_ROWS, _MOST_ENTRIES // d), 2)
    rows = min(max(_FIRST_ROWS, 4 * d), most)
    while not (end.is_closed or budget.exhausted):
        _Rows(end, rows, rng, budget).offer()
        if rows == most or end.is_closed or end.gap > _WORTHWHILE * gap:
            return
        gap = end.gap
        growth = min(max(_AHEAD * gap / max(end.goal, 1e-300), 2), _MOST_GROWTH)
        rows = min(int(rows * growth), most)


class _Rows:
    """``order[k, i]`` is the row that has the i-th least bin of term k."""

    def __init__(self, end: End, n: int, rng: np.random.Generator, budget: Budget) -> None:
        self._is_convex = end.question.risk in ("es", "stop_loss")
        if self._is_convex:  # the rows must fill [0, 1] exactly
            n = 1 << n.bit_length() - 1
        self._end, self._n, self._budget = end, n, budget
        self._terms = end.question.oriented(1 if self._is_convex else end.side)
        self._distinct, self._places = distinct_terms(self._terms)
        # Random rotations of a few shuffles start as well as a shuffle for each term, and cost
        # less.
        shuffles = [rng.permutation(n).astype(np.intc) for _ in range(min(len(self._terms), 8))]
        self._order = np.empty((len(self._terms), n), np.intc)
        for k, turn in enumerate(rng.integers(n, size=len(self._terms))):
            self._order[k] = np.roll(shuffles[k % len(shuffles)], turn)

    def offer(self) -> None:
        end, question = self._end, self._end.question
        if self._is_convex:
            edges = np.linspace(0, 1, self._n + 1)
            self._even_out(edges, _means, self._convex_gap, 0)
        elif question.risk == "var":
            edges = self._top(1 - question.at if end.side > 0 else self._level())
            self._even_out(edges, floors, lambda t: end.side * end.bound - t.min(), 0.95 * end.goal)
        else:
            edges = self._widest_tail()
        representatives = _middles if self._is_convex else floors
        copula = _copula(self._terms, edges, self._order, lambda term: representatives(term, edges))
        end.offer(copula, "rearrangement")

    def _level(self) -> float:
        """The level as it was given, unless a term steps within rounding of it."""
        at, given = self._end.question.at, self._end.question.given_at
        around = grains(1 - np.array([2 * given - at, at]))
        limits = (term.quantile_bounds(around) for term in self._distinct if term.is_discrete)
        return at if any(low[0] < high[1] for low, high in limits) else given

    def _top(self, tail: float) -> Array:
        """The edges of rows that hold a little more than the top `tail`."""
        bins = sum(min(len(t.law.masses), self._n + 1) for t in self._terms if t.is_discrete)
        weight = min(grains((tail + bins * SLIVER) / self._n) + 2 * GRAIN, grains(1 / self._n))
        return np.asarray(1 - weight * np.arange(self._n, -1, -1))

    def _convex_gap(self, totals: Array) -> float:
        question = self._end.question
        if question.risk == "es":
            return (
                shortfall(totals, np.full(self._n, 1 / self._n), 1 - question.at) - self._end.bound
            )
        return float(np.maximum(totals - question.at, 0).mean()) - self._end.bound

    def _widest_tail(self) -> Array:
        """The edges of the largest tail whose rows can all pass the threshold, by bisection."""
        end, threshold = self._end, self._end.side * self._end.question.at
        most = end.bound if end.side > 0 else 1 - end.bound
        low, high, best = math.log(max(end.goal / 2, GRAIN)), math.log(max(most, GRAIN)), None
        with contextlib.suppress(OutOfBudgetError):
            while True:
                edges = self._top(max(most - math.exp(middle := (low + high) / 2), 0))
                if self._even_out(edges, floors, lambda totals: threshold - totals.min(), 0) < 0:
                    high, best = middle, (edges, self._order.copy())
                else:
                    low = middle
                if high - low < 0.1:
                    break
                self._budget.check()
        edges, self._order = best or (edges, self._order)
        return edges

    def _even_out(
        self,
        edges: Array,
        values_of: Callable[[Term, Array], Array],
        gap_of: Callable[[Array], float],
        goal: float,
    ) -> float:
        """Sweep until the gap is below `goal` or stops falling, and return it."""
        order, places, budget = self._order, self._places, self._budget
        values, totals = (
            np.array([values_of(term, edges) for term in self._distinct]),
            np.zeros(self._n),
        )
        for rows, place in zip(order, places, strict=True):
            totals += np.bincount(rows, values[place])
        least, idle, width = math.inf, 0, max(_AT_ONCE // self._n, 1)
        for _ in range(_MOST_SWEEPS):
            gap = gap_of(totals)
            idle, least = (idle + 1) * (gap >= (1 - _LEAST_GAIN) * least), min(gap, least)
            if gap < goal or idle == 2 or budget.exhausted:
                break
            for first in range(0, len(order), width):
                if not budget.poll():
                    part = slice(first, first + width)
                    rearrange(values, places[part], order[part], totals)
            budget.spend(1, gap / (abs(self._end.bound) or 1))
        return gap_of(totals)


def _means(term: Term, edges: Array) -> Array:
    return np.maximum.accumulate(np.diff(term.integral(edges)) / np.diff(edges))


def _middles(term: Term, edges: Array) -> Array:
    return term.quantile_bounds(grains((edges[:-1] + edges[1:]) / 2))[0]


def _copula(
    terms: list[Term], edges: Array, order: Array, representatives: Callable[[Term], Array]
) -> CellCopula:
    """The rows as cells, and one cell of independent terms for the probability below them.

    A discrete variable may have no more bins than levels, so rows for which `representatives` gives
    the same value share a bin.
    """
    n, labels = order.shape[1], {}
    for term in dict.fromkeys(terms):
        own = np.arange(n + 1)
        if term.is_discrete:
            values = representatives(term)
            lowest = term.quantile_bounds(np.zeros(1))[0] if edges[0] else values[:1]
            own = np.unique(np.append(lowest, values), return_inverse=True)[1]
        own -= own[1] * (edges[0] == 0)
        labels[term] = (own[-1] - own if term.is_reversed else own).astype(np.intc)
    bins = np.empty((len(terms), n + 1), np.intc)
    for column, rows, term in zip(bins, order, terms, strict=True):
        column[n], column[rows] = labels[term][0], labels[term][1:]
    weights = np.append(np.diff(edges), edges[0])
    return on_grains(bins.T, weights)
