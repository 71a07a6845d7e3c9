"""One simplex step at a time, for a pivot loop that runs in Python."""

from numeric cimport real
from row_operations cimport (
    MOST_DELAYED, flush_updates, phase_two_row, ratio_test, transform_entering,
)
from row_operations cimport row_operations_update as update

DELAYED_UPDATES = MOST_DELAYED


def transform(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index
):
    """Multiply the entering column by the row-operations matrix, in place."""
    with nogil:
        transform_entering(stored, delayed, vectors, index)


def leaving_row(real[:, ::1] vectors, double noise):
    """The row that the transformed column enters, or -1 if nothing blocks it."""
    return ratio_test(vectors, noise)


def leaving_row_in_phase_two(real[:, ::1] vectors, int[:, ::1] index, double noise):
    """The same when the artificial variables must stay at zero."""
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
