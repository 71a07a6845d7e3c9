"""Cholesky factors and products, a panel of rows at a time, so that a caller can stop in between.

Matrices are square and C-ordered, and a factor U fills the upper triangle.
"""

import numpy as np

from cholesky cimport cholesky_solve, factor_rows, factor_rows_by_lapack
from hullcert._kernels.blas cimport dgemm, dtrsm, dtrsv
from libc.math cimport INFINITY
from numeric cimport dot, real
from storage cimport claim


cdef bint factor_panel(real* upper, int n, int start, int stop, real* scratch) noexcept nogil:
    if real is double:
        return factor_rows_by_lapack(n, upper, n, start, stop)
    else:
        return factor_rows(n, upper, n, start, stop, scratch)


def factor_upper_rows(real[:, ::1] matrix, int start, int stop):
    """Overwrite rows start:stop with U's, given the earlier ones. False if not definite."""
    cdef int n = matrix.shape[0]
    cdef list owner = []
    cdef real* scratch = <real*>claim(owner, n, sizeof(real))
    cdef bint definite
    with nogil:
        definite = factor_panel(&matrix[0, 0], n, start, stop, scratch)
    return definite


def bisect_lengths(
    const real[:, ::1] matrix, const real[:, ::1] change, const double[::1] lengths,
    real[:, ::1] work, Py_ssize_t low, Py_ssize_t high, int rounds,
):
    """Halve low:high, keeping matrix + lengths[low] * change definite. Returns the new pair."""
    cdef int n = matrix.shape[0], _
    cdef Py_ssize_t i, j, middle
    cdef list owner = []
    cdef real* scratch = <real*>claim(owner, n, sizeof(real))
    cdef real length
    with nogil:
        for _ in range(rounds):
            middle = (low + high) // 2
            length = lengths[middle]
            for i in range(n):
                for j in range(i, n):
                    work[i, j] = matrix[i, j] + length * change[i, j]
            if factor_panel(&work[0, 0], n, 0, n, scratch):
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
                for j in range(i, n):
                    work[i, j] = sign * matrix[i, j]
                work[i, i] = (work[i, i] + base) + shift
            if factor_rows_by_lapack(n, &work[0, 0], n, 0, n):
                break
            shift *= 4
    return shift


def solve_factored(const real[:, ::1] factor, real[:, ::1] rows):
    """Overwrite each row b with the x that has U^T U x = b."""
    cdef int n = factor.shape[0], count = rows.shape[0], step = 1
    cdef Py_ssize_t k
    cdef real one = 1
    cdef real* upper = <real*> &factor[0, 0]
    cdef real* x = &rows[0, 0]
    with nogil:
        if real is double:
            if count == 1:
                dtrsv("L", "N", "N", &n, upper, &n, x, &step)
                dtrsv("L", "T", "N", &n, upper, &n, x, &step)
            else:
                dtrsm("L", "L", "N", "N", &n, &count, &one, upper, &n, x, &n)
                dtrsm("L", "L", "T", "N", &n, &count, &one, upper, &n, x, &n)
        else:
            for k in range(count):
                cholesky_solve(n, upper, n, &rows[k, 0])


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
