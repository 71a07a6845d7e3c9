"""Cholesky factors and products, a panel of rows at a time, so that a caller can stop in between.

Matrices are square and C-ordered, and a factor U fills the upper triangle.
"""

import numpy as np

from cholesky cimport cholesky_solve, factor_rows, factor_rows_by_lapack
from hullcert._kernels.blas cimport dgemm, dtrsm
from libc.math cimport INFINITY
from numeric cimport dot, real
from step_length cimport least_eigenvalue
from storage cimport claim

cdef enum:
    PANEL = 48  # rows enough for BLAS to reach its speed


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


def least_relative_eigenvalue(
    const real[:, ::1] factor, const real[:, ::1] change, const double[::1] start, double tol
):
    """An estimate, usually low, of the least x with change - x U^T U singular; 0 if x > 0."""
    cdef Py_ssize_t n = factor.shape[0], i
    cdef list owner = []
    cdef real* work = <real*>claim(owner, 4 * n, sizeof(real))
    cdef double value
    with nogil:
        for i in range(n):
            work[i], work[n + i] = start[i], 0
        value = least_eigenvalue(n, &factor[0, 0], &change[0, 0], tol, work)
    return value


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


cdef void solve(real* upper, int n, int stride, real* x, int count) noexcept nogil:
    cdef Py_ssize_t k
    cdef real one = 1
    if real is double:
        if count > 1:
            dtrsm("L", "L", "N", "N", &n, &count, &one, upper, &stride, x, &stride)
            dtrsm("L", "L", "T", "N", &n, &count, &one, upper, &stride, x, &stride)
            return
    for k in range(count):
        cholesky_solve(n, upper, stride, x + k * stride)


def solve_factored(const real[:, ::1] factor, real[:, ::1] rows):
    """Overwrite each row b with the x that has U^T U x = b."""
    cdef int n = factor.shape[0], count = rows.shape[0]
    with nogil:
        solve(<real*> &factor[0, 0], n, n, &rows[0, 0], count)


def invert_rows(const real[:, ::1] factor, real[:, ::1] out, int start, int stop):
    """Fill rows start:stop of the inverse of U^T U from the diagonal on, and their mirror image.

    That part depends only on the corner of U from `start` on, which saves two thirds of the work.
    """
    cdef int n = factor.shape[0], top, bottom = start
    cdef Py_ssize_t i, j
    with nogil:
        while bottom < stop:
            top, bottom = bottom, min(bottom + PANEL, stop)
            for i in range(top, bottom):
                for j in range(top, n):
                    out[i, j] = 0
                out[i, i] = 1
            solve(<real*> &factor[top, top], n - top, n, &out[top, top], bottom - top)
            for j in range(top + 1, n):
                for i in range(top, min(j, bottom)):
                    out[j, i] = out[i, j]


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
