"""The vectors in which the boundary point method holds a symmetric matrix."""

import numpy as np

from hullcert.core import Array, Budget
from hullcert.core.products import matmul
from hullcert.theta import dense
from hullcert.theta.blocks import Blocks
from hullcert.theta.projection import Projection, Spectrum, pack, unpack_symmetric
from hullcert.theta.symmetry import Configuration


class Triangle:
    """An entry for each pair of vertices."""

    def pack(self, matrix: Array) -> Array:
        return pack(matrix)

    def unpack(self, vector: Array) -> Array:
        return unpack_symmetric(vector)

    def project(self, point: Array, budget: Budget, *, rough: bool) -> Spectrum:
        return Projection(point, budget, rough=rough)


class Classes:
    """An entry for each class of pairs, scaled so that a vector is as long as its triangle."""

    def __init__(self, symmetry: Configuration, blocks: Blocks) -> None:
        self._symmetry, self.blocks = symmetry, blocks
        on_diagonal = np.bincount(symmetry.classes.diagonal(), minlength=len(symmetry.sizes))
        self._scales = np.sqrt((symmetry.sizes + on_diagonal) / 2)

    def pack(self, matrix: Array) -> Array:
        vector: Array = self._symmetry.class_means(matrix) * self._scales
        return vector

    def unpack(self, vector: Array) -> Array:
        matrix: Array = (vector / self._scales).take(self._symmetry.classes)
        return matrix

    def project(self, point: Array, budget: Budget, *, rough: bool) -> Spectrum:
        return _BlockProjection(point, self, budget)  # too small to need single precision


class _BlockProjection(Spectrum):
    def __init__(self, point: Array, classes: Classes, budget: Budget) -> None:
        basis, copies = classes.blocks.basis, classes.blocks.copies[:, None]
        small = classes.blocks.compress(classes.unpack(point))
        values, vectors = dense.eigendecomposition(small.T, budget)
        super().__init__(point, values, (vectors**2 * copies).sum(axis=0))
        root = matmul(basis.T, vectors[:, self.split :] * np.sqrt(copies * self.kept))
        # Averaging over the classes spreads each block over all its copies.
        self.primal = classes.pack(matmul(root, root.T))
