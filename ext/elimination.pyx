"""Gaussian elimination, one vector at a time.

The held vectors E, each scaled by a power of two, satisfy ``reduced = expansion @ E[:, order]``,
with `reduced` upper triangular and `expansion` unit lower triangular.
"""

from libc.math cimport frexp, frexpl, ldexp, ldexpl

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
    Py_ssize_t d, Py_ssize_t count, const real* reduced, real* rest
) noexcept nogil:
    # Subtracts K @ reduced, and leaves -K in the first `count` places, which that would clear.
    cdef Py_ssize_t start = 0, stop, k, i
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
    Py_ssize_t count, const real* scales, const real* lower, Py_ssize_t stride, real* target
) noexcept nogil:
    # target = scales @ lower, for a matrix that holds zeros above its diagonal
    cdef Py_ssize_t k, block, rows
    for k in range(count):
        target[k] = 0
    for block in range((count + BLOCK - 1) // BLOCK):
        k = block * BLOCK
        rows = min(<Py_ssize_t>BLOCK, count - k)
        add_rows(rows, k + rows, stride, scales + k, lower + k * stride, target)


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
    cdef Py_ssize_t d = vector.shape[0], stride = expansion.shape[1], pivot = count, i
    cdef real* rest = &reduced[count, 0]
    cdef real* row = &expansion[count, 0]
    cdef real largest = 0, cancelled
    cdef bint independent
    with nogil:
        sizes[count] = load(d, &vector[0], &order[0], rest, &exponents[count])
        eliminate(d, count, &reduced[0, 0], rest)
        combine(count, rest, &expansion[0, 0], stride, row)
        row[count] = 1
        cancelled = sizes[count]
        for i in range(count):
            cancelled += magnitude(row[i]) * sizes[i]
        for i in range(count, d):
            if magnitude(rest[i]) > largest:
                largest, pivot = magnitude(rest[i]), i
        independent = count < d and (tol < 0 or largest > tol * cancelled)
        if independent and keep:
            if largest == 0:  # a vector known to be independent, whose remainder rounding erased
                rest[pivot] = times_power_of_two(cancelled, -64)
            order[count], order[pivot] = order[pivot], order[count]
            for i in range(count + 1):
                reduced[i, count], reduced[i, pivot] = reduced[i, pivot], reduced[i, count]
    return independent


def is_finite(const real[::1] vector):
    """``numpy.isfinite(vector).all()``, without NumPy's cost for each call."""
    cdef Py_ssize_t i
    for i in range(vector.shape[0]):
        if vector[i] - vector[i] != 0:
            return False
    return True
