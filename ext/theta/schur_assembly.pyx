"""Assembles the interior-point system, whose variables are classes of vertex pairs.

Where the pairs are few, products with a matrix on them, or wanted only on them, need no BLAS.
"""

from libc.string cimport memset
from numeric cimport axpy, dot, real
from schur_row cimport assemble_row
from storage cimport claim

cdef enum:
    STRIP = 8  # columns that are written together, to fill a cache line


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


def multiply_sparse(const real[:, ::1] left, const real[:, ::1] sparse, real[:, ::1] out):
    """out = left @ sparse, for symmetric matrices, at a cost that follows the nonzero entries."""
    cdef Py_ssize_t n = left.shape[0], top, count, strip, i, j
    cdef list owner = []
    cdef real* columns = <real*>claim(owner, STRIP * n, sizeof(real))
    with nogil:
        for strip in range((n + STRIP - 1) // STRIP):
            top = strip * STRIP
            count = min(<Py_ssize_t>STRIP, n - top)
            memset(columns, 0, count * n * sizeof(real))
            for i in range(count):
                for j in range(n):
                    if sparse[top + i, j] != 0:
                        axpy(n, sparse[top + i, j], &left[j, 0], columns + i * n)
            for j in range(n):
                for i in range(count):
                    out[j, top + i] = columns[i * n + j]


def sample_product(
    const real[:, ::1] left, const real[:, ::1] right, const int[::1] first, const int[::1] second,
    real[::1] on_pairs, real[::1] on_diagonal,
):
    """The diagonal of left @ right.T, and the sum of its two entries at each pair."""
    cdef Py_ssize_t n = left.shape[0], k
    with nogil:
        for k in range(first.shape[0]):
            on_pairs[k] = (
                dot(n, &left[first[k], 0], &right[second[k], 0])
                + dot(n, &left[second[k], 0], &right[first[k], 0])
            )
        for k in range(n):
            on_diagonal[k] = dot(n, &left[k, 0], &right[k, 0])
