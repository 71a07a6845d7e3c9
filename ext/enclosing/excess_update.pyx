"""The steps of excess_update.pxd, for Python."""

from excess_update cimport take_steps
from numeric cimport real


def ascend(
    const real[:, ::1] points,
    const real[:, ::1] whitener,
    real[::1] excess,  # in and out
    real[::1] weights,  # in and out
    double goal,
    Py_ssize_t max_steps,
    bint away,
):
    return take_steps(points, whitener, excess, weights, goal, max_steps, away)
