"""A correlation matrix near one that is not semidefinite, or has pairs out of range."""

import numpy as np
from scipy import linalg

from hullcert.core import Array, Budget
from hullcert.core.products import matmul


def nearest_semidefinite(target: Array, low: Array, high: Array, budget: Budget) -> Array:
    """Nearly the nearest in the largest entry, by the alternating direction method of multipliers.

    It alternates between the semidefinite matrices and a box that shrinks around the target.
    """
    boxed = np.clip(target, low, high)
    best, least = np.eye(len(target)), np.inf
    multiplier = np.zeros_like(target)
    for _ in range(int(np.clip(4000 // len(target), 15, 150))):
        values, vectors = linalg.eigh(boxed - multiplier, driver="evd")
        definite = matmul(vectors * np.maximum(values, 0), vectors.T)
        scales = np.sqrt(np.maximum(definite.diagonal(), 1e-12))
        found = np.clip((definite + definite.T) / (2 * np.outer(scales, scales)), low, high)
        if (error := np.abs(found - target).max()) < least:
            best, least = found, error
        if (values[0] >= 0 and not multiplier.any()) or budget.seconds_left <= 0:
            break
        boxed = np.clip(definite + multiplier, target - 0.9 * least, target + 0.9 * least)
        boxed = np.clip(boxed, low, high)
        multiplier += definite - boxed
    return best
