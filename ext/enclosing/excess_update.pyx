"""The entry point of the excess update, in double and long double; see excess_update.pxd."""

from excess_update cimport take_steps
from numeric cimport real


def excess_update(
    const real[:, ::1] points,
    const real[:, ::1] whitener,
    real[::1] excess,  # in and out
    real[::1] weights,  # in and out
    double goal,
    Py_ssize_t max_steps,
    bint away,
):
    """Move one weight and update every excess, up to `max_steps` times or until the gap is `goal`.

    Returns the number of steps, and the gap that is left.
    """
    return take_steps(points, whitener, excess, weights, goal, max_steps, away)
