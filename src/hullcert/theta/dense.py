"""Dense linear algebra in double or long double, in slices short enough to interrupt.

Everything goes through SciPy's BLAS: the idle threads of NumPy's would compete with it for cores.
"""

import functools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import eigvalsh

from hullcert._kernels import boundary_point, panel_cholesky
from hullcert.core import Array, Budget, read_only
from hullcert.core.products import inner

_SLICE_FLOPS = 1.2e10  # the work between two checks of the budget
_LONG_DOUBLE_SLOWDOWN = 40  # of plain loops, against BLAS


def slices(matrix: Array, count: int, flops_each: float, budget: Budget) -> Iterable[slice]:
    """Cut ``range(count)`` into slices of work on `matrix`, checking the budget between them."""
    if count * flops_each * _LONG_DOUBLE_SLOWDOWN < _SLICE_FLOPS / 100:
        return (slice(0, count),)  # too short to be worth a look at the clock
    slowdown = _LONG_DOUBLE_SLOWDOWN if matrix.itemsize > 8 else 1
    return _checked_slices(count, max(1, int(_SLICE_FLOPS / (flops_each * slowdown))), budget)


def _checked_slices(count: int, width: int, budget: Budget) -> Iterator[slice]:
    for start in range(0, count, width):
        budget.check()
        yield slice(start, min(start + width, count))


def factor(matrix: Array, budget: Budget) -> bool:
    """Overwrite the upper triangle with its Cholesky factor. False if it is not definite."""
    n = len(matrix)
    for rows in slices(matrix, n, n * n / 2, budget):
        if not panel_cholesky.factor_upper_rows(matrix, rows.start, rows.stop):
            return False
    return True


def longest_step(cholesky: Array, change: Array, most: float, tol: float) -> float:
    """About the greatest multiple of `change`, up to `most`, that keeps a matrix definite."""
    least = panel_cholesky.least_relative_eigenvalue(cholesky, change, _probe(len(change)), tol)
    return 1 / max(-least, 1 / most) if math.isfinite(least) else 0.0


@functools.lru_cache(maxsize=1)
def _probe(n: int) -> Array:
    """A unit vector that is unlikely to be orthogonal to any eigenvector."""
    vector = np.random.default_rng(0).standard_normal(n)
    return read_only(vector / norm(vector))


def inverse(cholesky: Array, budget: Budget) -> Array:
    """The inverse of the matrix whose factor is `cholesky`."""
    out = np.empty_like(cholesky)
    for rows in slices(out, len(out), 2 * len(out) ** 2, budget):
        panel_cholesky.invert_rows(cholesky, out, rows.start, rows.stop)
    return out


def solve(cholesky: Array, vector: Array) -> Array:
    """The solution of the system whose factor is `cholesky`."""
    solution = vector.copy()
    panel_cholesky.solve_factored(cholesky, solution[None])
    return solution


def solve_rows(cholesky: Array, rows: Array, budget: Budget) -> None:
    """Overwrite each of `rows` as `solve` would answer it."""
    for part in slices(rows, len(rows), 2 * len(cholesky) ** 2, budget):
        panel_cholesky.solve_factored(cholesky, rows[part])


def product(left: Array, right: Array, budget: Budget) -> Array:
    """``left @ right.T``, for a square `right`."""
    out = np.empty_like(left)
    for part in slices(out, len(left), 2 * len(right) ** 2, budget):
        panel_cholesky.multiply_rows(left[part], right, out[part])
    return out


def symmetric_part(matrix: Array) -> Array:
    """``(matrix + matrix.T) / 2``, C-ordered."""
    total: Array = np.add(matrix, matrix.T, order="C")
    total *= 0.5
    return total


def trace_product(left: Array, right: Array) -> float:
    """The sum of the products of corresponding entries."""
    return float(inner(left.ravel(), right.ravel()))


def norm(array: Array) -> float:
    """The root of the sum of the squares of the entries."""
    return math.sqrt(trace_product(array, array))


def diagonal(matrix: Array) -> Array:
    """A view of the diagonal that can be written to."""
    if matrix.flags.c_contiguous and matrix.shape[0] == matrix.shape[1]:
        return matrix.ravel()[:: len(matrix) + 1]  # much the quicker on a small matrix
    view: Array = np.einsum("ii->i", matrix)
    return view


def eigenvalue_range(matrix: Array) -> tuple[float, float]:
    """The least and the greatest eigenvalue, to about rounding."""
    values = eigvalsh(matrix, check_finite=False, driver="evd")
    return float(values[0]), float(values[-1])


def eigendecomposition(matrix: Array, budget: Budget) -> tuple[Array, Array]:
    """Ascending eigenvalues and their vectors, from a Fortran-ordered lower triangle.

    `matrix` is overwritten.
    """
    n = len(matrix)
    bands, vectors = np.empty((3, n), matrix.dtype), np.empty((n, n), matrix.dtype, order="F")
    work = np.empty(n * n + 64 * n + 8192, matrix.dtype)  # with room for LAPACK's blocked code
    boundary_point.tridiagonalize(matrix, bands, work)
    budget.check()
    if not boundary_point.diagonalize(bands, vectors, work, np.empty(5 * n + 3, np.intc)):
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    for columns in slices(matrix, n, 2 * n * n, budget):
        boundary_point.reflect(matrix, bands, vectors[:, columns], work)
    return bands[0].astype(np.float64), vectors
