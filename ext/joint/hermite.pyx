"""Correlations under a Gaussian copula, as power series in the latent correlation r.

Pair i has the series sum over n >= 1 of c[first[i], n - 1] * c[second[i], n - 1] * r**n. Each row
of c has length at most 1, so the terms past n sum to less than |r|**n. Smooth variables do
better, so each pair has its own limit on |r|.
"""

import numpy as np

from libc.math cimport M_PI, NAN, exp, fabs, log, sqrt

from numeric cimport cloned

cdef enum:
    LANES = 16  # separate sums, which the compiler can keep in vector registers

cdef double LOG_ACCURACY = -35


def reach(Py_ssize_t n_terms):
    """The largest |r| at which `n_terms` give full accuracy."""
    return np.exp(LOG_ACCURACY / n_terms)


def step_coefficients(const double[::1] cuts, Py_ssize_t n_terms):
    """Row n - 1 holds, for a unit step at each cut, its n-th orthonormal Hermite coefficient."""
    cdef double[:, ::1] c = np.empty((n_terms, cuts.shape[0]))
    cdef Py_ssize_t n, i
    cdef double rise, fall
    with nogil:
        for i in range(cuts.shape[0]):
            c[0, i] = exp(-cuts[i] * cuts[i] / 2) / sqrt(2 * M_PI)
        for n in range(1, n_terms):
            rise, fall = 1 / sqrt(n + 1.0), (n - 1) / sqrt(n * (n + 1.0))
            for i in range(cuts.shape[0]):
                c[n, i] = rise * cuts[i] * c[n - 1, i] - fall * c[max(n - 2, 0), i]
    return np.asarray(c)


def step_series(const double[::1] cuts, const double[::1] jumps, Py_ssize_t n_terms):
    """``step_coefficients(cuts, n_terms) @ jumps``, without the matrix."""
    cdef double[:, ::1] terms = np.zeros((2, cuts.shape[0] + 1))
    cdef double[::1] out = np.zeros(n_terms)
    cdef double* last = &terms[0, 0]
    cdef double* before = &terms[1, 0]
    cdef Py_ssize_t n, i
    with nogil:
        for i in range(cuts.shape[0]):
            last[i] = jumps[i] * exp(-cuts[i] * cuts[i] / 2) / sqrt(2 * M_PI)
        for n in range(1, n_terms + 1 if cuts.shape[0] else 0):
            advance(cuts.shape[0], n, &cuts[0], last, before, &out[n - 1])
            last, before = before, last
    return np.asarray(out)


cdef cloned advance(
    Py_ssize_t count, Py_ssize_t n, const double* cuts, const double* last, double* before,
    double* total,
) noexcept nogil:
    # Sums the n-th terms, and writes the next ones over those before.
    cdef double rise = 1 / sqrt(n + 1.0), fall = (n - 1) / sqrt(n * (n + 1.0))
    cdef double sums[LANES]
    cdef Py_ssize_t i, lane
    for i in range(count):
        before[i] = rise * cuts[i] * last[i] - fall * before[i]
    for lane in range(LANES):
        sums[lane] = 0
    for i in range(count // LANES):
        for lane in range(LANES):
            sums[lane] += last[i * LANES + lane]
    for i in range(count - count % LANES, count):
        sums[i % LANES] += last[i]
    for lane in range(LANES):
        total[0] += sums[lane]


def evaluate(
    const double[:, ::1] c, const Py_ssize_t[::1] first, const Py_ssize_t[::1] second,
    const double[::1] latent, const double[::1] limits,
):
    """Each pair's correlation, or NaN where r is beyond its limit."""
    cdef Py_ssize_t i, n = c.shape[1]
    cdef double slope
    cdef double[::1] out = np.full(latent.shape[0], NAN)
    with nogil:
        for i in range(latent.shape[0]):
            if fabs(latent[i]) <= limits[i]:
                out[i] = series(n, &c[first[i], 0], &c[second[i], 0], latent[i], &slope)
    return np.asarray(out)


def invert(
    const double[:, ::1] c, const Py_ssize_t[::1] first, const Py_ssize_t[::1] second,
    const double[::1] targets, const double[::1] limits,
):
    """Each pair's r, or NaN where it is beyond its limit, which is below 1."""
    cdef Py_ssize_t i, n = c.shape[1]
    cdef double[::1] out = np.empty(targets.shape[0])
    with nogil:
        for i in range(targets.shape[0]):
            out[i] = root(n, &c[first[i], 0], &c[second[i], 0], targets[i], limits[i])
    return np.asarray(out)


cdef double series(
    Py_ssize_t n, const double* a, const double* b, double r, double* slope
) noexcept nogil:
    cdef Py_ssize_t i, used = 1
    cdef double value = 0, change = 0
    if r != 0:
        used = <Py_ssize_t>min(<double>n, LOG_ACCURACY / log(fabs(r)) + 1)
    for i in range(used - 1, -1, -1):
        change = change * r + value
        value = value * r + a[i] * b[i]
    slope[0] = value + r * change
    return r * value


cdef double root(
    Py_ssize_t n, const double* a, const double* b, double target, double limit
) noexcept nogil:
    # Newton's method inside a bracket. The series rises, and |r| is at least |target|.
    cdef double low = -limit, high = limit, r = target, excess, slope
    cdef bint end_tried = False
    cdef int _step
    if fabs(target) > limit:
        return NAN
    for _step in range(100):
        excess = series(n, a, b, r, &slope) - target
        if fabs(excess) <= 4e-15:
            break
        if fabs(r) == limit and excess * r < 0:
            return NAN
        if excess > 0:
            high = r
        else:
            low = r
        r -= excess / slope
        if not low < r < high:
            r = (low + high) / 2
            if not end_tried and (high == limit if target > 0 else low == -limit):
                r, end_tried = (limit if target > 0 else -limit), True
    return r
