"""A whole interior-point solve of a graph so small that calls from Python would be its cost.

The steps are those of theta/interior.py, with a variable for each edge and one for the identity.
"""

import numpy as np

from cholesky cimport cholesky, cholesky_solve
from dense cimport add_rows
from libc.math cimport pow
from libc.string cimport memcpy, memset
from numeric cimport axpy, dot
from schur_row cimport assemble_row

cdef enum:
    PATIENCE = 4  # poor steps in a row

cdef double POOR_SHRINKAGE = 0.8  # of the gap
cdef double LEAST_REACH = 0.9, MOST_REACH = 0.99  # shares of the way to the cone's edge
cdef double START_BOUND = 1.2  # times the objective's one eigenvalue, so the slack is definite
cdef double DAMPING = 2e-15  # keeps a degenerate system definite


cdef struct State:
    Py_ssize_t n, n_edges, n_lengths
    const int* first
    const int* second
    const double* lengths
    double* primal
    double* slack
    double* inverse  # of the slack
    double* primal_change
    double* slack_change
    double* aim
    double* left  # this and the next are work space
    double* right
    double* system
    double* vector
    double primal_length, slack_length


cdef void multiply(Py_ssize_t n, const double* a, const double* b, double* out) noexcept nogil:
    cdef Py_ssize_t i
    memset(out, 0, n * n * sizeof(double))
    for i in range(n):
        add_rows(n, n, n, a + i * n, b, out + i * n)


cdef bint factor(Py_ssize_t n, double* matrix, double* work) noexcept nogil:
    return cholesky(n, matrix, n, work)


cdef void symmetrise(Py_ssize_t n, double* a) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(n):
        for j in range(i):
            a[i * n + j] = a[j * n + i] = (a[i * n + j] + a[j * n + i]) / 2


cdef double trace(Py_ssize_t n, const double* a) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += a[i * (n + 1)]
    return total


cdef void measure(State* s, const double* a, double* out) noexcept nogil:
    # The inner product of `a` with the identity, and with the matrix of each edge.
    cdef Py_ssize_t k
    out[0] = trace(s.n, a)
    for k in range(s.n_edges):
        out[k + 1] = a[s.first[k] * s.n + s.second[k]] + a[s.second[k] * s.n + s.first[k]]


cdef void subtract_scaled(State* s, const double* a, const double* b, double* out) noexcept nogil:
    # out -= the symmetric part of a @ b @ inverse
    multiply(s.n, a, b, s.left)
    multiply(s.n, s.left, s.inverse, s.right)
    symmetrise(s.n, s.right)
    axpy(s.n * s.n, -1.0, s.right, out)


cdef double longest_step(State* s, const double* matrix, const double* change) noexcept nogil:
    cdef Py_ssize_t low = 0, high = s.n_lengths, middle
    while high - low > 1:
        middle = (low + high) // 2
        memcpy(s.left, matrix, s.n * s.n * sizeof(double))
        axpy(s.n * s.n, s.lengths[middle], change, s.left)
        if factor(s.n, s.left, s.right):
            low = middle
        else:
            high = middle
    return s.lengths[low]


cdef bint factor_system(State* s) noexcept nogil:
    cdef Py_ssize_t n = s.n, size = s.n_edges + 1, i, j, k
    memcpy(s.left, s.slack, n * n * sizeof(double))
    if not factor(n, s.left, s.right):
        return False
    memset(s.inverse, 0, n * n * sizeof(double))
    for i in range(n):
        s.inverse[i * (n + 1)] = 1
        cholesky_solve(n, s.left, n, s.inverse + i * n)
    symmetrise(n, s.inverse)
    multiply(n, s.primal, s.inverse, s.left)
    measure(s, s.left, s.system)
    for k in range(s.n_edges):
        i, j = s.first[k] * n, s.second[k] * n
        assemble_row(
            s.n_edges - k, s.first + k, s.second + k, s.primal + i, s.primal + j, s.inverse + i,
            s.inverse + j, s.system + (k + 1) * (size + 1),
        )
    for k in range(size):
        s.system[k * (size + 1)] *= 1 + DAMPING
    return factor(size, s.system, s.vector)


