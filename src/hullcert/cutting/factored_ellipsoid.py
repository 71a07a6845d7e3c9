"""The ellipsoid of the search in floating point."""

import numpy as np
from numpy.typing import DTypeLike

from hullcert._kernels.ellipsoid_search import ellipsoid_update
from hullcert.core import Array

_CACHE_LINE = 64  # bytes; a vector instruction that straddles two lines is slower
_VECTORS = 7


class FactoredEllipsoid:
    """An ellipsoid with the shape matrix ``radius**2 * U @ D @ U.T``, which starts as a ball.

    It has the precision of `center`. `columns` and `vectors` are laid out as in
    ellipsoid_update.pxd, which has the formulas.
    """

    def __init__(self, center: Array, radius: float) -> None:
        n, blocks = len(center), (len(center) + 3) // 4
        self.radius = float(radius)
        self.columns = _aligned_zeros(_column_start(4 * blocks) + 1, center.dtype)
        width = blocks // 2 * 8 + 8
        self.vectors = _aligned_zeros(_VECTORS * width, center.dtype).reshape(_VECTORS, width)
        self.center, self._diagonal = self.vectors[0, :n], self.vectors[1, :n]
        self.center[:], self._diagonal[:] = center, 1
        self.columns[[_column_start(j) + j for j in range(n)]] = 1

    def factors(self) -> tuple[Array, Array]:
        """U and the diagonal of ``radius**2 * D``."""
        upper = np.zeros((len(self.center),) * 2, self.columns.dtype)
        for j in range(len(upper)):
            upper[: j + 1, j] = self.columns[_column_start(j) :][: j + 1]
        return upper, self._diagonal * self.radius * self.radius

    def inflate(self, factor: float) -> None:
        self._diagonal *= factor * factor

    def converted(self, dtype: DTypeLike, radius: float) -> "FactoredEllipsoid":
        """The same set in another precision, with its shape relative to another radius."""
        copy = FactoredEllipsoid(self.center.astype(dtype), radius)
        copy.columns[:], copy.vectors[:] = self.columns, self.vectors
        copy.inflate(self.radius / copy.radius)
        return copy

    def cut(self, normals: Array, near: float = 0, far: float = 1) -> int:
        """For each row, keep the part from `near` to `far` half-widths behind the centre.

        Returns how many cuts were made before the ellipsoid left the range of the numbers.
        """
        if not -1 <= near < far <= 1:
            raise ValueError("a cut needs -1 <= near < far <= 1")
        if normals.shape[1:] != self.center.shape:
            raise ValueError(f"a normal needs {len(self.center)} entries")
        return ellipsoid_update(self.columns, self.vectors, self.radius, normals, near, far)


def _column_start(j: int) -> int:
    return (j // 4 + 1) * (8 * (j // 4) + 4 * (j % 4))


def _aligned_zeros(count: int, dtype: DTypeLike) -> Array:
    spare = np.zeros(count + _CACHE_LINE, dtype)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + count]
