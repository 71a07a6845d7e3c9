# Decides whether a symmetric matrix is positive semidefinite, by elimination with pivoting.

from dense cimport add_rows, root
from libc.string cimport memcpy
from numeric cimport dot, real


cdef inline Py_ssize_t elimination_work(Py_ssize_t m) noexcept nogil:
    return m * (m + 2)


cdef inline bint negative_direction(Py_ssize_t m, const real* matrix, real* vector, real* work,
                                    Py_ssize_t* order) noexcept nogil:
    # Whether there is a vector with vector @ matrix @ vector < 0, which is then written.
    # `matrix` is m x m with both triangles filled, `work` has elimination_work(m) numbers, and
    # `order` has m. The answer False is proof against rounding if the caller has first lowered
    # each diagonal entry by m (m + 2) epsilon times itself.
    cdef real* diagonal = work + m * m  # of the part not yet eliminated
    cdef real* row
    cdef real scale, entry, pivot
    cdef bint negative
    cdef Py_ssize_t i, j, k, largest, least
    for i in range(m):
        diagonal[i], order[i], vector[i] = matrix[i * m + i], i, 0
    for k in range(m):
        largest = least = k
        pivot, negative = 0, False
        for i in range(k, m):
            entry = diagonal[order[i]]
            negative |= not entry >= 0
            largest = i if entry > pivot else largest
            pivot = max(entry, pivot)
        if negative:
            for i in range(k, m):
                if not diagonal[order[i]] >= diagonal[order[least]]:
                    least = i
            vector[order[least]] = 1
            _undo_elimination(m, k, work, order, vector)
            return True
        if pivot == 0:
            break
        order[k], order[largest] = order[largest], order[k]
        row = _remaining_row(m, k, matrix, work, order, order[k])
        row[order[k]] = pivot
        scale = 1 / root(pivot)
        for i in range(m):
            row[i] *= scale
            diagonal[i] -= row[i] * row[i]
    else:
        return False

    # Only zero pivots are left, so what remains is semidefinite only if it is zero.
    for i in range(k, m):
        row = _remaining_row(m, k, matrix, work, order, order[i])
        for j in range(i + 1, m):
            if row[order[j]] != 0:
                vector[order[i]], vector[order[j]] = 1, -1 if row[order[j]] > 0 else 1
                _undo_elimination(m, k, work, order, vector)
                return True
    return False


cdef inline real* _remaining_row(Py_ssize_t m, Py_ssize_t k, const real* matrix, real* factor,
                                 const Py_ssize_t* order, Py_ssize_t index) noexcept nogil:
    # factor[k] = matrix[index] - factor[:k, index] @ factor[:k]
    cdef real* row = factor + k * m
    cdef real* weights = factor + m * (m + 1)
    cdef Py_ssize_t i
    for i in range(k):
        weights[i] = -factor[i * m + index]
    memcpy(row, matrix + index * m, m * sizeof(real))
    add_rows(k, m, m, weights, factor, row)
    for i in range(k):
        row[order[i]] = 0
    return row


cdef inline void _undo_elimination(Py_ssize_t m, Py_ssize_t k, const real* factor,
                                   const Py_ssize_t* order, real* vector) noexcept nogil:
    # Fills in the k eliminated entries so that factor[:k] @ vector = 0.
    cdef Py_ssize_t i
    for i in range(k - 1, -1, -1):
        vector[order[i]] = -dot(m, factor + i * m, vector) / factor[i * m + order[i]]
