# The row-operations matrix G of a truncated tableau (MacDonald, 2020) and its update, for the
# kernels that pivot on it. tableau.pyx is the entry point from Python.
#
# Column i of G is a unit vector for as long as row i holds its artificial variable, so only the
# other columns are kept: row c of `stored` is column order[c] of G. The latest rank-one updates
# wait in `delayed`, and go in as one matrix product:
#     G[:, order[c]] = stored[c] + sum over t of delayed[1, t, c] * delayed[0, t]
#
# The caller may name some vectors V[j] as shortcuts, if they make its columns sparse. G @ V[j] is
# then kept as column m + j of G, and entry m + j of an entering column is its multiple of V[j].
# So `stored` has that many more rows, and the other arrays that many more columns.
#
# A row is *real* once a column of A has replaced its artificial variable. A column's *gain* is
# minus its reduced cost. `noise` is the rounding error to expect in an entry of unit size.

from hullcert._kernels.blas cimport dgemm, dgemv

from dense cimport add_rows, products
from numeric cimport axpy, cloned, magnitude, real
from prefetch cimport hc_prefetch

cdef enum:  # the rows of `vectors`
    VALUES, PERTURBATION, DUALS, ENTERING, SCRATCH

cdef enum:  # the rows of `index`
    ORDER, IS_REAL, COUNTS

cdef enum:  # the entries of index[COUNTS]
    N_STORED, N_DELAYED


cdef enum:
    MOST_DELAYED = 48  # updates: fewer leave dgemm short of its speed, and each slows every pivot
    PASS_ROWS = 8  # rows that `add_chosen_rows` reads side by side
    AHEAD = 16  # entries to prefetch along a row of G, where each is in a cache line of its own
    LEAST_PIVOT = 1000  # in units of the noise in the column's largest entry
    LEAST_EVICTION = 100000  # the same to evict an artificial variable, whose row may be all noise
    PIVOT_SPREAD = 100000  # of tied pivots, none this many times smaller than the largest is taken


cdef inline void flush_updates(
    real[:, ::1] stored, real[:, :, ::1] delayed, int[:, ::1] index
) noexcept nogil:
    # stored += delayed[1].T @ delayed[0]
    cdef int m = stored.shape[1], stride = delayed.shape[2], c, t, k, count
    cdef real[4] scales
    cdef int n_stored = index[COUNTS, N_STORED], n_delayed = index[COUNTS, N_DELAYED]
    cdef double one = 1
    if n_delayed == 0:
        return
    if real is double:
        dgemm("N", "T", &m, &n_stored, &n_delayed, &one, &delayed[0, 0, 0], &stride,
              &delayed[1, 0, 0], &stride, &one, &stored[0, 0], &m)
    else:
        for c in range(n_stored):
            for t in range(0, n_delayed, 4):
                count = min(4, n_delayed - t)
                for k in range(count):
                    scales[k] = delayed[1, t + k, c]
                add_rows(count, m, stride, &scales[0], &delayed[0, t, 0], &stored[c, 0])
    index[COUNTS, N_DELAYED] = 0


cdef inline cloned add_chosen_rows(
    Py_ssize_t count, Py_ssize_t n, const real* scales, const real* matrix, real* target
) noexcept nogil:
    # target += scales @ matrix, reading only the rows whose scale is not zero
    cdef const real* r[PASS_ROWS]
    cdef real s[PASS_ROWS]
    cdef Py_ssize_t c, i, k = 0
    for c in range(count):
        r[k], s[k] = matrix + c * n, scales[c]
        k += scales[c] != 0
        if k == PASS_ROWS:
            for i in range(n):
                target[i] += (
                    (s[0] * r[0][i] + s[1] * r[1][i] + s[2] * r[2][i] + s[3] * r[3][i])
                    + (s[4] * r[4][i] + s[5] * r[5][i] + s[6] * r[6][i] + s[7] * r[7][i])
                )
            k = 0
    for c in range(k):
        for i in range(n):
            target[i] += s[c] * r[c][i]


cdef inline void transform_entering(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index
) noexcept nogil:
    # vectors[ENTERING] = G @ vectors[ENTERING], at a cost that follows its non-zero entries
    cdef int m = stored.shape[1], n_stored = index[COUNTS, N_STORED], c, used = 0, step = 1
    cdef int n_delayed = index[COUNTS, N_DELAYED]
    cdef real* column = &vectors[ENTERING, 0]
    cdef real* gathered = &vectors[SCRATCH, 0]
    cdef real[MOST_DELAYED] scales
    cdef double one = 1
    if n_stored == 0:
        return
    for c in range(n_stored):
        gathered[c] = column[index[ORDER, c]]
        column[index[ORDER, c]] = 0
        used += gathered[c] != 0
    if real is double and used == n_stored:
        dgemv("N", &m, &n_stored, &one, <double*>&stored[0, 0], &m, <double*>gathered, &step,
              &one, <double*>column, &step)
    else:
        add_chosen_rows(n_stored, m, gathered, &stored[0, 0], column)
    products(n_delayed, n_stored, delayed.shape[2], &delayed[1, 0, 0], gathered, &scales[0])
    add_rows(n_delayed, m, delayed.shape[2], &scales[0], &delayed[0, 0, 0], column)


