# The rows of a polytope that gave the latest cuts, in single precision.
#
# The ellipsoid method keeps returning to about n rows. Those fit the fastest cache, and single
# precision ranks them well, because it sees only how far x has moved from `anchor`. A shortlist
# only suggests a row: no claim rests on it.

from libc.string cimport memcpy

from dense cimport HC_QUADS
from numeric cimport cloned, magnitude, real
from storage cimport claim

cdef enum:
    LANES = 16  # rows that are stored side by side, for vector instructions
    ROWS_PER_VARIABLE = 4  # the most that are held; a vertex needs 1
    IDLE_CUTS_PER_VARIABLE = 8  # after which a row is dropped; one at the vertex gives 1 in n

cdef extern from *:
    """
    #if HC_QUADS
    typedef float hc_floats __attribute__((vector_size(32), may_alias));
    typedef int hc_ints __attribute__((vector_size(32), may_alias));

    CYTHON_UNUSED HC_CLONES static Py_ssize_t hc_deepest(Py_ssize_t count, Py_ssize_t n,
            const float *entries, const float *depths, const float *x) {
        /* Positive floats order as their bits do. The last 12 make way for the row's place. */
        const hc_floats *row = (const hc_floats *)entries, *start = (const hc_floats *)depths;
        hc_ints places = {0, 1, 2, 3, 4, 5, 6, 7}, best = places - 8, key, better;
        int i, most = -1;
        for (; count > 0; count -= 16, start += 2) {
            hc_floats sums[8] = {start[0], start[1]};
            for (Py_ssize_t j = 0; j < n; j += 4, row += 8)
                for (i = 0; i < 8; i++) sums[i] += x[j + i / 2] * row[i];
            for (i = 0; i < 2; i++, places += 8) {
                key = (hc_ints)((sums[i] + sums[i + 2]) + (sums[i + 4] + sums[i + 6]));
                key = (key & ~4095) | places;
                better = key > best;
                best = (key & better) | (best & ~better);
            }
        }
        for (i = 0; i < 8; i++) most = best[i] > most ? best[i] : most;
        return most < 0 ? -1 : most & 4095;
    }
    #else
    #define hc_deepest(...) (-1)
    #endif
    #define HC_MOST_PLACES 4096
    """
    const Py_ssize_t HC_MOST_PLACES
    # The place with the greatest depths + entries @ x, or -1 if all are negative.
    Py_ssize_t hc_deepest(Py_ssize_t count, Py_ssize_t n, const float* entries,
                          const float* depths, const float* x) noexcept nogil


cdef struct Shortlist:
    Py_ssize_t n, padded  # the variables, and that rounded up to a multiple of 4
    Py_ssize_t count, capacity, cuts
    Py_ssize_t trust  # the suggestions from one look at all rows to the next
    Py_ssize_t least_trust, left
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
    cdef Py_ssize_t blocks = (min(m, ROWS_PER_VARIABLE * n, HC_MOST_PLACES) + LANES - 1) // LANES
    held.n, held.padded, held.capacity = n, (n + 3) // 4 * 4, blocks * LANES
    held.count = held.cuts = held.left = 0
    held.trust = held.least_trust = 1 + m // max(held.capacity, 1)  # these cost about one look
    held.rows = <Py_ssize_t*>claim(owner, 2 * held.capacity, sizeof(Py_ssize_t))
    held.used_at = held.rows + held.capacity
    held.entries = <float*>claim(owner, (held.capacity + 1) * (held.padded + 1), sizeof(float))
    held.depths = held.entries + held.capacity * held.padded
    held.moved = held.depths + held.capacity
    held.anchor = claim(owner, n, itemsize)


cdef inline Py_ssize_t suggest(Shortlist* held, const real* x) noexcept nogil:
    # The place of the row that x seems farthest beyond, or -1.
    cdef Py_ssize_t place
    if held.count == 0 or held.left == 0:
        return -1
    held.left -= 1
    _shift(held.n, x, <real*>held.anchor, held.scale, held.moved)
    place = hc_deepest(held.count, held.padded, held.entries, held.depths, held.moved)
    return place if place < held.count else -1


cdef inline void note_cut(Shortlist* held, Py_ssize_t place) noexcept nogil:
    held.cuts += 1
    held.used_at[place] = held.cuts


cdef inline void admit(
    Shortlist* held, Py_ssize_t row, const real* normal, real inverse_length
) noexcept nogil:
    # Takes in the farthest of all rows, if need be in place of the one that has been idle longest.
    # While such rows are new, the shortlist is missing deep cuts, and is trusted for less long.
    cdef Py_ssize_t j, place = held.count, idlest = 0
    cdef real entry
    for j in range(held.count):
        if held.rows[j] == row:
            note_cut(held, j)
            held.trust = min(2 * held.trust, held.least_trust + IDLE_CUTS_PER_VARIABLE * held.n)
            return
        if held.used_at[j] < held.used_at[idlest]:
            idlest = j
    if place == held.capacity:
        place = idlest
    else:
        held.count += 1
    held.rows[place], held.trust = row, max(held.trust // 2, held.least_trust)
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
    held.left = held.trust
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
