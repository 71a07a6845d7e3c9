# The flip search (MacDonald, 2020): local search for signs s that lower the gameboard sum,
# s @ board @ s / 2. The board is d x d, symmetric, with a zero diagonal. `field` holds board @ s,
# so flipping k changes the sum by -2 s[k] field[k], and costs O(d). gameboard.pyx is the entry
# point from Python.

from dense cimport products
from numeric cimport axpy, dot, real

cdef enum:
    MAX_WIDTH = 8  # simultaneous flips; a width costs d ** width
    FLIPS_PER_SIGN = 4  # ends a descent that rounding keeps going; one seldom needs over 1

cdef extern from *:
    """
    CYTHON_UNUSED HC_CLONES static int hc_best_flip(int d, const double *s, const double *field) {
        /* Four maxima hide the latency of the comparisons. */
        double most[4] = {0}, gain;
        int k, i;
        for (k = 1; k + 4 <= d; k += 4) {
            #pragma omp simd private(gain)
            for (i = 0; i < 4; i++) {
                gain = s[k + i] * field[k + i];
                most[i] = gain > most[i] ? gain : most[i];
            }
        }
        for (; k < d; k++) gain = s[k] * field[k], most[0] = gain > most[0] ? gain : most[0];
        for (i = 1; i < 4; i++) most[0] = most[i] > most[0] ? most[i] : most[0];
        for (k = 1; k < d && most[0] > 0; k++)
            if (s[k] * field[k] == most[0]) return k;
        return 0;
    }
    """
    int hc_best_flip(int d, const double* s, const double* field) noexcept nogil


cdef inline real start_search(int d, const real* board, const real* s, real* field) noexcept nogil:
    products(d, d, d, board, s, field)
    return dot(d, s, field) / 2


cdef inline real flip(int d, const real* board, real* s, real* field, int k) noexcept nogil:
    s[k] = -s[k]
    axpy(d, 2 * s[k], board + <Py_ssize_t>k * d, field)
    return 2 * s[k] * field[k]


cdef inline int best_flip(int d, const real* s, const real* field) noexcept nogil:
    # The sign after the first whose flip lowers the sum most, or 0 if none lowers it.
    cdef int k, best = 0
    cdef real most = 0
    if real is double:
        best = hc_best_flip(d, s, field)
    else:
        for k in range(1, d):
            if s[k] * field[k] > most:
                best, most = k, s[k] * field[k]
    return best


cdef inline real flip_search(
    int d, const real* board, real* s, real* field, int max_flips
) noexcept nogil:
    # Flips the best single sign until none helps, and returns the change in the sum. The thesis
    # never flips the first sign; here it is the last resort.
    cdef int best, _flips
    cdef real change = 0
    for _flips in range(max_flips):
        best = best_flip(d, s, field)
        if best == 0 and not s[0] * field[0] > 0:
            break
        change += flip(d, board, s, field, best)
    return change


cdef inline real flip_several(
    int d, const real* board, real* s, real* field, int width, real worthwhile
) noexcept nogil:
    # Makes the best `width` simultaneous flips if they lower the sum by over `worthwhile`.
    cdef int chosen[MAX_WIDTH]
    cdef int best[MAX_WIDTH]
    cdef int depth = 0, k = 0, i
    cdef real change = 0, least = -worthwhile
    cdef bint found = False
    while True:
        if k > d - (width - depth):
            if depth == 0:
                break
            depth -= 1
            k = chosen[depth]
            change += flip(d, board, s, field, k)
        elif depth < width - 1:
            chosen[depth] = k
            depth += 1
            change += flip(d, board, s, field, k)
        elif change - 2 * s[k] * field[k] < least:
            chosen[depth] = k
            least, found = change - 2 * s[k] * field[k], True
            for i in range(width):
                best[i] = chosen[i]
        k += 1
    change = 0
    for i in range(width if found else 0):
        change += flip(d, board, s, field, best[i])
    return change


cdef inline real advanced_search(
    int d, const real* board, real* s, real* field, real total, real goal, int max_width
) noexcept nogil:
    # The advanced search: widens to 2, 3, ... flips while the sum is not below `goal`.
    cdef int width = 2, k, _moves
    cdef real change, size = 0
    total += flip_search(d, board, s, field, FLIPS_PER_SIGN * d)
    for k in range(d):
        size -= s[k] * field[k]
    for _moves in range(FLIPS_PER_SIGN * d + MAX_WIDTH):
        if total < goal or width > min(max_width, d // 2, MAX_WIDTH):
            break
        change = flip_several(d, board, s, field, width, 1e-12 * size)  # less may be rounding
        if change < 0:
            total += change + flip_search(d, board, s, field, FLIPS_PER_SIGN * d)
        width = 2 if change < 0 else width + 1
    return total
