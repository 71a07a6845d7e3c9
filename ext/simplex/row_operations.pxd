# The row-operations matrix G of a truncated tableau, for the kernels that pivot on it.
#
# Column i of G is a unit vector for as long as row i holds its artificial variable, so only the
# other columns are kept: column c of `stored` is column order[c] of G. The latest rank-one updates
# wait in `delayed`, and go in as one matrix product:
#     G[:, order[c]] = stored[:, c] + sum over t of delayed[1, t, c] * delayed[0, t]

from scipy.linalg.cython_blas cimport dgemm, dgemv

from dense cimport add_rows
from numeric cimport axpy, dot, magnitude, real

cdef enum:  # the rows of `vectors`
    VALUES, SHADOW, DUALS, ENTERING, SCRATCH

cdef enum:  # the rows of `index`
    ORDER, IS_REAL, COUNTS

cdef enum:  # the entries of index[COUNTS]
    N_STORED, N_DELAYED


cdef inline void flush_updates(
    real[:, ::1] stored, real[:, :, ::1] delayed, int[:, ::1] index
) noexcept nogil:
    cdef int m = stored.shape[1], i, t, k, count
    cdef real[4] scales
    cdef int n_stored = index[COUNTS, N_STORED], n_delayed = index[COUNTS, N_DELAYED]
    cdef double one = 1
    if n_delayed == 0:
        return
    # stored += delayed[0].T @ delayed[1]
    if real is double:
        dgemm("N", "T", &n_stored, &m, &n_delayed, &one, &delayed[1, 0, 0], &m,
              &delayed[0, 0, 0], &m, &one, &stored[0, 0], &m)
    else:
        for i in range(m):
            for t in range(0, n_delayed, 4):
                count = min(4, n_delayed - t)
                for k in range(count):
                    scales[k] = delayed[0, t + k, i]
                add_rows(count, n_stored, m, &scales[0], &delayed[1, t, 0], &stored[i, 0])
    index[COUNTS, N_DELAYED] = 0


cdef inline void transform_entering(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index
) noexcept nogil:
    # vectors[ENTERING] = G @ vectors[ENTERING]
    cdef int m = stored.shape[1], n_stored = index[COUNTS, N_STORED], c, i, t, step = 1
    cdef real* column = &vectors[ENTERING, 0]
    cdef real* gathered = &vectors[SCRATCH, 0]
    cdef double one = 1
    if n_stored == 0:
        return
    for c in range(n_stored):
        gathered[c] = column[index[ORDER, c]]
        column[index[ORDER, c]] = 0
    if real is double:
        dgemv("T", &n_stored, &m, &one, &stored[0, 0], &m, gathered, &step, &one, column, &step)
    else:
        for i in range(m):
            column[i] += dot(n_stored, &stored[i, 0], gathered)
    for t in range(index[COUNTS, N_DELAYED]):
        axpy(m, dot(n_stored, &delayed[1, t, 0], gathered), &delayed[0, t, 0], column)


cdef inline real artificial_sum(real[:, ::1] vectors, int[:, ::1] index) noexcept nogil:
    cdef int i
    cdef real total = 0
    for i in range(vectors.shape[1]):
        total += 0 if index[IS_REAL, i] else vectors[VALUES, i]
    return total


cdef inline int ratio_test(real[:, ::1] vectors, double noise) noexcept nogil:
    # The leaving row, or -1 for a ray. SHADOW is G times a random positive vector. Breaking ties
    # on it solves the problem with an infinitesimal multiple of that vector added to b, which has
    # no degenerate pivot and so cannot cycle.
    cdef int m = vectors.shape[1], i, row = -1
    cdef real* entering = &vectors[ENTERING, 0]
    cdef real least_pivot = 0, longest = 1e100, largest = 0, best = 0, ratio
    for i in range(m):
        least_pivot = max(least_pivot, magnitude(entering[i]))
    least_pivot *= 1000 * noise
    for i in range(m):
        # The rare condition comes first here and below, so that the branch is predictable.
        if vectors[VALUES, i] + noise < longest * entering[i] and entering[i] > least_pivot:
            longest = (vectors[VALUES, i] + noise) / entering[i]
    for i in range(m):
        if vectors[VALUES, i] <= longest * entering[i] and entering[i] > max(largest, least_pivot):
            largest = entering[i]
    least_pivot = max(least_pivot, largest * 1e-5)
    for i in range(m):
        if vectors[VALUES, i] <= longest * entering[i] and entering[i] > least_pivot:
            ratio = vectors[SHADOW, i] / entering[i]
            if row < 0 or ratio < best:
                row, best = i, ratio
    return row


cdef inline void exchange(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index,
    int row, real gain, double noise,
) noexcept nogil:
    # Pivots the transformed column into `row`; `gain` is minus its reduced cost.
    cdef int m = stored.shape[1], n_stored = index[COUNTS, N_STORED], i, c, t
    cdef int n_delayed = index[COUNTS, N_DELAYED]
    cdef real pivot = vectors[ENTERING, row]
    cdef real* change = &delayed[0, n_delayed, 0]
    cdef real* pivot_row = &delayed[1, n_delayed, 0]
    if not index[IS_REAL, row]:
        for i in range(m):
            stored[i, n_stored] = i == row
        for t in range(n_delayed):
            delayed[1, t, n_stored] = 0
        index[IS_REAL, row] = True
        index[ORDER, n_stored] = row
        n_stored += 1
        index[COUNTS, N_STORED] = n_stored

    for c in range(n_stored):
        pivot_row[c] = stored[row, c]
    for t in range(n_delayed):
        axpy(n_stored, delayed[0, t, row], &delayed[1, t, 0], pivot_row)
    for c in range(n_stored):
        vectors[DUALS, index[ORDER, c]] -= gain / pivot * pivot_row[c]

    for i in range(m):
        change[i] = ((i == row) - vectors[ENTERING, i]) / pivot
    axpy(m, vectors[VALUES, row], change, &vectors[VALUES, 0])
    axpy(m, vectors[SHADOW, row], change, &vectors[SHADOW, 0])
    for i in range(m):
        if vectors[VALUES, i] <= noise:
            vectors[VALUES, i] = max(vectors[VALUES, i], 0)
            if vectors[SHADOW, i] < 0:  # a near tie went the other way
                vectors[SHADOW, i] *= -1

    index[COUNTS, N_DELAYED] = n_delayed + 1
    if n_delayed + 1 == delayed.shape[1]:
        flush_updates(stored, delayed, index)
