"""Tables of groups, with their cells laid end to end."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from hullcert._kernels.count_search import TableKernel, regroup
from hullcert.core import Array
from hullcert.synthesis.groups import Grouping
from hullcert.synthesis.parts import Parts, on_two_threads

Axes = tuple[int, ...]  # a table's groupings

_BLOCK_ENTRIES = 2**20  # codes that are held at once
_LEAST_BLOCK = 4000  # rows; with fewer, the call for each grouping would cost more than they do
_WORTH_A_THREAD = 10**6  # rows times tables


class Tables:
    """Table t has the groupings ``axes[t]``, and the cells from ``starts[t]``, in C order.

    Rows come as `bins`, by variable. `used` lists the groupings of any table, which are the rows
    of `codes`.
    """

    def __init__(self, axes: Sequence[Axes], groupings: Sequence[Grouping]) -> None:
        self.axes = list(axes)
        self.used, self._axes = np.unique(
            np.fromiter(itertools.chain(*axes), np.intp), return_inverse=True
        )
        self._groupings = [groupings[g] for g in self.used]
        self._lengths = np.array([own.size for own in self._groupings], np.int32)
        self._axis_starts = np.cumsum([0, *map(len, axes)], dtype=np.int64)
        self.sizes = self.product(lambda lengths: lengths)
        self.starts = np.append(0, self.sizes.cumsum())

    def __getstate__(self) -> dict[str, object]:
        """For Dask's workers. The kernel cannot be pickled, and is made again there."""
        return {name: value for name, value in vars(self).items() if name != "kernel"}

    @functools.cached_property
    def shapes(self) -> list[tuple[int, ...]]:
        lengths, starts = self._lengths[self._axes].tolist(), self._axis_starts.tolist()
        return [tuple(lengths[a:b]) for a, b in itertools.pairwise(starts)]

    @functools.cached_property
    def kernel(self) -> TableKernel:
        axes = self._axes.astype(np.int32)
        return TableKernel(self._lengths, axes, self._axis_starts, self.starts)

    def product(self, factor: Callable[[Array], Array]) -> Array:
        """For each table, the product of ``factor(length)`` over its axes."""
        factors = factor(self._lengths.astype(np.int64))[self._axes]
        return np.multiply.reduceat(factors, self._axis_starts[:-1])

    def codes(self, bins: Array) -> Array:
        """Each row's group, under each grouping that is `used`."""
        codes = np.empty((len(self.used), bins.shape[1]), np.uint16)
        for grouping, row in zip(self._groupings, codes, strict=True):
            regroup(grouping.of_bin, np.ascontiguousarray(bins[grouping.variable], np.uint16), row)
        return codes

    def count(self, bins: Array, weights: Array | None = None) -> Array:
        """The rows in each cell, or the sum of their integer weights."""
        counts = np.zeros(self.starts[-1], np.int64)
        every = np.arange(len(self.axes), dtype=np.int32)
        step = max(_BLOCK_ENTRIES // max(len(self.used), 1), _LEAST_BLOCK)
        for first in range(0, bins.shape[1] if self.axes else 0, step):
            codes = self.codes(bins[:, first : first + step])
            own = None if weights is None else weights[first:]
            self.kernel.count(codes, codes.shape[1], own, every, counts)
        return counts

    def count_long(self, bins: Array, weights: Array | None = None) -> Array:
        """`count`, on two threads if that pays."""
        if bins.shape[1] * len(self.axes) < _WORTH_A_THREAD:
            return self.count(bins, weights)
        halves = np.array_split(bins, 2, axis=1)
        own = [None, None] if weights is None else np.array_split(weights, 2)
        return _sum(on_two_threads(lambda k: self.count(halves[k], own[k]), range(2), True))

    def count_rows(self, rows: Parts[Array]) -> Array:
        """`count`, wherever the rows are."""
        return rows.reduce(_count, _sum, self)

    def cells(self, bins: Array) -> Array:
        """The cell of each row, by table."""
        codes, places = self.codes(bins), iter(self._axes)
        own = [
            np.ravel_multi_index([codes[next(places)] for _ in shape], shape)
            for shape in self.shapes
        ]
        return np.asarray(np.array(own) + self.starts[:-1, None])

    def split(self, values: Array) -> dict[Axes, Array]:
        """Each table's part of `values`, which has one for each cell."""
        ends = self.starts.tolist()
        return {own: values[a:b] for own, a, b in zip(self.axes, ends, ends[1:], strict=False)}

    def total(self, values: Array) -> Array:
        """The sum of `values` over each table's cells."""
        return np.add.reduceat(values, self.starts[:-1], dtype=np.result_type(values, np.int64))

    def spread(self, values: Array | Sequence[float]) -> Array:
        """Each table's value, for each of its cells."""
        return np.repeat(values, self.sizes)


def _count(bins: Array, tables: Tables) -> Array:
    return tables.count_long(bins)


def _sum(counts: list[Array]) -> Array:
    return functools.reduce(np.add, counts)
