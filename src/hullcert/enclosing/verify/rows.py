"""The checker's own reading of the points, so that it sees any row that the search skips."""

import functools
import itertools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.core import Array, count_cores, require
from hullcert.exact.square_sums import SquareSum

_BLOCK_ENTRIES = 2**19  # for one task of a thread
_MOST_THREADS = 8  # a scan is limited by memory bandwidth


def rows_at(points: Any, indices: Array) -> Array:
    """From an array, a memory map or a Dask array."""
    return _plain(points[indices].compute() if hasattr(points, "dask") else points[indices])


def largest_over(points: Any, sums: Sequence[SquareSum]) -> list[Fraction]:
    """A bound on each of `sums` over all the rows."""
    if hasattr(points, "dask"):
        from dask.base import compute
        from dask.delayed import delayed

        shared = delayed(tuple(sums), traverse=False)  # sent once, not with every chunk
        chunks = points.rechunk({1: -1}).to_delayed().ravel()
        parts = compute(*(delayed(_scan)(shared, chunk) for chunk in chunks))  # type: ignore[no-untyped-call]
    else:
        step = 1 + _BLOCK_ENTRIES // points.shape[1]
        blocks = [points[first : first + step] for first in range(0, len(points), step)]
        parts = _on_threads(functools.partial(_scan, sums), blocks)
    require(sum(count for count, _ in parts) == points.shape[0], "not every point could be read")
    return [max(values) for values in zip(*(bounds for _, bounds in parts), strict=True)]


def _on_threads(scan: Any, blocks: list[Array]) -> list[tuple[int, list[Fraction]]]:
    if len(blocks) == 1:
        return [scan(blocks[0])]
    threads = min(count_cores(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:  # a few at a time, so that Ctrl-C is not held up
        groups = (
            blocks[first : first + 4 * threads] for first in range(0, len(blocks), 4 * threads)
        )
        return list(itertools.chain.from_iterable(pool.map(scan, group) for group in groups))


def _scan(sums: Sequence[SquareSum], block: Any) -> tuple[int, list[Fraction]]:
    rows = _plain(block)
    return len(rows), [each.largest(rows) for each in sums]


def _plain(block: Any) -> Array:
    require(not np.ma.is_masked(block), "a point is masked")
    return np.asarray(block)
