# The long step of Barrodale and Roberts (1973), for phase one of a tableau.
#
# An artificial variable that reaches zero need not end the step: its equation may be negated
# instead, so that it rises again. Columns then enter with larger values, and fewer of them leave.

from libc.string cimport memset

from dense cimport add_rows, root
from numeric cimport dot, real
from prefetch cimport hc_prefetch
from row_operations cimport (
    AHEAD, COUNTS, DUALS, ENTERING, IS_REAL, MOST_DELAYED, N_DELAYED, N_STORED, ORDER,
    PERTURBATION, PIVOT_SPREAD, SCRATCH, VALUES,
)

cdef enum:
    MOST_BREAKS = 24  # breakpoints that a step considers; passing one costs a pass over a row of G


cdef inline int long_step(
    real[:, ::1] vectors, int[:, ::1] index, int m, int kept, real gain, double noise, int* rows
) noexcept nogil:
    # Fills `rows` in the order in which their variables reach zero, and returns the position in it
    # of the leaving row. The step never goes past row `kept`. On a tie or a small pivot it returns
    # -1, and the caller falls back on `ratio_test`.
    cdef const real* entering = &vectors[ENTERING, 0]
    cdef const real* values = &vectors[VALUES, 0]
    cdef real[MOST_BREAKS] ratios
    cdef real ratio, longest = 1e100
    cdef int i, k, count = 0
    for i in range(m):
        if values[i] < longest * entering[i]:
            ratio = values[i] / entering[i]
            count = min(count + 1, MOST_BREAKS)
            k = count - 1
            while k and ratios[k - 1] > ratio:
                ratios[k], rows[k] = ratios[k - 1], rows[k - 1]
                k -= 1
            ratios[k], rows[k] = ratio, i
            if index[IS_REAL, i] and k + 2 < count:  # a column of A cannot turn negative
                count = k + 2
            if count == MOST_BREAKS or (count > 1 and index[IS_REAL, rows[count - 2]]):
                longest = ratios[count - 1]
    if count < 2:
        return -1
    k = 0
    while k + 2 < count and not (index[IS_REAL, rows[k]] or index[IS_REAL, rows[k + 1]]):
        gain -= 2 * entering[rows[k]]
        if gain <= 0 or rows[k] == kept:
            break
        k += 1
    i = rows[k]
    if values[i] + noise >= ratios[k + 1] * entering[i]:
        return -1
    return k if entering[i] * PIVOT_SPREAD > root(dot(m, entering, entering)) else -1


cdef inline real negate_equations(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index,
    int count, const int* rows,
) noexcept nogil:
    # Negates the equations in `rows`, which hold artificial variables, and returns the fall in the
    # entering column's gain. The caller negates the same rows of A, b and the shortcuts.
    cdef int n_stored = index[COUNTS, N_STORED], n_delayed = index[COUNTS, N_DELAYED], c, t
    cdef Py_ssize_t stride = stored.shape[1]
    cdef real* sums = &vectors[SCRATCH, 0]
    cdef real[MOST_DELAYED] scales
    cdef real* entry
    memset(sums, 0, n_stored * sizeof(real))
    for t in range(count):
        entry = &stored[0, rows[t]]
        for c in range(n_stored):
            hc_prefetch(entry + min(c + AHEAD, n_stored - 1) * stride)
            sums[c] += entry[c * stride]
            entry[c * stride] = -entry[c * stride]
    for t in range(n_delayed):
        scales[t] = negate(&delayed[0, t, 0], count, rows)
    add_rows(n_delayed, n_stored, delayed.shape[2], &scales[0], &delayed[1, 0, 0], sums)
    for c in range(n_stored):
        vectors[DUALS, index[ORDER, c]] -= 2 * sums[c]
    negate(&vectors[VALUES, 0], count, rows)
    negate(&vectors[PERTURBATION, 0], count, rows)
    return 2 * negate(&vectors[ENTERING, 0], count, rows)


cdef inline real negate(real* vector, int count, const int* places) noexcept nogil:
    # Negates these entries, and returns their former sum.
    cdef int k
    cdef real total = 0
    for k in range(count):
        total += vector[places[k]]
        vector[places[k]] = -vector[places[k]]
    return total
