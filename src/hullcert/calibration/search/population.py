"""Entropy weights on a pool of cells that Gibbs moves renew."""

from collections.abc import Iterator

import numpy as np

from hullcert.calibration.search.cell_space import CellPool, CellSpace
from hullcert.calibration.search.entropy import tilt
from hullcert.core import Array, Budget
from hullcert.core.memory import usable_memory

_MAX_DIVERGENCE = 0.8  # nats in one round
_MAX_ROUNDS = 60
_PATIENCE = 5  # rounds that may bring the pool no closer


def pool_size(n_rows: int) -> int:
    return 8 * n_rows + 2000


def tilted_pools(
    space: CellSpace, goal: float, budget: Budget, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Yield (cells, weights) on the way from independence to the law of greatest entropy.

    That law has odds ``exp(dual @ column)``. Each round tilts the pool toward the target as far as
    it can be trusted, resamples it, and spreads the copies apart by Gibbs moves under the dual
    so far. A pool that is close enough reaches the target itself.
    """
    n = pool_size(space.n_rows)
    if 48 * n * space.d > usable_memory():
        return
    cells, uniform = space.independent_cells(n, rng), np.full(n, 1 / n)
    dual = np.concatenate([np.zeros(space.d**2), np.log(space.masses)])
    distances: list[float] = []
    for _ in range(_MAX_ROUNDS):
        for block in np.array_split(cells, 1 + n * len(space.masses) // 2_000_000):
            space.search.gibbs(*space.split(dual), block, 2 * space.d, int(rng.integers(2**63)))
            if budget.exhausted:
                return
        found = tilt(CellPool(space, cells), uniform, goal, _MAX_DIVERGENCE, budget)
        yield cells, found.weights
        distances.append(found.distance)
        if found.error <= goal or len(distances) - np.argmin(distances) > _PATIENCE:
            return
        dual += found.dual
        points = (np.arange(n) + rng.random()) / n
        cells = cells[np.searchsorted(found.weights[:-1].cumsum(), points)]
