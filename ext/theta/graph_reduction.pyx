"""Finds where a graph comes apart: its components, and vertices that need no search.

The neighbours of vertex v are ``neighbours[starts[v]:starts[v + 1]]``, in ascending order.
"""

import numpy as np

cimport cython
from libc.stdint cimport uint64_t

cdef enum:
    SIMPLICIAL = -1
    WEIGHTLESS = -2
    LIGHT_DEGREE = 16  # vertices of higher degree wait, so that a hub is not scanned for each leaf


def label_components(const Py_ssize_t[::1] starts, const int[::1] neighbours, bint complement):
    """The number of components of the graph or of its complement, and each vertex's, from 0."""
    cdef Py_ssize_t n = starts.shape[0] - 1, seed, u, v, k, height, kept, n_unseen = n, count = 0
    result = np.empty(n, dtype=np.intp)
    cdef Py_ssize_t[::1] labels = result
    cdef Py_ssize_t[:, ::1] work = np.empty((3, n + 1), dtype=np.intp)
    cdef Py_ssize_t* stack = &work[0, 0]
    cdef Py_ssize_t* unseen = &work[1, 0]
    cdef Py_ssize_t* beside = &work[2, 0]  # the last vertex found adjacent to each
    with nogil:
        for v in range(n):
            labels[v] = beside[v] = -1
            unseen[v] = v
        for seed in range(n):
            if labels[seed] >= 0:
                continue
            labels[seed] = count
            stack[0] = seed
            height = 1
            while height:
                height -= 1
                u = stack[height]
                for k in range(starts[u], starts[u + 1]):
                    v = neighbours[k]
                    beside[v] = u
                    if labels[v] < 0 and not complement:
                        labels[v] = count
                        stack[height] = v
                        height += 1
                if complement:
                    # Only neighbours stay unseen, so the edges pay for this scan.
                    kept = 0
                    for k in range(n_unseen):
                        v = unseen[k]
                        if labels[v] < 0 and beside[v] == u:
                            unseen[kept] = v
                            kept += 1
                        elif labels[v] < 0:
                            labels[v] = count
                            stack[height] = v
                            height += 1
                    n_unseen = kept
            count += 1
    return count, result


def induce(
    const Py_ssize_t[::1] starts, const int[::1] neighbours, const Py_ssize_t[::1] vertices,
    int[::1] positions,
):
    """The starts and neighbours of the subgraph on the ascending `vertices`.

    `positions` is work space with a -1 for each vertex of the graph, and is left so.
    """
    cdef Py_ssize_t n = vertices.shape[0], i, k, count = 0
    for i in range(n):
        positions[vertices[i]] = i
        count += starts[vertices[i] + 1] - starts[vertices[i]]
    result = np.empty(n + 1, dtype=np.intp), np.empty(count, dtype=np.intc)
    cdef Py_ssize_t[::1] new_starts = result[0]
    cdef int[::1] new_neighbours = result[1]
    with nogil:
        new_starts[0] = count = 0
        for i in range(n):
            for k in range(starts[vertices[i]], starts[vertices[i] + 1]):
                if positions[neighbours[k]] >= 0:
                    new_neighbours[count] = positions[neighbours[k]]
                    count += 1
            new_starts[i + 1] = count
        for i in range(n):
            positions[vertices[i]] = -1
    return result[0], result[1][:count]


cdef inline bint holds(const uint64_t* bits, Py_ssize_t vertex) noexcept nogil:
    return (bits[vertex >> 6] >> (vertex & 63)) & 1


cdef inline void toggle(uint64_t* bits, Py_ssize_t vertex) noexcept nogil:
    bits[vertex >> 6] ^= (<uint64_t> 1) << (vertex & 63)


cdef struct Vertex:
    Py_ssize_t degree  # among the vertices that are left
    Py_ssize_t row  # of `bits`, or 0 if the vertex has too few neighbours to earn one
    Py_ssize_t following  # in its queue
    Py_ssize_t queued  # one bit for each queue


