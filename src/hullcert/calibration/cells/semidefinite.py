"""Matrices that are, or should be, positive semidefinite."""

import numpy as np
from scipy import linalg

from hullcert.core import Array, Budget
from hullcert.core.products import matmul

# Steps times variables, within these limits on the steps: each takes an eigendecomposition.
_WORK, _LEAST_STEPS, _MOST_STEPS = 4000, 15, 150
_BOX = 0.9  # the box's radius, as a share of the least error so far


def nearest_semidefinite(target: Array, low: Array, high: Array, budget: Budget) -> Array:
    """Nearly the nearest in the largest entry, by the alternating direction method of multipliers.

    It alternates between the semidefinite matrices and a box that shrinks around the target.
    """
    boxed = np.clip(target, low, high)
    best, least = np.eye(len(target)), np.inf
    multiplier = np.zeros_like(target)
    for _ in range(int(np.clip(_WORK // len(target), _LEAST_STEPS, _MOST_STEPS))):
        values, vectors = linalg.eigh(boxed - multiplier, driver="evd")
        definite = matmul(vectors * np.maximum(values, 0), vectors.T)
        scales = np.sqrt(np.maximum(definite.diagonal(), 1e-12))
        found = np.clip((definite + definite.T) / (2 * np.outer(scales, scales)), low, high)
        if (error := np.abs(found - target).max()) < least:
            best, least = found, error
        if (values[0] >= 0 and not multiplier.any()) or budget.seconds_left <= 0:
            break
        boxed = np.clip(definite + multiplier, target - _BOX * least, target + _BOX * least)
        boxed = np.clip(boxed, low, high)
        multiplier += definite - boxed
    return best
