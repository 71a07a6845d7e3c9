"""The matrix of a system, dense or sparse: reading it, scaling it, and handing it to a kernel."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from hullcert.core import Array, as_real_array, require_memory
from hullcert.exact import RationalArray
from hullcert.exact.sparse import exact_matrix

Matrix: TypeAlias = "Array | sparse.csc_array[Any]"

# A dense matrix is held as a sparse one if it is large enough to repay SciPy's overhead, and has
# so few nonzero entries that skipping the zeros beats vector instructions.
_LARGE = 100_000
_THIN = 1 / 8
_NO_STARTS, _NO_ROWS = np.zeros(0, np.intp), np.zeros(0, np.intc)


def read_matrix(A: Any) -> Matrix:
    """A checked copy of `A`, in which nothing is rounded."""
    if sparse.issparse(A):
        return _read_sparse(A)
    if type(A) is np.ndarray and A.dtype == np.float64:
        thin = _if_thin(A)  # spares the dense copy
        return as_real_array("A", A, 2, dtype=None) if thin is None else _read_sparse(thin)
    matrix = as_real_array("A", A, 2, dtype=None)
    thin = _if_thin(matrix) if matrix.dtype != object else None
    return matrix if thin is None else thin.tocsc()


def _if_thin(matrix: Array) -> "sparse.coo_array[Any] | None":
    if matrix.ndim != 2 or matrix.size < _LARGE:
        return None
    used = matrix != 0
    if np.count_nonzero(used) >= _THIN * matrix.size:
        return None
    rows, columns = np.divmod(np.flatnonzero(used), matrix.shape[1])
    return sparse.coo_array((matrix[rows, columns], (rows, columns)), matrix.shape)


def _read_sparse(A: Any) -> "sparse.csc_array[Any]":
    if A.ndim != 2:
        raise ValueError(f"A must be a matrix, but its shape is {A.shape}")
    if A.dtype.kind not in "biuf":
        raise TypeError(f"A must hold real numbers, not {A.dtype.name}")
    require_memory(
        64 * (A.nnz + A.shape[1]), f"a matrix of {A.shape[1]} columns", "give A as an oracle"
    )
    try:
        own = A.copy()
        if hasattr(own, "check_format"):  # SciPy's conversions trust the indices
            own.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"A is not a well-formed sparse matrix: {error}") from None
    matrix: sparse.csc_array[Any] = sparse.csc_array(own)
    matrix.sum_duplicates()
    with np.errstate(over="ignore"):
        finite = np.isfinite(matrix.data.astype(np.float64))
    if not finite.all():
        k = int(finite.argmin())
        place = f"{matrix.indices[k]}, {np.searchsorted(matrix.indptr, k, side='right') - 1}"
        raise ValueError(f"A[{place}] is {matrix.data[k]}; it must be a finite double")
    if as_real_array("A", matrix.data, 1, dtype=None).dtype == np.float64:
        matrix = matrix.astype(np.float64, copy=False)
    return matrix


def dense(matrix: Matrix) -> Array:
    """`matrix` itself, if it is dense already."""
    if isinstance(matrix, np.ndarray):
        return matrix
    m, n = matrix.shape
    require_memory(
        2 * m * n * matrix.dtype.itemsize,
        f"a full tableau of {m} rows and {n} columns",
        'use method="truncated"',
    )
    return np.asarray(matrix.toarray(order="C"))


def kernel_arrays(matrix: Matrix) -> tuple[Array, Array, Array]:
    """The entries, the columns' starts and the entries' rows. A dense matrix has only the first."""
    if isinstance(matrix, np.ndarray):
        return matrix.ravel(), _NO_STARTS, _NO_ROWS
    return matrix.data, matrix.indptr.astype(np.intp), matrix.indices.astype(np.intc)


def own_copy(matrix: Matrix, dtype: np.dtype[Any]) -> Matrix:
    """A copy whose entries a kernel can change in place."""
    return matrix.astype(dtype, "C") if isinstance(matrix, np.ndarray) else matrix.astype(dtype)


def has_positive_product(y: Array, matrix: Matrix) -> bool:
    """Whether ``y @ matrix`` has a positive entry, exactly. Rationals settle the near zeros."""
    if matrix.dtype != object:
        wide, limits = y.astype(np.longdouble), np.finfo(np.longdouble)
        with np.errstate(all="ignore"):  # after an overflow, no comparison below holds
            rows: Any = matrix.T
            products, sizes = rows @ wide, abs(rows) @ abs(wide)
            rounding = 2 * len(y) * (limits.eps * sizes + limits.tiny)
        if (products > rounding).any():
            return True
        close = np.flatnonzero(~(products < -rounding))
        if len(close) == 0:
            return False
        matrix = matrix[:, close]
    return bool(np.any((exact_matrix(matrix.T) @ RationalArray.of(y)).numerators > 0))
