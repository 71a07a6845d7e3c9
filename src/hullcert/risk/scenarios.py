"""Mixtures of cells, and a bound on the measure of each, from its cells' corners and means."""

import functools
from collections.abc import Callable

import numpy as np

from hullcert.core import Array
from hullcert.joint.copulas import CellCopula
from hullcert.risk.question import Question
from hullcert.risk.terms import GRAIN, ROUNDING, SLIVER, Term


def on_grains(cells: Array, weights: Array, followers: tuple[Array, ...] = ()) -> CellCopula:
    """The copula of these cells, with weights that are multiples of `GRAIN` and sum to 1."""
    weights = np.rint(weights / weights.sum() / GRAIN).astype(np.int64)
    weights[weights.argmax()] += round(1 / GRAIN) - weights.sum()
    return CellCopula.of_cells(np.asarray(cells, np.intc), weights * GRAIN, followers)


def floors(term: Term, edges: Array) -> Array:
    """The least value in each bin, ignoring a `SLIVER` at the edge of a discrete one."""
    return term.quantile_bounds(np.minimum(edges[:-1] + SLIVER * term.is_discrete, 1))[0]


def shortfall(totals: Array, weights: Array, tail: float) -> float:
    """The mean of the top `tail` of a discrete distribution."""
    order = np.argsort(-totals)
    taken = np.diff(np.minimum(weights[order].cumsum(), tail), prepend=0)
    return float(taken @ totals[order]) / tail


def reached_by(copula: CellCopula, question: Question, side: int) -> float:
    """A bound on the copula's measure: a lower one at the worst end, an upper at the best."""
    cells, at, weights = _Cells(copula, question), question.at, copula.weights
    if question.risk in ("var", "exceedance"):
        (totals,) = cells.sums(side, lambda term, edges: [floors(term, edges)])
        if question.risk == "exceedance":
            share = max(weights[totals > side * at].sum() - cells.slivers, 0)
            return float(share if side > 0 else 1 - share)
        order = np.argsort(-totals)
        shares = weights[order].cumsum() - cells.slivers
        enough = 1 - shares < at if side > 0 else shares >= at
        return side * question.total_above(totals[order][enough].max(initial=-np.inf))
    if side > 0:  # Jensen's inequality
        (means,) = cells.sums(1, lambda term, edges: [_least_means(term, edges)])
        return _convex_measure(means, weights, question, -1)
    return min(_two_point_bound(cells, question, pinned) for pinned in (False, True))


def _least_means(term: Term, edges: Array) -> Array:
    widths, lowest, most = np.diff(edges), term.quantile_bounds(edges[:-1])[0], floors(term, edges)
    by_corner = most - (most - lowest) * np.minimum(SLIVER / widths, 1) * (1 + ROUNDING)
    return np.asarray(np.maximum(term.integral_bounds(edges)[0] / widths, by_corner))


def _two_point_bound(cells: "_Cells", question: Question, pinned: bool) -> float:
    """An upper bound on a convex measure, by moving each cell's weight to its two corners.

    With `pinned`, a discrete term is held at the middle of its bin, and the mean of what exceeds
    that is added in full. A continuous term's lowest bin is raised to its top, as a cell with two
    long tails would give a poor bound.
    """

    def limits(term: Term, edges: Array) -> list[Array]:
        # The term is negated, so these are ceilings.
        low, high = term.quantile_bounds(edges)
        if not (pinned and term.is_discrete):
            own = np.array([-high[1:], low[:-1], _least_means(term, edges), 0 * low[1:]])
            if pinned:
                own[:3, -1] = -low[-2], low[-2], low[-2]
            return list(own)
        middles = np.floor((edges[:-1] + edges[1:]) / 2 / GRAIN) * GRAIN
        pins = term.quantile_bounds(middles)[0]
        halves = term.integral_bounds(np.insert(edges, np.arange(1, len(edges)), middles))[0][::2]
        excess = halves - pins * (middles - edges[:-1])
        is_level = floors(term, edges) >= pins
        excess[is_level] = np.maximum(excess, 2 * (low[:-1] - pins) * SLIVER)[is_level]
        return [-pins, pins, pins, np.minimum(excess, 0) / np.diff(edges)]

    low, high, means, excess = cells.sums(-1, limits) * [[1], [-1], [-1], [-1]]
    high = np.maximum(high, low := np.minimum(low, means))
    span = np.maximum(high - low, 1e-300)
    up, down = (np.clip(part / span, 0, 1) for part in (means - low, high - means))
    shares = np.append(np.where(high > low, down, 1) * cells.weights, up * cells.weights)
    tail = 1 - question.at if question.risk == "es" else 1
    measure = _convex_measure(np.append(low, high), shares, question, 1)
    return measure + float(excess @ cells.weights) / tail * (1 + ROUNDING)


def _convex_measure(totals: Array, weights: Array, question: Question, toward: int) -> float:
    """With its rounding pushed `toward` one side."""
    if question.risk == "stop_loss":
        value = float(np.maximum(totals - question.at, 0) @ weights)
        return value * (1 + toward * 16 * GRAIN * (len(totals) + 16))
    tail = 1 - question.at
    value, order = shortfall(totals, weights, tail), np.argsort(-totals)
    quantile = totals[order[weights[order].cumsum()[:-1].searchsorted(tail)]]
    return value + toward * 16 * GRAIN * (len(totals) + 16) * float(abs(value) + 2 * abs(quantile))


class _Cells:
    """A copula's cells, with each variable's bins numbered without gaps."""

    def __init__(self, copula: CellCopula, question: Question) -> None:
        self.weights, self._question, self._columns = copula.weights, question, []
        self.slivers = 0.0
        columns = np.ascontiguousarray(copula.cells.T)
        if copula.leaders is not None and copula.signs is not None:
            columns = columns[copula.leaders]
            columns[copula.signs < 0] = columns.max() - columns[copula.signs < 0]
        for term, bins in zip(question.terms, columns, strict=True):
            masses = np.bincount(bins, self.weights)
            if not masses.all():
                bins, masses = ((masses > 0).cumsum() - 1)[bins], masses[masses > 0]
            self._columns.append((bins, masses))
            self.slivers += SLIVER * len(masses) * term.is_discrete

    def sums(self, side: int, limits: Callable[[Term, Array], list[Array]]) -> Array:
        """Each cell's sum over the terms of each array that `limits` gives by bin, rounded down."""

        @functools.lru_cache(8)
        def by_bin(term: Term, layout: bytes) -> Array:
            step = -1 if term.is_reversed else 1
            found = np.array(limits(term, np.append(0, np.frombuffer(layout)[::step].cumsum())))
            found -= 8 * GRAIN * (len(self._columns) + 2) * np.abs(found)
            return np.ascontiguousarray(found[:, ::step])

        pairs = zip(self._question.oriented(side), self._columns, strict=True)
        parts = (by_bin(term, masses.tobytes()).take(bins, 1) for term, (bins, masses) in pairs)
        return np.asarray(sum(parts))
