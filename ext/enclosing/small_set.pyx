"""The whole search on a few well-conditioned points, where calls from Python would cost most."""

from libc.math cimport fabs, sqrt
from hullcert._kernels.blas cimport dgesvd

from excess_update cimport take_steps
from dense cimport add_rows
from moment_matrix cimport choose_core_set, factor_moments, standardize_rows
from newton cimport take_newton_step
from numeric cimport dot

import numpy as np

cdef enum:
    MOST_GAIN = 100  # the largest norm of the whitener at which the points can be used as they are
    MOST_SCALE_RATIO = 1024  # so that a plain SVD finds the short radii too
    FIRST_ORDER_STEPS = 40  # for each dimension; slower problems are left to the general search
    NEWTON_STEPS = 8  # they converge quadratically, so more would not help

cdef double NEWTON_GAP = 0.02  # above it the support changes too much for a Newton step to pay
cdef double LARGEST_GAP = 1e6  # beyond it, M is too near to singular for rank-one updates
cdef double RIDGE = 4e-11  # the machine epsilon to the power 2/3


def solve(
    const double[:, :] rows,
    bint lifted,
    double goal,
    Py_ssize_t max_steps,
    double[::1] weights,  # out
    double[:, ::1] frame,  # out: the centre, the radii, and then the d axes
):
    """Find weights with a gap near `goal`, and their ellipsoid. It proves nothing about them.

    Returns the number of steps and the gap, or None for points that are ill conditioned.
    """
    cdef Py_ssize_t n = rows.shape[0], d = rows.shape[1], size = d + lifted, steps, i, j
    cdef double[:, ::1] wide = np.empty((2 * (size + n) + 1, n))
    cdef double[:, ::1] points = wide[:size], white = wide[size:2 * size]
    cdef double[:, ::1] hessian = wide[2 * size:2 * size + n], factor = wide[2 * size + n:]
    cdef double[:, ::1] narrow = np.empty((2 * size + 6, size))
    cdef double[:, ::1] upper = narrow[:size], whitener = narrow[size:2 * size]
    cdef double[::1] excess = factor[n], spread = narrow[2 * size, :d]
    cdef Py_ssize_t[:, ::1] indices = np.empty((3, n), np.intp)
    cdef double gap, total

    standardize_rows(rows, lifted, frame[0], spread, points[lifted:])
    if not is_well_scaled(frame[0], spread):
        return None
    weights[:] = 1.0 / n
    points[:lifted, :] = 1
    factor_moments(points, weights, upper, whitener, excess[:0])
    if not 0 < dot(size * size, &whitener[0, 0], &whitener[0, 0]) < MOST_GAIN * MOST_GAIN:
        return None
    choose_core_set(points, lifted, weights)
    if not factor_moments(points, weights, upper, whitener, excess)[1] < LARGEST_GAP:
        return None

    steps = min(max_steps, FIRST_ORDER_STEPS * size)
    steps = take_steps(points, whitener, excess, weights, max(goal, NEWTON_GAP), steps, True)[0]
    gap = factor_moments(points, weights, upper, whitener, excess)[1]
    max_steps = min(max_steps, steps + NEWTON_STEPS)
    while goal < gap < 2 * NEWTON_GAP and steps < max_steps:
        white[:, :] = 0
        for i in range(size):
            add_rows(i + 1, n, n, &whitener[i, 0], &points[0, 0], &white[i, 0])
        take_newton_step(
            white, excess, weights, hessian, factor, indices, size * size * RIDGE,
            size * max(goal / 4, gap * gap / 100), 4 * n,
        )
        total = 0
        for j in range(n):
            total += weights[j]
        for j in range(n):
            weights[j] /= total
        gap = factor_moments(points, weights, upper, whitener, excess)[1]
        steps += 1
    if not gap < LARGEST_GAP:
        return None

    for j in range(d):
        frame[0, j] += lifted * upper[0, lifted + j] * spread[j]
        for i in range(d):
            whitener[j, i] = upper[lifted + i, lifted + j] * spread[j] * sqrt(d)
    return (steps, gap) if find_axes(whitener, frame, &narrow[2 * size + 1, 0]) else None


cdef bint is_well_scaled(const double[::1] origin, const double[::1] spread) noexcept:
    cdef double least = 1e100, most = 1e-100
    cdef Py_ssize_t j
    for j in range(spread.shape[0]):
        if not (1e-100 < spread[j] < 1e100 and fabs(origin[j]) < 1e6 * spread[j]):
            return False
        least, most = min(least, spread[j]), max(most, spread[j])
    return most <= MOST_SCALE_RATIO * least


cdef bint find_axes(double[:, ::1] transposed, double[:, ::1] frame, double* scratch) noexcept:
    # _, frame[1], frame[2:] = svd(transposed[:d, :d].T), with 5 d of scratch
    cdef int d = <int>frame.shape[1], lead = <int>transposed.shape[1], room = 5 * d, failed = 0
    cdef Py_ssize_t i, j
    dgesvd(
        "N", "O", &d, &d, &transposed[0, 0], &lead, &frame[1, 0],
        NULL, &d, NULL, &d, scratch, &room, &failed,
    )
    for i in range(d):
        for j in range(d):
            frame[2 + i, j] = transposed[j, i]
    return not failed and frame[1, d - 1] > 0
