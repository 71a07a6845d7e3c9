"""Bounds theta without a matrix: an independent set from below, and a clique cover from above.

Where the two meet, as they can on every perfect graph, they settle a piece exactly.
"""

import math
from typing import Any

import numpy as np

from hullcert._kernels import clique_cover, code_search
from hullcert.core import Array, Budget
from hullcert.theta.piece import Piece
from hullcert.theta.proof import Bounded, Cover

_GREEDY_PASSES = 40  # over the edges; weights on a dense graph could otherwise ask for n of them

# The linear program is tried only where it costs little beside a search, and may close the gap.
_LEAST_PROGRAM_VERTICES = 64
_PROMISING_GAP = 0.2  # between the greedy bounds; random graphs of degree 6 and up have more
_MOST_QUICK_VERTICES = 450  # up to here a semidefinite solve costs less than importing HiGHS
_NEAR_GAP = 0.04  # a greedy gap; random graphs have more, and nearly bipartite ones often less
_LEAST_TRIANGLE_SHARE = 0.5  # of the edges
_MOST_CLIQUES_PER_VERTEX = 6
_MOST_PROGRAM_ENTRIES = 200_000
_PROGRAM_WORK = 150_000_000  # pivots times entries; it is limited as HiGHS cannot be interrupted
_TABU_WORK_PER_ENTRY = 20  # of the piece's dense matrix: under one step of any search
_MOST_TABU_WORK = 50_000_000
_FRACTION_POWER = 4  # so that the program's solution decides, and degrees only break ties
_LEAST_FRACTION = 1e-3  # a merit must be positive


def best_cover(piece: Piece, target: float, budget: Budget) -> Bounded:
    """The best bounds that are cheap to find on a connected piece. A gap of `target` is enough."""
    sides = clique_cover.two_colouring(piece.starts, piece.neighbours)
    if sides is not None:
        return _bipartite_cover(piece, sides, budget) or greedy_cover(piece)
    greedy = greedy_cover(piece)
    if greedy.gap > target and _program_is_promising(piece, greedy.gap):
        fractional = _fractional_cover(piece, target, budget)
        if fractional is not None and fractional.gap < greedy.gap:
            return fractional
    return greedy


def _program_is_promising(piece: Piece, greedy_gap: float) -> bool:
    if piece.size < _LEAST_PROGRAM_VERTICES or greedy_gap >= _PROMISING_GAP:
        return False
    if piece.size > _MOST_QUICK_VERTICES or greedy_gap < _NEAR_GAP:
        return True
    # A graph that is not bipartite and has few triangles tends to have odd holes. Then no clique
    # cover is tight.
    rows = np.packbits(piece.adjacency(), axis=1)
    in_triangle = (rows[piece.owners()] & rows[piece.neighbours]).any(axis=1)
    return bool(in_triangle.mean() > _LEAST_TRIANGLE_SHARE)


def greedy_cover(piece: Piece) -> Bounded:
    """Bounds in about linear time, for any piece whose weights are positive."""
    uncovered = piece.weights.copy()
    work = _GREEDY_PASSES * (piece.size + len(piece.neighbours))
    independent = clique_cover.Greedy(*piece).independent_set()
    cliques = clique_cover.Greedy(*piece).cliques(uncovered, work)
    return _bounded(piece, independent, *cliques, uncovered)


def _bounded(
    piece: Piece,
    independent: Array,
    starts: Array,
    members: Array,
    multipliers: Array,
    uncovered: Array,
) -> Bounded:
    lower = math.fsum(piece.weights[independent].tolist())
    upper = math.fsum(multipliers.tolist() + uncovered.tolist())
    cover = Cover(independent.copy(), starts.copy(), members.copy(), multipliers.astype(np.int64))
    return Bounded(lower, upper, cover)


def _bipartite_cover(piece: Piece, sides: Array, budget: Budget) -> Bounded | None:
    """By the theorem of Kőnig and Egerváry (1931), a flow gives both bounds. None on a limit."""
    spare, flows = piece.weights.copy(), np.zeros(len(piece.neighbours))
    levels = np.empty(piece.size, np.intp)
    flow = clique_cover.BipartiteFlow(piece.starts, piece.neighbours, sides, spare, flows, levels)
    while flow.run_phase():
        if budget.seconds_left <= 0:
            return None
    independent, used = np.flatnonzero((levels < 0) == sides), np.flatnonzero(flows)
    edges = np.column_stack([piece.owners()[used], piece.neighbours[used]]).ravel()
    return _bounded(piece, independent, np.arange(0, len(edges) + 1, 2), edges, flows[used], spare)


def _fractional_cover(piece: Piece, target: float, budget: Budget) -> Bounded | None:
    """The best cover by maximal cliques, with a set rounded from the same linear program."""
    cliques = _maximal_cliques(piece)
    if cliques is None or budget.seconds_left <= 0:
        return None
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    starts, members = cliques
    shape = len(starts) - 1, piece.size
    incidence: Any = csr_array((np.ones(len(members)), members, starts), shape)
    scale = piece.weights.max()
    program: Any = linprog(
        -piece.weights / scale,
        incidence,
        np.ones(len(starts) - 1),
        method="highs-ds",
        options={"maxiter": _PROGRAM_WORK // len(members)},
    )
    if not program.success:
        return None
    multipliers = np.ceil(np.clip(-program.ineqlin.marginals, 0, 1) * scale)
    used = incidence[np.flatnonzero(multipliers)]
    multipliers = multipliers[multipliers > 0]
    uncovered = np.maximum(piece.weights - used.T @ multipliers, 0)
    independent = _rounded_set(piece, program.x, -program.fun, target)
    return _bounded(piece, independent, used.indptr, used.indices, multipliers, uncovered)


def _maximal_cliques(piece: Piece) -> tuple[Array, Array] | None:
    """Their starts and members, or None if there are too many."""
    import networkx as nx

    if len(piece.neighbours) > 2 * _MOST_PROGRAM_ENTRIES:
        return None
    graph = nx.Graph(zip(piece.owners().tolist(), piece.neighbours.tolist(), strict=True))
    starts, members = [0], []
    for clique in nx.find_cliques(graph):
        members += clique
        starts.append(len(members))
        too_many = len(starts) > _MOST_CLIQUES_PER_VERTEX * piece.size
        if too_many or len(members) > _MOST_PROGRAM_ENTRIES:
            return None
    return np.array(starts), np.array(members)


def _rounded_set(piece: Piece, fractions: Array, bound: float, target: float) -> Array:
    """An independent set near `fractions`. With equal weights, tabu search aims for `bound`."""
    merits = np.maximum(fractions, _LEAST_FRACTION) ** _FRACTION_POWER
    independent = clique_cover.Greedy(piece.starts, piece.neighbours, merits).independent_set()
    wanted = round(bound)
    if np.ptp(piece.weights) or len(independent) >= wanted or bound - wanted > target * bound:
        return independent
    starts = (piece.starts + np.arange(piece.size + 1)).astype(np.intc)
    closed = np.insert(piece.neighbours, piece.starts[:-1], np.arange(piece.size))
    search = code_search.CodeSearch(starts, closed, 1, independent.astype(np.intc), 0)
    work = min(_TABU_WORK_PER_ENTRY * piece.size**2, _MOST_TABU_WORK)
    search.run(work, wanted, work)
    return search.best_code()
