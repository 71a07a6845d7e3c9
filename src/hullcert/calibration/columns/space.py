"""The linear system whose columns are cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from hullcert._kernels.cell_search import CellSearch
from hullcert.core import Array
from hullcert.core.products import inner, matmul
from hullcert.marginals.bins import run_starts
from hullcert.swaps.structure import ridge_inverse

_RIDGE = 1e-3  # so that a singular target has a metric


def whitening_metric(second_moments: Array) -> Array:
    """The regularised inverse of the target, which measures residuals in whitened scores."""
    return ridge_inverse(*linalg.eigh(second_moments), _RIDGE)


class CellSpace:
    """A cell is one level of each variable. Its column holds ``z z^T / 2``, for its scores z, and
    then an indicator of each level. Duals and residuals are flat vectors in that order.

    Parameters
    ----------
    variables : sequence of (masses, scores)
    target : ndarray
        The wanted ``E[z_k z_l]``; its diagonal is ignored.
    level_weight : float, or one for each variable
        The weight of the levels' rows against the products'. Zero is for signs, whose marginals
        hold by symmetry.
    conflicts : ndarray, optional
        1 for each two levels that no cell may hold together.
    whiten : bool
        Measure residuals in units of the target's own spread, which converges far faster. Without
        it, least squares approaches the nearest matrix in the Frobenius norm.
    """

    def __init__(
        self,
        variables: Sequence[tuple[Array, Array]],
        target: Array,
        level_weight: float | Array,
        conflicts: Array | None = None,
        whiten: bool = True,
    ) -> None:
        self.d = len(variables)
        self.masses, self.scores = (
            np.concatenate(part).astype(np.float64) for part in zip(*variables, strict=True)
        )
        self.starts = run_starts([len(masses) for masses, _ in variables])
        self.symmetric = not np.any(level_weight)
        self.n_rows = self.d * (self.d - 1) // 2 + (1 if self.symmetric else len(self.masses))
        moments = np.array(target, np.float64)
        np.fill_diagonal(moments, np.add.reduceat(self.masses * self.scores**2, self.starts[:-1]))
        self.target = np.concatenate([moments.ravel() / 2, self.masses])
        self.metric = whitening_metric(moments) if whiten else np.eye(self.d)
        weights = np.broadcast_to(level_weight, self.d).repeat(np.diff(self.starts))
        self.rarities = weights**2 / np.maximum(self.masses, 1e-100)
        if conflicts is None:
            conflicts = np.zeros((0, 0), np.uint8)
        self.search = CellSearch(self.scores, self.starts, self.rarities, self.metric, conflicts)

    def split(self, vector: Array) -> tuple[Array, Array]:
        """The d x d part and the levels' part."""
        return vector[: self.d**2].reshape(self.d, self.d), vector[self.d**2 :]

    def by_variable(self, per_level: Array) -> list[Array]:
        return np.split(per_level, self.starts[1:-1])

    def independent_cells(self, n: int, rng: np.random.Generator) -> Array:
        """Cells drawn with no dependence, stratified so that each level has its share."""
        strata = rng.permuted(np.tile(np.arange(n), (self.d, 1)), axis=1)
        return self.cells_at((strata.T + rng.random(self.d)) / n)

    def cells_at(self, points: Array) -> Array:
        """The cells that hold these points of the unit cube."""
        cells = np.empty(points.shape, np.intc)
        for k, masses in enumerate(self.by_variable(self.masses)):
            cells[:, k] = self.starts[k] + np.searchsorted(masses[:-1].cumsum(), points[:, k])
        return cells

    def indicators(self, cells: Array) -> Any:
        """A sparse matrix with one row a cell, holding 1 at each of its levels."""
        entries = np.ones(cells.size), cells.ravel(), np.arange(0, cells.size + 1, self.d)
        return sparse.csr_array(entries, shape=(len(cells), len(self.masses)))

    def tiling(self, points: Array, weights: Array) -> Array:
        """Cells that can carry the marginals exactly, and lie near these weighted points.

        Each variable gives every point an interval as long as its weight, in the points' order.
        A point whose intervals cross the ends of levels is cut there, so there are no more cells
        than points and levels together.
        """
        weights, order = weights / weights.sum(), np.argsort(points, axis=0)
        lowest = np.empty(points.shape)
        np.put_along_axis(lowest, order, weights[order].cumsum(axis=0) - weights[order], axis=0)
        cuts = [np.arange(len(points) + 1.0)]  # the point's number, plus how far along it
        for k, masses in enumerate(self.by_variable(self.masses)):
            ends = masses[:-1].cumsum()
            owners = order[np.searchsorted(lowest[order[:, k], k], ends, side="right") - 1, k]
            cuts.append(owners + np.minimum((ends - lowest[owners, k]) / weights[owners], 1))
        edges = np.unique(np.concatenate(cuts))
        owners = edges[:-1].astype(np.intp)
        along = (edges[:-1] + edges[1:]) / 2 - owners
        return self.cells_at(lowest[owners] + (along * weights[owners])[:, None])

    def precondition(self, residual: Array) -> Array:
        """The dual that the metric pairs with `residual`."""
        products, levels = self.split(residual)
        interactions = matmul(self.metric, matmul(products, self.metric))
        return np.concatenate([(interactions + interactions.T).ravel(), self.rarities * levels])

    def gram(self, first: Array, second: Array) -> Array:
        """The inner products of two sets of cells' columns, without forming the columns."""
        gram = matmul(matmul(self.scores[first], self.metric), self.scores[second].T)
        gram *= gram / 2
        if not self.symmetric:
            gram += (
                self.indicators(second) @ (self.indicators(first).toarray() * self.rarities).T
            ).T
        return gram


class CellPool:
    """The columns of some cells, as `tilting.Pool` wants them."""

    def __init__(self, space: CellSpace, cells: Array) -> None:
        self._space, self._z = space, space.scores[cells]
        self._levels = space.indicators(cells)

    def precondition(self, residual: Array) -> Array:
        space = self._space
        dual = space.precondition(residual)
        if not space.symmetric:
            # The metric takes the levels' rows as uncorrelated, but the means move together.
            means = np.add.reduceat(space.scores * space.split(residual)[1], space.starts[:-1])
            slopes = inner(space.metric, means) - means
            dual[space.d**2 :] += space.scores * slopes.repeat(np.diff(space.starts))
        return dual

    def energies(self, dual: Array) -> Array:
        interactions, potentials = self._space.split(dual)
        energies: Array = np.einsum("jk,jk->j", matmul(self._z, interactions), self._z) / 2
        if not self._space.symmetric:
            energies += self._levels @ potentials
        return energies

    def surplus(self, dual: Array) -> Array:
        return np.asarray(self.energies(dual) - inner(dual, self._space.target))

    def residual(self, weights: Array) -> Array:
        space = self._space
        moments = matmul(self._z.T, self._z * weights[:, None])
        masses = space.masses if space.symmetric else self._levels.T @ weights
        return np.asarray(space.target - np.concatenate([moments.ravel() / 2, masses]))

    def error(self, residual: Array) -> float:
        products, levels = self._space.split(np.abs(residual))
        # Mass that a level lacks goes to a neighbour, and takes some correlation along.
        spilled = np.add.reduceat(levels * (1 + self._space.scores**2), self._space.starts[:-1])
        return float(2 * products.max() + 2 * spilled.max())