@cython.final
cdef class Reduction:
    """Removes vertices one by one, and lists a row (v, u) for each.

    If u is a vertex, it is as heavy as v, and v is adjacent to u and to all its other neighbours.
    If u is -1, the neighbours of v are a clique, and each gives up the weight of v. If u is -2,
    v has no weight. `weights` is changed in place. Without `peel`, u is never -1.
    """

    cdef const Py_ssize_t[::1] starts
    cdef const int[::1] neighbours
    cdef double[::1] weights
    cdef Py_ssize_t[:, ::1] records, removals
    cdef uint64_t[:, ::1] bits  # row 0 has the vertices that are left, the others neighbourhoods
    cdef Vertex* vertices
    cdef Py_ssize_t[::1] light
    cdef Py_ssize_t n_light, head, tail, count, work
    cdef object steps_array
    cdef bint peel

    def __init__(
        self, const Py_ssize_t[::1] starts, const int[::1] neighbours, double[::1] weights,
        bint peel,
    ):
        cdef Py_ssize_t n = weights.shape[0], n_words = n // 64 + 1, n_rows = 1, v, k
        self.starts, self.neighbours, self.weights, self.peel = starts, neighbours, weights, peel
        self.records = np.zeros((n + 1, 4), dtype=np.intp)
        self.vertices = <Vertex*> &self.records[0, 0]
        self.removals = self.steps_array = np.empty((n, 2), dtype=np.intp)
        self.light = np.empty(n, dtype=np.intp)
        self.head = -1
        for v in range(n):
            self.vertices[v].degree = starts[v + 1] - starts[v]
            if self.vertices[v].degree >= n_words:
                self.vertices[v].row = n_rows
                n_rows += 1
        self.bits = np.zeros((n_rows, n_words), dtype=np.uint64)
        with nogil:
            for v in range(n):
                toggle(&self.bits[0, 0], v)
                self.enqueue(v)
                if self.vertices[v].row:
                    toggle(&self.bits[self.vertices[v].row, 0], v)
                    for k in range(starts[v], starts[v + 1]):
                        toggle(&self.bits[self.vertices[v].row, 0], neighbours[k])

    def steps(self):
        """The rows so far."""
        return self.steps_array[: self.count].copy()

    def run(self, Py_ssize_t most_work):
        """Go on for about so many operations. True once no vertex is left to look at."""
        cdef Py_ssize_t u
        self.work = 0
        with nogil:
            while self.work < most_work and (self.n_light or self.head >= 0):
                if self.n_light:
                    self.n_light -= 1
                    u = self.light[self.n_light]
                    self.vertices[u].queued &= ~1
                else:
                    u = self.head
                    self.head = self.vertices[u].following
                    self.vertices[u].queued &= ~2
                if self.is_left(u):
                    self.examine(u)
        return not self.n_light and self.head < 0

    cdef inline bint is_left(self, Py_ssize_t v) noexcept nogil:
        return holds(&self.bits[0, 0], v)

    cdef void enqueue(self, Py_ssize_t v) noexcept nogil:
        cdef Vertex* vertex = &self.vertices[v]
        if vertex.degree <= LIGHT_DEGREE:
            if not vertex.queued & 1:
                vertex.queued |= 1
                self.light[self.n_light] = v
                self.n_light += 1
        elif not vertex.queued & 2:
            vertex.queued |= 2
            vertex.following = -1
            if self.head < 0:
                self.head = v
            else:
                self.vertices[self.tail].following = v
            self.tail = v

    cdef void examine(self, Py_ssize_t u) noexcept nogil:
        cdef Py_ssize_t k, v
        cdef bint simplicial = self.peel, lighter
        if self.weights[u] == 0:
            self.remove(u, WEIGHTLESS)
            return
        self.work += 1 + self.starts[u + 1] - self.starts[u]
        for k in range(self.starts[u], self.starts[u + 1]):
            v = self.neighbours[k]
            lighter = self.weights[v] <= self.weights[u]
            if not (self.is_left(v) and (lighter or simplicial)):
                continue
            if not self.is_inside(u, v):
                simplicial = False
            elif lighter:
                self.remove(v, u)
        if simplicial:
            for k in range(self.starts[u], self.starts[u + 1]):
                if self.is_left(self.neighbours[k]):
                    self.weights[self.neighbours[k]] -= self.weights[u]
            self.remove(u, SIMPLICIAL)

    cdef void remove(self, Py_ssize_t v, Py_ssize_t cause) noexcept nogil:
        cdef Py_ssize_t k
        toggle(&self.bits[0, 0], v)
        self.removals[self.count, 0] = v
        self.removals[self.count, 1] = cause
        self.count += 1
        for k in range(self.starts[v], self.starts[v + 1]):
            if self.is_left(self.neighbours[k]):
                self.vertices[self.neighbours[k]].degree -= 1
                self.enqueue(self.neighbours[k])

    cdef bint is_inside(self, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
        # Whether v, a neighbour of u, is adjacent to all the others.
        cdef Py_ssize_t k, x, small = self.vertices[u].row, large = self.vertices[v].row
        if self.vertices[u].degree > self.vertices[v].degree:
            return False
        if small and large:
            for k in range(self.bits.shape[1]):
                self.work += 1
                if self.bits[small, k] & self.bits[0, k] & ~self.bits[large, k]:
                    return False
            return True
        for k in range(self.starts[u], self.starts[u + 1]):
            x = self.neighbours[k]
            self.work += 4
            if x != v and self.is_left(x) and not self.is_adjacent(v, x):
                return False
        return True

    cdef bint is_adjacent(self, Py_ssize_t v, Py_ssize_t x) noexcept nogil:
        cdef Py_ssize_t low = self.starts[v], high = self.starts[v + 1], middle
        if self.vertices[v].row:
            return holds(&self.bits[self.vertices[v].row, 0], x)
        while low < high:
            middle = (low + high) // 2
            if self.neighbours[middle] < x:
                low = middle + 1
            else:
                high = middle
        return low < self.starts[v + 1] and self.neighbours[low] == x
