"""Takes a graph apart, so that time and memory follow its largest piece.

Theta adds over components, is the largest over the parts of a join, does not change when a
weightless or a dominated vertex is removed, and falls by the weight of a simplicial vertex when
that is taken off it and its neighbours. See Knuth, "The sandwich theorem" (1994).

All of that holds for Schrijver's variant too, except for a simplicial vertex that has neighbours.
Its rule still gives an upper bound, but a lower one only if an independent set bounds the rest.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hullcert._kernels import graph_reduction
from hullcert.core import Array, Budget
from hullcert.theta import covers
from hullcert.theta.piece import Piece, groups_of, kept_by
from hullcert.theta.proof import SIMPLICIAL, Bounded, Cover, Reduced, Split

_Search: TypeAlias = Callable[[Piece, Array], Bounded]  # gets an independent set to fall back on

_DEEPEST = 60  # levels of splitting; each costs a pass over the edges, and stack frames
_UNIT_BITS = 52  # the largest weight is below 2 ** this many units, so differences are exact


def whole_units(weights: Array) -> tuple[int, Array]:
    """An exponent, and the weights rounded up to whole multiples of its power of 2."""
    exponent = math.frexp(weights.max(initial=0))[1] - _UNIT_BITS
    return exponent, np.maximum(np.ceil(np.ldexp(weights, -exponent)), weights > 0)


class Splitter:
    """Bounds a graph whose weights are whole, and calls `search` on the pieces that need it."""

    def __init__(
        self, search: _Search | None, target: float, budget: Budget, *, nonnegative: bool = False
    ) -> None:
        self._search, self._target, self._budget = search, target, budget
        self._nonnegative = nonnegative

    def solve(self, piece: Piece, depth: int = 0) -> Bounded:
        """Bounds whose gap is at most the target, unless a limit or a stall prevents it."""
        steps, weights = piece.reduce(self._budget)
        if not (self._nonnegative and (steps[:, 1] == SIMPLICIAL).any()):
            return self._solve_reduced(piece, steps, weights, depth)
        by_covers = Splitter(None, self._target, self._budget)
        peeled = by_covers._solve_reduced(piece, steps, weights, depth)
        if peeled.gap <= self._target or self._budget.exhausted:
            return peeled
        found = self._solve_reduced(piece, self._steps_without_peeling(piece), piece.weights, depth)
        return found if found.gap < peeled.gap else peeled

    def _steps_without_peeling(self, piece: Piece) -> Array:
        """The steps that remove dominated and weightless vertices, and then isolated ones."""
        steps = piece.reduce(self._budget, peel=False)[0]
        kept = kept_by(steps, piece.size)
        alone = kept[next(piece.subgraphs([kept])).degrees() == 0]
        return np.vstack([steps, np.column_stack([alone, np.full(len(alone), SIMPLICIAL)])])

    def _solve_reduced(self, piece: Piece, steps: Array, weights: Array, depth: int) -> Bounded:
        if not len(steps) and piece.size:
            return self._solve_irreducible(piece, depth)
        peeled = math.fsum(weights[steps[steps[:, 1] == SIMPLICIAL, 0]].tolist())
        if len(steps) == piece.size:
            return Bounded(peeled, peeled, Reduced(steps, None))
        lightened = Piece(piece.starts, piece.neighbours, weights)
        (rest,) = lightened.subgraphs([kept_by(steps, piece.size)])
        lower, upper, node = self._solve_irreducible(rest, depth)
        return Bounded(peeled + lower, peeled + upper, Reduced(steps, node))

    def _solve_irreducible(self, piece: Piece, depth: int) -> Bounded:
        if self._budget.seconds_left <= 0:
            return covers.greedy_cover(piece)
        for joined in (False, True):
            count, labels = graph_reduction.label_components(piece.starts, piece.neighbours, joined)
            if count > 1 and not joined:
                return self._solve_union(piece, labels, depth + 1)
            if count > 1 and depth < _DEEPEST:
                return self._solve_join(piece, labels, depth + 1)
        return self._solve_connected(piece)

    def _solve_union(self, piece: Piece, labels: Array, depth: int) -> Bounded:
        labels = _ranked(labels, np.bincount(labels))  # small first, so a limit leaves few unsolved
        parts: list[Bounded] = []
        for part in piece.subgraphs(groups_of(labels)):
            if self._budget.seconds_left <= 0:
                labels = np.minimum(labels, len(parts))
                (rest,) = piece.subgraphs([np.flatnonzero(labels == len(parts))])
                parts.append(covers.greedy_cover(rest))
                break
            parts.append(self.solve(part, depth))
        lowers, uppers, nodes = zip(*parts, strict=True)
        return Bounded(math.fsum(lowers), math.fsum(uppers), Split(False, labels, nodes))

    def _solve_join(self, piece: Piece, labels: Array, depth: int) -> Bounded:
        labels = _ranked(labels, -np.bincount(labels, piece.weights))  # the likely winner first
        lower, upper, nodes = 0.0, 0.0, []
        for part in piece.subgraphs(groups_of(labels)):
            found = covers.greedy_cover(part)
            if found.upper > max(lower, found.lower):
                found = self.solve(part, depth)
            lower, upper = max(lower, found.lower), max(upper, found.upper)
            nodes.append(found.node)
        return Bounded(lower, upper, Split(True, labels, tuple(nodes)))

    def _solve_connected(self, piece: Piece) -> Bounded:
        cover = covers.best_cover(piece, self._target, self._budget)
        if cover.gap <= self._target or self._budget.exhausted or self._search is None:
            return cover
        assert isinstance(cover.node, Cover)
        found = self._search(piece, cover.node.independent)
        return found if found.gap < cover.gap else cover


def _ranked(labels: Array, keys: Array) -> Array:
    """The labels renumbered in order of their keys."""
    ranks: Array = np.argsort(np.argsort(keys, kind="stable"))
    return ranks.take(labels)
