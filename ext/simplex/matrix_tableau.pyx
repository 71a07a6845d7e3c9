"""The whole pivot loop of both phases, for columns that are listed in a matrix.

A matrix comes as `entries`, `starts` and `rows`. If `starts` is empty it is dense, in C order.
Otherwise those are its compressed sparse columns.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fma, frexp, ldexp
from libc.string cimport memset

from dense cimport add_rows
from numeric cimport axpy, dot, magnitude, real
from row_operations cimport (
    DUALS, ENTERING, artificial_sum, phase_two_row, ratio_test, row_operations_update,
    transform_entering,
)

cdef enum:  # the rows of `prices`
    GAINS, LENGTHS, PRODUCTS

# Below this, the rounding error of a product may itself underflow.
cdef double LEAST_PRODUCT = 1e-280


def run(
    real[:, ::1] stored, real[:, :, ::1] delayed, real[:, ::1] vectors, int[:, ::1] index,
    const real[::1] entries, const Py_ssize_t[::1] starts, const int[::1] rows,
    real[:, ::1] body,  # in and out: G @ A for a full tableau, and otherwise empty
    real[:, ::1] prices,  # in and out
    Py_ssize_t[::1] basis,  # in and out: the column that each row holds
    const real[::1] costs,  # empty in phase one
    bint reprice, double reward, double goal, double noise, Py_ssize_t max_pivots,
):
    """Pivot until the artificial variables sum to `goal`, or no column improves on that.

    With `costs`, it minimises the total cost instead. Returns the number of pivots, and a column
    that no row blocks, or -1. Columns are priced by the Devex rule (Harris, 1973), whose reference
    weights are called lengths here. A column of infinite length never enters.
    """
    cdef Py_ssize_t m = vectors.shape[1], n = prices.shape[1], pivots = 0, ray = -1, best, i
    cdef real* duals = &vectors[DUALS, 0]
    cdef real* entering = &vectors[ENTERING, 0]
    cdef real gain, least_gain, length_per_gain = 0
    cdef bint full = body.shape[0] > 0, costed = costs.shape[0] > 0
    cdef int row
    with nogil:
        if reprice:
            multiply(m, n, duals, entries, starts, rows, &prices[PRODUCTS, 0])
        while True:
            least_gain = 0
            for i in range(m):
                least_gain += magnitude(duals[i])
            least_gain = max(noise * least_gain, reward / 2)
            best = choose(prices, costs, reward, length_per_gain, least_gain)
            if best < 0 or pivots == max_pivots or artificial_sum(vectors, index) <= goal:
                break
            load_column(m, n, best, entries, starts, rows, entering)
            gain = dot(m, duals, entering) + reward - (costs[best] if costed else 0)
            if not gain > least_gain:
                break
            if full:
                for i in range(m):
                    entering[i] = body[i, best]
            else:
                transform_entering(stored, delayed, vectors, index)
            row = phase_two_row(vectors, index, noise) if costed else ratio_test(vectors, noise)
            if row < 0:
                ray = best
                break
            row_operations_update(stored, delayed, vectors, index, row, gain, noise)
            if full:
                update_body(body, entering, row)
                axpy(n, -gain, &body[row, 0], &prices[PRODUCTS, 0])
            else:
                multiply(m, n, duals, entries, starts, rows, &prices[PRODUCTS, 0])
            basis[row], length_per_gain = best, prices[LENGTHS, best] / gain
            pivots += 1
    return pivots, ray


cdef Py_ssize_t choose(
    real[:, ::1] prices, const real[::1] costs, real reward, real length_per_gain, real least_gain
) noexcept nogil:
    # The column with the most gain for its length, or -1. A length estimates how far the basic
    # variables move for a unit of that column, and its update needs the pivot row, to which the
    # change in the gains is proportional.
    cdef Py_ssize_t j, best = -1
    cdef real* gains = &prices[GAINS, 0]
    cdef real* lengths = &prices[LENGTHS, 0]
    cdef const real* products = &prices[PRODUCTS, 0]
    cdef real gain, rate = 0
    for j in range(prices.shape[1]):
        gain = products[j] + reward - (costs[j] if costs.shape[0] else 0)
        lengths[j] = max(lengths[j], magnitude(gains[j] - gain) * length_per_gain)
        gains[j] = gain
    for j in range(prices.shape[1]):
        if gains[j] > max(least_gain, rate * lengths[j]) and lengths[j] < INFINITY:
            best, rate = j, gains[j] / lengths[j]
    return best


cdef void multiply(
    Py_ssize_t m, Py_ssize_t n, const real* duals,
    const real[::1] entries, const Py_ssize_t[::1] starts, const int[::1] rows, real* products,
) noexcept nogil:
    # products = duals @ A
    cdef Py_ssize_t j, k
    cdef real total
    if starts.shape[0] == 0:
        memset(products, 0, n * sizeof(real))
        add_rows(m, n, n, duals, &entries[0], products)
        return
    for j in range(n):
        total = 0
        for k in range(starts[j], starts[j + 1]):
            total += entries[k] * duals[rows[k]]
        products[j] = total


cdef void load_column(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t j,
    const real[::1] entries, const Py_ssize_t[::1] starts, const int[::1] rows, real* column,
) noexcept nogil:
    cdef Py_ssize_t k
    if starts.shape[0] == 0:
        for k in range(m):
            column[k] = entries[k * n + j]
        return
    memset(column, 0, m * sizeof(real))
    for k in range(starts[j], starts[j + 1]):
        column[rows[k]] = entries[k]


cdef void update_body(real[:, ::1] body, const real* entering, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t i, j, n = body.shape[1]
    for j in range(n):
        body[row, j] /= entering[row]
    for i in range(body.shape[0]):
        if i != row and entering[i] != 0:
            axpy(n, -entering[i], &body[row, 0], &body[i, 0])


def row_factors(
    const real[::1] entries, const Py_ssize_t[::1] starts, const int[::1] rows,
    const real[::1] b, real[::1] out,
):
    """The powers of two that bring each row's largest entry near 1, or in an empty row that of b.

    `out` comes as zeros.
    """
    cdef Py_ssize_t m = b.shape[0], n = 0 if starts.shape[0] else entries.shape[0] // m, i, k
    cdef real size
    for k in range(rows.shape[0]):
        out[rows[k]] = max(out[rows[k]], magnitude(entries[k]))
    for i in range(m):
        size = out[i]
        for k in range(i * n, (i + 1) * n):
            size = max(size, magnitude(entries[k]))
        out[i] = unit_factor(size or magnitude(b[i]))


def equilibrate(
    real[::1] entries, const Py_ssize_t[::1] starts, const int[::1] rows,
    const real[::1] row_scale, real[:, ::1] columns,
):
    """Scale the rows in place, and then each column, so that its largest entry is about 1.

    `columns` comes as zeros, and gets two rows: each column's factor, which is a power of two, and
    its initial Devex length for `run`.
    """
    cdef Py_ssize_t m = row_scale.shape[0], n = columns.shape[1], i, j, k
    cdef bint is_dense = starts.shape[0] == 0
    cdef real[::1] sizes = columns[1]
    for i in range(m if is_dense else 0):
        for j in range(n):
            entries[i * n + j] *= row_scale[i]
            sizes[j] = max(sizes[j], magnitude(entries[i * n + j]))
    for j in range(0 if is_dense else n):
        for k in range(starts[j], starts[j + 1]):
            entries[k] *= row_scale[rows[k]]
            sizes[j] = max(sizes[j], magnitude(entries[k]))
    for j in range(n):
        columns[0, j] = unit_factor(sizes[j])
        sizes[j] = 1 if sizes[j] else INFINITY
    for i in range(m if is_dense else 0):
        for j in range(n):
            entries[i * n + j] *= columns[0, j]
    for j in range(0 if is_dense else n):
        for k in range(starts[j], starts[j + 1]):
            entries[k] *= columns[0, j]


cdef inline double unit_factor(real size) noexcept nogil:
    # The power of two that brings `size` into (1/2, 1], as far as a double can. It is 1 for 0.
    cdef int exponent
    cdef bint is_power = frexp(<double>min(max(size, 1e-301), 1e301), &exponent) == 0.5
    return ldexp(1, is_power - exponent) if size else 1


def residual_bound(
    const double[::1] entries, const Py_ssize_t[::1] starts, const int[::1] rows,
    const double[::1] x, const double[::1] b,
):
    """At least ``max|A x - b| / max|b|``, and nearly that. None on overflow or underflow.

    It is Dot2 of Ogita, Rump and Oishi (2005). Each product and each sum is split exactly into a
    double and its error, so a residual is `leading` plus the sum of its k errors. Adding those in
    floating point is off by at most k epsilon times the sum of their sizes.
    """
    cdef Py_ssize_t m = b.shape[0], n = x.shape[0], i, j, k = 0
    cdef double[:, ::1] work = np.zeros((4, m))
    cdef double* column = &work[0, 0]
    cdef double* leading = &work[1, 0]
    cdef double* errors = &work[2, 0]
    cdef double* sizes = &work[3, 0]
    cdef volatile double product  # must be rounded, not fused with the sum
    cdef double total, part, of_product, of_sum, bound, worst = 0, scale = 0
    for i in range(m):
        leading[i], scale = -b[i], max(scale, fabs(b[i]))
    for j in range(n):
        if x[j] == 0:
            continue
        load_column(m, n, j, entries, starts, rows, column)
        k += 2
        for i in range(m):
            if column[i] == 0:
                continue
            product = column[i] * x[j]
            if fabs(product) < LEAST_PRODUCT:
                return None
            total = leading[i] + product
            part = total - leading[i]
            of_sum = (leading[i] - (total - part)) + (product - part)
            of_product = fma(column[i], x[j], -product)
            leading[i] = total
            errors[i] += of_sum + of_product
            sizes[i] += fabs(of_sum) + fabs(of_product)
    for i in range(m):
        bound = fabs(leading[i] + errors[i]) + k * DBL_EPSILON * sizes[i]
        if not bound < INFINITY or 0 < sizes[i] < LEAST_PRODUCT:
            return None
        worst = max(worst, bound)
    if worst == 0:
        return 0.0
    bound = worst / (scale or 1) * (1 + 4 * DBL_EPSILON)  # for the last four roundings
    return bound if LEAST_PRODUCT < bound < INFINITY else None
