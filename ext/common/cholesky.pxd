# The Cholesky factor U of A = U.T @ U, its solves, and its updates (Golub and Van Loan, "Matrix
# Computations", sections 4.2 and 6.5). U fills the upper triangle of rows that lie `stride` apart,
# so that every inner loop runs along a row. LAPACK, which reads columns, sees a lower triangle.

from dense cimport add_rows, root
from hullcert._kernels.blas cimport dgemm, dpotrf, dsyrk, dtrsm
from numeric cimport axpy, cloned, dot, real

cdef enum:
    LAPACK_ORDER = 500  # below it LAPACK gains less than its spinning threads cost other work


cdef inline bint cholesky(
    Py_ssize_t n, real* upper, Py_ssize_t stride, real* scratch
) noexcept nogil:
    # Replaces the upper triangle of A by U. False unless A is positive definite.
    if real is double:
        if n > LAPACK_ORDER:
            return factor_rows_by_lapack(<int>n, upper, <int>stride, 0, <int>n)
    return factor_rows(n, upper, stride, 0, n, scratch)


cdef inline bint factor_rows(
    Py_ssize_t n, real* upper, Py_ssize_t stride, Py_ssize_t start, Py_ssize_t stop, real* scratch
) noexcept nogil:
    # The same for rows start:stop, given U[:start]. `scratch` has n numbers.
    cdef Py_ssize_t i, k
    cdef real* row
    cdef real scale
    for i in range(start, stop):
        row = upper + i * stride
        for k in range(i):
            scratch[k] = -upper[k * stride + i]
        add_rows(i, n - i, stride, scratch, upper + i, row + i)
        if not row[i] > 0:
            return False
        scale = 1 / root(row[i])
        for k in range(i, n):
            row[k] *= scale
    return True


cdef inline bint factor_rows_by_lapack(
    int n, double* upper, int stride, int start, int stop
) noexcept nogil:
    cdef int width = stop - start, beyond = n - stop, info = 0
    cdef double one = 1, minus_one = -1
    cdef double* block = upper + start * <Py_ssize_t>(stride + 1)
    if start:
        dsyrk("L", "N", &width, &start, &minus_one, upper + start, &stride, &one, block, &stride)
    dpotrf("L", &width, block, &stride, &info)
    if info:
        return False
    if beyond:
        dgemm("N", "T", &beyond, &width, &start, &minus_one, upper + stop, &stride,
              upper + start, &stride, &one, block + width, &stride)
        dtrsm("R", "L", "T", "N", &beyond, &width, &one, block, &stride, block + width, &stride)
    return upper[(stop - 1) * <Py_ssize_t>(stride + 1)] > 0  # OpenBLAS lets NaN through


cdef inline void forward_substitute(
    Py_ssize_t n, const real* upper, Py_ssize_t stride, real* x
) noexcept nogil:
    # x = solve(U.T, x)
    cdef Py_ssize_t i
    for i in range(n):
        x[i] /= upper[i * stride + i]
        axpy(n - i - 1, -x[i], upper + i * stride + i + 1, x + i + 1)


cdef inline void back_substitute(
    Py_ssize_t n, const real* upper, Py_ssize_t stride, const real* b, real* x
) noexcept nogil:
    # x = solve(U, b), where b may be x
    cdef Py_ssize_t i
    cdef const real* diagonal
    for i in range(n - 1, -1, -1):
        diagonal = upper + i * (stride + 1)
        x[i] = (b[i] - dot(n - i - 1, diagonal + 1, x + i + 1)) / diagonal[0]


cdef inline void cholesky_solve(
    Py_ssize_t n, const real* upper, Py_ssize_t stride, real* x
) noexcept nogil:
    # x = solve(A, x)
    forward_substitute(n, upper, stride, x)
    back_substitute(n, upper, stride, x, x)


cdef inline real append_column(
    Py_ssize_t n, real* upper, Py_ssize_t stride, real* column, real corner
) noexcept nogil:
    # Borders A with `column`, which is overwritten, and `corner`. Returns the pivot: the caller
    # decides whether it is large enough, and then stores its root in U[n, n].
    cdef Py_ssize_t i
    forward_substitute(n, upper, stride, column)
    for i in range(n):
        upper[i * stride + n] = column[i]
    return corner - dot(n, column, column)


cdef inline cloned delete_column(
    Py_ssize_t n, real* upper, Py_ssize_t stride, Py_ssize_t place, real* half, real* carry
) noexcept nogil:
    # Takes a row and column out of A, and restores the triangle by Givens rotations. They keep
    # half = solve(U.T, b) true, for b without that entry. `carry` has n numbers.
    cdef Py_ssize_t i, j
    cdef real cosine, sine, length, carried = half[place]
    cdef real* row
    for i in range(place + 1):
        for j in range(place, n - 1):
            upper[i * stride + j] = upper[i * stride + j + 1]
    for j in range(place, n - 1):
        carry[j] = upper[place * stride + j]
    for i in range(place, n - 1):
        row = upper + (i + 1) * stride + 1
        length = root(carry[i] * carry[i] + row[i] * row[i])
        cosine, sine = carry[i] / length, row[i] / length
        for j in range(i, n - 1):
            upper[i * stride + j] = cosine * carry[j] + sine * row[j]
            carry[j] = cosine * row[j] - sine * carry[j]
        half[i] = cosine * carried + sine * half[i + 1]
        carried = cosine * half[i + 1] - sine * carried
