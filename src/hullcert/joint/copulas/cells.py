"""Mixtures of cells, which reach every attainable correlation matrix."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from hullcert.core import Array, as_real_array, read_only
from hullcert.core.phrases import counted
from hullcert.core.products import matmul
from hullcert.joint.copulas.base import Copula, as_weights, components_at, draw_components
from hullcert.joint.copulas.integrals import thresholds
from hullcert.joint.sampling.conditional import Box, Conditional
from hullcert.joint.sampling.given_cells import GivenCells
from hullcert.marginals import AnyMarginal, Marginal, Variable
from hullcert.marginals.bins import bin_masses, bin_means, overlap_table, run_starts
from hullcert.marginals.ranges import score_ranges

_MOST_BINS = 2**13  # of a continuous variable, unless there are more cells than that
_SHORT_SUM = 256  # cells; short sums keep the rounding error independent of their number
_ROUNDING = 5e-14  # in a correlation
_INSET = 1e-9  # `transform` keeps this far inside a bin, which is more than its ends' rounding


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CellCopula(Copula):
    """Draws a row of `cells` by `weights`. The row names a bin of each variable.

    A variable's bins lie in order along [0, 1], each as long as the weight of the cells that name
    it. The variable takes the quantile at an independent uniform point of its bin.

    With `leaders`, variable k takes the point U of variable ``leaders[k]`` in place of its own, or
    1 - U where ``signs[k]`` is -1. That puts a pair of continuous variables on its bound.
    """

    family = "cells"
    cells: Array
    weights: Array
    leaders: Array | None = None
    signs: Array | None = None

    @classmethod
    def simplest(cls, d: int) -> Self:
        return cls(read_only(np.zeros((1, d), np.intc)), read_only(np.ones(1)))

    @classmethod
    def from_saved(
        cls,
        marginals: Sequence[AnyMarginal],
        cells: Any,
        weights: Any,
        leaders: Any = None,
        signs: Any = None,
    ) -> Self:
        cells = as_real_array("cells", cells, 2)
        most = max(len(cells), _MOST_BINS)
        sizes = [len(m.values) if isinstance(m, Marginal) else most for m in marginals]
        if cells.shape[1] != len(sizes) or np.any(
            (cells < 0) | (cells >= sizes) | (cells % 1 != 0)
        ):
            raise ValueError("cells must hold a bin number for each variable")
        if leaders is not None or signs is not None:
            leaders, signs = _as_followers(marginals, leaders, signs)
        weights = as_weights(weights, len(cells))
        return cls(read_only(cells.astype(np.intc)), weights, leaders, signs)

    @classmethod
    def of_rows(cls, bins: Array, weights: Array, followers: tuple[Array, ...] = ()) -> Self:
        """From rows that may repeat. `followers` is empty, or `leaders` and `signs`."""
        bins = np.ascontiguousarray(bins, np.intc)
        keys = bins.view(f"V{bins.shape[1] * bins.itemsize}").ravel()
        _, distinct, copies = np.unique(keys, return_index=True, return_inverse=True)
        return cls.of_cells(bins[distinct], np.bincount(copies, weights) / weights.sum(), followers)

    @classmethod
    def of_cells(cls, cells: Array, weights: Array, followers: tuple[Array, ...] = ()) -> Self:
        """From distinct cells, with weights that sum to 1."""
        used = weights > 1e-100
        cells, weights = np.ascontiguousarray(cells[used]), np.minimum(weights[used], 1)
        return cls(*map(read_only, (cells, weights, *followers)))

    @functools.cached_property
    def _bins(self) -> Array:
        """The cells, with each follower in its leader's bins."""
        if self.leaders is None or self.signs is None:
            return self.cells
        bins = self.cells[:, self.leaders]
        return np.where(self.signs > 0, bins, bins.max(axis=0) - bins)

    @functools.cached_property
    def _bin_masses(self) -> list[Array]:
        return bin_masses(self._bins, self.weights)

    @functools.cached_property
    def _boxes(self) -> tuple[Array, Array, Array]:
        """The cumulative weights, and each cell's lower corner and sides."""
        corners, sides = np.empty((2, *self.cells.shape))
        for k, masses in enumerate(self._bin_masses):
            corners[:, k] = (masses.cumsum() - masses)[self._bins[:, k]]
            sides[:, k] = masses[self._bins[:, k]]
        return np.cumsum(self.weights), corners, sides

    def heaviest_points(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A point of the unit cube from each of the `count` heaviest cells, and their weights."""
        chosen = np.argsort(-self.weights)[:count]
        return self.points_in(chosen, rng), self.weights[chosen]

    @property
    def cell_weight(self) -> float:
        return float(len(self.weights) > 1)  # a single cell is independence

    def describe(self) -> str:
        return f"a mixture of {counted(len(self.weights), 'cell')}"

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        return self.points_in(draw_components(self._boxes[0], n, rng), rng)

    def points_in(self, chosen: Array, rng: np.random.Generator) -> Array:
        return self._placed(chosen, rng.random((len(chosen), self.cells.shape[1])))

    def transform(self, own: Array, shared: Array) -> Array:
        chosen = components_at(self._boxes[0], shared[:, 0])
        corners, sides = (part.take(chosen, axis=0) for part in self._boxes[1:])
        # A point on a face between two bins could take a level that its cell never has.
        margins = _INSET / np.maximum(sides, 1e3 * _INSET)
        is_last = self._bins[chosen] == self._bins.max(axis=0)
        return self._placed(chosen, own.clip(margins * (corners > 0), 1 - margins * ~is_last))

    def given(self, box: Box) -> Conditional:
        box = box.on_leaders(*self._followers, self.cells.shape[1])
        limited = np.flatnonzero(box.is_limited).tolist()
        return self.within({k: (box.low[[k]], box.high[[k]]) for k in limited})

    def within(
        self, ranges: Mapping[int, tuple[Array, Array]], used: Array | bool = True
    ) -> GivenCells:
        """`given`, where a variable may have several ranges: their low ends and their high ends.

        Only the cells that are marked in `used` can meet the condition.
        """
        cuts = {k: self.cuts(k) for k in ranges}
        return GivenCells(
            self._bins, self.weights, self._bin_masses, cuts, ranges, self._followers, used
        )

    def cuts(self, k: int) -> Array:
        """The normal scores at which variable k's bins meet."""
        return thresholds(self._bin_masses[k])

    @property
    def _followers(self) -> tuple[Array, Array]:
        if self.leaders is None or self.signs is None:
            return np.arange(self.cells.shape[1]), np.ones(self.cells.shape[1])
        return self.leaders, self.signs

    def _placed(self, chosen: Array, points: Array) -> Array:
        """Points of the unit cube, which it overwrites, moved into these cells."""
        _, corners, sides = self._boxes
        points *= sides.take(chosen, axis=0)
        points += corners.take(chosen, axis=0)
        if self.leaders is None or self.signs is None:
            return points
        led = points.take(self.leaders, axis=1)
        return np.where(self.signs > 0, led, 1 - led)

    def correlation(self, variables: Sequence[Variable]) -> tuple[Array, float]:
        between = self._between_bins(variables)
        if self.leaders is None or self.signs is None:
            return between, _ROUNDING
        low, high = score_ranges(variables)
        ends = np.where(np.equal.outer(self.signs, self.signs), high, low)
        return np.where(np.equal.outer(self.leaders, self.leaders), ends, between), _ROUNDING

    def _between_bins(self, variables: Sequence[Variable]) -> Array:
        if len(self.cells) == 1:
            return np.eye(self.cells.shape[1])
        parts = [
            bin_means(variable, bins)
            for variable, bins in zip(variables, self._bin_masses, strict=True)
        ]
        means, starts = np.concatenate(parts).astype(np.float64), run_starts(list(map(len, parts)))
        shares = self.weights / self.weights.sum()
        total = np.zeros((self.cells.shape[1],) * 2, np.longdouble)
        for first in range(0, len(shares), _SHORT_SUM):
            block = means[self._bins[first : first + _SHORT_SUM] + starts[:-1]]
            total += matmul(block.T * shares[first : first + _SHORT_SUM], block)
        return total

    def pair_table(self, k: int, l: int, first: Array, second: Array) -> Array:
        joint = np.zeros((len(self._bin_masses[k]), len(self._bin_masses[l])))
        np.add.at(joint, (self.cells[:, k], self.cells[:, l]), self.weights)
        return np.asarray(self._given_bin(k, first).T @ joint @ self._given_bin(l, second))

    def _given_bin(self, k: int, masses: Array) -> Array:
        table = overlap_table(self._bin_masses[k], masses)
        return np.asarray(table / np.maximum(table.sum(axis=1, keepdims=True), 1e-300))


def _as_followers(
    marginals: Sequence[AnyMarginal], leaders: Any, signs: Any
) -> tuple[Array, Array]:
    own = np.arange(len(marginals))
    leaders, signs = as_real_array("leaders", leaders, 1), as_real_array("signs", signs, 1)
    if not (leaders.shape == signs.shape == own.shape and np.isin(leaders, own).all()):
        raise ValueError("there must be a leader and a sign for each variable")
    leaders = leaders.astype(np.intp)
    if np.any((leaders[leaders] != leaders) | (signs[leaders] != 1) | (np.abs(signs) != 1)):
        raise ValueError("a leader must lead itself with the sign 1, and signs must be 1 or -1")
    if any(isinstance(marginals[k], Marginal) for k in own[np.bincount(leaders)[leaders] > 1]):
        raise ValueError("only continuous variables lead or follow")
    return read_only(leaders), read_only(signs.astype(np.int8))
