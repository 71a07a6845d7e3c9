"""Assembles the interior-point system, whose variables are classes of vertex pairs."""

from numeric cimport real
from schur_row cimport assemble_row


def assemble_classes(
    const real[:, ::1] p, const real[:, ::1] q, const int[::1] first, const int[::1] second,
    const Py_ssize_t[::1] starts, real[:, ::1] out, real[::1] work, Py_ssize_t start,
    Py_ssize_t stop,
):
    """out[a, b] = trace(E_a p E_b q) for b >= a and a in start:stop.

    E_a is 1 at the pairs (first[k], second[k]) for k in starts[a]:starts[a + 1], and at their
    mirror images. `p` and `q` are symmetric, and constant on the classes of a coherent
    configuration, so one pair of a class stands for all. `work` has an entry for each pair.
    """
    cdef Py_ssize_t row, column, k
    cdef int i, j
    cdef real total
    cdef bint singletons = starts.shape[0] == first.shape[0] + 1
    with nogil:
        for row in range(start, stop):
            i = first[starts[row]]
            j = second[starts[row]]
            k = starts[row]
            assemble_row(
                first.shape[0] - k, &first[k], &second[k], &p[i, 0], &p[j, 0], &q[i, 0], &q[j, 0],
                &out[row, row] if singletons else &work[k],
            )
            if singletons:
                continue
            for column in range(row, starts.shape[0] - 1):
                total = 0
                for k in range(starts[column], starts[column + 1]):
                    total += work[k]
                out[row, column] = (starts[row + 1] - starts[row]) * total


def assemble_vertices(
    const real[:, ::1] p_rows, const real[:, ::1] q_rows, const int[::1] first,
    const int[::1] second, const Py_ssize_t[::1] starts, real[:, ::1] out,
):
    """out[v, a] = p_rows[v] @ E_a @ q_rows[v], with E_a as in `assemble_classes`."""
    cdef Py_ssize_t row, column, k
    cdef const real* p
    cdef const real* q
    cdef real total
    with nogil:
        for row in range(out.shape[0]):
            p, q = &p_rows[row, 0], &q_rows[row, 0]
            for column in range(out.shape[1]):
                total = 0
                for k in range(starts[column], starts[column + 1]):
                    total += p[first[k]] * q[second[k]] + p[second[k]] * q[first[k]]
                out[row, column] = total
