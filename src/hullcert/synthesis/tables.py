"""Tables of groups, with their cells laid end to end."""

import functools
import itertools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hullcert._kernels.count_search import TableKernel
from hullcert.core import Array
from hullcert.synthesis.groups import Grouping
from hullcert.synthesis.parts import Parts

Axes = tuple[int, ...]  # a table's groupings

_BLOCK_ENTRIES = 2**22  # codes that are held at once
_WORTH_A_THREAD = 10**7  # rows times tables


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
        self.shapes = [tuple(groupings[g].size for g in own) for own in axes]
        self.sizes = np.array(list(map(math.prod, self.shapes)), np.int64)
        self.starts = np.append(0, self.sizes.cumsum())

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "kernel"}

    @functools.cached_property
    def kernel(self) -> TableKernel:
        sizes = np.array([own.size for own in self._groupings], np.int32)
        axis_starts = np.cumsum([0, *map(len, self.axes)], dtype=np.int64)
        return TableKernel(sizes, self._axes.astype(np.int32), axis_starts, self.starts)

    def codes(self, bins: Array) -> Array:
        codes = np.empty((len(self.used), bins.shape[1]), np.uint16)
        for variable, own in itertools.groupby(
            enumerate(self._groupings), lambda item: item[1].variable
        ):
            places = bins[variable].astype(np.intp)
            for row, grouping in own:
                grouping.of_bin.take(places, out=codes[row], mode="clip")
        return codes

    def count(self, bins: Array, weights: Array | None = None) -> Array:
        """The rows in each cell, or the sum of their integer weights."""
        counts, every = (
            np.zeros(self.starts[-1], np.int64),
            np.arange(len(self.axes), dtype=np.int32),
        )
        step = 1 + _BLOCK_ENTRIES // max(len(self.used), 1)
        for first in range(0, bins.shape[1] if self.axes else 0, step):
            codes, own = (
                self.codes(bins[:, first : first + step]),
                None if weights is None else weights[first:],
            )
            self.kernel.count(codes, codes.shape[1], own, every, counts)
        return counts

    def count_rows(self, rows: Parts[Array]) -> Array:
        """The same, wherever the rows are."""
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
        """For each table."""
        return np.add.reduceat(values, self.starts[:-1], dtype=np.result_type(values, np.int64))

    def spread(self, values: Array | Sequence[float]) -> Array:
        """Each table's value, for each of its cells."""
        return np.repeat(values, self.sizes)


def _count(bins: Array, tables: Tables) -> Array:
    if bins.shape[1] * len(tables.axes) < _WORTH_A_THREAD:
        return tables.count(bins)
    with ThreadPoolExecutor(2) as pool:
        return _sum(list(pool.map(tables.count, np.array_split(bins, 2, axis=1))))


def _sum(counts: list[Array]) -> Array:
    return np.asarray(np.sum(counts, axis=0))
