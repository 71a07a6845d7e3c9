"""The weights of greatest entropy, when the columns are few enough to list.

Their covariance is then the dual's exact Hessian, so Newton's method needs a handful of steps and
none of the sampling, whitening and pricing that larger problems repay.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from hullcert.core import Array, Budget
from hullcert.marginals import Levels

_MOST_COLUMNS = 4096  # about as many as the other searches would use
_MOST_WORK = 1e7  # columns times rows squared; a step then takes a few tenths of a millisecond
# Toward a target on the boundary a step gains only a factor of e, so these do not reach _ROUNDING.
_MOST_STEPS = 20
_ROUNDING = 1e-14  # in a row of unit variance, and in the dual
_SHORTEST_STEP = 1e-6  # a line search that needs less is lost in rounding
_ARMIJO = 0.1  # the share of the predicted fall that a step must achieve


def is_listable(sizes: Sequence[int]) -> bool:
    n_columns, n_rows = math.prod(sizes), math.comb(len(sizes), 2) + sum(sizes) - len(sizes)
    return n_columns <= _MOST_COLUMNS and n_columns * n_rows**2 <= _MOST_WORK


def _cell_system(variables: Sequence[Levels], target: Array) -> tuple[Array, Array, Array]:
    """Every cell, one a row; the surpluses that should have mean zero; the independent weights."""
    sizes = [len(masses) for masses, _ in variables]
    cells = np.indices(sizes, np.intc).reshape(len(sizes), -1)
    scores, rows, base = np.empty(cells.shape), [], np.ones(cells.shape[1])
    for i, (own_masses, own_scores) in enumerate(variables):
        masses = own_masses.astype(np.float64)
        scores[i] = own_scores[cells[i]]
        base *= masses[cells[i]]
        indicators = (np.eye(len(masses)) - masses[:, None]) / np.sqrt(masses)[:, None]
        implied = np.arange(len(masses)) == masses.argmax()
        rows.append(indicators[~implied][:, cells[i]])
    k, l = np.triu_indices(len(sizes), 1)
    return cells.T, np.concatenate([*rows, scores[k] * scores[l] - target[k, l, None]]), base


def greatest_entropy(
    variables: Sequence[Levels], target: Array, budget: Budget
) -> tuple[Array, Array] | None:
    """Every cell, and the weights nearest to independence that have these marginals and products.

    This is Csiszár's I-projection (1975), by damped Newton steps on the dual.
    None if the target is outside, on or too near the boundary. On a limit, the weights so far.
    """
    cells, surpluses, base = _cell_system(variables, target)
    energies, weights = np.log(np.maximum(base, 1e-300)), base
    least_level = energies.min()  # no weights are further from `base`, so none exist below it
    for _ in range(_MOST_STEPS):
        residual = blas.dgemv(1.0, surpluses.T, weights, trans=True)
        error = np.abs(residual).max()
        if error <= _ROUNDING or budget.exhausted:
            return cells, weights
        centred = (surpluses - residual[:, None]) * np.sqrt(weights)
        _, direction, fault = lapack.dposv(blas.dsyrk(1.0, centred.T, trans=True), -residual)
        decrement = -blas.ddot(direction, residual)
        slopes = blas.dgemv(1.0, surpluses.T, direction)
        if fault or not (decrement > 0 and np.isfinite(slopes).all()):
            return None
        moved = _line_search(energies, slopes, decrement)
        if moved is None:
            return None
        energies, weights, fall = moved
        least_level += fall
        if least_level > 0:
            return None
        budget.spend(1, error)
    return None


def _line_search(
    energies: Array, slopes: Array, decrement: float
) -> tuple[Array, Array, float] | None:
    """Backtracking. Returns the new log weights, the weights, and how far the dual fell."""
    step = 1.0
    while step > _SHORTEST_STEP:
        trial = energies + step * slopes
        top = trial.max()
        weights = np.exp(trial - top)
        total = weights.sum()
        fall = -top - math.log(total)
        if fall >= _ARMIJO * step * decrement - _ROUNDING:
            return trial + fall, weights / total, fall
        step /= 2
    return None
