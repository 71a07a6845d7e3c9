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
from hullcert.risk.terms import GRAIN, SLIVER, Term, grains, kinds_of

_FIRST_ROWS, _MOST_ROWS, _MOST_ENTRIES = 512, 2**20, 2**24  # the last take about 0.5 GB
_AHEAD, _MOST_GROWTH = 1.15, 128  # of the rows, beyond what the last gap calls for; and at once
_WORTHWHILE = 0.8  # of the last gap, which more rows must get below
_MOST_SWEEPS, _LEAST_GAIN = 60, 0.02  # a sweep that closes less of the gap is idle
_AT_ONCE = 2**21  # entries in one kernel call
_COMONOTONE_ROWS = 256  # on each side of the cut


def comonotone(end: End) -> CellCopula:
    """All terms rise together, in fine steps."""
    question, steps = end.question, np.linspace(0, 1, _COMONOTONE_ROWS + 1)
    cut = comonotone_cut(question)[1] if question.risk != "var" else grains(question.at)
    edges = np.unique(grains(np.append(cut * steps, cut + (1 - cut) * steps)))
    order = np.tile(np.arange(len(edges) - 1, dtype=np.intc), (len(question.terms), 1))

    def pins(term: Term) -> Array:
        # Each side of the cut needs bins of its own. If that is one too many, the lowest two join.
        levels = np.unique(_middles(term, edges), return_inverse=True)[1] + (edges[:-1] >= cut)
        first = levels[min(edges.searchsorted(cut), len(levels) - 1)]
        if levels[-1] < len(term.law.masses):
            return np.asarray(levels)
        return np.asarray(
            np.maximum(levels, 1) if first > 1 else np.minimum(levels, levels[-1] - 1)
        )

    return _copula(question.terms, edges, order, pins)


def arrange(end: End, rng: np.random.Generator, budget: Budget) -> None:
    """Rearrange ever more rows, as the gap falls in proportion to them."""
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
        self._terms = end.question.facing(1 if self._is_convex else end.side)
        self._kinds, self._places = kinds_of(self._terms)
        # Turns of one shuffle, by a random amount for each term, are as good a start as many.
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
        pins = _middles if self._is_convex else floors
        copula = _copula(self._terms, edges, self._order, lambda term: pins(term, edges))
        end.offer(copula, "rearrangement")

    def _level(self) -> float:
        """The level as it was given, unless a term steps within rounding of it."""
        at, given = self._end.question.at, self._end.question.given_at
        around = grains(1 - np.array([2 * given - at, at]))
        limits = (term.between(around) for term in self._kinds if term.is_discrete)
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
        """The most probability whose rows all pass the threshold, by bisection below the bound."""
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
        """Sweep until the gap is below `goal`, or stays as it is. Returns it."""
        order, places, budget = self._order, self._places, self._budget
        values, totals = (
            np.array([values_of(term, edges) for term in self._kinds]),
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
    return term.between(grains((edges[:-1] + edges[1:]) / 2))[0]


def _copula(
    terms: list[Term], edges: Array, order: Array, pins: Callable[[Term], Array]
) -> CellCopula:
    """The rows, and one cell of independent terms for whatever lies below them.

    A discrete variable may have no more bins than levels, so rows with the same `pins` share one.
    """
    n, labels = order.shape[1], {}
    for term in dict.fromkeys(terms):
        own = np.arange(n + 1)
        if term.is_discrete:
            values = pins(term)
            lowest = term.between(np.zeros(1))[0] if edges[0] else values[:1]
            own = np.unique(np.append(lowest, values), return_inverse=True)[1]
        own -= own[1] * (edges[0] == 0)
        labels[term] = (own[-1] - own if term.is_reversed else own).astype(np.intc)
    bins = np.empty((len(terms), n + 1), np.intc)
    for column, rows, term in zip(bins, order, terms, strict=True):
        column[n], column[rows] = labels[term][0], labels[term][1:]
    weights = np.append(np.diff(edges), edges[0])
    return on_grains(bins.T, weights)
