# The rows of a polytope that gave the latest cuts, in single precision.
#
# The ellipsoid method keeps returning to about n rows. Those fit the fastest cache, and single
# precision ranks them well, because it sees only how far x has moved from `anchor`. A shortlist
# only suggests a row: no claim rests on it.

from libc.string cimport memcpy

from vectors cimport HC_QUADS
from numeric cimport cloned, magnitude, real
from storage cimport claim

cdef enum:
    LANES = 16  # rows that are stored side by side, for vector instructions
    ROWS_PER_VARIABLE = 4  # the most that are held; a vertex needs 1
    # A row is dropped after this many times n cuts from other rows. One that is active at the
    # optimum gives about one cut in n.
    IDLE_CUTS_PER_VARIABLE = 8

cdef extern from *:
    """
    #if HC_QUADS
    CYTHON_UNUSED HC_CLONES static int hc_deepest(
            Py_ssize_t n, const float *entries, const float *depths, const float *x) {
        const hc_floats *row = (const hc_floats *)entries, *start = (const hc_floats *)depths;
        const hc_ints lanes = {0, 1, 2, 3, 4, 5, 6, 7};
        hc_floats sums[8] = {start[0], start[1]};
        hc_ints keys[2], better, best;
        int i, most = -1;
        for (; n > 0; n -= 4, x += 4, row += 8)
            for (i = 0; i < 8; i++) sums[i] += x[i / 2] * row[i];
        /* Positive floats order as their bits do. The last four make way for the lane. */
        for (i = 0; i < 2; i++) {
            keys[i] = (hc_ints)((sums[i] + sums[i + 2]) + (sums[i + 4] + sums[i + 6]));
            keys[i] = (keys[i] & ~15) | (lanes + 8 * i);
        }
        better = keys[1] > keys[0];
        best = (keys[1] & better) | (keys[0] & ~better);
        for (i = 0; i < 8; i++) most = best[i] > most ? best[i] : most;
        return most < 0 ? -1 : most & 15;
    }
    #else
    #define hc_deepest(...) (-1)
    #endif
    """
    # The lane with the greatest depths + entries @ x, or -1 if all are negative.
    int hc_deepest(Py_ssize_t n, const float* entries, const float* depths,
                   const float* x) noexcept nogil


cdef struct Shortlist:
    Py_ssize_t n, padded  # the variables, and that rounded up to a multiple of 4
    Py_ssize_t count, capacity, cuts
    Py_ssize_t first  # the place at which the last suggestion's block begins
    Py_ssize_t period  # the suggestions from one look at all rows to the next
    Py_ssize_t least_period, left
    Py_ssize_t* rows  # the polytope's row in each place
    Py_ssize_t* used_at  # the value of `cuts` when it last gave one
    float* entries  # unit normals; column j of a place is at `_entries(place)[j * LANES]`
    float* depths  # how far the anchor is beyond each row, times `scale`
    float* moved  # x - anchor, times `scale`
    double scale
    void* anchor


cdef inline void prepare(
    Shortlist* held, list owner, Py_ssize_t m, Py_ssize_t n, Py_ssize_t itemsize
) except *:
    cdef Py_ssize_t blocks = (min(m, ROWS_PER_VARIABLE * n) + LANES - 1) // LANES
    held.n, held.padded, held.capacity = n, (n + 3) // 4 * 4, blocks * LANES
    held.count = held.cuts = held.first = held.left = 0
    # So many suggestions cost about as much as one scan of all the rows.
    held.period = held.least_period = 1 + m // max(held.capacity, 1)
    held.rows = <Py_ssize_t*>claim(owner, 2 * held.capacity, sizeof(Py_ssize_t))
    held.used_at = held.rows + held.capacity
    held.entries = <float*>claim(owner, (held.capacity + 1) * (held.padded + 1), sizeof(float))
    held.depths = held.entries + held.capacity * held.padded
    held.moved = held.depths + held.capacity
    held.anchor = claim(owner, n, itemsize)


cdef inline Py_ssize_t suggest(Shortlist* held, const real* x) noexcept nogil:
    # The place of a row that x seems to be beyond, or -1. Blocks take turns, and the first with
    # such a row gives its farthest: all these cuts are shallow, so the choice matters little.
    cdef Py_ssize_t _block, lane
    if held.left == 0:
        return -1
    held.left -= 1
    _shift(held.n, x, <real*>held.anchor, held.scale, held.moved)
    for _block in range((held.count + LANES - 1) // LANES):
        held.first = held.first + LANES if held.first + LANES < held.count else 0
        lane = hc_deepest(
            held.padded, _entries(held, held.first), held.depths + held.first, held.moved)
        if 0 <= lane < held.count - held.first:
            return held.first + lane
    return -1


cdef inline void note_cut(Shortlist* held, Py_ssize_t place) noexcept nogil:
    held.cuts += 1
    held.used_at[place] = held.cuts


cdef inline void admit(
    Shortlist* held, Py_ssize_t row, const real* normal, real inverse_length
) noexcept nogil:
    # Adds the row that a full scan found, if need be in place of the one that has been idle
    # longest. A new row shows that the shortlist misses deep cuts, so the next full scan comes
    # sooner.
    cdef Py_ssize_t j, place = held.count, idlest = 0
    cdef real entry
    for j in range(held.count):
        if held.rows[j] == row:
            note_cut(held, j)
            held.period = min(2 * held.period, held.least_period + IDLE_CUTS_PER_VARIABLE * held.n)
            return
        if held.used_at[j] < held.used_at[idlest]:
            idlest = j
    if place == held.capacity:
        place = idlest
    else:
        held.count += 1
    held.rows[place], held.period = row, max(held.period // 2, held.least_period)
    note_cut(held, place)
    for j in range(held.n):
        entry = normal[j] * inverse_length
        _entries(held, place)[j * LANES] = entry if magnitude(entry) > 1e-20 else 0  # not subnormal


cdef inline void anchor_at(Shortlist* held, const real* x, const real* depths) noexcept nogil:
    # Drops the idle rows, and starts afresh from x, which is `depths[i]` beyond row i.
    cdef Py_ssize_t j, place = 0
    cdef real largest = 0
    while place < held.count:
        if held.cuts - held.used_at[place] <= IDLE_CUTS_PER_VARIABLE * held.n:
            largest = max(largest, magnitude(depths[held.rows[place]]))
            place += 1
            continue
        held.count -= 1
        held.rows[place], held.used_at[place] = held.rows[held.count], held.used_at[held.count]
        for j in range(held.n):
            _entries(held, place)[j * LANES] = _entries(held, held.count)[j * LANES]
    held.left = held.period
    held.scale = 1 / largest if largest > 0 else 1
    for place in range(held.count):
        held.depths[place] = depths[held.rows[place]] * held.scale
    for place in range(held.count, held.capacity):
        held.depths[place] = -1e30
    memcpy(held.anchor, x, held.n * sizeof(real))


cdef inline float* _entries(Shortlist* held, Py_ssize_t place) noexcept nogil:
    return held.entries + place // LANES * LANES * held.padded + place % LANES


cdef inline cloned _shift(
    Py_ssize_t n, const real* x, const real* anchor, double scale, float* moved
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        moved[j] = <float>((x[j] - anchor[j]) * scale)
