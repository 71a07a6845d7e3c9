"""The rearrangement algorithm of Puccetti and Rüschendorf (2012), on a radix sort."""

import numpy as np

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

cdef enum:
    BITS = 11  # of a digit; three of them hold a single-precision key
    DIGITS = 2048


def rearrange(
    const double[:, ::1] values, const Py_ssize_t[::1] kinds, int[:, ::1] order, double[::1] totals
):
    """Order each column in turn against the sum of the others, which evens out `totals`.

    Column k has ``values[kinds[k], i]``, which ascend with i, in the row ``order[k, i]``.
    """
    cdef Py_ssize_t n = totals.shape[0], k, i
    cdef uint64_t[:, ::1] items = np.empty((2, n), np.uint64)
    cdef double[::1] others = np.empty(n)
    cdef const double* own
    cdef int* rows
    cdef double most, least, scale
    cdef float key
    cdef uint32_t bits, place
    with nogil:
        for k in range(order.shape[0]):
            own, rows = &values[kinds[k], 0], &order[k, 0]
            most = least = totals[rows[0]] - own[0]
            for i in range(n):
                others[i] = totals[rows[i]] - own[i]
                most, least = max(most, others[i]), min(least, others[i])
            if not most - least > 1e-300:
                continue
            # Keys are single precision. Measure them from the end that is nearer the median, so
            # that outliers at the other end do not cost the rest their digits.
            scale = 1 / (most - least)
            if most - others[n // 2] <= others[n // 2] - least:
                for i in range(n):
                    key = <float>((most - others[i]) * scale)
                    memcpy(&bits, &key, 4)
                    items[0, i] = <uint64_t>bits << 32 | <uint64_t>i
            else:
                for i in range(n):
                    key = <float>((others[i] - least) * scale)
                    memcpy(&bits, &key, 4)
                    items[0, i] = <uint64_t>(~bits) << 32 | <uint64_t>i
            sort_by_upper_half(n, &items[0, 0], &items[1, 0])
            for i in range(n):
                place = <uint32_t>items[1, i]
                items[0, i] = rows[place]
                totals[rows[place]] = others[place] + own[i]
            for i in range(n):
                rows[i] = <int>items[0, i]


cdef void sort_by_upper_half(Py_ssize_t n, uint64_t* items, uint64_t* out) noexcept nogil:
    # Stable, so that ties stay as they are. It overwrites `items`.
    cdef uint32_t[3][DIGITS] starts
    cdef uint32_t total, count
    cdef Py_ssize_t i, turn, digit
    memset(&starts[0][0], 0, sizeof(starts))
    for i in range(n):
        for turn in range(3):
            starts[turn][items[i] >> (32 + BITS * turn) & (DIGITS - 1)] += 1
    for turn in range(3):
        total = 0
        for digit in range(DIGITS):
            count = starts[turn][digit]
            starts[turn][digit] = total
            total += count
        for i in range(n):
            digit = items[i] >> (32 + BITS * turn) & (DIGITS - 1)
            out[starts[turn][digit]] = items[i]
            starts[turn][digit] += 1
        items, out = out, items
