"""Non-negative least squares on the columns found so far."""

import numpy as np
from scipy.linalg import lapack

from hullcert._kernels.active_set import ActiveSet
from hullcert.core import Array, Budget
from hullcert.core.products import matmul

_MOST_STEPS = 20  # for each weight; more would be cycling on rounding errors
_SETTLED = 1e-14  # a slope that is rounding, for points of about unit size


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
    primal, steps = ActiveSet(gram, np.full(len(points), -1.0), _SETTLED), 0
    while (entered := primal.run()) and steps < _MOST_STEPS * len(points) and not budget.poll():
        steps += entered
    weights = primal.solution()
    return np.asarray(weights / weights.sum())
