"""Proves bounds on the theta of a split graph, one step of its proof at a time, in integers.

Theta is the largest ``weights @ x`` over a convex body that holds every independent set and obeys
every clique's inequality. Each step rests on that, or on the theorem that its function names.
Schrijver's variant has such a body too, but its rule for a simplicial vertex is weaker.
"""

import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from hullcert.core import Array, Fields, require
from hullcert.exact import RationalArray
from hullcert.theta.verify.matrices import Theta

_Interval: TypeAlias = tuple[Fraction | int, Fraction | int]

_SIMPLICIAL, _WEIGHTLESS = -1, -2
_UNIT_LIMIT = 2**53  # below this, a whole number is a double


class _Piece(NamedTuple):
    """Each edge is listed in both directions, in ascending order of `first`."""

    first: Array
    second: Array
    weights: Array
    nonnegative: bool  # whether the variant is Schrijver's
    sets_only: bool = False  # whether a step above needs an independent set for its lower bound

    def starts(self) -> list[int]:
        starts: list[int] = self.first.searchsorted(np.arange(len(self.weights) + 1)).tolist()
        return starts


def check_pieces(
    pieces: Fields, edges: tuple[Array, Array], weights: Array, nonnegative: bool
) -> tuple[Fraction, Fraction]:
    """The bounds that `pieces` proves. `edges` has each in both directions, sorted by the first."""
    exponent = pieces.count("exponent", -1074, 1024 - 53)
    units = pieces.integers("units", (len(weights),), 0, _UNIT_LIMIT)
    lower, upper = _bounds(pieces, "root", _Piece(*edges, units, nonnegative))
    unit, stated = Fraction(2) ** exponent, np.ldexp(units, exponent)
    if weights.dtype == np.float64 and (stated == weights).all():
        return lower * unit, upper * unit
    # Theta grows with each weight, and by no more than the weight does.
    excess = RationalArray.of(stated) - weights
    net, total = excess.sum().item(), abs(excess).sum().item()
    return lower * unit - (total + net) / 2, upper * unit + (total - net) / 2


def _bounds(holder: Fields, name: str | int, piece: _Piece) -> _Interval:
    kind = type(holder.instance(name, tuple)).__name__
    require(kind in _STEPS, "the proof has a step of no known kind")
    return _STEPS[kind](holder.part(name, kind), piece)


def _check_matrices(node: Fields, piece: _Piece) -> _Interval:
    require(not piece.sets_only, "Schrijver's theta has no rule for a leaf of a searched piece")
    theta = Theta((piece.first, piece.second), piece.weights, piece.nonnegative)
    upper = node.number("upper")
    lower = theta.check_primal(node, node.number("lower"))
    theta.check_dual(node, upper)
    return lower, upper


def _check_cover(node: Fields, piece: _Piece) -> _Interval:
    """The sandwich theorem. Weight that the cliques leave is covered by single vertices."""
    n, starts = len(piece.weights), piece.starts()
    chosen = np.zeros(n, dtype=bool)
    chosen[node.integers("independent", (None,), 0, n)] = True
    require(not (chosen[piece.first] & chosen[piece.second]).any(), "a set is not independent")

    @functools.cache
    def closed(vertex: int) -> set[int]:
        return {vertex, *piece.second[starts[vertex] : starts[vertex + 1]].tolist()}

    members = node.integers("members", (None,), 0, n).tolist()
    multipliers = node.integers("multipliers", (None,), 0, _UNIT_LIMIT).tolist()
    ends = node.integers("starts", (len(multipliers) + 1,), 0, len(members) + 1).tolist()
    uncovered = piece.weights.tolist()
    for k, multiplier in enumerate(multipliers):
        clique = set(members[ends[k] : ends[k + 1]])
        for vertex in clique:
            require(clique <= closed(vertex), "a set of a cover is not a clique")
            uncovered[vertex] -= multiplier
    upper = sum(multipliers) + sum(weight for weight in uncovered if weight > 0)
    return sum(piece.weights[chosen].tolist()), upper


