"""A population of whole people, whose own tables are as near as can be to a distribution's.

Each cell first gets its expected count, rounded up or down. People then move between cells while
that lowers a weighted sum of squared misses. Whenever none can, the cells that are furthest off
gain weight, as in Morris's breakout method (1993).
"""

import math
from collections.abc import Sequence

import numpy as np

from hullcert._kernels.whole_people import move_people
from hullcert.core import Array, require_memory

_MOVABLE = 3  # the most people that may leave one cell, so that the cost does not grow with n
_LEAST_WEIGHT = 1e-11  # a lighter cell receives nobody
_ROUNDING = 1e-4  # in an expected count
_WORK, _LEAST_SWEEPS, _MOST_SWEEPS = 2e9, 10, 4000  # over all sweeps
_PATIENCE = 40  # sweeps without a gain, once every count is its target rounded up or down
_OFFERS = 48  # kinds that any person may become in a sweep, however unlike
_FADING = 0.98  # the factor by which a cell's added weight decays
_BARRIER = 1e9  # the weight of a table's empty cell, which keeps people out of it


def whole_people(
    cells: Array,
    weights: Array,
    tables: Sequence[Sequence[int]],
    listed: bool,
    n: int,
    rng: np.random.Generator,
) -> Array:
    """n of the `cells`, in random order. Each of `tables` lists some of their columns.

    Unless the cells are `listed` in full, a person may also move to any new combination that lies
    in no empty cell of a table.
    """
    variables = sorted({k for own in tables for k in own})
    own = np.ascontiguousarray(cells[:, variables], np.int32)
    factors = rng.integers(2**64, size=len(variables), dtype=np.uint64)
    # Cells that no table tells apart are one kind. Sorted kinds are rounded most evenly.
    order = np.lexsort([rng.random(len(own)), *own.T[::-1]])
    own, weights = own[order], weights[order]
    starts = np.flatnonzero(np.append(True, (own[1:] != own[:-1]).any(axis=1)))
    kinds, shares = own[starts], np.add.reduceat(weights, starts)
    ends = np.floor(n * shares.cumsum() / shares.sum() + rng.uniform(0.001, 0.999)).astype(np.int64)
    counts = np.diff(ends, prepend=0)

    layout = _Layout(kinds, [[variables.index(k) for k in axes] for axes in tables])
    movable = np.minimum(counts, _MOVABLE)
    excess = layout.sums(kinds, counts - n * shares)
    people = np.repeat(kinds, movable, axis=0)[rng.permutation(movable.sum())]
    if not listed:
        base_weights = np.where(layout.sums(kinds, shares) > 0, 1, _BARRIER)
        people = _nearest(layout, people, excess, base_weights, kinds[:0], factors, rng)
        return rng.permutation(
            np.vstack([people, np.repeat(kinds, counts - movable, axis=0)])
        ).astype(np.int64)
    open_kinds = kinds[shares >= _LEAST_WEIGHT]
    people = _nearest(layout, people, excess, np.ones(len(excess)), open_kinds, factors, rng)
    keys = kinds.astype(np.uint64) @ factors
    by_key = np.argsort(keys)
    moved = by_key[keys[by_key].searchsorted(people.astype(np.uint64) @ factors)]
    counts += np.bincount(moved, minlength=len(counts)) - movable

    # Within a kind, people are spread over its cells at even steps.
    kind = np.repeat(np.arange(len(counts)), counts)
    steps = np.arange(n) - (counts.cumsum() - counts)[kind] + rng.random(len(counts))[kind]
    cumulative = weights.cumsum()
    points = (cumulative[starts] - weights[starts])[kind] + steps / counts[kind] * shares[kind]
    last = np.append(starts[1:], len(weights)) - 1
    chosen = cumulative.searchsorted(points, "right").clip(starts[kind], last[kind])
    return np.asarray(cells[order[rng.permutation(chosen)]], np.int64)


class _Layout:
    """The tables' cells, laid end to end."""

    def __init__(self, kinds: Array, tables: list[list[int]]) -> None:
        self.sizes = kinds.max(axis=0).astype(np.int64) + 1
        shapes = [self.sizes[axes].tolist() for axes in tables]
        require_memory(40 * sum(map(math.prod, shapes)), "these tables", "leave out matched")
        ends = np.cumsum([0, *map(math.prod, shapes)])
        self.starts, self._ends, self._tables = ends[:-1], ends[1:], tables
        self._strides = np.zeros((len(self.sizes), len(tables)), np.int64)
        for t, (axes, shape) in enumerate(zip(tables, shapes, strict=True)):
            self._strides[axes, t] = np.cumprod([1, *shape[:0:-1]])[::-1]
        variables, own = np.nonzero(self._strides)
        firsts = variables.searchsorted(np.arange(len(self.sizes) + 1))
        self.for_kernel = self.starts, self.sizes, firsts, own.copy(), self._strides[variables, own]
        self.row_work = int(self.sizes[variables].sum())

    def cells(self, rows: Array) -> Array:
        """Each row's cell in each table. The product is exact in doubles, and quicker there."""
        return np.asarray((rows @ self._strides.astype(float)).astype(np.int64) + self.starts)

    def sums(self, rows: Array, weights: Array) -> Array:
        columns, parts = np.ascontiguousarray(rows.T), []
        for t, axes in enumerate(self._tables):
            places = sum(columns[k] * self._strides[k, t] for k in axes)
            parts.append(np.bincount(places, weights, self._ends[t] - self.starts[t]))
        return np.concatenate(parts)


def _nearest(
    layout: _Layout,
    people: Array,
    excess: Array,
    base_weights: Array,
    kinds: Array,
    factors: Array,
    rng: np.random.Generator,
) -> Array:
    """Move people, and return the arrangement whose largest `excess` was least.

    They stay among the `kinds`, if there are any. `factors` hash a row to its key.
    """
    keys, weights = np.sort(kinds.astype(np.uint64) @ factors), base_weights
    n_tables = len(layout.starts)
    n_offers, n_looked = min(_OFFERS, len(kinds)), min(len(kinds), len(people) + 16 * _OFFERS)
    work = (len(people) + n_looked) * (layout.row_work + n_offers * n_tables)
    least = np.abs(excess - np.rint(excess)).max()  # no whole counts are nearer
    best, record, since = people.copy(), _badness(excess), 0
    for _ in range(int(np.clip(_WORK / work, _LEAST_SWEEPS, _MOST_SWEEPS))):
        if since and (record[0] <= least + _ROUNDING or (record[0] < 1 and since > _PATIENCE)):
            break
        # The offers are kinds that the tables lack most.
        looked = kinds[rng.choice(len(kinds), n_looked, replace=False)]
        cells = layout.cells(looked)
        costs = (weights * (excess + rng.normal(0, 0.2, len(excess))))[cells].sum(axis=1)
        offers = np.argsort(costs)[:n_offers]
        before = (weights * excess**2).sum()
        move_people(
            people, excess, weights, *layout.for_kernel, factors, keys, looked[offers],
            cells[offers], int(rng.integers(2**63)),
        )  # fmt: skip
        since += 1
        if (badness := _badness(excess)) < record:
            best, record, since = people.copy(), badness, 0
        if (weights * excess**2).sum() > 0.9 * before:
            weights = base_weights + _FADING * (weights - base_weights)
            weights += np.abs(excess) >= max(record[0] - 1, min(record[0], 1)) - _ROUNDING
    return best


def _badness(excess: Array) -> tuple[float, float]:
    return round(float(np.abs(excess).max()), 4), round(float(np.square(excess).sum()), 3)
