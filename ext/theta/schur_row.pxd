# One row of the interior-point system, for constraints that each touch one pair of vertices.

from numeric cimport cloned, real


cdef inline cloned assemble_row(
    Py_ssize_t count, const int* first, const int* second, const real* p_i, const real* p_j,
    const real* q_i, const real* q_j, real* out,
) noexcept nogil:
    # out[c] = trace(E p F q), where E is 1 at (i, j) and (j, i), and F likewise at pair c
    cdef Py_ssize_t column
    cdef int k, l
    for column in range(count):
        k = first[column]
        l = second[column]
        out[column] = (p_i[k] * q_j[l] + p_j[k] * q_i[l]) + (q_j[k] * p_i[l] + q_i[k] * p_j[l])
