"""The nearest semidefinite matrix of trace 1, and a cheap model of it near one point.

Symmetric matrices are packed here: vectors that list the lower triangle column by column.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from hullcert._kernels import boundary_point
from hullcert.core import Array, Budget
from hullcert.theta.dense import check_budget, diagonal, inner, slices


def pack(matrix: Array) -> Array:
    """The lower triangle, column by column."""
    routine = lapack.strttp if matrix.dtype == np.float32 else lapack.dtrttp
    packed: Array = routine(matrix, uplo="L")[0]
    return packed


def unpack(packed: Array) -> Array:
    """A Fortran-ordered matrix with this lower triangle, and zeros above."""
    routine = lapack.stpttr if packed.dtype == np.float32 else lapack.dtpttr
    matrix: Array = routine(math.isqrt(2 * len(packed)), packed, uplo="L")[0]
    return matrix


def unpack_symmetric(packed: Array) -> Array:
    """The whole matrix."""
    triangle = unpack(packed)
    matrix: Array = np.add(triangle, triangle.T, order="C")
    diagonal(matrix)[:] /= 2
    return matrix


def _eigendecomposition(point: Array, budget: Budget) -> tuple[Array, Array]:
    matrix = unpack(point)
    n = len(matrix)
    bands, vectors = np.empty((3, n), point.dtype), np.empty((n, n), point.dtype, order="F")
    work = np.empty(n * n + 64 * n + 8192, point.dtype)
    boundary_point.tridiagonalize(matrix, bands, work)
    check_budget(budget)
    if not boundary_point.diagonalize(bands, vectors, work, np.empty(5 * n + 3, np.intc)):
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    for columns in slices(matrix, n, 2 * n * n, budget):
        boundary_point.reflect(matrix, bands, vectors[:, columns], work)
    return bands[0].astype(np.float64), vectors


class Projection:
    """`primal` is `point` with its eigenvalues shifted alike and cut at zero, to have trace 1."""

    def __init__(self, point: Array, budget: Budget, *, rough: bool = False) -> None:
        """A `rough` projection is made in single precision."""
        values, vectors = _eigendecomposition(point.astype(np.float32) if rough else point, budget)
        shift = ((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)).max()
        self._values, self._vectors = values - shift, vectors
        self._split = min(int(np.searchsorted(self._values, 0, side="right")), len(values) - 1)
        dropped, kept = self._values[: self._split], self._values[self._split :]
        self.point, self.rough = point, rough
        root = vectors[:, self._split :] * np.sqrt(kept, dtype=vectors.dtype)
        square = (blas.ssyrk if rough else blas.dsyrk)(1.0, root, lower=1)
        self.primal = pack(square).astype(np.float64, copy=False)
        self.primal_norm = math.sqrt(inner(kept, kept))
        self.slack_norm = math.sqrt(inner(dropped, dropped))
        self.rank = len(kept)
        self._model: tuple[Array, Array] | None = None

    def rescale_slack(self, ratio: float) -> None:
        """Move to the point with the same `primal`, and `ratio` times the distance from it."""
        self.point = self.primal + ratio * (self.point - self.primal)
        self._values[: self._split] *= ratio
        self.slack_norm *= ratio

    def linearised(self, point: Array) -> Array:
        """The projection of a nearby point, to first order.

        It costs four thin products, and single precision serves because they give only the change.
        """
        vectors, weights = self._model = self._model or self._derivative()
        kept = vectors[:, self._split :]
        change = unpack(np.subtract(point, self.point, out=np.empty(len(point), np.float32)))
        rotated = blas.sgemm(1.0, vectors, blas.ssymm(1.0, change, kept, lower=1), trans_a=1)
        rotated *= weights
        value_changes = diagonal(rotated[self._split :])
        value_changes -= value_changes.sum() / self.rank  # the trace stays 1
        half = blas.sgemm(1.0, vectors, rotated)
        primal: Array = self.primal + pack(blas.ssyr2k(1.0, half, kept, lower=1))
        return primal

    def _derivative(self) -> tuple[Array, Array]:
        """The eigenvectors, and divided differences of the cut, halved where they count twice."""
        dropped, kept = self._values[: self._split], self._values[self._split :]
        weights = np.full((len(self._values), self.rank), 0.5, np.float32, order="F")
        weights[: self._split] = kept / (kept - dropped[:, None])
        return self._vectors.astype(np.float32, copy=False), weights
