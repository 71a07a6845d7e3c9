"""The flip search, and enumeration, for signs s with a low gameboard sum, s @ board @ s / 2."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int8_t, uint64_t

from flip_search cimport advanced_search, flip, flip_search as descend, start_search
from numeric cimport real

cdef enum:
    REFRESH_PERIOD = 4096  # flips between fresh sums, which stop rounding errors from adding up


def flip_search(const real[:, ::1] board, int8_t[:, ::1] signs, int max_flips, int width=1):
    """Run the flip search from each row of `signs`, in place, and return the sums.

    With `width` above 1, go on until no move of that many flips helps.
    """
    cdef int d = board.shape[0], k
    cdef Py_ssize_t j
    sums = np.empty(signs.shape[0], dtype=np.asarray(board).dtype)
    cdef real[::1] totals = sums
    cdef real[:, ::1] work = np.empty((2, d), dtype=sums.dtype)
    cdef real* s = &work[0, 0]
    cdef real* field = &work[1, 0]
    with nogil:
        for j in range(signs.shape[0]):
            for k in range(d):
                s[k] = signs[j, k]
            totals[j] = start_search(d, &board[0, 0], s, field)
            totals[j] += descend(d, &board[0, 0], s, field, max_flips)
            if width > 1:
                totals[j] = advanced_search(
                    d, &board[0, 0], s, field, totals[j], -INFINITY, width)
            for k in range(d):
                signs[j, k] = 1 if s[k] == s[0] else -1
    return sums


def least_signs(const real[:, ::1] board):
    """The signs with the least sum of all, found in Gray-code order with one flip a step."""
    cdef int d = board.shape[0], k
    cdef real[:, ::1] work = np.ones((2, d), dtype=np.asarray(board).dtype)
    cdef real* s = &work[0, 0]
    cdef real* field = &work[1, 0]
    cdef real total, least
    cdef uint64_t step, best = 0
    with nogil:
        total = least = start_search(d, &board[0, 0], s, field)
        for step in range(1, 1ULL << (d - 1)):
            k = 0
            while not (step >> k) & 1:
                k += 1
            total += flip(d, &board[0, 0], s, field, k + 1)
            if step % REFRESH_PERIOD == 0:
                total = start_search(d, &board[0, 0], s, field)
            if total < least:
                least, best = total, step ^ (step >> 1)
    return np.array([1] + [-1 if (best >> k) & 1 else 1 for k in range(d - 1)], dtype=np.int8)
