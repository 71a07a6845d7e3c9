"""Finds where a graph comes apart: its components, and vertices that theta does not need."""

import numpy as np

from libc.stdint cimport uint64_t


def label_components(const unsigned char[:, ::1] adjacency, unsigned char linked):
    """Number the components of the graph (linked=1) or of its complement (linked=0) from 0."""
    cdef Py_ssize_t n = adjacency.shape[0], seed, u, v, height, count = 0
    result = np.full(n, -1, dtype=np.intp)
    cdef Py_ssize_t[::1] labels = result
    cdef Py_ssize_t[::1] stack = np.empty(n, dtype=np.intp)
    with nogil:
        for seed in range(n):
            if labels[seed] >= 0:
                continue
            labels[seed] = count
            stack[0] = seed
            height = 1
            while height:
                height -= 1
                u = stack[height]
                for v in range(seed, n):
                    if labels[v] < 0 and adjacency[u, v] == linked:
                        labels[v] = count
                        stack[height] = v
                        height += 1
            count += 1
    return result


cdef inline bint holds(const uint64_t* bits, Py_ssize_t vertex) noexcept nogil:
    return (bits[vertex >> 6] >> (vertex & 63)) & 1


cdef inline void toggle(uint64_t* bits, Py_ssize_t vertex) noexcept nogil:
    bits[vertex >> 6] ^= (<uint64_t> 1) << (vertex & 63)


cdef inline bint is_subset(
    Py_ssize_t n_words, const uint64_t* small, const uint64_t* large, const uint64_t* alive
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n_words):
        if small[k] & alive[k] & ~large[k]:
            return False
    return True


def remove_dominated(const unsigned char[:, ::1] adjacency, const double[::1] weights):
    """Rows (v, u), in order of removal: u is as heavy as v, and v is adjacent to all u is.

    Each neighbourhood includes its own vertex, and leaves out the vertices removed before.
    """
    cdef Py_ssize_t n = adjacency.shape[0], n_words = n // 64 + 1, u, v, k, count = 0
    result = np.empty((n, 2), dtype=np.intp)
    cdef Py_ssize_t[:, ::1] removals = result
    cdef uint64_t[:, ::1] sets = np.zeros((n + 2, n_words), dtype=np.uint64)
    cdef uint64_t* alive = &sets[n, 0]
    cdef uint64_t* pending = &sets[n + 1, 0]  # those whose neighbourhood has shrunk
    cdef bint again = True
    with nogil:
        for u in range(n):
            toggle(alive, u)
            toggle(pending, u)
            toggle(&sets[u, 0], u)
            for v in range(n):
                sets[u, v >> 6] |= (<uint64_t> adjacency[u, v]) << (v & 63)
        while again:
            again = False
            for u in range(n):
                if not (holds(pending, u) and holds(alive, u)):
                    continue
                toggle(pending, u)
                for v in range(n):
                    if (
                        adjacency[u, v] and holds(alive, v) and weights[u] >= weights[v]
                        and is_subset(n_words, &sets[u, 0], &sets[v, 0], alive)
                    ):
                        toggle(alive, v)
                        for k in range(n_words):
                            pending[k] |= sets[v, k]
                        removals[count, 0] = v
                        removals[count, 1] = u
                        count += 1
                        again = True
    return result[:count]
