"""Published tables as the search sees them: variables with numbered labels, and shares."""

import dataclasses
import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.synthesis.groups import Grouping
from hullcert.synthesis.tables import Tables


@dataclasses.dataclass(frozen=True)
class Problem:
    """The variables and the tables.

    Variable k is called ``keys[k]``, and has ``labels[k]``. Table t is called ``names[t]``, and has
    the variables ``axes[t]`` and the array ``shares[t]``, with NaN for an unknown share. Throughout
    the search, a row is a label for each variable, and ``bins[k, i]`` is the index of row i's label
    of variable k.
    """

    keys: tuple[Hashable, ...]
    labels: list[tuple[Any, ...]]
    names: list[str]
    axes: list[tuple[int, ...]]
    shares: list[Array]

    @functools.cached_property
    def sizes(self) -> list[int]:
        return list(map(len, self.labels))

    @functools.cached_property
    def groupings(self) -> list[Grouping]:
        return [Grouping(k, np.arange(n, dtype=np.uint16), n) for k, n in enumerate(self.sizes)]

    @functools.cached_property
    def tables(self) -> Tables:
        return Tables(self.axes, self.groupings)

    @functools.cached_property
    def target(self) -> Array:
        """Every cell's share, table after table, and then a 1 for the total weight."""
        return np.concatenate([*(own.ravel() for own in self.shares), [1]])

    def by_table(self, values: Array) -> list[Array]:
        """Split a vector with an entry for each cell into arrays of the tables' shapes."""
        parts = np.split(values[: self.tables.starts[-1]], self.tables.starts[1:-1])
        return [own.reshape(shares.shape) for own, shares in zip(parts, self.shares, strict=True)]

    def only(self, tables: Sequence[int]) -> "Problem":
        """The problem with these tables alone. A variable in none of them keeps only one label."""
        used = {k for t in tables for k in self.axes[t]}
        return Problem(
            self.keys,
            [own if k in used else own[:1] for k, own in enumerate(self.labels)],
            *([own[t] for t in tables] for own in (self.names, self.axes, self.shares)),  # type: ignore[arg-type]
        )

    def is_allowed(self, bins: Array) -> Array:
        """For each row, whether it avoids every cell that a table has empty."""
        allowed = np.ones(bins.shape[1], bool)
        for axes, shares in zip(self.axes, self.shares, strict=True):
            if not shares.all():
                allowed &= (shares != 0)[tuple(bins[k] for k in axes)]
        return allowed


def by_margin(table: Array, axes: Sequence[int]) -> Array:
    """The table as a matrix, with a row for each combination of these of its axes."""
    moved = np.moveaxis(table, axes, range(len(axes)))
    return moved.reshape(math.prod(moved.shape[: len(axes)]), -1)


def margin(table: Array, axis: int) -> Array:
    """The sum for each label of one axis. It is NaN where a cell is unknown."""
    return np.asarray(by_margin(table, [axis]).sum(axis=1))
