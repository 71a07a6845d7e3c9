"""The Newton step of newton.pxd, for Python."""

from newton cimport take_newton_step
from numeric cimport real


def newton_step(
    const real[:, ::1] points,
    const real[::1] excess,
    real[::1] weights,  # in and out
    real[:, ::1] hessian,  # scratch, n x n
    real[:, ::1] upper,  # scratch, n x n
    Py_ssize_t[:, ::1] indices,  # scratch, 3 x n
    double ridge,
    double threshold,
    Py_ssize_t max_pivots,
):
    take_newton_step(
        points, excess, weights, hessian, upper, indices, ridge, threshold, max_pivots
    )
