"""Correlations under a Gaussian copula, as power series in the latent correlation r.

Two variables with the coefficients a and b have the series sum over n >= 1 of a[n - 1] * b[n - 1] *
r**n. Neither a nor b has a norm above 1, so the terms past n sum to less than |r|**n. A continuous
variable's coefficients fall faster, so each pair has its own limit on |r|.
"""

import numpy as np

from libc.math cimport M_PI, exp, fabs, isnan, log, pow, sqrt

from numeric cimport cloned

cdef enum:
    LANES = 16  # separate sums, which the compiler can keep in vector registers
    TILE = 128  # columns, whose coefficients and mirror images stay in the cache

cdef double LOG_ACCURACY = -35
cdef double BELOW_ONE = 1 - 2.0**-53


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


cdef struct Pairs:  # a few, whose series are summed side by side
    Py_ssize_t count, n_terms, n_ready
    const double* first[LANES]
    const double* second[LANES]
    double* entries[2][LANES]  # where each answer goes, and its mirror image
    double given[LANES]
    double limits[LANES]
    double r[LANES]
    double values[LANES]
    double slopes[LANES]
    double* products  # of the first `n_ready` coefficients, by term and then by pair
    double least_slope


def fill(
    const double[:, ::1] c,
    const Py_ssize_t[::1] places,  # each variable's row of `c` and `rests`, or -1
    const double[::1] rests,  # bounds on the norms of the coefficients beyond `c`
    const unsigned char[::1] smooth,
    double allowed,  # what a series with a smooth variable may leave out, or infinity
    bint inverse,
    const double[:, ::1] given, double[:, ::1] found, Py_ssize_t start, Py_ssize_t end,
):
    """Replace the NaN of `found` in these rows above the diagonal, and their mirror images.

    Each becomes the correlation at the `given` r, or with `inverse` the r that gives the `given`
    correlation. It stays NaN if r is beyond the pair's limit. Returns a bound on the truncation
    error of the pairs with a smooth variable, and the least slope at any r that was found.
    """
    cdef Py_ssize_t k, l, i, tile, n = c.shape[1], d = found.shape[0]
    cdef double[::1] products = np.zeros(n * LANES), reaches = np.empty(d)
    cdef double rough_limit = exp(LOG_ACCURACY / n), left = 0, limit, rest
    cdef Pairs pairs
    pairs.count, pairs.n_terms, pairs.products, pairs.least_slope = 0, n, &products[0], 1
    with nogil:
        for k in range(start, d):
            reaches[k] = pow(sqrt(allowed) / rests[places[k]], 1.0 / n) if places[k] >= 0 else 0
        for tile in range(start // TILE, (d - 1) // TILE + 1):
            for k in range(start, end):
                for l in range(max(k + 1, tile * TILE), min(d, (tile + 1) * TILE)):
                    if not isnan(found[k, l]) or places[k] < 0 or places[l] < 0:
                        continue
                    limit = rough_limit
                    if smooth[k] or smooth[l]:
                        limit = min(reaches[k] * reaches[l], BELOW_ONE)
                    if not fabs(given[k, l]) <= limit:  # no correlation is larger than its r
                        continue
                    rest = rests[places[k]] * rests[places[l]]
                    if (smooth[k] or smooth[l]) and not inverse and min(rest, allowed) > left:
                        if allowed < 1:
                            left = min(rest, allowed)
                        else:
                            left = max(left, rest * pow(fabs(given[k, l]), <double>n))
                    i = pairs.count
                    pairs.first[i], pairs.second[i] = &c[places[k], 0], &c[places[l], 0]
                    pairs.entries[0][i], pairs.entries[1][i] = &found[k, l], &found[l, k]
                    pairs.given[i], pairs.limits[i], pairs.count = given[k, l], limit, i + 1
                    if pairs.count == LANES:
                        settle(&pairs, inverse)
        settle(&pairs, inverse)
    return left, pairs.least_slope


cdef void settle(Pairs* pairs, bint inverse) noexcept nogil:
    cdef Py_ssize_t i
    pairs.n_ready = 0
    for i in range(LANES):
        pairs.r[i] = pairs.given[i] if i < pairs.count else 0
    if inverse:
        find_roots(pairs)
    else:
        sum_series(pairs)
        for i in range(pairs.count):
            pairs.entries[0][i][0] = pairs.entries[1][i][0] = pairs.values[i]
    pairs.count = 0


cdef cloned sum_series(Pairs* pairs) noexcept nogil:
    cdef Py_ssize_t i, n, used
    cdef double largest = 0
    cdef double r[LANES]
    cdef double values[LANES]
    cdef double changes[LANES]
    cdef double* products = pairs.products
    for i in range(LANES):
        r[i], values[i], changes[i] = pairs.r[i], 0, 0
        largest = max(largest, fabs(r[i]))
    used = <Py_ssize_t>min(<double>pairs.n_terms, LOG_ACCURACY / log(max(largest, 1e-300)) + 1)
    for i in range(pairs.count):
        for n in range(pairs.n_ready, used):
            products[n * LANES + i] = pairs.first[i][n] * pairs.second[i][n]
    pairs.n_ready = max(pairs.n_ready, used)
    for n in range(used - 1, -1, -1):
        for i in range(LANES):
            changes[i] = changes[i] * r[i] + values[i]
            values[i] = values[i] * r[i] + products[n * LANES + i]
    for i in range(LANES):
        pairs.values[i], pairs.slopes[i] = r[i] * values[i], values[i] + r[i] * changes[i]


cdef void find_roots(Pairs* pairs) noexcept nogil:
    # Newton's method inside a bracket. The series rises. A pair that is settled has r = 0.
    cdef double low[LANES]
    cdef double high[LANES]
    cdef bint end_tried[LANES]
    cdef bint is_open[LANES]
    cdef Py_ssize_t i, step, n_open = pairs.count
    cdef double r, excess, end
    for i in range(pairs.count):
        low[i], high[i], end_tried[i], is_open[i] = -pairs.limits[i], pairs.limits[i], False, True
    for step in range(100):
        if n_open == 0:
            break
        sum_series(pairs)
        for i in range(pairs.count):
            if not is_open[i]:
                continue
            r, excess = pairs.r[i], pairs.values[i] - pairs.given[i]
            if fabs(excess) <= 4e-15 or step == 99:
                pairs.entries[0][i][0] = pairs.entries[1][i][0] = r
                pairs.least_slope = min(pairs.least_slope, pairs.slopes[i])
            elif not (fabs(r) == pairs.limits[i] and excess * r < 0):
                if excess > 0:
                    high[i] = r
                else:
                    low[i] = r
                r -= excess / pairs.slopes[i]
                if not low[i] < r < high[i]:
                    r = (low[i] + high[i]) / 2
                    end = high[i] if pairs.given[i] > 0 else low[i]
                    if not end_tried[i] and fabs(end) == pairs.limits[i]:
                        r, end_tried[i] = end, True
                pairs.r[i] = r
                continue
            pairs.r[i], is_open[i], n_open = 0, False, n_open - 1
