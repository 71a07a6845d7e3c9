"""A mixture of cells as a joint distribution."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np

from hullcert.calibration.algorithms.products import matmul
from hullcert.calibration.bounds import bin_masses, bin_means, coupling_table, run_starts
from hullcert.calibration.distribution import JointDistribution, as_weights, draw_components
from hullcert.calibration.marginals import Marginal
from hullcert.core import Array, as_real_array, read_only


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CellDistribution(JointDistribution):
    """Draws a row of `cells` by `weights`. The row names a bin of each variable.

    A variable's bins lie in order along [0, 1], each as long as the weight of the cells that name
    it. The variable takes the quantile at an independent uniform point of its bin.
    """

    family = "cells"
    cells: Array
    weights: Array

    @classmethod
    def _from_untrusted(cls, marginals: tuple[Marginal, ...], cells: Any, weights: Any) -> Self:
        cells = as_real_array("cells", cells, 2)
        sizes = [len(marginal.values) for marginal in marginals]
        if cells.shape[1] != len(sizes) or np.any(
            (cells < 0) | (cells >= sizes) | (cells % 1 != 0)
        ):
            raise ValueError("cells must hold a bin number for each variable")
        return cls(marginals, read_only(cells.astype(np.intc)), as_weights(weights, len(cells)))

    @functools.cached_property
    def _bin_masses(self) -> list[Array]:
        return bin_masses(self.cells, self.weights)

    @functools.cached_property
    def _boxes(self) -> tuple[Array, Array, Array]:
        """The cumulative weights, and each cell's lower corner and sides."""
        corners, sides = np.empty((2, *self.cells.shape))
        for k, masses in enumerate(self._bin_masses):
            corners[:, k] = (masses.cumsum() - masses)[self.cells[:, k]]
            sides[:, k] = masses[self.cells[:, k]]
        return np.cumsum(self.weights), corners, sides

    def heaviest_points(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A point of the unit cube from each of the `count` heaviest cells, and their weights."""
        chosen = np.argsort(-self.weights)[:count]
        return self._points_in(chosen, rng), self.weights[chosen]

    def _draw_points(self, n: int, rng: np.random.Generator) -> Array:
        return self._points_in(draw_components(self._boxes[0], n, rng), rng)

    def _points_in(self, chosen: Array, rng: np.random.Generator) -> Array:
        _, corners, sides = self._boxes
        points = rng.random((len(chosen), len(self.marginals)))
        points *= sides.take(chosen, axis=0)
        points += corners.take(chosen, axis=0)
        return points

    def _correlation(self) -> Array:
        if len(self.cells) == 1:
            return np.eye(len(self.marginals))
        parts = [
            bin_means(*variable, bins)
            for variable, bins in zip(self._variables, self._bin_masses, strict=True)
        ]
        means, starts = np.concatenate(parts).astype(np.float64), run_starts(list(map(len, parts)))
        shares = self.weights / self.weights.sum()
        # Short sums keep the rounding error independent of the number of cells.
        total = np.zeros((len(self.marginals),) * 2, np.longdouble)
        for first in range(0, len(shares), 256):
            block = means[self.cells[first : first + 256] + starts[:-1]]
            total += matmul(block.T * shares[first : first + 256], block)
        return total

    def _pairwise_pmf(self, k: int, l: int) -> Array:
        joint = np.zeros((len(self._bin_masses[k]), len(self._bin_masses[l])))
        np.add.at(joint, (self.cells[:, k], self.cells[:, l]), self.weights)
        return np.asarray(self._levels_given_bin(k).T @ joint @ self._levels_given_bin(l))

    def _levels_given_bin(self, k: int) -> Array:
        table = coupling_table(self._bin_masses[k], self._variables[k][0])
        return np.asarray(table / np.maximum(table.sum(axis=1, keepdims=True), 1e-300))
