"""An interior-point method, for when very many points are nearly on the boundary.

Points of a sphere that were rounded to a few digits make the problem a degenerate linear program.
Steps that change one weight then crawl, while the cost of this method hardly notices.
"""

import math

import numpy as np
import scipy.linalg

from hullcert.core import Array, Budget
from hullcert.enclosing.moments import Moments, evaluate

_NEARLY_ACTIVE = 3e-4
_STEP_OPERATIONS = 1.5e10  # keeps a step well under a second
_STEP_ENTRIES = 2e7
_MOST_STEPS = 50
_MOST_THINNED_UNKNOWNS = 600


def suits_interior_method(design: Moments) -> bool:
    """Whether a step is affordable, and far more points are nearly active than a core set needs."""
    size, count = len(design.upper), len(design.excess)
    unknowns = size * (size + 1) // 2
    if not unknowns < count < min(_STEP_OPERATIONS / unknowns, _STEP_ENTRIES) / unknowns:
        return False
    nearly_active = int(np.count_nonzero(design.excess > size * (1 - _NEARLY_ACTIVE)))
    return (design.gap < _NEARLY_ACTIVE and nearly_active > 4 * unknowns) or is_dense(design)


def central_path(points: Array, best: Moments, goal: float, budget: Budget) -> Moments:
    """Follow excess + slack = D, weight * slack = mu until the gap of `best` is down to `goal`."""
    size, count = points.shape
    weights = (best.weights + 1 / count) / 2
    current = evaluate(points, weights)
    slack = np.full(count, size * (2 * abs(current.gap) + best.gap), points.dtype)
    for _ in range(_MOST_STEPS):
        if best.gap <= goal or budget.exhausted:
            break
        try:
            change, slack_change = _predict_and_correct(points, current, slack)
        except np.linalg.LinAlgError:
            break
        length = 0.99 * min(_max_step(weights, change), _max_step(slack, slack_change))
        weights, slack = weights + length * change, slack + length * slack_change
        current = evaluate(points, weights)
        if not current.gap < math.inf:
            break
        if (1 + current.gap) * weights.sum() - 1 < best.gap:
            best = evaluate(points, weights / weights.sum())
        budget.spend(1, best.gap)
        if weights @ slack < size * goal / 1000:  # only rounding is left in the gap
            break
    return best


def is_dense(design: Moments) -> bool:
    """Whether the support is as large as only the central path leaves it."""
    return design.held > 3 * len(design.upper) ** 2 + 50


def thinned(points: Array, dense: Moments, budget: Budget) -> Moments:
    """The same M from a core set's worth of points (Caratheodory), but for rounding.

    The points are dealt into twice as many groups as M has unknowns. Non-negative least squares
    finds half of the groups that give the same M, and this repeats.
    """
    from scipy.optimize import nnls

    unknowns = len(points) * (len(points) + 1) // 2
    if unknowns > _MOST_THINNED_UNKNOWNS:
        return dense
    weights = dense.weights.astype(np.float64)
    pairs = _pairs(dense.whitener.astype(np.float64) @ points.astype(np.float64))
    while len(held := np.flatnonzero(weights)) > unknowns:
        if budget.exhausted:
            return dense
        edges = np.linspace(0, len(held), min(2 * unknowns, len(held)) + 1).astype(np.intp)
        sums = np.add.reduceat(pairs[:, held] * weights[held], edges[:-1], axis=1)
        shares = np.add.reduceat(weights[held], edges[:-1])
        try:
            kept, _ = nnls(sums / shares, sums.sum(axis=1))
        except RuntimeError:  # it ran out of iterations
            return dense
        weights[held] *= np.repeat(kept / shares, np.diff(edges))
    thin = evaluate(points, weights.astype(points.dtype) / weights.sum(dtype=points.dtype))
    return thin if thin.gap < math.inf else dense


def _pairs(white: Array) -> Array:
    """The F with (F.T @ F)[i, j] = (white[:, i] @ white[:, j]) ** 2, which is the Hessian."""
    size, count = white.shape
    pairs = np.empty((size * (size + 1) // 2, count))
    pairs[:size], row = white**2, size
    for k in range(1, size):
        np.multiply(math.sqrt(2) * white[k], white[:k], out=pairs[row : row + k])
        row += k
    return pairs


def _predict_and_correct(points: Array, current: Moments, slack: Array) -> tuple[Array, Array]:
    """Mehrotra's changes to the weights and to the slacks."""
    size, weights = len(points), current.weights
    scale = np.sqrt(weights / slack).astype(np.float64)
    white = current.whitener.astype(np.float64) @ points.astype(np.float64) * np.sqrt(scale)
    pairs = _pairs(white)
    lower = np.linalg.cholesky(pairs @ pairs.T + np.eye(len(pairs)))

    def solve(target: Array) -> tuple[Array, Array]:
        # (F^T F + diag(slack / weights)) change = right side, by Woodbury's identity
        right = scale * (current.excess - size + target / weights).astype(np.float64)
        small = scipy.linalg.cho_solve((lower.T, False), pairs @ right, check_finite=False)
        change = scale * (right - small @ pairs)
        return change, (target - slack * change) / weights - slack

    change, slack_change = solve(np.zeros_like(weights))
    length = min(_max_step(weights, change), _max_step(slack, slack_change))
    products = weights @ slack
    centring = ((weights + length * change) @ (slack + length * slack_change) / products) ** 3
    return solve(max(centring, 0.01) * products / len(weights) - length * change * slack_change)


def _max_step(values: Array, change: Array) -> float:
    """The longest step, up to 1, that keeps `values` from going negative."""
    return 1 / max(1.0, float((-change / values).max()))
