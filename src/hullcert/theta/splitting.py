"""Solves a graph piece by piece, and builds its two matrices from those of the pieces.

Theta adds over components, is the largest over the parts of a join, and does not change when a
weightless or a dominated vertex goes.
"""

from collections.abc import Callable

import numpy as np

from hullcert._kernels import theta_splitting
from hullcert.core import Array, Budget
from hullcert.theta.bounds import Bounds
from hullcert.theta.dense import diagonal

_DEEPEST = 24  # each level holds matrices of its own
_WEIGHTLESS_ROOT = 1e-20  # of the largest, which is about 1


def solve_in_pieces(
    bounds: Bounds, solve_piece: Callable[[Bounds], None], budget: Budget, depth: int = 0
) -> None:
    """Improve `bounds`, calling `solve_piece` on each piece that will not come apart."""

    def solved(vertices: Array) -> Bounds:
        part = Bounds(bounds.adjacency[vertices][:, vertices].copy(), bounds.roots[vertices])
        solve_in_pieces(part, solve_piece, budget, depth + 1)
        return part

    if bounds.gap <= 0:
        return
    if depth >= _DEEPEST or budget.seconds_left <= 0:
        solve_piece(bounds)
        return
    adjacency = bounds.adjacency.view(np.uint8)
    if bounds.roots.min() < _WEIGHTLESS_ROOT:
        _solve_join(bounds, [np.flatnonzero(bounds.roots >= _WEIGHTLESS_ROOT)], solved)
    elif len(removals := theta_splitting.remove_dominated(adjacency, bounds.roots)):
        _solve_dominated(bounds, removals, solved)
    elif (labels := theta_splitting.label_components(adjacency, 1)).any():
        _solve_union(bounds, _groups(labels), solved)
    elif (labels := theta_splitting.label_components(adjacency, 0)).any():
        _solve_join(bounds, _groups(labels), solved)
    else:
        solve_piece(bounds)


def _groups(labels: Array) -> list[Array]:
    """The vertices of each label, small groups first, so that a limit leaves few unsolved."""
    return sorted((np.flatnonzero(labels == label) for label in range(labels.max() + 1)), key=len)


def _embed(bounds: Bounds, vertices: Array, block: Array) -> Array:
    matrix = np.zeros_like(bounds.objective)
    matrix[np.ix_(vertices, vertices)] = block
    return matrix


def _solve_union(bounds: Bounds, groups: list[Array], solved: Callable[[Array], Bounds]) -> None:
    parts = [solved(vertices) for vertices in groups]
    upper = sum(part.upper for part in parts)
    # As Gram matrices, the parts' primals share one direction: that of their weighted sums.
    shared = np.empty(len(bounds))
    for vertices, part in zip(groups, parts, strict=True):
        shared[vertices] = (part.primal * part.roots).sum(axis=1)
    primal, dual = np.outer(shared, shared), bounds.objective.copy()
    for vertices, part in zip(groups, parts, strict=True):
        block = vertices[:, None], vertices
        primal[block] = part.lower * part.primal
        dual[block] += upper / part.upper * (part.dual - part.objective)
    bounds.offer_primal(primal)
    bounds.offer_dual(dual, upper)


def _solve_join(bounds: Bounds, groups: list[Array], solved: Callable[[Array], Bounds]) -> None:
    dual = np.zeros_like(bounds.objective)
    upper = 0.0
    for vertices in reversed(groups):
        block = vertices[:, None], vertices
        if bounds.objective[vertices, vertices].sum() <= bounds.lower:
            # Even its whole weight would not make this part the largest.
            dual[block] = bounds.objective[block]
            continue
        part = solved(vertices)
        dual[block], upper = part.dual, max(upper, part.upper)
        if part.lower > bounds.lower:
            bounds.offer_primal(_embed(bounds, vertices, part.primal))
    bounds.offer_dual(dual, max(upper, bounds.lower))


def _solve_dominated(bounds: Bounds, removals: Array, solved: Callable[[Array], Bounds]) -> None:
    kept = np.delete(np.arange(len(bounds)), removals[:, 0])
    part = solved(kept)
    bounds.offer_primal(_embed(bounds, kept, part.primal))
    # In the Gram matrix upper * I - dual, a removed vertex takes the direction of its dominator.
    dual = _embed(bounds, kept, part.dual)
    diagonal(dual)[:] -= part.upper
    for removed, dominator in removals[::-1]:
        ratio = bounds.roots[removed] / bounds.roots[dominator]
        dual[removed] = dual[:, removed] = ratio * dual[dominator]
        dual[removed, removed] = bounds.objective[removed, removed] - part.upper
    bounds.offer_dual(dual, part.upper)
