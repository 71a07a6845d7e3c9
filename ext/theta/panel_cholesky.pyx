"""Cholesky factors and products: LAPACK in double, and loops in long double.

Matrices are square and C-ordered, and a factor L fills the lower triangle. LAPACK, which reads
columns, sees L as the upper triangle.
"""

import numpy as np

from libc.math cimport INFINITY, sqrtl
from numeric cimport axpy, dot, real
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf


cdef bint factor_block(real* a, int n, int start, int stop) noexcept nogil:
    # Finishes L[start:, start:stop], given all earlier columns.
    cdef int width = stop - start, below = n - stop, info = 0
    cdef Py_ssize_t i, j, stride = n
    cdef real one = 1, minus_one = -1, entry
    cdef real* panel = a + start * stride
    cdef real* under = a + stop * stride
    if real is double:
        if start:
            dsyrk("U", "T", &width, &start, &minus_one, panel, &n, &one, panel + start, &n)
        dpotrf("U", &width, panel + start, &n, &info)
        if info:
            return False
        if below:
            dgemm("T", "N", &width, &below, &start, &minus_one, panel, &n, under, &n,
                  &one, under + start, &n)
            dtrsm("L", "U", "T", "N", &width, &below, &one, panel + start, &n, under + start, &n)
        # OpenBLAS lets NaN through.
        return a[(stop - 1) * (stride + 1)] > 0
    else:
        for i in range(start, n):
            for j in range(start, min(i + 1, stop)):
                entry = a[i * stride + j] - dot(j, a + i * stride, a + j * stride)
                if j < i:
                    a[i * stride + j] = entry / a[j * stride + j]
                elif entry > 0:
                    a[i * stride + j] = sqrtl(entry)
                else:
                    return False
        return True


def factor_columns(real[:, ::1] matrix, int start, int stop):
    """Overwrite columns start:stop with L's, given the earlier ones. False if not definite."""
    cdef int n = matrix.shape[0]
    cdef bint definite
    with nogil:
        definite = factor_block(&matrix[0, 0], n, start, stop)
    return definite


def bisect_lengths(
    const real[:, ::1] matrix, const real[:, ::1] change, const double[::1] lengths,
    real[:, ::1] work, Py_ssize_t low, Py_ssize_t high, int rounds,
):
    """Halve low:high, keeping matrix + lengths[low] * change definite. Returns the new pair."""
    cdef int n = matrix.shape[0], _
    cdef Py_ssize_t i, j, middle
    cdef real length
    with nogil:
        for _ in range(rounds):
            middle = (low + high) // 2
            length = lengths[middle]
            for i in range(n):
                for j in range(i + 1):
                    work[i, j] = matrix[i, j] + length * change[i, j]
            if factor_block(&work[0, 0], n, 0, n):
                low = middle
            else:
                high = middle
    return low, high


def least_shift(const double[:, ::1] matrix, double sign, double base, double shift):
    """The first of shift, 4 shift, ... with a factor of sign * matrix + (base + shift) * I.

    It is infinite if there is none.
    """
    cdef int n = matrix.shape[0]
    cdef Py_ssize_t i, j
    cdef double[:, ::1] work = np.empty((n, n))
    with nogil:
        while shift < INFINITY:
            for i in range(n):
                for j in range(i + 1):
                    work[i, j] = sign * matrix[i, j]
                work[i, i] = (work[i, i] + base) + shift
            if factor_block(&work[0, 0], n, 0, n):
                break
            shift *= 4
    return shift


def solve_factored(const real[:, ::1] factor, real[:, ::1] rows):
    """Overwrite each row b with the x that has L L^T x = b."""
    cdef int n = factor.shape[0], count = rows.shape[0], step = 1
    cdef Py_ssize_t i, k
    cdef real one = 1
    cdef real* lower = <real*> &factor[0, 0]
    cdef real* x = &rows[0, 0]
    with nogil:
        if real is double:
            if count == 1:
                dtrsv("U", "T", "N", &n, lower, &n, x, &step)
                dtrsv("U", "N", "N", &n, lower, &n, x, &step)
            else:
                dtrsm("L", "U", "T", "N", &n, &count, &one, lower, &n, x, &n)
                dtrsm("L", "U", "N", "N", &n, &count, &one, lower, &n, x, &n)
        else:
            for k in range(count):
                x = &rows[k, 0]
                for i in range(n):
                    x[i] = (x[i] - dot(i, &factor[i, 0], x)) / factor[i, i]
                for i in range(n - 1, -1, -1):
                    x[i] /= factor[i, i]
                    axpy(i, -x[i], &factor[i, 0], x)


def multiply_rows(const real[:, ::1] left, const real[:, ::1] right, real[:, ::1] out):
    """out = left @ right.T, where `left` and `out` may be any number of rows."""
    cdef int n = right.shape[0], count = left.shape[0]
    cdef Py_ssize_t i, j
    cdef real one = 1, zero = 0
    with nogil:
        if real is double:
            dgemm("T", "N", &n, &count, &n, &one, <double*> &right[0, 0], &n,
                  <double*> &left[0, 0], &n, &zero, &out[0, 0], &n)
        else:
            for i in range(count):
                for j in range(n):
                    out[i, j] = dot(n, &left[i, 0], &right[j, 0])
