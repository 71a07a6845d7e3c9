"""One simplex step at a time, for a pivot loop that runs in Python."""

from numeric cimport magnitude, real
from row_operations cimport (
    ENTERING, IS_REAL, MOST_DELAYED, VALUES, artificial_sum, flush_updates, phase_two_row,
    ratio_test, transform_entering,
)
from row_operations cimport row_operations_update as update

DELAYED_UPDATES = MOST_DELAYED


def transform(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index
):
    """Multiply the entering column by the row-operations matrix, in place."""
    with nogil:
        transform_entering(stored, delayed, vectors, index)


def infeasibility(real[:, ::1] vectors, int[:, ::1] index):
    """The sum of the artificial variables."""
    return artificial_sum(vectors, index)


def refine(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index,
    const real[::1] b, const long double[::1] reached,
):
    """One step of iterative refinement, given A x as `reached`. Returns the largest correction."""
    cdef Py_ssize_t i
    cdef real* values = &vectors[VALUES, 0]
    cdef real* correction = &vectors[ENTERING, 0]
    cdef real largest = 0
    with nogil:
        for i in range(b.shape[0]):
            correction[i] = (<long double>b[i] - (0 if index[IS_REAL, i] else values[i])
                             - reached[i])
        transform_entering(stored, delayed, vectors, index)
        for i in range(b.shape[0]):
            values[i] += correction[i]
            if values[i] < 0:
                values[i] = 0
            largest = max(largest, magnitude(correction[i]))
    return largest


def leaving_row(real[:, ::1] vectors, double noise):
    """The row that the transformed column enters, or -1 if nothing blocks it."""
    return ratio_test(vectors, noise)


def leaving_row_in_phase_two(real[:, ::1] vectors, int[:, ::1] index, double noise):
    """As `leaving_row`, when the artificial variables must stay at zero."""
    return phase_two_row(vectors, index, noise)


def row_operations_update(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index,
    int row, const real[::1] gain, double noise,
):
    """Bring the transformed column into `row`. The gain is an array, to keep its precision."""
    with nogil:
        update(stored, delayed, vectors, index, row, gain[0], noise)


def flush(real[:, ::1] stored, real[:, :, ::1] delayed, int[:, ::1] index):
    """Apply the delayed updates."""
    with nogil:
        flush_updates(stored, delayed, index)
