"""The functions of moment_matrix.pxd for Python, and a measure of their result."""

from dense cimport root
from moment_matrix cimport choose_core_set, factor_moments, standardize_rows
from numeric cimport real


def factor(
    const real[:, ::1] points,
    const real[::1] weights,
    real[:, ::1] upper,  # out
    real[:, ::1] whitener,  # out
    real[::1] excess,  # out
):
    return factor_moments(points, weights, upper, whitener, excess)


def standardize(
    const double[:, :] rows,
    bint lifted,
    double[::1] origin,  # out
    double[::1] spread,  # out
    double[:, ::1] out,  # out
):
    standardize_rows(rows, lifted, origin, spread, out)


def core_set(
    const real[:, ::1] points,
    bint lifted,
    real[::1] weights,  # out
):
    choose_core_set(points, lifted, weights)


def roundness(const real[:, ::1] points, const real[:, ::1] whitener, bint lifted):
    """Three lengths that say how far k coordinates are from having mean 0 and covariance I / k.

    They are ``norm(whitener[lifted:, lifted:] - sqrt(k) * eye(k))``, the Mahalanobis distance of
    the mean from 0, and ``norm(points[lifted:], axis=0).max()``.
    """
    cdef Py_ssize_t size = points.shape[0], i, j
    cdef real deviation = 0, offset = 0, reach = 0, entry, scale = root(<real>(size - lifted))
    with nogil:
        for i in range(lifted, size):
            offset += lifted * whitener[i, 0] * whitener[i, 0]
            for j in range(lifted, i + 1):
                entry = whitener[i, j] - (i == j) * scale
                deviation += entry * entry
        for j in range(points.shape[1]):
            entry = 0
            for i in range(lifted, size):
                entry += points[i, j] * points[i, j]
            reach = max(reach, entry)
    return <double>root(deviation), <double>root(offset), <double>root(reach)
