"""Gaussian elimination, one vector or one panel of vectors at a time (after Shapiro, 2001).

The held vectors E, each scaled by a power of two, satisfy ``reduced = expansion @ E[:, order]``,
with `reduced` upper triangular and `expansion` unit lower triangular.
"""

import numpy as np

from libc.math cimport frexp, frexpl, ldexp, ldexpl
from libc.string cimport memcpy
from hullcert._kernels.blas cimport dgemm, dtrmm, dtrsm

from dense cimport add_rows
from numeric cimport axpy, magnitude, real

cdef enum:
    BLOCK = 8  # rows that are added in one pass


cdef inline real times_power_of_two(real x, int exponent) noexcept nogil:
    if real is double:
        return ldexp(x, exponent)
    else:
        return ldexpl(x, exponent)


cdef real load(
    Py_ssize_t d, const real* vector, const Py_ssize_t* order, real* target, int* exponent
) noexcept nogil:
    # target = vector[order] / 2**exponent. Returns its largest size, which is 0 or in [1/2, 1).
    cdef Py_ssize_t i
    cdef real size = 0, first, second
    for i in range(d):
        size = max(size, magnitude(vector[i]))
    if real is double:
        size = frexp(size, exponent)
    else:
        size = frexpl(size, exponent)
    # One factor would overflow for a subnormal vector.
    first = times_power_of_two(<real>1, -(exponent[0] // 2))
    second = times_power_of_two(<real>1, exponent[0] // 2 - exponent[0])
    for i in range(d):
        target[i] = vector[order[i]] * first * second
    return size


cdef void eliminate(
    Py_ssize_t d, Py_ssize_t first, Py_ssize_t count, const real* reduced, real* rest
) noexcept nogil:
    # Subtracts multiples K of the rows reduced[first:count] from `rest`, so as to clear
    # rest[first:count], and stores -K there in place of the zeros.
    cdef Py_ssize_t start = first, stop, k, i
    while start < count:
        stop = start + BLOCK if start + BLOCK <= count else d
        for k in range(start, min(stop, count)):
            rest[k] /= -reduced[k * d + k]
            if stop - k > BLOCK:
                axpy(stop - k - 1, rest[k], reduced + k * d + k + 1, rest + k + 1)
            else:
                for i in range(k + 1, stop):
                    rest[i] += rest[k] * reduced[k * d + i]
        if stop < d:
            add_rows(BLOCK, d - stop, d, rest + start, reduced + start * d + stop, rest + stop)
        start = stop


cdef void combine(
    Py_ssize_t first, Py_ssize_t count, const real* scales, const real* lower, Py_ssize_t stride,
    real* target,
) noexcept nogil:
    # Clears target[first:count], then adds scales[first:count] @ lower[first:count] to `target`.
    # `lower` must hold zeros above its diagonal.
    cdef Py_ssize_t k, block, rows
    for k in range(first, count):
        target[k] = 0
    for block in range((count - first + BLOCK - 1) // BLOCK):
        k = first + block * BLOCK
        rows = min(<Py_ssize_t>BLOCK, count - k)
        add_rows(rows, k + rows, stride, scales + k, lower + k * stride, target)


cdef Py_ssize_t find_pivot(
    real[:, ::1] reduced, real[:, ::1] expansion, const real* sizes,
    Py_ssize_t first, Py_ssize_t count, double tol,
) noexcept nogil:
    # Finishes row `count`, which the rows before `first` have reduced already. Returns the column
    # of its pivot, or -1 if it is dependent.
    cdef Py_ssize_t d = reduced.shape[1], pivot = count, i
    cdef real* rest = &reduced[count, 0]
    cdef real* row = &expansion[count, 0]
    cdef real largest = 0, cancelled = sizes[count]
    eliminate(d, first, count, &reduced[0, 0], rest)
    combine(first, count, rest, &expansion[0, 0], expansion.shape[1], row)
    row[count] = 1
    for i in range(count):
        cancelled += magnitude(row[i]) * sizes[i]
    for i in range(count, d):
        if magnitude(rest[i]) > largest:
            largest, pivot = magnitude(rest[i]), i
    if not (count < d and (tol < 0 or largest > tol * cancelled)):
        return -1
    if largest == 0:  # rounding erased the remainder of a vector known to be independent
        rest[pivot] = times_power_of_two(cancelled, -64)
    return pivot


cdef inline void swap_columns(
    real[:, ::1] matrix, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t k, Py_ssize_t l
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, stop):
        matrix[i, k], matrix[i, l] = matrix[i, l], matrix[i, k]


def reduce(
    const real[::1] vector,
    real[:, ::1] reduced,  # in and out
    real[:, ::1] expansion,  # in and out
    Py_ssize_t[::1] order,  # in and out
    real[::1] sizes,  # in and out: the largest entry of each scaled vector
    int[::1] exponents,  # in and out
    Py_ssize_t count,
    double tol,
    bint keep,
):
    """Whether `vector` is independent of the first `count` rows, using row `count` as scratch.

    Afterwards ``-expansion[count, :count]`` expands the scaled vector over the scaled held ones.
    With `keep`, an independent vector becomes row `count`. A negative `tol` accepts any vector.
    """
    cdef Py_ssize_t d = vector.shape[0], pivot
    with nogil:
        sizes[count] = load(d, &vector[0], &order[0], &reduced[count, 0], &exponents[count])
        pivot = find_pivot(reduced, expansion, &sizes[0], 0, count, tol)
        if pivot >= 0 and keep:
            order[count], order[pivot] = order[pivot], order[count]
            swap_columns(reduced, 0, count + 1, count, pivot)
    return pivot >= 0


def add_panel(
    const double[:, ::1] vectors,
    double[:, ::1] reduced,
    double[:, ::1] expansion,
    Py_ssize_t[::1] order,
    double[::1] sizes,
    int[::1] exponents,
    Py_ssize_t first,
    double tol,
):
    """`reduce` with `keep` on each vector in turn, from `first` rows held. Returns which are kept.

    It is a step of the left-looking blocked LU factorisation: BLAS applies the rows held to the
    whole panel. The arrays need room for every vector that could be kept.
    """
    cdef Py_ssize_t n = vectors.shape[0], d = vectors.shape[1], count = first, pivot, i, k
    cdef double[:, ::1] rests = np.empty((n, d)), rows = np.empty((n, first + 1))
    cdef double[::1] own_sizes = np.empty(n)
    cdef int[::1] own_exponents = np.empty(n, np.intc)
    cdef Py_ssize_t[::1] pivots = np.empty(n, np.intp), kept = np.empty(n, np.intp)
    with nogil:
        for i in range(n):
            own_sizes[i] = load(d, &vectors[i, 0], &order[0], &rests[i, 0], &own_exponents[i])
        if first:
            reduce_panel(reduced, expansion, first, rests, rows)
        for i in range(n):
            if count == d:
                break
            memcpy(&reduced[count, first], &rests[i, first], (d - first) * sizeof(double))
            memcpy(&expansion[count, 0], &rows[i, 0], first * sizeof(double))
            sizes[count], exponents[count] = own_sizes[i], own_exponents[i]
            pivot = find_pivot(reduced, expansion, &sizes[0], first, count, tol)
            if pivot >= 0:
                order[count], order[pivot] = order[pivot], order[count]
                swap_columns(reduced, first, count + 1, count, pivot)
                swap_columns(rests, i + 1, n, count, pivot)
                pivots[count - first], kept[count - first] = pivot, i
                count += 1
        for i in range(first):  # row by row, which stays in the cache
            for k in range(first, count):
                swap_columns(reduced, i, i + 1, k, pivots[k - first])
    return np.asarray(kept)[: count - first]


cdef void reduce_panel(
    double[:, ::1] reduced, double[:, ::1] expansion, int held,
    double[:, ::1] rests, double[:, ::1] rows,
) noexcept nogil:
    # `eliminate` on each of `rests` and `combine` into each of `rows`. BLAS sees the transposes.
    cdef int n = rests.shape[0], d = rests.shape[1], free = d - held, i
    cdef int stride = expansion.shape[1], width = rows.shape[1]
    cdef double one = 1, minus_one = -1
    dtrsm("L", "L", "N", "N", &held, &n, &minus_one, &reduced[0, 0], &d, &rests[0, 0], &d)
    dgemm("N", "N", &free, &n, &held, &one, &reduced[0, held], &d, &rests[0, 0], &d,
          &one, &rests[0, held], &d)
    for i in range(n):
        memcpy(&rows[i, 0], &rests[i, 0], held * sizeof(double))
    dtrmm("L", "U", "N", "U", &held, &n, &one, &expansion[0, 0], &stride, &rows[0, 0], &width)


def is_finite(const real[::1] vector):
    """``numpy.isfinite(vector).all()``, without NumPy's cost for each call."""
    cdef Py_ssize_t i
    for i in range(vector.shape[0]):
        if vector[i] - vector[i] != 0:
            return False
    return True
