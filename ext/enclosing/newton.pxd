# A Newton step for max log det M(w) - D sum(w) over w >= 0.
#
# For whitened points z_i, the gradient is |z_i|^2 - D and the Hessian is -H with
# H_ij = (z_i . z_j)^2. An active-set method maximises this model over w >= 0, and updates the
# Cholesky factor of H as each weight is freed or reaches zero.

from cpython.mem cimport PyMem_Free

from cholesky cimport append_column, back_substitute, cholesky, delete_column, forward_substitute
from dense cimport add_rows, root
from numeric cimport real
from storage cimport allocate


cdef inline void hessian_row(
    Py_ssize_t size,
    Py_ssize_t n,
    const real* points,
    Py_ssize_t j,
    real ridge,
    real* scratch,
    real* row,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        scratch[i] = points[i * n + j]
    for i in range(n):
        row[i] = 0
    add_rows(size, n, n, scratch, points, row)
    for i in range(n):
        row[i] *= row[i]
    row[j] += ridge  # H is singular when the optimal weights are not unique


cdef inline void take_newton_step(
    const real[:, ::1] points,
    const real[::1] excess,
    real[::1] weights,  # in and out
    real[:, ::1] hessian,  # scratch, n x n
    real[:, ::1] upper,  # scratch, n x n
    Py_ssize_t[:, ::1] indices,  # scratch, 3 x n
    double ridge,
    double threshold,
    Py_ssize_t max_pivots,
):
    # Move `weights` to the model's maximum, or toward it for `max_pivots` changes of support.
    # A weight is freed only where the model's slope is above `threshold`. The result is not
    # normalised.
    cdef Py_ssize_t size = points.shape[0], n = points.shape[1]
    cdef Py_ssize_t count = 0, n_rows, pivots = 0, i, j, chosen
    cdef Py_ssize_t* free = &indices[0, 0]  # the point of each column of `upper`
    cdef Py_ssize_t* owner = &indices[1, 0]  # the point of each row of `hessian`
    cdef Py_ssize_t* slot = &indices[2, 0]  # the row of `hessian` for each point, or -1
    cdef real* start = <real*>allocate((5 * n + size) * sizeof(real))
    cdef real* slope = start + n
    cdef real* half = slope + n
    cdef real* direction = half + n
    cdef real* scratch = direction + n
    cdef real length, best
    cdef bint definite
    with nogil:
        for j in range(n):
            start[j], slot[j] = weights[j], -1
            if weights[j] > 0:
                hessian_row(size, n, &points[0, 0], j, <real>ridge, scratch, &hessian[count, 0])
                free[count] = owner[count] = j
                slot[j], half[count] = count, excess[j] - size
                count += 1
        n_rows = count
        for i in range(count):
            for j in range(i, count):
                upper[i, j] = hessian[i, free[j]]
        definite = cholesky(count, &upper[0, 0], n, scratch)
        if definite:
            forward_substitute(count, &upper[0, 0], n, half)

        while definite:
            back_substitute(count, &upper[0, 0], n, half, direction)
            length, chosen = 1, -1
            for i in range(count):
                if weights[free[i]] + length * direction[i] < 0:
                    length, chosen = -weights[free[i]] / direction[i], i
            for i in range(count):
                weights[free[i]] = max(weights[free[i]] + length * direction[i], <real>0)
                half[i] *= 1 - length
            if chosen >= 0:
                weights[free[chosen]] = 0
                delete_column(count, &upper[0, 0], n, chosen, half, scratch)
                count -= 1
                for i in range(chosen, count):
                    free[i] = free[i + 1]
                pivots += 1
                if pivots < max_pivots:
                    continue

            for j in range(n):
                slope[j] = excess[j] - size
            for i in range(n_rows):
                scratch[i] = start[owner[i]] - weights[owner[i]]
            add_rows(n_rows, n, n, scratch, &hessian[0, 0], slope)
            for i in range(count):
                slope[free[i]] = 0
            best, chosen = threshold, -1
            for j in range(n):
                if slope[j] > best:
                    best, chosen = slope[j], j
            if chosen < 0 or pivots >= max_pivots:
                break

            if slot[chosen] < 0:
                hessian_row(
                    size, n, &points[0, 0], chosen, <real>ridge, scratch, &hessian[n_rows, 0]
                )
                slot[chosen], owner[n_rows] = n_rows, chosen
                n_rows += 1
            for i in range(count):
                scratch[i] = hessian[slot[chosen], free[i]]
            length = append_column(count, &upper[0, 0], n, scratch, hessian[slot[chosen], chosen])
            upper[count, count] = root(max(length, <real>ridge))
            half[count], free[count] = best / upper[count, count], chosen
            count += 1
            pivots += 1
    PyMem_Free(start)
