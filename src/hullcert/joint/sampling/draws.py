"""Rows from a copula's points: all at once, or the same rows in batches."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from hullcert.core import Array
from hullcert.joint.sampling.quantiles import Quantiles, column_values
from hullcert.marginals import Marginal

_BLOCK_ENTRIES = 2**15  # part of what a seed means: changing it changes the draws
_GIVEN_BLOCK_ENTRIES = 2**18  # likewise; a block under a condition takes many more calls
_LEAST_BLOCK_ROWS = 64  # likewise


@dataclasses.dataclass(frozen=True)
class Draws:
    """`points` draws on the scale that `quantiles` takes.

    Under a condition, `limits` has the least and greatest value or level of some variables, which
    rounding must not carry a draw beyond.
    """

    quantiles: Quantiles
    points: Callable[[int, np.random.Generator], Array]
    limits: Mapping[int, tuple[float, float]] | None = None

    def whole(self, n: int, rng: np.random.Generator, levels: bool) -> Array:
        """With `levels`, a discrete variable gives its level's number."""
        return self._filled(self._blocks(n, rng), n, levels)

    def batches(self, n: int, rng: np.random.Generator, rows: int, levels: bool) -> Iterator[Array]:
        """The rows of `whole`, `rows` at a time. If n is 0 there is one empty batch."""
        blocks, spare = self._blocks(n, rng), np.zeros((0, 0))

        def next_points(count: int) -> Iterator[Array]:
            nonlocal spare
            while count:
                block = spare if len(spare) else next(blocks)
                used, spare = block[:count], block[count:]
                count -= len(used)
                yield used

        for first in range(0, max(n, 1), rows):
            count = min(rows, n - first)
            yield self._filled(next_points(count), count, levels)

    def _blocks(self, n: int, rng: np.random.Generator) -> Iterator[Array]:
        entries = _BLOCK_ENTRIES if self.limits is None else _GIVEN_BLOCK_ENTRIES
        rows = max(_LEAST_BLOCK_ROWS, entries // len(self.quantiles.marginals))
        for first in range(0, n, rows):
            yield np.ascontiguousarray(self.points(min(rows, n - first), rng))

    def _filled(self, blocks: Iterator[Array], n: int, levels: bool) -> Array:
        self.quantiles.fill_blocks(blocks, draws := self.quantiles.empty(n, levels), levels)
        for k, limits in (self.limits or {}).items():
            marginal, ends = self.quantiles.marginals[k], np.array(limits)
            if isinstance(marginal, Marginal) and not levels:
                ends = column_values(marginal, ends)
            draws[:, k] = draws[:, k].clip(*ends)
        return draws
