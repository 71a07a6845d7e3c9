"""Quantile functions of discrete marginals, laid end to end in flat arrays.

Variable k has the entries starts[k] to starts[k + 1].
"""

from libc.stdint cimport int64_t

ctypedef fused value:
    int64_t
    double

cdef enum:
    LANES = 32


def extreme_correlations(
    const long double[::1] masses, const long double[::1] scores, const Py_ssize_t[::1] starts,
    Py_ssize_t k,
    long double[::1] low, long double[::1] high,  # out: row k of each, right of the diagonal
):
    """Merge cumulative distributions from each end to the median, so both tails stay accurate."""
    cdef Py_ssize_t l, a = starts[k], last_a = starts[k + 1] - 1, b, last_b
    with nogil:
        for l in range(k + 1, starts.shape[0] - 1):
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


def look_up(
    const double[::1] edges,  # the upper end of each level
    const value[::1] values, const Py_ssize_t[::1] starts,
    const double[:, ::1] points,
    value[:, ::1] draws,  # out: the level that holds each point
):
    # A binary search with no branch to mispredict, on several rows at once to hide its latency.
    cdef Py_ssize_t batch, first, rows, i, k, count, half
    cdef Py_ssize_t level[LANES]
    with nogil:
        for batch in range((points.shape[0] + LANES - 1) // LANES):
            first = batch * LANES
            rows = min(<Py_ssize_t>LANES, points.shape[0] - first)
            for k in range(points.shape[1]):
                for i in range(rows):
                    level[i] = starts[k]
                count = starts[k + 1] - starts[k]
                while count > 1:
                    half = count >> 1
                    for i in range(rows):
                        level[i] += half * (edges[level[i] + half - 1] <= points[first + i, k])
                    count -= half
                for i in range(rows):
                    draws[first + i, k] = values[level[i]]
