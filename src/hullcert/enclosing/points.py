"""The input points, read in blocks from memory, a memory map or a Dask array."""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from hullcert._kernels import point_scan
from hullcert.core import Array, as_array, as_real_array, column_names, count_cores
from hullcert.core.checks import check_real_dtype
from hullcert.core.names import Names, coordinate_names

T = TypeVar("T")

LARGEST_ENTRY = 2.0**1000  # leaves room for differences, sums and radii
_COPIED_BYTES = 2**20  # so small a copy costs nothing, and frees the caller to change the input
_THREAD_WORTHY_ENTRIES = 2**19  # fewer are scanned in the time that threads take to start
_MOST_THREADS = 8  # a scan is limited by memory bandwidth
_FAN_IN = 8  # parts in one merge, which bounds the candidates held at once
# Large blocks are fastest, but one that needs converting, or is wide, must not hold up Ctrl-C.
_BLOCK_ENTRIES, _SLOW_BLOCK_ENTRIES, _WIDE_DIMENSION = 2**22, 2**20, 500
_MOST_BLOCK_ROWS = 2**18  # their scores then stay in the cache


class Points:
    """An n x d input. Only a small one is copied, and none is converted as a whole."""

    def __init__(self, name: str, value: Any, names: Names = None) -> None:
        self.name = name
        self.names = names or column_names(value)
        self.coordinates = coordinate_names(value)
        self.array = self._as_matrix(value)
        check_real_dtype(name, self.array.dtype)
        if self.array.ndim != 2 or 0 in self.array.shape:
            raise ValueError(
                f"{name} must be a matrix with one point a row and at least one entry, "
                f"but its shape is {self.array.shape}"
            )
        self.count, self.dimension = map(int, self.array.shape)

    def column(self, index: int | np.integer[Any]) -> str:
        """A column as a message names it."""
        return f"column {index if self.names is None else repr(self.names[int(index)])}"

    def take(self, indices: Array) -> Array:
        """The rows at `indices`, which ascend."""
        return np.asarray(self.array[indices])

    def check(self, indices: Array | range, rows: Array) -> None:
        """Refuse `rows` if an entry is not finite, or so large that a radius could overflow."""
        row, column = point_scan.first_beyond(as_doubles(rows), LARGEST_ENTRY)
        if row >= 0:
            label = "" if self.names is None else f" ({self.column(column)})"
            raise ValueError(
                f"{self.name}[{indices[row]}, {column}]{label} is {rows[row, column]}; "
                f"it must be finite and at most {LARGEST_ENTRY:.0e} in size"
            )

    def reduce(self, visit: Callable[[Array, int], T], merge: Callable[[list[T]], T]) -> T:
        """Merge ``visit(block, index of its first row)`` over all blocks, on every core."""
        starts = _block_starts(self.array)
        if len(starts) == 1:
            return visit(self.array, 0)
        pool = ThreadPoolExecutor(min(len(starts), count_cores(), _MOST_THREADS))
        try:
            parts = pool.map(lambda at: visit(self.array[at : at + starts.step], at), starts)
            merged = next(parts)
            while group := list(itertools.islice(parts, 4 * _FAN_IN)):
                merged = merge([merged, *group])
            return merged
        finally:
            pool.shutdown(cancel_futures=True)

    def _as_matrix(self, value: Any) -> Any:
        value = as_array(self.name, value, exactly=True)
        if value.dtype.kind == "O" and value.ndim == 2:
            for name, column in zip(self.names or (), value.T, strict=False):
                as_real_array(f"{self.name}[{name!r}]", column, 1, None)
            return as_real_array(self.name, value, 2, None)
        return value.copy() if value.nbytes <= _COPIED_BYTES else value


class DaskPoints(Points):
    """Visits blocks on the workers, so that only what `visit` returns comes back."""

    def take(self, indices: Array) -> Array:
        from dask.base import compute
        from dask.delayed import delayed

        parts = []
        for chunk, start, stop in self._chunks():
            low, high = np.searchsorted(indices, [start, stop])
            if high > low:
                parts.append(delayed(np.take)(chunk, indices[low:high] - start, axis=0))
        rows = compute(*parts)  # type: ignore[no-untyped-call]
        return np.concatenate([as_array(self.name, part, exactly=False) for part in rows])

    def reduce(self, visit: Callable[[Array, int], T], merge: Callable[[list[T]], T]) -> T:
        from dask.delayed import delayed

        # One shared task holds the function, which would otherwise be sent with every chunk.
        job = delayed((visit, merge), traverse=False)
        parts = [delayed(_visit_chunk)(job, chunk, start) for chunk, start, _ in self._chunks()]
        while len(parts) > 1:
            groups = (parts[at : at + _FAN_IN] for at in range(0, len(parts), _FAN_IN))
            parts = [delayed(merge)(group) for group in groups]
        merged: T = parts[0].compute()
        return merged

    def _as_matrix(self, value: Any) -> Any:
        array = lazy_or_array(self.name, value)
        if array.dtype.kind == "O":
            raise TypeError(f"{self.name} must have a numeric dtype to be scanned by Dask")
        return array.rechunk({1: -1}) if array.ndim == 2 else array

    def _chunks(self) -> list[tuple[Any, int, int]]:
        edges = itertools.pairwise(itertools.accumulate(self.array.chunks[0], initial=0))
        chunks = zip(self.array.to_delayed()[:, 0], edges, strict=True)
        return [(chunk, start, stop) for chunk, (start, stop) in chunks if stop > start]


def as_points(name: str, value: object, names: Names = None) -> Points:
    """Wrap a solver's input. Dask is imported only if the input is Dask's."""
    return (DaskPoints if hasattr(value, "__dask_graph__") else Points)(name, value, names)


def lazy_or_array(name: str, value: Any) -> Any:
    """An array of known shape: Dask's if `value` is Dask's, and otherwise NumPy's."""
    if not hasattr(value, "__dask_graph__"):
        return as_array(name, value, exactly=True)
    array = value.to_dask_array() if hasattr(value, "to_dask_array") else value
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def as_doubles(rows: Array) -> Array:
    """`rows` as a kernel can read them, copied only if they must be."""
    if rows.dtype == np.float64 and rows.flags.aligned:
        return rows
    with np.errstate(over="ignore"):
        try:
            return rows.astype(np.float64)
        except OverflowError:  # a Python int or Fraction beyond the range
            return np.where(np.abs(rows) > LARGEST_ENTRY, np.inf, rows).astype(np.float64)


def _block_starts(array: Array) -> range:
    count, dimension = array.shape
    if count * dimension <= _THREAD_WORTHY_ENTRIES:
        return range(0, count, count)
    is_fast = array.dtype == np.float64 and dimension < _WIDE_DIMENSION
    entries = _BLOCK_ENTRIES if is_fast else _SLOW_BLOCK_ENTRIES
    rows = min(1 + entries // dimension, _MOST_BLOCK_ROWS)
    blocks = 2 * math.ceil(count / (2 * rows))
    return range(0, count, math.ceil(count / blocks))


def _visit_chunk(
    job: tuple[Callable[[Array, int], T], Callable[[list[T]], T]], chunk: Array, start: int
) -> T:
    visit, merge = job
    rows = as_array("the Dask array", chunk, exactly=False)
    starts = _block_starts(rows)
    return merge([visit(rows[at : at + starts.step], start + at) for at in starts])
