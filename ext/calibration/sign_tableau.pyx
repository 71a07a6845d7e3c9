"""The whole pivot loop of the truncated tableau, for columns that are extreme measures.

The method is from MacDonald (2020).

Row r of the system is a pair (k, l), in row-major order. Its entry in the column of signs s is
ends[0, r] if s[k] == s[l] and ends[1, r] if not. The last row holds ones.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int8_t, uint64_t
from libc.string cimport memcpy, memset

from flip_search cimport FLIPS_PER_SIGN, advanced_search, flip_search, start_search
from numeric cimport axpy, dot, magnitude, real
from random_bits cimport next_bits, next_index
from row_operations cimport (
    DUALS, ENTERING, IS_REAL, artificial_sum, ratio_test, row_operations_update, transform_entering,
)

cdef enum:
    FLIP, ROUNDED, ADVANCED, RANDOM

cdef enum:  # the rows of `work`
    BEST, TRIAL, FIELD

cdef enum:
    # More of these save pivots, but at d = 52 no more time than they take.
    DINKELBACH_ROUNDS = 3
    RESTARTS_PER_ROUND = 2
    RESTART_FLIPS = 2  # the signs of a basic column that a restart flips, on average
    LAST_RESORT_BATCHES = 16  # of d restarts each, before the far dearer advanced search
    LEAST_GAIN = 100  # in units of the noise in a gain

PRICING_RULES = ("flip", "rounded", "advanced", "random")


def run(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index,
    const real[:, ::1] ends,
    const real[:, ::1] metric,  # s @ metric @ s estimates the length of a column's edge
    int8_t[:, ::1] basis,  # in and out: the signs that each row holds
    int rule, int max_width, double goal, double noise, Py_ssize_t max_pivots, uint64_t seed,
):
    """Pivot until the artificial variables sum to `goal`, or no column is found.

    Returns the number of pivots, which is `max_pivots` unless one of those happened. Pivot k
    draws from ``seed + k``, so a run may be split into several calls without changing it.
    """
    cdef int m = basis.shape[0], d = basis.shape[1], row, near, k
    cdef uint64_t[:, ::1] packed = np.empty((m + 1, (d + 63) // 64), np.uint64)
    cdef real[:, ::1] board = np.zeros((d, d), dtype=np.asarray(ends).dtype)
    cdef real[:, ::1] work = np.zeros((3, d), dtype=np.asarray(ends).dtype)
    cdef int8_t[::1] signs = np.empty(d, np.int8)
    cdef real gain
    cdef uint64_t state
    cdef Py_ssize_t pivots = 0
    with nogil:
        for row in range(m):
            pack(d, &basis[row, 0], &packed[row, 0])
        while pivots < max_pivots and artificial_sum(vectors, index) > goal:
            state = seed + pivots
            state = next_bits(&state)
            gain = price(vectors, ends, metric, basis, board, work, rule, max_width, noise, &state)
            if gain <= 0:
                break
            for k in range(d):
                signs[k] = 1 if work[BEST, k] == work[BEST, 0] else -1
            pack(d, &signs[0], &packed[m, 0])
            near = nearest_row(packed, index, d)
            if near >= 0:
                subtract_column(vectors, ends, d, &basis[near, 0])
            transform_entering(stored, delayed, vectors, index)
            if near >= 0:
                vectors[ENTERING, near] += 1
            row = ratio_test(vectors, noise)
            if row < 0:
                break
            row_operations_update(stored, delayed, vectors, index, row, gain, noise)
            memcpy(&basis[row, 0], &signs[0], d)
            pack(d, &basis[row, 0], &packed[row, 0])
            pivots += 1
    return pivots


cdef void pack(int d, const int8_t* s, uint64_t* words) noexcept nogil:
    cdef int k
    memset(words, 0, (d + 63) // 64 * sizeof(uint64_t))
    for k in range(d):
        words[k // 64] |= <uint64_t>(s[k] < 0) << (k % 64)


cdef int nearest_row(const uint64_t[:, ::1] packed, const int[:, ::1] index, int d) noexcept nogil:
    # The real row whose signs, or their negatives, differ least from the last of `packed`, or -1.
    # G takes that row's column to a unit vector, so only the difference needs multiplying. With f
    # signs unlike, that has f (d - f) entries: never much over half, and mostly far fewer.
    cdef int m = packed.shape[0] - 1, row, word, unlike, near = -1, least = d
    for row in range(m):
        unlike = 0
        for word in range(packed.shape[1]):
            unlike += count_bits(packed[row, word] ^ packed[m, word])
        unlike = min(unlike, d - unlike)
        if unlike < least and index[IS_REAL, row]:
            near, least = row, unlike
    return near


cdef inline int count_bits(uint64_t bits) noexcept nogil:
    bits -= (bits >> 1) & 0x5555555555555555ULL
    bits = (bits & 0x3333333333333333ULL) + ((bits >> 2) & 0x3333333333333333ULL)
    return (((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef void subtract_column(
    real[:, ::1] vectors, const real[:, ::1] ends, int d, const int8_t* s
) noexcept nogil:
    cdef int k, l, r = 0
    for k in range(d):
        for l in range(k + 1, d):
            vectors[ENTERING, r] -= ends[<int>(s[k] != s[l]), r]
            r += 1
    vectors[ENTERING, r] = 0


cdef real price(
    real[:, ::1] vectors, const real[:, ::1] ends, const real[:, ::1] metric,
    const int8_t[:, ::1] basis, real[:, ::1] board, real[:, ::1] work, int rule, int max_width,
    double noise, uint64_t* seed,
) noexcept nogil:
    # Leaves an improving column in vectors[ENTERING] and returns its gain, or returns 0.
    cdef int m = vectors.shape[1], d = board.shape[0], k, r, _attempt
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
    # Far from the centre, the greatest gain belongs to columns so unlike the target that only
    # a tiny step is possible. Dinkelbach's iteration (1967) raises gain / length instead, by
    # charging the board for length at the best rate so far.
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
    # Basic columns have a reduced cost of zero, so any descent from one of them pays.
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
    cdef real offset = vectors[DUALS, vectors.shape[1] - 1], half_range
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
