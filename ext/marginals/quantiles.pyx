"""Quantile functions of discrete marginals, laid end to end in flat arrays.

Variable k has the entries starts[k] to starts[k + 1].
"""

from libc.stdint cimport int64_t

import numpy as np

ctypedef fused value:
    int64_t
    double

cdef enum:
    LEAST_BUCKETS = 512  # of a guide; long tables get about one for each level


def extreme_correlations(
    const long double[::1] masses, const long double[::1] scores, const Py_ssize_t[::1] starts,
    Py_ssize_t k,
    long double[::1] low, long double[::1] high,  # out: row k of each, from the diagonal on
):
    """Merge cumulative distributions from each end to the median, so both tails stay accurate."""
    cdef Py_ssize_t l, a = starts[k], last_a = starts[k + 1] - 1, b, last_b
    with nogil:
        for l in range(k, starts.shape[0] - 1):
            b, last_b = starts[l], starts[l + 1] - 1
            high[l] = (half_merge(&masses[0], &scores[0], a, 1, b, 1)
                       + half_merge(&masses[0], &scores[0], last_a, -1, last_b, -1))
            low[l] = (half_merge(&masses[0], &scores[0], a, 1, last_b, -1)
                      + half_merge(&masses[0], &scores[0], last_a, -1, b, 1))


cdef inline long double half_merge(
    const long double* masses, const long double* scores,
    Py_ssize_t a, Py_ssize_t step_a, Py_ssize_t b, Py_ssize_t step_b,
) noexcept nogil:
    cdef long double end_a = masses[a], end_b = masses[b], done = 0, reach, total = 0
    while True:
        reach = min(end_a, end_b)
        if reach >= 0.5:
            return total + (0.5 - done) * scores[a] * scores[b]
        total += (reach - done) * scores[a] * scores[b]
        done = reach
        if end_a <= end_b:
            a += step_a
            end_a += masses[a]
        else:
            b += step_b
            end_b += masses[b]


def add_by_bin(
    const int[:, ::1] cells, const long double[::1] weights, const Py_ssize_t[::1] starts,
    long double[::1] totals,  # in and out: gains the weight of each cell, for each of its bins
):
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(cells.shape[0]):
            for k in range(cells.shape[1]):
                totals[starts[k] + cells[i, k]] += weights[i]


def integrate_half(
    const long double[:] masses, const long double[:] scores, const long double[:] bins,
    long double[:] sums,  # in and out: gains the integral of the scores over each bin
):
    """Lay levels and bins of these masses along [0, 1], and integrate up to 1/2."""
    cdef Py_ssize_t a = 0, b = 0
    cdef long double end_a = masses[0], end_b = bins[0], done = 0, reach
    with nogil:
        while True:
            reach = min(end_a, end_b, 0.5)
            sums[b] += (reach - done) * scores[a]
            done = reach
            if reach >= 0.5:
                break
            if end_a <= end_b:
                a += 1
                end_a += masses[a]
            else:
                b += 1
                end_b += bins[b]


cdef inline Py_ssize_t bucket(
    double point, double low, double scale, Py_ssize_t count
) noexcept nogil:
    # It never falls as the point rises, which is all that the search relies on.
    return <Py_ssize_t>min(<double>(count - 1), max(0.0, (point - low) * scale))


def build_guide(
    const double[::1] edges,  # the upper end of each level
    const Py_ssize_t[::1] starts,
    double low,
    double high,
):
    """For each variable, the first level that reaches each equal part of [`low`, `high`]."""
    cdef Py_ssize_t count = max(<Py_ssize_t>LEAST_BUCKETS, edges.shape[0] // (starts.shape[0] - 1))
    table = np.empty((starts.shape[0] - 1, count + 1), np.intc)
    cdef int[:, ::1] guide = table
    cdef Py_ssize_t k, part, level
    cdef double scale = count / (high - low)
    for k in range(guide.shape[0]):
        level = starts[k]
        for part in range(count + 1):
            while level < starts[k + 1] - 1 and bucket(edges[level], low, scale, count) < part:
                level += 1
            guide[k, part] = <int>(level - starts[k])
    return table


def look_up(
    const double[::1] edges, const Py_ssize_t[::1] starts, double low, double high,
    const int[:, ::1] guide,
    const value[::1] values,
    const double[:, ::1] points,
    value[:, ::1] draws,  # out: the value of the level that holds each point
):
    # Most buckets lie within one level, and then there is nothing to search.
    cdef Py_ssize_t i, k, part, first, last, middle, count = guide.shape[1] - 1
    cdef double scale = count / (high - low)
    with nogil:
        for i in range(points.shape[0]):
            for k in range(points.shape[1]):
                part = bucket(points[i, k], low, scale, count)
                first, last = starts[k] + guide[k, part], starts[k] + guide[k, part + 1]
                while first < last:
                    middle = (first + last) >> 1
                    if edges[middle] <= points[i, k]:
                        first = middle + 1
                    else:
                        last = middle
                draws[i, k] = values[first]
