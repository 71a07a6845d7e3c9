"""Rounds the proof of theta's bounds to an independent set, one piece at a time."""

import math

import numpy as np

from hullcert.core import Array
from hullcert.theta.assembly import replay
from hullcert.theta.piece import Piece, groups_of
from hullcert.theta.proof import Cover, Matrices, Node, Pieces, Reduced, Split
from hullcert.theta.splitting import whole_units

# These limits keep the rounding short beside the solve of a large piece.
_MOST_STARTS = 30
_MOVES_PER_VERTEX, _MOST_MOVES = 3, 500
_LEAST_TENURE, _MOST_TENURE = 3, 12  # moves for which a vertex that left stays out


def independent_set(graph: Piece, proof: Pieces | Matrices) -> list[int]:
    """The ascending vertices of a maximal independent set."""
    exponent, units = whole_units(graph.weights)
    if isinstance(proof, Pieces):
        root = proof.root
    else:
        root = proof._replace(upper=math.ldexp(proof.upper, -exponent))
    chosen: list[int] = _choose(graph._replace(weights=units), root).nonzero()[0].tolist()
    return chosen


def _choose(piece: Piece, node: Node) -> Array:
    """The mask of the set, in a piece whose weights are whole."""
    chosen = np.zeros(piece.size, dtype=bool)
    match node:
        case Cover():
            chosen[node.independent] = True
        case Matrices():
            chosen = _round(piece, node)
        case Reduced():
            removals, kept, weights = replay(
                piece, node.steps, np.arange(piece.size), piece.weights
            )
            if node.rest is not None:
                rest = next(piece.subgraphs([kept]))._replace(weights=weights)
                chosen[kept] = _choose(rest, node.rest)
            for vertex, _, _, around in reversed(removals):
                chosen[vertex] = not chosen[around].any()
        case Split():
            groups = groups_of(node.labels)
            for group, part, proof in zip(groups, piece.subgraphs(groups), node.parts, strict=True):
                chosen[group] = _choose(part, proof)
            if node.joined:
                chosen &= node.labels == np.bincount(node.labels, piece.weights * chosen).argmax()
    return chosen


def _round(piece: Piece, node: Matrices) -> Array:
    """The best of several searches, each from the row of a vertex that the primal matrix favours.

    Were that matrix a mixture of independent sets, a row would tell which vertices go with its own.
    """
    adjacency, weights = piece.adjacency(), piece.weights
    step = int(np.gcd.reduce(weights.astype(np.int64)))
    enough = node.upper // step * step  # every set weighs a multiple of the step
    scales = 1 / np.sqrt(np.maximum(weights, 1))
    generator, best = np.random.default_rng(0), np.zeros(piece.size, dtype=bool)
    for vertex in np.argsort(-node.primal.diagonal(), kind="stable")[:_MOST_STARTS]:
        order = np.argsort(-node.primal[vertex] * scales, kind="stable")
        start = _extend(adjacency, np.zeros_like(best), order)
        found = _extend(
            adjacency, _tabu_search(adjacency, weights, start, enough, generator), order
        )
        best = max(best, found, key=lambda chosen: weights[chosen].sum())
        if weights[best].sum() >= enough:
            break
    return best


def _extend(adjacency: Array, chosen: Array, order: Array) -> Array:
    """Add each vertex in turn that has no neighbour in the set."""
    blocked: Array = np.logical_or.reduce(adjacency[chosen])
    for vertex in order.tolist():
        if not blocked[vertex]:
            chosen[vertex] = True
            blocked |= adjacency[vertex]
    return chosen


def _tabu_search(
    adjacency: Array, weights: Array, chosen: Array, enough: float, generator: np.random.Generator
) -> Array:
    """The heaviest set on a walk that puts in the vertex of most gain, and drops its neighbours."""
    n = len(weights)
    gains = weights - (adjacency[chosen] * weights[chosen, None]).sum(axis=0)
    barred_until = np.where(chosen, math.inf, 0)
    best, weight = chosen.copy(), weights[chosen].sum()
    most = weight
    tenures = generator.integers(
        _LEAST_TENURE, _MOST_TENURE, min(_MOVES_PER_VERTEX * n, _MOST_MOVES)
    )
    for move, tenure in enumerate(tenures.tolist()):
        offers = np.where(barred_until <= move, gains, -math.inf)
        ties = (offers == offers.max()).nonzero()[0]
        vertex = ties[int(generator.random() * len(ties))]
        if most >= enough or offers[vertex] == -math.inf:
            break
        weight += gains[vertex]
        for other in (chosen & adjacency[vertex]).nonzero()[0]:
            chosen[other], barred_until[other] = False, move + tenure
            gains += weights[other] * adjacency[other]
        chosen[vertex], barred_until[vertex] = True, math.inf
        gains -= weights[vertex] * adjacency[vertex]
        if weight > most:
            best, most = chosen.copy(), weight
    return best
