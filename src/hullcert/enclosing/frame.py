"""Coordinates in which the points are well conditioned, however they are shifted and scaled."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from hullcert._kernels import point_scan
from hullcert.core import Array
from hullcert.enclosing.points import as_doubles
from hullcert.exact import RationalArray
from hullcert.exact.rounding import rounded

EPS = 2.0**-52
MACHINE_EPS = {dtype: float(np.finfo(dtype).eps) for dtype in (np.float64, np.longdouble)}
LEAST_RADIUS = 2.0**-1020  # just above the subnormal numbers
_MOST_SCALE_RATIO = 2**10  # of two columns, up to which a plain SVD finds the small values too
_BLAS_DIMENSION = 100  # from here on, BLAS and its threads beat the kernel


class Frame(NamedTuple):
    """The coordinates ``z = axes @ (p - origin) / radii``, in which the points are about unit size.

    The rows of `axes` need not be orthogonal. ``p`` is about ``origin + z @ basis``.
    """

    origin: Array
    axes: Array
    radii: Array
    basis: Array

    @staticmethod
    def of_ellipsoid(center: Array, axes: Array, radii: Array) -> "Frame":
        """The frame whose unit ball is the ellipsoid with these positive radii."""
        axes = axes[: len(radii)]
        return Frame(center, axes, radii, axes * radii[:, None])

    @property
    def matrix(self) -> Array:
        matrix: Array = self.axes / self.radii[:, None]
        return matrix

    def coordinates(
        self,
        rows: Array,
        accuracy: float,
        dtype: type[np.floating[Any]] = np.float64,
        lifted: bool = False,
    ) -> tuple[Array, float]:
        """The coordinates of `rows` as columns, under a row of ones if `lifted`.

        Also returns a bound on the error of each column. Far from the origin or across a thin
        direction, terms cancel; the first of double, long double and exact arithmetic that
        reaches `accuracy`, or the best that `dtype` can hold, is used.
        """
        dimension = len(self.origin)
        columns = np.empty((lifted + len(self.radii), len(rows)), dtype)
        columns[:lifted] = 1
        accuracy = max(accuracy, 2 * (dimension + 3) * math.sqrt(dimension) * MACHINE_EPS[dtype])
        if rows.dtype != object:
            for working in (np.float64, np.longdouble)[dtype is np.longdouble :]:
                error = self._transform(rows, working, columns[lifted:])
                if error <= accuracy:
                    return columns, error
        exact = (RationalArray.of(rows) - self.origin) @ RationalArray.of(self.axes).T
        columns[lifted:] = rounded(exact * (1 / self.radii.astype(dtype)), dtype).T
        return columns, 2 * MACHINE_EPS[dtype] * float(np.hypot.reduce(columns).max())

    def scan_error(self, dtype: np.dtype[Any]) -> float:
        """A bound on the error of a length from a scan in double, over max(length, 1)."""
        norms = np.hypot.reduce(self.matrix)
        with np.errstate(over="ignore"):
            cancellation = float(norms @ np.hypot.reduce(self.basis))
        rounding = self._input_error(dtype, np.float64)
        return (len(norms) + 4) * EPS * cancellation + rounding

    def _transform(self, rows: Array, working: type[np.floating[Any]], out: Array) -> float:
        if working is np.float64:
            cast, origin, matrix = as_doubles(rows), self.origin, self.matrix
        else:
            cast, origin = rows.astype(working), self.origin.astype(working)
            matrix = self.axes.astype(working) / self.radii[:, None]
        if working is np.float64 and len(origin) >= _BLAS_DIMENSION:
            offsets = cast - origin
            np.matmul(matrix, offsets.T, out=out)
            terms = float((np.abs(offsets) @ np.hypot.reduce(matrix)).max())
        elif out.dtype == working:
            terms = point_scan.transform(cast, origin, matrix, out)
        else:
            wide = np.empty(out.shape, working)
            terms = point_scan.transform(cast, origin, matrix, wide)
            out[:] = wide
        rounding = self._input_error(rows.dtype, working)
        return (len(origin) + 4) / 2 * MACHINE_EPS[working] * terms + rounding

    def _input_error(self, dtype: np.dtype[Any], working: type[np.floating[Any]]) -> float:
        """The error from rounding input that has more digits than `working`."""
        if dtype.kind == "f" and dtype.itemsize <= np.dtype(working).itemsize:
            return 0.0
        sizes = np.abs(self.origin) * MACHINE_EPS[working]
        if dtype.kind in "biu":
            sizes[sizes < 0.5] = 0  # such integers are held exactly
        return float(np.hypot.reduce(self.matrix) @ sizes)


def principal_axes(factor: Array) -> tuple[Array, Array]:
    """All right singular vectors of a k x d `factor` as rows, and its min(k, d) singular values.

    Small values keep their relative accuracy when the columns have very different scales, by
    the Jacobi method of Drmac and Veselic (2008).
    """
    count, dimension = factor.shape
    sizes = np.abs(factor).max(axis=0, initial=0).tolist()
    if min(sizes) < LEAST_RADIUS:  # one subnormal column costs LAPACK all the small values
        constant = np.less(sizes, LEAST_RADIUS)
        varying = np.flatnonzero(~constant)
        axes = np.zeros((dimension, dimension))
        axes[np.arange(len(varying), dimension), np.flatnonzero(constant)] = 1
        values = np.zeros(min(count, dimension))
        if len(varying):
            axes[: len(varying), varying], values[: len(varying)] = principal_axes(
                factor[:, varying]
            )
        return axes, values
    if max(sizes) <= _MOST_SCALE_RATIO * min(sizes):
        _, values, axes, failed = lapack.dgesdd(factor, full_matrices=count < dimension)
        if not failed:
            return np.ascontiguousarray(axes), values
    padded = np.vstack([factor, np.zeros((max(dimension - count, 0), dimension))])
    values, _, vectors, scaling, _, _ = lapack.dgejsv(
        padded, joba=0, jobu=3, jobr=0, jobt=0, jobp=0
    )
    return np.ascontiguousarray(vectors.T), values[:count] * (scaling[0] / scaling[1])