def _check_reduced(node: Fields, piece: _Piece) -> _Interval:
    """A dominated vertex can hand its share of x to its dominator.

    A simplicial vertex can take all that its neighbours leave of their clique's inequality. That
    can make an entry of the primal matrix negative, unless the rest is an independent set.
    """
    n, starts, weights = len(piece.weights), piece.starts(), piece.weights.tolist()
    left, peeled, sets_only = set(range(n)), 0, piece.sets_only

    def closed(vertex: int) -> set[int]:
        neighbours = piece.second[starts[vertex] : starts[vertex + 1]].tolist()
        return left.intersection([vertex, *neighbours])

    whole = functools.cache(closed)  # serves where vertices that have gone since do no harm
    for vertex, cause in node.integers("steps", (None, 2), _WEIGHTLESS, n).tolist():
        require(vertex in left, "a step removes a vertex that is not there")
        around, weight = closed(vertex), weights[vertex]
        left.remove(vertex)
        if cause == _WEIGHTLESS:
            require(weight == 0, "a vertex that was dropped has weight")
        elif cause == _SIMPLICIAL:
            around.remove(vertex)
            for other in around:
                require(len(around) == 1 or around <= whole(other), "a vertex is not simplicial")
                require(weights[other] >= weight, "a simplicial vertex outweighs a neighbour")
                weights[other] -= weight
            peeled += weight
            sets_only = sets_only or (piece.nonnegative and bool(around))
        else:
            inside = cause in left and closed(cause) <= around
            require(inside and weights[cause] >= weight, "a vertex is not dominated")
    if not left:
        return peeled, peeled
    labels = np.ones(n, np.intp)
    labels[list(left)] = 0
    rest = next(_parts(piece._replace(weights=np.array(weights), sets_only=sets_only), labels, 1))
    lower, upper = _bounds(node, "rest", rest)
    return peeled + lower, peeled + upper


def _check_split(node: Fields, piece: _Piece) -> _Interval:
    """Theta adds over a disjoint union, and is the largest over a join."""
    n, count, joined = len(piece.weights), len(node.instance("parts", tuple)), node.flag("joined")
    labels = node.integers("labels", (n,), 0, count)
    crossing = np.count_nonzero(labels[piece.first] != labels[piece.second])
    if joined:
        pairs = n * n - int((np.bincount(labels) ** 2).sum())
        require(crossing == pairs, "an edge is missing between the parts of a join")
    else:
        require(crossing == 0, "an edge joins two components")
    parts = node.sequence("parts", count)
    found = [_bounds(parts, k, part) for k, part in enumerate(_parts(piece, labels, count))]
    lowers, uppers = zip(*found, strict=True)
    return (max(lowers), max(uppers)) if joined else (sum(lowers), sum(uppers))


def _parts(piece: _Piece, labels: Array, count: int) -> Iterator[_Piece]:
    """The subgraph on each of the first `count` labels, with its vertices renumbered in order."""
    order = labels.argsort(kind="stable")
    vertex_starts = labels[order].searchsorted(np.arange(count + 1)).tolist()
    places = order.argsort()
    inner = (labels[piece.first] == labels[piece.second]).nonzero()[0]
    inner = inner[labels[piece.first[inner]].argsort(kind="stable")]
    first, second = places[piece.first[inner]], places[piece.second[inner]]
    edge_starts = first.searchsorted(vertex_starts).tolist()
    for k in range(count):
        start, edges = vertex_starts[k], slice(edge_starts[k], edge_starts[k + 1])
        weights = piece.weights[order[start : vertex_starts[k + 1]]]
        yield _Piece(
            first[edges] - start, second[edges] - start, weights, piece.nonnegative, piece.sets_only
        )


_STEPS = {
    "Matrices": _check_matrices,
    "Cover": _check_cover,
    "Reduced": _check_reduced,
    "Split": _check_split,
}
