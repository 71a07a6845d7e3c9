"""Assembles the interior-point system for constraints that each touch one pair of vertices."""

from numeric cimport cloned, real


cdef cloned assemble_row(
    Py_ssize_t count, const int* first, const int* second, const real* p_i, const real* p_j,
    const real* q_i, const real* q_j, real* out,
) noexcept nogil:
    cdef Py_ssize_t column
    cdef int k, l
    for column in range(count):
        k = first[column]
        l = second[column]
        out[column] = (p_i[k] * q_j[l] + p_j[k] * q_i[l]) + (q_j[k] * p_i[l] + q_i[k] * p_j[l])


def assemble_pairs(
    const real[:, ::1] p, const real[:, ::1] q, const int[::1] first, const int[::1] second,
    real[:, ::1] out, Py_ssize_t start, Py_ssize_t stop,
):
    """out[a, b] = trace(E_a p E_b q) for b <= a and a in start:stop.

    E_a is 1 at (first[a], second[a]) and at its mirror image; `p` and `q` are symmetric.
    """
    cdef Py_ssize_t row
    cdef int i, j
    with nogil:
        for row in range(start, stop):
            i = first[row]
            j = second[row]
            assemble_row(
                row + 1, &first[0], &second[0], &p[i, 0], &p[j, 0], &q[i, 0], &q[j, 0],
                &out[row, 0],
            )
