"""Sampled cells, reweighted by exponential tilting and renewed by Gibbs moves.

This is a sequential Monte Carlo sampler (Del Moral, Doucet and Jasra 2006).
"""

from collections.abc import Iterator

import numpy as np

from hullcert.calibration.columns.space import CellPool, CellSpace
from hullcert.calibration.columns.tilting import tilt
from hullcert.core import Array, Budget, StallRule
from hullcert.core.memory import usable_memory

_MAX_DIVERGENCE = 0.8  # nats in one round
_CELLS_PER_ROW, _SPARE_CELLS = 8, 2000  # so that a pool's hull likely holds an interior target
# A pool with fewer entries that fails is followed by one this many times as large.
_CHEAP_ENTRIES, _LARGER = 120_000, 5
_BYTES_PER_ENTRY = 48  # of a pool, with its scores and its copies
_MOST_CHECKED = 2**21  # entries that are kept of a pool that missed its target
_BLOCK_WORK = 2_000_000  # cells times levels in one kernel call
_FEW_STEPS = 3  # a tilt that reaches _MAX_DIVERGENCE this soon is far from the target
_MAX_ROUNDS = 60  # a backstop, as slow progress ends the search sooner
_RUNAWAY = 2  # growth of the distance in one round, past which the round is undone
_LEAST_TRUST = 0.05  # the search gives up rather than take a smaller share of a tilt
_PATIENCE = 4  # rounds in which the pool must come a third closer


def pool_size(n_rows: int) -> int:
    return _CELLS_PER_ROW * n_rows + _SPARE_CELLS


def thinned(columns: Array, weights: Array) -> tuple[Array, Array]:
    """Part of a pool that missed its target, if checking all of it would take long."""
    stride = 1 + columns.size // _MOST_CHECKED
    return columns[::stride], weights[::stride] + 1e-300


def tilted_pools(
    space: CellSpace, goal: float, budget: Budget, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Yield (cells, weights) on the way from independence to the law of greatest entropy.

    That law has odds ``exp(dual @ column)``. Each round tilts the pool toward the target as far as
    it can be trusted, resamples it, and spreads the copies apart by Gibbs moves under the dual
    so far. A pool that is close enough reaches the target itself, and the caller should then stop.
    """
    n = pool_size(space.n_rows)
    if _BYTES_PER_ENTRY * n * space.d < usable_memory():
        yield from _rounds(space, n, goal, budget, rng)
    # A larger pool is less noisy. Try one if that is cheap and there are cells to fill it.
    if n * space.d < _CHEAP_ENTRIES and np.log(np.diff(space.starts)).sum() > np.log(n):
        yield from _rounds(space, _LARGER * n, goal, budget, rng)


def _rounds(
    space: CellSpace, n: int, goal: float, budget: Budget, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    cells, uniform = np.empty((n, space.d), np.intc), np.full(n, 1 / n)
    dual = np.concatenate([np.zeros(space.d**2), np.log(space.masses)])
    rule, distance = StallRule(_PATIENCE, 2 / 3), np.inf
    trust = 1.0  # the share of the last good tilt that carries over
    for done in range(_MAX_ROUNDS):
        for block in np.array_split(cells, 1 + n * len(space.masses) // _BLOCK_WORK):
            if done == 0:
                block[:] = space.independent_cells(len(block), rng)
            space.search.gibbs(*space.split(dual), block, space.d, int(rng.integers(2**63)))
            if budget.exhausted:
                return
        pool, before = CellPool(space, cells), budget.iterations
        found = best = tilt(pool, uniform, goal, _MAX_DIVERGENCE, budget)
        near = budget.iterations - before > _FEW_STEPS
        if near and found.error > goal:
            best = tilt(pool, found.weights, goal, _MAX_DIVERGENCE, budget)
        yield (cells, best.weights) if best.error <= goal else thinned(cells, best.weights)
        if best.error <= goal:
            return
        if found.distance > _RUNAWAY * distance:
            # The moves found rare cells that the last dual favours too much. Step back.
            trust /= 2
            if trust < _LEAST_TRUST:
                return
        else:
            if rule.note(distance := found.distance):
                return
            # A long fit follows this pool's noise as well, so it is trusted less.
            parents, origin, step, trust = cells, dual, found, 0.5 if near else 1.0
        dual = origin + trust * step.dual
        cumulative = np.cumsum(step.weights**trust)
        points = (np.arange(n) + rng.random()) / n * cumulative[-1]
        cells = parents[np.searchsorted(cumulative[:-1], points)]