cdef inline real artificial_sum(real[:, ::1] vectors, int[:, ::1] index) noexcept nogil:
    cdef int i
    cdef real total = 0
    for i in range(vectors.shape[1]):
        total += 0 if index[IS_REAL, i] else vectors[VALUES, i]
    return total


cdef inline int ratio_test(real[:, ::1] vectors, double noise) noexcept nogil:
    # The leaving row, or -1 for a ray, by the two passes of Harris (1973). PERTURBATION is G times
    # a random positive vector. Breaking ties on it solves the problem with an infinitesimal
    # multiple of that vector added to b (Charnes, 1952), which has no degenerate pivot to cycle on.
    cdef int m = vectors.shape[1], i, row = -1, first = m, last = -1
    cdef const real* entering = &vectors[ENTERING, 0]
    cdef const real* values = &vectors[VALUES, 0]
    cdef real least_pivot = 0, longest = 1e100, largest = 0, best = 0, ratio
    for i in range(m):
        least_pivot = max(least_pivot, magnitude(entering[i]))
    least_pivot *= LEAST_PIVOT * noise
    for i in range(m):
        # The rare condition comes first here and below, so that the branch is predictable.
        if values[i] + noise < longest * entering[i] and entering[i] > least_pivot:
            longest = (values[i] + noise) / entering[i]
    for i in range(m):
        if values[i] <= longest * entering[i] and entering[i] > least_pivot:
            largest, first, last = max(largest, entering[i]), min(first, i), i
    least_pivot = max(least_pivot, largest / PIVOT_SPREAD)
    for i in range(first, last + 1):
        if values[i] <= longest * entering[i] and entering[i] > least_pivot:
            ratio = vectors[PERTURBATION, i] / entering[i]
            if row < 0 or ratio < best:
                row, best = i, ratio
    return row


cdef inline int phase_two_row(
    real[:, ::1] vectors, int[:, ::1] index, double noise
) noexcept nogil:
    # The leaving row when the artificial variables must stay at zero: one that would move leaves.
    cdef int m = vectors.shape[1], i, row = -1
    cdef real* entering = &vectors[ENTERING, 0]
    cdef real least = 0
    for i in range(m):
        least = max(least, magnitude(entering[i]))
    least *= LEAST_EVICTION * noise
    for i in range(m):
        if not index[IS_REAL, i] and magnitude(entering[i]) > least:
            row, least = i, magnitude(entering[i])
    if row >= 0:
        vectors[VALUES, row] = 0
        return row
    for i in range(m):
        if not index[IS_REAL, i]:
            entering[i] = 0
    return ratio_test(vectors, noise)


cdef inline void row_operations_update(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index,
    int row, real gain, double noise,
) noexcept nogil:
    # Pivots the transformed column, which has this gain, into `row`.
    cdef int m = stored.shape[1], n_stored = index[COUNTS, N_STORED], i, c, t
    cdef int n_delayed = index[COUNTS, N_DELAYED]
    cdef real pivot = vectors[ENTERING, row]
    cdef real* change = &delayed[0, n_delayed, 0]
    cdef real* pivot_row = &delayed[1, n_delayed, 0]
    cdef real[MOST_DELAYED] scales
    if not index[IS_REAL, row]:
        for i in range(m):
            stored[n_stored, i] = i == row
        for t in range(n_delayed):
            delayed[1, t, n_stored] = 0
        index[IS_REAL, row] = True
        index[ORDER, n_stored] = row
        n_stored += 1
        index[COUNTS, N_STORED] = n_stored

    for c in range(n_stored):
        hc_prefetch(&stored[min(c + AHEAD, n_stored - 1), row])
        pivot_row[c] = stored[c, row]
    for t in range(n_delayed):
        scales[t] = delayed[0, t, row]
    add_rows(n_delayed, n_stored, delayed.shape[2], &scales[0], &delayed[1, 0, 0], pivot_row)
    for c in range(n_stored):
        vectors[DUALS, index[ORDER, c]] -= gain / pivot * pivot_row[c]

    for i in range(m):
        change[i] = -vectors[ENTERING, i] / pivot
    change[row] = (1 - pivot) / pivot
    axpy(m, vectors[VALUES, row], change, &vectors[VALUES, 0])
    axpy(m, vectors[PERTURBATION, row], change, &vectors[PERTURBATION, 0])
    for i in range(m):
        if vectors[VALUES, i] <= noise:
            vectors[VALUES, i] = max(vectors[VALUES, i], 0)
            if vectors[PERTURBATION, i] < 0:  # rounding broke a near tie against the perturbation
                vectors[PERTURBATION, i] *= -1

    index[COUNTS, N_DELAYED] = n_delayed + 1
    if n_delayed + 1 == MOST_DELAYED:
        flush_updates(stored, delayed, index)