cdef void move(State* s) noexcept nogil:
    # Feasible changes with primal_change + scaled(primal, slack_change) = aim, and their lengths.
    cdef Py_ssize_t n = s.n, i, j, k
    cdef double drift
    measure(s, s.aim, s.vector)
    cholesky_solve(s.n_edges + 1, s.system, s.n_edges + 1, s.vector)
    for k in range(s.n_edges):
        i, j = s.first[k], s.second[k]
        s.slack_change[i * n + j] = s.slack_change[j * n + i] = s.vector[k + 1]
    for i in range(n):
        s.slack_change[i * (n + 1)] = s.vector[0]
    memcpy(s.primal_change, s.aim, n * n * sizeof(double))
    subtract_scaled(s, s.primal, s.slack_change, s.primal_change)
    for k in range(s.n_edges):
        i, j = s.first[k], s.second[k]
        s.primal_change[i * n + j] = s.primal_change[j * n + i] = 0
    drift = trace(n, s.primal_change) / n
    for i in range(n):
        s.primal_change[i * (n + 1)] -= drift
    s.primal_length = longest_step(s, s.primal, s.primal_change)
    s.slack_length = longest_step(s, s.slack, s.slack_change)


cdef bint step(State* s, double gap) noexcept nogil:
    cdef Py_ssize_t size = s.n * s.n, k
    cdef double a, b, reachable, centring, reach
    if not factor_system(s):
        return False
    for k in range(size):
        s.aim[k] = -s.primal[k]
    move(s)
    a, b = min(s.primal_length, 1.0), min(s.slack_length, 1.0)
    reachable = 1 + (
        a * dot(size, s.primal_change, s.slack) + b * dot(size, s.primal, s.slack_change)
    ) / gap
    centring = pow(min(max(reachable, 0.0), 1.0), max(1.0, 3 * min(a, b) * min(a, b)))
    axpy(size, centring * gap / s.n, s.inverse, s.aim)
    subtract_scaled(s, s.primal_change, s.slack_change, s.aim)
    move(s)
    reach = LEAST_REACH + (MOST_REACH - LEAST_REACH) * min(s.primal_length, s.slack_length, 1.0)
    axpy(size, min(1.0, reach * s.primal_length), s.primal_change, s.primal)
    axpy(size, min(1.0, reach * s.slack_length), s.slack_change, s.slack)
    return s.primal_length + s.slack_length > 0


def search(
    const unsigned char[:, ::1] adjacency, const double[:, ::1] objective,
    const double[::1] lengths, double target, Py_ssize_t most_steps,
):
    """Step until the relative gap is at most `target`, or stops shrinking.

    Returns the primal matrix, the slack, the upper bound, and a list of each step's gap.
    """
    cdef Py_ssize_t n = adjacency.shape[0], i, j, count = 0, poor_steps = 0
    cdef int[:, ::1] edges = np.empty((2, n * n), dtype=np.intc)
    cdef State s
    s.n, s.n_edges, s.n_lengths = n, 0, lengths.shape[0]
    for i in range(n):
        for j in range(i):
            if adjacency[i, j]:
                edges[0, s.n_edges], edges[1, s.n_edges] = i, j
                s.n_edges += 1
    result = np.zeros((8 * n, n))
    cdef double[:, ::1] matrices = result, system = np.empty((s.n_edges + 2, s.n_edges + 1))
    cdef double[::1] gaps = np.empty(most_steps)
    s.first, s.second, s.lengths = &edges[0, 0], &edges[1, 0], &lengths[0]
    s.primal, s.slack, s.inverse = &matrices[0, 0], &matrices[n, 0], &matrices[2 * n, 0]
    s.primal_change, s.slack_change = &matrices[3 * n, 0], &matrices[4 * n, 0]
    s.aim, s.left, s.right = &matrices[5 * n, 0], &matrices[6 * n, 0], &matrices[7 * n, 0]
    s.vector, s.system = &system[0, 0], &system[1, 0]
    cdef double upper = START_BOUND * trace(n, &objective[0, 0]), gap, before
    with nogil:
        axpy(n * n, -1.0, &objective[0, 0], s.slack)
        for i in range(n):
            s.primal[i * (n + 1)] = 1.0 / n
            s.slack[i * (n + 1)] += upper
        gap = dot(n * n, s.primal, s.slack)
        while gap > target * upper and count < most_steps and poor_steps < PATIENCE:
            if not step(&s, gap):
                break
            before, gap = gap, dot(n * n, s.primal, s.slack)
            upper = s.slack[0] + objective[0, 0]
            poor_steps = 0 if gap < POOR_SHRINKAGE * before else poor_steps + 1
            gaps[count] = gap / upper
            count += 1
    return result[:n], result[n : 2 * n], upper, [gaps[i] for i in range(count)]
