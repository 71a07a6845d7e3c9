"""Non-negative least squares on the columns found so far."""

import numpy as np
from scipy.linalg import lapack

from hullcert._kernels.active_set import ActiveSet
from hullcert.core import Array, Budget
from hullcert.core.products import inner, matmul

_MOST_STEPS = 20  # for each weight; more would be cycling on rounding errors
_SETTLED = 1e-14  # a slope that is rounding, for points of about unit size
_MOST_ROUNDS = 50  # a backstop, as the duality gap ends `minimax_weights` sooner
_GAP = 1e-3  # the relative duality gap at which the largest entry is taken as the least


def reweigh(
    gram: Array, weights: Array, slopes: Array, ridge: float, accuracy: float, budget: Budget
) -> Array | None:
    """The w >= 0 that minimises ``|A w - b|^2 + ridge * |w - weights|^2``, for unit columns.

    `gram` is ``A.T @ A``, and `slopes` is ``A.T @ (b - A @ weights)``. Most weights stay positive,
    so this solves the dual, whose few positive variables are the weights that end at zero, by the
    active-set method of Lawson and Hanson (1974).
    Returns None if the ridge is too small or time runs out.
    """
    lengths = np.sqrt(gram.diagonal())
    system = gram / lengths
    system /= lengths[:, None]
    system[np.diag_indices_from(system)] += ridge
    factor, failed = lapack.dpotrf(system.T, overwrite_a=True)
    if failed or budget.poll():
        return None
    free = weights * lengths + lapack.dpotrs(factor, slopes / lengths)[0]
    inverse = lapack.dpotri(factor, overwrite_c=True)[0].T
    inverse += np.tril(inverse, -1).T
    dual, steps = ActiveSet(inverse, free, accuracy), 0
    while (entered := dual.run()) and steps < _MOST_STEPS * len(free):
        steps += entered
        if budget.poll():
            return None
    return np.asarray(np.maximum(dual.dual_solution(), 0) / lengths)


def nearest_weights(points: Array, budget: Budget) -> Array:
    """The weights that sum to 1 and make ``weights @ points`` shortest. On a limit, those so far.

    They are a multiple of the w >= 0 that minimises ``|w @ points|^2 + (1 - sum(w))^2``.
    """
    gram = matmul(points, points.T)
    gram += 1
    return _convex_weights(gram, len(points), budget)


def minimax_weights(points: Array, start: Array, budget: Budget) -> tuple[Array, Array]:
    """The convex weights that minimise ``max(abs(weights @ points))``, and a dual vector y.

    That maximum is at least ``min(points @ y) / sum(abs(y))``. Each round takes for y the shortest
    vector from the cube [-t, t]^m to the hull, and raises t to this bound. That is Newton's method
    on their distance as a function of t. The hull is of a working set, at first that of `start`.
    """
    points = points / max(np.abs(points).max(), 1e-300)
    m, used = points.shape[1], np.flatnonzero(start)
    best, dual, t, least = start, np.zeros(m), 0.0, np.inf
    for _ in range(_MOST_ROUNDS):
        # Each face of the cube gives an equation, with a slack variable.
        columns = np.vstack([np.hstack([points[used], -points[used]]) - t, np.eye(2 * m)])
        gram = matmul(columns, columns.T)
        gram[: len(used), : len(used)] += 1
        weights = _convex_weights(gram, len(used), budget)
        reached = inner(points[used].T, weights)
        if (largest := np.abs(reached).max()) < least:
            best, least = np.bincount(used, weights, len(points)), largest
        outside = reached - np.clip(reached, -t, t)
        bounds = inner(points, outside) / max(np.abs(outside).sum(), 1e-300)
        entering = np.argsort(bounds, kind="stable")[: 2 * m]
        if bounds.min() > t:
            dual, t = outside, bounds.min()
        elif entering[0] in used:  # only rounding keeps the gap open
            break
        if least <= (1 + _GAP) * t or budget.poll():
            break
        used = np.union1d(used[weights > 0], entering)
    return best, dual


def _convex_weights(gram: Array, n: int, budget: Budget) -> Array:
    """Minimise ``x @ gram @ x / 2 - sum(x[:n])`` over x >= 0, and scale ``x[:n]`` to sum to 1."""
    primal, steps = ActiveSet(gram, np.where(np.arange(len(gram)) < n, -1.0, 0), _SETTLED), 0
    while (entered := primal.run()) and steps < _MOST_STEPS * len(gram) and not budget.poll():
        steps += entered
    weights = primal.solution()[:n]
    return np.asarray(weights / weights.sum())
