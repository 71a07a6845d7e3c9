"""The rows to be weighted: every combination of labels, or else a population from a search."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hullcert._kernels.count_search import MOST_BINS
from hullcert.core import Array, Budget
from hullcert.synthesis.groups import Groups, Variable
from hullcert.synthesis.published.problem import Problem, margin
from hullcert.synthesis.search import CountSearch
from hullcert.synthesis.tables import Axes

_LEAST_ROWS, _MOST_ROWS, _ROWS_A_CELL = 2**15, 2**19, 6
_WORK = 4e7  # the most rows times tables that are spent to give the rarest cell its rows
_START_PASSES, _SWEEPS = 3, 10
_SLACK, _UNKNOWN_SLACK = (
    0.05,
    1e9,
)  # the miss that a cell is allowed, in rows: if known, and if unknown
_NEW_ROWS, _LEAST_NEW_ROWS = 2, 2048  # new rows for each cell, and the fewest in all
_BARRED = -1e6  # the price of an empty cell, where the others are within 1 of 0


def listed_rows(problem: Problem, most: float, keeps_zeros: bool = True) -> Array | None:
    """Every combination of labels, or None if there are more than `most`.

    With `keeps_zeros`, those in a cell that a table has empty are left out. They are pruned as each
    variable is added, so the full product is never formed.
    """
    sizes, bins, order = problem.sizes, np.zeros((0, 1), np.uint16), list[int]()
    masks = [
        (axes, shares != 0)
        for axes, shares in zip(problem.axes, problem.shares, strict=True)
        if keeps_zeros and not shares.all()
    ]
    if not masks and math.prod(sizes) > most:
        return None
    sparsest = sorted(masks, key=lambda own: own[1].mean())
    for k in dict.fromkeys([*(k for axes, _ in sparsest for k in axes), *range(len(sizes))]):
        if bins.shape[1] * sizes[k] > 32 * most:
            return None
        allowed = np.ones((bins.shape[1], sizes[k]), bool)
        for axes, mask in masks:
            if k in axes:
                held = [j for j in axes if j in order]
                own = mask.transpose([axes.index(j) for j in dict.fromkeys([*held, k, *axes])])
                own = own.any(axis=tuple(range(len(held) + 1, len(axes))))
                allowed &= own[tuple(bins[order.index(j)] for j in held)]
        if np.count_nonzero(allowed) > most:
            return None
        rows, labels = np.nonzero(allowed)
        bins, order = np.vstack([bins[:, rows], labels.astype(np.uint16)]), [*order, k]
    return np.asarray(bins[np.argsort(order)])


def searched_rows(problem: Problem, budget: Budget, rng: np.random.Generator) -> Array:
    """A population whose tables are near the target's, and whose entropy is otherwise high."""
    if (largest := max(problem.sizes)) > MOST_BINS:
        raise ValueError(
            f"the cells are too many to list, and then a variable may have at most {MOST_BINS:,} "
            f"labels, but {problem.keys[problem.sizes.index(largest)]!r} has {largest:,}; fit "
            "each of its labels apart, or give a prior"
        )
    for_rarest = min(
        _ROWS_A_CELL / problem.target[problem.target > 0].min(), _WORK / len(problem.axes)
    )
    size = max(_ROWS_A_CELL * np.count_nonzero(problem.target), for_rarest, _LEAST_ROWS)
    size = int(min(size, _MOST_ROWS))
    shares, margins = _merged(problem), _margins(problem)
    variables = [
        Variable(k, np.arange(len(own)), size * own, np.zeros(len(own)), k)
        for k, own in enumerate(margins)
    ]
    groups = Groups(variables, problem.groupings, {}, np.eye(len(variables)), np.zeros((0, 0)))
    slacks = {axes: np.where(np.isnan(own), _UNKNOWN_SLACK, _SLACK) for axes, own in shares.items()}
    slacks = {(k,): np.full(n, _UNKNOWN_SLACK) for k, n in enumerate(problem.sizes)} | slacks
    with ThreadPoolExecutor(1) as other:
        search = CountSearch(groups, size, size, 1, rng, other, slacks)
        search.aim(
            {axes: size * np.nan_to_num(own) for axes, own in shares.items()},
            {axes: own == 0 for axes, own in shares.items()},
        )
        for variable in np.repeat(range(len(variables)), _START_PASSES).tolist():
            search.introduce(variable, budget)
        for _ in range(_SWEEPS):
            search.sweep(budget)
    return search.bins


def priced_rows(
    problem: Problem, bins: Array, prices: Array, keeps_zeros: bool, rng: np.random.Generator
) -> Array:
    """New rows of high worth at these prices of the cells: a heuristic for column generation.

    Each starts as a copy of an old row, moved into a cell with a high price. Its other variables
    then take their best labels, each with a probability of the row's own so that the rows differ.
    """
    prices = prices / max(np.abs(prices).max(), 1e-300)
    count = int(np.clip(_NEW_ROWS * np.count_nonzero(problem.target), _LEAST_NEW_ROWS, _LEAST_ROWS))
    rows, odds = bins[:, rng.integers(bins.shape[1], size=count)], prices.clip(0) + 1e-9
    cells = rng.choice(len(odds), count, p=odds / odds.sum())
    homes, starts = problem.tables.starts.searchsorted(cells, "right") - 1, problem.tables.starts
    is_free = np.ones(rows.shape, bool)
    for t in np.unique(homes):
        own = np.ix_(problem.axes[t], homes == t)
        rows[own] = np.unravel_index(cells[homes == t] - starts[t], problem.shares[t].shape)
        is_free[own] = False
    tables = problem.by_table(np.where(keeps_zeros & (problem.target[:-1] == 0), _BARRED, prices))
    greed = rng.random(count)
    for k in np.concatenate([rng.permutation(len(rows)) for _ in range(3)]).tolist():
        worth = 1e-3 * rng.random((count, problem.sizes[k]))
        for axes, table in zip(problem.axes, tables, strict=True):
            if k in axes:
                others = tuple(rows[j] for j in axes if j != k)
                worth += np.moveaxis(table, axes.index(k), -1)[others]
        is_barred = worth[np.arange(count), rows[k]] < _BARRED / 2
        moves = is_free[k] & (is_barred | (rng.random(count) < greed))
        rows[k, moves] = worth.argmax(axis=1)[moves]
    return np.asarray(rows[:, problem.is_allowed(rows)] if keeps_zeros else rows)


def _merged(problem: Problem) -> dict[Axes, Array]:
    """One table for each set of variables, in ascending order."""
    merged: dict[Axes, Array] = {}
    for axes, shares in zip(problem.axes, problem.shares, strict=True):
        own, key = shares.transpose(np.argsort(axes)).ravel(), tuple(sorted(axes))
        merged[key] = np.where(np.isnan(own), merged.get(key, own), own)
    return merged


def _margins(problem: Problem) -> list[Array]:
    """Roughly each variable's shares, none of them 0. Unknown cells are taken as equal."""
    margins = [np.full(size, 1e-9) for size in problem.sizes]
    for axes, shares in zip(problem.axes, problem.shares, strict=True):
        unknown = np.isnan(shares)
        filled = np.where(unknown, max(1 - np.nansum(shares), 0) / max(unknown.sum(), 1), shares)
        for place, k in enumerate(axes):
            margins[k] += margin(filled, place)
    return [own / own.sum() for own in margins]
