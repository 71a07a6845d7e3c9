"""Sorted uniform times without sorting: partial sums of exponentials, over their total."""

from libc.math cimport INFINITY, nextafter


def fill_times(
    const Py_ssize_t[::1] counts,  # of each run; run i lies in period i % periods
    Py_ssize_t periods, double horizon,
    const double[::1] gaps,  # standard exponentials: one for each event, and one for each run
    double[::1] times,  # out: the runs, end to end
):
    cdef Py_ssize_t run, i, done = 0, count
    cdef double total, start, first, end
    with nogil:
        for run in range(counts.shape[0]):
            count, total = counts[run], 0
            if count == 0:
                continue
            for i in range(done, done + count):
                total += gaps[i + run]
                times[i] = total
            total += gaps[done + count + run]
            start, end = (run % periods) * horizon, (run % periods + 1) * horizon
            # Rounding must not move an event into another period.
            first = nextafter(start, INFINITY)
            for i in range(done, done + count):
                times[i] = min(max(start + horizon * (times[i] / total), first), end)
            done += count
