"""Finds the pairs of columns of which one is never below the other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hullcert.core import Array, Budget
from hullcert.synthesis.ladders import LEAST_BINS, Ladder
from hullcert.synthesis.relations.sample import Sample

_FIRST_ROWS = 64  # which rule out nearly every pair
_OVERLAP = 0.2  # rows that may be moved, over the root of all: well within the default tol


class Order(NamedTuple):
    """`margin` is the least difference. `spread` is that of the differences, over that of `high`.

    It `is_loose` if bins can keep it: few rows are in two bins that overlap, and none need be.
    """

    low: int
    high: int
    margin: float
    spread: float
    is_loose: bool


def find_orders(sample: Sample, columns: Sequence[int], budget: Budget) -> list[Order]:
    """Those that columns with their values would not have by chance, and that no two others imply.

    The loose ones come last, and the tightest first.
    """
    tallies, columns = sample.tallies, [k for k in columns if len(sample.tallies[k].values) > 2]
    if len(columns) < 2:
        return []
    rows = np.linspace(0, sample.size - 1, _FIRST_ROWS).astype(np.intp)
    first = np.array(
        [np.where(p[rows], x[rows], np.nan) for x, p in (sample.block[k] for k in columns)]
    )
    scales = np.array(
        [
            f"{tallies[k].type.kind.replace('datetime', 'date')} {tallies[k].type.unit}"
            for k in columns
        ]
    )
    least, most = np.array([tallies[k].values[[0, -1]] for k in columns], np.float64).T
    may_hold = np.array([~(own > first).any(axis=1) for own in first])
    may_hold &= np.equal.outer(scales, scales) & np.greater.outer(most, least)
    np.fill_diagonal(may_hold, False)
    # Near neighbours first, since what follows from those need not be checked.
    middles = np.array(
        [np.average(tallies[k].values, weights=tallies[k].counts[:-1]) for k in columns]
    )
    pairs = np.argwhere(may_hold)
    below, found = np.eye(len(columns), dtype=bool), []
    complete = [not tallies[k].counts[-1] for k in columns]
    for a, b in pairs[np.argsort(np.abs(np.diff(middles[pairs]).ravel()), kind="stable")].tolist():
        if below[b, a] or (below[a] & below[:, b] & complete).any() or budget.poll():
            below[a, b] |= not below[b, a]
        elif order := _order(sample, columns[a], columns[b]):
            found.append(order)
            below[a, b] = True
    return sorted(found, key=lambda order: (order.is_loose, order.spread))


def _order(sample: Sample, low: int, high: int) -> Order | None:
    both = sample.block[low].present & sample.block[high].present
    a, b = sample.block[low].values[both], sample.block[high].values[both]
    if (a > b).any() or not (a < b).any() or _expected_breaks(a, b) < sample.evidence:
        return None
    gaps = b - a
    margin, spread = gaps.min().item(), float(np.std(gaps) / np.std(b))
    a, b = (_bin_ends(sample, k, both, k == high) for k in (low, high))
    breaks = np.greater_equal if margin else np.greater
    is_few = np.count_nonzero(breaks(a, b)) <= _OVERLAP * np.sqrt(len(both))
    return Order(
        low, high, margin, spread, bool(is_few and not breaks(np.sort(a), np.sort(b)).any())
    )


def group_ends(values: Array, groups: Array, size: int, is_least: bool) -> tuple[Array, Array]:
    """The least or the greatest of the ascending `values` in each group, and whether it has any."""
    ends = np.zeros(size, values.dtype)
    order = slice(None, None, 1 if is_least else -1)
    used, firsts = np.unique(groups[order], return_index=True)
    ends[used] = values[order][firsts]
    return ends, np.isin(np.arange(size), used)


def _bin_ends(sample: Sample, k: int, rows: Array, is_least: bool) -> Array:
    """An end of each row's bin. The search's bins are these, or split them."""
    ladder = Ladder(sample.tallies[k], LEAST_BINS)
    ends = group_ends(sample.tallies[k].values, ladder.finest[:-1], ladder.size, is_least)[0]
    return np.asarray(ends[ladder.finest[sample.levels[k, rows]]])


def _expected_breaks(low: Array, high: Array) -> float:
    """The rows that would break the order if the columns were independent."""
    return float(np.searchsorted(np.sort(high), np.sort(low)).sum() / len(low))
