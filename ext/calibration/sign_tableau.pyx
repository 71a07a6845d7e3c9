"""The whole pivot loop of the truncated tableau, for columns that are extreme measures.

The method is from MacDonald (2020).

Row r of the system is a pair (k, l), in row-major order. Its entry in the column of signs s is
ends[0, r] if s[k] == s[l] and ends[1, r] if not. The last row holds ones.

The tableau has d + 1 shortcuts. The star of variable k is ends[1] - ends[0] in the pairs with k,
and zero elsewhere. The last shortcut is the column of equal signs.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int8_t, uint64_t
from libc.string cimport memcpy, memset

from flip_search cimport FLIPS_PER_SIGN, advanced_search, flip_search, start_search
from long_step cimport MOST_BREAKS, long_step, negate, negate_equations
from numeric cimport axpy, dot, magnitude, real
from random_bits cimport next_bits, next_index
from row_operations cimport (
    DUALS, ENTERING, artificial_sum, ratio_test, row_operations_update, transform_entering,
)

cdef enum:
    FLIP, ROUNDED, ADVANCED, RANDOM

cdef enum:  # the rows of `work`
    BEST, TRIAL, FIELD

cdef enum:
    # More rounds or restarts save a few pivots, but cost more time than those pivots do.
    DINKELBACH_ROUNDS = 3
    RESTARTS_PER_ROUND = 2
    RESTART_FLIPS = 2  # the signs of a basic column that a restart flips, on average
    LAST_RESORT_BATCHES = 16  # of d restarts each, before the much slower advanced search
    LEAST_GAIN = 100  # in units of the noise in a gain

PRICING_RULES = ("flip", "rounded", "advanced", "random")


def run(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index,
    real[:, ::1] ends,  # in and out: a long step negates some equations
    const real[:, ::1] metric,  # s @ metric @ s estimates the length of a column's edge
    int8_t[:, ::1] basis,  # in and out: the signs that each row holds
    int rule, int max_width, double goal, double noise, Py_ssize_t max_pivots, uint64_t seed,
):
    """Pivot until the artificial variables sum to `goal`, or no column is found.

    Returns the number of pivots, which is `max_pivots` unless one of those happened. Pivot k
    draws from ``seed + k``, so a run may be split into several calls without changing it.
    """
    cdef int d = basis.shape[1], m = basis.shape[0], passed = -1, row, k
    cdef int[MOST_BREAKS] rows
    cdef real[:, ::1] board = np.zeros((d, d), dtype=np.asarray(ends).dtype)
    cdef real[:, ::1] work = np.zeros((3, d), dtype=np.asarray(ends).dtype)
    cdef int8_t[::1] signs = np.empty(d, np.int8)
    cdef real gain
    cdef uint64_t state
    cdef Py_ssize_t pivots = 0
    with nogil:
        while pivots < max_pivots and artificial_sum(vectors, index) > goal:
            state = seed + pivots
            state = next_bits(&state)
            gain = price(vectors, ends, metric, basis, board, work, rule, max_width, noise, &state)
            if gain <= 0:
                break
            for k in range(d):
                signs[k] = 1 if work[BEST, k] == work[BEST, 0] else -1
            shorten_column(vectors, ends, d, &signs[0])
            transform_entering(stored, delayed, vectors, index)
            if rule != ROUNDED:
                passed = long_step(vectors, index, m, m - 1, gain, noise, rows)
            row = ratio_test(vectors, noise) if passed < 0 else rows[passed]
            if row < 0:
                break
            if passed > 0:
                gain -= negate_equations(stored, delayed, vectors, index, passed, rows)
                negate(&ends[0, 0], passed, rows)
                negate(&ends[1, 0], passed, rows)
            row_operations_update(stored, delayed, vectors, index, row, gain, noise)
            memcpy(&basis[row, 0], &signs[0], d)
            pivots += 1
    return pivots


cdef void shorten_column(
    real[:, ::1] vectors, const real[:, ::1] ends, int d, const int8_t* s
) noexcept nogil:
    # Writes the column of s in terms of the shortcuts, so that about a quarter of its entries are
    # not zero. The signs of a pair differ when just one is the rarer sign. So the column is that
    # of equal signs, plus the star of each variable with the rarer sign, less twice the pairs
    # among those variables.
    cdef int m = ends.shape[1] + 1, k, l, r, first = 0, total = 0
    for k in range(d):
        total += s[k]
    cdef int8_t rarer = -1 if total > 0 else 1
    memset(&vectors[ENTERING, 0], 0, m * sizeof(real))
    for k in range(d):
        vectors[ENTERING, m + k] = s[k] == rarer
        for l in range(k + 1, d if s[k] == rarer else 0):
            r = first + l - k - 1
            vectors[ENTERING, r] = 2 * (s[l] == rarer) * (ends[0, r] - ends[1, r])
        first += d - k - 1
    vectors[ENTERING, m + d] = 1


cdef real price(
    real[:, ::1] vectors, const real[:, ::1] ends, const real[:, ::1] metric,
    const int8_t[:, ::1] basis, real[:, ::1] board, real[:, ::1] work, int rule, int max_width,
    double noise, uint64_t* seed,
) noexcept nogil:
    # Leaves an improving column in vectors[ENTERING] and returns its gain, or returns 0.
    cdef int m = basis.shape[0], d = board.shape[0], k, r, _attempt
    cdef real* best = &work[BEST, 0]
    cdef real* field = &work[FIELD, 0]
    cdef real least_gain = 0, gain, offset, total
    for r in range(m):
        least_gain += LEAST_GAIN * noise * magnitude(vectors[DUALS, r])

    # A column's reduced cost is its gameboard sum less `offset`.
    offset = fill_board(vectors, ends, board, rule == ROUNDED)
    if rule == RANDOM:
        for _attempt in range(m):
            for k in range(d):
                best[k] = 1 if next_bits(seed) & 1 else -1
            if start_search(d, &board[0, 0], best, field) < offset - least_gain:
                break
    else:
        for k in range(d):
            best[k] = -1 if board[0, k] > 0 else 1
        total = start_search(d, &board[0, 0], best, field)
        total += flip_search(d, &board[0, 0], best, field, FLIPS_PER_SIGN * d)
        if rule != ROUNDED:
            steepen(metric, basis, board, work, offset, total, seed)
        if rule == ADVANCED:
            total = start_search(d, &board[0, 0], best, field)
            advanced_search(d, &board[0, 0], best, field, total, -INFINITY, 2)
    gain = fill_column(vectors, ends, d, best)
    if gain > least_gain:
        return gain

    offset = fill_board(vectors, ends, board, False)
    total = start_search(d, &board[0, 0], best, field)
    for _attempt in range(LAST_RESORT_BATCHES):
        total = restart(basis, board, work, total, d, seed)
        if total < offset - least_gain:
            break
    total = start_search(d, &board[0, 0], best, field)
    advanced_search(d, &board[0, 0], best, field, total, offset - least_gain, max_width)
    gain = fill_column(vectors, ends, d, best)
    return gain if gain > least_gain else 0


cdef void steepen(
    const real[:, ::1] metric, const int8_t[:, ::1] basis, real[:, ::1] board,
    real[:, ::1] work, real offset, real total, uint64_t* seed,
) noexcept nogil:
    # Steepest-edge pricing. With strong correlations, the columns of greatest gain are so unlike
    # the target that they allow only a tiny step. Dinkelbach's iteration (1967) maximises
    # gain / length instead: it adds the length, times the best ratio so far, to the board.
    cdef int d = board.shape[0], k, _round
    cdef real* best = &work[BEST, 0]
    cdef real* field = &work[FIELD, 0]
    cdef real length, extra
    for _round in range(DINKELBACH_ROUNDS):
        if total >= offset:
            return
        length = 0
        for k in range(d):
            length += best[k] * dot(d, &metric[k, 0], best)
        extra = (offset - total) / length
        for k in range(d):
            offset -= extra * metric[k, k]
            axpy(d, 2 * extra, &metric[k, 0], &board[k, 0])
            board[k, k] = 0
        total = start_search(d, &board[0, 0], best, field)
        total += flip_search(d, &board[0, 0], best, field, FLIPS_PER_SIGN * d)
        total = restart(basis, board, work, total, RESTARTS_PER_ROUND, seed)


cdef real restart(
    const int8_t[:, ::1] basis, const real[:, ::1] board, real[:, ::1] work, real least,
    int attempts, uint64_t* seed,
) noexcept nogil:
    # Searches start near basic columns. Those have a gain of zero, so any descent gains.
    cdef int d = board.shape[0], k, _attempt
    cdef Py_ssize_t row
    cdef real total
    for _attempt in range(attempts):
        row = next_index(seed, basis.shape[0])
        for k in range(d):
            work[TRIAL, k] = basis[row, k] * (-1 if next_index(seed, d) < RESTART_FLIPS else 1)
        total = start_search(d, &board[0, 0], &work[TRIAL, 0], &work[FIELD, 0])
        total += flip_search(
            d, &board[0, 0], &work[TRIAL, 0], &work[FIELD, 0], FLIPS_PER_SIGN * d)
        if total < least:
            least = total
            for k in range(d):
                work[BEST, k] = work[TRIAL, k]
    return least


cdef real fill_board(
    const real[:, ::1] vectors, const real[:, ::1] ends, real[:, ::1] board, bint rounded
) noexcept nogil:
    cdef int d = board.shape[0], k, l, r = 0
    cdef real offset = vectors[DUALS, ends.shape[1]], half_range
    for k in range(d):
        for l in range(k + 1, d):
            half_range = (ends[0, r] - ends[1, r]) / 2
            if rounded:
                half_range = 1 if half_range > 0 else -1
            board[k, l] = board[l, k] = -vectors[DUALS, r] * half_range
            offset += vectors[DUALS, r] * (ends[0, r] + ends[1, r]) / 2
            r += 1
    return offset


cdef real fill_column(
    real[:, ::1] vectors, const real[:, ::1] ends, int d, const real* s
) noexcept nogil:
    cdef int k, l, r = 0
    for k in range(d):
        for l in range(k + 1, d):
            vectors[ENTERING, r] = ends[<int>(s[k] != s[l]), r]
            r += 1
    vectors[ENTERING, r] = 1
    return dot(r + 1, &vectors[DUALS, 0], &vectors[ENTERING, 0])
