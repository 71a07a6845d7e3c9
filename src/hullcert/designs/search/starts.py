"""Designs to start a search from."""

import math

import numpy as np

from hullcert.core import Array
from hullcert.designs.search.space import Space, largest

# Keeps M invertible until the runs span. It is far below the least spread at which existing runs
# count toward the rank.
_RIDGE = 1e-12
_LEAST_PREFERENCE = 0.1  # a run has at least this share of the largest excess, so M stays regular
# A scattered start has _SCATTER random candidates for each run, and keeps _KEPT_SHARE of the given
# weights.
_SCATTER, _KEPT_SHARE = 4, 0.01


def spanning_runs(space: Space, pool: Array, preference: Array) -> Array:
    """Up to p runs from `pool` that make M regular, as a count for each of `pool`.

    Each has the largest excess, times its `preference`, under those before it (Wynn, 1970; Galil
    and Kiefer, 1980). The excesses are updated through a square root of M^-1, as M^-1
    itself would lose its digits to the tiny ridge.
    """
    existing, points = space.points[:, space.count :], space.points.take(pool, axis=1)
    values, vectors = np.linalg.eigh(existing @ existing.T)
    root = vectors.T / np.sqrt(np.maximum(values, _RIDGE))[:, None]
    white = root @ points
    excess = np.einsum("ij,ij->j", white, white)
    counts, capacity = np.zeros(len(pool), np.int64), space.capacity[pool]
    groups, left = space.groups[pool], space.sizes.copy()
    for _ in range(min(space.runs, space.size)):
        chosen = np.where(counts < capacity, excess * preference, -np.inf).argmax()
        counts[chosen] += 1
        left[groups[chosen]] -= 1
        if not left[groups[chosen]]:
            capacity[groups == groups[chosen]] = 0
        vector = root @ points[:, chosen]
        solved, lift = vector @ root, 1 + vector @ vector
        excess -= np.square(solved @ points) / lift
        root -= np.outer(vector, solved / (lift + math.sqrt(lift)))
    return counts


def rounded(space: Space, weights: Array, rng: np.random.Generator) -> Array:
    """Random counts with a regular M, which are otherwise as near to `weights` as they can be."""
    pool = np.flatnonzero(weights)
    held = spanning_runs(space, pool, rng.uniform(_LEAST_PREFERENCE, 1, len(pool)))
    parts = (np.split(each, space.edges(pool)[1:-1]) for each in (pool, held))
    for own, taken, size in zip(*parts, space.sizes, strict=True):
        if left := size - taken.sum():
            rest = np.maximum(weights[own] - taken, 0)
            shares, whole = np.modf(rest * min(left / rest.sum(), 1))
            taken += whole.astype(np.int64)
            # Pareto sampling (Rosén, 1997) takes each with about its share as the probability.
            odds = shares / (1 - shares) * np.exp(rng.logistic(size=len(own)))
            taken[largest(np.where(taken < space.capacity[own], odds, -1), size - taken.sum())] += 1
    counts = np.zeros(space.count, np.int64)
    counts[pool] = held
    return counts


def scattered(space: Space, weights: Array, rng: np.random.Generator) -> Array:
    """Weights on random candidates, mixed with a little of `weights` so that they span."""
    mixed = _KEPT_SHARE * weights
    for span, size in space.spans:
        count = span.stop - span.start
        chosen = span.start + rng.choice(count, min(count, _SCATTER * size), replace=False)
        capacity = space.capacity[chosen]
        mixed[chosen] += (1 - _KEPT_SHARE) * size * capacity / capacity.sum()
    return mixed
