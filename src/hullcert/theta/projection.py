"""The nearest semidefinite matrix of trace 1, and a cheap model of it near one point.

Symmetric matrices are packed here: vectors that list the lower triangle column by column.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from hullcert.core import Array, Budget
from hullcert.theta.dense import diagonal, eigendecomposition, norm


def eigendecomposition_flops(n: int) -> float:
    """The cost of an eigendecomposition, in operations at the speed of a matrix product."""
    return 10 * n**3 + 4000 * n**2 + 2e7


def derivative_flops(n: int, rank: int) -> float:
    """Likewise for a `PairDerivative`: four thin products, passes over memory, and the calls."""
    return 8 * rank * n**2 + 150 * n**2 + 1e6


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


class Spectrum:
    """`primal` is `point` with its eigenvalues shifted alike and cut at zero, to have trace 1."""

    primal: Array  # a subclass builds it, in its own coordinates

    def __init__(self, point: Array, values: Array, copies: Array) -> None:
        """The ascending `values` each occur `copies` times."""
        totals = np.cumsum((copies * values)[::-1])
        self.shift = float(((totals - 1) / np.cumsum(copies[::-1])).max())
        self.values = values - self.shift
        self.split = min(int(np.searchsorted(self.values, 0, side="right")), len(values) - 1)
        self.kept = self.values[self.split :]
        squares = copies * self.values**2
        self.primal_norm = math.sqrt(squares[self.split :].sum())
        self.slack_norm = math.sqrt(squares[: self.split].sum())
        self.point, self.rough = point, False

    def rescale_slack(self, ratio: float) -> None:
        """Move to the point with the same `primal`, and `ratio` times the distance from it."""
        self.point = self.primal + ratio * (self.point - self.primal)
        self.values[: self.split] *= ratio
        self.slack_norm *= ratio


class Projection(Spectrum):
    """The projection of a packed matrix, with the eigenvectors that its derivative needs."""

    def __init__(self, point: Array, budget: Budget, *, rough: bool = False) -> None:
        """A `rough` projection is made in single precision."""
        matrix = unpack(point.astype(np.float32) if rough else point)
        values, self._vectors = eigendecomposition(matrix, budget)
        super().__init__(point, values, np.ones(len(values)))
        root = self._vectors[:, self.split :] * np.sqrt(self.kept, dtype=matrix.dtype)
        square = (blas.ssyrk if rough else blas.dsyrk)(1.0, root, lower=1)
        self.primal, self.rough = pack(square).astype(np.float64, copy=False), rough
        self.potential = self.shift + self.primal_norm**2 / 2  # `primal` is its gradient
        self.rank = len(self.kept)
        self._model: Derivative | None = None

    def linearised(self, point: Array) -> Array:
        """The projection of a nearby point, to first order."""
        model = self._model = self._model or Derivative(self.values, self._vectors, self.split)
        change = unpack(np.subtract(point, self.point, out=np.empty(len(point), np.float32)))
        half = model.half(blas.ssymm(1.0, change, model.kept, lower=1))
        primal: Array = self.primal + pack(blas.ssyr2k(1.0, half, model.kept, lower=1))
        return primal

    def on_pairs(self, first: Array, second: Array) -> "PairDerivative":
        """How the entries of `primal` at some pairs respond to a change of `point` there."""
        return PairDerivative(Derivative(self.values, self._vectors, self.split), first, second)


class Derivative:
    """The derivative of the projection. It gives only corrections, so single precision is enough.

    It takes a symmetric D to ``H @ kept.T`` plus its transpose, for ``H = half(D @ kept)``: four
    thin products in all.
    """

    def __init__(self, values: Array, vectors: Array, split: int) -> None:
        self.vectors = vectors.astype(np.float32, copy=False)
        self.kept, self._split = self.vectors[:, split:], split
        # The divided differences of max(x, 0), halved where they count twice.
        self.weights = np.full(self.kept.shape, 0.5, np.float32, order="F")
        self.weights[:split] = values[split:] / (values[split:] - values[:split, None])

    def half(self, moved: Array) -> Array:
        rotated = blas.sgemm(1.0, self.vectors, moved, trans_a=1)
        rotated *= self.weights
        value_changes = diagonal(rotated[self._split :])
        value_changes -= value_changes.sum() / len(value_changes)  # the trace stays 1
        half: Array = blas.sgemm(1.0, self.vectors, rotated)
        return half


class PairDerivative:
    """A `Derivative` between vectors that have an entry for each of some vertex pairs."""

    def __init__(self, model: Derivative, first: Array, second: Array) -> None:
        n = len(model.vectors)
        self._model, self._change = model, np.zeros(n * n, np.float32)
        self._above, self._below = first * n + second, second * n + first

    def apply(self, change: Array) -> Array:
        """The change of the projection."""
        model, length = self._model, norm(change)
        self._change[self._above] = self._change[self._below] = change / length
        matrix = self._change.reshape(len(model.vectors), -1).T
        half = model.half(blas.sgemm(1.0, matrix, model.kept))
        return length * self._sample(half, model.kept)

    def diagonal(self) -> Array:
        """An estimate of its diagonal, from the terms that are squares, which dominate."""
        model = self._model
        half = blas.sgemm(2.0, model.vectors**2, model.weights)
        return self._sample(half, model.kept**2)

    def _sample(self, half: Array, kept: Array) -> Array:
        entries = blas.sgemm(1.0, half, kept, trans_b=1).T
        sums: Array = np.add(entries.take(self._above), entries.take(self._below), dtype=np.float64)
        return sums
