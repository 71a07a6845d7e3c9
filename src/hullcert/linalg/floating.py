"""The echelon form behind `IndependentSet` in double and long double."""

from typing import Any

import numpy as np

from hullcert._kernels import elimination
from hullcert.core import Array, as_real_array, require_memory
from hullcert.exact import RationalArray
from hullcert.exact.rounding import rounded

_FIRST_ENTRIES = 2**17  # a megabyte, so that a small set never has to grow
_GROWTH = 4  # generous, since pages that are never touched cost nothing, and copying does
_ALWAYS_ACCEPT = -1.0  # the kernel accepts any vector under a negative tol
_PANEL_ROWS = 96  # with fewer, BLAS is slow; with more, the plain loops dominate
_PANEL_ENTRIES = 2**21  # keeps a panel of very long vectors small, and Ctrl-C prompt


class FloatEchelon:
    """Owns the kernel's arrays, which always have one spare row for the vector being tested."""

    def __init__(self, dimension: int, dtype: type[np.floating[Any]], tol: float) -> None:
        self.dtype = np.dtype(dtype)
        self.order = np.arange(dimension, dtype=np.intp)
        self.count = 0
        self.tol = tol
        self._reduced = self._expansion = np.zeros((0, 0), dtype)
        self._sizes = np.zeros(0, dtype)
        self._exponents = np.zeros(0, np.intc)
        self._grow(1 + _FIRST_ENTRIES // max(dimension, 1))

    def coerce(self, name: str, value: object, ndim: int) -> Array:
        """A checked copy of `value` in this arithmetic."""
        if type(value) is np.ndarray and value.ndim == ndim == 1 and value.dtype == self.dtype:
            # For short vectors the general checks cost more than the elimination.
            vector = value.copy()
            if elimination.is_finite(vector):
                return vector
        checked = as_real_array(name, value, ndim, self.dtype)
        if self.dtype != np.float64 and np.abs(checked).max(initial=0) < np.finfo(np.float64).max:
            given = as_real_array(name, value, ndim, None)
            if given.dtype == object:
                return rounded(RationalArray.of(given), self.dtype)
        return checked

    def is_independent(self, vector: Array) -> bool:
        return self._reduce(vector, self.tol, keep=False)

    def add(self, vector: Array, *, known_independent: bool = False) -> bool:
        if self.count + 1 == len(self._reduced) <= len(self.order):
            self._grow(_GROWTH * len(self._reduced))
        added = self._reduce(vector, _ALWAYS_ACCEPT if known_independent else self.tol, keep=True)
        self.count += added
        return added

    def add_leading(self, rows: Array) -> tuple[int, list[int]]:
        """`add` the first few rows. Returns how many were tried, and which of them were kept."""
        dimension = len(self.order)
        # A panel needs BLAS, so double. It also rounds in another order than `add`, which would
        # change the answer if `tol` were as small as the rounding.
        if self.dtype != np.float64 or self.tol < dimension * np.finfo(np.float64).eps:
            return 1, [0] if self.add(rows[0]) else []
        panel = rows[: min(_PANEL_ROWS, 1 + _PANEL_ENTRIES // dimension)]
        if len(self._reduced) <= min(self.count + len(panel), dimension):
            self._grow(max(_GROWTH * len(self._reduced), self.count + len(panel) + 1))
        kept = elimination.add_panel(panel, *self._arrays, self.count, self.tol)
        self.count += len(kept)
        return len(panel), kept.tolist()

    def expand(self, vector: Array) -> Array | None:
        if self.is_independent(vector):
            return None
        count = self.count
        shifts = self._exponents[count] - self._exponents[:count]
        with np.errstate(over="ignore"):
            coefficients: Array = np.ldexp(0 - self._expansion[count, :count], shifts)
        if not np.isfinite(coefficients).all():
            raise OverflowError(
                'a coefficient is too large for floating point; use precision="exact"'
            )
        return coefficients

    def truncate(self, count: int) -> None:
        self.count = count

    def triangle(self) -> Array:
        """The reduced vectors, with columns in `order`. Entries below the diagonal are scratch."""
        return self._reduced[: self.count]

    @property
    def _arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        return self._reduced, self._expansion, self.order, self._sizes, self._exponents

    def _reduce(self, vector: Array, tol: float, keep: bool) -> bool:
        return len(vector) > 0 and elimination.reduce(vector, *self._arrays, self.count, tol, keep)

    def _grow(self, rows: int) -> None:
        dimension = len(self.order)
        rows = min(rows, dimension + 1)
        require_memory(
            rows * (dimension + rows) * self.dtype.itemsize,
            f"Room for {rows} vectors of length {dimension}",
            "use fewer or shorter vectors",
        )
        self._reduced = _enlarged(self._reduced, rows, dimension)
        self._expansion = _enlarged(self._expansion, rows, rows)
        self._sizes = _enlarged(self._sizes, rows)
        self._exponents = _enlarged(self._exponents, rows)


def _enlarged(array: Array, *shape: int) -> Array:
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
