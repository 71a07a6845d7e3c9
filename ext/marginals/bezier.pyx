"""Piecewise polynomials in Bernstein form: one row of control points for each piece."""

import numpy as np

from libc.math cimport fabs

cdef enum:
    MOST_CONTROLS = 16
    BATCH = 64


def evaluate(const double[::1] edges, const double[:, ::1] controls, const double[::1] points):
    """The value at each point, which is first moved to within the edges."""
    cdef double binomials[MOST_CONTROLS]
    cdef double[::1] out = np.empty(points.shape[0])
    cdef double places[BATCH]
    cdef Py_ssize_t n, size, done = 0, piece = 0, count = controls.shape[1]
    cdef double start, end
    if not (0 < count <= MOST_CONTROLS and 0 < controls.shape[0] == edges.shape[0] - 1):
        raise ValueError("the controls do not fit the edges")
    binomials[0] = 1
    for n in range(1, count):
        binomials[n] = binomials[n - 1] * (count - n) / n
    with nogil:
        # Points mostly come in order, so those of one piece are taken together.
        while done < points.shape[0]:
            piece = locate(&edges[0], controls.shape[0], points[done])
            start, end, size = edges[piece], edges[piece + 1], 0
            while size == 0 or (size < BATCH and done + size < points.shape[0]
                                and start <= points[done + size] < end):
                places[size] = min(max((points[done + size] - start) / (end - start), 0.0), 1.0)
                size += 1
            evaluate_piece(count, binomials, &controls[piece, 0], size, places, &out[done])
            done += size
    return np.asarray(out)


cdef inline void evaluate_piece(
    Py_ssize_t count, const double* binomials, const double* row, Py_ssize_t size,
    const double* places, double* out,
) noexcept nogil:
    # Measured from the first control point, a monotone row gives terms of one sign.
    cdef double totals[BATCH]
    cdef double powers[BATCH]
    cdef double term
    cdef Py_ssize_t i, n
    for i in range(size):
        totals[i], powers[i] = 0, 1
    for n in range(1, count):
        term = binomials[n] * (row[n] - row[0])
        for i in range(size):
            powers[i] *= places[i]
            totals[i] = totals[i] * (1 - places[i]) + term * powers[i]
    for i in range(size):
        out[i] = row[0] + totals[i]


cdef inline Py_ssize_t locate(const double* edges, Py_ssize_t count, double point) noexcept nogil:
    cdef Py_ssize_t first = 0, last = count - 1, middle
    while first < last:
        middle = (first + last + 1) >> 1
        if edges[middle] <= point:
            first = middle
        else:
            last = middle - 1
    return first


def fit_monotone(
    const double[:, ::1] values,  # of a rising function, at the nodes of each piece
    const double[::1] nodes,
    const double[:, ::1] to_controls, const double[:, ::1] to_values,
    const double[:, ::1] to_errors,  # each row makes one term of the interpolation error
    const double[::1] rounding,  # of each piece's values
):
    """Fit each piece by its interpolant, forced to ascend, or by its chord if that is nearer.

    Returns the control points; each piece's error beyond rounding; and the most that this error
    moves the inverse function, as a share of the piece's length.
    """
    cdef Py_ssize_t piece, i, count = values.shape[1], last = count - 1
    cdef double[:, ::1] controls = np.empty((values.shape[0], count))
    cdef double[:, ::1] errors = np.empty((2, values.shape[0]))
    cdef double offsets[MOST_CONTROLS]
    cdef double rise, bent, flat, error, slope
    cdef double* own
    if not 1 < count <= MOST_CONTROLS:
        raise ValueError(f"a piece must have 2 to {MOST_CONTROLS} nodes")
    with nogil:
        for piece in range(values.shape[0]):
            for i in range(count):
                offsets[i] = values[piece, i] - values[piece, 0]
            own, rise = &controls[piece, 0], max(offsets[last], 0.0)
            own[0], own[last] = 0, rise
            for i in range(1, last):
                own[i] = min(max(plain_dot(count, &to_controls[i, 0], offsets), own[i - 1]), rise)
            bent, flat, slope = 0, 0, rise
            for i in range(1, count):
                bent = max(bent, fabs(plain_dot(count, &to_values[i, 0], own) - offsets[i]))
                flat = max(flat, fabs(rise * nodes[i] - offsets[i]))
                slope = min(slope, (offsets[i] - offsets[i - 1]) / (nodes[i] - nodes[i - 1]))
            for i in range(count):
                own[i] = values[piece, 0] + (rise * i / last if flat <= bent else own[i])
            error = min(flat, bent) - rounding[piece]
            for i in range(to_errors.shape[0]):
                error += fabs(plain_dot(count, &to_errors[i, 0], offsets))
            errors[0, piece] = max(error, 0.0)
            errors[1, piece] = error / max(slope, error) if error > 0 else 0
    return np.asarray(controls), np.asarray(errors[0]), np.asarray(errors[1])


cdef inline double plain_dot(Py_ssize_t count, const double* x, const double* y) noexcept nogil:
    # The shared dot product rounds differently on each CPU generation, and so would the tables.
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += x[i] * y[i]
    return total
